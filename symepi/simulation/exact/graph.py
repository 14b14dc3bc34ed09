"""The direct method with a dependency graph: an event recomputes only the rates that it changes.

Rates are summed in the groups and the order of `kernels.direct`, so a run has the same path here.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import State, open_stream, quick_uniform
from symepi.simulation.compiling import apart, borrowing, step
from symepi.simulation.exact.job import SLICE, Driver, Job, Moment, Status
from symepi.simulation.exact.kernels import group_size
from symepi.simulation.exact.native import call, kernel_address, minus_log

Integers = NDArray[np.int64]
#: The run; its samples and its events so far; and its last reaction, or for none their number.
_RUN, _FILLED, _FIRED, _LAST = range(4)


def _packed(rows: Sequence[Sequence[int]]) -> Integers:
    """Rows of any length in one array `a`: row r stands from `a[r]` up to `a[r + 1]`."""
    edges = itertools.accumulate(map(len, rows), initial=len(rows) + 1)
    return np.array([*edges, *itertools.chain(*rows)], np.int64)


def _packed_changes(job: Job) -> Integers:
    """For each reaction, a place in the state and its change in turn."""
    return _packed([list(itertools.chain(*change)) for change in job.network.changes])


@step
def _apply_change(changes: Integers, r: int, state: Array) -> bool:
    """Fire reaction `r`. False if that makes a count negative."""
    possible = True
    for k in range(changes[r], changes[r + 1], 2):
        state[changes[k]] += changes[k + 1]
        possible &= state[changes[k]] >= 0
    return possible


def step_cost(job: Job) -> float:
    """About how many operations an event takes, to compare with `Job.step_cost`."""
    _, operations = job.network.single_rates
    size = group_size(len(operations))

    def update(affected: list[int]) -> int:
        groups = {r // size for r in affected}
        return sum(25 + 2 * operations[r] for r in affected) + 3 * size * len(groups)

    return 200 + 6 * size + float(np.mean([update(row) for row in job.network.dependents]))


class _Plan(NamedTuple):
    """What all runs share."""

    kernel: int
    reactions: int
    constants: Array
    start: Array
    #: Packed, by the last reaction: its changes, and the rates and groups that it leaves stale.
    changes: Integers
    dependents: Integers
    stale_groups: Integers
    times: Array
    seed: int


class _Run(NamedTuple):
    state: Array
    clock: Array
    tally: Integers
    stream: State
    rates: Array
    #: For each group, the running sums of its rates; and the sum of all the groups before it.
    sums: Array
    offsets: Array


@step
def _begin(plan: _Plan, run: _Run, number: int) -> None:
    open_stream(plan.seed, number, run.stream)
    for i in range(len(run.state)):
        run.state[i] = plan.start[i]
    run.clock[0], run.tally[_FILLED], run.tally[_FIRED] = 0.0, 0, 0
    run.tally[_LAST] = plan.reactions


@step
def _refresh(plan: _Plan, run: _Run) -> float:
    """The total rate, or NaN if a rate is negative."""
    last, (groups, size) = run.tally[_LAST], run.sums.shape
    for k in range(plan.dependents[last], plan.dependents[last + 1]):
        call(plan.kernel, run.state, plan.constants, run.rates, plan.dependents[k])
        if run.rates[plan.dependents[k]] < 0:
            return np.nan
    for k in range(plan.stale_groups[last], plan.stale_groups[last + 1]):
        group, partial = plan.stale_groups[k], 0.0
        for j in range(size):
            partial += run.rates[group * size + j]
            run.sums[group, j] = partial
    total = 0.0
    for group in range(groups):
        run.offsets[group] = total
        total += run.sums[group, size - 1]
    return total


@step
def _choose(run: _Run, pick: float) -> int:
    """The first reaction whose running sum is above `pick`."""
    (groups, size), group, member = run.sums.shape, 0, 0
    for k in range(1, groups):
        group += run.offsets[k] <= pick
    for j in range(size):
        member += run.offsets[group] + run.sums[group, j] <= pick
    return group * size + member


@borrowing
def _advance(plan: _Plan, run: _Run, first: int, paths: Array, steps: int) -> Status:
    tally, times = run.tally, plan.times
    for _ in range(steps):
        if tally[_FILLED] == len(times):
            tally[_RUN] += 1
            if tally[_RUN] == len(paths):
                return Status.DONE
            _begin(plan, run, first + tally[_RUN])
        total = _refresh(plan, run)
        if not total < np.inf:
            return Status.BAD_RATE
        run.clock[0] += minus_log(quick_uniform(run.stream)) / total
        while tally[_FILLED] < len(times) and times[tally[_FILLED]] < run.clock[0]:
            for i in range(len(run.state)):
                paths[tally[_RUN], tally[_FILLED], i] = run.state[i]
            tally[_FILLED] += 1
        if tally[_FILLED] < len(times):
            tally[_LAST] = _choose(run, quick_uniform(run.stream) * total)
            tally[_FIRED] += 1
            if not _apply_change(plan.changes, tally[_LAST], run.state):
                return Status.EMPTY_SOURCE
    return Status.PAUSED


def driver(job: Job) -> Driver:
    network, setup, reactions = job.network, job.setup, len(job.network.changes)
    size = group_size(reactions)
    groups, affected = -(-reactions // size), [*network.dependents, list(range(reactions))]
    plan = _Plan(
        kernel_address(network.single_rates[0], "single_rate", "SINGLE_RATES"),
        reactions,
        job.constants,
        job.start,
        _packed_changes(job),
        _packed(affected),
        _packed([sorted({r // size for r in row}) for row in affected]),
        setup.times,
        setup.seed,
    )
    stride = int(SLICE / step_cost(job)) + 1

    def drive(first: int, paths: Array) -> Iterator[Moment]:
        tally = apart(4, np.int64)
        tally[_RUN], tally[_FILLED] = -1, len(setup.times)  # as if a run had just ended
        run = _Run(
            apart(len(job.start)), apart(1), tally, apart(4, np.uint64), apart(groups * size),
            apart((groups, size)), apart(groups),
        )  # fmt: skip
        while status := _advance(plan, run, first, paths, stride):
            yield Moment(status, run.clock[0], run.state.copy(), tally[_FIRED], tally[_LAST])

    return drive
