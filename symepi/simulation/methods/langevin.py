"""The Langevin equations (Itô), with one noise for each reaction.

The scheme is the weak trapezoidal method of Anderson and Mattingly, of second order away
from the boundary: half a step at the rates w(x), and half a step at 2 w(midpoint) - w(x). Where a
half step would overdraw a class, the reactions that drain it are cut back until it is just empty.
So no class is ever negative, every conserved total is kept, and infection can die out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from symepi.codegen import program
from symepi.codegen.compiled.kernels import Array, interpreted
from symepi.simulation import stepping
from symepi.simulation.setup import Batch, Setup

#: The default step, and the longest that draws no warning, in units of the fastest time scale.
_FINE, _COARSE = 0.04, 0.5
_FEWEST_STEPS, _FEWEST_IF_TIMED = 200, 2000
#: The relative error that is allowed in the integral of a rate over time.
_TIMED_ERROR = 1e-3

_SOURCE = """

@inlined
def move(x, moves, places, changes, gain, loss):
    \"\"\"Apply each reaction's move, cut back where it would overdraw a class.\"\"\"
    for attempt in range(8):
        gain[:], loss[:] = 0.0, 0.0
        for r in range(len(moves)):
            for j in range(places.shape[1]):
                amount = changes[r, j] * moves[r]
                gain[places[r, j]] += max(amount, 0.0)
                loss[places[r, j]] -= min(amount, 0.0)
        overdrawn = False
        for i in range(len(x)):
            overdrawn |= loss[i] > (x[i] + gain[i]) * (1 + 1e-14)
        if not overdrawn:
            break
        for r in range(len(moves)):
            share = 1.0
            for j in range(places.shape[1]):
                i = places[r, j]
                if changes[r, j] * moves[r] < 0.0:  # at last, without counting on any inflow
                    share = min(share, (x[i] + gain[i] * (attempt < 6)) / loss[i])
            moves[r] *= share
    for i in range(len(x)):
        left = x[i] + gain[i] - loss[i]
        x[i] = 0.0 if left <= 1e-14 * loss[i] else left


@compiled
def run(paths, cursor, x, stream, seed, first, work, p, size, start, edges, counts, slots,
        places, changes, needs, takes):
    k, leg, done = cursor[0], cursor[1], cursor[2]
    both, moves, spare = np.empty((2, len(places))), np.empty(len(places)), np.empty(len(places))
    gain, loss = np.empty(len(x)), np.empty(len(x))
    while k < len(paths):
        if leg == 0 and done == 0:
            open_stream(seed, first + k, stream)
            x[:], paths[k, 0] = start, start
        while leg < len(counts):
            half = (edges[leg + 1] - edges[leg]) / counts[leg] / 2
            while done < counts[leg]:
                if work <= 0:
                    cursor[0], cursor[1], cursor[2] = k, leg, done
                    return PAUSED, -1, 0.0
                work -= 8
                for stage in range(2):
                    t, w = edges[leg] + (2 * done + stage) * half, both[stage]
                    rates(t, x, p, w)
                    status, culprit = sound(x, w, needs, takes)
                    if status != DONE:
                        return status, culprit, t
                    for r in range(len(w)):
                        if stage == 0:  # two normal numbers, by Box and Muller
                            radius = math.sqrt(-2.0 * math.log(uniform(stream)))
                            angle = 2.0 * math.pi * uniform(stream)
                            normal, spare[r] = radius * math.cos(angle), radius * math.sin(angle)
                            mean = w[r] * half
                        else:
                            normal, mean = spare[r], max(2.0 * w[r] - both[0, r], 0.0) * half
                        moves[r] = mean + math.sqrt(mean / size) * normal
                    move(x, moves, places, changes, gain, loss)
                done += 1
            if not x.sum() < np.inf:
                return STEP_TOO_LONG, -1, edges[leg + 1]
            if slots[leg] >= 0:
                paths[k, slots[leg]] = x
            leg, done = leg + 1, 0
        k, leg = k + 1, 0
    return DONE, -1, 0.0
"""


def _fastest_rate(setup: Setup) -> float:
    """The largest eigenvalue or diagonal entry of the Jacobian, along the drift equations."""
    jacobian = interpreted(setup.model, program.drift_jacobian(setup.model))
    with np.errstate(all="ignore"):
        found = [
            jacobian(t, x, setup.parameters) for t, x in zip(*stepping.pilot(setup), strict=True)
        ]
    matrices = np.nan_to_num(np.array(found), posinf=0, neginf=0)
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    return float(max(np.abs(np.linalg.eigvals(matrices)).max(), np.abs(diagonals).max()))


def prepare(setup: Setup) -> Batch:
    model, end = setup.model, setup.times[-1]
    run, fastest = stepping.kernel(model, _SOURCE), _fastest_rate(setup)
    fewest = _FEWEST_IF_TIMED if model.depends_on_time else _FEWEST_STEPS
    edges = np.union1d(setup.times, stepping.corners(setup))

    def steps_between(length: float) -> NDArray[np.int64]:
        return np.maximum(np.ceil(np.diff(edges) / length - 1e-9), 1).astype(np.int64)

    def midpoints(length: float) -> tuple[Array, Array]:
        counts = steps_between(length)
        widths = np.repeat(np.diff(edges) / counts, counts)
        place = np.arange(len(widths)) - np.repeat(counts.cumsum() - counts, counts)
        return np.repeat(edges[:-1], counts) + (place + 0.5) * widths, widths

    step = setup.step or 1 / max(fastest / _FINE, fewest / end)
    stepping.require_few_steps(setup, step)
    step = stepping.step_for_pulses(setup, step, midpoints, _TIMED_ERROR)
    setup.notes.append(f"The time step is at most {step:.6g}.")
    if min(step, setup.times[1]) * fastest > _COARSE:
        setup.notes.append(
            f"That is too long to be accurate: the fastest time scale is {1 / fastest:.3g}."
        )
    counts = steps_between(step)
    slots = np.where(np.isin(edges[1:], setup.times), np.searchsorted(setup.times, edges[1:]), -1)
    return stepping.batches(
        setup, run, step, setup.start.astype(float), edges, counts, slots, *stepping.tables(model)
    )
