"""Cluster equations, against the papers and against the jumps of every configuration."""

import itertools
import json

import pytest
import sympy as sp

import symepi
from symepi.derivation.spatial.geometry import geometry, rules
from symepi.derivation.spatial.patterns import evolution
from symepi.errors import InputError, NotDerivable


def coefficients(quantity):
    labels = [s for s in quantity.expr.free_symbols if s.name[:2] in ("P_", "H_", "G_")]
    return {label.name: str(sp.expand(quantity.expr.diff(label))) for label in labels}


def test_the_chain_gives_equations_17_18_20_and_28_of_schutz():
    derived = symepi.derive("sir", lattice="chain", per_edge=True)
    expected = {
        "cluster.S": {"P_I_S": "-b", "P_S_I": "-b"},
        "cluster.I": {"P_I_S": "b", "P_S_I": "b", "P_I": "-c"},
        "cluster.S.I": {"P_S_I": "-b - c", "P_S_S_I": "b", "P_I_S_I": "-b"},
        "chain.family_drift.H": {"H_n": "-b - c", "H_n1": "b", "G_n": "-b"},
        "chain.family_drift.G": {"G_n": "-2*b - 2*c", "G_n1": "2*b"},
        "chain.drift.S": {"H_1": "-2*b"},
    }
    assert {name: coefficients(derived[name]) for name in expected} == expected


def test_a_pattern_with_a_gap_feels_the_gap_from_both_sides():
    found = coefficients(symepi.derive("sir", lattice="chain", per_edge=True)["cluster.S._.S"])
    assert found == {"P_I_S_any_S": "-b", "P_S_I_S": "-2*b", "P_S_any_S_I": "-b"}


@pytest.mark.parametrize(
    ("lattice", "outer"), [("chain", 2), ("square", 6), ("triangular", 10), ("cubic", 10)]
)
def test_a_susceptible_pair_is_lost_through_each_outer_edge(lattice, outer):
    expr = symepi.derive("sir", lattice=lattice, per_edge=True)["cluster.S.S"].expr
    assert expr.xreplace(dict.fromkeys(expr.free_symbols, 1)) == -outer


def test_rows_on_the_square_lattice():
    found = coefficients(symepi.derive("sir", lattice="square")["cluster.R._/_.R"])
    assert found == {"P_I_any__any_R": "c", "P_R_any__any_I": "c"}


def test_every_pattern_of_a_graph_follows_the_jumps_of_every_configuration(write):
    edges = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
    path = write("\n".join(map(" ".join, edges)), "graph.txt")
    model = "S + I -> 2 I : 2; I -> R : 3; 2 I -> 2 R : 5; S + R -> 2 I : 7; R -> S : 11"
    alone, together = (
        {"I": ("R", 3), "R": ("S", 11)},
        {"SI": ("II", 2), "II": ("RR", 5), "SR": ("II", 7)},
    )
    derived = symepi.derive(model, lattice=str(path), per_edge=True)

    def jumps(state):
        for node, x in state.items():
            if x in alone:
                yield {**state, node: alone[x][0]}, alone[x][1]
        for u, v in [*edges, *(edge[::-1] for edge in edges)]:
            if outcome := together.get(state[u] + state[v]):
                yield {**state, u: outcome[0][0], v: outcome[0][1]}, outcome[1]

    def fits(pattern, state):
        return all(state[node] == x.name for node, x in pattern)

    states = [dict(zip("abcd", s, strict=True)) for s in itertools.product("SIR", repeat=4)]
    for nodes in ("d", "ab", "ad", "bcd"):
        for classes in itertools.product(derived.model.classes, repeat=len(nodes)):
            pattern = frozenset(zip(nodes, classes, strict=True))
            equation = evolution(pattern, rules(derived), geometry(derived).links)
            for state in states:
                direct = sum(
                    w * (fits(pattern, to) - fits(pattern, state)) for to, w in jumps(state)
                )
                assert sum(int(w) for p, w in equation.items() if fits(p, state)) == direct


def test_a_pattern_on_a_graph_names_its_nodes(cli, write):
    path = write("a b\nb c\n", "graph.txt")
    run = cli("derive", "sir", "--lattice", path, "--per-edge", "--only", "cluster.S@a", "--json")
    assert json.loads(run.out)["quantities"]["cluster.S@a"]["expr"] == "-b*P_S_a_I_b"


@pytest.mark.parametrize(
    ("lattice", "name", "error", "reason"),
    [
        ("chain", "cluster.S/I", InputError, "more dimensions"),
        ("chain", "cluster._", InputError, "no site"),
        ("chain", "cluster.S.X", InputError, "no class"),
        ("chain", "cluster" + ".S" * 100, InputError, "over 64"),
        ("z", "cluster.S.S.I", NotDerivable, "name a lattice"),
        ("sqare", "cluster.S", InputError, 'Did you mean "square"'),
        ("z=1", "cluster.S", InputError, "above 1"),
        ("z=S", "cluster.S", InputError, "number of neighbours"),
        (None, "cluster.S", NotDerivable, "needs a lattice"),
        ("square", "chain.final.S", NotDerivable, "for the chain"),
    ],
)
def test_bad_requests_are_refused(lattice, name, error, reason):
    with pytest.raises(error, match=reason):
        symepi.derive("sir", lattice=lattice)[name]
