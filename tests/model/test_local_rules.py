"""Reactions as local rules, and the models that have none."""

import pytest
import sympy as sp

import symepi
from symepi.errors import InputError
from symepi.model.local import local_rules, starting_fractions


def table(reactions, **options):
    rules = local_rules(symepi.load(reactions, **options))
    return {str(rule): str(rule.constant) for rule in (*rules.sites, *rules.contacts)}


@pytest.mark.parametrize(
    "infection",
    [
        "S + I -> 2 I : b",
        "I + S -> I + I : b",
        "S -> I @ b*S*I",
        "S -> I @ b*S*I/N",
        "N = S + I + R; S -> I @ b*S*I/N",
        "N = S + I + R; foi = b*I/N; S + I -> 2 I @ foi*S",
    ],
)
def test_every_spelling_of_sir_has_the_same_rules(infection):
    assert table(f"{infection}; I -> R : c") == {"I -> R": "c", "S I -> I I": "b"}


def test_a_sum_of_routes_is_a_rule_for_each():
    found = table("S -> I @ b*S*(I + q*A)/N + e*S; I -> A : k")
    assert found == {"S -> I": "e", "I -> A": "k", "S I -> I I": "b", "S A -> I A": "b*q"}


def test_a_time_scale_is_not_taken_for_the_population():
    assert table("S -> I @ R0/D*S*I; I -> R @ I/D")["S I -> I I"] == "R0/D"


def test_a_divisor_far_from_the_starting_total_is_not_the_population():
    found = table("S -> I @ S*I/T; I -> S : c", values={"T": 5}, initial={"S": 0.9, "I": 0.1})
    assert found["S I -> I I"] == "1/T"


def test_both_neighbours_may_change_in_the_order_written():
    assert table("S + I -> E + R : b; 2 I -> I + R : k") == {"S I -> E R": "b", "I I -> R I": "k"}


def test_balanced_births_take_the_sites_of_the_dead():
    deaths = "S -> : m; I -> : m; R -> : m"
    found = table(f"S -> I @ b*S*I/N; -> S @ (1-p)*m*N; -> R @ p*m*N; {deaths}")
    assert found["I -> S"] == found["R -> S"] == "m*(1 - p)"
    assert found["I -> R"] == found["S -> R"] == "m*p"


def test_head_counts_become_fractions():
    model = symepi.load("sir", initial={"S": 990, "I": 10})
    assert list(starting_fractions(model).values()) == [
        sp.Rational(99, 100),
        sp.Rational(1, 100),
        0,
    ]
    assert "used as written" in local_rules(model).notes[0]


@pytest.mark.parametrize(
    ("reactions", "reason"),
    [
        ("S + I -> 2 I : b; -> S : L; S -> : m; I -> : m", "births do not exactly replace"),
        ("S + I -> 2 I : b; I -> : m", "births do not exactly replace"),
        ("S + I -> 3 I : b", "number of individuals"),
        ("S + 2 I -> 3 I : b", "three or more"),
        ("S -> I @ b*S*I/(1 + I)", "not mass action"),
        ("N = S + I; S -> I @ b*S*I/N; I -> D : m", "total of all classes"),
        ("S -> I @ b*S*W/N; I -> S : c; V -> W @ b*V*I/N; W -> V : m", "one total"),
        ("S -> I @ b*(1 + sin(t))*S*I", "depends on time"),
        ("S -> I @ b*I; I -> S : c", "lacks a factor S"),
        ("S -> I @ b*S*(1 - R); I -> R : c", "negative"),
    ],
)
def test_a_model_without_local_meaning_is_refused(cli, reactions, reason):
    with pytest.raises(InputError, match=reason):
        table(reactions)
    run = cli("derive", reactions, "--lattice", "square", "--only", "pair.threshold.b")
    assert run.status == 2
    assert reason in run.err
