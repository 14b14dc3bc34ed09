"""The expansions at the threshold, against the linear-noise equations just above it.

Exact runs cannot get there: the size would have to grow as the inverse cube of the distance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.outbreak.onset import infection_rates
from symepi.derivation.outbreak.start import can_end
from symepi.derivation.outbreak.variance import first_susceptibles
from symepi.derivation.reading.infection import infection
from symepi.simulation.simulate import simulate
from symepi.verification.comparisons._outbreaks import counting, seeded_start, started
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

TITLE = "the expansion at the threshold"
ORDER = 44

_DISTANCE = 0.002  # from the threshold, relative to it
_SEED = 1e-5  # of the peak, which is about the order parameter times the distance
_GROWTH_TIMES = 60


def _estimates(trial: Trial, p: sp.Symbol, critical: float, gap: float) -> dict[str, float]:
    """Each expansion's coefficient, as read off at one distance from the threshold."""
    derived = Derivation(trial.model.with_values({p: critical + gap}))
    model, ends, alpha = derived.model, can_end(derived), derived["growth_rate"].value or 0
    if alpha <= 0:
        return {}
    peak = abs(trial.value(f"order_parameter.slope.{p}") * gap) * _DISTANCE
    run = started(counting(derived), seeded_start(derived, _SEED * peak))
    noisy = f"final_size_variance.amplitude.{p}" in trial.derived
    path = simulate(run, method="lna" if noisy else "ode", until=_GROWTH_TIMES / alpha, points=7)
    order = path.mean[:, -1] if ends else sum(path[x.name] for x in infection(derived).infective)
    if not np.isclose(np.take(order, -1), np.take(order, -2), rtol=1e-3, atol=0):
        raise Skipped("just above the threshold the equations do not settle")
    found = {f"order_parameter.slope.{p}": np.take(order, -1) / gap}
    columns = [model.classes.index(x) for x in first_susceptibles(derived)] if ends else []
    for i in columns[:1]:
        x = model.classes[i]
        origin = float(derived[f"disease_free.{x}"].evaluate({**model.values, p: critical}))
        found[f"final.slope.{x}.{p}"] = (path.mean[-1, i] - origin) / gap
    if path.chi is not None:
        variance = path.chi[-1][np.ix_(columns, columns)].sum()
        found[f"final_size_variance.amplitude.{p}"] = variance * gap
    return found


def rows(trial: Trial) -> Iterator[Row]:
    if not infection_rates(trial.derived):
        raise Skipped("no parameter of the infection rate alone has a threshold")
    ((p,),) = infection_rates(trial.derived)
    trial.value(f"order_parameter.slope.{p}")
    critical = trial.value(f"threshold.{p}")
    gap = _DISTANCE * critical
    if not (near := _estimates(trial, p, critical, gap)):
        gap = -gap
        near = _estimates(trial, p, critical, gap)
    far = _estimates(trial, p, critical, 2 * gap)
    method = (
        f"The expansion at the threshold: the drift and χ equations, integrated at {_DISTANCE:.1%} "
        f"and {2 * _DISTANCE:.1%} from it, and extrapolated. The extrapolation bounds the bias."
    )
    for name, value in near.items():
        correction = value - far[name]
        row = Row(name, trial.value(name), value + correction, 0.0, method=method)
        rounding = 1e-9 * trial.start.sum() / abs(gap) if name.startswith("final.slope") else 0
        yield replace(row, allowance=abs(correction) + 2e-3 * abs(value) + rounding)
