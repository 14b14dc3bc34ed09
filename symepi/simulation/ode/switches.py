"""Where a model is not smooth: steps in time, thresholds in the classes, and events."""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode import memory as m
from symepi.simulation.ode.memory import BEGAN, FIRING, HOLDING, POINT, READ, Status, Y

#: A stretch shorter than this share of the whole time changes nothing.
NEGLIGIBLE = 1e-14
#: Corners are looked for at so many times in the whole, and thresholds at so many in each step.
_SCANNED, _CHECKED = 2048, 16
_MOST_ROUNDS = 1000


def _change(s: Any, work: Array, p: Array, asked: int, t: float) -> int:
    """The first of the stairs or sides that differs at `t` from what it `BEGAN` as; or -1."""
    if asked == m.SIDES:
        m.interpolate(s, work, t)
    m.read(s, work, p, asked, t, POINT, READ)
    for k in range(s.sides if asked == m.SIDES else s.stairs):
        now, then = work[READ, k], work[BEGAN, k]
        if now != then and (now == now or then == then):
            return k
    return -1


def _narrowed(
    s: Any, work: Array, p: Array, asked: int, low: float, high: float
) -> tuple[float, float]:
    """Two adjacent floats between which the change happens."""
    while low < (low + high) / 2 < high:
        middle = (low + high) / 2
        low, high = (middle, high) if _change(s, work, p, asked, middle) < 0 else (low, middle)
    return low, high


def find_corner(s: Any, work: Array, p: Array) -> None:
    """Set the `last` instant of the branch in time that holds now, and the `following` one."""
    s.last = s.following = s.end
    if not s.stairs:
        return
    m.copy(work, Y, POINT)
    m.read(s, work, p, m.STAIRS, s.t, POINT, BEGAN)
    gap, low, high = (s.end - s.start) / _SCANNED, s.t, s.t + NEGLIGIBLE * (s.end - s.start)
    while low < s.end:
        high = high if high < s.end else s.end
        if _change(s, work, p, m.STAIRS, high) >= 0:
            s.last, s.following = _narrowed(s, work, p, m.STAIRS, low, high)
            return
        low, high = high, high + gap


def crossing(s: Any, work: Array, p: Array) -> float:
    """If the last step crossed a threshold, go back to just after it. Returns the time before."""
    low = s.began
    for k in range(1, _CHECKED + 1):
        high = s.began + s.width * k / _CHECKED if k < _CHECKED else s.t
        if _change(s, work, p, m.SIDES, high) >= 0:
            low, s.t = _narrowed(s, work, p, m.SIDES, low, high)
            s.crossed = _change(s, work, p, m.SIDES, s.t)
            m.copy(work, POINT, Y)
            m.interpolate(s, work, low)
            m.copy(work, POINT, m.BEFORE)
            return low
        low = high
    return s.t


def fire(s: Any, work: Array, p: Array, targets: Any) -> Status:
    """Carry out the events whose triggers have turned true, all from the same state.

    `targets` has the event and the place of each assignment. `GOING` means that none fired.
    """
    m.read(s, work, p, m.TRIGGERS, s.t, Y, READ)
    count = largest = 0.0
    for k in range(s.events):
        work[FIRING, k] = work[READ, k] * (1 - work[HOLDING, k])
        work[HOLDING, k] = work[READ, k]
        count += work[FIRING, k]
    if not count:
        return Status.GOING
    s.rounds += 1
    if s.rounds > _MOST_ROUNDS:
        return Status.CIRCLE
    m.copy(work, Y, m.EARLIER)
    m.read(s, work, p, m.JUMPS, s.t, Y, READ)
    for i in range(s.classes):
        largest = m.worse(largest, work[Y, i])
    for k in range(len(targets)):
        place, value = targets[k, 1], work[READ, k]
        if work[FIRING, targets[k, 0]]:
            work[Y, place], s.culprit = value, k
            if not abs(value) < math.inf or (place < s.classes and value < -1e-9 * largest):
                return Status.BAD_JUMP
    return Status.FIRED
