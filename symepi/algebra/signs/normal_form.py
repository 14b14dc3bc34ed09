"""Roots, logarithms, exponentials and branches, rewritten in a few independent generators.

Radicands and the arguments of logarithms are split into irreducible factors, and exponents into a
basis over the rationals. What is left is a rational function, reduced by the equations that the
generators obey. Each step is an identity between principal values, given the signs in `case`. A
sign that is needed and not known is asked for by raising `Split`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.functions import BY_KIND
from symepi.algebra.matrices.linear import null_space
from symepi.algebra.numeric.balls import SIGNS_OF
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients, factors, rational, times
from symepi.algebra.signs.region import Region

_IMAGINARY = sp.Dummy("i")
_SMALL = 24  # an exponent's numerical factor up to this becomes a power of its generator


@dataclass
class Split(Exception):
    """The sign of an expression is needed."""

    expr: sp.Expr
    #: Whether it chooses a branch. If not, it only tells whether a root or logarithm is real.
    branches: bool
    #: Whether the value zero needs a case of its own.
    with_zero: bool


@dataclass
class Finer(Exception):
    """A base has roots of several orders: start again with their common multiple."""

    base: sp.Expr
    order: int


def remainder(poly: Poly, relation: Poly, index: int) -> Ratio:
    """What is left of a polynomial where `relation` vanishes, in variable number `index`."""
    variable, (*lower, lead) = poly.context().gen(index), coefficients(relation, index)
    scale = poly.context().constant(1)
    while poly.degrees()[index] >= len(lower):
        *rest, top = coefficients(poly, index)
        poly = times(poly, lead) - times(top * variable ** (len(rest) - len(lower)), relation)
        scale = times(scale, lead)
    return Ratio(poly) / Ratio(scale)


class NormalForm:
    """`self(expr)` is a rational function of the symbols and of generators."""

    def __init__(
        self, region: Region, case: Mapping[sp.Expr, int], orders: Mapping[sp.Expr, int]
    ) -> None:
        self.region, self.case, self.orders = region, case, orders
        #: What each generator stands for.
        self.meanings: dict[sp.Symbol, sp.Expr] = {_IMAGINARY: sp.I}
        #: Each root with its base and order, inner ones first.
        self.roots: dict[sp.Symbol, tuple[sp.Expr, int]] = {_IMAGINARY: (sp.S.NegativeOne, 2)}
        #: Further ways to write some generators, which follow from given equations.
        self.rewrites: list[dict[sp.Symbol, sp.Expr]] = []
        #: Values of Lambert's function that are known to be real.
        self.real: Sequence[sp.Expr] = ()
        self._generators: dict[sp.Expr, sp.Symbol] = {}
        self._basis: list[tuple[sp.Expr, sp.Expr]] = []  # exponents, and their exponentials
        self._exponents: dict[sp.Symbol, sp.Expr] = {}
        self._lamberts: dict[sp.Symbol, sp.Expr] = {}
        self._known: dict[sp.Expr, sp.Expr] = {}

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        if expr not in self._known:
            self._known[expr] = self._rewrite(expr)
        if self._known[expr].has(sp.zoo, sp.nan):
            raise ZeroDivisionError
        return self._known[expr]

    def is_exponential(self, form: sp.Expr) -> bool:
        return form in self._exponents

    def original(self, form: sp.Expr) -> sp.Expr:
        return form.xreplace(self.meanings)

    def _rewrite(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Rational:
            return self.power(self._base(expr.base), expr.exp)
        if expr.is_Pow:
            return self.exp(self(expr.exp) * self.log(self._base(expr.base)))
        if expr is sp.E or isinstance(expr, sp.exp):
            return self.exp(self(expr.as_base_exp()[1]))
        if isinstance(expr, sp.log):
            return self.log(self._base(expr.args[0]))
        if isinstance(expr, (sp.Abs, sp.Max, sp.Min, sp.Piecewise)):
            return self._branch(expr)
        if expr is sp.I:
            return _IMAGINARY
        if isinstance(expr, sp.LambertW) and (plain := self._plain_lambert(expr)) is not None:
            return plain
        known = BY_KIND.get(type(expr))
        if known and (rule := known.elementary or known.meaning):
            return self(rule(*expr.args))
        if isinstance(expr, sp.sign):
            return sp.Integer(self.sign(self(expr.args[0]), with_zero=True))
        arguments = [self.canonical(self(argument)) for argument in expr.args]
        meaning = expr.func(*map(self.original, arguments)) if arguments else expr
        if not isinstance(meaning, expr.func):
            return self(meaning)
        fresh, generator = meaning not in self._generators, self._generator(meaning)
        if fresh and isinstance(expr, sp.LambertW):
            self._require_real(expr, arguments[0])
            self._lamberts[generator] = arguments[0]
            self._basis.append((generator, arguments[0] / generator))
        return generator

    def _base(self, expr: sp.Expr) -> sp.Expr:
        """A sum of squares shows its sign only as it is written, so note that before it is lost."""
        form = self(expr)
        if self.region.sign(expr) == 1:
            constant, parts = self.factored(form)
            signs = {self.original(part): None for part, power in parts if power % 2}
            known = {part: self.case.get(part) or self.region.sign(part) for part in signs}
            unknown = [part for part, sign in known.items() if not sign]
            if len(unknown) == 1 and unknown[0] not in self.case and not form.has(_IMAGINARY):
                others = math.prod(sign for sign in known.values() if sign)
                self.case = {**self.case, unknown[0]: int(sp.sign(constant)) * others}
        return form

    def _require_real(self, expr: sp.LambertW, argument: sp.Expr) -> None:
        """The rules for W need it to be real, as it is from -1/e up (to 0, on the lower branch)."""
        if expr in self.real:
            return
        negative, branch = self.sign(argument) < 0, expr.args[1:]
        above = not negative or self.sign(self(sp.E) * argument + 1) > 0
        if not above or branch not in ((), (-1,) * negative):
            raise TooHard("Lambert's function is not real")

    def _plain_lambert(self, expr: sp.LambertW) -> sp.Expr | None:
        """W(u exp(u)) is u on the principal branch for u > -1, and on the other for u < -1."""
        argument, side = expr.args[0], 1 if len(expr.args) == 1 else -1
        for power in argument.atoms(sp.exp) if expr.args[1:] in ((), (-1,)) else ():
            u = self(power.args[0])
            if not self.reduced(self(argument) - u * self(power))[1] and self.sign(u + 1) != -side:
                return u
        return None

    def _generator(self, meaning: sp.Expr) -> sp.Symbol:
        if meaning not in self._generators:
            self._generators[meaning] = sp.Dummy(f"g{len(self._generators):04}")
            self.meanings[self._generators[meaning]] = meaning
        return self._generators[meaning]

    def _branch(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self.truth(condition):
                    return self(value)
            raise ZeroDivisionError  # undefined, like a pole
        best, *others = map(self, expr.args)
        if isinstance(expr, sp.Abs):
            return best * self.sign(best)
        for other in others:
            if self.sign(other - best) == (1 if isinstance(expr, sp.Max) else -1):
                best = other
        return best

    def truth(self, condition: sp.Basic) -> bool:
        if condition.is_Relational:
            gap = self(condition.lhs) - self(condition.rhs)
            return self.sign(gap, with_zero=True) in SIGNS_OF[condition.rel_op]
        if isinstance(condition, (sp.And, sp.Or)):
            return (all if isinstance(condition, sp.And) else any)(map(self.truth, condition.args))
        parts = map(self.truth, condition.args)
        return bool(condition.func(*parts) if condition.args else condition)

    def reduced(self, form: sp.Expr, also: Sequence[sp.Expr] = ()) -> tuple[Field, Ratio]:
        """In lowest terms, with each root below its order. The field holds `also` too."""
        field = Field([form, *also, *self.roots, *(base for base, _ in self.roots.values())])
        ratio = field.of(form)
        for root, (base, order) in reversed(self.roots.items()):
            relation, index = field.of(root**order - base).num, field.index[root]
            ratio = remainder(ratio.num, relation, index) / remainder(ratio.den, relation, index)
        return field, ratio

    def canonical(self, form: sp.Expr) -> sp.Expr:
        constant, parts = self.factored(form)
        return sp.Mul(constant, *(part**power for part, power in parts))

    def factored(self, form: sp.Expr) -> tuple[sp.Rational, list[tuple[sp.Expr, int]]]:
        """A constant and irreducible polynomials, in the shortest of the ways to write it."""
        ways = [self.reduced(form.xreplace(rule)) for rule in ({}, *self.rewrites)]
        field, ratio = min(ways, key=lambda way: len(way[1]))
        if not ratio:
            return sp.S.Zero, []
        (top, above), (bottom, below) = factors(ratio.num), factors(ratio.den)
        parts = [*above, *((part, -power) for part, power in below)]
        return top / bottom, [(field.expanded(part), power) for part, power in parts]

    def sign(self, form: sp.Expr, *, with_zero: bool = False) -> int:
        constant, parts = self.factored(form)
        total = int(sp.sign(constant))
        for part, power in parts:
            if power % 2 or with_zero or part.has(_IMAGINARY):
                sign = self._sign(part, True, with_zero)
                if power < 0 and not sign:
                    raise ZeroDivisionError
                total *= sign ** abs(power)
        return total

    def _sign(self, part: sp.Expr, branches: bool, with_zero: bool = False) -> int:
        """The sign of an irreducible polynomial."""
        if part.has(_IMAGINARY):
            raise TooHard("a value that is not real has no sign")
        expr = self.original(part)
        if expr in self.case:
            return self.case[expr]
        if part in self.roots or part in self._exponents:
            return 1
        if part in self._lamberts:
            return self.sign(self._lamberts[part], with_zero=with_zero)
        if part + 1 in self._exponents:
            return self.sign(self._exponents[part + 1], with_zero=with_zero)
        if part - 1 in self._lamberts:
            return 1 if len(self.original(part - 1).args) == 1 else -1
        root = next((r for r in reversed(self.roots) if part.has(r)), None)
        if root is not None and self.roots[root][1] == 2:
            return self._surd_sign(part, root, with_zero)
        known = self.region.sign(expr)
        if known:
            return known
        if isinstance(expr, sp.log):
            return self.sign(self(expr.args[0]) - 1, with_zero=with_zero)
        raise Split(expr, branches, with_zero)

    def _surd_sign(self, part: sp.Expr, root: sp.Symbol, with_zero: bool) -> int:
        """The sign of A + B sqrt(r) is that of A where A^2 > B^2 r, and else that of B."""
        plain, slope = part.xreplace({root: sp.S.Zero}), part.coeff(root)
        first, second = (self.sign(term, with_zero=with_zero) for term in (plain, slope))
        if first * second >= 0:
            return first or second
        return first * self.sign(plain**2 - slope**2 * self.roots[root][0], with_zero=with_zero)

    def _positive_parts(
        self, form: sp.Expr, root: int = 0
    ) -> tuple[int, list[tuple[sp.Expr, int]]]:
        """The sign, and the absolute value as powers of primes and of positive polynomials."""
        constant, parts = self.factored(form)
        total, found = int(sp.sign(constant)), list(_primes(abs(constant)))
        for part, power in parts:
            sign = self._sign(part, branches=bool(root) and power % 2 == 0)
            total *= sign ** abs(power)
            found.append((part * sign, power))
        return total, found

    def power(self, form: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        if exponent.is_Integer:
            return form**exponent
        sign, parts = self._positive_parts(form, exponent.q)
        if sign < 0 and exponent.q != 2:
            raise TooHard("it takes a higher root of a negative number")
        if not sign:
            return sp.S.Zero**exponent
        roots = (self._root(part, power * exponent) for part, power in parts)
        return sp.Mul(_IMAGINARY**exponent.p if sign < 0 else 1, *roots)

    def _root(self, base: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        if exponent.is_Integer:
            return base**exponent
        meaning = self.original(base)
        order = self.orders.get(meaning, 1)
        if order % exponent.q:
            raise Finer(meaning, math.lcm(order, exponent.q))
        root = self._generator(sp.Pow(meaning, sp.Rational(1, order), evaluate=False))
        self.roots.setdefault(root, (base, order))
        return root ** (exponent * order)

    def log(self, form: sp.Expr) -> sp.Expr:
        sign, parts = self._positive_parts(form)
        if not sign:
            raise ZeroDivisionError
        turn = _IMAGINARY * self(sp.pi) if sign < 0 else 0
        return sp.Add(turn, *(power * self._log(part) for part, power in parts))

    def _log(self, positive: sp.Expr) -> sp.Expr:
        if positive in self._exponents:
            return self._exponents[positive]
        if positive in self.roots:
            return self.log(self.roots[positive][0]) / self.roots[positive][1]
        for sign in (1, -1):
            if sign * positive in self._lamberts:  # since W exp(W) is its argument
                return self.log(sign * self._lamberts[sign * positive]) - sign * positive
        meaning = sp.log(self.original(positive), evaluate=False)
        if meaning not in self._generators:
            self._basis.append((self._generator(meaning), positive))
        return self._generator(meaning)

    def exp(self, form: sp.Expr) -> sp.Expr:
        if form.has(_IMAGINARY):
            raise TooHard("an exponent is not real")
        weights = self._in_basis(form)
        if weights is None:
            content, _ = self.factored(form)
            small = abs(content.p) <= _SMALL and content.q <= _SMALL
            exponent = self.canonical(form / (content if small else 1))
            generator = self._generator(sp.exp(self.original(exponent), evaluate=False))
            self._exponents[generator] = exponent
            self._basis.append((exponent, generator))
            return self.power(generator, content if small else sp.S.One)
        values = [value for _, value in self._basis]
        return sp.Mul(*(self.power(v, w) for v, w in zip(values, weights, strict=True) if w))

    def _in_basis(self, form: sp.Expr) -> list[sp.Rational] | None:
        """The rational weights that make an exponent from the basis, if there are any."""
        exponents = [exponent for exponent, _ in self._basis]
        field, target = self.reduced(form, exponents)
        ratios = [target, *map(field.of, exponents)]
        common = field.one.num
        for ratio in ratios:
            common = times(common, ratio.den / common.gcd(ratio.den))
        columns = [dict(times(r.num, common / r.den).terms()) for r in ratios]
        rows = [
            [rational(column[monomial]) if monomial in column else sp.S.Zero for column in columns]
            for monomial in sorted(set().union(*columns))
        ]
        if not target:
            return [sp.S.Zero] * len(exponents)
        found = next((v for v in null_space(rows, len(ratios)) if v[0]), None)
        if found is None or any(abs(w / found[0]) > 20 * _SMALL for w in found):
            return None
        return [-weight / found[0] for weight in found[1:]]


def _primes(number: sp.Rational) -> Iterator[tuple[sp.Expr, int]]:
    for whole, direction in ((number.p, 1), (number.q, -1)) if number else ():
        for prime, power in sp.factorint(whole, limit=1000).items():
            yield sp.Integer(prime), direction * power
