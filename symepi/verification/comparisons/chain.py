"""The exact densities on the chain, against exact runs on a long ring.

A ring differs from the chain only once influence has gone around it, so there is no bias to allow.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symepi.algebra.numeric.numbers import Undefined
from symepi.derivation.spatial.chain.families import whole
from symepi.model import TIME
from symepi.verification.chain_trial import ChainTrial
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

TITLE = "the exact solution on the chain"
ORDER = 90

_RUNS = 128
_SITES = 30_000
_POINTS = 41
_MOST_CLASSES = 4


def rows(trial: Trial) -> Iterator[Row]:
    if trial.derived.lattice != "chain":
        return
    whole(trial.derived)
    chain, sites = ChainTrial(trial), int(np.clip(_SITES * trial.effort, 3000, 1e7))
    runs = chain.run(sites, chain.horizon, _POINTS, _RUNS)
    assert runs.sd is not None
    method = (
        f"The exact chain: {_RUNS} independent runs on a ring of {sites:,} sites, which start "
        "independent. Densities are fractions of the sites."
    )
    for i, x in enumerate(trial.model.classes[:_MOST_CLASSES]):
        quantity, mean = trial.derived[f"chain.density.{x}"], runs.mean[:, i]
        usable = np.flatnonzero((mean[1:] > 0.15 * mean.max()) & (runs.sd[1:, i] > 0)) + 1
        for k in sorted({usable[len(usable) // 8], usable[-1]} if len(usable) else ()):
            try:
                exact = float(quantity.evaluate({**chain.values, TIME: float(runs.times[k])}))
            except Undefined as reason:
                raise Skipped(f"{quantity.name} has no number: {reason}") from None
            name = f"{quantity.name} at t = {runs.times[k]:.4g}"
            yield Row(name, exact, mean[k], runs.sd[k, i] / np.sqrt(_RUNS), method=method)
