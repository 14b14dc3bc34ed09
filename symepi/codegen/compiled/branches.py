"""A formula split at its thresholds, so that what cancels on one side cancels exactly.

Below threshold the final size 1 + W(-R e^-R)/R is zero. No precision shows that; algebra does.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.signs.zero import is_zero

_MOST_SPLITS = 3
_SECONDS = 2.0


def with_branches(expr: sp.Expr) -> sp.Expr:
    """The same function. It is left as it is if the algebra takes too long."""
    split = attempt(_SECONDS, lambda: _split(expr, _MOST_SPLITS))
    return expr if split is None else split


def _split(expr: sp.Expr, depth: int) -> sp.Expr:
    parts = sorted(expr.atoms(sp.LambertW, sp.Max, sp.Min), key=sp.default_sort_key)
    part = next((part for part in parts if part != expr and any(_forms(part))), None)
    if part is None or not depth:
        return expr
    cases = []
    for form, condition in _forms(part):
        simpler = expr.xreplace({part: form})
        if not simpler.has(sp.nan, sp.zoo):
            cases.append((sp.S.Zero if is_zero(simpler) else _split(simpler, depth - 1), condition))
    return sp.Piecewise(*cases, (expr, True), evaluate=False) if cases else expr


def _forms(part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """Simpler forms of a part, each with the condition under which it equals the part.

    The conditions are strict, since the whole formula may have a pole at the threshold itself.
    """
    if isinstance(part, (sp.Max, sp.Min)):
        beats = sp.Gt if isinstance(part, sp.Max) else sp.Lt
        for winner in part.args:
            yield winner, sp.And(*(beats(winner, other) for other in part.args if other != winner))
    elif len(part.args) == 1:  # on the principal branch, W(y e^y) = y for y >= -1
        factors = sp.Mul.make_args(part.args[0])
        y = sp.Add(*(factor.args[0] for factor in factors if isinstance(factor, sp.exp)))
        rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
        if is_zero(rest - y):
            yield rest, rest > -1
