"""The parameters and the start at every point of a grid, in floats and all at once.

Setting up one point in exact arithmetic takes ten times as long as solving its equations. So that
is kept for the points at which rounding could matter, or something is wrong.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.codegen.compiled.bounds import Evaluator
from symepi.codegen.compiled.kernels import Array
from symepi.codegen.order import order_of
from symepi.codegen.seeding import with_seed
from symepi.codegen.start import amounts_of
from symepi.derivation.derivation import Derivation
from symepi.derivation.reading.disease_free import disease_free, healthy_drift
from symepi.errors import InputError, NotDerivable
from symepi.model import Model
from symepi.model.model import with_boundary
from symepi.simulation.ensembles.grid import Grid
from symepi.simulation.setup import Setup

_ROUNDING, _CLOSE = 2.0**-53, 1e-14


@dataclass(frozen=True)
class Rows:
    """A row for each of some points."""

    starts: Array
    parameters: Array
    notes: list[tuple[str, ...]]
    #: Where it is false, the row means nothing.
    is_sure: Any


class Settings:
    """`setup` is that of the grid's first point. Without `is_usable`, no row can be trusted."""

    def __init__(self, setup: Setup, grid: Grid) -> None:
        model, self._setup, self._grid = setup.model, setup, grid
        found = ((model.parameter_names.find(name), name) for name in grid.axes)
        self._swept = {p: name for p, name in found if p is not None}
        self._varying, self._tied = set(self._swept), {}
        for p, formula in model.tied.items():
            if p in model.values and not self._varying.isdisjoint(formula.free_symbols):
                self._varying.add(p)
                self._tied[p] = formula
        names = order_of(model).names
        self._places = {p: names.index(p.name) for p in self._varying if p.name in names}
        self._conditions = [
            with_boundary(condition)
            for condition in (*model.assume, *model.implied)
            if self._varies(condition) and condition.free_symbols <= model.values.keys()
        ]
        is_solved = not model.initial and model.blocks is None
        self._derived = _resting(model, grid, self._varying) if is_solved else None
        self.is_usable = bool(model.initial) or self._derived is not None
        state = disease_free(self._derived).state if self._derived else dict(model.initial)
        self._amounts = amounts_of(model, state, "the amount")
        self._starts = {model.classes.index(x): e for x, e in state.items() if self._varies(e)}
        exprs = (*self._tied.values(), *self._conditions, *self._starts.values())
        fixed = set().union(*(expr.free_symbols for expr in exprs)) - self._varying
        self._fixed = {p: np.float64(model.values[p]) for p in fixed}

    def _varies(self, expr: sp.Basic) -> bool:
        return not self._varying.isdisjoint(expr.free_symbols)

    def rows(self, first: int, count: int) -> Rows:
        setup, model, grid = self._setup, self._setup.model, self._grid
        places = dict(
            zip(grid.axes, np.unravel_index(first + np.arange(count), grid.shape), strict=True)
        )
        swept = {p: grid.floats[name][places[name]] for p, name in self._swept.items()}
        value, is_sure = Evaluator(self._fixed | swept, _ROUNDING), np.ones(count, bool)
        for p, formula in self._tied.items():
            value.known[p] = value(formula)
        parameters, starts = (np.tile(a, (count, 1)) for a in (setup.parameters, self._amounts))
        for p in self._varying:
            size = abs(value(p).value)
            is_sure &= value(p).is_within(_CLOSE) & (size < 1e300) & ((size > 1e-300) | (size == 0))
            is_sure &= (value(p).value >= 0) | (p in model.signed)
            if p in self._places:
                parameters[:, self._places[p]] = value(p).value
        for condition in self._conditions:
            is_sure &= np.logical_and(value(condition).value, value(condition).error == 0)
        for i, expr in self._starts.items():
            starts[:, i] = value(expr).value
            is_sure &= value(expr).is_within(_CLOSE) & (starts[:, i] >= 0)
        notes = [tuple(setup.notes)] * count
        if self._derived and not self._starts:
            starts[:] = setup.start
        elif self._derived:
            for k in np.flatnonzero(is_sure):
                notes[k] = (with_seed(self._derived, starts[k]), *setup.notes[1:])
        return Rows(starts, parameters, notes, is_sure)


def _resting(model: Model, grid: Grid, varying: Set[sp.Symbol]) -> Derivation | None:
    """A derivation whose disease-free state holds on the whole grid, if there is one.

    Values steer the choice among several states, and which parameter is taken for the population.
    """
    ends = (
        {name: axis[int(pick(grid.floats[name]))] for name, axis in grid.axes.items()}
        for pick in (np.argmin, np.argmax)
    )
    try:
        low, high = (Derivation(model.with_values(point)) for point in ends)
        if disease_free(low).state != disease_free(high).state:
            return None
    except (InputError, NotDerivable):
        return None
    flows = list(healthy_drift(low).values())
    is_linear = not jacobian(flows, model.classes).has(*model.classes)
    return low if is_linear or not any(flow.has(*varying) for flow in flows) else None
