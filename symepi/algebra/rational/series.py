"""Truncated power series in one small positive variable, for limits and leading orders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.functions import TABLE, written_out
from symepi.algebra.rational.field import Field
from symepi.algebra.rational.tidy import factor, square_root
from symepi.algebra.signs.proof import proves_zero
from symepi.algebra.signs.region import Region

_TERMS = 7
#: Lambert's W about its branch point, in powers of sqrt(2 (e x + 1)) (Corless et al., 1996).
_AT_BRANCH = [
    sp.Rational(*c) for c in ((-1, 1), (1, 1), (-1, 3), (11, 72), (-43, 540), (769, 17280))
]
_SMOOTH = (sp.LambertW, *(function.kind for function in TABLE if function.slope))


@dataclass(frozen=True)
class Series:
    """h^order (c_0 + c_1 h + ...), known as far as its coefficients go. c_0 is not zero."""

    order: int
    coefficients: tuple[sp.Expr, ...]

    @property
    def end(self) -> int:
        """The first power that is not known."""
        return self.order + len(self.coefficients)

    def at(self, power: int) -> sp.Expr:
        return self.coefficients[power - self.order] if power >= self.order else sp.S.Zero

    @property
    def lead(self) -> sp.Expr:
        if not self.coefficients:
            raise TooHard("the terms of a series cancel as far as it was taken")
        return self.coefficients[0]


_NEGLIGIBLE = Series(10 * _TERMS, ())


class Expansion:
    """`self(expr)` is the series in `small`, for the other symbols in a region."""

    def __init__(self, small: sp.Symbol, region: Region) -> None:
        self.small, self.region = small, region
        self._known: dict[sp.Expr, Series] = {}
        self._factor = cache(partial(factor, region=region))

    def __call__(self, expr: sp.Expr) -> Series:
        if expr not in self._known:
            self._known[expr] = self._expand(expr)
        return self._known[expr]

    def _series(self, order: int, terms: Sequence[sp.Expr]) -> Series:
        tidied = [self._factor(term) for term in terms]
        while tidied and self._vanishes(tidied[0]):
            order, tidied = order + 1, tidied[1:]
        return Series(order, tuple(tidied))

    def _vanishes(self, term: sp.Expr) -> bool:
        rational = all(generator.is_Symbol for generator in Field([term]).generators)
        return term == 0 or (not rational and proves_zero(term, self.region))

    def _constant(self, value: sp.Expr) -> Series:
        return _NEGLIGIBLE if value == 0 else self._series(0, [value, *[sp.S.Zero] * (_TERMS - 1)])

    def _add(self, left: Series, right: Series) -> Series:
        start, end = min(left.order, right.order), min(left.end, right.end)
        return self._series(start, [left.at(k) + right.at(k) for k in range(start, end)])

    def _multiply(self, left: Series, right: Series) -> Series:
        a, b = left.coefficients, right.coefficients
        terms = [
            sp.Add(*(a[j] * b[k - j] for j in range(k + 1))) for k in range(min(len(a), len(b)))
        ]
        return self._series(left.order + right.order, terms)

    def _compose(self, taylor: Sequence[sp.Expr], small: Series) -> Series:
        """A Taylor polynomial of a series that tends to zero."""
        total = _NEGLIGIBLE
        for coefficient in reversed(taylor):
            total = self._add(self._multiply(total, small), self._constant(coefficient))
        return self._add(total, Series(len(taylor) * small.order, ()))

    def sign(self, series: Series) -> int:
        sign = self.region.sign(series.lead)
        if not sign:
            raise TooHard("the sign of a leading term is not known")
        return sign

    def _expand(self, expr: sp.Expr) -> Series:
        if not expr.has(self.small):
            return self._constant(expr)
        if expr == self.small:
            return Series(1, self._constant(sp.S.One).coefficients)
        if expr.is_Add or expr.is_Mul:
            return reduce(self._add if expr.is_Add else self._multiply, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(self(expr.base), expr.exp)
        if expr.is_Pow:
            return self(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if isinstance(expr, sp.Abs):
            return self(expr.args[0] * self.sign(self(expr.args[0])))
        if isinstance(expr, (sp.Max, sp.Min)):
            wanted = 1 if isinstance(expr, sp.Max) else -1
            return self(
                reduce(lambda a, b: a if self.sign(self(a - b)) == wanted else b, expr.args)
            )
        if isinstance(expr, _SMOOTH):
            return self._function(expr, self(expr.args[0]))
        if (plain := written_out(expr)) is not None:
            return self(plain)
        raise TooHard(f"{type(expr).__name__} has no series")

    def _power(self, base: Series, exponent: sp.Rational) -> Series:
        if exponent.is_Integer and exponent > 0:
            return reduce(self._multiply, [base] * int(exponent))
        lead, order = base.lead, base.order * exponent
        if not order.is_Integer or not (exponent.is_Integer or self.sign(base) == 1):
            raise TooHard("a root has no power series")
        rest = self._series(1, [c / lead for c in base.coefficients[1:]])
        scale = square_root(lead, self.region) ** exponent.p if exponent.q == 2 else lead**exponent
        whole = self._compose([scale * sp.binomial(exponent, k) for k in range(_TERMS)], rest)
        return Series(whole.order + int(order), whole.coefficients)

    def _function(self, expr: sp.Expr, inner: Series) -> Series:
        if inner.order < 0 and isinstance(expr, sp.exp) and self.sign(inner) == -1:
            return _NEGLIGIBLE
        if inner.order < 0 or inner.end <= 0:
            raise TooHard("a function's argument grows without bound")
        centre = inner.at(0)
        rest = self._add(inner, self._constant(-centre))
        if isinstance(expr, sp.LambertW) and self._vanishes(factor(sp.E * centre + 1)):
            root = self._power(self._multiply(self._constant(2 * sp.E), rest), sp.S.Half)
            direction = 1 if len(expr.args) == 1 else -1
            return self._compose([c * direction**k for k, c in enumerate(_AT_BRANCH)], root)
        x = sp.Dummy("x")
        slope, taylor = expr.func(x, *expr.args[1:]), []
        for k in range(_TERMS):
            if isinstance(expr, sp.LambertW) and centre == 0 and len(expr.args) == 1:
                taylor.append(sp.Rational((-k) ** (k - 1), math.factorial(k)) if k else sp.S.Zero)
                continue
            taylor.append(slope.xreplace({x: centre}) / math.factorial(k))
            slope = slope.diff(x)
        if any(term.has(sp.zoo, sp.nan, sp.oo, -sp.oo) for term in taylor):
            raise TooHard("a function is singular there")
        return self._compose(taylor, rest)
