"""Published models: their R0, and the further facts that their sources state."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from formulas import read as formula
from scipy.integrate import solve_ivp

import symepi
from symepi.algebra.signs.zero import is_zero
from symepi.errors import NotDerivable

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name, **values):
    return symepi.derive(EXAMPLES / f"{name}.toml", values=values)


def test_every_published_claim_is_proved_but_that_of_measles(outside_data):
    files = sorted((outside_data.parent / "published").glob("*.toml"))
    assert len(files) >= 13
    for path in files:
        verdicts = {claim.verdict for claim in symepi.check(path)}
        assert verdicts == ({"undecided"} if "measles" in path.name else {"proved"}), path.name


MEASLES = '''
reactions = """
N = S+E+I+R
-> S @ b*(1-p)*N; -> R @ b*p*N; S -> E @ beta*S*I/N; E -> I : sigma; I -> R : gamma
I -> : delta; S -> : mu; E -> : mu; I -> : mu; R -> : mu
"""
[disease_free]
S = "(1-p)*N0"
R = "p*N0"
'''


def test_measles_has_no_disease_free_equilibrium_unless_births_equal_deaths(write):
    with pytest.raises(NotDerivable, match="no disease-free equilibrium.*unless b = mu"):
        symepi.derive(write(MEASLES))["R0.next_generation"]


def test_measles_has_the_papers_r0_where_the_values_make_them_equal(write):
    r0 = symepi.derive(write(MEASLES), values={"b": 0.02, "mu": 0.02})["R0.next_generation"]
    paper = formula("(1-p)*b*beta*sigma/(mu*(sigma+mu)*(gamma+mu+delta))")
    b, mu = sp.symbols("b mu")
    assert sp.Eq(b, mu) in r0.conditions
    assert is_zero(r0.expr - paper.xreplace({b: mu}))


def test_unmarked_shedding_makes_r0_the_sum_of_both_routes(outside_data, write):
    text = (outside_data.parent / "published" / "mwalili.toml").read_text()
    derived = symepi.derive(write(text.replace("\n* ", "\n")))
    named = {name.name: expr for name, expr in derived.model.definitions.items()}
    assert is_zero(derived["R0.next_generation"].expr - named["Rh"] - named["Rp"])
    assert is_zero(derived["R0.route.P"].expr - named["Rp"])


def test_sirs_with_demography_has_the_endemic_state_of_the_lectures():
    derived = symepi.derive(
        "-> S @ b; S + I -> 2 I : beta; I -> R : gamma; R -> S : nu; S -> : d; I -> : d; R -> : d"
    )
    total, r0 = formula("b/d"), formula("beta*(b/d)/(d+gamma)")
    assert is_zero(derived["endemic.S"].expr - total / r0)
    share = formula("(d+nu)/(d+nu+gamma)")
    assert is_zero(derived["endemic.I"].expr - total * (1 - 1 / r0) * share)
    assert not is_zero(derived["endemic.I"].expr - total * (1 - 1 / r0))


def test_the_leaky_vaccine_has_the_quadratic_of_the_lectures():
    derived = example("leaky_vaccine")
    r0 = formula("beta/(d+gamma)*(d+theta+sigma*phi-alpha*(1-sigma)*d)/(d+theta+phi)")
    a = formula("-sigma*beta")
    b = formula("sigma*(beta-d-gamma)-(d+theta+sigma*phi)")
    c = formula("(d+gamma)*(d+theta+phi)/beta") * (r0 - 1)
    ours = [derived[f"endemic.coefficient.{k}"].expr for k in (2, 1, 0)]
    assert is_zero(ours[1] / ours[0] - b / a) and is_zero(ours[2] / ours[0] - c / a)


@pytest.mark.parametrize(("phi", "count"), [(0.0253, 1), (0.0255, 2), (0.1505, 2), (0.1507, 0)])
def test_two_endemic_states_coexist_between_the_published_vaccination_rates(phi, count):
    assert example("leaky_vaccine", phi=phi)["endemic_count"].value == count


def test_that_window_opens_in_a_backward_bifurcation():
    derived = example("leaky_vaccine")
    assert derived["threshold.phi"].value == pytest.approx(0.0254, abs=1e-4)
    assert derived["bifurcation.phi"].value > 0 and derived["bifurcation"].value > 0
    assert derived["R0"].value < 1 and derived["endemic.I"].value > 0.5
    assert example("leaky_vaccine", sigma=0.9)["bifurcation"].value < 0


def test_the_influenza_outbreak_obeys_its_final_size_relation():
    derived = example("influenza")
    model = derived.model
    drift = [derived[f"drift.{x}"].expr.xreplace(model.values) for x in model.classes]
    flow = sp.lambdify([model.classes], drift)
    s0, i0, beta, alpha = 10_000, 50, 0.00005, 0.25
    start = [{"S": s0, "I": i0}.get(x.name, 0) for x in model.classes]
    left = solve_ivp(lambda t, x: flow(x), (0, 600), start, rtol=1e-10, atol=1e-9).y[0, -1]
    expected = derived["R0.next_generation"].value * (s0 - left) / s0 + beta * i0 / alpha
    assert math.log(s0 / left) == pytest.approx(expected, rel=1e-6)


def test_counting_failed_treatment_as_new_changes_r0_but_not_the_threshold(write):
    text = (EXAMPLES / "tuberculosis.toml").read_text()
    for reaction in ("S -> L", "T -> L", "I -> L"):
        text = text.replace(f"\n{reaction}", f"\n* {reaction}")
    plain, marked = example("tuberculosis"), symepi.derive(write(text))
    first = formula("beta1*nu/((d+nu+r1)*(d+r2)-nu*p*r2)")
    second = formula("(beta1*nu+p*r2*nu)/((d+nu+r1)*(d+r2))")
    assert is_zero(plain["R0.next_generation"].expr - first)
    assert is_zero(marked["R0.next_generation"].expr - second)
    assert is_zero(plain["threshold.beta1"].expr - marked["threshold.beta1"].expr)


def test_sidarthe_is_a_sum_over_its_four_infective_classes():
    derived = example("sidarthe")
    r0 = derived["R0.next_generation"]
    assert r0.value == pytest.approx(2.38, abs=0.005)  # Giordano et al., day 1
    assert len(r0.expr.args) == 4
    assert is_zero(derived["R0.route.D"].expr - formula("beta*eps/((eps+zeta+lam)*(eta+rho))"))
    assert str(derived["R0.route.I"].short) == "alpha/r1"  # in the paper's own abbreviations
    assert sorted(map(str, r0.short.args)) == ["R_A", "R_D", "R_I", "R_R"]


@pytest.mark.parametrize("name", ["cholera", "malaria", "tuberculosis", "zoonosis"])
def test_the_endemic_state_is_where_the_equations_settle(name):
    derived = example(name)
    model = derived.model
    drift = [derived[f"drift.{x}"].expr.xreplace(model.values) for x in model.classes]
    flow = sp.lambdify([model.classes], drift)
    start = [float(model.initial.get(x, 0)) for x in model.classes]
    end = solve_ivp(lambda t, x: flow(x), (0, 3e4), start, "LSODA", rtol=1e-10, atol=1e-9).y[:, -1]
    ours = [derived[f"endemic.{x}"] for x in model.classes]
    assert all(amount.holds and amount.expr is not None for amount in ours)
    np.testing.assert_allclose([amount.value for amount in ours], end, rtol=1e-6)
