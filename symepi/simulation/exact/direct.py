"""Gillespie's direct method, in the lanes."""

from __future__ import annotations

import functools

from symepi.simulation.compiling import borrowing
from symepi.simulation.exact import lanes
from symepi.simulation.exact.job import Driver, Job, Status
from symepi.simulation.exact.kernels import TIME
from symepi.simulation.exact.native import kernel_address, lowest_bit


@borrowing
def _advance(batch: lanes.Batch, last_step: int) -> tuple[Status, int, int]:
    state = batch.state
    while batch.tally[lanes.STEPS] < last_step:
        if lanes.begin(batch) >= 0:
            continue
        if batch.tally[lanes.BUSY] == 0:
            return Status.DONE, 0, -1
        stopped = lanes.take_steps(batch, state)
        while stopped:
            lane = lowest_bit(stopped)
            stopped &= stopped - 1
            if state[TIME, lane] != state[TIME, lane]:
                return Status.BAD_RATE, lane, -1
            if lanes.record(batch, lane) and lanes.overdrawn(state, lane, len(batch.start)):
                return Status.EMPTY_SOURCE, lane, -1
    return Status.PAUSED, 0, -1


def driver(job: Job, width: int) -> Driver:
    options = lanes.kernel_options(job, width)
    kernel = kernel_address(job.network.source, "direct", "rates", **options)
    return functools.partial(lanes.moments, job, kernel, width, _advance)
