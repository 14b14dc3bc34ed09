"""The growth rate, against the mean of exact runs while infection is rare.

The population is made so large that a seed of thousands depletes nothing. The infected are then a
branching process, whose mean grows at exactly α provided that extinct runs are counted.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import evaluate_matrix
from symepi.codegen.compiled.kernels import Array
from symepi.derivation.derivation import Derivation
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.kinetics.dynamics import frozen_rates
from symepi.derivation.reading.disease_free import disease_free
from symepi.model import Model
from symepi.simulation.setup import amounts_of
from symepi.simulation.simulate import simulate
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

TITLE = "the growth rate"
ORDER = 20

_RUNS = 128
_EVENTS = 2e7
_HUGE = 1e12  # individuals in the fullest class
_FOLDINGS = 1.5
_MOST_EVENTS_EACH = 300  # in one line of descent, which ends a run near the threshold


def while_rare(derived: Derivation) -> Model:
    """The reactions that change an infected class, at t = 0.

    The others only keep the uninfected at their equilibrium, and would take almost every event.
    """
    model, infected = derived.model, set(linearisation(derived).classes)
    pairs = zip(model.reactions, frozen_rates(derived), strict=True)
    kept = tuple(replace(r, rate=rate) for r, rate in pairs if infected & r.change.keys())
    return replace(model, reactions=kept, events=(), outputs={})


def _leading(matrix: Array) -> Array:
    """The eigenvector of the leading eigenvalue, scaled to sum to 1."""
    roots, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, roots.real.argmax()])
    return vector / vector.sum()


def rows(trial: Trial) -> Iterator[Row]:
    alpha, linear, model = trial.value("growth_rate"), linearisation(trial.derived), trial.model
    new, transfers = (
        np.array(evaluate_matrix(matrix, model.values).tolist(), float)
        for matrix in (linear.new, linear.transfers)
    )
    mode, worth = _leading(new - transfers), _leading((new - transfers).T)
    activity = float((np.abs(new) + np.abs(transfers)).sum(axis=0) @ mode)  # events per infected
    if not (linear.cooperative and activity and mode @ worth):
        raise Skipped("the infected classes have no single mode that simply grows or decays")
    until = min(_FOLDINGS / abs(alpha) if alpha else np.inf, _MOST_EVENTS_EACH / activity)
    seed = np.clip(_EVENTS * trial.effort / _RUNS / (2 * activity * until), 50, 5000)

    start = amounts_of(model, disease_free(trial.derived).state, "the disease-free amount")
    size = trial.round_size(_HUGE / (start.max() or 1))
    columns = [model.classes.index(x) for x in linear.classes]
    start[columns] = np.round(seed * mode) / size
    initial = dict(zip(model.classes, map(sp.Rational, start), strict=True))
    rare = replace(while_rare(trial.derived), initial=initial)
    runs = simulate(rare, until=until, points=2, runs=_RUNS, size=size, seed=trial.seed)
    assert runs.paths is not None
    totals = runs.paths[:, :, columns] @ worth  # by reproductive value, which has no transient
    if not totals.mean(axis=0).all():
        raise Skipped("every run died out")

    ratio = totals[:, 1] / totals[:, 0]
    error = ratio.std(ddof=1) / np.sqrt(_RUNS) / ratio.mean()
    depletion = 10 * activity * seed * (1 + activity * until) / _HUGE
    method = (
        f"The growth rate: from the mean of {_RUNS} runs up to t = {until:.3g}, extinct ones "
        f"included, with about {seed:.0f} infected among {_HUGE:g} at the disease-free state."
    )
    estimate = np.log(ratio.mean()) / until
    yield Row("growth_rate", alpha, estimate, error / until, depletion + error**2 / until, method)
