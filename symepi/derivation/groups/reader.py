"""Who is infected and where the rest live, in a model of many groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Prose, listed, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import Infection, infection
from symepi.errors import NotDerivable
from symepi.model import Model
from symepi.model.groups import FEW_GROUPS, Blocks
from symepi.model.reaction import is_divisor, vanishes
from symepi.model.special import Ties, specialised


class Reader(Derivation):
    """Of a sketch. It may only be asked how the model is read: its rates are not the model's."""

    is_numerical = True

    @cached_property
    def steering(self) -> set[sp.Symbol]:
        """The parameters whose values may decide what the disease-free state is."""
        model, state = self.model, disease_free(self).state
        empty = {x for x, amount in state.items() if amount == 0}
        running = (r.rate for r in model.reactions if not vanishes(r.rate, empty))
        amounts = (*running, *state.values(), *model.initial.values(), *model.totals.values())
        divisors = (p.base for r in model.reactions for p in r.rate.atoms(sp.Pow) if is_divisor(p))
        return set().union(*(expr.free_symbols for expr in (*amounts, *divisors)))


def reader_of(model: Model, budget: float) -> Reader:
    """A sum that acts without disease sets the disease-free state, so that one is written out."""
    assert model.blocks is not None
    sketch, budget = model.sketch, budget * max(1, len(model.blocks.contacts.groups) / FEW_GROUPS)
    reader = Reader(sketch, budget)
    try:
        empty = set(infection(reader).infected)
    except NotDerivable:
        return reader
    reactions = tuple(
        own if own is compact or vanishes(own.rate, empty) else model.blocks.written_out(compact)
        for own, compact in zip(sketch.reactions, model.blocks.compact, strict=True)
    )
    if reactions == sketch.reactions:
        return reader
    whole = replace(sketch, reactions=reactions)
    values = {p: model.values[p] for p in whole.parameters if p in model.values}
    return Reader(replace(whole, values={**sketch.values, **values}), budget)


@dataclass(frozen=True)
class Reading:
    reader: Reader
    #: With the numbers that the reactions have in the whole model.
    found: Infection
    #: The equalities that the values meet, and that were put into the model.
    ties: tuple[sp.Basic, ...] = ()
    notes: tuple[Prose, ...] = ()


def reading_at_values(general: Reader, blocks: Blocks) -> Reading:
    """With the values that change the structure put in, such as a rate of 0.

    Not those in sketched rates alone: they would cut links that stand for many others.
    """
    sketch = general.model
    forms = zip(sketch.reactions, blocks.sketch, blocks.compact, strict=True)
    exact = (own.rate for own, drawn, compact in forms if own is not drawn or own is compact)
    used = set().union(*(rate.free_symbols for rate in exact))
    rules = Ties(sketch).met_by({p: v for p, v in sketch.values.items() if p in used})
    if not rules or (special := specialised(sketch, rules)) is None:
        return Reading(general, infection(general))
    ties = tuple(sp.Eq(p, value, evaluate=False) for p, value in rules.items())
    try:  # the links that are left need not show who is infected
        reader = Reader(replace(special, infected=infection(general).infected), general.budget)
        disease_free(reader)
    except NotDerivable as refusal:
        note = (
            "This is for general parameters, so a number is a limit. With ", *listed(ties),
            f" in the model it cannot be derived: {refusal}.",
        )  # fmt: skip
        return Reading(general, infection(general), notes=(note,))
    kept = [r for r, own in enumerate(sketch.reactions) if own.rate.xreplace(rules) != 0]
    new, infective = tuple(kept[r] for r in infection(reader).new), infection(general).infective
    found = replace(infection(reader), new=new, infective=infective)
    said = ("This is derived with ", *some(ties), " put into the model, as its values have it.")
    return Reading(reader, found, ties, (said,))
