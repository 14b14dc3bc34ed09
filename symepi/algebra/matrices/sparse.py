"""The leading eigenvalue of a large matrix in floats, without all the others."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

_MOST_DENSE = 200  # rows, up to which LAPACK finds every eigenvalue as soon
_MOST_RESTARTS = 100


def is_cooperative(matrix: Any) -> bool:
    """Whether no entry off the diagonal is negative."""
    entries = sparse.coo_array(matrix)
    return not (entries.data[entries.row != entries.col] < 0).any()


def abscissa(matrix: Any) -> float:
    """The largest real part of an eigenvalue, block by irreducible block."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    _, block = csgraph.connected_components(matrix, connection="strong")
    sizes = np.bincount(block)
    found = list(matrix.diagonal()[sizes[block] == 1])
    for rows in (np.flatnonzero(block == k) for k in np.flatnonzero(sizes > 1)):
        found.append(_irreducible(matrix[rows][:, rows]))
    return float(max(found))


def _irreducible(matrix: Any) -> float:
    """Of a cooperative matrix it is real, and so the eigenvalue nearest to any bound above it."""
    if matrix.shape[0] > _MOST_DENSE and is_cooperative(matrix):
        vector, fastest = np.ones(matrix.shape[0]), 1.1 * abs(matrix.diagonal()).max()
        for _ in range(30):
            vector = matrix @ vector + fastest * vector
            vector = np.maximum(vector / vector.max(), 1e-100)
        bound = (matrix @ vector / vector).max() + 1e-6 * abs(matrix).max()
        with contextlib.suppress(linalg.ArpackError):
            options = {"sigma": bound, "v0": vector, "maxiter": _MOST_RESTARTS}
            return float(linalg.eigs(matrix.tocsc(), 1, **options)[0][0].real)
    return float(np.linalg.eigvals(matrix.toarray()).real.max())


def leading_vector(matrix: Any, root: float) -> NDArray[np.float64]:
    """The right eigenvector of the `abscissa`, by inverse iteration from all ones."""
    n = matrix.shape[0]
    shift = root + (abs(matrix).sum() / n or 1) * 1e-11
    factors, vector = linalg.splu((shift * sparse.eye_array(n) - matrix).tocsc()), np.ones(n)
    for _ in range(3):
        vector = factors.solve(vector)
        vector /= np.abs(vector).sum()
    return vector
