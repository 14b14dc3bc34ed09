"""The end of an outbreak, against the papers, the literature and plain numerical integration."""

import json

import numpy as np
import pytest
import sympy as sp
from formulas import read, same
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symepi
from symepi.algebra.numeric.precision import mp

BRANCHING = """
N = S + E + I + A + H + R + D
S -> E @ S*(b*I + d*A)/N; E -> I : p*k; E -> A : (1-p)*k
I -> H : c; A -> R : g; H -> R : h; H -> D : m
"""
TWO_GROUPS = "S1 + I1 -> 2 I1 : b; S1 + I2 -> I1 + I2 : d; S2 + I1 -> I2 + I1 : e; I1 -> R1 : c; I2 -> R2 : g"  # noqa: E501
WITHOUT_RELATION = {
    "deaths": ("S -> I @ b*S*I/(S+I+R); I -> R : c; I -> : d", {"b": 2, "c": 0.6, "d": 0.3}),
    "saturating": ("S -> I @ b*S*I/(1+a*I); I -> R : c", {"a": 2, "b": 2.5, "c": 1}),
}
WITH_RELATION = {
    "sisr": ("sisr", {"a": 0.5, "b": 3, "c": 1}),
    "siri": ("siri", {"a": 0.5, "b": 2, "c": 1}),
    "branching": (
        BRANCHING,
        {"b": 3, "c": 1, "d": 1, "g": 0.7, "h": 1, "k": 2, "m": 0.2, "p": 0.4},
    ),
    "two groups": (TWO_GROUPS, {"b": 1, "c": 1, "d": 2, "e": 1.5, "g": 2}),
    "rumour": ("S + I -> 2 I : b; I + R -> 2 R : k; I -> R : c", {"b": 3, "c": 1, "k": 1}),
    "alerted": (
        symepi.load(
            "S + I -> 2 I : b; S + I -> V + I : v; V + I -> 2 I : e; I -> R : c",
            disease_free={"S": 1, "V": 0},
        ),
        {"b": 3, "c": 1, "e": 0.5, "v": 1},
    ),
}


def value(model, name, **values):
    return symepi.derive(model, values=values)[name].value


def kermack_mckendrick(r0):
    return brentq(lambda s: s - 1 + np.exp(-r0 * s), 1e-6, 1, xtol=1e-15)


@pytest.mark.parametrize("r0", [1.001, 1.5, 2, 30])
@pytest.mark.parametrize("model", ["sir", "seir"])
def test_the_final_size_is_that_of_kermack_and_mckendrick(model, r0):
    values = {"b": r0, "c": 1} | ({"k": 0.3} if model == "seir" else {})
    expected = kermack_mckendrick(r0)
    for name in ("final_size", "final.R", "order_parameter"):
        assert value(model, name, **values) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("model", ["sis", "sir", "sirs", "sisr", "siri"])
@pytest.mark.parametrize("b", [0.2, 1])
def test_nothing_happens_at_or_below_the_threshold(model, b):
    values = {"b": b, "c": 1} | ({} if model in ("sis", "sir") else {"a": 0.5})
    assert value(model, "order_parameter", **values) == 0


def test_a_finite_seed_below_the_threshold():
    model = symepi.load("sir", values={"b": 0.5, "c": 1}, initial={"S": 0.9, "I": 0.1})
    assert symepi.derive(model)["seeded.final_size"].value == pytest.approx(0.17569, abs=5e-6)


def test_a_group_that_the_seed_cannot_reach_is_spared():
    values = {"b": 3, "c": 1, "d": 0, "e": 1, "g": 1}
    model = symepi.load(TWO_GROUPS, values=values, initial={"S1": 0.5, "S2": 0.4, "I2": 0.1})
    assert symepi.derive(model)["seeded.final.S1"].value == 0.5
    values |= {"d": 1e-9}
    assert value(model, "seeded.final.S1", **values) == pytest.approx(
        0.5 * (1 - kermack_mckendrick(1.5))
    )


def test_head_counts_scale_with_the_population():
    model = "S -> I @ beta*S*I/N; I -> R : gamma"
    values = {"beta": 2, "gamma": 1, "N": 500}
    assert value(model, "final_size", **values) == pytest.approx(500 * kermack_mckendrick(2))
    assert value(model, "final_size_variance", **values) == pytest.approx(500 * 0.833, rel=1e-3)


