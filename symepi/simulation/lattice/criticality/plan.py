"""How the attempts are spent.

Runs come in levels, each twice as long as the last: a few long runs fix the critical point, and
many shorter ones the exponents. Each level is sampled on both sides of the point, close enough
that the effect of the distance is nearly linear.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from symepi.simulation.lattice.criticality.sampler import Sample, Sampler
from symepi.simulation.lattice.criticality.search import FIRST_LEVEL, Aim, local_power
from symepi.simulation.lattice.criticality.spreading import NUMBER, SURVIVORS

#: The two samples of a level lie where the local power is this far from its critical value.
_OFFSET = 0.15
#: Once the effect of the distance is known, they lie at this share of it.
_NEARER = 0.3
#: In space, a change of the power counts as a share of the power itself, times this.
_RELATIVE = 0.4
#: In the climb, a level has at least and at most about this many surviving runs.
_FEWEST, _PLENTY = 40, 20_000
_LAST_LEVEL, _RETRIES = 24, 6


@dataclass
class Ladder:
    """The samples in time, or those in space, and what they tell about each level."""

    sampler: Sampler
    in_space: bool = False
    samples: list[Sample] = field(default_factory=list)
    #: By level: the scale of `Aim`, and the attempts of one run.
    scales: dict[int, float] = field(default_factory=dict)
    costs: dict[int, float] = field(default_factory=dict)

    def pair(self, level: int, aim: Aim, runs: float, most: float) -> tuple[Sample, Sample]:
        """Samples below and above the point."""
        line, offset = self.sampler.line, _OFFSET * aim.scale
        while not (line.allows(aim.centre - offset) and line.allows(aim.centre + offset)):
            offset /= 2
        below, above = (
            self.sampler.sample(_rounded(v, offset), level, runs / 2, most, in_space=self.in_space)
            for v in (aim.centre - offset, aim.centre + offset)
        )
        self.samples += [below, above]
        return below, above

    def climb(self, aim: Aim, power: float | None, budget: float, top: int = _LAST_LEVEL) -> float:
        """Go up the levels while `budget` attempts buy enough survivors, and give the last centre.

        The centre follows the steering `power`, if there is one.
        """
        level, retries = FIRST_LEVEL - self.in_space, 0
        runs, most = 2000.0, max(budget, 1e8)
        growth, narrowing = (6.0, 0.42) if self.in_space else (2.7, 0.6)
        while level <= top and retries < _RETRIES:
            below, above = self.pair(level, aim, runs, most)
            if min(below.whole_to, above.whole_to) < level:
                break
            runs, survivors = below.runs + above.runs, below.survivors + above.survivors
            cost = (below.cost + above.cost) / runs
            aim, settled = self._corrected(aim, below, above, power)
            self.scales[level], self.costs[level] = aim.scale, cost
            retries = 0 if settled else retries + 1
            if settled:
                level, cost = level + 1, cost * growth
                aim, survivors = Aim(aim.centre, aim.scale * narrowing), survivors * 0.75
            chance = max(survivors, 1) / runs
            runs = min(budget / cost, _PLENTY / chance)
            if runs * chance < _FEWEST and settled:
                break
        return aim.centre

    def _corrected(
        self, aim: Aim, below: Sample, above: Sample, power: float | None
    ) -> tuple[Aim, bool]:
        """A better aim at the same level, and whether the old one was near enough."""
        row = SURVIVORS if self.in_space else NUMBER
        (low, low_error), (high, high_error) = local_power(below, row), local_power(above, row)
        error, scale = math.hypot(low_error, high_error), aim.scale
        if math.isfinite(high - low):
            expected = (above.value - below.value) / scale
            if self.in_space:
                expected *= max(-(high + low) / 2, 0.05) / _RELATIVE
            trust = 1 / (1 + (4 * error / expected) ** 2)
            scale /= float(np.clip(1 + trust * ((high - low) / expected - 1), 0.5, 2))
        if power is None:
            return Aim(aim.centre, scale), True
        excess = float(np.clip((max(low, -2) + max(high, -2)) / 2 - power, -0.6, 0.6))
        move = -scale * excess / (1 + (error / 0.2) ** 2)
        while not self.sampler.line.allows(aim.centre + move):
            move /= 2
        return Aim(aim.centre + move, scale), abs(excess) < 0.2 + error

    @property
    def top(self) -> int:
        return max(self.scales, default=0)

    def deepen(self, centre: float, budget: float, since: int) -> None:
        """Share `budget` attempts evenly among the levels from `since`."""
        self._spend(centre, budget, [level for level in self.scales if level >= since], 1.0)

    def sharpen(self, centre: float, budget: float, first: int) -> None:
        """Spend `budget` attempts where a fit from level `first` gains most.

        The variance of its powers is least if only its second level and its last are sampled,
        since a run passes through the others anyway. The third serves a fit that starts later.
        """
        later = [level for level in self.scales if level > first]
        self._spend(centre, budget, 2 * [later[0], later[-1]] + later[1:2], _NEARER)

    def _spend(self, centre: float, budget: float, parts: list[int], nearness: float) -> None:
        for level in sorted(set(parts)):
            runs = budget * parts.count(level) / len(parts) / self.costs[level]
            self.pair(level, Aim(centre, nearness * self.scales[level]), runs, max(budget, 1e8))


def _rounded(value: float, offset: float) -> float:
    """Without the last digits, which could differ from one machine to the next."""
    return round(value, 2 - math.floor(math.log10(abs(offset)))) if offset else value
