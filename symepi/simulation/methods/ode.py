"""The drift equations: the limit of a large population."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symepi.codegen.compiled.kernels import Array, Kernels
from symepi.errors import InputError
from symepi.formats.build import indicator
from symepi.model import TIME, Model, Reaction
from symepi.model.stairs import borders, thresholds
from symepi.simulation.ode.integrate import Integration, Stalled
from symepi.simulation.ode.system import System, system_of
from symepi.simulation.outputs import column_names, over_arrays, with_outputs
from symepi.simulation.result import Result
from symepi.simulation.setup import Setup

_RAMP = sp.Rational(1, 10**7)
_TINY = sp.Rational(1, 10**300)
_CHECKED_TIMES = 256


def _least_amounts(starts: Array) -> Any:
    """The smallest amount present in a start, or in each of several; or else 1."""
    least = np.where(starts > 0, starts, np.inf).min(axis=-1)
    return np.where(least < np.inf, least, 1.0)


def absolute_tolerances(starts: Array) -> Any:
    """Far below the smallest amount, since a trough of infection can be deep."""
    return 1e-16 * _least_amounts(starts)


class Solutions:
    """The `paths` of a system's variables, as (point, time, variable), and what is odd in them."""

    def __init__(self, setup: Setup, system: System, parameters: Array, paths: Array) -> None:
        self._setup, self._system = replace(setup, parameters=parameters.T[..., None]), system
        n = len(setup.model.classes)
        self._classes = paths[..., :n]
        self._clipped = np.maximum(paths, [0] * n + [-np.inf] * len(system.changing))

    def values(self, exprs: Sequence[sp.Expr], every: int = 1) -> Array:
        """(expression, point, time)."""
        setup, paths = self._setup, self._clipped[:, ::every]
        known: dict[sp.Symbol, Any] = {TIME: setup.times[::every]}
        known |= zip(setup.model.rate_parameters, setup.parameters, strict=True)
        known |= zip(self._system.variables, np.moveaxis(paths, -1, 0), strict=True)
        with np.errstate(all="ignore"):
            found = over_arrays(tuple(exprs), tuple(known))(list(known.values()))
        return np.array([np.broadcast_to(table, paths.shape[:2]) for table in found])

    def _rates(self, numbers: list[int], every: int = 1) -> Array:
        """Of some reactions, as `values` has them."""
        model, times = self._setup.model, self._setup.times[::every]
        if model.blocks is None or model.blocks.is_few:
            return np.nan_to_num(self.values([model.reactions[r].rate for r in numbers], every))
        rates, n = Kernels(model).rates, len(model.classes)
        found = np.empty((len(numbers), len(self._clipped), len(times)))
        for point, path in enumerate(self._clipped[:, ::every]):
            p = self._setup.parameters[:, point, 0].copy()
            for k, (t, y) in enumerate(zip(times, path, strict=True)):
                p[self._system.changing] = y[n:]
                found[:, point, k] = rates(t, y[:n], p)[numbers]
        return np.nan_to_num(found)

    def negative_classes(self) -> Any:
        """Whether each of (point, time, class) is clearly negative."""
        if self._classes.min() >= 0:
            return np.zeros(self._classes.shape, bool)
        largest = np.abs(self._classes.transpose(0, 2, 1), order="C").max(axis=2)[:, None]
        return self._classes < -1e-6 * largest - 1e-10 * largest.max(axis=2, keepdims=True)

    def backward_rates(self) -> dict[int, tuple[Reaction, float]]:
        """By point, a reaction whose rate is clearly negative at a recorded time, and that time."""
        model, times = self._setup.model, self._setup.times
        signed = model.signed.union(self._system.variables[len(model.classes) :])
        reactions = model.sketch.reactions
        doubtful = [k for k, r in enumerate(reactions) if not _is_positive(r.rate, signed)]
        if not doubtful:
            return {}
        every = len(times) // _CHECKED_TIMES + 1
        rates = self._rates(doubtful, every)
        noise = 1e-6 * np.abs(rates).max(axis=2, keepdims=True)
        noise += 1e-9 * np.abs(self._classes).max(axis=(1, 2))[:, None] / times[-1]
        is_backward, found = (rates < -noise).transpose(1, 2, 0), {}
        for point in np.flatnonzero(is_backward.any(axis=(1, 2))):
            k, r = np.argwhere(is_backward[point])[0]
            found[int(point)] = reactions[doubtful[r]], times[k * every]
        return found

    def refuse_negative_classes(self) -> None:
        """Name the reaction that drains one."""
        model = self._setup.model
        for point, k, i in np.argwhere(self.negative_classes())[:1]:
            x = model.classes[i]
            changing = {n: r for n, r in enumerate(model.sketch.reactions) if x in r.change}
            flows = self._rates(list(changing))[:, point, k] * [
                r.change[x] for r in changing.values()
            ]
            reaction = list(changing.values())[int(np.argmin(flows))]
            raise InputError(
                f"{x} is negative by t = {self._setup.times[k]:g}: {reaction} drains it "
                f"when it is empty",
                f"Make the rate vanish with {x}.",
                reaction.place,
            )

    def tables(self) -> Array:
        """(point, time, column): the classes, and after them the model's further columns."""
        return with_outputs(self._setup, self._clipped, self._system.variables)


