"""The factor 1 - R0 in the equation of a steady state, and in its conditions."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import cofactor_sum
from symepi.algebra.rational.field import Field, factors
from symepi.algebra.rational.nested import Nester
from symepi.algebra.signs.region import excess
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.generations import critical_matrices
from symepi.derivation.invasion.named import threshold_forms
from symepi.derivation.naming.name import Name
from symepi.errors import NotDerivable

_LARGEST_BLOCK = 3


@dataclass(frozen=True)
class Threshold:
    """Something that is positive where infection cannot invade, and zero at the threshold."""

    gap: sp.Expr
    #: The same in terms of R0; and what it means for it to be negative, if that is simple.
    shown: sp.Expr
    above: sp.Basic | None

    @property
    def turned(self) -> sp.Expr:
        """Minus `shown`, with R0 - 1 in place of 1 - R0."""
        first, *rest = sorted(sp.Mul.make_args(self.shown), key=lambda f: len(f.free_symbols))
        return sp.Mul(-first, *rest)


@shared
def thresholds_of(derived: Derivation, gaps: tuple[sp.Expr, ...] | None) -> list[Threshold]:
    """For the gaps of some forces; or else for those of the next-generation matrix."""
    names, forms, found = derived.names, threshold_forms(derived), []
    for gap in _by_generations(derived) if gaps is None and forms else gaps or ():
        match = next((form for form in forms if names.samples.agree(form[0], gap)), None)
        if match is None:
            meaning = "the number of infections that one causes, once round the cycle of infection"
            number = names.name(names.label("route", "cycle"), names.neat(1 - gap), meaning)
            alone = len(gaps or ()) == 1 and names.region.sign(number) == 1
            match = 1 - number, sp.Gt(number, 1, evaluate=False) if alone else None
        found.append(Threshold(gap, *match))
    return found


def _by_generations(derived: Derivation) -> list[sp.Expr]:
    try:
        matrices = critical_matrices(derived)
    except NotDerivable:
        return []
    return [cofactor_sum(m.tolist()) for m in matrices if m.rows <= _LARGEST_BLOCK]


def cofactor(derived: Derivation, expr: sp.Expr, threshold: Threshold) -> sp.Expr | None:
    """`expr` divided by the gap, if that is a factor of it."""
    field = Field([expr, threshold.gap])
    whole, gap = field.of(expr), field.of(threshold.gap)
    mixed = [part for part, _ in factors(gap.num)[1] if len({c > 0 for c in part.coeffs()}) > 1]
    if not whole or not mixed or not divmod(whole.num, mixed[-1])[1].is_zero():
        return None
    return derived.names.folded(Nester(field, derived.names.samples.is_negative)(whole / gap))


def showing(derived: Derivation, expr: sp.Expr, thresholds: list[Threshold]) -> sp.Expr:
    """As a short formula, with its factor 1 - R0 if it has one."""
    for threshold in thresholds:
        if (rest := cofactor(derived, expr, threshold)) is not None:
            is_turned = derived.names.samples.is_negative(rest)
            return -rest * threshold.turned if is_turned else rest * threshold.shown
    return derived.names.neat(expr)


def said(derived: Derivation, condition: sp.Basic, thresholds: list[Threshold]) -> sp.Basic:
    """A condition as R0 > 1 or R0 < 1, where it is just that."""
    if isinstance(condition, (sp.And, sp.Or)):
        return condition.func(*(said(derived, part, thresholds) for part in condition.args))
    gap = excess(condition)
    if gap is None:
        return condition
    gap = gap.xreplace({name: name.basis for name in (gap, -gap) if isinstance(name, Name)})
    for threshold in (threshold for threshold in thresholds if threshold.above is not None):
        rest = cofactor(derived, gap, threshold)
        if rest is not None and (sign := derived.names.region.sign(rest)):
            assert threshold.above is not None
            return threshold.above if sign < 0 else sp.Lt(*threshold.above.args, evaluate=False)
    return derived.names.folded(condition)
