"""Expressions as a mathematician would write them: factored, and with the signs facing forward."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp
from sympy.utilities.iterables import sift

from symepi.algebra.budget import TooHard, spend
from symepi.algebra.rational.field import Field, Poly, Ratio, at_most, coefficients, factors
from symepi.algebra.signs.region import Region

_GROUPED_TERMS = range(3, 41)  # sums of this many terms are searched for a shorter grouping
_MOST_TERMS = 2_000
_MOST_COMPARED = 4


@lru_cache(maxsize=1 << 16)
def size(expr: sp.Basic) -> int:
    """About how many symbols and numbers the expression shows when printed."""
    if expr is sp.S.NegativeOne:
        return 0
    return sum(map(size, expr.args)) if expr.args else 1


@lru_cache(maxsize=1 << 15)
def atoms(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """`free_symbols`, in one visit to each part however often that part recurs."""
    if expr.is_Symbol:
        return frozenset([expr])
    return frozenset().union(*map(atoms, expr.args))


def terms(expr: sp.Expr) -> list[sp.Expr]:
    """The terms once products are multiplied out. Powers and denominators stay whole."""
    if expr.is_Add:
        return [term for arg in expr.args for term in terms(arg)]
    if not expr.is_Mul:
        return [expr]
    if not any(arg.is_Add for arg in expr.args):
        return [expr]
    sums = [arg for arg in expr.args if arg.is_Add]
    parts = [terms(arg) for arg in sums]
    if math.prod(map(len, parts)) > _MOST_TERMS:
        return [expr]
    products = [sp.Mul(*(arg for arg in expr.args if not arg.is_Add))]
    for part in parts:
        spend(15 * len(products) * len(part))
        products = [left * right for left in products for right in part]
    return products


def factored(field: Field, ratio: Ratio, region: Region | None = None) -> sp.Expr:
    """A `Ratio` as a product, in which each factor of known sign is written positive."""
    if not ratio:
        return sp.S.Zero
    (top, above), (bottom, below) = factors(ratio.num), factors(ratio.den)
    constant, pieces, open_signs = top / bottom, list[sp.Expr](), []
    for poly, power in [*above, *((poly, -power) for poly, power in below)]:
        piece = _grouped(field, poly)
        sign = region.sign(piece) if region and len(poly) in range(2, 200) else 1
        if sign == -1:
            piece, constant = _grouped(field, -poly), constant * (-1) ** abs(power)
        elif power % 2 and len({c > 0 for c in poly.coeffs()}) == 2 and not (region and sign):
            open_signs.append((len(pieces), poly, power))
        pieces.append(piece**power)
    if constant < 0 and open_signs:
        i, poly, power = open_signs[0]
        pieces[i], constant = _grouped(field, -poly) ** power, -constant
    return sp.Mul(constant, *pieces)


def _leaves(poly: Poly) -> int:
    return sum(max(1, sum(1 for power in monomial if power)) for monomial in poly.monoms())


def _grouped(field: Field, poly: Poly) -> sp.Expr:
    """An irreducible polynomial, as the sum of two products if that is much shorter."""
    plain = field.expanded(poly)
    return _regrouped(plain) if len(poly) in _GROUPED_TERMS else plain


@lru_cache(maxsize=1 << 12)
def _regrouped(plain: sp.Expr) -> sp.Expr:
    field = Field([plain])
    ratio = field.of(plain)
    if not ratio.den.is_one():  # sympy has merged a power of a root into its radicand
        return plain
    poly = ratio.num
    gains = field.context.from_dict({m: c for m, c in poly.terms() if c > 0})
    parts = [gains, *(coefficients(poly, i)[0] for i in field.used(poly))]
    distinct = {str(part): part for part in parts if part != poly and not part.is_zero()}

    def cost(part: Poly) -> int:
        halves = (part, poly - part)
        return sum(_leaves(factor) for half in halves for factor, _ in factors(half)[1])

    costs = {key: cost(part) for key, part in distinct.items()}
    best = min(costs, key=costs.__getitem__, default=None)
    # Gains less losses reads well even if it is no shorter.
    if best is None or costs[best] > (1 if best == str(gains) else 0.8) * _leaves(poly):
        return plain
    return sp.Add(
        *(factored(field, Ratio(half)) for half in (distinct[best], poly - distinct[best]))
    )


def factor(expr: sp.Expr, region: Region | None = None) -> sp.Expr:
    """One fraction in lowest terms, factored. Raises `TooHard` if it is too large."""
    if expr.is_Rational:
        return expr
    field = Field([expr])
    return factored(field, field.of(expr), region)


def tidy(expr: sp.Expr, region: Region | None = None) -> sp.Expr:
    """The factored form, unless the expression is shorter as it stands."""
    if not expr.has(sp.Add) or size(expr) > 400 or len(atoms(expr)) > 24:
        return expr
    plain, others = sift(sp.Mul.make_args(expr), _is_plain, binary=True)
    rest = _compactly_factored(sp.Mul(*others), region)
    candidate = expr if rest is None else sp.Mul(*plain, rest)
    return candidate if size(candidate) <= size(expr) else expr


def _is_plain(factor: sp.Expr) -> bool:
    base, power = factor.as_base_exp()
    return bool(base.is_Symbol and power.is_Integer)


@lru_cache(maxsize=1 << 12)
def _compactly_factored(expr: sp.Expr, region: Region | None) -> sp.Expr | None:
    """Kept, since the entries of a large matrix differ mostly in their plain factors."""
    try:
        field = Field([expr])
        with at_most(_MOST_TERMS):
            ratio = field.of(expr)
        return None if len(ratio) > min(10 * size(expr), 300) else factored(field, ratio, region)
    except (TooHard, ZeroDivisionError):
        return None


def square_root(expr: sp.Expr, region: Region) -> sp.Expr:
    """The non-negative square root, with the square factors of known sign taken outside."""
    try:
        with at_most(_MOST_TERMS):
            constant, rest = factor(expr, region).as_content_primitive()
    except TooHard:
        return sp.sqrt(expr)
    outside, inside = [], []
    for piece in sp.Mul.make_args(rest):
        base, power = piece.as_base_exp()
        if power.is_Integer and abs(power) > 1 and region.sign(base) == 1:
            pairs = int(power / 2)
            outside.append(base**pairs)
            piece = base ** (power - 2 * pairs)
        inside.append(piece)
    root = sp.Mul(*outside, sp.sqrt(constant * sp.Mul(*inside)))
    keeps_root = any(power.exp == sp.S.Half for power in root.atoms(sp.Pow))
    return sp.sqrt(expr) if keeps_root and size(expr) < size(root) else root


def inequality(positive: sp.Expr, *, strict: bool = True) -> sp.Basic:
    """`positive > 0` with the negative terms moved across: b - c gives b > c."""
    parts = sp.Add.make_args(positive)
    left = sp.Add(*(term for term in parts if not term.as_coeff_Mul()[0].is_negative))
    right = left - positive
    if left.is_number:
        return (sp.Lt if strict else sp.Le)(right, left, evaluate=False)
    return (sp.Gt if strict else sp.Ge)(left, right, evaluate=False)


def positivity(exprs: Iterable[sp.Expr], region: Region) -> tuple[sp.Basic, ...] | None:
    """The conditions for all the expressions to be positive, less those that already follow.

    None if they provably cannot all be positive.
    """
    fresh, pending, found = list(dict.fromkeys(exprs)), list[sp.Expr](), list[sp.Basic]()
    known = region
    while True:
        if any(known.sign(expr) in (0, -1) for expr in fresh):
            return None
        pending += [_undecided_part(e, known) for e in fresh if known.sign(e) is None]
        if not pending:
            return _essential(found, region)
        pending.sort(key=lambda expr: (len(sp.Mul.make_args(expr)), size(expr)))
        positive = pending.pop(0)
        found.append(inequality(positive))
        known, touched = known.given(found[-1]), positive.free_symbols
        pending, affected = sift(
            pending, lambda e, own=touched: own.isdisjoint(e.free_symbols), binary=True
        )
        fresh = [min(expr, expr / positive, key=size) for expr in affected]


def _essential(conditions: list[sp.Basic], region: Region) -> tuple[sp.Basic, ...]:
    """Without the earlier conditions that a later one implies."""
    kept = list(conditions)
    for condition in conditions[:-1] if len(conditions) <= _MOST_COMPARED else ():
        later = kept[kept.index(condition) + 1 :]
        if region.given(*later).sign(condition.gts - condition.lts) == 1:
            kept.remove(condition)
    return tuple(kept)


def _undecided_part(expr: sp.Expr, region: Region) -> sp.Expr:
    """An expression of the same sign, without the factors whose sign is known."""
    try:
        with at_most(_MOST_TERMS // 4):
            pieces = sp.Mul.make_args(expr if region.is_factored(expr) else factor(expr, region))
    except TooHard:
        return expr
    sign, kept = 1, []
    for piece in pieces:
        base, power = piece.as_base_exp()
        sign *= region.sign(piece) or 1
        if region.sign(piece) is None:
            kept.append(base if power.is_Integer else piece)
    part = sp.Mul(sign, *kept) if kept else expr
    return expr if expr.is_Add and len(expr.args) == 2 and size(expr) < size(part) else part
