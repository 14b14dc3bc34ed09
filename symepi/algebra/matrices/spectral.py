"""The leading eigenvalue of a matrix whose off-diagonal entries are not negative."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symepi.algebra.matrices.dense import DOUBLE_DIGITS, eigenvalues, solve_numbers
from symepi.algebra.matrices.linear import characteristic
from symepi.algebra.numeric.numbers import Number, Undefined, evaluate, evaluate_matrix
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import factored, square_root, tidy
from symepi.algebra.signs.region import Region
from symepi.algebra.signs.zero import is_zero, vanishes_numerically

_LARGEST_TO_FACTOR = 6
_MOST_COMPARED = 8  # candidates for a maximum, beyond which only equal ones are merged


def abscissa(matrix: Any) -> Number:
    """The largest real part of an eigenvalue of an mpmath matrix."""
    return max(mp.re(z) for z in eigenvalues(matrix))


def norm(matrix: Any) -> Number:
    """The sum of the magnitudes of the entries."""
    return mp.fsum((x for row in matrix.tolist() for x in row if x), absolute=True)


def has_rank_one(matrix: sp.Matrix, region: Region) -> bool:
    """Whether an irreducible matrix is provably a column times a row."""
    entries = matrix.todok()
    if len(entries) < matrix.rows * matrix.cols:
        return False
    minors = (
        entry * entries[0, 0] - entries[i, 0] * entries[0, j] for (i, j), entry in entries.items()
    )
    return all(m == 0 or (vanishes_numerically([m], region, 1) and is_zero(m)) for m in minors)


def quadratic_roots(polynomial: Sequence[sp.Expr], region: Region) -> list[sp.Expr]:
    """For (a, b, c): (-b + sqrt(b^2 - 4ac))/2a, then the root with the other sign."""
    a, b, c = polynomial
    if b == 0:
        root = square_root(-c / a, region) * (region.sign(a) or 1)
        return [root, -root]
    root = square_root((-b if region.sign(b) == -1 else b) ** 2 - 4 * a * c, region)
    return [(root - b) / (2 * a), (-root - b) / (2 * a)]


def perron_root(block: sp.Matrix, region: Region) -> sp.Expr | None:
    """The leading eigenvalue of an irreducible block in closed form, if one is found."""
    n = block.rows
    if n == 1:
        return block[0, 0]
    if len(block.values()) == n and not any(block[i, i] != 0 for i in range(n)):
        cycle = tidy(sp.Mul(*block.values()), region)
        return square_root(cycle, region) if n == 2 else cycle ** sp.Rational(1, n)
    if has_rank_one(block, region) and region.sign(block.trace()) == 1:
        return block.trace()
    if n > _LARGEST_TO_FACTOR:
        return None
    root = _from_factors(block, region)
    if n == 2 and (root is None or any(p.exp == sp.S.Half for p in root.atoms(sp.Pow))):
        a, b, c, d = block
        gap = a + d if 0 in (a, d) else tidy(a - d, region)
        return (a + d + sp.sqrt(gap**2 + 4 * tidy(b * c, region))) / 2
    return root


def _from_factors(block: sp.Matrix, region: Region) -> sp.Expr | None:
    """The Perron root is simple, so one factor of the characteristic polynomial always holds it."""
    x = sp.Dummy("x")
    field, polynomial = Field([*block.values(), x]), None
    for coefficient in characteristic(field, block):
        polynomial = coefficient if polynomial is None else polynomial * field.of(x) + coefficient
    assert polynomial is not None
    for part, _ in factors(polynomial.num)[1]:
        powers = coefficients(part, field.index[x])
        if len(powers) in (2, 3):
            monic = [factored(field, Ratio(p) / Ratio(powers[-1]), region) for p in powers[::-1]]
            root = -monic[1] if len(monic) == 2 else quadratic_roots(monic, region)[0]
            if is_leading(root, block, region):
                return tidy(root, region)
    return None


def is_leading(root: sp.Expr, matrix: sp.Matrix, region: Region, points: int = 3) -> bool:
    """Whether `root` agrees with the leading eigenvalue at seeded points of the region."""
    agreed = 0
    for point in region.points(matrix.free_symbols, points, decades=0.5):
        with mp.workdps(30 if matrix.rows <= _LARGEST_TO_FACTOR else DOUBLE_DIGITS):
            try:
                numbers = evaluate_matrix(matrix, point)
                gap = abs(evaluate(root, point, 30) - abscissa(numbers))
            except Undefined:
                continue
            if gap > norm(numbers) * mp.mpf(10) ** (-mp.dps // 2):
                return False
            agreed += 1
    return agreed > 0


def largest(candidates: Sequence[sp.Expr], region: Region) -> sp.Expr:
    """The maximum, without the candidates that are provably no greater than another."""
    distinct = list(dict.fromkeys(candidates))
    if len(distinct) > _MOST_COMPARED:
        return sp.Max(*distinct, evaluate=False)
    kept: list[sp.Expr] = []
    for candidate in distinct:
        if not any(region.sign(other - candidate) in (0, 1) for other in kept):
            kept = [other for other in kept if region.sign(candidate - other) != 1] + [candidate]
    return sp.Max(*kept, evaluate=False) if len(kept) > 1 else kept[0]


def leading_vector(matrix: Any) -> Any:
    """The right eigenvector of the leading eigenvalue, by inverse iteration from all ones."""
    shift = abscissa(matrix) + (norm(matrix) / matrix.rows or 1) * mp.mpf(10) ** (4 - mp.dps)
    shifted, vector = matrix.copy(), mp.ones(matrix.rows, 1)
    for i in range(matrix.rows):
        shifted[i, i] -= shift
    for _ in range(3):
        vector = -solve_numbers(shifted, vector)
        vector /= norm(vector)
    return vector
