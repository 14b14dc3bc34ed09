"""`symepi.derive`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symepi.derivation.derivation import DEFAULT_BUDGET, Derivation
from symepi.derivation.groups.grouped import derivation_of
from symepi.derivation.spatial.geometry import geometry
from symepi.formats.graphs import read_lattice
from symepi.formats.load import ModelLike, load


def derive(
    model: ModelLike,
    *,
    values: Mapping[str, Any] | None = None,
    budget: float = DEFAULT_BUDGET,
    lattice: str | None = None,
    per_edge: bool = False,
    weights: str | int | None = None,
) -> Derivation:
    """The lazy derivation of a model. `budget` is the processor seconds allowed for one step.

    >>> derive("sir")["R0"].expr
    b/c
    """
    loaded = load(model, values=values)
    derived = derivation_of(
        loaded, budget, lattice=read_lattice(lattice, weights), per_edge=per_edge
    )
    if lattice is not None:
        geometry(derived)  # a misspelt lattice is refused, whatever is asked for later
    return derived
