"""Numerical values of sympy expressions, in mpmath, to a guaranteed number of digits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.functions import BY_KIND, written_out
from symepi.algebra.numeric.precision import mp

Number = Any  # an mpmath number, or anything that `to_number` takes
Point = Mapping[sp.Symbol, Number]

_LARGEST_EXPONENT = 10**15  # mpmath would need unbounded time and memory far beyond it

_RELATIONS: dict[str, Callable[[Number, Number], bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Undefined(ArithmeticError):
    """An expression has no finite real value at a point."""


def to_number(value: Number) -> Number:
    """A Python, sympy or mpmath number at the working precision."""
    return _Evaluator({})(value) if isinstance(value, sp.Basic) else mp.mpmathify(value)


class _Evaluator:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.known: dict[sp.Basic, Number] = {}

    def __call__(self, expr: sp.Basic) -> Number:
        if expr not in self.known:
            spend(4 + len(expr.args))
            try:
                self.known[expr] = self._compute(expr)
            except ZeroDivisionError:
                raise Undefined("it divides by zero") from None
        return self.known[expr]

    def real(self, expr: sp.Basic) -> Number:
        value = self(expr)
        if mp.im(value) != 0 or not mp.isfinite(value):
            raise Undefined("it is not a finite real number")
        return mp.re(value)

    def moderate(self, expr: sp.Basic) -> Number:
        if abs(self(expr)) > _LARGEST_EXPONENT:
            raise Undefined("an exponent or argument is too large")
        return self(expr)

    def _compute(self, expr: sp.Basic) -> Number:
        if expr.is_Symbol:
            return to_number(self.point[expr])
        if expr.is_Rational:
            return mp.mpf(expr.p) / expr.q
        if expr.is_Add:
            return mp.fsum(map(self, expr.args))
        if expr.is_Mul:
            return mp.fprod(map(self, expr.args))
        if expr.is_Pow:
            exponent = int(expr.exp) if expr.exp.is_Integer else self.moderate(expr.exp)
            return self(expr.base) ** exponent
        if isinstance(expr, sp.logic.boolalg.Boolean):
            return self._truth(expr)
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self(condition):
                    return self(value)
            raise Undefined("none of its cases applies")
        if isinstance(expr, (sp.Max, sp.Min)):
            return (max if isinstance(expr, sp.Max) else min)(map(self.real, expr.args))
        if expr.is_Atom:
            if not expr.is_finite:
                raise Undefined("it is not finite")
            return mp.mpmathify(expr._to_mpmath(mp.prec, allow_ints=False))
        return self._function(expr)

    def _function(self, expr: sp.Basic) -> Number:
        if (plain := written_out(expr)) is not None:
            return self(plain)
        name, known = type(expr).__name__, BY_KIND.get(type(expr))
        if name == "exp" and mp.re(self(expr.args[0])) < -_LARGEST_EXPONENT:
            return mp.zero
        if name == "LambertW" and abs(mp.e * self(expr.args[0]) + 1) <= 2**10 * mp.eps:
            return -mp.one  # the branch point, which rounding may just have passed
        function = getattr(mp, known.spelt("mpmath") if known else name, None)
        if function is None or not expr.is_Function:
            raise Undefined(f"{name} has no numerical value")
        return function(*map(self if name in ("log", "Abs") else self.moderate, expr.args))

    def _truth(self, expr: sp.Basic) -> bool:
        if expr.is_Relational:
            left, right = self.real(expr.lhs), self.real(expr.rhs)
            if mp.almosteq(left, right, rel_eps=mp.eps * 2**20, abs_eps=0):
                left = right  # equal but for rounding
            return _RELATIONS[expr.rel_op](left, right)
        if isinstance(expr, (sp.And, sp.Or)):
            return (all if isinstance(expr, sp.And) else any)(map(self, expr.args))
        return bool(expr.func(*(bool(self(arg)) for arg in expr.args)) if expr.args else expr)


class _Cancelled(Undefined):
    """A divisor is no more than the rounding error of its terms."""


class _WaryEvaluator(_Evaluator):
    """It does not divide by rounding error, which would turn 0/0 into an arbitrary number."""

    def _compute(self, expr: sp.Basic) -> Number:
        if expr.is_Pow and expr.base.is_Add and expr.exp.is_Rational and expr.exp < 0:
            largest = max(abs(self(term)) for term in expr.base.args)
            if largest and abs(self(expr.base)) <= 2**10 * mp.eps * largest:
                raise _Cancelled
        return super()._compute(expr)


def evaluator(point: Point) -> Callable[[sp.Basic], Number]:
    """Real values at the working precision, sharing the work between expressions."""
    return _Evaluator(point).real


def evaluate(expr: sp.Expr, point: Point, digits: int = 15) -> Number:
    """The value to `digits` digits. The precision rises until cancellation no longer matters.

    A value that keeps shrinking as the precision rises is returned as exactly zero.
    """
    previous, precision = None, digits + 15
    if expr.is_Rational:
        with mp.workdps(2 * precision):
            return mp.mpf(expr.p) / expr.q
    for _ in range(5):
        with mp.workdps(precision):
            try:
                value = _WaryEvaluator(point).real(expr)
            except _Cancelled:
                value = None
            if previous and value and abs(value - previous) <= abs(value) * mp.mpf(10) ** -digits:
                return value
        previous, precision = value, 2 * precision
    if value is None:
        raise Undefined("it divides by zero")
    if abs(value) < mp.mpf(10) ** (-precision // 8):
        return mp.zero
    raise Undefined("its value does not settle as the precision rises")


def limit_at(expr: sp.Expr, point: Point) -> Number | None:
    """The limit at a point where `expr` is 0/0, if it is the same from several directions."""
    symbols, nearby = sorted(expr.free_symbols, key=str), []
    for side, slant in ((1, 2), (-1, 2), (1, -3)):
        with mp.workdps(200):
            steps = (side * mp.mpf(k + 2) ** slant / mp.mpf(10) ** 30 for k in range(len(symbols)))
            moved = {s: to_number(point[s]) + h for s, h in zip(symbols, steps, strict=True)}
        try:
            nearby.append(evaluate(expr, moved, 120))
        except Undefined:
            return None
    agree = all(mp.almosteq(value, nearby[0], 1e-14, 1e-20) for value in nearby)
    return mp.chop(nearby[0], 1e-20) if agree else None


def holds(condition: sp.Basic, point: Point) -> bool:
    """Whether a condition is true at a point. One that is undefined there is not."""
    with mp.workdps(max(mp.dps, 60)):
        try:
            return bool(_Evaluator(point)(condition))
        except Undefined:
            return False


def evaluate_matrix(matrix: sp.Matrix, point: Point) -> Any:
    """A sympy matrix as an mpmath one, at the working precision."""
    value, result = evaluator(point), mp.zeros(*matrix.shape)
    for (i, j), entry in matrix.todok().items():
        result[i, j] = value(entry)
    return result


def in_floats(
    exprs: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]
) -> Callable[[Any], list[float]]:
    """A fast function from the values of `symbols`, as one sequence, to those of `exprs`.

    The symbols are renamed first, so no user's name reaches the code that sympy generates.
    """
    safe = sp.symbols(f"v:{len(symbols)}")
    renaming = dict(zip(symbols, safe, strict=True))
    renamed = [sp.S.Zero + expr.xreplace(renaming) for expr in exprs]
    modules = [{"lambertw": _lambert_w}, "scipy", "numpy"]
    renamed = [_without_cancellation(expr) for expr in renamed]
    return sp.lambdify([list(safe)], renamed, modules, cse=True, docstring_limit=0)


def _without_cancellation(expr: sp.Expr) -> sp.Expr:
    """With log(1 + x), 1 - exp(x) and 1 - (1 + x)^n in forms that keep their digits at small x."""

    def logarithm(x: sp.Expr) -> sp.Expr:
        return log1p(x - 1, evaluate=False) if x.is_Add and 1 in x.args else sp.log(x)

    def is_power(x: sp.Expr) -> bool:
        fractional = x.is_Pow and not x.exp.is_Integer and x.base.is_Add and 1 in x.base.args
        return bool(isinstance(x, sp.exp) or fractional)

    def careful(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.log):
            return logarithm(part.args[0])
        if not part.is_Add or len(part.args) != 2:
            return part
        for one, other in (part.args, part.args[::-1]):
            if is_power(power := -other / one):
                base, exponent = power.as_base_exp()
                return -one * expm1(exponent * logarithm(base), evaluate=False)
        return part

    if not expr.has(sp.log, sp.exp) and not any(map(is_power, expr.atoms(sp.Pow))):
        return expr
    from sympy.codegen.cfunctions import expm1, log1p  # slow to import, and seldom needed

    return expr.replace(lambda part: part.is_Add or isinstance(part, sp.log), careful)


def _lambert_w(z: Any, branch: int = 0) -> Any:
    """Lambert's W in floats: -1 at the branch point, and NaN where it is not real."""
    from scipy.special import lambertw  # slow to import, and seldom needed

    w = np.where(np.abs(np.e * z + 1) < 1e-14, -1, lambertw(z, branch))
    return np.where(w.imag == 0, w.real, np.nan)[()]
