"""The search for a counterexample, and the numerical evidence that is gathered on the way."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from flint import acb

from symepi.algebra.numeric import balls
from symepi.algebra.numeric.balls import Evaluator, Unsure
from symepi.algebra.numeric.numbers import Undefined
from symepi.algebra.numeric.precision import arb_bits, arb_precision
from symepi.algebra.signs.proof import Case
from symepi.verification.claims.deciding.margin import has_margin, tightest_points
from symepi.verification.claims.deciding.space import PRECISIONS, Point, Space, switches
from symepi.verification.claims.problem import Goal

#: Sides agree at a point only if their difference is known to be below 10 to this power of them.
_LOOSEST = -3


@dataclass(frozen=True)
class Witness:
    """A point at which a goal fails, with what its two sides are there."""

    point: Point
    derived: str
    claimed: str
    #: Claimed less derived, where the two agree in their first digits.
    gap: str = ""


def _both(values: Evaluator, goal: Goal, cases: Sequence[Case]) -> tuple[str, str, str]:
    """The two sides, and the gap between them if their first digits do not show it."""
    if goal.sign == "iff":
        first, second = (str(values.truth(side)).lower() for side in (goal.derived, goal.claimed))
        return first, second, ""
    derived, claimed = values(goal.derived), values(goal.claimed)
    gap = ""
    if balls.shown(acb(derived)) == balls.shown(acb(claimed)):
        if balls.excludes_zero(claimed - derived):
            gap = balls.shown(acb(claimed - derived), 3)
        elif _leaves_a_residual(values, cases):
            gap = "too small to print, but exactly not 0"
    return balls.shown(derived), balls.shown(claimed), gap


def _leaves_a_residual(values: Evaluator, cases: Sequence[Case]) -> bool:
    """What is left after exact cancellation shows a difference that no precision would."""
    for case in cases:
        try:
            applies = case.residual is not None and all(map(values.truth, case.conditions))
            if applies and balls.excludes_zero(values(case.residual)):
                return True
        except (Undefined, Unsure):
            continue
    return False


class Search:
    """Tries one goal at many points. It is false at `witness`, if that is set."""

    def __init__(self, space: Space, goal: Goal, seconds: float) -> None:
        self.space, self.goal, self.seconds = space, goal, seconds
        self.witness: Witness | None = None
        #: The points at which it holds, and the logarithm of the largest relative error there.
        self.agreed: list[Point] = []
        self.error = -math.inf
        #: Why the last point that gave no answer gave none.
        self.trouble = ""
        self._cases: Sequence[Case] = ()
        self._truths: set[bool] = set()

    def is_one_sided(self, is_proved: bool) -> bool:
        """Whether the sides of an equivalence never changed, so that agreement shows nothing.

        Equations hold on thin sets that points may miss. Inequalities may end with a quantity.
        """
        if self.goal.sign != "iff" or len(self._truths) == 2:
            return False
        if self.goal.condition.has(sp.Eq, sp.Ne):
            return not is_proved
        return bool(self.space.problem.stated) or self.space.is_numerical

    def holds_at(self, point: Point) -> bool | None:
        """None where a side is undefined, or where the precision does not suffice."""
        outcome = None
        for bits in PRECISIONS[: 1 if self.space.is_numerical else None]:
            try:
                with arb_precision(bits):
                    outcome, is_certain = self._compare(self.space.at(point))
            except Unsure:
                self.trouble = "its value could not be computed precisely enough"
                continue
            except Undefined as error:
                self.trouble = str(error)
                return None
            if is_certain:
                break
        return outcome

    def _compare(self, values: Evaluator) -> tuple[bool, bool]:
        goal = self.goal
        if goal.sign == "iff":
            first, second = values.truth(goal.derived), values.truth(goal.claimed)
            self._truths.add(first)
            return first == second, True
        derived = values(goal.derived)
        if not balls.is_real(derived):
            raise Undefined("the derived value is not real")
        claimed = values(goal.claimed)
        gap = derived - claimed
        if goal.error is not None:
            distance = abs(gap) if balls.is_exact(gap) else acb(abs(gap))
            return balls.sign(distance - values(goal.error)) <= 0, True
        if goal.sign != "=":
            return balls.is_real(claimed) and values.truth(goal.condition), True
        if balls.is_exact(gap):
            return bool(gap == 0), True
        if balls.excludes_zero(gap) or _leaves_a_residual(values, self._cases):
            return False, True
        terms = [values(t) for side in (goal.derived, goal.claimed) for t in sp.Add.make_args(side)]
        scale = max(balls.decades(acb(term).abs_lower()) for term in terms)
        error = balls.decades(balls.size_of(gap)) - (0 if scale == -math.inf else scale)
        if error > _LOOSEST:
            raise Unsure
        if self.space.is_numerical or arb_bits() == PRECISIONS[-1]:
            self.error = max(self.error, error)
        return True, False

    def run(self, points: Iterable[Point]) -> bool:
        """Whether it holds at all these points, or at as many as there was time for."""
        deadline = time.thread_time() + self.seconds
        for point in points:
            outcome = self.holds_at(point)
            if outcome is False:
                self.witness = self._witness(self._simplified(point))
                return False
            self.agreed += [point] if outcome else []
            if time.thread_time() > deadline:
                break
        return True

    def first_look(self) -> bool:
        space = self.space
        simple, spread = space.simple_points(3), space.spread_points(2, 1)
        return self.run(itertools.chain(space.own_points(), simple, spread))

    def thorough(self, cases: Sequence[Case]) -> bool:
        """Try the cases that the proof left open, each branch, and a wide spread of points."""
        self._cases, space = cases, self.space
        inside = (
            space.spread_points(2, 1, c.conditions) for c in cases if 0 not in c.signs.values()
        )
        if space.is_numerical:
            spread = [space.spread_points(n, d) for n, d in ((6, 1), (4, 2), (3, 3))]
        else:
            spread = [space.spread_points(12, decades) for decades in (1, 3, 8, 30, 100)]
        minimises = bool(cases) and has_margin(self.goal)
        return (
            self.run(itertools.chain(space.simple_points(5 if space.is_numerical else 30), *inside))
            and self.run(self._beside_branches(cases))
            and self.run(itertools.chain(*spread))
            and self.run(tightest_points(space, self.goal, self.seconds) if minimises else ())
        )

    def _beside_branches(self, cases: Sequence[Case]) -> Iterator[Point]:
        """Beside each switch; then beside each from there, which reaches the corners."""
        asked = [expr for case in cases for expr in case.signs]
        turns = list(dict.fromkeys([*asked, *switches(self.goal.condition)]))
        bases = [*self.agreed[:2], *self.space.spread_points(1, 1)]
        for _ in range(1 if self.space.is_numerical else min(len(turns), 3)):
            found = []
            for base, switch in itertools.product(bases, turns):
                for point in self.space.beside(switch, base):
                    found.append(point)
                    yield point
            bases = found[:: len(found) // 12 + 1]

    def unreached(self, cases: Sequence[Case]) -> Case | None:
        """An open case in which no point was tried, so that the numbers say nothing of it."""

        def reached(case: Case, point: Point) -> bool:
            try:
                with arb_precision(PRECISIONS[0]):
                    return all(map(self.space.at(point).truth, case.conditions))
            except (Undefined, Unsure):
                return False

        return next((c for c in cases if not any(reached(c, p) for p in self.agreed)), None)

    def _simplified(self, point: Point) -> Point:
        """The counterexample with each number made as simple as it can be."""
        deadline = time.thread_time() + self.seconds / 2
        for symbol in [*point] * 2:
            for value in _simpler(point[symbol]) if time.thread_time() < deadline else ():
                moved = point | {symbol: value}
                if self.space.contains(moved) and self.holds_at(moved) is False:
                    point = moved
                    break
        return point

    def _witness(self, point: Point) -> Witness:
        with arb_precision(PRECISIONS[-1]):
            problem = self.space.problem
            needed = problem.free([self.goal.derived, self.goal.claimed, *problem.conditions])
            shown = {symbol: value for symbol, value in point.items() if symbol in needed}
            return Witness(shown, *_both(self.space.at(point), self.goal, self._cases))


def _simpler(value: sp.Rational) -> Iterator[sp.Rational]:
    if max(abs(value.p), value.q) <= 10:
        return
    yield from (sp.Integer(1), sp.Integer(2), sp.S.Half)
    rounded = (sp.Rational(str(value.evalf(digits))) for digits in (1, 2, 3, 6, 15))
    yield from itertools.takewhile(lambda other: other != value, rounded)
