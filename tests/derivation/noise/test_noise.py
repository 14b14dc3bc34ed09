"""Extinction, spectra and moments, against the literature and independent numerics."""

import numpy as np
import pytest
import sympy as sp
from formulas import same
from scipy.integrate import quad, solve_ivp

import symepi
from symepi import distribution
from symepi.algebra.numeric.precision import mp

SOUZA = {"a": 0.05, "b": 0.55, "c": 0.40}
SEIRS = "S + I -> E + I : b; E -> I : k; I -> R : c; R -> S : a"
LONG = "S + I -> E + I : b; E -> F : k; F -> I : k; I -> R : c; R -> W : a; W -> S : a"
OMEGA, T = sp.symbols("omega t")


def function(derived, name, variable):
    return lambda x: float(derived[name].evaluate({**derived.model.values, variable: x}))


@pytest.mark.parametrize(
    ("model", "name", "formula"),
    [
        ("sir", "extinction.I", "min(1, c/b)"),
        ("sisr", "extinction.I", "min(1, (a + c)/b)"),
        ("seir", "extinction.E", "min(1, c/b)"),
        (  # an exposed individual who may die first
            "S + I -> E + I : b; E -> I : k; E -> : m; I -> : c",
            "extinction.E",
            "min(1, m/(k + m) + c/b)",
        ),
        (  # host and vector
            "S + W -> I + W : b; V + I -> W + I : d; I -> S : c; W -> V : g",
            "extinction.I",
            "min(1, c*(b + g)/(b*(c + d)))",
        ),
        ("S + I -> 2 I : b; S + J -> 2 J : d; I -> : c; J -> : g", "extinction.J", "min(1, g/d)"),
    ],
)
def test_extinction_in_closed_form(model, name, formula):
    expr = symepi.derive(model)[name].expr
    assert same(expr, formula)
    assert same(expr.subs(sp.Symbol("b"), 40 * sp.Symbol("b")), formula.replace("b", "(40*b)"))


@pytest.mark.parametrize("stages", [2, 4])
@pytest.mark.parametrize("r0", [0.7, 2])
def test_extinction_with_erlang_stages(stages, r0):
    """The offspring are negative binomial, so q = (1 + R0 (1 - q)/n)^-n."""
    lines = [f"S + I{k} -> I0 + I{k} : b; I{k} -> I{k + 1} : {stages}*c" for k in range(stages)]
    quantity = symepi.derive("; ".join(lines), values={"b": r0, "c": 1})["extinction.I0"]
    with mp.workdps(50):
        q = mp.zero
        for _ in range(600):
            q = (1 + mp.mpf(str(r0)) * (1 - q) / stages) ** -stages
        assert abs(quantity.evaluate(quantity.model.values, 40) - q) < 1e-38
    assert (quantity.expr is None) == (stages > 2)


def test_the_three_periods_of_sirs():
    derived = symepi.derive("sirs", values=SOUZA)
    names = ("period.correlation.I", "period.spectrum.I", "period.eigenvalue")
    assert [derived[name].value for name in names] == pytest.approx([71.9, 76.5, 78.6], abs=0.05)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("sis", {"b": 2, "c": 1}),
        ("sirs", SOUZA),
        ("sirs", {"a": 5, "b": 1.5, "c": 1}),
        (SEIRS, {"a": 0.1, "b": 3, "c": 1, "k": 2}),
        (LONG, {"a": 0.3, "b": 3, "c": 1, "k": 4}),
    ],
    ids=["line", "focus", "node", "three", "five"],
)
@pytest.mark.slow
def test_spectrum_and_correlation_are_a_fourier_pair(model, values):
    derived = symepi.derive(model, values=values)
    spectrum = function(derived, "spectrum.I", OMEGA)
    area = quad(spectrum, 0, np.inf, epsrel=1e-7)[0] / np.pi
    assert area == pytest.approx(derived["covariance.I.I"].value, rel=1e-6)
    cosine = quad(spectrum, 0, np.inf, weight="cos", wvar=1.5, epsabs=1e-6)[0] / np.pi
    assert function(derived, "correlation.I.I", T)(1.5) == pytest.approx(cosine, abs=1e-5)


