"""Equations whose constants are plain numbers, so that like terms merge."""

import pytest

import symepi
from symepi.formats.equations.merged import FIX

GUESSED = [
    "I' = 0.3*I - 0.1*I - 0.3*I^2",
    "I' = 0.2*I - 0.3*I^2",
    "I' = (0.3*(1 - I) - 0.1)*I",
    "I' = 0.3*I - 0.3*I^2/N - 0.1*I",
    "I' = 0.17*I - 0.0003*I^2 - 0.0003*I*R; R' = 0.1*I - 0.03*R",
    "I' = 0.18*I - 0.0003*I^2 - 0.0003*I*R; R' = 0.1*I - 0.02*R",
    "S' = 0.02*(S + I) - 0.5*S*I - 0.02*S; I' = 0.5*S*I - 0.02*I",
    "S' = S - 0.02*S*I; I' = 0.02*S*I - 0.5*I - 0.005*S*I - 0.005*I^2",
    r"\dot I = 0.3 I - 0.1 I - 0.3 I^2",
]
PLAIN = [
    "S' = -0.3*S*I; I' = 0.3*S*I - 0.1*I",
    "S' = -0.3*S*I/1000; I' = 0.3*S*I/1000 - 0.1*I; R' = 0.1*I",
    "S' = -(1 - 0.2)*0.3*S*I; I' = (1 - 0.2)*0.3*S*I - 0.1*I - 0.02*I",
    "N = S + I + R; S' = -0.3*S*I/N; I' = 0.3*S*I/N - 0.1*I; R' = 0.1*I",
    "I' = 0.3*I*(1 - I) - 0.1*I",
    "I' = 0.3*I*(N - I)/N - 0.1*I",
    "I' = 0.0003*I*(1000 - I - R) - 0.1*I; R' = 0.1*I",
    "I' = 0.3*I - 0.0003*I^2 - 0.0003*I*R - 0.1*I; R' = 0.1*I",
    "X' = 0.5*X*(1 - X/100)",
    "S' = 0.4*S - 0.004*S^2 - 0.01*S*I; I' = 0.01*S*I - 0.5*I",
    r"\dot S = -0.3 S I \\ \dot I = 0.3 S I - 0.1 I",
]


@pytest.mark.parametrize("equations", GUESSED)
def test_merged_terms_are_warned_of_with_the_fix(equations):
    assert any("is a guess" in w and FIX in w for w in symepi.load(equations).warnings)


@pytest.mark.parametrize("equations", PLAIN)
def test_ordinary_numbers_get_no_warning(equations):
    assert not symepi.load(equations).warnings


def test_uneven_numbers_name_the_fix():
    [warning] = symepi.load("E' = -0.22*E; I' = 0.2*E - 0.1*I").warnings
    assert FIX in warning


def test_a_netted_recovery_is_asked_for(cli):
    run = cli("derive", GUESSED[0], "--only", "R0.next_generation")
    assert "I -> : g" in " ".join((run.out + run.err).split())


@pytest.mark.parametrize(
    ("equations", "number"),
    [
        ("x' = 2*y - 2*x*y - 0.5*x; y' = 0.3*x - 0.3*x*y - 0.1*y", "3.4641"),
        ("x' = 2*y - 2*x*y - 0.3*x; y' = 0.3*x - 0.3*x*y - 0.1*y", "4.47214"),
        ("x' = 2*y - 0.002*x*y - 0.5*x; y' = 0.3*x - 0.0001*x*y - 0.1*y", "3.4641"),
    ],
)
def test_host_and_vector_multiplied_out(cli, equations, number):
    """R0 is the root of the product of the two infection rates over that of the two losses."""
    assert number in cli("derive", equations, "--only", "R0.next_generation").out


def test_divisors_that_differ_by_a_number_are_one():
    model = symepi.load(
        "I' = b*I/(1 + a*I/N) - b*I^2/(N*(1 + a*I/N)) - b*I*R/(N*(1 + a*I/N)) - g*I;"
        "R' = g*I; N = 2000"
    )
    assert [str(reaction) for reaction in model.reactions] == ["-> I", "I -> R"]
