"""The parts of a formula: finding them, and putting names in their place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache

import sympy as sp

from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.naming.name import rebuilt
from symepi.notation.printing import to_text


@lru_cache(maxsize=1 << 14)
def length(expr: sp.Basic) -> int:
    """The most characters that it prints in."""
    if not expr.args:
        return len(expr.name) if expr.is_Symbol else len(to_text(expr)) + 2 * (not expr.is_Integer)
    if expr.is_Pow and expr.exp == -1:
        return length(expr.base) + 4
    inner = sum(length(arg) for arg in expr.args if arg is not sp.S.NegativeOne)
    if expr.is_Add:
        return inner + 3 * len(expr.args) + 1
    return inner + len(expr.args) + (0 if expr.is_Mul else 12)


def fits(expr: sp.Expr, characters: int) -> bool:
    return length(expr) <= characters


def parts(expr: sp.Basic, halves: bool = True) -> Iterator[sp.Expr]:
    """Each distinct sum, product and power inside, and with `halves` some runs of their terms."""
    seen, stack = set(), list(expr.args)
    yield from _halves(expr) if halves else ()
    while stack:
        part = stack.pop()
        if part.args and part not in seen:
            seen.add(part)
            stack.extend(part.args)
            if isinstance(part, sp.Expr):
                yield part
                yield from _halves(part) if halves else ()


def _halves(expr: sp.Basic) -> Iterator[sp.Expr]:
    ordered, count = sorted(expr.args, key=size), 2 * len(expr.args) // 3
    while (expr.is_Add or expr.is_Mul) and count > 1:
        yield expr.func(*ordered[:count])
        count = 2 * count // 3


def with_part(expr: sp.Expr, part: sp.Expr, name: sp.Expr) -> sp.Expr:
    return expr.xreplace({part: name}) if expr.has_xfree({part}) else folded_in(expr, {part: name})


def folded_in(expr: sp.Basic, names: Mapping[sp.Expr, sp.Expr]) -> sp.Basic:
    """With each of some formulas replaced, also where it is a part of a longer sum or product."""
    present = atoms(expr)
    usable = [formula for formula in names if atoms(formula) <= present]
    if not usable or not expr.args:
        return expr
    if expr in names:
        return names[expr]
    args = list(expr.args)
    for formula in sorted(usable, key=size, reverse=True) if expr.is_Add or expr.is_Mul else ():
        if formula.func is expr.func and set(formula.args) <= set(args):
            args = [arg for arg in args if arg not in formula.args] + [names[formula]]
    inner = {formula: names[formula] for formula in usable}
    args = [folded_in(arg, inner) for arg in args]
    return expr if tuple(args) == expr.args else rebuilt(expr, args)
