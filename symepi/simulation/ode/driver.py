"""The loop that solves a batch of points, one after another, each with steps of its own.

A solution starts with explicit steps. Where stability keeps them short it tries implicit ones, and
keeps to those while they are cheaper. It stops at every corner in time and at every watched
border, and carries out the events there.
"""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode import memory as m
from symepi.simulation.ode import switches, troughs
from symepi.simulation.ode.explicit import explicit_step
from symepi.simulation.ode.implicit import implicit_polynomial, implicit_step
from symepi.simulation.ode.memory import Status, Y

#: The phases: before a point, and before its deep solution; at a jump, after one, and stepping.
NEW, _AGAIN, _JUMPING, _JUMPED, _STEPPING = range(5)
#: The work between two returns to Python, in operations: some hundredths of a second.
_SLICE = 1e8
MOST_RESTARTS = 100_000
#: So many restarts within this share of the whole time are chatter.
_CHATTER, _CHATTER_TIME = 500, 1e-6
#: After each `_PACE_STEPS`, the pace must promise an end within a hundred times the most.
_MOST_STEPS, _PACE_STEPS = 2_000_000, 20_000
#: A step of this share of the elapsed time is taken whatever its error, a few times in a row and
#: not up to a corner. That passes a jump in a rate, and not a pole.
_SHORTEST, _MOST_FORCED = 1e-13, 3
#: The explicit steps at the edge of stability before implicit ones are tried, in implicit steps.
_PATIENCE = 30


def _begin(s: Any, work: Array, start: Array, holding: Array) -> None:
    for row in range(m.ROWS):
        for i in range(work.shape[1]):
            work[row, i] = s.floor if row == m.FLOORS else 0.0
    for i in range(len(start)):
        work[Y, i] = work[m.BEFORE, i] = start[i]
    for k in range(s.events):
        work[m.HOLDING, k] = holding[k]
    troughs.mark_anew(s, work)
    s.is_deep = s.starts_deep or s.phase == _AGAIN
    s.phase, s.crossed, s.patience = _JUMPING, -1, _PATIENCE
    s.filled = s.steps = s.restarts = s.rounds = s.forced = s.evidence = 0
    s.is_stiff = s.was_refused = s.unmeasured = 0
    s.t = s.before = s.milestone = s.restart_milestone = s.start
    s.growth = s.rate = s.sunk_for = 0.0
    s.h, s.last = (s.end - s.start) / 1000, -math.inf


def _record(s: Any, work: Array, times: Array, path: Array, until: float) -> None:
    """Up to an elapsed time."""
    while s.filled < len(times) and times[s.filled] - s.origin <= until:
        if s.phase == _STEPPING:
            m.interpolate(s, work, times[s.filled] - s.origin)
        for i in range(s.entries):
            path[s.filled, i] = work[m.POINT if s.phase == _STEPPING else Y, i]
        s.filled += 1


def _turn_corner(s: Any, work: Array) -> None:
    m.copy(work, Y, m.BEFORE)
    s.before, s.t, s.phase = s.last, s.following, _JUMPING


def _restart(s: Any, work: Array, p: Array, room: Array, times: Array, path: Array) -> Status:
    if s.rounds:
        troughs.mark_anew(s, work)
    if s.last < s.t or (s.rounds and s.variables > s.classes):
        switches.find_corner(s, work, p)
    s.rounds, s.crossed, s.restarts, s.width, s.factored = 0, -1, s.restarts + 1, 0.0, 0.0
    is_brief = s.last - s.t < switches.NEGLIGIBLE * (s.end - s.start)
    s.origin, s.elapsed = s.t, 0.0
    _record(s, work, times, path, s.last - s.t if is_brief else 0.0)
    if is_brief:
        _turn_corner(s, work)
    else:
        s.phase = _STEPPING
        m.flow(s, work, p, room, s.t, Y, m.STAGES)
        m.read(s, work, p, m.SIDES, s.t, Y, m.BEGAN)
    if s.restarts % _CHATTER == 0:
        if s.t - s.restart_milestone < _CHATTER_TIME * (s.end - s.start):
            return Status.CHATTERING
        s.restart_milestone = s.t
    return Status.RESTLESS if s.restarts > MOST_RESTARTS else Status.GOING


