"""The report of a model: derive, simulate, write the paper, and say what it lacks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from symepi._support import Progress
from symepi.derivation.derivation import Derivation
from symepi.derivation.overview import warnings
from symepi.derivation.quantity import LEFT_OUT, listed, prose_text, some
from symepi.model.groups import FEW_GROUPS
from symepi.reporting.audit import audit_section
from symepi.reporting.listing import derivation_document
from symepi.reporting.paper.compose import compose
from symepi.reporting.paper.paper import Paper
from symepi.reporting.render.folder import Folder
from symepi.reporting.render.publish import Report, publish
from symepi.verification.claims.claim import Ledger
from symepi.verification.cross_check import CrossCheck, cross_check
from symepi.verification.trial import Trial

_SIMULATED = {"overview", "simulation", "cross-checks"}


def model_report(
    trial: Trial, ledger: Ledger | None, folder: Folder, chosen: Collection[str]
) -> Report:
    """Write some sections of a model's report, with the audit of the claims in its own file."""
    derived = trial.derived
    audited, claims = audit_section(derived, ledger if "claims" in chosen else None, trial.progress)
    sections = derived.sections(progress=trial.progress)
    derived.close()
    missing = _missing(derived)
    checked = None if missing or _SIMULATED.isdisjoint(chosen) else cross_check(trial)
    paper = Paper(derived, sections, None if missing else trial, checked)
    written = publish(compose(paper, chosen, audited), folder, trial.progress)
    notes = [f"Warning: {warning}" for warning in warnings(derived)]
    if late := [name for name, reason in paper.reasons.items() if LEFT_OUT in reason]:
        notes.append(f"{prose_text(some(late))}: {LEFT_OUT}.")
    if missing:
        notes.append(
            "This report is symbolic. For numbers, figures and cross-checks, give [values] for "
            f"{prose_text(listed(missing))}."
        )
    notes += [_tally(checked)] if checked else []
    notes += [claims.summary()] if audited else []
    passed = (checked is None or checked.passed) and (not audited or claims.passed)
    return replace(written, passed=passed, notes=(*notes, *written.notes))


def short_report(
    derived: Derivation, ledger: Ledger | None, folder: Folder, progress: Progress
) -> Report:
    """Of a model of many groups: what `derive` prints, and the audit of its own claims."""
    audited, claims = audit_section(derived, ledger, progress)
    document = derivation_document(derived, derived.sections(progress=progress), whole=True)
    written = publish(replace(document, blocks=(*document.blocks, *audited)), folder, progress)
    notes = [f"Warning: {warning}" for warning in warnings(derived)]
    notes.append(
        f"With more than {FEW_GROUPS} groups, the report has only the reading of the model, R0 and "
        "the growth rate: no other section, no figure and no cross-check."
    )
    notes += [claims.summary()] if audited else []
    return replace(written, passed=not audited or claims.passed, notes=(*notes, *written.notes))


def _missing(derived: Derivation) -> list[str]:
    model = derived.model
    state = model.initial or model.disease_free
    needed = set(model.rate_parameters).union(*(amount.free_symbols for amount in state.values()))
    return [p.name for p in model.parameters if p in needed and p not in model.values]


def _tally(checked: CrossCheck) -> str:
    counts = Counter(row.verdict for row in checked.rows)
    failed = ", ".join(row.name for row in checked.rows if row.verdict == "fail")
    return (
        f"Cross-checks against simulation: {counts['pass']} passed, {counts['fail']} failed, "
        f"{counts['inconclusive']} inconclusive."
        + f" Failed: {failed}." * bool(failed)
        + " More simulation, as with --effort 10, settles more." * bool(counts["inconclusive"])
    )
