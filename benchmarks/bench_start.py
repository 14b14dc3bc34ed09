"""From typing `symepi simulate` to its end, for a run so short that starting is all there is."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import symepi
from benchmarks import ssa_cases as cases
from benchmarks.harness import SYMEPI, Row, Usage, process

TITLE = "Start-up"
METHOD = """
Wall time and peak memory of a whole process that simulates one short run. Warm figures are the
least of five, taken in turn with the peers. Python's bytecode is on the disk for all, as it is
after `pip install`. libroadrunner is timed in two ways. In the first, symepi reads the reactions,
and Antimony hands them on. In the second it is alone: it loads an SBML file that was exported
beforehand, and prints the table. The floor is a process that only imports numpy and sympy, without
which symepi reads no model.
"""

_TURNS = 5
_CACHES = ("SYMEPI_CACHE", "NUMBA_CACHE_DIR")
_INTEGRATORS = {"ssa": "gillespie", "ode": "cvode"}
_ALONE = """
import sys, roadrunner
peer = roadrunner.RoadRunner(sys.argv[1])
peer.setIntegrator(sys.argv[2])
peer.integrator.variable_step_size = False
for row in peer.simulate(0, float(sys.argv[3]), int(sys.argv[4])):
    print(*row, sep=",")
"""
_AFTER_READING = """
from benchmarks.ssa_cases import Case, roadrunner_solver
roadrunner_solver({case!r}, {integrator!r})()
"""

Command = Sequence[str | Path]


def _shown(usage: Usage) -> str:
    return f"{usage.wall:.2f} s, {usage.megabytes:.0f} MB"


def _best(commands: Sequence[Command], env: Mapping[str, str]) -> list[Usage]:
    turns = [[process(*command, env=env) for command in commands] for _ in range(_TURNS)]
    return [min(usages, key=lambda usage: usage.wall) for usages in zip(*turns, strict=True)]


def _ours(case: cases.Case, method: str) -> Command:
    return (*SYMEPI, *case.arguments(), f"--method={method}")


def _warm_rows(
    case: cases.Case, method: str, folder: Path, env: Mapping[str, str]
) -> Iterator[Row]:
    sbml = folder / f"{len(case.model.reactions)}{method}.xml"
    symepi.export(case.model, "sbml", sbml)
    given = (sbml, _INTEGRATORS[method], str(case.until), str(case.points))
    reading = _AFTER_READING.format(case=case, integrator=_INTEGRATORS[method])
    peers = (sys.executable, "-c", reading), (sys.executable, "-c", _ALONE, *given)
    ours, *others = _best([_ours(case, method), *peers], env)
    for how, peer in zip(("after symepi's reading", "alone"), others, strict=True):
        yield Row(
            f"`{method}`, warm: {len(case.model.reactions)} reactions",
            f"{_shown(ours)} (**{ours.wall / peer.wall:.2f}** times)",
            f"libroadrunner {how} {_shown(peer)}",
            "no longer",
            ours.wall <= peer.wall,
        )


def rows() -> Iterator[Row]:
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # GillesPy2 looks for SCons
    first, small, large = cases.sir(100, 1), cases.sirs(0.001), cases.grouped_seir(16, 1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
        for method in _INTEGRATORS:
            process(*_ours(first, method), env=bytecode | dict.fromkeys(_CACHES, f"{folder}/spare"))
            env = bytecode | dict.fromkeys(_CACHES, f"{folder}/{method}")
            usage = process(*_ours(first, method), env=env)
            yield Row(f"`{method}`, first use after installing", _shown(usage))
            for case in (small, large):
                work = f"`{method}`, cold: a new model of {len(case.model.reactions)} reactions"
                yield Row(work, _shown(process(*_ours(case, method), env=env)))
                yield from _warm_rows(case, method, folder, env)
        (floor,) = _best([(sys.executable, "-c", "import numpy, sympy")], bytecode)
        yield Row("the floor", _shown(floor))
        peers = []
        for peer, maker in (("GillesPy2", "gillespy2_solver"), ("rebop", "rebop_core")):
            code = f"from benchmarks.ssa_cases import *; {maker}(sirs(0.001))()"
            usages = [process(sys.executable, "-c", code, env=bytecode) for _ in range(2)]
            peers.append(f"{peer} {_shown(usages[-1])}")
        yield Row("other exact simulators, after symepi's reading", "", "; ".join(peers))
