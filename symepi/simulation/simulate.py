"""The one entry to every method."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from symepi._support import Progress, no_progress, replacing
from symepi.formats.load import ModelLike, load
from symepi.simulation.ensembles.ensemble import run_ensemble
from symepi.simulation.ensembles.workers import check_workers
from symepi.simulation.request import Request
from symepi.simulation.result import Result


def _opened(output: str | os.PathLike[str] | IO[str] | None) -> AbstractContextManager[Any]:
    if isinstance(output, (str, os.PathLike)):
        return replacing(Path(output))
    return nullcontext(output)


def simulate(
    model: ModelLike,
    *,
    until: float,
    points: int = 101,
    method: str = "ssa",
    runs: int = 1,
    size: float | None = None,
    seed: int | None = None,
    summary: bool = False,
    values: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    step: float | None = None,
    cutoff: int | None = None,
    lattice: Any = None,
    side: int | None = None,
    per_edge: bool = False,
    sites: Any = "random",
    threads: int | None = None,
    client: Any = None,
    output: str | os.PathLike[str] | IO[str] | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Follow a model to time `until`, recording it at `points` even times from 0.

    `values` adds to the model's values, and `initial` replaces its start. A `seed` fixes the
    result; without one a seed is drawn, and the result records it.

    Runs are shared among every core, or so many `threads`, or the workers of a Dask `client` (or
    scheduler's address); the result is the same. With an `output`, a path or an open file, the CSV
    is written there as the runs arrive, and the result keeps only their mean and sd.
    """
    request = Request(
        until, points, method, runs, size, seed, step, cutoff, lattice, side, per_edge, sites
    )
    check_workers(threads, client)
    setup = request.setup(load(model, values=values, initial=initial))
    if summary:
        setup.notes.extend(request.summary_notes())
    prepare, solve = request.functions()
    with _opened(output) as file:
        if solve is None:
            result = run_ensemble(
                method, prepare, setup, summary, progress, threads=threads, client=client, file=file
            )
        else:
            result = solve(setup)
            result = replace(result, notes=(*setup.notes, *result.notes))
        if file is not None and (summary or solve is not None):
            result.to_csv(file)
    return result
