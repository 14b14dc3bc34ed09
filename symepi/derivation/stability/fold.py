"""How far below R0 = 1 the endemic states of a backward bifurcation reach."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluator
from symepi.algebra.numeric.roots import real_roots
from symepi.algebra.rational.field import Field, Ratio, coefficients
from symepi.algebra.rational.nested import Nester
from symepi.algebra.rational.tidy import inequality
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.invasion.named import reproduction_number
from symepi.derivation.invasion.thresholds import transmission_parameters
from symepi.derivation.naming.name import (
    Depth,
    exposed,
    has_closed_form,
    opened,
    replaced,
    symbols_of,
)
from symepi.derivation.quantity import (
    Formula,
    Quantity,
    Step,
    all_hold,
    in_names,
    in_powers,
)
from symepi.derivation.registry import provides
from symepi.derivation.stability.backward import (
    backward_where,
    basis_of,
    branch_slope,
    criterion,
    endemic_outline,
    threshold_conditions,
)
from symepi.derivation.stability.bifurcation import (
    bifurcation_parameter,
    chosen,
    critical_name,
)
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text
from symepi.notation.symbols import Label

TITLE = "The fold"
ORDER = 67


@dataclass(frozen=True)
class _Branch:
    """The endemic branch as p = above(x)/below(x), with coefficients from the lowest power up."""

    p: sp.Symbol
    #: What x is.
    unknown: sp.Expr
    above: list[sp.Expr]
    below: list[sp.Expr]

    def at(self, x: sp.Expr) -> sp.Expr:
        top, bottom = (
            sp.Add(*(c * x**k for k, c in enumerate(own))) for own in (self.above, self.below)
        )
        return top / bottom

    @property
    def turning(self) -> list[sp.Expr]:
        """The numerator of dp/dx, from the highest power down."""
        found: dict[int, sp.Expr] = {}
        for i, top in enumerate(self.above):
            for j, bottom in enumerate(self.below):
                found[i + j - 1] = found.get(i + j - 1, 0) + (i - j) * top * bottom
        degree = max((k for k, c in found.items() if c != 0), default=0)
        return [found.get(k, sp.S.Zero) for k in range(degree, -1, -1)]


@shared
def _branch(derived: Derivation, p: sp.Symbol) -> _Branch:
    outline, names = endemic_outline(derived), derived.names
    if outline is None or outline.root is None or branch_slope(derived) is None:
        raise NotDerivable(
            "the endemic states are not the roots of one polynomial in the infection"
        )
    polynomial = [exposed(basis_of(c), p) for c in reversed(outline.polynomial)]
    field = Field([*polynomial, p])
    nest, index = Nester(field, names.samples.is_negative), field.index[p]
    # Under mass action it is p times the root, the force of infection, that p enters linearly.
    for unknown, lift in ((outline.root, 0), (p * outline.root, 1), (p * outline.root, 0)):
        step = unknown / outline.root
        ratios = [field.of(c * step ** (lift - k)) for k, c in enumerate(polynomial)]
        if all(r.num.degrees()[index] <= 1 and r.den.degrees()[index] == 0 for r in ratios):
            parts = [[*coefficients(r.num, index), field.zero.num][:2] for r in ratios]
            above, below = (
                [
                    _coefficient(derived, p, side, k, nest(Ratio(sign * own[side]) / Ratio(r.den)))
                    for k, (own, r) in enumerate(zip(parts, ratios, strict=True))
                ]
                for side, sign in ((0, 1), (1, -1))
            )
            if any(g != p and g.has(p) for g in field.generators) or not any(below):
                break
            return _Branch(p, unknown, above, below)
    raise NotDerivable(f"the polynomial of the endemic states is not linear in {p}")


def _coefficient(derived: Derivation, p: sp.Symbol, side: int, k: int, expr: sp.Expr) -> sp.Expr:
    what = f"that is free of {p}" if side == 0 else f"that {p} multiplies, with its sign turned"
    meaning = f"the part of coefficient {k} of the steady state's polynomial {what}"
    label = derived.names.label(("free", "scaled")[side], k)
    return derived.names.name(label, derived.names.folded(expr), meaning, least=3)


@shared
def _turn(derived: Derivation, p: sp.Symbol) -> sp.Expr:
    """The unknown at the first fold on the way from the threshold."""
    names, polynomial = derived.names, _branch(derived, p).turning
    polynomial = [
        names.neat(-c if names.samples.is_negative(polynomial[0]) else c) for c in polynomial
    ]
    label = names.label("turn", "fold")
    meaning = f"the value of {to_text(_branch(derived, p).unknown)} at the fold in {p}"
    if len(polynomial) < 2:
        raise NotDerivable(f"the endemic branch has no fold in {p}")
    if len(polynomial) == 2:
        return names.name(label, names.neat(-polynomial[1] / polynomial[0]), meaning, Depth.STATE)
    if len(polynomial) == 3 and [names.region.sign(c) for c in polynomial[:2]] in ([1, 1], [1, 0]):
        return names.name(label, quadratic_roots(polynomial, names.region)[0], meaning, Depth.STATE)

    def numeric(point: Point) -> Number:
        value = evaluator(point)
        roots = [x for x in real_roots([value(opened(c)) for c in polynomial]) if x > 0]
        if not roots:
            raise Undefined("the endemic branch has no fold at these values")
        return roots[0]

    equation = sp.Add(*in_powers(polynomial, label).exprs)
    return names.root(label, label, equation, f"{meaning}: the least positive root", numeric)


def _at_fold(derived: Derivation, p: sp.Symbol, quantity: Quantity, form: sp.Expr) -> Quantity:
    conditions, turn, names = backward_where(derived, p), _turn(derived, p), derived.names
    test, threshold = criterion(derived, p), derived[f"threshold.{p}"]
    assert conditions is not None and test is not None and quantity.label is not None

    level = _branch(derived, p).at(turn)

    def at(point: Point, expr: sp.Expr) -> Number:
        root = {} if has_closed_form(turn) else {turn: turn.numeric(point)}
        return evaluator({**point, **root})(opened(expr))

    def guard(point: Point) -> None:
        if all_hold(whole, point) and at(point, level) <= 0:
            raise Undefined(f"endemic states persist down to {p} = 0, so there is no fold")

    whole = (*threshold.conditions, *[names.spelt_condition(inequality(test))] * bool(conditions))
    is_positive = p in derived.model.signed or names.region.sign(level) == 1
    caveat = f" If it gives no positive {p}, endemic states persist down to {p} = 0 with no fold."
    quantity = replace(
        quantity,
        equations=(Formula(quantity.label, form),),
        conditions=whole,
        brief_conditions=(*threshold_conditions(derived, p), *conditions),
        notes=(
            *linearisation(derived).notes,
            (
                "It is the first fold on the way from the threshold, as ",
                p,
                " moves." + caveat * (not is_positive),
            ),
        ),
        numeric=lambda point: at(point, form),
        needs=symbols_of(form).union(symbols_of(level), *map(symbols_of, whole)),
        guard=None if is_positive else guard,
    )
    return in_names(names, quantity, form)


def _require_backward(derived: Derivation, p: sp.Symbol) -> _Branch:
    if backward_where(derived, p) is None:
        raise NotDerivable("the bifurcation is always forward")
    if critical_name(derived, p) is None:
        raise NotDerivable(f"the threshold in {p} has no closed form")
    return _branch(derived, p)


def _fold_label(derived: Derivation, p: sp.Symbol) -> Label:
    return derived.names.marked(p, "fold", r"\mathrm{fold}")


@shared
def _fold_parameter(derived: Derivation) -> sp.Symbol:
    """That of the bifurcation; or another rate of infection, if only that enters linearly."""
    first, outline = bifurcation_parameter(derived), endemic_outline(derived)
    others = transmission_parameters(derived) if outline and outline.root else []
    for p in (first, *others):
        try:
            return _require_backward(derived, p).p
        except NotDerivable:
            continue
    return _require_backward(derived, first).p


def _if_it_folds(derived: Derivation) -> list[tuple[sp.Symbol]]:
    may = chosen(derived) and backward_where(derived, bifurcation_parameter(derived)) is not None
    return [(_fold_parameter(derived),)] if may else []


@provides("fold.{parameter}", listing=_if_it_folds)
def fold(derived: Derivation, p: sp.Symbol) -> Quantity:
    form = _require_backward(derived, p).at(_turn(derived, p))
    step = Step(
        "Solve the equation of the endemic states for ", p, ". Where that value turns back as the "
        "force of infection grows, two endemic states meet and vanish:",
    )  # fmt: skip
    quantity = Quantity(f"value of {p} at the fold", _fold_label(derived, p), steps=(step,))
    return _at_fold(derived, p, quantity, form)


@provides("R0.fold", listing=lambda derived: [()] if _if_it_folds(derived) else [])
def critical_number(derived: Derivation) -> Quantity:
    p, number, names = _fold_parameter(derived), reproduction_number(derived), derived.names
    if number is None or not has_closed_form(number):
        raise NotDerivable("R0 has no closed form: see fold.PARAMETER")
    meaning = f"the value of {p} at the fold"
    value = names.name(
        _fold_label(derived, p), _branch(derived, p).at(_turn(derived, p)), meaning, Depth.STATE
    )
    critical, whole = critical_name(derived, p), exposed(number, p)
    in_proportion = (value / critical) ** sp.Rational(1, 2), value / critical
    general = replaced(whole, {p: value})
    form = next((f for f in in_proportion if names.samples.agree(f, general)), general)
    step = Step("Endemic states then persist down to")
    label = Label("R0.fold", r"R_{0}^{\mathrm{fold}}")
    return _at_fold(derived, p, Quantity("R0 at the fold", label, steps=(step,)), form)
