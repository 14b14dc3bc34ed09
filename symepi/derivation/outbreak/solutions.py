"""The drift equations solved in time: logistic ones, and linear ones without cycles."""

from __future__ import annotations

import graphlib
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.rational.exponentials import ExpSum
from symepi.algebra.rational.tidy import factor, positivity, square_root
from symepi.algebra.signs.zero import is_zero
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.state import reduced
from symepi.derivation.kinetics.dynamics import Vector, drift_of, is_undefined, put
from symepi.derivation.outbreak.start import require_steady_rates, starting_symbol
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, listed
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.model import TIME
from symepi.notation.symbols import Label

TITLE = "Solutions in time"
ORDER = 76

_MOST_CLASSES = 12
_NO_SOLUTION = (
    "the drift equations were not solved in time: without the conserved totals they are neither "
    "one logistic equation, nor linear and free of cycles. Use simulate --method ode"
)


@dataclass(frozen=True)
class _System:
    """The equations of the classes that conservation leaves, and the rest in terms of those."""

    start: Vector
    drift: Vector
    amounts: Vector
    note: Prose


@dataclass(frozen=True)
class _Solution:
    paths: Vector
    step: Step
    conditions: tuple[sp.Basic, ...] = ()
    #: Where the growth rate of a logistic equation can vanish: the solution there, and its step.
    critical: tuple[Vector, Step, tuple[sp.Basic, ...]] | None = None
    #: Where it can blow up: the condition on the time that it has not yet.
    lasts: tuple[sp.Basic, ...] = ()


@shared
def _system(derived: Derivation) -> _System:
    require_steady_rates(derived)
    model = derived.model
    if len(model.classes) > _MOST_CLASSES:
        raise NotDerivable(f"solutions in time are not sought beyond {_MOST_CLASSES} classes")
    removed = reduced(derived).removed
    own = [x for x in model.classes if x not in removed]
    if model.initial:
        start = {x: model.initial.get(x, sp.S.Zero) for x in own}
        moved = {x: e - e.xreplace(start) + model.initial.get(x, 0) for x, e in removed.items()}
        note: Prose = ("This is from the start in [initial].",)
    else:
        start, moved = {x: starting_symbol(derived, x) for x in own}, removed
        values = listed(sp.Eq(x, amount, evaluate=False) for x, amount in start.items())
        note = ("There is no [initial], so the start is ", *values, ".")
    drift = drift_of(model)
    return _System(start, {x: put(drift[x], moved) for x in own}, {x: x for x in own} | moved, note)


