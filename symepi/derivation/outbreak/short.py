"""The results of an outbreak in terms of R0, which their long formulas hold many times over."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.threshold_factor import said, thresholds_of
from symepi.derivation.invasion.named import is_plain, reproduction_number
from symepi.derivation.naming.name import has_closed_form, symbols_of
from symepi.derivation.naming.parts import parts
from symepi.derivation.naming.table import PLAIN
from symepi.derivation.quantity import Quantity

_LONGEST = 3_000


def in_terms_of_r0(provider: Callable[..., Quantity]) -> Callable[..., Quantity]:
    """Give a provider's closed form a short one, where R0 is long."""

    @functools.wraps(provider)
    def shortened(derived: Derivation, *arguments: Any) -> Quantity:
        quantity = provider(derived, *arguments)
        if quantity.brief is not None or quantity.expr is None or quantity.size > _LONGEST:
            return quantity
        if reproduction_number(derived) is None or is_plain(derived):
            return quantity
        return derived.attempt(lambda: _with_r0(derived, quantity)) or quantity

    return shortened


def _with_r0(derived: Derivation, quantity: Quantity) -> Quantity:
    assert quantity.expr is not None
    sums = (part for part in parts(quantity.expr, False) if part.is_Add)
    rules = {part: form for part in sums if (form := _multiple(derived, part)) is not None}
    thresholds = thresholds_of(derived, None)
    return replace(
        quantity,
        brief=derived.names.folded(quantity.expr.xreplace(rules)),
        brief_conditions=tuple(said(derived, c, thresholds) for c in quantity.conditions),
    )


@shared
def _multiple(derived: Derivation, part: sp.Expr) -> sp.Expr | None:
    """A sum as a short multiple of R0, or of R0 - 1, if it is one."""
    number, names = reproduction_number(derived), derived.names
    if number is None or not has_closed_form(number) or size(part) < PLAIN:
        return None
    if 2 * len(atoms(part) & symbols_of(number)) < len(symbols_of(number)):
        return None
    whole = derived["R0.next_generation"].expr
    if whole is None or part.atoms(sp.Function):
        return None
    for shift in (0, 1):
        rest = names.folded(names.spelt_out(part / (whole - shift), 40))
        if 2 * size(rest) < size(part) and size(rest) <= PLAIN:
            return rest * (number - shift)
    return None
