"""The Discrete Stochastic Model Test Suite (Evans, Gillespie & Wilkinson, 2008), on every path."""

import numpy as np
import pytest
from exact_runs import runs_by

import symepi
from symepi.simulation.outputs import column_names

CASES = [f"{number:05}" for number in range(1, 40)]


def load(folder, case, **options):
    model = symepi.load(folder / "dsmts" / case / f"{case}-sbml-l3v1.xml", **options)
    table = np.genfromtxt(
        folder / "dsmts" / case / f"{case}-results.csv", delimiter=",", names=True, deletechars=""
    )
    return model, table


def misses(model, table, paths):
    """How many points break the suite's limits: 3 for the mean, and 5 for the variance."""
    count, runs = 0, len(paths)
    for name in (name.removesuffix("-mean") for name in table.dtype.names if "-mean" in name):
        samples = paths[..., column_names(model).index(name)]
        mean, sd = table[f"{name}-mean"], table[f"{name}-sd"]
        assert (samples[:, sd == 0] == mean[sd == 0]).all()
        samples, mean, sd = samples[:, sd > 0], mean[sd > 0], sd[sd > 0]
        squares = ((samples - mean) / sd) ** 2
        # The suite takes the counts to be normal. Far from that, the true spread rules.
        spread = np.where(squares.var(axis=0) > 8, squares.std(axis=0), np.sqrt(2))
        count += (np.sqrt(runs) * np.abs(samples.mean(axis=0) - mean) / sd > 3).sum()
        count += (np.sqrt(runs) * np.abs(squares.mean(axis=0) - 1) / spread > 5).sum()
    return count


def passes(model, table, simulate):
    """A right simulator misses now and then, by chance; but not again with other numbers."""
    return any(misses(model, table, simulate(seed)) == 0 for seed in (1, 2))


@pytest.mark.parametrize("case", CASES)
def test_the_default_path_meets_the_criterion(outside_data, case):
    model, table = load(outside_data, case)

    def simulate(seed):
        return symepi.simulate(model, until=50, points=51, runs=10_000, seed=seed).paths

    assert passes(model, table, simulate)


@pytest.mark.parametrize("case", CASES)
def test_the_other_paths_do_too(outside_data, case):
    model, table = load(outside_data, case)
    lanes, scalar, graph = (
        runs_by(path, model, until=50, points=51, runs=20) for path in ("lanes", "scalar", "graph")
    )
    assert (lanes == scalar).all() and (lanes == graph).all()
    runs = 200 if table[table.dtype.names[1]].max() > 5000 else 2000

    def simulate(seed):
        return runs_by("timed", model, until=50, points=51, runs=runs, seed=seed)

    assert passes(model, table, simulate)


def test_the_criterion_notices_a_rate_that_is_one_percent_off(outside_data):
    model, table = load(outside_data, "00001", values={"Mu": 0.1111})
    paths = symepi.simulate(model, until=50, points=51, runs=10_000, seed=1).paths
    assert misses(model, table, paths) > 20
