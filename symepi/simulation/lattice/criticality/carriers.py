"""Spreading runs in which only the infected sites are simulated.

They serve a model with one infected class, whose contacts all make one more infected site. Any
other site then changes alone until it is infected. So it keeps the time at which its next move is
due, and is brought up to date when a neighbour tries it, which is exact. Every infected site makes
attempts at the same rate, and so there are no rates to add up between one attempt and the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import next_bits
from symepi.simulation.chance.ziggurat import exponential
from symepi.simulation.compiling import borrowing, step
from symepi.simulation.lattice.criticality.line import Point
from symepi.simulation.lattice.exact import (
    AT_EDGE,
    ATTEMPTS,
    EXTINCT,
    INFECTED,
    ON_TIME,
    OVERWORKED,
    REACH,
    note_drawn,
)
from symepi.simulation.lattice.sites import Whole, draw_class
from symepi.simulation.lattice.space import UNDRAWN, Integers, Links
from symepi.simulation.lattice.starts import running_shares
from symepi.simulation.lattice.tables import World

#: An attempt draws a whole number below this. Recoveries take the highest ones.
_RANGE = 2**32
#: In `Carriers.catches`: the site must be drawn or brought up to date first.
_UNKNOWN = -1


class Carriers(NamedTuple):
    infected: int
    #: The mean time between the attempts of one site, or 0 if the model is of another kind.
    interval: float
    #: The numbers below this are contacts.
    contacts: int
    #: At 2 x, the numbers below which a site of class x is infected. At 2 x + 1, the same for such
    #: a site whose move is overdue.
    catches: Integers
    #: By class: the mean wait for a site's own move, and the running shares of where it leads.
    waits: Array
    exits: Array


def carriers_of(point: Point, degree: float) -> Carriers:
    classes, infected = len(point.background), point.infected[0]
    alone, caught = np.zeros((classes, classes)), np.zeros(classes)
    fits = len(point.infected) == 1
    for before, after, rate in point.moves:
        if len(before) == 1 and after[0] != infected:
            alone[before[0], after[0]] += rate
        elif after == (infected, infected) != before and before[0] == infected:
            caught[before[1]] += rate * degree
        else:
            fits = False
    leaving, catches = alone.sum(axis=1), np.full(2 * UNDRAWN + 2, _UNKNOWN)
    total, waits, exits = caught.max() + leaving[infected], np.full(classes, np.inf), alone.copy()
    if not fits:
        return Carriers(infected, 0.0, 0, catches, waits, exits)
    catches[: 2 * classes : 2] = caught / total * _RANGE
    for x in np.flatnonzero(leaving):
        waits[x], exits[x] = 1 / leaving[x], running_shares(alone[x])
        ends = np.flatnonzero(alone[x])
        if len(ends) == 1 and not leaving[ends[0]]:
            catches[2 * x + 1] = catches[2 * ends[0]]
    catches[2 * infected + 1] = 0
    contacts = int(caught.max() / total * _RANGE)
    return Carriers(infected, float(1 / total), contacts, catches, waits, exits)


@step
def _settle(rules: Carriers, world: World, due: Array, site: Whole, x: Whole, now: float) -> None:
    """Give a site a class, and a time at which to leave it."""
    world.state[site], due[site] = x, now + rules.waits[np.uint64(x)] * exponential(world.stream)


@borrowing
def carry(
    links: Links,
    rules: Carriers,
    world: World,
    due: Array,
    shares: Array,
    now: float,
    until: float,
    edge: Whole,
    most: int,
) -> int:
    """Like `advance`, from one time to another. The infected sites are the first `members`."""
    state, members, stream, tally = world.state, world.members, world.stream, world.tally
    count, attempts, why = tally[INFECTED], tally[ATTEMPTS], OVERWORKED
    degree, infected = np.uint64(len(links.offsets)), np.int64(rules.infected)
    half, low = np.uint64(32), np.uint64(_RANGE - 1)
    # The list has room for the most that the last attempt can have left, and a try at an empty
    # place is void. So the processor can start on an attempt before it has finished the last.
    room = count
    while attempts <= most:
        now += exponential(stream) * rules.interval / room
        if now > until:
            why = ON_TIME
            break
        bits = next_bits(stream)
        index, room = (bits & low) * np.uint64(room) >> half, count + 1
        if np.int64(index) >= count:
            continue
        attempts += 1
        site, way = np.uint64(members[index]), (bits >> half) * degree
        pick = np.int64(way & low)
        if pick >= rules.contacts:
            count -= 1
            members[index] = members[np.uint64(count)]
            _settle(rules, world, due, site, draw_class(rules.exits[infected], stream), now)
            if count == 0:
                why = EXTINCT
                break
            continue
        site += np.uint64(links.offsets[way >> half])
        x = np.int64(state[site])
        limit = rules.catches[np.uint64(2 * x + (due[site] < now))]
        if limit == _UNKNOWN:
            if x == UNDRAWN:
                _settle(rules, world, due, site, draw_class(shares, stream), now)
                note_drawn(links, world, site)
                if tally[REACH] >= edge:
                    why = AT_EDGE
                    break
            while due[site] < now and state[site] != infected and attempts <= most:
                attempts += 1
                later = draw_class(rules.exits[state[site]], stream)
                _settle(rules, world, due, site, later, due[site])
            x = np.int64(state[site])
            limit = rules.catches[2 * x]
        # Without a branch, since no processor could foresee it: all ones if the site is infected.
        hit = (pick - limit) >> 63
        state[site], members[np.uint64(count)] = x ^ (x ^ infected) & hit, site
        count -= hit
    tally[INFECTED], tally[ATTEMPTS], world.size[0] = count, attempts, count
    return why
