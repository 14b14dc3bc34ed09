"""Empty classes, and rates that no process can have."""

import pytest
from exact_runs import PATHS, runs_by, z_score

import symepi


@pytest.mark.parametrize("path", PATHS)
def test_a_run_that_ends_fills_the_remaining_times(path):
    """Also, 0/0 is no rate in an empty population, and a pair is needed for 2 I."""
    model = "S -> I @ S*I/(S + I); S -> : 1; I -> : 1; 2 X -> X : 1"
    paths = runs_by(path, model, until=1e6, points=5, runs=20, initial={"S": 9, "I": 2, "X": 7})
    assert (paths[:, 1:] == [0, 0, 1]).all()


def test_an_empty_group_adds_nothing_to_a_force_of_infection():
    model = "S -> R @ S*(1 + J/(J + K)); J -> K : 1"
    left = runs_by("lanes", model, until=0.693147, runs=2000, initial={"S": 10})[:, -1, 0]
    assert z_score(left, 5, 2.5) < 3.5


def test_rounding_makes_no_rate_negative():
    model = "X -> 2 X @ X*(0.3 - X); X -> @ (1 - p - q)*X"
    numbers = {"initial": {"X": 0.1}, "values": {"p": 0.9, "q": 0.1}, "size": 10}
    assert (runs_by("lanes", model, until=1e4, runs=9, **numbers)[:, -1] == 0.3).all()


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("-> Y : 1; X -> Y @ 5", "the rate of X -> Y stays positive when X is empty"),
        ("-> X : 1; -> Y @ 4.5 - X", r"the rate of -> Y is negative \(-0.5\) at t = .*, X = 5"),
        ("-> X : 1; -> Y @ sqrt(4 - X)", "the rate of -> Y is undefined"),
        ("X -> : 1; -> Y @ 1/X", "the rate of -> Y is infinite at t = .*, X = 0"),
    ],
)
def test_the_reaction_at_fault_is_named(path, model, message):
    with pytest.raises(symepi.InputError, match=message):
        runs_by(path, model, until=100, runs=9, initial={"X": 3})


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1 + 1.01*cos(t)", "negative"),
        ("1 - 1e6*step(t - 2)*step(2.000001 - t)", "negative"),
        ("sqrt(5 - t)", "undefined at t = 5"),
    ],
)
def test_a_rate_that_goes_wrong_for_a_while_is_noticed(rate, message):
    with pytest.raises(symepi.InputError, match=f"the rate of -> X is {message}"):
        symepi.simulate(f"-> X @ {rate}", until=7, seed=1)


@pytest.mark.parametrize("model", ["X -> 2 X : 1", "2 X -> 3 X : 1", "X -> 2 X @ X*(2 + sin(t))"])
def test_an_explosion_is_no_endless_loop(model):
    with pytest.raises(symepi.InputError, match="X explodes"):
        symepi.simulate(model, initial={"X": 5}, until=100, seed=1)


def test_a_population_too_large_to_follow_is_refused():
    with pytest.raises(symepi.InputError, match="^(?!.*explodes).*over 1e.12 events"):
        symepi.simulate("-> X : 1e12; X -> : 1", initial={"X": 1e12}, until=100, seed=1)


def test_a_short_burst_in_a_long_time_is_no_explosion():
    model = "S + I -> 2 I : 3e-7; I -> R : 1"
    result = symepi.simulate(model, initial={"S": 10**7, "I": 100}, until=1e12, points=2, seed=1)
    assert result["S"][0, -1] / 1e7 == pytest.approx(0.05952, rel=0.01)  # s = exp(-3 (1 - s))


@pytest.mark.parametrize(
    "options",
    [["--side", 8], ["--step", 0.1], ["--cutoff", 9], ["--threads", 0], ["--runs", 0]]
    + [["--lattice", "square", "--side", 8, "--size", 100]],
)
def test_options_that_would_be_ignored_are_refused(cli, options):
    run = cli("simulate", "sis", "--set", "b=2,c=1", "--until", 1, *options)
    assert (run.status, run.out) == (2, "")
    assert options[-2].lstrip("-") in run.err
