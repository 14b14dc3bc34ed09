"""The compiled solver against closed forms, published values and scipy."""

import math

import numpy as np
import pytest
from scipy.integrate import DOP853, solve_ivp
from scipy.linalg import expm

import symepi
from symepi.simulation.ode import driver, integrate, tableaux

SEIRS = "S -> E @ b*S*I/N; E -> I : k; I -> R : 1/10; R -> S : 1/100"
ROBERTSON = "A -> B : 0.04; 2 B -> B + C : 3e7; B + C -> A + C : 1e4"


def solved(reactions, start, until, points=3, method="ode", **options):
    return symepi.simulate(
        reactions, initial=start, until=until, points=points, method=method, **options
    )


def test_the_explicit_method_has_scipys_numbers():
    assert np.array_equal(tableaux.WEIGHTS[:12, :12], DOP853.A)
    assert np.array_equal(tableaux.WEIGHTS[12, :12], DOP853.B)
    assert np.array_equal(tableaux.WEIGHTS[13:], DOP853.A_EXTRA)
    assert np.array_equal(tableaux.COEFFICIENTS[3:], DOP853.D)
    assert tableaux.ESTIMATES[:2, :13] == pytest.approx(np.array([DOP853.E5, DOP853.E3]))


def test_the_implicit_method_integrates_powers_up_to_the_eighth():
    weights = np.linalg.inv(tableaux.RADAU_SLOPES)[-1]
    errors = [abs(weights @ tableaux.RADAU_NODES**k - 1 / (k + 1)) for k in range(10)]
    assert max(errors[:9]) < 1e-13 < 1e-6 < errors[9]


@pytest.mark.parametrize("points", [2, 101])
@pytest.mark.parametrize(("b", "k"), [(0.08, 0.2), (0.5, 0.2), (2, 0.2), (0.5, 30), (0.5, 1e6)])
def test_seirs_has_nine_digits_at_every_time(b, k, points):
    def flow(t, y):
        infection, onset, recovery, waning = b * y[0] * y[2] / 1e4, k * y[1], y[2] / 10, y[3] / 100
        return [waning - infection, infection - onset, onset - recovery, recovery - waning]

    found = solved(SEIRS, {"S": 9990, "I": 10}, 365, points, values={"b": b, "k": k, "N": 1e4})
    peer = solve_ivp(
        flow, (0, 365), [9990, 0, 10, 0], "LSODA", found.times, rtol=1e-13, atol=1e-20
    ).y.T
    np.testing.assert_allclose(found.mean, peer, rtol=1e-9, atol=1e-14)


def test_robertsons_reactions_end_where_the_test_set_says():
    """Mazzia and Magherini, Test Set for Initial Value Problem Solvers, problem ROBER."""
    expected = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    assert solved(ROBERTSON, {"A": 1}, 1e11).mean[-1] == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_stiff_solution_is_right_within_its_long_steps():
    k = 1e8
    found = solved("-> X @ k*(2 + sin(t/40)); X -> : k", {"X": 1}, 30_000, 997, values={"k": k})
    angle, lag = found.times[1:] / 40, 1 / (40 * k)
    assert found["X"][1:] == pytest.approx(2 + np.sin(angle) - lag * np.cos(angle), rel=1e-9)


def test_stiff_fluctuations_are_multinomial():
    model = "A -> B : 1e6; B -> A : 3e6; B -> C : 0.1"
    found = solved(model, {"A": 1000}, 50, method="lna")
    leaving = 1e6 * 0.1 / (4e6 + 0.1)  # the slow eigenvalue, to a part in 10^8
    left = math.exp(-50 * leaving)
    shares = np.array([0.75 * left, 0.25 * left, 1 - left])
    assert found.chi[-1] == pytest.approx(1000 * (np.diag(shares) - np.outer(shares, shares)), 1e-6)


def test_a_stiff_trough_keeps_its_digits():
    """E and I sink to 1e-63 beside a class of order 1, and come back."""
    model = "I -> I + E @ 2*I*step(t - 145); E -> I : 1e5; I -> R : 1"
    after = expm(145 * np.array([[-1e5, 2], [1e5, -1]])) @ [0, math.exp(-145)]
    assert solved(model, {"I": 1}, 290)["I"][-1] == pytest.approx(after[1], rel=1e-6)


def test_a_threshold_can_open_a_flow_into_an_empty_class():
    model = "-> X @ 1; -> Y @ 1e6*step(X - 100); Z -> : 0.001"
    assert solved(model, {"X": 0, "Z": 1e-9}, 150)["Y"][-1] == pytest.approx(5e7, rel=1e-9)


@pytest.mark.parametrize("rate", ["X^2", "1/(1 - t)^2", "1/abs(1 - t)"])
def test_no_step_passes_a_pole(rate):
    with pytest.raises(symepi.InputError, match="cannot be followed beyond t = 1"):
        solved(f"-> X @ {rate}; -> B @ 1", {"X": 1, "B": 1e12}, 2)


@pytest.mark.slow
def test_a_pause_changes_nothing_and_python_gives_the_same_bits(monkeypatch):
    """The loops are plain Python, which is therefore the reference for their translation."""
    model = "A -> B @ 3e4*A*(1 + step(t - 1)); B -> A @ 2e4*B*step(A - 0.1); B -> : 1"
    compiled = solved(model, {"A": 3}, 1.1, 5, "lna")
    seen = set()

    def interpreted(function, state, *arrays):
        seen.add(int(state[0].is_stiff))
        with np.errstate(all="ignore"):
            return function(state, *arrays)

    monkeypatch.setattr(integrate, "run_translated", interpreted)
    monkeypatch.setattr(driver, "_SLICE", 1e4)
    plain = solved(model, {"A": 3}, 1.1, 5, "lna")
    assert seen == {0, 1}
    assert np.array_equal(plain.mean, compiled.mean) and np.array_equal(plain.chi, compiled.chi)


@pytest.mark.parametrize(
    ("rate", "birth"),
    [
        ("exp(-abs(X - 5))", lambda x: math.exp(x - 5)),
        ("2^(-abs(X + 1))", lambda x: 0.5 ** (x + 1)),
    ],
)
def test_a_kink_inside_a_function_has_a_slope(rate, birth):
    """At rest, the variance is the rate of births over the rate of return."""
    found = solved(f"-> X @ {rate}; X -> : 1", {"X": 1}, 100, method="lna")
    x = found["X"][-1]
    slope = (birth(x + 1e-6) - birth(x - 1e-6)) / 2e-6
    assert found.sd[-1, 0] ** 2 == pytest.approx(x / (1 - slope), rel=1e-6)
