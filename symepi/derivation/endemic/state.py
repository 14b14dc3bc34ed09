"""Which fixed point is the endemic state, and its numbers where it has no closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.matrices.spectral import abscissa
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import atoms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.fixed_points import fixed_points, steady_states
from symepi.derivation.endemic.steady import (
    Absent,
    FixedPoint,
    Numbers,
    has_labels,
    infected_classes,
    removed_classes,
)
from symepi.derivation.endemic.steady_solver import SteadySolver
from symepi.derivation.kinetics.dynamics import Vector, active_classes, frozen_drift, frozen_note
from symepi.derivation.quantity import Formula, Prose, Quantity, all_hold
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

_MOST_SOLVED = 250
_MOST_REPEATED = 12  # equations; more are shown under fixed_points alone


@dataclass(frozen=True)
class Reduced:
    """The dynamics once each conservation law has removed one class."""

    classes: tuple[sp.Symbol, ...]
    #: Each removed class in terms of the kept ones.
    removed: Vector
    #: The Jacobian of the kept classes, in terms of all the classes.
    jacobian: sp.Matrix


@shared
def reduced(derived: Derivation) -> Reduced:
    active, removed = active_classes(derived), removed_classes(derived)
    kept = tuple(x for x in active if x not in removed)
    full = jacobian([frozen_drift(derived)[x] for x in kept], active)
    return Reduced(kept, removed, full * jacobian([removed.get(x, x) for x in active], kept))


@dataclass(frozen=True, eq=False)
class Endemic:
    """The fixed point that `endemic.*` and the stationary fluctuations refer to."""

    point: FixedPoint
    #: The total whose largest value picks among several solutions.
    prevalence: sp.Expr
    notes: tuple[Prose, ...]
    #: What to say at values where it does not exist.
    absence: str = "there is no endemic state at these values"

    def locate(self, values: Point) -> Numbers:
        """`values`, extended by the unknowns and by the amount of each class."""
        needed = {symbol: values[symbol] for symbol in self.point.symbols}
        key = mp.dps, frozenset(needed.items())
        if key not in self._located:
            try:
                self._located[key] = self._solve(needed)
            except Undefined as failure:
                self._located[key] = failure
        found = self._located[key]
        if isinstance(found, Undefined):
            raise found.with_traceback(None)
        return {**values, **found}

    def _solve(self, values: Point) -> Numbers:
        solutions = self.point.solutions(values)
        if not solutions:
            raise Undefined(self.absence)
        best = max(solutions, key=lambda s: evaluator(s)(self.point.at(self.prevalence)))
        amount = evaluator(best)
        return best | {x: amount(v) for x, v in self.point.coordinates.items()}

    @cached_property
    def _located(self) -> dict[Any, Numbers | Undefined]:
        return {}

    def quantity(self, meaning: str, label: Label, form: sp.Expr) -> Quantity:
        """A quantity from its `form`, which is a result of `point.at`."""
        closed, point = self.point.closed(form), self.point
        defining = (
            point.equations if form == label and len(point.unsolved) <= _MOST_REPEATED else ()
        )
        defining = point.equations if point.root is not None else defining

        def numeric(values: Point) -> Number:
            return evaluator(self.locate(values))(form)

        own = () if form == label else (Formula(label, form),)
        return Quantity(
            meaning,
            label,
            closed,
            equations=(*own, *defining) if has_labels(form) else (),
            conditions=point.conditions,
            notes=self.notes,
            numeric=numeric,
            needs=point.symbols | {s for s in atoms(form) if not isinstance(s, Label)},
            guard=None if point.single or closed is None else self.locate,
        )


@shared
def endemic(derived: Derivation, absent: Absent | None = None) -> Endemic:
    """The endemic state; or the one among the fixed points at which some classes are absent."""
    infected = infected_classes(derived)
    points = fixed_points(derived) if absent is None else steady_states(derived, absent)
    present = infected or active_classes(derived)
    prevalence, notes = sp.Add(*present), frozen_note(derived)
    if not infected:
        notes += (("No disease-free state is invaded here: this is the model's steady state.",),)
    if points is None:
        point = _unsolved(derived, absent or frozenset())
        found = "The number is the state that the equations settle near from an infected start; "
        return Endemic(point, prevalence, (*notes, (found + "there may be others.",)))

    def support(point: FixedPoint) -> set[sp.Symbol]:
        return set(point.occupied(present))

    candidates = [point for point in points if support(point)]
    if not candidates:
        raise NotDerivable(
            "the model has no endemic state: infection is absent from every fixed point"
            if infected
            else "the model has no steady state but the empty one"
        )
    widest = [p for p in candidates if not any(support(p) < support(q) for q in candidates)]
    if any(point.free for point in widest):
        raise NotDerivable("the endemic states form a continuum: see fixed_points")
    if len(candidates) > len(widest):
        notes += (
            ("This is the state with the most classes infected: see fixed_points for the others.",),
        )
    if len(widest) == 1:
        point = widest[0]
    elif len({(p.root, p.polynomial) for p in widest}) == 1 and widest[0].root is not None:
        point = _upper_root(derived, widest, prevalence)
    else:
        point = _while_stable(derived, _stable_one(derived, widest))
        notes += (
            ("Of several endemic states, this is the one that is stable at the given values.",),
        )
    if point.root is not None and (len(widest) > 1 or not point.single):
        which = (
            ("the largest ", point.root) if point.formula is not None else ("the most infection",)
        )
        notes += (("Where several roots give a state, this is the one with ", *which, "."),)
    if not has_rivals(candidates):
        return Endemic(point, prevalence, notes)
    notes += _stand_ins(derived, point, points, candidates) if absent is None else ()
    absence = "this state does not exist at these values, though another may: see fixed_points"
    return Endemic(point, prevalence, notes, absence)


def has_rivals(points: Iterable[FixedPoint]) -> bool:
    """Whether the states are more than the roots of one polynomial."""
    return len({point if point.root is None else point.polynomial for point in points}) > 1


def states_at(point: FixedPoint, values: Point) -> list[Numbers]:
    """Each state that a fixed point stands for at some values, with the amount of every class."""
    try:
        if point.free or all_hold(point.conditions, values) is False:
            return []
        return [
            found | {x: evaluator(found)(v) for x, v in point.coordinates.items()}
            for found in point.solutions(values)
        ]
    except Undefined:
        return []


def _stand_ins(
    derived: Derivation, chosen: FixedPoint, points: list[FixedPoint], infected: list[FixedPoint]
) -> tuple[Prose, ...]:
    """Where the chosen state does not exist at the given values, the stable ones that do."""
    values = derived.model.values
    needed = set(derived.model.rate_parameters).union(*(point.symbols for point in infected))
    if not needed <= values.keys() or states_at(chosen, values):
        return ()
    try:
        numbers = [
            points.index(point) + 1
            for point in infected
            if any(decay_rate(derived, state) > 0 for state in states_at(point, values))
        ]
    except Undefined:
        return ()
    return tuple(
        (f"At the given values fixed point {n} is stable instead: ask for fixed_point.{n}.CLASS.",)
        for n in numbers
    )


def _unsolved(derived: Derivation, absent: Absent) -> FixedPoint:
    if len(active_classes(derived)) - len(absent) > _MOST_SOLVED:
        raise NotDerivable(
            f"no closed form was found, and a steady state of more than {_MOST_SOLVED} classes is "
            "not sought in numbers. Follow the equations with: simulate --method ode"
        )
    solver = SteadySolver(derived, absent)
    stars = {x: derived.notation.marked(x) for x in solver.classes}
    equations = tuple(equation.xreplace(stars) for equation in solver.equations)

    def solve(values: Point) -> Numbers:
        return {stars[x]: amount for x, amount in solver(values).items()}

    coordinates = {x: stars.get(x, sp.S.Zero) for x in active_classes(derived)}
    return FixedPoint(coordinates, unsolved=equations, solver=solve, single=False)


def _upper_root(derived: Derivation, pair: list[FixedPoint], prevalence: sp.Expr) -> FixedPoint:
    """The larger root of a quadratic, if it measures infection and gives a state whenever the
    smaller one does; and else the bare equation."""
    upper, region = pair[0], derived.names.region
    measures = [label for label, _ in upper.forces]
    measures += [derived.notation.marked(x) for x in prevalence.free_symbols]
    outline = upper.outline
    assert outline is not None
    if upper.root in measures and outline.feasible and region.sign(outline.polynomial[0]):
        return upper
    return replace(upper, formula=None, conditions=(), single=False)


def decay_rate(derived: Derivation, numbers: Point) -> Number:
    """Minus the largest real part of an eigenvalue at a state: positive where it is stable."""
    matrix = reduced(derived).jacobian
    return -abscissa(evaluate_matrix(matrix, numbers)) if matrix.rows else mp.inf


def _stable_one(derived: Derivation, points: list[FixedPoint]) -> FixedPoint:
    values, stable = derived.model.values, []
    if set(derived.model.rate_parameters).union(*(p.symbols for p in points)) <= values.keys():
        for point in points:
            try:
                numbers = Endemic(point, sp.S.Zero, ()).locate(values)
                stable += [point] if decay_rate(derived, numbers) > 0 else []
            except Undefined:
                continue
    if len(stable) != 1:
        raise NotDerivable(
            f"the model has {len(points)} endemic states, and no values single out a stable one: "
            "see fixed_points, and ask for one as fixed_point.NUMBER.CLASS"
        )
    return stable[0]


def _while_stable(derived: Derivation, point: FixedPoint) -> FixedPoint:
    """A state that was chosen for being stable is the endemic one only where it is so."""
    from symepi.derivation.stability.local import stability_conditions

    found = stability_conditions(derived, point)
    closed = [point.closed(c) for c in found] if isinstance(found, tuple) else [None]
    if None not in closed:
        return replace(point, conditions=(*point.conditions, *closed))

    def is_stable(numbers: Numbers) -> bool:
        amounts = {x: evaluator(numbers)(v) for x, v in point.coordinates.items()}
        return bool(decay_rate(derived, numbers | amounts) > 0)

    rates = frozenset(derived.model.rate_parameters)
    return replace(point, single=False, test=is_stable, tested=rates)


def at_endemic(
    derived: Derivation,
    meaning: str,
    definition: Formula,
    form: sp.Expr | None,
    numeric: Callable[[Point], Number],
) -> Quantity:
    """A quantity at the endemic state, from its `form` if there is one and else from `numeric`."""
    state, label = endemic(derived), definition.sides[0]
    assert isinstance(label, Label)
    quantity = state.quantity(meaning, label, label if form is None else form)
    needs = state.point.symbols.union(derived.model.rate_parameters)
    if quantity.expr is not None:
        return replace(quantity, equations=(definition,))
    return replace(quantity, equations=(definition,), numeric=numeric, needs=needs)
