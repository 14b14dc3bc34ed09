"""Linear algebra on mpmath matrices, done by LAPACK in double precision and by Arb beyond it."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import flint
import numpy as np

from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluator
from symepi.algebra.numeric.precision import arb_precision, mp

#: At this working precision and below, the work is done in double precision.
DOUBLE_DIGITS = 15
_ROWS_FOR_ARB = 16  # up to here, Arb takes less time than importing scipy.linalg


def to_array(matrix: Any) -> Any:
    """An mpmath matrix as a numpy array of floats."""
    rows = [[float(x) if x else 0.0 for x in row] for row in matrix.tolist()]
    array = np.array(rows).reshape(matrix.rows, matrix.cols)
    if not np.isfinite(array).all():
        raise Undefined("a matrix entry is too large for a float")
    return array


def evaluate_array(matrix: Any, point: Point) -> Any:
    """A sympy matrix at a point, as a numpy array of floats."""
    value, array = evaluator(point), np.zeros(matrix.shape)
    for place, entry in matrix.todok().items():
        array[place] = value(entry)
    if not np.isfinite(array).all():
        raise Undefined("a matrix entry is too large for a float")
    return array


def from_array(array: Any) -> Any:
    """A two-dimensional numpy array as an mpmath matrix."""
    matrix = mp.zeros(*array.shape)
    for i, j in np.argwhere(array).tolist():
        matrix[i, j] = array[i, j].item()
    return matrix


def in_arb() -> AbstractContextManager[None]:
    """Arb at the working precision, and some bits more."""
    return arb_precision(mp.prec + 32)


def _to_arb(matrix: Any) -> Any:
    entries = [flint.arb(mp.mpf(x)) for row in matrix.tolist() for x in row]
    return flint.arb_mat(matrix.rows, matrix.cols, entries)


def _from_arb(matrix: Any) -> Any:
    return mp.matrix([[mp.mpf(x.mid()) for x in row] for row in matrix.tolist()])


def _is_complex(*matrices: Any) -> bool:
    return any(isinstance(x, mp.mpc) for m in matrices for row in m.tolist() for x in row)


def eigenvalues(matrix: Any) -> list[Number]:
    """The eigenvalues of a real matrix, at the working precision."""
    if matrix.rows <= 1:
        return [matrix[i, i] for i in range(matrix.rows)]
    if mp.dps <= DOUBLE_DIGITS:
        return [mp.mpmathify(z) for z in np.linalg.eigvals(to_array(matrix))]
    with in_arb():
        found = flint.acb_mat(_to_arb(matrix)).eig(algorithm="approx")
        return [mp.mpc(mp.mpf(z.real.mid()), mp.mpf(z.imag.mid())) for z in found]


def multiply(left: Any, right: Any) -> Any:
    """The product of two real matrices, at the working precision."""
    if mp.dps <= DOUBLE_DIGITS:
        return from_array(to_array(left) @ to_array(right))
    with in_arb():
        return _from_arb(_to_arb(left) * _to_arb(right))


def exponential(matrix: Any) -> Any:
    """The exponential of a real matrix, at the working precision."""
    if mp.dps <= DOUBLE_DIGITS and matrix.rows > _ROWS_FOR_ARB:
        from scipy.linalg import expm

        return from_array(expm(to_array(matrix)))
    squarings = int(mp.log(1 + mp.mnorm(matrix, 1), 2)) + 1
    with arb_precision(mp.prec + 32 + squarings * (matrix.rows.bit_length() + 1)):
        return _from_arb(_to_arb(matrix).exp())


def solve_numbers(matrix: Any, right: Any) -> Any:
    """Solve a linear system, for each column of `right`, at the working precision."""
    try:
        if right.cols == 1 and _is_complex(matrix, right):
            return mp.lu_solve(matrix, right)
        if mp.dps <= DOUBLE_DIGITS:
            return from_array(np.linalg.solve(to_array(matrix), to_array(right)))
        with in_arb():
            return _from_arb(_to_arb(matrix).solve(_to_arb(right), algorithm="approx"))
    except (ZeroDivisionError, TypeError, np.linalg.LinAlgError):  # mpmath raises the first two
        raise Undefined("a matrix is singular") from None
