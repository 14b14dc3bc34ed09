"""The value of a parameter at which a small seed neither grows nor shrinks, in closed form."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.algebra.matrices.spectral import DOUBLE_DIGITS, quadratic_roots
from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients, factors
from symepi.algebra.rational.surds import collected
from symepi.algebra.rational.systems import solve_system
from symepi.algebra.rational.tidy import factored, positivity
from symepi.algebra.signs.region import Region, excess
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import is_undefined
from symepi.derivation.reading.infection import infection
from symepi.derivation.spatial.crossing import margin
from symepi.derivation.spatial.geometry import region, rules
from symepi.derivation.spatial.invasion import Term, invasion
from symepi.derivation.spatial.patterns import Word, probability, unordered

#: A value, and the conditions under which it is the threshold.
Threshold = tuple[sp.Expr, tuple[sp.Basic, ...]]


def closed_thresholds(derived: Derivation, p: sp.Symbol) -> list[Threshold] | None:
    """Every allowed value of p that makes the growth rate zero. None if they were not found."""
    found = _linear(derived, p) if invasion(derived).is_linear else _self_consistent(derived, p)
    if found is None or len(found) < 2:
        return found
    met = [root for root in found if list(region(derived).given(*root[1]).points((), 1))]
    return met or None


@shared
def pivots(derived: Derivation, number: int) -> list[sp.Expr]:
    """The pivots of minus one block. All are positive just if the block decays."""
    system = invasion(derived)
    square = -system.matrix.extract(system.cycles[number], system.cycles[number])
    field = Field(square.values())
    rows, found = [[field.of(entry) for entry in row] for row in square.tolist()], []
    while rows:
        (pivot, *top), *rest = rows
        found.append(factored(field, pivot, region(derived)))
        if rest and not pivot:
            break
        rows = [
            [entry - lead / pivot * above for entry, above in zip(row, top, strict=True)]
            for lead, *row in rest
        ]
    return found


def _linear(derived: Derivation, p: sp.Symbol) -> list[Threshold] | None:
    """One block's last pivot vanishes, while all the other pivots are positive."""
    every = [pivots(derived, k) for k in range(len(invasion(derived).cycles))]
    known = region(derived).given(*invasion(derived).background.conditions)
    found = []
    for k, (*earlier, last) in enumerate(every):
        roots = _zeros(last, p, known)
        if roots is None:
            return None
        others = [pivot for j, block in enumerate(every) if j != k for pivot in block]
        open_signs = [pivot for pivot in (*earlier, *others) if known.sign(pivot) != 1]
        for root, real in roots:
            conditions = _conditions(derived, p, root, [*real, *open_signs])
            found += [] if conditions is None else [(root, conditions)]
    return found


def _zeros(
    expr: sp.Expr, p: sp.Symbol, known: Region
) -> list[tuple[sp.Expr, list[sp.Expr]]] | None:
    """The zeros in p, each with what must be positive for it to be real."""
    field = Field([expr, p])
    if any(generator != p and generator.has(p) for generator in field.generators):
        return None

    def powers(part: Poly) -> list[Ratio]:
        return [Ratio(power) for power in coefficients(part, field.index[p])[::-1]]

    zeros: list[tuple[sp.Expr, list[sp.Expr]]] = []
    for part, _ in factors(field.of(expr).num)[1]:
        lead, *lower = powers(part)
        if len(lower) == 1:
            zeros.append((factored(field, -lower[0] / lead, known), []))
        elif lower and known.sign(field.expanded(part)) is None:
            if len(lower) > 2:
                return None
            a, b, c = (factored(field, power, known) for power in (lead, *lower))
            roots = quadratic_roots((a, b, c), known)
            zeros += [(collected(root, known), [b**2 - 4 * a * c]) for root in roots]
    return zeros


def _conditions(
    derived: Derivation, p: sp.Symbol, root: sp.Expr, positive: list[sp.Expr]
) -> tuple[sp.Basic, ...] | None:
    """What it takes for the root to be an allowed value of p. None if it never is."""
    limits = [c for c in derived.region.assumptions if c.has(p)]
    gaps = map(excess, (*limits, *invasion(derived).background.conditions))
    wanted = [*([] if p in derived.model.signed else [p]), *positive, *filter(None, gaps)]
    at_root = [gap.xreplace({p: root}) for gap in wanted]
    found = None if any(map(is_undefined, at_root)) else positivity(at_root, region(derived))
    return None if found is None else _independent(found, region(derived))


