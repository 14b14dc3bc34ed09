"""The flow on the centre manifold of the disease-free state, where the growth rate is zero.

With u the total of the infected classes, du/dt = b (p - p_c) u + a u^2 + ... If w and v are the
right and left null vectors of the Jacobian, scaled so that the infected part of w sums to 1 and
v w = 1, then a = v D^2f(w, w) / 2 and b = v (dJ/dp) w. See van den Driessche and Watmough (2002),
section 5. The a of Castillo-Chavez and Song (2004) is twice this one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symepi.algebra.matrices.dense import eigenvalues, multiply, solve_numbers
from symepi.algebra.matrices.linear import derivative, eliminate, jacobian, sparse_rows
from symepi.algebra.matrices.spectral import leading_vector, norm
from symepi.algebra.numeric.numbers import Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Ratio
from symepi.algebra.rational.tidy import factored
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.steady import removed_classes
from symepi.derivation.invasion.linearisation import linearisation, slopes
from symepi.derivation.kinetics.dynamics import frozen_drift, is_undefined
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.stability.local import uninfected_block
from symepi.errors import NotDerivable


@dataclass(frozen=True)
class Expansion:
    """The drift around the disease-free state, with the conserved directions removed."""

    infected: tuple[sp.Symbol, ...]
    uninfected: tuple[sp.Symbol, ...]
    #: The derivatives of the uninfected drift by the uninfected, and by the infected, classes.
    relaxation: sp.Matrix
    coupling: sp.Matrix
    #: A displacement of each infected and then each uninfected class, and the part of each
    #: infected drift that is quadratic in them.
    direction: tuple[sp.Dummy, ...]
    curvature: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Coefficients:
    """As expressions, or as numbers."""

    quadratic: Any  # a
    unfolding: Any  # b
    #: w by class; as expressions, only for the infected classes.
    mode: dict[sp.Symbol, Any]


@shared
def require_isolated(derived: Derivation) -> None:
    """Refuse a model in which no branch of endemic states can cross the disease-free state."""
    linear, (_, relaxation) = linearisation(derived), uninfected_block(derived)
    if not disease_free(derived).is_steady:
        raise NotDerivable("the population grows or shrinks without disease, so it has no branch")
    if not linear.cooperative or not removed_classes(derived).keys().isdisjoint(linear.classes):
        raise NotDerivable("the infected classes deplete each other, so no single mode invades")
    for point in derived.region.given(*linear.conditions).points(relaxation.free_symbols, 1):
        with mp.workdps(30):
            try:
                numbers = evaluate_matrix(relaxation, point)
            except Undefined:
                continue
            if any(abs(z) <= 1e-12 * norm(numbers) for z in eigenvalues(numbers)):
                raise NotDerivable(
                    "the disease-free states form a continuum, as they do when nothing renews the "
                    "susceptibles, so no single branch of endemic states starts at R0 = 1"
                )


@shared
def expansion(derived: Derivation) -> Expansion:
    require_isolated(derived)
    infected, (uninfected, relaxation) = linearisation(derived).classes, uninfected_block(derived)
    state, removed, step = disease_free(derived).state, removed_classes(derived), sp.Dummy("s")
    drift = {x: frozen_drift(derived)[x].xreplace(removed) for x in (*infected, *uninfected)}
    direction = {x: sp.Dummy(f"w{i}") for i, x in enumerate(drift)}
    line = {x: state[x] + step * w for x, w in direction.items()}
    speeds = [derivative(drift[x].xreplace(line), step) for x in infected]
    seconds = jacobian(speeds, [step], {step: sp.S.Zero})
    curvature = tuple(derived.region.decided(second) / 2 for second in seconds)
    if any(is_undefined(c) or any(p.base == 0 for p in c.atoms(sp.Pow)) for c in curvature):
        raise NotDerivable("a rate has no second derivative at the disease-free state")
    coupling = slopes(derived, [drift[x] for x in uninfected], infected)
    return Expansion(infected, uninfected, relaxation, coupling, (*direction.values(),), curvature)


def exact_coefficients(derived: Derivation, p: sp.Symbol, critical: sp.Expr) -> Coefficients | None:
    """At a threshold that is rational in the other parameters. None if zero is a double root."""
    local, general, rule = expansion(derived), linearisation(derived).matrix, {p: critical}
    matrices = (general, local.relaxation, local.coupling, _by_parameter(general, p))
    block, relaxation, coupling, change = (m.xreplace(rule) for m in matrices)
    curvature = [c.xreplace(rule) for c in local.curvature]
    entries = (e for m in (block, relaxation, coupling, change) for e in m.values())
    field, n = Field([*entries, *curvature, *local.direction]), block.rows

    def rows(matrix: sp.Matrix) -> list[dict[int, Ratio]]:
        return [{j: field.of(e) for j, e in row.items()} for row in sparse_rows(matrix)]

    def dot(row: dict[int, Ratio], vector: list[Ratio]) -> Ratio:
        return sum((entry * vector[j] for j, entry in row.items()), field.zero)

    def null_vector(matrix: sp.Matrix, weights: list[Ratio]) -> list[Ratio]:
        return eliminate(field, [*rows(matrix), {**dict(enumerate(weights)), -1: -field.one}], n)

    try:
        right = null_vector(block, [field.one] * n)
        left = dict(enumerate(null_vector(block.T, right)))
        pushed = zip(rows(relaxation), rows(coupling), strict=True)
        equations = [{**own, -1: dot(push, right)} for own, push in pushed]
        mode = [*right, *eliminate(field, equations, len(equations))]
    except ZeroDivisionError:
        return None
    quadratic = dot(left, [field.of(c) for c in curvature])
    for w, amount in zip(local.direction, mode, strict=True):
        quadratic = quadratic.substitute(field.index[w], amount)
    unfolding = dot(left, [dot(row, right) for row in rows(change)])
    a, b = (factored(field, ratio, derived.region) for ratio in (quadratic, unfolding))
    shares = (factored(field, ratio, derived.region) for ratio in right)
    return Coefficients(a, b, dict(zip(local.infected, shares, strict=True)))


def _by_parameter(matrix: sp.Matrix, p: sp.Symbol) -> sp.Matrix:
    entries = {key: derivative(entry, p) for key, entry in matrix.todok().items()}
    return sp.ImmutableSparseMatrix(*matrix.shape, entries)


def numerical_coefficients(derived: Derivation, p: sp.Symbol, point: Point) -> Coefficients:
    """At a point where p is at its threshold."""
    local, general = expansion(derived), linearisation(derived).matrix
    block = evaluate_matrix(general, point)
    if sum(abs(z) <= 1e-9 * norm(block) for z in eigenvalues(block)) > 1:
        raise Undefined("several modes turn critical at once")
    right, left = leading_vector(block), leading_vector(block.T)
    right /= mp.fsum(right)
    left /= mp.fdot(left, right)
    mode = list(right)
    if local.uninfected:
        push = multiply(evaluate_matrix(local.coupling, point), right)
        mode += list(-solve_numbers(evaluate_matrix(local.relaxation, point), push))
    value = evaluator({**point, **dict(zip(local.direction, mode, strict=True))})
    change = evaluate_matrix(_by_parameter(general, p), point)
    return Coefficients(
        mp.fdot(left, map(value, local.curvature)),
        mp.fdot(left, multiply(change, right)),
        dict(zip((*local.infected, *local.uninfected), mode, strict=True)),
    )
