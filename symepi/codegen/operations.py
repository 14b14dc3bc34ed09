"""The program form at its finest, with one operation for each temporary.

Printed, every operation is a call of an argument `f`, under numpy's name for it where numpy has
one. So one text serves arrays of numbers, SIMD vectors and intervals, and all round alike.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp

from symepi.algebra.functions import spellings, written_out
from symepi.codegen.program import Function
from symepi.codegen.python import PythonPrinter, assignments
from symepi.errors import InputError

_ZERO, _ONE = sp.S.Zero, sp.S.One
_CALLS = spellings("numpy") | {"And": "logical_and", "Or": "logical_or"}


class Operation(sp.Basic):
    """`Operation(name, *operands)`. sympy neither reorders nor simplifies it."""

    def __new__(cls, name: str | sp.Symbol, *operands: sp.Basic) -> Operation:
        return sp.Basic.__new__(cls, _named(str(name)), *operands)


@functools.cache
def _named(name: str) -> sp.Symbol:
    return sp.Symbol(name)


class _CallPrinter(PythonPrinter):
    nan, infinity = 'float("nan")', 'float("inf")'

    def doprint(self, expr: sp.Basic) -> str:
        if not isinstance(expr, Operation):
            return super().doprint(expr)
        name, *operands = expr.args
        return f"f.{name.name}({', '.join(map(self.doprint, operands))})"


def source(function: Function, names: Mapping[sp.Symbol, str]) -> str:
    """A lowered function as `name(f, t, x, c)`, which returns a list."""
    used = (part for _, operation in function.temporaries for part in operation.args)
    symbols = {*used, *(expr for _, expr in function.entries)}
    printer = _CallPrinter({symbol: names[symbol] for symbol in symbols if symbol in names})
    lines = [f"def {function.name}(f, t, x, c):", *assignments(function, printer)]
    results = ", ".join(printer.doprint(expr) for _, expr in function.entries)
    return "\n    ".join([*lines, f"return [{results}]\n"])


def lowered(
    name: str,
    exprs: Iterable[sp.Basic],
    leaf: Callable[[sp.Basic], sp.Symbol | None] = lambda _: None,
    classes: frozenset[sp.Symbol] = frozenset(),
) -> Function:
    """Expressions, which may hold `Operation`s, with each distinct operation done once.

    `leaf` gives the symbol for whatever is computed elsewhere. Factors without any of the
    `classes` are kept together, so that it can take them as one.
    """
    lower = _Lowering(leaf, classes)
    entries = tuple(((k,), lower(expr)) for k, expr in enumerate(exprs))
    temporaries = tuple((symbol, operation) for operation, symbol in lower.done.items())
    return Function(name, "", (len(entries),), temporaries, entries)


class _Lowering:
    def __init__(
        self, leaf: Callable[[sp.Basic], sp.Symbol | None], classes: frozenset[sp.Symbol]
    ) -> None:
        self._leaf, self._classes = leaf, classes
        self._known: dict[sp.Basic, sp.Expr] = {}
        self.done: dict[Operation, sp.Symbol] = {}

    def __call__(self, expr: sp.Basic) -> sp.Expr:
        """The symbol or the number that holds its value."""
        if expr not in self._known:
            self._known[expr] = self._leaf(expr) or self._compute(expr)
        return self._known[expr]

    def call(self, name: str, *operands: sp.Expr) -> sp.Expr:
        return self.done.setdefault(Operation(name, *operands), _named(f"#{len(self.done)}"))

    def fold(self, name: str, operands: Iterable[sp.Expr]) -> sp.Expr:
        return functools.reduce(functools.partial(self.call, name), operands)

    def _compute(self, expr: sp.Basic) -> sp.Expr:
        if isinstance(expr, Operation):
            name, *operands = expr.args
            return self.call(name.name, *(x if x.is_Number else self(x) for x in operands))
        if isinstance(expr, sp.floor):
            return self.call("whole", self(expr.args[0]))
        if isinstance(expr, sp.ceiling):
            return self.call("multiply", -_ONE, self.call("whole", self(-expr.args[0])))
        if name := _CALLS.get(type(expr).__name__):
            operands = map(self, expr.args)
            return self.fold(name, operands) if expr.args[1:] else self.call(name, *operands)
        return self._arithmetic(expr) if isinstance(expr, sp.Expr) else self._condition(expr)

    def _arithmetic(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return expr
        if expr.is_Add:
            return self._signed_sum(expr.args)
        if expr.is_Mul:
            return self._product(expr)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sp.Piecewise):
            result = sp.nan
            for value, where in reversed(expr.args):
                taken = self(value)
                result = (
                    taken if where is sp.true else self.call("where", self(where), taken, result)
                )
            return result
        if (plain := written_out(expr)) is not None:
            return self(plain)
        raise InputError(
            f"the function {type(expr).__name__} cannot be compiled", "Rewrite the rate without it."
        )

    def _condition(self, expr: sp.Basic) -> sp.Expr:
        if expr in (sp.true, sp.false):
            return self.call("less", _ZERO, _ONE if expr else _ZERO)
        if isinstance(expr, sp.Not):
            return self.call("logical_not", self(expr.args[0]))
        if not isinstance(expr, sp.Rel):
            return self(expr.to_nnf(simplify=False))
        if isinstance(expr, (sp.Eq, sp.Ne)):
            equal = self.call("equal", self._gap(expr.lhs, expr.rhs), _ZERO)
            return equal if isinstance(expr, sp.Eq) else self.call("logical_not", equal)
        relation = "less" if isinstance(expr, (sp.Lt, sp.Gt)) else "less_equal"
        return self.call(relation, self._gap(expr.lts, expr.gts), _ZERO)

    def _gap(self, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        if right == 0:
            return self(left)
        return self.call("difference", self(left), self(right))

    def _signed_sum(self, terms: Sequence[sp.Expr]) -> sp.Expr:
        taken = [-term for term in terms if term.as_coeff_Mul()[0].is_negative]
        given = [term for term in terms if not term.as_coeff_Mul()[0].is_negative]
        if not taken:
            return self._sum(given)
        return self.call("difference", self._sum(given), self._sum(taken))

    def _sum(self, terms: Sequence[sp.Expr]) -> sp.Expr:
        total = self(terms[0]) if terms else _ZERO
        for term in terms[1:]:
            weight, rest = self._weighted(term)
            if weight == 1:
                total = self.call("add", total, self(term))
            else:
                total = self.call("fma", self(weight), self(rest), total)
        return total

    def _weighted(self, term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A product as the factors without a class, and those with one."""
        weight, rest = list[sp.Expr](), list[sp.Expr]()
        for factor in sp.Mul.make_args(term):
            (weight if self._classes.isdisjoint(factor.free_symbols) else rest).append(factor)
        if not (weight and rest):
            return sp.S.One, term
        return sp.Mul(*weight), sp.Mul(*rest)

    def _product(self, expr: sp.Mul) -> sp.Expr:
        weight, rest = self._weighted(expr)
        factors = [] if weight == 1 else [self(weight)]
        for factor in sorted(sp.Mul.make_args(rest), key=lambda factor: factor.is_Pow):
            if divides_by_population(factor, rest, self._classes):
                population = self(sp.Add(*_members(factor.base, self._classes)))
                empty = self.call("equal", population, _ZERO)
                factors.append(self.call("where", empty, _ZERO, self(factor)))
            else:
                factors.append(self(factor))
        return self.fold("multiply", factors)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Integer and exponent < 0:
            return self.call("reciprocal", self._whole_power(self(base), int(-exponent)))
        if exponent.is_Integer:
            return self._whole_power(self(base), int(exponent))
        if exponent == sp.S.Half:
            return self.call("sqrt", self(base))
        return self.call("power", self(base), self(exponent))

    def _whole_power(self, base: sp.Expr, exponent: int) -> sp.Expr:
        if exponent == 1:
            return base
        even = self.call("square", self._whole_power(base, exponent // 2))
        return self.call("multiply", even, base) if exponent % 2 else even


@functools.lru_cache(maxsize=4096)
def _members(expr: sp.Expr, classes: frozenset[sp.Symbol]) -> frozenset[sp.Symbol]:
    """The classes of a sum of classes with positive weights; none for anything else."""
    found = set()
    for term in sp.Add.make_args(expr):
        inside = term.free_symbols & classes
        if len(inside) != 1 or not inside <= set(sp.Mul.make_args(term)):
            return frozenset()
        if term.as_coeff_Mul()[0].is_negative:
            return frozenset()
        found |= inside
    return frozenset(found)


def divides_by_population(factor: sp.Expr, product: sp.Expr, classes: frozenset[sp.Symbol]) -> bool:
    """Whether `factor` is 1/N in a product such as I/N, which is 0 if N is empty."""
    if not (factor.is_Pow and factor.exp.is_Integer and factor.exp < 0):
        return False
    population = _members(factor.base, classes)
    for other in product.args if product.is_Mul else ():
        base, exponent = other.as_base_exp()
        if exponent.is_positive and frozenset() < _members(base, classes) <= population:
            return True
    return False
