"""The derivation of a model of many groups: invasion from its blocks, and the rest written out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symepi._support import Progress, no_progress
from symepi.algebra.budget import Allowance
from symepi.algebra.numeric.numbers import Number, Point, Undefined
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import DEFAULT_BUDGET, Derivation, Missing, Section
from symepi.derivation.groups.reader import Reader, Reading, reader_of, reading_at_values
from symepi.derivation.invasion.generations import RADIUS
from symepi.derivation.invasion.growth import CASES_PER_INFECTIVE, disease_free_amount
from symepi.derivation.invasion.reproduction import (
    AT_THE_START,
    BY_GENERATIONS,
    FROM_GROWTH,
    starting_state,
    two_numbers,
)
from symepi.derivation.kinetics.dynamics import frozen_note
from symepi.derivation.quantity import Formula, Quantity, Step
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.registry import Family, family_of, topics
from symepi.errors import NotDerivable
from symepi.model import Model
from symepi.model.groups import FEW_GROUPS, MOST_WRITTEN, plain
from symepi.notation.symbols import Label

if TYPE_CHECKING:
    from symepi.derivation.groups.invasion import Invasion, Linearised

#: What is found from the blocks, and is listed in a full derivation; then the rest of it.
_LISTED = ("growth_rate", "g", "R0.next_generation", "R0.growth", "R0")
_FROM_BLOCKS = (*_LISTED, "R0.initial", "disease_free.{class}")
_TESTED = (
    "It is computed from the block of one group and the contact matrix. At the given values no "
    "entry of F or of -V off its diagonal is negative, and infection ends without new cases."
)
#: Of the search for one number, in seconds. It is all in LAPACK, and cannot be stopped.
_PATIENCE = 3_600


def derivation_of(model: Model, budget: float = DEFAULT_BUDGET, **options: Any) -> Derivation:
    """For a caller who asks for quantities by name, and wants their numbers at the values."""
    is_grouped = model.blocks is not None and options.get("lattice") is None
    return (Grouped if is_grouped else Derivation)(model, budget, **options)


def is_from_blocks(name: str) -> bool:
    return (family := family_of(name.strip())) is not None and family.pattern in _FROM_BLOCKS


class Grouped(Derivation):
    """Its numbers are no functions of the contacts, so no other quantity is derived from them."""

    @cached_property
    def reader(self) -> Reader:
        return reader_of(self.model, self.budget)

    def _member(self, family: Family, arguments: tuple[Any, ...]) -> Quantity:
        if family.pattern in _FROM_BLOCKS and not self.is_working:
            name = family.name(arguments)
            return self.remember(("by blocks", name), lambda: self.at_values(name, self.model))
        return super()._member(family, arguments)

    def _members(self, family: Family, most: int | None = None) -> list[tuple[Any, ...]]:
        """A listing may go by the symbols of a general result, such as those of R0."""
        return self.remember(("members", family, most), partial(super()._members, family, most))

    def at_values(self, name: str, model: Model) -> Quantity:
        family, arguments = self._resolve(name)
        if family.pattern not in _FROM_BLOCKS:
            return super().at_values(name, model)
        numbers = self._numbers if self._numbers.serves(model) else _Numbers(model, self.budget)
        try:
            quantity = numbers.quantity(family.stem, model, *arguments)
        except _NeedsSymbols:
            return super().at_values(name, model)
        own, written = quantity.numeric, cache(partial(super().at_values, name, model))

        def numeric(point: Point) -> Number:
            """The blocks serve the model's values. A search moves them, as for a threshold."""
            is_own = point is model.values or point == model.values
            return own(point) if own and is_own else written().evaluate(point, mp.dps)

        quantity = replace(quantity, numeric=own and numeric)
        return replace(quantity, name=name, model=model, allowance=Allowance(0, _PATIENCE))

    @cached_property
    def _numbers(self) -> _Numbers:
        return _Numbers(self.model, self.budget, self.reader)

    def sections(
        self, only: Iterable[str] | None = None, progress: Progress = no_progress
    ) -> list[Section]:
        assert self.model.blocks is not None
        if only is not None or self.model.blocks.is_few:
            return super().sections(only, progress)
        is_possible = self.model.blocks.contacts.count <= MOST_WRITTEN
        reason = f"left out, since the model has more than {FEW_GROUPS} groups" + (
            ": ask for it by name with derive --only, which may take minutes" * is_possible
        )

        def result(family: Family) -> Quantity | Missing:
            try:
                if family.pattern in _LISTED:
                    return self._member(family, ())
            except NotDerivable as refusal:
                return Missing(family.stem, str(refusal))
            return Missing(family.stem, reason)

        return [Section(t.title, tuple((f, result(f)) for f in t.families)) for t in topics()]


class _NeedsSymbols(Exception):
    """The floats do not decide it."""


