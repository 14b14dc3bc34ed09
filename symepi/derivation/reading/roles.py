"""The parts that classes and reactions play, once it is said which classes are infected."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.network import Classes, Network, Way, network, reach
from symepi.derivation.quantity import Prose
from symepi.derivation.reading.agents import contacts, room_of
from symepi.derivation.reading.populations import is_shedding
from symepi.errors import NotDerivable
from symepi.model.reaction import vanishes
from symepi.notation.printing import to_text


@dataclass(frozen=True)
class Infection:
    infected: tuple[sp.Symbol, ...]
    #: The infected classes that cause new infections directly.
    infective: tuple[sp.Symbol, ...]
    #: The uninfected classes that infection takes from, those that hold a naive population first.
    susceptible: tuple[sp.Symbol, ...]
    #: The numbers, from 0, of the reactions that are new infections.
    new: tuple[int, ...]
    #: Classes given as infected but counted as removed: nothing leaves them, and they infect none.
    inert: tuple[sp.Symbol, ...] = ()
    #: Why this reading was taken, where there were others.
    grounds: Prose = ()


@shared
def roles(derived: Derivation, infected: Classes) -> Infection:
    net = network(derived)
    new = _new_infections(net, infected)
    drivers = _drivers(net, new, infected)
    spreading = reach(drivers, lambda x: net.sources(x) & infected)
    inert = {x for x in infected - spreading if not net.taking[x]}
    sick = infected - inert
    new = {i for i in new if not sick.isdisjoint(net.model.reactions[i].produced)}
    drivers = _drivers(net, new, sick)
    if not drivers:
        raise no_transmission(net)
    return Infection(
        net.ordered(sick),
        net.ordered(drivers),
        _susceptible(derived, sick, new),
        tuple(sorted(new)),
        net.ordered(inert),
    )


def no_transmission(net: Network) -> NotDerivable:
    return NotDerivable(
        "the model has no transmission that stops when some classes are empty, so it has no "
        f"disease-free state to invade{unstoppable(net)}. If it should, name the classes with "
        "infected = [...] and mark the new infections with *. An infected class that was "
        "eliminated, as in I = N - S - R, needs an equation of its own"
    )


def unstoppable(net: Network) -> str:
    """A remark on a class that spreads by contact, but is also made without any."""
    for y in net.model.classes:
        whole = (term for r in net.making[y] for term in terms(r.rate))
        gains = [term for term in whole if not term.could_extract_minus_sign()]
        meetings = (term for term in gains if len(term.free_symbols & net.everything) > 1)
        sources = [term for term in gains if not vanishes(term, {y})]
        if sources and any(vanishes(term, {y}) for term in meetings):
            return f": {y} spreads by contact, but also arises without it at {to_text(sources[0])}"
    return ""


def _new_infections(net: Network, sick: Classes) -> set[int]:
    """The marked reactions; or else those that make infected individuals out of uninfected ones.

    These may be a class of the model, or one that was eliminated, as in c I (1 - v).
    """
    if any(r.marked for r in net.model.reactions):
        return {i for i, r in enumerate(net.model.reactions) if r.marked}
    gains = [way for way in net.ways if way.produced & sick]
    births = [way for way in gains if not way.reaction.consumed]
    new = {way.number for way in gains if not sick.issuperset(way.reaction.consumed)}
    new |= {way.number for way in births if any(map(sick.isdisjoint, way.needs))}
    new |= {way.number for way in _from_eliminated(net, births, sick)}
    for cycle in _cycles(net, sick):  # one that has no new infection breeds by itself
        own = [w for w in gains if w.produced & cycle and any(need & cycle for need in w.needs)]
        if not any(way.number in new for way in own):
            gaining = [way for way in own if way.is_gain]
            new |= {way.number for way in [w for w in gaining if _saturates(net, w)] or gaining}
    return new


def _saturates(net: Network, way: Way) -> bool:
    """Whether a loss takes a birth back as its class fills, as b I^2/N does with b I."""
    rate = way.reaction.rate
    constants = rate.free_symbols - net.everything
    losses = ((x, term) for x in way.produced for r in net.taking[x] for term in terms(r.rate))
    shares = (term / (rate * x) for x, term in losses)
    return bool(constants) and any(not share.has(*constants, *net.everything) for share in shares)


def _from_eliminated(net: Network, births: list[Way], sick: Classes) -> Iterator[Way]:
    """The births into what a population leaves of its total, unless they are crowded breeding."""
    healthy = net.everything - sick
    plain = (way for way in net.ways if way.needs and not way.reaction.consumed)
    breeding = {x for way in plain if way.is_open(healthy) for x in way.produced} - sick
    rooms = {way: room_of(net, way) for way in births}
    shed = {x for way in births if not rooms[way] and is_shedding(way) for x in way.produced}
    for way, room in rooms.items():
        grows_by_itself = way.produced <= shed and not is_shedding(way)
        if room & way.produced and room.isdisjoint(breeding) and not grows_by_itself:
            yield way


def _cycles(net: Network, sick: Classes) -> list[Classes]:
    """The largest sets of infected classes that all lead to one another."""
    number = {x: i for i, x in enumerate(net.ordered(sick))}
    edges = [(i, number[y]) for x, i in number.items() for y in net.sources(x) & sick]
    classes, parts = list(number), strongly_connected_components((range(len(number)), edges))
    return [frozenset(classes[i] for i in part) for part in parts]


def _drivers(net: Network, new: set[int], sick: Classes) -> set[sp.Symbol]:
    """The infected classes of which one alone sets off a new infection."""
    found = set[sp.Symbol]()
    for way in (way for way in net.ways if way.number in new):
        unmet = [need for need in way.needs if need <= sick]
        found |= frozenset.intersection(*unmet) if unmet else way.reaction.rate.free_symbols & sick
    return found


def _susceptible(derived: Derivation, sick: Classes, new: set[int]) -> tuple[sp.Symbol, ...]:
    """The hosts of new infections, and of all other moves that the infected bring about."""
    net = network(derived)
    moves = [c for c in contacts(derived) if c.way.reaction.consumed and not c.hosts & sick]
    calm = net.filled_from(x for contact in moves for x in contact.hosts) - sick
    alert = net.filled_from(calm | sick)
    found = {x for c in moves if c.way.is_open(alert) > c.way.is_open(calm) for x in c.hosts}
    found.update(
        *(c.hosts for c in contacts(derived) if c.way.number in new and not c.hosts & sick)
    )
    found.update(*(net.model.reactions[i].consumed for i in new))
    later = reach(sick, net.moves_from) - net.born
    return tuple(sorted(net.ordered(found - sick), key=later.__contains__))