def _choose_method(s: Any, h: float) -> None:
    """After a step of length h. A trial of implicit steps that fails is made less often."""
    if not s.is_stiff:
        s.evidence += 1 if h * s.fastest > 1 else -1 if s.evidence else 0
        due = s.patience * s.dearness
        if (s.evidence > due or s.evidence > _PACE_STEPS // 2) and s.end - s.t > due * h:
            s.is_stiff, s.evidence, s.width, s.factored = 1, 0, 0.0, 0.0
    elif h * s.fastest > 4 * s.dearness:
        s.evidence, s.patience = 0, _PATIENCE
    elif s.evidence < 12:
        s.evidence += 1
    else:
        s.is_stiff, s.evidence, s.patience = 0, 0, 2 * s.patience


def _accepts(s: Any, h: float, error: float) -> bool:
    """Whether a step stands. This sets the length of the next."""
    is_shortest = h < 2 * _SHORTEST * s.elapsed
    is_good = error <= 1 or (is_shortest and error < math.inf)
    s.forced = s.forced + 1 if is_shortest and not error <= 1 else 0
    factor = 0.9 * error ** (-1 / 6 if s.is_stiff else -1 / 8)
    most = 1.0 if s.was_refused else 8.0
    factor = most if factor > most else factor if factor > 0.2 else 0.2
    if is_good and s.is_stiff and 0.95 < factor < 1.3:  # the factors can then serve again
        factor = 1.0
    if not is_good or factor < 1 or h * factor > s.h:  # a corner may have cut this step short
        s.h = h * factor
    s.was_refused = not is_good
    return is_good


def _step(s: Any, work: Array, p: Array, room: Array, lu: Any, times: Array, path: Array) -> Status:
    s.steps += 1
    if s.steps % _PACE_STEPS == 0:
        pace, s.milestone = (s.t - s.milestone) / _PACE_STEPS, s.t
        if s.steps > _MOST_STEPS or 100 * pace * _MOST_STEPS < s.end - s.start:
            return Status.STALLED
    troughs.lift_flooded(s, work)
    h = m.worse(_SHORTEST * s.elapsed, s.h if s.h < s.longest else s.longest)
    whole = s.last - s.origin
    reached = s.elapsed + h if s.elapsed + 1.01 * h < whole else whole
    h = reached - s.elapsed
    if s.is_stiff:
        error = implicit_step(s, work, p, room, lu, h)
    else:
        is_read = s.sides or times[s.filled] - s.origin <= reached
        error = explicit_step(s, work, p, room, h, is_read)
    is_good = _accepts(s, h, error)
    if s.forced > _MOST_FORCED or h < 1e-300:
        return Status.STALLED
    if not is_good:
        return Status.GOING
    if s.is_stiff:
        implicit_polynomial(s, work)
    for i in range(s.entries):
        work[m.OLD, i], work[Y, i], work[m.STAGES, i] = work[Y, i], work[m.NEXT, i], work[m.END, i]
        if not abs(work[Y, i]) < math.inf:
            return Status.STALLED
    s.began, s.width, s.elapsed = s.elapsed, h, reached
    s.t = s.origin + reached if reached < whole else s.last
    smooth = switches.crossing(s, work, p) if s.sides else reached
    if s.forced and s.crossed < 0 and reached == whole:
        return Status.STALLED
    s.before = s.origin + smooth
    _record(s, work, times, path, smooth)
    if troughs.matters(s, work, p, room, s.elapsed - s.began):
        s.phase, s.filled = _AGAIN, 0
        return Status.LOST if s.is_deep else Status.GOING
    _choose_method(s, h)
    if s.crossed >= 0:
        s.phase = _JUMPING
    elif reached == whole:
        _turn_corner(s, work)
    return Status.GOING


def advance(
    state: Any,
    work: Array,
    room: Array,
    lu: Any,
    targets: Any,
    holding: Array,
    times: Array,
    starts: Array,
    parameters: Array,
    floors: Array,
    paths: Array,
) -> Status:
    """Go on for a slice of time, from `point` and `phase`."""
    s, status, operations = state[0], Status.GOING, _SLICE
    while status == Status.GOING and operations > 0:
        if s.phase > _AGAIN and s.filled == len(times):
            s.point, s.phase = s.point + 1, NEW
        if s.point == len(paths):
            return Status.DONE
        p, path = parameters[s.point], paths[s.point]
        operations -= s.cost * (s.dearness if s.is_stiff else 1.0)
        if s.phase <= _AGAIN:
            s.floor = floors[s.point]
            _begin(s, work, starts[s.point], holding)
        elif s.phase == _JUMPING:
            status = switches.fire(s, work, p, targets)
            if status == Status.GOING:
                s.phase = _JUMPED
                status = Status.JUMPED if s.rounds or s.crossed >= 0 else status
            if not s.has_chi and (status == Status.FIRED or status == Status.JUMPED):  # noqa: SIM109
                status = Status.GOING
        elif s.phase == _JUMPED:
            status = _restart(s, work, p, room, times, path)
        elif s.is_stiff and not len(lu):
            status = Status.NEEDS_SLOPES
        else:
            status = _step(s, work, p, room, lu, times, path)
    return status
