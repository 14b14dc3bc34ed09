"""Statements in the model file's syntax, with the interface of their LaTeX counterparts."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from symepi.errors import InputError, Place
from symepi.formats.expressions import NAME, parse_expression
from symepi.formats.latex import Vocabulary

#: A letter that stands for the dots in a quantity's name, so that the name reads as one word.
DOT = "\u1427"
_RELATION = re.compile(r"<=|>=|==|!=|[<>=≤≥≠≈]")
_SPELT = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!=", "≈": r"\approx"}


def undotted(text: str) -> str:
    return re.sub(rf"(?<![\w.]){NAME}(?:\.\w+)+", lambda name: name[0].replace(".", DOT), text)


def _outside_brackets(text: str, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    for found in pattern.finditer(text):
        before = text[: found.start()]
        if sum(map(before.count, "([")) == sum(map(before.count, ")]")):
            yield found


def _between(text: str, marks: list[re.Match[str]]) -> list[str]:
    starts, ends = [0, *(m.end() for m in marks)], [*(m.start() for m in marks), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def split_outside_brackets(text: str, pattern: str = ",") -> list[str]:
    return _between(text, list(_outside_brackets(text, re.compile(pattern))))


def items(text: str) -> list[str] | None:
    """The entries of a list in square brackets."""
    text = text.strip()
    return split_outside_brackets(text[1:-1]) if text[:1] + text[-1:] == "[]" else None


def read_plain(text: str, place: Place, vocabulary: Vocabulary) -> sp.Expr:
    try:
        return parse_expression(undotted(text), Place(place.source, place.line), vocabulary.resolve)
    except InputError as error:
        at = error.place
        shown = Place(at.source, at.line, at.text.replace(DOT, "."), at.column)
        raise InputError(error.cause.replace(DOT, "."), error.fix, shown) from None


@dataclass(frozen=True)
class PlainSide:
    text: str
    place: Place

    def read(self, vocabulary: Vocabulary) -> sp.Expr:
        return read_plain(self.text, self.place, vocabulary)

    def values(self, vocabulary: Vocabulary) -> list[sp.Expr]:
        return [self.read(vocabulary)]

    def name(self, vocabulary: Vocabulary) -> str | None:
        return self.text if re.fullmatch(NAME, self.text) else None

    def entries(self) -> list[list[PlainSide]] | None:
        outer = items(self.text)
        if outer is None:
            return None
        rows = [items(row) or [row] for row in outer] if items(outer[0]) else [outer]
        return [[PlainSide(entry, self.place) for entry in row] for row in rows]


@dataclass(frozen=True)
class PlainStatement:
    sides: tuple[PlainSide, ...]
    relations: tuple[str, ...]
    lead: str = ""


def read_plain_statements(text: str, place: Place) -> list[PlainStatement]:
    """Relations such as `0 < x = y`, in a list or joined by `&`."""
    found = []
    for part in (p for item in items(text) or [text] for p in split_outside_brackets(item, "[&,]")):
        marks = list(_outside_brackets(part, _RELATION))
        sides = tuple(PlainSide(side, place) for side in _between(part, marks))
        found.append(PlainStatement(sides, tuple(_SPELT.get(m[0], m[0]) for m in marks)))
    return found
