"""What the cross-checks and the figures on the chain share: the start, the clock and the runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Undefined
from symepi.derivation.spatial.chain.families import whole
from symepi.derivation.spatial.chain.independent import amplitudes
from symepi.derivation.spatial.chain.start import start
from symepi.derivation.spatial.geometry import geometry, rules
from symepi.model.model import exact
from symepi.simulation.result import Result
from symepi.simulation.simulate import simulate
from symepi.verification.rows import Skipped
from symepi.verification.trial import Trial

Values = dict[sp.Symbol, sp.Expr]


@dataclass
class ChainTrial:
    trial: Trial

    @cached_property
    def values(self) -> Values:
        """The parameters and starting densities. What is left open is as in a simulation."""
        trial, begin = self.trial, start(self.trial.derived)
        shares = map(sp.Rational, trial.start / (trial.start.sum() or 1))
        usual = dict(zip(begin.densities.values(), shares, strict=True))
        symbols = {symbol: share for symbol, share in usual.items() if symbol.is_Symbol}
        return {**symbols, **begin.defaults, **trial.model.values}

    @cached_property
    def fractions(self) -> dict[str, float]:
        densities = start(self.trial.derived).densities
        found = {x.name: float(density.xreplace(self.values)) for x, density in densities.items()}
        if min(found.values()) < -1e-12 or abs(sum(found.values()) - 1) > 1e-9:
            raise Skipped("the starting densities do not fill the chain exactly")
        return {name: max(share, 0.0) for name, share in found.items()}

    @cached_property
    def speeds(self) -> list[float]:
        """The rates of the local rules that are not zero, in rising order."""
        local, share = rules(self.trial.derived), geometry(self.trial.derived).share
        rates = [rule.constant for rule in local.sites]
        rates += [2 * share * rule.constant for rule in local.contacts]
        found = sorted(speed for rate in rates if (speed := float(rate.xreplace(self.values))) > 0)
        if not found:
            raise Skipped("every rate is zero")
        return found

    @property
    def horizon(self) -> float:
        """A few of the slowest time scales, unless the fastest would make that too many events."""
        return float(f"{min(4 / self.speeds[0], 200 / self.speeds[-1]):.2g}")

    def exact(self, times: np.ndarray, changed: Values | None = None) -> np.ndarray:
        """The exact densities: (time, class)."""
        derived = self.trial.derived
        system = amplitudes(derived, whole(derived))
        try:
            path = system.path({**self.values, **(changed or {})}, times)
        except Undefined as reason:
            raise Skipped(str(reason)) from None
        return path[[system.unknowns.index(x) for x in derived.model.classes]].T

    def run(
        self, sites: int, until: float, points: int, runs: int = 1, changed: Values | None = None
    ) -> Result:
        """Exact runs on a ring of independent sites, in fractions of the sites."""
        model = self.trial.model
        initial = {x: exact(self.fractions[x.name], x.name) for x in model.classes}
        return simulate(
            replace(model, initial=initial).with_values(changed or {}), lattice="chain", side=sites,
            per_edge=self.trial.derived.per_edge, until=until, points=points, runs=runs,
            summary=runs > 1, seed=self.trial.seed,
        )  # fmt: skip