def _is_positive(expr: sp.Basic, signed: frozenset[sp.Symbol]) -> bool:
    """Whether its form keeps it from being negative."""
    if expr.is_Atom:
        return expr not in signed and not expr.is_negative
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return all(_is_positive(part, signed) for part in expr.args[: 1 if expr.is_Pow else None])
    return isinstance(expr, sp.exp)


def solve_many(setup: Setup, starts: Array, parameters: Array) -> tuple[Array, list[int]]:
    """(point, time, column); and the points at which `solve` has something to add, or refuses."""
    system = system_of(setup.model)
    integration = Integration(system, setup.times, parameters)
    paths, errors = integration.run(starts, absolute_tolerances(starts))
    found = Solutions(setup, system, parameters, paths)
    negative = np.flatnonzero(found.negative_classes().any(axis=(1, 2))).tolist()
    return found.tables(), sorted({*errors, *negative, *found.backward_rates()})


def _follow(setup: Setup, system: System, troughs: bool) -> Result:
    parameters = setup.parameters[None]
    integration = Integration(system, setup.times, parameters, troughs=troughs)
    paths = integration.single(setup.start, absolute_tolerances(setup.start))
    found = Solutions(setup, system, parameters, paths)
    found.refuse_negative_classes()
    notes = tuple(
        f"The rate of {reaction} is negative at t = {t:g}: it runs backwards."
        for reaction, t in found.backward_rates().values()
    )
    return Result("ode", setup.times, column_names(setup.model), found.tables()[0], notes=notes)


def solve(setup: Setup, *, troughs: bool = True) -> Result:
    """Without `troughs`, a wave that follows a deep one may come at the wrong time."""
    model = setup.model
    try:
        return _follow(setup, system_of(model), troughs)
    except Stalled:
        if not borders(model, [reaction.rate for reaction in model.sketch.reactions]):
            raise
    least = _least_amounts(setup.start)
    typical = dict(zip(model.classes, map(sp.Float, np.maximum(setup.start, least)), strict=True))
    reactions = tuple(replace(r, rate=_ramped(r.rate, model, typical)) for r in model.reactions)
    result = _follow(
        setup, system_of(replace(model, reactions=reactions), is_smoothed=True), troughs
    )
    note = (
        "The solution slides along a threshold in a rate. The step there is replaced by a ramp of "
        f"relative width {float(_RAMP):g}, which gives the limit of fast switching."
    )
    is_ramped = reactions != tuple(model.reactions)
    return replace(result, notes=(note, *result.notes)) if is_ramped else result


def _ramped(rate: sp.Expr, model: Model, typical: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The rate with a steep ramp for each step at a threshold in the classes.

    A threshold at 0 takes its size from the `typical` amounts, and its ramp lies wholly above 0.
    """

    def share(condition: sp.Basic) -> sp.Expr:
        if isinstance(condition, sp.And):
            return sp.Mul(*map(share, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - sp.Mul(*(1 - share(part) for part in condition.args))
        if not hasattr(condition, "gts") or not thresholds(model, [condition]):
            return indicator(condition)
        gap = condition.gts - condition.lts
        terms = sp.Add.make_args(gap)
        if len(signs := {term.as_coeff_Mul()[0] < 0 for term in terms}) == 1:
            width = _RAMP * sp.Abs(gap.xreplace(typical), evaluate=False) + _TINY
            return int(bool(signs.pop())) + sp.tanh(gap / width, evaluate=False)
        scale = sp.Add(*(sp.Abs(term, evaluate=False) for term in terms))
        return (1 + sp.tanh(gap / (_RAMP * scale + _TINY), evaluate=False)) / 2

    def blended(*cases: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
        total = sp.S.Zero
        for value, condition in reversed(cases):
            total = share(condition) * value + (1 - share(condition)) * total
        return total

    return rate.replace(sp.Piecewise, blended)
