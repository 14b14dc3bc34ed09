"""Drift and diffusion from the stoichiometry, and the conservation laws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import put as put
from symepi.algebra.matrices.linear import sparse_null_space
from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.periodic.forcing import is_periodic
from symepi.derivation.quantity import Prose
from symepi.errors import NotDerivable
from symepi.model import TIME, Model

Vector = dict[sp.Symbol, sp.Expr]


def drift_of(model: Model, rates: Sequence[sp.Expr] | None = None) -> Vector:
    """f = Σ ν w."""
    parts: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in model.classes}
    for reaction, rate in zip(model.reactions, rates or rates_of(model), strict=True):
        for x, change in reaction.change.items():
            parts[x].append(change * rate)
    return {x: sp.Add(*part) for x, part in parts.items()}


def diffusion_of(
    model: Model, rates: Sequence[sp.Expr] | None = None
) -> dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]:
    """h = Σ ν ν w, for the pairs of classes that some reaction changes together."""
    parts: dict[tuple[sp.Symbol, sp.Symbol], list[sp.Expr]] = {}
    for reaction, rate in zip(model.reactions, rates or rates_of(model), strict=True):
        for x, m in reaction.change.items():
            for y, n in reaction.change.items():
                parts.setdefault((x, y), []).append(m * n * rate)
    return {pair: sp.Add(*part) for pair, part in parts.items()}


def rates_of(model: Model) -> list[sp.Expr]:
    return [reaction.rate for reaction in model.reactions]


@shared
def frozen_rates(derived: Derivation) -> list[sp.Expr]:
    """The rates at t = 0, on which the theory of thresholds and fixed points works."""
    if not derived.model.depends_on_time:
        return rates_of(derived.model)
    rates = [put(rate, {TIME: sp.S.Zero}) for rate in rates_of(derived.model)]
    for reaction, rate in zip(derived.model.reactions, rates, strict=True):
        if is_undefined(rate):
            raise NotDerivable(f"the rate of {reaction} is not defined at t = 0")
    return rates


@shared
def frozen_drift(derived: Derivation) -> Vector:
    return drift_of(derived.model, frozen_rates(derived))


def frozen_note(derived: Derivation) -> tuple[Prose, ...]:
    """The label that a result of `frozen_rates` must carry, if the rates do change."""
    if not derived.model.changes_in_time:
        return ()
    frozen = "The rates change in time; this is for the rates at ", sp.Eq(TIME, 0), ". "
    if is_periodic(derived):
        return ((*frozen, "Invasion is decided by R0.periodic and growth_rate.periodic."),)
    return ((*frozen, "No period was found in them, so no threshold follows."),)


def is_undefined(expr: sp.Basic) -> bool:
    return bool(expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo))


@dataclass(frozen=True)
class Law:
    """A weighted sum of classes that the drift conserves."""

    weights: Mapping[sp.Symbol, sp.Rational]
    #: Whether every single reaction conserves it. If not, it is constant only on average.
    exact: bool = True

    @property
    def sum(self) -> sp.Expr:
        return sp.Add(*(weight * x for x, weight in self.weights.items()))

    def at(self, state: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * state.get(x, 0) for x, weight in self.weights.items()))


def _null_laws(
    rows: Iterable[Mapping[sp.Symbol, sp.Expr]], classes: Sequence[sp.Symbol]
) -> list[Vector]:
    column = {x: j for j, x in enumerate(classes)}
    distinct = {frozenset((column[x], n) for x, n in row.items() if x in column) for row in rows}
    laws = []
    for vector in sparse_null_space(map(dict, distinct), len(classes)):
        scale = sp.ilcm(1, 1, *(weight.q for weight in vector.values()))
        laws.append({classes[j]: weight * scale for j, weight in vector.items()})
    return laws


def laws_of_drift(drift: Vector) -> list[Vector]:
    """A basis of the sums of classes in whose time derivative every term cancels."""
    return _laws_of_flows((({x: 1}, expr) for x, expr in drift.items()), list(drift))


def _laws_of_flows(
    flows: Iterable[tuple[Mapping[sp.Symbol, int], sp.Expr]], classes: Sequence[sp.Symbol]
) -> list[Vector]:
    rows: dict[sp.Expr, Vector] = {}
    for change, rate in flows:
        for term in terms(rate):
            coefficient, rest = term.as_coeff_Mul(rational=True)
            row = rows.setdefault(rest, {})
            for x, n in change.items():
                row[x] = row.get(x, 0) + n * coefficient
    return _null_laws(rows.values(), classes)


def exact_laws(model: Model, classes: Sequence[sp.Symbol] | None = None) -> list[Vector]:
    """A basis of the sums of these classes that no reaction changes."""
    return _null_laws((r.change for r in model.reactions), classes or model.classes)


@shared
def laws(derived: Derivation, classes: tuple[sp.Symbol, ...]) -> list[Law]:
    """A basis of the conservation laws among some classes."""
    model = derived.model
    exact = exact_laws(model, classes)
    mean = _laws_of_flows(((r.change, r.rate) for r in model.reactions), classes)
    if len(mean) <= len(exact):
        return [Law(weights) for weights in exact]
    return [Law(w, not any(Law(w).at(r.change) for r in model.reactions)) for w in mean]


@shared
def active_classes(derived: Derivation) -> tuple[sp.Symbol, ...]:
    """The classes that matter to the dynamics: all but those that only ever collect or count."""
    reactions = derived.model.reactions
    used = set().union(*(r.rate.free_symbols.union(r.consumed) for r in reactions))
    return tuple(x for x in derived.model.classes if x in used)
