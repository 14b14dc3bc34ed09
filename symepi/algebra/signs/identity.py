"""Identities that are too large to multiply out, tested in exact arithmetic at a random point.

A polynomial of degree d that is not zero vanishes at a random point of N values for each variable
with a chance of at most d/N (Schwartz, 1980; Zippel, 1979). Here N is 2^256.
"""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field, Ratio, as_power
from symepi.algebra.signs.proof import follows
from symepi.algebra.signs.zero import vanishes_with_roots

#: A bound on the chance that a false identity passes, with a wide margin for roots and equations.
CHANCE = 1e-30

_BITS = 256
_HIGHEST_DEGREE = 10**7


class _AtRandom(Field):
    """Every symbol but the unknowns is a random whole number. Equal square roots are one."""

    def __init__(self, exprs: Sequence[sp.Expr]) -> None:
        super().__init__(exprs)
        self._roots: dict[tuple[str, sp.Expr], sp.Expr] = {}

    def _convert(self, expr: sp.Expr) -> Ratio:
        if expr.is_Symbol and not expr.is_Dummy:
            return self.number(1 + secrets.randbits(_BITS))
        if not expr.is_Pow or expr.exp.is_Integer or not expr.exp.is_Rational:
            return super()._convert(expr)
        generator, power = as_power(expr)
        if not (generator.is_Pow and generator.exp.is_Rational):
            return super()._convert(expr)
        base = self.of(generator.base)
        first = self._roots.setdefault((f"{base.num}/{base.den}", generator.exp), generator)
        return Ratio(self.context.gen(self.index[first])) ** power


@lru_cache(maxsize=1 << 14)
def _degree(expr: sp.Basic) -> int:
    """A bound on the degrees of its numerator and its denominator."""
    if expr.is_Pow and expr.exp.is_Rational:
        return abs(expr.exp.p) * _degree(expr.base)
    return sum(map(_degree, expr.args)) if expr.is_Add or expr.is_Mul else int(not expr.is_number)


def passes_at_random(gap: sp.Expr, equations: Sequence[sp.Expr] = ()) -> bool:
    """Whether an expression vanishes wherever some equations in `Dummy` unknowns do.

    False is no disproof: it treats roots of different radicands, and functions, as independent.
    """
    if sum(map(_degree, (gap, *equations))) > _HIGHEST_DEGREE:
        return False
    try:
        field = _AtRandom([gap, *equations])
        left = field.of(gap).num
        unknowns = [i for i, generator in enumerate(field.generators) if generator.is_Dummy]
        relations = [field.of(equation).num for equation in equations]
        return vanishes_with_roots(field, left) or follows(left, relations, unknowns)
    except (TooHard, ZeroDivisionError):
        return False
