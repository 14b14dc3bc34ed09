"""The order parameter of an outbreak that becomes endemic."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, Undefined
from symepi.algebra.numeric.precision import mp
from symepi.algebra.signs.region import Region, excess
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.fixed_points import fixed_points
from symepi.derivation.endemic.short import at_state
from symepi.derivation.endemic.state import decay_rate, endemic, has_rivals, states_at
from symepi.derivation.endemic.steady import FixedPoint
from symepi.derivation.invasion.named import reproduction_number
from symepi.derivation.outbreak.start import (
    above_threshold,
)
from symepi.derivation.quantity import Formula, Quantity, Step, all_hold, in_names
from symepi.derivation.reading.infection import infection
from symepi.notation.symbols import Label


def _infected_points(derived: Derivation) -> list[FixedPoint]:
    infective, points = infection(derived).infective, fixed_points(derived) or ()
    return [p for p in points if p.occupied(infective)]


def endemic_total(derived: Derivation, point: Point) -> Number:
    """The infective total of the one endemic state; or, of several, of the stable one."""
    infective, points = infection(derived).infective, _infected_points(derived)
    if not points:
        return mp.fsum(derived[f"endemic.{x}"].evaluate(point, mp.dps) for x in infective)
    states = [state for fixed in points for state in states_at(fixed, point)]
    if not states:
        raise Undefined("there is no endemic state at these values")
    if len(states) > 1:
        states = [state for state in states if decay_rate(derived, state) > 0]
    if len(states) != 1:
        raise Undefined("of several endemic states, stability does not single one out")
    return mp.fsum(states[0].get(x, 0) for x in infective)


def endemic_needs(derived: Derivation) -> frozenset[sp.Symbol]:
    points, needs = _infected_points(derived), derived["growth_rate"].symbols
    if not points:
        return needs.union(*(derived[f"endemic.{x}"].symbols for x in infection(derived).infective))
    conditions = (c.free_symbols for p in points for c in p.conditions)
    several = len(points) > 1 or not points[0].single
    rates = derived.model.rate_parameters if several else ()
    return needs.union(rates, *(p.symbols for p in points), *conditions)


def endemic_branch(derived: Derivation) -> sp.Expr | None:
    """The endemic infective total in closed form."""
    exprs = [derived[f"endemic.{x}"].expr for x in infection(derived).infective]
    return None if None in exprs else derived.tidy(sp.Add(*exprs))


def where_endemic(derived: Derivation, label: Label) -> Quantity:
    def numeric(point: Point) -> Number:
        spreads = derived["growth_rate"].evaluate(point, mp.dps) > 0
        return endemic_total(derived, point) if spreads else mp.zero

    infective, points = infection(derived).infective, _infected_points(derived)
    stars = sp.Add(*map(derived.notation.marked, infective))
    step = Step(
        "An outbreak here becomes endemic, so the order parameter is the endemic infective total. "
        "It is zero where a small seed dies out."
    )
    growth = derived["growth_rate"]
    quantity = Quantity(
        "order parameter", label, equations=(Formula(label, stars),), steps=(step,),
        conditions=growth.conditions, numeric=numeric,
    )  # fmt: skip
    if has_rivals(points) and not any(point.free for point in points):
        note = ("It is taken at whichever state with infection is stable: see fixed_points.",)
        return replace(quantity, notes=(note,), needs=endemic_needs(derived))
    first = derived[f"endemic.{infective[0]}"]
    quantity = replace(quantity, notes=first.notes, needs=endemic_needs(derived))
    if not endemic(derived).point.is_plain:
        return _in_names(derived, quantity, first.short_conditions)
    above, inherited = above_threshold(derived), _threshold_conditions(derived)
    total = endemic_branch(derived)
    if total is None or above is None or all_hold(inherited, derived.model.values) is False:
        return quantity
    own, region = [c for c in above if c not in inherited], derived.region.given(*inherited)
    unproved = [c for c in first.conditions if not _follows(c, derived.region.given(*above))]
    if not unproved and len(own) == 1 and region.sign(derived.tidy(total / excess(own[0]))) == 1:
        return replace(quantity, expr=sp.Max(0, total, evaluate=False), conditions=inherited)
    if not own:
        return replace(quantity, expr=total, conditions=(*inherited, *unproved))
    spreads = sp.And(*own)
    exists = [sp.Or(sp.Not(spreads).to_nnf(), sp.And(*unproved))] if unproved else []
    expr = sp.Piecewise((total, spreads), (0, True), evaluate=False)
    return replace(quantity, expr=expr, conditions=(*inherited, *exists))


def _in_names(derived: Derivation, quantity: Quantity, exists: tuple[sp.Basic, ...]) -> Quantity:
    """The infective total of a state that has names, above the threshold and where it exists."""
    number, infective = reproduction_number(derived), sp.Add(*infection(derived).infective)
    total = at_state(derived, endemic(derived).point, infective)
    inherited = _threshold_conditions(derived)
    if number is None or total is None or all_hold(inherited, derived.model.values) is False:
        return quantity
    names, above = derived.names, sp.Gt(number, 1, evaluate=False)
    unproved = [c for c in exists if above not in sp.Or.make_args(c)]
    briefly = [sp.Or(sp.Le(number, 1, evaluate=False), sp.And(*unproved))] if unproved else []
    quantity = replace(
        quantity,
        conditions=(*inherited, *map(names.whole, briefly)),
        brief_conditions=(*inherited, *briefly),
    )
    return in_names(names, quantity, sp.Piecewise((total, above), (0, True), evaluate=False))


def _threshold_conditions(derived: Derivation) -> tuple[sp.Basic, ...]:
    """Where `above_threshold` decides. If V is no M-matrix, infection grows whatever it says."""
    by_generations = "R0.next_generation" in derived
    return derived["R0.next_generation" if by_generations else "growth_rate"].conditions


def _follows(condition: sp.Basic, region: Region) -> bool:
    if isinstance(condition, sp.Or):
        return any(_follows(option, region) for option in condition.args)
    gap = excess(condition)
    return gap is not None and region.sign(gap) == 1
