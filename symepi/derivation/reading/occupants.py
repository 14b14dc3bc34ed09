"""Which classes hold anybody while there is no disease."""

from __future__ import annotations

from collections.abc import Iterator, Set

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import active_classes, laws
from symepi.derivation.kinetics.network import Classes, network, reach
from symepi.derivation.reading.agents import (
    Agent,
    Habit,
    consumers,
    habit,
    is_surely_infection,
    room_of,
)
from symepi.derivation.reading.populations import closed_populations, populations, starting_number
from symepi.derivation.reading.roles import Infection


@shared
def _after_infection(derived: Derivation, found: Infection) -> Classes:
    """The classes that individuals reach by being infected, or by meeting the infected."""
    net = network(derived)
    healthy = net.everything.difference(found.infected)
    alerted = (
        way.produced for way in net.ways if way.reaction.consumed and not way.is_open(healthy)
    )
    return frozenset(reach(set(found.infected).union(*alerted), net.moves_from))


@shared
def with_eliminated(derived: Derivation, found: Infection) -> Classes:
    """The classes of the populations whose naive class has no equation, as in b I (1 - I - R)."""
    net, groups = network(derived), populations(derived)
    new = (way for x in found.infected for way in net.ways_into[x] if way.number in found.new)
    return frozenset().union(*(groups[x] for way in new for x in room_of(net, way) & way.produced))


@shared
def naive(derived: Derivation, found: Infection) -> list[sp.Symbol]:
    """The susceptible classes that hold a population which has never met the disease."""
    net, groups, chosen = network(derived), populations(derived), []
    for group in dict.fromkeys(groups[x] for x in found.susceptible):
        members = [x for x in found.susceptible if x in group]
        if not any(x in derived.model.disease_free or x in net.born for x in members):
            after = _after_infection(derived, found)
            first = _first(derived, members, after)
            if group & with_eliminated(derived, found):
                first = [
                    x for x in first if x not in after and derived.model.initial.get(x, 0) != 0
                ]
            chosen += [
                x for k, x in enumerate(first) if not k or x not in net.filled_from(first[:k])
            ]
    return chosen


def _first(derived: Derivation, members: list[sp.Symbol], after: Classes) -> list[sp.Symbol]:
    """Of the susceptible classes of one population, those that do not follow infection.

    The cured may return to one of them, and then only its name or [initial] shows it.
    """
    start = {x: starting_number(derived, frozenset([x])) or 0 for x in members}
    started = [x for x in members if derived.model.initial.get(x, 0) != 0]
    named = [x for x in members if x.name[0] in "Ss"]
    fresh = [x for x in members if x not in after]
    first = [x for x in fresh if x in started] or fresh
    usual = named if len(named) == 1 and (not started or named[0] in started) else []
    most = max((start[x] for x in (*first, *usual)), default=0)
    wanted = {*first, *usual, *(x for x in started if start[x] > most)}
    return [x for x in members if x in wanted] or started or members


def lives_on_breeders(derived: Derivation, agent: Agent) -> bool:
    """Whether its hosts are born of their own kind, as prey are."""
    closed, groups = closed_populations(derived), populations(derived)
    hosts = agent.hosts - network(derived).born
    return any(groups[x] not in closed for x in hosts)


@shared
def other_diseases(derived: Derivation, found: Infection) -> Classes:
    """The classes of the infections that the author left out of the infected classes."""
    return frozenset(
        x
        for agent in consumers(derived)
        if agent.core.isdisjoint({*found.infected, *found.susceptible})
        and habit(derived, agent) == Habit.INFECTS
        and not any(other.hosts & agent.core for other in consumers(derived))
        and (is_surely_infection(derived, agent) or not lives_on_breeders(derived, agent))
        for x in agent.core
    )


@shared
def settlers(derived: Derivation, found: Infection) -> Classes:
    """The classes that the hosts, [disease_free] and the bystanders in [initial] fill."""
    model, groups = derived.model, populations(derived)
    met = frozenset().union(*(groups[x] for x in (*found.susceptible, *found.infected)))
    given = [x for x, amount in model.disease_free.items() if amount != 0]
    started = (x for x in active_classes(derived) if model.initial.get(x, 0) != 0)
    net, first = network(derived), {*naive(derived, found), *given}
    absent = met | other_diseases(derived, found) | net.filled_from({*first, *found.infected})
    apart = [x for x in started if x not in absent and x not in model.disease_free]
    harmless = (x for x in apart if net.filled_from({*first, x}).isdisjoint(found.infected))
    return frozenset(net.filled_from({*first, *harmless}))


def _residents(derived: Derivation, found: Infection) -> set[sp.Symbol]:
    """All that keeps itself going without disease: prey, predators, competitors, immune cells."""
    net, present = network(derived), settlers(derived, found)
    apart = (agent.core for agent in consumers(derived) if agent.core.isdisjoint(found.infected))
    absent = _after_infection(derived, found).difference(present, *apart)
    absent |= other_diseases(derived, found)
    absent |= {x for x, amount in derived.model.disease_free.items() if amount == 0}
    gains = [
        way
        for way in net.ways
        if (len(way.needs) > 1 or way.is_gain)
        and way.produced.isdisjoint(absent)
        and not way.produced <= present
    ]
    while True:
        filled = net.filled_after(present, (x for way in gains for x in way.produced))
        lasting = [way for way in gains if way.is_open(filled.difference(found.infected))]
        if len(lasting) == len(gains):
            return filled
        gains = lasting


def _sinks(derived: Derivation, filled: Set[sp.Symbol]) -> Iterator[sp.Symbol]:
    """The passive classes that are the only place to which a closed population drains."""
    passive = set(filled).difference(active_classes(derived), derived.model.disease_free)
    for law in laws(derived, derived.model.classes) if passive else ():
        ends = passive.intersection(law.weights)
        is_free = law.weights.keys().isdisjoint(derived.model.disease_free)
        if len(ends) == 1 and is_free and set(law.weights.values()) == {1}:
            yield from ends


@shared
def occupants(derived: Derivation, found: Infection) -> Classes:
    """The classes that may be occupied at the disease-free state."""
    filled = _residents(derived, found)
    lasting = {*active_classes(derived), *_sinks(derived, filled)}
    return frozenset((filled & lasting).union(naive(derived, found)).difference(found.infected))
