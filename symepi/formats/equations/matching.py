"""Which terms of a system of equations are one process: a loss here, and a gain there."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import sympy as sp

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.algebra.signs.zero import is_zero
from symepi.formats.equations.terms import Term, grouped

#: Among more terms than this, only the sum of all is tried.
_MOST_SEARCHED = 12

#: Terms that are one process, and so have one rate.
Flow = list[Term]


def match(terms: list[Term]) -> list[Flow]:
    """Every term in a flow. A flow with a loss starts with it."""
    groups = grouped(terms, "monomial").values()
    return [flow for group in groups for flow in _Matcher(group).flows()]


class _Matcher:
    """Matches the terms that have one product of classes, by their coefficients."""

    def __init__(self, terms: list[Term]) -> None:
        self.losses = [term for term in terms if term.sign < 0]
        self.gains = [term for term in terms if term.sign > 0]
        self.sizes = {t.coefficient: _fingerprint(t.coefficient) for t in terms if len(terms) > 1}

    def flows(self) -> Iterator[Flow]:
        for loss in list(self.losses):
            if loss in self.losses:
                yield from self._branches(loss)
        for gain in list(self.gains):
            if sources := self._subset(gain, self.losses):
                self.gains.remove(gain)
                yield from ([s, replace(gain, coefficient=s.coefficient)] for s in sources)
        yield from self._multiples()
        yield from ([term] for term in (*self.losses, *self.gains))

    def _equal(self, term: Term, among: list[Term]) -> list[Term]:
        """Take the terms of other classes that have the same coefficient."""
        found = [t for t in among if t.owner != term.owner and self._adds_up([t], term)]
        for other in found:
            among.remove(other)
        return found

    def _branches(self, loss: Term) -> Iterator[Flow]:
        """A loss arrives whole, or in shares that add up to it, such as p and 1 - p."""
        self.losses.remove(loss)
        whole = self._equal(loss, self.gains)
        shares = self._subset(loss, self.gains)
        if not whole and not shares:
            self.losses.append(loss)
            return
        together = [loss, *self._equal(loss, self.losses), *whole]
        if not shares:
            yield together
        for share in shares:
            shared = [replace(term, coefficient=share.coefficient) for term in together]
            yield [*shared, share, *self._equal(share, self.gains)]

    def _subset(self, total: Term, among: list[Term]) -> list[Term]:
        """Take two or more terms of other classes that add up to the total."""
        others = [term for term in among if term.owner != total.owner]
        fewer = range(2, len(others)) if len(others) <= _MOST_SEARCHED else ()
        for count in (len(others), *fewer) if len(others) > 1 else ():
            for chosen in map(list, combinations(others, count)):
                if self._adds_up(chosen, total):
                    for term in chosen:
                        among.remove(term)
                    return chosen
        return []

    def _adds_up(self, parts: list[Term], total: Term) -> bool:
        sizes = [self.sizes[term.coefficient] for term in parts]
        if abs(sum(sizes) - self.sizes[total.coefficient]) > 1e-9 * sum(map(abs, sizes)):
            return False
        difference = sp.Add(*(term.coefficient for term in parts)) - total.coefficient
        return difference == 0 or is_zero(difference)

    def _multiples(self) -> Iterator[Flow]:
        """Where a loss and a gain differ by a number, the smaller moves and the rest is apart."""
        for gain in list(self.gains):
            for loss in self.losses:
                ratio = loss.coefficient / gain.coefficient
                if loss.owner == gain.owner or not ratio.is_Rational or not loss.is_possible:
                    continue
                self.losses.remove(loss)
                self.gains.remove(gain)
                if ratio.is_Integer and loss.monomial.as_coeff_exponent(loss.owner)[1] == ratio:
                    yield [*[replace(loss, coefficient=gain.coefficient)] * int(ratio), gain]
                    break
                small, large = (gain, loss) if ratio > 1 else (loss, gain)
                rest = large.coefficient - small.coefficient
                (self.losses if ratio > 1 else self.gains).append(replace(large, coefficient=rest))
                yield [
                    replace(t, coefficient=small.coefficient, uneven=t.rate) for t in (loss, gain)
                ]
                break


def _fingerprint(expr: sp.Expr) -> float:
    """Its value at an arbitrary point, to rule out most sums without algebra."""
    point = {symbol: random.Random(symbol.name).uniform(0.3, 0.9) for symbol in expr.free_symbols}
    try:
        return float(evaluate(expr, point))
    except Undefined:
        return math.nan
