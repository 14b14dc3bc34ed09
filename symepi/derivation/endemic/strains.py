"""Competing strains: the state that each reaches alone, and whether another can invade it."""

from __future__ import annotations

import itertools
from dataclasses import replace

import sympy as sp

from symepi.algebra.matrices.linear import blocks
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.equilibria import amount_at
from symepi.derivation.endemic.state import Endemic, endemic
from symepi.derivation.invasion.generations import spectral_radius
from symepi.derivation.invasion.linearisation import linearisation, linearise
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.kinetics.network import network
from symepi.derivation.quantity import Formula, Quantity, Step, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

TITLE = "Competing strains"
ORDER = 55

_MOST_STRAINS = 4
Strain = tuple[sp.Symbol, ...]


@shared
def strains(derived: Derivation) -> list[Strain]:
    """The groups of infected classes that can each sustain infection, an infective one first."""
    linear, infective = linearisation(derived), infection(derived).infective
    links, found = linear.new.todok(), []
    for block in sorted(blocks(linear.matrix)):
        if any(pair in links for pair in itertools.product(block, repeat=2)):
            classes = (linear.classes[i] for i in block)
            found.append(tuple(sorted(classes, key=lambda x: x not in infective)))
    return found


def _strain_of(derived: Derivation, x: sp.Symbol) -> Strain:
    found = strains(derived)
    if len(found) < 2:
        raise NotDerivable("the model has one strain: its infected classes all sustain each other")
    for strain in found:
        if x in strain:
            return strain
    names = " or ".join(str(strain[0]) for strain in found)
    raise NotDerivable(f"{x} belongs to no strain. Name one by a class such as {names}")


@shared
def _filled(derived: Derivation, *present: Strain) -> frozenset[sp.Symbol]:
    """The classes that become occupied when these strains enter the disease-free state."""
    healthy = (x for x, amount in disease_free(derived).state.items() if amount != 0)
    return frozenset(network(derived).filled_from([*healthy, *itertools.chain(*present)]))


def _boundary(derived: Derivation, resident: Strain) -> Endemic:
    filled = _filled(derived, resident)
    if filled.issuperset(infection(derived).infected):
        raise NotDerivable(f"infection in {resident[0]} reaches every infected class: see endemic")
    return endemic(derived, frozenset(active_classes(derived)) - filled)


def _pairs(derived: Derivation) -> list[tuple[sp.Symbol, sp.Symbol]]:
    """Each invader with each resident that persists, and that does not give rise to it."""
    try:
        found = strains(derived)
    except NotDerivable:
        return []
    pairs = []
    for resident in found if 2 <= len(found) <= _MOST_STRAINS else ():
        try:
            _boundary(derived, resident)
        except NotDerivable:
            continue
        pairs += [(s[0], resident[0]) for s in found if s[0] not in _filled(derived, resident)]
    return pairs


def _occupied(derived: Derivation) -> list[tuple[sp.Symbol, sp.Symbol]]:
    residents = dict.fromkeys(resident for _, resident in _pairs(derived))
    states = {x: _boundary(derived, _strain_of(derived, x)).point.coordinates for x in residents}
    return [(x, y) for x, state in states.items() for y, amount in state.items() if amount != 0]


@shared
def _boundary_step(derived: Derivation, resident: Strain) -> Step:
    return Step("With only the strain of ", *some(resident), ", the classes settle at")


@provides("boundary.{class}.{class}", listing=_occupied)
def boundary_amount(derived: Derivation, resident: sp.Symbol, x: sp.Symbol) -> Quantity:
    strain = _strain_of(derived, resident)
    meaning = f"{x} where only the strain of {resident} is present"
    quantity = amount_at(derived, _boundary(derived, strain), x, meaning)
    return replace(quantity, steps=(_boundary_step(derived, strain),))


def _new_infections(derived: Derivation, invading: set[sp.Symbol]) -> list[int]:
    """The model's new infections, and those that take their hosts from the resident strain."""
    found = infection(derived)
    residents = set(found.infected) - invading
    taking = (
        i for i, r in enumerate(derived.model.reactions) if residents.intersection(r.consumed)
    )
    return [*found.new, *taking]


@shared
def _invasion_step(derived: Derivation) -> Step:
    return Step(
        "An invasion number is the spectral radius of ", Label("F V^-1", "F V^{-1}"), " for one "
        "strain, at the state of another alone. The first invades the second where it exceeds 1.",
    )  # fmt: skip


@provides("invasion.{class}.{class}", listing=_pairs)
def invasion(derived: Derivation, invader: sp.Symbol, resident: sp.Symbol) -> Quantity:
    first, second = _strain_of(derived, invader), _strain_of(derived, resident)
    if invader in _filled(derived, second):
        raise NotDerivable(f"{invader} is present wherever {resident} is")
    state, arriving = (
        _boundary(derived, second),
        _filled(derived, first, second) - _filled(derived, second),
    )
    point, classes = state.point, tuple(x for x in infection(derived).infected if x in arriving)
    new = _new_infections(derived, set(classes))
    linear = linearise(derived, classes, new, point.coordinates, point.conditions)
    label = derived.notation.indexed("R_inv", r"R^{\mathrm{inv}}", invader, resident)
    meaning = f"invasion number of {invader} against {resident}"
    radius = spectral_radius(derived, linear, meaning, label)
    conditions = [point.closed(condition) for condition in radius.conditions]
    own = radius.equations if radius.expr is None else (Formula(label, radius.expr),)
    return replace(
        radius,
        expr=None if radius.expr is None else point.closed(radius.expr),
        equations=(*own, *(() if point.solver else point.equations)),
        conditions=tuple(condition for condition in conditions if condition is not None),
        notes=tuple(dict.fromkeys((*radius.notes, *state.notes))),
        steps=(_invasion_step(derived),),
        numeric=lambda values: linear.radius(state.locate(values)),
        needs=point.symbols | {s for s in linear.symbols if not isinstance(s, Label)},
    )
