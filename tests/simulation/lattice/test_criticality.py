"""Critical points and exponents against published values, at a small effort."""

import csv
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import symepi
from symepi import critical
from symepi.simulation.ensembles.workers import open_workers
from symepi.simulation.lattice.criticality import sampler
from symepi.simulation.lattice.criticality.carriers import carriers_of
from symepi.simulation.lattice.criticality.line import Line
from symepi.simulation.lattice.criticality.result import Estimate
from symepi.simulation.lattice.criticality.sampler import BLOCKS, Sampler
from symepi.simulation.lattice.criticality.scaling import Powers
from symepi.simulation.lattice.criticality.spreading import NUMBER, OVERRUNS, SQUARES, SURVIVORS
from symepi.simulation.lattice.criticality.windows import choose
from symepi.simulation.lattice.space import periodic

REPRODUCE = Path(__file__).resolve().parents[3] / "reports" / "lattice-sirs" / "reproduce.py"
QUICK = {"lattice": "chain", "values": {"c": 1}, "effort": 0.02, "static": False}


def agrees(estimate, published):
    return abs(estimate.value - published) < 3 * estimate.error


def test_the_contact_process_on_the_chain(cli):
    run = cli("critical", "sis", "--lattice", "chain", "--set", "c=1", "--effort", 0.3, "--json")
    found = {name: Estimate(**e) for name, e in json.loads(run.out)["estimates"].items()}
    assert found["critical"].value == pytest.approx(3.297848, rel=0.005)
    # Directed percolation in one dimension; z is that of the mean square distance.
    published = {"delta": 0.1595, "eta": 0.3137, "z": 1.2652, "beta": 0.2765, "beta/nu": 0.2521}
    for name, value in published.items():
        assert agrees(found[name], value) and found[name].error < 0.1, name
    assert not agrees(found["delta"], 0.4505)
    assert "Spreading runs: 50%" in run.err and "Warning" not in run.err


def test_a_parameter_that_lowers_a_rate_per_edge():
    found = critical(
        "S + I -> 2 I : k; I -> S : 1; k = 5*(1 - p)", **QUICK | {"values": {}}, per_edge=True
    )
    assert found.parameter == "p"
    assert found["critical"].value == pytest.approx(1 - 1.648924 / 5, abs=0.01)


def test_a_short_reproduction_of_de_souza_and_tome(tmp_path):
    main = runpy.run_path(str(REPRODUCE))["main"]
    folders = ["-o", str(tmp_path), "--checkpoint", str(tmp_path / "runs")]
    main([*folders, "--only", "0", "0.2", "--scale", "0.04"])
    with (tmp_path / "critical.csv").open() as file:
        rows = {(row["a"], row["quantity"]): row for row in csv.DictReader(file)}
    published = {
        "0": {"c": 0.1765, "delta": 0.092, "eta": 0.586, "z": 1.771},
        "0.2": {"c": 0.2377, "delta": 0.4505, "eta": 0.2295, "z": 1.1325},
    }
    for a, values in published.items():
        for name, value in values.items():
            found, error = float(rows[a, name]["value"]), float(rows[a, name]["error"])
            assert abs(found - value) < 3 * error, (a, name)
            assert abs(found - value) < (0.002 if name == "c" else 0.1), (a, name)
    assert "0.2377(1)" in (tmp_path / "README.md").read_text(encoding="utf-8")
    assert (tmp_path / "phase-diagram.svg").stat().st_size > 10_000


