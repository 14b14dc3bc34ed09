"""The terms of a rate of change: which of them add to a class, and which take from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.algebra.rational.tidy import terms
from symepi.algebra.signs.region import Region
from symepi.model import TIME
from symepi.model.reaction import Reaction, vanishes
from symepi.notation.printing import is_negative

_MOST_PRODUCTS = 2_000


@dataclass(frozen=True)
class Term:
    """`sign * coefficient * monomial` in the equation of `owner`."""

    owner: sp.Symbol
    sign: int
    #: The factors without classes. It is taken to be positive.
    coefficient: sp.Expr
    #: The factors with classes.
    monomial: sp.Expr
    #: The term as written, of which this is a part.
    origin: sp.Expr
    #: The whole rate, if it was matched with a term of another size.
    uneven: sp.Expr | None = None

    @property
    def rate(self) -> sp.Expr:
        return sp.Mul(self.coefficient, self.monomial)

    def with_meanings(self, rules: Mapping[sp.Symbol, sp.Expr]) -> Term:
        uneven = None if self.uneven is None else self.uneven.xreplace(rules)
        return replace(self, monomial=self.monomial.xreplace(rules), uneven=uneven)

    @property
    def is_possible(self) -> bool:
        """A loss must stop when its class is empty."""
        return self.sign > 0 or vanishes(self.monomial, {self.owner})


class Signs:
    """Signs of expressions, with the parameters' values deciding where algebra cannot."""

    def __init__(
        self, classes: Iterable[sp.Symbol], values: Mapping[sp.Symbol, sp.Expr] | None = None
    ) -> None:
        self.classes, self.values = frozenset(classes), values or {}
        self.region = Region(signed=(p for p, value in self.values.items() if value.is_negative))

    def varies(self, expr: sp.Expr) -> bool:
        return not self.classes.isdisjoint(expr.free_symbols)

    def by_value(self, expr: sp.Expr) -> int | None:
        """The sign at the values, with zero counted as positive. None without values."""
        try:
            known = expr.free_symbols <= self.values.keys()
            return (-1 if evaluate(expr, self.values) < 0 else 1) if known else None
        except Undefined:
            return None

    def split(self, product: sp.Expr) -> tuple[int, sp.Expr, sp.Expr]:
        """The sign of a product, its factors without classes, and those with them."""
        sign, fixed, varying = 1, list[sp.Expr](), list[sp.Expr]()
        factors = sp.Mul.make_args(product)
        for factor in factors:
            if self._is_reversed(factor) and not _counts_pairs(factor, factors):
                sign, factor = -sign, -factor
            (varying if self.varies(factor) else fixed).append(factor)
        return sign, sp.Mul(*fixed), sp.Mul(*varying)

    def _is_reversed(self, factor: sp.Expr) -> bool:
        """Whether its negative is what is meant to be positive, as with p - 1 or I - N."""
        if known := self.by_value(factor):
            return known < 0
        if not factor.is_Add:
            return is_negative(factor)
        fixed = [term for term in factor.args if not self.varies(term)]
        leading = [term for term in fixed if term.is_number and not factor.has(TIME)]
        deciding = fixed if fixed and self.varies(factor) else leading or factor.args
        return all(map(is_negative, deciding))

    def is_remainder(self, total: sp.Expr) -> bool:
        """Whether a sum looks like a class that was eliminated: N - S - I, or 100 - 2 P."""
        varying = [term for term in total.args if self.varies(term)]
        plain = all(n.is_Integer and x.is_Symbol for n, x in (t.as_coeff_Mul() for t in varying))
        return plain and len(varying) < len(total.args)

    def doubtful(self, rate: sp.Expr) -> sp.Expr | None:
        """A factor of the rate that some amounts of the classes make negative."""
        factors = sp.Mul.make_args(rate)
        for factor in factors:
            if factor.is_Add and self.varies(factor) and not _counts_pairs(factor, factors):
                parts = self.by_monomial(factor)
                if any(self.split(part)[0] < 0 for part in parts.values()) and not _is_switch(
                    factor
                ):
                    return factor
        return None

    def by_monomial(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each product of classes."""
        collected: dict[sp.Expr, sp.Expr] = {}
        for term in terms(expr):
            sign, coefficient, monomial = self.split(term)
            collected[monomial] = collected.get(monomial, 0) + sign * coefficient
        return collected


def _counts_pairs(factor: sp.Expr, factors: tuple[sp.Expr, ...]) -> bool:
    """Whether it is the x - 1 of x (x - 1), which whole numbers keep from being negative."""
    return factor + 1 in factors


def _is_switch(factor: sp.Expr) -> bool:
    """Whether it only takes a few values, none of them negative: 1 - step(I - 10)."""
    cases = factor.atoms(sp.Piecewise)
    if len(cases) != 1:
        return False
    case = cases.pop()
    return all(factor.xreplace({case: value}).is_nonnegative for value, _ in case.args)


class Splitter:
    """Multiplies out a system's equations, but keeps whole what is one rate: 1 - p, or μN."""

    def __init__(self, drift: Mapping[sp.Symbol, sp.Expr], signs: Signs) -> None:
        self.drift, self.signs = drift, signs
        self._users: dict[sp.Expr, set[sp.Symbol]] = {}
        for x, expr in drift.items():
            for total in expr.atoms(sp.Add) - {expr}:
                self._users.setdefault(total, set()).add(x)
                self._users.setdefault(-total, set()).add(x)
        self._written = {term for expr in drift.values() for term in sp.Add.make_args(expr)}

    def terms(self) -> list[Term]:
        written = (
            (x, origin) for x, expr in self.drift.items() for origin in sp.Add.make_args(expr)
        )
        parts = (part for x, origin in written for part in self._parts(x, origin, origin))
        alike = grouped((part for part in parts if part.coefficient != 0), "monomial")
        return [term for group in alike.values() for term in self._netted(group)]

    def _parts(self, x: sp.Symbol, product: sp.Expr, origin: sp.Expr) -> list[Term]:
        whole = Term(x, *self.signs.split(product), origin)
        factors = sp.Mul.make_args(product)
        sums = [factor for factor in factors if factor.is_Add]
        if math.prod(len(total.args) for total in sums) > _MOST_PRODUCTS or self._is_birth(whole):
            return [whole]
        for total in sums:
            mixed = len({is_negative(term) for term in total.args}) > 1
            rest = [factor for factor in factors if factor is not total]
            if self._is_one_rate(x, total, rest, mixed) or _counts_pairs(total, factors):
                continue
            parts = [p for term in total.args for p in self._parts(x, sp.Mul(term, *rest), origin)]
            losses = [part.is_possible for part in parts if part.sign < 0]
            if not mixed or all(losses) or any(losses):
                return parts
        return [whole]

    def _is_birth(self, term: Term) -> bool:
        """A gain in proportion to a total that holds the class itself, and that nothing loses."""
        total = term.monomial
        linear = total.is_Add and all(part.is_Symbol for part in total.args)
        return (
            linear and term.sign > 0 and total.has(term.owner) and -term.rate not in self._written
        )

    def _is_one_rate(self, x: sp.Symbol, total: sp.Expr, rest: list[sp.Expr], mixed: bool) -> bool:
        shared = len(self._users.get(total, ())) > 1
        fixed = [term for term in total.args if not self.signs.varies(term)]
        if not self.signs.varies(total):
            if total.has(TIME):
                return True
            return mixed and (shared or any(term.is_number and term > 0 for term in fixed))
        if not mixed or not fixed:
            return False
        if self.signs.is_remainder(total) and abs(total.coeff(x)) > 1:  # the 100 - 2 P of dimers
            return True
        # What damps a contact or limits a move between classes; not the b S - c of (b S - c) I.
        others = sp.Mul(*rest)
        is_contact = len(others.free_symbols & self.signs.classes) > 1
        is_limit = any(sp.denom(term) != 1 for term in total.args) and abs(fixed[0]) == 1
        moves = any(
            self.drift[y].has(-total) or -others * total in sp.Add.make_args(self.drift[y])
            for y in self._users.get(total, set()) - {x}
        )
        return (shared and is_contact) or (moves and is_limit)

    def _netted(self, alike: list[Term]) -> Iterator[Term]:
        """Undo the multiplying out of 1 - p, among terms with one product of classes.

        It shows as a loss that cannot be one, or as a related gain and loss that another class has
        with the opposite signs.
        """
        groups = list(grouped(alike, "owner").values())
        nets = [sp.Add(*(term.sign * term.coefficient for term in group)) for group in groups]
        for group, net in zip(groups, nets, strict=True):
            mixed = len({term.sign for term in group}) > 1
            mirrored = mixed and -net in nets and sp.factor_terms(net).is_Mul
            if not mixed or (all(term.is_possible for term in group) and not mirrored):
                yield from group
            elif net != 0:
                sign, coefficient, _ = self.signs.split(sp.factor_terms(net))
                origin = net * group[0].monomial
                yield replace(group[0], sign=sign, coefficient=coefficient, origin=origin)


def grouped(found: Iterable[Term], key: str) -> dict[sp.Expr, list[Term]]:
    groups: dict[sp.Expr, list[Term]] = {}
    for term in found:
        groups.setdefault(getattr(term, key), []).append(term)
    return groups


def directions(
    rate: sp.Expr,
    taken: Mapping[sp.Symbol, object],
    given: Mapping[sp.Symbol, object],
    signs: Signs,
    *,
    reversible: bool,
) -> tuple[sp.Expr, sp.Expr]:
    """A reaction's net rate as forward less backward, if the backward part is a possible rate.

    A reaction that is not `reversible` keeps its rate, unless that is a bare difference.
    """
    if signs.doubtful(rate) is None:
        fixed = sp.Mul(*(f for f in sp.Mul.make_args(rate) if not signs.varies(f)))
        backwards = (signs.by_value(fixed) or signs.region.sign(fixed)) == -1
        return (sp.S.Zero, -rate) if backwards else (rate, sp.S.Zero)
    varying = signs.split(rate)[2]
    if reversible or (varying.is_Add and not signs.is_remainder(varying)):
        parts = [total * monomial for monomial, total in signs.by_monomial(rate).items()]
        forward = sp.Add(*(part for part in parts if signs.split(part)[0] > 0))
        backward = sp.Add(*(-part for part in parts if signs.split(part)[0] < 0))
        if all(vanishes(backward, {x}) for x in given if given[x] != taken.get(x)):
            return sp.factor_terms(forward), sp.factor_terms(backward)
    return rate, sp.S.Zero


def as_reaction(
    taken: Mapping[sp.Symbol, int], given: Mapping[sp.Symbol, int], rate: sp.Expr, signs: Signs
) -> Reaction:
    """The reaction, with its constant if the rate is mass action."""
    constant = rate / sp.Mul(*(x**n for x, n in taken.items()))
    return Reaction(taken, given, rate, None if signs.varies(constant) else constant)


def powers(monomial: sp.Expr, classes: Set[sp.Symbol]) -> dict[sp.Symbol, int] | None:
    """The power of each class, if the expression is a plain product of classes."""
    found = {}
    for factor in sp.Mul.make_args(monomial) if monomial != 1 else ():
        x, power = factor.as_base_exp()
        if x not in classes or not (power.is_Integer and power > 0):
            return None
        found[x] = int(power)
    return found
