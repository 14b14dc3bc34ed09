"""A right formula passes, and one that is 10% off fails."""

from dataclasses import replace

import pytest

import symepi
from symepi.verification.comparisons import growth, mean_path, stationary
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

SIRS = "S + I -> 2 I : b; I -> R : c; R -> S : a"
VALUES = {"a": 1, "b": 3, "c": 1}


@pytest.mark.parametrize("comparison", [mean_path, growth, stationary], ids=lambda m: m.TITLE)
def test_right_passes_and_ten_percent_off_fails(comparison):
    rows = list(comparison.rows(Trial(symepi.derive(SIRS, values=VALUES))))
    assert rows
    for row in rows:
        assert row.verdict == "pass", row
        for factor in (0.9, 1.1) if row.scale is None else ():
            assert replace(row, prediction=factor * row.prediction).verdict == "fail", row


def test_a_wrong_theory_fails_the_report(cli, tmp_path, monkeypatch):
    right = Trial.value
    monkeypatch.setattr(
        Trial, "value", lambda self, name: right(self, name) * (1.1 if name == "growth_rate" else 1)
    )
    run = cli("report", SIRS, "--set", "a=1,b=3,c=1", "--effort", "0.05", "-o", tmp_path)
    assert run.status == 1
    assert "Failed: growth_rate" in run.err
    assert "FAIL" in (tmp_path / "report.tex").read_text()


def test_a_decay_rate_is_measured_too():
    (row,) = growth.rows(Trial(symepi.derive(SIRS, values=VALUES | {"b": 0.5})))
    assert row.estimate == pytest.approx(-0.5, rel=0.02) and row.verdict == "pass"


def test_a_single_case_in_a_million_still_gives_a_sharp_mean_path():
    model = symepi.load(SIRS, values=VALUES, initial={"S": 0.999999, "I": 1e-6})
    assert {row.verdict for row in mean_path.rows(Trial(symepi.derive(model)))} == {"pass"}


def test_there_is_nothing_stationary_below_threshold():
    with pytest.raises(Skipped, match="do not hold"):
        list(stationary.rows(Trial(symepi.derive(SIRS, values=VALUES | {"b": 0.5}))))


def test_agreement_within_wide_errors_is_no_pass():
    assert Row("x", prediction=1.0, estimate=1.0, error=0.1).verdict == "inconclusive"


def test_a_strain_too_scarce_to_survive_does_not_fail_the_mean_path():
    model = symepi.load(
        "S + I -> 2 I : b; I -> S : c; S + J -> 2 J : d; J -> S : c",
        values={"b": 2, "c": 1, "d": 4},
        initial={"S": 0.9, "I": 0.1, "J": 1e-7},
    )
    rows = list(mean_path.rows(Trial(symepi.derive(model))))
    assert "started on the solution" in rows[0].method
    assert "fail" not in {row.verdict for row in rows}
