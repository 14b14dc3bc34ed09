"""Derivation at the size of published models, and at ten times that size."""

from __future__ import annotations

import importlib.util
import json
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.harness import Row, process

TITLE = "Derivation"
METHOD = """
Each tool runs in a process of its own. A figure is the processor time from the model's text to the
numbers, without imports, and the peak memory of the whole process. For R0, symepi has `budget=60`,
which the larger sizes need on a slow machine. It infers the infected classes and the disease-free
state; the peers are given them. Plain sympy uses `jacobian`, `inv`, `eigenvals` and `solve`.
PyGOM uses its own matrices and
eigenvalues, and has no endemic state or covariance. A peer's process is stopped after 12 s, or 5 s
after symepi's time if that is later, and is then not run at the larger size. Where a peer finishes,
its number agrees with symepi's. The larger SEIRS has chains of stages, and its covariance is
numerical.
"""

PEER_LIMIT = 12


@dataclass(frozen=True)
class Task:
    kind: str
    size: int
    #: With {} for the size.
    work: str
    target: float
    peers: tuple[str, ...] = ("sympy", "PyGOM")


TASKS = (
    Task("stages", 30, "R0 in closed form, {} stages", 1),
    Task("seirs", 4, "SEIRS, {} classes: the endemic state and its whole χ", 3, ("sympy",)),
)


@dataclass(frozen=True)
class Result:
    seconds: float
    megabytes: float
    number: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def run(tool: str, kind: str, size: int, limit: float) -> Result | None:
    """None if it was stopped."""
    command = (sys.executable, "-m", "benchmarks.derivation_cases", tool, kind, str(size))
    usage = process(*command, limit=limit)
    if usage.output is None:
        return None
    seconds, number = json.loads(usage.output)
    return Result(seconds, usage.megabytes, number)


def compare(task: Task, size: int, ours: Result, stopped: set[str]) -> Iterator[str]:
    """What each peer does. One that is stopped is added to `stopped`."""
    limit = max(PEER_LIMIT, math.ceil(ours.seconds) + 5)
    for peer in task.peers:
        if importlib.util.find_spec(peer.lower()) is None or peer in stopped:
            yield f"{peer}: {'not run' if peer in stopped else 'not installed'}"
        elif (theirs := run(peer, task.kind, size, limit)) is None:
            stopped.add(peer)
            yield f"{peer}: stopped at {limit} s"
        elif math.isclose(theirs.number, ours.number, rel_tol=1e-6):
            yield f"{peer}: {theirs}"
        else:
            raise RuntimeError(f"{peer} gives {theirs.number}, and symepi {ours.number}")


def rows() -> Iterator[Row]:
    for task in TASKS:
        stopped: set[str] = set()
        small, large = (run("symepi", task.kind, size, 600) for size in (task.size, 10 * task.size))
        if small is None or large is None:
            raise RuntimeError(f"symepi did not finish {task.kind}")
        peers = "; ".join(compare(task, task.size, small, stopped))
        met = small.seconds < task.target
        yield Row(task.work.format(task.size), str(small), peers, f"under {task.target:g} s", met)
        growth = (
            f"{large} ({large.seconds / small.seconds:.1f} times the time, "
            f"{large.megabytes / small.megabytes:.1f} times the memory)"
        )
        peers = "; ".join(compare(task, 10 * task.size, large, stopped))
        is_linear = large.seconds <= 10 * small.seconds
        yield Row(task.work.format(10 * task.size), growth, peers, "10 times the time", is_linear)
