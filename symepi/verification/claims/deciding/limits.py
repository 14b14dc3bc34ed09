"""Leading orders and limits: the ratio of the two sides must tend to one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import sympy as sp
from flint import acb

from symepi.algebra.budget import TooHard
from symepi.algebra.numeric import balls
from symepi.algebra.numeric.balls import Ball, Unsure
from symepi.algebra.numeric.numbers import Undefined
from symepi.algebra.numeric.precision import arb_precision
from symepi.algebra.rational.series import Expansion
from symepi.algebra.rational.tidy import tidy
from symepi.algebra.signs.proof import proves_zero
from symepi.algebra.signs.region import Region, excess
from symepi.verification.claims.deciding.search import Witness
from symepi.verification.claims.deciding.space import PRECISIONS, Point, Space, as_rational
from symepi.verification.claims.problem import Approach, Goal, Problem, put

_SMALL = sp.Dummy("h")


def _paths(approach: Approach, step: sp.Expr) -> list[sp.Expr]:
    """The symbol's value at a small step from its limit, on each side."""
    return [1 / step] if approach.value is sp.oo else [approach.value + step, approach.value - step]


def leading_terms(problem: Problem, goal: Goal) -> tuple[bool, sp.Expr] | None:
    """Whether series prove the goal, and the derived side's leading term. None without series."""
    assert problem.approach is not None
    if goal.symbols & problem.implicit.keys():
        return None
    for power in (1, 2):  # a square root needs a series in the root of the distance
        try:
            found = [_on_side(problem, goal, side, power) for side in (0, 1)]
        except (TooHard, ZeroDivisionError):
            continue
        allowed = sorted((side for side in found if side), key=lambda side: side[0])
        return allowed[0] if allowed else None
    return None


def _on_side(problem: Problem, goal: Goal, side: int, power: int) -> tuple[bool, sp.Expr] | None:
    assert problem.approach is not None
    symbol, limit = problem.approach.symbol, problem.approach.value
    paths = _paths(problem.approach, _SMALL**power)
    region = _region_near(problem, {symbol: paths[side]}) if side < len(paths) else None
    if region is None:
        return None
    expand = Expansion(_SMALL, region)
    derived = expand(put(goal.derived, {symbol: paths[side]}))
    if goal.claimed == 0:
        return derived.order > 0, derived.at(0) if derived.order >= 0 else sp.oo
    claimed = expand(put(goal.claimed, {symbol: paths[side]}))
    distance = 1 / symbol if limit is sp.oo else (symbol - limit) * (-1) ** side
    if not derived.coefficients and derived.order > claimed.order:
        return False, sp.S.Zero
    term = tidy(derived.lead * distance ** sp.Rational(derived.order, power), problem.region)
    return derived.order == claimed.order and proves_zero(derived.lead - claimed.lead, region), term


def _region_near(problem: Problem, path: dict[sp.Symbol, sp.Expr]) -> Region | None:
    """What the conditions ask of the other symbols on a path. None if the path is not allowed."""
    (symbol,) = path
    own = problem.region.assumptions
    region = Region((c for c in own if not c.has(symbol)), problem.signed)
    gaps = [excess(c) for c in own if c.has(symbol)] + [symbol] * (symbol not in problem.signed)
    for gap in (gap for gap in gaps if gap is not None):
        lead = Expansion(_SMALL, region)(put(gap, path)).lead
        if region.sign(lead) == -1:
            return None
        region = region if region.sign(lead) else region.given(sp.Gt(lead, 0, evaluate=False))
    return region


class LimitSearch:
    """Follows a goal towards its limit from several points."""

    def __init__(self, space: Space, goal: Goal) -> None:
        assert space.problem.approach is not None
        self.space, self.goal, self.approach = space, goal, space.problem.approach
        self.witness: Witness | None = None
        self.agreed, self.error = 0, -float("inf")
        self.is_unclear = False

    def run(self, count: int) -> None:
        space = self.space
        spread = space.spread_points(count, 1 if space.is_numerical else 3)
        for base in itertools.chain(space.own_points(), space.simple_points(count), spread):
            for side in range(len(_paths(self.approach, _SMALL))):
                self._follow(base, side)
                if self.witness:
                    return

    def _points(self, base: Point, side: int, powers: tuple[int, ...]) -> Iterator[Point]:
        for power in powers:
            path = _paths(self.approach, sp.Rational(1, 10**power))[side]
            value = self.space.at(base)(path)
            yield base | {self.approach.symbol: as_rational(value)}

    def _distance(self, point: Point) -> Ball:
        values = self.space.at(point)
        derived = acb(values(self.goal.derived))
        if self.goal.claimed == 0:
            return derived
        return acb(values(self.goal.claimed)) / derived - 1 if derived != 0 else acb(1)

    def _follow(self, base: Point, side: int) -> None:
        powers = (12, 24) if self.space.is_numerical else (100, 200)
        try:
            with arb_precision(PRECISIONS[-1]):
                points = list(self._points(base, side, powers))
                if not all(map(self.space.contains, points)):
                    return
                far, near = map(self._distance, points)
                if not (far.is_finite() and near.is_finite()):
                    return
                before, after = (balls.decades(balls.size_of(gap)) for gap in (far, near))
                stays = balls.decades(near.abs_lower()) > before - 1e-3
                if stays and balls.excludes_zero(near):
                    self.witness = self._witness(base, side, points[1])
                elif after < -5 and (after < before - 2 or not balls.excludes_zero(near)):
                    self.agreed, self.error = self.agreed + 1, max(self.error, after)
                else:
                    self.is_unclear = self.is_unclear or balls.excludes_zero(near)
        except (Undefined, Unsure):
            return

    def _witness(self, base: Point, side: int, closest: Point) -> Witness:
        """A point close to the limit that is still easy to read, if it shows the same."""
        (point,) = self._points(base, side, (6,))
        if not self.space.contains(point) or not balls.size_of(self._distance(closest)) > 1e-4:
            point = closest
        values = self.space.at(point)
        return Witness(
            point, *(balls.shown(values(s)) for s in (self.goal.derived, self.goal.claimed))
        )
