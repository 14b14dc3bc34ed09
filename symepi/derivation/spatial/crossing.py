"""The threshold of the pair approximation as a number."""

from __future__ import annotations

import itertools

import numpy as np
import sympy as sp

from symepi.algebra.matrices.spectral import DOUBLE_DIGITS, abscissa
from symepi.algebra.numeric.numbers import (
    Number,
    Point,
    Undefined,
    evaluate_matrix,
    evaluator,
    to_number,
)
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import all_hold
from symepi.derivation.spatial.invasion import Invasion, invasion
from symepi.derivation.spatial.patterns import unordered

_MOST_ITERATIONS = 2000
_MOST_FAILURES = 5
#: A growth rate this small, against the slowest rate, stands for one that tends to zero.
_SLOW = 1e-11
#: The logarithms of the factors by which the search moves away from the given value.
_STRIDES = (0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10)


def margin(system: Invasion, point: Point) -> Number:
    """A rate that is positive where a small seed grows, and negative where it does not."""
    if system.is_linear:
        squares = (system.matrix.extract(cycle, cycle) for cycle in system.cycles)
        return max(abscissa(evaluate_matrix(square, point)) for square in squares)
    if mp.dps > DOUBLE_DIGITS:
        raise Undefined("it is found by iteration, to about ten digits only")
    return mp.mpf(_Iteration(system, point).margin())


def crossing(derived: Derivation, p: sp.Symbol, point: Point) -> Number:
    """The value of p, nearest to the given one, at which the margin changes sign."""
    from scipy.optimize import brentq

    system = invasion(derived)
    limits = (*derived.region.assumptions, *system.background.conditions)
    centre = float(to_number(point.get(p) or derived.model.values.get(p) or 1))

    def at(value: float) -> float:
        with mp.workdps(DOUBLE_DIGITS):
            return float(margin(system, {**point, p: value}))

    failures: list[Undefined] = []

    def probe(value: float) -> float:
        try:
            return np.nan if all_hold(limits, {**point, p: value}) is False else at(value)
        except Undefined as error:
            failures.append(error)
            if len(failures) == _MOST_FAILURES:
                raise
            return np.nan

    last = dict.fromkeys((1, -1), (centre, probe(centre)))
    for stride, side in itertools.product(_STRIDES[1:], (1, -1)):
        value = centre * float(np.exp(side * stride))
        (inner, before), now = last[side], probe(value)
        if before * now <= 0:
            root = mp.mpf(brentq(at, inner, value, xtol=1e-300, rtol=1e-13))
            if mp.dps <= DOUBLE_DIGITS:
                return root
            ends = root, root * (1 + 1e-12)
            return mp.findroot(lambda v: margin(system, {**point, p: v}), ends, verify=False)
        last[side] = last[side] if np.isnan(now) else (value, now)
    raise Undefined(f"no value of {p} was found at which a small seed starts to grow")


class _Iteration:
    """Ratios give the growing mode, and the mode gives new ratios, until they agree."""

    def __init__(self, system: Invasion, point: Point) -> None:
        self.count, classes = len(system.active), system.classes
        index = {pair: i for i, pair in enumerate((*system.active, *system.passive))}
        value, terms = evaluator(point), system.terms
        self.rates = np.array([float(value(term.rate)) for term in terms])
        self.places = tuple(np.array([(index[t.target], index[t.source]) for t in terms]).T)
        #: Row k of `above` and of `below` times the pairs: the two sides of term k's ratio.
        self.above, self.below = np.zeros((2, len(terms), len(index)))
        for k, term in enumerate(terms):
            if term.ratio is None:
                self.above[k] = self.below[k] = 1
            else:
                self.above[k, index[unordered(term.ratio, classes)]] = 1
                self.below[k] = [term.ratio[0] in pair for pair in index]
        speeds = np.abs(self.rates[self.rates != 0])
        self.slowest, self.fastest = speeds.min(initial=np.inf), speeds.max(initial=0)

    def ratios(self, pairs: np.ndarray) -> np.ndarray:
        return self.above @ pairs / np.maximum(self.below @ pairs, 1e-300)

    def mode(self, ratios: np.ndarray) -> tuple[float, np.ndarray]:
        """The leading eigenvalue of the active pairs, and all the pairs that it would sustain."""
        size, n = self.above.shape[1], self.count
        matrix = np.zeros((size, size))
        np.add.at(matrix, self.places, self.rates * ratios)
        rate = float(np.linalg.eigvals(matrix[:n, :n]).real.max())
        active, shifted = np.ones(n), (rate + 1e-9 * self.fastest) * np.eye(n) - matrix[:n, :n]
        for _ in range(2):
            active = np.abs(np.linalg.solve(shifted, active))
            active /= active.sum()
        decay = _SLOW * self.slowest * np.eye(size - n) - matrix[n:, n:]
        passive = np.linalg.solve(decay, matrix[n:, :n] @ active)
        return rate, np.concatenate([active, np.maximum(passive, 0)])

    def margin(self) -> float:
        pairs = np.ones(self.above.shape[1])
        pairs[self.count :] /= _SLOW
        ratios = self.ratios(pairs)
        for _ in range(_MOST_ITERATIONS):
            try:
                rate, pairs = self.mode(ratios)
            except np.linalg.LinAlgError:
                break
            change = self.ratios(pairs) - ratios
            if (np.abs(change) <= 1e-11 * ratios + 1e-24).all():
                return rate
            ratios += 0.7 * change
        raise Undefined("the neighbourhood of a small seed does not settle")
