"""Invasion in many groups, against plain numpy and against the same model written out."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from many_groups import SEIR, arrays, text

import symepi
from symepi.derivation.derivation import Derivation
from symepi.errors import InputError, NotDerivable


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def by_numpy(contacts, u, v, gamma, N, beta, sigma, mu):
    """R0 and the growth rate of SEIR."""
    new, one = beta * (u * N)[:, None] * contacts * v / N, np.eye(len(N))
    block = np.block([[-(sigma + mu) * one, new], [sigma * one, -np.diag(gamma + mu)]])
    return radius(new * sigma / (sigma + mu) / (gamma + mu)), np.linalg.eigvals(block).real.max()


@pytest.mark.parametrize(
    ("n", "kind"), [(105, "dense"), (50, "sparse"), (20, "triangular"), (105, "ring"), (14, "idle")]
)
def test_against_numpy_without_writing_the_sums_out(write, n, kind):
    contacts, values = arrays(n, kind)
    derived = symepi.derive(write(text(SEIR, contacts, values)))
    found = derived["R0.next_generation"].value, derived["growth_rate"].value
    assert found == pytest.approx(by_numpy(contacts, **values), rel=1e-9)
    assert derived["disease_free.S_2"].expr == sp.Symbol("N_2")
    assert "whole" not in vars(derived.model.blocks)


CASES = {
    "inferred mixing": ("S -> I @ beta*u*v*S*I/N; I -> R : gamma + sigma + mu", ""),
    "two routes and a vaccine": (
        """T = S + V + I + A + R; foi = beta*mix((I + v*A)/T)
        -> S @ mu*N; S -> V : u; V -> S : sigma; S -> I @ u*foi*S; S -> A @ (1 - u)*foi*S
        V -> A @ v*foi*V; I -> R : gamma; A -> R : sigma
        S -> : mu; V -> : mu; I -> : mu; A -> : mu; R -> : mu""",
        "",
    ),
    "sums above and below": (
        "S -> I @ u*S*(1 - exp(-beta*mix(v*I)/mix(N))); I -> S : gamma; -> S @ mu*N; S -> : sigma",
        "",
    ),
    "a sum in a sum, and one without disease": (
        "S -> I @ beta*u*S*mix(I/total(S + I)); I -> : gamma; -> S @ mu*v*total(N); S -> : sigma",
        "",
    ),
    "a reservoir": (
        "S -> I @ beta*S*mix(I/N) + mu*u*S*W/N; -> W @ v*I; W -> : sigma; I -> : gamma; "
        "-> S @ N; S -> : 1",
        'shared = ["W"]',
    ),
    "a class that infects nobody": (
        "S -> I @ beta*u*S*mix((v*I + q*A)/N); I -> A : gamma; A -> : sigma; -> S @ N; S -> : mu",
        "",
    ),
    "a stage that nobody enters": (
        "S -> E @ beta*S*mix(v*I/N); E -> I : u*p; E -> S : sigma; I -> S : gamma + mu",
        "",
    ),
    "a season and a cap": (
        "S -> I @ beta*(1 + u*cos(t))*S*mix(I/N); I -> R @ min(gamma*I, v); I -> R : mu*sigma",
        "",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_against_the_model_written_out(write, monkeypatch, case):
    monkeypatch.setattr("symepi.formats.strata._FEW_CONTACTS", 0)
    contacts, values = arrays(3)
    reactions, strata = CASES[case]
    values |= {"q": 0} if "q*A" in reactions else {"p": [0, 0, 1]} if "u*p" in reactions else {}
    model = symepi.load(write(text(reactions, contacts, values, strata)))
    fast, whole = symepi.derive(model), Derivation(model, 0.01)
    for name in ("R0.next_generation", "growth_rate", "R0.growth", "disease_free.S_3"):
        assert fast[name].value == pytest.approx(whole[name].value, rel=1e-8), name


def test_ageing_with_a_vaccine_that_wanes(write):
    n, (contacts, values) = 30, arrays(30)
    u, gamma, a, w, mu = values["u"], values["gamma"], 0.1, 0.05, 0.01
    reactions = """S -> V : u; V -> S : w; S -> I @ beta*S*mix(I/(S + V + I)); I -> S : gamma
    S -> : mu; V -> : mu; I -> : mu"""
    given = {"u": u, "gamma": gamma, "a": a, "w": w, "mu": mu, "beta": 0.2}
    derived = symepi.derive(
        write(text(reactions, contacts, given, 'ageing = "a"\nreactions = "-> S_1 @ 7"'))
    )
    leaving = mu * np.eye(n) + a * (np.diag([1] * (n - 1) + [0]) - np.eye(n, k=-1))
    everyone = np.linalg.solve(leaving, 7 * np.eye(n)[0])
    vaccinated = np.linalg.solve(leaving + np.diag(u + w), u * everyone)
    new = 0.2 * (everyone - vaccinated)[:, None] * contacts / everyone
    expected = radius(new @ np.linalg.inv(leaving + np.diag(gamma)))
    assert derived["R0.next_generation"].value == pytest.approx(expected, rel=1e-9)


def test_movement_within_a_closed_population(write):
    n, (contacts, values) = 15, arrays(15)
    u, gamma = values["u"], values["gamma"]
    moves = "; ".join(f"S_{g + 1} -> S_{(g + 1) % n + 1} : {u[g]}" for g in range(n))
    reactions, given = "S -> I @ beta*S*mix(I); I -> S : gamma", {"beta": 1e-4, "gamma": gamma}
    source = text(reactions, contacts, given, f'reactions = "{moves}"', "initial.S = 100")
    resting = 100 * n / u / (1 / u).sum()
    expected = radius(1e-4 * resting[:, None] * contacts / gamma)
    assert symepi.derive(write(source))["R0.next_generation"].value == pytest.approx(expected)


def test_contacts_keep_their_names(write):
    contacts, values = arrays(45)
    rows = contacts.tolist()
    rows[0][0], rows[3][4] = "2*beta", 0
    path = write(text(SEIR, rows, values | {"C_2_3": 9}))
    model = pickle.loads(pickle.dumps(symepi.load(path, values={"C_5_1": 20, "u_7": 0})))
    contacts[[0, 3, 1, 4], [0, 4, 2, 0]], values["u"][6] = (0.4, 0, 9, 20), 0
    found = symepi.derive(model)["R0.next_generation"].value
    assert found == pytest.approx(by_numpy(contacts, **values)[0], rel=1e-9)
    assert model.values[sp.Symbol("C_9_8")] == sp.Rational(str(contacts[8, 7]))
    assert len(model.parameters) == len(model.values) == 45**2 - 2 + 4 * 45 + 3
    for wrong, message in (({"C_4_5": 1}, "no parameter"), ({"C_5_5": -1}, "negative")):
        with pytest.raises(InputError, match=message):
            symepi.load(path, values=wrong)


def test_one_name_for_two_numbers_that_agree(write):
    contacts, values = arrays(14)
    given = {"beta": 0.2, "gamma": 0.5, "N": values["N"]}
    derived = symepi.derive(write(text("S -> I @ beta*S*I/N; I -> R : gamma", contacts, given)))
    assert derived["R0"].value == pytest.approx(0.4 * radius(contacts))
    with pytest.raises(NotDerivable, match="two different numbers"):
        symepi.derive(write(text(SEIR, contacts, values)))["R0"]


@pytest.mark.parametrize(
    ("reactions", "rest", "message"),
    [
        ("S -> I @ b*S*mix(I)", "", "never ends"),
        ("S -> I @ b*S*mix(sqrt(I)); I -> S : 1", "", "slope is infinite"),
        ("S -> I @ b*S*mix(I); I -> S : 1; S -> I : 1", 'infected = ["I"]', "goes on"),
        ("S -> I @ b*S*mix(I); I -> R : 1; R -> I : 1; R -> : 1", 'infected = ["I"]', "R_1 -> I_1"),
        ("S -> I @ b*S*mix(I); I -> S : 1; I -> @ S*total(I)", "", "negative entry"),
    ],
)
def test_what_does_not_hold_is_refused(write, reactions, rest, message):
    derived = symepi.derive(write(text(reactions, arrays(13)[0], {"b": 2}, rest=rest)))
    with pytest.raises(NotDerivable, match=message):
        derived["R0.next_generation"]


def test_a_full_derivation_says_what_it_leaves_out(write, cli):
    contacts, values = arrays(45)
    path = write(text(SEIR, contacts, values))
    record = json.loads(cli("derive", path, "--json").out)
    expected = by_numpy(contacts, **values)[0]
    assert record["quantities"]["R0.next_generation"]["value"] == pytest.approx(expected)
    assert "more than 40 groups" in record["not_derived"]["endemic"]
    assert "mix_2(v*I/N)" in record["model"]["reactions"][46]
    assert "more than 40 groups" in " ".join(cli("derive", path).out.split())


def test_a_sweep_over_a_rate_a_contact_and_a_size(write):
    contacts, values = arrays(14)
    over = {"beta": [0, 0.1], "C_1_2": [0, 5], "N_3": [10, 9000]}
    found = symepi.sweep(write(text(SEIR, contacts, values)), over, "R0.next_generation", threads=1)
    for index in np.ndindex(2, 2, 2):
        point = (axis[k] for axis, k in zip(over.values(), index, strict=True))
        values["beta"], contacts[0, 1], values["N"][2] = point
        assert found["R0.next_generation"][index] == pytest.approx(by_numpy(contacts, **values)[0])


@pytest.mark.parametrize("name", ["u", "v", "mu"])
def test_values_of_zero(write, name):
    contacts, values = arrays(14)
    values[name] = 0 if name == "mu" else values[name] * (np.arange(14) > 2)
    derived = symepi.derive(write(text(SEIR, contacts, values)))
    found = derived["R0.next_generation"].value, derived["growth_rate"].value
    assert found == pytest.approx(by_numpy(contacts, **values))


@pytest.mark.parametrize("count", [1, 13])
@pytest.mark.parametrize(
    "force", ["max(X, 0)", "max(2*X - X*S, 0)", "1 - exp(-max(X, 0))", "piecewise(X, X > 0, 0)"]
)
def test_a_corner_where_infection_is_absent_has_the_slope_from_above(write, force, count):
    """Each force is X to first order, where S = 1."""
    contacts = arrays(count)[0]
    reactions = f"X = mix(I); S -> I @ b*S*({force}); I -> R : c"
    derived = symepi.derive(write(text(reactions, contacts, {"b": 3, "c": 2})))
    assert derived["R0.next_generation"].value == pytest.approx(1.5 * radius(contacts))


def test_a_threshold_is_found_by_moving_a_value(write):
    contacts = arrays(13)[0]
    derived = symepi.derive(
        write(text("S -> I @ b*S*mix(I); I -> R : c", contacts, {"b": 3, "c": 2}))
    )
    assert derived["threshold.b"].value == pytest.approx(2 / radius(contacts))
