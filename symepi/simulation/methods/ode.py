"""The drift equations: the limit of a large population."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.codegen import program
from symepi.codegen.compiled.kernels import Array, interpreted
from symepi.errors import InputError
from symepi.formats.build import indicator
from symepi.model import Model, Reaction
from symepi.simulation.ode.integrate import Integration, Stalled
from symepi.simulation.ode.switches import Vector, thresholds, vector
from symepi.simulation.ode.troughs import NO_ENTRIES
from symepi.simulation.result import Result
from symepi.simulation.setup import Setup

_RAMP = sp.Rational(1, 10**7)
_TINY = sp.Rational(1, 10**300)
_CHECKED_TIMES = 256


def absolute_tolerance(setup: Setup) -> float:
    """Far below the smallest amount present, since a trough of infection can be deep."""
    present = setup.start[setup.start > 0]
    return 1e-16 * float(present.min() if len(present) else 1)


def needed_classes(model: Model, reaction: Reaction) -> list[sp.Symbol]:
    """The reactants, and the classes that are factors of the rate."""
    factors = (x for x in sp.Mul.make_args(reaction.rate) if x in model.classes)
    return list(dict.fromkeys([*reaction.reactants, *factors]))


class Rates:
    """The rates, with the exact simulator's reading of those that are undefined."""

    def __init__(self, model: Model) -> None:
        self.model, self.changes = model, program.stoichiometry(model)
        self._plain = interpreted(model, program.rates(model))
        self._needs = np.zeros(self.changes.T.shape, bool)
        for r, reaction in enumerate(model.reactions):
            self._needs[r, list(map(model.classes.index, needed_classes(model, reaction)))] = True

    def idle(self, x: Array) -> NDArray[np.bool_]:
        """The reactions that need a class which is empty."""
        return self._needs @ (x <= 0)

    def __call__(self, t: float, x: Array, p: Array) -> Array:
        rates = self._plain(np.float64(t), np.maximum(x, 0), p)
        return np.where(np.isnan(rates) & self.idle(x), 0, rates)


def defined_drift(model: Model) -> Vector:
    """The drift, also where `I/N` is 0/0, or a step has taken X in `sqrt(X)` just below 0."""
    plain, careful = interpreted(model, program.drift(model)), functools.cache(lambda: Rates(model))

    def drift(t: float, x: Array, p: Array) -> Array:
        found = plain(t, x, p)
        return careful().changes @ careful()(t, x, p) if np.isnan(found.sum()) else found

    return drift


def negative_rate(
    setup: Setup, path: Array, parameters: list[Array]
) -> tuple[Reaction, float] | None:
    """A reaction whose rate is clearly negative at a recorded time, and that time."""
    rates, picks = Rates(setup.model), range(0, len(path), len(path) // _CHECKED_TIMES + 1)
    with np.errstate(all="ignore"):
        table = np.nan_to_num([rates(setup.times[k], path[k], parameters[k]) for k in picks])
    noise = 1e-6 * np.abs(table).max(axis=0) + 1e-9 * np.abs(path).max() / setup.times[-1]
    for k, r in np.argwhere(table < -noise)[:1]:
        return setup.model.reactions[r], setup.times[picks[k]]
    return None


def check_path(setup: Setup, path: Array) -> None:
    """Refuse a solution in which a class is negative, naming the reaction that drains it."""
    model = setup.model
    largest = np.abs(path).max(axis=0)
    for k, i in np.argwhere(path < -1e-6 * largest - 1e-10 * largest.max())[:1]:
        with np.errstate(all="ignore"):
            speeds = Rates(model)(setup.times[k], path[k], setup.parameters)
        flows = [
            r.change.get(model.classes[i], 0) * w
            for r, w in zip(model.reactions, speeds, strict=True)
        ]
        reaction = model.reactions[int(np.argmin(flows))]
        raise InputError(
            f"{model.classes[i]} is negative by t = {setup.times[k]:g}: {reaction} drains it "
            f"when it is empty",
            f"Make the rate vanish with {model.classes[i]}.",
            reaction.place,
        )


def with_outputs(setup: Setup, path: Array, parameters: list[Array]) -> Array:
    """The classes' columns, and after them the model's further ones."""
    path = np.maximum(path, 0)
    if not setup.model.outputs:
        return path
    outputs = vector(setup.model, list(setup.model.outputs.values()))
    with np.errstate(all="ignore"):
        further = [outputs(*point) for point in zip(setup.times, path, parameters, strict=True)]
    return np.hstack([path, further])


def columns(model: Model) -> tuple[str, ...]:
    return (*(x.name for x in model.classes), *model.outputs)


def _follow(setup: Setup, model: Model, troughs: bool) -> Result:
    drift, entries = defined_drift(model), None if troughs else NO_ENTRIES
    integration = Integration(model, drift, setup.times, absolute_tolerance(setup), entries=entries)
    path = integration.run(setup.start, setup.parameters)
    check_path(setup, path)
    parameters, notes = integration.parameters_at(), []
    if found := negative_rate(setup, path, parameters):
        notes.append(f"The rate of {found[0]} is negative at t = {found[1]:g}: it runs backwards.")
    table = with_outputs(setup, path, parameters)
    return Result("ode", setup.times, columns(model), table, notes=tuple(notes))


def solve(setup: Setup, *, troughs: bool = True) -> Result:
    """Without `troughs`, a wave that follows a deep one may come at the wrong time."""
    model = setup.model
    try:
        return _follow(setup, model, troughs)
    except Stalled:
        if not thresholds(model, (reaction.rate for reaction in model.reactions)):
            raise
    reactions = (replace(r, rate=_ramped(r.rate, model)) for r in model.reactions)
    note = (
        "The solution slides along a threshold in a rate. The step there is replaced by a ramp of "
        f"relative width {float(_RAMP):g}, which gives the limit of fast switching."
    )
    result = _follow(setup, replace(model, reactions=tuple(reactions)), troughs)
    return replace(result, notes=(note, *result.notes))


def _ramped(rate: sp.Expr, model: Model) -> sp.Expr:
    """The rate with a steep ramp for each step at a threshold in the classes."""

    def share(condition: sp.Basic) -> sp.Expr:
        if isinstance(condition, sp.And):
            return sp.Mul(*map(share, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - sp.Mul(*(1 - share(part) for part in condition.args))
        if not hasattr(condition, "gts") or not thresholds(model, [condition]):
            return indicator(condition)
        gap = condition.gts - condition.lts
        scale = sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(gap)))
        return (1 + sp.tanh(gap / (_RAMP * scale + _TINY), evaluate=False)) / 2

    def blended(*cases: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
        total = sp.S.Zero
        for value, condition in reversed(cases):
            total = share(condition) * value + (1 - share(condition)) * total
        return total

    return rate.replace(sp.Piecewise, blended)
