"""A steady state in numbers: follow the flow from infected starts, then polish by Newton."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluator, in_floats
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.steady import (
    Absent,
    Numbers,
    balance,
    infected_classes,
    rates_without,
    steady_equations,
)
from symepi.derivation.kinetics.dynamics import active_classes, drift_of
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.errors import NotDerivable

Array = Any

_MOST_EVALUATIONS = 100_000
#: By so many times its own strength is transmission raised, at the far end of a branch.
_STRONGEST = 15.0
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
        self.derived, self.absent = derived, absent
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
        """The first state found that is no saddle, as the lower one of a fold is; or else that."""
        parameters, saddles = [float(evaluator(values)(p)) for p in self.parameters], []
        with np.errstate(all="ignore"):
            for guesses in self._searches(values, parameters):
                for guess in guesses:
                    try:
                        rough, slopes = self._newton(guess, parameters)
                        state = self._refined(rough, slopes, values)
                    except Undefined:
                        continue
                    if min(state) < -1e-12 * max(state):
                        continue
                    found = {x: max(v, mp.zero) for x, v in zip(self.classes, state, strict=True)}
                    if not _is_saddle(slopes[: len(state)]):
                        return found
                    saddles.append(found)
                    break
        if not saddles:
            raise Undefined(_NONE)
        return saddles[0]

    def _searches(self, values: Point, parameters: list[float]) -> Iterator[Iterator[Array]]:
        """From [initial]; from a little infection and from much; and along a branch."""
        known = {**self.derived.model.values, **values}
        initial = self._amounts(self.derived.model.initial, known)
        if initial[self.present].any():
            yield self._guesses(self._at_totals(initial + 1e-9 * initial.max(), known), parameters)
        try:
            free = self._amounts(disease_free(self.derived).state, known)
        except NotDerivable:
            free = initial
        light = free + (free.max() or 1) / (10 * len(free))
        heavy = light.copy()
        heavy[self.present] *= 100
        for start in (light, heavy * light.sum() / heavy.sum()):
            yield self._guesses(self._at_totals(start, known), parameters)
        yield self._continued(self._at_totals(light, known), parameters)

    def _amounts(self, state: Mapping[sp.Symbol, sp.Expr], values: Point) -> Array:
        amounts, value = (state.get(x, sp.S.Zero) for x in self.classes), evaluator(values)
        numbers = [float(value(v)) if v.free_symbols <= values.keys() else 0.0 for v in amounts]
        return np.maximum(numbers, 0)

    def _at_totals(self, start: Array, values: Point) -> Array:
        """A state, scaled to the conserved totals."""
        scaled, empty = start.copy(), dict.fromkeys(self.classes, sp.S.Zero)
        for law in self.equations[len(self.classes) :]:
            weights = np.array([float(law.coeff(x)) if law.has(x) else 0 for x in self.classes])
            if (weights >= 0).all():
                total = -float(evaluator(values)(law.xreplace(empty)))
                scaled[weights != 0] *= total / (weights @ scaled)
        return scaled

    def _continued(self, start: Array, parameters: list[float]) -> Iterator[Array]:
        """The state under stronger transmission, followed as that returns to its own strength."""
        if not infected_classes(self.derived):
            return
        stronger, excess = self._stronger(), _STRONGEST
        for guess in stronger._guesses(start, [*parameters, excess]):
            if (state := stronger._infected_state(guess, [*parameters, excess])) is not None:
                break
        else:
            return
        step = excess / 4
        while excess > 0 and step > 1e-3:
            lower = max(0.0, excess - step)
            if (moved := stronger._infected_state(state, [*parameters, lower])) is None:
                step /= 3
            else:
                state, excess, step = moved, lower, 1.5 * step
        if excess == 0:
            yield state

    def _stronger(self) -> SteadySolver:
        """These equations with the new infections times 1 + k, for one more parameter k."""

        def build() -> SteadySolver:
            new, k = infection(self.derived).new, sp.Dummy("k")
            rates = enumerate(rates_without(self.derived, self.absent))
            drift = drift_of(self.derived.model, [w * (1 + k) if i in new else w for i, w in rates])
            stronger = SteadySolver(self.derived, self.absent)
            stronger.equations = balance(self.derived, drift, self.absent)
            stronger.parameters = [*self.parameters, k]
            return stronger

        return self.derived.remember(("stronger transmission", self.absent), build)

    def _infected_state(self, guess: Array, parameters: list[float]) -> Array | None:
        try:
            return self._newton(guess, parameters)[0]
        except Undefined:
            return None

    def _guesses(self, state: Array, parameters: list[float]) -> Iterator[Array]:
        """Time averages over ever longer stretches, which also lie near the focus of a cycle."""
        from scipy.integrate import odeint  # slow to import, and seldom needed

        n, used, gone = len(self.classes), 0, 1e-11 * state.max()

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
            is_gone = path[100:, self.present].max() < 1e-3 * state[self.present].max() < gone
            if used > _MOST_EVALUATIONS or is_gone:
                return
            state, span = np.maximum(path[-1], 1e-9 * path[-1].max()), 4 * span

    def _newton(self, guess: Array, parameters: list[float]) -> tuple[Array, Array]:
        """A state with infection by Newton's method in floats, and the slopes there."""
        state, columns = guess.copy(), list(range(len(guess)))
        for _ in range(40):
            arguments, scales = np.array([*state, *parameters]), scales_of(state)
            slopes = self.slopes(arguments, columns, scales)
            step = newton_step(slopes, np.array(self.residual(arguments), float), scales)
            state -= step
            if np.abs(step / scales).max() < 1e-7:
                largest = state.max()
                if state[self.present].max() < 1e-13 * largest or state.min() < -1e-9 * largest:
                    break
                return state, slopes
        raise Undefined(_NONE)

    def _refined(self, rough: Array, slopes: Array, values: Point) -> list[Number]:
        """The same, with residuals at the working precision."""
        scales, tolerance = scales_of(rough), mp.eps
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


def _is_saddle(slopes: Array) -> bool:
    roots = np.linalg.eigvals(slopes)
    return bool((roots[roots.imag == 0].real > 1e-6 * np.abs(roots).max()).any())


def scales_of(state: Array) -> Array:
    """The size against which a change of each amount is measured."""
    return np.maximum(np.abs(state), 1e-7 * np.abs(state).max()) if state.any() else state + 1
