"""The one entry to every target."""

from __future__ import annotations

import importlib
import os
from pathlib import Path

from symepi._support import module_names, replacing
from symepi.codegen.compiled.kernels import between_events
from symepi.errors import InputError, suggest
from symepi.formats.load import ModelLike, load

_TARGETS = "symepi.codegen.targets"


def export(
    model: ModelLike,
    target: str,
    path: str | os.PathLike[str] | None = None,
    *,
    ignore_events: bool = False,
) -> str:
    """The model as python, jax, c, r, julia, stan or sbml. With `path`, it is also written there.

    Only SBML can hold events. With `ignore_events`, any target gives the flow between them.
    """
    known = module_names(_TARGETS)
    if target.lower() not in known:
        raise InputError(f'there is no target "{target}"', suggest(target, known, "targets"))
    module, model = importlib.import_module(f"{_TARGETS}.{target.lower()}"), load(model)
    notes = []
    if model.events and ignore_events:
        names = ", ".join(event.name for event in model.events)
        notes.append(f"These events of the model are left out: {names}.")
    if ignore_events or not getattr(module, "KEEPS_EVENTS", False):
        model = between_events(model, ignore_events)
    text = "\n".join(module.lines(model, notes)) + "\n"
    if path is not None:
        with replacing(Path(path)) as file:
            file.write(text)
    return text