@pytest.mark.parametrize("stages", [1, 2, 5])
def test_the_variance_with_erlang_stages_is_that_of_von_bahr_and_martin_loef(stages):
    """s(1-s)(1 + r² R² (1-s))/(1 - R(1-s))², with r² = 1/stages for the infectious period."""
    lines = [f"S + I{k} -> I0 + I{k} : b; I{k} -> I{k + 1} : {stages}*c" for k in range(stages)]
    s = kermack_mckendrick(2)
    expected = s * (1 - s) * (1 + 4 * (1 - s) / stages) / (1 - 2 * (1 - s)) ** 2
    quantity = symepi.derive("; ".join(lines), values={"b": 2, "c": 1})["final_size_variance"]
    assert quantity.expr is not None
    assert quantity.value == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("reactions", "values"),
    [*WITH_RELATION.values(), *WITHOUT_RELATION.values()],
    ids=[*WITH_RELATION, *WITHOUT_RELATION],
)
def test_the_end_is_that_of_the_integrated_equations(reactions, values):
    derived = symepi.derive(reactions, values=values)
    names = [x.name for x in derived.model.classes]
    start = {x: derived[f"disease_free.{x}"].value for x in names}
    start[next(x for x in names if x[0] in "EI")] = 1e-7
    path = symepi.simulate(derived.model, method="lna", initial=start, until=150, points=15001)
    for x, amount in zip(names, path.mean[-1], strict=True):
        assert derived[f"final.{x}"].value == pytest.approx(amount, abs=2e-6)
    first = [i for i, x in enumerate(names) if x[0] == "S"]
    variance = path.chi[-1][np.ix_(first, first)].sum()
    assert derived["final_size_variance"].value == pytest.approx(variance, rel=2e-3)
    infective = sum(path[x] for x in names if x[0] in "IA")
    assert derived["peak"].value == pytest.approx(infective.max(), rel=1e-4)


def test_an_integrated_outbreak_from_a_finite_seed_of_exposed():
    reactions = "S -> E @ b*S*I/(1 + I); E -> I : k; I -> R : c"
    model = symepi.load(reactions, values={"b": 3, "c": 1, "k": 1}, initial={"S": 0.98, "E": 0.02})
    derived, path = (
        symepi.derive(model),
        symepi.simulate(model, method="ode", until=80, points=8001),
    )
    assert derived["seeded.final_size"].value == pytest.approx(path["R"][-1], rel=1e-6)
    assert derived["seeded.peak"].value == pytest.approx(path["I"].max(), rel=1e-5)


def test_a_number_from_integration_says_so_and_refuses_more_digits():
    reactions, values = WITHOUT_RELATION["saturating"]
    quantity = symepi.derive(reactions, values=values)["final_size"]
    assert quantity.expr is None and "integrating" in quantity.notes[0][0]
    with pytest.raises(ArithmeticError, match="6 digits"):
        quantity.evaluate(quantity.model.values, 30)


def test_siri_solves_equation_76_to_fifty_digits_and_counts_reinfections():
    derived = symepi.derive("siri", values={"a": 0.5, "b": 2, "c": 1})
    with mp.workdps(60):
        z = derived["final.R"].evaluate(derived.model.values, 50)
        assert z > 0.5 and abs(mp.log(1 - z / 2) - mp.log(1 - z) / 4) < 1e-48

    def flow(t, state):
        x, y, z, _ = state
        cases = 2 * x * y + y * z / 2
        return -2 * x * y, cases - y, y - y * z / 2, cases

    area = solve_ivp(flow, (0, 300), [1, 1e-9, 0, 0], rtol=1e-10, atol=1e-16).y[3, -1]
    assert derived["order_parameter"].value == pytest.approx(area, rel=1e-7)


def test_siri_turns_endemic_when_reinfection_outruns_recovery():
    derived = symepi.derive("siri", values={"a": 1.25, "b": 2, "c": 1})
    assert derived["order_parameter"].value == pytest.approx(0.2)
    assert derived["final_size"].value is None and "endemic" in derived["final_size"].undefined
    border = symepi.derive("siri", values={"a": 1, "b": 2, "c": 1})
    assert border["final.R"].value == pytest.approx(1)
    assert "infinite" in border["final_size"].undefined


