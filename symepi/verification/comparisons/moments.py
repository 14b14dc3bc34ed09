"""The moment equations, against exact runs.

The unclosed ones are exact at any size: over many runs a moment changes by the time integral of
its right-hand side. The closed ones are integrated, and compared at a size that suits the closure.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import in_floats
from symepi.codegen.compiled.kernels import Array
from symepi.derivation.endemic.fixed_points import infected_classes
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.kinetics.rates import size_label
from symepi.derivation.noise.moments import Powers, moment, moment_rate_terms, up_to
from symepi.model import TIME
from symepi.simulation.ode.integrate import integrate
from symepi.verification.comparisons._outbreaks import mean_row
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial, at_size

TITLE = "the moment equations"
ORDER = 55

_RUNS = 20_000
_EVENTS = 1e8
_POINTS = 33
_MOST_CLASSES = 5
_FEWEST = 200  # individuals in a class, for the closure


def _name(trial: Trial, powers: Powers) -> str:
    return ".".join(
        x.name for x, n in zip(trial.model.classes, powers, strict=True) for _ in range(n)
    )


def _paths(trial: Trial, start: Array, until: float, size: float, points: int) -> Array:
    events = size * trial.events(trial.run("ode", until, start=start))
    runs = int(min(_RUNS * max(1, trial.effort), _EVENTS * trial.effort / events))
    if runs < 200:
        raise Skipped("the runs would take too long")
    paths = trial.run("ssa", until, start=start, points=points, runs=runs, size=size).paths
    assert paths is not None
    return paths[..., : len(start)]


def _unclosed(trial: Trial, square: Powers, until: float) -> Row:
    derived, size = trial.derived, trial.round_size(3 * trial.smallest_size()) or trial.size
    paths, times = _paths(trial, trial.start, until, size, _POINTS), np.linspace(0, until, _POINTS)
    known = {size_label(derived): size, **trial.model.values, TIME: times}
    known |= {
        moment(derived, powers): np.prod(paths ** np.array(powers), axis=-1)
        for powers in moment_rate_terms(derived, square)
        if any(powers)
    }
    name = f"moment_rate.{_name(trial, square)}"
    function = in_floats([derived[name].expr], list(known))
    slopes = np.broadcast_to(
        function([np.asarray(v, float) for v in known.values()])[0], paths.shape[:2]
    )
    fine, coarse = (np.trapezoid(slopes[:, ::k], times[::k]) for k in (1, 2))
    change = np.diff(np.prod(paths[:, [0, -1]] ** np.array(square), axis=-1))[:, 0]
    method = (
        f"An unclosed moment equation: the change of the moment up to t = {until:.3g} in "
        f"{len(paths)} runs, {at_size(size)}, against the integral of its right-hand side."
    )
    bias = abs(fine.mean() - coarse.mean())
    return mean_row(f"{name}, integrated", fine.mean(), change - fine + fine.mean(), bias, method)


def _closed(trial: Trial, x: sp.Symbol, square: Powers, start: Array, until: float) -> Row:
    derived, i, followed = trial.derived, trial.model.classes.index(x), up_to(trial.derived, 2)
    active = [trial.model.classes.index(y) for y in active_classes(derived)]
    size = trial.round_size(_FEWEST / max(min(start[j] for j in active), start[active].sum() / 100))
    start = np.round(start * size) / size
    samples = _paths(trial, start, until, size, 2)[:, -1]
    fixed = {size_label(derived): size, **trial.model.values}
    fixed.pop(TIME, None)
    exprs = [derived[f"normal_moment_rate.2.{_name(trial, powers)}"].expr for powers in followed]
    unknowns, first = (
        [moment(derived, p) for p in followed],
        np.prod(start ** np.array(followed), 1),
    )
    terms, begun = list(zip(unknowns, exprs, strict=True)), dict(zip(unknowns, first, strict=True))
    end = integrate(terms, begun, fixed, np.array([0, until]), 1e-14 * first.max())[-1]
    variance = end[followed.index(square)] - end[followed.index(tuple(n // 2 for n in square))] ** 2
    method = (
        f"The normal closure at order 2: the variance after t = {until:.3g} in {len(samples)} "
        f"runs, {at_size(size)}, from a state along the drift equations. The bias is bounded "
        "through the squared coefficient of variation."
    )
    centred = samples[:, i] - samples[:, i].mean()
    bias = 2 * abs(variance) * samples[:, i].var() / (samples[:, i].mean() ** 2 or 1)
    return mean_row(f"moments.normal.2, variance of {x}", variance, centred**2, bias, method)


def rows(trial: Trial) -> Iterator[Row]:
    derived, classes = trial.derived, trial.model.classes
    if not 0 < len(active_classes(derived)) <= _MOST_CLASSES:
        raise Skipped(f"it is made for 1 to {_MOST_CLASSES} classes")
    x = (infected_classes(derived) or active_classes(derived))[-1]
    square = tuple(2 * (y == x) for y in classes)
    moment_rate_terms(derived, square)
    if any(n > 1 for r in trial.model.reactions for n in r.reactants.values()):
        raise Skipped("a reaction stops when it is short of reactants, which the equations neglect")
    smooth = trial.run("ode", trial.horizon, points=201)
    moved = np.abs(smooth[x.name] - smooth[x.name][0])
    k = int(np.argmax(moved >= 0.7 * moved.max()))
    if not k:
        raise Skipped(f"{x} stays where it starts")
    yield _unclosed(trial, square, smooth.times[k])
    yield _closed(trial, x, square, smooth.mean[k, : len(classes)], smooth.times[k] / 2)