def _polynomial(expr: sp.Expr, y: sp.Symbol, classes: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    """The coefficients of 1, y and y²."""
    slope = factor(derivative(expr, y))
    found = [put(factor(e), {y: sp.S.Zero}) for e in (expr, slope)]
    found.append(factor(derivative(slope, y) / 2))
    rebuilt = sp.Add(*(c * y**power for power, c in enumerate(found)))
    if any(is_undefined(c) or c.has(*classes) for c in found) or not is_zero(expr - rebuilt):
        raise NotDerivable(_NO_SOLUTION)
    return found


def _logistic(derived: Derivation, system: _System, y: sp.Symbol) -> _Solution:
    constant, growth, square = _polynomial(system.drift[y], y, derived.model.classes)
    growth, crowding = derived.tidy(growth), derived.tidy(-square)
    equation = Formula(derived.notation.rate_of(y), constant + growth * y - crowding * y**2)
    level, conditions = sp.S.Zero, tuple[sp.Basic, ...]()
    if constant != 0:  # about its stable fixed point, Riccati's equation is logistic
        gap = growth**2 + 4 * constant * crowding
        real = positivity([gap], derived.region)
        if real is None:
            raise NotDerivable(_NO_SOLUTION)
        root = square_root(gap, derived.region)
        level, growth, conditions = (growth + root) / (2 * crowding), -root, real
    first = system.start[y] - level
    algebraic = level + first / (1 + crowding * first * TIME)
    step = Step("Only one class is free, and its equation is logistic:", equation)

    def before_pole(divisor: sp.Expr) -> tuple[sp.Basic, ...]:
        is_bounded = derived.region.sign(crowding) == 1 or first == 0
        return () if is_bounded else (sp.Gt(divisor, 0, evaluate=False),)

    finite = before_pole(1 + crowding * first * TIME)
    if growth == 0:
        return _Solution({y: algebraic}, step, lasts=finite)
    below = crowding * first + (growth - crowding * first) * sp.exp(-growth * TIME)
    paths = {y: level + growth * first / below}
    lasts = before_pole(below / growth)
    if constant != 0 or derived.region.sign(growth) is not None:
        return _Solution(paths, step, conditions, lasts=lasts)
    decay = Step(
        "At the threshold, where ", sp.Eq(growth, 0, evaluate=False), ", the decay is algebraic, "
        "and tends to ", 1 / (crowding * TIME), ":",
    )  # fmt: skip
    apart = (sp.Ne(growth, 0, evaluate=False),)
    return _Solution(paths, step, apart, ({y: algebraic}, decay, finite), lasts)


def _linear(derived: Derivation, system: _System) -> _Solution:
    classes = list(system.drift)
    rows = {
        x: {y: derived.tidy(derivative(f, y)) for y in classes} for x, f in system.drift.items()
    }
    feeders = {x: [y for y, c in row.items() if c != 0 and y != x] for x, row in rows.items()}
    try:
        order = list(graphlib.TopologicalSorter(feeders).static_order())
    except graphlib.CycleError:
        raise NotDerivable(_NO_SOLUTION) from None
    paths: dict[sp.Symbol, ExpSum] = {}
    for x in order:
        constant = derived.tidy(system.drift[x] - sp.Add(*(c * y for y, c in rows[x].items())))
        if constant.has(*classes):  # a staircase has a constant slope too
            raise NotDerivable(_NO_SOLUTION)
        source = ExpSum.of(constant)
        inflow = sum((paths[y] * rows[x][y] for y in feeders[x]), source)
        decay = ExpSum.of(sp.S.One, -rows[x][x])
        paths[x] = (decay * system.start[x] + decay.convolved(inflow)).map(derived.tidy)
    step = Step("The drift equations are linear, and can be solved one after another:")
    return _Solution({x: paths[x].at(TIME) for x in classes}, step)


@shared
def _solution(derived: Derivation) -> _Solution:
    system, kept = _system(derived), reduced(derived).classes
    slopes = (derived.tidy(derivative(f, x)) for f in system.drift.values() for x in kept)
    if not any(slope.has(*derived.model.classes) for slope in slopes):
        found = derived.attempt(lambda: _linear(derived, system))
    else:
        found = (
            derived.attempt(lambda: _logistic(derived, system, kept[0])) if len(kept) == 1 else None
        )
    if found is None:
        raise NotDerivable(_NO_SOLUTION)
    errors = (
        derivative(e, TIME) - put(system.drift[x], found.paths) for x, e in found.paths.items()
    )
    starts = (put(e, {TIME: sp.S.Zero}) - system.start[x] for x, e in found.paths.items())
    derived.confirm("A solution in time", [*errors, *starts], *found.conditions)
    return found


def solved_classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    paths, amounts = _solution(derived).paths, _system(derived).amounts
    return [(x,) for x in derived.model.classes if x in paths or amounts[x] != x]


def _quantity(
    derived: Derivation, x: sp.Symbol, paths: Vector, step: Step, conditions: tuple[sp.Basic, ...]
) -> Quantity:
    if (x,) not in solved_classes(derived):
        raise NotDerivable(f"{x} only collects individuals, and was not solved for")
    system, notation = _system(derived), derived.notation
    label = Label(f"{notation.text(x)}(t)", f"{notation.latex(x)}(t)")
    expr = system.amounts[x].xreplace(paths)
    return Quantity(f"{x} at time t", label, expr, (), conditions, (system.note,), (step,))


@provides("solution.{class}", listing=solved_classes)
def solution(derived: Derivation, x: sp.Symbol) -> Quantity:
    found = _solution(derived)
    return _quantity(derived, x, found.paths, found.step, (*found.conditions, *found.lasts))


def _critical(derived: Derivation) -> list[tuple[sp.Symbol]]:
    try:
        return [(y,) for y in _solution(derived).paths if _solution(derived).critical]
    except NotDerivable:
        return []


@provides("solution.critical.{class}", listing=_critical)
def critical_solution(derived: Derivation, x: sp.Symbol) -> Quantity:
    critical = _solution(derived).critical
    if critical is None:
        raise NotDerivable("the solution has no separate form at a threshold")
    return _quantity(derived, x, *critical)
