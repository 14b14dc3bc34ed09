"""Which classes are infected, and which reactions are new infections.

The inference asks only which rates vanish when which classes are empty. A class is susceptible if
a reaction takes from it that is off until something else is present. The disease-free classes are
those that births and the susceptibles can fill without such a reaction. Of the rest, the infected
classes are those from which transmission can follow.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.network import Network, network, reach
from symepi.errors import NotDerivable
from symepi.model import Reaction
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


def _susceptibles(net: Network) -> tuple[list[sp.Symbol], set[sp.Symbol]]:
    """The susceptible classes, the likeliest to be naive first; and what they fill."""
    model = net.model
    contacts = {x: [r for r in net.taking[x] if not net.fires(r, {x})] for x in model.classes}
    made = {y for reactions in contacts.values() for r in reactions for y in r.produced}
    later = net.filled_from(made) - net.filled_from(())
    healthy = net.filled_from(x for x, amount in model.disease_free.items() if amount != 0)
    found, off = [], set[int]()
    candidates = [x for x in model.classes if contacts[x]]
    doubtful = not made.isdisjoint(candidates)

    def rank(x: sp.Symbol) -> tuple[bool, ...]:
        idle = doubtful and not any(_feeds_itself(net, r, x, candidates) for r in contacts[x])
        # In a cycle of contacts any class could be the naive one, so convention decides.
        usual = later.issuperset(candidates) and x == model.classes[0] and x.name[0] in "Ss"
        return x not in healthy, idle, not usual, x in made, x in later

    for x in sorted(candidates, key=rank):
        trial = healthy if x in healthy else net.filled_after(healthy, x)
        waiting = [id(r) for r in contacts[x] if not net.fires(r, trial)]
        woken = (r for r in net.woken_by(trial - healthy) if id(r) in off)
        if waiting and not any(net.fires(r, trial) for r in woken):
            found.append(x)
            off.update(waiting)
            healthy = trial
    return found, healthy


def _feeds_itself(net: Network, contact: Reaction, x: sp.Symbol, hosts: list[sp.Symbol]) -> bool:
    """Whether what a contact makes of x can go on to cause that contact, as infection does."""
    agents = net.feeders(contact, {x})
    start = {*contact.produced, *(host for host in hosts if host not in agents)}
    return not agents.isdisjoint(net.filled_from(start))


@shared
def infection(derived: Derivation) -> Infection:
    """The infected classes and new infections: as the author gave them, or else inferred."""
    model, net = derived.model, network(derived)
    susceptible, healthy = _susceptibles(net)
    if model.infected is not None:
        healthy = set(net.everything.difference(model.infected))
    suspects = net.everything - healthy
    new = _new_infections(net, suspects)
    spreading = reach(_drivers(net, new, healthy), lambda x: _sources(net, x, healthy))
    inert = [x for x in model.infected or () if x not in spreading and not net.taking[x]]
    sick = spreading if model.infected is None else suspects.difference(inert)
    new = [i for i in new if not sick.isdisjoint(model.reactions[i].produced)]
    drivers = _drivers(net, new, healthy)
    if not drivers:
        raise NotDerivable(
            "the model has no transmission that stops when some classes are empty, so it has no "
            f"disease-free state to invade{_unstoppable(net)}. If it should, name the classes with "
            "infected = [...] and mark the new infections with *"
        )
    taken = [x for i in new for x in model.reactions[i].consumed]
    return Infection(
        infected=tuple(x for x in model.classes if x in sick),
        infective=tuple(x for x in model.classes if x in drivers),
        susceptible=tuple(x for x in dict.fromkeys([*susceptible, *taken]) if x not in sick),
        new=tuple(new),
        inert=tuple(inert),
    )


def _unstoppable(net: Network) -> str:
    """A remark on a class that spreads by contact, but is also made without any."""
    for y in net.model.classes:
        gains = [term for r in net.making[y] for term in terms(r.rate)]
        contacts = (term for term in gains if len(term.free_symbols & net.everything) > 1)
        sources = [term for term in gains if not vanishes(term, {y})]
        if sources and any(vanishes(term, {y}) for term in contacts):
            return f": {y} spreads by contact, but also arises without it at {to_text(sources[0])}"
    return ""


def _new_infections(net: Network, sick: Set[sp.Symbol]) -> list[int]:
    """The marked reactions; or else the moves into `sick`; or else the births there by contact."""
    reactions = net.model.reactions
    if any(r.marked for r in reactions):
        return [i for i, r in enumerate(reactions) if r.marked]
    gains = [(i, r) for i, r in enumerate(reactions) if not sick.isdisjoint(r.produced)]
    births = [(i, r) for i, r in gains if not r.consumed]
    return (
        [i for i, r in gains if any(x not in sick for x in r.consumed)]
        or [i for i, r in births if net.uses[id(r)] - sick]
        or [i for i, _ in births]
    )


def _drivers(net: Network, new: list[int], healthy: Set[sp.Symbol]) -> set[sp.Symbol]:
    return {x for i in new for x in net.feeders(net.model.reactions[i], healthy)}


def _sources(net: Network, x: sp.Symbol, healthy: Set[sp.Symbol]) -> set[sp.Symbol]:
    return {y for r in net.making[x] for y in net.feeders(r, healthy)}


def gain(reaction: Reaction, infected: Iterable[sp.Symbol]) -> int:
    """How many infected individuals one event of a new infection makes."""
    return sum(reaction.change[x] for x in set(reaction.produced).intersection(infected))


def incidence_of(derived: Derivation) -> sp.Expr:
    """New cases per unit time, at any state and time."""
    found = infection(derived)
    reactions = (derived.model.reactions[i] for i in found.new)
    return sp.Add(*(gain(r, found.infected) * r.rate for r in reactions))
