"""Where the eigenvalues of a matrix lie, from its characteristic polynomial."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import (
    characteristic,
    determinant,
    diagonal_blocks,
    m_matrix_tests,
)
from symepi.algebra.rational.field import Field, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import factored
from symepi.algebra.signs.region import Region

_X = sp.Dummy("x")


@dataclass(frozen=True)
class Monic:
    """x^n + a_1 x^(n-1) + ... + a_n."""

    field: Field
    ratios: list[Ratio]  # 1, a_1, ..., a_n

    @classmethod
    def of(cls, matrix: sp.Matrix) -> Monic:
        """The characteristic polynomial."""
        field = Field([*matrix.values(), _X])
        return cls(field, characteristic(field, matrix))

    @property
    def degree(self) -> int:
        return len(self.ratios) - 1

    def factors(self) -> list[Monic]:
        """The distinct irreducible factors."""
        total, index = self.field.zero, self.field.index[_X]
        for ratio in self.ratios:
            total = total * self.field.of(_X) + ratio
        parts = (coefficients(part, index)[::-1] for part, _ in factors(total.num)[1])
        return [
            Monic(self.field, [Ratio(c) / Ratio(part[0]) for c in part])
            for part in parts
            if len(part) > 1
        ]

    def hurwitz(self, k: int) -> Ratio:
        """The Hurwitz determinant of order k."""

        def entry(index: int) -> Ratio:
            return self.ratios[index] if 0 <= index <= self.degree else self.field.zero

        return determinant(self.field, [[entry(2 * j - i + 1) for j in range(k)] for i in range(k)])

    def stability_tests(self) -> list[Ratio]:
        """By Liénard and Chipart: every coefficient, and every second Hurwitz determinant."""
        return [*self.ratios[1:], *(self.hurwitz(k) for k in range(self.degree - 1, 1, -2))]

    def discriminant(self) -> Ratio:
        """The determinant of the Hankel matrix of the power sums of the roots."""
        field, a, n = self.field, self.ratios, self.degree
        sums = [field.number(n)]
        for k in range(1, 2 * n - 1):  # Newton's identities
            own = a[k] * field.number(k) if k <= n else field.zero
            sums.append(-sum((a[i] * sums[k - i] for i in range(1, min(k - 1, n) + 1)), own))
        return determinant(field, [sums[i : i + n] for i in range(n)])


def stability_tests(matrix: sp.Matrix, region: Region) -> tuple[list[sp.Expr], int]:
    """What must be positive for every eigenvalue that is not identically zero to have a negative
    real part; and how many are identically zero. Blocks and factors are taken one by one."""
    tests, zeros = list[sp.Expr](), 0
    for _, square in diagonal_blocks(matrix):
        links = (entry for (i, j), entry in square.todok().items() if i != j)
        if all(region.sign(link) == 1 for link in links):
            minors = m_matrix_tests(-square, region)
            if 0 not in minors:
                tests += minors
                continue
        whole = Monic.of(square)
        degree = max(k for k, ratio in enumerate(whole.ratios) if ratio)
        zeros += whole.degree - degree
        for part in Monic(whole.field, whole.ratios[: degree + 1]).factors():
            tests += [factored(part.field, test, region) for test in part.stability_tests()]
    return tests, zeros
