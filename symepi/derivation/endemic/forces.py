"""Steady states through the force of infection.

Once each force of infection is given, the other equations are linear in the classes. Their
solution, put back into the definitions of the forces, leaves one equation for each force.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.matrices.linear import derivative, eliminate_with_pivots, jacobian, sparse_rows
from symepi.algebra.rational.field import Field, Ratio, at_most, coefficients, factors
from symepi.algebra.rational.systems import Branch, solve_system
from symepi.algebra.rational.tidy import factor, factored
from symepi.algebra.signs.region import Region
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.steady import (
    Absent,
    balance,
    infected_classes,
    rates_without,
    removed_classes,
)
from symepi.derivation.kinetics.dynamics import Vector, active_classes, put
from symepi.model.reaction import vanishes
from symepi.notation.symbols import Label

_MOST_FORCES = 3
_LONGEST_EXPANDED = 500  # terms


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
    labels = _labels(derived, forces)
    drift = {x: sp.Add(*part).xreplace(labels) for x, part in parts.items()}
    return Forces({labels[u]: force for u, force in forces.items()}, drift) if forces else None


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
    force = _per_head(derived, rate, x)
    if classes.isdisjoint(force.free_symbols):
        return x * force
    contagious = vanishes(force, infected) or (x not in infected and force.has(*infected))
    if infected and not contagious:
        return None
    for unknown, known in forces.items():
        if vanishes_numerically(
            jacobian([force / known], derived.model.classes).values(), derived.region, 1
        ):
            multiple = factor(force / known, derived.region)
            if classes.isdisjoint(multiple.free_symbols):
                return x * multiple * unknown
    if derived.region.sign(force) != 1:
        return None
    multiple, core = force.as_independent(*classes, as_Add=False)
    unknown = sp.Dummy()
    forces[unknown] = core if core.is_Symbol else force
    return x * unknown * (multiple if core.is_Symbol else 1)


def _per_head(derived: Derivation, rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The rate for each individual of a class, with conserved totals put in where they help."""
    force = derived.tidy(sp.Add(*(term / x for term in sp.Add.make_args(rate))))
    shorter = derived.tidy(force.xreplace(removed_classes(derived)))
    classes = set(derived.model.classes)
    return shorter if shorter.free_symbols & classes < force.free_symbols & classes else force


def _labels(derived: Derivation, forces: dict[sp.Dummy, sp.Expr]) -> dict[sp.Dummy, Label]:
    notation, compound = derived.notation, [u for u, force in forces.items() if not force.is_Symbol]
    names = {u: "lambda" + f"_{k}" * (len(compound) > 1) for k, u in enumerate(compound, 1)}
    return {
        u: notation.marked(notation.label(names[u]) if u in names else force)
        for u, force in forces.items()
    }


def solve_by_forces(derived: Derivation, forces: Forces, absent: Absent) -> list[Branch] | None:
    """Every steady state. None if the linear equations can be singular, which would hide some."""
    region, unknowns = derived.region, list(forces.definitions)
    classes = [x for x in active_classes(derived) if x not in absent]
    equations = balance(derived, forces.drift, absent)
    field = Field([*equations, *unknowns, *forces.definitions.values()])
    rows = sparse_rows(jacobian(equations, classes))
    for row, equation in zip(rows, equations, strict=True):
        row[-1] = put(equation, dict.fromkeys(classes, sp.S.Zero))
    try:
        amounts, pivots = eliminate_with_pivots(
            field, [{j: field.of(entry) for j, entry in row.items()} for row in rows], len(classes)
        )
    except ZeroDivisionError:
        return None
    if not any(amounts) or not _is_regular(derived, field, pivots, unknowns):
        return None
    state = {x: factored(field, r, region) for x, r in zip(classes, amounts, strict=True)}

    def completed(branch: Branch) -> Branch:
        values = {x: factor(amount.xreplace(branch.values), region) for x, amount in state.items()}
        own = {x: branch.values[u] for u, x in forces.definitions.items() if x.is_Symbol}
        return replace(branch, values=values | own)

    if len(unknowns) == 1:
        branches = _solve_one(derived, unknowns[0], forces.definitions[unknowns[0]], state)
    else:
        gaps = [unknown - put(force, state) for unknown, force in forces.definitions.items()]
        branches = solve_system(gaps, unknowns, region)
    return None if any(branch.free for branch in branches) else list(map(completed, branches))


def _solve_one(derived: Derivation, unknown: Label, force: sp.Expr, state: Vector) -> list[Branch]:
    """The equation of a single force. If it is long, the parts without the force stay whole."""
    region, names = derived.region, dict[sp.Expr, sp.Dummy]()
    try:
        with at_most(_LONGEST_EXPANDED):
            response = put(force, state)
            branches = solve_system([unknown - response], [unknown], region)
    except TooHard:
        response = _abbreviated(put(force, state), unknown, names, region)
        branches = solve_system([unknown - response], [unknown], region)
    # If each unit of force returns less than the one before, the two balance once at most.
    rooted = any(branch.root for branch in branches)
    unique = rooted and region.sign(derivative(response / unknown, unknown)) == -1
    meanings = {name: expr for expr, name in names.items()}
    return [
        replace(
            branch,
            values={unknown: branch.values[unknown].xreplace(meanings)},
            polynomial=tuple(c.xreplace(meanings) for c in branch.polynomial),
            unique=unique,
        )
        for branch in branches
    ]


def _abbreviated(
    expr: sp.Expr, unknown: Label, names: dict[sp.Expr, sp.Dummy], region: Region
) -> sp.Expr:
    """With a name for each positive part that is free of the unknown, which is added to `names`."""
    if expr.is_Atom or (not expr.has(unknown) and region.sign(expr) != 1):
        return expr
    if not expr.has(unknown):
        return names.setdefault(expr, sp.Dummy(f"k{len(names):03}"))
    if expr.is_Add and expr.is_polynomial(unknown):
        field = Field([expr])
        ratio = field.of(expr)
        powers = coefficients(ratio.num, field.index[unknown])
        parts = (factored(field, Ratio(c) / Ratio(ratio.den), region) for c in powers)
        return sp.Add(
            *(_abbreviated(c, unknown, names, region) * unknown**k for k, c in enumerate(parts))
        )
    if expr.is_Add or expr.is_Mul:
        free, bound = expr.as_independent(unknown, as_Add=expr.is_Add)
        args = (free, *expr.func.make_args(bound))
    else:
        args = expr.args
    return expr.func(*(_abbreviated(arg, unknown, names, region) for arg in args))


def _is_regular(
    derived: Derivation, field: Field, pivots: list[Ratio], unknowns: list[Label]
) -> bool:
    """Whether the determinant keeps its sign for all forces, zero ones included."""
    determinant = field.one
    for pivot in pivots:
        determinant = determinant * pivot
    indices = [field.index[unknown] for unknown in unknowns]
    faces = [face for k in range(len(indices) + 1) for face in itertools.combinations(indices, k)]
    for part, _ in factors(determinant.num)[1]:
        if any(part.degrees()[i] > 0 for i in indices):
            on_faces = (field.expanded(part.subs(dict.fromkeys(face, 0))) for face in faces)
            if {derived.region.sign(value) for value in on_faces} not in ({1}, {-1}):
                return False
    return True
