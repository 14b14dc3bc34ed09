"""Steps, corners and poles that a long step could pass without noticing."""

import math

import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import symepi

PEAK = "A -> X : 1; X -> : 1"  # X = t exp(-t)


def end(reactions, start, until, method="ode", **options):
    return symepi.simulate(
        reactions, initial=start, until=until, points=2, method=method, **options
    )


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("piecewise(1, 37 < X < 37.001, 0)", 0.001),
        ("max(0, 1 - abs(X - 37))", 1),
        ("floor(X/99.99)", 0.01),
        ("1 + sign(X - 99.99)", 0.02),
    ],
)
def test_a_narrow_window_in_a_class_is_found(rate, total):
    assert end(f"-> X @ 1; -> Y @ {rate}", {"X": 0}, 100)["Y"][-1] == pytest.approx(total, rel=1e-7)


def test_a_window_is_found_in_an_epidemic():
    model = "S + I -> 2 I : 0.3; I -> R : 0.1; -> Y @ piecewise(1, 0.5 < S < 0.505, 0)"
    stay = quad(lambda s: 1 / (0.3 * s * (1 - s + math.log(s / 0.999) / 3)), 0.5, 0.505)[0]
    assert end(model, {"S": 0.999, "I": 0.001}, 200)["Y"][-1] == pytest.approx(stay, rel=1e-7)


@pytest.mark.parametrize("until", [3, 10, 77])
def test_a_peak_that_barely_passes_a_threshold_is_found(until):
    level = 0.3678794
    times = [brentq(lambda t: t * math.exp(-t) - level, *span) for span in ((0, 1), (1, 2))]
    found = end(f"{PEAK}; -> Y @ step(X - {level})", {"A": 1}, until)
    assert found["Y"][-1] == pytest.approx(times[1] - times[0], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "until", "variance"),
    [
        ("-> X @ 2 + sign(X - 10000)", 20_000, 9 * 10_000 + 30_000),
        ("-> X @ 1 + floor(X/10000)", 16_000, 9 * (10_000 + 10_000 / 4) + 3000),
    ],
)
def test_lna_allows_for_the_noisy_time_of_any_step(model, until, variance):
    """The time of the n-th arrival at the rate r has the variance n/r², and the last rate is 3."""
    assert end(model, {"X": 0}, until, "lna").sd[-1, 0] ** 2 == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize("rate", ["tan(t)/1e6", "1e-8/abs(t - 1.3)", "1e-7/(1.3 - t)"])
def test_a_weak_pole_in_time_is_refused(rate):
    with pytest.raises(symepi.InputError, match=r"cannot be followed beyond t = 1\.[35]"):
        end(f"-> X @ {rate}", {"X": 1}, 2)


@pytest.mark.parametrize("rate", [1e9, 1e15])
def test_a_late_step_can_start_what_is_faster_than_the_rounding_of_time(rate):
    model = f"X + Y -> Z : {rate}*step(t - 3650); X -> W : {rate}*step(t - 3650)"
    peer = solve_ivp(
        lambda t, y: [-y[0] * (y[1] + 1), -y[0] * y[1]], (0, 50), [1, 2], rtol=1e-12, atol=1e-14
    )
    found = end(model, {"X": 1, "Y": 2}, 4000)
    assert found["Y"][-1] == pytest.approx(peer.y[1, -1], rel=1e-8)


def test_a_steep_saturation_does_not_overdraw_its_class():
    assert end("X -> Y @ X/(1e-8 + X)", {"X": 1000}, 2000)["Y"][-1] == pytest.approx(1000)


def test_a_constant_removal_slides_along_zero():
    model = "-> X @ 1; X -> Y @ piecewise(3, X > 0, 0)"
    found = end(model, {"X": 2}, 10)
    assert found["Y"][-1] == pytest.approx(12) and "slides" in found.notes[0]
    with pytest.raises(symepi.InputError, match="switch back and forth without end at t = 1"):
        end(model, {"X": 2}, 10, "lna")


def test_a_ratio_of_spent_classes_keeps_its_digits():
    found = end("Q = X/(X + Y); X -> : 1; Y -> : 1.01", {"X": 1, "Y": 1}, 100, columns=["Q"])
    assert found["Q"][-1] == pytest.approx(1 / (1 + math.exp(-1)), rel=1e-7)


def test_a_constant_removal_ends_an_epidemic_without_overdrawing_it():
    model = "S -> E @ S*I/20; E -> I : 0.1; I -> R : 0.1; I -> R @ piecewise(0.01, I > 0, 0)"
    found = end(model, {"S": 0.99, "I": 0.01}, 500)
    assert found["E"][-1] + found["I"][-1] < 1e-15 and found.mean[-1].sum() == pytest.approx(1)
