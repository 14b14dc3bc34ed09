"""`symepi.distribution`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from symepi.formats.load import ModelLike, load
from symepi.simulation.markov import distribution as engine
from symepi.simulation.markov.distribution import Distribution


def distribution(
    model: ModelLike,
    of: str = "final-size",
    *,
    classes: Sequence[str] | None = None,
    until: float | None = None,
    size: float | None = None,
    values: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    cutoff: int | None = None,
) -> Distribution:
    """An exact distribution in head counts, from the master equation.

    `of` is "final-size" (the cases until infection dies out), "final" (the state then),
    "extinction-time" (its mean and sd), "quasi-stationary", or "state" (at the time `until`).
    `classes` names those to tabulate; the others are summed out.
    """
    loaded = load(model, values=values, initial=initial)
    return engine.distribution(loaded, of, classes, until, size, cutoff)
