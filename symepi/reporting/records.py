"""Derived quantities as JSON."""

from __future__ import annotations

from typing import Any

from symepi.derivation.derivation import Derivation, Missing, Section
from symepi.derivation.overview import inferences, warnings
from symepi.derivation.quantity import Formula, Quantity, prose_text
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


def derivation_record(derived: Derivation, sections: list[Section]) -> dict[str, Any]:
    model, printer = derived.model, plain_printer(derived.model.classes)
    results = [result for section in sections for _, result in section.results]
    found = [result for result in results if isinstance(result, Quantity)]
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
        "quantities": {q.name: quantity_record(q, printer) for q in found if q.label is not None},
        "findings": {q.name: _finding_record(q, printer) for q in found if q.label is None},
        "not_derived": {r.name: r.reason for r in results if isinstance(r, Missing)},
    }
