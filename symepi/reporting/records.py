"""Derived quantities as JSON."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symepi._support import Progress, no_progress
from symepi.algebra.budget import TooHard
from symepi.algebra.rational.tidy import size
from symepi.derivation.derivation import Derivation, Missing, Section
from symepi.derivation.naming.name import Name, in_order, names_of
from symepi.derivation.overview import inferences, warnings
from symepi.derivation.quantity import LEFT_OUT, Formula, InNames, Prose, Quantity, Step, prose_text
from symepi.notation.printing import LatexPrinter, plain_printer

#: A full derivation leaves out a longer formula if it has a short one: beyond so many symbols.
_LONGEST_SPELT = 3_000


class Printers:
    def __init__(self, derived: Derivation, *, whole: bool) -> None:
        self.text, self.latex = plain_printer(derived.model.classes), LatexPrinter(derived.notation)
        self.longest = _LONGEST_SPELT if whole else float("inf")
        #: Every formula that was printed with its names.
        self.shown: list[sp.Basic] = []

    def named(self, expr: sp.Basic) -> str:
        self.shown.append(expr)
        return self.text(expr)

    def formula(self, formula: Formula) -> str:
        self.shown += formula.exprs
        return formula.text(self.text)

    def prose(self, prose: Prose) -> str:
        self.shown += [part for part in prose if not isinstance(part, str)]
        return prose_text(prose, self.text)


def quantity_record(quantity: Quantity, printers: Printers) -> dict[str, Any]:
    expr, short, conditions = quantity.expr, quantity.short, quantity.conditions
    is_left = isinstance(quantity, InNames) and expr is not None and size(expr) > printers.longest
    record: dict[str, Any] = {
        "meaning": quantity.meaning,
        "short": None if short is None else printers.named(short),
        "expr": None if expr is None or is_left else printers.text(expr),
        "latex": None if expr is None or is_left else printers.latex(expr),
    }
    briefly = quantity.short_conditions
    optional = {
        "short_latex": None if short is None else printers.latex(short),
        "left_out": "expr is very long: ask for it by name with derive --only" if is_left else None,
        "value": quantity.value,
        "interval": list(quantity.interval or ()),
        "undefined": quantity.undefined,
        "equations": []
        if expr is not None
        else [printers.formula(_spelt(quantity, f)) for f in quantity.equations],
        "conditions": list(map(printers.text, conditions)),
        "short_conditions": [] if briefly == conditions else list(map(printers.named, briefly)),
        "conditions_hold": quantity.holds if conditions else None,
        "notes": list(map(printers.prose, quantity.notes)),
    }
    return record | {key: item for key, item in optional.items() if item is not None and item != []}


def _spelt(quantity: Quantity, formula: Formula) -> Formula:
    """In the model's own symbols, unless it only repeats the short form."""
    names = [name for expr in formula.exprs for name in names_of(expr)]
    if isinstance(quantity, InNames) or quantity.names is None:
        return formula
    return formula.replaced({name: quantity.names.whole(name) for name in names})


def _finding_record(finding: Quantity, printers: Printers) -> list[dict[str, Any]]:
    return step_records((*finding.steps, *(Step(*note) for note in finding.notes)), printers)


def step_records(steps: Iterable[Step], printers: Printers) -> list[dict[str, Any]]:
    return [
        {"text": printers.prose(step.prose), "formulas": list(map(printers.formula, step.formulas))}
        | ({"table": [list(map(printers.prose, row)) for row in step.table]} if step.table else {})
        for step in steps
    ]


def name_record(name: Name, derived: Derivation, printers: Printers) -> dict[str, Any]:
    formula = name.solves if name.definition is None else name.definition
    record = {
        "expr": None if name.definition is None else printers.text(formula),
        "solves": printers.text(formula) if name.definition is None else None,
        "symbol": name.tex,
        "latex": printers.latex(formula),
        "meaning": name.meaning,
        "sign": {1: "positive", -1: "negative"}.get(name.sign or 0),
    }
    value = derived.names.values.of(name)
    return record if value is None else record | {"value": value}


def _printed(quantity: Quantity, printers: Printers) -> Any:
    """Its record, or if that takes too long to print, its number without the formulas."""
    write = _finding_record if quantity.label is None else quantity_record
    try:
        return quantity.allowance.run(lambda: write(quantity, printers))
    except TooHard:
        why = f"its formulas are very long, and were {LEFT_OUT}"
    if quantity.label is None:
        return [{"text": why, "formulas": [], "left_out": why}]
    optional = {
        "value": quantity.value,
        "undefined": quantity.undefined,
        "conditions_hold": quantity.holds if quantity.conditions else None,
        "notes": list(map(printers.prose, quantity.notes)) or None,
    }
    record = {
        "meaning": quantity.meaning,
        "short": None,
        "expr": None,
        "latex": None,
        "left_out": why,
    }
    return record | {key: item for key, item in optional.items() if item is not None}


def _records(found: list[Quantity], printers: Printers, progress: Progress) -> dict[str, Any]:
    """They share an allowance, so the numbers come first, and then the shortest formulas."""
    records = {}
    for done, quantity in enumerate(found):
        progress("Evaluating", done, len(found))
        _ = quantity.value
    progress("Evaluating", len(found), len(found))
    for done, quantity in enumerate(sorted(found, key=lambda q: q.size)):
        progress("Printing", done, len(found))
        records[quantity.name] = _printed(quantity, printers)
    progress("Printing", len(found), len(found))
    return records


def derivation_record(
    derived: Derivation,
    sections: list[Section],
    progress: Progress = no_progress,
    *,
    whole: bool = True,
) -> dict[str, Any]:
    model, printers = derived.model, Printers(derived, whole=whole)
    printer = printers.text
    results = [result for section in sections for _, result in section.results]
    found = [result for result in results if isinstance(result, Quantity)]
    records = _records(found, printers, progress)
    names: dict[str, Name] = {}
    for name in in_order(printers.shown):
        names.setdefault(name.name, name)
    blocks = model.blocks
    reactions = model.reactions if blocks is None or blocks.is_few else blocks.compact
    return {
        "model": {
            "name": model.name,
            "classes": [x.name for x in model.classes],
            "parameters": model.names_of(model.sketch.parameters),
            "reactions": [f"{r} @ {printer(r.rate)}" for r in reactions],
        },
        "assumptions": [
            f"{head}: {prose_text(text, printer)}" for head, text in inferences(derived)
        ],
        "warnings": warnings(derived),
        "names": {text: name_record(name, derived, printers) for text, name in names.items()},
        "quantities": {q.name: records[q.name] for q in found if q.label is not None},
        "findings": {q.name: records[q.name] for q in found if q.label is None},
        "not_derived": {r.name: r.reason for r in results if isinstance(r, Missing)},
    }
