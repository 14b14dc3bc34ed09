"""Sweeps of the drift equations, whose points are set up and solved in batches."""

import numpy as np
import pytest

import symepi

DECAY = """
reactions = "X -> Y : (1 - p)*k"
[values]
half_life = 2
k = "log(2)/half_life"
p = 0.5
N = 100
[initial]
X = "N - 10"
"""
ODE = {"method": "ode", "until": 3}


@pytest.fixture
def decay(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY)
    return tmp_path / "decay.toml"


def test_tied_values_and_starts_follow_each_point(decay):
    """The edges p = 1 and N = 10 are where floats cannot decide."""
    over = {"half_life": "0.5:4:8", "p": "0:1:5", "N": [10, "10 + 1e-13", 1000]}
    found = symepi.sweep(decay, over, points=4, **ODE)
    half_life, p, _, t = np.meshgrid(*found.axes.values(), indexing="ij")
    expected = np.array([0, 1e-13, 990])[:, None] * 0.5 ** ((1 - p) * t / half_life)
    np.testing.assert_allclose(found["X"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"p": "0:2:41"}, "at p = 1.05: the values break"),
        ({"N": "100:0:11"}, "at N = 0: the initial amount of X is -10"),
        ({"half_life": [1, 2, 0]}, "at half_life = 0: k has no value"),
        ({"p": [0.1, -0.1]}, "at p = -0.1: p = -1/10 is negative"),
    ],
)
def test_the_first_bad_point_is_named(decay, over, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.sweep(decay, over, **ODE)


def test_a_point_that_fails_or_has_a_note_is_told_among_good_ones():
    with pytest.raises(symepi.InputError, match="at k = 0.4: the equations cannot be followed"):
        symepi.sweep("-> X @ k*X^2", {"k": "0:1:11"}, initial={"X": 1}, **ODE)
    with pytest.raises(symepi.InputError, match="at k = 0.4: X is negative"):
        symepi.sweep("X -> @ k", {"k": "0:1:11"}, initial={"X": 1}, **ODE)
    found = symepi.sweep("X -> Y @ X*(k - t)", {"k": [5, 4, 2, 6]}, initial={"X": 1}, **ODE)
    assert found.notes == ("At k = 2: The rate of X -> Y is negative at t = 3: it runs backwards.",)


@pytest.mark.parametrize(
    ("births", "rest"),
    [("-> S @ L", lambda L: L), ("S -> 2 S @ S*(L - S/10)", lambda L: 10 * (L - 1))],
)
def test_an_inferred_start_is_that_of_each_point(births, rest):
    model = f"{births}; S -> : 1; S + I -> 2 I : 0.001; I -> : 2"
    found = symepi.sweep(model, {"L": [200, 700, 400]}, points=2, **ODE)
    totals = np.array([rest(L) for L in (200, 700, 400)])
    assert found["I"][:, 0] == pytest.approx(np.round(totals / 100))
    assert found["S"][:, 0] + found["I"][:, 0] == pytest.approx(totals)
    assert len(found.notes) == 3 and found.notes[1].startswith("At L = 700: There is no [initial]")


def test_a_point_has_the_same_bits_alone_and_on_any_number_of_threads():
    """Some points are stiff, and some pass through a trough."""
    model = "S + I -> E + I : b*(0.1 + step(t - 60)); E -> I : k; I -> R : 1"
    options = {"initial": {"S": 0.99, "I": 0.01}, "method": "ode", "until": 150, "points": 4}
    over = {"b": "0.5:3:6", "k": "1:1e5:6:log"}
    one, three = (symepi.sweep(model, over, threads=n, **options)["I"] for n in (1, 3))
    alone = symepi.simulate(model, values={"b": 2.5, "k": 1e4}, **options)["I"]
    assert np.array_equal(one, three) and np.array_equal(one[4, 4], alone)