class _Numbers:
    """One reading of the model, and its quantities at any values that leave that as it is."""

    def __init__(self, model: Model, budget: float, reader: Reader | None = None) -> None:
        self._model, self._general = model, reader or reader_of(model, budget)
        self._linear: dict[bool, Linearised] = {}
        self._last: dict[bool, tuple[Point, Invasion]] = {}

    @cached_property
    def _reading(self) -> Reading:
        assert self._model.blocks is not None
        return reading_at_values(self._general, self._model.blocks)

    def serves(self, model: Model) -> bool:
        """Whether the values that differ play no part without disease, and none of them is 0."""
        own, other = plain(self._model.values), plain(model.values)
        changed = {p for p in (*own, *other) if own.get(p) != other.get(p)}
        if not changed:
            return True
        if self._reading.ties and not changed.isdisjoint(
            sp.Tuple(*self._reading.ties).free_symbols
        ):
            return False
        return all(other.get(p) != 0 for p in changed) and changed.isdisjoint(
            self._general.steering
        )

    def _linearised(self, *, at_start: bool) -> Linearised:
        from symepi.derivation.groups.invasion import Linearised  # scipy is slow to import

        if at_start not in self._linear:
            reader = self._reading.reader
            state = starting_state(reader)[0] if at_start else disease_free(reader).state
            self._linear[at_start] = Linearised(self._model, self._reading.found, state)
        return self._linear[at_start]

    def _invasion(self, values: Point, *, at_start: bool) -> Invasion:
        assert self._model.blocks is not None
        if at_start not in self._last or self._last[at_start][0] is not values:
            contacts = self._model.blocks.contacts.at(values)
            if np.isnan(contacts).any():
                raise Undefined("a contact has no value")
            self._last[at_start] = values, self._linearised(at_start=at_start).at(values, contacts)
        return self._last[at_start][1]

    def quantity(self, stem: str, model: Model, *arguments: sp.Symbol) -> Quantity:
        if stem == "R0":
            return self._either(model)
        reading = self._reading
        if stem == "disease_free":
            quantity = disease_free_amount(reading.reader, *arguments)
        else:
            quantity = self._spectral(stem, model)
        conditions = tuple(dict.fromkeys((*reading.ties, *quantity.conditions)))
        return replace(quantity, conditions=conditions, notes=(*quantity.notes, *reading.notes))

    def _spectral(self, stem: str, model: Model) -> Quantity:
        from symepi.derivation.groups.invasion import Singular

        reader, at_start = self._reading.reader, stem == "R0.initial"
        attribute, quantity = _described(stem, reader)
        if at_start:
            quantity = replace(quantity, notes=(starting_state(reader)[1],))
        else:
            free = disease_free(reader)
            notes = (*free.notes, *quantity.notes)
            quantity = replace(quantity, conditions=free.conditions, notes=notes)
        needs = self._linearised(at_start=at_start).needs

        def numeric(_: Point) -> Number:
            return mp.mpf(getattr(self._invasion(model.values, at_start=at_start), attribute))

        if has_values := all(p in model.values for p in needs):
            try:  # a refusal is the quantity's, and not its number's
                numeric(model.values)
            except Singular:
                raise _NeedsSymbols from None
            except Undefined:
                has_values = False
        tested = [(_TESTED,)] * (has_values and attribute == "by_generations")
        notes = (*frozen_note(reader), *quantity.notes, *tested)
        return replace(quantity, notes=notes, numeric=numeric, needs=needs)

    def _either(self, model: Model) -> Quantity:
        first, second = (
            replace(self.quantity(name, model), name=name, model=model)
            for name in ("R0.next_generation", "R0.growth")
        )
        if first.value is None and not first.undefined:
            raise _NeedsSymbols
        numbers = first.value or 0, second.value or 0
        if first.undefined or second.undefined or not math.isclose(*numbers, rel_tol=1e-9):
            raise two_numbers(first, second)
        step = Step("At the given values the two agree to nine digits:")
        return replace(first, meaning="basic reproduction number", label=Label("R0"), steps=(step,))


def _described(stem: str, reader: Reader) -> tuple[str, Quantity]:
    """The attribute of `Invasion` that has the number, and what defines it."""
    alpha, g = reader.notation.label("alpha"), reader.notation.label("g")
    if stem == "growth_rate":
        equation = Formula(Label(f"det({alpha} - (F - V))", rf"\det({alpha.tex} - (F - V))"), 0)
        note = (alpha, " is the largest real part of a root of this equation.")
        return stem, Quantity("growth rate", alpha, equations=(equation,), notes=(note,))
    attribute, meaning, label, formula = {
        "g": ("cases_per_infective", "incidence per infective", g, CASES_PER_INFECTIVE),
        "R0.growth": ("from_growth", *FROM_GROWTH, g / (g - alpha)),
        "R0.next_generation": ("by_generations", *BY_GENERATIONS, RADIUS),
        "R0.initial": ("by_generations", *AT_THE_START, RADIUS),
    }[stem]
    return attribute, Quantity(meaning, label, equations=(Formula(label, formula),))
