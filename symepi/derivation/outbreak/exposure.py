"""An outbreak with exposure in place of time.

Suppose that each rate is linear in the classes that individuals only pass through (the transient
ones, y), and at most linear in those that they meet (the reactive ones, x). If all the reactions
of a reactive class are driven by one linear form λ(y), then its equation is linear in the exposure
τ = ∫ λ dt, and can be solved. The balance of the transient classes then ties τ to itself, which
is the final-size relation. There is one such clock for each independent force of infection.
"""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.matrices.linear import derivative, solve
from symepi.algebra.rational.exponentials import ExpSum
from symepi.algebra.signs.zero import is_zero
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import infection_ends
from symepi.derivation.kinetics.dynamics import Vector, put
from symepi.derivation.outbreak.start import rates_at_totals, start_of
from symepi.derivation.reading.infection import gain, infection
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

_MOST_CLOCKS = 40


@dataclass(frozen=True)
class Flow:
    """Reactions with one net change, at the rate `source` times a form in the transient classes."""

    change: Mapping[sp.Symbol, int]
    source: sp.Symbol | None
    form: Vector
    #: New cases in each event.
    cases: int
    #: The form is `scale` times that of clock number `clock`, if it is a multiple of any.
    clock: int | None = None
    scale: sp.Expr = sp.S.One

    def worth(self, weights: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """By how much one event changes a weighted sum of classes."""
        return sp.Add(*(n * weights.get(x, 0) for x, n in self.change.items()))


@dataclass(frozen=True)
class Course:
    """The solution in exposure. In each `ExpSum` the class symbols stand for the start."""

    transient: tuple[sp.Symbol, ...]
    flows: tuple[Flow, ...]
    forces: tuple[Vector, ...]
    exposures: tuple[Label, ...]
    #: For each reactive class: its clock, and its amount as a function of that exposure.
    clock_of: Mapping[sp.Symbol, int]
    paths: Mapping[sp.Symbol, ExpSum]
    #: V, the rates at which the transient classes empty into one another.
    transfers: sp.Matrix
    #: For each clock, λ V^-1: the exposure that one transient individual is still to cause.
    weights: tuple[Vector, ...]

    def speed(self, flow: Flow) -> ExpSum:
        """Events of a clocked flow for each unit of exposure."""
        return (self.paths[flow.source] if flow.source else ExpSum.of(sp.S.One)) * flow.scale

    def pending(self, k: int, along: int) -> ExpSum:
        """What the growth of one clock adds to the exposure that is still to come on clock k."""
        contacts = (f for f in self.flows if f.source and f.clock == along)
        gains = (self.speed(f).integral() * f.worth(self.weights[k]) for f in contacts)
        return sum(gains, ExpSum.of(-sp.Integer(k == along), power=1))

    def load(self, k: int) -> sp.Expr:
        """The exposure that is still to come on a clock from those now transient."""
        return sp.Add(*(weight * y for y, weight in self.weights[k].items()))


def multiple(derived: Derivation, form: Vector, of: Vector) -> sp.Expr | None:
    """The constant by which one linear form is a multiple of another, if it is one."""
    if form.keys() != of.keys():
        return None
    first = next(iter(of))
    ratio = derived.tidy(form[first] / of[first])
    return ratio if all(is_zero(form[y] - ratio * of[y]) for y in of) else None


def _sum_of(derived: Derivation, forms: list[Vector]) -> Vector:
    present = (y for y in derived.model.classes if any(y in form for form in forms))
    total = {y: derived.tidy(sp.Add(*(form.get(y, 0) for form in forms))) for y in present}
    return {y: coefficient for y, coefficient in total.items() if coefficient != 0}


def _flows(
    derived: Derivation, rates: list[sp.Expr], reactive: list[sp.Symbol], transient: list[sp.Symbol]
) -> list[Flow]:
    model, found = derived.model, infection(derived)
    forms: dict[tuple[frozenset[tuple[sp.Symbol, int]], sp.Symbol | None, int], list[Vector]] = {}
    for number, (reaction, rate) in enumerate(zip(model.reactions, rates, strict=True)):
        slopes = {y: derivative(rate, y) for y in transient if rate.has(y)}
        cases = gain(reaction, found.infected) if number in found.new else 0
        parts: dict[sp.Symbol | None, Vector] = {
            x: {y: derivative(slope, x) for y, slope in slopes.items()}
            for x in reactive
            if rate.has(x)
        }
        parts[None] = {y: put(s, dict.fromkeys(reactive, sp.S.Zero)) for y, s in slopes.items()}
        terms = [(c, y * (x or 1)) for x, form in parts.items() for y, c in form.items()]
        if any(c.has(sp.nan, sp.zoo, *model.classes) for c, _ in terms) or not is_zero(
            rate - sp.Add(*(c * monomial for c, monomial in terms))
        ):
            raise NotDerivable(f"the rate of {reaction} is not proportional to the infected")
        for source, form in parts.items():
            forms.setdefault((frozenset(reaction.change.items()), source, cases), []).append(form)
    merged = (
        Flow(dict(change), source, _sum_of(derived, parts), cases)
        for (change, source, cases), parts in forms.items()
    )
    return [flow for flow in merged if flow.form and flow.change]


def _clocks(
    derived: Derivation, flows: list[Flow], reactive: list[sp.Symbol]
) -> tuple[list[Vector], dict[sp.Symbol, int]]:
    forces, clock_of = list[Vector](), {}
    for x in reactive:
        force = _sum_of(derived, [flow.form for flow in flows if flow.source == x])
        if not force or any(derived.region.sign(c) == -1 for c in force.values()):
            raise NotDerivable(f"the rates do not grow with {x}")
        same = (k for k, other in enumerate(forces) if multiple(derived, force, other) is not None)
        clock_of[x] = next(same, len(forces))
        forces += [force] if clock_of[x] == len(forces) else []
    return forces, clock_of


def _timed(
    derived: Derivation, flow: Flow, forces: list[Vector], clock_of: dict[sp.Symbol, int]
) -> Flow:
    touched = [x for x in clock_of if x in flow.change or x == flow.source]
    for k in [clock_of[touched[0]]] if touched else range(len(forces)):
        scale = multiple(derived, flow.form, forces[k])
        if scale is not None and all(clock_of[x] == k for x in touched):
            return replace(flow, clock=k, scale=scale)
    if touched:
        raise NotDerivable(f"the reactions of {touched[0]} are driven by different classes")
    return flow


def _paths(
    derived: Derivation, flows: list[Flow], reactive: list[sp.Symbol]
) -> dict[sp.Symbol, ExpSum]:
    """Solve the reactive classes one at a time, each after those that feed it."""
    feeders = {x: [f.source for f in flows if x in f.change and f.source != x] for x in reactive}
    try:
        order = list(graphlib.TopologicalSorter[sp.Symbol | None](feeders).static_order())
    except graphlib.CycleError:
        raise NotDerivable("contacts move individuals round a cycle of classes") from None
    paths = {None: ExpSum.of(sp.S.One)}
    for x in filter(None, order):
        own = [(f.source, f.change[x] * f.scale) for f in flows if x in f.change]
        rate = derived.tidy(-sp.Add(*(change for source, change in own if source == x)))
        inflow = sum((paths[source] * change for source, change in own if source != x), ExpSum())
        decay = ExpSum.of(sp.S.One, rate)
        paths[x] = decay * x + decay.convolved(inflow)
    return {x: paths[x] for x in reactive}


def _transfers(flows: list[Flow], transient: list[sp.Symbol]) -> sp.Matrix:
    matrix = sp.SparseMatrix(len(transient), len(transient), {})
    for flow in (f for f in flows if f.source is None):
        if flow.cases:
            raise NotDerivable("some new infections use up no susceptible class")
        for i, x in enumerate(transient):
            for y, coefficient in flow.form.items() if x in flow.change else ():
                matrix[i, transient.index(y)] -= flow.change[x] * coefficient
    return matrix


def _weights(
    derived: Derivation, transfers: sp.Matrix, force: Vector, transient: list[sp.Symbol]
) -> Vector:
    try:
        solve(transfers, [sp.S.One] * len(transient), derived.region)
        weights = solve(transfers.T, [force.get(y, sp.S.Zero) for y in transient], derived.region)
    except ZeroDivisionError:
        raise NotDerivable("some classes never empty") from None
    return {y: derived.tidy(w) for y, w in zip(transient, weights, strict=True) if w != 0}


def _course(derived: Derivation, seeded: bool) -> Course:
    classes, found = derived.model.classes, infection(derived)
    infection_ends(derived)
    rates = rates_at_totals(derived, start_of(derived, seeded).state)
    met = set().union(*(rate.free_symbols for rate in rates if rate.has(*found.infected)))
    used = set().union(*(rate.free_symbols for rate in rates))
    ordered = dict.fromkeys((*found.susceptible, *classes))
    reactive = [x for x in ordered if x in met and x not in found.infected]
    transient = [y for y in classes if y in found.infected or y in used - met]
    if not 0 < len(reactive) <= _MOST_CLOCKS:
        raise NotDerivable(f"{len(reactive)} classes meet the infected")
    flows = _flows(derived, rates, reactive, transient)
    forces, clock_of = _clocks(derived, flows, reactive)
    flows = [_timed(derived, flow, forces, clock_of) for flow in flows]
    transfers = _transfers(flows, transient)
    names = ["tau"] if len(forces) == 1 else [f"tau_{k + 1}" for k in range(len(forces))]
    return Course(
        tuple(transient),
        tuple(flows),
        tuple(forces),
        tuple(map(derived.notation.label, names)),
        clock_of,
        _paths(derived, flows, reactive),
        transfers,
        tuple(_weights(derived, transfers, force, transient) for force in forces),
    )


@shared
def course(derived: Derivation, seeded: bool) -> Course:
    """The solution in exposure, or a refusal that says which part of the structure is lacking."""
    found = derived.attempt(lambda: _course(derived, seeded))
    if found is None:
        raise NotDerivable("its algebra takes too long")
    return found
