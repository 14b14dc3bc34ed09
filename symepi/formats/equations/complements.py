"""Classes that were eliminated: the S = N - I - R in b I (N - I - R), however that is written.

Each is given a symbol of its own while the terms are paired, so that its flows stay whole. In the
model it is a factor of rates again, and the classes are those that have equations.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.rational.tidy import size
from symepi.formats.equations.monomials import (
    Drift,
    Monomials,
    divided,
    factors_among,
    multiples,
    multiplied_out,
    rewritten,
    total,
)
from symepi.model.reaction import vanishes

#: Each class that is restored takes another look at all equations, so their number is bounded.
_MOST_RESTORED = 24
#: Only in an equation of so few terms is a class tried as the total.
_FEW_TERMS = 24
_MARK = sp.Dummy("rest")


@dataclass(frozen=True)
class Complement:
    """What some classes leave of a total."""

    whole: sp.Expr
    members: frozenset[sp.Symbol]

    @property
    def expr(self) -> sp.Expr:
        return self.whole - sp.Add(*self.members)

    @classmethod
    def of(cls, expr: sp.Expr, classes: Set[sp.Symbol]) -> Iterator[tuple[Complement, sp.Expr]]:
        """If a sum is a constant times a complement: the two."""
        parts = multiplied_out(expr) if expr.is_Add else {}
        gains = [k for k in parts.values() if k > 0]
        yield from cls._of_a_sum(parts, classes)
        if min(len(gains), len(parts) - len(gains)) != 1:
            return
        by_constant: dict[sp.Expr, set[sp.Symbol]] = {}
        for m, k in parts.items():
            for x in factors_among(m, classes):
                by_constant.setdefault(-k * m / x, set()).add(x)
        for constant, members in by_constant.items():
            whole = total(multiplied_out(expr / constant + sp.Add(*members)))
            is_plain = whole.free_symbols.isdisjoint(classes) and not whole.is_Add
            if (is_plain or whole in classes) and _is_amount(whole) and not constant.has(*classes):
                yield cls(whole, frozenset(members)), constant

    @classmethod
    def _of_a_sum(
        cls, parts: Monomials, classes: Set[sp.Symbol]
    ) -> Iterator[tuple[Complement, sp.Expr]]:
        """Where the total has several terms, as in (1 - p) N - I - R."""
        fixed = {m: k for m, k in parts.items() if m.free_symbols.isdisjoint(classes)}
        members = frozenset(x for x in parts if x in classes and parts[x] == -1)
        is_plain = all((m.is_polynomial() or 1 not in fixed) and _is_amount(m) for m in fixed)
        is_sum = len(fixed) > 1 and max(fixed.values()) > 0
        if members and is_sum and is_plain and len(fixed) + len(members) == len(parts):
            yield cls(total(fixed), members), sp.S.One


def _is_amount(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0] > 0) and not expr.atoms(sp.Function)


def restored(
    drift: Drift, classes: Set[sp.Symbol], stated: Iterable[sp.Expr] = ()
) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The equations with a symbol for each eliminated class, and what each symbol stands for.

    `stated` holds the author's definitions, among which may be S = N - I - R.
    """
    known = [c for e in stated for c, constant in Complement.of(e, classes) if constant == 1]
    found, meanings, taken = dict(drift), dict[sp.Symbol, sp.Expr](), set[sp.Symbol]()
    while len(meanings) < _MOST_RESTORED:
        system = _System(found, {*classes, *meanings}, known)
        chosen = system.complements(taken)
        if not chosen:
            break
        for complement in chosen:
            symbol = sp.Dummy(f"rest{len(meanings)}")
            for x, cofactor, missing in _cancelled(system.sums, complement):
                old = multiples(cofactor, complement.expr + missing)
                is_written = _where_written(found[x], complement, symbol, classes).has(symbol)
                if old.keys() <= multiplied_out(found[x]).keys() and not is_written:
                    new = total(multiples(cofactor, symbol + missing))
                    found[x] = rewritten(found[x], old, new)
            found = {x: _with_symbol(e, complement, symbol, classes) for x, e in found.items()}
            is_inverse = complement.whole.is_Pow  # 1/q - S is (1 - q S)/q, as q may be 0
            meanings[symbol] = sp.together(complement.expr) if is_inverse else complement.expr
            taken |= complement.members
    return found, meanings


