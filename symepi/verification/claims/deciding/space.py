"""The points of a problem's region: simple ones, far-flung ones, and those beside a branch."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Iterator
from functools import lru_cache

import sympy as sp
from flint import acb, arb, fmpq, fmpq_poly

from symepi.algebra.budget import TooHard
from symepi.algebra.numeric import balls
from symepi.algebra.numeric.balls import Ball, Evaluator, Unsure
from symepi.algebra.numeric.numbers import Undefined
from symepi.algebra.numeric.precision import arb_precision, mp
from symepi.algebra.rational.field import Field, coefficients, rational
from symepi.errors import NotDerivable
from symepi.verification.claims.problem import Implicit, Numeric, Problem, put

Point = dict[sp.Symbol, sp.Expr]

#: The bits of precision that are tried in turn.
PRECISIONS = (320, 3000)
_DIGITS = (55, 65)
_INTEGRATION_ERROR = 1e-5
_SIMPLE = [sp.Rational(text) for text in ["1", "2", "3", "1/2", "5", "1/4", "10", "1/10"]]


def _ball(number: object) -> Ball:
    sign, mantissa, exponent, _ = mp.mpf(number)._mpf_
    return acb(arb(-int(mantissa) if sign else int(mantissa)) * arb(2) ** int(exponent))


class Space:
    """Where a problem's goals must hold, and their values there."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        sides = [side for goal in problem.goals for side in (goal.derived, goal.claimed)]
        sides += [problem.approach.symbol, problem.approach.value] if problem.approach else []
        guarded = [value for guard in problem.guards for value in guard.arguments.values()]
        self.symbols = sorted(problem.free([*sides, *problem.conditions, *guarded]), key=str)
        used = set().union(*(expr.free_symbols for expr in (*sides, *problem.conditions)))
        #: Whether its values come from numerical work, which is slow and needs moderate numbers.
        self.is_numerical = not used.isdisjoint(problem.implicit)

    def at(self, point: Point) -> Evaluator:
        return _WithQuantities(self, point)

    def roughly_at(self, point: Point) -> Evaluator:
        """With numerical quantities in double precision, and no errors. It proves nothing."""
        return _Rough(self, point)

    def number(self, implicit: Implicit, values: Evaluator) -> Ball:
        arguments = {s: as_rational(values(expr)) for s, expr in implicit.arguments.items()}
        found = _remembered(implicit.evaluate, frozenset(arguments.items()))
        if isinstance(found, str):
            raise Undefined(found)
        return found

    def is_inhabited(self) -> bool:
        """Whether any point of the region can be found."""
        spread = (self.spread_points(1, decades) for decades in (1, 3, 10, 50))
        return any(True for _ in itertools.chain(self.own_points(), self.simple_points(1), *spread))

    def contains(self, point: Point) -> bool:
        if any(value <= 0 for s, value in point.items() if s not in self.problem.signed):
            return False
        for bits in PRECISIONS:
            try:
                with arb_precision(bits):
                    return self.admits(self.at(point))
            except Unsure:
                continue
            except Undefined:
                break
        return False

    def admits(self, values: Evaluator) -> bool:
        """Whether the conditions hold. May raise `Undefined` and `Unsure`."""
        guards = (self.number(guard, values) for guard in self.problem.guards)
        return all(map(values.truth, self.problem.conditions)) and all(g != 0 for g in guards)

    def own_points(self) -> Iterator[Point]:
        """The model's values, with simple numbers for the symbols that have none."""
        known = {s: self.problem.values[s] for s in self.symbols if s in self.problem.values}
        own = {s: value for s, value in known.items() if value.is_Rational}
        fillings = itertools.product(_SIMPLE[:4], repeat=len(self.symbols) - len(own))
        others = [s for s in self.symbols if s not in own]
        points = (own | dict(zip(others, filling, strict=True)) for filling in fillings)
        ordered = ({s: point[s] for s in self.symbols} for point in itertools.islice(points, 16))
        return itertools.islice(filter(self.contains, ordered), 1 if own else 0)

    def simple_points(self, count: int) -> Iterator[Point]:
        """Points in small numbers, the smallest first."""
        generator, seen = random.Random(0), set()
        for attempt in range(300):
            pool = _SIMPLE[: 3 + attempt // 5]
            point = {s: generator.choice(pool) for s in self.symbols}
            point |= {s: -point[s] for s in self._signed() if attempt and generator.random() < 0.4}
            if tuple(point.values()) not in seen and self.contains(point):
                yield point
                count -= 1
            seen.add(tuple(point.values()))
            if not count:
                return

    def _signed(self) -> list[sp.Symbol]:
        return [symbol for symbol in self.symbols if symbol in self.problem.signed]

    def spread_points(
        self, count: int, decades: float, within: Iterable[sp.Basic] = ()
    ) -> Iterator[Point]:
        """Seeded points over 10^±decades, in a part of the region if one is given."""
        explicit = (c for c in within if c.free_symbols <= set(self.symbols))
        region = self.problem.region.given(*explicit)
        tries = count * (4 if self.is_numerical else 1) if self.symbols else 1
        drawn = region.points(self.symbols, tries, decades=decades, seed=int(10 * decades))
        return itertools.islice(filter(self.contains, drawn), count)

    def beside(self, switch: sp.Expr, point: Point) -> Iterator[Point]:
        """Points on both sides of where an expression changes sign, moving one symbol at a time."""
        for symbol in sorted(self.problem.free([switch]) & point.keys(), key=str):
            for value in self._around_roots(switch, symbol, point):
                if self.contains(moved := point | {symbol: value}):
                    yield moved

    def _around_roots(self, switch: sp.Expr, symbol: sp.Symbol, point: Point) -> list[sp.Expr]:
        line = put(switch, {s: value for s, value in point.items() if s != symbol})
        try:
            exact, roots = _polynomial_roots(line, symbol)
        except (TooHard, ZeroDivisionError):
            exact, roots = [], self._bisected_roots(switch, symbol, point)
        offsets = [sp.Rational(side, 10**k) for k in (1, 12, 60) for side in (1, -1)]
        if self.is_numerical:
            offsets = offsets[:2]
        middles = [(a + b) / 2 for a, b in itertools.pairwise(sorted(roots))]
        return [*middles, *(root * (1 + offset) for root in roots for offset in offsets), *exact]

    def _bisected_roots(self, switch: sp.Expr, symbol: sp.Symbol, point: Point) -> list[sp.Expr]:
        def sign(value: sp.Expr) -> int:
            try:
                with arb_precision(PRECISIONS[0]):
                    return balls.sign(self.at(point | {symbol: value})(switch))
            except (Undefined, Unsure):
                return 0

        powers = (-1, 0, 1) if self.is_numerical else (-99, -30, -9, -3, -1, 0, 1, 3, 9, 30, 99)
        roots = []
        for low, high in itertools.pairwise(point[symbol] * sp.Integer(10) ** k for k in powers):
            first = sign(low)
            if first * sign(high) >= 0:
                continue
            for _ in range(4 if self.is_numerical else 60):
                middle = sp.Rational(mp.nstr(mp.sqrt(mp.mpf(low * high)), 25)) * sp.sign(low)
                low, high = (middle, high) if sign(middle) == first else (low, middle)
            roots.append(low)
        return roots


class _WithQuantities(Evaluator):
    def __init__(self, space: Space, point: Point) -> None:
        super().__init__(point)
        self.space = space

    def symbol(self, symbol: sp.Symbol) -> Ball:
        implicit = self.space.problem.implicit.get(symbol)
        if implicit is not None:
            return self.space.number(implicit, self)
        if symbol not in self.point:
            raise Undefined(f"{symbol.name} has no value")
        return super().symbol(symbol)


class _Rough(_WithQuantities):
    def symbol(self, symbol: sp.Symbol) -> Ball:
        implicit = self.space.problem.implicit.get(symbol)
        if implicit is None:
            return super().symbol(symbol)
        arguments = {s: as_rational(self(expr)) for s, expr in implicit.arguments.items()}
        try:
            return _ball(implicit.evaluate(arguments, 15))
        except (ArithmeticError, NotDerivable) as error:
            raise Undefined(str(error)) from None


def as_rational(value: Ball) -> sp.Rational:
    if balls.is_exact(value):
        return rational(value)
    if not balls.is_real(value) or abs(balls.decades(balls.size_of(value))) > 1000:
        raise Undefined("a parameter is not a moderate real number")
    mantissa, exponent = value.real.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


@lru_cache(maxsize=1024)
def _remembered(evaluate: Numeric, arguments: frozenset[tuple[sp.Symbol, sp.Expr]]) -> Ball | str:
    """The value, or why there is none."""
    try:
        return _enclosed(evaluate, dict(arguments))
    except (ArithmeticError, NotDerivable) as error:
        return str(error)


def _enclosed(evaluate: Numeric, arguments: Point) -> Ball:
    """A numerical quantity, with an error taken from its values at two precisions."""
    with mp.workdps(2 * _DIGITS[1]), arb_precision(None):
        try:
            found = [mp.mpf(evaluate(arguments, digits)) for digits in _DIGITS]
        except Undefined:  # some are integrated, and refuse more than double precision
            found = [mp.mpf(evaluate(arguments, 15))]
    with mp.workdps(2 * _DIGITS[1]), arb_precision(PRECISIONS[0]):
        coarse, fine = _ball(found[0]), _ball(found[-1])
        if len(found) == 1:
            error = _INTEGRATION_ERROR * (abs(fine) + 0.1)
        else:
            is_double = fine.real.bits() <= 53 and coarse == fine and fine.real.bits() > 20
            floor = _INTEGRATION_ERROR if is_double else arb(10) ** (5 - _DIGITS[0])
            error = 10 * abs(fine - coarse) + floor * (abs(fine) if fine != 0 else 1)
        return acb(arb(fine.real.mid(), error.upper()))


def _polynomial_roots(line: sp.Expr, symbol: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The rational zeros and poles of a rational function, and all its real ones to 80 digits."""
    field = Field([line, symbol])
    if field.generators != [symbol]:
        raise TooHard("it is not rational")
    ratio, exact, roots = field.of(line), [], []
    terms = coefficients(ratio.num * ratio.den, 0)
    polynomial = fmpq_poly([c.leading_coefficient() if c else fmpq(0) for c in terms])
    with arb_precision(PRECISIONS[0]):
        for part, _ in polynomial.factor()[1]:
            if part.degree() == 1:
                exact.append(rational(-part[0] / part[1]))
            elif part.degree() <= 60:
                roots += [as_rational(root) for root, _ in part.complex_roots() if root.imag == 0]
    return exact, [*exact, *roots]


def switches(expr: sp.Basic) -> list[sp.Expr]:
    """The expressions whose signs choose between the branches of this one."""
    found: list[sp.Expr] = []
    for node in sp.preorder_traversal(expr):
        if node.is_Relational:
            found += [node.lhs - node.rhs] * (not isinstance(node, sp.Eq) or node is not expr)
        elif isinstance(node, (sp.Max, sp.Min)):
            found += [a - b for a, b in itertools.combinations(node.args, 2)]
        elif isinstance(node, (sp.Abs, sp.log)) or (node.is_Pow and not node.exp.is_Integer):
            found.append(node.args[0])
        elif isinstance(node, (sp.floor, sp.ceiling)):
            found += [node.args[0], node.args[0] - 1]
    return [switch for switch in dict.fromkeys(found) if switch.free_symbols]
