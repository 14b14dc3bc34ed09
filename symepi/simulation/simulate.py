"""The one entry to every method."""

from __future__ import annotations

from dataclasses import replace
from typing import IO, Any

from symepi._support import Progress, no_progress
from symepi.model import Model
from symepi.simulation.ensembles.ensemble import run_ensemble
from symepi.simulation.ensembles.workers import check_workers
from symepi.simulation.request import Request
from symepi.simulation.result import Result


def simulate(
    model: Model,
    *,
    summary: bool = False,
    threads: int | None = None,
    client: Any = None,
    file: IO[str] | None = None,
    progress: Progress = no_progress,
    **asked: Any,
) -> Result:
    """Carry out the `Request` that is `asked`. With a `file`, the CSV is written there."""
    request = Request(**asked)
    check_workers(threads, client)
    setup = request.setup(model)
    if summary:
        setup.notes.extend(request.summary_notes())
    prepare, solve = request.functions()
    if solve is None:
        result = run_ensemble(
            request.method, prepare, setup, summary, progress,
            threads=threads, client=client, file=file,
        )  # fmt: skip
    else:
        result = solve(setup)
        result = replace(result, notes=(*setup.notes, *result.notes))
    if file is not None and (summary or solve is not None):
        result.to_csv(file)
    return result
