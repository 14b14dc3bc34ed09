"""Compiled loops over the states. They know no model, so they are compiled only once.

A generator is two tables by state and reaction: `targets`, and `rates`. A target of -1 goes with a
rate of zero.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from symepi.simulation.chance.streams import open_stream, uniform
from symepi.simulation.compiling import compiled

#: Smaller probabilities are dropped, which confines the work to the states that matter.
NEGLIGIBLE = 1e-20


@compiled
def _slot(states: Any, table: Any, state: Any) -> Any:
    """The place in a hash table that holds this state's number, or that is free for it."""
    code = np.uint64(0)
    for count in state:
        code = (code + np.uint64(count)) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    slot = np.int64(code >> np.uint64(1)) % len(table)
    while table[slot] >= 0:
        same = True
        for i in range(len(state)):
            same &= states[table[slot], i] == state[i]
        if same:
            break
        slot = (slot + 1) % len(table)
    return slot


@compiled
def _possible(state: Any, needs: Any) -> bool:
    possible = True
    for i in range(len(state)):
        possible &= state[i] >= needs[i]
    return possible


@compiled
def _broken_cap(state: Any, weights: Any, caps: Any) -> int:
    for k in range(len(caps)):
        total = 0
        for i in range(len(state)):
            total += weights[k, i] * state[i]
        if total > caps[k]:
            return k
    return -1


@compiled
def explore(
    states: Any, table: Any, changes: Any, needs: Any, weights: Any, caps: Any, targets: Any
) -> int:
    """Search breadth first from `states[0]`, and count the states.

    Gives -1 if they do not fit. With rows in `targets`, a second call fills them in; a
    move beyond cap k then has the target -2 - k.
    """
    table[:] = -1
    table[_slot(states, table, states[0])] = 0
    count, moved = 1, np.empty(states.shape[1], np.int64)
    for here in range(len(states)):
        if here == count:
            break
        for r in range(len(changes)):
            target = -1
            if _possible(states[here], needs[r]):
                for i in range(len(moved)):
                    moved[i] = states[here, i] + changes[r, i]
                target = -2 - _broken_cap(moved, weights, caps)
                if target == -1:
                    slot = _slot(states, table, moved)
                    if table[slot] < 0:
                        if count == len(states):
                            return -1
                        states[count], table[slot] = moved, count
                        count += 1
                    target = table[slot]
            if len(targets):
                targets[here, r] = target
    return count


@compiled
def uniformise(
    start: Any, targets: Any, rates: Any, exits: Any, clock: float, weights: Any, out: Any
) -> tuple[float, int]:
    """Add Σ_k weights[k] start (1 + Q/clock)^k to `out`. Gives 0, and the work done.

    If a state is met that is left faster than `clock`, its rate is given in place of 0.
    """
    now, later, work = start.copy(), np.zeros(len(start)), 0
    low, high, tick = 0, len(start) - 1, 1 / clock
    for weight in weights:
        first, last = len(start), -1
        for i in range(low, high + 1):
            mass, now[i] = now[i], 0.0
            if mass > NEGLIGIBLE:
                if exits[i] > clock:
                    return exits[i], work
                out[i] += weight * mass
                share = mass * tick
                later[i] += share * (clock - exits[i])
                first, last, work = min(first, i), max(last, i), work + 1
                for r in range(targets.shape[1]):
                    j = targets[i, r]
                    if j >= 0:
                        later[j] += share * rates[i, r]
                        first, last = min(first, j), max(last, j)
        now, later, low, high = later, now, first, last
    return 0.0, work


@compiled
def forward_order(targets: Any, order: Any) -> int:
    """List the states, each after all that lead to it. With a cycle, the count falls short."""
    waiting = np.zeros(len(targets), np.int32)
    for j in targets.ravel():
        if j >= 0:
            waiting[j] += 1
    count = 0
    for i in np.flatnonzero(waiting == 0):
        order[count], count = i, count + 1
    for done in range(len(targets)):
        if done == count:
            break
        for j in targets[order[done]]:
            if j >= 0:
                waiting[j] -= 1
                if waiting[j] == 0:
                    order[count], count = j, count + 1
    return count


@compiled
def sweep(start: Any, order: Any, targets: Any, rates: Any, exits: Any, stays: Any) -> None:
    """Without cycles: fill in the mean time spent in each state that can be left."""
    arrivals = start.copy()
    for i in order:
        if exits[i] > 0:
            stays[i] = arrivals[i] / exits[i]
            for r in range(targets.shape[1]):
                if targets[i, r] >= 0:
                    arrivals[targets[i, r]] += stays[i] * rates[i, r]


@compiled
def most_visited(targets: Any, rates: Any, exits: Any, steps: int) -> int:
    """The state that a seeded walk visits most, if it starts again whenever it is absorbed."""
    stream, visits, here = np.empty(4, np.uint64), np.zeros(len(exits), np.int32), 0
    open_stream(1, 0, stream)
    for _ in range(steps):
        visits[here] += 1
        pick, target = uniform(stream) * exits[here], 0
        for r in range(targets.shape[1]):
            if rates[here, r] > 0 and pick >= 0:
                target = targets[here, r]
            pick -= rates[here, r]
        here = target if exits[target] > 0 else 0
    return int(visits.argmax())
