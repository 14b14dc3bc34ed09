"""The derivatives of the rates by the classes, in floats, through the sums over groups."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import sparse

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.numeric.alike import Batch, batches
from symepi.algebra.numeric.numbers import Point, evaluate, in_floats
from symepi.model import TIME, Model
from symepi.model.groups import Sum

Array = NDArray[np.float64]


class Slopes:
    """For the reactions of some numbers. All that their rates read is held in one vector."""

    def __init__(self, model: Model, numbers: Iterable[int]) -> None:
        assert model.blocks is not None
        self._blocks, self._classes = model.blocks, len(model.classes)
        rates = [(r, self._blocks.compact[r].rate) for r in numbers]
        used, sums = set().union(*(rate.free_symbols for _, rate in rates)), list[Sum]()
        for each in reversed(self._blocks.sums):
            if not used.isdisjoint(each.symbols):
                sums.insert(0, each)
                used.update(*(term.free_symbols for term in each.terms))
        varying = [*model.classes, *(symbol for each in sums for symbol in each.symbols)]
        self._varying, self._fixed = len(varying), list(used.difference(varying, [TIME]))
        self._place = {s: i for i, s in enumerate((*varying, TIME, *self._fixed))}
        formulas = self._blocks.contacts.formulas.values()
        #: The parameters that they need, beside those in the matrix.
        self.needs = frozenset(self._fixed).union(*(f.free_symbols for f in formulas))
        if any(rate.has(sp.Piecewise) for _, rate in rates) and all(
            model.region.sign(each.terms[0]) == 1 for each in sums
        ):  # a case such as mix(I) > 0 then holds from above
            rates = [(r, model.region.decided(rate)) for r, rate in rates]
        self._rates = self._compiled(rates, len(self._blocks))
        self._sums = [(s, self._compiled(enumerate(s.terms), len(s.terms))) for s in sums]

    def _compiled(
        self, numbered: Iterable[tuple[int, sp.Expr]], count: int
    ) -> Callable[[Array], tuple[Array, Any]]:
        """From the vector to the values of some expressions, and their derivatives by it."""

        def prepared(batch: Batch) -> tuple[Batch, Any, list[int], Any]:
            slots = np.array([[self._place[s] for s in row] for row in batch.rows], int).T
            own = [k for k, column in enumerate(slots) if column[0] < self._varying]
            slopes = jacobian([batch.expr], [batch.blanks[k] for k in own], upward=True)
            return batch, slots, own, in_floats([batch.expr, *slopes], batch.blanks)

        parts = list(map(prepared, batches(numbered, lambda s: self._place[s] < self._varying)))

        def at(vector: Array) -> tuple[Array, Any]:
            values, entries = np.zeros(count), [np.zeros((3, 0))]
            for batch, slots, own, function in parts:
                value, *slopes = (np.multiply(batch.scales, x) for x in function(vector[slots]))
                values[batch.members] = value
                entries += [
                    np.array([s, batch.members, slots[k]]) for k, s in zip(own, slopes, strict=True)
                ]
            data, *places = np.hstack(entries)
            matrix = sparse.csr_array((data, np.array(places, int)), (count, self._varying))
            matrix.eliminate_zeros()
            return values, matrix

        return at

    def at(self, state: Array, values: Point, contacts: Array) -> Any:
        """At t = 0, with a row for each reaction of the model. What is undefined is NaN."""
        vector = np.zeros(len(self._place))
        vector[: self._classes] = state
        vector[self._varying + 1 :] = [float(values[p]) for p in self._fixed]
        mixing, known = contacts.copy(), dict[sp.Expr, float]()
        for place, formula in self._blocks.contacts.formulas.items():
            if formula not in known:
                known[formula] = float(evaluate(formula, values))
            mixing[place] = known[formula]
        chain = sparse.eye_array(self._classes, format="csr")
        with np.errstate(all="ignore"):
            for each, terms in self._sums:
                weights = sparse.csr_array(mixing if each.is_mixed else np.ones((1, len(mixing))))
                amounts, slopes = terms(vector)
                first = chain.shape[0]
                vector[first : first + len(each.symbols)] = weights @ amounts
                chain = sparse.vstack([chain, weights @ (slopes[:, :first] @ chain)], "csr")
            return self._rates(vector)[1] @ chain


def changes(model: Model, rows: Mapping[sp.Symbol, int], keep: Callable[[int, int], bool]) -> Any:
    """The entries of ν for some classes that `keep(reaction, change)` passes."""
    entries = [
        (n, rows[x], r)
        for r, reaction in enumerate(model.sketch.reactions)
        for x, n in reaction.change.items()
        if x in rows and keep(r, n)
    ]
    data, *places = np.array(entries, int).reshape(-1, 3).T
    return sparse.csr_array((data, places), (len(rows), len(model.reactions)), float)
