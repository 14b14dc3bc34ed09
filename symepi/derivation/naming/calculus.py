"""How a formula in names changes with one symbol, said in the same names."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.rational.tidy import atoms
from symepi.derivation.naming.name import Name, replaced, symbols_of


@lru_cache(maxsize=1 << 14)
def slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative, through every name. For λ = β I/N, the slope in S is -λ/N."""
    if x not in symbols_of(expr):
        return sp.S.Zero
    if isinstance(expr, Name):
        return _slope_of_name(expr, x)
    inner = sorted((s for s in atoms(expr) if x in symbols_of(s)), key=str)
    return sp.Add(*(derivative(expr, s) * (1 if s == x else slope(s, x)) for s in inner))


def _slope_of_name(name: Name, x: sp.Symbol) -> sp.Expr:
    whole, terms = name.definition, []
    if whole.is_Add:
        return slope(whole, x)
    for factor in sp.Mul.make_args(whole):
        base, power = factor.as_base_exp()
        if power.is_Rational and power < 0:
            terms.append(power * name * slope(base, x) / base)
        else:
            terms.append(whole / factor * slope(factor, x))
    return sp.Add(*terms)


@lru_cache(maxsize=1 << 14)
def relative_slope(expr: sp.Expr, p: sp.Symbol) -> sp.Expr:
    """d log(expr)/dp, factor by factor, so that most of a product drops out."""
    if p not in symbols_of(expr):
        return sp.S.Zero
    whole = expr.definition if isinstance(expr, Name) else expr
    if whole != expr and not whole.is_Add:
        return relative_slope(whole, p)
    if whole.is_Mul:
        return sp.Add(*(relative_slope(part, p) for part in whole.args))
    if whole.is_Pow and p not in symbols_of(whole.exp):
        return whole.exp * relative_slope(whole.base, p)
    if isinstance(whole, sp.Max):
        first, rest = whole.args[0], sp.Max(*whole.args[1:], evaluate=False)
        own, other = (relative_slope(part, p) for part in (first, rest))
        return sp.Piecewise((own, sp.Ge(first, rest, evaluate=False)), (other, True))
    if not whole.is_Add:
        return slope(whole, p) / expr
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in whole.args:
        groups.setdefault(relative_slope(term, p), []).append(term)
    if len(groups) == 1:
        return next(iter(groups))
    return sp.Add(*(share * sp.Add(*terms) for share, terms in groups.items())) / expr


def shifted(expr: sp.Expr, p: sp.Symbol, step: sp.Expr) -> sp.Expr:
    """The value once `p` has moved by `step`, in the names as they are before the move."""

    @lru_cache(maxsize=1 << 10)
    def moved(part: sp.Expr) -> sp.Expr:
        if part == p:
            return p + step
        if not isinstance(part, Name):
            return replaced(part, {s: moved(s) for s in atoms(part) if p in symbols_of(s)})
        terms = sp.Add.make_args(part.definition)
        gains = [moved(term) / term for term in terms]
        if len(set(gains)) == 1:
            return part * gains[0]
        return part + sp.Add(*(moved(term) - term for term in terms))

    return moved(expr)
