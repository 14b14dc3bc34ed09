"""Which classes are infected: the readings that the agents allow, tested, and one decided on."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import put
from symepi.derivation.kinetics.network import Classes, network, reach
from symepi.derivation.quantity import listed, prose_text, some
from symepi.derivation.reading.agents import (
    Agent,
    Habit,
    breeders,
    consumers,
    habit,
    is_surely_infection,
    roommates,
    sheds,
    supports,
)
from symepi.derivation.reading.healthy import healthy_state
from symepi.derivation.reading.occupants import lives_on_breeders
from symepi.derivation.reading.populations import starting_number
from symepi.derivation.reading.roles import Infection as Infection
from symepi.derivation.reading.roles import no_transmission, roles, unstoppable
from symepi.derivation.reading.trials import Unsettled, is_near_start, require_invadable
from symepi.errors import NotDerivable
from symepi.model import Reaction

#: A start with at most so many infected for each host is the start of an outbreak.
_SEED = 0.2
_NAMED_INFECTED = re.compile(r"[Ii](\w{0,2}|_\w+|nf\w*)")


@dataclass(frozen=True)
class _Proposal:
    agents: list[Agent]
    #: Whether it takes for a predator what the reactions alone would make a strain.
    is_remote: bool = False

    @property
    def infected(self) -> Classes:
        return frozenset().union(*(agent.siphon for agent in self.agents))


@shared
def infection(derived: Derivation) -> Infection:
    """The infected classes and new infections: as the author gave them, or else inferred."""
    if derived.model.infected is not None:
        return roles(derived, frozenset(derived.model.infected))
    proposals = _proposals(derived, _suspects(derived))
    if not proposals:
        raise no_transmission(network(derived))
    if mates := roommates(derived, proposals[0].agents):
        proposals.append(_Proposal([*proposals[0].agents, *mates]))
    passed = [p for p in proposals if _passes(derived, p)] if len(proposals) > 1 else []
    if len(passed) > 1:
        return _decided(derived, passed)
    return roles(derived, (passed or proposals)[0].infected)  # its failure is told where it matters


def _suspects(derived: Derivation) -> list[Agent]:
    """The agents with a marked reaction; or else those that are most like an infection."""
    net, found = network(derived), consumers(derived)
    if marked := {x for r in derived.model.reactions if r.marked for x in r.produced}:
        own = [agent for agent in found if agent.core & marked]
        rest = marked.difference(*(agent.core for agent in own))
        return own + [agent for agent in (breeders(derived) if rest else ()) if agent.core & rest]
    if infecting := [agent for agent in found if habit(derived, agent) == Habit.INFECTS]:
        return infecting
    if found:
        return found + [agent for agent in breeders(derived) if _is_named_infected(agent.core)]
    return [] if unstoppable(net) else breeders(derived)


def _proposals(derived: Derivation, agents: list[Agent]) -> list[_Proposal]:
    """The agents that need no other. Then the same without those that may be healthy hosts."""
    found, is_remote = list[_Proposal](), False
    while agents:
        lowest = [a for a in agents if not any(supports(derived, b, a) for b in agents if b != a)]
        if not lowest:  # each lives on another, in a circle
            return found + [_Proposal([agent]) for agent in agents]
        found.append(_Proposal(lowest, is_remote))
        healthy = [agent for agent in lowest if _may_be_healthy(derived, agent, agents)]
        is_remote = is_remote or not healthy
        healthy = healthy or [agent for agent in lowest if _may_be_predator(derived, agent, lowest)]
        agents = [agent for agent in agents if agent not in healthy] if healthy else []
    return found


def _may_be_healthy(derived: Derivation, agent: Agent, agents: list[Agent]) -> bool:
    """Whether it may be the host of another agent's disease, or an enemy of that disease."""
    net, others = network(derived), [other for other in agents if other != agent]
    if sheds(derived, agent) or not others:
        return False
    if not agent.hosts:
        rates = (r.rate for x in agent.core for r in (*net.making[x], *net.taking[x]))
        felt = set().union(*(rate.free_symbols for rate in rates))
        for other in (other for other in others if felt.isdisjoint(other.core)):
            if any(r.rate.has(*agent.core) for x in other.core for r in net.taking[x]):
                return True
    for other in (other for other in others if other.hosts & agent.core):
        comes_back = agent.hosts <= reach(other.core, net.moves_from) - net.born
        if supports(derived, agent, other) or comes_back > is_surely_infection(derived, agent):
            return True
    return False


