"""The class of every site, at some times of one run."""

from __future__ import annotations

from dataclasses import dataclass

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.model import Model
from symepi.simulation.ensembles.workers import open_workers
from symepi.simulation.lattice.methods import Simulator
from symepi.simulation.lattice.space import Bytes, Space
from symepi.simulation.request import Request

_MOST_BYTES = 2**32


@dataclass(frozen=True)
class Snapshots:
    classes: tuple[str, ...]
    space: Space
    times: Array
    #: For each time, positions in `classes`, in the shape of the space.
    frames: list[Bytes]
    notes: tuple[str, ...]


def take_snapshots(model: Model, request: Request) -> Snapshots:
    """Run 0 of the simulation that is requested."""
    setup = request.setup(model)
    simulator = Simulator(setup, request.method)
    if request.points * simulator.space.cells > _MOST_BYTES:
        raise InputError("the snapshots would take over 4 GB", "Give fewer --points.")
    with open_workers(1, None) as worker:  # this thread stays free to notice Ctrl-C
        frames = worker.submit(simulator.frames)()
    classes = tuple(x.name for x in model.classes)
    return Snapshots(classes, simulator.space, setup.times, frames, tuple(setup.notes))
