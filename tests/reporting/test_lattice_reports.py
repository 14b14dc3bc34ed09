"""Simulation on the chain against the exact solution, and the figures of a lattice report."""

from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest

import symepi
from symepi.reporting.figures import boundaries, jumps
from symepi.reporting.figures import chain as chain_figures
from symepi.verification.comparisons import chain
from symepi.verification.trial import Trial

MODELS = Path(__file__).parents[2] / "derivations" / "models"


def trial(model="schutz-sir", lattice="chain", per_edge=True, **values):
    path = MODELS / f"{model}.toml"
    return Trial(symepi.derive(path, lattice=lattice, per_edge=per_edge, values=values), effort=0.3)


def drawn(figure):
    canvas = matplotlib.figure.Figure(layout="constrained")
    figure.draw(canvas)
    return canvas.axes


@pytest.mark.parametrize(("model", "per_edge"), [("schutz-sir", True), ("seir", False)])
def test_simulation_on_the_chain_matches_the_exact_solution(model, per_edge):
    rows = list(chain.rows(trial(model, per_edge=per_edge, S_0=0.7, I_0=0.2)))
    assert len(rows) >= 6
    assert {row.verdict for row in rows} == {"pass"}


def test_a_solution_with_the_wrong_convention_fails():
    wrong = trial()
    assert wrong.derived["chain.density.S"].expr is not None
    wrong.derived.per_edge = False
    assert "fail" in {row.verdict for row in chain.rows(wrong)}


def test_the_chain_figures_show_a_fall_and_a_maximum():
    rates, sizes = chain_figures.figures(trial())
    falling, rising = (axes.lines[3].get_ydata() for axes in drawn(rates))
    assert falling.argmax() == 0 < rising.argmax()
    run, exact = (line.get_ydata() for line in drawn(sizes)[-1].lines[:2])
    assert np.abs(run - exact).max() < 0.03


def test_the_boundaries_of_sirs_end_at_those_of_sir():
    """With a = 0 and b + c = 1, the mean field has c = 1/2 and pairs on a square have c = 1/3."""
    (figure,) = boundaries.figures(trial("sirs", "square", per_edge=False))
    site, pair = (line.get_xydata() for line in drawn(figure)[0].lines[:2])
    assert site[:, 1] == pytest.approx((1 + 2 * site[:, 0]) / 3)
    assert pair[-1] == pytest.approx([1 / 3, 1 / 3], abs=1e-3)


def test_two_parameters_give_a_plane():
    (figure,) = boundaries.figures(trial("sis", "cubic", per_edge=False))
    across, up = drawn(figure)[0].lines[1].get_data()
    assert up == pytest.approx(across * 6 / 5)


def test_sirs_has_one_absorbing_state_and_sir_a_row_of_them():
    (figure,) = jumps.figures(trial("sirs", "square"))
    filled = [sum(line.get_mfc() == "k" for line in axes.lines) for axes in drawn(figure)]
    assert filled == [1, 7]


def test_nothing_is_drawn_or_compared_without_a_lattice():
    mixed = trial(lattice=None)
    found = [
        *chain.rows(mixed),
        *(f for m in (chain_figures, boundaries, jumps) for f in m.figures(mixed)),
    ]
    assert found == []
