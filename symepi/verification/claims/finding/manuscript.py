"""Claims in a LaTeX manuscript: each `% symepi:` comment ties the next equation to a quantity."""

from __future__ import annotations

import difflib
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from symepi.errors import InputError, Place, suggest
from symepi.formats.latex import Macro, read_macros
from symepi.formats.latex.document import displays, typeset
from symepi.formats.latex.tokens import Source, without_comments
from symepi.formats.text import read_text
from symepi.model import Model
from symepi.verification.claims.claim import Claim, Ledger
from symepi.verification.claims.finding.claims_file import Models, beside
from symepi.verification.claims.finding.ties import COMMENT, clause_after, formula_after
from symepi.verification.claims.posing.plain_text import split_outside_brackets
from symepi.verification.claims.posing.scope import is_quantity

#: A tie that is mistyped would leave its equation unchecked without a word.
_WITHOUT_COLON = re.compile(
    r"(?m)^[ \t]*(%+[ \t]*symepi[ \t]+(?:model[ \t=]+)?([\w./]+))[ \t]*(?:$|([,;]|\w+[ \t]*=))"
)
_LABELLED = re.compile(r"(?m)^[ \t]*(%+[ \t]*([Ss][\w-]{4,6})(?:[ \t]+(?:model|where))?[ \t]*:)")
_INCLUDE = (
    r"\\(?P<how>input|include|subfile|usepackage|RequirePackage|documentclass"
    r"|(?:sub)?import\*?\s*\{(?P<folder>[^{}]*)\})(?![A-Za-z@])"
    r"\s*(?:\[[^]%]*\])?\s*(?:\{(?P<file>[^{}]+)\}|(?P<bare>[\w./-]+))"
)
_SOURCES = (".tex", ".sty", ".cls", ".def", ".inc", ".ltx", ".txt")
_SUFFIXES = {"usepackage": ".sty", "RequirePackage": ".sty", "documentclass": ".cls"}
#: TeX itself stops at 15 files inside each other, unless it is configured otherwise.
_DEEPEST = 50
_SETTINGS = ("model", "lattice", "per_edge", "where")
_TEXTS = ("id", "kind", "iff", "near", "expect", "note", "linearised")
_LISTS = ("assume", "constants", "classes")


def holds_ties(text: str) -> bool:
    return re.search(COMMENT, text) is not None


def _refuse_slips(source: Source) -> None:
    fix = "Write % symepi: QUANTITY, or % symepi model: MODEL"
    for found in _WITHOUT_COLON.finditer(source.text):
        if not found[3] or found[2] in ("holds", "where") or is_quantity(found[2]):
            raise InputError("this comment has no colon", fix, source.at(found.start(1)))
    for found in _LABELLED.finditer(source.text):
        word = found[2].lower()
        if word != "symepi" and difflib.get_close_matches(word, ["symepi"], cutoff=0.8):
            raise InputError(f'"{found[2]}" is misspelt', fix, source.at(found.start(1)))


def _pairs(text: str, place: Place) -> dict[str, str]:
    parts = [part.partition("=") for part in split_outside_brackets(text)]
    if not all(name.strip() and value.strip() for name, _, value in parts):
        raise InputError("this is no list of NAME = FORMULA", "Write it as R = b/c, q = 1-p", place)
    return {name.strip(): value.strip() for name, _, value in parts}


def read_manuscript(path: Path) -> Ledger:
    reader = _Reader()
    reader.read(path)
    included = tuple(str(file) for file in reader.files[1:])
    first = [replace(claim, remarks=tuple(reader.remarks)) for claim in reader.claims[:1]]
    return Ledger(str(path), path.name, (*first, *reader.claims[1:]), included=included)


