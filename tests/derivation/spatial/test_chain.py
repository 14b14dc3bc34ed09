"""The exact chain, against Schütz, Brandau and Trimper, and against a ring's master equation."""

import itertools
import json
import math
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from scipy.sparse.linalg import expm_multiply

import symepi
from symepi.derivation.spatial.chain.ring import Ring
from symepi.derivation.spatial.geometry import rules
from symepi.errors import InputError, NotDerivable, SelfCheckError

PAPER = {"b": 0.9, "c": 0.1, "S_0": 0.7, "I_0": 0.2, "t": 1.4}


def chain(model="sir", **values):
    return symepi.derive(model, lattice="chain", per_edge=True, values=values)


def sir_ring(sites):
    ring = Ring(rules(chain()), sp.S.One, sites)
    rates = {rule: PAPER[str(rate)] for rule, rate in ring.rates.items()}
    return ring, ring.generator(rates)


def test_the_reference_values(cli):
    names = "chain.density.S,chain.density.I,ring.density.9.S,ring.density.9.I"
    settings = [f"--set={name}={value}" for name, value in PAPER.items()]
    run = cli(
        "derive", "sir", "--lattice=chain", "--per-edge", "--json", "--only", names, *settings
    )
    values = [json.loads(run.out)["quantities"][name]["value"] for name in names.split(",")]
    assert values == pytest.approx([0.451725, 0.403577, 0.451736, 0.403566], abs=1e-6)


def test_the_final_density_is_equation_31_and_halves_b_unless_it_is_per_edge():
    b, c, s, i = sp.symbols("b c S_0 I_0")
    printed = s * ((c + b * (1 - s - i)) / (c + b * (1 - s))) ** 2
    assert sp.cancel(chain()["chain.final.S"].expr - printed) == 0
    shared = symepi.derive("sir", lattice="chain")["chain.final.S"].expr
    assert sp.cancel(shared - printed.subs(b, b / 2)) == 0


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({"S_0": 1, "I_0": 0}, 0.0),
        ({"b": 0}, 0.2 * math.exp(-0.14)),
        # The expansion of (32) about S_0 = 1, where I_0 is small: a seed makes b t 2 more cases.
        ({"S_0": "1 - 1e-30", "I_0": "1e-30"}, 1e-30 * (1 + 2 * 0.9 * 1.4) * math.exp(-0.14)),
    ],
)
def test_the_removable_singularities(changed, expected):
    found = chain(**{**PAPER, **changed})["chain.density.I"]
    assert found.value == pytest.approx(expected, rel=1e-12, abs=0)


def test_values_that_are_not_generic_are_put_in_before_the_limit():
    assert chain(**{**PAPER, "c": 0})["chain.final.R"].value == pytest.approx(0.1)
    assert chain("S + I -> 2 I : b", b=1, S_0=1, I_0=0)["chain.final.S"].value == 1


def test_the_start_defaults_to_the_initial_fractions():
    model = symepi.load("S -> I @ b*S*I/N; I -> R : c", initial={"S": 700, "I": 200, "R": 100})
    found = chain(model, b=0.9, c=0.1, t=1.4)["chain.density.S"]
    assert found.value == pytest.approx(0.451725, abs=1e-6)
    assert chain(model, b=0.9, c=0.1, t=0, S_0=0.5)["chain.density.R"].value == pytest.approx(0.3)


def test_an_impossible_start_is_flagged_or_refused():
    assert chain(**{**PAPER, "I_0": 0.5})["chain.final.S"].holds is False
    for wrong in ({"S_0": 70}, {"R_0": 0.5}):
        with pytest.raises(InputError):
            chain(**{**PAPER, **wrong})["chain.final.S"]


@pytest.mark.parametrize("model", ["sis", "sirs", "sisr", "siri"])
def test_a_hierarchy_that_does_not_close_says_so(model):
    with pytest.raises(NotDerivable, match="does not close"):
        chain(model)["chain.density.S"]


