"""The course of an outbreak, against a few exact runs of a very large population."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Undefined
from symepi.codegen.compiled.kernels import Array
from symepi.derivation.outbreak.start import infected_hosts
from symepi.derivation.reading.infection import infection
from symepi.simulation.simulate import simulate
from symepi.verification.comparisons._outbreaks import Outbreaks, mean_row, seeded_start, started
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial, at_size

TITLE = "the peak, the first integrals and the outbreak from a finite seed"
ORDER = 42

_RUNS = 64
_EVENTS = 1e8
_SEED = 60  # individuals
_POINTS = 601
_MOST_ROWS = 3


def _paths(plan: Outbreaks, start: Array, size: float) -> Array:
    """Runs as (run, time, class and then cases), until the peak is well past."""
    model, infected = plan.trial.model, infection(plan.trial.derived).infected
    until = plan.until
    for _ in range(2):  # the second look is at the outbreak itself
        smooth = simulate(started(model, start), method="ode", until=until, points=_POINTS)
        total = sum(smooth[x.name] for x in infected)
        until = smooth.times[min(np.flatnonzero(total > np.max(total) / 30)[-1] + 1, _POINTS - 1)]
    paths = plan.run(start, size, _RUNS, until=until, points=_POINTS).paths
    assert paths is not None
    return paths


def _total(trial: Trial, paths: Array, classes: tuple[sp.Symbol, ...] | list[sp.Symbol]) -> Array:
    return paths[..., [trial.model.classes.index(x) for x in classes]].sum(axis=-1)


def _peak_row(trial: Trial, name: str, totals: Array, size: float, bias: float, how: str) -> Row:
    """The largest of many noisy samples lies high, by about the 1/3 power of their number."""
    prediction = trial.value(name)
    overshoot = 2 * (abs(prediction) * size) ** (1 / 3) / size
    return mean_row(name, prediction, totals.max(axis=1), bias + overshoot + prediction / 500, how)


def _at_states(trial: Trial, name: str, states: Array) -> Array:
    points = (
        {**trial.model.values, **dict(zip(trial.model.classes, x, strict=False))} for x in states
    )
    try:
        return np.array([float(trial.derived[name].evaluate(point)) for point in points])
    except Undefined as error:
        raise Skipped(f"{name} has no value along the runs: {error}") from None


def _size(plan: Outbreaks) -> float:
    return plan.trial.round_size(_EVENTS * plan.trial.effort / (_RUNS * plan.events))


def _vanishing(trial: Trial) -> Iterator[Row]:
    derived, found, plan = trial.derived, infection(trial.derived), Outbreaks.of(trial)
    size = _size(plan)
    start, bias = seeded_start(derived, _SEED / size), 3 * _SEED / size
    if trial.value("peak.infected") < 30 * bias:
        raise Skipped("a population large enough for the theory would take too long to simulate")
    paths = _paths(plan, start, size)
    paths = paths[paths[:, -1, -1] > paths[:, -1, -1].max() / 2]
    if len(paths) < _RUNS // 2:
        raise Skipped("most runs died out")
    how = (
        f"The course of an outbreak: {len(paths)} runs from {_SEED} infected, {at_size(size)}. "
        "First integrals and orbits are read at the peak. An integral is judged on the scale of "
        "the largest change in one of its terms."
    )
    infected = _total(trial, paths, found.infected)
    yield _peak_row(trial, "peak", _total(trial, paths, found.infective), size, bias, how)
    if found.infective != found.infected:
        yield _peak_row(trial, "peak.infected", infected, size, bias, how)
    states = paths[:, infected.mean(axis=0).argmax()]
    for name in (f"first_integral.{n + 1}" for n in range(_MOST_ROWS)):
        if name in derived:
            first, later = _at_states(trial, name, start[None]), _at_states(trial, name, states)
            row = mean_row(name, first[0], later, bias, how)
            yield replace(row, scale=_swing(trial, name, start, states.mean(axis=0)))
    orbits = [(i, x) for i, x in enumerate(trial.model.classes) if f"orbit.{x}" in derived]
    for i, x in [(i, x) for i, x in orbits if derived[f"orbit.{x}"].expr != x][:_MOST_ROWS]:
        predicted = _at_states(trial, f"orbit.{x}", states)
        samples = states[:, i] - predicted + predicted.mean()
        yield mean_row(f"orbit.{x}", predicted.mean(), samples, bias, how)


def _swing(trial: Trial, name: str, start: Array, later: Array) -> float:
    """The most that the change of one class alone moves a first integral."""
    mixed = np.where(np.eye(len(start), dtype=bool), later[: len(start)], start)
    return float(
        np.abs(_at_states(trial, name, mixed) - _at_states(trial, name, start[None])).max()
    )


def _finite(trial: Trial) -> Iterator[Row]:
    derived, plan = trial.derived, Outbreaks.of(trial, seeded=True)
    size, found = _size(plan), infection(derived)
    seed = _total(trial, trial.start, infected_hosts(derived))
    if _total(trial, trial.start, found.infected) * size < 100:
        return  # too few to neglect early extinction
    ends = plan.run(trial.start, size, _RUNS, 1).paths
    assert ends is not None
    how, bias = f"From [initial]: {_RUNS} runs, {at_size(size)}.", 3 * _SEED / size
    name = "seeded.final_size"
    yield mean_row(name, trial.value(name), seed + ends[:, -1, -1], bias, how)
    for x in found.susceptible[:1]:
        name = f"seeded.final.{x}"
        if trial.value(name) > 30 * bias:
            yield mean_row(name, trial.value(name), _total(trial, ends[:, -1], [x]), bias, how)
    infective = _total(trial, _paths(plan, trial.start, size), found.infective)
    yield _peak_row(trial, "seeded.peak", infective, size, bias, how)


def rows(trial: Trial) -> Iterator[Row]:
    finite = list(_finite(trial)) if trial.model.initial else []
    if not finite or ("peak" in trial.derived and trial.value("growth_rate") > 0):
        yield from _vanishing(trial)
    yield from finite
