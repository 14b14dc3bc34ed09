"""What the drivers share that keep one run in each SIMD lane.

A kernel steps every lane until one needs care, as when it passes a sample time. The driver then
sees to that lane, and hands it the next run if its own has ended. No lane waits, and none affects
another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import quick_uniform, stream_word
from symepi.simulation.compiling import apart, step
from symepi.simulation.exact.job import SLICE, Job, Moment, Status
from symepi.simulation.exact.kernels import AHEAD, COUNTS, HALT, OLD_TIME, STREAM, TIME
from symepi.simulation.exact.native import call, lowest_bit, minus_log

#: For each lane: its run, its samples so far, and the step at which it began.
_RUN, _FILLED, _BEGAN = range(3)
#: For the batch: runs started, steps taken, and the bits of the lanes in use.
_STARTED, STEPS, BUSY = range(3)


class Batch(NamedTuple):
    """The runs `first`, `first + 1`, ... that are to fill `paths`."""

    kernel: int
    constants: Array
    start: Array
    times: Array
    seed: int
    first: int
    paths: Array
    #: The kernel's rows, with a column for each lane; and the same memory as words.
    state: Array
    words: NDArray[np.uint64]
    lanes: NDArray[np.int64]
    tally: NDArray[np.int64]


#: Goes on up to a step. Returns the status, the lane that it concerns, and a jump at fault or -1.
Advance = Callable[[Batch, int], tuple[Status, int, int]]


@step
def begin(batch: Batch) -> int:
    """Put the next run in a free lane, with draws as `draws.Ahead` has them. The lane, or -1."""
    state, tally = batch.state, batch.tally
    lane, run = lowest_bit(~tally[BUSY]), tally[_STARTED]
    if lane == state.shape[1] or run == len(batch.paths):
        return -1
    stream = batch.words[STREAM : STREAM + 4, lane]
    for k in range(4):
        stream[k] = stream_word(batch.seed, batch.first + run, k)
    state[AHEAD, lane] = minus_log(quick_uniform(stream))
    state[AHEAD + 1, lane] = quick_uniform(stream)
    state[AHEAD + 2, lane], state[AHEAD + 3, lane] = 0.0, minus_log(quick_uniform(stream))
    state[TIME, lane] = state[HALT, lane] = 0.0
    for i in range(len(batch.start)):
        state[COUNTS + i, lane] = batch.start[i]
    batch.lanes[_RUN, lane], batch.lanes[_FILLED, lane] = run, 0
    batch.lanes[_BEGAN, lane] = tally[STEPS]
    tally[_STARTED], tally[BUSY] = run + 1, tally[BUSY] | 1 << lane
    return lane


@step
def take_steps(batch: Batch, out: Array) -> int:
    """Returns the bits of the lanes that need care."""
    answer = call(batch.kernel, batch.state, batch.constants, out, batch.tally[BUSY])
    batch.tally[STEPS] += answer >> 32
    return answer & 0xFFFFFFFF


@step
def record(batch: Batch, lane: int) -> bool:
    """Give the old counts to the samples that a lane has passed. False if that ends its run."""
    state, times, classes = batch.state, batch.times, len(batch.start)
    time, run, filled = state[TIME, lane], batch.lanes[_RUN, lane], batch.lanes[_FILLED, lane]
    while times[filled] < time:
        for i in range(classes):
            batch.paths[run, filled, i] = state[COUNTS + classes + i, lane]
        filled += 1
        if filled == len(times):
            batch.tally[BUSY] ^= 1 << lane
            return False
    batch.lanes[_FILLED, lane], state[HALT, lane] = filled, times[filled]
    return True


@step
def overdrawn(state: Array, lane: int, classes: int) -> bool:
    for i in range(classes):  # noqa: SIM110 (numba has no generators)
        if state[COUNTS + i, lane] < 0:
            return True
    return False


def kernel_options(job: Job, width: int) -> dict[str, Any]:
    network, trusted = job.network, not np.signbit(job.constants).any()
    return {
        "width": width,
        "classes": len(job.start),
        "changes": network.changes,
        "doubtful": network.doubtful if trusted else list(range(len(network.changes))),
        "drained": network.drained,
    }


def moments(
    job: Job, kernel: int, width: int, advance: Advance, first: int, paths: Array
) -> Iterator[Moment]:
    classes, stride, setup = len(job.start), SLICE // job.step_cost + 1, job.setup
    state = apart((COUNTS + 2 * classes, width))
    lanes, tally = apart((3, width), np.int64), apart(3, np.int64)
    batch = Batch(
        kernel, job.constants, job.start, setup.times, setup.seed, first, paths,
        state, state.view(np.uint64), lanes, tally,
    )  # fmt: skip
    while True:
        status, lane, culprit = advance(batch, tally[STEPS] + stride)
        if status == Status.DONE:
            return
        if status == Status.PAUSED:
            busy = [k for k in range(width) if tally[BUSY] >> k & 1]
            if not busy:
                continue
            lane = min(busy, key=lambda k: lanes[_RUN, k])
        new, old = state[COUNTS:, lane].reshape(2, classes).copy()
        time = state[OLD_TIME, lane]
        if status == Status.EMPTY_SOURCE:
            time = state[TIME, lane]
            culprit = _fired(job, time, old, new)
        yield Moment(status, time, old, tally[STEPS] - lanes[_BEGAN, lane], culprit)


def _fired(job: Job, time: float, old: Array, new: Array) -> int:
    """The likeliest of the reactions that lead from one state to the other."""
    made = {i: n for i, n in enumerate(new - old) if n}
    fitting = [r for r, change in enumerate(job.network.changes) if dict(change) == made]
    return max(fitting, key=job.rates(time, old).__getitem__)
