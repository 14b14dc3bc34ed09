"""Exact simulation on lattices and graphs, beside EoN."""

from __future__ import annotations

import functools
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import symepi
from benchmarks.harness import SYMEPI, Row, process, seconds
from symepi.codegen.compiled.kernels import parameter_values
from symepi.formats.graphs import read_lattice
from symepi.simulation.lattice.methods import prepare_exact
from symepi.simulation.setup import Batch, Setup

TITLE = "Lattices and graphs"
METHOD = """
    Processor time for each run, on one thread, with the same sites, rates per edge, starting
    density and duration: the median of five turns with the peer. That is the faster of EoN 1.2's
    event-driven and Gillespie functions, whose final number of susceptibles must agree with ours.
    Building the graph and compiling are not timed, for either. Memory is the peak of a whole
    process that builds the graph and makes a run. In the rows on growth, the peer makes one run at
    each size. Loading is from the file to the simulator's lists of neighbours.
"""
_RUNS, _TURNS, _INFECTED = 40, 5, 0.05
_PEER = """
import time, EoN, networkx as nx
graph = nx.convert_node_labels_to_integers(nx.{graph})
start = time.process_time()
EoN.Gillespie_SIR(graph, {rate}, 1.0, rho={infected}, tmax={until})
print(time.process_time() - start)
if {path!r}:
    nx.write_edgelist(graph, {path!r}, data=False)
"""
_LOADING = """
import sys, time
from symepi.formats.graphs import read_lattice
from symepi.simulation.lattice.space import space_of
start = time.process_time()
space_of(read_lattice(*sys.argv[1:]))
print(time.process_time() - start)
"""


def _batch(name: str, rate: float, until: float, **where: Any) -> Batch:
    model = symepi.load(name, values={"b": rate, "c": 1})
    start = np.array([1 - _INFECTED, _INFECTED, 0][: len(model.classes)])
    times, values = np.linspace(0, until, 101), parameter_values(model)
    return prepare_exact(Setup(model, times, values, start, 1, per_edge=True, **where))


def _race(work: str, name: str, graph: Any, rate: float, until: float, **where: Any) -> Row:
    import EoN

    batch = _batch(name, rate, until, **where or {"lattice": read_lattice(graph)})
    left = batch(0, _RUNS)[:, -1, 0] * len(graph)
    random.seed(1)
    np.random.seed(1)

    def peer(function: str) -> tuple[float, int]:
        """The time of one run, and its events."""
        start = time.process_time()
        columns = getattr(EoN, function)(graph, rate, 1.0, rho=_INFECTED, tmax=until)
        taken = time.process_time() - start
        if abs(columns[1][-1] - left.mean()) > 6 * left.std():
            raise RuntimeError(f"{function} leaves {columns[1][-1]}, and symepi {left.mean()}")
        return taken, len(columns[0])

    best = min((f"{kind}_{name.upper()}" for kind in ("fast", "Gillespie")), key=peer)
    turns = [(seconds(lambda: batch(0, _RUNS), 1) / _RUNS, *peer(best)) for _ in range(_TURNS)]
    ours, theirs, events = np.median(turns, axis=0)
    return Row(
        work,
        f"{events / ours / 1e6:.1f} million events/s: {theirs / ours:.0f} times",
        f"`{best}`: {events / theirs / 1e6:.3f} million events/s",
        "100 times",
        theirs / ours >= 100,
    )


def _sizes(measured: list[tuple[float, float]]) -> str:
    """Seconds and megabytes at one size, and at ten times that."""
    both = ", then ".join(f"{taken:.3g} s and {memory:.0f} MB" for taken, memory in measured)
    return f"{both}: {measured[1][0] / measured[0][0]:.0f} times the time"


def _growth(work: str, rate: float, until: float, graphs: dict[str, int | None]) -> Row:
    """`graphs` has calls of networkx, each with the side of the same square lattice, if any."""
    ours, theirs = list[tuple[float, float]](), []
    for graph, side in graphs.items():
        with tempfile.TemporaryDirectory() as folder:
            path = "" if side else str(Path(folder, "edges.txt"))
            script = _PEER.format(
                graph=graph, rate=rate, infected=_INFECTED, until=until, path=path
            )
            used = process(sys.executable, "-c", script)
            theirs.append((float(used.output or "nan"), used.megabytes))
            batch = _batch("sir", rate, until, lattice=read_lattice(path or "square"), side=side)
            command = (
                *SYMEPI, "simulate", "sir", "--set", f"b={rate},c=1", "--until", str(until),
                "--initial", f"S={1 - _INFECTED},I={_INFECTED}", "--per-edge", "--threads", "1",
                "--lattice", *([path] if path else ["square", "--side", str(side)]),
            )  # fmt: skip
            if not ours:  # compiling takes memory too
                process(*command)
            used = process(*command)
        ours.append((seconds(functools.partial(batch, 0, 4)) / 4, used.megabytes))
    return Row(work, _sizes(ours), f"`Gillespie_SIR`: {_sizes(theirs)}")


def _memory(work: str, *model: str) -> Row:
    lattice = ("--lattice", "square", "--side", "4096", "--until", "3", "--points", "4")
    used = process(*SYMEPI, "simulate", *model, *lattice, "--seed", "1", "--threads", "1")
    return Row(work, f"{used.megabytes:.0f} MB", "", "1 GB", used.megabytes < 1000)


def _reading(work: str, header: str, line: str, *weights: str) -> Row:
    measured = []
    for size in (100_000, 1_000_000):
        edges = np.random.default_rng(1).integers(0, size // 5, (size, 2)).tolist()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "edges.csv")
            path.write_text(header + "".join(line.format(*edge) for edge in edges))
            used = process(sys.executable, "-c", _LOADING, path, *weights)
        measured.append((float(used.output or "nan"), used.megabytes))
    return Row(work, _sizes(measured), "", "a million in 5 s", measured[1][0] <= 5)


def rows() -> Iterator[Row]:
    import networkx

    torus = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(256, 256, True))
    square = {"lattice": "square", "side": 256}
    yield _race("SIR, square lattice of side 256", "sir", torus, 1.5, 50, **square)
    yield _race("SIS, square lattice of side 256", "sis", torus, 0.6, 8, **square)
    hubs = networkx.barabasi_albert_graph(50_000, 3, seed=1)
    yield _race("SIR, scale-free graph of 50,000 sites", "sir", hubs, 0.5, 30)
    squares: dict[str, int | None] = {f"grid_2d_graph({n}, {n}, True)": n for n in (128, 405)}
    yield _growth("SIR, square lattices of side 128 and 405", 1.5, 50, squares)
    graphs = dict.fromkeys(f"barabasi_albert_graph({n}, 3, seed=1)" for n in (20_000, 200_000))
    yield _growth("SIR, scale-free graphs of 20,000 and 200,000 sites", 0.5, 30, graphs)
    yield _reading("Loading 100,000 and a million edges, as numbers", "", "{} {}\n")
    named = "from,to,weight\n", '"site {}","site {}",0.5\n', "weight"
    yield _reading("Loading 100,000 and a million edges, with quoted names and weights", *named)
    start = ("--initial", "S=0.5,I=0.5")
    yield _memory("SIRS, square lattice of side 4096", "sirs", "--set", "a=0.5,b=4,c=1", *start)
    yield _memory("SIRI, square lattice of side 4096", "siri", "--set", "a=2,b=4,c=1", *start)
