"""Signs of formulas in names. A proof looks inside the names only as far as it must."""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field, Ratio, at_most
from symepi.algebra.rational.tidy import size
from symepi.algebra.signs.region import Region, excess
from symepi.derivation.naming.name import Depth, Name, names_of, opened

_POINTS, _BOUNDED_POINTS, _DECADES = 512, 16, 2
_LONGEST_OPENED = 1_200
_LONGEST_CHARTED, _MOST_TERMS, _MOST_SPLITS = 30, 1_500, 2
_MOST_WITH_ROOTS = 100
_ROUNDING = 1e-9


class Samples:
    """Values in doubles at seeded points of a region. They propose, and never prove."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._known: dict[sp.Basic, tuple[Any, Any]] = {}

    @cached_property
    def _bounded(self) -> list[dict[sp.Symbol, sp.Rational]]:
        return list(self._region.points(self._region.signed, _BOUNDED_POINTS, decades=_DECADES))

    def _draw(self, symbol: sp.Symbol) -> Any:
        if self._bounded and symbol in self._bounded[0]:
            return np.resize([float(point[symbol]) for point in self._bounded], _POINTS)
        generator = np.random.default_rng(zlib.crc32(symbol.name.encode()))
        return 10 ** generator.uniform(-_DECADES, _DECADES, _POINTS)

    def __call__(self, expr: sp.Expr) -> tuple[Any, Any]:
        """The values, and what they would be if no terms cancelled. NaN where there is none."""
        if expr not in self._known:
            with np.errstate(all="ignore"):
                self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _compute(self, expr: sp.Expr) -> tuple[Any, Any]:
        if isinstance(expr, Name) and expr.depth < Depth.STATE:
            return self(expr.basis)
        if expr.is_Add or expr.is_Mul:
            join = np.add if expr.is_Add else np.multiply
            values, scales = zip(*map(self, expr.args), strict=True)
            return reduce(join, values), reduce(join, scales)
        if expr.is_Pow:
            (base, scale), (power, _) = map(self, expr.args)
            value = base**power
            return value, np.abs(value) * np.where(base == 0, 1, scale / np.abs(base))
        if expr.is_Symbol:
            value = self._draw(expr)
        elif isinstance(expr, (sp.Max, sp.Min)):
            pick = np.max if isinstance(expr, sp.Max) else np.min
            value = pick([self(arg)[0] for arg in expr.args], axis=0)
        else:
            value = np.full(_POINTS, float(expr) if expr.is_Rational else np.nan)
        return value, np.abs(value)

    def signs(self, expr: sp.Expr) -> Any:
        """At each point +1 or -1; or 0, where rounding could hide the sign."""
        value, scale = self(expr)
        with np.errstate(all="ignore"):
            return np.where(np.abs(value) > _ROUNDING * scale, np.sign(value), 0)

    def agree(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Whether two formulas look like one."""
        gap = sp.Add(first, -second, evaluate=False)
        return bool(np.isfinite(self(gap)[0]).any() and not self.signs(gap).any())

    def is_free_of(self, expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> bool:
        """False only if the value was seen to change with some symbols."""
        moved = expr.xreplace({x: sp.Symbol(f"#{x.name}") for x in symbols})
        return not self.signs(sp.Add(expr, -moved, evaluate=False)).any()

    def is_negative(self, expr: sp.Expr) -> bool:
        return bool(self.signs(expr).max() < 1 and self.signs(expr).min() < 0)


class NamedRegion(Region):
    """A region whose expressions and assumptions may hold names."""

    def __init__(
        self, assumptions: Iterable[sp.Basic], signed: Iterable[sp.Symbol], samples: Samples
    ) -> None:
        super().__init__(assumptions, signed)
        self.samples = samples
        self._plain: dict[object, Region] = {}

    def given(self, *assumptions: sp.Basic, signed: Iterable[sp.Symbol] = ()) -> NamedRegion:
        key = assumptions, self.signed.union(signed)
        if key == ((), self.signed):
            return self
        if key not in self._parts:
            self._parts[key] = NamedRegion((*self.assumptions, *assumptions), key[1], self.samples)
        part = self._parts[key]
        assert isinstance(part, NamedRegion)
        return part

    @cached_property
    def _inside(self) -> Any:
        """Which samples surely lie in this region."""
        gaps = [excess(assumption) for assumption in self.assumptions]
        tests = (False if gap is None else self.samples.signs(gap) > 0 for gap in gaps)
        return reduce(np.logical_and, tests, np.ones(_POINTS, bool))

    def is_factored(self, expr: sp.Expr) -> bool:
        return bool(names_of(expr))

    def seen_signs(self, expr: sp.Expr) -> set[int]:
        """The signs that an expression takes at the samples."""
        return set(np.unique(self.samples.signs(expr)[self._inside]).astype(int).tolist()) - {0}

    def _sign(self, expr: sp.Expr) -> int | None:
        if isinstance(expr, Name) and expr.sign is not None:
            return expr.sign
        gaps = [g for g in map(excess, filter(_is_involved, self.assumptions)) if g is not None]
        if not names_of(expr) and size(expr) <= _LONGEST_CHARTED:
            sign = self.as_symbols().sign(expr)
            if sign is not None or not gaps:
                return sign
        if expr.is_Mul and None not in (signs := [self.sign(arg) for arg in expr.args]):
            return math.prod(sign or 0 for sign in signs)
        if expr.is_Pow and self.sign(expr.base) == 1:
            return 1
        if len(self.seen_signs(expr)) > 1:
            return None
        if expr.is_Add and {self.sign(arg) for arg in expr.args} in ({1}, {-1}):
            return self.sign(expr.args[0])
        depths = (None, Depth.COMBINED, Depth.RATE, Depth.TIME)
        views = (tuple(opened(e, depth) if depth else e for e in (expr, *gaps)) for depth in depths)
        found = (self._by_algebra(*view) for view in dict.fromkeys(views))
        return next((sign for sign in found if sign is not None), None)

    def _by_algebra(self, expr: sp.Expr, *gaps: sp.Expr) -> int | None:
        """Its own sign; or that of c and of the rest, once it is written c g + rest for a gap g."""
        if size(expr) > _LONGEST_OPENED:
            return None
        gaps = tuple(gap for gap in gaps if size(gap) <= _LONGEST_OPENED)
        region = self.as_symbols(expr, *gaps)
        if len(gaps) == 1 and size(gaps[0]) <= _LONGEST_CHARTED and not names_of(gaps[0]):
            region = region.given(sp.Gt(gaps[0], 0, evaluate=False))
        field, sign = region.prover(expr, *gaps)
        is_rational = all(generator.is_Symbol for generator in field.generators)
        try:
            with at_most(_MOST_TERMS if is_rational else _MOST_WITH_ROOTS):
                ratio = field.of(expr)
                if (own := sign(ratio)) is not None:
                    return own
                splits = (split for gap in gaps for split in _splits(field, ratio, field.of(gap)))
                for share, rest in itertools.islice(splits, _MOST_SPLITS):
                    if (own := sign(share)) and sign(rest()) in (0, own):
                        return own
        except TooHard:
            pass
        return None

    def as_symbols(self, *exprs: sp.Expr) -> Region:
        """A region that takes the names of some expressions for symbols, of their known signs."""
        names = tuple(names_of(sp.Tuple(*exprs)))
        chances = tuple(name for name in names if name.below_one)
        unsigned = tuple(name for name in names if name.sign != 1)
        if (chances, unsigned) not in self._plain:
            stated = (c for c in self.assumptions if not _is_involved(c))
            bounds = (sp.Lt(name, 1, evaluate=False) for name in chances)
            self._plain[chances, unsigned] = Region((*stated, *bounds), self.signed.union(unsigned))
        return self._plain[chances, unsigned]


def _is_involved(assumption: sp.Basic) -> bool:
    """Whether an inequality is more than a plain region should take into its chart."""
    return bool(names_of(assumption)) or (
        excess(assumption) is not None and size(assumption) > _LONGEST_CHARTED
    )


def _splits(field: Field, ratio: Ratio, gap: Ratio) -> Iterator[tuple[Ratio, Callable[[], Ratio]]]:
    """The multiples of a gap that rid a ratio of one symbol, the simplest first."""
    linear = [
        i
        for i in field.used(gap.num)
        if gap.num.degrees()[i] == ratio.num.degrees()[i] == 1
        and gap.den.degrees()[i] == ratio.den.degrees()[i] == 0
    ]
    slopes = [[Ratio(r.num.derivative(i)) / Ratio(r.den) for r in (ratio, gap)] for i in linear]
    for share in sorted((top / bottom for top, bottom in slopes), key=len):
        yield share, lambda share=share: ratio - share * gap  # type: ignore[misc]
