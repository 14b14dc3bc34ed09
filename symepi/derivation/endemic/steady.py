"""The equations of a steady state, and the record of one of their solutions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, evaluator
from symepi.algebra.numeric.roots import real_roots
from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import (
    Law,
    Vector,
    active_classes,
    drift_of,
    frozen_rates,
    is_undefined,
    laws,
    put,
)
from symepi.derivation.naming.flows import Channel
from symepi.derivation.naming.name import replaced
from symepi.derivation.quantity import Formula, in_powers
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.totals import population_total
from symepi.errors import NotDerivable
from symepi.model.reaction import vanishes
from symepi.notation.symbols import Label

#: In symbols: of one amount, and of all of them with the polynomial.
_LONGEST_PLAIN, _LONGEST_COMPACT = 14, 600

Numbers = dict[sp.Symbol, Number]
#: Classes that are held empty.
Absent = frozenset[sp.Symbol]


@dataclass(frozen=True, eq=False)
class Outline:
    """A solution of the steady equations, in named quantities."""

    #: Each amount: in the forces, the `entries`, the root, and the classes before it.
    rules: Vector
    free: tuple[sp.Symbol, ...] = ()
    #: Each force as an expression in the classes, and its value here.
    forces: Mapping[Label, sp.Expr] = field(default_factory=dict)
    levels: Vector = field(default_factory=dict)
    #: The ways into the classes on which no force acts, each with a symbol for its rate.
    entries: Mapping[sp.Symbol, Channel] = field(default_factory=dict)
    #: What vanishes where faint forces just renew themselves. None without forces.
    gaps: tuple[sp.Expr, ...] | None = None
    root: Label | None = None
    polynomial: tuple[sp.Expr, ...] = ()
    formula: sp.Expr | None = None
    conditions: tuple[sp.Basic, ...] = ()
    #: Whether the polynomial is known to have at most one positive root.
    unique: bool = False
    #: Whether every positive root gives a state.
    feasible: bool = False

    @cached_property
    def amounts(self) -> Vector:
        """Each amount in the forces and the root alone."""
        found: Vector = {}
        own = {x: u for u, x in self.forces.items() if x.is_Symbol}
        empty = {u: level for u, level in self.levels.items() if level == 0}
        # A rule such as S = w R/force holds at no force only as a limit, so that goes in last.
        is_limit = any(is_undefined(replaced(rule, empty)) for rule in self.rules.values())
        for x, rule in self.rules.items():
            rates = {e: replaced(c.rate, found) for e, c in self.entries.items() if rule.has(e)}
            whole = own.get(x, replaced(rule, found | rates))
            found[x] = whole if is_limit else replaced(whole, empty)
        return {x: replaced(whole, empty) for x, whole in found.items()} if is_limit else found


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A fixed point, or a continuum of them along the `free` classes.

    A class that only counts events has no coordinate.
    """

    #: In the parameters, the free classes and the unknowns of `equations`.
    coordinates: Vector
    conditions: tuple[sp.Basic, ...] = ()
    free: tuple[sp.Symbol, ...] = ()
    #: The class or force of infection that solves `polynomial` (highest power first), if any.
    root: Label | None = None
    polynomial: tuple[sp.Expr, ...] = ()
    #: That root in closed form.
    formula: sp.Expr | None = None
    #: Where nothing was solved: the equations, and a numerical solver for their unknowns.
    unsolved: tuple[sp.Expr, ...] = ()
    solver: Callable[[Point], Numbers] | None = None
    #: Whether it is exactly one state wherever its conditions hold. Else it may be none or several.
    single: bool = True
    #: A further condition on a solution, which has no closed form, and the parameters it reads.
    test: Callable[[Numbers], bool] | None = None
    tested: frozenset[sp.Symbol] = frozenset()
    #: The same state in named quantities, and those of the conditions that it says too.
    outline: Outline | None = None
    outlined: tuple[sp.Basic, ...] = ()

    @property
    def forces(self) -> tuple[tuple[Label, sp.Expr], ...]:
        """The forces of infection through which it was found, as expressions in the classes."""
        return tuple(self.outline.forces.items()) if self.outline else ()

    @property
    def is_plain(self) -> bool:
        """Whether it reads best without names."""
        return self.outline is None or max(map(size, self.coordinates.values())) <= _LONGEST_PLAIN

    @property
    def is_compact(self) -> bool:
        """Whether further algebra in the model's own symbols has any chance."""
        return sum(map(size, (*self.coordinates.values(), *self.polynomial))) <= _LONGEST_COMPACT

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """The parameters on which it depends."""
        exprs = (*self.coordinates.values(), *self.polynomial, *self.unsolved)
        found = self.tested.union(*map(atoms, exprs))
        return frozenset(s for s in found if not isinstance(s, Label) and s not in self.free)

    @property
    def equations(self) -> tuple[Formula, ...]:
        """What its unknowns satisfy."""
        if self.root is None:
            return tuple(Formula(equation, 0) for equation in self.unsolved)
        return (in_powers(self.polynomial, self.root),)

    def occupied(self, classes: Iterable[sp.Symbol]) -> list[sp.Symbol]:
        """Those of the classes that are not empty here."""
        return [x for x in classes if self.coordinates.get(x, 0) != 0]

    def at(self, expr: sp.Expr) -> sp.Expr:
        """An expression in the classes, here. It may hold the unknowns of `equations`."""
        return put(expr, self.coordinates)

    def closed(self, expr: sp.Expr) -> sp.Expr | None:
        """A result of `at` in the parameters alone, or None if there is no closed form."""
        if self.formula is not None:
            expr = expr.xreplace({self.root: self.formula})
        return None if has_labels(expr) else expr

    def solutions(self, point: Point) -> list[Numbers]:
        """The point, extended by the unknowns' values, for each non-negative solution."""
        if self.solver:
            return [{**point, **self.solver(point)}]
        value = evaluator(point)
        if self.root is None or self.formula is not None:
            roots = [None if self.formula is None else value(self.formula)]
        else:
            roots = real_roots([value(c) for c in self.polynomial])
        found = []
        for root in roots:
            extended = dict(point) if root is None else {**point, self.root: root}
            if all(amount >= 0 for amount in map(evaluator(extended), self.coordinates.values())):
                found.append(extended)
        return list(filter(self.test, found)) if self.test else found


