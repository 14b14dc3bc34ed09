"""Rates that depend on time, and events: thinning (Lewis & Shedler, 1979) under interval bounds.

Time is cut into windows. Over each, interval arithmetic bounds every rate and decides every
trigger, so no step or pulse can be missed, however narrow. Candidates arrive at the upper bounds,
and one is kept with the probability rate/bound. A window is halved while its bounds are wasteful
or a trigger may change in it, which finds the time of an event to the last bit.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import State, open_stream, uniform
from symepi.simulation.compiling import borrowing, step
from symepi.simulation.exact.graph import Integers, apply_change, packed_changes
from symepi.simulation.exact.job import SLICE, Driver, Job, Moment, Status
from symepi.simulation.exact.kernels import JUMPS, NEW_WINDOW, SAME_WINDOW
from symepi.simulation.exact.native import call, kernel_address, minus_log

_LOW, _HIGH = 0, 1
#: The time, the width of the next window, and the time at which the run last made headway.
_NOW, _SPAN, _MARK = range(3)
#: The run; its samples, its reactions, and its steps since the last headway; and who is at fault.
_RUN, _FILLED, _FIRED, _IDLE, _CULPRIT = range(5)
#: A window may waste this share of its candidates; or any share, if that is about one candidate.
_WASTE = 0.05
#: A lower bound below 0 is looked into unless it amounts to less than this many events.
_NEGATIVE = 1e-4
#: A run is stuck after this many steps without a reaction, within this share of its time.
_PATIENCE, _HEADWAY = 1_000_000, 1e-6
#: The narrowest window, as a share of the time so far, and at t = 0 of the whole time.
_LAST_BIT, _NARROWEST = 2.0**-52, 2.0**-100


class _Plan(NamedTuple):
    """What all runs share."""

    kernel: int
    reactions: int
    constants: Array
    start: Array
    held_at_start: Array
    changes: Integers
    #: For each jump: its event, its place in the state, and whether that is a count.
    targets: Integers
    times: Array
    seed: int


class _Run(NamedTuple):
    state: Array
    clock: Array
    tally: Integers
    stream: State
    #: The kernel's `out` for the window, and for one moment: times, then rates, then triggers.
    window: Array
    point: Array
    #: The running sums of the upper bounds.
    sums: Array
    #: For each event, 1 if its trigger holds; and whether it has just turned true.
    held: Array
    rising: NDArray[np.bool_]


@step
def _begin(plan: _Plan, run: _Run, number: int) -> None:
    open_stream(plan.seed, number, run.stream)
    for i in range(len(run.state)):
        run.state[i] = plan.start[i]
    for e in range(len(run.held)):
        run.held[e] = plan.held_at_start[e]
    run.clock[_NOW], run.clock[_SPAN], run.clock[_MARK] = 0.0, plan.times[-1], 0.0
    run.tally[_FILLED], run.tally[_FIRED], run.tally[_IDLE], run.window[0, _HIGH] = 0, 0, 0, 0.0


@step
def _survey(plan: _Plan, run: _Run) -> tuple[float, float, float]:
    """Bound the rates, in a new window if need be. Sums the high, low and negative low ends."""
    now, until, window, request = run.clock[_NOW], plan.times[-1], run.window, SAME_WINDOW
    if now >= window[0, _HIGH]:
        end = now + max(run.clock[_SPAN], now * _LAST_BIT, until * _NARROWEST)
        window[0, _LOW], window[0, _HIGH], request = now, min(end, until), NEW_WINDOW
    call(plan.kernel, run.state, plan.constants, window, request)
    high = low = negative = 0.0
    for r in range(plan.reactions):
        high += abs(window[1 + r, _HIGH])
        low += window[1 + r, _LOW]
        negative -= min(window[1 + r, _LOW], 0.0)
        run.sums[r] = high
    return high, low, negative


@step
def _triggers_stay(plan: _Plan, run: _Run) -> bool:
    stay = True
    for e in range(len(run.held)):
        row = 1 + plan.reactions + e
        stay &= run.window[row, _LOW] == run.held[e] and run.window[row, _HIGH] == run.held[e]
    return stay


@step
def _evaluate(plan: _Plan, run: _Run) -> None:
    run.point[0, _LOW] = run.point[0, _HIGH] = run.clock[_NOW]
    call(plan.kernel, run.state, plan.constants, run.point, NEW_WINDOW)


@step
def _triggers_rise(plan: _Plan, run: _Run) -> bool:
    """At the moment that was evaluated."""
    any_rises = False
    for e in range(len(run.held)):
        holds = run.point[1 + plan.reactions + e, _LOW]
        run.rising[e], run.held[e] = holds > run.held[e], holds
        any_rises |= run.rising[e]
    return any_rises


@step
def _rates_usable(plan: _Plan, run: _Run) -> bool:
    """At the moment that was evaluated."""
    usable = True
    for r in range(plan.reactions):
        usable &= 0 <= run.point[1 + r, _LOW] < np.inf
    return usable


@step
def _jump(plan: _Plan, run: _Run) -> bool:
    """Let the rising events happen at once. False if that gives something an improper value."""
    call(plan.kernel, run.state, plan.constants, run.point, JUMPS)
    for k in range(len(plan.targets)):
        event, place, counted = plan.targets[k, 0], plan.targets[k, 1], plan.targets[k, 2]
        value = np.floor(run.point[1 + k, _LOW] + 0.5) if counted else run.point[1 + k, _LOW]
        if run.rising[event]:
            if not (0 <= value <= 2.0**53 if counted else abs(value) < np.inf):
                run.tally[_CULPRIT] = k
                return False
            run.state[place] = value
    return True


@step
def _record(plan: _Plan, run: _Run, paths: Array, before: float) -> None:
    tally = run.tally
    while tally[_FILLED] < len(plan.times) and plan.times[tally[_FILLED]] < before:
        for i in range(len(run.state)):
            paths[tally[_RUN], tally[_FILLED], i] = run.state[i]
        tally[_FILLED] += 1


@step
def _try_candidate(plan: _Plan, run: _Run, high: float) -> Status:
    pick, r = uniform(run.stream) * high, 0
    for k in range(plan.reactions - 1):
        r += run.sums[k] <= pick
    depth = run.sums[r] - pick  # uniform, above 0 and up to the reaction's bound
    if depth > run.window[1 + r, _LOW]:  # under the lower bound it is kept, whatever the rate
        _evaluate(plan, run)
        if not _rates_usable(plan, run):
            return Status.BAD_RATE
        if depth > run.point[1 + r, _LOW]:
            return Status.PAUSED
    run.tally[_FIRED], run.tally[_IDLE], run.tally[_CULPRIT] = run.tally[_FIRED] + 1, 0, r
    return Status.PAUSED if apply_change(plan.changes, r, run.state) else Status.EMPTY_SOURCE


@step
def _stuck(plan: _Plan, run: _Run) -> bool:
    run.tally[_IDLE] += 1
    if run.clock[_NOW] > run.clock[_MARK] + _HEADWAY * plan.times[-1]:
        run.clock[_MARK], run.tally[_IDLE] = run.clock[_NOW], 0
    return run.tally[_IDLE] > _PATIENCE


@step
def _step(plan: _Plan, run: _Run, paths: Array) -> Status:
    """One event, or one halving of the window, or one candidate, or the rest of the window."""
    high, low, negative = _survey(plan, run)
    now, end, until = run.clock[_NOW], run.window[0, _HIGH], plan.times[-1]
    bounded = high - low < np.inf
    if negative > 0 or not (bounded and _triggers_stay(plan, run)):
        _evaluate(plan, run)
        if _triggers_rise(plan, run):
            return Status.PAUSED if _jump(plan, run) else Status.BAD_JUMP
        if not _rates_usable(plan, run):
            return Status.BAD_RATE
    if now == until:
        _record(plan, run, paths, np.inf)
        return Status.DONE

    width = end - now
    wasteful = (high - low) * width > 1 and high - low > _WASTE * high
    doubtful = negative * width > _NEGATIVE or not (bounded and _triggers_stay(plan, run))
    if (wasteful or doubtful) and width > 2 * max(now * _LAST_BIT, until * _NARROWEST):
        run.clock[_SPAN], run.window[0, _HIGH] = width / 2, now
        return Status.PAUSED

    arrival = now + minus_log(uniform(run.stream)) / high if bounded else np.inf
    run.clock[_NOW] = min(arrival, end)
    _record(plan, run, paths, run.clock[_NOW])
    if arrival < end:
        return _try_candidate(plan, run, high)
    run.clock[_SPAN] = 2 * (end - run.window[0, _LOW])
    return Status.PAUSED


@borrowing
def _advance(plan: _Plan, run: _Run, first: int, paths: Array, steps: int) -> Status:
    for _ in range(steps):
        if run.tally[_FILLED] == len(plan.times):
            run.tally[_RUN] += 1
            if run.tally[_RUN] == len(paths):
                return Status.DONE
            _begin(plan, run, first + run.tally[_RUN])
        status = Status.STUCK if _stuck(plan, run) else _step(plan, run, paths)
        if status != Status.PAUSED and status != Status.DONE:
            return status
    return Status.PAUSED


def driver(job: Job) -> Driver:
    network, setup, events = job.network, job.setup, job.setup.model.events
    reactions, classes = len(network.changes), len(setup.model.classes)
    results = max(reactions + len(events), len(network.targets))
    programs = ("forcings", "rates", "triggers", "jumps")
    plan = _Plan(
        kernel_address(network.source, "bounds", *programs, results=results),
        reactions,
        job.constants,
        job.start,
        np.array([not event.fires_at_start for event in events], float),
        packed_changes(job),
        np.array([(e, i, i < classes) for e, i in network.targets], np.int64).reshape(-1, 3),
        setup.times,
        setup.seed,
    )
    stride = SLICE // (5 * job.step_cost) + 1

    def drive(first: int, paths: Array) -> Iterator[Moment]:
        window, point = np.zeros((2, 1 + results + network.forcing_count, 2))
        tally = np.array([-1, len(setup.times), 0, 0, 0], np.int64)  # as if a run had just ended
        run = _Run(
            job.start.copy(), np.zeros(3), tally, np.zeros(4, np.uint64), window, point,
            np.zeros(reactions), np.zeros(len(events)), np.zeros(len(events), bool),
        )  # fmt: skip
        while status := _advance(plan, run, first, paths, stride):
            yield Moment(status, run.clock[_NOW], run.state.copy(), tally[_FIRED], tally[_CULPRIT])

    return drive
