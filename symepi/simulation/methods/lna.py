"""The linear-noise approximation: the drift equations, and the χ equations along their solution."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.model import TIME
from symepi.simulation.methods.ode import Solutions, absolute_tolerances
from symepi.simulation.ode.integrate import Integration, Jump, Point
from symepi.simulation.ode.system import system_of
from symepi.simulation.outputs import column_names, over_arrays
from symepi.simulation.result import Result
from symepi.simulation.setup import Setup


class _Moments:
    """The classes and the upper triangle of χ, as one system."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.model, self.n = setup, setup.model, len(setup.model.classes)
        self.system = system_of(setup.model, has_chi=True)
        self.upper, first = np.triu_indices(self.n), len(self.system.variables)
        self.slot = np.zeros((self.n, self.n), dtype=np.intp)
        self.slot[self.upper] = self.slot.T[self.upper] = np.arange(first, self.system.size)

    def _slopes(self, exprs: Iterable[sp.Expr], point: Point) -> Array:
        """A row for each expression: its derivatives by the classes, and last by time."""
        known = dict(zip(self.model.rate_parameters, self.setup.parameters, strict=True))
        known |= zip((TIME, *self.system.variables), (point.t, *point.y), strict=False)
        slopes = tuple(derivative(expr, x) for expr in exprs for x in (*self.model.classes, TIME))
        with np.errstate(all="ignore"):
            found = over_arrays(slopes, tuple(known))(list(known.values()))
        return np.array(found, float).reshape(-1, self.n + 1)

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
            old, new = (np.append(at.slope, 1) for at in (jump.before, jump.after))
            (normal,) = self._slopes([self.system.watched[jump.crossed]], jump.before)
            if normal @ old:
                mapping = mapping + np.outer(new - mapping @ old, normal) / (normal @ old)
        mapping = mapping[: self.n, : self.n]
        return (mapping @ jump.after.y[self.slot] @ mapping.T)[self.upper]

    def _reset(self, firing: list[int], point: Point, *, timed: bool) -> Array:
        mapping = np.eye(self.n + 1)
        for event in (self.model.events[k] for k in firing):
            rows = self._slopes(event.assignments.values(), point)
            for target, row in zip(event.assignments, rows, strict=True):
                if target in self.model.classes:
                    mapping[self.model.classes.index(target)] = row
                elif row[: self.n if timed else None].any():
                    raise InputError(
                        f"the event {event.name} makes the parameter {target} random, which the "
                        "linear-noise approximation does not follow",
                        "Use the method ssa.",
                    )
        return mapping


def solve(setup: Setup) -> Result:
    model, moments = setup.model, _Moments(setup)
    system, start, parameters = moments.system, setup.start, setup.parameters[None]
    integration = Integration(system, setup.times, parameters)
    paths = integration.single(start, 1e3 * absolute_tolerances(start), moments.carry)
    means = Solutions(setup, system, parameters, paths[..., : len(system.variables)])
    means.refuse_negative_classes()
    for reaction, t in means.backward_rates().values():
        raise InputError(
            f"the rate of {reaction} is negative at t = {t:g}, so its noise is undefined",
            "Write each direction as a reaction of its own, or use the method ode.",
            reaction.place,
        )
    chi = paths[0][:, moments.slot]
    variances = np.diagonal(chi, axis1=1, axis2=2)
    if model.outputs:
        slopes = [derivative(expr, x) for expr in model.outputs.values() for x in model.classes]
        rows = means.values(slopes).reshape(len(model.outputs), moments.n, -1)
        with np.errstate(all="ignore"):
            variances = np.hstack([variances, np.einsum("kit,tij,kjt->tk", rows, chi, rows)])
    sd = np.sqrt(np.maximum(variances, 0) / setup.size)
    table = means.tables()[0]
    return Result("lna", setup.times, column_names(model), table, sd, chi=chi, size=setup.size)
