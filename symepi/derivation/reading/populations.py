"""Which classes hold the same individuals."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.kinetics.network import Classes, Way, network, reach
from symepi.model import Reaction


def is_shedding(way: Way) -> bool:
    """Whether one class adds to the number of another, as in I -> I + V or I -> 10 V."""
    return way.is_gain and len(way.needs) == 1 and way.produced.isdisjoint(way.needs[0])


@shared
def particles(derived: Derivation) -> Classes:
    """The classes that are shed, and that no individual enters or leaves: virions, say."""
    ways = network(derived).ways
    shed = {
        x
        for way in filter(is_shedding, ways)
        for x in way.produced
        if not way.reaction.consumed or way.reaction.change[x] > 1
    }
    moves = (way.reaction.change for way in ways)
    return frozenset(shed.difference(*(m for m in moves if sorted(m.values()) == [-1, 1])))


def _without(classes: list[sp.Symbol], unwanted: Callable[[sp.Symbol], bool]) -> list[sp.Symbol]:
    return [x for x in classes if not unwanted(x)] or classes


def move(derived: Derivation, reaction: Reaction) -> tuple[list[sp.Symbol], list[sp.Symbol]]:
    """Where a reaction takes individuals from, and where to: without particles and counters."""
    loose, taking = particles(derived), network(derived).taking
    before, after = (
        [x for x in side if x not in loose] for side in (reaction.consumed, reaction.produced)
    )
    if len(after) > len(before) == 1 and reaction.change[before[0]] == -1:
        after = _without(after, lambda x: not taking[x])
    return before, after


@shared
def populations(derived: Derivation) -> dict[sp.Symbol, Classes]:
    """For each class, all the classes that its individuals can come from or go to."""
    links: dict[sp.Symbol, set[sp.Symbol]] = {x: set() for x in derived.model.classes}
    for before, after in (move(derived, reaction) for reaction in derived.model.reactions):
        for x in (*before, *after) if before and after else ():
            links[x].update(before, after)
    found: dict[sp.Symbol, Classes] = {}
    for x in links:
        if x not in found:
            group = frozenset(reach([x], links.__getitem__))
            found |= dict.fromkeys(group, group)
    return found


@shared
def closed_populations(derived: Derivation) -> list[Classes]:
    """The populations into which nobody is born. A class that only counts events is none."""
    groups, reactions = populations(derived), derived.model.reactions
    born = {groups[x] for r in reactions if not r.consumed for x in r.produced}
    active = dict.fromkeys(groups[x] for x in active_classes(derived))
    return [group for group in active if group not in born]


def starting_number(derived: Derivation, classes: Classes) -> float | None:
    """The sum of some classes in [initial], at the values. None if that is no number."""
    model = derived.model
    amount = sp.Add(*(model.initial.get(x, 0) for x in classes)).xreplace(model.values)
    return float(amount) if model.initial and amount.is_comparable else None
