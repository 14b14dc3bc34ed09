"""The solutions in time, against the mean of exact runs of a large population."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symepi.algebra.numeric.numbers import Undefined
from symepi.derivation.derivation import Derivation
from symepi.derivation.outbreak.onset import infection_rates
from symepi.derivation.outbreak.solutions import solved_classes
from symepi.derivation.outbreak.start import starting_symbol
from symepi.derivation.quantity import all_hold
from symepi.model import TIME
from symepi.verification.comparisons._outbreaks import mean_row, seeded_start, started
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial, at_size

TITLE = "the solutions in time"
ORDER = 48

_RUNS = 64
_EVENTS = 4e7
_MOST_CLASSES = 3


def _rows(trial: Trial, stem: str) -> Iterator[Row]:
    model, derived = trial.model, trial.derived
    smooth = trial.run("ode", trial.horizon, points=101)
    size = trial.round_size(_EVENTS * trial.effort / (_RUNS * trial.events(smooth)))
    if size < trial.smallest_size():
        raise Skipped("the runs would take too long")
    paths = trial.run("ssa", trial.horizon, points=101, runs=_RUNS, size=size).paths
    assert paths is not None
    starts = {
        starting_symbol(derived, x): v for x, v in zip(model.classes, trial.start, strict=True)
    }
    method = (
        f"Solutions in time: the mean of {_RUNS} runs, {at_size(size)}, when a class has made half "
        "its move. The bias is bounded through the variance."
    )
    for (x,) in solved_classes(derived)[-_MOST_CLASSES:]:
        quantity, i = derived[f"{stem}.{x}"], model.classes.index(x)
        moved = np.abs(smooth.mean[:, i] - trial.start[i])
        k = int(np.argmax(moved >= moved.max() / 2))
        point = {**starts, **model.values, TIME: smooth.times[k]}
        if moved.max() and all_hold(quantity.conditions, point):
            try:
                prediction = float(quantity.evaluate(point))
            except Undefined as error:
                raise Skipped(f"{quantity.name} has no number: {error}") from None
            bias = 4 * paths[:, k, i].var() / min(moved[k], abs(prediction) or moved[k]) + 1 / size
            name = f"{quantity.name} at t = {smooth.times[k]:.3g}"
            yield mean_row(name, prediction, paths[:, k, i], bias, method)


def rows(trial: Trial) -> Iterator[Row]:
    derived = trial.derived
    ((first,), *_) = solved_classes(derived)
    yield from _rows(trial, "solution")
    if f"solution.critical.{first}" in derived and "growth_rate" in derived:
        for (p,) in infection_rates(derived):
            critical = trial.model.with_values({p: trial.value(f"threshold.{p}")})
            start = seeded_start(
                Derivation(critical), trial.start.max() / 2
            )  # to outlast the noise
            at_threshold = Trial(Derivation(started(critical, start)), trial.seed, trial.effort)
            yield from list(_rows(at_threshold, "solution.critical"))[-1:]
