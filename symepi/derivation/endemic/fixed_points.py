"""The fixed points of the drift, with the conditions under which each exists."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.numeric.roots import (
    most_sign_changes,
    positive_quadratic_roots,
    single_positive_root,
)
from symepi.algebra.rational.systems import Branch, independent_parts, solve_system
from symepi.algebra.rational.tidy import inequality, positivity
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.forces import find_forces, solve_by_forces
from symepi.derivation.endemic.steady import (
    Absent,
    FixedPoint,
    conserved,
    infected_classes,
    steady_equations,
)
from symepi.derivation.kinetics.dynamics import active_classes, frozen_rates, put
from symepi.derivation.kinetics.network import network
from symepi.derivation.reading.infection import infection
from symepi.notation.symbols import Label

#: The most classes that one system of equations may couple, if it has to be eliminated blindly.
_MOST_COUPLED = 10
_MOST_BY_FORCES = 48
_MOST_TERMS = 3_000


def fixed_points(derived: Derivation) -> list[FixedPoint] | None:
    """Every fixed point that can be non-negative, or None if elimination does not finish."""
    return steady_states(derived, frozenset())


@shared
def _always_empty(derived: Derivation) -> Absent:
    """The classes that are empty at every fixed point, because a flow out of them has stopped."""
    net, reactions = network(derived), derived.model.reactions
    rates = {id(r): rate for r, rate in zip(reactions, frozen_rates(derived), strict=True)}
    stopped = _stopped(derived, rates)

    def drains(x: sp.Symbol) -> bool:
        outflows = (rates[id(r)] for r in net.taking[x] if id(r) in stopped)
        return any((rate / x).free_symbols.isdisjoint(net.everything) for rate in outflows)

    empty = set(filter(drains, active_classes(derived)))
    return frozenset(empty - net.filled_from(net.everything - empty))


def _stopped(derived: Derivation, rates: dict[int, sp.Expr]) -> set[int]:
    """The ids of the reactions that are idle at every fixed point, though not everywhere.

    Where nothing enters a class, nothing can leave it, and the other way round.
    """
    net, classes = network(derived), list(active_classes(derived))
    running = {key for key, rate in rates.items() if rate != 0}
    live, before = set(running), None
    while len(live) != before:
        before = len(live)
        for x in classes:
            into, out = (live.intersection(map(id, own[x])) for own in (net.making, net.taking))
            one_way = set() if into and out else into | out
            if all(derived.region.sign(rates[key]) == 1 for key in one_way):
                live -= one_way
        classes.reverse()  # sweeps in both directions stop a long chain in few rounds
    return running - live


@shared
def steady_states(derived: Derivation, absent: Absent) -> list[FixedPoint] | None:
    """The fixed points at which some classes, which the others cannot fill, are empty."""
    absent |= _always_empty(derived)

    def search() -> list[FixedPoint] | None:
        found = _branches(derived, absent)
        if found is None:
            return None
        branches, forces = found
        kept = [b for b in branches if not any(_lies_in(derived, b, other) for other in branches)]
        points = ((replace(_completed(derived, b, absent), forces=forces), b.unique) for b in kept)
        return [feasible for point in points for feasible in _feasible(derived, *point)]

    points, infected = derived.attempt(search, _MOST_TERMS), infected_classes(derived)
    for point in points or ():
        residuals = (point.closed(point.at(gap)) for gap in steady_equations(derived, absent))
        derived.confirm("A fixed point", (r for r in residuals if r is not None), *point.conditions)
    return points and sorted(
        points, key=lambda p: sum(p.coordinates.get(x, 0) != 0 for x in infected)
    )


def _branches(
    derived: Derivation, absent: Absent
) -> tuple[list[Branch], tuple[tuple[Label, sp.Expr], ...]] | None:
    """The solutions: through the forces of infection if possible, and else by elimination."""
    infected = infected_classes(derived)
    unknowns = [x for x in active_classes(derived) if x not in absent]
    wanted = len(unknowns) <= _MOST_BY_FORCES and not (infected and absent.issuperset(infected))
    forces = find_forces(derived, absent) if wanted else None
    branches = solve_by_forces(derived, forces, absent) if forces else None
    if forces and branches is not None:
        return branches, tuple(forces.definitions.items())
    lead = infection(derived).infective if infected else ()
    unknowns.sort(key=lambda x: (x not in lead, x not in infected))
    equations = steady_equations(derived, absent)
    if any(len(own) > _MOST_COUPLED for _, own in independent_parts(equations, unknowns)):
        return None
    return solve_system(equations, unknowns, derived.region), ()


def _lies_in(derived: Derivation, branch: Branch, family: Branch) -> bool:
    if len(family.free) <= len(branch.free) or family.root is not None:
        return False
    place = {x: branch.values[x] for x in family.free}
    gaps = [put(family.values[x], place) - value for x, value in branch.values.items()]
    return vanishes_numerically(gaps, derived.region) is True


def _completed(derived: Derivation, branch: Branch, absent: Absent) -> FixedPoint:
    """The branch with the absent classes, and the passive ones that a conservation law fixes."""
    values = dict.fromkeys(absent, sp.S.Zero) | branch.values
    for law, total in conserved(derived, derived.model.classes):
        missing = [x for x in law.weights if x not in values]
        if len(missing) == 1:
            values[missing[0]] = derived.tidy((total - law.at(values)) / law.weights[missing[0]])
    root = branch.root
    if root is not None and not isinstance(root, Label):
        root = derived.notation.marked(root)
        values = {x: value.xreplace({branch.root: root}) for x, value in values.items()}
    coordinates = {x: values[x] for x in derived.model.classes if x in values}
    return FixedPoint(coordinates, (), branch.free, root, branch.polynomial)


def _feasible(derived: Derivation, point: FixedPoint, unique: bool) -> Iterator[FixedPoint]:
    """The point with its conditions; for a quadratic, each root that can be positive."""
    amounts = [amount for amount in point.coordinates.values() if amount != 0]
    rooted = [amount for amount in amounts if point.root is not None and amount.has(point.root)]
    plain = positivity((amount for amount in amounts if amount not in rooted), derived.region)
    if plain is None:
        return
    if point.root is None:
        weak = (inequality(c.gts - c.lts, strict=not c.has(*point.free)) for c in plain)
        yield replace(point, conditions=tuple(weak))
        return
    region = derived.region.given(*plain)
    further = positivity(rooted, region)
    if further is None or not most_sign_changes(point.polynomial, region):
        return
    one = None if further else single_positive_root(point.polynomial, region, unique)
    if len(point.polynomial) == 3 and one is not None:
        rising = [region.sign(point.polynomial[0]) * c for c in point.polynomial]
        yield replace(point, formula=quadratic_roots(rising, region)[0], conditions=(*plain, *one))
        return
    if len(point.polynomial) > 3:
        general = (*plain, *(c for c in further if not c.has(point.root)), *(one or ()))
        yield replace(point, conditions=general, single=one is not None)
        return
    for formula, positive in positive_quadratic_roots(point.polynomial, region):
        gaps = ((c.gts - c.lts).xreplace({point.root: formula}) for c in further)
        rest = positivity(gaps, region.given(*positive))
        if rest is not None:
            yield replace(point, formula=formula, conditions=(*plain, *positive, *rest))
