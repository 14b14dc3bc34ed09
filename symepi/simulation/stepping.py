"""What the two fixed-step methods share: compiled rates, resumable runs, and a pilot path."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symepi.codegen import program
from symepi.codegen.compiled.cache import load_module
from symepi.codegen.compiled.kernels import Array
from symepi.codegen.python import array_names, body
from symepi.errors import InputError
from symepi.model import TIME, Model
from symepi.simulation.ensembles.workers import stop_if_cancelled
from symepi.simulation.exact.faults import Watch
from symepi.simulation.exact.job import Job, Moment, Status
from symepi.simulation.methods import ode
from symepi.simulation.ode import integrate
from symepi.simulation.ode.system import needed_classes
from symepi.simulation.outputs import over_arrays
from symepi.simulation.setup import Batch, Setup

#: Why a kernel returned, beyond the reasons in `Status`.
STEP_TOO_LONG = 100

_MOST_STEPS = 1e11
_SLICE = 5_000_000  # rates computed between two returns to Python
_PILOT_POINTS = 129
_MOST_CORNERS, _MOST_NODES = 100_000, 2**22

_HEADER = """import math
import numpy as np
from numba import njit
from symepi.simulation.chance.streams import open_stream, uniform

compiled = njit(cache=True, error_model="numpy", nogil=True)
inlined = njit(cache=True, error_model="numpy", inline="always")
DONE, PAUSED, BAD_RATE, EMPTY_SOURCE, STEP_TOO_LONG = {statuses}


@inlined
def rates(t, x, p, w):
    w[:] = 0.0
{rates}


@inlined
def sound(x, w, needs, takes):
    \"\"\"Take 0/0 as 0 where a source is empty. Gives a status, and the reaction at fault.\"\"\"
    for r in range(len(w)):
        if w[r] != 0.0:
            for k in range(needs.shape[1]):
                if needs[r, k] >= 0 and x[needs[r, k]] == 0.0:
                    if w[r] != w[r]:
                        w[r] = 0.0
                    elif w[r] > 0.0 and takes[r, k]:
                        return EMPTY_SOURCE, r
            if not 0.0 <= w[r] < np.inf:
                return BAD_RATE, r
    return DONE, -1
"""


def kernel(model: Model, source: str) -> Callable[..., tuple[int, int, float]]:
    """The function `run` of a method's source, which may call `rates` and `sound`."""
    if model.events:
        raise InputError("this method cannot follow events", "Use the method ode, lna or ssa.")
    lines = body(program.rates(model), array_names(model), "w")
    known = (Status.DONE, Status.PAUSED, Status.BAD_RATE, Status.EMPTY_SOURCE, STEP_TOO_LONG)
    header = _HEADER.format(
        statuses=tuple(map(int, known)), rates="\n".join(f"    {line}" for line in lines)
    )
    return load_module(header + source).run


def padded(rows: list[list[int]], filler: int) -> Any:
    width = max(map(len, rows), default=0) or 1
    return np.array([row + [filler] * (width - len(row)) for row in rows], np.int64)


def tables(model: Model) -> tuple[Any, Any, Any, Any]:
    """By reaction: the classes that change, and by how much; those needed, and if taken."""
    place, reactions = {x: i for i, x in enumerate(model.classes)}, model.reactions
    needed = [needed_classes(model, r) for r in reactions]
    taken = [[int(x in r.consumed) for x in row] for r, row in zip(reactions, needed, strict=True)]
    return (
        padded([[place[x] for x in r.change] for r in reactions], 0),
        padded([list(r.change.values()) for r in reactions], 0),
        padded([[place[x] for x in row] for row in needed], -1),
        padded(taken, 0),
    )


def corners(setup: Setup) -> Array:
    """An instant just after each step, kink or peak in time: after it however a rate is rounded."""
    end = float(setup.times[-1])
    branches = integrate.corners(setup.model, setup.parameters, end)
    found = [following for _, following in itertools.islice(branches, _MOST_CORNERS)]
    if found[-1] < end:
        cause = f"the rates switch over {_MOST_CORNERS:,} times by t = {found[-1]:g}"
        raise InputError(cause, "Simulate a shorter time.")
    return np.append(0.0, np.minimum(np.array(found) + 1e-13 * end, end))


