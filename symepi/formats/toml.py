"""TOML files, read with exact numbers and with the line of every key at hand for errors."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any

from symepi.errors import InputError, Place, suggest
from symepi.formats import limits

_KINDS: dict[type, str] = {str: "text in quotes", list: "a list", dict: "a table"}
#: Strings and comments, in which nothing is repaired; then what TOML refuses but users type.
_REPAIRS = re.compile(
    r'"""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*"?|\'[^\'\n]*\'?|#.*'
    r"|(?P<key>\w+)(?=[ \t]*=)|\w+|(?P<minus>[−–])|“(?P<quoted>[^\"“”\n]*)”"
)
_HEADER = re.compile(r"\s*\[+\s*([^\W\d][\w.]*)\s*\]+\s*(#|$)")
_ENTRY = re.compile(r"""\s*["']?([^\s="']+)["']?\s*=""")
#: TOML would read the start of \frac or \beta as an escape.
_RAW_LATEX = re.compile(r"(?<!\\)\\(?:[dt]?frac|dot|begin|beta|gamma|mu|sigma|lambda)(?![a-z])")
#: A long matrix of plain numbers. Parsed as JSON, it takes a twentieth of the time.
_CONTACTS = re.compile(r"\bcontacts[ \t]*=[ \t]*(\[[-+.eE0-9,\s\[\]]{2000,}\])")
_LIFTED = "the long matrix"


def _repair(match: re.Match[str]) -> str:
    if match["key"] and not match["key"].isascii():
        return f'"{match["key"]}"'
    if match["quoted"] is not None:
        return f'"{match["quoted"]}"'
    if match[0].startswith('"') and _RAW_LATEX.search(match[0]):
        return match[0].replace("\\", "\\\\")
    return "-" if match["minus"] else match[0]


class TomlFile:
    """The data of a TOML text. Bare Greek keys, curly quotes, − and raw LaTeX are accepted."""

    def __init__(self, text: str, source: str) -> None:
        self.source, self.lines = source, text.split("\n")
        #: The places of the (table, key) that were read from other files.
        self.elsewhere: dict[tuple[str, str], Place] = {}
        try:
            self.data = self._without_matrix(text) or self._parsed(text)
        except (ValueError, RecursionError, ArithmeticError) as error:
            raise self._syntax_error(error) from None

    def _parsed(self, text: str) -> dict[str, Any]:
        if len(text) > limits.FILE_BYTES:
            cause = f"it is over the limit of {limits.FILE_BYTES:,} bytes"
            raise InputError(cause, "Use a smaller file.", Place(self.source))
        return tomllib.loads(_REPAIRS.sub(_repair, text), parse_float=Decimal)

    def _without_matrix(self, text: str) -> dict[str, Any] | None:
        """The data, with long contacts read apart. None if that is not possible."""
        if (found := _CONTACTS.search(text)) is None:
            return None
        try:
            rows = json.loads(re.sub(r",\s*\]", "]", found[1]), parse_int=float)
            data = self._parsed(f'{text[: found.start(1)]}"{_LIFTED}"{text[found.end(1) :]}')
        except ValueError:
            return None
        if not isinstance(strata := data.get("strata"), dict) or strata.get("contacts") != _LIFTED:
            return None
        return data | {"strata": strata | {"contacts": rows}}

    def _syntax_error(self, error: Exception) -> InputError:
        fix = 'Text and formulas go in quotes, as in b = "1/7"; numbers look like 0.5 or 1e-3.'
        if not isinstance(error, tomllib.TOMLDecodeError):
            return InputError("it is past the limits on nesting or digits", fix, Place(self.source))
        cause, _, position = str(error).partition(" (at ")
        found = [int(n) for n in re.findall(r"\d+", position)]
        place = self.line(found[0]).at(found[1] - 1) if found else Place(self.source)
        return InputError(f"this is not valid TOML: {cause.lower()}", fix, place)

    def line(self, number: int) -> Place:
        return Place(self.source, number, self.lines[min(number, len(self.lines)) - 1])

    def place(self, key: str, table: str = "", occurrence: int = 0) -> Place:
        """The line of `key` in `[table]`, or in that `occurrence` of `[[table]]`."""
        if (table, key) in self.elsewhere:
            return self.elsewhere[table, key]
        outer, _, inner = table.rpartition(".")
        nearest = (
            (table, occurrence, key),
            (f"{table}.{key}", 0, None),
            (table or key, occurrence, None),
            (outer, 0, inner),
            ("", 0, outer or table),
        )
        number = next((self._index[at] for at in nearest if at in self._index), None)
        return Place(self.source) if number is None else self.line(number)

    def alias(self, key: str, table: str, written_in: str) -> None:
        """Let a key that was moved to `table` keep its line."""
        if line := self.place(key, written_in).line:
            self._index[table, 0, key] = line

    @cached_property
    def _index(self) -> dict[tuple[str, int, str | None], int]:
        """The line of each (table, occurrence, key). A table's header has the key None."""
        index: dict[tuple[str, int, str | None], int] = {}
        table, seen = "", Counter([""])
        for number, line in enumerate(self.lines, 1):
            if header := _HEADER.match(line):
                table = header[1]
                seen[table] += 1
                index[table, seen[table] - 1, None] = number
            elif entry := _ENTRY.match(line):
                index.setdefault((table, seen[table] - 1, entry[1]), number)
        return index

    def check_keys(
        self, data: Mapping[str, Any], known: Collection[str], table: str = "", occurrence: int = 0
    ) -> None:
        """Refuse a key that is not `known`, with a suggestion."""
        for key in data:
            if key not in known:
                place = self.place(key, table, occurrence)
                raise InputError(f'unknown key "{key}"', suggest(key, known, "keys"), place)

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """A top-level value, which must be of this kind."""
        value = self.data.get(key, default)
        if value is not default and not isinstance(value, kind):
            fix = f"Write {key} as {_KINDS[kind]}."
            raise InputError(f'"{key}" is not {_KINDS[kind]}', fix, self.place(key))
        return value

    def first_line(self, key: str, table: str = "") -> int:
        """The line on which the text of a key starts."""
        place = self.place(key, table)
        opens_below = re.search(r"""=\s*("{3}|'{3}|\[)\s*$""", place.text) is not None
        return (place.line or 1) + opens_below

    def strings(self, key: str, table: str = "") -> list[str] | None:
        """A list of strings. One string counts as a list of one."""
        value = (self.data[table] if table else self.data).get(key)
        values = [value] if isinstance(value, str) else value
        if values is not None and not (
            isinstance(values, list) and set(map(type, values)) <= {str}
        ):
            fix = f'Write {key} = ["...", "..."].'
            raise InputError(f'"{key}" is not a list of strings', fix, self.place(key, table))
        return values
