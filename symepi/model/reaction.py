"""One process: what it takes, what it gives, and how fast."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from symepi._support import Frozen
from symepi.algebra.signs.region import Region, excess
from symepi.errors import Place


@dataclass(frozen=True)
class Reaction:
    """`reactants -> products` at the whole `rate`, in which definitions are already expanded."""

    reactants: Mapping[sp.Symbol, int]
    products: Mapping[sp.Symbol, int]
    rate: sp.Expr
    #: The mass-action constant, if the reaction was written with one.
    constant: sp.Expr | None = None
    #: Whether the author marked it as a new infection.
    marked: bool = False
    place: Place = field(default=Place(), compare=False)
    #: The number of the group for which `[strata]` repeated it.
    group: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "reactants", Frozen(self.reactants))
        object.__setattr__(self, "products", Frozen(self.products))

    @cached_property
    def change(self) -> Mapping[sp.Symbol, int]:
        """The net change ν of each class that changes."""
        sides = (*self.reactants, *self.products)
        net = {x: self.products.get(x, 0) - self.reactants.get(x, 0) for x in sides}
        return Frozen((x, n) for x, n in net.items() if n)

    @property
    def consumed(self) -> list[sp.Symbol]:
        return [x for x, n in self.change.items() if n < 0]

    @property
    def produced(self) -> list[sp.Symbol]:
        return [x for x, n in self.change.items() if n > 0]

    def __str__(self) -> str:
        left, right = (
            " + ".join(x.name if n == 1 else f"{n} {x.name}" for x, n in side.items())
            for side in (self.reactants, self.products)
        )
        return f"{left} -> {right}".strip()


def is_divisor(power: sp.Expr) -> bool:
    """Whether its exponent is negative as it is written: -1 and -h are, and 1 - h is not."""
    return bool(power.exp.as_coeff_Add()[0] <= 0 and power.exp.could_extract_minus_sign())


def vanishes(expr: sp.Expr, empty: Set[sp.Symbol]) -> bool:
    """Whether an expression is zero when these classes are empty, reading 0/0 as zero."""
    if expr.is_Atom:
        return expr in empty or expr == 0
    if expr.is_Mul:
        return any(vanishes(factor, empty) for factor in expr.args)
    if expr.is_Pow:
        return not is_divisor(expr) and vanishes(expr.base, empty)
    if isinstance(expr, sp.Min):
        caps = [arg for arg in expr.args if not vanishes(arg, empty)]
        return len(caps) < len(expr.args) and all(Region().sign(cap) == 1 for cap in caps)
    if isinstance(expr, sp.Max):
        zeros = dict.fromkeys(empty, sp.S.Zero)
        floors = [arg.xreplace(zeros) for arg in expr.args if not vanishes(arg, empty)]
        return len(floors) < len(expr.args) and all(Region().sign(low) == -1 for low in floors)
    if isinstance(expr, sp.Piecewise):
        return _cases_vanish(expr, empty)
    if expr.is_Add:
        left = [term for term in expr.args if not vanishes(term, empty)]
        if len(left) < 2 or not any(term.could_extract_minus_sign() for term in left):
            return not left
    try:
        return bool(expr.xreplace(dict.fromkeys(expr.free_symbols & empty, sp.S.Zero)) == 0)
    except (TypeError, ValueError):  # a comparison with NaN inside min, max or piecewise
        return False


def _cases_vanish(expr: sp.Piecewise, empty: Set[sp.Symbol]) -> bool:
    """Whether every case that can apply with these classes empty is zero."""
    for value, condition in expr.args:
        gap = excess(condition)
        at_empty = None if gap is None else gap.xreplace(dict.fromkeys(empty, sp.S.Zero))
        sign = None if at_empty is None or at_empty.has(sp.nan, sp.zoo) else Region().sign(at_empty)
        if sign == -1 or (sign == 0 and condition.rel_op in ("<", ">")):
            continue
        if not vanishes(value, empty):
            return False
        if sign is not None:
            break
    return True
