"""The report of a model: headline results, assumptions, derivations, cross-checks and figures."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from symepi._support import Progress, no_progress
from symepi.derivation.derivation import DEFAULT_BUDGET, Derivation, Section
from symepi.derivation.overview import warnings
from symepi.derivation.quantity import Quantity, listed
from symepi.derivation.spatial.geometry import geometry
from symepi.errors import InputError
from symepi.formats.graphs import read_lattice
from symepi.formats.load import ModelLike, load
from symepi.model import Model
from symepi.reporting.audit import audit, audit_section, is_claims_file
from symepi.reporting.document import Block, Code, Document, Heading, Paragraph
from symepi.reporting.drawing.flow import flow_diagram
from symepi.reporting.headline import headline_blocks
from symepi.reporting.narrative import assumption_table, reaction_blocks, section_blocks
from symepi.reporting.render.publish import Report, check_writable, publish
from symepi.reporting.simulated import comparison_blocks, figure_blocks, tally
from symepi.verification.cross_check import CrossCheck, cross_check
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
    progress: Progress = no_progress,
) -> Report:
    """Write `report.tex` with its figures, `report.html`, and `report.pdf` where TeX is installed.

    For a claims file or a manuscript, the report is an audit of its formulas.
    `effort` multiplies the number of events that the cross-checks may simulate.
    """
    if not (0 < effort < float("inf") and 0 <= seed < 2**62):
        raise InputError("the effort or the seed is out of range", "Give positive numbers.")
    if not isinstance(model, Model) and is_claims_file(model):
        if values or lattice or per_edge:
            raise InputError(*CLAIMS_TAKE_NO_OPTIONS)
        return audit(model, directory, progress, budget=budget, seed=seed, effort=effort)
    check_writable(Path(directory))
    derived = Derivation(load(model, values=values), budget, read_lattice(lattice), per_edge)
    if lattice is not None:
        geometry(derived)
    audited, claims = audit_section(derived.model, progress, budget=budget)
    document, checked = model_document(Trial(derived, seed, effort, progress))
    document = replace(document, blocks=(*document.blocks, *audited))
    written = publish(document, Path(directory), progress)
    notes = [f"Warning: {warning}" for warning in warnings(derived)]
    notes.append(_what_is_missing(derived) if checked is None else tally(checked))
    notes += [claims.summary()] if audited else []
    passed = (checked is None or checked.passed) and (not audited or claims.passed)
    return replace(written, passed=passed, notes=(*notes, *written.notes))


def model_document(trial: Trial) -> tuple[Document, CrossCheck | None]:
    """The document, and its cross-checks unless a value is missing."""
    derived = trial.derived
    sections = derived.sections(progress=trial.progress)
    checked = None if _missing(derived) else cross_check(trial)
    blocks = [
        *_opening(derived, sections, checked),
        Heading("The model"),
        *reaction_blocks(derived),
        flow_diagram(derived),
        *section_blocks(derived, sections),
        *(_what_to_add(derived) if checked is None else comparison_blocks(checked, trial.seed)),
        *(() if checked is None else figure_blocks(trial)),
    ]
    return Document(derived.model.name, derived.notation, tuple(blocks)), checked


def _opening(
    derived: Derivation, sections: list[Section], checked: CrossCheck | None
) -> Iterator[Block]:
    found = (r for s in sections for family, r in s.results if family.headline)
    yield Heading("Results")
    yield from headline_blocks(derived, [r for r in found if isinstance(r, Quantity)])
    if checked is None:
        yield Paragraph((_what_is_missing(derived),))
    else:
        yield Paragraph((tally(checked),), warning=not checked.passed)
    yield Heading("Assumptions", 2)
    yield assumption_table(derived)
    yield from (Paragraph((warning,), warning=True) for warning in warnings(derived))


def _missing(derived: Derivation) -> list[str]:
    model = derived.model
    state = model.initial or model.disease_free
    needed = set(model.rate_parameters).union(*(amount.free_symbols for amount in state.values()))
    return [p.name for p in model.parameters if p in needed and p not in model.values]


def _what_is_missing(derived: Derivation) -> str:
    names = "".join(map(str, listed(_missing(derived))))
    return (
        f"This report is symbolic. For numbers, figures and cross-checks, give [values] for "
        f"{names}."
    )


def _what_to_add(derived: Derivation) -> Iterator[Block]:
    yield Heading("For numbers, figures and cross-checks")
    yield Paragraph((
        "Add this table to the model file, with your own numbers, or give each on the command "
        "line as --set NAME=VALUE. An [initial] table sets the start; without one, a simulation "
        "starts from the disease-free state with a seed of 1%.",
    ))  # fmt: skip
    yield Code("\n".join(["[values]", *(f"{name} = 1.0" for name in _missing(derived)[:60])]))
