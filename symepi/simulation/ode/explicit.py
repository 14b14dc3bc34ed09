"""A step of Dormand and Prince's explicit method of order 8."""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode import tableaux as table
from symepi.simulation.ode.memory import DENSE, END, NEXT, POINT, STAGES, Y, allowed, flow, worse

#: The polynomial's error, by its last coefficient: about an eighth of the most that term adds.
_LAST_TERM = 1e-3


def _terms(weights: Array) -> list[tuple[int, float]]:
    return [(STAGES + j, float(weight)) for j, weight in enumerate(weights) if weight]


_STAGES = list(enumerate(map(_terms, table.WEIGHTS)))[1:]
_COEFFICIENTS = list(enumerate(map(_terms, table.COEFFICIENTS), DENSE))
_FINE, _COARSE, _APART = map(_terms, table.ESTIMATES)


def _mixed(work: Array, terms: list[tuple[int, float]], i: int) -> float:
    total = -0.0
    for row, weight in terms:
        total += weight * work[row, i]
    return total


def _stages(s: Any, work: Array, p: Array, room: Array, h: float, first: int, end: int) -> None:
    for k in range(first, end):
        for stage, terms in _STAGES:
            if k == stage and first <= stage < end:
                for i in range(s.entries):
                    work[POINT, i] = work[Y, i] + h * _mixed(work, terms, i)
        flow(s, work, p, room, s.t + table.NODES[k] * h, POINT, STAGES + k)


def explicit_step(s: Any, work: Array, p: Array, room: Array, h: float, is_read: bool) -> float:
    """Set `NEXT`, `END` and the fastest rate. Returns the error as a share of what is allowed.

    If the solution `is_read` within the step, this sets `DENSE` too, and its error counts. Near the
    edge of stability that can be a thousand times the error at the end.
    """
    _stages(s, work, p, room, h, 1, 13)
    fine = coarse = gap = pull = 0.0
    for i in range(s.entries):
        work[NEXT, i] = work[POINT, i]
        weight = h / allowed(work, i, work[NEXT, i])
        fine = worse(fine, _mixed(work, _FINE, i) * weight)
        coarse = worse(coarse, _mixed(work, _COARSE, i) * weight)
        gap = worse(gap, _mixed(work, _APART, i) * weight)
        pull = worse(pull, (work[END, i] - work[END - 1, i]) * weight)
    s.fastest = pull / gap / h if gap > 0 else 0.0
    if not coarse + pull < math.inf:
        return math.inf
    error = fine / math.sqrt(1 + 0.01 * (coarse / fine) * (coarse / fine)) if fine > 0 else 0.0
    if is_read:
        _stages(s, work, p, room, h, 13, 16)
        for i in range(s.entries):
            for row, terms in _COEFFICIENTS:
                work[row, i] = h * _mixed(work, terms, i)
            error = worse(error, _LAST_TERM * work[DENSE + 6, i] / allowed(work, i, work[NEXT, i]))
    return error
