"""Where a model is not smooth: steps in time, borders in the classes, and events."""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode import memory as m
from symepi.simulation.ode.memory import BEGAN, FIRING, HOLDING, POINT, READ, Status, Y

#: A stretch shorter than this share of the whole time changes nothing.
NEGLIGIBLE = 1e-14
#: Corners are looked for at so many times in the whole, and borders at so many in each step.
_SCANNED, _CHECKED = 2048, 8
_MOST_ROUNDS = 1000


def _change(s: Any, work: Array, p: Array, asked: int, t: float) -> int:
    """The first of the stairs or sides that differs at `t` from what it `BEGAN` as; or -1.

    For the sides, `t` is an elapsed time, and their gaps are `READ` after them.
    """
    if asked == m.SIDES:
        m.interpolate(s, work, t)
        t = s.origin + t if s.origin + t < s.last else s.last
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


def _closest(s: Any, work: Array, p: Array, k: int, low: float, high: float) -> float:
    """Where gap k is nearest to 0, by a search in thirds. It ends at any change of sides."""
    least = 1e-9 * (high - low)
    while high - low > least and low < low + (high - low) / 3:
        third, first = (high - low) / 3, 0.0
        for turn in range(1, 3):
            if _change(s, work, p, m.SIDES, low + turn * third) >= 0:
                return low + turn * third
            first = abs(work[READ, s.sides + k]) if turn == 1 else first
        is_later = abs(work[READ, s.sides + k]) < first
        low, high = (low + third, high) if is_later else (low, low + 2 * third)
    return math.inf


def _beyond(s: Any, work: Array, p: Array) -> tuple[float, float]:
    """A time in the last step before any border is crossed, and one after it, or else infinity.

    A gap that nearly closes between the checks is followed up. So that this holds at the ends of
    the step too, one check lies beyond each.
    """
    spacing = s.width / _CHECKED
    for number in range(-1, _CHECKED + 2):
        t = s.began + number * spacing if number != _CHECKED else s.elapsed
        low = t - 2 * spacing if number > 2 else s.began
        if _change(s, work, p, m.SIDES, t) >= 0 and 0 < number <= _CHECKED:
            return low, t
        for k in range(s.sides):
            work[m.EARLIER, k] = abs(work[READ, s.sides + k])
        for k in range(s.sides):
            first, middle, last = work[m.OLD_GAPS, k], work[m.GAPS, k], work[m.EARLIER, k]
            work[m.OLD_GAPS, k], work[m.GAPS, k] = middle, last
            if number > 0 and first > middle <= last and first + last > 3 * middle:
                found = _closest(s, work, p, k, low, t if t < s.elapsed else s.elapsed)
                if found < math.inf:
                    return low, found
    return s.elapsed, math.inf


def crossing(s: Any, work: Array, p: Array) -> float:
    """If the last step crossed a border, go back to just after it. Returns the time before."""
    low, high = _beyond(s, work, p)
    if high < math.inf:
        low, s.elapsed = _narrowed(s, work, p, m.SIDES, low, high)
        s.crossed, s.t = _change(s, work, p, m.SIDES, s.elapsed), p[len(p) - 1]
        m.copy(work, POINT, Y)
        m.interpolate(s, work, low)
        m.copy(work, POINT, m.BEFORE)
    return low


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
