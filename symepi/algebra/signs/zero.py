"""Tests for zero: by exact algebra, and by substitution of numbers."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from symepi.algebra.numeric.numbers import Undefined, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients
from symepi.algebra.rational.tidy import size
from symepi.algebra.signs.region import Region


def is_zero(expr: sp.Expr) -> bool:
    """True if exact algebra, roots included, shows that the expression vanishes identically.

    False is no proof of the opposite unless the expression is rational. May raise `TooHard`.
    """
    field = Field([expr])
    return vanishes_with_roots(field, field.of(expr).num)


def vanishes_with_roots(field: Field, poly: Poly) -> bool:
    """Whether a polynomial is zero once the powers of its roots are reduced."""
    roots = [g for g in field.generators if g.is_Pow and g.exp.is_Rational]
    return _vanishes(field, poly, sorted(roots, key=size, reverse=True))


def _vanishes(field: Field, poly: Poly, roots: list[sp.Expr]) -> bool:
    if poly.is_zero() or not roots:
        return bool(poly.is_zero())
    root, order = roots[0], int(roots[0].exp.q)
    reduced = [field.zero] * order
    for power, coefficient in enumerate(coefficients(poly, field.index[root])):
        reduced[power % order] += Ratio(coefficient) * field.of(root.base) ** (power // order)
    return all(_vanishes(field, part.num, roots[1:]) for part in reduced)


def vanishes_numerically(exprs: Iterable[sp.Expr], region: Region, points: int = 2) -> bool | None:
    """Whether all the expressions vanish at seeded points of the region. None if none is usable.

    What is left of a true zero is rounding error, so it shrinks when the precision doubles.
    """
    exprs = [expr for expr in exprs if expr != 0]
    symbols, passed = set().union(*(expr.free_symbols for expr in exprs)), 0
    for point in region.points(symbols, 10 * points, draws=4):
        try:
            with mp.workdps(60):
                coarse = list(map(evaluator(point), exprs))
            with mp.workdps(120):
                fine = list(map(evaluator(point), exprs))
        except Undefined:
            continue
        if any(b and abs(a - b) < abs(b) / 1000 for a, b in zip(coarse, fine, strict=True)):
            return False
        passed += 1
        if passed == points:
            break
    return True if passed else None
