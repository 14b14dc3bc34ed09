"""Values with a guaranteed error: exact fractions where possible, and else Arb's complex balls.

Raising the precision until two results agree can be fooled, as by (1 + exp(-9999)) - 1. A ball
cannot: if it leaves out zero, the value is not zero. Roots and logarithms are principal values.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symepi.algebra.budget import spend
from symepi.algebra.functions import BY_KIND, written_out
from symepi.algebra.numeric.numbers import Undefined

Ball = Any  # flint.fmpq or flint.acb

_MOST_EXACT_BITS = 200_000
#: For each relation, the signs of its left side less its right at which it holds.
SIGNS_OF = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}


class Unsure(ArithmeticError):
    """The ball is too wide to tell. A higher precision may."""


def is_exact(value: Ball) -> bool:
    return isinstance(value, fmpq)


def is_real(value: Ball) -> bool:
    """False only if the value is certainly not real."""
    return is_exact(value) or bool(value.imag.contains(0))


def excludes_zero(value: Ball) -> bool:
    return bool(value != 0) if is_exact(value) else not value.contains(acb(0))


def sign(value: Ball) -> int:
    if not is_real(value):
        raise Undefined("it is not a real number")
    real = value if is_exact(value) else value.real
    if not (real > 0 or real < 0 or real == 0):
        raise Unsure
    return 1 if real > 0 else -1 if real < 0 else 0


def size_of(value: Ball) -> Any:
    """An upper bound on the absolute value, as an `arb`."""
    return acb(value).abs_upper()


def decades(magnitude: Any) -> float:
    """The logarithm to base ten of a non-negative `arb`."""
    return float(magnitude.log() / arb(10).log()) if magnitude > 0 else -math.inf


def shown(value: Ball, digits: int = 6) -> str:
    """A short fraction as it is, and anything else to so many digits."""
    if is_exact(value) and value.height_bits() < 14:
        return str(value)
    ball = acb(value)
    parts = [_decimal(ball.real, digits)]
    if not is_real(ball):
        parts += ["-" if ball.imag < 0 else "+", _decimal(abs(ball.imag), digits) + " i"]
    return " ".join(parts)


def _decimal(value: Any, digits: int) -> str:
    if value.contains(0):
        return "0"
    mantissa, mark, power = value.mid().str(digits, radius=False).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + power


def _exact_root(value: Any, order: int) -> Any | None:
    if value < 0 or order > 100:
        return None
    root = fmpq(value.p.root(order), value.q.root(order))
    return root if root**order == value else None


class Evaluator:
    """Expressions at one point, at FLINT's working precision. Raises `Undefined` or `Unsure`."""

    def __init__(self, point: Mapping[sp.Symbol, Any]) -> None:
        self.point = point
        self.known: dict[sp.Basic, Ball] = {}

    def __call__(self, expr: sp.Basic) -> Ball:
        if expr not in self.known:
            spend(2 + len(expr.args))
            try:
                value = self._compute(expr)
            except ZeroDivisionError:
                raise Undefined("it divides by zero") from None
            if not is_exact(value) and not value.is_finite():
                raise Unsure
            self.known[expr] = value
        return self.known[expr]

    def symbol(self, symbol: sp.Symbol) -> Ball:
        return self(self.point[symbol])

    def _compute(self, expr: sp.Basic) -> Ball:
        if expr.is_Symbol:
            return self.symbol(expr)
        if expr.is_Rational:
            return fmpq(int(expr.p), int(expr.q))
        if expr.is_Add:
            return sum(map(self, expr.args), fmpq(0))
        if expr.is_Mul:
            factors = list(map(self, expr.args))
            return fmpq(0) if any(f == 0 for f in factors) else math.prod(factors, start=fmpq(1))
        if expr.is_Pow:
            return self._power(self(expr.base), self(expr.exp))
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self.truth(condition):
                    return self(value)
            raise Undefined("none of its cases applies")
        if isinstance(expr, (sp.Max, sp.Min)):
            return self._extreme(list(map(self, expr.args)), isinstance(expr, sp.Max))
        constants = {sp.E: acb(1).exp, sp.pi: acb.pi, sp.I: lambda: acb(0, 1)}
        return constants[expr]() if expr in constants else self._function(expr)

    def _power(self, base: Ball, exponent: Ball) -> Ball:
        if not is_exact(exponent):
            return acb(base) ** exponent
        if is_exact(base) and base.height_bits() * abs(exponent.p) < _MOST_EXACT_BITS:
            root = base if exponent.q == 1 else _exact_root(base, int(exponent.q))
            if root is not None:
                return root ** int(exponent.p)
        return (acb(base).sqrt() ** int(exponent.p)) if exponent.q == 2 else acb(base) ** exponent

    def _extreme(self, values: list[Ball], greatest: bool) -> Ball:
        best, *rest = values
        for value in rest:
            try:
                best = value if (sign(value - best) > 0) == greatest else best
            except Unsure:
                best = acb(best).union(acb(value))
        return best

    def _function(self, expr: sp.Basic) -> Ball:
        name = type(expr).__name__
        if not expr.is_Function:
            raise Undefined("it is not a finite number")
        if (plain := written_out(expr)) is not None:
            return self(plain)
        known, value = BY_KIND.get(type(expr)), self(expr.args[0])
        if known and known.exact and is_exact(value) and len(expr.args) == 1:
            if value == known.exact[0]:
                return fmpq(known.exact[1])
            if name == "log" and value == 0:
                raise Undefined("it takes the logarithm of zero")
        if known and known.slope:
            return getattr(acb(value), known.spelt("mpmath"))()
        if name == "LambertW":
            return acb(value).lambertw(int(expr.args[1]) if len(expr.args) > 1 else 0)
        if name == "Abs":
            return abs(value) if is_exact(value) else acb(abs(value))
        if name in ("floor", "ceiling"):
            real = value if is_exact(value) else value.real
            whole = real.floor() if name == "floor" else real.ceil()
            return fmpq(whole) if is_exact(value) else acb(whole)
        if name == "sign":
            return fmpq(sign(value))
        raise Undefined(f"{name} has no numerical value")

    def truth(self, condition: sp.Basic) -> bool:
        if condition.is_Relational:
            return sign(self(condition.lhs) - self(condition.rhs)) in SIGNS_OF[condition.rel_op]
        return bool(
            condition.func(*map(self.truth, condition.args)) if condition.args else condition
        )
