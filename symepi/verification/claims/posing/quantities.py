"""Derived quantities as terms of a claim: closed forms, or symbols with their equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation
from symepi.derivation.naming.name import names_of, opened
from symepi.derivation.quantity import Formula, Quantity
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label
from symepi.verification.claims.problem import Implicit

#: Quantities whose equations mean the same thing by the same label. The rest share nothing.
_FAMILIES = {
    "g": "growth_rate", "R0.growth": "growth_rate", "final_size": "final",
    "seeded.final_size": "seeded.final",
}  # fmt: skip
_STEMS = ("endemic", "final", "seeded.final")


def _family(name: str) -> str:
    stem = name.rpartition(".")[0]
    return stem if stem in _STEMS else _FAMILIES.get(name, name)


def equation_sides(formulas: Iterable[Formula]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The two sides of each formula that is an equation between numbers."""
    sides = ([s for s in f.sides if isinstance(s, sp.Expr) and not s.is_Matrix] for f in formulas)
    return [(pair[0], pair[1]) for pair in sides if len(pair) == 2]


@dataclass(frozen=True)
class _Guard:
    """1 where a quantity's guard passes. Two for one quantity are equal, and so share values."""

    guard: Callable[[Point], object]

    def __call__(self, point: Point, digits: int) -> Number:
        with mp.workdps(digits):
            self.guard(point)
        return mp.one


class Terms:
    """The quantities that one claim uses, with all that they bring along."""

    def __init__(self, derived: Derivation) -> None:
        self.derived = derived
        #: Each quantity that was asked for, as an expression.
        self.used: dict[str, sp.Expr] = {}
        self.conditions: dict[sp.Basic, None] = {}
        self.implicit: dict[sp.Symbol, Implicit] = {}
        self.guards: list[Implicit] = []
        #: The symbols in the quantities, by name. One of symepi's own keeps its LaTeX here.
        self.brought: dict[str, sp.Symbol] = {}
        self._unknowns: dict[tuple[str, sp.Symbol], sp.Symbol] = {}

    def __call__(self, name: str) -> sp.Expr:
        quantity = self.derived.general(name)
        if quantity.name not in self.used:
            self.used[quantity.name] = self._term(quantity)
        return self.used[quantity.name]

    def _term(self, quantity: Quantity) -> sp.Expr:
        if quantity.expr is None and quantity.numeric is None:
            raise NotDerivable(f"{quantity.name} is a finding, not a number")
        own = set(quantity.symbols)
        conditions = [c for c in quantity.conditions if c.atoms(Label) <= own]
        symbols = own.union(*(condition.free_symbols for condition in conditions))
        plain = {symbol: sp.Symbol(symbol.name) for symbol in symbols}
        self.brought |= {symbol.name: symbol for symbol in sorted(symbols, key=str)}
        self.conditions |= dict.fromkeys(condition.xreplace(plain) for condition in conditions)
        if quantity.guard is not None:
            needs = {needed: sp.Symbol(needed.name) for needed in quantity.needs}
            self.guards.append(Implicit(_Guard(quantity.guard), needs))
        if quantity.expr is not None:
            return quantity.expr.xreplace(plain)
        family = _family(quantity.name)
        symbol = self._unknown(family, quantity.label, quantity.name)
        gaps = self._equations(quantity, family, plain)
        solved = [symbol - gap for gap in gaps if not (symbol - gap).has(symbol)]
        self.implicit[symbol] = Implicit(
            quantity.evaluate,
            {needed: plain[needed] for needed in own},
            tuple(gap for gap in gaps if not solved or gap != symbol - solved[0]),
            solved[0] if solved else None,
        )
        return symbol

    def _unknown(self, family: str, label: sp.Symbol, name: str = "") -> sp.Symbol:
        return self._unknowns.setdefault((family, label), sp.Dummy(name or label.name))

    def _equations(
        self, quantity: Quantity, family: str, plain: dict[sp.Symbol, sp.Symbol]
    ) -> list[sp.Expr]:
        formulas = list(quantity.equations)
        if family == "growth_rate" != quantity.name:
            growth = self.derived.general(family)
            formulas += growth.equations if growth.expr is None else ()
        gaps = [opened(left - right) for left, right in equation_sides(formulas)]
        roots = dict.fromkeys(name for gap in gaps for name in names_of(gap))
        gaps += [opened(root.solves) for root in roots]
        labels = set().union(*(gap.atoms(Label) for gap in gaps)) - plain.keys()
        names = {label: self._unknown(family, label) for label in sorted(labels, key=str)}
        return [gap.xreplace(plain | names) for gap in gaps]
