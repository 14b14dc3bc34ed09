"""Expressions that jump at the instants at which a rate is not smooth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import sympy as sp

from symepi.model.model import TIME, Model


def _quarters(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that jump at each zero, peak and trough of the waves in this one."""
    return (sp.floor(2 * wave.args[0] / sp.pi) for wave in expr.atoms(sp.sin, sp.cos, sp.tan))


def _folds(expr: sp.Basic) -> list[sp.Expr]:
    """Expressions that change sign at each corner of an abs, a min or a max."""
    pairs = (pair for choice in expr.atoms(sp.Min, sp.Max) for pair in combinations(choice.args, 2))
    return [fold.args[0] for fold in expr.atoms(sp.Abs)] + [a - b for a, b in pairs]


def _staircases(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that jump wherever this one jumps, has a corner, or may have a peak or a pole."""
    for relation in expr.atoms(sp.Rel):
        yield sp.sign(relation.lhs - relation.rhs, evaluate=False)
        yield sp.Piecewise((1, relation), (0, True))
        yield from _quarters(relation)
    yield from expr.atoms(sp.floor, sp.ceiling, sp.sign)
    yield from (quarter for pole in expr.atoms(sp.tan) for quarter in _quarters(pole))
    kinks = _folds(expr)
    kinks += [p.base for p in expr.atoms(sp.Pow) if p.exp.is_even or p.exp.is_negative]
    for ramp in expr.atoms(sp.exp, sp.tanh, sp.cosh, sp.atan):  # smooth steps, such as logistic
        kinks += [ramp.args[0]] if ramp.args[0].has(sp.Add) else []
    yield from (sp.sign(kink, evaluate=False) for kink in kinks)
    yield from (quarter for kink in kinks for quarter in _quarters(kink))


def timed_stairs(model: Model) -> list[sp.Expr]:
    """Expressions that jump wherever a rate or a trigger changes branch by time alone."""
    exprs = [*(r.rate for r in model.reactions), *(event.trigger for event in model.events)]
    stairs = {stair for expr in exprs if expr.has(TIME) for stair in _staircases(expr)}
    timed = [s for s in stairs if s.has(TIME) and s.free_symbols.isdisjoint(model.classes)]
    return sorted(timed, key=sp.default_sort_key)


def thresholds(model: Model, exprs: Iterable[sp.Basic]) -> list[sp.Basic]:
    """The comparisons in these expressions that depend on the classes."""
    found = {relation for expr in exprs for relation in expr.atoms(sp.Rel)}
    varying = (r for r in found if not r.free_symbols.isdisjoint(model.classes))
    return sorted(varying, key=sp.default_sort_key)


def borders(model: Model, exprs: Sequence[sp.Basic]) -> dict[sp.Expr, sp.Expr]:
    """Expressions that jump where one of these jumps or has a corner as the classes change.

    With each stands a gap, which passes smoothly through 0 there.
    """
    found = {sp.Piecewise((1, r), (0, True)): r.lhs - r.rhs for r in thresholds(model, exprs)}
    for expr in exprs:
        for fold in (*_folds(expr), *(step.args[0] for step in expr.atoms(sp.sign))):
            found[sp.sign(fold, evaluate=False)] = fold
        for stair in expr.atoms(sp.floor, sp.ceiling):
            found[stair] = stair.args[0] - sp.floor(stair.args[0] + sp.S.Half, evaluate=False)
    varying = (side for side in found if not side.free_symbols.isdisjoint(model.classes))
    return {side: found[side] for side in sorted(varying, key=sp.default_sort_key)}