def test_the_result_survives_threads_an_interruption_and_a_damaged_file(tmp_path, monkeypatch):
    whole = critical("sis", **QUICK, threads=1)
    monkeypatch.setenv("SYMEPI_CACHE", str(tmp_path))

    def interrupt(task, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        critical("sis", **QUICK, threads=2, progress=interrupt)
    kept = sorted((tmp_path / "critical").iterdir())
    kept[0].write_bytes(kept[0].read_bytes()[:200])
    resumed = critical("sis", **QUICK, threads=3)
    assert resumed.estimates == whole.estimates
    assert resumed.notes[-1].startswith(f"{len(kept) - 1} of ")
    assert not list((tmp_path / "critical").iterdir())


def test_runs_that_reach_the_edge_are_noticed():
    found = critical("sis", **QUICK | {"effort": 0.04}, side=160)
    assert any("reached the edge" in warning for warning in found.warnings)
    with pytest.raises(symepi.InputError, match="larger --side"):
        critical("sis", **QUICK, side=40)


def sample_of(model, lattice, value, level, runs, most=1e9):
    with open_workers(1) as workers:
        line = Line(symepi.load(model), None, periodic(lattice, 41), False)
        return Sampler(line, 1, workers, None, lambda spent: None).sample(value, level, runs, most)


def test_sites_drawn_late_are_as_good_as_a_whole_lattice():
    model = "S + I -> 2 I : b; I -> S : 1; S -> V : 0.5; V -> S : 1"
    sums = sample_of(model, "chain", 4, 1, 32_000).sums / 32_000
    whole = symepi.simulate(
        model, values={"b": 4}, initial={"S": 2, "V": 1}, lattice="chain", side=21, sites="seed",
        until=2, points=2, runs=32_000, seed=1,
    )  # fmt: skip
    infected = whole["I"][:, -1] * 21 / 3
    assert sums[NUMBER, 1] == pytest.approx(infected.mean(), abs=6 * infected.std() / 32_000**0.5)
    assert sums[SURVIVORS, 1] == pytest.approx((infected > 0).mean(), abs=0.015)


@pytest.mark.parametrize(
    ("lattice", "rest"),
    [
        ("square", "I -> R : 1; R -> S : 0.3"),
        ("triangular", "I -> R : 1; R -> W : 2; W -> S : 1; W -> R : 1; W + I -> 2 I : b/3"),
        ("cubic", "I -> R : 0.7; I -> S : 0.3; R -> V : 1; S -> V : 1; V -> S : 2"),
        ("chain", "I -> R : 1; R + I -> 2 I : 2*b; R -> S : 1"),
    ],
)
def test_sites_updated_late_are_as_good_as_sites_that_are_simulated(lattice, rest, monkeypatch):
    model = f"S + I -> 2 I : b; {rest}"
    point = Line(symepi.load(model), None, periodic(lattice, 41), False).at(1.7)
    assert carriers_of(point, 4).interval
    lazy = sample_of(model, lattice, 1.7, 2, 32_000).blocks[:, :3]
    monkeypatch.setattr(sampler, "carriers_of", lambda *a: carriers_of(*a)._replace(interval=0.0))
    gaps = lazy - sample_of(model, lattice, 1.7, 2, 32_000).blocks[:, :3]
    assert (abs(gaps.mean(axis=0)) < 4 * gaps.std(axis=0) / BLOCKS**0.5).all()


def test_the_moves_of_a_site_updated_late_count_as_attempts():
    model = "S + I -> 2 I : b; I -> S : 1; S -> V : 1e30; V -> S : 1e30"
    sums = sample_of(model, "square", 5, 2, 3200, most=1000).sums
    assert sums[OVERRUNS].sum() == BLOCKS


@pytest.mark.parametrize(
    "model",
    [
        "S + I -> E + I : b; E -> I : 1; I -> R : 1",
        "S + I -> 2 I : b; I -> S : 1; 2 I -> I + S : 1",
        "S + I -> 2 I : b; I -> R : 1; R + I -> S + I : 1",
        "S + I -> 2 I : b; I -> R : 1; R + S -> 2 S : 1",
        "S + I -> 2 I : b; I -> R : 1; R -> I : 0.1; R -> S : 1",
    ],
)
def test_sites_that_do_more_than_wait_are_simulated(model):
    point = Line(symepi.load(model), None, periodic("square", 41), False).at(1)
    assert not carriers_of(point, 4).interval


@pytest.mark.parametrize("lattice", ["chain", "square", "triangular", "cubic"])
def test_a_walker_takes_steps_of_unit_length(lattice):
    # I and J take turns to hop at rate 1, and stay 1 each: by t = 4 a walker has made 4 steps.
    model = symepi.load("S + I -> J + T : b; S + J -> I + T : b; T -> S : 100", infected=["I", "J"])
    sums = sample_of(model, lattice, 1, 1, 3200).sums
    assert sums[SQUARES, 1] / sums[NUMBER, 1] == pytest.approx(4, rel=0.1)


def made_up(transient):
    """Local powers that follow the scaling form about 2, apart from a transient before level 7."""
    random = np.random.default_rng(1)
    levels = np.repeat(np.arange(3.0, 13), 8)
    u = np.tile([-0.15, -0.05, 0.05, 0.15], 20)
    exact = np.array([-0.4, 0.2, 1.1]) + np.outer(u, [0.6, 1, 0.3]) + 0.5 * 2 ** -levels[:, None]
    noise = random.normal(0, 0.003 * BLOCKS**0.5, (BLOCKS, *exact.shape))
    powers = exact + noise.mean(axis=0) + transient * (levels[:, None] < 7)
    shifts = (noise.mean(axis=0) - noise) / (BLOCKS - 1)
    values = 2 + 0.01 * u / 2 ** (0.7 * (levels - 12))
    return Powers(values, levels, np.full(len(u), 1e4), powers, shifts, 0.01, False)


@pytest.mark.parametrize("transient", [0, 0.03])
def test_the_window_leaves_a_transient_behind(transient):
    window = choose(made_up(transient), 2.001, 3)
    assert window.scales and (window.first >= 6) == bool(transient)
    for k, truth in enumerate([2, 0.7, -0.4, 0.2, 1.1]):
        estimate = window.estimate(lambda x, k=k: x[..., k])
        assert agrees(estimate, truth) and estimate.statistical < estimate.error < 0.03


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(3.29784, 0.0052, "3.2978(52)"), (0.5, 0.0996, "0.50(10)"), (12.34, 1.5, "12.3(1.5)")],
)
def test_errors_are_printed_in_the_last_digits(value, error, text):
    assert str(Estimate(value, error, error, 0)) == text


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sir", {"lattice": "chain"}, "no critical point"),
        ("sis", {"lattice": "edges.txt"}, "regular lattice"),
        ("sis", {"vary": "d"}, 'no parameter "d"'),
        ("sis", {"effort": float("nan")}, "effort is nan"),
        ("sis", {"threads": 0}, "threads is 0"),
        ("sis", {"between": (0.1, 0.5)}, "die out at every value"),
        ("sis", {"along": {"b": "2*b"}}, "contains b"),
        ("sirs", {"vary": "b"}, "a has no value"),
        ("sirs", {"values": {"a": 1, "b": 1, "c": 1}, "vary": "a"}, "die out at every value"),
        ("S + I -> 2 I : b*c", {}, "never leaves I"),
        ("S + I -> 2 I : b; I -> S : c; S -> I : 1", {}, "disease-free"),
        ("S + I -> 2 I : b; I -> S : c; S -> V : 1; V -> S : 1; S + V -> 2 V : 1", {}, "free"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(symepi.InputError, match=message):
        critical(model, **{"lattice": "square", "side": 64, "values": {"c": 1}, **options})
