"""An outbreak by numerical integration, for models that have no final-size relation."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.matrices.spectral import leading_vector
from symepi.algebra.numeric.numbers import Point, Undefined, evaluate, evaluate_matrix, in_floats
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.kinetics.dynamics import active_classes, drift_of, rates_of
from symepi.derivation.outbreak.start import start_of
from symepi.derivation.reading.infection import gain, infection

#: The digits to which its numbers can be trusted.
DIGITS = 6

_SEED = 1e-13  # of the population; the error of the results is of this order
_SETTLED = 1e-12
_EMPTY = 1e-14  # of the population: a class that ends below this has run out, and cannot vary
_MOST_STEPS = 60_000


@shared
def _functions(derived: Derivation) -> tuple[Any, Any, Any]:
    """The rates and the Jacobian's entries as float functions, and where the entries go."""
    model = derived.model
    symbols = [*model.classes, *model.rate_parameters]
    entries = jacobian(list(drift_of(model).values()), model.classes).todok()
    places = tuple(np.array(list(entries), dtype=np.intp).reshape(-1, 2).T)
    return in_floats(rates_of(model), symbols), in_floats(list(entries.values()), symbols), places


class Path:
    """The solution of the drift equations until it settles, with the cases counted along it."""

    def __init__(self, derived: Derivation, seeded: bool, point: Point) -> None:
        model, found = derived.model, infection(derived)
        self.derived, self.classes = derived, model.classes
        self.parameters = [float(evaluate(p, point)) for p in model.rate_parameters]
        self.change = np.array(
            [[r.change.get(x, 0) for r in model.reactions] for x in self.classes]
        )
        self.cases = np.array(
            [gain(r, found.infected) * (i in found.new) for i, r in enumerate(model.reactions)]
        )
        self.infected = self.row(found.infected) > 0
        state = start_of(derived, seeded).state
        self.start = np.array([float(evaluate(state[x], point)) for x in self.classes])
        self.scale = self.start.sum() or 1.0
        self.times, self.pieces = [0.0], list[Any]()
        self.end = np.append(self.start, 0.0)
        if not seeded and derived["growth_rate"].evaluate(point) > 0:
            mode = leading_vector(evaluate_matrix(linearisation(derived).matrix, point))
            self.end[:-1][self.infected] = (
                _SEED * self.scale * np.abs(np.array(mode, float).ravel())
            )
        if self.end[:-1][self.infected].any():
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                self._follow()

    def row(self, classes: Iterable[sp.Symbol]) -> Any:
        chosen = set(classes)
        return np.array([float(x in chosen) for x in self.classes])

    def _rates(self, state: Any) -> Any:
        amounts = np.maximum(state[: len(self.classes)], 0)
        return np.array(_functions(self.derived)[0]([*amounts, *self.parameters]), float)

    def _slopes(self, state: Any) -> Any:
        _, entries, places = _functions(self.derived)
        matrix = np.zeros((len(self.classes),) * 2)
        amounts = np.maximum(state[: len(self.classes)], 1e-300)
        matrix[places] = entries([*amounts, *self.parameters])
        return matrix

    def _follow(self) -> None:
        from scipy.integrate import LSODA  # slow to import, and seldom needed

        counted = np.vstack([self.change, self.cases])
        floor = np.append(np.where(self.infected, 1e-40, 1e-15), 1e-15) * self.scale
        quickest = 1 / (np.abs(self._slopes(self.end)).max() or 1)
        solver = LSODA(
            lambda t, state: counted @ self._rates(state), 0, self.end, 1e30,
            rtol=1e-12, atol=floor, first_step=1e-6 * quickest,
        )  # fmt: skip
        active = np.append(self.row(active_classes(self.derived)) > 0, False)
        marked, then = self.end.copy(), 100 * quickest
        while solver.status == "running" and len(self.pieces) < _MOST_STEPS:
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            self.times.append(solver.t)
            self.pieces.append(solver.dense_output())
            if solver.t > 1.5 * then:
                still = np.abs(solver.y - marked)[active].max() < _SETTLED * self.scale
                self.end = solver.y.copy()
                if still and (self._is_over() or self._is_endemic(marked)):
                    return
                marked, then = self.end, solver.t
        raise Undefined("the drift equations were not found to settle")

    def _is_over(self) -> bool:
        block = self._slopes(self.end)[np.ix_(self.infected, self.infected)]
        present = self.end[:-1][self.infected] != 0
        growth = np.linalg.eigvals(block[np.ix_(present, present)]).real.max(initial=-1)
        return bool(self.ends and growth < 0)

    def _is_endemic(self, earlier: Any) -> bool:
        now, before = (state[:-1][self.infected].sum() for state in (self.end, earlier))
        return bool(now > 1e-7 * self.scale and abs(now - before) < 1e-9 * now)

    @property
    def ends(self) -> bool:
        return bool(self.end[:-1][self.infected].sum() < _SETTLED * self.scale)

    @cached_property
    def _solution(self) -> Any:
        from scipy.integrate import OdeSolution

        return OdeSolution(self.times, self.pieces)

    def total(self, weights: Mapping[sp.Symbol, int]) -> float:
        """A weighted sum of classes at the end."""
        return float(sum(w * max(0.0, self.end[self.classes.index(x)]) for x, w in weights.items()))

    @property
    def new_cases(self) -> float:
        return float(self.end[-1])

    def events(self) -> float:
        """About how many reactions happen along it, for each unit of size."""
        times = self.times[::8]
        return float(np.trapezoid([self._rates(x).sum() for x in self._solution(times).T], times))

    def peak(self, classes: Iterable[sp.Symbol]) -> float:
        """The largest sum of these classes."""
        from scipy.optimize import minimize_scalar

        row = np.append(self.row(classes), 0)
        if not self.pieces:
            return float(row @ self.end)
        levels = row @ self._solution(self.times)
        k = int(levels.argmax())
        around = self.times[max(k - 1, 0)], self.times[min(k + 1, len(levels) - 1)]
        best = minimize_scalar(
            lambda t: -row @ self._solution(t),
            bounds=around,
            options={"xatol": 1e-8 * (around[1] - around[0])},
        )
        return float(max(levels[k], -best.fun))

    def variance(self, classes: Iterable[sp.Symbol]) -> float:
        """χ of a sum of classes at the end: each event's effect on it, squared and added up.

        The effects follow the adjoint equations, backwards. Forwards, χ would be swamped by the
        scatter in the time at which the outbreak takes off.
        """
        from scipy.integrate import solve_ivp

        def backwards(t: float, carried: Any) -> Any:
            state, effects = self._solution(t), carried[:-1]
            noise = (effects @ self.change) ** 2 @ self._rates(state) / self.scale
            return -np.append(effects @ self._slopes(state), noise)

        if not self.pieces or self.row(classes) @ self.end[:-1] < _EMPTY * self.scale:
            return 0.0
        with np.errstate(all="ignore"):
            found = solve_ivp(
                backwards, (self.times[-1], 0), np.append(self.row(classes), 0), "LSODA",
                rtol=1e-11, atol=1e-13,
            )  # fmt: skip
        if not found.success or not np.isfinite(found.y[-1, -1]):
            raise Undefined("the equations for χ could not be integrated")
        if -backwards(0, found.y[:, -1])[-1] * self.times[-1] > 1e-3 * found.y[-1, -1]:
            raise Undefined("the population wanders even without infection, so χ does not settle")
        return float(found.y[-1, -1] * self.scale)


def path_needs(derived: Derivation, seeded: bool) -> frozenset[sp.Symbol]:
    amounts = start_of(derived, seeded).state.values()
    return frozenset(derived.model.rate_parameters).union(*(v.free_symbols for v in amounts))


def path_at(derived: Derivation, seeded: bool, point: Point) -> Path:
    """The path for some values. The latest is kept, since several quantities read it."""
    latest: dict[object, Path] = derived.remember(("outbreak path", seeded), dict)
    key = frozenset((symbol, point[symbol]) for symbol in path_needs(derived, seeded))
    if key not in latest:
        latest.clear()
        latest[key] = Path(derived, seeded, point)
    return latest[key]
