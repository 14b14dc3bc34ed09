"""The random sequential update: at each step one site, drawn from all, may change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symepi.errors import InputError
from symepi.simulation.chance.streams import uniform
from symepi.simulation.compiling import borrowing
from symepi.simulation.lattice.sites import Whole, neighbour
from symepi.simulation.lattice.space import RIM, Links, Space
from symepi.simulation.lattice.tables import Move, Tables, World


def sweep_time(moves: Sequence[Move], space: Space, chosen: float | None) -> float:
    """The time in which each site is drawn once on average. A rate times it is a probability."""
    leaving = dict[int, float]()
    for before, _, rate in moves:
        attempts = rate * (max(space.band_degrees) if len(before) == 2 else 1)
        leaving[before[0]] = leaving.get(before[0], 0.0) + attempts
    longest = 1 / max(leaving.values(), default=1.0)
    if chosen is not None and chosen > longest * (1 + 1e-12):
        raise InputError(
            f"with a step of {chosen:g}, the probabilities of a site sum to more than 1",
            f"Give a step of at most {longest:.6g}.",
        )
    return chosen or min(1.0, longest)


@borrowing
def update(links: Links, tables: Tables, world: World, sweep: float, steps: Whole) -> None:
    """Take some steps. `tables` has one band, in which the site that tries a move changes."""
    state, counts = world.state, world.counts
    while steps > 0:
        site = np.int64(uniform(world.stream) * len(state))
        if site == len(state) or state[site] == RIM:
            continue
        steps -= 1
        pick = uniform(world.stream) / sweep
        for k in range(len(tables.channels)):
            channel = tables.channels[k]
            if channel["actor"] != state[site]:
                continue
            if pick >= channel["rate"]:
                pick -= channel["rate"]
                continue
            if channel["slots"]:
                slot = np.int64(uniform(world.stream) * channel["slots"])
                other = neighbour(links, state, site, min(slot, channel["slots"] - 1))
                if other < 0 or state[other] != channel["partner"]:
                    break
                state[other] = channel["partner_after"]
                counts[channel["partner"]] -= 1
                counts[channel["partner_after"]] += 1
            state[site] = channel["actor_after"]
            counts[channel["actor"]] -= 1
            counts[channel["actor_after"]] += 1
            break
