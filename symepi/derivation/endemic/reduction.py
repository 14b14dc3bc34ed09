"""With the forces of infection held fixed, every class in terms of them.

A class on which no force acts holds what enters it for a mean time, and passes it on with fixed
chances. Naming those times and chances leaves a linear system in the few other classes.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.matrices.linear import jacobian, sparse_rows
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import atoms
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.forces import Forces
from symepi.derivation.endemic.steady import Absent, conserved
from symepi.derivation.kinetics.dynamics import Vector, active_classes, put
from symepi.derivation.naming.flows import Channel, Flow, chance, channels, mean_times
from symepi.derivation.naming.table import Names


@dataclass(frozen=True)
class Passage:
    """One way into the classes on which no force acts, and the time that it gives to each."""

    channel: Channel
    times: Vector


@dataclass
class Reduction:
    names: Names
    #: The classes whose amounts remain unknown.
    kept: list[sp.Symbol]
    passages: list[Passage]
    #: What vanishes at a steady state, for each kept class: its drift, or a total's excess.
    equations: Vector = field(default_factory=dict)

    def weighed(self, form: sp.Expr) -> sp.Expr:
        """A linear form in all the classes, as one in the kept ones."""
        passed = {x for passage in self.passages for x in passage.times} & atoms(form)
        weights = {x: jacobian([form], [x])[0, 0] for x in self.names.model.classes if x in passed}
        others = set(self.names.model.classes).difference(self.kept)
        parts = (self._weight(p, weights) * p.channel.rate for p in self.passages)
        return sp.Add(self.names.own(put(form, dict.fromkeys(others, sp.S.Zero))), *parts)

    def _weight(self, passage: Passage, weights: Vector) -> sp.Expr:
        used = [x for x in weights if x in passage.times]
        total, names = sp.Add(*(weights[x] * passage.times[x] for x in used)), self.names
        if len(used) < 2:
            return total
        kind = "time" if all(weights[x] == 1 for x in used) else "weight"
        meaning = (
            f"the mean time that one who enters {passage.channel.title} spends in "
            f"{', '.join(x.name for x in used)}"
        ) + (" in all" if kind == "time" else ", weighted as in the force of infection")
        label = names.preferred(names.label(kind), names.label(kind, "all", passage.channel.first))
        return names.name(label, total, meaning)


def reduction(
    derived: Derivation, forces: Forces, absent: Absent, *, times: bool, exits: bool
) -> Reduction | None:
    """With names for the mean `times`, and for the `exits` of the kept classes, or without.

    Raises `ZeroDivisionError` if some classes keep all that enters them.
    """
    names, unknowns = derived.names, set(forces.definitions)
    classes = [x for x in active_classes(derived) if x not in absent]
    rows = sparse_rows(jacobian([forces.drift[x] for x in classes], classes))
    gains = {
        x: {classes[j]: rate for j, e in row.items() if (rate := derived.tidy(e)) != 0}
        for x, row in zip(classes, rows, strict=True)
    }
    pushed = {y for row in gains.values() for y, rate in row.items() if atoms(rate) & unknowns}
    kept = [x for x in classes if x in pushed or x not in gains[x] or not times]
    passed = [x for x in classes if x not in kept]

    def arrivals(x: sp.Symbol) -> sp.Expr:
        inflows = (rate * y for y, rate in gains[x].items() if y in kept and y != x)
        return sp.Add(put(forces.drift[x], dict.fromkeys(classes, sp.S.Zero)), *inflows)

    flow = Flow(
        {x: names.leaving(x, -gains[x][x]) for x in passed},
        {
            x: {y: names.own(r) for y, r in gains[x].items() if y in passed and y != x}
            for x in passed
        },
    )
    ways = channels(names, {x: arrivals(x) for x in passed}, unknowns.union(kept))
    until = f", before reaching {' or '.join(x.name for x in kept)}"
    found = Reduction(names, kept, [Passage(c, mean_times(names, flow, c, until)) for c in ways])
    for x in kept:
        loss = sp.expand(-gains[x].get(x, sp.S.Zero))
        steady, forced = loss.as_independent(*unknowns, as_Add=True)
        loss = (names.leaving(x, steady) if exits else steady) + forced
        returns = (_return(derived, x, gains[x], p) * p.channel.rate for p in found.passages)
        found.equations[x] = sp.Add(arrivals(x), *returns, -loss * x)
    return found if _with_totals(derived, found, absent) else None


def _return(derived: Derivation, x: sp.Symbol, gains: Vector, passage: Passage) -> sp.Expr:
    """How many arrive in a kept class for each one who takes a passage."""
    sources, start = [y for y in gains if y in passage.times], passage.channel
    total = sp.Add(*(gains[y] * passage.times[y] for y in sources))
    moves = {y for r in derived.model.reactions if x in r.produced for y in r.consumed}
    meaning = (
        f"the chance that one who enters {start.title} goes on to {x}"
        if moves.issuperset(sources)
        else f"the number who enter {x}, by moves and births, for one who enters {start.title}"
    )
    names = derived.names
    labels = (names.label("chance", *indices) for indices in ((), (x,), (start.first, x)))
    return chance(names, names.preferred(*labels), total, meaning) if sources else total


def _with_totals(derived: Derivation, found: Reduction, absent: Absent) -> bool:
    """Put each conserved total in place of an equation that follows from the others."""
    totals = [
        put(law.sum, dict.fromkeys(absent, sp.S.Zero)) - total
        for law, total in conserved(derived, active_classes(derived))
    ]
    pending = [total for total in totals if total != 0]
    while pending:
        total = pending.pop(0)
        x = next((x for x in found.kept if total.has(x)), None)
        if x is None:
            return False
        found.equations[x] = found.weighed(total)
        pending = [other - total * other.coeff(x) / total.coeff(x) for other in pending]
    return True


def in_turn(
    field: Field, found: Reduction, unknowns: list[sp.Symbol]
) -> dict[sp.Symbol, Ratio] | None:
    """Each kept class in terms of the forces and of the classes before it.

    None if the equations can be singular for some forces, which would hide solutions.
    """
    rows = {x: field.of(equation) for x, equation in found.equations.items()}
    rules, determinant = {}, field.one
    for x in reversed(found.kept):
        index = field.index[x]
        holder = next(
            (y for y in (x, *rows) if y in rows and rows[y].num.degrees()[index] > 0), None
        )
        if holder is None:
            return None
        row = rows.pop(holder)
        rest, slope = coefficients(row.num, index)
        rules[x], determinant = (
            -Ratio(rest) / Ratio(slope),
            determinant * (Ratio(slope) / Ratio(row.den)),
        )
        rows = {y: other.substitute(index, rules[x]) for y, other in rows.items()}
    rules, indices = dict(reversed(rules.items())), [field.index[unknown] for unknown in unknowns]
    poles = [solved(field, rule, rules).den for rule in rules.values()]

    def hides_nothing(part: Poly) -> bool:
        """Where an amount has a pole in the one force, the equations have no solution at all."""
        lowest = field.expanded(part.subs(dict.fromkeys(indices, 0)))
        is_pole = len(indices) == 1 and any(divmod(den, part)[1].is_zero() for den in poles)
        return (is_pole and bool(found.names.region.seen_signs(lowest))) or _keeps_its_sign(
            found.names, field, part, indices
        )

    return rules if all(hides_nothing(part) for part, _ in factors(determinant.num)[1]) else None


def solved(field: Field, ratio: Ratio, rules: dict[sp.Symbol, Ratio]) -> Ratio:
    """Something in the kept classes, in the forces alone."""
    for x in reversed(rules):
        ratio = ratio.substitute(field.index[x], rules[x])
    return ratio


def _keeps_its_sign(names: Names, field: Field, part: Poly, indices: list[int]) -> bool:
    """Whether a polynomial does so for all forces, zero ones included."""
    if not any(part.degrees()[i] > 0 for i in indices):
        return True
    lowest = names.region.sign(field.expanded(part.subs(dict.fromkeys(indices, 0))))
    by_power = [part]
    for i in indices:
        by_power = [c for poly in by_power for c in coefficients(poly, i) if not c.is_zero()]
    if lowest and all(names.region.sign(field.expanded(c)) in (0, lowest) for c in by_power):
        return True
    faces = (face for k in range(len(indices)) for face in itertools.combinations(indices, k))
    on_faces = (field.expanded(part.subs(dict.fromkeys(face, 0))) for face in faces)
    return bool(lowest) and all(names.region.sign(value) == lowest for value in on_faces)


def settled_total(derived: Derivation, forces: Forces, form: sp.Expr) -> sp.Expr | None:
    """The steady value of a sum of classes that infection leaves alone, as in N' = Λ - μ N."""
    classes = [x for x in derived.model.classes if form.has(x)]
    weights = jacobian([form], classes)
    change = sp.Add(*(w * forces.drift[x] for w, x in zip(weights, classes, strict=True)))
    decay = derived.tidy(-jacobian([change], classes[:1])[0, 0] / weights[0])
    varying = {*derived.model.classes, *forces.definitions}
    if decay == 0 or atoms(decay) & varying:
        return None
    level = derived.names.neat(form + change / decay)
    return None if atoms(level) & varying else level
