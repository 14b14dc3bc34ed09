"""Everything that a method needs to know about a simulation, checked once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symepi.codegen.compiled.kernels import Array
from symepi.codegen.start import amounts_of, size_of, start_of, whole_counts
from symepi.model import Model
from symepi.model.graph import Graph

__all__ = ["Batch", "Options", "Prepare", "Setup", "amounts_of", "size_of", "start_of"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a method takes just as it was asked for, whatever the model."""

    runs: int = 1
    #: The time step of a fixed-step method, if the user chose one.
    step: float | None = None
    #: The largest head count of a class that the master equation follows, if the user chose one.
    cutoff: int | None = None
    #: A lattice's name, or a graph; then how the model is put on it.
    lattice: str | Graph | None = None
    side: int | None = None
    per_edge: bool = False
    #: How sites start: "random", "seed", a file or an array.
    sites: Any = "random"


@dataclass(frozen=True)
class Setup(Options):
    """Can be pickled, so that another machine can run a share of the work."""

    model: Model
    times: Array
    #: In the order of `model.rate_parameters`.
    parameters: Array
    #: In the units of the classes.
    start: Array
    size: float
    seed: int = 0
    #: What was inferred or rounded. Methods append to it.
    notes: list[str] = field(default_factory=list)

    def counts(self) -> NDArray[np.int64]:
        """The start in whole individuals. Rounding keeps the total, and is noted."""
        counts, notes = whole_counts(self.model, self.start, self.size)
        self.notes.extend(note for note in notes if note not in self.notes)
        return counts


#: `batch(first, count)` gives runs first, first + 1, ... as (run, time, class), in the units of
#: the classes. It releases the GIL, and a run depends only on the seed and its own number.
#: If it has a `grain`, it works best on multiples of so many runs.
Batch = Callable[[int, int], Array]
Prepare = Callable[[Setup], Batch]
