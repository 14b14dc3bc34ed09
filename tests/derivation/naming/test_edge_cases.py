"""Short forms where a formula has no meaning, or a special value changes it. Solved by hand."""

import math

import pytest

import symepi
from symepi.cli import main
from symepi.derivation.quantity import prose_text

BIRTHS = "-> S @ Lambda; S -> : mu; I -> : mu; "
DOUBLE_EXPOSURE = BIRTHS + "S -> I @ beta*S*I + v*S*I^2"


def direction(text):
    steps = symepi.derive(text)["bifurcation_direction"].steps
    return " ".join(prose_text(step.prose) for step in steps)


@pytest.mark.parametrize("v", [0.02, 0.1])
def test_a_fold_has_a_number_only_at_a_positive_rate(v):
    """(beta + v I)(10 - I) = 1 turns at beta = 2 sqrt(v) - 10 v."""
    values = {"Lambda": 10, "mu": 1, "beta": 0.05, "v": v}
    derived, turn = symepi.derive(DOUBLE_EXPOSURE, values=values), 2 * math.sqrt(v) - 10 * v
    if turn > 0:
        assert derived["fold.beta"].value == pytest.approx(turn)
        assert derived["R0.fold"].value == pytest.approx(10 * turn)
    else:
        assert derived["fold.beta"].value is derived["R0.fold"].value is None
        assert "persist down to beta = 0" in derived["R0.fold"].undefined


def test_saturated_incidence_with_saturated_treatment_has_a_closed_form():
    text = BIRTHS + "S -> I @ beta*S*I/(1 + a*I); I -> @ r*I/(1 + h*I)"
    values = {"Lambda": 10, "mu": 0.1, "beta": 0.02, "a": 0.01, "r": 1, "h": 1}
    found = symepi.derive(text, values=values)["endemic.I"]
    i = float(found.expr.subs({s: values[s.name] for s in found.expr.free_symbols}))
    force = 0.02 * i / (1 + 0.01 * i)
    assert i > 1 and force * 10 / (0.1 + force) == pytest.approx(0.1 * i + i / (1 + i))


def test_the_summary_of_a_perfect_vaccine_is_for_that_model_alone(capsys):
    text = BIRTHS + "S -> V : v; V -> : mu; S -> I @ b*S*I; V -> I @ s*b*V*I; I -> S : g"
    with pytest.raises(SystemExit) as end:
        main(["derive", text, "--set", "Lambda=1,mu=0.02,b=0.02,v=0.02,s=0,g=0.1"])
    summary = " ".join(capsys.readouterr().out.split("The model")[0].split())
    assert not end.value.code
    assert "endemic.S = (g + mu)/b ≈ 6" in summary and "≈ 38" in summary
    assert "The endemic state is stable there." in summary and "Only for s = 0" in summary


def test_a_mechanism_leaves_a_population_to_infect():
    said = direction(BIRTHS + "S -> I @ b*S*I/(S + I); I -> S @ r*I/(1 + h*I)")
    assert "h = 0" in said and "Lambda = 0" not in said and "mu = 0" not in said


def test_a_state_that_needs_invasion_branches_off_forwards():
    text = BIRTHS + "S -> I @ (a*I + b*B/(K + B))*S; I -> I + B : x; B -> : d; I -> S : g"
    assert "always forward" in direction(text)
