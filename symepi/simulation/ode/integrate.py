"""Ordinary differential equations, restarted at every step in a rate and at every event."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy.integrate import LSODA

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.formats.build import indicator
from symepi.model import Model
from symepi.simulation.ode.switches import (
    Clock,
    Events,
    Vector,
    first_change,
    same,
    thresholds,
    vector,
)
from symepi.simulation.ode.troughs import DEEPEST, NO_ENTRIES, Entries, Troughs

RELATIVE_TOLERANCE = 1e-10
_MOST_STEPS = 2_000_000
_MOST_RESTARTS = 100_000
#: After each such number of steps, the pace must promise an end within `_MOST_STEPS`.
_PACE_STEPS = 20_000
#: A stretch shorter than this share of the whole time changes nothing.
_NEGLIGIBLE = 1e-14
#: The logarithms of the growth that makes an error matter: of the usual size, and of the least.
_HARMLESS_GROWTH, _HARMLESS_IF_DEEP = 3.0, 500.0


class Stalled(InputError):
    """The solver's steps have become too short to reach the end."""


@dataclass(frozen=True)
class Point:
    t: float
    #: The classes, and after them whatever else is integrated.
    y: Array
    p: Array


@dataclass(frozen=True)
class Jump:
    """A discontinuity, for a method that must carry more than the classes across it."""

    before: Point
    #: The events that fired together, each with the point from which they fired.
    rounds: list[tuple[list[int], Point]]
    after: Point
    #: The number of the threshold that was crossed, unless time alone caused the jump.
    crossed: int | None


