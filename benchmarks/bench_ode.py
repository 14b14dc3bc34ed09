"""Sweeps of the drift equations, against libroadrunner."""

from __future__ import annotations

import os
import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.harness import SYMEPI, Row, process, seconds

TITLE = "Sweeps of the drift equations"
METHOD = """
Processor time for each point of `symepi.sweep(..., method="ode", threads=1)` over the infection
rate, from R0 = 0.5 to 10, for a year with 101 sample times: the median of five calls once it is
compiled, taken in turn with the peer's. libroadrunner has the same tolerances, loads its model
once, and uses the quicker of CVODE's two methods. It solves every fifth point, and must agree there
to six digits. Memory is the peak of a whole process, which for symepi also writes the table.
"""

_UNTIL, _TIMES, _SHARE = 365, 101, 5
_START = {"S": 9990, "I": 10}


@dataclass(frozen=True)
class Case:
    title: str
    points: int = 1000
    infection: str = "b*S*I/10000"
    onset: float = 0.2
    #: Of latency. The other three classes have one each.
    stages: int = 1

    @property
    def flows(self) -> list[tuple[str, str, str]]:
        latent = [f"E{k}" for k in range(self.stages)]
        pairs = zip(latent, [*latent[1:], "I"], strict=True)
        onsets = [(x, y, f"{self.onset * self.stages}*{x}") for x, y in pairs]
        return [("S", "E0", self.infection), *onsets, ("I", "R", "0.1*I"), ("R", "S", "0.01*R")]

    @property
    def text(self) -> str:
        return "; ".join(f"{x} -> {y} @ {rate}" for x, y, rate in self.flows)

    def ours(self) -> np.ndarray:
        import symepi

        over = {"b": f"0.05:1:{self.points}"}
        options = {"method": "ode", "until": _UNTIL, "points": _TIMES, "threads": 1}
        return symepi.sweep(self.text, over, initial=_START, **options)["I"]

    def peer(self, *, stiff: bool = True, share: int = _SHARE) -> Callable[[], np.ndarray]:
        import antimony
        import roadrunner

        lines = [f"{x} -> {y}; {rate.replace('(t', '(time')}" for x, y, rate in self.flows]
        lines += [f"{x} = {_START.get(x, 0)}" for x, _, _ in self.flows]
        antimony.loadAntimonyString("\n".join([*lines, "b = 1"]))
        runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
        solver = runner.integrator
        solver.relative_tolerance, solver.absolute_tolerance, solver.stiff = 1e-10, 1e-15, stiff
        column = runner.timeCourseSelections.index("[I]")

        def solve(b: float) -> np.ndarray:
            runner.reset()
            runner["b"] = b
            return np.array(runner.simulate(0, _UNTIL, _TIMES))[:, column]

        return lambda: np.array([solve(b) for b in np.linspace(0.05, 1, self.points)[::share]])


SEIRS = Case("SEIRS, 1,000 points")


def _compared(case: Case, target: float | None = None) -> Row:
    methods = [case.peer(stiff=stiff) for stiff in (True, False)[: 1 if case.onset > 10 else 2]]
    peer = min(methods, key=lambda work: seconds(work, 1))
    np.testing.assert_allclose(case.ours()[::_SHARE], peer(), rtol=1e-6, atol=1e-10)
    turns = [(seconds(case.ours, 1), _SHARE * seconds(peer, 1)) for _ in range(5)]
    ours, theirs = (1e6 * statistics.median(t) / case.points for t in zip(*turns, strict=True))
    figure = f"{ours:,.0f} µs, **{theirs / ours:.1f}×**"
    verdict = (f"{target}×", theirs / ours >= target) if target else ()
    return Row(case.title, figure, f"libroadrunner {theirs:,.0f} µs", *verdict)


def _memory(points: int) -> Row:
    options = f"--initial S=9990,I=10 --method ode --until {_UNTIL} --points {_TIMES} --threads 1"
    over = ["--over", f"b=0.05:1:{points}", "-o", os.devnull]
    ours = process(*SYMEPI, "sweep", SEIRS.text, *options.split(), *over)
    code = f"from benchmarks.bench_ode import Case; Case('', {points}).peer(share=1)()"
    theirs = process(sys.executable, "-c", code)
    figures = (f"{usage.processor:.1f} s, {usage.megabytes:.0f} MB" for usage in (ours, theirs))
    return Row(
        f"SEIRS, {points:,} points, whole process", next(figures), f"libroadrunner {next(figures)}"
    )


def rows() -> Iterator[Row]:
    yield _compared(SEIRS, 3)
    yield _compared(replace(SEIRS, title="ten times the points", points=10_000))
    yield _compared(Case("ten times the classes, 200 points", 200, stages=37))
    yield _compared(
        replace(SEIRS, title="a seasonal rate", infection="b*(1 + cos(t/58)/3)*S*I/10000")
    )
    yield _compared(replace(SEIRS, title="stiff: a latency of a minute", onset=1440))
    yield from map(_memory, (1000, 10_000))
