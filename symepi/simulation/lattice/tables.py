"""A model's local rules as the tables that the kernels read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.model.local import LocalRules
from symepi.simulation.compiling import apart
from symepi.simulation.lattice.space import UNDRAWN, WEIGHTED_SLOTS, Bytes, Integers, Space

_MOST_RATE = 1e100
_AHEAD = 64


class Move(NamedTuple):
    """A rule in numbers. A site of class `before[0]` tries it, alone or on a neighbour."""

    before: tuple[int, ...]
    after: tuple[int, ...]
    #: For each site, or for each ordered pair of neighbours.
    rate: float

    def turned(self) -> Move:
        """The same rule, tried from the other end of the edge."""
        return Move(self.before[::-1], self.after[::-1], self.rate)


#: One move, as tried by the sites of one band. A site draws one of `slots` places for a neighbour
#: (none, for a move on one site), and the attempt fails unless a `partner` is there.
CHANNEL = np.dtype(
    [
        ("rate", np.float64),
        ("interval", np.float64),
        ("slots", np.int64),
        ("group", np.uint32),
        ("infections", np.int32),
        ("actor", np.uint8),
        ("actor_after", np.uint8),
        ("partner", np.uint8),
        ("partner_after", np.uint8),
    ]
)


class Tables(NamedTuple):
    channels: NDArray[np.void]
    #: For each class, the number of its list of sites within a band, or -1 if it needs none.
    list_of: Integers
    lists: int
    #: Whether a listed site can be changed by a neighbour, so that its place must be known.
    tracked: bool


class World(NamedTuple):
    """All that changes during a run. Each thread has its own."""

    state: Bytes
    counts: Integers
    #: The sites of each group (a listed class within a band) are `members[base : base + size]`.
    members: NDArray[np.uint32]
    base: Integers
    size: Integers
    place: NDArray[np.uint32]
    #: The running sum of the channels' rates.
    ladder: Array
    stream: NDArray[np.uint64]
    #: The cells that have been drawn during a spreading run.
    drawn: NDArray[np.uint32]
    #: Counters, named in `exact.py`.
    tally: Integers
    #: For `bulk.py`: the places that each list has, and attempts that are drawn ahead.
    room: Integers
    picks: Array
    ahead: Integers


def moves_of(
    rules: LocalRules, values: Mapping[sp.Symbol, sp.Expr], space: Space, per_edge: bool
) -> list[Move]:
    """The rules whose rates are not 0 at these values."""
    if len(rules.classes) > UNDRAWN:
        raise InputError(
            f"the model has {len(rules.classes)} classes", f"A site holds one of at most {UNDRAWN}."
        )
    moves, number = [], {x: k for k, x in enumerate(rules.classes)}
    for rule in (*rules.sites, *rules.contacts):
        try:
            rate = float(evaluate(rule.constant, values))
        except Undefined as error:
            cause = f"the rate of {rule} has no value: {error}"
            raise InputError(cause, "Change the values.") from None
        if not (rate == 0 or 1 / _MOST_RATE < rate < _MOST_RATE):
            raise InputError(f"the rate of {rule} is {rate:g}", "Change the values.")
        if len(rule.before) == 2 and not per_edge:
            rate /= space.mean_degree
        before, after = (tuple(number[x] for x in side) for side in (rule.before, rule.after))
        moves += [Move(before, after, rate)] if rate else []
    return moves


def led_by_catalysts(moves: Iterable[Move]) -> list[Move]:
    """Let the site that does not change try each contact: infectives are listed anyway."""
    return [m.turned() if m.before[1:] == m.after[1:] else m for m in moves]


def tables_of(
    moves: Sequence[Move], classes: int, space: Space, infected: Set[int] = frozenset()
) -> Tables:
    """The `infected` classes are listed and counted, so that a run can stop when none is left."""
    listed = sorted({move.before[0] for move in moves} | infected)
    list_of = np.full(classes, -1, np.int64)
    list_of[listed] = range(len(listed))
    channels = []
    for band, degree in enumerate(space.band_degrees):
        for before, after, rate in moves:
            slots, attempts = 0, rate
            if len(before) == 2:
                slots, attempts = (
                    WEIGHTED_SLOTS if space.is_weighted else int(degree),
                    rate * degree,
                )
            group = band * len(listed) + list_of[before[0]]
            gain = sum(x in infected for x in after) - sum(x in infected for x in before)
            classes_of_move = before[0], after[0], before[-1], after[-1]
            channels.append((attempts, 1 / attempts, slots, group, gain, *classes_of_move))
    tracked = any(m.before[1:] != m.after[1:] and m.before[1] in listed for m in moves)
    return Tables(np.array(channels, CHANNEL), list_of, len(listed), tracked)


def world_of(tables: Tables, space: Space, cells: Bytes, *, spreading: bool = False) -> World:
    """Each list has room for every site, but only the part in use ever takes memory."""
    room = np.repeat(np.array(space.band_sizes, np.int64), tables.lists)
    return World(
        state=cells.copy(),
        counts=apart(len(tables.list_of), np.int64),
        members=np.empty(room.sum(), np.uint32),
        base=np.cumsum(room) - room,
        size=apart(len(room), np.int64),
        place=np.empty(space.cells if tables.tracked else 0, np.uint32),
        ladder=apart(len(tables.channels) + 1),
        stream=apart(4, np.uint64),
        drawn=np.empty(space.sites if spreading else 0, np.uint32),
        tally=apart(4, np.int64),
        room=apart(len(room), np.int64),
        picks=apart(_AHEAD),
        ahead=apart((4, _AHEAD), np.int64),
    )
