"""Sweeps, against closed forms and against single calls."""

import numpy as np
import pytest

import symepi
from symepi import sweep
from symepi.simulation.ensembles import sweeping


def test_quantities_fill_the_grid_and_leave_gaps_where_they_do_not_hold():
    result = sweep(
        "sirs", {"b": "0.1:0.5:5", "c": [0.3, 0.1]}, ["R0", "endemic.I"], values={"a": 1}
    )
    b, c = np.meshgrid([0.1, 0.2, 0.3, 0.4, 0.5], [0.3, 0.1], indexing="ij")
    np.testing.assert_allclose(result["R0"], b / c)
    np.testing.assert_allclose(result["endemic.I"], np.where(b > c, (b - c) / b / (1 + c), np.nan))
    assert any("endemic.I has no value at 4 of the 10 points" in note for note in result.notes)


def test_points_that_break_an_assumption_are_gaps():
    result = sweep("S + I -> 2 I : b*(1 - p); I -> S : 1", {"p": [0.5, 2]}, "R0", values={"b": 4})
    np.testing.assert_equal(result["R0"], [2, np.nan])


def test_a_value_that_steers_the_derivation_is_honoured():
    """The start holds 100, so the susceptibles are N only where N is about 100."""
    model = symepi.load(
        "S -> I @ 3*S*I/N; I -> R : 1", values={"N": 100}, initial={"S": 99, "I": 1}
    )
    np.testing.assert_allclose(sweep(model, {"N": [100, 600, 1000]}, "R0")["R0"], [3, 0.5, 0.3])


def test_each_point_of_an_ensemble_is_that_of_simulate():
    options = {"until": 3, "points": 4, "runs": 50, "size": 200, "seed": 5}
    result = sweep("sis", {"b": [1, 2, 3]}, "R0", values={"c": 1}, threads=3, **options)
    for k, b in enumerate([1, 2, 3]):
        alone = symepi.simulate("sis", values={"b": b, "c": 1}, **options)
        assert (result["I-mean"][k] == alone.mean[:, 1]).all()
        assert (result["I-sd"][k] == alone.sd[:, 1]).all()
        assert (result["R0"][k] == b).all()


def test_long_work_in_python_goes_to_other_processes(monkeypatch):
    monkeypatch.setattr(sweeping, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(sweeping, "_WORTH_SHARING", 0)
    options = {"initial": {"X": 1}, "method": "ode", "until": 2, "threads": 2}
    result = sweep("X -> : d", {"d": "0.01:1:9:log"}, **options)
    np.testing.assert_allclose(result["X"], np.exp(-2 * np.geomspace(0.01, 1, 9)), rtol=1e-7)
    with pytest.raises(symepi.InputError, match="at d = 3: "):
        sweep("X -> @ d", {"d": [0.1, 0.2, 0.3, 3]}, **options)


@pytest.mark.parametrize("second", ["c=1", "c=1,2", "c=1:2:8"])
def test_the_command_prints_csv_and_draws(cli, tmp_path, second):
    plot = tmp_path / "sweep.svg"
    run = cli(
        "sweep", "sis", "--over=b=1:2:3", "--over", second, "--quantity=endemic.I", "--plot", plot
    )
    assert run.status == 0
    assert run.out.startswith("b,c,endemic.I\n1,1,\n") and "\n2,1,0.5\n" in run.out
    assert "<svg" in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--over b=1:2:3", "nothing to sweep"),
        ("--over b=1:2:0.1 --quantity R0", "not a step"),
        ("--over b=0:2:5:log --quantity R0", "not positive"),
        ("--over b=1:2 --quantity R0", "FROM:TO:COUNT"),
        ("--over B=1,2 --quantity R0", 'Did you mean "b"'),
        ("--over b=1,2 --quantity R0", "needs a value for c"),
        ("--over b=1,2 --quantity R00", 'Did you mean "R0"'),
        ("--over b=1,2 --quantity fixed_points", "not a number"),
        ("--over b=1,2 --quantity R0 --runs 5", "Add --until"),
        ("--over b=1,2 --over b=3 --quantity R0", "twice"),
        ("--over b=1:2:2000 --over c=1:2:2000 --quantity R0", "limit"),
        ("--over b=1,2 --over c=1,2 --until 1 --points 3 --plot p.png", "two axes"),
        ("--over b=1,2 --quantity R0 --plot p.doc", ".pdf"),
    ],
)
def test_bad_sweeps_are_refused(cli, tmp_path, arguments, message):
    run = cli("sweep", "sis", *arguments.split(), "-o", tmp_path / "out.csv")
    assert run.status == 2 and message in run.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("over", "cause"),
    [({"beta": [1, 2], "β": [3, 4]}, "one parameter"), ({"t": [1, 2]}, "sets t itself")],
)
def test_an_axis_that_would_be_ignored_is_refused(over, cause):
    with pytest.raises(symepi.InputError, match=cause):
        sweep("X -> : β", over, values={"β": 1}, initial={"X": 3}, until=1, method="ode")


def test_a_single_run_and_a_size_that_changes_between_points_are_noted():
    result = sweep("X -> : 1", {"a": [0.5, 1]}, initial={"X": "a"}, until=1)
    assert any("single run" in note for note in result.notes)
    assert any("10000 at a = 0.5 and 1 at a = 1" in note for note in result.notes)


@pytest.mark.parametrize(
    "command", ["simulate --until 1", "sweep --over d=1,2 --until 1", "distribution --of final"]
)
def test_no_command_writes_over_its_model(command, tmp_path, cli):
    path = tmp_path / "model.txt"
    path.write_text("X -> : d")
    result = cli(*command.split(), str(path), "--set", "d=1", "-o", str(path))
    assert result.status == 2 and "is an input" in result.err
    assert path.read_text() == "X -> : d"
