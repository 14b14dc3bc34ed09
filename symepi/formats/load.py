"""Whatever names a model in, the model out."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from symepi.algebra.budget import TooHard, within
from symepi.errors import InputError, Place, suggest
from symepi.files.inputs import recording
from symepi.formats import antimony, limits
from symepi.formats.expressions import TYPOGRAPHY
from symepi.formats.model_file import (
    read_amount,
    read_classes,
    read_lines,
    read_model_file,
    read_state,
)
from symepi.formats.reactions import ARROW, parse_reactions
from symepi.formats.scripts import kinds
from symepi.formats.text import clean, read_text
from symepi.formats.toml import TomlFile
from symepi.model import Model
from symepi.model.catalogue import BUILT_IN

ModelLike = Model | str | os.PathLike[str]


def load(
    source: ModelLike,
    *,
    values: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    infected: Iterable[str] | None = None,
    disease_free: Mapping[str, Any] | None = None,
    system: int | None = None,
) -> Model:
    """Read a model from a built-in name, a file, or the reactions themselves.

    `values` adds to the file's values, and the other arguments replace the file's keys of the same
    name. An amount is a number, or a formula such as "1/7". `system` is the number of one of a
    manuscript's or a script's systems, from 1.

    >>> load("S + I -> 2 I : b; I -> R : c").classes
    (S, I, R)
    """

    def read() -> Model:
        with recording() as files:
            model = _read(source) if system is None else _read_system(source, system)
        model = replace(model, files=tuple(files)) if files else model
        for key, table in (("initial", initial), ("disease_free", disease_free)):
            if table is not None:
                entries = ((str(x), amount, Place(key)) for x, amount in table.items())
                model = replace(model, **{key: read_state(entries, model)})  # type: ignore[arg-type]
        if infected is not None:
            model = replace(model, infected=read_classes(infected, Place("infected"), model))
        if not values:
            return model
        return model.with_values(
            {
                str(p): read_amount(v, str(p), Place(f"the value of {p}"), model)
                for p, v in values.items()
            }
        )

    try:
        return within(_seconds_for(source), read)
    except TooHard as error:
        raise InputError(f"the model is too large to read: {error}", "Simplify it.") from None


def _seconds_for(source: ModelLike) -> float:
    if isinstance(source, Model) or not os.path.isfile(source):
        return limits.READING_SECONDS
    is_long = os.path.getsize(source) > limits.LONG_BYTES or Path(source).suffix.lower() == ".tex"
    return limits.READING_SECONDS * (3 if is_long else 1)


def _read(source: ModelLike) -> Model:
    if isinstance(source, Model):
        return source
    if not isinstance(source, str):
        return _read_file(Path(source))
    if source.lower() in BUILT_IN and not os.path.isfile(source):
        return replace(parse_reactions(BUILT_IN[source.lower()], source), name=source.upper())
    if os.path.exists(source):
        return _read_file(Path(source))
    if len(source) > limits.FILE_BYTES:
        raise InputError(
            f"the text is over the limit of {limits.FILE_BYTES:,} bytes", "Shorten it."
        )
    if ARROW.search(source.translate(TYPOGRAPHY)) or any(mark in source for mark in "=@+><"):
        return read_lines(clean(source))
    nearby = sorted(str(path) for path in Path().glob("*.toml"))
    raise InputError(
        f'"{source[:200]}" is not a file, a built-in model or a list of reactions',
        suggest(source, [*BUILT_IN, *nearby], "models at hand"),
    )


def has_systems(source: str) -> bool:
    """Whether it is named as a manuscript or a script is."""
    return os.path.isfile(source) and Path(source).suffix.lower() in (".tex", *kinds.SUFFIXES)


def _read_system(source: ModelLike, system: int) -> Model:
    if not isinstance(source, Model) and os.path.isfile(source):
        path = Path(source)
        if path.suffix.lower() == ".tex":
            return _read_manuscript(path, system)
        if model := _read_script(path, read_text(path, lossy=True), system):
            return model
    cause = "only a manuscript or a script has systems to choose from"
    raise InputError(cause, "Give a .tex file, or a script.")


def _read_manuscript(path: Path, system: int | None) -> Model:
    from symepi.formats.manuscript.reader import read_system

    return read_system(path, system)


def _read_script(path: Path, text: str, system: int | None) -> Model | None:
    language = kinds.language_of(text, path.suffix.lower(), str(path))
    if language is None:
        return None
    from symepi.formats.scripts.reader import read_script

    return read_script(text, str(path), language, system)


def _read_file(path: Path) -> Model:
    source, suffix = str(path), path.suffix.lower()
    kinds.refuse_other(suffix, source)
    text = read_text(path, limits.MARKUP_BYTES, lossy=suffix in (".tex", *kinds.SUFFIXES))
    opening = "" if suffix in kinds.SUFFIXES else text.lstrip()[:1]
    if opening == "<" or suffix in (".xml", ".sbml"):
        from symepi.formats.sbml import read_sbml

        return read_sbml(text, source)
    if opening == "{" and suffix != ".tex" or suffix == ".json":
        from symepi.formats.askem import read_askem

        return read_askem(text, source)
    has_key = re.search(r"""(?m)^[ \t]*["']?reactions["']?\s*=""", text)
    is_tex = suffix == ".tex" and re.search(r"[\\$]|\A\s*\Z", text)
    if suffix == ".toml" or (has_key and not is_tex and suffix not in kinds.SUFFIXES):
        return read_model_file(TomlFile(text, source))
    if len(text) > limits.FILE_BYTES:
        cause = f"it is over the limit of {limits.FILE_BYTES:,} bytes"
        raise InputError(cause, "Use a smaller file.", Place(source))
    if is_tex:
        return _read_manuscript(path, None)
    may_be_script = suffix not in antimony.SUFFIXES and not kinds.as_equations(text)
    if may_be_script and (model := _read_script(path, text, None)):
        return model
    if suffix in antimony.SUFFIXES or (suffix != ".tex" and antimony.recognises(text)):
        return antimony.read_antimony(text, source)
    return replace(read_lines(text, source), name=path.stem)
