"""The live block, without a browser."""

import pytest

import symepi
from symepi.codegen.seeding import symbolic_start
from symepi.codegen.start import start_of
from symepi.reporting.live.panel import live
from symepi.verification.trial import Trial


def test_a_model_without_all_its_values_has_none():
    assert live(Trial(symepi.derive("sir", values={"b": 2}))) is None


def test_a_slider_spans_the_range_or_what_the_assumptions_allow(write):
    path = write(
        'reactions = "S + I -> 2 I : b*(1 - p); I -> S : c + z"\n'
        "values = { b = 9, c = 1, p = 0.5, z = 0 }\nparameters.b.range = [1, 3]"
    )
    sliders = live(Trial(symepi.derive(path))).sliders
    assert {s.parameter.name: (s.low, s.high, s.logarithmic) for s in sliders} == {
        "b": (1, 9, False), "c": (0.2, 5, True), "p": (0, 1, False), "z": (0, 1, False),
    }  # fmt: skip


@pytest.mark.parametrize("total", [0.5, 1, 30, 250, 350, 12345])
def test_the_start_in_formulas_is_that_of_the_simulations(total):
    text = "-> S @ L; S -> : 1; S + I -> 2 I : b; I -> : 2"
    derived = symepi.derive(text, values={"L": total, "b": 1})
    found = [float(amount.xreplace(derived.model.values)) for amount in symbolic_start(derived)]
    assert found == pytest.approx(start_of(derived.model)[0])
