"""The entry: the critical point and the exponents of a model on a lattice."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from symepi._support import Progress, whole
from symepi.codegen.compiled.cache import cache_directory
from symepi.errors import InputError, Place, suggest
from symepi.formats.model_file import read_amount
from symepi.model import Model
from symepi.simulation.ensembles.workers import check_workers, open_workers
from symepi.simulation.lattice.criticality.line import Line
from symepi.simulation.lattice.criticality.result import Criticality
from symepi.simulation.lattice.criticality.sampler import Sampler
from symepi.simulation.lattice.criticality.study import Study
from symepi.simulation.lattice.space import periodic

#: At an effort of 1.
_ATTEMPTS = 1e9
#: In the plane, a side near a power of 2 would crowd the rows of a cluster into few cache sets.
_SIDES = {"chain": 2**20, "square": 4166, "triangular": 4166, "cubic": 400}
_SMALLEST_SIDE = 16


def line_of(
    model: Model,
    lattice: str,
    side: int | None,
    per_edge: bool,
    vary: str | None,
    along: Mapping[str, str],
) -> Line:
    """The line through the parameters on which the critical point is sought."""
    if not (isinstance(lattice, str) and lattice in _SIDES):
        raise InputError(
            f'critical exponents need a regular lattice, and "{lattice}" is none',
            suggest(str(lattice), _SIDES, "lattices"),
        )
    side = _SIDES[lattice] if side is None else whole("side", side, _SMALLEST_SIDE, 2**31)
    return Line(_tied(model, along), vary, periodic(lattice, side), per_edge)


def locate(
    line: Line,
    between: tuple[float, float] | None,
    effort: float,
    static: bool,
    seed: int,
    threads: int | None,
    checkpoint: Path | None,
    progress: Progress,
) -> Criticality:
    _check(effort, between)
    check_workers(threads, None)
    seed = whole("seed", seed, 0, 2**63 - 1)
    budget = effort * _ATTEMPTS

    def report(spent: float) -> None:
        progress("Spreading runs", min(999, int(1000 * spent / budget)), 1000)

    folder = _own_folder() if checkpoint is None else checkpoint
    with open_workers(threads, None) as workers:
        report(0)
        sampler = Sampler(line, seed, workers, folder, report)
        found = Study(sampler, budget).run(between, static)
    progress("Spreading runs", 1000, 1000)
    for path in sampler.files if checkpoint is None else ():
        path.unlink(missing_ok=True)
    return found


def _check(effort: float, between: tuple[float, float] | None) -> None:
    if not 1e-3 <= effort <= 1e6:
        raise InputError(f"effort is {effort}", "Give a number from 0.001 to 1000000.")
    if between is not None and not (len(between) == 2 and between[0] != between[1]):
        raise InputError("between needs two different values", "Give --between LOW HIGH.")


def _tied(model: Model, along: Mapping[str, str]) -> Model:
    for name, formula in along.items():
        tied = model.parameter(name)
        expr = read_amount(formula, name, Place(f"the formula for {name}"), model)
        if expr.has(tied, *model.classes):
            fix = "Write it in other parameters."
            raise InputError(f"the formula for {name} contains {name} or a class", fix)
        model = model.substitute({tied: expr})
    return model


def _own_folder() -> Path | None:
    folder = cache_directory() / "critical"
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None
