"""Rates that depend on time, and events: thinning (Lewis & Shedler, 1979) under interval bounds.

Each run cuts time into windows. Over each, interval arithmetic bounds every rate and decides every
trigger, so no step or pulse can be missed, however narrow. `kernels.thinned` fires the reactions at
their lower bounds. This module does the rest: the few candidates between the bounds, which need
the true rates; the events; and the next window.

A window is halved while its bounds are wasteful or a trigger may change in it, which finds the time
of an event to the last bit. Its span is a power of two and it starts at a multiple of that, so runs
meet the same windows, and the bounds of the forcings are remembered.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.compiling import apart, borrowing, step
from symepi.simulation.exact import kernels, lanes
from symepi.simulation.exact.graph import Integers
from symepi.simulation.exact.job import Driver, Job, Moment, Status
from symepi.simulation.exact.kernels import COUNTS, GAP, HALT, HELD, NEGATIVE, OLD_TIME, TIME
from symepi.simulation.exact.native import call, kernel_address, lowest_bit

#: For each lane: the end and the span of its window; the time at which it last made headway, and
#: its steps without a reaction since; and the last of those.
_END, _SPAN, _MARK, _IDLE, _LAST_IDLE = range(5)
#: The candidates between the bounds in a window, above which it is halved. One of them costs about
#: as much as a new window. Doubling it gives four times as many.
_WASTE = 1.5
#: A lower bound below 0 is looked into unless it amounts to less than this many events.
_NEGATIVE = 1e-4
#: A run is stuck after this many steps without a reaction, within this share of its time.
_PATIENCE, _HEADWAY = 1_000_000, 1e-6
#: The narrowest window, as a share of the time so far; at t = 0, of the whole time; and at all.
_LAST_BIT, _NARROWEST, _TINY = 2.0**-52, 2.0**-100, 2.0**-1070
#: The most windows that are remembered, a power of two; and the most numbers for them.
_WINDOWS, _NUMBERS = 2**14, 2**18


class _Care(NamedTuple):
    """What seeing to a lane takes, beside its batch."""

    candidate: int
    moment: int
    constants: Array
    until: float
    widest: float
    classes: int
    reactions: int
    #: For each jump, its event and its place in the state.
    targets: Integers
    held_at_start: Array
    #: With a column for each lane: the `out` of `kernels.thinned`, and the rows above.
    bounds: Array
    clocks: Array
    #: The `state` of `kernels.moment`; its `out` for a point; and one for each remembered window.
    counts: Array
    point: Array
    windows: Array


@step
def _open(care: _Care, lane: int, now: float, span: float) -> None:
    """Give a lane the window of this span that holds `now`."""
    while now + span == now:
        span *= 2
    number = np.floor(now / span)
    start, end = number * span, min((number + 1) * span, care.until)
    slot = int(min(number + 2 * care.widest / span, 2.0**62))  # its place in a binary heap
    window = care.windows[slot & (len(care.windows) - 1)]
    if window[0] != start or window[1] != end:
        window[0], window[1] = start, end
        call(care.moment, care.counts, care.constants, window, kernels.WINDOW)
    for k in range(len(window) - 2):
        care.bounds[HELD + len(care.held_at_start) + k, lane] = window[2 + k]
    care.clocks[_END, lane], care.clocks[_SPAN, lane] = end, span


@step
def _undo(state: Array, lane: int, entries: int) -> None:
    for i in range(entries):
        state[COUNTS + i, lane] = state[COUNTS + entries + i, lane]


@step
def _look(care: _Care, state: Array, lane: int) -> tuple[Status, int, bool]:
    """Check a lane as it was before its last step, and let rising events happen there at once.

    Returns the status, a jump at fault, and whether a trigger turned, which undoes the step.
    """
    counts, point, held = care.counts, care.point, care.bounds[HELD:, lane]
    triggers, events = 2 + care.reactions, len(care.held_at_start)
    for i in range(len(counts)):
        counts[i] = state[COUNTS + len(counts) + i, lane]
    point[0] = state[OLD_TIME, lane]
    call(care.moment, counts, care.constants, point, kernels.POINT)
    for k in range(len(care.targets)):
        event, place = care.targets[k, 0], care.targets[k, 1]
        if point[triggers + event] > held[event]:
            value, counted = point[triggers + events + k], place < care.classes
            counts[place] = value = np.floor(value + 0.5) if counted else value
            if not (0 <= value <= 2.0**53 if counted else abs(value) < np.inf):
                return Status.BAD_JUMP, k, True
    turned = False
    for event in range(events):
        turned |= held[event] != point[triggers + event]
        held[event] = point[triggers + event]
    if turned:
        state[TIME, lane] = point[0]
        for i in range(len(counts)):
            state[COUNTS + i, lane] = counts[i]
        return Status.PAUSED, -1, True
    for r in range(care.reactions):
        if not 0 <= point[2 + r] < np.inf:
            return Status.BAD_RATE, -1, False
    return Status.PAUSED, -1, False


@step
def _settle(care: _Care, state: Array, lane: int) -> tuple[Status, int, bool, float]:
    """Correct a lane's last step, where the kernel could not decide it.

    Returns the status, a jump at fault, whether a reaction fired, and a new window's span or 0.
    Draws are dropped only for what was known before them, and at the end of a window, where a
    waiting time has no memory. So the choice of windows cannot bias a run.
    """
    bounds, now, time = care.bounds, state[OLD_TIME, lane], state[TIME, lane]
    end, span = care.clocks[_END, lane], care.clocks[_SPAN, lane]
    gap, negative = bounds[GAP, lane], bounds[NEGATIVE, lane]
    divisible = span > max(now * _LAST_BIT, care.widest * _NARROWEST, _TINY) and now < care.until
    unsettled = gap != gap or bounds[kernels.UNSETTLED, lane] > 0
    if unsettled or negative > 0:
        status, culprit, turned = _look(care, state, lane)
        if turned or status != Status.PAUSED:
            return status, culprit, False, 0.0
        if (unsettled or negative * (end - now) > _NEGATIVE) and divisible:
            _undo(state, lane, len(care.counts))
            state[TIME, lane] = now
            return Status.PAUSED, -1, False, span / 2

    if gap != gap or not time <= end or now == care.until:
        _undo(state, lane, len(care.counts))
        state[TIME, lane] = end if now < care.until else np.inf
        waste, number = (gap + negative / _NEGATIVE) * span, end / span
        while waste < _WASTE / 4 and span < care.widest and np.floor(number / 2) * 2 == number:
            span, waste, number = 2 * span, 4 * waste, number / 2
        return Status.PAUSED, -1, False, span

    if bounds[kernels.EXCESS, lane] < 0:
        return Status.PAUSED, -1, True, 0.0
    answer = call(care.candidate, state, care.constants, bounds, lane)
    if answer == kernels.UNUSABLE:
        state[OLD_TIME, lane] = time
        return Status.BAD_RATE, -1, False, 0.0
    wasteful = gap * span > _WASTE and divisible
    return Status.PAUSED, -1, answer == kernels.FIRED, span / 2 if wasteful else 0.0


@step
def _stuck(clocks: Array, lane: int, steps: int, now: float, until: float) -> bool:
    """After a step without a reaction."""
    if steps > clocks[_LAST_IDLE, lane] + 1 or now > clocks[_MARK, lane] + _HEADWAY * until:
        clocks[_MARK, lane], clocks[_IDLE, lane] = now, 0
    clocks[_IDLE, lane], clocks[_LAST_IDLE, lane] = clocks[_IDLE, lane] + 1, steps
    return clocks[_IDLE, lane] > _PATIENCE


@borrowing
def _advance(care: _Care, batch: lanes.Batch, last_step: int) -> tuple[Status, int, int]:
    state, clocks, tally = batch.state, care.clocks, batch.tally
    while tally[lanes.STEPS] < last_step:
        lane = lanes.begin(batch)
        if lane >= 0:
            for event in range(len(care.held_at_start)):
                care.bounds[HELD + event, lane] = care.held_at_start[event]
            clocks[_MARK, lane] = -np.inf
            _open(care, lane, 0.0, care.widest)
            continue
        if tally[lanes.BUSY] == 0:
            return Status.DONE, 0, -1
        stopped = lanes.take_steps(batch, care.bounds)
        while stopped:
            lane = lowest_bit(stopped)
            stopped &= stopped - 1
            status, culprit, fired, span = _settle(care, state, lane)
            if status != Status.PAUSED:
                return status, lane, culprit
            if not lanes.record(batch, lane):
                continue
            if fired and lanes.overdrawn(state, lane, care.classes):
                return Status.EMPTY_SOURCE, lane, -1
            if not fired and _stuck(
                clocks, lane, tally[lanes.STEPS], state[TIME, lane], care.until
            ):
                return Status.STUCK, lane, -1
            if span:
                _open(care, lane, state[TIME, lane], span)
            state[HALT, lane] = min(state[HALT, lane], clocks[_END, lane])
    return Status.PAUSED, 0, -1


def driver(job: Job, width: int) -> Driver:
    network, model, until = job.network, job.setup.model, job.setup.times[-1]
    events, reactions, forcings = len(model.events), len(model.reactions), network.forcing_count
    options = lanes.kernel_options(job, width) | {"events": events}
    thinned = kernel_address(
        network.source, "thinned", "rates", "triggers", amounts=len(model.classes), **options
    )
    del options["doubtful"], options["drained"]
    shared = (
        kernel_address(network.source, "candidate", "forcings", "rates", **options),
        kernel_address(network.source, "moment", "forcings", "rates", "triggers", "jumps"),
        job.constants,
        until,
        math.ldexp(0.5, math.frexp(until)[1]),
        len(model.classes),
        reactions,
        np.array(network.targets, np.int64).reshape(-1, 2),
        np.array([not event.fires_at_start for event in model.events], float),
    )
    remembered = min(_WINDOWS, 1 << (_NUMBERS // (2 + 2 * forcings)).bit_length())

    def drive(first: int, paths: Array) -> Iterator[Moment]:
        care = _Care(
            *shared,
            apart((HELD + events + 2 * forcings, width)),
            apart((5, width)),
            apart(len(job.start)),
            apart(2 + reactions + events + len(network.targets)),
            np.zeros((remembered, 2 + 2 * forcings)),
        )
        return lanes.moments(job, thinned, width, functools.partial(_advance, care), first, paths)

    return drive
