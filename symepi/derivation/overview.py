"""Every inference and assumption about a model, to be printed with its results."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.algebra.budget import TooHard, within
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.fixed_points import conserved
from symepi.derivation.kinetics.dynamics import active_classes, laws
from symepi.derivation.quantity import Prose, listed, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.populations import populations
from symepi.errors import NotDerivable
from symepi.model.groups import CONTACT

_MOST_NAMED = 12
_STEPS = 3
#: Totals that differ by less than this share count as equal: six digits show any more.
_ROUNDING = 1e-4


def _equal(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    return sp.Eq(left, right, evaluate=False)


def inferences(derived: Derivation) -> list[tuple[str, Prose]]:
    """Headed statements of what the results rest on."""
    derived = derived.reader
    return derived.remember("inferences", lambda: _bounded(derived))


def _bounded(derived: Derivation) -> list[tuple[str, Prose]]:
    found: list[tuple[str, Prose]] = []
    try:
        within(_STEPS * derived.budget, lambda: found.extend(_inferences(derived)))
    except TooHard:
        found.append(("Note", ("The model is too large for the rest to be inferred in time.",)))
    return found


def _inferences(derived: Derivation) -> Iterator[tuple[str, Prose]]:
    model = derived.model
    signed = sorted(model.signed, key=str)
    conditions = [c for c in dict.fromkeys((*model.assume, *model.implied)) if not c.has(CONTACT)]
    yield "Parameters", (
        "all positive",
        *((" but ", *listed(signed)) if signed else ()),
        *(("; ", *some(conditions)) if conditions else ()),
    )  # fmt: skip
    yield from (("Input", (note,)) for note in model.notes)
    yield "Conserved", _conserved(derived)
    active = set(active_classes(derived))
    passive = [x for x in model.classes if x not in active]
    if passive:
        yield "Passive classes", (*some(passive), " (nothing leaves, and no rate depends on them)")
    yield from _reading(derived)


def reading(derived: Derivation) -> list[tuple[str, Prose]]:
    """The part of the inferences that says how the model is read. Empty without infection."""

    def found() -> list[tuple[str, Prose]]:
        try:
            infection(derived)
        except NotDerivable:
            return []
        return list(_reading(derived))

    return derived.remember("reading", lambda: derived.attempt(found) or [])


def _reading(derived: Derivation) -> Iterator[tuple[str, Prose]]:
    model = derived.model
    try:
        found = infection(derived)
        origin = "inferred" if model.infected is None else "given"
        yield "Infected classes", (*some(list(found.infected)), f" ({origin})")
        if found.grounds:
            yield "Inferred", found.grounds
        if found.inert:
            why = " (given as infected, but they infect nobody and nothing leaves them)"
            yield "Counted as removed", (*some(list(found.inert)), why)
        yield "Infective classes", some(list(found.infective))
        origin = "marked" if any(r.marked for r in model.reactions) else "inferred"
        new = [f"reaction {i + 1}, {model.reactions[i]}" for i in found.new]
        yield (
            "New infections",
            ("; ".join(new[:_MOST_NAMED]) + "; ..." * (len(new) > _MOST_NAMED), f" ({origin})"),
        )
        free = disease_free(derived)
    except NotDerivable as refusal:
        yield "Disease-free state", (f"none: {refusal}",)
        return
    occupied = [_equal(x, amount) for x, amount in free.state.items() if amount != 0]
    yield (
        "Disease-free state",
        (*some(occupied), "; every other class is empty") if occupied else ("empty",),
    )
    yield from (("Inferred", prose) for prose in free.inferences[:_MOST_NAMED])


def _conserved(derived: Derivation) -> Prose:
    classes = derived.model.classes
    try:
        sums = [_equal(law.sum, total) for law, total in conserved(derived, classes)]
    except NotDerivable:
        sums = [law.sum for law in laws(derived, classes)]
    loose = [law.sum for law in laws(derived, classes) if not law.exact]
    remark = ("; ", *some(loose), " only on average") if loose else ()
    return (*some(sums), *remark) if sums else ("nothing",)


def warnings(derived: Derivation) -> list[str]:
    """What is legal in the model, but may not be what its author meant."""
    derived = derived.reader
    found = list(derived.model.warnings)
    try:
        return found + (derived.attempt(lambda: list(_other_totals(derived))) or [])
    except NotDerivable:
        return found


def _other_totals(derived: Derivation) -> Iterator[str]:
    """Warnings for populations that start at another total than the derivation uses."""
    model, groups = derived.model, populations(derived)
    totals = conserved(derived, model.classes) if model.initial else []
    counters = {
        x for x in model.classes if len(groups[x]) == 1 and x not in active_classes(derived)
    }
    if any(not counters.isdisjoint(law.weights) for law, _ in totals):
        totals = conserved(derived, tuple(x for x in model.classes if x not in counters))
    for law, total in (pair for pair in totals if min(pair[0].weights.values()) > 0):
        first, second = (n.xreplace(model.values) for n in (law.at(model.initial), total))
        if first.is_number and second.is_number and abs(first - second) > _ROUNDING * abs(second):
            yield (
                f"{law.sum} starts at {float(first):g}, but the derivation is for a total of "
                f"{float(second):g}. Change [initial], or set the total under [disease_free]."
            )
