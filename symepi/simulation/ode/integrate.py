"""Ordinary differential equations, restarted at every step in a rate and at every event."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.model import Model, Reaction
from symepi.model.stairs import timed_stairs
from symepi.simulation.compiling import apart
from symepi.simulation.ensembles.workers import stop_if_cancelled
from symepi.simulation.exact.native import run_translated
from symepi.simulation.ode import memory as m
from symepi.simulation.ode.driver import MOST_RESTARTS, NEW, advance
from symepi.simulation.ode.memory import Status
from symepi.simulation.ode.switches import find_corner
from symepi.simulation.ode.system import System, system_of
from symepi.simulation.ode.troughs import DEEPEST

#: No step is longer than this share of the whole if anything can happen unannounced. Its stages
#: then lie at most a thousandth of the whole apart.
_LONGEST = 1 / 280


class Stalled(InputError):
    """The solver's steps have become too short to reach the end."""


@dataclass(frozen=True)
class Point:
    t: float
    #: The system's `variables`, and then χ.
    y: Array
    #: The drift there.
    slope: Array


@dataclass(frozen=True)
class Jump:
    """A discontinuity, across which χ must be carried."""

    before: Point
    #: The events that fired together, each with the point from which they fired.
    rounds: list[tuple[list[int], Point]]
    after: Point
    #: The number of the border that was crossed, unless time alone caused the jump.
    crossed: int | None


