"""The linear-noise approximation: the drift equations, and the χ equations along their solution."""

from __future__ import annotations

import functools

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.codegen import program
from symepi.codegen.compiled.kernels import Array, interpreted
from symepi.errors import InputError
from symepi.model import TIME, Model
from symepi.simulation.methods.ode import (
    Rates,
    absolute_tolerance,
    check_path,
    columns,
    defined_drift,
    negative_rate,
    with_outputs,
)
from symepi.simulation.ode.integrate import Integration, Jump, Point
from symepi.simulation.ode.switches import Vector, thresholds, vector
from symepi.simulation.result import Result
from symepi.simulation.setup import Setup


def _slopes(model: Model, exprs: list[sp.Expr]) -> Vector:
    """A row for each expression: its derivatives by the classes, and last by time."""
    variables = (*model.classes, TIME)
    flat = vector(model, [derivative(expr, x) for expr in exprs for x in variables])
    return lambda t, x, p: flat(t, x, p).reshape(len(exprs), len(variables))


class _Moments:
    """The classes and the upper triangle of χ, as one system."""

    def __init__(self, model: Model) -> None:
        self.model, self.n = model, len(model.classes)
        makers = (program.drift_jacobian, program.diffusion)
        self.jacobian, self.diffusion = (interpreted(model, f(model)) for f in makers)
        self.drift = defined_drift(model)
        self.upper = np.triu_indices(self.n)
        self.slot = np.zeros((self.n, self.n), dtype=np.intp)
        self.slot[self.upper] = self.slot.T[self.upper] = self.n + np.arange(len(self.upper[0]))
        switching = (*(r.rate for r in model.reactions), *(e.trigger for e in model.events))
        self.watched = thresholds(model, switching)
        self.normals = _slopes(model, [c.lhs - c.rhs for c in self.watched])
        self.resets = [_slopes(model, list(e.assignments.values())) for e in model.events]

    def flow(self, t: float, state: Array, p: Array) -> Array:
        x = state[: self.n]
        jacobian, diffusion = self.jacobian(t, x, p), self.diffusion(t, x, p)
        if np.isnan(jacobian.sum()):
            jacobian, diffusion = self._where_empty(t, x, p)
        spread = jacobian @ state[self.slot]
        change = spread + spread.T + diffusion
        return np.concatenate([self.drift(t, x, p), change[self.upper]])

    @functools.cached_property
    def _by_reaction(self) -> tuple[Rates, Vector]:
        return Rates(self.model), _slopes(self.model, [r.rate for r in self.model.reactions])

    def _where_empty(self, t: float, x: Array, p: Array) -> tuple[Array, Array]:
        """J and h, without the undefined terms of reactions that need an empty class."""
        rates, slopes_of = self._by_reaction
        slopes = slopes_of(t, np.maximum(x, 0), p)[:, :-1]
        slopes[~np.isfinite(slopes) & rates.idle(x)[:, None]] = 0
        return rates.changes @ slopes, rates.changes * rates(t, x, p) @ rates.changes.T

    def _at(self, function: Vector, point: Point) -> Array:
        return function(np.float64(point.t), point.y[: self.n], point.p)

    def carry(self, jump: Jump) -> Array:
        """χ becomes M χ Mᵀ, where M maps a deviation before the jump to the one after it.

        A deviation also moves the time at which a threshold is crossed. With the resets' slopes G
        and the threshold's normal h, both with time as a last coordinate, and the velocities
        v = (f, 1): M = G + (v⁺ - G v⁻) hᵀ / (h · v⁻).
        """
        mapping = np.eye(self.n + 1)
        for firing, point in jump.rounds:
            mapping = self._reset(firing, point, timed=jump.crossed is None) @ mapping
        if jump.crossed is not None:
            old, new = (np.append(self._at(self.drift, at), 1) for at in (jump.before, jump.after))
            normal = self._at(self.normals, jump.before)[jump.crossed]
            if normal @ old:
                mapping = mapping + np.outer(new - mapping @ old, normal) / (normal @ old)
        mapping = mapping[: self.n, : self.n]
        chi = mapping @ jump.after.y[self.slot] @ mapping.T
        return np.concatenate([jump.after.y[: self.n], chi[self.upper]])

    def _reset(self, firing: list[int], point: Point, *, timed: bool) -> Array:
        mapping = np.eye(self.n + 1)
        for k in firing:
            event = self.model.events[k]
            for target, row in zip(event.assignments, self._at(self.resets[k], point), strict=True):
                if target in self.model.classes:
                    mapping[self.model.classes.index(target)] = row
                elif row[: self.n if timed else None].any():
                    raise InputError(
                        f"the event {event.name} makes the parameter {target} random, which the "
                        "linear-noise approximation does not follow",
                        "Use the method ssa.",
                    )
        return mapping


def _output_variances(setup: Setup, path: Array, chi: Array, parameters: list[Array]) -> Array:
    slopes = _slopes(setup.model, list(setup.model.outputs.values()))
    with np.errstate(all="ignore"):
        rows = np.array([slopes(*at) for at in zip(setup.times, path, parameters, strict=True)])
        return np.einsum("tki,tij,tkj->tk", rows[..., :-1], chi, rows[..., :-1])


def solve(setup: Setup) -> Result:
    model, system = setup.model, _Moments(setup.model)
    floor = 1e3 * absolute_tolerance(setup)
    entries = np.column_stack([np.arange(system.n), system.slot])
    integration = Integration(
        model, system.flow, setup.times, floor, system.watched, system.carry, entries=entries
    )
    start = np.concatenate([setup.start, np.zeros(len(system.upper[0]))])
    path = integration.run(start, setup.parameters)
    means, chi, parameters = path[:, : system.n], path[:, system.slot], integration.parameters_at()
    check_path(setup, means)
    if found := negative_rate(setup, means, parameters):
        raise InputError(
            f"the rate of {found[0]} is negative at t = {found[1]:g}, so its noise is undefined",
            "Write each direction as a reaction of its own, or use the method ode.",
            found[0].place,
        )
    variances = np.diagonal(chi, axis1=1, axis2=2)
    if model.outputs:
        variances = np.hstack([variances, _output_variances(setup, means, chi, parameters)])
    sd = np.sqrt(np.maximum(variances, 0) / setup.size)
    table = with_outputs(setup, means, parameters)
    return Result("lna", setup.times, columns(model), table, sd, chi=chi, size=setup.size)
