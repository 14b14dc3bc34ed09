"""The time spent in each state before absorption, accurate even where that takes e^N.

Plain elimination loses the tiny rate of escape from a long-lived state to rounding. So one such
state is taken out. What is left is well conditioned, and the chance to escape on one excursion
from that state is a sum of positive terms.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.simulation.markov import kernels
from symepi.simulation.markov.space import Chain, TooManyStates

#: The states that can be eliminated within 2 GB, by the dimension of their lattice.
_MOST_TO_FACTOR = {1: 2_000_000, 2: 1_050_000, 3: 80_000, 4: 25_000, 5: 15_000}
_MOST_IF_DENSE = 9_000
_MOST_ITERATIONS = 2000


class Absorption:
    """For a chain in which the states that count as the end have no moves."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.flows = chain, chain.flows()
        self.ends = chain.exits == 0
        order = np.empty(len(chain.targets), np.int32)
        self._order = order[: kernels.forward_order(chain.targets, order)]
        self.has_cycles = len(self._order) < len(self.ends)
        self._regenerated = self._factor() if self.has_cycles else None

    def stays(self, start: Array) -> Array:
        """The mean time in each state, from a distribution over the states."""
        if self._regenerated:
            return self._regenerated(start)
        chain, stays = self.chain, np.zeros(len(start))
        kernels.sweep(start, self._order, chain.targets, chain.rates, chain.exits, stays)
        return stays

    def outcome(self, start: Array, stays: Array) -> Array:
        """The probability of ending in each state."""
        return np.where(self.ends, start + stays @ self.flows, 0.0)

    def _factor(self) -> Callable[[Array], Array]:
        chain = self.chain
        dimension = int(np.linalg.matrix_rank(chain.rules.changes))
        if len(chain.states) > _MOST_TO_FACTOR.get(dimension, _MOST_IF_DENSE):
            raise TooManyStates(
                f"eliminating {len(chain.states):,} states in {dimension} dimensions would not "
                "fit in 2 GB",
                "Lower the size or the start, give a --cutoff, or sample with the method ssa.",
            )
        distances = dijkstra(self.flows.T, indices=np.flatnonzero(self.ends), min_only=True)
        if not np.isfinite(distances).all():
            raise never_ends()
        steps = min(5_000_000, 1000 * len(self.ends))
        anchor = kernels.most_visited(chain.targets, chain.rates, chain.exits, steps)
        inner = np.flatnonzero(~self.ends & (np.arange(len(self.ends)) != anchor))
        matrix = sparse.diags_array(chain.exits[inner]) - self.flows[inner][:, inner]
        factors = splu(
            matrix.T.tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=4,  # each column of a panel costs work space as long as the matrix
            options={"SymmetricMode": True},
        )

        def until_anchor(start: Array) -> tuple[Array, float, float]:
            stays = np.zeros(len(start))
            stays[inner] = factors.solve(start[inner])
            arrivals = start + stays @ self.flows
            back, out = arrivals[anchor], arrivals[self.ends].sum()
            if abs(back + out - start.sum()) > 1e-7 * start.sum():
                raise InputError(
                    "the chain has several long-lived states, and rounding spoils the result",
                    "Lower the size.",
                )
            return stays, back, out

        excursion, _, escape = until_anchor(self.flows[[anchor]].toarray()[0])
        excursion[anchor] = 1.0
        if escape < 1e-290:
            raise InputError(
                "the mean time to extinction is infinite, or beyond 1e290",
                "Lower the size, unless the population grows without limit.",
            )

        def stays(start: Array) -> Array:
            before, arriving, _ = until_anchor(start)
            return before + excursion * (arriving / escape)

        return stays

    def duration(self, stays: Array) -> tuple[float, float]:
        """The mean and the standard deviation of the time to absorption."""
        mean = float(stays.sum())
        if not mean:
            return 0.0, 0.0
        remaining = self.stays(stays / mean).sum()
        return mean, mean * float(np.sqrt(max(2 * remaining / mean - 1, 0)))

    def quasi_stationary(self) -> tuple[Array, float]:
        """The limit given survival, and the mean time to absorption from it: inverse iteration."""
        now = self.chain.start()
        for _ in range(int(min(_MOST_ITERATIONS, 2e8 / len(now)))):
            stays = self.stays(now)
            before, now = now, stays / stays.sum()
            if np.abs(now - before).sum() < 1e-12:
                return now, float(stays.sum())
        raise InputError(
            "the distribution given survival does not settle",
            "Ask for the state at a time instead, with --of state --until T.",
        )


def never_ends() -> InputError:
    return InputError(
        "with some probability the process never dies out, so its mean duration is infinite",
        "Ask for the state at a time instead, with --of state --until T.",
    )
