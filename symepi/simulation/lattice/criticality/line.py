"""A model along one parameter: its moves, its seed and its disease-free sites at each value."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.kinetics.network import reach
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.errors import InputError, NotDerivable
from symepi.model import Model
from symepi.model.local import local_rules
from symepi.simulation.lattice.space import Space
from symepi.simulation.lattice.tables import Move, led_by_catalysts, moves_of
from symepi.simulation.setup import amounts_of


@dataclass(frozen=True)
class Point:
    """Everything about the model that a spreading run depends on."""

    moves: tuple[Move, ...]
    #: The probability of each class, at a site that the infection has not reached.
    background: tuple[float, ...]
    infected: tuple[int, ...]
    seed_class: int
    #: The unit of time: the mean stays in the infected classes, summed.
    lifetime: float
    #: About how many attempts one infected site makes in that time.
    attempts: float

    @property
    def slowest(self) -> float:
        """The lifetime, or the mean wait for a site's slowest move if that is longer."""
        return max([self.lifetime, *(1 / m.rate for m in self.moves if len(m.before) == 1)])


class Line:
    def __init__(self, model: Model, vary: str | None, space: Space, per_edge: bool) -> None:
        self.model, self.space, self.per_edge = model, space, per_edge
        self.rules = local_rules(model)
        self._all_rules = (*self.rules.sites, *self.rules.contacts)
        self._used = [
            p for p in model.parameters if any(r.constant.has(p) for r in self._all_rules)
        ]
        derived = Derivation(model)
        try:
            infected, self._free = infection(derived).infected, disease_free(derived).state
        except NotDerivable as reason:
            cause = f"spreading runs need a disease-free state to start from: {reason}"
            raise InputError(cause) from None
        self.infected = tuple(model.classes.index(x) for x in infected)
        self._infections = [
            rule
            for rule in self.rules.contacts
            if rule.before[0] not in infected and rule.after[0] in infected
        ]
        self.parameter = self._varied(vary)
        own = [
            rule for rule in self._infections if rule.constant.has(*self._following(self.parameter))
        ]
        first = [rule.after[0] for rule in (*own, *self._infections)] or infected
        self.seed_class = model.classes.index(first[0])

    def _varied(self, name: str | None) -> sp.Symbol:
        """The parameter named; or the only one without a value; or that of the infection."""
        used = self._used
        missing = [p for p in used if p not in self.model.values]
        in_contacts = [p for p in used if any(r.constant.has(p) for r in self._infections)]
        if name is not None:
            chosen = self.model.parameter(name)
        elif len(missing) == 1 or len(in_contacts) == 1:
            chosen = missing[0] if len(missing) == 1 else in_contacts[0]
        else:
            names = ", ".join(map(str, used))
            fix = f"Give --vary and one of {names}." if used else "Write a rate as a parameter."
            raise InputError("it is not clear which parameter to vary", fix)
        if chosen not in used and self._following(chosen).isdisjoint(used):
            raise InputError(f"no rate on the lattice depends on {chosen}", "Vary another one.")
        for p in missing:
            if p != chosen:
                raise InputError(f"{p} has no value", f"Give --set {p}=1, as {chosen} is varied.")
        return chosen

    def _following(self, varied: sp.Symbol) -> set[sp.Symbol]:
        """A parameter, and those whose values are computed from it."""
        found = {varied}
        for p, formula in self.model.tied.items():
            found |= {p} if formula.has(*found) else set()
        return found

    @property
    def fixed(self) -> dict[sp.Symbol, sp.Expr]:
        """The values of the other parameters in the rates."""
        moving = self._following(self.parameter)
        return {p: self.model.values[p] for p in self._used if p not in moving}

    @property
    def is_recurrent(self) -> bool:
        """Whether a site can be infected more than once."""
        rules = [r for r in self._all_rules if r.constant.xreplace(self.fixed) != 0]
        changes = [pair for rule in rules for pair in zip(rule.before, rule.after, strict=True)]
        infected = [self.model.classes[x] for x in self.infected]
        later = reach(infected, lambda x: [new for old, new in changes if old == x])
        return any(old in later - {*infected} and new in infected for old, new in changes)

    def allows(self, value: float) -> bool:
        try:
            self.at(value)
        except InputError:
            return False
        return True

    def at(self, value: float) -> Point:
        model, population = self.model.with_values({self.parameter: value}), self.rules.population
        if population is not None:
            model = model.with_values({population: model.values.get(population, 1)})
        moves = moves_of(self.rules, model.values, self.space, self.per_edge)
        amounts = amounts_of(model, self._free, "the disease-free amount")
        if not amounts.any():
            raise InputError("the disease-free state is empty", "Give it under [disease_free].")
        occupied = reach(
            np.flatnonzero(amounts).tolist(),
            lambda x: [move.after[0] for move in moves if move.before == (x,)],
        )
        moves = [self._led_from_outbreak(move, occupied) for move in led_by_catalysts(moves)]
        lifetime = math.fsum(1 / self._leaving(x, moves) for x in self.infected)
        attempts = lifetime * math.fsum(map(self._site_rate, moves))
        background = tuple((amounts / amounts.sum()).tolist())
        return Point(tuple(moves), background, self.infected, self.seed_class, lifetime, attempts)

    def _led_from_outbreak(self, move: Move, occupied: set[int]) -> Move:
        """Sites that the outbreak has not reached are not simulated, so they can try no contact."""
        if len(move.before) == 1:
            return move
        if occupied.issuperset(move.before):
            names = " and ".join(str(self.model.classes[x]) for x in move.before)
            raise InputError(
                f"{names} act on each other without the disease, so its sites are not independent",
                "Spreading runs need a disease-free state in which sites change alone, if at all.",
            )
        one, other = move.before
        turn = one in occupied or (other in self.infected and one not in self.infected)
        return move.turned() if turn else move

    def _site_rate(self, move: Move) -> float:
        return move.rate * (self.space.mean_degree if len(move.before) == 2 else 1)

    def _leaving(self, x: int, moves: list[Move]) -> float:
        """The rate at which a site leaves class x alone; or else, at most, by contact."""
        ends = [
            m for m in moves if any(a == x != b for a, b in zip(m.before, m.after, strict=True))
        ]
        if not ends:
            raise InputError(
                f"a site never leaves {self.model.classes[x]}, so the infection cannot die out",
                "A critical point needs recovery or removal at a rate above 0.",
            )
        return math.fsum(map(self._site_rate, [m for m in ends if len(m.before) == 1] or ends))
