"""The disease-free state of one reading: solved from the equations, completed, and tested."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.matrices.linear import derivative, jacobian
from symepi.algebra.rational.tidy import positivity
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import (
    Law,
    Vector,
    active_classes,
    drift_of,
    frozen_drift,
    frozen_rates,
    is_undefined,
    laws_of_drift,
    put,
)
from symepi.derivation.kinetics.network import Classes, network
from symepi.derivation.quantity import Prose, all_hold, listed, some
from symepi.derivation.reading.exchange import is_long_and_linear, resting_numbers
from symepi.derivation.reading.occupants import (
    naive,
    occupants,
    other_diseases,
    settlers,
    with_eliminated,
)
from symepi.derivation.reading.populations import populations
from symepi.derivation.reading.resting import resting_state
from symepi.derivation.reading.roles import Infection
from symepi.derivation.reading.totals import population_total
from symepi.derivation.reading.trials import (
    Unbalanced,
    Unsettled,
    is_stable_at_values,
    line_for,
    require_equilibrium,
    require_invariant,
)
from symepi.errors import NotDerivable
from symepi.model.reaction import vanishes
from symepi.notation.printing import to_text

_NUMBERS = "The population grows or shrinks: this is for the number of cases, not their fraction."
_DRAINED = (
    " drains away even without disease, so it is empty at the disease-free state. R0.initial is "
    "for the starting amounts instead."
)


@dataclass(frozen=True)
class DiseaseFree:
    state: Vector
    #: Conditions for its amounts to be positive, and for it to be the stable one of several.
    conditions: tuple[sp.Basic, ...]
    #: What was assumed where the equations left a choice.
    inferences: tuple[Prose, ...]
    #: What must be said beside every result that rests on it.
    notes: tuple[Prose, ...] = ()
    #: The naive classes that empty even without disease.
    drained: tuple[sp.Symbol, ...] = ()
    #: False where a population grows or shrinks exponentially, so that only its fractions rest.
    is_steady: bool = True


@shared
def drift_without(derived: Derivation, infected: tuple[sp.Symbol, ...]) -> Vector:
    """The drift without the reactions that stop when these classes are empty."""
    empty = dict.fromkeys(infected, sp.S.Zero)

    def healthy(rate: sp.Expr) -> sp.Expr:
        capped = rate.has(sp.Min, sp.Max, sp.Piecewise)
        off = vanishes(rate, empty.keys())
        return (
            sp.S.Zero if off or (capped and derived.region.decided(put(rate, empty)) == 0) else rate
        )

    return drift_of(derived.model, list(map(healthy, frozen_rates(derived))))


def healthy_state(derived: Derivation, found: Infection) -> DiseaseFree:
    return _healthy_state(derived, replace(found, grounds=()))


@shared
def _healthy_state(derived: Derivation, found: Infection) -> DiseaseFree:
    for x in (x for x in found.infected if derived.model.disease_free.get(x, 0) != 0):
        raise NotDerivable(f"{x} is infected, so it cannot be occupied when there is no disease")
    require_invariant(derived, found)
    drift = drift_without(derived, found.infected)
    try:
        free = _state(derived, found, drift)
    except NotDerivable as refusal:
        if isinstance(refusal, Unbalanced) and (tie := _tie(derived, refusal.balance)) is not None:
            return _tied(derived, found, drift, tie)
        if not scale_free_groups(derived, found):
            raise
    else:
        if not free.drained or not scale_free_groups(derived, found):
            return free
    return _in_fractions(derived, found, drift)


def _tie(derived: Derivation, balance: sp.Basic) -> sp.Basic | None:
    """A balance such as births = deaths, solved for one parameter, if the values meet it."""
    gap = balance.lhs - balance.rhs
    if all_hold([balance], derived.model.values):
        for p in sorted(gap.free_symbols, key=lambda p: (not balance.lhs.has(p), p.name)):
            slope = derivative(gap, p)
            if not slope.has(p):
                return sp.Eq(p, derived.tidy(-gap.xreplace({p: 0}) / slope), evaluate=False)
    return None


def _tied(derived: Derivation, found: Infection, drift: Vector, tie: sp.Basic) -> DiseaseFree:
    free = _state(derived, found, {x: f.xreplace({tie.lhs: tie.rhs}) for x, f in drift.items()})
    remark = ("A disease-free equilibrium exists only because the values have ", tie, ".")
    return replace(free, conditions=(tie, *free.conditions), inferences=(remark, *free.inferences))


@shared
def scale_free_groups(derived: Derivation, found: Infection) -> list[Classes]:
    """The populations whose size changes without disease, and makes no difference to anything."""
    model, occupied, groups = derived.model, occupants(derived, found), populations(derived)
    empty = {x: sp.S.Zero for x in model.classes if x not in occupied}
    drift = {x: put(drift_without(derived, found.infected)[x], empty) for x in occupied}
    sick = [frozen_drift(derived)[x] for x in found.infected]
    chosen = []
    for group in dict.fromkeys(groups[x] & occupied for x in naive(derived, found)):
        twice = {x: 2 * x for x in group}
        change = sp.Add(*(drift[x] for x in group))
        if group & model.disease_free.keys() or vanishes_numerically([change], derived.region):
            continue
        slopes = jacobian(sick, found.infected, empty).values()
        gaps = [put(f, twice) - (2 * f if x in group else f) for x, f in drift.items()]
        if vanishes_numerically([*gaps, *(put(s, twice) - s for s in slopes)], derived.region):
            chosen.append(group)
    return chosen


def _in_fractions(derived: Derivation, found: Infection, drift: Vector) -> DiseaseFree:
    """The state at which the fractions rest, with each such population at its starting size."""
    groups, shares = scale_free_groups(derived, found), dict(drift)
    empty = {x: sp.S.Zero for x in drift if x not in occupants(derived, found)}
    growth = {
        g: derived.tidy(put(sp.Add(*(drift[x] for x in g)), empty) / sp.Add(*g)) for g in groups
    }
    shares |= {x: drift[x] - rate * x for group, rate in growth.items() for x in group}
    free = _state(derived, found, shares, groups)
    remarks = (
        (
            "Without disease ", sp.Add(*group), " changes exponentially, at the rate ",
            derived.tidy(put(rate, free.state)), ", and only its fractions are at rest. The "
            "infected fraction grows only if the growth rate of infection exceeds that.",
        )
        for group, rate in growth.items()
    )  # fmt: skip
    notes = (*free.notes, (_NUMBERS,))
    return replace(free, inferences=(*free.inferences, *remarks), notes=notes, is_steady=False)


def _state(
    derived: Derivation, found: Infection, drift: Vector, scale_free: Sequence[Classes] = ()
) -> DiseaseFree:
    model, occupied = derived.model, occupants(derived, found)
    given = model.disease_free
    unknowns = [x for x in model.classes if x in occupied and x not in given]
    fixed = {x: given.get(x, sp.S.Zero) for x in model.classes if x in given or x not in occupied}
    equations = {x: put(drift[x], fixed) for x in unknowns}
    at_values = derived.is_numerical and is_long_and_linear(derived, equations)
    if at_values:
        drift = drift | {x: put(drift[x], model.values) for x in occupied}
    totals, inferences = _totals(derived, found, drift, scale_free)
    for x in (x for x, equation in equations.items() if is_undefined(equation)):
        raise NotDerivable(f"the rate of change of {x} is undefined in the absence of disease")
    if at_values:
        rest = resting_numbers(derived, equations, totals)
        drift |= dict.fromkeys(unknowns, sp.S.Zero)  # tested there, but for rounding
    else:
        rest = resting_state(derived, equations, totals, frozenset(found.susceptible))
    state = {x: rest.state[x] if x in rest.state else fixed[x] for x in model.classes}
    require_equilibrium(derived, drift, state, tuple(rest.cases))
    _require_started(derived, found, state)
    _require_divisors(derived, found, state)
    drained = tuple(x for x in naive(derived, found) if state[x] == 0 and x not in given)
    needed = {x for i in found.new for x in sp.Mul.make_args(model.reactions[i].rate)}
    needed.difference_update(found.susceptible)
    faded = (x for x in unknowns if x in needed and state[x] == 0)
    lost = drained or tuple(faded)
    notes = [(*listed(lost), _DRAINED)] if lost else []
    notes += (
        _instability(derived, found, drift, state)
        if given or other_diseases(derived, found)
        else []
    )
    conditions = positivity((amount for amount in state.values() if amount != 0), derived.region)
    if conditions is None:
        raise NotDerivable("the disease-free state has a negative amount")
    conditions = tuple(dict.fromkeys((*conditions, *rest.cases, *rest.conditions)))
    inferences += [*rest.remarks, *notes]
    return DiseaseFree(state, conditions, tuple(inferences), tuple(notes), drained)


def _require_started(derived: Derivation, found: Infection, state: Vector) -> None:
    """What lives at the state must be there in [initial], or a run would never see it."""
    model, net = derived.model, network(derived)
    started = [x for x, amount in model.initial.items() if amount != 0]
    reached = net.filled_after(settlers(derived, found), started) if started else net.everything
    if missing := [x for x, amount in state.items() if amount != 0 and x not in reached]:
        names = " and ".join(map(str, missing))
        raise Unsettled(
            f"{names} would live at the disease-free state, but [initial] has none. Add it there, "
            f"or leave it out with {line_for(dict.fromkeys(missing, sp.S.Zero))}"
        )


def _require_divisors(derived: Derivation, found: Infection, state: Vector) -> None:
    """A total with an equation of its own, such as the N of N' = -a I, needs an amount."""
    rates = (derived.model.reactions[i].rate for i in found.new)
    below = {p.base for rate in rates for p in sp.Mul.make_args(rate) if p.is_Pow and p.exp == -1}
    for x in (x for x in state if x in below and state[x] == 0 and x not in found.infected):
        line = line_for(dict.fromkeys([*found.susceptible[:1], x], f"{x}_0"))
        raise Unsettled(
            f"infection is divided by {x}, which has no amount. Add [initial] or {line}"
        )


