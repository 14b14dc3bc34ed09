"""Exact simulation while many sites are active, without a waiting time for each attempt.

Each list is given a little more room than it has sites, and an attempt at an empty place fails.
The rates are then constant until a list outgrows its room. So the attempts in a stretch of time
are a Poisson number, and can be drawn ahead. If a list overflows at attempt k of n, the time is
that of the k-th of n uniform points, and the rest are dropped, which is exact by the Markov
property.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from symepi.simulation.chance.streams import fill_uniform
from symepi.simulation.chance.variates import beta, poisson
from symepi.simulation.compiling import borrowing, intrinsic, step
from symepi.simulation.lattice.sites import (
    Whole,
    change,
    enter,
    group_of,
    neighbour,
    total_rate,
    unlist,
)
from symepi.simulation.lattice.space import Links
from symepi.simulation.lattice.tables import Tables, World


@step
def _plan(tables: Tables, world: World) -> float:
    """Give each list its room, and return the total rate of attempts."""
    for group in range(len(world.size)):
        world.room[group] = world.size[group] + world.size[group] // 32 + 2
    return total_rate(tables, world, world.room)


@step
def _draw(tables: Tables, world: World, count: Whole) -> None:
    """For each attempt a channel, a place in its list and a slot for the neighbour."""
    picks, ahead, total = world.picks, world.ahead, world.ladder[len(tables.channels)]
    fill_uniform(world.stream, picks, count)
    for j in range(count):
        picks[j], ahead[0, j] = picks[j] * total, 0
    for rung in range(1, len(tables.channels)):
        height = world.ladder[rung]
        for j in range(count):
            ahead[0, j] += picks[j] >= height
    for j in range(count):
        k = np.uint64(ahead[0, j])
        position = (picks[j] - world.ladder[k]) * tables.channels[k]["interval"]
        index = np.int64(position)
        ahead[1, j], ahead[2, j] = index, np.int64((position - index) * tables.channels[k]["slots"])


@intrinsic(int, np.ndarray, int)
def _fetch(builder: Any, array: Any, index: Any) -> Any:
    """Start to bring an entry into the cache. The index need not be valid."""
    from llvmlite import ir

    place, word = builder.gep(array, [index]), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer(), word, word, word])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [kind.args[0]], kind)
    builder.call(prefetch, [builder.bitcast(place, kind.args[0]), word(0), word(3), word(1)])
    return index


@step
def _look(links: Links, tables: Tables, world: World, count: Whole) -> None:
    """Bring into the cache what the attempts will read on a graph, if the lists stay as they are.

    These loops wait for many reads at once. `_attempt` would wait for each in turn, because the
    processor cannot foresee its branches.
    """
    ahead, places = world.ahead, world.ahead[3]
    for j in range(count):
        channel, site = tables.channels[np.uint64(ahead[0, j])], np.int64(0)
        if ahead[1, j] < world.size[channel["group"]]:
            site = np.int64(world.members[np.uint64(world.base[channel["group"]] + ahead[1, j])])
        places[j] = site & -channel["slots"] >> 63  # 0, for a move on one site
        _fetch(links.starts, places[j])
    for j in range(count):
        places[j] = links.starts[np.uint64(places[j])] + (0 if len(links.bounds) else ahead[2, j])
        _fetch(links.targets, places[j])
        if len(links.bounds):
            _fetch(links.bounds, places[j])
    for j in range(count):
        other = links.targets[np.uint64(min(places[j], len(links.targets) - 1))]
        _fetch(world.state, other)
        _fetch(links.band, other)


@step
def _overflows(links: Links, tables: Tables, world: World, site: Whole, x: Whole) -> bool:
    if tables.list_of[x] < 0:
        return False
    group = np.uint64(group_of(links, tables, site, x))
    return world.size[group] > world.room[group]


@step
def _attempt(links: Links, tables: Tables, world: World, count: Whole) -> tuple[int, int]:
    """Returns the events, and the number of the attempt at which a list overflowed, or 0."""
    state, ahead, events = world.state, world.ahead, 0
    for j in range(count):
        channel, index = tables.channels[np.uint64(ahead[0, j])], ahead[1, j]
        group = channel["group"]
        if index >= world.size[group]:
            continue
        site = other = np.int64(world.members[np.uint64(world.base[group] + index)])
        if channel["slots"]:
            other = neighbour(links, state, site, ahead[2, j])
            if np.int64(state[np.uint64(max(other, 0))]) | other >> 63 != channel["partner"]:
                continue
        events, full = events + 1, False
        if channel["actor_after"] != channel["actor"]:
            world.counts[channel["actor"]] -= 1
            unlist(tables, world, group, index)
            enter(links, tables, world, site, channel["actor_after"])
            full = _overflows(links, tables, world, site, channel["actor_after"])
        if other != site and channel["partner_after"] != channel["partner"]:
            change(links, tables, world, other, channel["partner"], channel["partner_after"])
            full |= _overflows(links, tables, world, other, channel["partner_after"])
        if full:
            return events, j + 1
    return events, 0


@borrowing
def hurry(links: Links, tables: Tables, world: World, span: float, fewest: int) -> float:
    """Let time pass while `fewest` sites are listed and something happens. Returns what is left."""
    while span > 0.0 and world.size.sum() >= fewest:
        total = _plan(tables, world)
        length = min(span, (world.size.sum() / 2 + 16) / total)
        attempts, done, events, overflow = poisson(world.stream, total * length), 0, 0, 0
        while done < attempts and not overflow:
            count = min(attempts - done, len(world.picks))
            _draw(tables, world, count)
            if links.axes == 0:
                _look(links, tables, world, count)
            made, overflow = _attempt(links, tables, world, count)
            done, events = done + (overflow or count), events + made
        span -= length * beta(world.stream, done, attempts - done + 1) if overflow else length
        if events == 0:
            break
    return span
