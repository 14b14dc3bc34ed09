"""Expressions that differ only in their symbols, so that work on one serves for all."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import sympy as sp


def shape(exprs: Iterable[sp.Basic]) -> tuple[Hashable, list[sp.Symbol]]:
    """What renaming leaves of some expressions, and their symbols in the order of that.

    Equal shapes differ by a renaming alone. One that reorders a sum gives another shape.
    """
    numbers: dict[sp.Symbol, int] = {}

    def walk(expr: sp.Basic) -> Hashable:
        if expr.is_Symbol:
            return None, numbers.setdefault(expr, len(numbers))
        return (expr.func, *map(walk, expr.args)) if expr.args else expr

    return tuple(map(walk, exprs)), list(numbers)


@dataclass(frozen=True)
class Batch:
    """Expression `members[k]` is `scales[k]` times `expr`, with `rows[k]` for its `blanks`."""

    expr: sp.Expr
    blanks: list[sp.Symbol]
    members: list[int]
    scales: list[float]
    rows: list[list[sp.Symbol]]


def batches(
    numbered: Iterable[tuple[int, sp.Expr]], kind: Callable[[sp.Symbol], Hashable]
) -> list[Batch]:
    """The expressions by their shapes. The symbols that fill one blank are of one kind."""
    found: dict[Hashable, Batch] = {}
    for number, whole in numbered:
        scale, expr = whole.as_coeff_Mul()
        form, symbols = shape([expr])
        if (key := (form, *map(kind, symbols))) not in found:
            blanks = [sp.Symbol(f"#blank{k}") for k in range(len(symbols))]
            pattern = expr.xreplace(dict(zip(symbols, blanks, strict=True)))
            found[key] = Batch(pattern, blanks, [], [], [])
        found[key].members.append(number)
        found[key].scales.append(float(scale))
        found[key].rows.append(symbols)
    return list(found.values())