@pytest.mark.parametrize(
    ("model", "name", "formula"),
    [
        ("sir", "orbit.R", "-c*log(S)/b"),
        ("sir", "orbit.I", "1 - S + c*log(S)/b"),
        ("sir", "first_integral.1", "S + I - c*log(S)/b"),
        ("seir", "first_integral.1", "S + E + I - c*log(S)/b"),
        ("sisr", "orbit.R", "-c*log((b*S - a)/(b - a))/b"),
        ("siri", "orbit.R", "c*(1 - S**(a/b))/a"),
        ("sir", "order_parameter.slope.b", "2/c"),
        ("sir", "final_size_variance.amplitude.b", "4*c"),
        ("sisr", "final.slope.R.b", "2/(a + c)"),
        ("siri", "final.slope.R.b", "2/(c - a)"),
        ("sis", "order_parameter.slope.b", "1/c"),
        ("sirs", "order_parameter", "max(0, a*(b - c)/(b*(a + c)))"),
        ("sis", "solution.I", "(b-c)*I_0/(b*I_0 + (b - c - b*I_0)*exp(-(b - c)*t))"),
        ("sis", "solution.critical.I", "I_0/(b*I_0*t + 1)"),
        ("dx/dt = c*x*(l - x)", "solution.x", "x_0*l/(x_0 + (l - x_0)*exp(-c*l*t))"),
        ("A -> B : k; B -> : k", "solution.B", "(B_0 + k*A_0*t)*exp(-k*t)"),
        ("-> X @ b; X -> : d", "solution.X", "b/d + (X_0 - b/d)*exp(-d*t)"),
    ],
)
def test_closed_forms(model, name, formula):
    assert same(symepi.derive(model)[name].expr, formula)


def test_the_peak_of_sir():
    assert value("sir", "peak", b=3, c=1) == pytest.approx(1 - (1 + np.log(3)) / 3)
    assert value("sir", "peak", b=0.5, c=1) == 0
    assert value("seir", "peak.infected", b=3, c=1, k=2) == pytest.approx(1 - (1 + np.log(3)) / 3)


def test_a_small_seed_dies_out_although_an_endemic_state_exists():
    """b (1 + a I)(1 - I) = c has roots below b = c: the bifurcation is backward."""
    reactions = "S -> I @ b*S*I*(1 + a*I); I -> S : c"
    assert value(reactions, "endemic.I", a=4, b=0.8, c=1) > 0.5
    assert value(reactions, "order_parameter", a=4, b=0.8, c=1) == 0
    assert value(reactions, "order_parameter", a=3, b=4, c=5) == 0
    assert value(reactions, "order_parameter", a=1, b=4, c=3) == pytest.approx(0.5)
    slope = symepi.derive(reactions, values={"a": 4, "b": 2, "c": 1})["order_parameter.slope.b"]
    assert slope.value is None and "linearly" in slope.undefined


def test_a_slope_without_closed_form_is_the_limit_of_the_endemic_state():
    reactions = "S -> I @ b*S*I/(1 + a*I^2); I -> S : c"
    # b (1 - I) = c (1 + a I²), so dI/db = 1/c at I = 0
    assert value(reactions, "order_parameter.slope.b", a=1, b=3, c=2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("model", "name", "reason"),
    [
        ("sirs", "final_size", "does not end"),
        ("sis", "final.S", "does not end"),
        ("S + I -> 2 I : b; S + J -> 2 J : d; I -> : c; J -> : g", "final_size", "which is intro"),
        ("S + I -> 2 I : b*exp(-t); I -> R : c", "final_size", "change in time"),
        ("-> X @ b; X -> : d", "order_parameter", "no transmission"),
        ("sir", "solution.I", "neither"),
        ("S -> I @ b*S*I; I -> S @ c*I + min(r*I, m)", "solution.I", "neither"),
        ("seir", "orbit.I", "no function of S"),
    ],
)
def test_refusals_say_why(model, name, reason):
    with pytest.raises(symepi.NotDerivable, match=reason):
        symepi.derive(model)[name]


def test_the_json_holds_a_lambert_form_that_sympy_can_read(cli):
    record = json.loads(cli("derive", "sir", "--only", "final_size", "--json").out)
    expr = read(record["quantities"]["final_size"]["expr"].replace("^", "**"))
    at = [float(expr.subs({sp.Symbol("b"): b, sp.Symbol("c"): 1})) for b in (0.5, 2.5)]
    assert at == pytest.approx([0, kermack_mckendrick(2.5)], abs=1e-12)
