"""SBML's reactions and rate rules as reactions whose rates are not negative."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.errors import InputError
from symepi.formats import limits
from symepi.formats.equations.pairing import pair
from symepi.formats.equations.slips import negative_rate, one_sided
from symepi.formats.equations.terms import Signs, as_reaction, directions
from symepi.formats.sbml.maths import as_number
from symepi.formats.sbml.symbols import Symbols, sides
from symepi.model import Reaction
from symepi.notation.printing import to_text

Side = dict[sp.Symbol, sp.Expr]


class Processes:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self.document = symbols, symbols.document
        self.notes: list[str] = []
        self.warnings: list[str] = []
        symbols.drift = self.drift

    def drift(self, x: sp.Symbol) -> sp.Expr:
        name = self.symbols.classes[x]
        return self.symbols.once("drift", name, lambda: self._drift(x, name))

    def _drift(self, x: sp.Symbol, name: str) -> sp.Expr:
        symbols = self.symbols
        if name in symbols.rated:
            volume, rule = symbols.volume(name), as_number(symbols.read(symbols.rated[name]))
            scaled = sp.Add(*(volume * term for term in sp.Add.make_args(rule)))
            return scaled + x * symbols.derivative(volume) / volume
        total = sp.S.Zero
        for own, reaction in symbols.reactions.items():
            taken, given = self._sides(reaction)
            if change := given.get(x, 0) - taken.get(x, 0):
                total += change * symbols.amount(own)
        return total

    def _sides(self, reaction: Any) -> tuple[Side, Side]:
        symbols, found = self.symbols, {-1: Side(), 1: Side()}
        for reference, side in sides(reaction):
            name, place = reference.getSpecies(), self.document.place(reaction)
            species = symbols.element(name, place)
            if name not in symbols.species:
                raise InputError(f"{name} reacts, but is no species", "Declare it as one.", place)
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if name in symbols.assigned or name in symbols.rated:
                fix = 'Give it boundaryCondition="true", or remove the rule.'
                raise InputError(f"both a rule and a reaction change {name}", fix, place)
            count, x = symbols.coefficient(reference), symbols.symbol(name)
            if factor := species.getConversionFactor() or self.document.model.getConversionFactor():
                count *= symbols.meaning(factor, place)
            found[side][x] = found[side].get(x, 0) + count
        return found[-1], found[1]

    def reactions(self) -> list[Reaction]:
        symbols = self.symbols
        laws = {name: symbols.amount(name) for name in symbols.reactions}
        both = {name: self._sides(reaction) for name, reaction in symbols.reactions.items()}
        ruled = {x: self.drift(x) for x, name in symbols.classes.items() if name in symbols.rated}
        signs = Signs(symbols.classes, symbols.values)
        found = [r for name in laws for r in self._directed(name, *both[name], laws[name], signs)]
        self.warnings += [doubt for r in found for doubt in negative_rate(r, signs)]
        self.warnings += one_sided(found, signs)
        places = {x: self.document.place(symbols.rated[symbols.classes[x]]) for x in ruled}
        pairing = pair(ruled, places, signs)
        self.notes += pairing.notes
        self.warnings += pairing.warnings
        return [*found, *pairing.reactions]

    def _directed(
        self, name: str, taken: Side, given: Side, rate: sp.Expr, signs: Signs
    ) -> Iterator[Reaction]:
        element = self.symbols.reactions[name]
        if element.isSetFast() and element.getFast():
            self.document.refuse(f"the fast reaction {name}", element, "Give it a large rate.")
        if taken == given or rate == 0:
            self.notes.append(f"The reaction {name} changes no class.")
            return
        forward, backward = directions(
            rate, taken, given, signs, reversible=element.getReversible()
        )
        if backward != 0:
            how = "is split into its two directions" if forward != 0 else "runs backwards"
            self.notes.append(f"The reaction {name} {how}, so that no rate is negative.")
        for reaction in (
            *self._whole(name, taken, given, forward, signs),
            *self._whole(name, given, taken, backward, signs),
        ):
            yield replace(reaction, place=self.document.place(element))

    def _whole(
        self, name: str, taken: Side, given: Side, rate: sp.Expr, signs: Signs
    ) -> Iterator[Reaction]:
        """The reaction; a class that it does not change by a whole number is changed apart."""
        if rate == 0:
            return
        counts = [*taken.items(), *given.items()]
        odd = {x: None for x, n in counts if not (n.is_Integer and 0 <= n <= limits.COEFFICIENT)}
        left, right = (
            {x: int(n) for x, n in s.items() if n and x not in odd} for s in (taken, given)
        )
        if left != right:
            yield as_reaction(left, right, rate, signs)
        for x in odd:
            change = given.get(x, 0) - taken.get(x, 0)
            self.warnings.append(
                f"The reaction {name} changes {x} by {to_text(change)}, which is no whole number "
                f"up to {limits.COEFFICIENT}. It is read as single steps of {x} at that multiple "
                "of the rate: the drift is right, but the noise is doubtful."
            )
            if signs.split(change)[0] < 0:
                yield Reaction({x: 1}, {}, -change * rate)
            elif change != 0:
                yield Reaction({}, {x: 1}, change * rate)