def _independent(conditions: tuple[sp.Basic, ...], known: Region) -> tuple[sp.Basic, ...]:
    """Without the conditions that follow from the others."""
    kept = list(conditions)
    for condition in conditions:
        others = [other for other in kept if other != condition]
        if known.given(*others).sign(excess(condition)) == 1:
            kept = others
    return tuple(kept)


def _static(derived: Derivation) -> set[sp.Symbol]:
    """The uninfected classes that only an infected neighbour can change."""
    local, infected = rules(derived), set(infection(derived).infected)
    moving = {
        x
        for rule in (*local.sites, *local.contacts)
        for x, y in zip(rule.before, rule.after, strict=True)
        if x != y and infected.isdisjoint(rule.before)
    }
    return set(local.classes) - infected - moving


@shared
def marginal_equations(derived: Derivation) -> dict[Word, sp.Expr]:
    """What vanishes as the growth rate λ tends to zero, pair by pair.

    A pair of static classes only piles up, as 1/λ. Its symbol stands for λ times the pair.
    """
    system, static = invasion(derived), _static(derived)
    pairs = (*system.active, *system.passive)
    piled = {pair for pair in pairs if set(pair) <= static}

    def value(term: Term) -> sp.Expr:
        if term.ratio is None:
            return term.rate * probability(term.source)
        middle, other = term.ratio[0], unordered(term.ratio, system.classes)
        around = [pair for pair in pairs if middle in pair]
        leading = [pair for pair in around if pair in piled] or around
        if term.source not in leading and other not in leading:
            return sp.S.Zero
        product = probability(term.source) * probability(other)
        return term.rate * product / sp.Add(*map(probability, leading))

    equations = {pair: -probability(pair) if pair in piled else sp.S.Zero for pair in pairs}
    for term in system.terms:
        equations[term.target] += value(term)
    return equations


def _self_consistent(derived: Derivation, p: sp.Symbol) -> list[Threshold] | None:
    """Solve for p together with the mode, and keep what the iteration on the ratios confirms."""
    system = invasion(derived)
    if len(system.cycles) > 1:
        return None
    equations = marginal_equations(derived)
    unit = {probability(system.active[system.cycles[0][-1]]): sp.S.One}
    unknowns = [p, *(probability(pair) for pair in equations if probability(pair) not in unit)]
    scaled = [equation.xreplace(unit) for equation in equations.values()]
    found = []
    for root, positive in _solutions(scaled, unknowns, region(derived)):
        conditions = _conditions(derived, p, root, positive)
        if conditions is not None and _is_marginal(derived, p, root, conditions):
            found.append((root, conditions))
    return found or None


def _solutions(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], known: Region
) -> Iterator[tuple[sp.Expr, list[sp.Expr]]]:
    """The first unknown on each explicit branch, with what must be positive there."""
    try:
        branches = solve_system(equations, unknowns, known)
    except ZeroDivisionError:
        return
    for branch in branches:
        if branch.free or len(branch.polynomial) > 3:
            continue
        choices: list[dict[sp.Symbol, sp.Expr]] = [{}]
        real = []
        if branch.root is not None:
            a, b, c = branch.polynomial
            choices = [{branch.root: root} for root in quadratic_roots((a, b, c), known)]
            real = [b**2 - 4 * a * c]
        for choice in choices:
            first, *rest = (collected(branch.values[x].xreplace(choice), known) for x in unknowns)
            yield first, [*real, *(amount for amount in rest if amount != 0)]


def _is_marginal(
    derived: Derivation, p: sp.Symbol, root: sp.Expr, conditions: tuple[sp.Basic, ...]
) -> bool:
    """Whether the growth rate changes sign across the root, at seeded points."""
    system, agreed = invasion(derived), 0
    for point in region(derived).given(*conditions).points(system.symbols, 3, decades=0.5):
        try:
            value = evaluate(root, point)
            with mp.workdps(DOUBLE_DIGITS):
                below, above = (margin(system, {**point, p: value * k}) for k in (0.9999, 1.0001))
        except Undefined:
            continue
        if below * above >= 0:
            return False
        agreed += 1
    return agreed > 0
