"""Sums of terms c t^m exp(-r t): the solutions of linear equations with constant coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import tidy
from symepi.algebra.signs.zero import is_zero

#: The coefficient of t^m exp(-r t) under the key (r, m), in mpmath numbers.
NumericSum = dict[tuple[Number, int], Number]
_Term = tuple[sp.Expr, int, sp.Expr]


class ExpSum:
    """`terms` holds the coefficient of t^m exp(-r t) under the key (r, m)."""

    def __init__(self, terms: Iterable[_Term] = ()) -> None:
        merged: dict[tuple[sp.Expr, int], sp.Expr] = {}
        for rate, power, coefficient in terms:
            merged[rate, power] = merged.get((rate, power), sp.S.Zero) + coefficient
        self.terms = {key: coefficient for key, coefficient in merged.items() if coefficient != 0}

    @classmethod
    def of(cls, coefficient: sp.Expr, rate: sp.Expr = sp.S.Zero, power: int = 0) -> ExpSum:
        return cls([(rate, power, coefficient)])

    def __iter__(self) -> Iterator[_Term]:
        return ((rate, power, c) for (rate, power), c in self.terms.items())

    def __add__(self, other: ExpSum) -> ExpSum:
        return ExpSum([*self, *other])

    def __mul__(self, factor: sp.Expr) -> ExpSum:
        return self.map(lambda coefficient: coefficient * factor)

    def map(self, function: Callable[[sp.Expr], sp.Expr]) -> ExpSum:
        """With a function applied to each coefficient."""
        return ExpSum((rate, power, function(c)) for rate, power, c in self)

    def coefficient(self, rate: sp.Expr = sp.S.Zero, power: int = 0) -> sp.Expr:
        return self.terms.get((rate, power), sp.S.Zero)

    def squared(self) -> ExpSum:
        pairs = itertools.product(self, self)
        return ExpSum((tidy(r + s), m + n, c * d) for (r, m, c), (s, n, d) in pairs)

    def convolved(self, other: ExpSum) -> ExpSum:
        """The integral of self(t - u) other(u) over u from 0 to t."""
        pairs = itertools.product(self, other)
        return ExpSum(term for first, second in pairs for term in _convolve(first, second))

    def integral(self) -> ExpSum:
        return self.convolved(ExpSum.of(sp.S.One))

    def at(self, t: sp.Expr) -> sp.Expr:
        return sp.Add(*(c * t**power * sp.exp(-rate * t) for rate, power, c in self))

    def numbers(self, point: Point) -> NumericSum:
        found: NumericSum = {}
        for rate, power, c in self:
            key = +evaluate(rate, point, mp.dps), power
            found[key] = found.get(key, 0) + evaluate(c, point, mp.dps)
        return {key: c for key, c in found.items() if c}


def _convolve(first: _Term, second: _Term) -> Iterator[_Term]:
    """By partial fractions of the product of the Laplace transforms."""
    weight = first[2] * second[2] * math.factorial(first[1]) * math.factorial(second[1])
    if is_zero(first[0] - second[0]):
        power = first[1] + second[1] + 1
        yield first[0], power, weight / math.factorial(power)
        return
    for (rate, m, _), (other, n, _) in ((first, second), (second, first)):
        for j in range(m + 1):
            residue = (-1) ** j * math.comb(n + j, j) / tidy(other - rate) ** (n + 1 + j)
            yield rate, m - j, weight * residue / math.factorial(m - j)


def value_at(terms: Mapping[tuple[Number, int], Number], t: Number) -> Number:
    """The value, which is exactly zero where it is lost in rounding."""
    parts = [c * t**power * mp.exp(-rate * t) for (rate, power), c in terms.items()]
    total = mp.fsum(parts)
    return total if abs(total) > 64 * mp.eps * mp.fsum(parts, absolute=True) else mp.zero


def differentiated(terms: NumericSum) -> NumericSum:
    found: NumericSum = {}
    for (rate, power), c in terms.items():
        found[rate, power] = found.get((rate, power), 0) - rate * c
        found[rate, power - 1] = found.get((rate, power - 1), 0) + power * c
    return {key: c for key, c in found.items() if c}


def sign_changes(terms: NumericSum) -> list[Number]:
    """Every t > 0 at which the sum changes sign, in order.

    None is missed: without its slowest exponential the sum has a shorter derivative, and by
    Rolle's theorem it changes sign at most once between two sign changes of that.
    """
    if len(terms) < 2:
        return []
    slowest = min(rate for rate, _ in terms)
    shifted = {(rate - slowest, power): c for (rate, power), c in terms.items()}
    edges = [mp.zero, *sign_changes(differentiated(shifted))]
    last_sign = mp.sign(shifted[max(key for key in shifted if not key[0])])
    far = edges[-1] + 1
    while mp.sign(value_at(shifted, far)) != last_sign:
        far *= 2
    return [
        root_between(lambda t: value_at(shifted, t), left, right)
        for left, right in itertools.pairwise([*edges, far])
        if value_at(shifted, left) * value_at(shifted, right) < 0
    ]


def root_between(function: Callable[[Number], Number], left: Number, right: Number) -> Number:
    """Where a function changes sign, by false position with halving of a stale end (Illinois)."""
    (old, at_old), (new, at_new) = ((t, function(t)) for t in (left, right))
    for _ in range(20 * mp.prec if at_old * at_new <= 0 else 0):
        if not at_new or abs(new - old) <= 16 * mp.eps * abs(new):
            return new
        t = new - at_new * (new - old) / (at_new - at_old)
        t = t if min(old, new) < t < max(old, new) or not at_old else (old + new) / 2
        value = function(t)
        old, at_old = (new, at_new) if value * at_new < 0 else (old, at_old / 2)
        new, at_new = t, value
    raise Undefined("a root could not be located")
