"""A contact matrix in a file, with or without the labels of its rows and columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symepi.errors import InputError, Place
from symepi.formats.tables.cells import Row, Table, is_counting, is_number

_PLAIN = re.compile(r"[-+.eE0-9]*")
_LAYOUT = "Give a row and a column for each group, with or without labels, and no totals."


def _key(label: str) -> tuple[str, ...]:
    """The same for "0-4", R's "X0.4", "[0,4]" and the group 0_4."""
    plain = re.sub(r"^x(?=[\d.])|plus", "", label.lower())
    return tuple(x.lstrip("0") for x in re.findall(r"\d+|[^\W\d_]+", plain))


def are_groups(labels: Sequence[str], groups: Sequence[str]) -> bool:
    return sorted(map(_key, labels)) == sorted(map(_key, groups))


def order_of(labels: Sequence[str], groups: Sequence[str], place: Place) -> list[int] | None:
    """Where each group stands among the labels. None if they are other names."""
    keys, wanted = list(map(_key, labels)), list(map(_key, groups))
    if are_groups(labels, groups) and len(set(keys)) == len(keys):
        return [keys.index(key) for key in wanted]
    is_moved = any(x != own and x in wanted for x, own in zip(keys, wanted, strict=False))
    if is_moved and not is_counting(labels):
        cause = f"the labels are {', '.join(labels)}, but the groups are {', '.join(groups)}"
        raise InputError(cause, "Give them the same names.", place)
    return None


def _are_labels(cells: Sequence[str], groups: Sequence[str]) -> bool:
    """Numbers are labels only if they count, or are the groups' names."""
    return not all(map(is_number, cells)) or is_counting(cells) or are_groups(cells, groups)


def _plainly(cells: Row) -> NDArray[np.float64] | None:
    """The numbers, if all the cells are plain decimals. A million are read in a moment."""
    try:
        return np.array(cells, float) if _PLAIN.fullmatch("".join(cells)) else None
    except ValueError:
        return None


def _is_data(row: Row, n: int) -> bool:
    return len(row) >= n and 2 * sum(map(is_number, row[-n:])) >= n + (len(row) > n + 1) * n


def read_contacts(table: Table, groups: Sequence[str]) -> tuple[NDArray[np.float64], str]:
    """The matrix in the order of the groups, and a note of how it was read."""
    n, rows, whole = len(groups), table.rows, Place(table.source)
    plain = [_plainly(row[-n:]) if len(row) >= n else None for row in rows]
    data = [k for k, row in enumerate(rows) if plain[k] is not None or _is_data(row, n)]
    if len(data) < n:
        cause = f"it has fewer than {n} rows of {n} numbers, for the {n} groups"
        raise InputError(cause, _LAYOUT, whole)
    first = data[-1] + 1 - n
    body, above = rows[first : first + n], rows[first - 1] if first else ()
    for k, row in enumerate(body, first):
        if len(row) != len(body[0]) or len(row) not in (n, n + 1):
            cause = f"this row has {len(row)} cells, for {n} groups"
            raise InputError(cause, _LAYOUT, table.place(k))
    left = [row[0] for row in body if len(row) > n]
    top = list(above[-n:]) if n <= len(above) <= n + bool(left) else []
    has_corner = len(above) > n and not is_number(above[0])
    is_headed = top == left or has_corner and not above[0] or _are_labels(top, groups)
    if any(k < first - bool(top) and all(map(is_number, rows[k][1:])) for k in data) or (
        top and (not is_headed or len(above) > n and not has_corner)
    ):
        raise InputError(f"it has more than {n} rows of numbers, for {n} groups", _LAYOUT, whole)
    if left and not (top == left or has_corner or _are_labels(left, groups)):
        raise InputError(f"it has {n + 1} columns of numbers, for {n} groups", _LAYOUT, whole)
    for k in range(first + n, len(rows)):
        if any(map(is_number, rows[k])) and (len(rows[k]) < 3 or table.separator != " "):
            raise InputError(f"this is one row too many, for {n} groups", _LAYOUT, table.place(k))
    matrix = np.empty((n, n))
    for k, row in enumerate(body, first):
        is_read = (own := plain[k]) is not None and own.min() >= 0 and not table.has_commas
        matrix[k - first] = own if is_read else [_entry(table, x, k) for x in row[-n:]]
    down, across = (order_of(labels, groups, whole) for labels in (left, top))
    labels, by_name = left or top, down or across
    if across is None:
        across = order_of(top, left, whole) if are_groups(top, left) else None
    down, across = down or (not left and across or None), across or (not top and down or None)
    matrix = matrix[np.ix_(down or range(n), across or range(n))]
    how = "in the order of the groups"
    if labels and by_name:
        how = "matched to the groups by their labels"
    elif labels:
        how = f"with {', '.join(labels)} taken for {', '.join(groups)}, in that order"
    return matrix, f"{n} by {n}, {how}"


def _entry(table: Table, cell: str, k: int) -> float:
    number = table.number(cell, k)
    if number is None or float(number) < 0:
        cause = f'"{cell[:40]}" is not a number of contacts'
        raise InputError(cause, "Write a number from 0, and 0 for none.", table.place(k))
    return float(number)
