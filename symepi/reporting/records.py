"""Derived quantities as JSON."""

from __future__ import annotations

from typing import Any

from symepi._support import Progress, no_progress
from symepi.algebra.budget import TooHard
from symepi.derivation.derivation import Derivation, Missing, Section
from symepi.derivation.overview import inferences, warnings
from symepi.derivation.quantity import LEFT_OUT, Formula, Quantity, prose_text
from symepi.notation.printing import TextPrinter, plain_printer


def quantity_record(quantity: Quantity, printer: TextPrinter) -> dict[str, Any]:
    record: dict[str, Any] = {
        "meaning": quantity.meaning,
        "expr": None if quantity.expr is None else printer(quantity.expr),
        "latex": quantity.latex,
    }
    defining = () if quantity.expr is not None else quantity.equations
    optional = {
        "value": quantity.value,
        "undefined": quantity.undefined,
        "equations": [formula.text(printer) for formula in defining],
        "conditions": [printer(condition) for condition in quantity.conditions],
        "conditions_hold": quantity.holds if quantity.conditions else None,
        "notes": [prose_text(note, printer) for note in quantity.notes],
    }
    return record | {key: item for key, item in optional.items() if item is not None and item != []}


def _finding_record(finding: Quantity, printer: TextPrinter) -> list[dict[str, Any]]:
    parts: list[tuple[Any, tuple[Formula, ...]]] = [(s.prose, s.formulas) for s in finding.steps]
    return [
        {"text": prose_text(prose, printer), "formulas": [f.text(printer) for f in formulas]}
        for prose, formulas in (*parts, *((note, ()) for note in finding.notes))
    ]


def _printed(quantity: Quantity, printer: TextPrinter) -> Any:
    """Its record, or if that takes too long to print, its number without the formulas."""
    write = _finding_record if quantity.label is None else quantity_record
    try:
        return quantity.allowance.run(lambda: write(quantity, printer))
    except TooHard:
        why = f"its formulas are very long, and were {LEFT_OUT}"
    if quantity.label is None:
        return [{"text": why, "formulas": [], "left_out": why}]
    optional = {
        "value": quantity.value,
        "undefined": quantity.undefined,
        "conditions_hold": quantity.holds if quantity.conditions else None,
        "notes": [prose_text(note, printer) for note in quantity.notes] or None,
    }
    record = {"meaning": quantity.meaning, "expr": None, "latex": None, "left_out": why}
    return record | {key: item for key, item in optional.items() if item is not None}


def _records(found: list[Quantity], printer: TextPrinter, progress: Progress) -> dict[str, Any]:
    """They share an allowance, so the numbers come first, and then the shortest formulas."""
    records = {}
    for done, quantity in enumerate(found):
        progress("Evaluating", done, len(found))
        _ = quantity.value
    progress("Evaluating", len(found), len(found))
    for done, quantity in enumerate(sorted(found, key=lambda q: q.size)):
        progress("Printing", done, len(found))
        records[quantity.name] = _printed(quantity, printer)
    progress("Printing", len(found), len(found))
    return records


def derivation_record(
    derived: Derivation, sections: list[Section], progress: Progress = no_progress
) -> dict[str, Any]:
    model, printer = derived.model, plain_printer(derived.model.classes)
    results = [result for section in sections for _, result in section.results]
    found = [result for result in results if isinstance(result, Quantity)]
    records = _records(found, printer, progress)
    return {
        "model": {
            "name": model.name,
            "classes": [x.name for x in model.classes],
            "parameters": [p.name for p in model.parameters],
            "reactions": [f"{r} @ {printer(r.rate)}" for r in model.reactions],
        },
        "assumptions": [
            f"{head}: {prose_text(text, printer)}" for head, text in inferences(derived)
        ],
        "warnings": warnings(derived),
        "quantities": {q.name: records[q.name] for q in found if q.label is not None},
        "findings": {q.name: records[q.name] for q in found if q.label is None},
        "not_derived": {r.name: r.reason for r in results if isinstance(r, Missing)},
    }
