"""The whole master equation of a small ring, as the operator H of the quantum formalism.

A site's state space has one vector for each class. The operator of a rule is a product of
one-site operators: |after⟩⟨before| makes the move, and |before⟩⟨before| counts where it can happen.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from symepi.errors import NotDerivable
from symepi.model.local import LocalRules, Rule

Matrix = Any  # a scipy sparse array

MOST_STATES = 200_000
_MOST_WORK = 2e9  # matrix entries times products


class Ring:
    """States are numbered as the digits of a number, with site 0 the most significant."""

    def __init__(self, rules: LocalRules, share: sp.Expr, sites: int) -> None:
        self.classes, self.sites = rules.classes, sites
        if sites < 3:
            raise NotDerivable("a ring has at least 3 sites")
        if sites > 20 or len(self.classes) ** sites > MOST_STATES:
            raise NotDerivable(f"a ring of {sites} sites has over {MOST_STATES:,} states")
        self.states = len(self.classes) ** sites
        self.rates = {rule: rule.constant for rule in rules.sites}
        self.rates |= {rule: rule.constant * share for rule in rules.contacts}

    def configurations(self) -> Iterator[tuple[sp.Symbol, ...]]:
        return itertools.product(self.classes, repeat=self.sites)

    def places(self, rule: Rule) -> list[tuple[int, ...]]:
        if len(rule.before) == 1:
            return [(i,) for i in range(self.sites)]
        return [(i, (i + step) % self.sites) for i in range(self.sites) for step in (1, -1)]

    def product(self, factors: Mapping[int, tuple[sp.Symbol, sp.Symbol]]) -> Matrix:
        """The tensor product of |y⟩⟨x| at each site i with `factors[i] = (x, y)`."""
        from scipy import sparse

        parts = []
        for i in range(self.sites):
            part = np.eye(len(self.classes))
            if i in factors:
                x, y = (self.classes.index(z) for z in factors[i])
                part = np.outer(part[y], part[x])
            parts.append(sparse.coo_array(part))
        return reduce(lambda left, right: sparse.kron(left, right, "coo"), parts).tocsr()

    def operator(self, rule: Rule) -> Matrix:
        """What one rule adds to -H, for each unit of its rate."""
        total = 0
        for place in self.places(rule):
            moves = dict(zip(place, zip(rule.before, rule.after, strict=True), strict=True))
            counts = {i: (x, x) for i, (x, _) in moves.items()}
            total = total + self.product(moves) - self.product(counts)
        return total

    def jumps(self, rule: Rule) -> Matrix:
        """The same part of the master equation's generator, by trying the rule in every state."""
        number = {state: k for k, state in enumerate(self.configurations())}
        generator = np.zeros((self.states, self.states))
        for (state, k), place in itertools.product(number.items(), self.places(rule)):
            if tuple(state[i] for i in place) == rule.before:
                changed = dict(zip(place, rule.after, strict=True))
                generator[number[tuple(changed.get(i, x) for i, x in enumerate(state))], k] += 1
                generator[k, k] -= 1
        return generator

    def generator(self, rates: Mapping[Rule, float]) -> Matrix:
        """-H in numbers."""
        return sum(rate * self.operator(rule) for rule, rate in rates.items())

    def independent(self, densities: Sequence[float]) -> np.ndarray:
        """The probability of each state, if the sites are independent."""
        return reduce(np.kron, [np.asarray(densities, float)] * self.sites)

    def densities(self, probabilities: np.ndarray) -> np.ndarray:
        """The probability of each class at site 0."""
        return probabilities.reshape(len(self.classes), -1).sum(axis=1)

    def evolve(
        self, generator: Matrix, probabilities: np.ndarray, time: float
    ) -> np.ndarray | None:
        """exp(-H t) applied to a distribution. None if that would take too long."""
        from scipy.sparse.linalg import expm_multiply

        if 5 * time * np.abs(generator.diagonal()).max() * (generator.nnz + 1e4) > _MOST_WORK:
            return None
        return expm_multiply(generator * time, probabilities)
