"""Exact simulation on one thread, beside rebop, GillesPy2 and libroadrunner."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks import ssa_cases as cases
from benchmarks.harness import Row, process, seconds
from benchmarks.ssa_cases import Case, Work
from symepi.simulation.exact.native import register_lanes

TITLE = "Exact simulation on one core"
METHOD = """
Processor time of `symepi.simulate(..., threads=1)` once it is compiled, keeping every run at 101
sample times: the median of seven calls, taken in turn with the peer's. rebop is its core,
`Gillespie().gillespie.run`, in the quicker of its dense and sparse modes, and with mass action
wherever a rate has that form. GillesPy2 is its C++ solver, without the time to build it. A peer
does a share of the runs, and its time is scaled up. The ratio is rebop's time over ours. The AVX2
rows restrict the compiler to that instruction set in a new process. rebop has no rates in time, so
a forced model stands beside itself at constant rates: the forcing multiplies its rate of
infection, and the ratio is of the two times. Memory is the peak of a whole process.
"""

SIR = cases.sir(10_000, 10_000)
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
#: Time is in infectious periods, and an outbreak lasts about ten.
_SEASON, _QUICK_SEASON, _HARSH_SEASON = "1 + cos(t)/3", "1 + 0.3*cos(6.283*t)", "1 + sin(6.283*t)"
_TERMS = "piecewise(1.3, t - floor(t) < 0.7, 0.4)"
#: The events that a peer is given, if there are runs to leave out.
_REBOP_EVENTS, _SLOW_EVENTS = 2e7, 1e6


def _share(case: Case, events: float) -> Case:
    weight = max(1, len(case.model.reactions) / 2) ** 1.5  # their cost grows with the reactions
    return case.with_runs(min(case.runs, max(1, round(events / weight / case.events))))


def _against_rebop(case: Case, repeats: int = 7) -> tuple[float, float]:
    share, ours = _share(case, _REBOP_EVENTS), case.ours()
    case.with_runs(min(case.runs, 64)).ours()()
    trial = _share(case, _REBOP_EVENTS / 20)
    sparse = min((False, True), key=lambda mode: seconds(cases.rebop_core(trial, mode), 1))
    theirs = cases.rebop_core(share, sparse)
    pairs = [
        (seconds(ours, 1), seconds(theirs, 1) * case.runs / share.runs) for _ in range(repeats)
    ]
    return median(pair[0] for pair in pairs), median(pair[1] for pair in pairs)


def _with_children(work: Work) -> float:
    """GillesPy2 simulates in a child process."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def _slow_peers(case: Case) -> str:
    share = _share(case, _SLOW_EVENTS)
    peers: dict[str, Callable[[Case], Work]] = {
        "GillesPy2": cases.gillespy2_solver,
        "libroadrunner": cases.roadrunner_solver,
    }
    times = {name: _with_children(make(share)) for name, make in peers.items()}
    return "".join(f", {name} {t * case.runs / share.runs:.3g} s" for name, t in times.items())


def _row(case: Case, times: tuple[float, float], target: float | None, others: str = "") -> Row:
    ours, theirs = times
    runs = f"{case.runs:,} runs" if case.runs > 1 else f"one run of {case.events:.0e} events"
    speed = case.events * case.runs / ours / 1e6
    return Row(
        f"{case.title}, {runs}",
        f"{ours:.3g} s, {speed:.3g} million events/s, **{theirs / ours:.1f}×**",
        f"rebop {theirs:.3g} s{others}",
        f"{target:g}×" if target else "",
        theirs / ours >= target if target else None,
    )


def _avx2_cases() -> list[tuple[Case, float]]:
    return [(SIR, 8), (cases.sidarthe(2000), 4), (cases.sirs(100), 1.4)]


def _avx2_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        apart = _AVX2 | {"NUMBA_CACHE_DIR": folder, "SYMEPI_CACHE": folder}
        measured = process(sys.executable, "-m", "benchmarks.bench_ssa", env=apart).output
    for (case, target), times in zip(_avx2_cases(), json.loads(measured or ""), strict=True):
        yield _row(replace(case, title=f"with AVX2: {case.title}"), times, target)


def _forced_row(case: Case, forcing: str, target: float | None, repeats: int = 7) -> Row:
    forced = case.forced(forcing)
    for each in (case, forced):
        each.with_runs(64).ours()()
    pairs = [(seconds(forced.ours(), 1), seconds(case.ours(), 1)) for _ in range(repeats)]
    ours, constant = (median(times) for times in zip(*pairs, strict=True))
    return Row(
        f"{case.title}, {case.runs:,} runs, forced by `{forcing}`",
        f"{ours:.3g} s, **{ours / constant:.1f}** times the time",
        f"at constant rates {constant:.3g} s",
        f"{target:g} times" if target else "",
        ours / constant <= target if target else None,
    )


def _forced_rows() -> Iterator[Row]:
    usual = SIR.with_runs(2000)
    for forcing in (_SEASON, _QUICK_SEASON, _TERMS):
        yield _forced_row(usual, forcing, 2.5)
    yield _forced_row(cases.sir(100, 20_000), _SEASON, 2.5)
    yield _forced_row(cases.sir(1000, 10_000), _SEASON, 2.5)
    tenfold = cases.sir(100_000, usual.runs)
    yield _forced_row(
        replace(tenfold, title=f"ten times the size: {tenfold.title}"), _SEASON, 2.5, 3
    )
    yield _forced_row(cases.sidarthe(1000), "1 + cos(t/10)/3", None)
    yield _forced_row(cases.sir(1000, 10_000), _HARSH_SEASON, None)


def _memory_rows() -> Iterator[Row]:
    def peaks(work: str) -> str:
        code = "from benchmarks.ssa_cases import *; case = sir(100, {}); " + work
        found = (process(sys.executable, "-c", code.format(runs)) for runs in (10_000, 100_000))
        return " and ".join(f"{usage.megabytes:.0f}" for usage in found) + " MB"

    title = "memory: SIR, N = 100, 10,000 and 100,000 runs"
    yield Row(title, peaks("case.ours()()"), f"rebop {peaks('rebop_core(case)()')}")
    yield Row("the same, forced", peaks(f"case.forced({_SEASON!r}).ours()()"))
    yield Row("the same, as a summary", peaks(f"case.forced({_SEASON!r}).ours(summary=True)()"))


def rows() -> Iterator[Row]:
    wide = register_lanes() == 8
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # GillesPy2 looks for SCons
    for case, target in ((SIR, 12 if wide else 8), (cases.sidarthe(2000), 4)):
        yield _row(case, _against_rebop(case), target, _slow_peers(case))
    for case, target in (
        (cases.sirs(100), 1.4),
        (cases.grouped_seir(16, 128), 1),
        (cases.grouped_seir(16, 1), 1),
        (cases.sir(100, 10_000), 1),
        (cases.patches(100, 1), None),
    ):
        yield _row(case, _against_rebop(case), target)
    for case in (SIR.with_runs(100_000), cases.sir(100_000, 10_000), cases.sirs(1000)):
        tenfold = replace(case, title=f"ten times the work, timed once: {case.title}")
        yield _row(tenfold, _against_rebop(tenfold, repeats=1), None)
    yield from _forced_rows()
    yield from _memory_rows()
    if wide:
        yield from _avx2_rows()


if __name__ == "__main__":
    print(json.dumps([_against_rebop(case) for case, _ in _avx2_cases()]))