def _where_written(
    expr: sp.Expr, complement: Complement, symbol: sp.Symbol, classes: Set[sp.Symbol]
) -> sp.Expr:
    """With the symbol for each bracket that is a multiple of the complement."""
    own = {*complement.members, complement.whole} & classes
    brackets = (b for b in expr.atoms(sp.Add) if b.free_symbols & classes == own)
    found = ((b, k) for b in brackets for c, k in Complement.of(b, classes) if c == complement)
    return expr.xreplace({bracket: constant * symbol for bracket, constant in found})


def _with_symbol(
    expr: sp.Expr, complement: Complement, symbol: sp.Symbol, classes: Set[sp.Symbol]
) -> sp.Expr:
    if not complement.members <= expr.free_symbols:
        return expr
    expr = _where_written(expr, complement, symbol, classes)
    quotient, _ = divided(multiplied_out(expr), complement.expr)
    if not quotient:
        return expr
    whole = sp.factor_terms(total(quotient)) * symbol
    return rewritten(expr, multiples(quotient, complement.expr), whole)


def _cancelled(
    sums: Mapping[sp.Symbol, Monomials], complement: Complement
) -> Iterator[tuple[sp.Symbol, Monomials, sp.Expr]]:
    """Where terms of it have cancelled, as b I (1 - I - V) + b I V shows as b I (1 - I).

    That is so if each missing member loses its term, and none gains it. Yields the equation's
    class, the factor b I, and the sum of the missing members. With numbers for constants, a loss
    may also have merged with the first term: 2 I (1 - I - R) - I shows as I - 2 I^2 - 2 I R.
    """
    members = sorted(complement.members, key=str)
    for x in members if len(members) > 1 else ():
        for cofactor, k in divided(sums[x], complement.whole - x)[0].items():
            missing = [y for y in members if cofactor * y not in sums[x]]
            is_lost = all(sums[y].get(cofactor * y) == -k for y in missing)
            is_gained = any(sums[z].get(cofactor * y, 0) > 0 for z in members for y in missing)
            if k > 0 and missing and is_lost and not is_gained and cofactor.has(*sums):
                yield x, {cofactor: k}, sp.Add(*missing)
        for cofactor, k in divided(sums[x], -sp.Add(*members))[0].items():
            is_short = complement.whole.is_number and k * complement.whole > sums[x].get(
                cofactor, 0
            )
            if is_short and cofactor == x and sums[x].get(x, 0) > 0:
                yield x, {cofactor: k}, sp.S.Zero


