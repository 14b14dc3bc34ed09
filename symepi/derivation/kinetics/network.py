"""Which reactions can fire when only some classes are occupied."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.model import Model, Reaction
from symepi.model.reaction import is_divisor, vanishes

T = TypeVar("T")
Classes = frozenset[sp.Symbol]
#: Sets of classes, in each of which one must be occupied: {S} and {I, A} for S (b I + c A).
Needs = frozenset[Classes]

_MOST_WAYS = 400


def reach(start: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> set[T]:
    """Everything that can be reached from the start, the start included."""
    found = set(start)
    stack = list(found)
    while stack:
        fresh = set(neighbours(stack.pop())) - found
        found |= fresh
        stack += fresh
    return found


@lru_cache(maxsize=1 << 14)
def _alternatives(expr: sp.Expr, classes: Classes) -> tuple[Needs, ...]:
    """It can be positive only where one of these is met. As in `vanishes`, 0/0 is zero."""
    if expr.is_Atom:
        return () if expr == 0 else (frozenset([frozenset([expr])] if expr in classes else ()),)
    if expr.is_Pow:
        return (frozenset(),) if is_divisor(expr) else _alternatives(expr.base, classes)
    if expr.is_Mul:
        found: tuple[Needs, ...] = (frozenset(),)
        for own in (_alternatives(factor, classes) for factor in expr.args):
            if len(found) * len(own) <= _MOST_WAYS:
                found = tuple(a | b for a, b in itertools.product(found, own))
        return found
    if expr.is_Add and not _may_cancel(expr):
        gains = [term for term in expr.args if not term.could_extract_minus_sign()] or expr.args
        return _merged([needs for term in gains for needs in _alternatives(term, classes)])
    present = sorted(expr.free_symbols & classes, key=str)
    alone = [frozenset([x]) for x in present if vanishes(expr, {x})]
    together = set(present).difference(*alone)
    if not together or not vanishes(expr, together):
        return (frozenset(alone),)
    for x in (x for x in present if x in together and vanishes(expr, together - {x})):
        together.remove(x)
    return (frozenset([*alone, frozenset(together)] if together else alone),)


@lru_cache(maxsize=64)
def _interned(classes: Classes) -> Classes:
    """One object for equal sets, so that the cache above need not compare their members."""
    return classes


def _may_cancel(expr: sp.Expr) -> bool:
    """Whether terms that do not vanish may add up to zero, as in 1 - exp(-I)."""
    if not any(term.could_extract_minus_sign() for term in expr.args):
        return False
    bases = (f.as_base_exp()[0] for term in expr.args for f in sp.Mul.make_args(term))
    return not all(base.is_Symbol or base.is_Number for base in bases)


def _merged(alternatives: list[Needs]) -> tuple[Needs, ...]:
    """As few as say the same: S I or S A is S and one of I and A."""
    distinct = list(dict.fromkeys(alternatives))
    common = frozenset.intersection(*distinct) if distinct else frozenset()
    rests = [needs - common for needs in distinct]
    if not all(rests):
        return (common,)
    either = frozenset().union(*(need for rest in rests if len(rest) == 1 for need in rest))
    others = [
        rest | common for rest in rests if len(rest) > 1 and not any(n <= either for n in rest)
    ]
    return (*([common | {either}] if either else []), *others)


@dataclass(frozen=True, eq=False)
class Way:
    """One way in which a reaction can fire."""

    number: int
    reaction: Reaction
    #: In a fixed order. The classes that it consumes are among them.
    needs: tuple[Classes, ...]
    produced: Classes

    @property
    def is_gain(self) -> bool:
        """Whether it adds to the number of individuals."""
        return sum(self.reaction.change.values()) > 0

    def is_open(self, occupied: Set[sp.Symbol]) -> bool:
        return not any(need.isdisjoint(occupied) for need in self.needs)


class Network:
    def __init__(self, model: Model) -> None:
        self.model, self.everything = model, _interned(frozenset(model.classes))
        #: For each class, the reactions that add to it, and those that take from it.
        self.making = self._by_class(model.reactions, lambda r: r.produced)
        self.taking = self._by_class(model.reactions, lambda r: r.consumed)
        self.ways = [way for i, r in enumerate(model.reactions) for way in self._ways(i, r)]
        self.ways_into = self._by_class(self.ways, lambda way: way.produced)
        self.ways_needing = self._by_class(self.ways, lambda way: frozenset().union(*way.needs))
        #: The classes that fill by themselves.
        inflows = (x for way in self.ways if not way.needs for x in way.produced)
        self.born = frozenset(self.filled_after(set(), inflows))

    def _ways(self, number: int, reaction: Reaction) -> Iterable[Way]:
        taken = {frozenset([x]) for x in reaction.consumed}
        for needs in _alternatives(reaction.rate, self.everything):
            whole = needs | taken
            least = (need for need in whole if not any(other < need for other in whole))
            ordered = sorted(least, key=lambda need: (len(need), min(x.name for x in need)))
            yield Way(number, reaction, tuple(ordered), frozenset(reaction.produced))

    def _by_class(
        self, items: Iterable[T], classes: Callable[[T], Iterable[sp.Symbol]]
    ) -> dict[sp.Symbol, list[T]]:
        found: dict[sp.Symbol, list[T]] = {x: [] for x in self.model.classes}
        for item in items:
            for x in classes(item):
                found[x].append(item)
        return found

    def ordered(self, classes: Set[sp.Symbol]) -> tuple[sp.Symbol, ...]:
        return tuple(x for x in self.model.classes if x in classes)

    def filled_from(self, start: Iterable[sp.Symbol]) -> set[sp.Symbol]:
        """The classes that become occupied when, at first, only these are."""
        return self.filled_after(self.born, start)

    def filled_after(
        self, filled: Set[sp.Symbol], more: Iterable[sp.Symbol], until: Set[sp.Symbol] = frozenset()
    ) -> set[sp.Symbol]:
        """The same for more classes beside a result of `filled_from`, up to any of `until`."""
        occupied, queue = set(filled), deque(set(more) - filled)
        occupied.update(queue)
        while queue:
            for way in self.ways_needing[queue.popleft()]:
                if not way.produced <= occupied and way.is_open(occupied):
                    queue += way.produced - occupied
                    occupied |= way.produced
                    if not way.produced.isdisjoint(until):
                        return occupied
        return occupied

    def sources(self, x: sp.Symbol) -> set[sp.Symbol]:
        """The classes that some reaction needs in order to add to x."""
        return set().union(*(need for way in self.ways_into[x] for need in way.needs))

    def moves_from(self, x: sp.Symbol) -> list[sp.Symbol]:
        return [y for r in self.taking[x] for y in r.produced]


@shared
def network(derived: Derivation) -> Network:
    return Network(derived.model)
