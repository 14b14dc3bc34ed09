"""Rates that depend on time, and events, against laws that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from exact_runs import z_score
from scipy import integrate, stats

import symepi
from symepi.model import TIME, Event

X, Y, k = sp.symbols("X Y k")
RUNS = 4000

#: Each rate, with its integral from 0 to 10.
ARRIVALS = {
    "3*step(t - 7.5)": 7.5,
    "1e9*step(t - 4)*step(4.00000001 - t)": 10,
    "1e6*exp(-((t - 3.3)/1e-5)^2)": 10 * np.sqrt(np.pi),
    "2*(1 + sin(40*t))": 20 + (1 - np.cos(400)) / 20,
    "piecewise(30, t - floor(t) < 0.01, 0)": 3,
    "piecewise(sqrt(t - 6), t > 6, 0)": 16 / 3,
    "max(0, min(t - 2, 6 - t))": 4,
    "abs(cos(t))^1.5 + tan(t/7)^2 + 1/(1 + t) + t^t/1e10": integrate.quad(
        lambda t: abs(np.cos(t)) ** 1.5 + np.tan(t / 7) ** 2 + 1 / (1 + t) + t**t / 1e10,
        0, 10, limit=200,
    )[0],
}  # fmt: skip


@pytest.mark.parametrize("rate", ARRIVALS)
def test_arrivals_are_poisson_with_the_integral_of_the_rate(rate):
    counts = symepi.simulate(f"-> X @ {rate}", until=10, points=2, runs=RUNS, seed=1)["X"][:, -1]
    mean = ARRIVALS[rate]
    assert z_score(counts, mean, mean) < 3.5
    assert z_score((counts - mean) ** 2, mean, mean + 2 * mean**2) < 3.5
    assert z_score(counts, 1.1 * mean, mean) > 5


def test_seasonal_deaths_leave_a_binomial_number_at_every_time():
    result = symepi.simulate(
        "X -> @ X*(1 + cos(6*t))/2", initial={"X": 50}, until=4, points=9, runs=20_000, seed=1
    )
    times = result.times[1:]
    alive = np.exp(-(times + np.sin(6 * times) / 6) / 2)
    assert z_score(result["X"][:, 1:], 50 * alive, 50 * alive * (1 - alive)).max() < 3.5


def test_time_and_a_class_may_be_mixed_in_one_function():
    """The first arrival has the hazard t, and stops all further ones."""
    model = "-> X @ max(0, t - 100*X)"
    result = symepi.simulate(model, until=3, points=7, runs=RUNS, seed=1)
    arrived = stats.rayleigh.cdf(result.times[1:])
    assert result.paths.max() == 1
    assert z_score(result["X"][:, 1:], arrived, arrived * (1 - arrived)).max() < 3.5


def test_an_absent_catalyst_does_not_hide_a_rate_that_goes_on_without_it():
    model = "I -> I + X @ I + piecewise(sqrt(t - 6), t > 6, 0)"
    counts = symepi.simulate(model, initial={}, until=10, points=2, runs=RUNS, seed=1)["X"][:, -1]
    assert z_score(counts, 16 / 3, 16 / 3) < 3.5


def event(name, trigger, jumps, **options):
    return Event(name, trigger, {x: sp.S.Zero + value for x, value in jumps.items()}, **options)


def with_events(reactions, *events, outputs=None, **numbers):
    return replace(symepi.load(reactions, **numbers), events=events, outputs=outputs or {})


def still(*events, **options):
    """Nothing happens in it but the events."""
    return with_events("X -> Y : k", *events, values={"k": 0}, initial={"X": 3, "Y": 4}, **options)


def test_a_sample_at_the_time_of_an_event():
    model = still(event("a", sp.Rational(3, 10) <= TIME, {X: 9}), event("b", TIME > 0.5, {Y: 9}))
    result = symepi.simulate(model, until=1, points=11)
    assert result["X"][0].tolist() == [3] * 3 + [9] * 8
    assert result["Y"][0].tolist() == [4] * 6 + [9] * 5


def test_events_at_the_start_at_the_end_and_at_one_instant():
    events = (
        event("start", TIME >= 0, {X: X + 10}),
        event("never", TIME >= 0, {X: X + 100}, fires_at_start=False),
        event("instant", sp.Eq(TIME, sp.Rational(1, 3)), {Y: Y + 1}),
        event("end", TIME >= 2, {Y: 2 * Y}),
    )
    assert symepi.simulate(still(*events), until=2, points=3).paths[0].tolist() == [
        [13, 4], [13, 5], [13, 10],
    ]  # fmt: skip


def test_events_read_the_old_state_and_set_each_other_off():
    events = (
        event("a", TIME >= 1, {X: Y}),
        event("b", TIME >= 1, {Y: X}),
        event("c", X > Y, {X: 10 * X}),
    )
    assert symepi.simulate(still(*events), until=2, points=2).paths[0, -1].tolist() == [40, 3]


def test_a_trigger_fires_each_time_that_it_turns_true():
    model = still(event("pulse", sp.sin(2 * sp.pi * TIME) > sp.Rational(999999, 10**6), {X: X + 1}))
    assert symepi.simulate(model, until=50, points=2)["X"][0, -1] == 53


def test_a_count_sets_off_an_event_that_changes_a_parameter():
    model = with_events(
        "-> X : k",
        event("stop", X >= 5, {k: 0}),
        outputs={"rate": k, "twice": 2 * X + TIME},
        values={"k": 2},
    )
    result = symepi.simulate(model, until=3, points=4, runs=RUNS, seed=1)
    assert result.columns == ("X", "rate", "twice")
    assert (result["rate"] == np.where(result["X"] == 5, 0, 2)).all()
    assert (result["twice"] == 2 * result["X"] + result.times).all()
    stopped = stats.poisson.sf(4, 6)
    assert z_score(result["X"][:, -1] == 5, stopped, stopped * (1 - stopped)) < 3.5


def test_an_event_rounds_to_whole_individuals_and_says_so():
    result = symepi.simulate(still(event("cull", TIME >= 1, {Y: Y / 3})), until=2, points=2)
    assert result["Y"][0, -1] == 1
    assert 'The event "cull" rounds Y to whole individuals.' in result.notes


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([event("cull", TIME >= 1, {X: X - 5})], 'at t = 1 the event "cull" gives X'),
        ([event("a", X < 4, {X: 5}), event("b", X > 4, {X: 3})], "time does not advance"),
    ],
)
def test_impossible_events_are_refused(events, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.simulate(still(*events), until=2)
