"""Thinning in the lanes, against a master equation in time that is written out here."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from exact_runs import runs_by, z_score
from scipy import integrate, stats

import symepi
from symepi.model import TIME, Event
from symepi.simulation.exact import native, timed
from symepi.simulation.exact.intervals import Intervals
from symepi.simulation.exact.job import Job
from symepi.simulation.request import Request

#: A season that touches 0, school terms, a ramp, and time inside a function of the classes.
MODEL = """
S -> I @ b*(1 + cos(5*t))*S*I/6 + S*exp(-t)/10
I -> R : piecewise(1.5, t - floor(t) < 0.3, 0.2)
R -> S @ R*min(1, t) + R*sin(t*I)^2
"""
NUMBERS = {"values": {"b": 2}, "initial": {"S": 5, "I": 1}}
STATES = [(s, i) for s, i in itertools.product(range(7), repeat=2) if s + i <= 6]


def master_equation(b):
    """The probability of each (S, I) at t = 2."""

    def flow(t, chances, recovery):
        change = np.zeros(len(STATES))
        for k, (s, i) in enumerate(STATES):
            moves = {
                (s - 1, i + 1): b * (1 + np.cos(5 * t)) * s * i / 6 + s * np.exp(-t) / 10,
                (s, i - 1): recovery * i,
                (s + 1, i): (6 - s - i) * (min(1, t) + np.sin(t * i) ** 2),
            }
            for state, rate in moves.items():
                if rate:
                    change[STATES.index(state)] += rate * chances[k]
                    change[k] -= rate * chances[k]
        return change

    chances = np.eye(len(STATES))[STATES.index((5, 1))]
    for span, recovery in zip(itertools.pairwise([0, 0.3, 1, 1.3, 2]), [1.5, 0.2] * 2, strict=True):
        solved = integrate.solve_ivp(flow, span, chances, args=(recovery,), rtol=1e-8, atol=1e-12)
        chances = solved.y[:, -1]
    return chances


def p_value(b):
    ends = runs_by("lanes", MODEL, until=2, runs=100_000, **NUMBERS)[:, -1]
    seen = np.array([((ends[:, 0] == s) & (ends[:, 1] == i)).sum() for s, i in STATES])
    return stats.chisquare(seen, master_equation(b) * len(ends)).pvalue


def test_the_distribution_is_that_of_the_master_equation():
    assert p_value(b=2) > 1e-3
    assert p_value(b=2.1) < 1e-6


def test_a_bound_that_overlooks_crests_is_noticed(monkeypatch):
    def careless(self, wave, _crest, a):
        return self._hull(*map(wave, a))

    monkeypatch.setattr(Intervals, "_wave", careless)
    digest = f"{native.source_digest()}, careless"  # keeps these kernels apart in the cache
    monkeypatch.setattr(native, "source_digest", lambda: digest)
    assert p_value(b=2) < 1e-6


@pytest.mark.parametrize(("start", "runs"), [(3, 40_000), (3000, 1000)])
def test_seasonal_births_and_deaths_have_kendalls_mean_and_variance(start, runs):
    """Kendall, Ann. Math. Statist. 19 (1948)."""
    times = np.linspace(0, 3, 3001)
    birth, death = 1 + np.sin(7 * times), np.exp(-times) + times / 2
    growth = np.exp(integrate.cumulative_trapezoid(birth - death, times, initial=0))
    spread = growth**2 * integrate.cumulative_trapezoid((birth + death) / growth, times, initial=0)
    mean, variance = start * growth[500::500], start * spread[500::500]

    model = "X -> 2 X : 1 + sin(7*t); X -> : exp(-t) + t/2"
    counts = runs_by("lanes", model, until=3, points=7, runs=runs, initial={"X": start})[:, 1:, 0]
    squares = (counts - mean) ** 2
    assert z_score(counts, mean, variance).max() < 3.5
    assert z_score(squares, variance, squares.var(axis=0)).max() < 3.5
    assert z_score(counts, mean * (1 + 0.2 / np.sqrt(start)), variance).max() > 3.5


def test_a_run_depends_on_no_width_nor_batch_nor_sample_time():
    s, i = sp.symbols("S I")
    events = (Event("visit", TIME >= 1.7, {i: i + 2}), Event("births", s < 2, {s: s + 3}))
    model = replace(symepi.load(MODEL, **NUMBERS), events=events)
    expected = symepi.simulate(model, until=5, points=51, runs=37, seed=1, threads=2).paths[:, ::10]
    assert len(np.unique(expected, axis=0)) > 30
    job = Job.of(Request(5, 6, seed=1).setup(model))
    for width in (1, 2, 8):
        paths = np.empty_like(expected[20:])
        list(timed.driver(job, width)(20, paths))
        assert (paths == expected[20:]).all()


def test_a_seasonal_rate_names_its_empty_source():
    with pytest.raises(
        symepi.InputError, match="the rate of X -> Y stays positive when X is empty"
    ):
        symepi.simulate("-> Y : 1; X -> Y @ 1 + sin(t)", initial={"X": 3}, until=50, runs=9, seed=1)
