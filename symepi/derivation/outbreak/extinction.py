"""The branching process at the disease-free state, and the chance of no major outbreak."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.matrices.spectral import abscissa, quadratic_roots, solve_numbers
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import factored, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.kinetics.network import reach
from symepi.derivation.naming.table import PLAIN
from symepi.derivation.outbreak.branching import fates_of, outbreak_chances
from symepi.derivation.outbreak.start import if_small
from symepi.derivation.quantity import Formula, Quantity, Step
from symepi.derivation.reading.infection import infection
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

TITLE = "Early extinction"
ORDER = 78

_LARGEST_SYMBOLIC = 20
_LARGEST_WITH_GUARD_DIGITS = 8
_LARGEST_WITH_QUADRATIC = 6
_TRIALS = 40
_MOST_TERMS = 1_500


def _label(derived: Derivation, y: sp.Symbol) -> Label:
    return derived.notation.indexed("p_ext", r"p^{\mathrm{ext}}", y)


@shared
def _descendants(derived: Derivation, y: sp.Symbol) -> frozenset[sp.Symbol]:
    fates = fates_of(derived)
    return frozenset(reach([y], lambda x: (z for fate in fates[x] for z in fate.offspring)))


@shared
def _spreaders(derived: Derivation) -> list[sp.Symbol]:
    """The classes whose line can lead to a new infection."""
    infective = infection(derived).infective
    return [y for y in fates_of(derived) if not _descendants(derived, y).isdisjoint(infective)]


@dataclass(frozen=True, eq=False)
class _Process:
    """The branching process on some classes that hold all of their own descendants."""

    derived: Derivation
    classes: tuple[sp.Symbol, ...]

    @cached_property
    def unknowns(self) -> dict[sp.Symbol, Label]:
        return {y: _label(self.derived, y) for y in self.classes}

    @cached_property
    def sides(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """For each class: its total rate times q, and the rates times the offspring's q."""
        q, sides = self.unknowns, []
        for y in self.classes:
            fates = fates_of(self.derived)[y]
            lines = (
                f.rate * sp.Mul(*(q.get(x, 1) ** n for x, n in f.offspring.items())) for f in fates
            )
            sides.append(
                (self.derived.tidy(sp.Add(*(f.rate for f in fates))) * q[y], sp.Add(*lines))
            )
        return sides

    @cached_property
    def residuals(self) -> list[sp.Expr]:
        return [right - left for left, right in self.sides]

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(sp.Tuple(*self.residuals).free_symbols - set(self.unknowns.values()))

    @cached_property
    def slopes(self) -> sp.Matrix:
        return jacobian(self.residuals, list(self.unknowns.values()))

    def solution(self, point: Point) -> dict[sp.Symbol, Number]:
        """The least solution. Newton's iterates from zero rise to it, since it is convex."""
        labels = list(self.unknowns.values())
        ones = {**point, **dict.fromkeys(labels, mp.one)}
        if abscissa(evaluate_matrix(self.slopes, ones)) <= 0:
            return dict.fromkeys(self.classes, mp.one)
        here = {**point, **dict.fromkeys(labels, mp.zero)}
        for _ in range(2 * mp.prec):
            residuals = mp.matrix(list(map(evaluator(here), self.residuals)))
            step = solve_numbers(evaluate_matrix(self.slopes, here), residuals)
            here |= {q: here[q] - move for q, move in zip(labels, step, strict=True)}
            if mp.norm(step) <= mp.sqrt(mp.eps):
                return {y: min(mp.one, here[q]) for y, q in self.unknowns.items()}
        raise Undefined("its equations could not be solved")

    def value(self, y: sp.Symbol, point: Point) -> Number:
        guarded = len(self.classes) <= _LARGEST_WITH_GUARD_DIGITS or mp.dps > 15
        key = (self, mp.dps, frozenset((s, point[s]) for s in self.symbols))
        with mp.workdps(2 * mp.dps + 5 if guarded else mp.dps):
            return self.derived.remember(key, lambda: self.solution(point))[y]

    def _eliminated(self, field: Field) -> tuple[Label, Ratio, dict[sp.Symbol, Ratio]] | None:
        """One unknown, its equation, and each class in terms of it."""
        linear = linearisation(self.derived)
        entries = [linear.classes[i] for i in linear.entry_rows]
        equations = dict(zip(self.classes, map(field.of, self.residuals), strict=True))
        values = {y: field.of(q) for y, q in self.unknowns.items()}
        place = {y: field.index[q] for y, q in self.unknowns.items()}
        while len(equations) > 1:
            simple = [y for y, e in equations.items() if e.num.degrees()[place[y]] == 1]
            if not simple:
                return None
            y = min(reversed(simple), key=lambda y: y in entries)
            constant, slope = coefficients(equations.pop(y).num, place[y])
            rule = -Ratio(constant) / Ratio(slope)
            for table in (equations, values):
                table.update({x: e.substitute(place[y], rule) for x, e in table.items()})
        ((last, equation),) = equations.items()
        return self.unknowns[last], equation, values

    def _roots(self, field: Field, q: Label, equation: Ratio) -> Iterator[sp.Expr]:
        region = self.derived.region
        for part in (p for p, _ in factors(equation.num)[1] if p.degrees()[field.index[q]] <= 2):
            powers = [factored(field, Ratio(c), region) for c in coefficients(part, field.index[q])]
            if len(powers) == 2:
                yield self.derived.tidy(-powers[0] / powers[1])
            elif len(powers) == 3 and len(self.classes) <= _LARGEST_WITH_QUADRATIC:
                yield from quadratic_roots(powers[::-1], region)

    def closed_forms(self) -> Vector | None:
        """The root other than 1 that matches the least solution, capped at 1."""
        field, tidy = Field([*self.residuals, *self.unknowns.values()]), self.derived.tidy
        found = self._eliminated(field)
        if found is None:
            return None
        q, equation, values = found
        for root in (root for root in self._roots(field, q, equation) if root != 1):
            forms = {y: factored(field, value, self.derived.region) for y, value in values.items()}
            if all(_descendants(self.derived, y) >= set(self.classes) for y in self.classes):
                trial = {y: _capped(tidy(e.xreplace({q: root}))) for y, e in forms.items()}
            else:
                trial = {y: e.xreplace({q: _capped(root)}) for y, e in forms.items()}
            if self._matches(trial):
                return trial
        return None

    def _matches(self, trial: Vector) -> bool:
        region = self.derived.region.given(*linearisation(self.derived).conditions)
        spreading = 0
        for point in region.points(self.symbols, _TRIALS):
            try:
                with mp.workdps(15):
                    least = self.solution(point)
                with mp.workdps(40):
                    if any(abs(evaluator(point)(e) - least[y]) > 1e-7 for y, e in trial.items()):
                        return False
            except Undefined:
                return False
            spreading += min(least.values()) < 0.99
            if spreading == 3:
                break
        return spreading > 0


