"""Who is infected, what rests without disease, and the questions where that is open."""

import json
import re

import numpy as np
import pytest
from formulas import read, same
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symepi
from symepi.derivation.quantity import prose_text
from symepi.errors import NotDerivable


@pytest.fixture
def model(write):
    def derive(reactions, *keys):
        return symepi.derive(write("\n".join([f'reactions = """{reactions}"""', *keys])))

    return derive


def r0(derived):
    return derived["R0.next_generation"]


def offered(derived):
    """The lines that a refusal asks to choose from."""
    with pytest.raises(NotDerivable) as refusal:
        r0(derived)
    return re.findall(r"infected = \[.*?\]|disease_free = \{.*?\}", str(refusal.value))


CELLS = "T' = s - d*T - b*T*I; I' = b*T*I - a*I - p*I*Z; "
IMMUNE = CELLS + "Z' = r*Z*(1 - Z/K)"
CELL_VALUES = "values = { s = 10, d = 0.1, b = 0.02, a = 0.5, p = 0.2, r = 1, K = 10 }"
PREY = "S' = r*S*(1 - S/K) - a*S*P - b*S*I; I' = b*S*I - d*I; P' = e*a*S*P - m*P"


@pytest.mark.parametrize(
    "reactions, number",
    [
        (IMMUNE, "b*s/(d*(a + p*K))"),
        (CELLS + "Z' = q + c*I*Z - e*Z", "b*s/(d*(a + p*q/e))"),
        (CELLS + "Z' = c*I*Z - e*Z", "b*s/(a*d)"),
        (CELLS + "Z' = p*I*Z - e*Z", "b*s/(a*d)"),
        (PREY, "b*m/(e*a*d)"),
        ("S' = r*S*(1 - S/K) - c*S*Z - b*S*I; I' = b*S*I - I; Z' = Z*(1 - Z)", "b*K*(1 - c/r)"),
        (PREY.replace("e*a*S", "0.1*S").replace("a*S*P", "0.3*S*P"), "10*b*m/d"),
        (CELLS + "Z' = r*Z*log(K/Z)", "b*s/(d*(a + p*K))"),
        ("N' = r*N*(1 - N/K) - a*I; I' = b*(N - I)*I - (g + a)*I", "b*K/(g + a)"),
        ("I' = b*I*(1 - I) - g*I - p*I*Z; Z' = r*Z*(1 - Z/K)", "b/(g + p*K)"),
    ],
)
def test_bystanders_rest_in_the_disease_free_state(model, reactions, number):
    assert same(r0(model(reactions)).expr, number)


def test_a_bystander_that_never_changes_keeps_its_start(model):
    derived = model(
        "N = S + I + V; S -> I @ b*S*I/N; I -> S : g; V + I -> I : k",
        "initial = { S = 590, I = 10, V = 400 }",
    )
    assert same(r0(derived).expr, "0.6*b/g")


def test_a_bystander_that_the_start_lacks_is_asked_about(model):
    assert r0(model(IMMUNE, CELL_VALUES, "initial = { T = 100, Z = 10, I = 1 }")).value == 0.8
    keys = CELL_VALUES, "initial = { T = 100, I = 1 }"
    (line,) = offered(model(IMMUNE, *keys))
    without = r0(model(IMMUNE, *keys, line))
    assert without.value == 4 and "unstable" in prose_text(without.notes[0])


def test_whether_a_predator_lasts_is_a_condition(model):
    values = "values = {{ r = 1, K = {}, a = 1, b = 3, d = 1, e = 0.5, m = 1 }}"
    fed, starved = (r0(model(PREY, values.format(capacity))) for capacity in (4, 1))
    assert (fed.value, starved.value) == (6, 3)  # b S/d, at S = m/(e a) and at S = K
    assert fed.holds and starved.holds
    assert not all(condition.subs({**fed.model.values}) for condition in starved.conditions)


def test_a_cycle_of_predator_and_prey_gives_no_r0(model):
    reactions = PREY.replace("a*S*P", "a*S*P/(1 + S)")
    values = "values = { r = 1, K = 10, a = 1, b = 1, d = 1, e = 0.5, m = 0.2 }"
    lines = offered(model(reactions, values))
    assert sorted(r0(model(reactions, values, line)).value for line in lines) == pytest.approx(
        [2 / 3, 10]
    )


