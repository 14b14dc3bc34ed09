"""Rows of cells, as R, pandas, spreadsheets and people write them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

from symepi.errors import InputError, Place
from symepi.formats import limits
from symepi.formats.text import read_text

Row = tuple[str, ...]

NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")
_SEPARATORS = "\t;|,="
_SAMPLE = 200
_QUOTED = r""""(?:[^"\n]|"")*"|(?<![^\s,;|])'[^'\n]*'(?![^\s,;|])"""
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_WORD_WITH_COMMAS = re.compile(rf"{_QUOTED}|\S+")
#: What is kept, although it may hold a #: a quotation, a spreadsheet's error, "Room #2". Then a
#: comment.
_COMMENT = re.compile(
    r"""("[^"]*"|#(?:N/A|[A-Z/0]{3,5}[!?])|(?<=[^\W\d]{2}) ?#\d+(?=[,;\t|]|$))|#.*|^\s*(?:%|//).*"""
)
_WITH_COMMA = re.compile(r"[-+]?([0-9]{1,3}(\.[0-9]{3})+|[0-9]+),[0-9]+([eE][-+]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_RULE = re.compile(r"[-=_+|:\s]{3,}")


@dataclass(frozen=True)
class Table:
    """No row is empty or ends in an empty cell, and no column is empty on the left."""

    source: str
    lines: list[str]
    rows: list[Row]
    #: The number of the line on which each row starts.
    starts: list[int]
    #: A space stands for any run of spaces and commas.
    separator: str

    def place(self, k: int) -> Place:
        return Place(self.source, self.starts[k], self.lines[self.starts[k] - 1])

    def above(self, k: int) -> Row:
        """The cells of the comment on the line above a row, where numpy writes a header."""
        line = self.lines[self.starts[k] - 2] if self.starts[k] > 1 else ""
        return tuple(filter(None, re.split(r"[\s,;|\"#%]+", line))) if line[:1] in "#%" else ()

    @cached_property
    def has_commas(self) -> bool:
        """Whether a cell that may be a number has a comma in it."""
        rows = (row for row in self.rows if "," in "".join(row))
        return any("," in x and is_number(x) for row in rows for x in row)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of those numbers that can be read in one way only."""
        plain = {x for row in self.rows for x in row if not _EITHER.fullmatch(x)}
        commas = {"," for x in plain if _WITH_COMMA.fullmatch(x)}
        return commas | {"." for x in plain if "." in x and NUMBER.fullmatch(x)}

    def number(self, cell: str, k: int) -> str | None:
        """A cell of row k as a plain decimal, or None if it is no number."""
        if not (plain := _plain(cell)):
            return None
        if _EITHER.fullmatch(cell):
            if not self.has_commas or ("," not in cell and "," not in self._marks):
                return cell
            if "," in cell and len(self._marks) == 1:
                return cell.replace(",", "." if "," in self._marks else "")
            decimal, whole = cell.replace(",", "."), re.sub("[.,]", "", cell)
            fix = f"Write {whole} or {decimal}0."
            raise InputError(f'"{cell}" may be {whole} or {decimal}', fix, self.place(k))
        return plain


def _plain(cell: str) -> str | None:
    cell = cell.replace("−", "-")
    if NUMBER.fullmatch(cell):
        return cell
    if cell.endswith("%"):
        share = _plain(cell.rstrip("% "))
        return f"{share}e-2" if share and "e" not in share.lower() else None
    if grouped := _GROUPED.fullmatch(cell):
        return cell.replace(grouped[1], "").replace(",", ".")
    return cell.replace(".", "").replace(",", ".") if _WITH_COMMA.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return _plain(cell) is not None


def is_counting(cells: Sequence[str]) -> bool:
    """Whether they run 0, 1, 2, ... or 1, 2, 3, ..., as the row names of pandas and R do."""
    return any(all(x == str(k) for k, x in enumerate(cells, first)) for first in (0, 1))


def read_table(path: Path, limit: int = limits.FILE_BYTES) -> Table:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".rds", ".rdata", ".mat", ".npy"):
        raise InputError("only a table in text is read", "Save it as CSV.", Place(str(path)))
    text = re.sub(r"\[,(\d+)\]|\[(\d+),\]", r"V\1\2", read_text(path, limit))  # as R prints it
    return parse_table(text, str(path))


def parse_table(text: str, source: str, *, loosely: bool = False) -> Table:
    """The separator is found, unless cells are to be parted `loosely`, by spaces and commas."""
    lines = normalize("NFC", text).split("\n")
    kept = list(lines)
    if any(mark in text for mark in ("#", "%", "//")):
        kept = [_COMMENT.sub(r"\1", x) if "#" in x or "%" in x or "//" in x else x for x in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', kept[0]):
        kept[0] = ""
    filled = list(filter(str.strip, kept))
    sample = filled if len(filled) < 2 * _SAMPLE else filled[:_SAMPLE] + filled[-_SAMPLE:]
    sample = [re.sub(_QUOTED, "x", x) for x in sample if not _RULE.fullmatch(x)]
    separator = declared[1] if declared else _separator([x.strip(" ") for x in sample])
    quoted = '"' in text or "'" in text
    if separator == " " or loosely:
        separator, found = " ", _words(kept, quoted, not loosely and _has_decimal_commas(sample))
    else:
        found = _bare_cells(kept, separator) or _cells(kept, separator, source, "'" in text)
    rows, starts = list[Row](), list[int]()
    for start, row in found:
        while row and not row[-1]:
            row = row[:-1]
        if row and not (row[-1][0] in "-=_+:" and _RULE.fullmatch("".join(row))):
            rows.append(row)
            starts.append(start)
    while rows and not any(row[0] for row in rows):
        rows = [row[1:] for row in rows]
    return Table(source, lines, rows, starts, separator)


def _separator(sample: list[str]) -> str:
    """That which parts the most lines alike, if it parts half of those that anything parts."""
    parted = [x for x in sample if re.search(rf"[ {_SEPARATORS}]", x)]

    def votes(mark: str) -> int:
        having = [x for x in parted if mark in x]
        inner = rf"[^\s{mark}]+([{mark}][^\s{mark}]+)+"
        if mark in ";|=" and all(re.fullmatch(rf"{inner}[\s,]+{inner}", x) for x in having):
            return 0  # it is inside both names, as in "gi|12 gi|34"
        if mark == "," and _has_decimal_commas(parted) or 2 * len(having) < len(parted):
            return 0
        return max(Counter(x.count(mark) for x in having).values(), default=0)

    best = max(_SEPARATORS, key=votes)
    return best if votes(best) else " "


def _has_decimal_commas(sample: list[str]) -> bool:
    """Whether each comma is inside a number, beside other cells. A title may hold any."""
    split = [re.split(r"[\s;|]+", x.strip()) for x in sample if "," in x and ", " not in x]
    return bool(split) and all(
        len(words) > 1 and all(is_number(x) for x in words if "," in x) for words in split
    )


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'"
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell


def _words(lines: list[str], quoted: bool, commas: bool) -> Iterator[tuple[int, Row]]:
    word = _WORD_WITH_COMMAS if commas else _WORD
    if quoted:
        return enumerate((tuple(map(_unquoted, word.findall(line))) for line in lines), 1)
    spaced = lines if commas else (line.replace(",", " ") for line in lines)
    return enumerate(map(tuple, map(str.split, spaced)), 1)


def _bare_cells(lines: list[str], separator: str) -> Iterator[tuple[int, Row]] | None:
    """The same as `_cells` in half the time, if no cell is padded or runs over its line."""
    text = "\n".join(["", *lines, ""])
    mark = rf'[{re.escape(separator)}\n"]'
    is_padded = re.search(rf" (?:{mark}|(?<={mark} ))", text)
    if is_padded or "'" in text or separator != "\t" and "\t" in text:
        return None
    try:
        rows = list(map(tuple, csv.reader(lines, delimiter=separator, strict=True)))
    except csv.Error:
        return None
    return enumerate(rows, 1) if len(rows) == len(lines) else None


def _cells(
    lines: list[str], separator: str, source: str, single_quotes: bool
) -> Iterator[tuple[int, Row]]:
    reader, start = (
        csv.reader((x + " " for x in lines), delimiter=separator, skipinitialspace=True),
        1,
    )
    try:
        for cells in reader:
            if (
                reader.line_num > start
                and "".join(lines[start - 1 : reader.line_num]).count('"') % 2
            ):
                raise csv.Error
            row = tuple(map(str.strip, cells))
            yield start, tuple(map(_unquoted, row)) if single_quotes else row
            start = reader.line_num + 1
    except csv.Error:
        place = Place(source, start, lines[start - 1])
        raise InputError("a quotation or a cell does not end", "Close it.", place) from None