class Integration:
    """Solutions of a system at the times, with a row of `parameters` for each.

    Classes that sink to the absolute tolerance and can grow again are followed far below it, unless
    `troughs` is off. So are all, if an output could be a ratio of them.
    """

    def __init__(
        self, system: System, times: Array, parameters: Array, *, troughs: bool = True
    ) -> None:
        model, size, n = system.model, system.size, len(system.model.classes)
        self._system, self._times = system, np.array(times, float)
        self._parameters = np.zeros((len(parameters), system.parameter_count + 1))
        self._parameters[:, :-1] = parameters
        counts = {"stairs": system.stairs, "sides": system.watched, "events": model.events}
        width = max(size, len(system.targets), 2 * len(system.watched), *map(len, counts.values()))
        self._work, self._state = apart((m.ROWS, width)), apart(1, m.STATE).view(np.recarray)
        cost, span = 12 * system.operations + 100 * size, times[-1] - times[0]
        settings = {name: len(listed) for name, listed in counts.items()} | {
            "kernel": system.kernel,
            "slopes": system.slopes if system.has_chi else 0,
            "classes": n,
            "variables": len(system.variables),
            "entries": size,
            "watched": n * troughs,
            "has_chi": system.has_chi,
            "starts_deep": not all(y.is_polynomial(*model.classes) for y in model.outputs.values()),
            "start": times[0],
            "end": times[-1],
            "longest": _LONGEST * span if model.depends_on_time or system.watched else np.inf,
            "cost": cost,
            "dearness": 5 + size * size * (size + 50) / cost,
        }
        self._s: Any = self._state[0]
        for name, value in settings.items():
            self._s[name] = value

    def run(
        self, starts: Array, floors: Array, carry: Callable[[Jump], Array] | None = None
    ) -> tuple[Array, dict[int, InputError]]:
        """(point, time, entry) from the classes' `starts`; and the error of each point that failed.

        `floors` are the absolute errors that do not matter. `carry` gives χ after a jump.
        """
        system, s, size = self._system, self._s, self._system.size
        starts = np.ascontiguousarray(np.hstack([starts, self._parameters[:, system.changing]]))
        holding = np.array([not event.fires_at_start for event in system.model.events], float)
        paths, errors = np.zeros((len(starts), len(self._times), size)), dict[int, InputError]()
        room, lu = apart(2 * s.classes**2), np.zeros((0, 0, 0), complex)
        rounds: list[tuple[list[int], Point]] = []
        while True:
            stop_if_cancelled()
            status = run_translated(
                advance, self._state, self._work, room, lu, system.targets, holding, self._times,
                starts, self._parameters, floors, paths,
            )  # fmt: skip
            if status == Status.DONE:
                return paths, errors
            if status == Status.NEEDS_SLOPES:
                s.slopes, lu = system.slopes, apart((3, size + 2, size), complex)
            elif status == Status.FIRED:
                rounds.append((self._firing(), self._point(s.t, m.EARLIER)))
            elif status == Status.JUMPED and carry:
                crossed = int(s.crossed) if s.crossed >= 0 else None
                before, after = self._point(s.before, m.BEFORE), self._point(s.t, m.Y)
                self._work[m.Y, s.variables : size] = carry(Jump(before, rounds, after, crossed))
                rounds = []
            elif status >= Status.STALLED:
                errors[int(s.point)] = self._error(Status(status))
                s.point, s.phase = s.point + 1, NEW

    def single(
        self, start: Array, floor: float, carry: Callable[[Jump], Array] | None = None
    ) -> Array:
        """`run` for one row of parameters, whose error is raised."""
        paths, errors = self.run(start[None], np.array([floor], float), carry)
        if errors:
            raise errors[0]
        return paths

    def corners(self) -> Iterator[tuple[float, float]]:
        """The last instant of each branch in time, and the first of the next, up to the end."""
        s = self._s
        s.t = s.start
        while s.t < s.end:
            find_corner(s, self._work, self._parameters[0])
            s.t = s.following
            yield float(s.last), float(s.following)

    def _firing(self) -> list[int]:
        return np.flatnonzero(self._work[m.FIRING, : self._s.events]).tolist()

    def _point(self, t: float, row: int) -> Point:
        m.read(self._s, self._work, self._parameters[self._s.point], m.DRIFT, t, row, m.READ)
        y, slope = self._work[row, : self._system.size], self._work[m.READ, : self._s.classes]
        return Point(t, y.copy(), slope.copy())

    def _error(self, status: Status) -> InputError:
        system, t, culprit = self._system, self._s.t, self._s.culprit
        events = system.model.events
        if status == Status.RESTLESS:
            cause = f"the rates or events switch over {MOST_RESTARTS:,} times by t = {t:g}"
            return Stalled(cause, "Simulate a shorter time.")
        if status == Status.CHATTERING:
            return Stalled(
                f"the rates or events switch back and forth without end at t = {t:g}",
                "Make the switch gradual, or use the method ssa.",
            )
        if status == Status.LOST:
            return InputError(
                f"{system.variables[culprit]} falls to about {DEEPEST:g}, where its digits are "
                "lost, and can then grow again",
                "Stop earlier, add a small import of it, or use the method ssa, in which it dies "
                "out.",
            )
        if status == Status.CIRCLE:
            names = ", ".join(events[k].name for k in self._firing())
            cause = f"at t = {t:g}, events set each other off without end: {names}"
            return InputError(cause, "Break the circle.")
        if status == Status.BAD_JUMP:
            k, place = system.targets[culprit]
            change = f"{system.variables[place]} to {self._work[m.Y, place]:g}"
            cause = f"at t = {t:g}, the event {events[k].name} sets {change}"
            return InputError(cause, "Correct its assignment.")
        return Stalled(
            f"the equations cannot be followed beyond t = {t:g}",
            "Look for a class that explodes, or a rate that is undefined or flickers there.",
        )


def corners(model: Model, parameters: Array, end: float) -> Iterator[tuple[float, float]]:
    """`Integration.corners` from t = 0, for a model without events."""
    if not timed_stairs(model):
        return iter([(end, end)])
    return Integration(system_of(model), np.array([0, end]), parameters[None]).corners()


def integrate(
    terms: Sequence[tuple[sp.Symbol, sp.Expr]],
    start: Mapping[sp.Symbol, float],
    values: Mapping[sp.Symbol, Any],
    times: Array,
    floor: float,
) -> Array:
    """(time, variable), where each variable in `start` changes by the sum of its finite `terms`."""
    model = Model("", tuple(start), tuple(Reaction({}, {y: 1}, term) for y, term in terms))
    parameters = np.array([[float(values[p]) for p in model.rate_parameters]])
    integration = Integration(system_of(model, is_lenient=True), times, parameters, troughs=False)
    return integration.single(np.array(list(start.values()), float), floor)[0]
