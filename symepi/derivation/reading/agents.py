"""What could be the disease: the sets of classes that reproduce, and stay empty once they are.

A set that stays empty is a siphon. Each contact proposes the minimal siphon that holds what the
contact makes but not its host, provided that what it makes leads back to that same contact.
Predators and immune cells are such agents too, so each is graded by how it treats its hosts.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from enum import IntEnum

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.network import Classes, Network, Way, network, reach
from symepi.derivation.reading.populations import is_shedding, move, particles, populations


class Habit(IntEnum):
    """How an agent reproduces. The higher, the more like an infection."""

    BREEDS = 0  # it needs no other class
    FEEDS = 1  # it needs hosts, but not one for one
    INFECTS = 2  # a host becomes one of its own, or it has a free stage


@dataclass(frozen=True, eq=False)
class Contact:
    way: Way
    #: One of its needs. Empty for a birth that has no other need than its parent.
    hosts: Classes


@dataclass(frozen=True, eq=False)
class Agent:
    siphon: Classes
    #: The part of the siphon that it fills. The rest feeds it, as a strain does its mutant.
    core: Classes
    contacts: tuple[Contact, ...]

    @property
    def hosts(self) -> Classes:
        return frozenset().union(*(contact.hosts for contact in self.contacts))


def _depleted(net: Network, way: Way) -> list[Classes]:
    """The needs of a birth that lose individuals to the same meeting, in another reaction."""
    own = (need for need in way.needs if len(need) == 1)
    return [need for need in own if any(_losses(net, way, x) for x in need)]


def _losses(net: Network, way: Way, x: sp.Symbol) -> list[Way]:
    alike = (other for other in net.ways_needing[x] if set(other.needs) >= set(way.needs))
    return [other for other in alike if x in other.reaction.consumed and not other.produced]


@shared
def contacts(derived: Derivation) -> list[Contact]:
    """Each meeting that makes something, with each of its needs that may be the host."""
    net, loose, found = network(derived), particles(derived), list[Contact]()
    for way in (way for way in net.ways if way.produced and len(way.needs) > 1):
        hosts = [frozenset([x]) for x in move(derived, way.reaction)[0]]
        solid = [need for need in way.needs if not need <= loose]
        hosts = hosts or [need for need in _depleted(net, way) if need in solid] or solid
        found += [Contact(way, need) for need in hosts]
    return sorted(found, key=lambda contact: not contact.way.reaction.consumed)


@shared
def _healthy_first(derived: Derivation) -> list[sp.Symbol]:
    """The order in which classes are left out of a siphon: hosts first, the naive before all."""
    hosts = {x for contact in contacts(derived) for x in contact.hosts}
    made = {x for contact in contacts(derived) for x in contact.way.produced}
    backwards = derived.model.classes[::-1]  # the last of a chain is the first to fill its start
    return sorted(backwards, key=lambda x: (x not in hosts, x in made))


def _siphon(derived: Derivation, x: sp.Symbol, hosts: Classes) -> Classes | None:
    """A minimal siphon that holds x, and neither the hosts nor what [disease_free] fills."""
    net, empty = network(derived), {x}
    given = (y for y, amount in derived.model.disease_free.items() if amount != 0)
    healthy = net.filled_after(net.born, [*hosts, *given], empty)
    if x in healthy:
        return None
    upstream = reach([x], lambda y: net.sources(y) - healthy)
    for y in (y for y in _healthy_first(derived) if y in upstream):
        if y not in healthy and y not in empty:
            trial = net.filled_after(healthy, [y], empty)
            if trial.isdisjoint(empty):
                healthy = trial
            else:
                empty.add(y)
    return frozenset(empty)


def _core(net: Network, way: Way, made: Set[sp.Symbol], siphon: Classes) -> Classes:
    """What the products of a contact fill of a siphon; nothing unless they repeat the contact."""
    filled = net.filled_after(net.everything - siphon, made)
    return siphon & filled if way.is_open(filled) else frozenset()


def _agents(derived: Derivation, among: list[Contact]) -> list[Agent]:
    net, found = network(derived), list[Agent]()
    for contact in among:
        way, hosts = contact.way, contact.hosts
        for x in way.reaction.produced:
            if any(x in agent.core and hosts.isdisjoint(agent.siphon) for agent in found):
                continue
            if not way.reaction.consumed and any(x in agent.hosts for agent in _infecting(found)):
                continue
            siphon = _siphon(derived, x, hosts)
            if siphon and (core := _core(net, way, {x}, siphon)):
                own = (c for c in among if c.way.produced & core and c.hosts.isdisjoint(siphon))
                found.append(Agent(siphon, core, tuple(own)))
    return found


def _infecting(found: list[Agent]) -> Iterator[Agent]:
    return (agent for agent in found if agent.contacts[0].way.reaction.consumed)


@shared
def consumers(derived: Derivation) -> list[Agent]:
    """The agents that need hosts."""
    return _agents(derived, contacts(derived))


def _breeding(derived: Derivation, ways: Iterable[Way]) -> list[Agent]:
    births = (way for way in ways if len(way.needs) == 1 and way.is_gain)
    return _agents(derived, [Contact(way, frozenset()) for way in births])


@shared
def breeders(derived: Derivation) -> list[Agent]:
    """The agents that need none, such as the I of b I (1 - I). No host of a move is among them."""
    taken = {x for c in contacts(derived) if c.way.reaction.consumed for x in c.hosts}
    return [a for a in _breeding(derived, network(derived).ways) if a.core.isdisjoint(taken)]


def room_of(net: Network, way: Way) -> Classes:
    """The classes whose growth leaves less room for a birth: I and R in b I (1 - I - R)."""
    parts = [] if way.reaction.consumed else terms(way.reaction.rate)
    free = [_degrees(term, net) for term in parts if not term.could_extract_minus_sign()]
    crowded = [_degrees(term, net) for term in parts if term.could_extract_minus_sign()]
    return frozenset(x for more in crowded for x in more if more - Counter([x]) in free)


def _degrees(term: sp.Expr, net: Network) -> Counter[sp.Symbol]:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return Counter({x: int(n) for x, n in powers if x in net.everything and n.is_Integer and n > 0})


def roommates(derived: Derivation, agents: list[Agent]) -> list[Agent]:
    """The breeders that grow into the same room as these agents.

    They are further strains if the room is an eliminated class, and else crowded hosts.
    """
    net, own = network(derived), frozenset().union(*(agent.core for agent in agents))
    others = net.ordered({y for x in own for y in _crowded_by(net, x)} - own)
    mates = (x for x in others if _crowded_by(net, x) & own)
    return _breeding(derived, (way for x in mates for way in net.ways_into[x]))


def _crowded_by(net: Network, x: sp.Symbol) -> set[sp.Symbol]:
    """The classes that slow the breeding of x just as x does, in its births or in its deaths.

    None if their limit is named as a carrying capacity is.
    """
    breeding = [w.reaction for w in net.ways_into[x] if w.needs == (frozenset([x]),) and w.is_gain]
    losses = [t for r in net.taking[x] if not r.produced for t in terms(r.rate)] if breeding else []
    losses += [-t for r in breeding for t in terms(r.rate) if t.could_extract_minus_sign()]
    shares = (term / x**2 for term in losses if _degrees(term, net) == {x: 2})
    shares = (c for c in shares if not any(p.name[0] == "K" for p in c.free_symbols))
    found = {y for c in shares for term in losses if (y := term / (c * x)) in net.everything}
    staged = (way for way in net.ways_into[x] if is_shedding(way))  # as E is born of I
    limited = (w for w in staged if not any(p.name[0] == "K" for p in w.reaction.rate.free_symbols))
    return found.union(*(room_of(net, way) for way in limited))


def supports(derived: Derivation, lower: Agent, upper: Agent) -> bool:
    """Whether one agent cannot reproduce without another, as a parasite of a predator."""
    if lower.siphon.isdisjoint(upper.hosts):
        return False
    net, both = network(derived), upper.siphon | lower.siphon
    kin = frozenset().union(*(populations(derived)[x] for x in lower.core))
    supplied = (reach(both, net.moves_from) & kin) - lower.hosts - net.born
    own = upper.core | (net.everything - both - supplied)
    ways = (contact.way for contact in upper.contacts)
    return not any(w.is_open(own & net.filled_after(own - both, w.produced & own)) for w in ways)


def sheds(derived: Derivation, agent: Agent) -> bool:
    """Whether it has a free stage, such as virions."""
    return bool(agent.hosts) and not agent.core.isdisjoint(particles(derived))


def is_surely_infection(derived: Derivation, agent: Agent) -> bool:
    """Whether it does what no predator does: it sheds, or its hosts recover."""
    ways = (way for x in agent.core for way in network(derived).ways_needing[x])
    exits = (way for way in ways if len(way.needs) == 1 and way.reaction.consumed)
    recovers = any(way.produced - agent.core and not is_shedding(way) for way in exits)
    return recovers or sheds(derived, agent)


@shared
def habit(derived: Derivation, agent: Agent) -> Habit:
    if not agent.hosts:
        return Habit.BREEDS
    net = network(derived)
    infects = sheds(derived, agent) or any(_is_one_for_one(net, c) for c in agent.contacts)
    return Habit.INFECTS if infects else Habit.FEEDS


def _is_one_for_one(net: Network, contact: Contact) -> bool:
    """Whether it gains all the hosts that the meeting takes, in one reaction or in two."""
    reaction = contact.way.reaction
    lost = [way.reaction.rate for x in contact.hosts for way in _losses(net, contact.way, x)]
    if not reaction.consumed:
        return set(terms(reaction.rate)) <= {term for rate in lost for term in terms(rate)}
    above = sp.fraction(reaction.rate)[0].free_symbols - net.everything
    killed = [rate for rate in lost if not _is_crowding(net, rate, contact.hosts)]
    constants = [rate.free_symbols - net.everything for rate in killed]
    return not any(own & above if above else not own for own in constants)


def _is_crowding(net: Network, rate: sp.Expr, hosts: Classes) -> bool:
    """Whether the hosts die of meeting their own kind at the same rate."""
    (host,) = hosts
    alike = rate.xreplace(dict.fromkeys(rate.free_symbols & net.everything, host))
    return any(reaction.rate == alike for reaction in net.taking[host])