class Integration:
    """One solution of dy/dt = flow(t, y, p), through the model's steps and events.

    `floor` is the absolute error that does not matter. The solver stops wherever a comparison in
    `watched` changes; by default those are the ones in triggers. Classes that sink to the floor
    and can grow again are followed far below it, with their `entries` in y: see `Troughs`.
    """

    def __init__(
        self,
        model: Model,
        flow: Vector,
        times: Array,
        floor: float,
        watched: Sequence[sp.Basic] | None = None,
        carry: Callable[[Jump], Array] = lambda jump: jump.after.y,
        *,
        entries: Entries | None = None,
    ) -> None:
        if watched is None:
            watched = thresholds(model, (event.trigger for event in model.events))
        if model.events:  # 0.1 * 3 is not after an event at 0.3
            times = np.array([float(f"{t:.15g}") for t in times])
        self.flow, self.times, self.floor, self.carry = flow, times, floor, carry
        self.count, self.span = len(model.classes), times[-1] - times[0]
        self.model = model
        self.entries = np.arange(self.count)[:, None] if entries is None else entries
        #: Smaller amounts count as 0, or LSODA's differences for its Jacobian would underflow.
        self.nothing = 1e-20 * min(floor, DEEPEST)
        self.sides = vector(model, [indicator(c) for c in watched]) if watched else None
        self.longest = self.span / 1000 if model.depends_on_time or watched else np.inf

    def run(self, start: Array, parameters: Array) -> Array:
        """The solution at the times."""
        first = Point(self.times[0], start, parameters)
        with np.errstate(all="ignore"):
            for deep, harmless in ((False, _HARMLESS_GROWTH), (True, _HARMLESS_IF_DEEP)):
                failure = None
                try:
                    self._follow(first, deep=deep)
                except InputError as error:  # perhaps a lost class came back negative
                    failure = error
                growth, culprit = self.troughs.regrowth(self.flow)
                if growth <= harmless:
                    if failure:
                        raise failure
                    return self.path
        raise InputError(
            f"{self.model.classes[culprit]} falls to about {DEEPEST:g}, where its digits are lost, "
            "and can then grow again",
            "Stop earlier, add a small import of it, or use the method ssa, in which it dies out.",
        )

    def _follow(self, first: Point, *, deep: bool) -> None:
        self.troughs = Troughs(first.y, self.entries, self.floor, deep=deep)
        self.path, self.events = np.empty((len(self.times), len(first.y))), Events(self.model)
        self.clock = Clock(self.model, first.t, self.times[-1])
        self.filled, self.steps, self.milestone = 0, 0, first.t
        #: The parameters, each with the number of the first time at which they hold.
        self.history: list[tuple[int, Array]] = []
        now = self._jump(first, first, None)
        for _ in range(_MOST_RESTARTS):
            if self.filled == len(self.times):
                return
            now = self._jump(*self._stretch(now))
        raise Stalled(
            f"the rates or events switch over {_MOST_RESTARTS:,} times by t = {now.t:g}",
            "Simulate a shorter time.",
        )

    def parameters_at(self) -> list[Array]:
        """The parameters at each time."""
        starts = [first for first, _ in self.history]
        latest = np.searchsorted(starts, np.arange(len(self.times)), side="right") - 1
        return [self.history[k][1] for k in latest]

    def _jump(self, before: Point, now: Point, crossed: int | None) -> Point:
        rounds = []
        for firing, x, p in self.events.rounds(now.t, now.y[: self.count], now.p):
            rounds.append((firing, now))
            now = Point(now.t, np.concatenate([x, now.y[self.count :]]), p)
        if rounds or crossed is not None:
            now = replace(now, y=self.carry(Jump(before, rounds, now, crossed)))
        if rounds:
            self.troughs.jumped(now.y)
        self.history.append((self.filled, now.p))
        self._record(now.t, lambda times: now.y[:, None])
        return now

    def _record(self, t: float, solution: Callable[[Array], Array]) -> None:
        reached = int(np.searchsorted(self.times, t, side="right"))
        if reached > self.filled:
            self.path[self.filled : reached] = solution(self.times[self.filled : reached]).T
            self.filled = reached

    def _stretch(self, now: Point) -> tuple[Point, Point, int | None]:
        """Go on while all is smooth. The last smooth point, the next, and what was crossed."""
        last, following = self.clock.next_corner(now.t, now.p)
        if last - now.t < _NEGLIGIBLE * self.span:
            self._record(last, lambda times: now.y[:, None])
            return replace(now, t=last), replace(now, t=following), None

        def flow(t: float, y: Array) -> Array:
            return self.flow(np.float64(min(t, last)), y * (np.abs(y) > self.nothing), now.p)

        floors = self.troughs.tolerances(now.t, now.y, flow(now.t, now.y))
        solver = LSODA(
            flow, now.t, now.y, last, rtol=RELATIVE_TOLERANCE, atol=floors, max_step=self.longest
        )
        while solver.status == "running":
            self._step(solver)
            if crossing := self._crossing(solver, now):
                return crossing
            self._record(solver.t, lambda times: solver.dense_output()(times))
            early = solver.t - self.times[0] < self.span / 1000
            lowered = self.troughs.stepped(solver.t_old, solver.t, solver.y, now.p, early=early)
            if lowered and solver.t < last:
                here = Point(solver.t, solver.y, now.p)
                return here, here, None
        return Point(last, solver.y, now.p), Point(following, solver.y, now.p), None

    def _step(self, solver: LSODA) -> None:
        solver.step()
        self.steps += 1
        stalled = solver.status == "failed" or self.steps > _MOST_STEPS
        if self.steps % _PACE_STEPS == 0:
            stalled |= (solver.t - self.milestone) * _MOST_STEPS < self.span * _PACE_STEPS / 100
            self.milestone = solver.t
        if stalled or not np.isfinite(solver.y).all():
            raise (Stalled if stalled else InputError)(
                f"the equations cannot be followed beyond t = {solver.t:g}",
                "Look for a class that explodes, or a rate that is undefined or flickers there.",
            )

    def _crossing(self, solver: LSODA, start: Point) -> tuple[Point, Point, int] | None:
        """The two sides of the first threshold that the last step crossed."""
        if (sides := self.sides) is None:
            return None
        solution, began = solver.dense_output(), sides(start.t, start.y[: self.count], start.p)

        def read(t: float) -> Array:
            return began if t == solver.t_old else sides(t, solution(t)[: self.count], start.p)

        for t in ((solver.t_old + solver.t) / 2, solver.t):
            if not same(read(t), began):
                low, high = first_change(read, solver.t_old, t)
                self._record(low, solution)
                before = start.y if low == start.t else solution(low)
                crossed = int(np.argmax(read(high) != began))
                return Point(low, before, start.p), Point(high, solution(high), start.p), crossed
        return None


def integrate(
    model: Model, flow: Callable[[float, Array], Array], start: Array, times: Array, floor: float
) -> Array:
    """The solution at `times` of any system that is as smooth as the model's rates."""
    values = np.array([float(model.values.get(p, np.nan)) for p in model.rate_parameters])
    if model.events:
        raise InputError("this method cannot follow events", "Use the method ode, lna or ssa.")
    integration = Integration(model, lambda t, y, p: flow(t, y), times, floor, entries=NO_ENTRIES)
    return integration.run(start, values)
