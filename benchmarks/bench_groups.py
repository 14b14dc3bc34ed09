"""Whole commands on a model of many groups."""

from __future__ import annotations

import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import SYMEPI, Row, Usage, process

TITLE = "Many groups"
METHOD = """
SEIR with births and deaths, in groups of their own sizes, with a full contact matrix in a CSV file.
A figure is the processor time and the peak memory of a whole process, the quicker of two runs, so
with compiled code from the cache. `ode` writes the sums of 16 groups out, and has loops beyond 40.
 The peer is a script written for this one model: numpy's
eigenvalues of the next-generation matrix, and scipy's `solve_ivp` at a relative tolerance of 1e-10.
It infers and tests nothing, and its numbers agree with symepi's. The exported functions are counted
without the tables and the values above them.
"""

SIZES = 16, 160, 1_000
TARGET = 2.5

_MODEL = """
reactions = '''
-> S @ mu*N; S -> E @ beta*S*mix(I/N); E -> I : sigma; I -> R : gamma
S -> : mu; E -> : mu; I -> : mu; R -> : mu
'''
values = {{beta = {beta}, sigma = 0.3, gamma = 0.2, mu = 0.001, N = {sizes}}}
initial = {{S = "N", S_1 = "N_1 - 10", I_1 = 10}}
strata = {{groups = {count}, contacts = "contacts.csv"}}
"""
_READ = """
import sys
import numpy as np
C, N = (np.loadtxt(f"{sys.argv[1]}/{name}.csv", delimiter=",") for name in ("contacts", "sizes"))
beta, sigma, gamma, mu = 1/len(N), 0.3, 0.2, 0.001
"""
_R0 = """
print(abs(np.linalg.eigvals(beta*N[:, None]*C/N*sigma/(sigma + mu)/(gamma + mu))).max())
"""
_PATH = """
from scipy.integrate import solve_ivp
def flow(t, x):
    S, E, I, R = x.reshape(4, -1)
    new = beta*S*(C @ (I/N))
    return np.concatenate([mu*N - new, new - sigma*E, sigma*E - gamma*I, gamma*I]) - mu*x
seed = 10.0*(np.arange(len(N)) == 0)
start = np.concatenate([N - seed, 0*N, seed, 0*N])
print(solve_ivp(flow, (0, 100), start, "DOP853", rtol=1e-10, atol=1e-12).y[0, -1])
"""


def write_model(folder: Path, count: int) -> Path:
    random, path = np.random.default_rng(1), folder / "model.toml"
    sizes = random.integers(500, 5000, count)
    np.savetxt(folder / "contacts.csv", random.uniform(0.1, 1, (count, count)), "%.3f", ",")
    np.savetxt(folder / "sizes.csv", sizes, "%d")
    path.write_text(_MODEL.format(beta=1 / count, sizes=sizes.tolist(), count=count))
    return path


def _quicker(*command: str | Path) -> Usage:
    return min((process(*command) for _ in range(2)), key=lambda usage: usage.processor)


def _shown(usage: Usage, first: Usage | None = None) -> str:
    text = f"{usage.processor:.2f} s, {usage.megabytes:.0f} MB"
    if first is None or first is usage:
        return text
    time, memory = usage.processor / first.processor, usage.megabytes / first.megabytes
    return f"{text} ({time:.1f} times the time of {SIZES[0]}, {memory:.1f} times the memory)"


def _peer(script: str, model: Path, ours: float) -> str:
    usage = _quicker(sys.executable, "-c", _READ + script, model.parent)
    if not math.isclose(float(usage.output or "nan"), ours, rel_tol=1e-6):
        raise RuntimeError(f"the script gives {usage.output}, and symepi {ours}")
    return f"by hand: {_shown(usage)}"


def _reproduction(models: dict[int, Path]) -> Iterator[Row]:
    first, name = None, "R0.next_generation"
    for count, model in models.items():
        usage = _quicker(*SYMEPI, "derive", model, "--only", name, "--json")
        first, number = first or usage, json.loads(usage.output or "")["quantities"][name]["value"]
        cells = f"`derive`, a numerical R0, {count:,} groups", _shown(usage, first)
        target = (f"{TARGET} times the time", usage.processor <= TARGET * first.processor)
        yield Row(*cells, _peer(_R0, model, number), *(target if count == SIZES[1] else ()))


def _simulation(models: dict[int, Path]) -> Iterator[Row]:
    first = None
    for count, model in models.items():
        usage = _quicker(*SYMEPI, "simulate", model, "--method=ode", "--until=100", "--points=2")
        head, *_, last = (line.split(",") for line in (usage.output or "").splitlines())
        first, peer = first or usage, _peer(_PATH, model, float(last[head.index("S_1")]))
        yield Row(f"`simulate --method ode`, {count:,} groups", _shown(usage, first), peer)


def _code(models: dict[int, Path]) -> Iterator[Row]:
    for count in SIZES[:2]:
        usage = process(*SYMEPI, "export", models[count], "--to=python")
        text = usage.output or ""
        lengths = len(text[text.index("def _mix") :]) / 1000, len(text) / 1000
        ours = "{:.1f} kB of functions, {:.0f} kB in all; ".format(*lengths) + _shown(usage)
        yield Row(f"`export --to python`, {count:,} groups", ours)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        models = {}
        for count in SIZES:
            (own := Path(folder, str(count))).mkdir()
            models[count] = write_model(own, count)
        for section in (_reproduction, _simulation, _code):
            yield from section(models)
