"""A step of Radau IIA of order 9, for stiff equations: Newton's method on the derived Jacobian.

`lu` has a matrix for each of three modes, and below it two more rows: the pivots, and the vector
that is being solved for. The Jacobian of the χ equations leaves out how they depend on the classes,
which costs Newton's method one more turn.
"""

from __future__ import annotations

import math
from typing import Any

from symepi.codegen.compiled.kernels import Array
from symepi.codegen.compiled.translation import call_kernel
from symepi.simulation.ode import memory as m
from symepi.simulation.ode import tableaux as table
from symepi.simulation.ode.memory import DENSE, END, NEXT, POINT, READ, STAGES, Y

#: The first rows of the changes from the start to each node, and of the slopes there.
_CHANGES, _SLOPES = STAGES + 1, STAGES + 6
#: Newton's method ends when it moves the solution by less than this share of the allowed error.
_SETTLED, _MOST_TURNS = 0.1, 10


def _eliminate(work: Array, lu: Any, size: int) -> None:
    """Pivots are weighed by the tolerances, or a class in a trough would get another's rounding."""
    for i in range(size):
        work[READ, i] = m.allowed(work, i, 0.0)
    for k in range(size):
        best, most = k, 0.0
        for i in range(k, size):
            weight = (abs(lu[i, k].real) + abs(lu[i, k].imag)) / work[READ, i]
            if weight > most:
                best, most = i, weight
        lu[size, k], work[READ, best] = best, work[READ, k]
        for j in range(k, size):
            lu[k, j], lu[best, j] = lu[best, j], lu[k, j]
        pivot = lu[k, k]
        lu[k, k] = pivot.conjugate() * (1 / (pivot.real * pivot.real + pivot.imag * pivot.imag))
        for i in range(k + 1, size):
            lu[i, k] = share = lu[i, k] * lu[k, k]
            for j in range(k + 1, size if share != 0 else 0):
                lu[i, j] -= share * lu[k, j]


def _solve(lu: Any, size: int) -> None:
    x = lu[size + 1]
    for k in range(size):
        best = int(lu[size, k].real)
        x[k], x[best] = x[best], x[k]
        for i in range(k + 1, size):
            x[i] -= lu[i, k] * x[k]
    for k in range(size - 1, -1, -1):
        total = x[k]
        for j in range(k + 1, size):
            total -= lu[k, j] * x[j]
        x[k] = total * lu[k, k]


def _factor(s: Any, work: Array, p: Array, room: Array, lu: Any, h: float) -> None:
    """Of root/h - J, for each mode. An infinite slope, as of a root at 0, is left out."""
    n, size = s.classes, s.entries
    for k in range(n * n):
        room[k] = 0.0
    p[len(p) - 1], s.fastest, s.factored = s.t, 0.0, h
    call_kernel(s.slopes, work[Y], p, room, m.JACOBIAN)
    for mode in range(3):
        for i in range(size):
            for j in range(size):
                lu[mode, i, j] = 0
            lu[mode, i, i] = table.ROOTS[mode] * (1 / h)
        for i in range(n):
            for k in range(n):
                slope = room[i * n + k] if abs(room[i * n + k]) < math.inf else 0.0
                lu[mode, i, k] -= slope
                s.fastest = m.worse(s.fastest, slope if i == k else 0.0)
                for j in range(n if s.has_chi else 0):
                    lu[mode, m.slot(s, i, j), m.slot(s, k, j)] -= 2 * slope if i == j else slope
        _eliminate(work, lu[mode], size)


def _improve(s: Any, work: Array, p: Array, room: Array, lu: Any, h: float) -> float:
    """One turn of Newton's method. Returns its largest move, as a share of the allowed error."""
    size, moved = s.entries, 0.0
    for k in range(5):
        for i in range(size):
            work[POINT, i] = work[Y, i] + work[_CHANGES + k, i]
        m.flow(s, work, p, room, s.t + table.RADAU_NODES[k] * h, POINT, _SLOPES + k)
        for i in range(size):
            total = 0.0
            for j in range(5):
                total += table.RADAU_SLOPES[k, j] * work[_CHANGES + j, i]
            work[_SLOPES + k, i] -= total / h
    for mode in range(3):
        for i in range(size):
            mixed = 0j
            for k in range(5):
                mixed += table.INTO_MODES[mode, k] * work[_SLOPES + k, i]
            lu[mode, size + 1, i] = mixed
        _solve(lu[mode], size)
    for i in range(size):
        for k in range(5):
            total = 0.0
            for mode in range(3):
                total += (table.FROM_MODES[k, mode] * lu[mode, size + 1, i]).real
            work[_CHANGES + k, i] += total
            moved = m.worse(moved, total / m.allowed(work, i, work[Y, i] + work[_CHANGES + 4, i]))
    return moved


def _error(s: Any, work: Array, p: Array, room: Array, lu: Any, h: float) -> float:
    """From how far the polynomial's slope is off at each probe. This holds for the values within a
    step, which in a stiff system can be far worse than that at its end.
    """
    size, error = s.entries, 0.0
    for k in range(3):
        for i in range(size):
            change = slope = 0.0
            for j in range(5):
                change += table.PROBE_VALUES[k, j] * work[_CHANGES + j, i]
                slope += table.PROBE_SLOPES[k, j] * work[_CHANGES + j, i]
            work[POINT, i], work[READ, i] = work[Y, i] + change, slope / h
            work[NEXT, i] = work[Y, i] + work[_CHANGES + 4, i]
        m.flow(s, work, p, room, s.t + table.PROBES[k] * h, POINT, END)
        for i in range(size):
            lu[size + 1, i] = (work[END, i] - work[READ, i]) * (1.0 if k else 0.2)
        _solve(lu, size)
        for i in range(size):
            error = m.worse(error, lu[size + 1, i].real / m.allowed(work, i, work[NEXT, i]))
    return error


def implicit_step(s: Any, work: Array, p: Array, room: Array, lu: Any, h: float) -> float:
    """As `explicit_step`. The factors serve while h stays, and Newton's method is quick."""
    if not abs(h - s.factored) < 1e-3 * h:
        _factor(s, work, p, room, lu, h)
    is_guessed = h < 10 * s.width and not s.was_refused
    for k in range(5):
        m.interpolate(s, work, s.elapsed + table.RADAU_NODES[k] * h)
        for i in range(s.entries):
            work[_CHANGES + k, i] = work[POINT, i] - work[Y, i] if is_guessed else 0.0
    earlier = math.inf
    for turn in range(_MOST_TURNS):
        moved = _improve(s, work, p, room, lu, h)
        if moved < _SETTLED:
            return _error(s, work, p, room, lu[0], h)
        if turn > 3:
            s.factored = 0.0
        if not moved < (earlier if turn > 1 else math.inf):
            break
        earlier = moved
    s.factored = 0.0
    return math.inf


def implicit_polynomial(s: Any, work: Array) -> None:
    """As `explicit_polynomial`."""
    for i in range(s.entries):
        for k in range(7):
            total = 0.0
            for j in range(5 if k < 5 else 0):
                total += table.RADAU_COEFFICIENTS[k, j] * work[_CHANGES + j, i]
            work[DENSE + k, i] = total
