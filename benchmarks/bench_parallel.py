"""Every core against one, the memory of long ensembles, and how soon Ctrl-C is obeyed."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import symepi
from benchmarks import ssa_cases as cases
from benchmarks.harness import ROOT, SYMEPI, Row, process

TITLE = "Many cores"
METHOD = """
Wall time of the Python call once it is compiled, on one thread and on two: the least of three calls
each, taken in turn. The last figure is how many cores were busy. Where it is above the gain, each
core ran slower than one alone. Memory is the peak of the whole command, and Ctrl-C is timed from
the signal to the end of the process.
"""

_SIRS = {"model": "sirs", "values": {"a": 1, "c": 1}, "initial": {"S": 0.9, "I": 0.1}, "seed": 1}


def _times(work: Callable[[int], object], threads: int) -> tuple[float, float]:
    """Of the wall, and of the processors."""
    start, used = time.perf_counter(), time.process_time()
    work(threads)
    return time.perf_counter() - start, time.process_time() - used


def _speed_up(title: str, work: Callable[[int], object], repeats: int = 3) -> Row:
    pairs = [(_times(work, 1), _times(work, 2)) for _ in range(repeats)]
    (one, _), (two, used) = (min(times) for times in zip(*pairs, strict=True))
    figure = f"{one:.2f} s on one, {two:.2f} s on two: **{one / two:.2f}×**; {used / two:.2f} busy"
    return Row(title, figure, "", "1.8×", one / two >= 1.8)


def _speed_ups() -> Iterator[Row]:
    sir = cases.sir(10_000, 50_000)
    yield _speed_up(f"{sir.title}, 50,000 runs", lambda n: sir.ours(threads=n, summary=True)())
    grid = {"b": "1.5:4:40"}
    yield _speed_up(
        "SIRS, a sweep of 40 ensembles of 256 runs",
        lambda n: symepi.sweep(**_SIRS, over=grid, until=10, runs=256, threads=n),
    )
    lattice = {**_SIRS, "values": {"a": 1, "b": 6, "c": 1}, "lattice": "square", "side": 128}
    yield _speed_up(
        "SIRS on a square lattice of side 128, 64 runs",
        lambda n: symepi.simulate(**lattice, until=40, runs=64, threads=n),
    )
    for points in (1500, 15_000):
        yield _speed_up(f"SIRS, a sweep of `ode` over {points:,} points", partial(_solve, points))


def _solve(points: int, threads: int) -> None:
    symepi.sweep(**_SIRS, over={"b": f"1.5:4:{points}"}, until=50, method="ode", threads=threads)


def _memory() -> Iterator[Row]:
    for how, option, runs in (("summary", "--summary", 200_000), ("raw runs", "", 10_000)):
        usages = [
            process(*SYMEPI, *cases.sir(100, n).arguments(), *option.split(), "-o", os.devnull)
            for n in (runs, runs, 10 * runs)
        ][1:]  # the first fills the cache
        few, many = (f"{usage.megabytes:.0f} MB in {usage.wall:.1f} s" for usage in usages)
        steady = usages[1].megabytes < 1.2 * usages[0].megabytes
        work = f"SIR, N = 100, {how}: {runs:,} runs, and ten times as many"
        yield Row(work, f"{few}, {many}", "", "no growth", steady)


def _interrupt() -> Row:
    starting = process(*SYMEPI, *cases.sir(100, 1000).arguments(), "-o", os.devnull)
    with tempfile.TemporaryDirectory() as folder:
        command = [*SYMEPI, *cases.sir(10**9, 1000).arguments(), "-o", f"{folder}/runs.csv"]
        with subprocess.Popen(
            command,
            cwd=ROOT,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as child:
            time.sleep(3 * starting.wall + 1)
            if child.poll() is not None:
                raise RuntimeError(f"{command} ended by itself")
            start = time.perf_counter()
            child.send_signal(signal.SIGINT)
        delay = time.perf_counter() - start
    return Row("Ctrl-C during runs of 2e9 events each", f"{delay:.2f} s", "", "2 s", delay < 2)


def rows() -> Iterator[Row]:
    yield from _speed_ups()
    yield from _memory()
    yield _interrupt()
