"""`symepi.report`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from symepi._support import Progress, no_progress
from symepi.derivation.derivation import DEFAULT_BUDGET, Derivation
from symepi.door.derive import derive
from symepi.errors import InputError, suggest
from symepi.files.inputs import recording
from symepi.formats import limits
from symepi.formats.load import ModelLike
from symepi.formats.text import read_text
from symepi.formats.toml import TomlFile
from symepi.model import Model
from symepi.reporting.audit import audit
from symepi.reporting.render.folder import SECTIONS, Folder
from symepi.reporting.render.publish import Report
from symepi.reporting.report import model_report, short_report
from symepi.verification.claims.check import has_claims, read_ledger, read_ledgers, require_claims
from symepi.verification.trial import Trial

CLAIMS_TAKE_NO_OPTIONS = (
    "the audit of a claims file takes its models as the file names them",
    "Put values, the lattice and the like into the file.",
)


def report(
    model: ModelLike,
    directory: str | os.PathLike[str],
    *,
    values: Mapping[str, Any] | None = None,
    seed: int = 1,
    effort: float = 1.0,
    budget: float = DEFAULT_BUDGET,
    lattice: str | None = None,
    per_edge: bool = False,
    weights: str | int | None = None,
    force: bool = False,
    sections: Iterable[str] | None = None,
    progress: Progress = no_progress,
) -> Report:
    """Write `report.tex` with its figures, `report.html`, and `report.pdf` where TeX is installed.

    For a claims file or a manuscript, the report is an audit of its formulas. A manuscript
    with one system and no claim gets the report of that model.
    `effort` multiplies the number of events that the cross-checks may simulate.
    `sections` names those to write. Each is also a file in `sections/`, to paste into a paper.
    Without `force`, no file is replaced but those of an earlier report.
    """
    if not (0 < effort < float("inf") and 0 <= seed < 2**62):
        raise InputError("the effort or the seed is out of range", "Give positive numbers.")
    chosen = _chosen(sections)
    has_options = bool(values or lattice or per_edge or weights or sections is not None)
    if not isinstance(model, Model) and is_claims_file(model, has_options):
        if has_options:
            raise InputError(*CLAIMS_TAKE_NO_OPTIONS)
        with recording() as inputs:
            is_manuscript = Path(model).suffix.lower() == ".tex"
            ledger = (
                read_ledger(Path(model), None) if is_manuscript else read_ledgers([Path(model)])[0]
            )
        if ledger.claims or ledger.manuscript is None or len(ledger.manuscript.systems) > 1:
            require_claims([ledger], [Path(model)])
            folder = Folder(directory, inputs, force)
            return audit(ledger, folder, progress, budget=budget, seed=seed, effort=effort)
    with recording() as inputs:
        derived = derive(
            model, values=values, budget=budget, lattice=lattice, per_edge=per_edge, weights=weights
        )
        source = Path(derived.model.source)
        own = (
            read_ledger(source)
            if source.suffix != ".tex" and os.path.isfile(source) and has_claims(source)
            else None
        )
    folder = Folder(directory, (*derived.model.files, *inputs), force)
    if (blocks := derived.model.blocks) is not None and lattice is None:
        if not blocks.is_few:
            return short_report(derived, own, folder, progress)
        derived = Derivation(derived.model, budget)
    return model_report(Trial(derived, seed, effort, progress), own, folder, chosen)


def _chosen(sections: Iterable[str] | None) -> list[str]:
    if sections is None:
        return list(SECTIONS)
    asked = sections.split(",") if isinstance(sections, str) else sections
    names = [name.strip() for name in asked]
    for name in (name for name in names or [""] if name not in (*SECTIONS, "appendix")):
        fix = suggest(name, [*SECTIONS, "appendix"], "sections")
        raise InputError(f'there is no section "{name}"', fix)
    return names + list(SECTIONS[SECTIONS.index("proofs") :]) * ("appendix" in names)


def is_claims_file(path: str | os.PathLike[str], has_options: bool = False) -> bool:
    """Whether a path is a manuscript, or a file of claims that is not itself a model.

    With options that only a model takes, a manuscript without comments stands for its system.
    """
    if not os.path.isfile(path):
        return False
    suffix = Path(path).suffix.lower()
    if suffix != ".toml":
        return suffix == ".tex" and (not has_options or has_claims(Path(path)))
    data = TomlFile(read_text(Path(path), limits.MARKUP_BYTES), str(path)).data
    return "reactions" not in data and ("claim" in data or "model" in data)
