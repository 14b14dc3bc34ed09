"""Rational functions of many variables, on FLINT's sparse polynomials.

Whatever is not rational (a root, an exponential) becomes one more independent variable. So an
identity found here is true, but a non-zero result may still vanish: see `zero.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cmp_to_key
from typing import Any

import flint
import sympy as sp

from symepi.algebra.budget import TooHard, spend

Poly = Any  # flint.fmpq_mpoly

MAX_TERMS = 30_000
MAX_TERMS_TO_FACTOR = 6_000
_PRODUCTS_PER_TERM = 300
_MAX_DEGREE = 2_000

_most_terms = ContextVar("most_terms", default=MAX_TERMS)


@contextmanager
def at_most(terms: int) -> Iterator[None]:
    """Give up on polynomials of more terms. Unlike a time limit, this acts alike on any machine."""
    token = _most_terms.set(terms)
    try:
        yield
    finally:
        _most_terms.reset(token)


def _bounded(poly: Poly) -> Poly:
    if len(poly) > _most_terms.get() or poly.total_degree() > _MAX_DEGREE:
        raise TooHard(f"its polynomials pass {_most_terms.get()} terms or degree {_MAX_DEGREE}")
    return poly


def times(left: Poly, right: Poly) -> Poly:
    """The product, refused before it is formed if that would take long."""
    if len(left) * len(right) > _PRODUCTS_PER_TERM * _most_terms.get():
        raise TooHard("its polynomials are too large to multiply")
    spend(3 + len(left) * len(right) / 12)
    return _bounded(left * right)


def gcd(left: Poly, right: Poly) -> Poly:
    """The greatest common divisor. The work counted includes dividing by it."""
    terms = len(left), len(right)
    spend(3 + sum(terms) * (0.6 if min(terms) > 1 else 0.02))
    return left.gcd(right)


def factors(poly: Poly) -> tuple[sp.Rational, list[tuple[Poly, int]]]:
    """The constant, and the irreducible factors with their multiplicities in a fixed order."""
    if len(poly) > MAX_TERMS_TO_FACTOR:
        raise TooHard(f"a polynomial of {len(poly)} terms is too large to factor or to read")
    spend(30 + 20 * len(poly))
    if len(poly) == 1:
        (powers, constant), *_ = poly.terms()
        found = [(poly.context().gen(i), power) for i, power in enumerate(powers) if power]
    else:
        constant, found = poly.factor()
    ordered = sorted(found, key=lambda pair: (len(pair[0]), str(pair[0])))
    return rational(constant), [(factor, int(power)) for factor, power in ordered]


def rational(number: Any) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def coefficients(poly: Poly, index: int) -> list[Poly]:
    """The coefficients of the powers 0, 1, ... of variable number `index`."""
    variable, found = poly.context().gen(index), []
    while not poly.is_zero():
        poly, remainder = divmod(poly, variable)
        found.append(remainder)
    return found or [poly]


class Ratio:
    """A quotient of polynomials in lowest terms."""

    __slots__ = ("den", "num")

    def __init__(self, num: Poly, den: Poly | None = None) -> None:
        self.num = num
        self.den = num.context().constant(1) if den is None or num.is_zero() else den

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __len__(self) -> int:
        return len(self.num) + len(self.den)

    def __neg__(self) -> Ratio:
        return Ratio(-self.num, self.den)

    def __add__(self, other: Ratio) -> Ratio:
        if not self or not other:
            return self or other
        shared = gcd(self.den, other.den)
        mine, theirs = self.den / shared, other.den / shared
        num = _bounded(times(self.num, theirs) + times(other.num, mine))
        common = gcd(num, shared)
        return Ratio(num / common, times(mine, other.den / common))

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        if not self or not other:
            return other if self else self
        first, second = gcd(self.num, other.den), gcd(other.num, self.den)
        return Ratio(
            times(self.num / first, other.num / second),
            times(self.den / second, other.den / first),
        )

    def __truediv__(self, other: Ratio) -> Ratio:
        if not other:
            raise ZeroDivisionError("division by a rational function that is zero")
        lead = other.num.leading_coefficient()
        return self * Ratio(other.den / lead, other.num / lead)

    def __pow__(self, power: int) -> Ratio:
        num = den = self.num.context().constant(1)
        for _ in range(abs(power)):
            num, den = times(num, self.num), times(den, self.den)
        return Ratio(num, den) if power >= 0 else Ratio(den) / Ratio(num)

    def substitute(self, index: int, value: Ratio) -> Ratio:
        """Put `value` in place of variable number `index`."""
        if self.num.degrees()[index] <= 0 and self.den.degrees()[index] <= 0:
            return self
        return _horner(self.num, index, value) / _horner(self.den, index, value)


def _horner(poly: Poly, index: int, value: Ratio) -> Ratio:
    *lower, top = coefficients(poly, index)
    total = Ratio(top)
    for coefficient in reversed(lower):
        total = total * value + Ratio(coefficient)
    return total


def as_power(atom: sp.Expr) -> tuple[sp.Expr, int]:
    """An irrational piece as a whole power of a generator: exp(-2 x) is exp(x)^-2."""
    if atom.is_Symbol:
        return atom, 1
    base, exponent = atom.as_base_exp()
    coefficient, rest = exponent.as_coeff_Mul(rational=True)
    return base ** (rest / coefficient.q), int(coefficient.p)


def _is_arithmetic(expr: sp.Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


class Field:
    """The rational functions in every symbol and irrational piece of some expressions."""

    def __init__(self, exprs: Iterable[sp.Expr]) -> None:
        found, seen, stack = set(), set(), list(exprs)
        while stack:
            expr = stack.pop()
            if expr.is_Rational or expr in seen:
                continue
            seen.add(expr)
            if _is_arithmetic(expr):
                stack.extend(expr.args)
                continue
            found.add(as_power(expr)[0])
            if expr.is_Pow and expr.exp.is_Rational:
                stack.append(expr.base)
        self.generators: list[sp.Expr] = sorted(found, key=sp.default_sort_key)
        self.index = {generator: i for i, generator in enumerate(self.generators)}
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(found))), "lex")
        self.zero, self.one = self.number(0), self.number(1)
        self._known: dict[sp.Expr, Ratio] = {}

    def number(self, numerator: int, denominator: int = 1) -> Ratio:
        return Ratio(self.context.constant(flint.fmpq(numerator, denominator)))

    def of(self, expr: sp.Expr) -> Ratio:
        """An expression in this field's generators, as a `Ratio`."""
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return self.number(int(expr.p), int(expr.q))
        if expr.is_Add:
            return sum(map(self.of, expr.args), self.zero)
        if expr.is_Mul:
            product = self.one
            for factor in expr.args:
                product = product * self.of(factor)
            return product
        if _is_arithmetic(expr):
            return self.of(expr.base) ** int(expr.exp)
        generator, power = as_power(expr)
        return Ratio(self.context.gen(self.index[generator])) ** power

    def used(self, poly: Poly) -> list[int]:
        """The numbers of the generators that occur in a polynomial."""
        return [i for i, degree in enumerate(poly.degrees()) if degree > 0]

    def expanded(self, poly: Poly) -> sp.Expr:
        """A polynomial as a sympy sum of monomials."""
        used = self.used(poly)
        spend(6 * len(poly) * min(len(used), int(poly.total_degree()) + 1))
        terms = [(rational(c), [(i, int(n[i])) for i in used if n[i]]) for n, c in poly.terms()]
        distinct = {pair for _, pairs in terms for pair in pairs}
        powers = {(i, n): self.generators[i] ** n for i, n in distinct}
        if not all(self.generators[i].is_Symbol for i in used):
            return sp.Add(*(sp.Mul(c, *map(powers.get, pairs)) for c, pairs in terms))
        # Powers of distinct symbols cannot merge, so they need only be put in sympy's order.
        order = cmp_to_key(sp.Basic.compare)
        ordered = sorted(powers, key=lambda pair: order(powers[pair]))
        rank = {pair: k for k, pair in enumerate(ordered)}

        def monomial(c: sp.Rational, pairs: list[tuple[int, int]]) -> sp.Expr:
            parts = map(powers.get, sorted(pairs, key=rank.__getitem__))
            return sp.Mul(*[c] * (c != 1), *parts, evaluate=False)

        return sp.Add(*(monomial(*term) for term in terms))
