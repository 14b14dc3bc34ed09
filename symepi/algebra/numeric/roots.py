"""The positive roots of a polynomial, which is given by its coefficients from the highest down."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import flint
import sympy as sp

from symepi.algebra.matrices.dense import in_arb
from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.numeric.numbers import Number
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import positivity, size
from symepi.algebra.signs.region import Region

Conditions = tuple[sp.Basic, ...]

_LONGEST_ABSORBED = 20


def positive_quadratic_roots(
    polynomial: Sequence[sp.Expr], region: Region
) -> list[tuple[sp.Expr, Conditions]]:
    """Each root that can be real and positive, with the conditions under which it is.

    If the leading coefficient has a known sign, the larger root comes first.
    """
    a, b, c = [-k for k in polynomial] if region.sign(polynomial[0]) == -1 else polynomial
    roots, discriminant = quadratic_roots((a, b, c), region), b**2 - 4 * a * c
    if region.sign(a) == 1:
        one, two = positivity([-c], region), positivity([c, -b], region)
        real = None if two is None else positivity([discriminant], region.given(*two))
        if two and real and size(real[0]) <= _LONGEST_ABSORBED:
            two = positivity([c, -b], region.given(*real))
        both = None if two is None or real is None else (*two, *real)
        falling = positivity([-b], region) if one and both else None  # c > 0 need not be said
        cases = [_either(one, (*falling, *real) if falling and real else both), both]
    else:
        cases = [positivity([discriminant, root], region) for root in roots]
    return [(root, case) for root, case in zip(roots, cases, strict=True) if case is not None]


def _either(first: Conditions | None, second: Conditions | None) -> Conditions | None:
    if first is None or second is None:
        return second if first is None else first
    return (sp.Or(sp.And(*first), sp.And(*second)),)


def most_sign_changes(polynomial: Sequence[sp.Expr], region: Region) -> int:
    """Descartes' bound on the number of positive roots, whatever the undecided signs are."""
    most = {1: 0, -1: 0}  # the most changes so far, by the last sign
    signs = [sign for sign in map(region.sign, polynomial) if sign != 0]
    for k, sign in enumerate(signs):
        options = (1, -1) if sign is None else (sign,)
        most = {s: max(n + (k > 0 and s != last) for last, n in most.items()) for s in options}
    return max(most.values())


def single_positive_root(
    polynomial: Sequence[sp.Expr], region: Region, at_most_one: bool = False
) -> Conditions | None:
    """Conditions under which there is one positive root, and else none; if that can be shown.

    It is by Descartes' rule, unless it is known already that there is `at_most_one`.
    """
    lead = region.sign(polynomial[0])
    if not lead or (crossing := positivity([-lead * polynomial[-1]], region)) is None:
        return None
    if at_most_one:
        return crossing
    opposite = positivity([lead * polynomial[-1]], region)
    if opposite is not None and most_sign_changes(polynomial, region.given(*opposite)):
        return None
    return crossing if most_sign_changes(polynomial, region.given(*crossing)) < 3 else None


def real_roots(polynomial: Sequence[Number]) -> list[Number]:
    """The distinct real roots in rising order. They are isolated exactly, so none is missed."""
    exact = (Fraction(int(c.man)) * Fraction(2) ** int(c.exp) * int(mp.sign(c)) for c in polynomial)
    rising = [flint.fmpq(c.numerator, c.denominator) for c in exact][::-1]
    with in_arb():
        roots = flint.fmpq_poly(rising).numer().complex_roots()
        return sorted(mp.mpf(z.real.mid()) for z, _ in roots if z.imag.is_zero())
