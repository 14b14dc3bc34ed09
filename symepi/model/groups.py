"""A model of many groups, whose sums over groups are written out only if something asks for that.

Its reactions have three forms. In the `compact` one, each sum is a symbol, and what is numerical
works from that and the matrix. In the `sketch`, each sum has a few of its terms, which is enough to
see what leads to what. Written out, they have a parameter for each contact, as in any small model.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi._support import Frozen
from symepi.errors import InputError
from symepi.model.names import Names, normal
from symepi.model.reaction import Reaction

#: What stands for every contact in a sketch.
CONTACT = sp.Symbol("C[g,h]")
#: Up to so many groups, a full derivation writes the sums out.
FEW_GROUPS = 40
#: The most contacts that are written out.
MOST_WRITTEN = 40_000

Place = tuple[int, int]
Rules = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True, eq=False)
class Contacts:
    """Row g, column h. Each number but 0 is the value of a parameter C_g_h."""

    groups: tuple[str, ...]
    numbers: NDArray[np.float64]
    #: The entries that are no such parameters, or that the model refers to. Their numbers are 0.
    formulas: Mapping[Place, sp.Expr] = field(default_factory=dict)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.numbers))

    @cached_property
    def _index(self) -> dict[str, int]:
        return {group: g for g, group in enumerate(self.groups)}

    def name(self, g: int, h: int) -> str:
        return f"C_{self.groups[g]}_{self.groups[h]}"

    def find(self, name: str) -> Place | None:
        """The entry that is the parameter of this name."""
        first, *words = name.split("_")
        for cut in range(1, len(words)) if first == "C" else ():
            g, h = (self._index.get("_".join(part)) for part in (words[:cut], words[cut:]))
            if g is not None and h is not None and self.numbers[g, h]:
                return g, h
        return None

    def value(self, place: Place) -> sp.Expr:
        return sp.Rational(repr(float(self.numbers[place])))

    @cached_property
    def names(self) -> list[str]:
        """Of its parameters, row by row."""
        rows, columns = (part.tolist() for part in self.numbers.nonzero())
        return list(map(self.name, rows, columns))

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        require_few(self.count)
        return list(map(sp.Symbol, self.names))

    @cached_property
    def written(self) -> list[dict[int, sp.Expr]]:
        """For each row, the entries that are formulas."""
        rows: list[dict[int, sp.Expr]] = [{} for _ in self.groups]
        for (g, h), formula in self.formulas.items():
            rows[g][h] = formula
        return rows

    def has_row(self, g: int) -> bool:
        return bool(self.written[g] or self.numbers[g].any())

    def row(self, g: int) -> dict[int, sp.Expr]:
        own = {h: sp.Symbol(self.name(g, h)) for h in self.numbers[g].nonzero()[0].tolist()}
        return own | self.written[g]

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> NDArray[np.float64]:
        """The `numbers` as some values have them, and NaN where they have none."""
        is_whole = isinstance(values, WithContacts) and values.contacts is self
        numbers = self.numbers.copy() if is_whole else np.where(self.numbers, np.nan, 0.0)
        for p, value in plain(values).items():
            if place := self.find(p.name):
                numbers[place] = float(value)
        return numbers


def require_few(contacts: int) -> None:
    if contacts > MOST_WRITTEN:
        raise InputError(
            f"this needs the sums over groups written out, and {contacts:,} contacts are over the "
            f"limit of {MOST_WRITTEN:,} for that",
            "Use fewer groups. R0, the growth rate, kernels, ode and ssa need no such thing.",
        )


class WithContacts(Frozen[sp.Symbol, sp.Expr]):
    """Some values, and after them those of the contacts that they do not set."""

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr], contacts: Contacts) -> None:
        super().__init__(values)
        self.contacts = contacts

    def __getitem__(self, p: sp.Symbol) -> sp.Expr:
        is_unset = p not in self._items and type(p) is sp.Symbol
        place = self.contacts.find(p.name) if is_unset else None
        return self.contacts.value(place) if place else self._items[p]

    def __iter__(self) -> Iterator[sp.Symbol]:
        yield from self._items
        yield from (p for p in self.contacts.symbols if p not in self._items)

    def __len__(self) -> int:
        return self.contacts.count + sum(not self.contacts.find(p.name) for p in self._items)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, WithContacts) and other.contacts is self.contacts:
            return self._items == other._items
        return isinstance(other, Mapping) and len(other) == len(self) and super().__eq__(other)

    __hash__ = Frozen.__hash__


class WithSums(Frozen[sp.Symbol, sp.Expr]):
    """The definitions of a sketch, of which each is written out when it is looked up."""

    def __init__(self, sketched: Mapping[sp.Symbol, sp.Expr], blocks: Blocks) -> None:
        super().__init__(sketched)
        self._blocks = blocks

    def __getitem__(self, name: sp.Symbol) -> sp.Expr:
        if name not in self._blocks.definitions:
            return self._items[name]
        compact = self._blocks.definitions[name][0]
        return compact.xreplace(self._blocks.sums_in(compact))

    def __contains__(self, name: object) -> bool:
        return name in self._items


def plain(table: Mapping[sp.Symbol, sp.Expr]) -> Mapping[sp.Symbol, sp.Expr]:
    """Values without the matrix, or definitions as they are sketched."""
    return table._items if isinstance(table, (WithContacts, WithSums)) else table


class NamesWithContacts(Names):
    def __init__(self, symbols: Iterable[sp.Symbol], contacts: Contacts) -> None:
        super().__init__(symbols)
        self._contacts = contacts

    def find(self, name: str) -> sp.Symbol | None:
        return sp.Symbol(normal(name)) if self._contacts.find(normal(name)) else super().find(name)


@dataclass(frozen=True)
class Sum:
    """`mix(x)`, which has a symbol for each group, or `total(x)`, which has one for all."""

    is_mixed: bool
    symbols: tuple[sp.Symbol, ...]
    #: x in each group. It may hold the symbols of earlier sums.
    terms: tuple[sp.Expr, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(Sequence[Reaction]):
    """As a sequence, the reactions written out."""

    compact: tuple[Reaction, ...]
    sums: tuple[Sum, ...]
    contacts: Contacts
    #: Those that hold sums, in the compact form, each with its group.
    definitions: Mapping[sp.Symbol, tuple[sp.Expr, int]]

    @property
    def is_few(self) -> bool:
        return len(self.contacts.groups) <= FEW_GROUPS

    @cached_property
    def _places(self) -> dict[sp.Symbol, tuple[Sum, int]]:
        return {symbol: (each, g) for each in self.sums for g, symbol in enumerate(each.symbols)}

    @cached_property
    def _written(self) -> dict[sp.Expr, sp.Expr]:
        return {}

    def sums_in(self, expr: sp.Expr) -> Rules:
        """Each of its sums, written out."""
        own = [symbol for symbol in expr.free_symbols if symbol in self._places]
        for symbol in (symbol for symbol in own if symbol not in self._written):
            each, g = self._places[symbol]
            require_few(self.contacts.count * each.is_mixed)
            weights = (
                self.contacts.row(g) if each.is_mixed else dict.fromkeys(range(len(each.terms)), 1)
            )
            for term in (term for term in each.terms if term not in self._written):
                self._written[term] = term.xreplace(self.sums_in(term))
            parts = (w * self._written[each.terms[h]] for h, w in weights.items())
            self._written[symbol] = sp.Add(*parts)
        return {symbol: self._written[symbol] for symbol in own}

    def written_out(self, reaction: Reaction) -> Reaction:
        return self._with_sums(reaction, self.sums_in(reaction.rate))

    def _with_sums(self, reaction: Reaction, sums: Rules) -> Reaction:
        if (rate := reaction.rate.xreplace(sums)) is reaction.rate:
            return reaction
        constant = None if reaction.constant is None else reaction.constant.xreplace(sums)
        return replace(reaction, rate=rate, constant=constant)

    @cached_property
    def whole(self) -> tuple[Reaction, ...]:
        return tuple(map(self.written_out, self.compact))

    @cached_property
    def _sketches(self) -> tuple[tuple[Reaction, ...], Rules]:
        """Each group meets itself and a hub, which meets all: so each can reach any other."""
        sketched: dict[tuple[sp.Expr, int], sp.Expr] = {}
        sums, every = self._places, range(len(self.contacts.groups))
        hub = next(filter(self.contacts.has_row, every), 0)

        def weights(each: Sum, g: int) -> dict[int, sp.Expr]:
            met = every if g == hub else (hub, g)
            own = dict.fromkeys(met, CONTACT if each.is_mixed else sp.S.One)
            return own | self.contacts.written[g] if each.is_mixed else own

        def within(expr: sp.Expr, g: int) -> sp.Expr:
            rules = {s: one(s, g) for s in expr.free_symbols if s in sums}
            return expr.xreplace(rules) if rules else expr

        def one(symbol: sp.Symbol, g: int) -> sp.Expr:
            if (symbol, g) not in sketched:
                own = weights(each := sums[symbol][0], g).items()
                terms = (w * within(each.terms[h], g if h == hub else h) for h, w in own)
                sketched[symbol, g] = sp.Add(*terms)
            return sketched[symbol, g]

        reactions = []
        for r in self.compact:
            g = hub if r.group is None else r.group
            rules = {s: one(s, g) for s in r.rate.free_symbols if s in sums}
            reactions.append(self._with_sums(r, rules) if rules else r)
        return tuple(reactions), {name: within(e, g) for name, (e, g) in self.definitions.items()}

    @property
    def sketch(self) -> tuple[Reaction, ...]:
        return self._sketches[0]

    @property
    def sketched_definitions(self) -> Rules:
        return self._sketches[1]

    def __len__(self) -> int:
        return len(self.compact)

    def __getitem__(self, index: Any) -> Any:
        return self.whole[index]

    def __iter__(self) -> Iterator[Reaction]:
        return iter(self.whole)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Blocks):
            return False
        mine, theirs = self.contacts, other.contacts
        return other is self or (
            (self.compact, self.sums, mine.formulas) == (other.compact, other.sums, theirs.formulas)
            and np.array_equal(mine.numbers != 0, theirs.numbers != 0)
        )

    def __hash__(self) -> int:
        return hash(self.compact)

    def __reduce__(self) -> tuple[Any, ...]:
        return Blocks, (self.compact, self.sums, self.contacts, self.definitions)
