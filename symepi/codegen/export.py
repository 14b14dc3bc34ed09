"""The one entry to every target."""

from __future__ import annotations

import importlib

from symepi._support import module_names
from symepi.codegen.compiled.kernels import between_events
from symepi.errors import InputError, suggest
from symepi.model import Model

_TARGETS = "symepi.codegen.targets"


def source_text(model: Model, target: str, ignore_events: bool) -> str:
    known = module_names(_TARGETS)
    if target.lower() not in known:
        raise InputError(f'there is no target "{target}"', suggest(target, known, "targets"))
    module = importlib.import_module(f"{_TARGETS}.{target.lower()}")
    notes = []
    if model.events and ignore_events:
        names = ", ".join(event.name for event in model.events)
        notes.append(f"These events of the model are left out: {names}.")
    if ignore_events or not getattr(module, "KEEPS_EVENTS", False):
        model = between_events(model, ignore_events)
    return "\n".join(module.lines(model, notes)) + "\n"
