"""The variates, against scipy's distributions."""

import numpy as np
import pytest
from scipy import stats

from symepi.simulation.chance.streams import open_stream
from symepi.simulation.chance.variates import beta, poisson
from symepi.simulation.chance.ziggurat import exponential


def sample(variate, *parameters):
    stream = np.empty(4, np.uint64)
    open_stream(1, 0, stream)
    return np.array([variate(stream, *parameters) for _ in range(50_000)])


@pytest.mark.parametrize("mean", [0.3, 9.9, 10.0, 47.5, 1e7])
def test_poisson(mean):
    counts, law = sample(poisson, mean), stats.poisson(mean)
    spread = law.cdf(counts - 1) + np.random.default_rng(1).random(len(counts)) * law.pmf(counts)
    assert stats.kstest(spread, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 30), (7, 2), (5000, 100_000)])
def test_beta(a, b):
    assert stats.kstest(sample(beta, a, b), stats.beta(a, b).cdf).pvalue > 1e-3


def test_exponential():
    stream = np.empty(4, np.uint64)
    open_stream(1, 0, stream)
    waits = np.array([exponential(stream) for _ in range(200_000)])
    assert stats.kstest(waits, "expon").pvalue > 1e-3
    tail = waits[waits > 7] - 7
    assert stats.binomtest(len(tail), len(waits), np.exp(-7)).pvalue > 1e-3
    assert stats.kstest(tail, "expon").pvalue > 1e-3
