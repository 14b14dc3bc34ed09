"""The results with which a report opens."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Quantity
from symepi.derivation.reading.infection import infection
from symepi.errors import NotDerivable
from symepi.reporting.document import Block, Paragraph
from symepi.reporting.narrative import quantity_blocks, sentence

_MOST = 14


def infection_parameters(derived: Derivation) -> list[sp.Symbol]:
    """The parameters of the new infections, the likeliest to be "the infection rate" first."""
    model, new = derived.model, infection(derived).new
    rates = [model.reactions[i].rate for i in new]
    others = [r.rate for i, r in enumerate(model.reactions) if i not in new]
    inside, elsewhere, above = (
        set().union(*(rate.free_symbols for rate in group))
        for group in (rates, others, map(sp.numer, rates))
    )

    def unlikeliness(p: sp.Symbol) -> tuple[bool, ...]:
        return p in elsewhere, p not in above, not rates[0].has(p), p.name[0] not in "bβ"

    return sorted((p for p in model.rate_parameters if p in inside), key=unlikeliness)


def _threshold(derived: Derivation) -> list[Quantity]:
    names = (f"threshold.{p}" for p in infection_parameters(derived)[:1])
    return [derived[name] for name in names if name in derived]


def headline_blocks(derived: Derivation, quantities: list[Quantity]) -> Iterator[Block]:
    """Each headline quantity under its meaning. Two equal R0s are shown as one."""
    try:
        derived["growth_rate"]
        early = [q for q in quantities if q.name.startswith(("growth_rate", "R0"))]
        quantities = [*early, *_threshold(derived), *quantities]
    except NotDerivable as refusal:
        yield Paragraph((f"There is no growth rate or R0. {sentence(str(refusal))}",))
    by_name = {quantity.name: quantity for quantity in quantities if quantity.holds is not False}
    differ = "R0.growth" in by_name and "R0.next_generation" in by_name and "R0" not in derived
    if "R0" in derived:
        by_name.pop("R0.growth", None)
        by_name["R0.next_generation"] = derived["R0"]
    groups: dict[str, list[Quantity]] = {}
    for quantity in list(by_name.values())[:_MOST]:
        stem = quantity.name.partition(".")[0]
        groups.setdefault("endemic state" if stem == "endemic" else quantity.meaning, []).append(
            quantity
        )
    for meaning, members in groups.items():
        yield Paragraph((f"The {meaning}:",))
        yield from quantity_blocks(members, steps=False)
    if differ:
        yield Paragraph((
            "The two reproduction numbers differ for this model. They answer different questions, "
            "and cross 1 together.",
        ))  # fmt: skip
