"""What the drivers are given, and what they report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.exact.network import Network, network_of
from symepi.simulation.setup import Setup

#: The work between two returns to Python, in operations: some hundredths of a second.
SLICE = 100_000_000


class Status(IntEnum):
    """Why a driver returned."""

    DONE = 0
    PAUSED = 1
    #: A rate is negative, infinite or undefined.
    BAD_RATE = 2
    #: A reaction took from an empty class.
    EMPTY_SOURCE = 3
    #: An event gave a class a negative amount, or anything no finite one.
    BAD_JUMP = 4
    #: Time does not advance.
    STUCK = 5


@dataclass(frozen=True)
class Moment:
    """A run at a pause, or just before a fault."""

    status: Status
    time: float
    state: Array
    #: The reactions that have fired in this run.
    fired: int
    #: The reaction or the jump at fault, where the driver knows it; and else -1.
    culprit: int = -1


#: `driver(first, paths)` fills `paths` with head counts of the runs first, first + 1, ...
Driver = Callable[[int, Array], Iterator[Moment]]


@dataclass(frozen=True)
class Job:
    setup: Setup
    network: Network
    constants: Array
    #: The state at t = 0, in head counts.
    start: Array

    @classmethod
    def of(cls, setup: Setup) -> Job:
        model, network = setup.model, network_of(setup.model)
        values = dict(zip(model.rate_parameters, setup.parameters, strict=True))
        changing = [values[p] for p in network.state[len(model.classes) :]]
        start = np.array([*setup.counts(), *changing], float)
        return cls(setup, network, network.constants(setup.parameters, setup.size), start)

    def rates(self, time: float, state: Array) -> Array:
        return self.network.evaluate("rates", time, state, self.constants)

    @property
    def step_cost(self) -> int:
        """About how many operations a step takes that computes every rate."""
        return 60 + self.network.operations + sum(2 + 2 * len(c) for c in self.network.changes)
