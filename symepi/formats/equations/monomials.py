"""Equations multiplied out, which is the one form that all their spellings share."""

from __future__ import annotations

from collections.abc import Mapping, Set
from functools import lru_cache

import sympy as sp

from symepi.algebra.rational.tidy import terms

#: A sum, as the number in front of each product.
Monomials = dict[sp.Expr, sp.Rational]
Drift = Mapping[sp.Symbol, sp.Expr]

#: An equation of more terms than this is taken as it is written.
_MOST_TERMS = 400


@lru_cache(maxsize=1 << 10)
def multiplied_out(expr: sp.Expr) -> Monomials:
    """Empty for an expression of too many terms. The result is shared, so leave it unchanged."""
    found: Monomials = {}
    for term in terms(expr):
        number, product = term.as_coeff_Mul()
        found[product] = found.get(product, 0) + number
    return {m: k for m, k in found.items() if k} if len(found) <= _MOST_TERMS else {}


def total(monomials: Monomials) -> sp.Expr:
    return sp.Add(*(k * m for m, k in monomials.items()))


def factors_among(product: sp.Expr, classes: Set[sp.Symbol]) -> list[sp.Symbol]:
    """The classes that divide a product, each as often as it does."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    return [x for x, n in powers if x in classes and n.is_Integer for _ in range(n)]


def divided(whole: Monomials, bracket: sp.Expr) -> tuple[Monomials, Monomials]:
    """The multiples of a sum that stand in the whole with all their terms, and what is left."""
    parts, quotient, rest = multiplied_out(bracket), Monomials(), dict(whole)
    lead = min(parts, key=lambda m: (parts[m], m == 1, sp.default_sort_key(m)), default=sp.S.One)
    needed = {factor.as_base_exp()[0] for factor in sp.Mul.make_args(lead) if not factor.is_number}
    for product in whole if len(whole) >= len(parts) else ():
        if not needed <= product.free_symbols and all(x.is_Symbol for x in needed):
            continue
        cofactor = product / lead
        shares = [rest.get(cofactor * m, 0) / k for m, k in parts.items()]
        if all(share > 0 for share in shares) or all(share < 0 for share in shares):
            quotient[cofactor] = min(shares, key=abs)
            for m, k in parts.items():
                rest[cofactor * m] -= quotient[cofactor] * k
    return quotient, {m: k for m, k in rest.items() if k}


def rewritten(expr: sp.Expr, old: Monomials, new: sp.Expr) -> sp.Expr:
    """With `new` in place of the equal `old`. The terms that have no part in it stay as written."""
    kept, left = [], {m: -k for m, k in old.items()}
    for term in sp.Add.make_args(expr):
        own = multiplied_out(term)
        if own.keys().isdisjoint(old):
            kept.append(term)
        else:
            left |= {m: left.get(m, 0) + k for m, k in own.items()}
    return sp.Add(*kept, total(left), new)


def apart(expr: sp.Expr) -> sp.Expr:
    """Undo a common denominator: (a + a I - b S I)/(1 + I) is a - b S I/(1 + I)."""
    expr = _over_like_divisors(expr)
    below = {p.base for p in expr.atoms(sp.Pow) if p.base.is_Add and p.exp.is_negative}
    for divisor in sorted(below, key=sp.default_sort_key):
        over = {m: k for m, k in multiplied_out(expr).items() if _is_over(m, divisor)}
        parts = multiplied_out(divisor)
        quotient = divided(over, divisor)[0] if 1 < len(parts) <= len(over) else {}
        if quotient:
            cancelled = total({m * divisor: k for m, k in quotient.items()})
            expr = rewritten(expr, multiples(quotient, divisor), cancelled)
    return expr


def _over_like_divisors(expr: sp.Expr) -> sp.Expr:
    """With one spelling for divisors that differ by a number, as 1000 + I and 1 + I/1000 do."""
    first: dict[sp.Expr, sp.Expr] = {}
    rules = {}
    inverses = (p for p in expr.atoms(sp.Pow) if p.base.is_Add and p.exp == -1)
    for inverse in sorted(inverses, key=lambda p: (1 not in p.base.args, sp.default_sort_key(p))):
        number, primitive = inverse.base.primitive()
        like = first.setdefault(primitive, inverse.base)
        if like != inverse.base:
            rules[inverse] = sp.Mul(like.primitive()[0] / number, 1 / like)
    return expr.xreplace(rules)


def multiples(quotient: Monomials, bracket: sp.Expr) -> Monomials:
    """The product of the two, multiplied out."""
    found: Monomials = {}
    for part, n in multiplied_out(bracket).items():
        for m, k in quotient.items():
            found[m * part] = found.get(m * part, 0) + n * k
    return found


def _is_over(product: sp.Expr, divisor: sp.Expr) -> bool:
    return any(f.is_Pow and f.base == divisor and f.exp < 0 for f in sp.Mul.make_args(product))
