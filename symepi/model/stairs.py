"""Expressions that jump at the instants at which a rate is not smooth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations

import sympy as sp

from symepi.model.model import TIME, Model


def _quarters(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that jump at each zero, peak and trough of the waves in this one."""
    return (sp.floor(2 * wave.args[0] / sp.pi) for wave in expr.atoms(sp.sin, sp.cos))


def _staircases(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that jump wherever this one jumps, has a corner, or may have a narrow peak."""
    for relation in expr.atoms(sp.Rel):
        yield sp.sign(relation.lhs - relation.rhs, evaluate=False)
        yield sp.Piecewise((1, relation), (0, True))
        yield from _quarters(relation)
    yield from expr.atoms(sp.floor, sp.ceiling, sp.sign)
    kinks = [fold.args[0] for fold in expr.atoms(sp.Abs)]
    kinks += [power.base for power in expr.atoms(sp.Pow) if power.exp.is_even]
    for choice in expr.atoms(sp.Min, sp.Max):
        kinks += [a - b for a, b in combinations(choice.args, 2)]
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
