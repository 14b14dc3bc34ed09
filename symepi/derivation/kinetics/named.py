"""The rates in the author's definitions, and in a name for each total and force that has none."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.naming.calculus import slope
from symepi.derivation.naming.name import Name, opened, symbols_of
from symepi.derivation.naming.parts import folded_in
from symepi.derivation.naming.table import PLAIN

_SMALLEST_TOTAL = 4
_MOST_NAMED = 4


@shared
def _names(derived: Derivation) -> dict[sp.Expr, Name]:
    """Each total that divides a rate, and then each long rate of contact, less its constants."""
    names, classes = derived.names, set(derived.model.classes)
    rates = [names.own(reaction.rate) for reaction in derived.model.reactions]
    divisors = (p.base for rate in rates for p in sp.Mul.make_args(rate) if p.is_Pow)
    totals = [d for d in dict.fromkeys(divisors) if classes.issuperset(sp.Add.make_args(d))]
    totals = [total for total in totals if size(total) >= _SMALLEST_TOTAL]
    found: dict[sp.Expr, Name] = {}
    for k, total in enumerate(totals if len(totals) <= _MOST_NAMED else (), 1):
        label = names.label("total", k if len(totals) > 1 else "tot")
        found[total] = names.name(label, total, "the size of a population")
    shares: dict[sp.Expr, set[sp.Expr]] = {}
    for reaction, rate in zip(derived.model.reactions, rates, strict=True):
        factors = set(sp.Mul.make_args(folded_in(rate, found))).difference(reaction.consumed)
        varying = sp.Mul(*(f for f in factors if classes & atoms(opened(f))))
        if size(opened(varying)) > PLAIN and not varying.is_Symbol:
            shares[varying] = shares.get(varying, factors) & factors
    for k, factors in enumerate(shares.values() if len(shares) <= _MOST_NAMED else (), 1):
        label = names.label("force", *[k] * (len(shares) > 1))
        found[sp.Mul(*factors)] = names.name(label, sp.Mul(*factors), "a force of infection")
    return {formula: name for formula, name in found.items() if isinstance(name, Name)}


def in_forces(derived: Derivation, expr: sp.Expr) -> sp.Expr:
    """A sum of rates, in those names."""
    expr = derived.names.own(expr)
    for formula, name in _names(derived).items():
        expr = folded_in(expr, {formula: name})
    return expr


@shared
def drift_slopes(derived: Derivation, rates: tuple[sp.Expr, ...]) -> dict[sp.Symbol, Vector]:
    """The derivative of each drift by each class, through the names of the forces and totals."""
    classes, names = derived.model.classes, derived.names
    parts: dict[sp.Symbol, dict[sp.Symbol, list[sp.Expr]]] = {x: {} for x in classes}
    for reaction, rate in zip(derived.model.reactions, rates, strict=True):
        named = in_forces(derived, rate)
        for y in (y for y in classes if y in atoms(rate)):
            for x, change in reaction.change.items():
                parts[x].setdefault(y, []).extend(
                    change * t for t in sp.Add.make_args(slope(named, y))
                )

    def entry(x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        steady = [t for t in parts[x][y] if symbols_of(t).isdisjoint(classes)]
        varying = names.neat(sp.Add(*parts[x][y]) - sp.Add(*steady))
        total = derived.tidy(sp.Add(*map(opened, steady)))
        return varying + (-names.leaving(x, -total) if x == y else names.own(total))

    return {x: {y: entry(x, y) for y in row} for x, row in parts.items()}
