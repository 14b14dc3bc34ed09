"""F, V and their spectra in floats, with the tests that `linearisation` makes in symbols."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.sparse import csgraph, linalg

from symepi.algebra.matrices.sparse import abscissa, is_cooperative, leading_vector
from symepi.algebra.numeric.numbers import Point, Undefined, evaluate
from symepi.derivation.groups.slopes import Array, Slopes, changes
from symepi.derivation.invasion.linearisation import NOT_COOPERATIVE, STEEP, feeds, never_ends
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.reading.infection import Infection
from symepi.errors import NotDerivable
from symepi.model import Model

#: Beside the largest rate, one below this is rounding error.
_ROUNDING = 1e-13


class Singular(Undefined):
    """A slope is 0/0 in floats. Its limit may still be found in symbols."""


class Linearised:
    """The infected classes near a state that is given in symbols, for any values."""

    def __init__(self, model: Model, found: Infection, state: Vector) -> None:
        self._classes, self._found, self._state = model.classes, found, state
        self._is_inferred = model.infected is None
        rows, new = {x: i for i, x in enumerate(found.infected)}, set(found.new)
        self._gains = changes(model, rows, lambda r, n: r in new and n > 0)
        self._losses = -changes(model, rows, lambda r, n: r not in new or n < 0)
        self._slopes = Slopes(model, sorted({*self._gains.indices, *self._losses.indices}))
        self._is_sick = np.array([x in rows for x in model.classes])
        self.needs = self._slopes.needs.union(*(amount.free_symbols for amount in state.values()))

    def at(self, values: Point, contacts: Array) -> Invasion:
        amounts = (self._state[x] for x in self._classes)
        state = np.array([float(n if n.is_Number else evaluate(n, values)) for n in amounts])
        slopes = self._slopes.at(state, values, contacts)
        new, transfers = self._gains @ slopes, self._losses @ slopes
        whole, sick = (new - transfers).tocoo(), self._found.infected
        for j in whole.col[np.isinf(whole.data) & self._is_sick[whole.col]][:1]:
            raise NotDerivable(STEEP.format(self._classes[j]))
        for j in whole.col[np.isnan(whole.data) & self._is_sick[whole.col]][:1]:
            raise Singular(f"the slope of a rate by {self._classes[j]} is 0/0 without infection")
        is_fed = ~self._is_sick[whole.col] & (abs(whole.data) > _ROUNDING * _largest(whole))
        for i, j in zip(whole.row[is_fed], whole.col[is_fed], strict=True):
            raise feeds(self._classes[j], sick[i])
        new, transfers = new[:, self._is_sick], transfers[:, self._is_sick]
        infects = self._infective(state, values, contacts)
        kept = np.ones(len(sick), bool)
        if self._is_inferred:  # a value of 0 may leave a class that leads to no infection
            links = (transfers != 0).astype(float)
            kept = np.isfinite(
                csgraph.dijkstra(links, indices=np.flatnonzero(infects), min_only=True)
            )
        classes = tuple(itertools.compress(sick, kept))
        return Invasion(classes, new[kept][:, kept], transfers[kept][:, kept], infects[kept])

    def _infective(self, state: Array, values: Point, contacts: Array) -> Any:
        """Not those that infect nobody at these values, whichever classes have hosts."""
        named = set(self._found.infective)
        is_named = np.array([x in named for x in self._found.infected])
        crowded = self._gains @ self._slopes.at(state + ~self._is_sick, values, contacts)
        infects = is_named & (abs(crowded).sum(axis=0) != 0)[self._is_sick]
        return infects if infects.any() else is_named


def _largest(matrix: Any) -> float:
    return float(np.abs(matrix.data[np.isfinite(matrix.data)]).max(initial=0))


@dataclass(frozen=True, eq=False)
class Invasion:
    classes: tuple[sp.Symbol, ...]
    new: Any  # F
    transfers: Any  # V
    is_infective: Any

    @cached_property
    def growth_rate(self) -> float:
        root = abscissa(self.new - self.transfers)
        return root if abs(root) > _ROUNDING * _largest(self.transfers) else 0.0

    @cached_property
    def cases_per_infective(self) -> float:
        mode = leading_vector(self.new - self.transfers, self.growth_rate) * self.is_infective
        if abs(mode.sum()) < 1e-9:
            raise Undefined("the leading mode holds no infective class")
        return float((self.new @ mode).sum() / mode.sum())

    @cached_property
    def from_growth(self) -> float:
        cases, rate = self.cases_per_infective, self.growth_rate
        if abs(cases - rate) <= 1e-10 * abs(cases):
            raise Undefined("g equals the growth rate")
        return cases / (cases - rate)

    @cached_property
    def by_generations(self) -> float:
        if (self.new.data < 0).any() or not is_cooperative(-self.transfers):
            raise NotDerivable(NOT_COOPERATIVE)
        self._require_end()
        entries = np.unique(self.new.nonzero()[0])
        if not len(entries):
            return 0.0
        new = self.new[entries].toarray()
        return abscissa(linalg.splu(self.transfers.T.tocsc()).solve(new.T)[entries])

    def _require_end(self) -> None:
        """V must be a non-singular M-matrix."""
        if abscissa(-self.transfers) < -_ROUNDING * _largest(self.transfers):
            return
        count, block = csgraph.connected_components(self.transfers, connection="strong")
        blocks = (np.flatnonzero(block == k) for k in range(count))
        lasting = max(blocks, key=lambda rows: abscissa(-self.transfers[rows][:, rows]))
        raise never_ends([self.classes[i] for i in lasting[:12]])
