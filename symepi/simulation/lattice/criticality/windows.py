"""The window of a fit, and the errors that its choice brings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.lattice.criticality.result import Estimate
from symepi.simulation.lattice.criticality.scaling import Fit, Powers, fit, jackknife

#: Corrections to scaling fall as 1/m in the fit that is reported, and as this power in another.
_SLOWER = 0.7
#: A window's first level is dropped if its misfit is less likely than this.
_DOUBT = 0.1


@dataclass(frozen=True)
class Window:
    """The fit from level `first` to level `last`, and the fits that it might as well have been."""

    first: int
    last: int
    best: Fit
    others: tuple[Fit, ...]
    #: Whether the scaling form describes the data in it.
    scales: bool
    #: In space: the fits with the critical point one error to either side.
    displaced: tuple[Fit, ...] = ()

    def estimate(self, of: Callable[[Array], Array]) -> Estimate:
        """A function of the fit's estimates, which are on the last axis of its argument."""
        value = float(of(self.best.estimates))
        statistical = float(jackknife(of(self.best.estimates + self.best.shifts)))
        moved = [abs(float(of(other.estimates)) - value) for other in self.displaced]
        statistical = math.hypot(statistical, sum(moved) / 2)
        drift = max(abs(float(of(other.estimates)) - value) for other in self.others)
        return Estimate(value, math.hypot(statistical, drift), statistical, drift)


def choose(data: Powers, centre: float, earliest: int, uncertainty: float = 0.0) -> Window | None:
    """The longest window whose first level agrees with the rest, or None for too few levels.

    It starts no sooner than `earliest`, if it can. `uncertainty` is that of the critical point.
    """
    levels = np.unique(data.levels).tolist()
    starts = levels[: -2 if data.in_space else -3]
    starts = [level for level in starts if level >= earliest] or starts[-1:]
    if not starts:
        return None
    for first in starts:
        best = fit(data.since(first), centre)
        misfit = best.chi_squared - fit(data.since(first), centre, loose=True).chi_squared
        chance = chdtrc(data.powers.shape[1], max(misfit, 0))
        if chance > _DOUBT and _is_fair(best):
            break
    others = fit(data.since(first + 1), centre), fit(data.since(first), centre, theta=_SLOWER)
    sides = (-uncertainty, uncertainty) if uncertainty else ()
    displaced = tuple(fit(data.since(first), centre + side) for side in sides)
    return Window(first, levels[-1], best, others, chance > 1e-3 and _is_fair(best), displaced)


def _is_fair(found: Fit) -> bool:
    """The weights are only approximate, so the test of chi squared is a lenient one."""
    return found.chi_squared < 1.2 * found.freedom + 4 * math.sqrt(2 * max(found.freedom, 1))
