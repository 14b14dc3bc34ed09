"""`symepi.export`."""

from __future__ import annotations

import os

from symepi.codegen.export import source_text
from symepi.files.guard import Output
from symepi.files.kinds import EXPORT
from symepi.formats.load import ModelLike, load


def export(
    model: ModelLike,
    target: str,
    path: str | os.PathLike[str] | None = None,
    *,
    ignore_events: bool = False,
    force: bool = False,
) -> str:
    """The model as python, jax, c, r, julia, stan or sbml. With `path`, it is also written there.

    Only SBML can hold events. With `ignore_events`, any target gives the flow between them.
    Without `force`, no file is replaced but an earlier export.
    """
    loaded = load(model)
    output = None if path is None else Output(path, EXPORT, loaded.files, force)
    text = source_text(loaded, target, ignore_events)
    if output:
        output.write(text)
    return text