class _Reader:
    """Goes through a manuscript and the files that it includes, in the order of reading."""

    def __init__(self) -> None:
        self.models, self.files, self.claims = Models(), list[Path](), list[Claim]()
        self.macros: dict[str, Macro] = {}
        self.settings: dict[str, Any] = {"where": {}}
        self.remarks: list[str] = []
        #: The files that are being read, from the outermost on.
        self.nest: list[Path] = []

    def read(self, path: Path) -> None:
        self.files.append(path.resolve())
        self.nest.append(path.resolve())
        source = Source(typeset(read_text(path)), Place(str(path), 1))
        code, done = without_comments(source.text), 0
        _refuse_slips(source)
        for found in re.finditer(f"{COMMENT}|{_INCLUDE}", source.text):
            self.macros = read_macros(code[done : found.start()], self.macros)
            done, place = found.start(), source.at(found.start())
            if found["how"]:
                if code[done] == "\\":
                    self.include(found, path.parent, place)
            elif found["key"]:
                self.settings |= self.setting(found["key"], found["value"].strip(), place)
            else:
                self.claims.append(self.tie(found, source, code))
        self.macros = read_macros(code[done:], self.macros)
        self.nest.pop()

    def include(self, found: re.Match[str], folder: Path, place: Place) -> None:
        suffix = _SUFFIXES.get(found["how"], ".tex")
        for name in map(str.strip, (found["file"] or found["bare"]).split(",")):
            stem = Path(found["folder"] or "", name)
            names = [f"{stem}{suffix}", *[str(stem)] * bool(stem.suffix)]
            paths = (base / n for n in names for base in (folder, self.files[0].parent))
            path = min(filter(os.path.isfile, paths), key=self.is_open, default=None)
            if path is None and suffix == ".tex" and "#" not in name:
                self.remarks.append(f"{place}: {stem} was not found, so no claim in it is checked.")
            elif path and self.is_open(path) and suffix == ".tex":  # a package is loaded only once
                circle = (file.name for file in self.nest[self.nest.index(path.resolve()) :])
                cause = f"{path.name} includes itself: {' -> '.join([*circle, path.name])}"
                raise InputError(cause, "Remove one of these inclusions.", place)
            elif path and path.suffix in _SOURCES and path.resolve() not in self.files:
                if len(self.nest) == _DEEPEST:
                    cause = f"files are included more than {_DEEPEST} deep"
                    raise InputError(cause, "Include them from the main file.", place)
                self.read(path)

    def is_open(self, path: Path) -> bool:
        return path.resolve() in self.nest

    def setting(self, key: str, value: str, place: Place) -> dict[str, Any]:
        if key == "model":
            return {key: self.models.named(value, place)}
        if key == "where":
            return {key: self.settings["where"] | _pairs(value, place)}
        if key == "lattice":
            return {key: beside(value, place) or None}
        if key == "per_edge" and value in ("", "true", "false"):
            return {key: value != "false"}
        fix = suggest(key, _SETTINGS, "settings")
        if key in (*_TEXTS, *_LISTS):
            fix = f"It belongs to one equation: % symepi: QUANTITY; {key}: {value}"
        raise InputError(f'"{key}: {value}" is no setting', fix, place)

    def option(self, text: str, place: Place) -> dict[str, Any]:
        key, value = re.findall(r"(?s)\s*(\w*)\s*[:=]?\s*(.*)", text.strip())[0]
        if key in _LISTS:
            return {key: tuple(split_outside_brackets(value))}
        if key == "start":
            return {key: _pairs(value, place) if "=" in value else value}
        if key in _TEXTS:
            return {key: value or ("disease_free" if key == "linearised" else "")}
        if key not in _SETTINGS:
            known = (*_TEXTS, *_LISTS, "start", *_SETTINGS)
            raise InputError(f'unknown option "{key}"', suggest(key, known, "options"), place)
        return self.setting(key, value, place)

    def tie(self, found: re.Match[str], source: Source, code: str) -> Claim:
        place = source.at(found.start())
        quantity, *rest = found["value"].split(";")
        options = dict(self.settings)
        for text in filter(str.strip, rest):
            options |= self.option(text, place)
        if not isinstance(options.get("model"), Model):
            raise InputError(
                "no model has been named", "Above it, write % symepi model: sir", place
            )
        pattern = displays(self.macros)
        start, formula = formula_after(found, source, code, pattern)
        at, clause = source.at(start), clause_after(start + len(formula), code, pattern)
        label = re.search(r"\\(?:label|tag)\*?\s*\{([^{}]+)\}", formula)
        options.setdefault("id", label[1] if label else f"line {at.line}")
        return Claim(
            place=at.at(None),
            form="latex",
            formula=" " * (at.column or 0) + formula,
            formula_place=Place(at.source, at.line),
            quantity="" if quantity.strip() == "holds" else quantity.strip(),
            macros=read_macros(code[found.end() : start], self.macros),
            glossary=tuple((f[0], Place(at.source, source.at(f.start()).line)) for f in clause),
            **options,
        )
