"""The infected classes near the disease-free state: J = F - V, and the next-generation matrix."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.matrices.dense import (
    DOUBLE_DIGITS,
    evaluate_array,
    from_array,
    multiply,
    solve_numbers,
)
from symepi.algebra.matrices.linear import (
    blocks,
    derivative,
    diagonal_blocks,
    jacobian,
    m_matrix_tests,
    solver,
    sparse_rows,
    through,
)
from symepi.algebra.matrices.spectral import abscissa
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import positivity, terms
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Vector, frozen_note, frozen_rates, is_undefined, put
from symepi.derivation.quantity import Prose, all_hold
from symepi.derivation.reading.disease_free import disease_free, healthy_drift
from symepi.derivation.reading.infection import infection
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text

#: Infected classes, beyond which the terms of K, of which each repeats the last, are nested.
_MOST_SUMMED = 40
_NO_SLOPE = "a rate has no derivative by {} where infection is absent"
STEEP = (
    f"{_NO_SLOPE}: its slope is infinite, so that the smallest seed can spread and there is no "
    "finite R0. Simulate it from [initial]"
)
NOT_COOPERATIVE = (
    "F has a negative entry, or V a positive one off its diagonal, so F V^-1 does not count "
    "offspring. The sign of growth_rate still decides the invasion"
)


def feeds(other: sp.Symbol, infected: sp.Symbol) -> NotDerivable:
    return NotDerivable(
        f"{other} feeds {infected} without any contact, so it must count as infected too: add it "
        "to infected = [...]"
    )


def never_ends(classes: Sequence[sp.Symbol]) -> NotDerivable:
    return NotDerivable(
        f"infection in {', '.join(map(str, classes))} never ends, so V is singular and R0 is not "
        "finite. The sign of growth_rate still decides the invasion. If recovery is netted into "
        f"another term, write the reactions, with {classes[0]} -> : g"
    )


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Rows and columns run over `classes`, the infected ones."""

    classes: tuple[sp.Symbol, ...]
    new: sp.Matrix  # F
    transfers: sp.Matrix  # V
    #: For the invaded state to exist, and for no entry of F or -V to have the wrong sign.
    conditions: tuple[sp.Basic, ...]
    notes: tuple[Prose, ...]
    #: Whether Perron-Frobenius theory applies: no class is known to deplete another.
    cooperative: bool

    @cached_property
    def matrix(self) -> sp.Matrix:
        entries = self.new.todok()
        for key, entry in self.transfers.todok().items():
            entries[key] = entries.get(key, 0) - entry
        return sp.ImmutableSparseMatrix(*self.new.shape, entries)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(self.new.free_symbols | self.transfers.free_symbols)

    @cached_property
    def entry_rows(self) -> list[int]:
        """The classes in which new infections begin."""
        return sorted({i for i, _ in self.new.todok()})

    def next_generation(self, point: Point) -> Any:
        """F V^-1 on the entry rows, in mpmath numbers."""
        rows, columns = self.entry_rows, list(range(len(self.classes)))
        if mp.dps <= DOUBLE_DIGITS:
            new, transfers = (evaluate_array(m, point) for m in (self.new, self.transfers))
            try:
                return from_array(
                    new[rows] @ np.linalg.solve(transfers, np.eye(len(columns))[:, rows])
                )
            except np.linalg.LinAlgError:
                raise Undefined("a matrix is singular") from None
        new = evaluate_matrix(self.new.extract(rows, columns), point)
        transfers, entries = (
            evaluate_matrix(self.transfers, point),
            mp.zeros(len(columns), len(rows)),
        )
        for j, row in enumerate(rows):
            entries[row, j] = 1
        return multiply(new, solve_numbers(transfers, entries))

    def radius(self, point: Point) -> Number:
        """The spectral radius of F V^-1."""
        return abscissa(self.next_generation(point)) if self.entry_rows else mp.zero


def slopes(
    derived: Derivation,
    exprs: Sequence[sp.Expr],
    classes: tuple[sp.Symbol, ...],
    state: Vector | None = None,
) -> sp.Matrix:
    """The derivatives of some expressions by some classes, at the disease-free or another state.

    They are taken from above, since an empty class can only grow: max(I, 0) has the slope 1.
    """
    state, entries = disease_free(derived).state if state is None else state, {}
    # As a difference, a signed parameter cannot pass for a positive exponent of zero.
    halves = {p: sp.Dummy(p.name) for p in derived.model.signed}
    differences = {p: p - half for p, half in halves.items()}
    opened = [_with_exponents(derived.region.decided(expr), differences) for expr in exprs]
    closed = dict.fromkeys(halves.values(), sp.S.Zero)
    for (i, j), value in jacobian(opened, classes, state, upward=True).todok().items():
        if is_undefined(value):
            value = _from_above(derived, opened[i], classes[j], state)
        entries[i, j] = derived.tidy(_finite(derived, value.xreplace(closed), classes[j]))
    return sp.ImmutableSparseMatrix(len(exprs), len(classes), entries)


def _with_exponents(expr: sp.Expr, rules: Vector) -> sp.Expr:
    powers = (power for power in expr.atoms(sp.Pow) if power.exp.has(*rules)) if rules else ()
    return expr.xreplace({power: power.base ** power.exp.xreplace(rules) for power in powers})


def _from_above(derived: Derivation, expr: sp.Expr, x: sp.Symbol, state: Vector) -> sp.Expr:
    """A slope that came out as 0/0: with the other classes set first, and then x."""
    others = {y: amount for y, amount in state.items() if y != x}
    line = derived.tidy(put(derivative(expr, x, frozenset([x])), others))
    apart = (power for power in line.atoms(sp.Pow) if power.base.is_Mul and power.base.has(x))
    line = line.xreplace({p: sp.Mul(*(f**p.exp for f in p.base.args)) for p in apart})
    return put(sp.Add(*map(sp.powsimp, terms(line))), state)


