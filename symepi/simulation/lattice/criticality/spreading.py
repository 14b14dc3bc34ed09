"""Runs from one infected site, in a lattice whose other sites are drawn when first needed.

That is exact, because until the outbreak touches a site it is independent of all the others, and
stationary. So a run costs what its cluster costs, whatever the size of the lattice.
"""

from __future__ import annotations

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import open_stream
from symepi.simulation.compiling import borrowing
from symepi.simulation.lattice.criticality.carriers import Carriers, carry
from symepi.simulation.lattice.exact import (
    AT_EDGE,
    ATTEMPTS,
    DRAWN,
    EXTINCT,
    INFECTED,
    OVERWORKED,
    REACH,
    advance,
    note_drawn,
)
from symepi.simulation.lattice.sites import enter
from symepi.simulation.lattice.space import UNDRAWN, Integers, Links
from symepi.simulation.lattice.tables import Tables, World

#: The rows of `sums`, which has a column for each mark. The first three are sums over the runs: of
#: survival, of the infected sites, and of their squared distances from the seed. Then come the
#: numbers of runs that were cut short before the mark, at the edge or for their cost. The first
#: entry of the last row is the number of attempts.
SURVIVORS, NUMBER, SQUARES, EDGE_HITS, OVERRUNS, COST = range(6)
ROWS = 6


@borrowing
def _sow(links: Links, tables: Tables, world: World, seed_class: int) -> None:
    """Wipe what the last run drew, and infect the middle site."""
    for k in range(world.tally[DRAWN]):
        world.state[world.drawn[k]] = UNDRAWN
    world.size[:], world.tally[:] = 0, 0
    middle = 0
    for _ in range(links.axes):
        middle = middle * links.width + links.width // 2
    enter(links, tables, world, middle, np.uint8(seed_class))
    note_drawn(links, world, middle)
    world.tally[INFECTED] = 1


@borrowing
def _squares(links: Links, world: World, groups: Integers) -> float:
    """The squared distances from the seed, summed over the sites of some groups."""
    total, width, middle = 0.0, links.width, links.width // 2
    sheared = len(links.offsets) > 2 * links.axes
    for group in groups:
        for at in range(world.base[group], world.base[group] + world.size[group]):
            site = np.int64(world.members[at])
            x = site % width - middle
            y = site // width % width - middle if links.axes > 1 else 0
            z = site // width // width - middle if links.axes > 2 else 0
            total += x * x + y * y + z * z + sheared * x * y
    return total


@borrowing
def spread(
    links: Links,
    tables: Tables,
    carriers: Carriers,
    world: World,
    due: Array,
    shares: Array,
    seed_class: int,
    groups: Integers,
    marks: Array,
    in_space: bool,
    most: int,
    seed: int,
    runs: tuple[int, int],
    sums: Array,
) -> None:
    """Add some runs to `sums`. It stops after a run that takes more than `most` attempts.

    The marks are times; or, `in_space`, distances from the seed, and a run survives to those that
    it reaches.
    """
    edge = np.int64(marks[-1]) if in_space else (links.width - 3) // 2
    for run in range(runs[0], runs[1]):
        open_stream(seed, run, world.stream)
        _sow(links, tables, world, seed_class)
        now = 0.0
        for k in range(1 if in_space else len(marks)):
            until = np.inf if in_space else marks[k]
            if carriers.interval:
                status = carry(links, carriers, world, due, shares, now, until, edge, most)
            else:
                status = advance(links, tables, world, shares, until - now, edge, most)
            if in_space or status == EXTINCT:
                break
            if status in (AT_EDGE, OVERWORKED):
                sums[EDGE_HITS if status == AT_EDGE else OVERRUNS, k] += 1
                break
            now = until
            sums[SURVIVORS, k] += 1
            sums[NUMBER, k] += world.tally[INFECTED]
            sums[SQUARES, k] += _squares(links, world, groups)
        if in_space:
            for k in range(len(marks)):
                sums[SURVIVORS, k] += world.tally[REACH] >= marks[k]
                sums[OVERRUNS, k] += status == OVERWORKED and world.tally[REACH] < marks[k]
        sums[COST, 0] += world.tally[ATTEMPTS]
        if status == OVERWORKED:
            return
