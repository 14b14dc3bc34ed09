"""Terms that are no rates by themselves, but corrections of another term.

They are the second terms of b S I (1 + e cos t), b S I (1 - a I) and m (1 - p I), multiplied out.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

import sympy as sp

from symepi.formats.equations.monomials import factors_among
from symepi.formats.equations.terms import Term, grouped
from symepi.model import TIME


def rejoined(terms: list[Term], classes: Set[sp.Symbol]) -> list[Term]:
    """With each correction back in a bracket of the term that it corrects."""
    present = {(term.sign, term.rate) for term in terms}
    moved = {term for term in terms if (-term.sign, term.rate) in present}
    ratios: dict[Term, list[sp.Expr]] = {}
    joined = set[Term]()
    for own in grouped(terms, "owner").values():
        odd = (t for t in own if _swings(t) or not t.is_possible or _damps(t, moved, classes))
        for term in odd:
            hosts = (h for h in own if h not in joined and _corrects(term, h, moved, classes))
            host = min(hosts, key=lambda h: sp.count_ops(term.rate / h.rate), default=None)
            if host is not None and term not in ratios:
                ratios.setdefault(host, []).append(term.sign * host.sign * term.rate / host.rate)
                joined.add(term)
    return [_corrected(t, ratios.pop(t, []), classes) for t in terms if t not in joined]


def _swings(term: Term) -> bool:
    factors = sp.Mul.make_args(term.coefficient)
    return any(isinstance(factor, (sp.sin, sp.cos)) and factor.has(TIME) for factor in factors)


def _damps(term: Term, moved: Set[Term], classes: Set[sp.Symbol]) -> bool:
    return term in moved and len(factors_among(term.monomial, classes)) > 2


def _corrects(term: Term, host: Term, moved: Set[Term], classes: Set[sp.Symbol]) -> bool:
    ratio = term.rate / host.rate
    if host.coefficient.free_symbols <= ratio.free_symbols:
        return False
    if sp.denom(ratio).has(*classes):  # the share of the births that m (1 - p I/N) leaves out
        is_total = host.monomial.is_Add and term.monomial in host.monomial.args
        is_birth = host.sign > term.sign and (is_total or not host.monomial.has(*classes))
        return is_birth and not term.is_possible
    if term.monomial == host.monomial:
        return _swings(term) and not host.coefficient.has(TIME)
    if term.sign == host.sign:
        return False
    if _damps(term, moved, classes):
        return host in moved and len(factors_among(host.monomial, classes)) > 1
    return not term.is_possible and not sp.numer(ratio).has(term.owner)


def _corrected(term: Term, ratios: list[sp.Expr], classes: Set[sp.Symbol]) -> Term:
    bracket = sp.Add(1, *ratios)
    if bracket.has(*classes):
        return replace(term, monomial=term.monomial * _over_classes(bracket, classes))
    return replace(term, coefficient=term.coefficient * bracket) if ratios else term


def _over_classes(bracket: sp.Expr, classes: Set[sp.Symbol]) -> sp.Expr:
    """1 - p I/(S + I) as one fraction, in which its sign shows."""
    whole = sp.together(bracket)
    return whole if sp.denom(whole).has(*classes) else bracket
