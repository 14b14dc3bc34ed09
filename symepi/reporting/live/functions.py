"""A model's functions and what was derived from it, as the object that the page's script reads.

It holds numbers and indices only. Every function takes (t, x, p), where p is every parameter.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.codegen import program
from symepi.codegen.javascript import arrow
from symepi.codegen.seeding import symbolic_start
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.fixed_points import fixed_points
from symepi.derivation.endemic.state import reduced
from symepi.derivation.endemic.steady import FixedPoint, infected_classes, steady_equations
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.outbreak.start import infective_hosts
from symepi.derivation.reading.disease_free import disease_free
from symepi.errors import InputError, NotDerivable
from symepi.formats.build import indicator
from symepi.model import TIME, Model
from symepi.model.stairs import thresholds, timed_stairs


class Source(str):
    """JavaScript, as opposed to a string in it."""

    __slots__ = ()


def literal(value: Any) -> str:
    if isinstance(value, Source):
        return value
    if isinstance(value, Mapping):
        return "{" + ",\n".join(f"{key}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    assert not isinstance(value, str)
    return json.dumps(value)


class Functions:
    """Prints for one model, with x over some of its classes."""

    def __init__(self, parameters: Sequence[sp.Symbol], classes: Sequence[sp.Symbol]) -> None:
        self.parameters, self.classes = list(parameters), list(classes)
        self._names = {TIME: "t"} | {x: f"x[{i}]" for i, x in enumerate(classes)}
        self._names |= {p: f"p[{i}]" for i, p in enumerate(parameters)}

    def of(self, function: program.Function, time: sp.Symbol | None = None) -> Source:
        """`time` is a symbol to be passed in the place of t."""
        names = self._names | {time or TIME: "t"}
        parts = (expr for _, expr in (*function.temporaries, *function.entries))
        known = {*names, *(symbol for symbol, _ in function.temporaries)}
        for symbol in sorted(set().union(*(part.free_symbols for part in parts)) - known, key=str):
            raise NotDerivable(f"{symbol} has no value")
        try:
            return Source(arrow(function, names))
        except InputError as error:
            raise NotDerivable(error.cause) from None

    def vector(self, exprs: Iterable[sp.Basic], time: sp.Symbol | None = None) -> Source:
        """A condition gives 1 or 0."""
        numbers = (e if isinstance(e, (sp.Expr, int)) else indicator(e) for e in exprs)
        entries: dict[program.Index, sp.Expr] = {(k,): e for k, e in enumerate(numbers)}
        return self.of(program.function("", "", (len(entries),), entries), time)

    def matrix(self, matrix: sp.Matrix) -> Source:
        return self.of(program.function("", "", matrix.shape, matrix.todok()))


def course(derived: Derivation, printer: Functions) -> dict[str, Any]:
    """What course.js needs."""
    model = derived.model
    slots = [*model.classes, *printer.parameters]
    triggers = [event.trigger for event in model.events]
    flowing = {x for reaction in model.reactions for x in reaction.change}
    if any(test.has(*flowing) for trigger in triggers for test in trigger.atoms(sp.Eq)):
        raise NotDerivable("an event waits for an amount to equal a value exactly")
    events = [
        {
            "atStart": event.fires_at_start,
            "slots": list(map(slots.index, event.assignments)),
            "values": printer.vector(event.assignments.values()),
        }
        for event in model.events
    ]
    return {
        "start": printer.vector(symbolic_start(derived)),
        "drift": printer.of(program.drift(model)),
        "jacobian": printer.of(program.drift_jacobian(model)),
        "timed": model.depends_on_time or bool(events),
        "clock": printer.vector(timed_stairs(model)),
        "sides": printer.vector(thresholds(model, [*(r.rate for r in model.reactions), *triggers])),
        "triggers": printer.vector(triggers),
        "events": events,
    }


def generations(derived: Derivation, printer: Functions) -> dict[str, Any]:
    """F and V, and where the spectral radius of F V^-1 is R0."""
    whole, linear = derived["R0.next_generation"], linearisation(derived)
    amounts = disease_free(derived).state.values()
    return {
        "births": printer.matrix(linear.new),
        "transfers": printer.matrix(linear.transfers),
        "holds": printer.vector(whole.conditions),
        "invaded": printer.vector(a for a in amounts if a.free_symbols <= {*printer.parameters}),
    }


def steady(derived: Derivation, parameters: Sequence[sp.Symbol]) -> dict[str, Any]:
    """What states.js needs. Here x runs over the classes that matter to the dynamics."""
    active, infected = active_classes(derived), infected_classes(derived)
    if not active:
        raise NotDerivable("no rate depends on a class")
    printer, equations = Functions(parameters, active), steady_equations(derived)
    points = fixed_points(derived)
    return {
        "classes": list(map(derived.model.classes.index, active)),
        "infected": [k for k, x in enumerate(active) if x in infected],
        "counted": [k for k, x in enumerate(active) if infected and x in infective_hosts(derived)],
        "residual": printer.vector(equations),
        "slopes": printer.matrix(jacobian(equations, active)),
        "reduced": printer.matrix(reduced(derived).jacobian),
        "free": _free(derived, printer),
        "continuum": any(point.free for point in points or ()),
        "solved": points and derived.attempt(lambda: _solved(points, printer)),
    }


def _free(derived: Derivation, printer: Functions) -> Source | None:
    try:
        return printer.vector(disease_free(derived).state[x] for x in printer.classes)
    except NotDerivable:
        return None


def _solved(points: list[FixedPoint], printer: Functions) -> list[dict[str, Source]] | None:
    """Each state as a function of a root of its polynomial, which is passed as t."""
    found = {}
    for point in (point for point in points if not point.free):
        amounts = (point.coordinates[x] for x in printer.classes)
        try:
            pair = printer.vector(point.polynomial or (1, 0)), printer.vector(amounts, point.root)
        except NotDerivable:
            return None
        found[pair] = {"polynomial": pair[0], "amounts": pair[1]}
    return list(found.values())


def ties(model: Model, printer: Functions) -> list[dict[str, Any]]:
    """The values that follow others, each after those that it uses."""
    return [
        {"slot": printer.parameters.index(p), "value": printer.vector([formula])}
        for p, formula in model.tied.items()
        if p in printer.parameters
    ]
