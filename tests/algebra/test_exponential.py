"""The matrix exponential, against a chain of stages solved by hand."""

import pytest

from symepi.algebra.matrices.dense import exponential
from symepi.algebra.numeric.precision import mp


@pytest.mark.parametrize(("rows", "digits"), [(3, 15), (20, 15), (8, 40)])
@pytest.mark.parametrize("time", [1, 300])
def test_equal_stages_hold_a_poisson_distribution(rows, digits, time):
    with mp.workdps(digits):
        chain = -mp.eye(rows)
        for k in range(1, rows):
            chain[k, k - 1] = 1
        found = exponential(chain * time)
        for k in range(min(rows, 8)):
            poisson = mp.exp(-time) * mp.mpf(time) ** k / mp.factorial(k)
            assert abs(found[k, 0] / poisson - 1) < mp.mpf(10) ** (5 - digits)


def test_rates_that_are_far_apart_lose_no_digits():
    fast, slow = mp.mpf(10) ** 9, mp.mpf(1) / 8
    found = exponential(mp.matrix([[-fast, 0], [fast, -slow]]))
    assert abs(found[1, 0] / (fast / (fast - slow) * mp.exp(-slow)) - 1) < 1e-14
