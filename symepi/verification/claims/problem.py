"""A claim as pure mathematics: goals that must hold throughout a region."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point
from symepi.algebra.signs.region import Region

Rules = Mapping[sp.Symbol, sp.Expr]
#: A value at a point, to so many digits.
Numeric = Callable[[Point, int], Number]
RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


def relation(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Basic:
    """Left as it is written: sympy knows nothing of the region."""
    return RELATIONS[sign](left, right, evaluate=False)


def put(expr: sp.Basic, rules: Rules) -> sp.Basic:
    """Substitute, without letting sympy judge the relations. What is undefined becomes NaN."""
    if expr.is_Relational:
        sides = [put(side, rules) for side in expr.args]
        return sp.false if sp.nan in sides else expr.func(*sides, evaluate=False)
    if isinstance(expr, sp.logic.boolalg.BooleanFunction):
        return expr.func(*(put(part, rules) for part in expr.args))
    try:
        found = expr.xreplace(rules)
    except (TypeError, ValueError):  # a comparison inside max or piecewise met something not real
        return sp.nan
    return sp.nan if found.has(sp.zoo, sp.nan) else found


@dataclass(frozen=True)
class Goal:
    """`derived sign claimed`; or, with the sign "iff", two conditions that hold together."""

    derived: sp.Basic
    sign: str
    claimed: sp.Basic
    #: Which part of the claim it is, if the claim has several.
    part: str = ""
    #: False where a failure would not show the claim to be wrong.
    is_necessary: bool = True
    #: For a printed number, how far the derived value may lie from it.
    error: sp.Rational | None = None

    @property
    def symbols(self) -> set[sp.Symbol]:
        return self.derived.free_symbols | self.claimed.free_symbols

    @property
    def condition(self) -> sp.Basic:
        if self.sign == "iff":
            return sp.Equivalent(self.derived, self.claimed, evaluate=False)
        return relation(self.derived, self.sign, self.claimed)

    def substituted(self, rules: Rules) -> Goal:
        return replace(self, derived=put(self.derived, rules), claimed=put(self.claimed, rules))


@dataclass(frozen=True)
class Implicit:
    """A quantity without a closed form, which a symbol stands for."""

    evaluate: Numeric
    #: What to give `evaluate` for each of the symbols that it needs.
    arguments: Rules
    #: Expressions that vanish, in its symbol and in further unknowns.
    equations: tuple[sp.Expr, ...] = ()
    #: Its symbol in terms of those unknowns, if it is not one of them.
    form: sp.Expr | None = None

    def substituted(self, rules: Rules) -> Implicit:
        return Implicit(
            self.evaluate,
            {symbol: put(value, rules) for symbol, value in self.arguments.items()},
            tuple(put(equation, rules) for equation in self.equations),
            None if self.form is None else put(self.form, rules),
        )


@dataclass(frozen=True)
class Approach:
    """A symbol that tends to a value, which may be infinite."""

    symbol: sp.Symbol
    value: sp.Expr


@dataclass(frozen=True)
class Problem:
    goals: tuple[Goal, ...]
    #: All that bounds the region, and the part of it that is not the model's own.
    conditions: tuple[sp.Basic, ...] = ()
    stated: tuple[sp.Basic, ...] = ()
    signed: frozenset[sp.Symbol] = frozenset()
    implicit: Mapping[sp.Symbol, Implicit] = field(default_factory=dict)
    #: With this, each goal says that the ratio of its sides tends to one.
    approach: Approach | None = None
    #: The values of Lambert's function in derived quantities, which are real.
    real: tuple[sp.Expr, ...] = ()
    #: The substitutions that were made.
    rules: Rules = field(default_factory=dict)
    #: Conditions without a closed form. Each raises `Undefined` where it fails.
    guards: tuple[Implicit, ...] = ()
    #: The model's own values, which are tried first.
    values: Rules = field(default_factory=dict)

    def free(self, exprs: Iterable[sp.Basic]) -> set[sp.Symbol]:
        """The symbols that need values before the expressions have one."""
        found = set().union(*(expr.free_symbols for expr in exprs))
        inner = [
            v for s in found & self.implicit.keys() for v in self.implicit[s].arguments.values()
        ]
        return (found - self.implicit.keys()) | (self.free(inner) if inner else set())

    @cached_property
    def region(self) -> Region:
        """The region as far as it is known without numerical work."""
        explicit = (c for c in self.conditions if not c.free_symbols & self.implicit.keys())
        return Region(explicit, self.signed)

    def substituted(self, rules: Rules) -> Problem:
        """With some symbols replaced. What replaces a positive symbol is positive, or is 0."""
        bounds = tuple(
            relation(value, ">", sp.S.Zero)
            for symbol, value in rules.items()
            if symbol not in self.signed and value != 0
        )
        conditions, stated = (
            tuple(filter(_says_something, (put(c, rules) for c in group)))
            for group in ((*self.conditions, *bounds), self.stated)
        )
        return replace(
            self,
            goals=tuple(goal.substituted(rules) for goal in self.goals),
            conditions=conditions,
            stated=stated,
            real=tuple(put(value, rules) for value in self.real),
            implicit={s: implicit.substituted(rules) for s, implicit in self.implicit.items()},
            guards=tuple(guard.substituted(rules) for guard in self.guards),
            approach=self.approach
            and replace(self.approach, value=put(self.approach.value, rules)),
            rules={**{s: put(value, rules) for s, value in self.rules.items()}, **rules},
        )


def _says_something(condition: sp.Basic) -> bool:
    if condition.is_Relational and all(side.is_Rational for side in condition.args):
        return condition.func(*condition.args) is not sp.true
    return condition is not sp.true
