"""The forces of infection: the few quantities that, once given, leave the drift linear."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.rational.tidy import factor, terms
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.steady import (
    Absent,
    infected_classes,
    rates_without,
    removed_classes,
)
from symepi.derivation.kinetics.dynamics import Vector
from symepi.model.reaction import vanishes
from symepi.notation.symbols import Label

_MOST_FORCES = 3


@dataclass(frozen=True)
class Forces:
    #: Each unknown as an expression in the classes. It is a class itself where that will do.
    definitions: dict[Label, sp.Expr]
    #: The drift, which is linear in the classes once the unknowns are given.
    drift: Vector


def find_forces(derived: Derivation, absent: Absent) -> Forces | None:
    """None unless every non-linear rate is a class times a multiple of one of a few forces."""
    model, forces = derived.model, dict[sp.Dummy, sp.Expr]()
    parts: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in model.classes}
    for change, rate in _merged(derived, absent):
        linear = rate if _is_linear(derived, rate) else _linearised(derived, change, rate, forces)
        if linear is None or len(forces) > _MOST_FORCES:
            return None
        for x, amount in change.items():
            parts[x].append(amount * linear)
    every = [term for part in parts.values() for term in part]
    scales = {u: _scale(derived, u, force, every) for u, force in forces.items()}
    forces = {
        u: force if scales[u] == 1 else derived.tidy(force * scales[u])
        for u, force in forces.items()
    }
    labels = _labels(derived, forces)
    rules = {u: labels[u] / scales[u] for u in forces}
    drift = {x: sp.Add(*part).xreplace(rules) for x, part in parts.items()}
    return Forces({labels[u]: force for u, force in forces.items()}, drift) if forces else None


def _scale(derived: Derivation, u: sp.Dummy, force: sp.Expr, parts: list[sp.Expr]) -> sp.Expr:
    """The factor that makes a force the author's own; or else rids it of one route's share."""
    if force.is_Symbol:
        return sp.S.One
    for own in derived.model.definitions.values():
        multiple = _multiple(derived, own, force)
        if multiple is not None and derived.region.sign(multiple) == 1:
            return multiple
    below = (
        sp.denom(term.as_independent(*derived.model.classes)[0]) for term in parts if term.has(u)
    )
    shares = {f for d in below for f in sp.Mul.make_args(d)} & set(sp.Mul.make_args(force))
    return 1 / sp.Mul(*shares)


def _multiple(derived: Derivation, expr: sp.Expr, force: sp.Expr) -> sp.Expr | None:
    """Their ratio, if it is free of the classes."""
    classes = set(derived.model.classes)
    if classes & expr.free_symbols != classes & force.free_symbols:
        return None
    if not derived.names.samples.is_free_of(expr / force, classes):
        return None
    multiple = factor(expr / force, derived.region)
    return multiple if classes.isdisjoint(multiple.free_symbols) else None


def _merged(derived: Derivation, absent: Absent) -> list[tuple[dict[sp.Symbol, int], sp.Expr]]:
    """The total rate of each distinct change, so that several routes make one force."""
    totals: dict[frozenset[tuple[sp.Symbol, int]], tuple[dict[sp.Symbol, int], sp.Expr]] = {}
    for reaction, rate in zip(derived.model.reactions, rates_without(derived, absent), strict=True):
        key = frozenset(reaction.change.items())
        totals[key] = dict(reaction.change), rate + totals.get(key, (None, 0))[1]
    return list(totals.values())


def _is_linear(derived: Derivation, rate: sp.Expr) -> bool:
    classes = derived.model.classes
    return bool(jacobian([rate], classes).free_symbols.isdisjoint(classes))


def _linearised(
    derived: Derivation,
    change: dict[sp.Symbol, int],
    rate: sp.Expr,
    forces: dict[sp.Dummy, sp.Expr],
) -> sp.Expr | None:
    """A rate as class times force. A force that is not yet in `forces` is added to them."""
    classes, infected = set(derived.model.classes), set(infected_classes(derived))
    sources = [x for x, amount in change.items() if amount < 0] or derived.model.classes
    carriers = [x for x in sources if rate.has(x) and vanishes(rate, {x})]
    if not carriers:
        return None
    x = min(carriers, key=lambda x: x in infected)
    steady = [t for t in terms(rate) if classes.isdisjoint((t / x).free_symbols)]
    if steady and x in infected and len(steady) < len(terms(rate)):  # progression, and reinfection
        rest = _linearised(derived, change, sp.Add(*terms(rate)) - sp.Add(*steady), forces)
        return None if rest is None else sp.Add(*steady, rest)
    force = _per_head(derived, rate, x)
    if classes.isdisjoint(force.free_symbols):
        return x * force
    contagious = vanishes(force, infected) or (x not in infected and force.has(*infected))
    if infected and not contagious:
        return _crowded(derived, x, force, forces)
    for unknown, known in forces.items():
        if (multiple := _multiple(derived, force, known)) is not None:
            return x * multiple * unknown
    if derived.region.sign(force) != 1:
        return None
    multiple, core = force.as_independent(*classes, as_Add=False)
    unknown = sp.Dummy()
    forces[unknown] = core if core.is_Symbol else force
    return x * unknown * (multiple if core.is_Symbol else 1)


def _crowded(
    derived: Derivation, x: sp.Symbol, each: sp.Expr, forces: dict[sp.Dummy, sp.Expr]
) -> sp.Expr | None:
    """A rate for each individual that depends on its own class alone, as limited treatment does."""
    if x not in infected_classes(derived) or each.free_symbols & set(derived.model.classes) != {x}:
        return None
    unknown = next((u for u, force in forces.items() if force == x), None) or sp.Dummy()
    forces[unknown] = x
    return x * each.xreplace({x: unknown})


def _per_head(derived: Derivation, rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The rate for each individual of a class, with conserved totals put in where they help."""
    force = derived.tidy(sp.Add(*(term / x for term in sp.Add.make_args(rate))))
    shorter = derived.tidy(force.xreplace(removed_classes(derived)))
    classes = set(derived.model.classes)
    return shorter if shorter.free_symbols & classes < force.free_symbols & classes else force


def _labels(derived: Derivation, forces: dict[sp.Dummy, sp.Expr]) -> dict[sp.Dummy, Label]:
    notation, compound = derived.notation, [u for u, force in forces.items() if not force.is_Symbol]
    own = {
        u: name
        for u in compound
        for name, expr in derived.model.definitions.items()
        if _multiple(derived, expr, forces[u]) == 1
    }
    numbered = {u: [k] * (len(compound) > 1) for k, u in enumerate(compound, 1)}
    fresh = {u: derived.names.label("force", *index) for u, index in numbered.items()}
    return {u: notation.marked((fresh | own).get(u, force)) for u, force in forces.items()}
