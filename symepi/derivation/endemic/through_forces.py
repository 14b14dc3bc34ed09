"""Steady states through the forces of infection.

The amounts that given forces lead to, put back into the definitions of the forces, leave one
equation for each force.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial

import flint
import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.matrices.linear import cofactor_sum, derivative, diagonal_blocks, jacobian
from symepi.algebra.rational.field import Field, Poly, Ratio, at_most, coefficients
from symepi.algebra.rational.nested import Nester
from symepi.algebra.rational.systems import Branch, solve_system
from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.forces import Forces
from symepi.derivation.endemic.reduction import Reduction, in_turn, reduction, settled_total, solved
from symepi.derivation.endemic.steady import Absent, Outline
from symepi.derivation.invasion.named import reproduction_number
from symepi.derivation.kinetics.dynamics import Vector, active_classes, is_undefined, put
from symepi.derivation.naming.name import names_of, needed, replaced, symbols_of
from symepi.derivation.naming.parts import fits
from symepi.derivation.naming.table import LONGEST_RESULT, Names
from symepi.notation.printing import to_text

#: Beyond so many terms in one coefficient, the coefficients of the amounts get names first.
_MOST_TERMS = 30
_SHORTEST_NAMED = 4


def solve_by_forces(derived: Derivation, forces: Forces, absent: Absent) -> list[Outline] | None:
    """Every steady state, or None if this route could miss some.

    Names are taken for independent symbols. If that hides a cancellation, fewer are used.
    """
    reproduction_number(derived)  # its mean times have the first claim on the plain letters
    for times, exits in ((True, True), (True, False), (False, False)):
        try:
            found = reduction(derived, forces, absent, times=times, exits=exits)
        except ZeroDivisionError:
            continue
        outlines = None if found is None else _Solver(derived, forces, found, absent).outlines()
        if outlines is not None and all(_is_irreducible(derived, o.polynomial) for o in outlines):
            return outlines
    return None


class _Solver:
    def __init__(
        self, derived: Derivation, forces: Forces, found: Reduction, absent: Absent
    ) -> None:
        self.derived, self.forces, self.found, self.absent = derived, forces, found, absent
        self.names, self.unknowns = derived.names, list(forces.definitions)
        #: The linear forms in the definitions of the forces, such as N, in the kept classes.
        self.forms: dict[sp.Expr, sp.Expr] = {}
        for force in forces.definitions.values():
            self._collect(force)
        parts = (*found.equations.values(), *self.forms.values(), *self.unknowns, *found.kept)
        self.field = Field(parts)
        self.nest = Nester(self.field, self.names.samples.is_negative)
        self._entries = {sp.Dummy(): passage.channel for passage in found.passages}
        self._factors: dict[str, int] = {}

    def _collect(self, expr: sp.Expr) -> None:
        classes = self.derived.model.classes
        if atoms(expr).isdisjoint(classes) or expr in self.forms:
            return
        if expr.is_Symbol or (
            expr.is_Add and atoms(sp.Tuple(*jacobian([expr], classes))).isdisjoint(classes)
        ):
            level = settled_total(self.derived, self.forces, expr) if expr.is_Add else None
            self.forms[expr] = self.found.weighed(expr) if level is None else level
        else:
            for part in expr.args:
                self._collect(part)

    def outlines(self) -> list[Outline] | None:
        rules = in_turn(self.field, self.found, self.unknowns)
        if rules is None or not any(solved(self.field, rule, rules) for rule in rules.values()):
            return None
        shown = {x: self._rule(x, rule) for x, rule in rules.items()}
        try:
            with at_most(20 * _MOST_TERMS):
                responses, branches = self._branches(rules, None)
            is_long = any(_terms(c) > _MOST_TERMS for b in branches for c in b.polynomial)
        except TooHard:
            is_long = True
        if is_long:
            responses, branches = self._branches(rules, _SHORTEST_NAMED)
        if any(branch.free for branch in branches):
            return None
        outline = Outline(
            shown | self._passed(),
            forces=self.forces.definitions,
            entries=self._entries,
            gaps=self._gaps(responses),
            unique=any(b.root for b in branches) and self._is_falling(responses),
        )
        return [
            replace(outline, levels=b.values, root=b.root, polynomial=b.polynomial)
            for b in branches
        ]

    def _branches(
        self, rules: dict[sp.Symbol, Ratio], least: int | None
    ) -> tuple[Vector, list[Branch]]:
        """The force that each force leads to, and where the two are equal."""
        forms = {
            form: self._in_powers(solved(self.field, self.field.of(e), rules), form, least)
            for form, e in self.forms.items()
        }
        responses = {u: force.xreplace(forms) for u, force in self.forces.definitions.items()}
        gaps = [u - response for u, response in responses.items()]
        region = self.names.region.as_symbols(*gaps)
        return responses, solve_system(gaps, self.unknowns, region, self.names.written)

    def _in_powers(self, ratio: Ratio, owner: sp.Expr, least: int | None) -> sp.Expr:
        """Each factor by powers of the forces, with a name for coefficients of `least` symbols."""
        variables = [*self.unknowns, *self.found.kept]

        def write(poly: Poly) -> sp.Expr:
            terms = {sp.S.One: poly}
            for x in variables:
                split = ((m, coefficients(c, self.field.index[x])) for m, c in terms.items())
                terms = {
                    m * x**k: c for m, own in split for k, c in enumerate(own) if not c.is_zero()
                }
            if list(terms) == [1]:
                return self.names.folded(self.nest.irreducible(poly))
            return sp.Add(*(m * coefficient(poly, m, c) for m, c in terms.items()))

        def coefficient(poly: Poly, power: sp.Expr, part: Poly) -> sp.Expr:
            expr = self.names.folded(self.nest(Ratio(part)))
            if least is None or size(expr) < least:
                return expr
            number = self._factors.setdefault(str(poly), len(self._factors) + 1)
            degree = sum(p.as_base_exp()[1] for p in sp.Mul.make_args(power) if p != 1)
            what = "constant term" if power == 1 else f"coefficient of {to_text(power)}"
            meaning = f"the {what} in a factor of the steady {to_text(self.names.own(owner))}"
            return self.names.name(self.names.label("factor", number, int(degree)), expr, meaning)

        return self.nest(ratio, write)

    def _rule(self, x: sp.Symbol, rule: Ratio) -> sp.Expr:
        plain = self._in_powers(rule, x, None)
        stars = {v: sp.Symbol(f"{v}_star") for v in (*self.unknowns, *self.found.kept)}
        is_short = fits(plain.xreplace(stars), LONGEST_RESULT)
        return plain if is_short else self._in_powers(rule, x, _SHORTEST_NAMED)

    def _passed(self) -> Vector:
        """The other classes: what enters them, times the mean time."""
        pairs = list(zip(self._entries, self.found.passages, strict=True))
        return {
            x: sp.Add(*(entry * passage.times.get(x, 0) for entry, passage in pairs))
            for x in active_classes(self.derived)
            if x not in self.absent and x not in self.found.kept
        }

    def _gaps(self, responses: Vector) -> tuple[sp.Expr, ...]:
        """det(1 - M) for each block of M, which says how faint forces renew themselves."""
        faint = dict.fromkeys(self.unknowns, sp.S.Zero)
        if any(put(response, faint) != 0 for response in responses.values()):
            return ()
        renewal = jacobian(list(responses.values()), self.unknowns, faint)
        squares = [square for _, square in diagonal_blocks(renewal) if square.values()]
        gaps = (cofactor_sum((sp.eye(square.rows) - square).tolist()) for square in squares)
        return tuple(gap for gap in gaps if not is_undefined(gap))

    def _is_falling(self, responses: Vector) -> bool:
        """If each unit of force returns less than the one before, the two balance once at most."""
        (u, response), *others = responses.items()
        routes = sp.Add.make_args(response)
        falls = partial(_falls, self.names, u)
        return not others and (all(map(falls, routes)) or (len(routes) > 1 and falls(response)))


def _falls(names: Names, u: sp.Symbol, response: sp.Expr) -> bool:
    return names.region.sign(derivative(response / u, u)) == -1


def _terms(expr: sp.Expr) -> int:
    return len(Field([expr]).of(expr))


def _is_irreducible(derived: Derivation, polynomial: tuple[sp.Expr, ...]) -> bool:
    """Whether it keeps its degree and has no factor, at exact values of the parameters."""
    whole = sp.Tuple(*polynomial)
    if not names_of(whole):
        return True
    for point in itertools.islice(derived.region.points(symbols_of(whole), 1), 1):
        known: Vector = dict(point)
        for name in needed([whole]):
            known[name] = replaced(name.definition, known)
        numbers = [replaced(c, known) for c in reversed(polynomial)]
        if all(number.is_Rational for number in numbers):
            _, parts = flint.fmpq_poly([flint.fmpq(n.p, n.q) for n in numbers]).factor()
            return [part.degree() for part, _ in parts] == [len(polynomial) - 1]
    return True
