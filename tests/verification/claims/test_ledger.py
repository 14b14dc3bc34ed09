"""The ledger under derivations/: it is complete, it finds the misprints, and no mutant passes."""

import functools
import random
import re
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

import symepi
from symepi.algebra.numeric.numbers import Undefined, evaluate, holds
from symepi.verification.claims.check import read_ledger
from symepi.verification.claims.deciding.mend import edits
from symepi.verification.claims.judge import Judge, replacements
from symepi.verification.claims.posing.pose import pose

FOLDER = Path(__file__).resolve().parents[3] / "derivations"
#: Each text, with the number of its last equation and the number of those in its appendix.
TEXTS = {
    "tome-oliveira-2020-stochastic": (99, 0),
    "tome-oliveira-2020-deterministic": (121, 9),
    "general-stochastic-epidemic": (8, 0),
    "souza-tome-2009": (24, 0),
    "schutz-2008": (41, 0),
}
#: The misprints that were found before the checker existed.
MISPRINTS = {
    "tome-oliveira-2020-stochastic": ["29", "49", "50", "98a", "98b", "99"],
    "tome-oliveira-2020-deterministic": ["26", "before 44", "90"],
    "souza-tome-2009": ["after 21"],
    "schutz-2008": ["after 34", "36", "40", "after 41"],
}
JUDGE = Judge(mend=False)


@functools.cache
def judged(name):
    ledger = read_ledger(FOLDER / f"{name}.toml")
    return ledger, {claim.id: JUDGE(claim) for claim in ledger.claims}


def numbers_in(key):
    for part in key.split(","):
        first, _, last = part.strip().partition("-")
        yield from map(str, range(int(first), int(last) + 1)) if last else [first]


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.slow
def test_every_claim_passes(name):
    ledger, results = judged(name)
    assert len(results) == len(ledger.claims), "an id is used twice"
    assert [result for result in results.values() if not result.passed] == []


@pytest.mark.parametrize("name", TEXTS)
def test_every_number_is_accounted_for(name):
    ledger, results = judged(name)
    claimed = {found[0] for id_ in results if (found := re.match(r"A?\d+", id_))}
    listed = {number for key in ledger.definitions for number in numbers_in(key)}
    last, appendix = TEXTS[name]
    wanted = {*map(str, range(1, last + 1)), *(f"A{k + 1}" for k in range(appendix))}
    assert wanted - claimed - listed == set()


def test_the_ledger_has_150_claims():
    assert sum(len(judged(name)[1]) for name in TEXTS) >= 150


@pytest.mark.parametrize("name", MISPRINTS)
def test_each_misprint_is_refuted_and_has_a_twin_that_holds(name):
    _, results = judged(name)
    refuted = [id_ for id_, result in results.items() if result.verdict == "refuted"]
    for number in MISPRINTS[name]:
        assert any(id_.startswith(number) for id_ in refuted), number
    for id_ in refuted:
        assert results[f"{id_} corrected"].verdict in ("proved", "supported")


def mutants(claim):
    """One change of a symbol, one of a sign and one of an exponent, behind the quantity's name."""
    names = replacements(claim, pose(claim, JUDGE.derivation(claim)))
    label = claim.formula[: claim.formula.find("=") + 1] if claim.quantity else ""
    found = edits(claim.formula, names, latex=claim.form == "latex")
    found = [edit for edit in found if edit.formula.startswith(label)]
    for kind in ("^put", "sign", "^square|exponent"):
        choices = [edit.formula for edit in found if re.search(kind, edit.what)]
        if choices:
            yield replace(claim, formula=random.Random(claim.id).choice(choices))


def is_true_in_mpmath(claim):
    """A second opinion on a mutant that passed, without the prover, the balls or the search."""
    posed = pose(claim, JUDGE.derivation(claim))
    problem = posed.conserving or posed.problem
    sides = [side for goal in problem.goals for side in (goal.derived, goal.claimed)]
    tolerance = 1e-9 if problem.approach else 1e-25
    for point in problem.region.points(problem.free(sides), 4, seed=7):
        if approach := problem.approach:
            limit, step = approach.value.xreplace(point), sp.Rational(1, 10**14)
            point[approach.symbol] = 1 / step if limit is sp.oo else limit + step
        try:
            for symbol, implicit in problem.implicit.items():
                arguments = {s: value.xreplace(point) for s, value in implicit.arguments.items()}
                point[symbol] = implicit.evaluate(arguments, 50)
            for goal in problem.goals:
                if goal.sign != "=":
                    assert holds(goal.condition, point)
                    continue
                derived, claimed = (evaluate(s, point, 30) for s in (goal.derived, goal.claimed))
                assert abs(derived - claimed) <= tolerance * (abs(claimed) or 1)
        except Undefined:
            continue
        except AssertionError:
            return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_no_wrong_mutant_passes(name):
    proved = [r.claim for r in judged(name)[1].values() if r.verdict == "proved"]
    verdicts = []
    for claim in (claim for claim in proved if claim.form != "independent_of"):
        for mutant in mutants(claim):
            try:
                result = JUDGE(mutant)
            except symepi.InputError:
                continue
            verdicts.append(result.verdict)
            assert not result.passed or is_true_in_mpmath(mutant), (claim.id, mutant.formula)
    assert verdicts.count("refuted") >= max(len(proved), 0.75 * len(verdicts))


def test_the_second_opinion_can_fail():
    _, results = judged("tome-oliveira-2020-stochastic")
    for id_ in ("49", "50", "99"):
        assert not is_true_in_mpmath(results[id_].claim)
        assert is_true_in_mpmath(results[f"{id_} corrected"].claim)


def test_published_reproduction_numbers(outside_data):
    results = symepi.check(outside_data.parent / "published")
    others = {Path(r.claim.place.source).stem: r for r in results if r.verdict != "proved"}
    assert list(others) == ["measles_tessa"] and len(results) > 10
    assert "b = mu" in others["measles_tessa"].evidence and not results.passed
