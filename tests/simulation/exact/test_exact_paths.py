"""Every path of the exact simulator, against a master equation that is written out here."""

import itertools

import numba
import numpy as np
import pytest
from exact_runs import PATHS, runs_by
from scipy import linalg, stats

import symepi
from symepi.simulation.exact import direct
from symepi.simulation.exact.job import Job
from symepi.simulation.exact.native import minus_log
from symepi.simulation.methods.ssa import Simulator
from symepi.simulation.request import Request

MODEL = """
S -> I @ b*S*I/(S + I + R) + S/10
2 I -> I + R : k
I -> R @ I/(1 + I^2)
R -> S @ R*exp(-I)
"""
NUMBERS = {"values": {"b": 2, "k": 0.3}, "initial": {"S": 5, "I": 1}}


def master_equation(b, until):
    """The probability of each (S, I)."""
    states = [(s, i) for s, i in itertools.product(range(7), repeat=2) if s + i <= 6]
    generator = np.zeros((len(states), len(states)))
    for k, (s, i) in enumerate(states):
        moves = {
            (s - 1, i + 1): b * s * i / 6 + s / 10,
            (s, i - 1): 0.3 * i * i * (i >= 2) + i / (1 + i * i),
            (s + 1, i): (6 - s - i) * np.exp(-i),
        }
        for state, rate in moves.items():
            if rate:
                generator[k, states.index(state)] += rate
                generator[k, k] -= rate
    return states, linalg.expm(generator * until)[states.index((5, 1))]


def p_value(ends, b):
    states, chances = master_equation(b, 2)
    seen = np.array([((ends[:, 0] == s) & (ends[:, 1] == i)).sum() for s, i in states])
    return stats.chisquare(seen, chances * len(ends)).pvalue


@pytest.mark.parametrize("path", PATHS)
def test_the_distribution_is_that_of_the_master_equation(path):
    ends = runs_by(path, MODEL, until=2, runs=100_000, **NUMBERS)[:, -1]
    assert p_value(ends, b=2) > 1e-3
    assert p_value(ends, b=2.1) < 1e-6


def ring(count):
    return "; ".join(
        f"S{i} -> I{i} @ S{i}*(I{i} + I{(i + 1) % count}/3)/20; I{i} -> S{i} : 1/{1 + i % 3}"
        for i in range(count)
    )


@pytest.mark.parametrize(
    ("model", "numbers"),
    [(MODEL, NUMBERS), (ring(14), {"initial": {f"S{i}": 40 for i in range(14)} | {"I0": 5}})],
)
def test_a_run_is_the_same_on_every_path_and_at_every_width(model, numbers):
    expected = runs_by("lanes", model, until=5, points=11, runs=37, **numbers)
    assert len(np.unique(expected, axis=0)) > 30
    for path in ("scalar", "graph"):
        assert (runs_by(path, model, until=5, points=11, runs=37, **numbers) == expected).all()
    job = Job.of(Request(5, 11, seed=1).setup(symepi.load(model, **numbers)))
    for width in (1, 4, 8):
        paths = np.empty_like(expected[30:])
        list(direct.driver(job, width)(30, paths))
        assert (paths == expected[30:]).all()


def test_a_run_depends_on_neither_the_other_runs_nor_the_sample_times():
    many = symepi.simulate(MODEL, until=5, points=51, runs=200, seed=7, **NUMBERS).paths
    one = symepi.simulate(MODEL, until=5, points=6, seed=7, **NUMBERS).paths
    assert (one[0] == many[0, ::10]).all()


def test_the_path_is_chosen_by_the_work():
    def chosen(model, runs):
        loaded = symepi.load(model, initial={})
        return Simulator(Request(1, runs=runs).setup(loaded)).path(runs)

    assert chosen(ring(1), 1) == "scalar"
    assert chosen(ring(1), 1000) == "lanes"
    assert chosen(ring(60), 1) == "graph"
    assert chosen("-> X @ t", 1000) == "lanes"
    assert chosen(ring(60) + "; -> X @ t", 1) == "scalar"


def test_the_logarithm_is_right_to_the_last_bits():
    ours = numba.njit(lambda u: minus_log(u))
    rng = np.random.default_rng(1)
    for u in [2.0**-53, 1 - 2.0**-53, 0.5, 0.5**0.5, *rng.random(2000), *rng.random(500) ** 5]:
        assert ours(u) == pytest.approx(-np.log(u), rel=1e-15, abs=0)


def test_amounts_are_counts_over_the_size():
    counted = runs_by(
        "lanes", "S + I -> 2 I : 1/64; I -> : 1", until=3, runs=9, initial={"S": 96, "I": 32}
    )
    scaled = runs_by(
        "lanes",
        "S + I -> 2 I : 2; I -> : 1",
        until=3,
        runs=9,
        size=128,
        initial={"S": 0.75, "I": 0.25},
    )
    assert (scaled * 128 == counted).all()
