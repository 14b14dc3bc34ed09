"""Values that are formulas, and values at which a model changes its structure."""

import numpy as np
import pytest

import symepi
from symepi.notation.printing import to_text
from symepi.simulation.lattice.criticality.line import Line
from symepi.simulation.lattice.space import space_of

STALE = """reactions = "S -> I @ beta*S*I/N; I -> R : gamma"
values = { N = 1000, gamma = 0.2, beta = "2.5*gamma" }
initial = { S = "N - 10", I = 10 }"""
HELPER = """reactions = "S + I -> 2 I : beta; I -> R : gamma"
values = { R0 = 2.5, D = 5, gamma = "1/D", beta = "R0*gamma" }"""


def column(run, name):
    header, *rows = (line.split(",") for line in run.out.split())
    return [float(row[header.index(name)]) for row in rows]


@pytest.mark.parametrize(
    ("text", "values", "growth"),
    [
        (STALE, {"gamma": 0.1}, 0.15),
        (STALE, {"gamma": 0.1, "beta": 0.5}, 0.4),
        (HELPER, {}, 0.3),
        (HELPER, {"R0": 4}, 0.6),
        (HELPER, {"D": 10}, 0.15),
        (HELPER, {"D": 10, "gamma": 1}, 1.5),
    ],
)
def test_a_value_follows_its_formula_until_it_is_set(write, text, values, growth):
    assert symepi.derive(write(text), values=values)["growth_rate"].value == pytest.approx(growth)


def test_formulas_are_followed_in_sweeps_starts_and_compiled_quantities(cli, write):
    stale, helper = write(STALE, "stale.toml"), write(HELPER, "helper.toml")
    swept = cli("sweep", stale, "--over", "gamma=0.1,0.2", "--quantity", "R0")
    assert column(swept, "R0") == [2.5, 2.5]
    swept = cli("sweep", helper, "--over", "R0=2,3", "--quantity", "growth_rate")
    assert column(swept, "growth_rate") == pytest.approx([0.2, 0.4])
    run = cli("simulate", stale, "--set", "N=500", "--method", "ode", "--until", "1")
    assert column(run, "S")[0] == 490
    growth = symepi.compile(symepi.derive(helper)["growth_rate"])
    assert growth(D=np.array([1, 10])) == pytest.approx([1.5, 0.15])


def test_a_critical_point_may_be_sought_along_a_helper(write):
    line = Line(symepi.load(write(HELPER)), "R0", space_of("square", 8), per_edge=False)
    infection = [max(m.rate for m in line.at(r0).moves if len(m.before) == 2) for r0 in (2, 6)]
    assert infection[1] == pytest.approx(3 * infection[0])
    assert {str(p) for p in line.fixed} == {"gamma"}


def test_each_group_may_have_its_own_helper(write):
    text = HELPER.replace("2.5", "[2, 3]") + "\n[strata]\ngroups = 2"
    values = {
        str(p): float(v) for p, v in symepi.load(write(text), values={"D": 10}).values.items()
    }
    assert (values["beta_1"], values["beta_2"]) == (0.2, 0.3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("betta = 1", 'no parameter "betta"'),
        ('R0 = 2, gamma = 1, betta = "R0*gamma"', 'no parameter "(betta|R0)"'),
        ('gamma = 1, beta = "gamma - 2"', "negative"),
    ],
)
def test_bad_values(write, values, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.load(write(HELPER.split("\n")[0] + f"\nvalues = {{ {values} }}"))


DEADLY = "N = S + I; -> S @ a*N; S -> I @ b*S*I/N; I -> S : g; S -> : d; I -> : d + m"
VITAL = "-> S : m; S + I -> 2 I : b; I -> R : c; S -> : m; I -> : m; R -> : m"
SHARES = "S + I -> 2 I : b; I -> R : p*c; I -> S : (1 - p)*c"
VACCINE = "S + I -> 2 I : b; I -> R : c; S -> V : f"
SATURATED = "-> S : 1; S -> I @ b*S*I/(1 + k*I^2); I -> : 1; S -> : 1"
BALANCED = {"a": 0.1, "d": 0.1, "m": 0, "b": 2, "g": 0.9}
ATTACK = 0.79681213  # solves z = 1 - exp(-2 z)


@pytest.mark.parametrize(
    ("model", "values", "name", "right"),
    [
        (DEADLY, BALANCED, "endemic_count", 1),
        (DEADLY, BALANCED, "endemic.I", 0.5),
        ("sirs", {"a": 0, "b": 2, "c": 1}, "order_parameter", ATTACK),
        (VITAL, {"m": 0, "b": 2, "c": 1}, "final_size", ATTACK),
        (SHARES, {"p": 1, "b": 2, "c": 1}, "final_size", ATTACK),
        (SHARES, {"p": 0, "b": 2, "c": 1}, "endemic.I", 0.5),
        (VACCINE, {"f": 0, "b": 2, "c": 1}, "R0.next_generation", 2),
        (SATURATED, {"k": 0, "b": 2}, "endemic.I", 0.5),
    ],
)
def test_special_values_are_put_into_the_model(model, values, name, right):
    quantity = symepi.derive(model, values=values)[name]
    assert quantity.value == pytest.approx(right)
    assert quantity.holds


def test_a_general_formula_stays_where_it_holds_and_a_limit_is_called_one():
    derived = symepi.derive(VITAL, values={"m": 0, "b": 2, "c": 1})
    assert to_text(derived["R0"].expr) == "b/(c + m)"
    assert "is a limit" in str(derived["endemic.S"].notes)


def test_a_sweep_meets_a_special_value_inside_its_range(cli):
    options = "--set", "b=2,g=0.9,d=0.1,m=0", "--quantity", "endemic_count"
    assert (
        column(cli("sweep", DEADLY, "--over", "a=0.2,0.1,0.3,0.4,0.5", *options), "endemic_count")[
            1
        ]
        == 1
    )


def test_an_assumed_equality_is_put_into_the_rates(write):
    text = f'reactions = "{DEADLY.replace(" + m", "")}"\nassume = ["a = d"]\n'
    assert to_text(symepi.derive(write(text))["R0"].expr) == "b/(d + g)"
    valued = write(text + "values = { a = 0.1, b = 2, g = 0.9 }")
    assert symepi.derive(valued)["endemic.I"].value == pytest.approx(0.5)
    with pytest.raises(symepi.InputError, match="breaks a = d"):
        symepi.load(write(text + "values = { a = 0.1, d = 0.2 }"))


def test_the_strain_that_the_values_choose_is_a_condition():
    strains = "-> S : m; S -> : m; S + I -> 2 I : a; S + J -> 2 J : b; I -> : 1; J -> : 1"
    amount = symepi.compile(symepi.derive(strains, values={"m": 0.1, "a": 3, "b": 2})["endemic.J"])
    assert amount(b=2.5) == 0
    assert np.isnan(amount(b=4))


def test_the_value_of_a_sum_is_its_total(write):
    text = 'reactions = "N = S + I; S -> I @ 2*S*I/N; I -> S : 1"\nvalues = { N = 1000 }'
    assert symepi.derive(write(text))["endemic.I"].value == pytest.approx(500)
