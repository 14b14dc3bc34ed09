"""A steady state in numbers: follow the flow from an infected start, then polish by Newton."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluator, in_floats
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.steady import Absent, Numbers, infected_classes, steady_equations
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.reading.disease_free import disease_free
from symepi.errors import NotDerivable

Array = Any

_MOST_EVALUATIONS = 100_000
_NONE = "no steady state with infection was found at these values"


def newton_step(slopes: Array, residual: Array, scales: Array) -> Array:
    """The step that cancels a residual, whatever the units. Equations may repeat each other."""
    scaled = slopes * scales
    if not (np.isfinite(scaled).all() and np.isfinite(residual).all()):
        raise Undefined("a rate is undefined there")
    rows = np.abs(scaled).max(axis=1, initial=0)
    rows[rows == 0] = 1
    step, _, rank, _ = np.linalg.lstsq(scaled / rows[:, None], residual / rows, rcond=1e-11)
    if rank < len(scales):
        raise Undefined("the state is not isolated")
    return step * scales


class SteadySolver:
    """The steady equations of the classes that are not `absent`, in floats, and their solution."""

    def __init__(self, derived: Derivation, absent: Absent = frozenset()) -> None:
        self.derived = derived
        self.classes = tuple(x for x in active_classes(derived) if x not in absent)
        self.equations = steady_equations(derived, absent)
        symbols = set().union(*(equation.free_symbols for equation in self.equations))
        self.parameters = sorted(symbols.difference(self.classes), key=str)
        present = set(infected_classes(derived) or self.classes)
        self.present = [i for i, x in enumerate(self.classes) if x in present]

    @cached_property
    def residual(self) -> Callable[[Any], list[float]]:
        """From the amounts and then the parameters: the drift, and then each total's excess."""
        return in_floats(self.equations, [*self.classes, *self.parameters])

    def slopes(self, arguments: Array, columns: list[int], scales: Array) -> Array:
        """The derivatives of `residual` by some of its arguments, by central differences."""
        shift = np.zeros((len(arguments), len(columns)))
        shift[columns, range(len(columns))] = 1e-5 * scales
        above, below = arguments[:, None] + shift, arguments[:, None] - shift
        below[arguments >= 0] = np.maximum(below[arguments >= 0], 0)
        high, low = (
            np.array(np.broadcast_arrays(x[0], *self.residual(x))[1:]) for x in (above, below)
        )
        return (high - low) / (above - below).sum(axis=0)

    def __call__(self, values: Point) -> Numbers:
        parameters = [float(evaluator(values)(p)) for p in self.parameters]
        with np.errstate(all="ignore"):
            for guess in self._guesses(self._start(values), parameters):
                try:
                    state = self._polish(guess, parameters, values)
                except Undefined:
                    continue
                if min(state) >= -1e-12 * max(state):
                    return {x: max(v, mp.zero) for x, v in zip(self.classes, state, strict=True)}
        raise Undefined(_NONE)

    def _start(self, values: Point) -> Array:
        """The disease-free state with some of every class, scaled to the conserved totals."""
        value = evaluator({**self.derived.model.values, **values})
        try:
            free = [disease_free(self.derived).state[x] for x in self.classes]
        except NotDerivable:
            free = [self.derived.model.initial.get(x, sp.S.Zero) for x in self.classes]
        start = np.array([float(value(v)) if v.free_symbols <= values.keys() else 0 for v in free])
        start = np.maximum(start, 0) + (start.max() or 1) / (10 * len(start))
        empty = dict.fromkeys(self.classes, sp.S.Zero)
        for law in self.equations[len(self.classes) :]:
            weights = np.array([float(law.coeff(x)) if law.has(x) else 0 for x in self.classes])
            if (weights >= 0).all():
                start[weights != 0] *= -float(value(law.xreplace(empty))) / (weights @ start)
        return start

    def _guesses(self, state: Array, parameters: list[float]) -> Iterator[Array]:
        """Time averages over ever longer stretches, which also lie near the focus of a cycle."""
        from scipy.integrate import odeint  # slow to import, and seldom needed

        n, used = len(self.classes), 0

        def flow(x: Array, time: float) -> Array:
            return self.residual([*np.maximum(x, 0), *parameters])[:n]

        def slopes(x: Array, time: float) -> Array:
            x = np.maximum(x, 0)
            return self.slopes(np.array([*x, *parameters]), list(range(n)), scales_of(x))[:n]

        span = 20 * state.max() / (np.abs(flow(state, 0)).max() or 1)
        for _ in range(14):
            times = np.linspace(0, span, 200)
            with warnings.catch_warnings(action="ignore"):
                path, info = odeint(
                    flow, state, times, Dfun=slopes, atol=1e-14 * state.max(), full_output=True
                )
            if info["message"] != "Integration successful." or not np.isfinite(path).all():
                return
            yield np.maximum(path[100:].mean(axis=0), 1e-12 * state.max())
            used += info["nfe"][-1]
            if used > _MOST_EVALUATIONS:
                return
            state, span = np.maximum(path[-1], 1e-9 * path[-1].max()), 4 * span

    def _polish(self, guess: Array, parameters: list[float], values: Point) -> list[Number]:
        """Newton's method: in floats first, and then with residuals at the working precision."""
        state, columns = guess.copy(), list(range(len(guess)))
        for _ in range(40):
            arguments, scales = np.array([*state, *parameters]), scales_of(state)
            slopes = self.slopes(arguments, columns, scales)
            step = newton_step(slopes, np.array(self.residual(arguments), float), scales)
            state -= step
            if np.abs(step / scales).max() < 1e-7:
                return self._refined(state, slopes, values)
        raise Undefined(_NONE)

    def _refined(self, rough: Array, slopes: Array, values: Point) -> list[Number]:
        scales, tolerance = scales_of(rough), mp.eps
        if rough[self.present].max() < 1e-13 * rough.max() or rough.min() < -1e-9 * rough.max():
            raise Undefined(_NONE)
        with mp.extradps(15):
            state = [mp.mpf(amount) for amount in rough]
            for _ in range(mp.dps):
                value = evaluator({**values, **dict(zip(self.classes, state, strict=True))})
                residual = list(map(value, self.equations))
                size = max(map(abs, residual)) or 1
                step = newton_step(slopes, np.array([float(r / size) for r in residual]), scales)
                state = [x - size * change for x, change in zip(state, step.tolist(), strict=True)]
                if size * float(np.abs(step / scales).max()) <= tolerance:
                    return state
        raise Undefined(_NONE)


def scales_of(state: Array) -> Array:
    """The size against which a change of each amount is measured."""
    return np.maximum(np.abs(state), 1e-7 * np.abs(state).max()) if state.any() else state + 1
