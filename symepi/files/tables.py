"""A CSV table has no room for a mark, so ours is known by its columns and its numbers."""

from __future__ import annotations

import csv
import functools
import itertools
import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from symepi.files.kinds import HEAD, Kind, head

_NUMBER = re.compile(r"-?(\d+(\.\d*[1-9])?(e[-+]\d+)?|inf)|nan|")
#: What is put after the name of a class or a quantity, to make that of a column.
_ENDINGS = re.compile(r"(-(mean|sd|simulated|value))+$")
_PRINTED_DIGITS = 15

Rows = list[list[str]]


@dataclass(frozen=True)
class Names:
    """Those of the model at hand."""

    #: The classes and outputs.
    columns: Collection[str]
    is_parameter: Callable[[str], bool]
    is_quantity: Callable[[str], bool]


def table(known: Names) -> Kind:
    """What `simulate`, `sweep` and `distribution` write."""
    return Kind("a table as symepi writes it for this model", functools.partial(_fits, known))


def _fits(known: Names, path: Path) -> bool:
    start = head(path)
    lines = start.decode(errors="replace").splitlines()
    try:
        names, *rows = csv.reader(lines[:-1] if len(start) == HEAD and lines[1:] else lines)
    except csv.Error:
        return False
    if len(names) < 2 or not rows:
        return False
    if not all(len(row) == len(names) and all(map(_NUMBER.fullmatch, row)) for row in rows):
        return False
    stems = [_ENDINGS.sub("", name) for name in names]
    return (
        _is_simulation(known, names, stems, rows)
        or _is_distribution(known, stems, rows)
        or _is_sweep(known, stems)
    )


def _is_simulation(known: Names, names: list[str], stems: list[str], rows: Rows) -> bool:
    if names[:2] == ["run", "time"] and _are_even([row[1] for row in rows if row[0] == "0"]):
        return True
    if names[0] != "time" or not _are_even([row[0] for row in rows]):
        return False
    # Observations may stand under `time` too. A solution has a solver's digits, or is straight.
    digits = (re.sub(r"e.*|\D", "", cell).lstrip("0") for row in rows for cell in row[1:])
    return (
        names[-2:] == [f"{stems[-1]}-mean", f"{stems[-1]}-sd"]
        or max(map(len, digits)) == _PRINTED_DIGITS
        or set(stems[1:]) == set(known.columns)
        and all(map(_is_straight, zip(*rows, strict=True)))
    )


def _is_straight(cells: Sequence[str]) -> bool:
    numbers = [float(cell or "nan") for cell in cells]
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    return all(math.isclose(step, steps[0], rel_tol=1e-6) for step in steps)


def _are_even(times: list[str]) -> bool:
    return times[:1] == ["0"] and _is_straight(times)


def _is_distribution(known: Names, stems: list[str], rows: Rows) -> bool:
    if stems == ["mean", "sd"]:
        return len(rows) == 1
    return stems[-1] == "probability" and stems[0] in ("cases", *known.columns)


def _is_sweep(known: Names, stems: list[str]) -> bool:
    is_simulated = "time" in stems[1:] and stems[-1] in known.columns
    return known.is_parameter(stems[0]) and (is_simulated or known.is_quantity(stems[-1]))
