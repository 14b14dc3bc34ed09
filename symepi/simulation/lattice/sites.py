"""The kernels' small steps: sum the rates, find a neighbour, draw a class, change a site."""

from __future__ import annotations

from typing import Any

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import State, uniform
from symepi.simulation.compiling import borrowing, step
from symepi.simulation.lattice.space import RIM, Bytes, Integers, Links
from symepi.simulation.lattice.tables import Tables, World

#: An integer of any width: compiled code casts them, to keep arithmetic signed and indices not.
Whole = Any


@borrowing
def opposite(cell: int, width: int, axes: int) -> int:
    """The site for which a cell of the rim stands."""
    stride = 1
    for _ in range(axes):
        along = cell // stride % width
        if along == 0:
            cell += (width - 2) * stride
        elif along == width - 1:
            cell -= (width - 2) * stride
        stride *= width
    return cell


@step
def neighbour(links: Links, state: Bytes, site: Whole, slot: Whole) -> Whole:
    """The neighbour in a slot, or -1 if the site has fewer neighbours."""
    if links.axes == 0:
        row = np.uint64(site)
        at, end = np.int64(links.starts[row]), np.int64(links.starts[row + np.uint64(1)])
        if len(links.bounds) == 0:
            at += slot
        else:
            high = end
            while at < high:
                middle = (at + high) // 2
                at, high = (middle + 1, high) if links.bounds[middle] <= slot else (at, middle)
        last: Whole = len(links.targets) - 1
        target = links.targets[np.uint64(min(last, at))]
        return np.int64(target) | (end - 1 - at) >> 63  # without a branch
    cell = site + links.offsets[np.uint64(slot)]
    return opposite(cell, links.width, links.axes) if state[np.uint64(cell)] == RIM else cell


@step
def total_rate(tables: Tables, world: World, places: Integers) -> float:
    """The rate of attempts if each list has so many `places`. It fills `world.ladder`."""
    total = 0.0
    for k in range(len(tables.channels)):
        total += tables.channels[k]["rate"] * places[tables.channels[k]["group"]]
        world.ladder[k + 1] = total
    return total


@step
def draw_class(shares: Array, stream: State) -> int:
    """`shares` is the running sum of the classes' probabilities."""
    pick, x = uniform(stream), 0
    while pick >= shares[x]:
        x += 1
    return x


@step
def group_of(links: Links, tables: Tables, site: Whole, x: Whole) -> Whole:
    band = np.int64(links.band[np.uint64(site)]) if links.axes == 0 else 0
    return band * tables.lists + tables.list_of[x]


@step
def enter(links: Links, tables: Tables, world: World, site: Whole, x: Whole) -> None:
    """Give class x to a site that is in no list."""
    world.state[np.uint64(site)] = x
    world.counts[x] += 1
    if tables.list_of[x] >= 0:
        group = np.uint64(group_of(links, tables, site, x))
        at = np.uint64(world.base[group] + world.size[group])
        world.members[at] = site
        world.size[group] += 1
        if tables.tracked:
            world.place[np.uint64(site)] = at - np.uint64(world.base[group])


@step
def unlist(tables: Tables, world: World, group: Whole, index: Whole) -> None:
    """Take a site from its list. The last one fills the gap."""
    world.size[group] -= 1
    last = world.members[np.uint64(world.base[group] + world.size[group])]
    world.members[np.uint64(world.base[group] + index)] = last
    if tables.tracked:
        world.place[last] = index


@step
def change(links: Links, tables: Tables, world: World, site: Whole, old: Whole, new: Whole) -> None:
    """Change a site whose place in its list is not at hand."""
    world.counts[old] -= 1
    if tables.list_of[old] >= 0:
        unlist(tables, world, group_of(links, tables, site, old), np.int64(world.place[site]))
    enter(links, tables, world, site, new)
