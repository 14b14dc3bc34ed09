"""Names and conditions in numbers, at the values of the model."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import MutableMapping

import sympy as sp

from symepi.algebra.matrices.dense import DOUBLE_DIGITS
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate, evaluator, holds
from symepi.algebra.numeric.precision import mp
from symepi.derivation.naming.name import names_of, opened, symbols_of


class Values:
    """What many formulas share is evaluated once."""

    def __init__(self, values: Point) -> None:
        self.given = values
        self._at: MutableMapping[sp.Symbol, Number] = ChainMap({}, values)  # type: ignore[arg-type]
        self._evaluators = {digits: evaluator(self._at) for digits in (30, 60)}
        self._truths: dict[sp.Basic, bool] = {}

    def of(self, expr: sp.Expr) -> float | None:
        """Its number, if it has one."""
        values, whole = self.given, opened(expr)
        if not symbols_of(expr) <= values.keys():
            return None
        try:
            for root in (root for root in names_of(whole) if root not in self._at):
                self._at[root] = mp.nan  # a search that fails is not made again
                assert root.numeric is not None
                with mp.workdps(DOUBLE_DIGITS):
                    self._at[root] = root.numeric(values)
            numbers = []
            for digits, value in self._evaluators.items():
                with mp.workdps(digits):
                    numbers.append(value(whole))
            is_settled = mp.almosteq(*numbers, rel_eps=1e-16, abs_eps=0)
            number = float(numbers[-1] if is_settled else evaluate(whole, self._at))
        except (Undefined, KeyError):
            return None
        return number if math.isfinite(number) else None

    def holds(self, condition: sp.Basic) -> bool:
        """Whether a condition is true."""
        if condition not in self._truths:
            self._truths[condition] = holds(condition, self.given)
        return self._truths[condition]