CHAIN = "X -> 2 X : r; X -> @ r*X^2/K; X + Y -> 2 Y : a; Y -> : m; Y + Z -> 2 Z : b; Z -> : d"
CHAIN_VALUES = "values = { r = 1, K = 100, a = 0.01, m = 0.5, b = 0.01, d = 1 }"


@pytest.mark.parametrize(
    "reactions, key",
    [
        (CHAIN, "initial = { X = 50, Y = 50, Z = 0.1 }"),
        (CHAIN, "initial = { X = 20, Y = 30, Z = 1 }"),
        (CHAIN, 'infected = ["Z"]'),
        (CHAIN.replace("Y + Z", "* Y + Z"), ""),
        (CHAIN.replace("Z -> :", "Z -> Y :"), ""),
        (CHAIN.replace("Z -> :", "Z -> R :") + "; R + Z -> 2 Z : b/2; R -> : m", ""),
        (CHAIN, 'disease_free = { Y = "r*(1 - m/(a*K))/a" }'),
        (CHAIN.replace("Y", "S").replace("Z", "I"), ""),
    ],
)
def test_a_predator_can_be_the_host(model, reactions, key):
    assert r0(model(reactions, CHAIN_VALUES, key)).value == pytest.approx(0.5)


def test_host_or_disease_is_asked_where_nothing_tells(model, cli, write):
    lines = offered(model(CHAIN, CHAIN_VALUES))
    assert lines == ['infected = ["Y"]', 'infected = ["Z"]']
    assert [r0(model(CHAIN, CHAIN_VALUES, line)).value for line in lines] == [2, 0.5]
    run = cli("derive", CHAIN, "--only", "R0")
    assert run.status == 2 and lines[1] in run.err


def test_a_predator_beside_the_disease_rests_where_the_start_has_it(model):
    beside = CHAIN.replace("Y + Z", "X + Z")
    assert r0(model(beside, CHAIN_VALUES, "initial = { X = 50, Y = 50, Z = 1 }")).value == 0.5
    assert len(offered(model(beside, CHAIN_VALUES, "initial = { X = 20, Y = 30, Z = 1 }"))) == 2


@pytest.mark.parametrize(
    "vectors, square",
    [
        ("v' = c*I*(1 - v) - m*v", "b*c/(m*g)"),
        ("v' = c*I*(M - v)/H - m*v", "b*c*M/(H*m*g)"),
        ("x' = c*I*(1 - x - v) - (k + m)*x; v' = k*x - m*v", "b*c*k/((k + m)*m*g)"),
    ],
)
def test_infection_of_an_eliminated_class_is_new(model, vectors, square):
    derived = model("S' = mu - b*S*v - mu*S; I' = b*S*v - g*I; " + vectors)
    assert same(r0(derived).expr ** 2, square)


@pytest.mark.parametrize("births", ["L*(1 - p*I/N)", "L - L*p*I/N", "L*(N - p*I)/N"])
def test_infected_births_are_transfers_however_they_are_written(model, births):
    derived = model(f"N = S + I; S' = {births} - b*S*I - m*S; I' = L*p*I/N + b*S*I - g*I")
    assert same(r0(derived).expr, "b*L/(m*(g - p*m))")


def test_infected_births_are_transfers_where_births_follow_the_total(model):
    derived = model("N = S + I; S' = m*N - m*p*I - b*S*I/N - m*S; I' = m*p*I + b*S*I/N - m*I")
    assert same(r0(derived).expr, "b/(m*(1 - p))")


def test_infected_births_are_transfers_beside_a_bracket_that_is_multiplied_out(model):
    assert same(r0(model("y' = b*y - b*y^2/C - m*y + p*m*y - g*y")).expr, "b/(g + m*(1 - p))")


def test_a_predator_of_the_sick_and_the_healthy_is_asked_about(model):
    reactions = PREY.replace("e*a*S*P", "a*S*P + c*I*P").replace("d*I", "d*I - c*I*P")
    assert offered(model(reactions)) == ['infected = ["I", "P"]', 'infected = ["I"]']
    found = r0(model(reactions, 'infected = ["I"]'))
    assert same(found.expr, "b*m/a/(d + c*r*(1 - m/(a*K))/a)")


