"""The fixed points of the drift, with the conditions under which each exists."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.numeric.numbers import Undefined, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.numeric.roots import (
    most_sign_changes,
    positive_quadratic_roots,
    real_roots,
    single_positive_root,
)
from symepi.algebra.rational.field import Field, Ratio, at_most
from symepi.algebra.rational.systems import Branch, independent_parts, solve_system
from symepi.algebra.rational.tidy import atoms, factored, inequality, positivity, size
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.forces import find_forces
from symepi.derivation.endemic.steady import (
    Absent,
    FixedPoint,
    Outline,
    conserved,
    infected_classes,
    steady_equations,
)
from symepi.derivation.endemic.threshold_factor import showing, thresholds_of
from symepi.derivation.endemic.through_forces import solve_by_forces
from symepi.derivation.kinetics.dynamics import active_classes, frozen_rates, put
from symepi.derivation.kinetics.network import network
from symepi.derivation.naming.name import names_of, opened, replaced
from symepi.derivation.reading.infection import infection
from symepi.errors import SelfCheckError

#: The most classes that one system of equations may couple, if it has to be eliminated blindly.
_MOST_COUPLED = 10
_MOST_BY_FORCES = 48
_MOST_TERMS = 3_000
#: The most terms in a formula that is factored in the model's own symbols.
_MOST_SPELT = 60
_LONGEST_DECIDED = 80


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
        found = _outlines(derived, absent)
        if found is None:
            return None
        whole = (_with_coefficients(derived, _completed(derived, o, absent)) for o in found)
        return [_spelt_out(derived, *case) for o in whole for case in _feasible(derived, o)]

    points, infected = derived.attempt(search, _MOST_TERMS), infected_classes(derived)
    for point in points or ():
        _confirm(derived, point, absent)
    return points and sorted(points, key=lambda p: len(p.occupied(infected)))


def _confirm(derived: Derivation, point: FixedPoint, absent: Absent) -> None:
    """Put the state, and the root of its polynomial, into the equations at a few random points."""
    equations = steady_equations(derived, absent)
    symbols = point.symbols.union(point.free, *map(atoms, equations)) - {*point.coordinates}
    for values in derived.region.points(symbols.union(point.free), 2, decades=0.5):
        with mp.workdps(50):
            try:
                value = evaluator(values)
                roots = real_roots([value(c) for c in point.polynomial]) if point.root else [None]
                for there in (evaluator({**values, point.root: root}) for root in roots):
                    amount = evaluator(values | {x: there(v) for x, v in point.coordinates.items()})
                    for terms in ([amount(t) for t in sp.Add.make_args(e)] for e in equations):
                        if abs(mp.fsum(terms)) > 1e-20 * (1 + mp.fsum(terms, absolute=True)):
                            raise SelfCheckError("A fixed point failed the check by substitution.")
            except Undefined:
                continue


def _outlines(derived: Derivation, absent: Absent) -> list[Outline] | None:
    """The solutions: through the forces of infection if possible, and else by elimination."""
    infected = infected_classes(derived)
    unknowns = [x for x in active_classes(derived) if x not in absent]
    wanted = len(unknowns) <= _MOST_BY_FORCES and not (infected and absent.issuperset(infected))
    forces = find_forces(derived, absent) if wanted else None
    if forces and (found := solve_by_forces(derived, forces, absent)) is not None:
        return found
    lead = infection(derived).infective if infected else ()
    unknowns.sort(key=lambda x: (x not in lead, x not in infected))
    equations = steady_equations(derived, absent)
    if any(len(own) > _MOST_COUPLED for _, own in independent_parts(equations, unknowns)):
        return None
    branches = solve_system(equations, unknowns, derived.region)
    kept = [b for b in branches if not any(_lies_in(derived, b, other) for other in branches)]
    return [_outline(derived, branch) for branch in kept]


def _outline(derived: Derivation, branch: Branch) -> Outline:
    root = None if branch.root is None else derived.notation.marked(branch.root)
    rules = {x: value.xreplace({branch.root: root}) for x, value in branch.values.items()}
    return Outline(rules, branch.free, root=root, polynomial=branch.polynomial)


def _lies_in(derived: Derivation, branch: Branch, family: Branch) -> bool:
    if len(family.free) <= len(branch.free) or family.root is not None:
        return False
    place = {x: branch.values[x] for x in family.free}
    gaps = [put(family.values[x], place) - value for x, value in branch.values.items()]
    return vanishes_numerically(gaps, derived.region) is True


def _completed(derived: Derivation, outline: Outline, absent: Absent) -> Outline:
    """With the absent classes, and the passive ones that a conservation law fixes."""
    rules = dict.fromkeys(absent, sp.S.Zero) | outline.rules
    for law, total in conserved(derived, derived.model.classes):
        missing = [x for x in law.weights if x not in rules]
        if len(missing) == 1:
            rules[missing[0]] = (total - law.at({x: x for x in rules})) / law.weights[missing[0]]
    return replace(outline, rules=rules)


def _with_coefficients(derived: Derivation, outline: Outline) -> Outline:
    """With a name for each coefficient of its polynomial, of which the first is not negative."""
    names, thresholds = derived.names, thresholds_of(derived, outline.gaps) if outline.root else []
    polynomial = list(map(names.folded if outline.forces else names.neat, outline.polynomial))
    if polynomial and names.samples.is_negative(polynomial[0]):
        polynomial = [names.neat(-c) for c in polynomial]

    def name(k: int, c: sp.Expr) -> sp.Expr:
        what = f"the coefficient of power {k}" if k else "the constant term"
        meaning = f"{what} in the polynomial of the steady state"
        shown = c if k else showing(derived, c, thresholds)
        label = names.label("coefficient", k)
        return c if c == 0 else names.name(label, shown, meaning, least=0, basis=c)

    named = [name(k, c) for k, c in enumerate(reversed(polynomial))]
    return replace(outline, polynomial=tuple(reversed(named)))


def _follows(derived: Derivation, outline: Outline, force: sp.Symbol) -> bool:
    """Whether a force is positive with the root, being a positive function of that alone."""
    if outline.root in (None, force) or force not in outline.forces:
        return False
    value = replaced(outline.forces[force], outline.amounts)
    others = {*outline.forces, *derived.model.classes} - {outline.root}
    return others.isdisjoint(atoms(opened(value))) and derived.names.region.sign(value) == 1


def _feasible(derived: Derivation, outline: Outline) -> Iterator[tuple[Outline, bool]]:
    """The solution with its conditions; for a quadratic, each root that can be positive.

    With each comes whether it is exactly one state wherever its conditions hold.
    """
    whole, root, polynomial = derived.names.region, outline.root, outline.polynomial
    # A force is positive wherever the amounts are, so the forces may be taken for positive first.
    levels = [v for u, v in outline.levels.items() if v != 0 and not _follows(derived, outline, u)]
    open_amounts = (a for a in outline.amounts.values() if a != 0 and whole.sign(a) != 1)
    amounts = [*levels, *(replaced(amount, outline.levels) for amount in open_amounts)]
    amounts = [a for a in amounts if not (names_of(a) and whole.sign(a) == 0) and a != 0]
    rooted = [amount for amount in amounts if root in atoms(amount)]
    plain = positivity((amount for amount in amounts if amount not in rooted), whole)
    if plain is None:
        return
    if root is None:
        weak = (inequality(c.gts - c.lts, strict=not c.has(*outline.free)) for c in plain)
        yield replace(outline, conditions=tuple(weak)), True
        return
    region = whole.given(*plain)
    further = positivity(rooted, region)
    if further is None or not most_sign_changes(polynomial, region):
        return
    outline = replace(outline, feasible=not further)
    one = None if further else single_positive_root(polynomial, region, outline.unique)
    if len(polynomial) == 3 and one is not None:
        formula = quadratic_roots([region.sign(polynomial[0]) * c for c in polynomial], region)[0]
        yield replace(outline, formula=formula, conditions=(*plain, *one)), True
        return
    # Which root of a quadratic leaves long amounts positive is left to the numbers.
    if (
        len(polynomial) > 3
        or sum(size(opened(c)) for c in further if names_of(c)) > _LONGEST_DECIDED
    ):
        general = (*plain, *(c for c in further if not c.has(root)), *(one or ()))
        yield replace(outline, conditions=general), one is not None
        return
    for formula, positive in positive_quadratic_roots(polynomial, region):
        gaps = ((c.gts - c.lts).xreplace({root: formula}) for c in further)
        rest = positivity(gaps, region.given(*positive))
        if rest is not None:
            yield replace(outline, formula=formula, conditions=(*plain, *positive, *rest)), True


def _spelt_out(derived: Derivation, outline: Outline, single: bool) -> FixedPoint:
    """In the model's own symbols: factored where that is short, and else by substitution alone."""
    names = derived.names
    levels = {u: names.spelt_out(level, _MOST_SPELT) for u, level in outline.levels.items()}
    amounts = (replaced(outline.amounts.get(x, x), levels) for x in derived.model.classes)
    coordinates = {
        x: names.spelt_out(amount, _MOST_SPELT) if outline.forces else derived.tidy(amount)
        for x, amount in zip(derived.model.classes, amounts, strict=True)
        if x in outline.amounts
    }
    polynomial, formula = _primitive(derived, outline.polynomial), outline.formula
    if formula is not None and polynomial != tuple(map(names.whole, outline.polynomial)):
        roots = quadratic_roots(polynomial, derived.region)
        formula = next((root for root in roots if names.samples.agree(root, formula)), formula)
    spelt = (names.spelt_condition(c, _MOST_SPELT) for c in outline.conditions)
    conditions = tuple(dict.fromkeys(part for c in spelt for part in sp.And.make_args(c)))
    return FixedPoint(
        coordinates,
        conditions,
        outline.free,
        outline.root,
        polynomial,
        None if formula is None else names.whole(formula),
        single=single,
        outline=outline,
        outlined=conditions,
    )


def _primitive(derived: Derivation, polynomial: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The coefficients without a common positive factor, if they are then short."""
    whole = tuple(map(derived.names.whole, polynomial))
    field = Field(whole)
    try:
        with at_most(10 * _MOST_SPELT):
            ratios = [field.of(c) for c in whole]
            common = next(filter(None, ratios), field.one)
            for ratio in filter(None, ratios):
                common = Ratio(
                    common.num.gcd(ratio.num), common.den * ratio.den / common.den.gcd(ratio.den)
                )
            ratios = [ratio / common for ratio in ratios]
    except TooHard:
        return whole
    sign = max(map(len, ratios), default=0) <= _MOST_SPELT and derived.region.sign(
        factored(field, common, derived.region)
    )
    return (
        tuple(factored(field, r if sign > 0 else -r, derived.region) for r in ratios)
        if sign
        else whole
    )