def has_labels(expr: sp.Basic) -> bool:
    parts = expr.values() if isinstance(expr, sp.MatrixBase) else [expr]
    return any(isinstance(symbol, Label) for part in parts for symbol in atoms(part))


@shared
def conserved(derived: Derivation, classes: tuple[sp.Symbol, ...]) -> list[tuple[Law, sp.Expr]]:
    """The conservation laws among some classes, each with its total."""
    try:
        free = disease_free(derived)
    except NotDerivable:
        return [(law, population_total(derived, law).amount) for law in laws(derived, classes)]

    def total(law: Law) -> sp.Expr:
        amount = derived.tidy(law.at(free.state))
        has_drained = free.drained and amount == 0 and min(law.weights.values()) > 0
        return population_total(derived, law).amount if has_drained else amount

    return [(law, total(law)) for law in laws(derived, classes)]


def infected_classes(derived: Derivation) -> tuple[sp.Symbol, ...]:
    """The infected classes, or none for a model without transmission."""
    try:
        return infection(derived).infected
    except NotDerivable:
        return ()


@shared
def removed_classes(derived: Derivation) -> Vector:
    """One class for each conservation law, uninfected if possible, in terms of the others."""
    active, infected = active_classes(derived), set(infected_classes(derived))
    rank = {x: (x not in infected, i) for i, x in enumerate(active)}
    removed: Vector = {}
    for law, total in conserved(derived, active):
        equation = (law.sum - total).xreplace(removed)
        x = max(equation.free_symbols & rank.keys(), key=rank.__getitem__)
        rule = {x: x - equation / equation.coeff(x)}
        removed = {y: value.xreplace(rule) for y, value in removed.items()} | rule
    return removed


def rates_without(derived: Derivation, absent: Absent) -> list[sp.Expr]:
    """The rates when some classes are empty."""
    rates, empty = frozen_rates(derived), dict.fromkeys(absent, sp.S.Zero)
    return [sp.S.Zero if vanishes(w, absent) else put(w, empty) for w in rates] if absent else rates


def balance(derived: Derivation, drift: Vector, absent: Absent) -> list[sp.Expr]:
    """The drift of each active class that is not absent, and then each total's excess."""
    active, empty = active_classes(derived), dict.fromkeys(absent, sp.S.Zero)
    totals = [put(law.sum, empty) - total for law, total in conserved(derived, active)]
    return [*(drift[x] for x in active if x not in absent), *(t for t in totals if t != 0)]


def steady_equations(derived: Derivation, absent: Absent = frozenset()) -> list[sp.Expr]:
    """What vanishes at a fixed point. No reaction may feed the `absent` classes there."""
    return balance(derived, drift_of(derived.model, rates_without(derived, absent)), absent)
