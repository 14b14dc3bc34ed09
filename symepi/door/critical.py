"""`symepi.critical`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symepi._support import Progress, no_progress
from symepi.files.guard import check_folder
from symepi.formats.load import ModelLike, load
from symepi.simulation.lattice.criticality.critical import line_of, locate
from symepi.simulation.lattice.criticality.result import Criticality


def critical(
    model: ModelLike,
    *,
    lattice: str,
    vary: str | None = None,
    values: Mapping[str, Any] | None = None,
    along: Mapping[str, str] | None = None,
    between: tuple[float, float] | None = None,
    per_edge: bool = False,
    side: int | None = None,
    effort: float = 1.0,
    static: bool = True,
    seed: int = 1,
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> Criticality:
    """The critical value of the parameter `vary` on a lattice, and the critical exponents.

    `along` ties other parameters to it, as in {"b": "1 - a - c"}. `effort` is the work, in units
    of 10^9 attempted events. Without `static`, beta and beta/nu are left out. The result depends
    on `seed`, but not on `threads`. A call that was interrupted resumes when it is made again;
    `checkpoint` names a folder in which the runs are kept even after it has finished.
    """
    folder = None if checkpoint is None else Path(checkpoint)
    if folder:  # its files are named by a hash of their runs, so none is ever the user's
        check_folder(folder)
    line = line_of(load(model, values=values), lattice, side, per_edge, vary, along or {})
    return locate(line, between, effort, static, seed, threads, folder, progress)
