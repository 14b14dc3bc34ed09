"""Classes that sink to the solver's absolute tolerance, where their digits are lost.

That is harmless unless they can grow again, as infection does after a lockdown: the error then
grows with them, and sets the time of the next wave.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ode.switches import Vector

Entries = NDArray[np.intp]
NO_ENTRIES: Entries = np.zeros((0, 1), np.intp)

#: A class has sunk if it is less than so many times its tolerance.
_MARGIN = 1e8
DEEPEST = 1e-250
#: An entry that doubles within this share of t is flooded. To follow it to a relative error would
#: take steps that t is too coarse for.
_FLOOD = 1e-7
#: Growth is measured at so many steps; at fewer if that would take too many values of the flow.
_SAMPLES, _FEWEST_SAMPLES, _EVALUATIONS = 128, 16, 2000


class Troughs:
    """Watches the classes, which begin a solution, and holds the tolerance of every entry.

    Row i of `entries` lists those that sink with class i: itself, and perhaps its covariances. If
    `deep`, their tolerance is then lowered to `DEEPEST`.
    """

    def __init__(self, start: Array, entries: Entries, floor: float, *, deep: bool) -> None:
        self._entries, self._floor, count = entries, floor, len(entries)
        self.floors, self._count, self._deep = np.full(len(start), floor), count, deep
        self._levels = _MARGIN * self.floors[:count]
        self._above, self._sunk = start[:count] > self._levels, np.zeros(count, bool)
        self._last = start[:count]
        self._seen: list[tuple[float, Array, Array, NDArray[np.bool_]]] = []
        #: For each step in `_seen`, how long some class has been sunk by then.
        self._durations: list[float] = []

    def jumped(self, y: Array) -> None:
        """A class that an event empties has not sunk."""
        self._above = y[: self._count] > self._levels

    def tolerances(self, t: float, y: Array, slope: Array) -> Array:
        """For a solver that starts here. A flooded entry gets the usual one again."""
        flooded = _FLOOD * t * np.abs(slope) > np.abs(y)
        self.floors[flooded] = self._floor
        self._levels[flooded[: self._count]] = _MARGIN * self._floor
        return self.floors.copy()

    def stepped(self, began: float, t: float, y: Array, p: Array, *, early: bool) -> bool:
        """Whether a tolerance changed. While it is `early`, classes are still rising from 0."""
        x, before = y[: self._count].copy(), self._last
        above = x > self._levels
        sunk = ~above & (self._above | self._sunk | ((x > 0) & (self._deep or not early)))
        self._above, self._sunk, self._last = above, sunk, x
        if not sunk.any():
            return False
        calm = (x > 0) & (2 * _FLOOD * t * (x - before) < x * (t - began))
        if self._deep and (lowered := sunk & calm & (self._levels > _MARGIN * DEEPEST)).any():
            self.floors[self._entries[lowered]] = DEEPEST
            self._levels[lowered], self._sunk = _MARGIN * DEEPEST, sunk & ~lowered
            return True
        self._seen.append((t, y.copy(), p, sunk))
        self._durations.append(sum(self._durations[-1:]) + t - began)
        return False

    def regrowth(self, flow: Vector) -> tuple[float, int]:
        """The logarithm of the factor by which sunk classes can grow, and one of them."""
        if not self._seen:
            return 0.0, 0
        count = min(_SAMPLES, max(_FEWEST_SAMPLES, _EVALUATIONS // self._count))
        durations = np.array(self._durations)
        picks = np.unique(np.searchsorted(durations, np.linspace(0, durations[-1], count)))
        found = [self._growth(flow, *self._seen[k]) for k in picks]
        rates = np.array([rate for rate, _ in found])
        return float(np.diff(durations[picks]) @ (rates[1:] + rates[:-1]) / 2), max(found)[1]

    def _growth(
        self, flow: Vector, t: float, y: Array, p: Array, sunk: NDArray[np.bool_]
    ) -> tuple[float, int]:
        """The growth rate of the sunk classes if it is positive, and the one that leads."""
        which, empty = np.flatnonzero(sunk), y.copy()
        empty[which] = 0
        base, slopes = flow(np.float64(t), empty, p), []
        for i in which:
            nudged = empty.copy()
            nudged[i] = self._levels[i]
            slopes.append((flow(np.float64(t), nudged, p) - base)[which] / self._levels[i])
        block = np.nan_to_num(np.transpose(slopes), posinf=0, neginf=0)
        values, vectors = np.linalg.eig(block)
        top = values.real.argmax()
        return max(float(values[top].real), 0.0), int(which[np.abs(vectors[:, top]).argmax()])
