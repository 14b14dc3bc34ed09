"""What typed and pasted systems of equations share: definitions, and the step to reactions."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from symepi.errors import InputError, Place
from symepi.formats import limits
from symepi.formats.build import check_count, check_depth
from symepi.formats.equations.merged import Reader, merged
from symepi.formats.equations.pairing import pair
from symepi.formats.equations.slips import with_doubts
from symepi.formats.equations.terms import Signs
from symepi.formats.equations.totals import summands
from symepi.formats.expressions import Resolver, expanding
from symepi.model import TIME, Model

T = TypeVar("T")


class Definitions:
    """Definitions in any order, each expanded when it is first needed."""

    def __init__(self) -> None:
        self._written: dict[str, tuple[Place, Callable[[Resolver], sp.Expr]]] = {}
        self._expanded: dict[str, sp.Expr] = {}
        self._open: list[str] = []

    def define(self, name: str, place: Place, read: Callable[[Resolver], sp.Expr]) -> None:
        if name in self._written or name == TIME.name:
            cause = "t is time" if name == TIME.name else f"{name} is defined twice"
            raise InputError(cause, "Choose another name.", place)
        self._written[name] = place, read
        self._expanded.clear()

    def resolve(self, name: str, place: Place) -> sp.Expr:
        if name not in self._written:
            return sp.Symbol(name)
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"{name} is defined by itself: {circle}", "Break the circle.", place)
        if name not in self._expanded:
            self._open.append(name)
            check_depth(len(self._open), place)
            self._expanded[name] = self._written[name][1](self.resolve)
            self._open.pop()
        return self._expanded[name]

    def __contains__(self, name: str) -> bool:
        return name in self._written

    def rate_of_change(self, x: sp.Symbol, read: Callable[[Resolver], sp.Expr]) -> sp.Expr:
        """The right side for x. With N = S + I + R, m (N - S) stays a birth and a death."""
        sums: dict[sp.Symbol, sp.Expr] = {}

        def keeping_sums(name: str, place: Place) -> sp.Expr:
            meaning = self.resolve(name, place)
            if meaning.is_Add and x in summands(meaning):
                sums[sp.Symbol(name)] = meaning
            return sp.Symbol(name) if sp.Symbol(name) in sums else meaning

        written = read(keeping_sums)
        whole, parts = read(self.resolve) if sums else written, []
        for term in sp.Add.make_args(written):
            factors = sp.Mul.make_args(term)
            total = next((n for n in sums if n - x in factors), None)
            if total is not None and not (term / (total - x)).has(*sums[total].args, total):
                parts += [term / (total - x) * total, -term / (total - x) * x]
                whole -= term.xreplace(sums)
        return sp.Add(whole, *(part.xreplace(sums) for part in parts))

    def expanded(self, classes: tuple[sp.Symbol, ...]) -> dict[sp.Symbol, sp.Expr]:
        for name, (place, _) in self._written.items():
            if sp.Symbol(name) in classes:
                fix = "Rename the definition. Starting amounts belong in [initial]."
                raise InputError(f"{name} is both a class and a definition", fix, place)
        return {sp.Symbol(n): self.resolve(n, place) for n, (place, _) in self._written.items()}


def add_equation(equations: dict[sp.Symbol, T], x: sp.Symbol, body: T, place: Place) -> None:
    if x in equations or x == TIME:
        cause = "t is time, and cannot be a class" if x == TIME else f"{x} has two equations"
        raise InputError(cause, "Correct the name.", place)
    equations[x] = body


def with_equations(
    model: Model,
    drift: Mapping[sp.Symbol, sp.Expr],
    places: Mapping[sp.Symbol, Place],
    readers: Mapping[sp.Symbol, Reader],
) -> Model:
    """A copy with the reactions of the equations dx/dt = drift[x], which `readers` read."""
    check_count(len(model.classes), limits.CLASSES, "classes", model.source)
    for reaction in model.reactions:
        for x in (x for x in reaction.change if x in drift):
            fix = f"Put this flow into d{x}/dt, or write all of {x}'s flows as reactions."
            raise InputError(f"both an equation and a reaction change {x}", fix, reaction.place)
    pairing = pair(drift, places, Signs(model.classes), model.definitions.values())
    reactions = (*model.reactions, *pairing.reactions)
    if not reactions:
        fix = "Give an equation a right side that is not 0."
        raise InputError("nothing changes in this model", fix, Place(model.source))
    check_count(len(reactions), limits.REACTIONS, "reactions", model.source)
    resolve = expanding(model.definitions)
    guesses = merged(drift, readers, resolve, pairing.reactions, frozenset(model.classes))
    warnings = (*guesses, *pairing.warnings)
    model = replace(model, reactions=reactions, notes=pairing.notes, warnings=warnings)
    _refuse_run_together(model)
    return with_doubts(model)


def _refuse_run_together(model: Model) -> None:
    """dS/dt = -βSI, as pasting from a PDF gives it, is no constant loss at a rate named βSI."""
    names = sorted((re.escape(x.name) for x in model.classes), key=len, reverse=True)
    for reaction in model.reactions:
        for x in (x for x in reaction.consumed if not reaction.rate.has(x)):
            for p in sorted(reaction.rate.free_symbols.difference(model.classes), key=str):
                first, *rest = filter(None, re.split(f"({'|'.join(names)})", p.name))
                only_classes = {first, *rest} <= set(map(str, model.classes))
                if (x.name in rest and not first.endswith("_")) or (
                    only_classes and first == x.name
                ):
                    raise InputError(
                        f"{p} is read as one name, so this loss of {x} would not depend on {x}",
                        f'Write a product with "*": {"*".join([first, *rest])}',
                        reaction.place,
                    )
