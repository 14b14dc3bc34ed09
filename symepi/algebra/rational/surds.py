"""Expressions in one square root, brought to the form u + v sqrt(d)."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field, Poly, Ratio, at_most, coefficients, factors
from symepi.algebra.rational.tidy import factored, size
from symepi.algebra.signs.region import Region

_MOST_TERMS = 1_500


def collected(expr: sp.Expr, region: Region) -> sp.Expr:
    """The expression with its square root written once, if that is shorter.

    Moving the root out of a denominator can add a removable singularity. It is then done only if
    it shortens the expression by much.
    """
    roots = [p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2]
    if len({root.base for root in roots}) != 1:
        return expr
    try:
        with at_most(_MOST_TERMS):
            candidate = _collected(expr, roots, region)
    except (TooHard, ZeroDivisionError):
        return expr
    return candidate if candidate is not None and size(candidate) < size(expr) else expr


def _collected(expr: sp.Expr, roots: list[sp.Expr], region: Region) -> sp.Expr | None:
    mark = sp.Dummy()
    outside, inside = _split(roots[0].base, region)
    plain = expr.xreplace({root: (outside * mark) ** root.exp.p for root in roots})
    field = Field([plain, inside, mark])
    if any(generator != mark and generator.has(mark) for generator in field.generators):
        return None
    ratio, square = field.of(plain), field.of(inside)

    def parts(poly: Poly) -> list[Ratio]:
        found = [field.zero, field.zero]
        for k, coefficient in enumerate(coefficients(poly, field.index[mark])):
            found[k % 2] += Ratio(coefficient) * square ** (k // 2)
        return found

    (a, b), (c, d) = parts(ratio.num), parts(ratio.den)
    norm = c * c - d * d * square
    u, v = (a * c - b * d * square) / norm, (b * c - a * d) / norm
    common = Ratio(u.num.gcd(v.num), u.den * v.den / u.den.gcd(v.den))
    if v:
        common *= Ratio(field.one.num * (v / common).num.leading_coefficient())
    lead = region.sign(factored(field, common, region))
    if lead == -1 or (not lead and region.sign(factored(field, v / common, region)) == -1):
        common = -common
    whole = [(part / common).num.coeffs() for part in (u, v) if part]
    common /= field.number(sp.ilcm(1, 1, *(int(k.q) for ks in whole for k in ks)))
    first, second, scale = (factored(field, r, region) for r in (u / common, v / common, common))
    found = sp.Mul(*sp.Mul.make_args(scale), first + second * sp.sqrt(inside))
    is_regular = not d or region.sign(sp.denom(scale))
    return found if is_regular or 2 * size(found) < size(expr) else None


def _split(radicand: sp.Expr, region: Region) -> tuple[sp.Expr, sp.Expr]:
    """A positive k, and d, such that the radicand is k^2 d."""
    field = Field([radicand])
    ratio, outside = field.of(radicand), field.one
    for part, power in factors(ratio.num)[1]:
        if power > 1 and (sign := region.sign(field.expanded(part))):
            outside *= Ratio(sign * part) ** (power // 2)
    content = sp.gcd_list([sp.Rational(int(k.p), int(k.q)) for k in ratio.num.coeffs()])
    outside *= field.of(sp.sqrt(abs(content)).as_coeff_Mul()[0])
    k = factored(field, outside, region)
    termwise = sp.Add(*(term / k**2 for term in sp.Add.make_args(radicand)))
    return k, min(factored(field, ratio / outside**2, region), termwise, key=size)
