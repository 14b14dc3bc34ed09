"""Interval arithmetic: bounds on a printed program over a window of time.

The ends go through the same floating-point operations as a single time would, and those are
monotone. So the bounds hold for the rates as computed, and a window of no width gives the rate
itself. An end that is NaN or infinite says that there is no bound.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from symepi.algebra.functions import TABLE
from symepi.simulation.exact.vectors import Lanes, Vector

_INCREASING = (
    "add", "sqrt", "whole", "logical_and", "logical_or", "vanish",
    *(function.spelt("numpy") for function in TABLE if function.is_increasing),
)  # fmt: skip


class Interval(NamedTuple):
    """For a condition, `low` says that it holds throughout, and `high` that it may hold."""

    low: Any
    high: Any


def ends(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


class Intervals:
    """The operations of a printed program. What does not vary with time stays a plain `Vector`."""

    def __init__(self, lanes: Lanes, never_negative: Collection[Vector] = ()) -> None:
        self.f, self._never_negative = lanes, set(never_negative)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def apply(*arguments: Any) -> Any:
            plain = getattr(self.f, name)
            if not any(isinstance(argument, Interval) for argument in arguments):
                return plain(*arguments)
            if name in _INCREASING:
                return Interval(*map(plain, *map(ends, arguments)))
            return getattr(self, f"_{name}")(*map(ends, arguments))

        if name.startswith("_"):
            raise AttributeError(name)
        return apply

    def _hull(self, *values: Any) -> Interval:
        return Interval(
            *(functools.reduce(pick, values) for pick in (self.f.minimum, self.f.maximum))
        )

    def _corners(self, operation: Callable[..., Vector], a: Interval, b: Interval) -> Interval:
        return self._hull(*(operation(u, v) for u in dict.fromkeys(a) for v in dict.fromkeys(b)))

    def _unless(self, unbounded: Vector, a: Interval) -> Interval:
        return Interval(*(self.f.where(unbounded, math.nan, end) for end in a))

    def _crosses_zero(self, a: Interval) -> Vector:
        return self.f.less(a.low, 0) & self.f.less_equal(0, a.high)

    def _factors(self, a: Interval, b: Interval) -> tuple[list[Any], list[Any]]:
        """The pairs of ends among which the least product is, and the greatest."""
        if a.low is a.high:
            a, b = b, a
        if a.low is a.high or b.low is not b.high:
            corners = list(itertools.product(dict.fromkeys(a), dict.fromkeys(b)))
            return corners, corners
        if b.low in self._never_negative:
            return [(a.low, b.low)], [(a.high, b.low)]
        flips = self.f.less(b.low, 0)
        low, high = self.f.where(flips, a.high, a.low), self.f.where(flips, a.low, a.high)
        return [(low, b.low)], [(high, b.low)]

    def _multiply(self, a: Interval, b: Interval) -> Interval:
        lows, highs = ([self.f.multiply(*pair) for pair in side] for side in self._factors(a, b))
        return Interval(self._hull(*lows).low, self._hull(*highs).high)

    def _fma(self, a: Interval, b: Interval, c: Interval) -> Interval:
        sides = zip(self._factors(a, b), c, strict=True)
        lows, highs = ([self.f.fma(*pair, end) for pair in side] for side, end in sides)
        return Interval(self._hull(*lows).low, self._hull(*highs).high)

    def _difference(self, a: Interval, b: Interval) -> Interval:
        return Interval(self.f.difference(a.low, b.high), self.f.difference(a.high, b.low))

    def _abs(self, a: Interval) -> Interval:
        low, high = self._hull(*map(self.f.abs, a))
        return Interval(self.f.where(self._crosses_zero(a), 0, low), high)

    def _square(self, a: Interval) -> Interval:
        return Interval(*map(self.f.square, self._abs(a)))

    def _cosh(self, a: Interval) -> Interval:
        return Interval(*map(self.f.cosh, self._abs(a)))

    def _arccos(self, a: Interval) -> Interval:
        return Interval(self.f.arccos(a.high), self.f.arccos(a.low))

    def _reciprocal(self, a: Interval) -> Interval:
        return self._unless(self._crosses_zero(a), self._hull(*map(self.f.reciprocal, a)))

    def _power(self, a: Interval, b: Interval) -> Interval:
        f = self.f
        nearest_zero = f.power(f.where(self._crosses_zero(a), 0, a.low), b.low)
        bounds = self._hull(*self._corners(f.power, a, b), nearest_zero)
        pole = self._crosses_zero(a) & f.less(b.low, 0)
        return self._unless(pole | (f.less(a.low, 0) & f.less(b.low, b.high)), bounds)

    def _meets(self, a: Interval, phase: float, period: float) -> Vector:
        """Whether the interval holds `phase` plus a whole number of periods."""
        low, high = (self.f.floor((self.f.lift(end) - phase) / period) for end in a)
        return self.f.less(low, high)

    def _wave(self, wave: Callable[..., Vector], crest: float, a: Interval) -> Interval:
        low, high = self._hull(*map(wave, a))
        return Interval(
            self.f.where(self._meets(a, crest + math.pi, math.tau), -1, low),
            self.f.where(self._meets(a, crest, math.tau), 1, high),
        )

    def _sin(self, a: Interval) -> Interval:
        return self._wave(self.f.sin, math.pi / 2, a)

    def _cos(self, a: Interval) -> Interval:
        return self._wave(self.f.cos, 0, a)

    def _tan(self, a: Interval) -> Interval:
        return self._unless(self._meets(a, math.pi / 2, math.pi), self._hull(*map(self.f.tan, a)))

    def _ordered(self, relation: Callable[..., Vector], a: Interval, b: Interval) -> Interval:
        """Where an end is unknown, the relation may hold."""
        unknown = functools.reduce(self.f.logical_or, map(self.f.isnan, (*a, *b)))
        return Interval(relation(a.high, b.low) & ~unknown, relation(a.low, b.high) | unknown)

    def _less(self, a: Interval, b: Interval) -> Interval:
        return self._ordered(self.f.less, a, b)

    def _less_equal(self, a: Interval, b: Interval) -> Interval:
        return self._ordered(self.f.less_equal, a, b)

    def _equal(self, a: Interval, b: Interval) -> Interval:
        return self.logical_and(self._less_equal(a, b), self._less_equal(b, a))

    def _logical_not(self, a: Interval) -> Interval:
        return Interval(~a.high, ~a.low)

    def _where(self, holds: Interval, a: Interval, b: Interval) -> Interval:
        f = self.f
        either = Interval(f.minimum(a.low, b.low), f.maximum(a.high, b.high))
        cases = zip(a, either, b, strict=True)
        return Interval(*(f.where(holds.low, u, f.where(holds.high, v, w)) for u, v, w in cases))
