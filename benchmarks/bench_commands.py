"""The main commands as a user meets them: whole processes, start-up included."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.harness import SYMEPI, Row, process
from symepi.model.catalogue import BUILT_IN

TITLE = "Commands"
METHOD = """
Wall time and peak memory of the whole process. `derive` is the full derivation of a built-in, and
the median of five; the first row is the part of it that importing sympy takes.
`report` runs on that model's file in derivations/models, with cross-checks, figures, HTML and PDF,
and starts with an empty cache. The loops that are kept beside the package are already compiled.
"""


def _wall(*command: str) -> float:
    return median(process(*command).wall for _ in range(5))


def rows() -> Iterator[Row]:
    yield Row("`import sympy`", "", f"{_wall(sys.executable, '-c', 'import sympy'):.1f} s")
    for name in BUILT_IN:
        wall = _wall(*SYMEPI, "derive", name)
        yield Row(f"`derive {name}`", f"{wall:.1f} s", "", "3 s", wall < 3)
    for name in BUILT_IN:
        with tempfile.TemporaryDirectory() as folder:
            model, cold = f"derivations/models/{name}.toml", {"SYMEPI_CACHE": f"{folder}/cache"}
            run = process(*SYMEPI, "report", model, "-o", folder, env=cold)
        figure = f"{run.wall:.0f} s, {run.megabytes:.0f} MB"
        yield Row(
            f"`report` of {name}", figure, "", "30 s, 1 GB", run.wall < 30 and run.megabytes < 1000
        )
