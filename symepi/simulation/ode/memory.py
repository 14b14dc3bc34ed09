"""Everything that the compiled loops know of a solution, so that they can pause and go on.

They pass each other the same four things: the `STATE` record `s`; `work`, with the rows named here;
the parameters `p`, whose last entry is the time; and `room` for two square matrices. A row holds
the classes, the parameters that events change, and for `lna` the upper triangle of χ.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.codegen.compiled.translation import call_kernel

TOLERANCE = 1e-10

#: What the model's first kernel is asked for.
DRIFT, STAIRS, SIDES, TRIGGERS, JUMPS = range(5)
#: What its second is asked for: J, or J and the upper triangle of h.
JACOBIAN, NOISE = range(2)
#: The solution now, after the step, before the step, and at any other point; absolute tolerances.
Y, NEXT, OLD, POINT, FLOORS = range(5)
#: The solution before a jump, and before a round of events; the triggers that hold, and that fire.
BEFORE, EARLIER, HOLDING, FIRING = range(5, 9)
#: What a kernel gave, and what it gave at the start of a stretch; the troughs' marks.
READ, BEGAN, MARKS = range(9, 12)
#: The gaps of the borders at the last two times at which they were checked.
GAPS, OLD_GAPS = range(12, 14)
#: The first of the seven coefficients of the last step's polynomial, and of the 16 stages.
DENSE, STAGES, ROWS = 14, 21, 37
#: The slope at the end of a step.
END = STAGES + 12

_WHOLE = """kernel slopes classes variables entries stairs sides events watched has_chi
    point phase filled steps restarts rounds crossed culprit forced evidence patience
    is_stiff starts_deep is_deep was_refused unmeasured"""
_REAL = """start end longest floor cost dearness t h last following before factored fastest
    origin elapsed began width milestone restart_milestone growth rate sunk_for"""
#: Steps are counted in the time `elapsed` since the `origin`, the last restart, so that they can be
#: far shorter than the rounding of t. `began` and `width` are those of the last step.
STATE = np.dtype(
    [(name, np.int64) for name in _WHOLE.split()] + [(name, np.float64) for name in _REAL.split()]
)


class Status(IntEnum):
    """Why the driver returned. From `STALLED` on, the point cannot be solved."""

    GOING = 0
    DONE = 1
    NEEDS_SLOPES = 2
    #: With χ only: after a round of events, and after a whole jump.
    FIRED = 3
    JUMPED = 4
    STALLED = 5
    RESTLESS = 6
    CHATTERING = 7
    LOST = 8
    CIRCLE = 9
    BAD_JUMP = 10


def copy(work: Array, source: int, target: int) -> None:
    for i in range(work.shape[1]):
        work[target, i] = work[source, i]


def slot(s: Any, i: int, j: int) -> int:
    """The place of χ[i, j] in a row."""
    low, high = (i, j) if i < j else (j, i)
    return s.variables + low * s.classes - low * (low + 1) // 2 + high


def read(s: Any, work: Array, p: Array, asked: int, t: float, source: int, target: int) -> None:
    p[len(p) - 1] = t
    call_kernel(s.kernel, work[source], p, work[target], asked)


def flow(s: Any, work: Array, p: Array, room: Array, t: float, source: int, target: int) -> None:
    """The slope at a row, on the branch of the rates that holds until the next corner."""
    read(s, work, p, DRIFT, t if t < s.last else s.last, source, target)
    if s.has_chi:
        n = s.classes
        for k in range(2 * n * n):
            room[k] = 0.0
        call_kernel(s.slopes, work[source], p, room, NOISE)
        for k in range(s.entries - s.variables):
            work[target, s.variables + k] = room[n * n + k]
        for i in range(n):
            for k in range(n):
                slope = room[i * n + k]
                for j in range(n if slope != 0 else 0):
                    spread = slope * work[source, slot(s, k, j)]
                    work[target, slot(s, i, j)] += 2 * spread if i == j else spread


def allowed(work: Array, i: int, later: float) -> float:
    """The error that entry i may have in a step that takes it to `later`."""
    now, later = abs(work[Y, i]), abs(later)
    return work[FLOORS, i] + TOLERANCE * (now if now > later else later)


def worse(worst: float, error: float) -> float:
    """The larger size, where NaN counts as infinite."""
    return worst if abs(error) <= worst else abs(error) if error == error else np.inf


def interpolate(s: Any, work: Array, elapsed: float) -> None:
    """Set `POINT` from the last step: OLD + u (c₀ + v (c₁ + u (c₂ + ...))), with v = 1 - u."""
    u = (elapsed - s.began) / s.width
    for i in range(s.entries):
        total = 0.0
        for k in range(6, -1, -1):
            total = (total + work[DENSE + k, i]) * (1 - u if k & 1 else u)
        work[POINT, i] = work[OLD, i] + total
