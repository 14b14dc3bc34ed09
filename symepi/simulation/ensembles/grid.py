"""A grid of parameter values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.errors import InputError, Place
from symepi.formats.model_file import read_amount
from symepi.model import Model
from symepi.model.model import exact

MOST_POINTS = 1_000_000
Point = dict[str, sp.Expr]

_FORMS = "Write FROM:TO:COUNT, FROM:TO:COUNT:log, or values between commas, as in b=0.5:3:26."


def _number(value: Any, name: str, model: Model) -> sp.Expr:
    if isinstance(value, sp.Rational):
        return value
    place = Place(f"the values of {name}")
    return exact(read_amount(value, name, place, model), name, place)


@dataclass(frozen=True)
class _Even(Sequence[sp.Expr]):
    """Even steps are exact, so that a threshold which lies on the grid is met exactly."""

    low: sp.Expr
    stride: sp.Expr
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, k: Any) -> sp.Expr:
        return self.low + self.stride * range(self.length)[k]


def _floats(axis: Sequence[sp.Expr]) -> Any:
    """Each rounded once. sympy's `float` takes as long as solving a small model does."""
    if isinstance(axis, _Even) and axis.low.is_Rational and axis.stride.is_Rational:
        below = math.lcm(axis.low.q, axis.stride.q)
        first, gain = int(axis.low * below), int(axis.stride * below)
        if abs(first) + abs(gain) * len(axis) + below < 2**53:
            return (first + gain * np.arange(len(axis))) / below
    return np.array([x.p / x.q if x.is_Rational and abs(x.p) < 1e300 else float(x) for x in axis])


def _range(text: str, name: str, model: Model) -> Sequence[sp.Expr]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f'"{text[:60]}" is no range of {name}', _FORMS)
    low, high, count = (_number(part, name, model) for part in parts[:3])
    if not (count.is_Integer and 2 <= count <= MOST_POINTS):
        fix = f"The third number is a count, from 2 up to {MOST_POINTS:,}, and not a step."
        raise InputError(f"the range of {name} has {parts[2]} values", fix)
    if not parts[3:]:
        return _Even(low, (high - low) / (count - 1), int(count))
    if not (1e-300 < low < 1e300 and 1e-300 < high < 1e300):
        raise InputError(f"the logarithmic range of {name} is not positive", _FORMS)
    spaced = np.geomspace(float(low), float(high), int(count))
    return [sp.Rational(f"{value:.14g}") for value in spaced]


def _axis(values: Any, name: str, model: Model) -> Sequence[sp.Expr]:
    if isinstance(values, _Even):
        return values
    if isinstance(values, str):
        if ":" in values:
            return _range(values, name, model)
        values = values.split(",")
    listed = itertools.islice(values if isinstance(values, Iterable) else [values], MOST_POINTS + 1)
    axis = [_number(value, name, model) for value in listed]
    if not axis:
        raise InputError(f"{name} has no values to sweep over", _FORMS)
    return axis


@dataclass(frozen=True)
class Grid:
    """Every combination of the values, with the last parameter changing fastest."""

    axes: dict[str, Sequence[sp.Expr]]

    @classmethod
    def of(cls, model: Model, over: Mapping[str, Any]) -> Grid:
        if not over:
            raise InputError("there is no parameter to sweep over", "Give one: --over b=0.5:3:26")
        grid, spellings = cls({}), dict[object, str]()
        for name, values in over.items():
            meant = model.parameter_names.find(str(name)) or name
            if (earlier := spellings.setdefault(meant, name)) != name:
                raise InputError(f"{earlier} and {name} are one parameter", "Sweep over it once.")
            grid.axes[str(name)] = _axis(values, str(name), model)
            if len(grid) > MOST_POINTS:
                cause = f"the grid is over the limit of {MOST_POINTS:,} points"
                raise InputError(cause, "Use fewer values.")
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @functools.cached_property
    def floats(self) -> dict[str, Any]:
        return {name: _floats(axis) for name, axis in self.axes.items()}

    def __getitem__(self, number: int) -> Point:
        places = zip(self.axes.items(), np.unravel_index(number, self.shape), strict=True)
        return {name: axis[int(k)] for (name, axis), k in places}

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[Point]:
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))


def describe(point: Point) -> str:
    return ", ".join(f"{name} = {float(value):g}" for name, value in point.items())