@pytest.mark.parametrize("start, number", [("I = 0.01", "b/g"), ("V = 0.4", "b*(0.6 + 0.4*e)/g")])
def test_the_naive_class_may_be_the_eliminated_one(model, start, number):
    derived = model(
        "-> I @ b*I*(1 - I - R - V); I -> R : g; R + I -> 2 I : c; V + I -> 2 I : e*b",
        f"initial = {{ {start} }}",
    )
    assert same(r0(derived).expr, number)


def test_a_shared_room_is_an_eliminated_class_or_crowding(model):
    reactions = (
        "-> X @ a*X*(1 - X - Y); -> Y @ b*Y*(1 - X - Y); X + Y -> 2 Y : c; X -> : 1; Y -> : 1"
    )
    values = "values = { a = 4, b = 2, c = 3 }"
    assert offered(model(reactions, values)) == ['infected = ["Y"]', 'infected = ["X", "Y"]']
    hosts = model(reactions, values, "initial = { X = 0.7, Y = 0.01 }")
    assert hosts["growth_rate"].value == pytest.approx(2 / 4 + 3 * 3 / 4 - 1)  # at X = 1 - 1/a
    assert len(offered(model(reactions, values, "initial = { X = 0.001 }"))) == 2


def test_a_latent_strain_in_a_shared_room_is_not_taken_for_the_host(model):
    room = "(1 - E - I - J)"
    derived = model(f"E' = a*I*{room} - k*E; I' = k*E - I - c*I*J; J' = b*J*{room} + c*I*J - J")
    assert 'infected = ["E", "I", "J"]' in offered(derived)


def test_a_total_with_an_equation_of_its_own_needs_an_amount(model):
    reactions = "S' = -b*S*I/N; I' = b*S*I/N - (g + a)*I; N' = -a*I"
    for key in (*offered(model(reactions)), "initial = { S = 990, I = 10, N = 1000 }"):
        assert same(r0(model(reactions, key)).expr, "b/(g + a)")


def test_a_reservoir_with_eliminated_hosts_is_infected(model):
    derived = model("y' = d*y*(1 - y) - e*y; S' = m - (c*y + b*I + m)*S; I' = (c*y + b*I)*S - g*I")
    assert r0(derived).expr == read("max(b/g, d/e)")


@pytest.mark.parametrize("shedding", ["-> V @ 10*I; I -> : d", "I -> 10 V : d"])
def test_virions_are_not_added_to_cells(model, shedding):
    derived = model(
        f"T + V -> I : b; V -> : c; {shedding}",
        "values = { b = 0.001, d = 1, c = 3 }",
        "initial = { T = 1000, V = 5000 }",
    )
    assert derived["disease_free.T"].value == 1000 and r0(derived).value == 2.5


@pytest.mark.parametrize(
    "incidence, more, size",
    [
        ("b*S*I/(N - D)", "", "N"),
        ("b*S*I/(N - D)", "N = 500", "500"),
        ("S*(1 - exp(-b*I/H))", "", "H"),
        ("k*S*log(1 + b*I/(k*H))", "", "H"),
        ("b*S*I/H*(1 - I/K)", "", "H"),
        ("b*S*I/H", "S -> V @ v*H*I/(1 + I)", "H"),
        ("b*S*I/N", "N = 1000", "1000"),
        ("b*S*I/pop", "pop = 50; b = 0.3", "50"),
        ("b*S*I/(N + a*I)", "N = 1000", "1000"),
        ("b*S*I/1000", "", "1000"),
        ("b*S*I", "N = 1000", "1000"),
        ("b*S*I", "S + I + R + D = N", "N"),
        ("b*S*I", "S(0) + I(0) = 700", "700"),
        ("b*S*I/365", "", "1"),
        ("b*S*I", "R -> V @ R*(1 - V/A)", "1"),
        ("b*S*I/(K + I)", "", "1"),
    ],
)
def test_the_size_comes_from_the_rates_or_from_a_statement(model, incidence, more, size):
    derived = model(f"S -> I @ {incidence}; I -> R : g; I -> D : m; {more}")
    assert derived["disease_free.S"].expr == read(size)


def test_a_total_given_as_a_number(cli):
    text = "N = 1000; dSdt = -b*S*I/N; dIdt = b*S*I/N - g*I; dRdt = g*I"
    found = json.loads(
        cli("derive", text, "--set", "b=0.3,g=0.1", "--only", "R0,final_size", "--json").out
    )
    size = 1000 * brentq(lambda z: 1 - np.exp(-3 * z) - z, 0.1, 1)
    assert [q["value"] for q in found["quantities"].values()] == pytest.approx([3, size])