def _may_be_predator(derived: Derivation, agent: Agent, agents: list[Agent]) -> bool:
    """Whether it lives on prey, and starts as many or takes the infected as well."""
    if is_surely_infection(derived, agent) or _is_named_infected(agent.core):
        return False
    takes_sick = any(_is_named_infected(other.core & agent.hosts) for other in agents)
    return lives_on_breeders(derived, agent) and (takes_sick or _is_seed(derived, agent) is False)


def _passes(derived: Derivation, proposal: _Proposal) -> bool:
    """Whether it has a disease-free state that infection can enter. Values do not count here."""
    try:
        found = roles(derived, proposal.infected)
        require_invadable(derived, found, healthy_state(derived, found).state)
    except NotDerivable as refusal:
        return isinstance(refusal, Unsettled)
    return True


def _is_named_infected(classes: Iterable[sp.Symbol]) -> bool:
    return any(_NAMED_INFECTED.fullmatch(x.name) for x in classes)


def _is_seed(derived: Derivation, agent: Agent) -> bool | None:
    """Whether it starts as few beside its hosts."""
    own, hosts = (starting_number(derived, classes) for classes in (agent.core, agent.hosts))
    return None if own is None or not hosts else own <= _SEED * hosts


def _starts_an_outbreak(derived: Derivation, proposal: _Proposal) -> bool:
    """Whether [initial] has few of its infected, among many hosts."""
    if not all(_is_seed(derived, agent) for agent in proposal.agents):
        return False
    try:
        state = healthy_state(derived, roles(derived, proposal.infected)).state
    except NotDerivable:
        return False
    if proposal.is_remote:
        return is_near_start(derived, state)
    mates = frozenset().union(*(agent.core for agent in roommates(derived, proposal.agents)))
    resting = put(sp.Add(*(state[x] for x in mates)), derived.model.values)
    start = starting_number(derived, mates) or 0  # a mere seed of them is no population of hosts
    return not mates or bool(resting.is_comparable and start > _SEED * resting)


def _decided(derived: Derivation, passed: list[_Proposal]) -> Infection:
    """The reading that the evidence singles out, if no other evidence singles out another."""
    evidence: dict[str, Callable[[_Proposal], bool]] = {
        "[initial] has only a seed of them": lambda p: _starts_an_outbreak(derived, p),
        "their hosts recover": lambda p: all(is_surely_infection(derived, a) for a in p.agents),
        "they are named so": lambda p: all(_is_named_infected(a.core) for a in p.agents),
    }
    fitting = {reason: list(filter(test, passed)) for reason, test in evidence.items()}
    votes = {reason: fits[0] for reason, fits in fitting.items() if len(fits) == 1}
    order = network(derived).ordered
    chosen = next(iter(votes.values()), None)
    is_agreed = all(proposal is chosen for proposal in votes.values())
    if (
        not chosen
        or not is_agreed
        or (chosen.is_remote and not _starts_an_outbreak(derived, chosen))
    ):
        names = ([x.name for x in order(proposal.infected)] for proposal in passed)
        lines = " or ".join(f"infected = {json.dumps(n, ensure_ascii=False)}" for n in names)
        raise NotDerivable(
            f"the model can be read in {len(passed)} ways, since what spreads by contact may be a "
            f"disease, or its host or enemy. Say which classes are infected, with {lines}"
        )
    others = (prose_text(some(order(p.infected))) for p in passed if p is not chosen)
    grounds = (
        "The infected classes are ", *some(order(chosen.infected)), ", not ",
        *listed(others, " or "), ", since ", *listed(votes), ".",
    )  # fmt: skip
    return replace(roles(derived, chosen.infected), grounds=grounds)


def gain(reaction: Reaction, infected: Iterable[sp.Symbol]) -> int:
    """How many infected individuals one event of a new infection makes."""
    return sum(reaction.change[x] for x in set(reaction.produced).intersection(infected))


def incidence_of(derived: Derivation) -> sp.Expr:
    """New cases per unit time, at any state and time."""
    found = infection(derived)
    reactions = (derived.model.reactions[i] for i in found.new)
    return sp.Add(*(gain(r, found.infected) * r.rate for r in reactions))
