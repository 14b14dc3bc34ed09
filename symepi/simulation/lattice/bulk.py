"""Exact simulation while many sites are active, without a waiting time for each attempt.

Each list is given a little more room than it has sites, and an attempt at an empty place fails.
The rates are then constant until a list outgrows its room. So the attempts in a stretch of time
are a Poisson number, and can be drawn ahead. If a list overflows at attempt k of n, the time is
that of the k-th of n uniform points, and the rest are dropped, which is exact by the Markov
property.
"""

from __future__ import annotations

import numpy as np

from symepi.simulation.chance.streams import uniform
from symepi.simulation.chance.variates import beta, poisson
from symepi.simulation.compiling import borrowing, step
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
    for j in range(count):
        picks[j], ahead[0, j] = uniform(world.stream) * total, 0
    for rung in range(1, len(tables.channels)):
        height = world.ladder[rung]
        for j in range(count):
            ahead[0, j] += picks[j] >= height
    for j in range(count):
        k = np.uint64(ahead[0, j])
        position = (picks[j] - world.ladder[k]) * tables.channels[k]["interval"]
        index = np.int64(position)
        ahead[1, j], ahead[2, j] = index, np.int64((position - index) * tables.channels[k]["slots"])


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
            if other < 0 or state[np.uint64(other)] != channel["partner"]:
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
            made, overflow = _attempt(links, tables, world, count)
            done, events = done + (overflow or count), events + made
        span -= length * beta(world.stream, done, attempts - done + 1) if overflow else length
        if events == 0:
            break
    return span