@pytest.mark.parametrize(
    "incidence, values",
    [
        ("b*S*I/(K + I)", "K = 500, b = 1"),
        ("b*S*I/(500 + I)", "b = 1"),
        ("b*S*I/(pop*n)", "pop = 500, n = 2, b = 1"),
        ("0.3*S*I/1000", ""),
        ("b*S*I/(h*N + I)", "h = 1, N = 500"),
    ],
)
def test_head_counts_are_not_taken_for_fractions(model, incidence, values):
    derived = model(f"S -> I @ {incidence}; I -> R : 0.1", f"values = {{ {values} }}")
    assert 'disease_free = { S = "1" }' in offered(derived)


@pytest.mark.parametrize("hosts, vectors", [("H", "Q"), ("2000", "6000"), ("500", "500")])
def test_hosts_do_not_take_the_size_that_the_vectors_are_born_to(model, hosts, vectors):
    derived = model(
        f"a -> b @ p*a*y/{vectors}; b -> a : g; x -> y @ q*x*b/{hosts};"
        f"-> x @ m*{vectors}; x -> : m; y -> : m"
    )
    assert derived["disease_free.a"].expr == read(hosts)


@pytest.mark.parametrize("force", ["I^(1 + h)", "I*I^h", "(I/N)^(1 + h)", "I^(1 - e)", "sqrt(I)"])
def test_an_infinite_slope_gives_no_r0(model, force):
    keys = ('assume = ["h > -1"]', "values = { h = -0.25 }") if "h" in force else ()
    with pytest.raises(NotDerivable, match="slope is infinite"):
        r0(model(f"S -> I @ b*S*{force}; I -> R : g", *keys))


def test_a_power_that_may_be_below_one_gives_no_formula(model):
    with pytest.raises(NotDerivable, match="unless h is zero or positive"):
        r0(model("S -> I @ b*S*I^(1 + h); I -> R : g", 'assume = ["h > -1"]'))


def test_an_outbreak_under_a_capped_campaign(model):
    derived = model(
        "S -> I @ beta*S*I/N; I -> R : gamma; S -> V @ min(doses, S)",
        "values = { N = 1e6, beta = 0.25, gamma = 0.1, doses = 5000 }",
        "initial = { S = 999990, I = 10 }",
    )
    assert derived["seeded.final_size"].value == pytest.approx(179725.26, abs=0.02)
    assert derived["seeded.peak"].value == pytest.approx(31094.5, abs=0.1)


def test_a_seeded_outbreak_needs_no_disease_free_state(model):
    reactions = "S + I -> 2 I : 3; I -> R : 1; S -> V @ tanh(S)/20"
    path = solve_ivp(
        lambda t, x: [-3 * x[0] * x[1] - np.tanh(x[0]) / 20, (3 * x[0] - 1) * x[1], x[1]],
        (0, 200), [0.99, 0.01, 0], rtol=1e-10, atol=1e-13,
    )  # fmt: skip
    found = model(reactions, "initial = { S = 0.99, I = 0.01 }")["seeded.final_size"]
    assert found.value == pytest.approx(path.y[2, -1])


@pytest.mark.parametrize("doses, susceptible", [(4, 60), (20, 10 / 1.1)])
def test_the_side_of_a_cap_is_a_condition(model, doses, susceptible):
    derived = model(
        "-> S @ L; S -> : m; S + I -> 2 I : b; I -> : 1; S -> V @ min(d, S); V -> : m",
        f"values = {{ L = 10, m = 0.1, b = 1, d = {doses} }}",
    )
    assert r0(derived).value == pytest.approx(susceptible)
    assert r0(derived).conditions and r0(derived).holds


GROWING = "N = S + I + R; -> S @ a*N; S -> I @ b*S*I/N; I -> R : g; I -> : d + m; R -> : d; "


@pytest.mark.parametrize(
    "more, number",
    [
        ("S -> : d", "b/(g + d + m)"),
        ("S -> : a + e", "b/(g + d + m)"),
        ("S -> : d; -> S @ d*N", "b/(g + d + m)"),
        ("S -> : d; S -> R : v", "b*a/((a + v)*(g + d + m))"),
    ],
)
def test_a_population_that_grows_or_shrinks_has_an_r0_in_its_fractions(model, more, number):
    derived = model(GROWING + more)
    assert same(derived["R0"].expr, number)
    assert "number of cases" in prose_text(derived["R0"].notes[0])
    assert "bifurcation" not in derived


