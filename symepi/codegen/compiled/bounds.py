"""Expressions over arrays of doubles, each value with a first-order bound on its rounding error.

The bound says where cancellation has cost digits, so that only those points need more precision.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.functions import BY_KIND

_ROUNDING = 2.0**-53
_SMALLEST = float(np.finfo(np.float64).tiny)

_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


@dataclass(frozen=True)
class Bounded:
    """Arrays or scalars. For a condition, `error` is 1 where rounding could turn its truth."""

    value: Any
    error: Any

    def is_within(self, tolerance: float) -> Any:
        return np.isfinite(self.value) & (self.error <= tolerance * abs(self.value))


#: Of anything that has no rule here.
UNKNOWN = Bounded(np.float64("nan"), np.float64("inf"))


def _rounded(value: Any, inherited: Any, roundings: float, is_exact_zero: Any = False) -> Bounded:
    """A result that is too small for a normal double has lost digits, unless it is truly zero."""
    underflow = np.where(is_exact_zero, 0.0, _SMALLEST)
    return Bounded(value, inherited + roundings * _ROUNDING * abs(value) + underflow)


def _add(a: Bounded, b: Bounded) -> Bounded:
    value = a.value + b.value
    return Bounded(value, a.error + b.error + _ROUNDING * abs(value))


def _multiply(a: Bounded, b: Bounded) -> Bounded:
    inherited = a.error * (abs(b.value) + b.error) + b.error * abs(a.value)
    return _rounded(a.value * b.value, inherited, 1, (a.value == 0) | (b.value == 0))


def _power(base: Bounded, exponent: Bounded) -> Bounded:
    value, magnitude = base.value**exponent.value, abs(base.value)
    relative = abs(exponent.value) * base.error / magnitude
    relative = relative + abs(np.log(magnitude)) * exponent.error
    is_zero = (base.value == 0) & (base.error == 0)
    inherited = np.where(relative < 0.01, relative * abs(value), np.inf)
    return _rounded(value, np.where(is_zero, 0.0, inherited), 2, is_zero)


def _lambert(x: Bounded, branch: int) -> Bounded:
    """Near the branch point even an exact argument loses digits in the iteration."""
    from scipy.special import lambertw

    root = lambertw(x.value, branch, tol=1e-15)
    value = np.where(root.imag == 0, root.real, np.nan)
    slope = abs(np.exp(-value) / (1 + value))
    return _rounded(value, slope * (x.error + 4 * _ROUNDING * abs(x.value)), 4, x.value == 0)


class Evaluator:
    """Values at `point`. Its arrays are exact, or else uncertain by the fraction `slack`."""

    def __init__(self, point: Mapping[sp.Symbol, Any], slack: float = 0.0) -> None:
        self.known: dict[sp.Basic, Bounded] = {
            symbol: Bounded(value, slack * abs(value)) for symbol, value in point.items()
        }

    def __call__(self, expr: sp.Basic) -> Bounded:
        if expr not in self.known:
            with np.errstate(all="ignore"):
                self.known[expr] = self._compute(expr)
        return self.known[expr]

    def gap(self, relation: sp.Rel) -> Bounded:
        """The left side less the right."""
        right = self(relation.rhs)
        with np.errstate(all="ignore"):
            return _add(self(relation.lhs), Bounded(-right.value, right.error))

    def _compute(self, expr: sp.Basic) -> Bounded:
        if isinstance(expr, sp.logic.boolalg.Boolean):
            return self._truth(expr)
        if expr.is_Atom:
            return self._number(expr)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        parts = [self(argument) for argument in expr.args]
        if expr.is_Mul and expr.args[0] == -1:  # exact, so that b - c is exact too
            rest = reduce(_multiply, parts[1:])
            return Bounded(-rest.value, rest.error)
        if expr.is_Add or expr.is_Mul:
            return reduce(_add if expr.is_Add else _multiply, parts)
        if expr.is_Pow:
            return _power(*parts)
        if isinstance(expr, (sp.Min, sp.Max)):
            pick = np.minimum if isinstance(expr, sp.Min) else np.maximum
            return self._extreme(pick, parts)
        if isinstance(expr, sp.LambertW):
            return _lambert(parts[0], int(expr.args[1]) if len(parts) > 1 else 0)
        if isinstance(expr, sp.Abs):
            return Bounded(abs(parts[0].value), parts[0].error)
        if (known := BY_KIND.get(type(expr))) and known.slope:
            (x,) = parts
            value = getattr(np, known.spelt("numpy"))(x.value)
            return _rounded(value, abs(known.slope(x.value, value)) * x.error, 2)
        return UNKNOWN

    def _number(self, expr: sp.Expr) -> Bounded:
        if not expr.is_real:
            return UNKNOWN
        value = np.float64(float(expr))
        is_exact = expr.is_Rational and np.isfinite(value) and sp.Rational(value) == expr
        return Bounded(value, 0.0) if is_exact else _rounded(value, 0.0, 1)

    def _extreme(self, pick: Callable[[Any, Any], Any], parts: list[Bounded]) -> Bounded:
        """Only a candidate that could win passes its error on."""
        value = reduce(pick, (part.value for part in parts))
        doubts = (part.error - abs(part.value - value) for part in parts)
        return Bounded(value, reduce(np.maximum, doubts))

    def _cases(self, expr: sp.Piecewise) -> Bounded:
        result = UNKNOWN
        for case, condition in reversed(expr.args):
            taken, then = self(condition), self(case)
            error = np.where(taken.value, then.error, result.error)
            value = np.where(taken.value, then.value, result.value)
            result = Bounded(value, np.where(taken.error, np.inf, error))
        return result

    def _truth(self, expr: sp.Basic) -> Bounded:
        if expr.is_Relational:
            gap = self.gap(expr)
            is_sure = (abs(gap.value) > gap.error) | (gap.error == 0)
            return Bounded(_COMPARISONS[expr.rel_op](gap.value, 0), np.logical_not(is_sure))
        if isinstance(expr, (sp.And, sp.Or)):
            parts = [self(part) for part in expr.args]
            join = np.logical_and if isinstance(expr, sp.And) else np.logical_or
            doubt = reduce(np.logical_or, (part.error for part in parts))
            return Bounded(reduce(join, (part.value for part in parts)), doubt)
        return Bounded(expr is sp.true, bool(expr.args))
