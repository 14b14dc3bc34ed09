"""The outbreak just above the threshold: the slope of its size, and the pole of its variance.

There the infected stay on the critical mode, with an amplitude n. In the exposure τ = ∫ n dt the
uninfected move along a straight line, so dn/dτ = α + k τ, and the outbreak ends at τ = -2α/k.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symepi.algebra.matrices.linear import blocks, derivative, solve
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import factor, inequality, positivity
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import linearisation, slopes
from symepi.derivation.kinetics.dynamics import Vector, frozen_drift, is_undefined, put, rates_of
from symepi.derivation.outbreak.start import (
    can_end,
    require_ending,
    require_one_strain,
    require_steady_rates,
)
from symepi.derivation.outbreak.variance import first_susceptibles
from symepi.derivation.quantity import Formula, Quantity, Step, in_names
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import incidence_of, infection
from symepi.derivation.registry import provides
from symepi.derivation.stability.backward import backward_where, criterion
from symepi.derivation.stability.bifurcation import at_threshold, closed_coefficients
from symepi.derivation.stability.centre_manifold import Coefficients
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

TITLE = "Just above the threshold"
ORDER = 74

_MOST_LISTED_CLASSES, _MOST_LISTED_ENTRIES = 8, 3
_NOT_FORWARD = "the bifurcation is not forward, so the order parameter does not rise linearly"


@dataclass(frozen=True)
class Onset:
    """The critical mode. Its expressions are valid once a parameter is put at its threshold."""

    mode: Vector
    #: The left eigenvector, scaled so that it gives the mode the amplitude 1.
    worth: Vector
    #: The lasting change of each uninfected class for each unit of exposure.
    shift: Vector
    #: k, the change of the growth rate for each unit of exposure.
    feedback: sp.Expr


def _along(expr: sp.Expr, direction: Vector) -> sp.Expr:
    return sp.Add(*(amount * derivative(expr, x) for x, amount in direction.items()))


def _per_exposure(derived: Derivation, exprs: list[sp.Expr], mode: Vector) -> list[sp.Expr]:
    matrix = slopes(derived, exprs, tuple(mode))
    return list(matrix * sp.Matrix(list(mode.values())))


def _null_vector(derived: Derivation, matrix: sp.Matrix, first: int) -> list[sp.Expr]:
    rest = [i for i in range(matrix.rows) if i != first]
    others = solve(-matrix.extract(rest, rest), [matrix[i, first] for i in rest], derived.region)
    return [*others[:first], sp.S.One, *others[first:]]


def _lasting(derived: Derivation, push: Vector) -> Vector:
    """What remains of a displacement of the uninfected once their own reactions have settled."""
    healthy, slow = tuple(push), Label("#epsilon")
    relaxation = slopes(derived, [frozen_drift(derived)[x] for x in healthy], healthy)
    if not relaxation.values():
        return push
    shifted = slow * sp.eye(len(healthy)) - relaxation
    moved = solve(shifted, [slow * amount for amount in push.values()], derived.region)
    return {x: put(factor(e), {slow: sp.S.Zero}) for x, e in zip(healthy, moved, strict=True)}


@shared
def _onset(derived: Derivation) -> Onset:
    require_ending(derived)
    require_one_strain(derived)
    linear, drift = linearisation(derived), frozen_drift(derived)
    spreading = [b for b in blocks(linear.matrix) if linear.new.extract(b, b).values()]
    if not spreading or not linear.cooperative:
        raise NotDerivable("the infected have no single critical mode")
    first = next(i for i in spreading[0] if i in linear.entry_rows)
    try:
        right, left = (_null_vector(derived, m, first) for m in (linear.matrix, linear.matrix.T))
    except ZeroDivisionError:
        raise NotDerivable("an infected class never empties") from None
    norm = derived.tidy(sp.Add(*(u * v for u, v in zip(left, right, strict=True))))
    mode = dict(zip(linear.classes, right, strict=True))
    worth = {y: u / norm for y, u in zip(linear.classes, left, strict=True)}
    healthy = [x for x in derived.model.classes if x not in mode]
    pushes = _per_exposure(derived, [drift[x] for x in healthy], mode)
    shift = _lasting(derived, dict(zip(healthy, map(derived.tidy, pushes), strict=True)))
    growth = _along(sp.Add(*(u * drift[y] for y, u in worth.items())), mode)
    feedback = derived.tidy(put(_along(growth, shift), disease_free(derived).state))
    if is_undefined(feedback) or feedback == 0:
        raise NotDerivable("a small outbreak does not lower the growth rate in proportion to it")
    return Onset(mode, worth, shift, feedback)


def _sensitivity(derived: Derivation, p: sp.Symbol) -> sp.Expr:
    """∂α/∂p."""
    onset, linear = _onset(derived), linearisation(derived)
    entries = linear.matrix.todok().items()
    u, v = list(onset.worth.values()), list(onset.mode.values())
    return derived.tidy(sp.Add(*(u[i] * derivative(e, p) * v[j] for (i, j), e in entries)))


def _exposure_slope(derived: Derivation, p: sp.Symbol) -> sp.Expr:
    return -2 * _sensitivity(derived, p) / _onset(derived).feedback


def _at_threshold(
    derived: Derivation, p: sp.Symbol, meaning: str, label: Label, form: sp.Expr, positive: sp.Expr
) -> Quantity:
    """A form with `p` at its threshold. The expansion needs `positive` to be so."""
    threshold = derived[f"threshold.{p}"]
    conditions = (*linearisation(derived).conditions, *threshold.conditions)

    def numeric(point: Point) -> Number:
        critical = {**point, p: threshold.evaluate(point, mp.dps)}
        if evaluate(positive, critical) <= 0:
            raise Undefined("the size of the outbreak jumps at the threshold")
        return evaluate(form, critical, mp.dps)

    expr = None
    if threshold.expr is not None:
        expr, test = (derived.tidy(put(e, {p: threshold.expr})) for e in (form, positive))
        further = positivity([test], derived.region.given(*conditions))
        if further is None or is_undefined(expr):
            raise NotDerivable("the size of the outbreak jumps at the threshold")
        conditions += further
    return Quantity(
        meaning,
        label,
        expr,
        equations=(Formula(label, derived.tidy(form).xreplace({p: threshold.label})),),
        conditions=tuple(dict.fromkeys(c for c in conditions if not c.has(p))),
        numeric=numeric,
        needs=frozenset((form.free_symbols | positive.free_symbols | threshold.symbols) - {p}),
    )


def _slope_label(derived: Derivation, of: Label, p: sp.Symbol) -> Label:
    text, tex = derived.notation.text(p), derived.notation.latex(p)
    return Label(f"d{of}/d{text}", rf"\frac{{\partial {of.tex}}}{{\partial {tex}}}")


def _by_differences(derived: Derivation, p: sp.Symbol) -> Callable[[Point], Number]:
    order, threshold = derived["order_parameter"], derived[f"threshold.{p}"]

    def numeric(point: Point) -> Number:
        digits = mp.dps
        with mp.workdps(3 * digits + 20):
            assert order.numeric is not None
            critical = threshold.evaluate(point, mp.dps)
            step = critical * mp.mpf(10) ** (-digits - 5)
            if derived["growth_rate"].evaluate({**point, p: critical + step}, mp.dps) < 0:
                step = -step
            near, far = (order.numeric({**point, p: critical + h}) / h for h in (step, 2 * step))
        if not near or not mp.almosteq(near, far, mp.mpf(10) ** -digits):
            raise Undefined("the order parameter does not rise linearly from the threshold")
        return near

    return numeric


def _along_branch(derived: Derivation, p: sp.Symbol, meaning: str, label: Label) -> Quantity:
    """The slope where endemic states branch off: there the infected total -b (p - p_c)/a."""
    quadratic, infective = derived[f"bifurcation.{p}"], infection(derived).infective
    linear, closed = derived[f"transversality.{p}"], closed_coefficients(derived, p)

    def slope(found: Coefficients) -> Any:
        return -found.unfolding * sum(found.mode[x] for x in infective) / found.quadratic

    def numeric(point: Point) -> Number:
        found = at_threshold(derived, p, point)
        if found.quadratic >= 0:
            raise Undefined(_NOT_FORWARD)
        return slope(found)

    form, conditions, briefly = None, quadratic.conditions, None
    if closed is not None:
        if backward_where(derived, p) == () or closed.quadratic == 0:
            raise NotDerivable(_NOT_FORWARD)
        form, names = derived.names.neat(slope(closed)), derived.names
        forward = (
            []
            if backward_where(derived, p) is None
            else [inequality(sp.S.NegativeOne * criterion(derived, p))]
        )
        conditions = (*conditions, *map(names.spelt_condition, forward))
        briefly = (*quadratic.short_conditions, *forward)
    assert linear.label is not None
    share = Label("y(w)")
    quantity = Quantity(
        meaning,
        label,
        equations=(Formula(label, -linear.label * share / quadratic.label),),
        conditions=conditions,
        notes=() if closed else ((share, " is the infective share of the critical mode."),),
        numeric=numeric,
        needs=quadratic.needs,
        guard=numeric,
        brief_conditions=briefly,
    )
    return in_names(derived.names, quantity, form)


def infection_rates(derived: Derivation) -> list[tuple[sp.Symbol]]:
    """The first parameter that only sets a rate of infection, and has a threshold."""
    require_steady_rates(derived)
    new, rates = infection(derived).new, rates_of(derived.model)
    linear = linearisation(derived)
    if len(linear.classes) > _MOST_LISTED_CLASSES or len(linear.entry_rows) > _MOST_LISTED_ENTRIES:
        return []
    others = set().union(*(rate.free_symbols for i, rate in enumerate(rates) if i not in new))
    own = (p for i in new for p in sorted(sp.numer(rates[i]).free_symbols - others, key=str))
    known = (p for p in own if p in linear.symbols)
    return next(([(p,)] for p in known if f"threshold.{p}" in derived), [])


def _if_it_ends(derived: Derivation) -> list[tuple[sp.Symbol]]:
    return [p for p in infection_rates(derived) if can_end(derived)]


@provides("order_parameter.slope.{parameter}", listing=infection_rates)
def order_slope(derived: Derivation, p: sp.Symbol) -> Quantity:
    order, threshold = derived["order_parameter"], derived[f"threshold.{p}"]
    assert order.label is not None
    label = _slope_label(derived, order.label, p)
    meaning = "slope of the order parameter at the threshold"
    if can_end(derived):
        onset = _onset(derived)
        (cases,) = _per_exposure(derived, [incidence_of(derived)], onset.mode)
        form = cases * _exposure_slope(derived, p)
        quantity = _at_threshold(derived, p, meaning, label, form, -onset.feedback)
    elif isinstance(order.expr, sp.Max):
        form = derivative(sp.Add(*order.expr.args), p)
        quantity = _at_threshold(derived, p, meaning, label, form, sp.S.One)
    elif f"bifurcation.{p}" in derived:
        quantity = _along_branch(derived, p, meaning, label)
    else:
        quantity = Quantity(
            meaning,
            label,
            equations=(Formula(label, Label("its limit at the threshold", r"\text{its limit}")),),
            conditions=threshold.conditions,
            numeric=_by_differences(derived, p),
            needs=(order.needs | threshold.symbols) - {p},
        )
    step = Step(
        "Where infection spreads, the order parameter starts in proportion to ",
        p - threshold.label, ", with the slope",
    )  # fmt: skip
    return replace(quantity, steps=(step,))


def _each_class(derived: Derivation) -> list[tuple[sp.Symbol, sp.Symbol]]:
    return [(x, p) for (p,) in _if_it_ends(derived) for x in _onset(derived).shift]


@provides("final.slope.{class}.{parameter}", listing=_each_class, shown=False)
def final_slope(derived: Derivation, x: sp.Symbol, p: sp.Symbol) -> Quantity:
    onset, before = _onset(derived), disease_free(derived).state[x]
    form = derivative(before, p) + onset.shift.get(x, 0) * _exposure_slope(derived, p)
    label = _slope_label(derived, derived.notation.marked(x, "inf", r"\infty"), p)
    meaning = f"slope of the final {x} at the threshold"
    return _at_threshold(derived, p, meaning, label, form, -onset.feedback)


@provides("final_size_variance.amplitude.{parameter}", listing=_if_it_ends)
def variance_amplitude(derived: Derivation, p: sp.Symbol) -> Quantity:
    onset, reactions = _onset(derived), derived.model.reactions
    if any(put(r.rate, disease_free(derived).state) != 0 for r in reactions):
        raise NotDerivable("some reactions go on without infection, and add noise of their own")
    jumps = [sp.Add(*(n * onset.worth.get(x, 0) for x, n in r.change.items())) for r in reactions]
    speeds = _per_exposure(derived, rates_of(derived.model), onset.mode)
    noise = derived.tidy(sp.Add(*(j**2 * speed for j, speed in zip(jumps, speeds, strict=True))))
    shift = sp.Add(*(onset.shift[x] for x in first_susceptibles(derived)))
    form = -2 * shift**2 * noise / (onset.feedback * _sensitivity(derived, p))
    label, meaning = derived.notation.label("Gamma"), "amplitude of the pole of the variance"
    step = Step(
        "There the variance of the final size diverges like ",
        label / (p - derived[f"threshold.{p}"].label), ", where",
    )  # fmt: skip
    return replace(_at_threshold(derived, p, meaning, label, form, -onset.feedback), steps=(step,))
