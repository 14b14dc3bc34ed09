"""Numbers as lines of CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

import numpy as np

from symepi.codegen.compiled.kernels import Array

NUMBER = "%.15g"


def labels(keys: Sequence[str], columns: Iterable[str]) -> list[str]:
    """The keys of a table, such as time, and then its columns, each under a name of its own.

    >>> labels(["run", "time"], ["S", "time"])
    ['run', 'time', 'S', 'time-value']
    """
    names = list(keys)
    for name in columns:
        while name in names:
            name += "-value"
        names.append(name)
    return names


def header_line(names: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(names)
    return text.getvalue()


def _texts(numbers: Array, ending: str) -> np.ndarray:
    """Each number and then `ending`. Counts repeat, so each distinct one is formatted once."""
    distinct, places = np.unique(numbers, return_inverse=True)
    texts = np.array([NUMBER % number + ending for number in distinct.tolist()], object)
    return texts[places.reshape(numbers.shape)]


def run_lines(first: int, times: Array, paths: Array) -> str:
    """A line of run, time and amounts for each sample of (run, time, column)."""
    runs, points, columns = paths.shape
    cells = np.empty((runs, points, 2 + columns), object)
    cells[..., 0] = _texts(np.arange(first, first + runs, dtype=float), ",")[:, None]
    cells[..., 1] = _texts(times, ",")
    cells[..., 2:-1] = _texts(paths[..., :-1], ",")
    cells[..., -1] = _texts(paths[..., -1], "\n")
    return "".join(cells.ravel().tolist())