@pytest.mark.parametrize(
    "reactions, start, warning",
    [
        ("S' = -b*S*I/N; I' = b*S*I/N - g*I; R' = g*I; C' = b*S*I/N", "S = 22999990, I = 10", ""),
        ("S -> I + C @ b*S*I/N; I -> R : g", "S = 22999990, I = 10, C = 500000", ""),
        ("S -> I @ b*S*I/N; I -> R : g", "S = 23000000, I = 45", ""),
        ("S -> I @ b*S*I/N; I -> R : g", "S = 23000000, I = 4500", "2.30045e+07"),
        ("S -> I + C @ b*S*I/N; I -> R : g", "S = 20000000", "I + R + S starts at 2e+07"),
    ],
)
def test_only_a_population_that_starts_at_another_total_is_warned_of(
    cli, write, reactions, start, warning
):
    keys = f"values = {{ N = 23000000, b = 0.3, g = 0.1 }}\ninitial = {{ {start} }}"
    run = cli("derive", write(f'reactions = "{reactions}"\n{keys}'), "--only", "R0")
    assert "≈ 3" in run.out and warning in run.err
    assert run.err.count("starts at") == bool(warning)


def test_a_final_size_is_at_most_the_population(model):
    found = model("S + I -> 3 I : b; I -> R : g", "values = { b = 3, g = 1 }")["final_size"]
    assert found.value is None and "exceed the population" in found.undefined


def test_reinfections_may_exceed_the_population(model):
    derived = model("S + I -> 2 I : 6; I -> R : 1; I -> S : 2")
    susceptible = brentq(lambda s: 1 - s - np.log(4 / (6 * s - 2)) / 6, 0.33334, 0.5)
    assert derived["final_size"].value == pytest.approx(3 * (1 - susceptible))


@pytest.mark.parametrize("start", ["initial = { S = 0.5, I = 0.5 }", "initial = { S = 1 }", ""])
@pytest.mark.parametrize("b, k", [(0.8, 3), (0.001, 12)])
def test_an_endemic_state_that_a_small_seed_does_not_reach(model, start, b, k):
    derived = model(
        "S -> I @ b*S*I*exp(k*I); I -> S : 1", f"values = {{ b = {b}, k = {k} }}", start
    )
    level = brentq(lambda i: b * (1 - i) * np.exp(k * i) - 1, 1 - 1 / k, 1)
    assert derived["endemic.I"].value == pytest.approx(level)


def test_separate_populations_share_the_sites_of_a_graph(write):
    reactions = (
        "Sm + Im -> 2 Im : 2; Sm + If -> Im + If : 2; Sf + Im -> If + Im : 1; Sf + If -> 2 If : 1;"
        "Im -> Rm : 1; If -> Rf : 1"
    )
    runs = symepi.simulate(
        reactions, lattice=str(write("0 1\n1 2", "path.edges")), sites=["Sm", "If", "Sf"],
        per_edge=True, until=60, points=2, runs=4000, seed=1,
    )  # fmt: skip
    means = [runs[name][:, -1].mean() for name in ("Sm", "Sf", "Rm", "Rf")]
    assert means == pytest.approx([1 / 9, 1 / 6, 2 / 9, 1 / 2], abs=0.012)


def test_check_gives_the_reading_that_a_verdict_rests_on(cli, write):
    claims = [("R0", "b/g"), ("growth_rate", "b - g"), ("drift.R", "g*I"), ("R0", "b")]
    tables = (
        f'[[claim]]\nid = "{k}"\nquantity = "{q}"\nequals = "{e}"'
        for k, (q, e) in enumerate(claims)
    )
    path = write("\n".join(['reactions = "S -> I @ b*S*I/N; I -> R : g"', *tables]))
    lines = [line for line in cli("check", path).out.splitlines() if "read as" in line]
    assert len(lines) == 2 and all("Infected classes: I" in n and "S = N" in n for n in lines)
    readings = [
        claim["reading"] for claim in json.loads(cli("check", path, "--json").out)["claims"]
    ]
    assert [bool(reading) for reading in readings] == [True, True, False, True]
    assert "Infected classes: I (inferred)" in readings[0]
