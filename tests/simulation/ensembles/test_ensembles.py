"""However the runs are shared out, the result is the same."""

import io
import itertools
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import symepi
from symepi.simulation.ensembles.summary import Summary

SIR = {"model": "sir", "values": {"b": 3, "c": 1}, "until": 5, "points": 6, "seed": 3}


def test_a_summary_has_the_same_bits_for_every_split():
    rng = np.random.default_rng(1)
    paths = 1e6 + rng.random((203, 4, 2))
    found = []
    for cuts in ([], [1], [64, 128], range(1, 203), sorted(rng.choice(203, 9, replace=False))):
        total = Summary()
        for first, last in itertools.pairwise([0, *cuts, 203]):
            part = Summary()
            part.add_runs(int(first), paths[first:last])
            total.add_subtrees(part.subtrees)
        assert len(total.subtrees) == (203).bit_count()
        found.append(total.mean_and_sd())
    assert all((other == found[0]).all() for other in found)
    expected = [paths.mean(axis=0).ravel(), paths.std(axis=0, ddof=1).ravel()]
    np.testing.assert_allclose(found[0], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"size": 300}, {"method": "langevin"}, {"lattice": "square", "side": 12}],
    ids=["ssa", "langevin", "lattice"],
)
def test_threads_change_nothing(options):
    one, five = (symepi.simulate(**SIR, **options, runs=131, threads=n) for n in (1, 5))
    brief = symepi.simulate(**SIR, **options, runs=131, threads=3, summary=True)
    assert (one.paths == five.paths).all() and one.notes == five.notes
    assert (one.mean == brief.mean).all() and (one.sd == brief.sd).all() and brief.paths is None
    np.testing.assert_allclose(brief.sd, one.paths.std(axis=0, ddof=1), atol=1e-14)


def test_streamed_runs_are_the_runs(tmp_path):
    kept, text = symepi.simulate(**SIR, size=300, runs=70), io.StringIO()
    streamed = symepi.simulate(**SIR, size=300, runs=70, output=tmp_path / "runs.csv")
    kept.to_csv(text)
    assert (tmp_path / "runs.csv").read_text() == text.getvalue()
    assert text.getvalue().startswith("run,time,S,I,R\n0,0,0.99,0.01,0\n0,1,")
    table = np.loadtxt(tmp_path / "runs.csv", delimiter=",", skiprows=1).reshape(70, 6, 5)
    assert (np.arange(70) == table[..., 0].T).all() and (table[..., 1] == kept.times).all()
    np.testing.assert_allclose(table[..., 2:], kept.paths, rtol=1e-14)
    assert streamed.paths is None and (streamed.mean == kept.mean).all()


def test_memory_does_not_grow_with_the_runs():
    options = {**SIR, "size": 100, "until": 0.1, "points": 500, "summary": True, "threads": 2}
    symepi.simulate(**options, runs=100)
    tracemalloc.start()
    symepi.simulate(**options, runs=40_000)  # 480 MB of paths
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_an_error_in_a_run_leaves_no_file(cli, tmp_path):
    arguments = ["X -> @ 1", "--initial", "X=12", "--until", 3, "--runs", 10**7, "--points", 2]
    run = cli("simulate", *arguments, "--seed", 1, "-o", tmp_path / "runs.csv")
    assert run.status == 2 and "X is empty" in run.err
    assert not list(tmp_path.iterdir())


#: The command line, which says when the first runs are done.
TELLING = """
from symepi.cli import common, main
common.no_progress = lambda task, done, total: done and print("under way", flush=True)
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_stops_hours_of_work_and_leaves_no_file(tmp_path):
    arguments = [
        "sir",
        "--set",
        "b=3,c=1",
        "--until",
        "20",
        "--size",
        "1e6",
        "--runs",
        "10000000",
        "-o",
    ]
    command = [sys.executable, "-c", TELLING, "simulate", *arguments, tmp_path / "runs.csv"]
    with subprocess.Popen(
        command,
        cwd=Path(symepi.__file__).parent.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as child:
        try:
            assert child.stdout.readline() == "under way\n"
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=30)[1]
        finally:
            child.kill()
    assert child.returncode == 130 and "Traceback" not in errors
    assert not list(tmp_path.iterdir())
