"""The allowed values of the symbols, and what they prove about signs.

Each assumption that is linear in some symbol is absorbed into a chart: a rational map from the
positive orthant onto the region. With p < 1, say, p is written 1/(1 + p') for a positive p'. A
polynomial whose coefficients have one sign in the chart has that sign on the whole region.
Signs are those of the interior: p <= 1 gives 1 - p the sign +1.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from decimal import Decimal
from functools import cached_property, lru_cache, partial

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.functions import BY_KIND
from symepi.algebra.numeric.numbers import Undefined, evaluator, holds
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Poly, Ratio, at_most, coefficients, factors

#: Substitutions of one symbol each, to be made one after another.
Moves = tuple[tuple[sp.Symbol, sp.Expr], ...]

_MOST_TERMS = 8_000  # beyond which a proof of a sign is given up
_MOST_NODES = 600  # beyond which an assumption is not absorbed

#: The signs that are being worked out. They are kept apart from the answers, which other threads
#: read, and which outlive a step that is given up.
_asking: ContextVar[frozenset[tuple[Region, sp.Expr]]] = ContextVar("asking", default=frozenset())


def excess(condition: sp.Basic) -> sp.Expr | None:
    """For an inequality, its greater side less its smaller one."""
    return condition.gts - condition.lts if hasattr(condition, "gts") else None


class Region:
    """Every symbol is positive, except the `signed` ones, and the assumptions hold."""

    def __init__(
        self, assumptions: Iterable[sp.Basic] = (), signed: Iterable[sp.Symbol] = ()
    ) -> None:
        parts = (part for whole in assumptions for part in sp.And.make_args(whole))
        self.assumptions = tuple(dict.fromkeys(part for part in parts if part is not sp.true))
        self.signed = frozenset(signed)
        self._signs: dict[sp.Expr, int | None] = {}
        self._parts: dict[object, Region] = {}

    def given(self, *assumptions: sp.Basic, signed: Iterable[sp.Symbol] = ()) -> Region:
        """The part of this region where further assumptions hold."""
        key = assumptions, self.signed.union(signed)
        if key == ((), self.signed):
            return self
        if key not in self._parts:
            self._parts[key] = Region((*self.assumptions, *assumptions), key[1])
        return self._parts[key]

    @cached_property
    def _mentions(self) -> dict[sp.Symbol, list[int]]:
        found: dict[sp.Symbol, list[int]] = {}
        for k, assumption in enumerate(self.assumptions):
            for symbol in assumption.free_symbols:
                found.setdefault(symbol, []).append(k)
        return found

    def about(self, symbols: Iterable[sp.Symbol]) -> list[sp.Basic]:
        """The assumptions that bear on some symbols, also through others."""
        found, left = set[int](), list(symbols)
        while left:
            for k in set(self._mentions.get(left.pop(), ())) - found:
                found.add(k)
                left += self.assumptions[k].free_symbols
        return [self.assumptions[k] for k in sorted(found)]

    @cached_property
    def _positives(self) -> dict[sp.Expr, set[sp.Symbol]]:
        gaps = (gap for gap in map(excess, self.assumptions) if gap is not None)
        return {gap: gap.free_symbols for gap in gaps}

    @cached_property
    def _ties(self) -> dict[sp.Symbol, sp.Expr]:
        """The assumptions that fix a symbol."""
        equalities = (a for a in self.assumptions if isinstance(a, sp.Equality))
        return {a.lhs: a.rhs for a in equalities if a.lhs.is_Symbol and not a.rhs.has(a.lhs)}

    @cached_property
    def _moves(self) -> Moves:
        """The chart: they turn the symbols into positive coordinates, and cover the region."""
        moves = tuple((s, s - sp.Dummy(s.name)) for s in sorted(self.signed, key=str))
        moves = (*self._ties.items(), *moves)
        for positive in self._positives:
            moved = _moved(positive, moves)
            try:
                moves += _absorb(moved) if _has_few_nodes(moved) else ()
            except TooHard:
                continue  # the chart then covers more than the region, which is safe
        return moves

    def charted(self, expr: sp.Expr) -> sp.Expr:
        """An expression in the coordinates of the chart, which are all positive."""
        return _moved(expr, self._moves)

    def sign(self, expr: sp.Expr) -> int | None:
        """+1, -1 or 0 if the expression provably has that sign throughout; else None."""
        if expr not in self._signs:
            if (self, expr) in _asking.get():
                return None  # a question that leads back to itself has no answer
            token = _asking.set(_asking.get() | {(self, expr)})
            try:
                with at_most(_MOST_TERMS):
                    self._signs[expr] = self._sign(expr)
            except (TooHard, ZeroDivisionError):
                self._signs[expr] = None
            finally:
                _asking.reset(token)
        return self._signs[expr]

    def _sign(self, expr: sp.Expr) -> int | None:
        if expr.is_number:
            return int(sp.sign(expr)) if sp.sign(expr).is_Integer else None
        if expr.is_Symbol and expr not in self.signed:
            return 1
        if isinstance(expr, sp.exp):
            return 1
        if expr.is_Pow:
            base = self.sign(expr.base)
            if expr.exp.is_Integer:
                return 1 if expr.exp.is_even and base != 0 else base
            root = expr.exp.is_Rational and expr.exp.q == 2  # positive wherever it is real
            return 1 if base == 1 or (root and base is None) else None
        if isinstance(expr, sp.log):
            return self.sign(expr.args[0] - 1)
        if (known := BY_KIND.get(type(expr))) and known.keeps_sign:
            return self.sign(expr.args[0])
        if isinstance(expr, sp.Piecewise):
            cases = {self.sign(case.expr) for case in expr.args}
            return cases.pop() if len(cases) == 1 else None
        if isinstance(expr, (sp.Add, sp.Mul, sp.Max, sp.Min)):
            combined = _combine(expr, [self.sign(arg) for arg in expr.args])
            if combined is not None:
                return combined
        return self._rational_sign(expr)

    def _rational_sign(self, expr: sp.Expr) -> int | None:
        field, sign = self.prover(expr)
        return sign(field.of(expr))

    def prover(self, *exprs: sp.Expr) -> tuple[Field, Callable[[Ratio], int | None]]:
        """A field that holds some expressions, and the provable sign of any of its members."""
        symbols = set().union(*(expr.free_symbols for expr in exprs))
        positives = [gap for gap, own in self._positives.items() if own & symbols]
        moves = _acting_on(symbols, self._moves)
        field = Field([*exprs, *positives, *(part for move in moves for part in move)])

        def factor_sign(poly: Poly) -> int | None:
            return (
                self._by_coefficients(field, poly)
                or self._as_multiple(field, poly, positives)
                or self._in_chart(field, poly, moves)
                or self._surd_sign(field, poly)
            )

        quick = partial(self._by_coefficients, field)
        return field, partial(_product_sign, quick=quick, thorough=factor_sign)

    def _by_coefficients(self, field: Field, poly: Poly, *, charted: bool = False) -> int | None:
        """The sign that all the terms share. In the chart every symbol is positive."""
        signs = {1 if coefficient > 0 else -1 for coefficient in poly.coeffs()}
        used = (field.generators[i] for i in field.used(poly))
        if len(signs) == 1 and all((charted and g.is_Symbol) or self.sign(g) == 1 for g in used):
            return signs.pop()
        return None

    def _as_multiple(self, field: Field, poly: Poly, positives: list[sp.Expr]) -> int | None:
        for positive in filter(None, map(field.of, positives)):
            quotient = Ratio(poly) / positive
            top, bottom = (self._by_coefficients(field, p) for p in (quotient.num, quotient.den))
            if top and bottom:
                return top * bottom
        return None

    def _in_chart(self, field: Field, poly: Poly, moves: Moves) -> int | None:
        if not moves:
            return None
        ratio = Ratio(poly)
        for symbol, image in moves:
            ratio = ratio.substitute(field.index[symbol], field.of(image))
        plain = partial(self._by_coefficients, field, charted=True)
        return _product_sign(ratio, plain, plain)

    def _surd_sign(self, field: Field, poly: Poly) -> int | None:
        """The sign of A + B sqrt(r), from the signs of A, B and A^2 - B^2 r."""
        for i in field.used(poly):
            root = field.generators[i]
            if root.is_Pow and root.exp == sp.S.Half and poly.degrees()[i] == 1:
                a, b = map(field.expanded, coefficients(poly, i))
                norm = self.sign(a**2 - b**2 * root.base)
                if self.sign(a) == self.sign(b) or norm == 1:
                    return self.sign(a)
                return self.sign(b) if norm == -1 else None
        return None

    def is_factored(self, expr: sp.Expr) -> bool:
        """Whether an expression is known to be written in its factors already."""
        return False

    def decided(self, expr: sp.Expr) -> sp.Expr:
        """The expression without the cases of min, max and piecewise that never apply here."""

        def settle(part: sp.Basic) -> sp.Basic:
            if part.is_Relational:
                gap = excess(part)
                sign = None if gap is None else self.sign(gap)
                return sp.S(sign > 0) if sign else part
            wanted = 1 if isinstance(part, sp.Max) else -1
            beaten = (a for a in part.args if any(self.sign(b - a) == wanted for b in part.args))
            return part.func(*(set(part.args) - set(beaten)))

        kinds = (sp.Min, sp.Max, sp.core.relational.Relational)
        return (
            expr.replace(lambda part: isinstance(part, kinds), settle) if expr.has(*kinds) else expr
        )

    def points(
        self,
        symbols: Iterable[sp.Symbol],
        count: int,
        *,
        decades: float = 1,
        seed: int = 0,
        draws: int = 200,
    ) -> Iterator[dict[sp.Symbol, sp.Rational]]:
        """Up to `count` seeded rational points of the region, spread over 10^±decades.

        For each one wanted, `draws` are tried against the assumptions that the chart left out.
        """
        wanted = set(symbols).union(*(a.free_symbols for a in self.assumptions))
        free = wanted.union(*(image.free_symbols for _, image in self._moves))
        coordinates = sorted(free, key=lambda s: (s.name, s.is_Dummy))
        generator = random.Random(seed)
        for _ in range(draws * count):
            draw = {s: _random_rational(generator, decades) for s in coordinates}
            try:
                for symbol, image in reversed(self._moves):
                    exact = self._ties.get(symbol) is image
                    draw[symbol] = image.xreplace(draw) if exact else _rounded(image, draw)
            except Undefined:
                continue
            point = {s: draw[s] for s in coordinates if s in wanted}
            if all(holds(assumption, point) for assumption in self.assumptions):
                yield point
                count -= 1
                if not count:
                    return


def _rounded(expr: sp.Expr, point: dict[sp.Symbol, sp.Rational]) -> sp.Rational:
    with mp.workdps(30):
        return sp.Rational(mp.nstr(evaluator(point)(expr), 12))


def _random_rational(generator: random.Random, decades: float) -> sp.Rational:
    return sp.Rational(
        *Decimal(f"{10 ** generator.uniform(-decades, decades):.5e}").as_integer_ratio()
    )


def _combine(expr: sp.Expr, signs: list[int | None]) -> int | None:
    known = [sign for sign in signs if sign is not None]
    if isinstance(expr, sp.Max) and 1 in known:
        return 1
    if isinstance(expr, sp.Min) and -1 in known:
        return -1
    if len(known) < len(signs):
        return None
    if expr.is_Mul:
        return 0 if 0 in known else (-1) ** known.count(-1)
    if expr.is_Add:
        return None if {1, -1} <= set(known) else max(known, key=abs)
    return max(known) if isinstance(expr, sp.Max) else min(known)


def _product_sign(
    ratio: Ratio, quick: Callable[[Poly], int | None], thorough: Callable[[Poly], int | None]
) -> int | None:
    """The sign of a quotient: `quick` on its two halves, or else `thorough` on their factors."""
    if not ratio:
        return 0
    total = 1
    for poly in (ratio.num, ratio.den):
        if plain := quick(poly):
            total *= plain
            continue
        constant, parts = factors(poly)
        total *= 1 if constant > 0 else -1
        for part, power in parts:
            sign = 1 if power % 2 == 0 else thorough(part)
            if sign is None:
                return None
            total *= sign
    return total


def _has_few_nodes(expr: sp.Expr) -> bool:
    return next(itertools.islice(sp.preorder_traversal(expr), _MOST_NODES, None), None) is None


def _acting_on(symbols: set[sp.Symbol], moves: Moves) -> Moves:
    """The moves that change an expression in these symbols."""
    present, acting = set(symbols), []
    for symbol, image in moves:
        if symbol in present:
            present |= image.free_symbols
            acting.append((symbol, image))
    return tuple(acting)


def _moved(expr: sp.Expr, moves: Moves) -> sp.Expr:
    for symbol, image in _acting_on(expr.free_symbols, moves):
        expr = expr.xreplace({symbol: image})
    return expr


@lru_cache(maxsize=1 << 12)
def _absorb(positive: sp.Expr) -> Moves:
    """A map of the orthant onto its part where an expression is positive; empty if none is seen."""
    orthant, field = Region(), Field([positive])
    ratio = field.of(positive)
    if not ratio or not all(generator.is_Symbol for generator in field.generators):
        return ()
    constant, parts = factors(ratio.num * ratio.den)
    sign, mixed = sp.sign(constant), []
    for part, power in parts:
        known = 1 if power % 2 == 0 else orthant.sign(field.expanded(part))
        sign *= known or 1
        mixed += [] if known else [part]
    if len(mixed) != 1:
        return ()
    poly = mixed[0] * int(sign)
    lines = [
        (field.generators[i], *map(field.expanded, coefficients(poly, i)))
        for i in field.used(poly)
        if poly.degrees()[i] == 1
    ]
    for x, constant, slope in lines:
        if orthant.sign(slope) == 1 and orthant.sign(constant) == -1:
            return ((x, x - constant / slope),)
    for x, constant, slope in lines:
        if orthant.sign(slope) == -1:  # then the constant must be positive too
            inner = _absorb(constant)
            if orthant.sign(_moved(constant, inner)) == 1:
                return ((x, -constant / slope / (1 + x)), *inner)
    return ()
