"""`symepi.compile` of a derived quantity."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symepi
from symepi.algebra.numeric.precision import mp
from symepi.codegen.compiled.bounds import Evaluator
from symepi.errors import Place
from symepi.formats.expressions import parse_expression

SIR, SIRS = symepi.derive("sir"), symepi.derive("sirs", values={"a": 0.05, "c": 0.4})
NEAR = [2.0**-k for k in (1, 6, 12, 20, 30, 45)]


def compiled(text):
    return symepi.compile(symepi.Quantity("", expr=parse_expression(text, Place()), name="f"))


def test_arrays_broadcast_by_position_or_name():
    r0 = symepi.compile(SIR["R0"])
    assert r0.parameters == ("b", "c")
    assert r0([[2], [6]], c=np.array([1, 2, 4])).tolist() == [[2, 1, 0.5], [6, 3, 1.5]]
    assert isinstance(r0(3, 2), float)
    assert r0([], 1).shape == (0,)
    b = np.linspace(0, 5, 20_001)
    assert (r0(b, 2) == b / 2).all()


def test_the_models_values_are_defaults_and_unused_parameters_broadcast():
    assert symepi.compile(SIRS["R0"])(b=0.8, a=[1, 2]).tolist() == [2, 2]


@pytest.mark.parametrize(
    ("given", "message"),
    [({"b": 1}, "needs a value for c"), ({"b": 1, "C": 1}, 'Did you mean "c"')],
)
def test_bad_arguments(given, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.compile(SIR["R0"])(**given)


def test_outside_its_conditions_a_quantity_is_nan():
    """The endemic state is a(b - c)/(b(a + c))."""
    found = symepi.compile(SIRS["endemic.I"])(b=[-1, 0.3, 0.4, 0.55, np.nan])
    np.testing.assert_allclose(found, [np.nan, np.nan, 0, 0.0075 / 0.2475, np.nan])


def test_a_condition_is_not_failed_by_rounding():
    endemic = symepi.compile(symepi.derive("S + I -> 2 I : b; I -> S : c + a")["endemic.I"])
    assert endemic(a=0.1, b=0.3, c=0.2) == pytest.approx(0, abs=1e-15)


def test_the_growth_rate_of_seir_at_threshold():
    """The root of (α + k)(α + c) = bk, written so that nothing cancels."""
    excess, c, k = np.array([*NEAR, 0, *np.negative(NEAR)]), 1.0, 2.7
    expected = 2 * k * excess / (c + k + np.sqrt((c + k) ** 2 + 4 * k * excess))
    found = symepi.compile(symepi.derive("seir")["growth_rate"])(c + excess, c, k)
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    plain = (np.sqrt((c - k) ** 2 + 4 * k * (c + excess)) - c - k) / 2
    assert not np.allclose(plain, expected, rtol=1e-6, atol=0)


def test_the_final_size_at_threshold():
    """Against Kermack and McKendrick's 1 - s = exp(-R s), solved in 60 digits."""
    with mp.workdps(60):
        roots = [
            mp.findroot(lambda s, d=d: mp.expm1(-(1 + d) * s) / s + 1, (d / 2, 2 * d)) for d in NEAR
        ]
    size = symepi.compile(SIR["final_size"])
    np.testing.assert_allclose(size(1 + np.array(NEAR), 1), np.array(roots, float), rtol=1e-11)
    assert not size(np.linspace(0, 3, 2001), 3).any()
    assert symepi.compile(SIR["final_size_variance"])(3, 3) == np.inf


def test_the_chain_at_its_removable_singularity():
    """One seed among susceptibles: by time t its two fronts have each infected b t/2 more sites,
    all of them still infected, if nobody recovers. The formula divides by 1 - S_0.
    """
    density = symepi.compile(symepi.derive("sir", lattice="chain")["chain.density.I"])
    b, t, seed = 0.9, 1.4, np.array([2.0**-40, 2.0**-50, 0])
    found = density(b=b, c=0, t=t, S_0=1 - seed, I_0=seed)
    np.testing.assert_allclose(found, seed * (1 + b * t), rtol=1e-10)
    assert density(b=b, c=0.1, t=t, S_0=1, I_0=0) == 0


@pytest.mark.parametrize(
    ("text", "point", "limit"),
    [
        ("(exp(-a) - exp(-b))/(b - a)", (2, 2), np.exp(-2)),
        ("(exp(-a) - exp(-b))/(b - a)", (2, 2 + 2**-40), np.exp(-2) * (1 - 2**-41)),
        ("(1 - cos(a))/a^2", (0,), 0.5),
        ("(1 - exp(-a*b))/a", (1e-200, 3), 3),
        ("a*log(a)", (0,), 0),
        ("(a - 3*b)/sin(a/3 - b)", (3.75, 1.25), 3),
        ("(a - 49*b)/sin(a/49 - b)", (49, 1), 49),
        ("exp(a)/(1 + exp(a))", (1000,), 1),
        ("a*b/(a*b + a^2)", (1e-170, 1e-170), 0.5),
        ("b/a", (0, 1), np.inf),
        ("1/(a - b)", (1, 1), np.nan),
        ("a/(a + b)", (0, 0), np.nan),
        ("sqrt(a - b)", (1, 2), np.nan),
        ("LambertW(-a*exp(-a), -1)", (1 + 2**-30,), -1 - 2**-30),
    ],
)
def test_limits_and_extremes(text, point, limit):
    np.testing.assert_allclose(compiled(text)(*point), limit, rtol=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        "(a + b)^3 - a^3 - b^3 - 1/3",
        "log(a/b)/(a - b) + tanh(a - 1)*abs(b - 1)",
        "sqrt(a^2 + b) - a^b + max(a, b) - min(a/3, b/3)",
        "1 + LambertW(-a*exp(-a))/b + sin(a*b) - tan(b)",
        "piecewise(exp(a) - exp(b), a/3 < b/3, cos(a/b) - 1)",
    ],
)
def test_the_error_bound_holds(text):
    expr, (a, b) = parse_expression(text, Place()), sp.symbols("a b")
    generator = np.random.default_rng(0)
    first, second = 1 + generator.normal(size=(2, 60)) * 10.0 ** generator.uniform(-12, -1, 60)
    found = Evaluator({a: first, b: second})(expr)
    with mp.workdps(60):
        exact = sp.lambdify((a, b), expr, "mpmath")
        points = zip(first, second, found.value, strict=True)
        errors = np.array([float(abs(exact(mp.mpf(x), mp.mpf(y)) - v)) for x, y, v in points])
    assert not (errors > found.error).any()
    assert np.nanmax(errors / found.error) > 1e-3  # and it is not idle


def test_without_a_closed_form():
    """α solves (α + k)^3 (α + c) = b k^3."""
    stages = "S + I -> A + I : b; A -> B : k; B -> C : k; C -> I : k; I -> R : c"
    growth = pickle.loads(pickle.dumps(symepi.compile(symepi.derive(stages)["growth_rate"])))
    found = growth(b=[6.75, 1 + 2**-40], c=1, k=2)
    np.testing.assert_allclose(found, [1, 2**-40 / 2.5], rtol=1e-10)


def test_pickle_and_refusal():
    assert pickle.loads(pickle.dumps(symepi.compile(SIR["R0"])))(3, 2) == 1.5
    with pytest.raises(symepi.NotDerivable, match="not a number"):
        symepi.compile(SIR["fixed_points"])
