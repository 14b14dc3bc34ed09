"""The report of a model: headline results, assumptions, derivations, cross-checks and figures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from symepi.derivation.derivation import Derivation, Section
from symepi.derivation.overview import warnings
from symepi.derivation.quantity import Quantity, listed
from symepi.reporting.audit import audit_section
from symepi.reporting.document import Block, Code, Document, Heading, Paragraph
from symepi.reporting.drawing.flow import flow_diagram
from symepi.reporting.glossary import Glossary
from symepi.reporting.headline import headline_blocks
from symepi.reporting.narrative import assumption_table, reaction_blocks, section_blocks
from symepi.reporting.render.folder import Folder
from symepi.reporting.render.publish import Report, publish
from symepi.reporting.simulated import comparison_blocks, figure_blocks, tally
from symepi.verification.claims.claim import Ledger
from symepi.verification.cross_check import CrossCheck, cross_check
from symepi.verification.trial import Trial


def model_report(trial: Trial, ledger: Ledger | None, folder: Folder) -> Report:
    """Write the report of a model, with the audit of the claims in its own file."""
    derived = trial.derived
    audited, claims = audit_section(derived, ledger, trial.progress)
    document, checked = model_document(trial)
    document = replace(document, blocks=(*document.blocks, *audited))
    written = publish(document, folder, trial.progress)
    notes = [f"Warning: {warning}" for warning in warnings(derived)]
    notes.append(_what_is_missing(derived) if checked is None else tally(checked))
    notes += [claims.summary()] if audited else []
    passed = (checked is None or checked.passed) and (not audited or claims.passed)
    return replace(written, passed=passed, notes=(*notes, *written.notes))


def model_document(trial: Trial) -> tuple[Document, CrossCheck | None]:
    """The document, and its cross-checks unless a value is missing."""
    derived = trial.derived
    sections = derived.sections(progress=trial.progress)
    derived.close()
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
    explained = Glossary(derived.names).in_prose(blocks)
    return Document(derived.model.name, derived.notation, tuple(explained)), checked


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
