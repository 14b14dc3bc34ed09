"""The SBML target: valid, right in libroadrunner, and read back to the same model."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from codegen_models import random_model

import symepi
from symepi import export
from symepi.model import TIME, Event

libsbml = pytest.importorskip("libsbml")

RELAPSE = """
name = "Relapse <&>"
reactions = '''
N = S + L + I
* S -> L @ β*(1 - p)*S*I/N
* S -> I @ β*p*S*I/N
L -> I : pi
I -> L : lambda
I -> S @ time*I - time*I^2/K
'''
infected = ["L", "I"]
assume = ["p < 1/2", "K > 100"]
size = 500
[symbols]
S = "x"
[disease_free]
S = "N0"
[initial]
S = "N0 - 1/3"
I = "1/3"
[values]
"β" = "4/3"
p = 1e-7
pi = 0.2
lambda = 0.1
time = 0.5
K = 1000
N0 = 20
"""
b, c, I, S = sp.symbols("b c I S")  # noqa: E741
WITH_EVENTS = replace(
    symepi.load("sis", values={"b": 0, "c": 1}, initial={"S": 0.5, "I": 0.5}),
    size=200.0,
    events=(
        Event("first", TIME >= 1, {I: 2 * I, c: sp.Integer(5)}, fires_at_start=False),
        Event("second", TIME >= 1, {c: sp.Integer(2)}),
    ),
)


def models(write):
    yield from map(symepi.load, ("sirs", "S -> I @ beta*S*I/N; I -> R : gamma", write(RELAPSE)))
    yield from (WITH_EVENTS, replace(random_model(0), name="A"), replace(random_model(1), name="B"))


def read_back(model, write):
    return symepi.load(write(export(model, "sbml"), "model.xml"))


def test_it_is_valid(write):
    for model in (*models(write), random_model(2)):
        document = libsbml.readSBMLFromString(export(model, "sbml"))
        document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
        document.checkConsistency()
        errors = map(document.getError, range(document.getNumErrors()))
        assert [error.getMessage() for error in errors if not error.isWarning()] == []
        assert document.getLevel() == 3


def test_it_is_read_back_to_the_same_model(write):
    for model in models(write):
        back = read_back(model, write)
        initial = {x: amount for x, amount in back.initial.items() if amount != 0}
        assert vars(replace(back, initial=initial, source="", files=(), notes=model.notes)) == vars(
            replace(model, source="", files=())
        )


def test_it_is_read_back_to_the_same_derivation(write):
    model = symepi.load(write(RELAPSE))
    before, after = symepi.derive(model), symepi.derive(read_back(model, write))
    for name in ("R0.next_generation", "disease_free.S", "incidence", "diffusion.I.I"):
        assert (after[name].expr, after[name].value) == (before[name].expr, before[name].value)


def test_edits_by_another_tool_are_honoured(write):
    document = libsbml.readSBMLFromString(export("* S + I -> 2 I : b; I -> R : c", "sbml"))
    document.getModel().getSpecies("I").setInitialConcentration(0.25)
    document.getModel().removeReaction(1)
    edited = symepi.load(write(libsbml.writeSBMLToString(document), "edited.xml"))
    assert (edited.initial[I], len(edited.reactions)) == (sp.Rational(1, 4), 1)
    assert "marks of new infections are lost" in edited.warnings[0]


def test_an_annotation_cannot_merge_two_names(write):
    text = export("S -> I : β", "sbml").replace('id="beta" name="β" />', 'id="beta" name="S" />')
    with pytest.raises(symepi.InputError, match="same name"):
        symepi.load(write(text, "model.xml"))


def test_events_in_roadrunner():
    runner = pytest.importorskip("roadrunner").RoadRunner(export(WITH_EVENTS, "sbml"))
    end = runner.simulate(0, 2, 3, ["[I]", "I"])[-1]
    np.testing.assert_allclose(end, np.exp([-3, -3]) * [1, 200], rtol=1e-4)


def test_size_gives_roadrunner_the_right_noise():
    """Each of 100 individuals outlives t = 1 with chance 1/e, so the count is binomial."""
    model = replace(symepi.load("I -> : c", values={"c": 1}, initial={"I": 0.5}), size=200.0)
    runner = pytest.importorskip("roadrunner").RoadRunner(export(model, "sbml"))
    runner.integrator = "gillespie"
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    ends = []
    for _ in range(1000):
        runner.reset()
        ends.append(runner.simulate(0, 1, 2, ["I"])[-1, 0])
    assert np.mean(ends) == pytest.approx(100 / np.e, abs=0.6)
    assert np.var(ends) == pytest.approx(100 / np.e * (1 - 1 / np.e), rel=0.2)
