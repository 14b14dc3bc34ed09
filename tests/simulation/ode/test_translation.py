"""Translated loops against Python's own reading of the same text."""

import math

import numpy as np
import pytest

from symepi.simulation.exact.native import run_translated

TABLE = np.array([[1.5, 2.5], [3.5, 4.5]])
ROWS = [(0, 2.0), (1, -3.0)]


def ordered(a, b):
    return (a, b) if a < b else (b, a)


def medley(x, out, z):
    for i in range(len(x) - 1, -1, -1):
        whole = i - 4
        out[i, 0], out[i, 1] = ordered(x[i], 0.5)
        out[i, 2] = whole // 3 + 10 * (whole % 3) + (whole & 1) / 4
        out[i, 3] = (x[i] != x[i]) + 2 * (0 < x[i] <= 2) + 4 * (not x[i] > 1 or i == 2)
        out[i, 4] = TABLE[i & 1, 1] * math.sqrt(abs(-x[i])) ** 0.3
        for k, weight in ROWS:
            out[i, 5] += weight * (i + k)
        z[i] = (z[i] * (2 - 1j) - i).conjugate() if z[i] != 0 else 1j
        count = 0
        while count < 10:
            count += 1
            if count * x[i] > 7:
                break
        out[i, 6] = count
    return len(x)


def test_the_machine_code_does_what_python_does():
    x = np.array([-1.5, 0, 0.25, 2, 3, np.nan, np.inf])
    found = []
    for run in (medley, lambda *arrays: run_translated(medley, *arrays)):
        out, z = np.zeros((7, 7)), np.arange(7) * (1 + 2j)
        assert run(x, out, z) == 7
        found.append(np.column_stack([out, z]))
    np.testing.assert_array_equal(*found)


def narrowing(x):
    total = 0
    total += x[0]
    return 0


def renaming(x):
    row = x
    row = x
    return len(row)


def listing(x):
    return len([x[0]])


def choosing(x):
    x[0] = max(x[0], 1)
    return 0


@pytest.mark.parametrize("function", [narrowing, renaming, listing, choosing])
def test_what_it_cannot_translate_is_refused(function):
    with pytest.raises(TypeError):
        run_translated(function, np.zeros(1))
