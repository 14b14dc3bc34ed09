"""The contact matrix of `[strata]`, from the model file or from a table beside it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.errors import InputError, Place
from symepi.files.inputs import announce
from symepi.formats import limits
from symepi.formats.expressions import parse_expression
from symepi.formats.tables.cells import read_table
from symepi.formats.tables.contacts import read_contacts
from symepi.formats.toml import TomlFile
from symepi.model.groups import Contacts, require_few
from symepi.model.model import exact


def is_list(value: Any, length: int) -> bool:
    return isinstance(value, list) and len(value) == length


def contacts_of(file: TomlFile, groups: list[str], notes: list[str]) -> Contacts:
    """Without a matrix, every C_g_h is a free parameter."""
    rows, n = file.data["strata"].get("contacts"), len(groups)
    place = file.place("contacts", "strata")
    found = Contacts(tuple(groups), np.zeros((n, n)))
    if rows is None:
        require_few(n * n)
        return replace(found, formulas={at: sp.Symbol(found.name(*at)) for at in np.ndindex(n, n)})
    if isinstance(rows, str):
        path = Path(file.source).parent / rows
        numbers, how = read_contacts(read_table(path, limits.MARKUP_BYTES), groups)
        notes.append(f"Read {path.name}: the contacts, {how}.")
        announce(notes)
        rows = numbers.tolist()
    if not (is_list(rows, n) and all(is_list(row, n) for row in rows)):
        fix = "Row g, column h holds the contacts that a member of g has with the group h."
        raise InputError(f'"contacts" is not {n} rows of {n} entries', fix, place)
    formulas = {}
    for g, row in enumerate(rows):
        if set(map(type, row)) <= {float, Decimal}:
            found.numbers[g] = row
            if found.numbers[g].min() >= 0 and found.numbers[g].max() < np.inf:
                continue
        for h, entry in enumerate(row):
            name = found.name(g, h)
            if isinstance(entry, str):
                value = formulas[g, h] = parse_expression(entry, Place(place.source, place.line))
            else:
                found.numbers[g, h] = value = exact(entry, name, place)
            if value.is_negative:
                raise InputError(f"{name} is negative", "Contacts are at least 0.", place)
            if found.numbers[g, h] == np.inf:
                raise InputError(f"{name} is beyond the range of numbers", "Rescale it.", place)
    may_clash = any(g.startswith(f"{h}_") for g in groups if "_" in g for h in groups)
    if may_clash and len(set(found.names)) < found.count:
        raise InputError("two contacts would have the same name", "Rename a group.", place)
    return replace(found, formulas={at: f for at, f in formulas.items() if f != 0})


def singled_out(
    contacts: Contacts, names: Iterable[str]
) -> tuple[Contacts, dict[sp.Symbol, sp.Expr]]:
    """With the entries of these names as parameters like any other; and their values."""
    places = {place: sp.Symbol(name) for name in names if (place := contacts.find(name))}
    values, numbers = {p: contacts.value(at) for at, p in places.items()}, contacts.numbers.copy()
    for place in places:
        numbers[place] = 0
    return Contacts(contacts.groups, numbers, {**contacts.formulas, **places}), values


def transposed(
    contacts: Contacts, sizes: Iterable[list[sp.Expr]], values: Mapping[sp.Symbol, sp.Expr]
) -> list[str]:
    """g has as many contacts with h as h with g. Does only the transposed matrix say so?"""
    written = {at: formula.xreplace(values) for at, formula in contacts.formulas.items()}
    for own in ([size.xreplace(values) for size in each] for each in sizes):
        if not all(x.is_number and x.is_real for x in (*own, *written.values())):
            continue
        matrix, people = contacts.numbers.copy(), np.array(own, float)[:, None]
        for place, number in written.items():
            matrix[place] = number
        given, turned = _imbalance(people * matrix), _imbalance(people * matrix.T)
        if given > 0.1 and turned < given / 2:
            return [
                "The contact matrix looks transposed. With these sizes of the groups, the "
                f"contacts of g with h and of h with g differ by {given:.0%}, and by "
                f"{turned:.0%} if it is transposed. Row g, column h must hold the contacts "
                "that one member of g has with the group h."
            ]
    return []


def _imbalance(totals: NDArray[np.float64]) -> float:
    """How far the contacts between two groups, as each counts them, differ beside their mean."""
    between = totals.sum() - totals.trace()
    return float(np.abs(totals - totals.T).sum() / between) if between > 0 else 0.0
