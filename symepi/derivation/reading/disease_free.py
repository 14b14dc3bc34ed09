"""The disease-free state: solved from the equations, and completed where they leave it free."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.rational.tidy import factor, positivity
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import (
    Law,
    Vector,
    active_classes,
    drift_of,
    frozen_rates,
    is_undefined,
    laws,
    laws_of_drift,
    put,
)
from symepi.derivation.kinetics.network import network, reach
from symepi.derivation.quantity import Prose, all_hold, listed
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.resting import Unbalanced, resting_state
from symepi.derivation.reading.totals import population_total, populations
from symepi.errors import NotDerivable
from symepi.model.reaction import vanishes
from symepi.notation.printing import to_text

_FIX = "Give it under [disease_free]"
_DRAINED = (
    " drains away even without disease, so it is empty at the disease-free state. R0.initial is "
    "for the starting amounts instead."
)


@dataclass(frozen=True)
class DiseaseFree:
    state: Vector
    #: Conditions for its amounts to be positive.
    conditions: tuple[sp.Basic, ...]
    #: What was assumed where the equations left a choice.
    inferences: tuple[Prose, ...]
    #: What must be said beside every result that rests on it.
    notes: tuple[Prose, ...] = ()


@shared
def disease_free(derived: Derivation) -> DiseaseFree:
    try:
        return _state(derived, healthy_drift(derived))
    except Unbalanced as refusal:
        tie = _tie(derived, refusal.balance)
        if tie is None:
            raise
    tied = {x: expr.xreplace({tie.lhs: tie.rhs}) for x, expr in healthy_drift(derived).items()}
    found = _state(derived, tied)
    remark = ("A disease-free equilibrium exists only because the values have ", tie, ".")
    return replace(
        found, conditions=(tie, *found.conditions), inferences=(remark, *found.inferences)
    )


def _tie(derived: Derivation, balance: sp.Basic) -> sp.Basic | None:
    """A balance such as births = deaths, solved for one parameter, if the values meet it."""
    gap = balance.lhs - balance.rhs
    if all_hold([balance], derived.model.values):
        for p in sorted(gap.free_symbols, key=lambda p: (not balance.lhs.has(p), p.name)):
            slope = derivative(gap, p)
            if not slope.has(p):
                return sp.Eq(p, derived.tidy(-gap.xreplace({p: 0}) / slope), evaluate=False)
    return None


def _state(derived: Derivation, drift: Vector) -> DiseaseFree:
    model, infected = derived.model, infection(derived).infected
    given = dict(model.disease_free)
    for x in infected:
        if given.get(x, 0) != 0:
            raise NotDerivable(
                f"{x} is infected, so it cannot be occupied when there is no disease"
            )
    naive = _naive(derived)
    occupied = network(derived).filled_from({*naive, *(x for x in given if given[x] != 0)})
    lasting = {*active_classes(derived), *_sinks(derived, occupied)}
    occupied = (occupied & lasting).union(naive).difference(infected)
    unknowns = [x for x in model.classes if x in occupied and x not in given]
    fixed = {x: given.get(x, sp.S.Zero) for x in model.classes if x not in unknowns}
    _require_invariant(derived)
    totals, inferences = _totals(derived, drift, occupied)
    equations = [put(drift[x], fixed) for x in unknowns]
    if any(map(is_undefined, equations)):
        raise NotDerivable(f"a rate is undefined in the absence of disease. {_FIX}")
    rest = resting_state(derived, dict(zip(unknowns, equations, strict=True)), totals)
    state = {x: rest.state[x] if x in rest.state else fixed[x] for x in model.classes}
    inferences += rest.remarks
    _require_equilibrium(derived, drift, state)
    drained = [x for x in naive if state[x] == 0 and x not in given]
    notes = [(*listed(drained), _DRAINED)] if drained else []
    conditions = positivity((amount for amount in state.values() if amount != 0), derived.region)
    if conditions is None:
        raise NotDerivable("the disease-free state has a negative amount")
    return DiseaseFree(state, (*conditions, *rest.conditions), (*inferences, *notes), tuple(notes))


def _sinks(derived: Derivation, filled: set[sp.Symbol]) -> Iterator[sp.Symbol]:
    """The passive classes that are the only place to which a closed population drains."""
    passive = filled.difference(active_classes(derived), derived.model.disease_free)
    for law in laws(derived, derived.model.classes) if passive else ():
        ends = passive.intersection(law.weights)
        is_free = law.weights.keys().isdisjoint(derived.model.disease_free)
        if len(ends) == 1 and is_free and set(law.weights.values()) == {1}:
            yield from ends


@shared
def healthy_drift(derived: Derivation) -> Vector:
    """The drift without the reactions that stop when the infected classes are empty."""
    infected = set(infection(derived).infected)
    empty = dict.fromkeys(infected, sp.S.Zero)

    def healthy(rate: sp.Expr) -> sp.Expr:
        capped = rate.has(sp.Min, sp.Max, sp.Piecewise)
        off = vanishes(rate, infected) or (capped and derived.region.decided(put(rate, empty)) == 0)
        return sp.S.Zero if off else rate

    return drift_of(derived.model, list(map(healthy, frozen_rates(derived))))


@shared
def _naive(derived: Derivation) -> list[sp.Symbol]:
    """The susceptible classes that hold a population which has never met the disease."""
    found, net, model = infection(derived), network(derived), derived.model
    healthy = net.everything.difference(found.infected)
    alerted = (x for r in model.reactions if not net.fires(r, healthy) for x in r.produced)
    after = reach({*found.infected, *alerted}, net.moves_from)
    born = net.filled_from(())
    naive = []
    for group in dict.fromkeys(populations(derived)[x] for x in found.susceptible):
        members = [x for x in found.susceptible if x in group]
        if any(x in model.disease_free or x in born for x in members):
            continue
        started = [x for x in members if x not in after and model.initial.get(x, 0) != 0]
        first = started or [x for x in members if x not in after] or members[:1]
        naive += [
            x for x in first if not any(x in net.filled_from([y]) for y in first[: first.index(x)])
        ]
    return naive


def _totals(
    derived: Derivation, whole_drift: Vector, occupied: set[sp.Symbol]
) -> tuple[list[sp.Expr], list[Prose]]:
    """An equation for each sum that is conserved without disease and that the author left free."""
    model = derived.model
    empty = {x: sp.S.Zero for x in model.classes if x not in occupied}
    drift = {x: put(whole_drift[x], empty) for x in model.classes if x in occupied}
    free = [Law(w) for w in laws_of_drift(drift) if w.keys().isdisjoint(model.disease_free)]
    equations, inferences = [], list[Prose]()
    reason: Prose
    for law in free:
        group = frozenset().union(*(populations(derived)[x] for x in law.weights))
        sharing = [other for other in free if not group.isdisjoint(other.weights)]
        if len(sharing) > 1 or min(law.weights.values()) < 0:
            amount, reason = law.at(_unseeded(derived, group)), ("that is its amount in [initial]",)
            if not model.initial and len(sharing) > 1:
                sums = " and ".join(to_text(other.sum) for other in sharing)
                raise NotDerivable(f"the disease-free split between {sums} is free. {_FIX}")
        else:
            whole = Law({x: law.weights.get(x, sp.S.One) for x in model.classes if x in group})
            total = population_total(derived, whole)
            amount, reason = total.amount - whole.at(model.disease_free), total.reason
        equations.append(law.sum - amount)
        chosen = sp.Eq(law.sum, amount, evaluate=False)
        inferences.append(("Without disease ", chosen, ", since ", *reason, "."))
    return equations, inferences


def _unseeded(derived: Derivation, group: frozenset[sp.Symbol]) -> Vector:
    """The start, with a population's first cases put back into its naive class, if it has one."""
    start, naive = dict(derived.model.initial), [x for x in _naive(derived) if x in group]
    if len(naive) == 1:
        cases = (start.get(x, 0) for x in infection(derived).infected if x in group)
        start[naive[0]] = sp.Add(start.get(naive[0], 0), *cases)
    return start