def _capped(expr: sp.Expr) -> sp.Expr:
    return sp.Min(1, expr, evaluate=False) if expr.free_symbols else sp.Min(1, expr)


@shared
def _process(derived: Derivation, classes: tuple[sp.Symbol, ...]) -> _Process:
    return _Process(derived, classes)


@shared
def _closed_forms(derived: Derivation, process: _Process) -> Vector | None:
    small = len(process.classes) <= _LARGEST_SYMBOLIC
    return derived.attempt(process.closed_forms, _MOST_TERMS) if small else None


@shared
def _step(derived: Derivation) -> Step:
    whole = _process(derived, tuple(_spreaders(derived)))
    if _chances(derived) is not None:
        return Step(
            "While they are few, the infected act independently: they form a branching process. "
            "Given the chance that one new infection starts a major outbreak, that for each class "
            "follows, which leaves one equation. The chances of no major outbreak are"
        )
    return Step(
        "While they are few, the infected act independently: they form a branching process. The "
        "line of one individual dies out if all the lines after its first event do. So the ",
        "chances ", Label("p_ext", r"p^{\mathrm{ext}}"), " of no major outbreak are the least "
        "solution of",
        *(Formula(*sides) for sides in whole.sides),
    )  # fmt: skip


@shared
def _chances(derived: Derivation) -> Vector | None:
    """In names, unless the closed forms are short without them."""
    process = _process(derived, tuple(_spreaders(derived)))
    if not 0 < len(process.classes) <= _LARGEST_SYMBOLIC:
        return None
    forms = _closed_forms(derived, process)
    if forms is not None and max(map(size, forms.values())) <= 2 * PLAIN:
        return None
    return derived.attempt(lambda: outbreak_chances(derived, process.classes, process.value))


def _infected(derived: Derivation) -> list[tuple[sp.Symbol]]:
    if_small(derived)
    return [(y,) for y in fates_of(derived)]


@provides("extinction.{class}", listing=_infected)
def extinction(derived: Derivation, y: sp.Symbol) -> Quantity:
    if y not in fates_of(derived):
        raise NotDerivable(f"{y} is not an infected class")
    meaning, label = f"chance that one {y} leads to no major outbreak", _label(derived, y)
    conditions, steps = linearisation(derived).conditions, (_step(derived),)
    growth = None if linearisation(derived).entry_rows else derived["growth_rate"].expr
    if y not in _spreaders(derived) or (growth is not None and derived.region.sign(growth) == -1):
        return Quantity(meaning, label, sp.S.One, conditions=conditions, steps=steps)
    line = tuple(x for x in _spreaders(derived) if x in _descendants(derived, y))
    process = _process(derived, line)
    forms, chances = _closed_forms(derived, process), _chances(derived)
    return Quantity(
        meaning,
        label,
        None if forms is None else forms[y],
        equations=(Formula(*process.sides[line.index(y)]),),
        conditions=conditions,
        notes=()
        if forms or chances
        else (("It belongs to the least solution of all these equations.",),),
        steps=steps,
        numeric=lambda point: process.value(y, point),
        needs=process.symbols,
        brief=None if chances is None else 1 - chances[y],
    )
