"""The two closures. Thresholds are compared with the growth of a seed in the pair equations."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symepi
from symepi.errors import NotDerivable
from symepi.model.local import local_rules

a, b, c, z = sp.symbols("a b c z")
MODELS = Path(__file__).parents[3] / "derivations" / "models"


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("sis", z * c / (z - 1)),
        ("sir", z * c / (z - 2)),
        ("seir", z * c / (z - 2)),
        ("sirs", z * c * (a + c) / ((z - 1) * a + (z - 2) * c)),
    ],
)
def test_the_known_thresholds(model, expected):
    assert sp.cancel(symepi.derive(model, lattice="z")["pair.threshold.b"].expr - expected) == 0
    for lattice, count in (("square", 4), ("triangular", 6), ("cubic", 6), ("z=3", 3)):
        found = symepi.derive(model, lattice=lattice, per_edge=True)["pair.threshold.b"].expr
        assert sp.cancel(found - (expected / z).subs(z, count)) == 0


@pytest.mark.parametrize("model", ["sir", "seir"])
def test_an_epidemic_with_immunity_never_crosses_the_chain(model):
    with pytest.raises(NotDerivable, match="no allowed value"):
        symepi.derive(model, lattice="chain")["pair.threshold.b"]
    assert symepi.derive(model, lattice="z")["pair.threshold.b"].conditions == (z > 2,)


def test_the_number_of_neighbours_avoids_the_letters_of_the_model():
    found = symepi.derive(MODELS / "sir.toml", lattice="z")["pair.threshold.b"]
    assert {s.name for s in found.symbols} == {"c", "q"}


@pytest.mark.parametrize(
    "model", ["sirs", "seir", "siri", "S + I -> E + R : b; 2 E -> 2 I : k; 2 I -> I + S : c"]
)
def test_the_closure_at_one_site_is_the_well_mixed_model(model):
    derived = symepi.derive(model, lattice="z")
    for x in derived.model.classes:
        assert sp.expand(derived[f"site.drift.{x}"].expr - derived[f"drift.{x}"].expr) == 0


def test_the_mean_field_threshold_per_edge():
    assert symepi.derive("sirs", lattice="z", per_edge=True)["site.threshold.b"].expr == c / z


def pair_equations(model, count):
    """Written independently: each site of a pair jumps at a rate set by its neighbourhood."""
    rules, index = local_rules(model), {x: i for i, x in enumerate(model.classes)}

    def change(_, flat):
        pairs = flat.reshape(len(index), -1)
        beside = pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1e-300)
        jump, half = np.zeros_like(pairs), np.zeros_like(pairs)
        for rule in (*rules.sites, *rules.contacts):
            old, new = ([index[x] for x in side] for side in (rule.before, rule.after))
            rate = float(rule.constant.xreplace(model.values))
            if len(old) == 1:
                jump[old[0], new[0]] += rate
                continue
            for own, other in ((0, 1), (1, 0)):
                jump[old[own], new[own]] += rate * (1 - 1 / count) * beside[old[own], old[other]]
            half[tuple(new)] += rate / count * pairs[tuple(old)]
            half[tuple(old)] -= rate / count * pairs[tuple(old)]
        half += jump.T @ pairs - jump.sum(axis=1, keepdims=True) * pairs
        return (half + half.T).ravel()

    return change


def seed_grows(model, healthy, count=4):
    """Whether the infected grow late in a run from a tiny seed, after the background settles."""
    change, names = pair_equations(model, count), [x.name for x in model.classes]
    density = np.array([float(x in healthy) for x in names]) / len(healthy)
    options = {"method": "LSODA", "rtol": 1e-7, "atol": 1e-40}
    state = solve_ivp(change, (0, 200), np.outer(density, density).ravel(), **options).y[:, -1]
    pairs, i = state.reshape(len(names), -1), names.index("I")
    pairs[i, :] = pairs[:, i] = 1e-14 * density
    path = solve_ivp(change, (0, 300), pairs.ravel(), t_eval=[200, 300], **options).y
    before, after = path.reshape(len(names), len(names), 2)[i].sum(axis=0)
    return after > before


@pytest.mark.parametrize(
    ("reactions", "healthy", "closed"),
    [
        ("S + I -> E + I : b; E -> I : 2; I -> R : 1; R -> S : 1/2", "S", True),
        ("S + I -> 2 I : b; I -> R : 1; I -> S : 1/2", "S", True),
        ("S + I -> 2 I : b; I -> R : 1; R + I -> 2 I : 1", "S", True),
        ("S + I -> 2 I : b; I -> R : 1; R + I -> 2 I : 1/2; R -> S : 1/3", "S", None),
        ("S + I -> 2 I : b; I -> R : 1; S -> V : 1/4; V -> S : 1", "SV", True),
        ("S + I -> 2 I : b; I -> S : 1; 2 I -> I + S : 2", "S", True),
        ("S + I -> 2 I : b; I -> R : 1; I + R -> 2 R : 2", "S", None),
        ("S + I -> 2 I : b; I -> V : 1; V + S -> 2 S : 8; S -> V : 1/2", "SV", True),
    ],
)
def test_a_seed_grows_just_above_the_threshold_and_not_just_below(reactions, healthy, closed):
    hosts = {"S": "15/16", "V": "1/16"} if "V + S" in reactions else None
    infected = ["E", "I"] if "E" in reactions else ["I"]
    model = symepi.load(reactions, infected=infected, disease_free=hosts)
    found = symepi.derive(model, lattice="square")["pair.threshold.b"]
    assert closed is None or found.expr is not None
    assert float(found.numeric({})) == pytest.approx(found.value, rel=1e-8)
    assert seed_grows(model.with_values({"b": found.value * 1.03}), healthy)
    assert not seed_grows(model.with_values({"b": found.value * 0.97}), healthy)


def test_the_printed_pair_equations_are_those_written_independently():
    model = symepi.load("S + I -> E + R : 2; 2 E -> 2 I : 3; R + I -> 2 I : 5; I -> S : 7")
    derived, names = symepi.derive(model, lattice="z=5"), [x.name for x in model.classes]
    pairs = np.random.default_rng(1).random((4, 4))
    pairs = (pairs + pairs.T) / (2 * pairs.sum())
    values = {f"P_{x}_{y}": pairs[i, j] for i, x in enumerate(names) for j, y in enumerate(names)}
    values |= {f"P_{x}": pairs[i].sum() for i, x in enumerate(names)}
    exprs = [derived[f"pair.drift.{x}.{y}"].expr for x in names for y in names]
    found = [float(e.xreplace({s: values[s.name] for s in e.free_symbols})) for e in exprs]
    assert found == pytest.approx(pair_equations(model, 5)(0, pairs.ravel()))


def test_a_regular_graph_has_its_degree_and_an_irregular_one_is_refused(cli, write):
    complete = write("\n".join(f"{i} {j}" for i in range(5) for j in range(i)), "complete.txt")
    run = cli("derive", "sis", "--lattice", complete, "--only", "pair.threshold.b", "--json")
    assert json.loads(run.out)["quantities"]["pair.threshold.b"]["expr"] == "4*c/3"
    star = write("0 1\n0 2\n0 3\n", "star.txt")
    run = cli("derive", "sis", "--lattice", star, "--only", "pair.threshold.b")
    assert run.status == 2
    assert "--lattice z=3/2" in run.err


def test_nothing_spatial_is_listed_without_a_lattice():
    spatial = ("pair.", "site.", "chain.", "ring.", "cluster.", "local_rules")
    assert not [name for name in symepi.derive("sis") if name.startswith(spatial)]
    assert "pair.threshold.b" in list(symepi.derive("sis", lattice="square"))


def test_separate_populations_hold_their_starting_shares_of_the_sites():
    reactions = "S + W -> I + W : b; I -> S : 1; V + I -> W + I : b; W -> V : 1"
    model = symepi.load(reactions, initial={"S": 0.6, "V": 0.39, "W": 0.01})
    found = symepi.derive(model, lattice="square")["site.threshold.b"]
    assert found.value == pytest.approx((0.6 * 0.4) ** -0.5)
    with pytest.raises(NotDerivable, match="shares of the sites"):
        symepi.derive(reactions, lattice="square")["pair.threshold.b"]
