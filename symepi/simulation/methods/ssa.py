"""Exact simulation. This module chooses among the paths of `simulation.exact`."""

from __future__ import annotations

import functools

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ensembles.workers import stop_if_cancelled
from symepi.simulation.exact import direct, graph, timed
from symepi.simulation.exact.faults import Watch
from symepi.simulation.exact.job import Driver, Job
from symepi.simulation.exact.native import register_lanes
from symepi.simulation.outputs import with_outputs
from symepi.simulation.setup import Batch, Setup

#: With fewer reactions, a dependency graph cannot repay its upkeep.
_FEWEST_FOR_GRAPH = 24
#: The lanes of the scalar path. With only one, LLVM would branch on the reaction, and mispredict.
_NARROW = 2
#: What a step in the widest register costs, in steps of the narrowest.
_WIDE_STEP = 1.9


class Simulator:
    """A `Batch`. Its paths "lanes", "scalar" and "graph" give the same runs, to the last bit."""

    def __init__(self, setup: Setup, path: str | None = None) -> None:
        self._job, self._path = Job.of(setup), path
        #: Whether the lanes thin. The path "timed" makes them, whatever the model.
        self._timed = setup.model.changes_in_time or not setup.model.reactions or path == "timed"
        self._watch, self._lanes = Watch(self._job), register_lanes()
        self._driver = functools.cache(self._compile)
        #: The ensemble hands out runs in multiples of this.
        self.grain = self._lanes if self.path(setup.runs) == "lanes" else 1

    def path(self, runs: int) -> str:
        """The quickest path for a batch of so many runs, by a count of operations."""
        job, model = self._job, self._job.setup.model
        if self._path in ("lanes", "scalar") or (self._path and not self._timed):
            return self._path
        if job.setup.runs >= 4 * self._lanes:
            runs = self._lanes  # a short last batch is not worth compiling another kernel
        costs = {
            "scalar": job.step_cost / min(runs, _NARROW),
            "lanes": _WIDE_STEP * job.step_cost / min(runs, self._lanes),
        }
        if len(model.reactions) >= _FEWEST_FOR_GRAPH and not self._timed:
            costs["graph"] = graph.step_cost(job)
        return min(costs, key=costs.__getitem__)

    def _compile(self, path: str) -> Driver:
        if path == "graph":
            return graph.driver(self._job)
        driver = timed.driver if self._timed else direct.driver
        return driver(self._job, self._lanes if path == "lanes" else _NARROW)

    def __call__(self, first: int, count: int) -> Array:
        setup, state = self._job.setup, self._job.network.state
        paths = np.empty((count, len(setup.times), len(state)))
        for moment in self._driver(self.path(count))(first, paths):
            stop_if_cancelled()
            self._watch(moment)
        if setup.size != 1:
            paths[..., : len(setup.model.classes)] /= setup.size
        return with_outputs(setup, paths, state)


def prepare(setup: Setup) -> Batch:
    model = setup.model
    if model.blocks is not None and not model.blocks.is_few and not model.changes_in_time:
        from symepi.simulation.exact.groups import Groups

        return Groups(setup)
    for event in model.events:
        for x, amount in event.assignments.items():
            if x in model.classes and not (amount * setup.size).is_Integer:
                setup.notes.append(f'The event "{event.name}" rounds {x} to whole individuals.')
    return Simulator(setup)
