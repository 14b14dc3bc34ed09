"""Which reactions can fire when only some classes are occupied."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set
from typing import TypeVar

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.model import Model, Reaction
from symepi.model.reaction import vanishes

T = TypeVar("T")


def reach(start: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> set[T]:
    """Everything that can be reached from the start, the start included."""
    found = set(start)
    stack = list(found)
    while stack:
        fresh = set(neighbours(stack.pop())) - found
        found |= fresh
        stack += fresh
    return found


def _may_cancel(terms: Iterable[sp.Expr]) -> bool:
    return any(term.as_coeff_Mul()[0].is_negative for term in terms)


def _is_divisor(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.could_extract_minus_sign())


def _switches(expr: sp.Expr) -> set[sp.Symbol]:
    """The symbols that `vanishes` looks at."""
    if expr.is_Mul or (expr.is_Add and not _may_cancel(expr.args)):
        return set().union(*map(_switches, expr.args))
    return set() if _is_divisor(expr) else expr.free_symbols


def _igniters(expr: sp.Expr, empty: Set[sp.Symbol]) -> set[sp.Symbol]:
    """For an expression that vanishes: the empty classes of which one alone makes it non-zero."""
    if expr.is_Mul:
        off = (factor for factor in expr.args if vanishes(factor, empty))
        return set.intersection(*(_igniters(factor, empty) for factor in off))
    if expr.is_Add and not _may_cancel(expr.args):
        return set().union(*(_igniters(term, empty) for term in expr.args))
    own = {x for x in expr.free_symbols if x in empty}
    return {x for x in own if not vanishes(expr, own - {x})}


class Network:
    def __init__(self, model: Model) -> None:
        self.model, self.everything = model, frozenset(model.classes)
        self.uses = {id(r): r.rate.free_symbols & self.everything for r in model.reactions}
        self._switches = {id(r): _switches(r.rate) & self.everything for r in model.reactions}
        #: For each class, the reactions that add to it, and those that take from it.
        self.making = self._by_class(lambda r: r.produced)
        self.taking = self._by_class(lambda r: r.consumed)
        self._watching = self._by_class(lambda r: self._switches[id(r)].union(r.consumed))
        self._fires: dict[tuple[int, frozenset[sp.Symbol]], bool] = {}
        self._feeders: dict[tuple[int, frozenset[sp.Symbol]], set[sp.Symbol]] = {}

    def _by_class(
        self, classes: Callable[[Reaction], Iterable[sp.Symbol]]
    ) -> dict[sp.Symbol, list[Reaction]]:
        found: dict[sp.Symbol, list[Reaction]] = {x: [] for x in self.model.classes}
        for reaction in self.model.reactions:
            for x in classes(reaction):
                found[x].append(reaction)
        return found

    def fires(self, reaction: Reaction, occupied: Set[sp.Symbol]) -> bool:
        key = id(reaction), frozenset(self._switches[id(reaction)] - occupied)
        if key not in self._fires:
            self._fires[key] = not vanishes(reaction.rate, key[1])
        return self._fires[key]

    def feeders(self, reaction: Reaction, occupied: Set[sp.Symbol]) -> set[sp.Symbol]:
        """The classes outside `occupied` of which one alone makes the reaction fire."""
        if self.fires(reaction, occupied):
            return set(self.uses[id(reaction)] - occupied)
        key = id(reaction), frozenset(self._switches[id(reaction)] - occupied)
        if key not in self._feeders:
            self._feeders[key] = _igniters(reaction.rate, key[1])
        return self._feeders[key]

    def filled_from(self, start: Iterable[sp.Symbol]) -> set[sp.Symbol]:
        """The classes that become occupied when, at first, only these are."""
        return self._fill(set(start), self.model.reactions)

    def filled_after(self, filled: Set[sp.Symbol], x: sp.Symbol) -> set[sp.Symbol]:
        """The same for one more class beside a result of `filled_from`."""
        return self._fill({*filled, x}, self.woken_by([x]))

    def _fill(self, occupied: set[sp.Symbol], woken: Iterable[Reaction]) -> set[sp.Symbol]:
        while fresh := {
            x
            for r in woken
            if occupied.issuperset(r.consumed)
            and not occupied.issuperset(r.produced)
            and self.fires(r, occupied)
            for x in r.produced
            if x not in occupied
        }:
            occupied |= fresh
            woken = self.woken_by(fresh)
        return occupied

    def woken_by(self, classes: Iterable[sp.Symbol]) -> list[Reaction]:
        """The reactions that may start or stop when these classes fill or empty."""
        return list({id(r): r for x in classes for r in self._watching[x]}.values())

    def moves_from(self, x: sp.Symbol) -> list[sp.Symbol]:
        return [y for r in self.taking[x] for y in r.produced]


@shared
def network(derived: Derivation) -> Network:
    return Network(derived.model)
