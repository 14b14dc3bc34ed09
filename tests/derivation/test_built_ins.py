"""The built-ins against the papers, with the papers' misprints corrected.

D is arXiv:2012.13374, S is arXiv:2009.03409, and L is arXiv:0908.1296.
"""

import functools
import math

import pytest
from formulas import read, same

import symepi

derive = functools.cache(symepi.derive)
SEIR_ALPHA = "(-(k + c) + sqrt((k - c)**2 + 4*b*k))/2"

FORMULAS = [
    ("sis", "drift.S", "-b*S*I + c*I", "D13"),
    ("sis", "growth_rate", "b - c", "D15"),
    ("sis", "endemic.I", "(b - c)/b", "D24"),
    ("sis", "endemic.incidence", "c*(b - c)/b", "D27"),
    ("sis", "R_effective", "b*S/c", "D29"),
    ("sis", "R0", "b/c", "D30"),
    ("sis", "covariance.I.I", "c/b", "S84"),
    ("sir", "rate.1", "b*S*I", "S34"),
    ("sir", "drift.I", "b*S*I - c*I", "D34"),
    ("sir", "incidence", "b*S*I", "D43"),
    ("sir", "R0", "b/c", "D49"),
    ("sir", "threshold.b", "c", "D37"),
    ("sisr", "drift.S", "-b*S*I + a*I", "D53"),
    ("sisr", "growth_rate", "b - c - a", "D56"),
    ("sisr", "threshold.b", "a + c", "D63"),
    ("sisr", "R_effective", "b*S/(c + a)", "D64"),
    ("sisr", "R0", "b/(c + a)", "D65"),
    ("siri", "drift.R", "c*I - a*I*R", "D71"),
    ("siri", "incidence", "b*S*I + a*I*R", "D72"),
    ("siri", "endemic.S", "0", "D78"),
    ("siri", "endemic.I", "(a - c)/a", "D78"),
    ("siri", "endemic.R", "c/a", "D78"),
    ("siri", "R_effective", "(b*S + a*R)/c", "D79"),
    ("siri", "R0", "b/c", "D80"),
    ("sirs", "endemic.S", "c/b", "D88"),
    ("sirs", "endemic.I", "a*(b - c)/(b*(a + c))", "D88"),
    ("sirs", "endemic.R", "c*(b - c)/(b*(a + c))", "D88"),
    ("sirs", "endemic.incidence", "a*c*(b - c)/(b*(a + c))", "D90 corrected"),
    ("sirs", "endemic.jacobian.S.S", "-a*(a + b)/(a + c)", "D91"),
    ("sirs", "endemic.jacobian.S.I", "-(a + c)", "D91"),
    ("sirs", "endemic.jacobian.I.S", "a*(b - c)/(a + c)", "D92"),
    ("sirs", "characteristic.1", "a*(a + b)/(a + c)", "D93"),
    ("sirs", "characteristic.2", "a*(b - c)", "D93"),
    ("sirs", "discriminant", "a**2*((a + b)/(a + c))**2 - 4*a*(b - c)", "L23"),
    ("sirs", "diffusion.S.S", "a*R + b*S*I", "L12"),
    ("sirs", "diffusion.S.I", "-b*S*I", "L13"),
    ("sirs", "diffusion.I.I", "b*S*I + c*I", "L14"),
    ("sirs", "covariance.S.S", "c*(a**2 + a*b + a*c + c**2)/(a*b*(a + b))", "S24 solved"),
    ("sirs", "covariance.S.I", "-c/b", "S24 solved"),
    ("seir", "drift.E", "b*S*I - k*E", "S58"),
    ("seir", "jacobian.E.I", "b", "S61"),
    ("seir", "growth_rate", SEIR_ALPHA, "S65"),
    ("seir", "g", "b", "S70"),
    ("seir", "R0.growth", f"b/(b - {SEIR_ALPHA})", "S70"),
    ("seir", "R0.next_generation", "b/c", "van den Driessche and Watmough"),
    ("seir", "R_effective", "b*S/(b*S - k*E/I + c)", "D115"),
    ("seir", "threshold.b", "c", "D110"),
]


@pytest.mark.parametrize(("model", "name", "formula", "source"), FORMULAS)
def test_formula(model, name, formula, source):
    assert same(derive(model)[name].expr, formula)


def test_the_comparison_notices_a_misprint():
    assert not same(derive("sirs")["endemic.I"].expr, "a*(b - a)/(b*(a + c))")


def test_results_are_factored():
    assert derive("sirs")["endemic.I"].expr == read("a*(b - c)/(b*(a + c))")
    assert derive("sirs")["endemic.I"].latex == r"\frac{a (b - c)}{b (a + c)}"


@pytest.mark.parametrize(
    ("model", "condition"), [("sis", "b > c"), ("sirs", "b > c"), ("siri", "a > c")]
)
def test_existence_of_the_endemic_state(model, condition):
    assert derive(model)["endemic.I"].conditions == (read(condition),)


def test_the_two_reproduction_numbers_of_seir_are_never_confused():
    with pytest.raises(symepi.NotDerivable, match="R0.growth.*R0.next_generation"):
        derive("seir")["R0"]


@pytest.mark.parametrize("model", ["sir", "seir", "sisr"])
def test_an_outbreak_has_a_line_of_fixed_points_and_no_endemic_state(model, cli):
    assert "line of states" in cli("derive", model, "--only", "fixed_points").out
    assert "endemic.I" not in derive(model)


def test_reference_numbers_of_sirs():
    derived = symepi.derive("sirs", values={"a": 0.05, "b": 0.55, "c": 0.40})
    assert derived["covariance.S.S"].value == pytest.approx(5.0909, abs=5e-5)
    assert derived["covariance.I.I"].value == pytest.approx(0.26936, abs=5e-6)
    assert 4 * math.pi / math.sqrt(-derived["discriminant"].value) == pytest.approx(78.6, abs=0.05)


def test_a_number_outside_its_conditions_is_flagged():
    below = symepi.derive("sirs", values={"a": 1, "b": 1, "c": 2})
    assert below["endemic.I"].holds is False