def pilot(setup: Setup) -> tuple[Array, Array]:
    """Times and states along the solution of the drift equations, from which to choose a step."""
    end = setup.times[-1]
    times = np.union1d(
        np.linspace(0, end, _PILOT_POINTS), end * np.geomspace(1e-5, 1, _PILOT_POINTS)
    )
    edges = corners(setup)
    times = np.union1d(times, np.append(edges, (edges[1:] + edges[:-1]) / 2))
    plain = replace(setup, model=replace(setup.model, outputs={}), times=times, notes=[])
    return times, ode.solve(plain, troughs=False).mean


def step_for_pulses(
    setup: Setup, step: float, rule: Callable[[float], tuple[Array, Array]], tolerance: float
) -> float:
    """`step`, halved until it neither skips nor inflates a pulse in a rate.

    `rule` gives the times at which a method with some step reads the rates, and their weights. At
    a typical state, that sum must match the integral of each rate. A given `--step` is kept.
    """
    model, end = setup.model, setup.times[-1]
    timed = tuple(r.rate for r in model.reactions if r.rate.has(TIME))
    if not timed or end / step > _MOST_NODES:
        return step
    times, states = pilot(setup)
    known = [*states.mean(axis=0), *setup.parameters]
    evaluate = over_arrays(timed, (TIME, *model.classes, *model.rate_parameters))

    def rates(t: Any) -> list[Array]:
        with np.errstate(all="ignore"):
            return [np.where(np.isfinite(w), np.abs(w), 0) for w in evaluate([t, *known])]

    scales = np.array([w.max() * end or 1.0 for w in rates(times)])
    sums, units = (sp.symbols(f"#{name}:{len(timed)}") for name in ("sum", "unit"))
    terms = [(y, sp.Abs(w, evaluate=False) / u) for y, w, u in zip(sums, timed, units, strict=True)]
    symbols = (*model.classes, *model.rate_parameters, *units)
    values = dict(zip(symbols, [*known, *scales], strict=True))
    span, start = np.array([0, end]), dict.fromkeys(sums, 0.0)
    totals = scales * integrate.integrate(terms, start, values, span, 1e-14)[-1]

    def fits(length: float) -> bool:
        nodes, weights = rule(length)
        sums = np.array([(w * weights).sum() for w in rates(nodes)])
        return bool((np.abs(sums - totals) <= tolerance * totals + 1e-12 * scales).all())

    while not fits(step):
        if setup.step is not None or 2 * end / step > _MOST_NODES:
            setup.notes.append(
                f"A step of {step:.3g} is too long for the rates' changes in time, so the result "
                "is inaccurate. Give a shorter --step, or use the method ssa."
            )
            break
        step /= 2
    return step


def require_few_steps(setup: Setup, step: float, most: float = _MOST_STEPS) -> None:
    if setup.times[-1] / step > most:
        raise InputError(
            f"one run would take {setup.times[-1] / step:.2g} steps of {step:.3g}",
            "Stop earlier, give a longer --step, or use the method ssa.",
        )


def batches(
    setup: Setup, run: Callable[..., tuple[int, int, float]], step: float, *arguments: Any
) -> Batch:
    """Drive `run`, which keeps its place in `cursor` and `x` so that it can pause."""
    model = setup.model
    work = max(1, _SLICE // max(1, len(model.reactions)))

    def batch(first: int, count: int) -> Array:
        paths = np.empty((count, len(setup.times), len(model.classes)))
        cursor, x = np.zeros(4, np.int64), np.zeros(len(model.classes))
        stream, status = np.zeros(4, np.uint64), int(Status.PAUSED)
        while status == Status.PAUSED:
            stop_if_cancelled()
            status, culprit, t = run(
                paths, cursor, x, stream, setup.seed, first, work, setup.parameters,
                float(setup.size), *arguments,
            )  # fmt: skip
        if status == STEP_TOO_LONG:
            raise InputError(
                f"at t = {t:g} the rates are too high for a step of {step:.3g}",
                "Give a shorter --step, and look for a class that explodes.",
            )
        if status != Status.DONE:
            job = Job.of(replace(setup, start=np.zeros_like(setup.start), notes=[]))
            Watch(job)(Moment(Status(status), t, x * setup.size, 0, culprit))
        return paths

    return batch
