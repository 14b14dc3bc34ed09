"""The direct method for many groups. An event moves each sum by one column of the contact matrix.

The sums start afresh with each slice of events, and where one has nearly cancelled, so rounding
never gathers, and a sum of nothing is 0.
"""

from __future__ import annotations

import numpy as np

from symepi.codegen.compiled.cache import load_module
from symepi.codegen.compiled.kernels import Array
from symepi.codegen.listing import indented
from symepi.codegen.loops import Loops
from symepi.errors import InputError
from symepi.simulation.ensembles.workers import stop_if_cancelled
from symepi.simulation.exact.faults import MOST_EVENTS
from symepi.simulation.outputs import with_outputs
from symepi.simulation.setup import Setup

_SLICE = 2_048
_HEAD = """
import math
import numpy as np
from numba import njit

compiled = njit(cache=True, error_model="numpy", nogil=True)
"""
_ADVANCE = '''
@compiled
def advance(counts, size, p, met, needs, draws, clock, times, path):
    """`clock` has the time and the rows filled. Returns a reaction at fault, and its rate."""
    x, w = counts/size, np.empty(len(FIRST) - 1)
    s, q = _sums(0.0, x, p)
    fresh, filled = q.copy(), int(clock[1])
    for event in range(len(draws)):
        _follow(0.0, x, p, met, s, q, fresh, w)
        for k in range(len(needs)):
            if counts[needs[k, 1]] < needs[k, 2]:
                w[needs[k, 0]] = 0.0
        total = 0.0
        for r in range(len(w)):
            if not 0 <= w[r] < np.inf:
                for k in range(FIRST[r], FIRST[r + 1]):
                    if np.isnan(w[r]) and NU[k] < 0 and counts[ROWS[k]] == 0:
                        w[r] = 0.0
                if w[r] != 0:
                    return r, w[r]
            total += w[r]
        clock[0] += -math.log(1 - draws[event, 0])/(size*total) if total > 0 else np.inf
        while filled < len(times) and times[filled] < clock[0]:
            for i in range(len(x)):
                path[filled, i] = x[i]
            clock[1] = filled = filled + 1
        if filled == len(times):
            break
        r, passed = 0, w[0]
        while passed < (1 - draws[event, 1])*total:
            r += 1
            passed += w[r]
        for k in range(FIRST[r], FIRST[r + 1]):
            counts[ROWS[k]] += NU[k]
            x[ROWS[k]] = counts[ROWS[k]]/size
            if counts[ROWS[k]] < 0:
                return r, w[r]
    return -1, 0.0


@compiled
def _move(met, fresh, q, s):
    for h in range(len(q)):
        if fresh[h] != q[h]:
            change, q[h] = fresh[h] - q[h], fresh[h]
            for g in range(len(q)):
                before = s[g]
                s[g] += met[h, g]*change
                if not abs(s[g]) >= 1e-3*abs(before):
                    s[g] = 0.0
                    for k in range(len(q)):
                        s[g] += met[k, g]*q[k] if met[k, g] != 0 else 0.0
'''


class Groups:
    """A `Batch`, for a model that does not change in time."""

    def __init__(self, setup: Setup) -> None:
        model, loops = setup.model, Loops(setup.model)
        following = ["", "", "@compiled", "def _follow(t, x, p, met, s, q, fresh, w):"]
        lines = [_HEAD, *loops.lines(), *following, *indented(loops.following()), "", _ADVANCE]
        module = load_module("\n".join(lines))
        self._setup, self._advance = setup, module.advance
        self._start = setup.counts().astype(float)
        self._met = module._met(0.0, self._start, setup.parameters)
        place, self._reactions = {x: i for i, x in enumerate(model.classes)}, model.sketch.reactions
        needs = [
            (r, place[x], needed)
            for r, reaction in enumerate(self._reactions)
            for x, needed in reaction.reactants.items()
            if needed > 1
        ]
        self._needs = np.array(needs, np.int64).reshape(-1, 3)

    def __call__(self, first: int, count: int) -> Array:
        setup = self._setup
        paths = np.empty((count, len(setup.times), len(self._start)))
        for run, path in enumerate(paths, first):
            random, counts = np.random.default_rng([setup.seed, run]), self._start.copy()
            clock, end = np.zeros(2), setup.times[-1]
            while clock[1] < len(setup.times):
                stop_if_cancelled()
                began, draws = clock[0], random.random((_SLICE, 2))
                r, rate = self._advance(
                    counts, float(setup.size), setup.parameters, self._met, self._needs, draws,
                    clock, setup.times, path,
                )  # fmt: skip
                if r >= 0:
                    raise self._fault(r, rate, clock[0])
                if _SLICE * (end - clock[0]) > MOST_EVENTS * (clock[0] - began):
                    cause = f"at t = {clock[0]:g} a run has over {MOST_EVENTS:g} events to go"
                    raise InputError(cause, "Stop earlier, lower the size, or use the method ode.")
        return with_outputs(setup, paths, setup.model.classes)

    def _fault(self, r: int, rate: float, time: float) -> InputError:
        reaction = self._reactions[r]
        if 0 < rate < np.inf:
            what, fix = "stays positive when its source is empty", "Make it vanish with its source."
        else:
            what, fix = f"is {rate:g}", "A rate must be finite and at least 0 in every state."
        return InputError(f"the rate of {reaction} {what}, at t = {time:g}", fix, reaction.place)