def test_the_cross_correlation_has_the_first_class_later():
    """By the regression theorem it follows the linearised drift, here SIRS's written out."""
    derived, (a, b, c) = symepi.derive("sirs", values=SOUZA), SOUZA.values()
    y = a * (b - c) / (b * (a + c))
    matrix = np.array([[-a - b * y, -a - c], [b * y, 0]])
    start = [derived[f"covariance.{x}.R"].value for x in "SI"]
    expected = solve_ivp(lambda t, v: matrix @ v, (0, 20), start, rtol=1e-10, atol=1e-12).y[1, -1]
    assert function(derived, "correlation.I.R", T)(20) == pytest.approx(expected, rel=1e-7)


def test_a_peak_without_closed_form_is_a_maximum_to_forty_digits():
    derived = symepi.derive(SEIRS, values={"a": 0.1, "b": 3, "c": 1, "k": 2})
    values = derived.model.values
    assert derived["period.correlation.I"].evaluate(values, 80) == pytest.approx(
        derived["period.correlation.I"].value
    )
    for peak, curve, variable in (
        ("spectrum.peak.I", "spectrum.I", OMEGA),
        ("period.correlation.I", "correlation.I.I", T),
    ):
        with mp.workdps(60):
            top, nudge = derived[peak].evaluate(values, 40), mp.mpf(10) ** -18
            around = [{**values, variable: top + k * nudge} for k in (-1, 0, 1)]
            left, middle, right = (derived[curve].evaluate(point, 50) for point in around)
            assert left < middle > right


def test_a_node_has_no_period():
    derived = symepi.derive("sirs", values={"a": 5, "b": 1.5, "c": 1})
    assert derived["period.eigenvalue"].holds is False
    assert "real" in derived["period.correlation.I"].undefined
    with pytest.raises(symepi.NotDerivable, match="without oscillating"):
        symepi.derive("sis")["period.eigenvalue"]


def test_a_waning_rate_called_omega_is_not_the_frequency():
    plain = symepi.derive("sirs")["spectrum.I"].expr
    named = symepi.derive("S + I -> 2 I : b; I -> R : c; R -> S : omega")["spectrum.I"].expr
    renamed = plain.xreplace({OMEGA: sp.Symbol("omega_"), sp.Symbol("a"): OMEGA})
    assert same(named, str(renamed))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["I", "S.I", "I.I.I", "S.I.I.R"])
def test_a_moment_equation_holds_for_the_master_equation(name):
    model = symepi.load(
        "S -> I @ b*S*I/(S+I+R); I -> R : c; R -> S : a",
        values={"a": 0.5, "b": 3, "c": 1},
        initial={"S": 1.5, "I": 0.5},
    )

    def moment(t, classes):
        state = distribution(model, "state", until=t, size=6)
        columns = [state.columns.index(x) for x in classes]
        return state.probabilities @ np.prod(state.counts[:, columns] / 6, axis=1)

    expr = symepi.derive(model)[f"moment_rate.{name}"].expr.subs(model.values)
    known = {m: 6 if m.name == "N" else moment(1, m.name.split("_")[1:]) for m in expr.free_symbols}
    slope = (moment(1.0001, name.split(".")) - moment(0.9999, name.split("."))) / 0.0002
    assert float(expr.subs(known)) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("order", "closure"),
    [
        (1, "m1**2"),
        (2, "3*m1*m2 - 2*m1**3"),
        (3, "4*m1*m3 + 3*m2**2 - 12*m1**2*m2 + 6*m1**4"),
    ],
)
def test_the_normal_closure_drops_the_next_cumulant(order, closure):
    derived, name = symepi.derive("X -> 2 X : r; X -> @ k*X^2"), ".".join("X" * order)

    def plain(expr):
        names = {s: f"m{s.name.count('X')}" if "X" in s.name else s.name for s in expr.free_symbols}
        return expr.xreplace({s: sp.Symbol(text) for s, text in names.items()})

    unclosed = str(plain(derived[f"moment_rate.{name}"].expr))
    closed = plain(derived[f"normal_moment_rate.{order}.{name}"].expr)
    assert same(closed, unclosed.replace(f"m{order + 1}", f"({closure})"))


def test_moments_to_a_chosen_order_and_their_refusal(cli):
    assert "dm_I_I_I/dt" in cli("derive", "sir", "--only", "moments.normal.3").out
    refused = cli("derive", "S -> I @ b*S*I/(1+I); I -> S : c", "--only", "moments.2")
    assert refused.status == 2 and "not a polynomial" in refused.err