@pytest.mark.parametrize(
    ("reactions", "closed"),
    [
        ("S + I -> E + I : 1; E -> I : 2; I -> R : 1/2", True),
        ("S + I -> 2 I : 1; I -> R : 1/2; S + J -> 2 J : 2; J -> R : 1/2", True),
        ("S + I -> 2 I : 1; I -> Q : 1/2; Q -> R : 1/2", True),
        ("S + I -> 2 I : 1; I -> R : 1/2; S -> V : 1/3", False),
        ("S + I -> 2 I : 1; I -> R : 1/2; 2 S -> S + V : 1/3", False),
    ],
)
@pytest.mark.slow
def test_other_models_that_close_agree_with_a_ring(reactions, closed):
    classes = [x.name for x in symepi.load(reactions).classes]
    model = symepi.load(reactions, initial=dict(zip(classes, (5, 2, 2, 1), strict=True)))
    derived = chain(model, t=0.3)
    for x in classes:
        found = derived[f"chain.density.{x}"]
        assert (found.expr is not None) == closed
        assert found.value == pytest.approx(derived[f"ring.density.7.{x}"].value, abs=2e-6)
        late = found.evaluate({sp.Symbol("t"): 200})
        assert derived[f"chain.final.{x}"].value == pytest.approx(float(late), abs=1e-9)


def test_the_series_solves_a_correlated_start():
    """S S S I, repeated and shifted at random: H(n) is 1/4 and G(n) is 1/4 only up to and at 3."""
    ring, generator = sir_ring(8)
    states = ["".join(map(str, state)) for state in ring.configurations()]
    first = np.array([float(state in "SSSI" * 3) for state in states]) / 4
    later = expm_multiply(generator * 1.4, first)
    direct = sum(p for p, state in zip(later, states, strict=True) if state.startswith("SI"))
    derived, u = chain(**PAPER), sp.Symbol("u")
    at_start = {"H": [0.25, 0.25, 0.25], "G": [0, 0, 0.25]}
    series = 0
    for name, amounts in at_start.items():
        kernel = derived[f"chain.kernel.H.{name}"].expr.xreplace(derived.model.values)
        for power, amount in enumerate(amounts):
            series += amount * float(kernel.diff(u, power).subs(u, 0)) / math.factorial(power)
    assert series == pytest.approx(direct, rel=1e-10)


def test_the_operator_is_equation_12_as_printed():
    """Two hard-core species, as in the paper, restricted to the sites that hold at most one."""
    lower, one = np.array([[0.0, 1.0], [0.0, 0.0]]), np.eye(64)

    def at(site, operator):
        return reduce(np.kron, [operator if k == site % 3 else np.eye(4) for k in range(3)])

    a, b = (
        [at(i, o) for i in range(3)] for o in (np.kron(lower, np.eye(2)), np.kron(np.eye(2), lower))
    )
    big_a, big_b = ([o.T @ o for o in kind] for kind in (a, b))
    printed = sum(0.1 * (b[i] - big_b[i]) for i in range(3))
    for i, j in itertools.permutations(range(3), 2):
        printed = printed + 0.9 * (b[j].T @ a[j] - big_a[j] @ (one - big_b[j])) @ big_b[i]
    ring, generator = sir_ring(3)
    digit = {"S": "2", "I": "1", "R": "0"}
    kept = [int("".join(digit[x.name] for x in state), 4) for state in ring.configurations()]
    assert generator.toarray() == pytest.approx(printed[np.ix_(kept, kept)])


def test_the_operator_is_written_out_and_checked():
    derived = chain()
    entries = {f.sides[0].name: str(f.sides[1]) for f in derived["ring.operator.3"].formulas()}
    assert entries["<I I I|H|S I I>"] == "-2*b"
    assert entries["<S I I|H|S I I>"] == "2*b + 2*c"
    assert len(derived["ring.check"].steps) == 2


def test_a_wrong_operator_or_solution_is_withheld(monkeypatch):
    from symepi.derivation.spatial.chain import independent

    right = independent.coupling
    monkeypatch.setattr(independent, "coupling", lambda closed, base: right(closed, base**2))
    with pytest.raises(SelfCheckError, match="does not agree"):
        chain()["ring.check"]
    monkeypatch.setattr(
        Ring, "product", lambda self, factors, old=Ring.product: old(self, factors).T
    )
    with pytest.raises(SelfCheckError, match="master equation"):
        chain()["ring.check"]


@pytest.mark.parametrize("name", ["ring.operator.2", "ring.operator.9", "ring.density.99.S"])
def test_a_ring_too_small_or_too_large_is_refused(name):
    with pytest.raises(NotDerivable, match="ring"):
        chain()[name]
