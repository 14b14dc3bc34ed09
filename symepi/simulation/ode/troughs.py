"""Classes that sink to the solver's absolute tolerance, where their digits are lost.

That is harmless unless they can grow again, as infection does after a lockdown: the error then
grows with them, and sets the time of the next wave. So the growth that sunk classes could have is
added up. If it is large the solution starts again, `is_deep`: a class that sinks then has its
tolerance lowered to `DEEPEST`, and so have its covariances. One that sinks even to that counts as
sunk until it is far above the usual tolerance again.
"""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode import memory as m
from symepi.simulation.ode.memory import FLOORS, MARKS, POINT, Y

DEEPEST = 1e-250
#: A class has sunk if it is less than so many times its tolerance.
_MARGIN = 1e8
#: An entry that doubles within this share of t is flooded. To follow it to a relative error would
#: take steps that t is too coarse for.
_FLOOD = 1e-7
#: The logarithm of the growth that makes an error of the usual size matter.
_HARMLESS = 3.0
#: The marks of a class. One that is rising from 0, or that an event has emptied, has not sunk.
_NEITHER, _ABOVE, _SUNK = 0.0, 1.0, 2.0


def mark_anew(s: Any, work: Array) -> None:
    for i in range(s.watched):
        if work[MARKS, i] != _SUNK:
            work[MARKS, i] = _ABOVE if work[Y, i] > _MARGIN * work[FLOORS, i] else _NEITHER


def lift_flooded(s: Any, work: Array) -> None:
    """A flooded entry gets the usual tolerance again."""
    for i in range(s.entries if s.is_deep else 0):
        if _FLOOD * s.t * abs(work[m.STAGES, i]) > abs(work[Y, i]):
            work[FLOORS, i] = s.floor


def _mark(s: Any, work: Array) -> int:
    """Returns how many classes are sunk."""
    count, is_late = 0, s.is_deep or s.t - s.start >= (s.end - s.start) / 1000
    for i in range(s.watched):
        x = work[Y, i]
        if x > _MARGIN * (s.floor if work[MARKS, i] == _SUNK else work[FLOORS, i]):
            work[MARKS, i] = _ABOVE
        elif s.is_deep and work[FLOORS, i] > DEEPEST and x > 2 * _FLOOD * s.t * abs(work[m.END, i]):
            work[FLOORS, i], work[MARKS, i] = DEEPEST, _ABOVE
            for j in range(s.classes if s.has_chi else 0):
                work[FLOORS, m.slot(s, i, j)] = DEEPEST
        elif work[MARKS, i] != _NEITHER or (x > 0 and is_late):
            work[MARKS, i] = _SUNK
            count += 1
    return count


def _block(s: Any, work: Array, p: Array, room: Array) -> None:
    """The Jacobian of the sunk classes where they are empty, by differences."""
    for i in range(s.variables):
        work[POINT, i] = 0.0 if i < s.watched and work[MARKS, i] == _SUNK else work[Y, i]
    m.read(s, work, p, m.DRIFT, s.t, POINT, m.EARLIER)
    place = 0
    for j in range(s.watched):
        if work[MARKS, j] == _SUNK:
            work[POINT, j] = nudge = _MARGIN * work[FLOORS, j]
            m.read(s, work, p, m.DRIFT, s.t, POINT, m.READ)
            work[POINT, j] = 0.0
            for i in range(s.watched):
                if work[MARKS, i] == _SUNK:
                    slope = (work[m.READ, i] - work[m.EARLIER, i]) / nudge
                    slope = slope if abs(slope) < math.inf else 0.0
                    room[place], place = slope if i == j else abs(slope), place + 1


def _outgrows(room: Array, n: int, rate: float) -> int:
    """A class of the block that grows faster than `rate`, or -1.

    The block B is nowhere negative off its diagonal. So its leading eigenvalue is below the rate
    just if every pivot of B - rate is negative.
    """
    for k in range(n * n):
        room[n * n + k] = room[k]
    for k in range(n):
        top = n * (n + k)
        pivot = room[top + k] - rate
        if not pivot < 0:
            return k
        for row in range(top + n, 2 * n * n, n):
            share = room[row + k] / pivot
            for j in range(k + 1, n if share != 0 else 0):
                room[row + j] -= share * room[top + j]
    return -1


def _growth_rate(s: Any, work: Array, room: Array, n: int) -> float:
    """Of the block, from above and to a few per cent. One that matters names its `culprit`."""
    low, high, rate, leader = 0.0, math.inf, 0.01 / (s.end - s.start), -1
    while low < 0.97 * high and rate < 1e300:
        found = _outgrows(room, n, rate)
        if found < 0 and leader < 0:
            return 0.0
        low, high, leader = (low, rate, leader) if found < 0 else (rate, high, found)
        rate = 8 * low if high == math.inf else (low + high) / 2
    for i in range(s.watched):
        if work[MARKS, i] == _SUNK:
            s.culprit, leader = i if leader == 0 else s.culprit, leader - 1
    return high


def matters(s: Any, work: Array, p: Array, room: Array, h: float) -> bool:
    """After a step, whether the digits that were lost can have grown to matter.

    The growth of a large block is measured seldom, so that it costs no more than the steps do.
    """
    count = _mark(s, work)
    if not count:
        s.growth += s.rate * (s.sunk_for + h)
        s.rate, s.sunk_for, s.unmeasured = 0.0, 0.0, 0
    else:
        s.sunk_for, s.unmeasured = s.sunk_for + h, s.unmeasured + 1
        is_due = s.sunk_for > (s.end - s.start) / 64 or s.t >= s.last
        if is_due or s.unmeasured > count * count // 2:
            _block(s, work, p, room)
            rate = _growth_rate(s, work, room, count)
            s.growth += m.worse(rate, s.rate) * s.sunk_for
            s.rate, s.sunk_for, s.unmeasured = rate, 0.0, 0
    if s.is_deep:
        return DEEPEST * math.exp(s.growth) > s.floor / _MARGIN
    return s.growth > _HARMLESS
