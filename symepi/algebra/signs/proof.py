"""Proofs of identities and of conditions over a region, by exact algebra, case by case.

An identity is proved wherever both its sides are defined. A failure is no disproof: it gives the
cases that are left, in which a search for a counterexample should look.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field, Poly, coefficients, factors
from symepi.algebra.signs.normal_form import Finer, NormalForm, Split, remainder
from symepi.algebra.signs.region import Region
from symepi.algebra.signs.zero import is_zero

_MOST_CASES = 200


@dataclass(frozen=True)
class Case:
    """A part of the region in which no proof was found."""

    #: The signs that mark it out.
    signs: Mapping[sp.Expr, int]
    #: Whether it lies on one side of a choice between branches.
    is_branch: bool
    #: For an identity, a multiple of the difference of its sides, with all cancellation done.
    residual: sp.Expr | None = None

    @property
    def conditions(self) -> list[sp.Basic]:
        relations = {1: sp.Gt, 0: sp.Eq, -1: sp.Lt}
        return [relations[sign](expr, 0, evaluate=False) for expr, sign in self.signs.items()]


def open_cases(
    claim: sp.Basic, region: Region, equations: Sequence[sp.Expr] = (), real: Sequence[sp.Expr] = ()
) -> list[Case]:
    """Where a claim could not be proved: nowhere, if the list is empty.

    `equations` are expressions that are known to vanish, and `real` are values of Lambert's
    function that are known to be real. May raise `TooHard`.
    """
    if isinstance(claim, sp.Eq) and _plainly_zero(claim.lhs - claim.rhs):
        return []
    pending, left, orders = [Case({}, False)], list[Case](), dict[sp.Expr, int]()
    for _ in range(_MOST_CASES):
        if not pending:
            return left
        case = pending.pop()
        narrowed = region.given(*(c for c in case.conditions if not isinstance(c, sp.Eq)))
        try:
            form = NormalForm(narrowed, case.signs, orders)
            form.real = real
            for value in real:  # first, so that another spelling of it is recognised
                form(value)
            left += _attempt(claim, case, form, equations)
        except Finer as finer:
            orders[finer.base] = finer.order
            pending.append(case)
        except Split as split:
            for sign in (0, -1, 1) if split.with_zero else (-1, 1):
                pending.append(
                    Case({**case.signs, split.expr: sign}, case.is_branch or split.branches)
                )
        except ZeroDivisionError:
            left += [] if 0 in case.signs.values() else [case]
        except TooHard:
            left.append(case)
    return [*left, *pending]


def proves_zero(expr: sp.Expr, region: Region) -> bool:
    return not open_cases(sp.Eq(expr, 0, evaluate=False), region)


def _plainly_zero(gap: sp.Expr) -> bool:
    try:
        return is_zero(gap)
    except (TooHard, ZeroDivisionError):
        return False


def _attempt(
    claim: sp.Basic, case: Case, form: NormalForm, equations: Sequence[sp.Expr]
) -> list[Case]:
    if not isinstance(claim, sp.Eq):
        return [] if form.truth(claim) else [case]
    known = [form(equation) for equation in equations]
    form.rewrites = [rule for equation in known for rule in _solutions(equation, form)]
    gap = form(claim.lhs) - form(claim.rhs)
    boundary = [form(expr) for expr, sign in case.signs.items() if sign == 0]
    field, ratio = form.reduced(gap, [*known, *boundary])
    edges = [field.of(edge).num for edge in boundary]
    if any(not divmod(ratio.den, edge)[1] for edge in edges):
        raise ZeroDivisionError
    relations = [field.of(equation).num for equation in known]
    unknowns = [i for i, g in enumerate(field.generators) if g.is_Dummy]
    if not ratio or any(not divmod(ratio.num, edge)[1] for edge in edges):
        return []
    if follows(ratio.num, relations, unknowns):
        return []
    residual = field.expanded(ratio.num)
    if residual.has(*form.roots) and _vanishes_by_signs(residual, form):
        return []
    return [Case(case.signs, case.is_branch, form.original(residual))]


def _vanishes_by_signs(residual: sp.Expr, form: NormalForm) -> bool:
    """Nested roots can be equal without a shared generator, which squaring shows."""
    try:
        return form.sign(residual) == 0
    except (Split, TooHard):
        return False


def _solutions(equation: sp.Expr, form: NormalForm) -> list[dict[sp.Symbol, sp.Expr]]:
    """An equation solved for each generator in which it is linear, if its factor is not zero."""

    def never_zero(expr: sp.Expr) -> bool:
        parts = (part for part, _ in form.factored(expr)[1])
        return expr != 0 and all(form.is_exponential(p) or not p.has(sp.Dummy) for p in parts)

    field = Field([equation])
    poly, found = field.of(equation).num, []
    for index in field.used(poly):
        generator = field.generators[index]
        if generator in form.meanings and poly.degrees()[index] == 1:
            rest, slope = map(field.expanded, coefficients(poly, index))
            if never_zero(slope) or never_zero(rest):
                found.append({generator: -rest / slope})
    return found


def follows(poly: Poly, relations: Sequence[Poly], unknowns: Sequence[int]) -> bool:
    """Whether a polynomial vanishes where the relations do, by division in one unknown each.

    The divisor's leading coefficient must be free of unknowns, or it might vanish as well.
    """
    if poly.is_zero() or not relations:
        return bool(poly.is_zero())
    relation, *others = relations
    parts = [part for part, _ in factors(relation)[1] if any(part.degrees()[i] for i in unknowns)]
    for part in parts if len(parts) == 1 else [relation] * bool(parts):
        for index in (i for i in unknowns if part.degrees()[i] and poly.degrees()[i]):
            lead = coefficients(part, index)[-1]
            plain = not any(lead.degrees()[i] for i in unknowns)
            if plain and follows(remainder(poly, part, index).num, others, unknowns):
                return True
    return follows(poly, others, unknowns)
