"""The linear-noise equations for χ, and their stationary solution."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.matrices.dense import DOUBLE_DIGITS, from_array, multiply, to_array
from symepi.algebra.matrices.linear import jacobian, lyapunov
from symepi.algebra.matrices.spectral import norm
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Ratio
from symepi.algebra.rational.tidy import factored, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.equilibria import brief_conditions
from symepi.derivation.endemic.state import at_endemic, decay_rate, endemic, reduced
from symepi.derivation.kinetics.dynamics import (
    Vector,
    active_classes,
    diffusion_of,
    frozen_rates,
    laws,
    rates_of,
)
from symepi.derivation.kinetics.named import drift_slopes, in_forces
from symepi.derivation.kinetics.rates import size_label
from symepi.derivation.naming.name import opened
from symepi.derivation.quantity import Formula, Quantity, Step, in_names, some
from symepi.derivation.registry import provides
from symepi.derivation.stability.local import jacobian_at, stability_conditions
from symepi.errors import NotDerivable, SelfCheckError
from symepi.notation.printing import to_text
from symepi.notation.symbols import Label

TITLE = "Fluctuations"
ORDER = 70

_LARGEST_SYMBOLIC = 5
_LARGEST_DIRECT = 12
_LONGEST_CONDITIONS = _LONGEST_PLAIN = 60
_LYAPUNOV = Label("A chi + chi A^T + h", r"A \chi + \chi A^{\mathsf{T}} + h")


def chi(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Label:
    """The symbol of one entry of χ, the same for either order of the classes."""
    return derived.notation.indexed(
        "chi", r"\chi", *sorted((x, y), key=derived.model.classes.index)
    )


@shared
def _ingredients(derived: Derivation) -> tuple[dict[sp.Symbol, Vector], dict[Any, sp.Expr], Step]:
    model, size = derived.model, size_label(derived)
    general = Label(
        "sum_k (df_i/dx_k chi_kj + df_j/dx_k chi_ik) + h_ij",
        r"\sum_{k} \left( \frac{\partial f_{i}}{\partial x_{k}} \chi_{kj} + "
        r"\frac{\partial f_{j}}{\partial x_{k}} \chi_{ik} \right) + h_{ij}",
    )
    step = Step(
        "For large ", size, " the classes are Gaussian around the solution of the drift equations, "
        "with covariance ", Label("chi") / size, ". This linear-noise approximation gives",
        Formula(Label("dchi_ij/dt", r"\frac{d\chi_{ij}}{dt}"), general),
    )  # fmt: skip
    return drift_slopes(derived, tuple(rates_of(model))), diffusion_of(model), step


@provides("covariance_rate.{class}.{class}", symmetric=True)
def covariance_rate(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    slopes, noise, step = _ingredients(derived)
    weights: dict[Label, sp.Expr] = {}
    for row, other in ((x, y), (y, x)):
        for z, slope in slopes[row].items():
            entry = chi(derived, z, other)
            weights[entry] = weights.get(entry, 0) + slope
    terms = (sp.Mul(*weight.as_content_primitive(), entry) for entry, weight in weights.items())
    label = derived.notation.rate_of(chi(derived, x, y))
    form = sp.Add(*terms, in_forces(derived, noise.get((x, y), sp.S.Zero)))
    quantity = Quantity(f"rate of change of χ for {x} and {y}", label, steps=(step,))
    if size(opened(form)) <= _LONGEST_PLAIN:
        return replace(
            quantity, expr=opened(form), brief=derived.names.shortest(form, opened(form))
        )
    return in_names(derived.names, quantity, form)


@shared
def reduced_noise(derived: Derivation) -> sp.Matrix:
    """The diffusion matrix of the kept classes. Refused if a conserved total only diffuses."""
    for law in laws(derived, active_classes(derived)):
        if not law.exact:
            raise NotDerivable(
                f"{to_text(law.sum)} is conserved only on average: it wanders like a random walk, "
                "so the fluctuations never become stationary"
            )
    kept, noise = reduced(derived).classes, diffusion_of(derived.model, frozen_rates(derived))
    place = {x: i for i, x in enumerate(kept)}
    entries = {(place[x], place[y]): h for (x, y), h in noise.items() if x in place and y in place}
    return sp.ImmutableSparseMatrix(len(kept), len(kept), entries)


def in_kept(derived: Derivation, x: sp.Symbol) -> dict[int, sp.Rational]:
    """A fluctuation of one class as a combination of those of the kept classes."""
    system = reduced(derived)
    if x not in active_classes(derived):
        raise NotDerivable(f"{x} only collects individuals, so it has no stationary fluctuations")
    slopes = jacobian([system.removed.get(x, x)], system.classes)
    return {j: weight for (_, j), weight in slopes.todok().items()}


@dataclass(frozen=True)
class _Solution:
    field: Field
    entries: list[list[Ratio]]


@shared
def _solution(derived: Derivation) -> _Solution | None:
    point, noise = endemic(derived).point, reduced_noise(derived)
    if stability_conditions(derived, point) is False:
        raise NotDerivable("the endemic state is never stable, so nothing is stationary around it")
    largest = _LARGEST_SYMBOLIC if point.root is None else 2 * (point.formula is not None)
    if point.solver or noise.rows > largest or not point.is_compact:
        return None
    drift, noise = jacobian_at(derived, point), noise.applyfunc(point.at)

    def solve() -> _Solution:
        field = Field([*drift.values(), *noise.values()])
        return _Solution(field, lyapunov(field, drift, noise))

    try:
        return derived.attempt(solve)
    except ZeroDivisionError:
        raise NotDerivable(
            "the endemic state is marginal, so its fluctuations grow forever"
        ) from None


def _lyapunov(drift: Any, right: Any) -> Any:
    """As one linear system if that is small, and else by Bartels-Stewart."""
    if len(drift) <= _LARGEST_DIRECT:
        unit = np.eye(len(drift))
        system = np.kron(drift, unit) + np.kron(unit, drift)
        return np.linalg.solve(system, right.ravel()).reshape(right.shape)
    from scipy.linalg import solve_continuous_lyapunov  # slow to import

    return solve_continuous_lyapunov(drift, right)


def _solve_numbers(drift: Any, noise: Any) -> Any:
    """In double precision, then refined to the working precision."""
    matrix, solution = to_array(drift), mp.zeros(drift.rows)
    residual = noise
    for _ in range(1 if mp.dps <= DOUBLE_DIGITS else mp.dps // 6):
        scale = norm(residual) or 1
        step = _lyapunov(matrix, -to_array(residual / scale))
        solution += from_array((step + step.T) / 2) * scale
        if mp.dps > DOUBLE_DIGITS:
            flow = multiply(drift, solution)
            residual = flow + flow.T + noise
    return solution


def _stable_state(derived: Derivation, values: Point) -> Point:
    numbers = endemic(derived).locate(values)
    key = "decay", mp.dps, frozenset(values.items())
    if derived.remember(key, lambda: decay_rate(derived, numbers)) <= 0:
        raise Undefined("the endemic state is not stable at these values")
    return numbers


def stationary_numbers(derived: Derivation, values: Point) -> Any:
    """The stationary χ of the kept classes, as an mpmath matrix."""

    def solve() -> Any:
        numbers = _stable_state(derived, values)
        drift = evaluate_matrix(reduced(derived).jacobian, numbers)
        return _solve_numbers(drift, evaluate_matrix(reduced_noise(derived), numbers))

    return derived.remember(("stationary", mp.dps, frozenset(values.items())), solve)


@shared
def _closed(derived: Derivation, pair: frozenset[sp.Symbol]) -> sp.Expr | None:
    solution = _solution(derived)
    if solution is None:
        return None
    field, (x, y) = solution.field, (list(pair) * 2)[:2]
    weights = itertools.product(in_kept(derived, x).items(), in_kept(derived, y).items())

    def combine() -> sp.Expr:
        parts = (field.of(u * v) * solution.entries[i][j] for (i, u), (j, v) in weights)
        return factored(field, sum(parts, field.zero), derived.region)

    return derived.attempt(combine)


@shared
def _checked(derived: Derivation) -> bool:
    """Substitute the solution into its equation, in exact arithmetic at a random point."""
    solution, point = _solution(derived), endemic(derived).point
    if solution is None:
        return False
    field, n = solution.field, len(solution.entries)
    place = [
        field.number(3 + 7919**k % 10007, 101).num.leading_coefficient()
        for k in range(field.context.nvars())
    ]

    def at(ratio: Ratio) -> Any:
        return ratio.num(*place) / ratio.den(*place)

    drift = [[at(field.of(e)) for e in row] for row in jacobian_at(derived, point).tolist()]
    entries = [[at(entry) for entry in row] for row in solution.entries]
    for i, j in itertools.product(range(n), repeat=2):
        flow = sum(drift[i][k] * entries[k][j] + drift[j][k] * entries[i][k] for k in range(n))
        if flow + at(field.of(point.at(reduced_noise(derived)[i, j]))) != 0:
            raise SelfCheckError("The stationary χ failed the check by substitution.")
    return True


@shared
def _stationary_step(derived: Derivation) -> Step:
    removed = list(reduced(derived).removed)
    rest = (" The entries of ", *some(removed), " follow from conservation.") if removed else ()
    return Step(
        "At the stable endemic state it settles to the solution of the Lyapunov equation ",
        sp.Eq(_LYAPUNOV, 0, evaluate=False), ".", *rest,
    )  # fmt: skip


def _pairs(derived: Derivation) -> Iterator[tuple[sp.Symbol, ...]]:
    endemic(derived), reduced_noise(derived)
    return itertools.product(active_classes(derived), repeat=2)


@provides("covariance.{class}.{class}", listing=_pairs, symmetric=True)
def covariance(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    endemic(derived)
    weights = list(itertools.product(in_kept(derived, x).items(), in_kept(derived, y).items()))

    def numeric(values: Point) -> Number:
        matrix = stationary_numbers(derived, values)
        return mp.fsum(matrix[i, j] * (u * v).p / (u * v).q for (i, u), (j, v) in weights)

    form = _closed(derived, frozenset((x, y))) if _checked(derived) else None
    label = derived.notation.marked(chi(derived, x, y))
    meaning = f"stationary χ of {x} and {y}"
    quantity = at_endemic(derived, meaning, Formula(label), form, numeric)
    quantity = replace(
        quantity, equations=(Formula(_LYAPUNOV, 0),), steps=(_stationary_step(derived),)
    )
    return where_stable(derived, quantity)


def where_stable(derived: Derivation, quantity: Quantity) -> Quantity:
    """A quantity restricted to a stable endemic state: by conditions, if they are short."""
    point = endemic(derived).point
    stable, brief = stability_conditions(derived, point), brief_conditions(derived, point)
    tests = [point.closed(c) for c in stable] if isinstance(stable, tuple) else [None]
    if None not in tests and sum(map(size, tests)) <= _LONGEST_CONDITIONS:
        return replace(
            quantity, conditions=(*quantity.conditions, *tests), brief_conditions=(*brief, *tests)
        )
    return replace(
        quantity,
        brief_conditions=brief,
        notes=(*quantity.notes, ("It holds where the endemic state is stable.",)),
        guard=lambda values: _stable_state(derived, values),
        needs=quantity.needs.union(derived.model.rate_parameters),
    )