def _instability(
    derived: Derivation, found: Infection, drift: Vector, state: Vector
) -> list[Prose]:
    """A note if the state that the author asks for does not last, even without disease."""
    healthy = {x: drift[x] for x in active_classes(derived) if x not in found.infected}
    if is_stable_at_values(derived, healthy, state) is not False:
        return []
    occupied = (sp.Eq(x, amount, evaluate=False) for x, amount in state.items() if amount != 0)
    warning = " is unstable even without this disease, so R0 < 1 does not make it stable."
    return [("At the given values the state with ", *some(occupied), warning)]


def _totals(
    derived: Derivation, found: Infection, whole_drift: Vector, scale_free: Sequence[Classes]
) -> tuple[list[sp.Expr], list[Prose]]:
    """An equation for each sum that is conserved without disease and that the author left free."""
    model, occupied = derived.model, occupants(derived, found)
    empty = {x: sp.S.Zero for x in model.classes if x not in occupied}
    sized = occupied.difference(*scale_free)
    drift = {x: put(whole_drift[x], empty) for x in model.classes if x in sized}
    free = [Law(w) for w in laws_of_drift(drift) if w.keys().isdisjoint(model.disease_free)]
    free += [Law(dict.fromkeys(network(derived).ordered(g), sp.S.One)) for g in scale_free]
    equations, inferences = [], list[Prose]()
    reason: Prose
    for law in free:
        group = frozenset().union(*(populations(derived)[x] for x in law.weights))
        sharing = [other for other in free if not group.isdisjoint(other.weights)]
        is_host = not group.isdisjoint(found.susceptible)
        is_host &= group.isdisjoint(with_eliminated(derived, found))
        if len(sharing) > 1 or min(law.weights.values()) < 0 or (model.initial and not is_host):
            amount = law.at(_unseeded(derived, found, group))
            reason = ("that is its amount in [initial]",)
            if not model.initial and len(sharing) > 1:
                sums = " and ".join(to_text(other.sum) for other in sharing)
                first = (next(iter(other.weights)) for other in sharing)
                line = line_for({x: f"{x}_0" for x in first})
                raise Unsettled(f"the disease-free split between {sums} is free. Give it: {line}")
        else:
            whole = Law({x: law.weights.get(x, sp.S.One) for x in model.classes if x in group})
            total = population_total(derived, whole)
            amount, reason = total.amount - whole.at(model.disease_free), total.reason
        equations.append(law.sum - amount)
        chosen = sp.Eq(law.sum, amount, evaluate=False)
        inferences.append(("Without disease ", chosen, ", since ", *reason, "."))
    return equations, inferences


def _unseeded(derived: Derivation, found: Infection, group: Classes) -> Vector:
    """The start, with a population's first cases put back into its naive class, if it has one."""
    start, hosts = dict(derived.model.initial), [x for x in naive(derived, found) if x in group]
    if len(hosts) == 1 and hosts[0] not in with_eliminated(derived, found):
        cases = (start.get(x, 0) for x in found.infected if x in group)
        start[hosts[0]] = sp.Add(start.get(hosts[0], 0), *cases)
    return start
