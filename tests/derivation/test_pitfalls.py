"""Models on which similar tools have gone wrong, and the time budget."""

import threading

import numpy as np
import pytest
from formulas import read, same
from scipy.optimize import brentq

import symepi
from symepi.algebra.budget import TooHard, within
from symepi.derivation.quantity import prose_text

STAGES = (
    "S + I -> E1 + I : beta; E1 -> E2 : sigma; E2 -> E3 : sigma; E3 -> E4 : sigma;"
    "E4 -> I : sigma; I -> R : gamma"
)


@pytest.mark.parametrize(
    "reactions",
    [
        "S -> I @ beta*S*I/N; I -> R : gamma",
        "foi = beta*I/N; S -> I @ foi*S; I -> R : gamma",
    ],
)
def test_a_closed_population_sums_to_the_divisor(reactions):
    derived = symepi.derive(reactions)
    assert derived["disease_free.S"].expr == read("N")
    assert same(derived["R0"].expr, "beta/gamma")


def test_a_defined_total_is_differentiated_through():
    derived = symepi.derive("N = S + I; -> S : L; S -> I @ b*S*I/N; S -> : m; I -> : m + v")
    assert same(derived["endemic.S"].expr, "L/(b - v)")  # by hand: S/N = (m + v)/b, L = m N + v I


def test_a_time_scale_is_not_taken_for_the_population():
    derived = symepi.derive("S + I -> 2 I : R0/D; I -> R : 1/D")
    assert derived["R0"].expr == read("R0")


def test_head_counts_in_the_start_set_the_total():
    model = symepi.load("sir", initial={"S": 990, "I": 10})
    assert same(symepi.derive(model)["R0"].expr, "1000*b/c")


def test_names_of_constants_and_keywords_are_plain_symbols():
    derived = symepi.derive(
        "S + I -> E + I : lambda; E -> I : pi; I -> Q : gamma; Q -> S : default"
    )
    assert {s.name for s in derived["endemic.I"].expr.free_symbols} == {
        "lambda",
        "pi",
        "gamma",
        "default",
    }


def test_a_pair_of_one_class_has_no_factor_of_a_half():
    assert same(symepi.derive("2 I -> I + R : k")["drift.I"].expr, "-k*I**2")


def test_the_conserved_total_does_not_make_sirs_marginal(cli):
    assert "is stable wherever it exists" in cli("derive", "sirs", "--only", "stability").out


def test_latent_stages_give_an_equation_and_its_root():
    derived = symepi.derive(STAGES, values={"beta": 3, "sigma": 2, "gamma": 1})
    growth = derived["growth_rate"]
    assert same(derived["R0.next_generation"].expr, "beta/gamma")
    assert growth.expr is None
    left, right = (side.xreplace({growth.label: read("x")}) for side in growth.equations[0].sides)
    assert same(left - right, "(x + sigma)**4*(x + gamma) - beta*sigma**4")
    assert growth.value == pytest.approx(brentq(lambda x: (x + 2) ** 4 * (x + 1) - 48, 0, 3))


def test_host_and_vector_says_that_r0_is_a_square_root():
    derived = symepi.derive(
        "Sh + Iv -> Ih + Iv : p; Ih -> Sh : g; Sv + Ih -> Iv + Ih : q; Iv -> Sv : m"
    )
    number = derived["R0.next_generation"]
    assert same(number.expr**2, "p*q/(g*m)")
    assert "square root of the host-to-host" in " ".join(map(prose_text, number.notes))


def test_a_model_without_infection():
    derived = symepi.derive("-> X @ b; X -> : d")
    assert same(derived["diffusion.X.X"].expr, "b + d*X")
    assert same(derived["covariance.X.X"].expr, "b/d")
    with pytest.raises(symepi.NotDerivable, match="no transmission"):
        derived["R0"]
    lna = symepi.simulate(derived.model, method="lna", until=3, values={"b": 20, "d": 2})
    poisson = 10 * (1 - np.exp(-2 * lna.times))
    assert lna.mean[:, 0] == pytest.approx(poisson, abs=1e-7)
    assert lna.sd[:, 0] ** 2 == pytest.approx(poisson, abs=1e-7)


def test_a_total_that_is_conserved_only_on_average_has_no_stationary_variance():
    derived = symepi.derive(
        "N = S + I; -> S @ m*N; S -> I @ b*S*I/N; I -> S : c; S -> : m; I -> : m"
    )
    assert same(derived["endemic.S"].expr, "(c + m)/b")
    with pytest.raises(symepi.NotDerivable, match="random walk"):
        derived["covariance.I.I"]


def test_the_variance_of_sis_at_threshold_tends_to_a_half():
    lna = symepi.simulate("sis", method="lna", until=1e5, values={"b": 1, "c": 1})
    assert lna.chi[-1, 1, 1] == pytest.approx(0.5, abs=1e-2)


def test_a_state_without_a_closed_form_has_its_equation_and_a_number():
    derived = symepi.derive("S -> I @ b*S*I*exp(-m*I); I -> S : c", values={"b": 3, "c": 1, "m": 2})
    infected = derived["endemic.I"]
    assert infected.expr is None and infected.equations
    assert infected.value == pytest.approx(brentq(lambda y: 3 * (1 - y) * np.exp(-2 * y) - 1, 0, 1))


def test_a_step_that_runs_out_of_time_leaves_the_rest_standing(monkeypatch):
    def endless(*arguments):
        while True:
            pass

    monkeypatch.setattr("symepi.derivation.noise.fluctuations.lyapunov", endless)
    derived = symepi.derive("sirs", values={"a": 0.05, "b": 0.55, "c": 0.4}, budget=1)
    variance = derived["covariance.S.S"]
    assert variance.expr is None and variance.equations
    assert variance.value == pytest.approx(5.0909, abs=5e-5)
    assert same(derived["R0"].expr, "b/c")


def test_the_budget_works_off_the_main_thread_and_nests():
    def spin():
        while True:
            pass

    caught = []

    def work():
        try:
            within(0.1, lambda: within(60, spin))
        except TooHard as error:
            caught.append(str(error))

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(60)
    assert caught == ["it did not finish within 0.1 s"]
