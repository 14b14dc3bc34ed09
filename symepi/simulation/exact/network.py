"""A model in head counts, in codegen's program form.

The state `x` is the count of each class, then each parameter that an event changes. Whatever is
fixed for a whole run is computed once, as the constants `c`. Whatever varies with time alone is
computed once for each window of time, as the forcings `t`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from symepi.codegen.compiled.cache import load_module
from symepi.codegen.compiled.kernels import Array
from symepi.codegen.operations import Operation, divides_by_population, lowered, source
from symepi.codegen.program import Function
from symepi.model import TIME, Model, Reaction
from symepi.model.reaction import vanishes
from symepi.simulation.exact.arrays import ARRAYS

SIZE = sp.Symbol("#size")  # no user's name can look like this


class Network:
    """`source` defines `constants`, `forcings`, `rates`, `triggers` and `jumps`."""

    def __init__(self, model: Model) -> None:
        self._classes = frozenset(model.classes)
        assigned = {target for event in model.events for target in event.assignments}
        self.state = (*model.classes, *(p for p in model.rate_parameters if p in assigned))
        self._place = {symbol: i for i, symbol in enumerate(self.state)}
        self._parameters = (*model.rate_parameters, SIZE)
        self._constants: dict[sp.Basic, sp.Symbol] = {}
        self._forcings: dict[sp.Basic, sp.Symbol] = {}
        self._names = {symbol: f"x[{i}]" for symbol, i in self._place.items()} | {TIME: "t"}
        self._reactions = model.reactions
        self._rates = [SIZE * self._counted(reaction.rate) for reaction in model.reactions]
        #: For each reaction, (place in the state, change).
        self.changes = [[(self._place[x], n) for x, n in r.change.items()] for r in model.reactions]
        #: For each entry of `jumps`, (event, place in the state).
        self.targets = [
            (k, self._place[x]) for k, event in enumerate(model.events) for x in event.assignments
        ]
        rates = self._function("rates", map(self._rate, range(len(self._rates))))
        #: The operations that computing every rate takes.
        self.operations = len(rates.temporaries)
        triggers = self._function("triggers", (self._counted(e.trigger) for e in model.events))
        jumps = self._function(
            "jumps",
            (
                self._counted(value) * (SIZE if x in self._classes else 1)
                for event in model.events
                for x, value in event.assignments.items()
            ),
        )
        forcings = lowered("forcings", self._forcings, self._constant)
        parameters = {p: f"x[{k}]" for k, p in enumerate(self._parameters)}
        texts = [source(function, self._names) for function in (rates, triggers, jumps, forcings)]
        texts.append(source(lowered("constants", self._constants), parameters))
        self.source = "\n\n".join(texts)
        self.forcing_count = len(self._forcings)

    def _counted(self, expr: sp.Basic) -> sp.Basic:
        """In head counts, with the size drawn out of sums so that it joins the constants."""
        degree = self._degree(expr)
        if degree is None:
            return expr.func(*map(self._counted, expr.args))
        return expr / SIZE**degree if degree else expr

    def _degree(self, expr: sp.Basic) -> int | None:
        """The power of the size by which it scales, if it does."""
        if expr.is_Atom:
            return int(expr in self._classes)
        degrees = [self._degree(part) for part in expr.args]
        known = [degree for degree in degrees if degree is not None]
        if len(known) < len(degrees):
            return None
        if expr.is_Mul or not any(known):
            return sum(known)
        if expr.is_Pow and expr.exp.is_Integer:
            return known[0] * int(expr.exp)
        return known[0] if expr.is_Add and len(set(known)) == 1 else None

    def _fixed(self, expr: sp.Basic) -> bool:
        """Whether a number stays the same when the state changes."""
        return isinstance(expr, sp.Expr) and self._place.keys().isdisjoint(expr.free_symbols)

    def _hoisted(self, table: dict[sp.Basic, sp.Symbol], array: str, expr: sp.Basic) -> sp.Symbol:
        if expr not in table:
            entry = f"{array}[{len(table)}]"
            table[expr] = sp.Symbol(f"#{entry}")
            self._names[table[expr]] = entry
        return table[expr]

    def _constant(self, expr: sp.Basic) -> sp.Symbol | None:
        is_constant = self._fixed(expr) and TIME not in expr.free_symbols
        return self._hoisted(self._constants, "c", expr) if is_constant else None

    def _leaf(self, expr: sp.Basic) -> sp.Symbol | None:
        if not self._fixed(expr):
            return None
        if TIME in expr.free_symbols:
            return self._hoisted(self._forcings, "t", expr)
        return self._hoisted(self._constants, "c", expr)

    def _function(self, name: str, exprs: Iterable[sp.Basic]) -> Function:
        return lowered(name, exprs, self._leaf, self._classes)

    def _rate(self, r: int) -> sp.Basic:
        """No firing with fewer than the m ≥ 2 that it takes; and 0/0 is 0 if a source is empty."""
        reaction, rate, zero = self._reactions[r], self._rates[r], sp.S.Zero
        if not self._is_plain(rate) and (sources := self._sources(reaction)):
            empty = [Operation("equal", x, zero) for x in sources]
            either = functools.partial(Operation, "logical_or")
            rate = Operation("vanish", rate, functools.reduce(either, empty))
        for x, needed in reaction.reactants.items():
            if needed > 1:
                rate = Operation("where", Operation("less", x, sp.Integer(needed)), zero, rate)
        return rate

    def _sources(self, reaction: Reaction) -> list[sp.Symbol]:
        """The classes without which it cannot fire."""
        factors = [x for x in sp.Mul.make_args(reaction.rate) if x in self._classes]
        needed = [x for x in reaction.reactants if vanishes(reaction.rate, {x})]
        return list(dict.fromkeys([*reaction.consumed, *needed, *factors]))

    def _is_plain(self, expr: sp.Expr) -> bool:
        """Whether it is defined and at least 0 in every state, if the constants are."""
        if self._fixed(expr):
            return TIME not in expr.free_symbols and not expr.is_negative
        if expr.is_Pow:
            return expr.exp.is_Integer and expr.exp > 0 and self._is_plain(expr.base)
        if expr.is_Add or expr.is_Mul:
            shares = {
                part for part in expr.args if divides_by_population(part, expr, self._classes)
            }
            return all(self._is_plain(part.base if part in shares else part) for part in expr.args)
        return expr in self._classes

    @functools.cached_property
    def doubtful(self) -> list[int]:
        """The reactions whose rates might be negative although no constant is."""
        return [r for r, rate in enumerate(self._rates) if not self._is_plain(rate)]

    @functools.cached_property
    def drained(self) -> list[int]:
        """The classes that a reaction might take from when they are empty."""
        found = {
            self._place[x]
            for reaction, rate in zip(self._reactions, self._rates, strict=True)
            for x in reaction.consumed
            if reaction.reactants[x] == 1 and x not in sp.Mul.make_args(rate)
        }
        return sorted(found)

    @functools.cached_property
    def dependents(self) -> list[list[int]]:
        """For each reaction, those whose rates it changes."""
        readers: list[set[int]] = [set() for _ in self.state]
        for r, reaction in enumerate(self._reactions):
            for x in (reaction.rate.free_symbols | reaction.reactants.keys()) & self._classes:
                readers[self._place[x]].add(r)
        return [sorted(set().union(*(readers[i] for i, _ in change))) for change in self.changes]

    @functools.cached_property
    def single_rates(self) -> tuple[str, list[int]]:
        """Source that defines `SINGLE_RATES`, a program for each reaction; and their operations."""
        functions = [self._function(f"rate{r}", [self._rate(r)]) for r in range(len(self._rates))]
        texts = [source(function, self._names) for function in functions]
        table = f"SINGLE_RATES = [{', '.join(function.name for function in functions)}]\n"
        return "\n\n".join([*texts, table]), [len(function.temporaries) for function in functions]

    def _run(self, program: str, t: Any, x: Any, constants: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            return getattr(load_module(self.source), program)(ARRAYS, t, x, constants)

    def constants(self, parameters: Array, size: float) -> Array:
        return np.array(self._run("constants", None, np.append(parameters, size), None), float)

    def evaluate(self, program: str, t: float, state: Array, constants: Array) -> Array:
        """`rates`, `triggers` or `jumps` at one moment, without compiling them."""
        forcings = self._run("forcings", np.float64(t), None, constants)
        return np.array(self._run(program, forcings, state, constants), float)


_networks = functools.lru_cache(maxsize=16)(Network)


def network_of(model: Model) -> Network:
    """Shared by models that differ only in their numbers."""
    return _networks(model.bare)
