"""A derived quantity as a function of arrays.

It is computed in doubles, with a bound on the error. Where that bound is too wide, as it is near a
threshold, the point is done again in mpmath; where the formula is 0/0, its limit is taken.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symepi.algebra.numeric.numbers import Number, Undefined
from symepi.algebra.numeric.precision import mp
from symepi.codegen.compiled.bounds import UNKNOWN, Evaluator
from symepi.codegen.compiled.branches import with_branches
from symepi.codegen.start import Array
from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Quantity, all_hold
from symepi.errors import InputError, NotDerivable, suggest
from symepi.model import Model
from symepi.model.names import find

#: The relative error that a result in doubles may have.
TOLERANCE = 1e-11
#: Arguments that miss a condition by no more than their own rounding meet it: 0.1 + 0.9 <= 1.
_SLACK = 2.0**-52
_CHUNK = 8192
#: A limit is approached to the first of these distances, and then to the second.
_FAR, _NEAR = 1e-30, 1e-60
_LIMIT_DIGITS = 150

Point = Mapping[sp.Symbol, Any]


class CompiledQuantity:
    """`f(*arrays, **arrays)`, in the order of `parameters` or by name; the arrays broadcast.

    What is left out has the model's value. Where the quantity's conditions fail, the result is NaN.
    """

    def __init__(self, quantity: Quantity) -> None:
        if quantity.expr is None and quantity.numeric is None:
            raise NotDerivable(f"{quantity.name} is not a number, so it cannot be compiled")
        model, self._quantity = quantity.model, quantity
        if quantity.expr is not None:  # the rest may hold closures, which cannot be pickled
            expr = with_branches(quantity.expr)
            self._quantity = Quantity("", None, expr, name=quantity.name, model=model)
        needed = quantity.symbols.union(*(c.free_symbols for c in quantity.conditions))
        self._symbols = sorted(needed, key=str)
        self.parameters = tuple(str(symbol.name) for symbol in self._symbols)
        positive = (p > 0 for p in model.parameters if p not in model.signed)
        self._conditions = (*quantity.conditions, *model.assume, *model.implied, *positive)

    def __repr__(self) -> str:
        return f"<compiled {self._quantity.name}({', '.join(self.parameters)})>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._quantity.expr is not None:
            return object.__new__, (CompiledQuantity,), vars(self)
        return _derived_again, (self._quantity.model, self._quantity.name)

    def __call__(self, /, *arrays: ArrayLike, **named: ArrayLike) -> Any:
        given = self._arguments(arrays, named)
        shape = np.broadcast_shapes(*(array.shape for array in given.values()))
        columns = {s: np.broadcast_to(a, shape).ravel() for s, a in given.items() if a.ndim}
        result = np.empty(math.prod(shape))
        for first in range(0, len(result), _CHUNK):
            part = slice(first, first + _CHUNK)
            self._fill(given | {s: column[part] for s, column in columns.items()}, result[part])
        return result.reshape(shape)[()]

    def _arguments(
        self, arrays: tuple[ArrayLike, ...], named: Mapping[str, ArrayLike]
    ) -> dict[sp.Symbol, Array]:
        """A parameter of the model on which the quantity does not depend may be given too."""
        model, order = self._quantity.model, f"Its arguments are ({', '.join(self.parameters)})."
        if len(arrays) > len(self._symbols):
            raise InputError(f"{self._quantity.name} got {len(arrays)} arguments", order)
        given = dict(zip(self._symbols, arrays, strict=False))
        known = dict.fromkeys((*self._symbols, *model.parameters))
        for name, array in named.items():
            symbol = find(name, known)
            if symbol is None:
                fix = suggest(name, map(str, known), "arguments")
                raise InputError(f'{self._quantity.name} has no argument "{name}"', fix)
            if symbol in given:
                raise InputError(f"{name} is given twice", order)
            given[symbol] = array
        for symbol, formula in model.tied.items():
            if symbol not in given and not formula.free_symbols.isdisjoint(given):
                point = {s: given.get(s, model.values.get(s)) for s in formula.free_symbols}
                arrays_of = {s: np.asarray(value, np.float64) for s, value in point.items()}
                given[symbol] = Evaluator(arrays_of)(formula).value
        for symbol in self._symbols:
            if symbol not in given and symbol not in model.values:
                raise InputError(f"{self._quantity.name} needs a value for {symbol}", order)
        defaults = {s: float(model.values[s]) for s in self._symbols if s not in given}
        return {s: np.asarray(array, np.float64) for s, array in (given | defaults).items()}

    def _fill(self, point: Point, out: Array) -> None:
        conditions = [c for c in self._conditions if c.free_symbols <= point.keys()]
        tests = [*map(np.isfinite, point.values())]
        loosely = Evaluator(point, _SLACK)
        tests += [_may_hold(condition, loosely) for condition in conditions]
        allowed = np.broadcast_to(reduce(np.logical_and, tests, np.True_), out.shape)
        expr = self._quantity.expr
        quick = UNKNOWN if expr is None else Evaluator(point)(expr)
        out[:] = np.where(allowed, quick.value, np.nan)
        is_singular = np.broadcast_to(~np.isfinite(quick.error), out.shape)
        for k in np.flatnonzero(allowed & ~quick.is_within(TOLERANCE)):
            one = {s: mp.mpf(float(a[k] if a.ndim else a)) for s, a in point.items()}
            out[k] = self._precisely(one)
            may_be_rounding = out[k] == 0 and is_singular[k]  # 0/(nearly 0)
            if expr is not None and (math.isnan(out[k]) or may_be_rounding):
                limit = self._limit(one, conditions)
                out[k] = out[k] if math.isnan(limit) else limit

    def _precisely(self, point: Point) -> float:
        """Without a closed form, doubles leave an absolute error, which a small result shows."""
        try:
            value = self._quantity.evaluate(point)
            scale = statistics.median(map(abs, point.values())) if point else 1
            if self._quantity.expr is None and abs(value) < 1e-3 * scale:
                value = self._quantity.evaluate(point, 30)
        except Undefined:
            return math.nan
        return float(value)

    def _limit(self, point: Point, conditions: list[sp.Basic]) -> float:
        """The limit, if it is the same along each of some directions that meet the conditions."""
        limits: list[float] = []
        with mp.workdps(2 * _LIMIT_DIGITS):
            for direction in _directions(self._symbols):
                far, near = (self._moved(point, direction, step) for step in (_FAR, _NEAR))
                if len(limits) < 3 and all_hold(conditions, far):
                    try:
                        values = [self._quantity.evaluate(at, _LIMIT_DIGITS) for at in (far, near)]
                    except Undefined:
                        continue
                    limits.append(_trend(*values))
        agree = limits and all(math.isclose(x, limits[0], rel_tol=TOLERANCE) for x in limits)
        return limits[0] if agree else math.nan

    def _moved(self, point: Point, direction: Point, step: float) -> Point:
        """What is zero moves upwards, unless it may be negative."""
        moved = dict(point)
        for symbol, slope in direction.items():
            upwards = not point[symbol] and symbol not in self._quantity.model.signed
            moved[symbol] += (abs(slope) if upwards else slope) * step * (abs(point[symbol]) or 1)
        return moved


def _derived_again(model: Model, name: str) -> CompiledQuantity:
    return CompiledQuantity(Derivation(model)[name])


def _may_hold(condition: sp.Basic, evaluator: Evaluator) -> Any:
    """False only where a condition surely fails. Its boundary counts as inside."""
    if isinstance(condition, (sp.And, sp.Or)):
        join = np.logical_and if isinstance(condition, sp.And) else np.logical_or
        return reduce(join, (_may_hold(part, evaluator) for part in condition.args))
    if not condition.is_Relational:
        return _may_hold(condition.to_nnf(), evaluator) if condition.args else bool(condition)
    gap = evaluator.gap(condition)
    excess = {"<": gap.value, ">": -gap.value, "=": abs(gap.value), "!": 0}[condition.rel_op[0]]
    return np.logical_not(excess > gap.error)


def _directions(symbols: list[sp.Symbol]) -> Iterable[Point]:
    """Pairs of opposite directions, too generic to run along a singularity."""
    generator = np.random.default_rng(0)
    for _ in range(3):
        slopes = generator.normal(size=len(symbols))
        for sign in (1, -1):
            yield {s: mp.mpf(sign * slope) for s, slope in zip(symbols, slopes, strict=True)}


def _trend(far: Number, near: Number) -> float:
    """Where two values on the way to a point are heading."""
    if abs(far - near) <= TOLERANCE * abs(near):
        return float(near)
    if abs(near) < 1e-6 * abs(far):
        return 0.0
    return math.copysign(math.inf, near) if abs(far) < 1e-6 * abs(near) else math.nan
