"""Gillespie's direct method, with one run in each SIMD lane.

The kernel steps every lane until one passes a sample time. The driver then records that lane, and
hands it the next run if its own has ended. No lane waits, and none affects another.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import stream_word
from symepi.simulation.compiling import borrowing
from symepi.simulation.exact.job import SLICE, Driver, Job, Moment, Status
from symepi.simulation.exact.kernels import COUNTS, NEXT_SAMPLE, OLD_TIME, STREAM, TIME
from symepi.simulation.exact.native import call, kernel_address, lowest_bit

#: For each lane: its run, its samples so far, and the step at which it began.
_RUN, _FILLED, _BEGAN = range(3)
#: For the batch: runs started, steps taken, and the bits of the lanes in use.
_STARTED, _STEPS, _BUSY = range(3)


@borrowing
def _advance(
    kernel: int,
    state: Array,
    words: NDArray[np.uint64],
    lanes: NDArray[np.int64],
    tally: NDArray[np.int64],
    constants: Array,
    start: Array,
    times: Array,
    seed: int,
    first: int,
    paths: Array,
    last_step: int,
) -> tuple[Status, int]:
    """Go on until `last_step`. Returns the status, and the lane that it concerns."""
    classes, every_lane = len(start), (1 << state.shape[1]) - 1
    started, steps, busy = tally[_STARTED], tally[_STEPS], tally[_BUSY]
    while steps < last_step:
        while busy != every_lane and started < len(paths):
            lane = lowest_bit(~busy)
            for k in range(4):
                words[STREAM + k, lane] = stream_word(seed, first + started, k)
            for i in range(classes):
                state[COUNTS + i, lane] = start[i]
            state[TIME, lane], state[NEXT_SAMPLE, lane] = 0.0, times[0]
            lanes[_RUN, lane], lanes[_FILLED, lane], lanes[_BEGAN, lane] = started, 0, steps
            started, busy = started + 1, busy | (1 << lane)
        if busy == 0:
            return Status.DONE, 0
        answer = call(kernel, state, constants, state, busy)
        steps, stopped = steps + (answer >> 32), answer & every_lane
        while stopped:
            lane = lowest_bit(stopped)
            stopped &= stopped - 1
            time, run, filled = state[TIME, lane], lanes[_RUN, lane], lanes[_FILLED, lane]
            if time != time:
                return Status.BAD_RATE, lane
            while filled < len(times) and times[filled] < time:
                for i in range(classes):
                    paths[run, filled, i] = state[COUNTS + classes + i, lane]
                filled += 1
            if filled == len(times):
                busy ^= 1 << lane
                continue
            lanes[_FILLED, lane], state[NEXT_SAMPLE, lane] = filled, times[filled]
            for i in range(classes):
                if state[COUNTS + i, lane] < 0:
                    return Status.EMPTY_SOURCE, lane
    tally[_STARTED], tally[_STEPS], tally[_BUSY] = started, steps, busy
    return Status.PAUSED, 0


def _aligned(rows: int, width: int) -> Array:
    """Zeros whose rows do not straddle cache lines."""
    room = np.zeros(rows * width + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + rows * width].reshape(rows, width)


def driver(job: Job, width: int) -> Driver:
    network, classes = job.network, len(job.start)
    trusted = not np.signbit(job.constants).any()
    kernel = kernel_address(
        network.source,
        "direct",
        "rates",
        width=width,
        classes=classes,
        changes=network.changes,
        doubtful=network.doubtful if trusted else list(range(len(network.changes))),
        drained=network.drained,
    )
    stride = SLICE // job.step_cost + 1

    def drive(first: int, paths: Array) -> Iterator[Moment]:
        state = _aligned(COUNTS + 2 * classes, width)
        lanes, tally = np.zeros((3, width), np.int64), np.zeros(3, np.int64)
        while True:
            status, lane = _advance(
                kernel, state, state.view(np.uint64), lanes, tally, job.constants, job.start,
                job.setup.times, job.setup.seed, first, paths, tally[_STEPS] + stride,
            )  # fmt: skip
            if status == Status.DONE:
                return
            if status == Status.PAUSED:
                busy = [k for k in range(width) if tally[_BUSY] >> k & 1]
                if not busy:
                    continue
                lane = min(busy, key=lambda k: lanes[_RUN, k])
            new, old = state[COUNTS:, lane].reshape(2, classes).copy()
            time = state[TIME if status == Status.EMPTY_SOURCE else OLD_TIME, lane]
            culprit = _fired(job, time, old, new) if status == Status.EMPTY_SOURCE else -1
            yield Moment(status, time, old, tally[_STEPS] - lanes[_BEGAN, lane], culprit)

    return drive


def _fired(job: Job, time: float, old: Array, new: Array) -> int:
    """The likeliest of the reactions that lead from one state to the other."""
    made = {i: n for i, n in enumerate(new - old) if n}
    fitting = [r for r, change in enumerate(job.network.changes) if dict(change) == made]
    return max(fitting, key=job.rates(time, old).__getitem__)
