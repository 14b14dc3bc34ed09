"""The results for periodic rates, against the model's own equations and exact runs.

Neither F nor V is used. The whole model is integrated with a trace of infection, whose size is
held fixed while the growth that it would have had is added up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symepi.codegen.compiled.kernels import Array
from symepi.derivation.periodic.extinction import chances
from symepi.derivation.periodic.floquet import floquet
from symepi.derivation.periodic.invasion import amounts, period_at
from symepi.derivation.periodic.system import seasonal
from symepi.model import TIME
from symepi.simulation.ode.integrate import integrate
from symepi.simulation.simulate import simulate
from symepi.verification.comparisons._outbreaks import started
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

TITLE = "the results for periodic rates"
ORDER = 22

_TRACE, _HUGE, _NUDGE = 1e-8, 1e12, 0.01
#: The integration lasts so many of the longest stay in an infected class, within a limit on cycles.
_STAYS, _MOST_CYCLES = 60, 200
_RUNS, _PILOT, _EVENTS, _LEFT = 8_000, 300, 2e7, 0.01


def _healthy(trial: Trial, times: Array) -> Array:
    """The predicted disease-free solution, with a row for each time."""
    model = trial.model
    return np.array([amounts(trial.derived, x, model.values, times) for x in model.classes]).T


def _exits(trial: Trial) -> Array:
    mesh, _, transfers = next(floquet(trial.derived).matrices(trial.model.values))
    return np.abs(np.diag(mesh.mean(transfers)))


def _followed(trial: Trial, until: float, divisor: float) -> tuple[float, float, Array]:
    """With new infections divided: the late growth rate, a bound on its transient, and the end."""
    model, system = trial.model, seasonal(trial.derived)
    growth, share, trace = sp.symbols("#growth #share #trace")
    traced, total = {x: trace * x for x in system.classes}, sp.Add(*system.classes)
    terms = []
    for r, reaction in enumerate(model.reactions):
        rate, gain = reaction.rate.xreplace(traced), sp.S.Zero
        for x, change in reaction.change.items():
            if x in traced:
                change *= (share if r in system.infections and change > 0 else 1) / trace
                gain += change
            terms.append((x, change * rate))
        terms += [(growth, gain * rate / total), *((x, -x * gain * rate / total) for x in traced)]
    healthy = _healthy(trial, np.zeros(1))[0]
    size = healthy[healthy > 0].min(initial=healthy.max() or 1)
    start = dict(zip(model.classes, healthy, strict=True)) | dict.fromkeys(traced, size)
    values, times = {**model.values, share: 1 / divisor, trace: _TRACE}, np.linspace(0, until, 5)
    terms = [(x, term) for x, term in terms if term != 0]
    path = integrate(terms, start | {growth: 0.0}, values, times, 1e-10 * min(size, 1))
    _, early, _, late = np.diff(path[:, -1]) / np.diff(times)
    return late, 3 * abs(late - early) + 1e-5 * _exits(trial).max(), path[-1, :-1]


def _deterministic(trial: Trial, period: float) -> Iterator[Row]:
    system, exits = seasonal(trial.derived), _exits(trial)
    wanted = (
        _STAYS / exits[exits > 0].min(initial=1 / period if not exits.any() else np.inf) / period
    )
    most = _MOST_CYCLES * trial.effort / max(system.forcing.cycles.values())
    count = 4 * math.ceil(min(wanted, most) / 4)
    method = (
        f"Periodic rates: the model's equations, with a trace of infection, over {count} periods. "
        "R0 is the divisor of new infections at which the trace stops growing, interpolated "
        "between two runs."
    )
    alpha, (rate, bias, end) = (
        trial.value("growth_rate.periodic"),
        _followed(trial, count * period, 1),
    )
    scale = max(abs(alpha), 0.01 * exits.max())
    yield Row("growth_rate.periodic", alpha, rate, 0, bias, method, scale)
    if number := trial.value("R0.periodic"):
        low, high = (
            _followed(trial, count * period, number * math.exp(s)) for s in (-_NUDGE, _NUDGE)
        )
        slope = (low[0] - high[0]) / (2 * _NUDGE)
        estimate = number * math.exp(np.clip((low[0] + high[0]) / 2 / slope, -9, 9))
        bias = number * (max(low[1], high[1]) / abs(slope) + 10 * _NUDGE**2)
        yield Row("R0.periodic", number, estimate, 0, bias, method)
    course = _healthy(trial, np.linspace(0, period, 50))
    for x, own, found in zip(trial.model.classes, course.T, end, strict=True):
        if np.ptp(own) > 1e-6 * own.max() and system.is_steady:
            name = f"disease_free.periodic.{x} at t = 0"
            yield Row(name, own[0], found, 0, 1e-3 * own.max(), method, own.max())


def _extinction(trial: Trial, period: float) -> Iterator[Row]:
    """In the season in which the chance changes fastest, where a wrong phase would show."""
    model, system, at = trial.model, seasonal(trial.derived), chances(trial.derived)
    if system.drift:
        raise Skipped("extinction is simulated only where the disease-free solution has a formula")
    times = np.linspace(0, period, 100)
    course = at(model.values, times)[:, 0]
    k = np.abs(np.gradient(course)).argmax()
    began, scale = sp.Rational(f"{times[k]:.3g}"), max(min(course[k], 1 - course[k]), 0.2)
    hosts = {x: amount for x, amount in system.state.items() if amount.has(TIME)}
    reactions = (
        replace(r, rate=r.rate.xreplace(hosts).xreplace({TIME: TIME + began}), constant=None)
        for r in model.reactions
        if not r.change.keys().isdisjoint(system.classes)
    )
    start, columns = (
        _healthy(trial, times).max(axis=0),
        list(map(model.classes.index, system.classes)),
    )
    size = trial.round_size(_HUGE / (start.max() or 1))
    start[columns[0]] = 1 / size
    rare = started(replace(model, reactions=tuple(reactions), outputs={}), start)

    def follow(until: float, runs: int, seed: int) -> tuple[float, float, float]:
        """The share of runs that died out, the share that still may, and the events of one."""
        paths = simulate(rare, until=until, points=20, runs=runs, size=size, seed=seed).paths
        assert paths is not None
        counts = np.rint(paths[:, :, columns] * size)
        alive, each = counts[:, -1].any(axis=1), at(model.values, np.array([float(began) + until]))
        events = 3 * until * (counts.mean(axis=(0, 1)) @ _exits(trial))
        return 1 - alive.mean(), (alive * np.prod(each ** counts[:, -1], axis=1)).mean(), events

    until = 1 / _exits(trial).max()
    for _ in range(60):
        _, undecided, events = follow(until := 1.15 * until, _PILOT, trial.seed + 1)
        if undecided < _LEFT * scale or events * _RUNS > _EVENTS * trial.effort:
            break
    runs = int(max(_PILOT, min(4 * _RUNS, 2 * _EVENTS / events) * trial.effort))
    died, undecided, _ = follow(until, runs, trial.seed)
    share, prediction = died + undecided, at(model.values, np.array([float(began)]))[0, 0]
    method = (
        f"Extinction by the season: the share of {runs} runs from one individual among {_HUGE:g} "
        "that die out. A run that is still alive at the end counts with its predicted chance, and "
        "a third of what those add is allowed as bias."
    )
    name = f"extinction.periodic.{system.classes[0]} at t = {float(began):g}"
    error = np.sqrt(max(share * (1 - share), 1 / runs) / runs)
    yield Row(
        name, prediction, share, error, undecided / 3, method, max(prediction, 1 - prediction)
    )


def rows(trial: Trial) -> Iterator[Row]:
    alpha = trial.value("growth_rate.periodic")
    period = period_at(trial.derived, trial.model.values)
    yield from _deterministic(trial, period)
    if alpha > 0 and f"extinction.periodic.{seasonal(trial.derived).classes[0]}" in trial.derived:
        yield from _extinction(trial, period)
