"""Where an inequality comes closest to failing. Its margin is minimised from many starts."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import acb
from scipy.optimize import minimize

from symepi.algebra.numeric.balls import Evaluator, Unsure
from symepi.algebra.numeric.numbers import Undefined
from symepi.algebra.numeric.precision import arb_precision
from symepi.verification.claims.deciding.space import Point, Space
from symepi.verification.claims.problem import Goal

#: How far the search goes from a start, and the size of its first steps, in powers of e.
_REACH, _STEP = 18.0, 0.7
#: The number of starts, and of evaluations from each for one symbol.
_STARTS, _EVALUATIONS = 24, 15
#: The best descents go on for this many times as long.
_POLISH = 8
_OUTSIDE = 1e300


class _Done(Exception):
    """The margin is negative, or time is up."""


def has_margin(goal: Goal) -> bool:
    sides = (goal.derived, goal.claimed)
    if goal.sign == "iff":
        return all(hasattr(side, "gts") for side in sides)
    return goal.sign in ("<", "<=", ">", ">=")


def _margin(values: Evaluator, condition: sp.Basic, is_relative: bool) -> float:
    """By how much an inequality holds: as it stands, or relative to the size of its terms."""
    gap = acb(values(condition.gts) - values(condition.lts))
    terms = (term for side in condition.args for term in sp.Add.make_args(side))
    sizes = [abs(acb(values(term))) for term in terms] if is_relative else []
    scale = sum(sizes) + (sum(size != 0 for size in sizes) < 2)
    return float((gap.real / scale).mid())


@dataclass
class _Descent:
    """Nelder and Mead's method, which needs no slopes and keeps to the region."""

    space: Space
    goal: Goal
    deadline: float
    is_relative: bool
    best: Point
    least: float = _OUTSIDE

    def _point(self, start: Point, steps: Iterable[float]) -> Point:
        """Positive symbols move by factors, and the others by sums."""
        moved = {}
        for symbol, step in zip(self.space.symbols, steps, strict=True):
            value = float(start[symbol])
            is_signed = symbol in self.space.problem.signed
            value = value + math.sinh(step) / 2 if is_signed else value * math.exp(step)
            moved[symbol] = sp.Rational(f"{value:.13e}")
        return moved

    def _objective(self, start: Point, steps: np.ndarray) -> float:
        if time.process_time() > self.deadline:
            raise _Done
        goal, point = self.goal, self._point(start, steps)
        try:
            values = self.space.roughly_at(point)
            if not self.space.admits(values):
                return _OUTSIDE
            sides = (goal.derived, goal.claimed) if goal.sign == "iff" else (goal.condition,)
            margin = math.prod(_margin(values, side, self.is_relative) for side in sides)
        except (Undefined, Unsure):
            return _OUTSIDE
        if margin < self.least:
            self.best, self.least = point, margin
        if margin < -1e-9:
            raise _Done
        return margin if math.isfinite(margin) else _OUTSIDE

    def run(self, effort: int = 1) -> Point:
        """Go on from the best point so far."""
        count = len(self.space.symbols)
        options = {
            "initial_simplex": np.vstack([np.zeros(count), _STEP * np.eye(count)]),
            "maxfev": effort * _EVALUATIONS * (count + 2), "xatol": 1e-11, "fatol": 0,
            "adaptive": count > 3,
        }  # fmt: skip
        objective, bounds = partial(self._objective, self.best), [(-_REACH, _REACH)] * count
        with suppress(_Done), arb_precision(128):
            minimize(
                objective, np.zeros(count), method="Nelder-Mead", bounds=bounds, options=options
            )
        return self.best


def tightest_points(space: Space, goal: Goal, seconds: float) -> Iterator[Point]:
    """The end of each descent. Only exact evaluation can tell whether the goal fails there."""
    deadline, descents = time.process_time() + seconds, list[_Descent]()
    spread = (space.spread_points(_STARTS // 3, decades) for decades in (0.7, 2, 3.5))
    mixed = (point for row in itertools.zip_longest(*spread) for point in row if point)
    for k, start in enumerate(itertools.chain(space.own_points(), mixed) if space.symbols else ()):
        if time.process_time() > deadline - seconds / 4:
            break
        descents.append(_Descent(space, goal, deadline, k % 4 != 1, start))
        yield from filter(space.contains, [descents[-1].run()])
    for alike in ([d for d in descents if d.is_relative is kind] for kind in (False, True)):
        for descent in sorted(alike, key=lambda descent: descent.least)[:2]:
            yield from filter(space.contains, [descent.run(_POLISH)])