def _require_invariant(derived: Derivation) -> None:
    infected = infection(derived).infected
    net = network(derived)
    healthy = net.filled_from(infection(derived).susceptible).difference(infected)
    for reaction in derived.model.reactions:
        if set(reaction.produced) & set(infected) and net.fires(reaction, healthy):
            raise NotDerivable(
                f"there is no disease-free state: {reaction} goes on when "
                f"{', '.join(map(str, infected))} are empty"
            )


def _require_equilibrium(derived: Derivation, drift: Vector, state: Vector) -> None:
    for x in active_classes(derived):
        residual = put(drift[x], state)
        if is_undefined(residual):
            raise NotDerivable(f"the rate of change of {x} is undefined at the disease-free state")
        if vanishes_numerically([residual], derived.region) is False:
            shown = derived.attempt(partial(factor, residual, derived.region)) or residual
            where = ", ".join(f"{y} = {to_text(v)}" for y, v in state.items() if v != 0)
            reason = (
                f"there is no disease-free equilibrium at {where or 'the empty state'}: there, "
                f"d{x}/dt = {to_text(shown)}, which is not zero"
            )
            gaps = [g for g in sp.Mul.make_args(shown) if derived.region.sign(g) is None]
            balance = positivity(gaps, derived.region) if len(gaps) == 1 else None
            raise Unbalanced(reason, balance[0]) if balance else NotDerivable(reason)
