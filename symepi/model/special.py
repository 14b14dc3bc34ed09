"""Values at which a model changes its structure, so that its general formulas may fail.

A parameter is 0, a factor such as 1 - p vanishes, or births and deaths balance exactly.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy as sp

from symepi.algebra.rational.tidy import terms, tidy
from symepi.model.model import Model

Rules = Mapping[sp.Symbol, sp.Expr]

#: In a model with more reactions, only zeros are looked for.
_MOST_REACTIONS = 300


def solved_for(gap: sp.Expr, among: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """`gap = 0` solved for the first of the symbols in which it is linear. Empty if none is."""
    numerator = sp.together(gap).as_numer_denom()[0]
    for p in among:
        slope = numerator.diff(p)
        if slope != 0 and not slope.has(p):
            rest = numerator.xreplace({p: sp.S.Zero})
            if rest != 0 or slope.is_number:
                return {p: tidy(-rest / slope)}
    return {}


class Ties:
    """The equalities between a model's parameters that change its structure."""

    def __init__(self, model: Model) -> None:
        jumping = {target for event in model.events for target in event.assignments}
        rates = [reaction.rate for reaction in model.reactions]
        used = set().union(*(rate.free_symbols for rate in rates))
        own = {p for p in model.rate_parameters if p in used - jumping}
        gaps = sorted(own, key=str)
        if len(rates) <= _MOST_REACTIONS:
            gaps += [*sorted(sp.Tuple(*rates).atoms(sp.Add), key=str), *_balances(model)]
        #: It matters if one of these vanishes.
        self._gaps = [gap for gap in dict.fromkeys(gaps) if gap != 0 and gap.free_symbols <= own]

    def met_by(self, given: Rules) -> dict[sp.Symbol, sp.Expr]:
        """The equalities that hold with these values or substitutions, each solved for a symbol."""
        rules: dict[sp.Symbol, sp.Expr] = {}
        for gap in (gap for gap in self._gaps if _vanishes(gap.xreplace(given))):
            left = gap.xreplace(rules)
            rule = solved_for(
                left, sorted(left.free_symbols, key=lambda p: (p not in given, p.name))
            )
            rules = {p: value.xreplace(rule) for p, value in rules.items()} | rule
        return rules


def _vanishes(expr: sp.Expr) -> bool:
    return bool(expr == 0 or (not expr.is_Atom and tidy(expr) == 0))


def _balances(model: Model) -> Iterator[sp.Expr]:
    """For each population, the coefficients of the rate at which its total changes."""
    joined = {x: frozenset([x]) for x in model.classes}
    for reaction in (r for r in model.reactions if r.consumed and r.produced):
        group = frozenset().union(*(joined[x] for x in reaction.change))
        joined |= dict.fromkeys(group, group)
    for group in dict.fromkeys(joined.values()):
        coefficients: dict[sp.Expr, sp.Expr] = {}
        for reaction in model.reactions:
            change = sum(n for x, n in reaction.change.items() if x in group)
            for term in terms(reaction.rate) if change else ():
                constant, monomial = term.as_independent(*model.classes, as_Add=False)
                coefficients[monomial] = coefficients.get(monomial, 0) + change * constant
        yield from coefficients.values()


def specialised(model: Model, rules: Rules) -> Model | None:
    """The model in which some parameters are defined by others, less the reactions that stop.

    None if a rate is then undefined, or nothing is left.
    """
    try:
        found = model.substitute(rules)
    except (TypeError, ValueError):  # a comparison met something undefined
        return None
    reactions = tuple(r for r in found.reactions if r.rate != 0)
    if not reactions or any(r.rate.has(sp.nan, sp.zoo) for r in reactions):
        return None
    positive = (v > 0 for p, v in rules.items() if p not in model.signed)
    assume = (c for c in (*found.assume, *positive) if c.free_symbols)
    region = replace(found, assume=()).region
    return replace(
        found,
        reactions=reactions,
        definitions={**found.definitions, **rules},
        assume=tuple(c for c in assume if not hasattr(c, "gts") or region.sign(c.gts - c.lts) != 1),
    )
