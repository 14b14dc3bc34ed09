"""Models of the size that journals print: the whole command, and the length of what it gives."""

from __future__ import annotations

import json
from collections.abc import Iterator

from benchmarks.harness import ROOT, SYMEPI, Row, Usage, process

TITLE = "Models of a journal's size"
METHOD = """
The full `derive --json` of each model in examples/journal, as a whole process. A figure is the
least processor time of three runs, and that as a multiple of the time of `derive sir --json`, whose
runs alternate with them; then the size of the JSON, and the peak memory. The last two figures are
the characters in the longest `short` among R0 and the endemic classes, and in the longest name.
"""

_TARGET = "4 times, 2 MB, 300 MB; 150, 300"


def _derive(model: str) -> Usage:
    return process(*SYMEPI, "derive", model, "--json")


def _lengths(output: str) -> tuple[int | None, int]:
    record = json.loads(output)
    main = ["R0.next_generation", *(f"endemic.{x}" for x in record["model"]["classes"])]
    shorts = [record["quantities"][name]["short"] for name in main]
    names = (entry["expr"] or entry["solves"] for entry in record["names"].values())
    return None if None in shorts else max(map(len, shorts)), max(map(len, names))


def rows() -> Iterator[Row]:
    for path in sorted((ROOT / "examples" / "journal").glob("*.toml")):
        pairs = [(_derive("sir"), _derive(str(path))) for _ in range(3)]
        sir, own = (min(runs, key=lambda run: run.processor) for runs in zip(*pairs, strict=True))
        assert own.output is not None
        ratio, size = own.processor / sir.processor, len(own.output.encode()) / 1e6
        short, name = _lengths(own.output)
        figure = (
            f"{own.processor:.1f} s ({ratio:.1f} times), {size:.2f} MB, {own.megabytes:.0f} MB; "
            f"{short or 'no short form'}, {name}"
        )
        is_short = short is not None and short <= 150 and name <= 300
        met = ratio <= 4 and size < 2 and own.megabytes < 300 and is_short
        yield Row(path.stem, figure, f"SIR: {sir.processor:.1f} s", _TARGET, met)
