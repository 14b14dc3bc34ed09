"""The fixed points, and the endemic state among them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symepi.algebra.numeric.numbers import Point, Undefined
from symepi.algebra.numeric.roots import most_sign_changes
from symepi.algebra.rational.surds import collected
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.fixed_points import fixed_points
from symepi.derivation.endemic.state import Endemic, decay_rate, endemic, has_rivals, states_at
from symepi.derivation.endemic.steady import FixedPoint, infected_classes, steady_equations
from symepi.derivation.kinetics.dynamics import frozen_drift, frozen_note, put
from symepi.derivation.quantity import (
    Formula,
    Prose,
    Quantity,
    Step,
    all_hold,
    in_powers,
    listed,
    some,
)
from symepi.derivation.reading.infection import incidence_of
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.model import TIME
from symepi.notation.symbols import Label

TITLE = "Fixed points"
ORDER = 50

_MOST_WRITTEN = 24  # equations or amounts


def _kind(derived: Derivation, point: FixedPoint) -> str:
    infected = infected_classes(derived)
    shape = {0: "state", 1: "line of states"}.get(len(point.free), "continuum of states")
    if not infected:
        return f"a {shape}"
    sick = [x for x in infected if point.coordinates.get(x, 0) != 0]
    if 0 < len(sick) < len(infected):
        return f"a boundary {shape}, at which only some classes are infected"
    return f"an endemic {shape}" if sick else f"a disease-free {shape}"


def _describe(derived: Derivation, points: list[FixedPoint], number: int) -> Iterator[Step]:
    point, star = points[number - 1], derived.notation.marked
    free = {x: star(x) for x in point.free}
    prose: Prose = (f"Fixed point {number} is {_kind(derived, point)}",)
    if free:
        prose += (", with ", *some(free.values()), " free")
    conditions = [condition.xreplace(free) for condition in point.conditions]
    short = sum(sp.count_ops(c) for c in conditions) < 20
    exists = "exists" if point.single else "can exist only"
    if conditions and short:
        prose += (f", which {exists} for ", *listed(conditions))
    elif not conditions and point.single:
        prose += (", which always exists",)
    amounts = {star(x): v.xreplace(free) for x, v in point.coordinates.items()}
    if len(amounts) > _MOST_WRITTEN:
        prose += (", where the classes that are not shown are empty",)
        amounts = {x: v for x, v in amounts.items() if v != 0}
    if number > 1 and point.root is not None and points[number - 2].polynomial == point.polynomial:
        yield Step(
            *prose, ". It has the same form, with the other root:", _formula(derived, point, -1)
        )
    else:
        yield Step(*prose, ":", *(Formula(x, v) for x, v in amounts.items() if x != v))
        twins = [other for other in points if other.polynomial == point.polynomial]
        yield from _root_steps(derived, point, len(twins)) if point.root is not None else ()
    if not short:
        yield Step(f"It {exists} where", *map(Formula, conditions))


def _coefficient_labels(derived: Derivation, point: FixedPoint) -> list[Label]:
    letter = next((x for x in "caA" if not derived.notation.uses_letter(x)), "c")
    return [derived.notation.label(f"{letter}_{k}") for k in reversed(range(len(point.polynomial)))]


def _formula(derived: Derivation, point: FixedPoint, sign: int) -> Formula:
    a, b, c = _coefficient_labels(derived, point)
    if derived.region.sign(point.polynomial[0]) != 1 or sign == 0:
        return Formula(point.root, point.formula)
    return Formula(point.root, (sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a))


def _root_steps(derived: Derivation, point: FixedPoint, twins: int) -> Iterator[Step]:
    """The polynomial with named coefficients, and what their signs say of its positive roots."""
    labels, region = _coefficient_labels(derived, point), derived.region
    named = (Formula(label, c) for label, c in zip(labels, point.polynomial, strict=True))
    yield Step("Here ", point.root, " is a root of", in_powers(labels, point.root), *named)
    rising = region.sign(point.polynomial[0]) == 1
    crossing = sp.Lt(labels[-1], 0)
    if twins == 2 and rising:
        a, b, c = labels
        yield Step(
            "It has one positive root where ", crossing, "; two where ", sp.Gt(c, 0), ", ",
            sp.Lt(b, 0), " and ", sp.Gt(b**2, 4 * a * c), "; and otherwise none. This state has",
            _formula(derived, point, 1),
        )  # fmt: skip
    elif point.formula is not None:
        alone = rising and all(
            region.sign(v) == 1 for v in point.coordinates.values() if v.has(point.root)
        )
        count = ("It has one positive root where ", crossing, ", and no other gives a state:")
        yield Step(*(count if alone else ("namely",)), _formula(derived, point, int(alone)))
    elif point.single:
        yield Step("By Descartes' rule of signs, it has one positive root where the state exists.")
    else:
        most = most_sign_changes(point.polynomial, region)
        odd = (", and an odd number exactly where ", crossing) if rising else ()
        yield Step(
            f"By Descartes' rule of signs it has at most {most} positive roots", *odd,
            ". Each one that leaves no amount negative gives a fixed point.",
        )  # fmt: skip


def _method(points: list[FixedPoint]) -> Step:
    noun = "solution" if all(point.single for point in points) else "set"
    count = {0: f"no {noun}", 1: f"one {noun}"}.get(len(points), f"{len(points)} {noun}s")
    prose: Prose = ("Set the drift to zero at the conserved totals. ",)
    if any(point.root is not None for point in points) and points[0].forces:
        given = (u if x.is_Symbol else sp.Eq(u, x, evaluate=False) for u, x in points[0].forces)
        prose += (
            "The equations are linear once the force of infection is fixed by ", *listed(given),
            ", so one equation is left for each such unknown. ",
        )  # fmt: skip
    what = count if noun == "solution" else f"{count} of solutions"
    verb = "are" if len(points) > 1 else "is"
    return Step(*prose, f"For generic parameters there {verb} {what} that can be non-negative.")


@provides("fixed_points")
def all_fixed_points(derived: Derivation) -> Quantity:
    points = fixed_points(derived)
    if points is None:
        equations = steady_equations(derived)
        shown = [Formula(gap, 0) for gap in equations] if len(equations) <= _MOST_WRITTEN else []
        ending = (
            "They solve" if shown else "They are the zeros of the drift at the conserved totals."
        )
        steps = [Step(f"No closed form was found for the fixed points. {ending}", *shown)]
    else:
        steps = [_method(points)]
        steps += [step for n in range(len(points)) for step in _describe(derived, points, n + 1)]
        absent = [x for x in derived.model.classes if any(x not in p.coordinates for p in points)]
        if absent:
            ending = ", which only collect individuals."
            steps.append(Step("These equations do not fix ", *some(absent), ending))
    return Quantity("fixed points", steps=tuple(steps), notes=frozen_note(derived))


def _infected_points(derived: Derivation) -> list[FixedPoint]:
    points, infected = fixed_points(derived), infected_classes(derived)
    if points is None or not infected:
        why = "the fixed points have no closed form" if infected else "no class counts as infected"
        raise NotDerivable(f"{why}, so endemic states cannot be counted")
    return [p for p in points if any(p.coordinates.get(x, 0) != 0 for x in infected)]


def _if_rooted(derived: Derivation) -> list[tuple[()]]:
    rooted = any(point.root is not None for point in fixed_points(derived) or ())
    return [()] if rooted and infected_classes(derived) else []


@provides("endemic_count", listing=_if_rooted)
def endemic_count(derived: Derivation) -> Quantity:
    points, label = _infected_points(derived), Label("n_endemic", r"n_{\mathrm{endemic}}")
    if any(point.free for point in points):
        raise NotDerivable("the endemic states form a continuum: see fixed_points")

    def isolated(values: Point) -> None:
        for state in (state for point in points for state in states_at(point, values)):
            if abs(decay_rate(derived, state)) < 1e-13 * min(
                filter(None, map(abs, values.values()))
            ):
                raise Undefined("a state is marginal at these values, and may lie on a continuum")

    def numeric(values: Point) -> int:
        return sum(len(p.solutions(values)) for p in points if all_hold(p.conditions, values))

    ones = (
        sp.Piecewise((1, sp.And(*p.conditions)), (0, True), evaluate=False) if p.conditions else 1
        for p in points
    )
    rates = derived.model.rate_parameters if has_rivals(points) else ()
    words = "the number of fixed points above that exist and hold infection"
    return Quantity(
        "number of fixed points with infection",
        label,
        sp.Add(*ones) if all(point.single for point in points) else None,
        equations=(Formula(label, Label(words, rf"\text{{{words}}}")),),
        notes=frozen_note(derived),
        steps=(Step("The number of fixed points with infection is"),),
        numeric=numeric,
        needs=frozenset(rates).union(*(point.symbols for point in points)),
        guard=isolated if rates else None,
    )


def _powers(derived: Derivation) -> list[tuple[int]]:
    try:
        return [(k,) for k in range(len(endemic(derived).point.polynomial))]
    except NotDerivable:
        return []


@provides("endemic.coefficient.{n}", listing=_powers, shown=False)
def polynomial_coefficient(derived: Derivation, k: int) -> Quantity:
    point = endemic(derived).point
    if not 0 <= k < len(point.polynomial):
        raise NotDerivable(
            f"the polynomial has degree {len(point.polynomial) - 1}"
            if point.polynomial
            else "the endemic state was not reduced to a polynomial of degree two or more"
        )
    return Quantity(
        f"coefficient of power {k} in the polynomial of the endemic state",
        _coefficient_labels(derived, point)[-1 - k],
        point.polynomial[-1 - k],
        notes=(("The polynomial is in ", point.root, ", and is fixed only up to a factor."),),
    )


def amount_at(derived: Derivation, state: Endemic, x: sp.Symbol, meaning: str) -> Quantity:
    if x not in state.point.coordinates:
        growing = state.point.at(frozen_drift(derived)[x]) != 0
        why = "it grows without bound" if growing else "it depends on the history"
        raise NotDerivable(f"{x} has no steady value: nothing leaves it, and {why}")
    quantity = state.quantity(meaning, derived.notation.marked(x), state.point.coordinates[x])
    return _shortened(derived, quantity)


def _shortened(derived: Derivation, quantity: Quantity) -> Quantity:
    expr = quantity.expr
    shorter = None if expr is None else derived.attempt(lambda: collected(expr, derived.region))
    return quantity if shorter is None else replace(quantity, expr=shorter)


@provides("fixed_point.{n}.{class}", listing=lambda derived: [])
def coordinate(derived: Derivation, number: int, x: sp.Symbol) -> Quantity:
    points = fixed_points(derived) or []
    if not 1 <= number <= len(points):
        raise NotDerivable(
            f"{len(points)} fixed points were found in closed form: see fixed_points"
        )
    state = Endemic(points[number - 1], sp.Add(*infected_classes(derived)), frozen_note(derived))
    return amount_at(derived, state, x, f"{x} at fixed point {number}")


@shared
def _step(derived: Derivation) -> Step:
    points, point = fixed_points(derived) or [], endemic(derived).point
    which = f" is fixed point {points.index(point) + 1}" if point in points else ""
    return Step(f"The {'endemic' if infected_classes(derived) else 'steady'} state{which}:")


def _classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    return [(x,) for x in endemic(derived).point.coordinates]


@provides("endemic.{class}", listing=_classes, headline=True)
def endemic_amount(derived: Derivation, x: sp.Symbol) -> Quantity:
    quantity = amount_at(derived, endemic(derived), x, f"{x} at the endemic state")
    return replace(quantity, steps=(_step(derived),))


@provides("endemic.incidence")
def endemic_incidence(derived: Derivation) -> Quantity:
    state = endemic(derived)
    form = derived.tidy(state.point.at(put(incidence_of(derived), {TIME: sp.S.Zero})))
    label = derived.notation.marked(derived.notation.label("f"))
    quantity = state.quantity("incidence at the endemic state", label, form)
    return replace(_shortened(derived, quantity), steps=(Step("There the incidence is"),))