def _finite(derived: Derivation, slope: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A slope without the powers of zero that rates such as I^p leave behind."""
    absent, steep = _NO_SLOPE.format(x), STEEP.format(x)
    for power in sp.ordered(power for power in slope.atoms(sp.Pow) if power.base == 0):
        sign = derived.region.sign(power.exp)
        if sign == -1 or all_hold([sp.Lt(power.exp, 0, evaluate=False)], derived.model.values):
            raise NotDerivable(steep)
        if sign != 1:
            raise NotDerivable(
                f"{absent}, unless {to_text(power.exp)} is zero or positive. Write its number, or "
                "assume its range"
            )
        slope = slope.xreplace({power: sp.S.Zero})
    if is_undefined(slope):
        raise NotDerivable(absent if slope.has(sp.nan) else steep)
    return derived.region.decided(slope)


def split_slopes(
    derived: Derivation,
    classes: tuple[sp.Symbol, ...],
    new: Iterable[int],
    state: Vector,
    rates: Sequence[sp.Expr],
) -> tuple[sp.Matrix, sp.Matrix]:
    """F and V for some classes that are empty at a state. `new` numbers the new infections."""
    counted, reactions = set(new), derived.model.reactions
    gains: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in classes}
    losses: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in classes}
    for i, (reaction, rate) in enumerate(zip(reactions, rates, strict=True)):
        for x, change in reaction.change.items():
            if x in gains and i in counted and change > 0:
                gains[x].append(rate if change == 1 else change * rate)
            elif x in gains:
                losses[x].append(-change * rate)
    births, transfers = (
        slopes(derived, [sp.Add(*flow[x]) for x in classes], classes, state)
        for flow in (gains, losses)
    )
    return births, transfers


def linearise(
    derived: Derivation,
    classes: tuple[sp.Symbol, ...],
    new: Iterable[int],
    state: Vector,
    conditions: tuple[sp.Basic, ...] = (),
) -> Linearisation:
    births, transfers = split_slopes(derived, classes, new, state, frozen_rates(derived))
    links = [*births.values(), *(-v for (i, j), v in transfers.todok().items() if i != j)]
    signs = positivity(links, derived.region.given(*conditions))
    conditions += signs or ()
    return Linearisation(
        classes, births, transfers, conditions, frozen_note(derived), signs is not None
    )


@shared
def linearisation(derived: Derivation) -> Linearisation:
    found, free = infection(derived), disease_free(derived)
    _require_closed(derived)
    linear = linearise(derived, found.infected, found.new, free.state, free.conditions)
    return replace(linear, notes=(*linear.notes, *free.notes))


def _require_closed(derived: Derivation) -> None:
    """The infected block decides the invasion only if no other class feeds it at first order."""
    infected = infection(derived).infected
    empty = dict.fromkeys(infected, sp.S.Zero)
    others = tuple(x for x in derived.model.classes if x not in empty)
    feed = slopes(derived, [put(healthy_drift(derived)[x], empty) for x in infected], others)
    for (i, j), entry in feed.todok().items():
        if vanishes_numerically([entry], derived.region) is False:
            raise feeds(others[j], infected[i])


@shared
def infection_ends(
    derived: Derivation, linear: Linearisation | None = None
) -> tuple[sp.Basic, ...]:
    """The conditions for V to be a non-singular M-matrix: without new cases, infection dies out."""
    if linear is None:
        return infection_ends(derived, linearisation(derived))
    if not linear.cooperative:
        raise NotDerivable(NOT_COOPERATIVE)
    region, conditions = derived.region.given(*linear.conditions), list[sp.Basic]()
    for block, square in diagonal_blocks(linear.transfers):
        found = positivity(m_matrix_tests(square, region), region)
        if found is None:
            raise never_ends([linear.classes[i] for i in block])
        conditions += found
    return tuple(conditions)


Routes = dict[tuple[int, int], dict[int, sp.Expr]]


def routes(derived: Derivation, linear: Linearisation, transfers: sp.Matrix) -> Routes:
    """For each entry of F `transfers`^-1 on the entry rows, its term from each infective class."""
    new, solve_for = sparse_rows(linear.new), solver(transfers, derived.region)
    found: Routes = {}
    for j, column in enumerate(linear.entry_rows):
        time_in = solve_for({column: sp.S.One})
        for i, row in enumerate(linear.entry_rows):
            if used := sorted(new[row].keys() & time_in.keys()):
                found[i, j] = {k: derived.tidy(new[row][k] * time_in[k]) for k in used}
    return found


def summed(linear: Linearisation, parts: Routes) -> sp.Matrix:
    entries = {key: sp.Add(*own.values()) for key, own in parts.items()}
    return sp.ImmutableSparseMatrix(len(linear.entry_rows), len(linear.entry_rows), entries)


@shared
def generation_routes(derived: Derivation, linear: Linearisation) -> Routes | None:
    """The terms of K, or None if they are too hard."""
    infection_ends(derived, linear)
    return derived.attempt(lambda: routes(derived, linear, linear.transfers), terms=2_000)


@shared
def next_generation_matrix(
    derived: Derivation, linear: Linearisation | None = None
) -> sp.Matrix | None:
    """K, or None if its entries are too hard."""
    if linear is None:
        return next_generation_matrix(derived, linearisation(derived))
    if len(linear.classes) > _MOST_SUMMED and len(blocks(linear.transfers)) == len(linear.classes):
        infection_ends(derived, linear)
        return derived.attempt(lambda: through(linear.new, linear.transfers, linear.entry_rows))
    parts = generation_routes(derived, linear)
    return None if parts is None else summed(linear, parts)
