"""The stages of a study: the search, the fit in time, the fit in space, and what to doubt."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from symepi.errors import InputError
from symepi.simulation.lattice.criticality.plan import Ladder
from symepi.simulation.lattice.criticality.result import Criticality, Estimate
from symepi.simulation.lattice.criticality.sampler import Sampler
from symepi.simulation.lattice.criticality.scaling import local_powers
from symepi.simulation.lattice.criticality.search import Aim, first_value, locate, steering_power
from symepi.simulation.lattice.criticality.spreading import EDGE_HITS, OVERRUNS
from symepi.simulation.lattice.criticality.windows import Window, choose
from symepi.simulation.lattice.methods import convention

#: The share of the attempts that goes to finite-size scaling.
_STATIC_SHARE = 0.2
#: Fits start, if they can, after this many times the slowest process, and from boxes of side 9.
_SETTLING, _FIRST_BOX = 8, 3


class Study:
    def __init__(self, sampler: Sampler, budget: float) -> None:
        self.sampler, self.line, self.budget = sampler, sampler.line, budget
        self.in_time, self.in_space = Ladder(sampler), Ladder(sampler, in_space=True)

    def run(self, between: tuple[float, float] | None, static: bool) -> Criticality:
        start = first_value(self.line, between)
        power = steering_power(self.line)
        aim = locate(self.sampler, start, power, between)
        dynamic, centre = self._spread(aim, power, self.budget * (1 - static * _STATIC_SHARE))
        estimates = {
            "critical": dynamic.estimate(lambda x: x[..., 0]),
            "delta": dynamic.estimate(lambda x: -x[..., 2]),
            "eta": dynamic.estimate(lambda x: x[..., 3]),
            "z": dynamic.estimate(lambda x: x[..., 4]),
        }
        point = self._near(estimates["critical"].value, centre)
        finite = self._boxes(aim, point, estimates["critical"]) if static else None
        if finite:
            estimates["beta"] = finite.estimate(lambda x: -x[..., 2] / x[..., 1])
            estimates["beta/nu"] = finite.estimate(lambda x: -x[..., 2])
        lifetime = self.line.at(point).lifetime
        times = lifetime * 2 ** (dynamic.first - 1), lifetime * 2**dynamic.last
        warnings = [*self._cuts(lifetime), *self._doubts(dynamic, centre, times)]
        if static and not (finite and finite.scales):
            warnings.append(
                "The boxes are too small for finite-size scaling, so beta and beta/nu are "
                f"{'unreliable' if finite else 'left out'}. Raise the effort or the side."
            )
        return Criticality(
            self.line.parameter.name, estimates, times,
            (2**finite.first + 1, 2 ** (finite.last + 1) + 1) if finite else None,
            sum(s.runs for s in (*self.in_time.samples, *self.in_space.samples)),
            int(self.sampler.spent), self.sampler.seed, tuple(self._notes(point)), tuple(warnings),
        )  # fmt: skip

    def _spread(self, aim: Aim, power: float, budget: float) -> tuple[Window, float]:
        """The fit in time, and the value about which its last runs were made."""
        ladder = self.in_time
        centre = ladder.climb(aim, power, 0.02 * budget)
        self._window(centre)
        ladder.deepen(centre, 0.15 * budget, ladder.top - 4)
        for share in (0.3, 1.0):
            window = self._window(centre)
            centre = self._near(window.best.estimates[0], centre)
            left = max(budget - self.sampler.spent, 0.3 * budget)
            ladder.sharpen(centre, share * left, max(window.first, ladder.top - 5))
        return self._window(centre), centre

    def _window(self, centre: float) -> Window:
        ladder = self.in_time
        data = local_powers(ladder.samples, centre, ladder.scales, False) if ladder.top else None
        point = self.line.at(centre)
        earliest = 1 + round(math.log2(_SETTLING * point.slowest / point.lifetime))
        window = data and choose(data, centre, earliest)
        if not window:
            edge = any(sample.sums[EDGE_HITS].any() for sample in ladder.samples)
            raise InputError(
                f"near {self.line.parameter} = {centre:.4g}, runs "
                f"{'reach the edge' if edge else 'use up the effort'} too early for a fit",
                f"Give a larger {'--side' if edge else '--effort'}.",
            )
        return window

    def _near(self, fitted: float, centre: float) -> float:
        """A fitted critical point, kept within reach of the runs that it was fitted to."""
        reach = 0.5 * abs(self.in_time.scales[self.in_time.top])
        value = float(np.clip(fitted, centre - reach, centre + reach))
        value = round(value, 4 - math.floor(math.log10(reach)))
        return value if self.line.allows(value) else centre

    def _boxes(self, aim: Aim, point: float, critical: Estimate) -> Window | None:
        """The fit in space: how often a run reaches the wall of a box about its seed."""
        ladder, budget = self.in_space, _STATIC_SHARE * self.budget
        before, largest = self.sampler.spent, int(math.log2((self.line.space.shape[0] - 1) // 2))
        ladder.climb(Aim(point, 2 * aim.scale), None, 0.04 * budget, largest)
        if not ladder.top:
            return None
        ladder.deepen(point, max(budget + before - self.sampler.spent, budget / 2), ladder.top - 3)
        data = local_powers(ladder.samples, point, ladder.scales, True)
        return choose(data, point, _FIRST_BOX, critical.error)

    def _cuts(self, lifetime: float) -> Iterator[str]:
        causes = {
            EDGE_HITS: f"reached the edge of the lattice, of side {self.line.space.shape[0]},",
            OVERRUNS: "grew too costly",
        }
        for row, cause in causes.items():
            marks = [k for s in self.in_time.samples for k in np.flatnonzero(s.sums[row])]
            if marks:
                yield (
                    f"Runs {cause} by t = {lifetime * 2.0 ** min(marks):.4g}. Each such sample is "
                    "used only up to the time before."
                )

    def _doubts(self, window: Window, centre: float, times: tuple[float, float]) -> Iterator[str]:
        if not window.scales:
            yield (
                "The runs do not follow the scaling form, even in the last window: the errors are "
                "too small. Raise the effort; or the transition may not be a continuous one."
            )
        if abs(window.best.estimates[0] - centre) > 0.4 * abs(self.in_time.scales[window.last]):
            yield "The fitted critical point lies outside the longest runs. Raise the effort."
        slowest = self.line.at(centre).slowest
        if times[0] < 2 * slowest:
            yield (
                f"The fit starts at t = {times[0]:.4g}, but the slowest process takes "
                f"{slowest:.4g}. The estimates may be those of a crossover."
            )

    def _notes(self, value: float) -> Iterator[str]:
        line, point = self.line, self.line.at(value)
        yield from line.rules.notes
        yield convention(line.space, line.per_edge)
        shares = zip(line.model.classes, point.background, strict=True)
        others = {str(x): share for x, share in shares if share}
        mixed = ", ".join(f"{x} with probability {share:.4g}" for x, share in others.items())
        yield (
            f"Runs start from one {line.model.classes[point.seed_class]}. The other sites are "
            f"{mixed if len(others) > 1 else next(iter(others))}."
        )
        if self.sampler.resumed:
            yield f"{self.sampler.resumed} of {self.sampler.taken} samples were read from disk."
