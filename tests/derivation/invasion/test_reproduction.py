"""R0 by blocks, and what control acts on."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from formulas import read as formula

import symepi
from symepi.algebra.numeric.precision import mp
from symepi.algebra.signs.zero import is_zero
from symepi.derivation.overview import inferences
from symepi.derivation.quantity import prose_text
from symepi.errors import NotDerivable
from symepi.reporting.figures.elasticities import bars

HOST_VECTOR = """
SH -> IH @ a*b*SH*IV; IH -> SH : g; -> SV @ m*M; SV -> IV @ a*c*SV*IH; SV -> : m; IV -> : m
"""


def groups(contacts):
    """SIS in groups, so that K is the contact matrix over g."""
    lines, values = [], {"g": 2}
    for i, row in enumerate(contacts):
        force = " + ".join(f"c_{i}_{j}*I{j}" for j in range(len(row)))
        lines += [f"S{i} -> I{i} @ S{i}*({force})", f"I{i} -> S{i} : g"]
        values |= {f"c_{i}_{j}": float(entry) for j, entry in enumerate(row)}
    return symepi.derive("\n".join(lines), values=values)


def contact_matrix(count):
    return np.random.default_rng(count).uniform(0.2, 1.2, (count, count)).round(3)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def said(derived):
    return " ".join(prose_text(prose) for _, prose in inferences(derived))


def test_a_long_chain_is_a_sum_with_one_term_for_each_stage():
    count = 30
    force = " + ".join(f"b{k}*I{k}" for k in range(count))
    moves = [f"I{k} -> I{k + 1} : n{k}; I{k} -> : d" for k in range(count)]
    r0 = symepi.derive("\n".join([f"S -> I0 @ S*({force})", *moves]))["R0.next_generation"].expr
    b, n, d = sp.symbols(f"b:{count}"), sp.symbols(f"n:{count}"), sp.Symbol("d")
    survival = [sp.prod(n[j] / (n[j] + d) for j in range(k)) for k in range(count)]
    assert set(r0.args) == {b[k] * survival[k] / (n[k] + d) for k in range(count)}


def test_proportional_mixing_has_rank_one():
    force = "(a1*I1 + a2*I2 + a3*I3)"
    lines = [f"S{k} -> I{k} @ s{k}*S{k}*{force}; I{k} -> S{k} : g{k}" for k in (1, 2, 3)]
    r0 = symepi.derive("\n".join(lines))["R0.next_generation"].expr
    assert r0 == formula("a1*s1/g1 + a2*s2/g2 + a3*s3/g3")


def test_three_groups_get_the_polynomial_and_the_number():
    contacts = contact_matrix(3)
    derived = groups(contacts)
    r0 = derived["R0.next_generation"]
    assert r0.expr is None and r0.value == pytest.approx(radius(contacts / 2), rel=1e-12)
    polynomial = sp.Add(*r0.equations[1].exprs).xreplace(derived.model.values)
    coefficients = [float(c) for c in sp.Poly(polynomial).all_coeffs()]
    np.testing.assert_allclose(coefficients, np.poly(contacts / 2), atol=1e-12)
    with mp.workdps(50):
        (z,) = polynomial.free_symbols
        assert abs(polynomial.subs(z, sp.Float(r0.evaluate(derived.model.values, 40), 50))) < 1e-38


@pytest.mark.slow
def test_twenty_groups_get_numbers():
    contacts = contact_matrix(20)
    derived, expected = groups(contacts), radius(contacts / 2)
    assert derived["R0.next_generation"].value == pytest.approx(expected, rel=1e-12)
    assert derived["threshold.g"].value == pytest.approx(2 * expected, rel=1e-9)
    assert derived["elasticity.g"].value == pytest.approx(-1)
    level = np.array([derived[f"endemic.I{i}"].value for i in range(20)])
    assert level.min() > 0.1
    np.testing.assert_allclose((1 - level) * (contacts @ level), 2 * level, rtol=1e-12)


@pytest.mark.parametrize("count", [2, 4])
def test_elasticities_agree_with_differences(count):
    contacts = contact_matrix(count)
    derived, step = groups(contacts), np.zeros((count, count))
    step[0, 1] = 1e-6 * contacts[0, 1]
    expected = (radius(contacts + step) - radius(contacts - step)) / (2e-6 * radius(contacts))
    assert derived["elasticity.c_0_1"].value == pytest.approx(expected, rel=1e-6)
    assert (derived["elasticity.c_0_1"].expr is None) == (count > 2)
    drawn = {p.name: e for p, e in bars(SimpleNamespace(derived=derived, model=derived.model))}
    assert drawn["c_0_1"] == pytest.approx(expected, rel=1e-6) and next(iter(drawn)) == "g"


def test_elasticities_of_host_and_vector():
    derived = symepi.derive(HOST_VECTOR)
    found = [derived[f"elasticity.{p}"].expr for p in "abgm"]
    assert found == [1, sp.S.Half, -sp.S.Half, -sp.S.Half]


def test_the_type_number_of_a_host_is_the_square_of_r0():
    derived = symepi.derive(HOST_VECTOR)
    assert is_zero(derived["R0.type.IH"].expr - formula("a^2*b*c*M/(g*m)"))


@pytest.mark.parametrize("count", [3, 8])
def test_protecting_one_type_by_its_number_brings_r0_to_one(count):
    contacts = contact_matrix(count) / count * 2.2
    contacts[0] *= 6
    number = groups(contacts)["R0.type.I0"]
    assert number.holds and number.value > 1
    contacts[0] /= number.value
    assert radius(contacts / 2) == pytest.approx(1)


def test_no_type_number_where_the_others_sustain_infection():
    assert "persists without I0" in groups(contact_matrix(8))["R0.type.I0"].undefined


def test_a_threshold_close_to_the_end_of_its_range_is_found():
    reactions = "S -> I @ b*(1 - p)*exp(-p)*S*I; I -> S : c"
    p = symepi.derive(reactions, values={"b": 200, "c": 1, "p": 0.5})["threshold.p"].value
    assert 200 * (1 - p) * np.exp(-p) == pytest.approx(1) and p > 0.98


def test_control_says_which_way_to_move():
    derived = symepi.derive("S + I -> 2 I : b; I -> S : c + e", values={"b": 3, "c": 1, "e": 0.5})
    text = prose_text(derived["control"].steps[0].prose)
    assert "b < 1.5" in text and "c > 2.5" in text and "e > 2" in text


def test_an_absorbing_class_given_as_infected_does_not_make_v_singular(write):
    model = 'reactions = "S + I -> 2 I : b; I -> Q : q; I -> R : c"\ninfected = ["I", "Q"]'
    derived = symepi.derive(write(model))
    assert derived["R0.next_generation"].expr == formula("b/(c + q)")
    assert "Q (given as infected" in said(derived)


def test_an_infection_that_never_ends_has_no_r0_but_a_growth_rate():
    derived = symepi.derive("S + I -> 2 I : b")
    with pytest.raises(NotDerivable, match="V is singular"):
        derived["R0.next_generation"]
    assert derived["growth_rate"].expr == formula("b")


def test_logistic_growth_names_the_other_disease_free_state():
    derived = symepi.derive("-> S @ r*S*(1 - S/K); S + I -> 2 I : b; I -> : c")
    assert derived["R0"].expr == formula("b*K/c")
    assert "Another disease-free state is S = 0" in said(derived)


ALLEE = "-> S @ r*S*(S/A - 1)*(1 - S/K); S + I -> 2 I : b; I -> : c"


def test_of_two_disease_free_states_the_values_choose_the_stable_one():
    with pytest.raises(NotDerivable, match="several disease-free states"):
        symepi.derive(ALLEE)["R0"]
    r0 = symepi.derive(ALLEE, values={"r": 1, "A": 1, "K": 5})["R0"]
    assert r0.expr == formula("b*K/c") and sp.Gt(*sp.symbols("K A")) in r0.conditions


def test_a_growing_population_has_no_r0():
    with pytest.raises(NotDerivable, match="grows or shrinks exponentially unless"):
        symepi.derive("S -> 2 S : r; S -> : d; S + I -> 2 I : b; I -> : c")["R0"]


def test_a_population_that_drains_says_so_and_gets_a_number_at_the_start(write):
    model = 'reactions = "S + I -> 2 I : b; I -> R : c; S -> V : v"\n[initial]\nS = 0.9\nI = 0.1'
    derived = symepi.derive(write(model))
    assert "drains away" in prose_text(derived["R0.next_generation"].notes[0])
    assert derived["R0.initial"].expr == formula("0.9*b/c") and "R0.initial" in list(derived)


def test_imported_cases_leave_no_r0_but_a_steady_state():
    derived = symepi.derive("S -> I @ b*S*I + e*S; I -> S : c", values={"b": 1, "c": 2, "e": 0.1})
    with pytest.raises(NotDerivable, match=r"also arises without it at e\*S"):
        derived["R0"]
    level = derived["endemic.I"].value
    assert (level + 0.1) * (1 - level) == pytest.approx(2 * level) and 0 < level < 1


@pytest.mark.parametrize(
    ("reactions", "expected"),
    [
        ("S + I -> 2 I : b; I -> S @ c*I + min(r*I, m)", "b/(c + r)"),
        ("S -> I @ b*S*I; -> C @ b*S*I; I -> S : c", "b/c"),
        ("S + I -> 2 I : b; I -> R : c; I + R -> I + S : a", "b/c"),
        ("S -> I @ b*(1 + a*cos(t))*S*I; I -> S : c", "b*(1 + a)/c"),
    ],
)
def test_caps_counters_boosting_and_seasons(reactions, expected):
    r0 = symepi.derive(reactions)["R0.next_generation"]
    assert is_zero(r0.expr - formula(expected))
    assert any("t = 0" in prose_text(note) for note in r0.notes) == ("cos" in reactions)


def test_an_unknown_power_of_the_infectives_is_refused():
    with pytest.raises(NotDerivable, match="no derivative by I"):
        symepi.derive("S -> I @ b*S*I^p; I -> S : c")["R0"]


@pytest.mark.slow
def test_results_do_not_depend_on_the_hash_seed():
    reactions = HOST_VECTOR + "SH -> IH @ h*SH*IH"
    names = "R0.next_generation,threshold,elasticity,fixed_points,stability,bifurcation"
    command = [sys.executable, "-m", "symepi", "derive", reactions, "--json", "--only", names]
    outputs = {
        subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1


def test_a_long_chain_with_shortcuts_is_nested():
    n = 50
    lines = [f"I{k} -> I{k + 1} : a{k}; I{k} -> : d" for k in range(n)] + [f"I{n} -> : d"]
    lines += [f"I{k} -> I{k + 3} : d" for k in range(0, 40, 7)]
    force = " + ".join(f"I{k}" for k in range(n + 1))
    lines += [f"S -> I0 @ b*S*({force})"]
    rates = np.linspace(1, 3, n).round(2)
    values = {f"a{k}": a for k, a in enumerate(rates)} | {"b": 0.3, "d": 0.05}
    transfers = np.diag([*rates, 0]) + 0.05 * np.eye(n + 1) - np.diag(rates, -1)
    for k in range(0, 40, 7):
        transfers[[k, k + 3], k] += 0.05, -0.05
    new = np.zeros_like(transfers)
    new[0] = 0.3
    found = symepi.derive("; ".join(lines), values=values)["R0.next_generation"]
    assert found.expr is not None
    assert found.value == pytest.approx(max(np.linalg.eigvals(new @ np.linalg.inv(transfers)).real))
