"""A class that is named like a key of a table has a column of its own."""

import io

import pytest

import symepi

STILL = symepi.load("time -> run : c", values={"c": 0}, initial={"time": 7, "run": 5})


def table(result):
    result.to_csv(text := io.StringIO())
    return text.getvalue().splitlines()


def test_csv():
    result, streamed = symepi.simulate(STILL, until=2, points=2), io.StringIO()
    symepi.simulate(STILL, until=2, points=2, output=streamed)
    assert table(result) == ["run,time,time-value,run-value", "0,0,7,5", "0,2,7,5"]
    assert streamed.getvalue().splitlines() == table(result)
    assert result["time"].tolist() == [[7, 7]]
    smooth = symepi.simulate(STILL, until=2, points=2, method="ode")
    assert table(smooth) == ["time,time-value,run", "0,7,5", "2,7,5"]


@pytest.mark.parametrize("method", ["ssa", "ode"])
def test_pandas_and_xarray(method):
    result = symepi.simulate(STILL, until=2, points=2, method=method)
    assert list(result.to_pandas()) == table(result)[0].split(",")
    for data in (result.to_pandas(), result.to_xarray()):
        assert data["time"].values.tolist() == [0, 2]
        assert data["time-value"].values.ravel().tolist() == [7, 7]


@pytest.mark.parametrize("points", [None, 2])
def test_a_sweep_of_such_a_class(points):
    swept = symepi.sweep(STILL, {"c": [0]}, until=2, points=points, method="ode")
    assert (table(swept)[0], table(swept)[-1]) == ("c,time,time-value,run", "0,2,7,5")


def test_a_sweep_over_a_parameter_that_is_named_like_a_column():
    timed = symepi.sweep("X -> : time", {"time": [0]}, initial={"X": 7}, until=2, method="ode")
    assert table(timed) == ["time,time-simulated,X", "0,2,7"]
    doubled = symepi.sweep("S + I -> 2 I : 2*R0; I -> R : 1", {"R0": [3]}, "R0")
    assert table(doubled) == ["R0,R0-value", "3,6"]


def test_a_distribution():
    found = symepi.distribution("probability -> : 1", "final", initial={"probability": 2})
    assert table(found) == ["probability-value,probability", "0,1"]