def _brackets(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The sums that are factors of the terms of an equation."""
    for term in sp.Add.make_args(expr):
        for factor in sp.Mul.make_args(term) if term.is_Mul else ():
            if factor.is_Add:
                yield factor
                yield from _brackets(factor)


class _System:
    """Proposes complements, and tells an eliminated class from crowding and from turnover."""

    def __init__(self, drift: Drift, classes: Set[sp.Symbol], known: list[Complement]) -> None:
        self.drift, self.classes, self.known = drift, classes, known
        self.sums = {x: multiplied_out(expr) for x, expr in drift.items()}
        self._column: dict[sp.Expr, list[sp.Rational]] = {}
        for own in self.sums.values():
            for m, k in own.items():
                self._column.setdefault(m, []).append(k)
        #: The terms, less what moves to or from another class.
        self.loose = {x: dict(self._unmatched(x, own)) for x, own in self.sums.items()}
        #: For each constant, the classes that lose it times their own square.
        self._crowded: dict[sp.Expr, list[sp.Symbol]] = {}
        for x, own in self.loose.items():
            for m in (m for m, k in own.items() if k < 0 and self._varying(m) == x**2):
                self._crowded.setdefault(m / x**2, []).append(x)

    def _unmatched(self, x: sp.Symbol, own: Monomials) -> Iterator[tuple[sp.Expr, sp.Rational]]:
        for m, k in own.items():
            left = k + sum(other for other in self._column[m] if other * k < 0)
            if self._is_caught(x, m):
                yield m, k
            elif left * k > 0:
                yield m, left

    def _is_caught(self, x: sp.Symbol, y: sp.Expr) -> bool:
        """Whether x has the 2 y - 2 x y of 2 y (1 - x), so that its 2 y is no move out of y."""
        gain, loss = self.sums[x].get(y, 0), -self.sums[x].get(x * y, 0)
        if y == x or y not in self.classes or gain <= 0 or loss <= 0:
            return False
        is_total = gain == loss or ((gain / loss).is_Integer and -gain not in self._column[y])
        return is_total and max(self._column[x * y]) < 0

    def complements(self, taken: Set[sp.Symbol]) -> list[Complement]:
        """Those with no class in common: first the stated, then what explains the most terms."""
        written = [
            complement
            for x, expr in self.drift.items()
            for bracket in _brackets(expr)
            for complement, _ in Complement.of(bracket, self.classes)
            if x in complement.members
        ]
        proposed = [*self.known, *written, *(c for x in self.drift for c in self._proposals(x))]
        free = [c for c in dict.fromkeys(proposed) if c.members <= self.drift.keys() - taken]
        plain = [c for c in free if not c.whole.is_Dummy]
        accepted = [c for c in plain if c in self.known or self._is_a_class(c)]
        if sum(len(c.members) for c in accepted) > len(set().union(*(c.members for c in accepted))):
            accepted.sort(
                key=lambda c: (c not in self.known, -self._explained(c), c not in written)
            )
        chosen: list[Complement] = []
        for complement in accepted:
            if all(complement.members.isdisjoint(other.members) for other in chosen):
                chosen.append(complement)
        return chosen

    def _explained(self, complement: Complement) -> int:
        users = (x for x, expr in self.drift.items() if complement.members <= expr.free_symbols)
        uses = sum(len(self._quotient(x, complement, self.sums)) for x in users)
        uses += len(list(_cancelled(self.sums, complement)))
        return uses * (len(complement.members) + 1)

    def _quotient(
        self, x: sp.Symbol, complement: Complement, sums: Mapping[sp.Symbol, Monomials]
    ) -> Monomials:
        """What multiplies a complement in the equation of x: as written, or else among `sums`."""
        written = multiplied_out(_where_written(self.drift[x], complement, _MARK, self.classes))
        found = {m / _MARK: k for m, k in written.items() if _MARK in sp.Mul.make_args(m)}
        return found or divided(sums[x], complement.expr)[0]

    def _proposals(self, x: sp.Symbol) -> Iterator[Complement]:
        """From the terms c T - c x - c y - ... of the equation of x."""
        own = self.loose[x]
        lines: dict[sp.Expr, dict[sp.Symbol, sp.Rational]] = {}
        for m, k in own.items():
            for y in factors_among(m, self.classes):
                lines.setdefault(m / y, {})[y] = k
        totals = (
            {y for m in own for y in m.free_symbols & self.classes}
            if len(own) <= _FEW_TERMS
            else set()
        )
        by_classes: dict[sp.Expr, Monomials] = {}
        for m, k in own.items():
            varying = self._varying(m)
            # A total that is a class may be a factor of the term, or have cancelled from it.
            for key in (varying, *(varying / y for y in totals)):
                by_classes.setdefault(key, {})[m] = k
        for cofactor, line in lines.items():
            for k in dict.fromkeys(line.values()) if x in line else ():
                members = frozenset(y for y, n in line.items() if n / k >= 1 and not y.is_Dummy)
                for m, n in (
                    by_classes.get(self._varying(cofactor), {}).items() if x in members else ()
                ):
                    whole = -n * m / (k * cofactor) if n * k < 0 else x
                    if whole in self.classes or whole.free_symbols.isdisjoint(self.classes):
                        yield from self._plausible(x, whole, members, cofactor)

    def _varying(self, product: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(product)
        return sp.Mul(*(f for f in factors if not f.free_symbols.isdisjoint(self.classes)))

    def _plausible(
        self, x: sp.Symbol, whole: sp.Expr, members: frozenset[sp.Symbol], cofactor: sp.Expr
    ) -> Iterator[Complement]:
        """Any two terms have a ratio, so it must look like a total that the author would name."""
        has_constants = bool(cofactor.free_symbols - self.classes)
        if whole.is_number and cofactor == x and len(members) > 1:
            recovery = sum(max(self.sums[y].get(x, 0), 0) for y in members - {x} if y in self.sums)
            whole = max(whole * (1 + recovery / self.sums[x][x]), sp.S.One)
        if whole.is_number:
            is_told = has_constants or len(members) > 1 or self._is_caught(x, cofactor)
            fits = whole == 1 or (whole.is_Integer and is_told)
        else:
            is_apart = whole.free_symbols.isdisjoint(cofactor.free_symbols) and len(members) > 1
            fits = whole.is_Symbol or (is_apart and _is_amount(whole))
        if fits and whole not in members:
            if spared := self._spared(x, cofactor):
                yield Complement(whole - spared, members)
            yield Complement(whole, members)

    def _spared(self, x: sp.Symbol, cofactor: sp.Expr) -> sp.Expr:
        """The p of b x (1 - p - x), multiplied out: a loss at the constant of infection is none."""
        constants = sp.numer(cofactor).free_symbols - self.classes
        scale = -self.loose[x].get(cofactor * x, 0)
        shares = [k * m / cofactor for m, k in self.loose[x].items() if k < 0 < scale and constants]
        plain = (s for s in shares if s.free_symbols and s.free_symbols.isdisjoint(self.classes))
        return sp.Add(*(-s / scale for s in plain if s.is_polynomial() and not s.has(*constants)))

    def _is_a_class(self, complement: Complement) -> bool:
        members = complement.members
        uses = {x: self._quotient(x, complement, self.loose) for x in members}
        uses = {x: use for x, use in uses.items() if not self._is_moved(x, use, complement)}
        gains = [(x, m) for x, quotient in uses.items() for m, k in quotient.items() if k > 0]
        if any(self._crowds_others(m, complement) for _, m in gains):
            return False
        if any(not vanishes(m * y, {x}) for x, m in gains for y in members):
            return True  # apart, a term would take from x when x is empty
        contacts = [(x, m) for x, m in gains if self._varying(m) != 1]
        if not contacts:  # m (N - S) is a birth and a death, unless N - S also infects
            losses = (m for quotient in uses.values() for m, k in quotient.items() if k < 0)
            return bool(gains) and any(m.has(*members) for m in losses)
        if any(not vanishes(m, {x}) for x, m in contacts):
            return True
        return all(self._spreads(x, m, uses[x], complement) for x, m in contacts)

    def _is_moved(self, x: sp.Symbol, quotient: Monomials, complement: Complement) -> bool:
        """Whether the terms come from classes that have equations, as in b I (S - r)."""
        products = multiples(quotient, complement.whole).items()
        return all(-k in self._column.get(m, ()) and not self._is_caught(x, m) for m, k in products)

    def _crowds_others(self, cofactor: sp.Expr, complement: Complement) -> bool:
        """Whether a class dies at the same constant times its own square, and has no such gain."""
        drivers = factors_among(cofactor, self.classes)
        constant = cofactor / sp.Mul(*drivers)
        return len(drivers) == 1 and any(
            self.sums[y].keys().isdisjoint(multiplied_out(constant * y * complement.whole))
            for y in self._crowded.get(constant, ())
        )

    def _spreads(
        self, x: sp.Symbol, cofactor: sp.Expr, quotient: Monomials, complement: Complement
    ) -> bool:
        """Whether c x (T - x - ...) is infection rather than logistic growth.

        The infected recover or die by themselves, hosts are taken by others, and a pathogen is
        shed. Where that does not tell, the way in which the total is named and scaled does.
        """
        whole, own = complement.whole, multiples(quotient, complement.expr)
        others = complement.members - {x}
        rest = {m: self.sums[x].get(m, 0) - own.get(m, 0) for m in (*self.sums[x], *own)}
        is_short = rest[(cofactor * x).as_coeff_Mul()[1]] < 0  # the first term merged with a loss
        losses = [m for m, k in rest.items() if k < 0 and not (is_short and m in own)]
        losses += [x] * any(self.sums[y].get(x, 0) > 0 for y in self.sums if y != x)
        is_taken = [bool(set(factors_among(m, self.classes)) - {x}) for m in losses]
        evidence = (False in is_taken) - (True in is_taken)
        is_shed = any(k > 0 and len(factors_among(m, self.classes)) == 1 and not m.has(x)
                      for m, k in rest.items())  # fmt: skip
        evidence -= is_shed and evidence > 0
        if whole.is_Add and quotient[cofactor] * cofactor == x:  # the rates of x (b - g - x)
            return False
        if evidence > 0 and any(self.sums[y].get(m, 0) > 0 for y in others for m in losses):
            return True
        name = whole.name if whole.is_Symbol else ""
        if evidence < 0 or name[:1] in ("K", "k", "C") or "max" in name:
            return False
        rate = quotient[cofactor] * cofactor
        if evidence > 0 or whole == 1 or name[:1] in ("N", "n") or size(rate) < size(rate * whole):
            return True
        return self._are_strains(complement)

    def _are_strains(self, complement: Complement) -> bool:
        """Whether several members grow on it, and each passes into one that does not."""
        members = complement.members
        uses = {x: self._quotient(x, complement, self.loose) for x in members}
        growing = {x for x in members if any(k > 0 and m.has(x) for m, k in uses[x].items())}
        gains = (m for y in members - growing for m, k in self.sums[y].items() if k > 0)
        return len(growing) > 1 and growing <= set(map(self._varying, gains))
