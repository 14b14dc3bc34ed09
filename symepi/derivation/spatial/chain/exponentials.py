"""Linear equations with constant coefficients, dx/dt = M x, solved by the Laplace transform."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import sympy as sp

from symepi.algebra.matrices.linear import eliminate
from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import factored
from symepi.algebra.signs.region import Region
from symepi.model import TIME


def _decay(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent t), written with the rate of decay and its whole factor in front."""
    number, rate = (-exponent).as_content_primitive()
    return sp.exp(sp.Mul(-number, rate, TIME))


class Transform:
    """The transform X(s) = (s - M)⁻¹ x(0), each of whose poles is one exponential of x(t)."""

    def __init__(self, matrix: sp.Matrix, start: Sequence[sp.Expr], region: Region) -> None:
        self.s, self.region = sp.Dummy("s"), region
        self.field = field = Field([*matrix.values(), *start, self.s])
        self.variable = field.index[self.s]
        shifted = (self.s * sp.eye(matrix.rows) - matrix).tolist()
        rows = [
            {**dict(enumerate(map(field.of, row))), -1: -field.of(value)}
            for row, value in zip(shifted, start, strict=True)
        ]
        self.images = eliminate(field, rows, matrix.rows)

    def limit(self, i: int) -> sp.Expr:
        """Component i as t → ∞, given that it settles."""
        scaled = self.images[i] * self.field.of(self.s)
        return self._shown(scaled.substitute(self.variable, self.field.zero))

    def poles(self, i: int) -> list[sp.Expr] | None:
        """The exponents of component i. None unless all are real, and at worst square roots."""
        roots = [self._roots(part) for part, _ in self._denominator(i)]
        return [root for group in roots for root in group] if all(roots) else None

    def solution(self, i: int) -> sp.Expr | None:
        """Component i as a function of time, where `poles` finds its exponents."""
        terms = []
        for part, order in self._denominator(i):
            roots = self._roots(part)
            if len(roots) == 1:
                terms.append(sp.Add(*self._polynomial(i, part, order)) * _decay(roots[0]))
            elif roots and order == 1:
                even, odd = self._residues(i, part)
                gap = roots[0] - roots[1]
                terms += [
                    (even + k * odd / gap) * _decay(r) for k, r in zip((1, -1), roots, strict=True)
                ]
            else:
                return None
        return sp.Add(*terms)

    def _shown(self, ratio: Ratio) -> sp.Expr:
        return factored(self.field, ratio, self.region)

    def _denominator(self, i: int) -> list[tuple[Poly, int]]:
        parts = factors(self.images[i].den)[1]
        return [(part, order) for part, order in parts if part.degrees()[self.variable] > 0]

    def _roots(self, part: Poly) -> list[sp.Expr]:
        *lower, lead = map(Ratio, coefficients(part, self.variable))
        if len(lower) == 1:
            return [self._shown(-lower[0] / lead)]
        if len(lower) == 2:
            c, b = (self._shown(power / lead) for power in lower)
            if self.region.sign(b**2 - 4 * c) == 1 or self._is_real(b**2 - 4 * c):
                return quadratic_roots((sp.S.One, b, c), self.region)
        return []

    def _is_real(self, discriminant: sp.Expr) -> bool:
        """Whether the discriminant is a square, plus terms that are positive."""
        ratio = self.field.of(discriminant)
        poly = ratio.num * ratio.den
        for k in self.field.used(poly):
            square = coefficients(poly, k)[0]
            constant, parts = factors(square)
            is_square = constant > 0 and all(power % 2 == 0 for _, power in parts)
            if is_square and self.region.sign(self.field.expanded(poly - square)) == 1:
                return True
        return False

    def _polynomial(self, i: int, part: Poly, order: int) -> Iterator[sp.Expr]:
        """The terms of the polynomial in t that multiplies the exponential of a linear factor."""
        constant, lead = map(Ratio, coefficients(part, self.variable))
        regular = self.images[i] * (Ratio(part) / lead) ** order
        for k in range(order):
            regular = self._derivative(regular) if k else regular
            power = order - 1 - k
            weight = self._shown(regular.substitute(self.variable, -constant / lead))
            yield weight * TIME**power / (math.factorial(k) * math.factorial(power))

    def _residues(self, i: int, part: Poly) -> tuple[sp.Expr, sp.Expr]:
        """At the roots of a quadratic factor, the residues are even ± odd/(their difference)."""
        *lower, lead = map(Ratio, coefficients(part, self.variable))
        c, b = (power / lead for power in lower)

        def remainder(poly: Poly) -> tuple[Ratio, Ratio]:
            constant = slope = self.field.zero
            for power in reversed(coefficients(poly, self.variable)):
                constant, slope = Ratio(power) - slope * c, constant - slope * b
            return constant, slope

        regular = self.images[i] * Ratio(part) / lead
        (p, q), (u, v) = remainder(regular.num), remainder(regular.den)
        norm, half = u * u - u * v * b + v * v * c, self.field.number(1, 2)
        constant, slope = (p * (u - v * b) + q * v * c) / norm, (q * u - p * v) / norm
        return self._shown(slope * half), self._shown(constant - slope * b * half)

    def _derivative(self, ratio: Ratio) -> Ratio:
        top, bottom = (Ratio(p.derivative(self.variable)) for p in (ratio.num, ratio.den))
        return (top - ratio * bottom) / Ratio(ratio.den)
