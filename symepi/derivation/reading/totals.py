"""The size of a population, where the equations leave it free."""

from __future__ import annotations

import re
from collections.abc import Set
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Law
from symepi.derivation.kinetics.network import Classes, network
from symepi.derivation.quantity import Prose
from symepi.derivation.reading.populations import (
    closed_populations,
    particles,
    populations,
    starting_number,
)
from symepi.derivation.reading.scales import MANY, crowding_scales, head_counts, is_time, scales_of
from symepi.derivation.reading.trials import Unsettled, line_for
from symepi.notation.printing import to_text

_NAMED_TOTAL = re.compile(r"N(\w{0,2}|_\w+)")


@dataclass(frozen=True)
class Total:
    amount: sp.Expr
    #: Where the amount comes from.
    reason: Prose


_FRACTIONS = Total(sp.S.One, ("classes are taken to be fractions",))


@dataclass(frozen=True)
class _Divisors:
    """The parameters that divide a population's contacts as its size would."""

    #: Where it infects itself; where it is infected by another; and where it infects another.
    own: set[sp.Symbol] = field(default_factory=set)
    foreign: set[sp.Symbol] = field(default_factory=set)
    caused: set[sp.Symbol] = field(default_factory=set)

    @property
    def met(self) -> set[sp.Symbol]:
        return self.own | self.foreign | self.caused


@dataclass(frozen=True)
class _Meeting:
    """A term of a rate at which some classes lose by meeting others."""

    taken: list[sp.Symbol]
    term: sp.Expr
    present: Classes


@shared
def _meetings(derived: Derivation) -> dict[Classes, list[_Meeting]]:
    """For each population, those at which it loses."""
    everything, groups = network(derived).everything, populations(derived)
    found: dict[Classes, list[_Meeting]] = {group: [] for group in groups.values()}
    for reaction in derived.model.reactions:
        taken = reaction.consumed
        for term in terms(reaction.rate) if taken else ():
            is_limit = term.could_extract_minus_sign() and term.is_rational_function()  # - S V/K
            if len(present := everything & term.free_symbols) > 1 and not is_limit:
                for group in {groups[x] for x in taken}:
                    found[group].append(_Meeting(taken, term, present))
    return found


def _meetings_of(derived: Derivation, law: Law) -> list[_Meeting]:
    groups = dict.fromkeys(populations(derived)[x] for x in law.weights)
    return [meeting for group in groups for meeting in _meetings(derived)[group]]


@shared
def _divisors(derived: Derivation) -> dict[Classes, _Divisors]:
    groups, values = populations(derived), derived.model.values
    found = {group: _Divisors() for group in groups.values()}
    for group, meetings in _meetings(derived).items():
        for term, present in ((meeting.term, meeting.present) for meeting in meetings):
            below = scales_of(derived, term)
            if len(below) == 1 and is_time(term, present):  # S I/T, unless it is a count like S
                counts = values if (starting_number(derived, present) or 0) > MANY else {}
                below = {p for p in below if p in counts or _NAMED_TOTAL.fullmatch(p.name)}
            (found[group].own if present <= group else found[group].foreign).update(below)
            for other in {groups[x] for x in present} - {group}:
                found[other].caused.update(below)
    return found


def _is_named_after(p: sp.Symbol, group: Classes) -> bool:
    """Whether most of the classes carry the parameter's subscript, as Sh and Ih do for Nh or H."""
    mark = (p.name[1:].lstrip("_") or p.name).casefold()
    names = [x.name.casefold() for x in group]
    return 2 * sum(name[1:] == mark or name.endswith(f"_{mark}") for name in names) > len(names)


@shared
def _namesakes(derived: Derivation) -> dict[sp.Symbol, Classes]:
    """The divisors that are named after just one of the populations in their contacts.

    The rates alone cannot tell: Sm*If is divided by Nf in some papers, and by Nm in others.
    """
    named: dict[sp.Symbol, list[Classes]] = {}
    for group, divisors in _divisors(derived).items():
        for p in divisors.met:
            if _is_named_after(p, group):
                named.setdefault(p, []).append(group)
    return {p: groups[0] for p, groups in named.items() if len(groups) == 1}


@shared
def _candidates(derived: Derivation, group: Classes) -> set[sp.Symbol]:
    """The parameters that may be its size. One that sets another's births is that one's size."""
    divisors, namesakes = _divisors(derived)[group], _namesakes(derived)
    named = {p for p in divisors.met if namesakes.get(p) == group}
    foreign = divisors.foreign - (_sizes_of_infectors(derived, group) - divisors.caused)
    others = divisors.caused if foreign != divisors.foreign else set()
    return (named & divisors.own) or divisors.own or named or foreign or others


def _sizes_of_infectors(derived: Derivation, group: Classes) -> set[sp.Symbol]:
    """The parameters of the inflows to the other populations that this one meets."""
    net, groups = network(derived), populations(derived)
    met = {groups[x] for meeting in _meetings(derived)[group] for x in meeting.present} - {group}
    inflows = (way for other in met for x in other for way in net.ways_into[x] if not way.needs)
    return set().union(*(way.reaction.rate.free_symbols for way in inflows))


def _feeds_other(derived: Derivation, p: sp.Symbol, mine: Set[Classes]) -> bool:
    """Whether a divisor sets the births of those who infect them, and divides only that contact."""
    by_group = _divisors(derived)
    return any(
        p in _sizes_of_infectors(derived, group) - by_group[group].own - by_group[group].caused
        for group in mine
    )


def _has_rival(derived: Derivation, p: sp.Symbol, mine: Set[Classes]) -> bool:
    """Whether a divisor may as well be the size of another closed population."""
    by_group, given = _divisors(derived), derived.model.disease_free
    is_own = any(p in by_group[group].own for group in mine)
    for group in closed_populations(derived):
        amounts = [given[x] for x in group if given.get(x, 0) != 0]
        if group in mine or (amounts and not any(amount.has(p) for amount in amounts)):
            continue
        infects_mine = p in by_group[group].met and not is_own and not by_group[group].own
        if infects_mine or _candidates(derived, group) == {p}:
            return True
    return False


def population_total(derived: Derivation, law: Law) -> Total:
    """The total of a conserved sum: as stated, as the rates scale, as it starts, or else 1."""
    model, mine = derived.model, {populations(derived)[x] for x in law.weights}
    if (stated := _stated(derived, law)) is not None:
        return Total(stated, ("that total is stated",))
    start = derived.tidy(law.at(model.initial))
    number = start.xreplace(model.values)
    known = bool(number.is_number and number > 0)

    # One population is normalised unless its start is far off. Several may be shares of a whole.
    slack = sp.Rational(1, 2 if len(closed_populations(derived)) < 2 else 50)

    def near(value: sp.Expr) -> bool:
        return bool(abs(number - value) <= slack * value)

    divisors = sorted({p for group in mine for p in _candidates(derived, group)}, key=str)
    if known:
        divisors = [p for p in divisors if p not in model.values or near(model.values[p])]
    divisors = _likeliest(derived, divisors, known)
    if len(divisors) == 1:
        (p,), namesakes = divisors, _namesakes(derived)
        is_confirmed = known and p in model.values
        if p in namesakes:
            is_size = namesakes[p] in mine and (is_confirmed or not _feeds_other(derived, p, mine))
        else:
            is_size = is_confirmed or not _has_rival(derived, p, mine)
        if is_size:
            return Total(p, ("the infection rate is divided by ", p))
    if start != 0 and not (known and start.is_number and near(sp.S.One)):
        return Total(start, ("that is the total of [initial]",))
    return _unstarted(derived, law, divisors) if start == 0 else _FRACTIONS


def _stated(derived: Derivation, law: Law) -> sp.Expr | None:
    """From the largest sum of its classes that the author states, with the start of the others."""
    model, hosts = derived.model, {x for m in _meetings_of(derived, law) for x in m.taken}
    parts = [part for part in model.totals if part <= law.weights.keys() and part & hosts]
    if not parts or set(law.weights.values()) != {1}:
        return None
    part = max(parts, key=len)
    return model.totals[part] + law.at({x: n for x, n in model.initial.items() if x not in part})


def _likeliest(derived: Derivation, divisors: list[sp.Symbol], is_started: bool) -> list[sp.Symbol]:
    """Of several divisors, the one that [initial] confirms; or one named N that nothing exceeds."""
    values = derived.model.values
    valued = [p for p in divisors if p in values]
    if is_started and len(valued) == 1:
        return valued
    named = [p for p in divisors if _NAMED_TOTAL.fullmatch(p.name)]
    if len(named) == 1 and all(values[p] <= values.get(named[0], MANY) for p in valued):
        return named
    return divisors


def _seen_by_vectors(derived: Derivation, law: Law, counts: list[sp.Expr]) -> list[sp.Expr]:
    """The number that divides the contacts in which these hosts infect an open population.

    Nothing unless the `counts` that divide their own infection are that, or the other's size.
    """
    groups, closed = populations(derived), closed_populations(derived)
    others = {groups[x] for m in _meetings_of(derived, law) for x in m.present - law.weights.keys()}
    back = (
        m for group in others for m in _meetings(derived)[group] if m.present & law.weights.keys()
    )
    seen = head_counts(derived, [meeting.term for meeting in back])[0]
    ways = (way for group in others for x in group for way in network(derived).ways_into[x])
    sizes = {way.reaction.rate.as_coeff_Mul()[0] for way in ways if not way.needs}
    return seen if others.isdisjoint(closed) and set(counts) <= {*seen, *sizes} else []


def _is_unvalued_total(derived: Derivation, p: sp.Symbol) -> bool:
    return p not in derived.model.values and bool(_NAMED_TOTAL.fullmatch(p.name))


def _unstarted(derived: Derivation, law: Law, divisors: list[sp.Symbol]) -> Total:
    """A number by which its contacts are divided; or 1, unless the rates speak of head counts."""
    model, members = derived.model, frozenset(law.weights)
    own = _meetings_of(derived, law)
    inner = [meeting for meeting in own if meeting.present <= members]
    inner = inner or [m for m in own if m.present <= members | particles(derived)]
    counts, doubts = head_counts(derived, [meeting.term for meeting in inner or own])
    if counts and not inner and (seen := _seen_by_vectors(derived, law, counts)):
        counts, inner = seen, own
    if len(counts) == 1 and not divisors and inner:
        return Total(counts[0], ("the rates or definitions give it that size",))
    scales = sorted(crowding_scales(derived, members), key=str)
    large = (p for p in scales if model.values.get(p, 0) > MANY or _is_unvalued_total(derived, p))
    named = {p for meeting in own for p in meeting.term.free_symbols if p.name == "N"}
    choices = divisors or counts or list(large) or list(named - network(derived).everything)
    if not choices and not doubts:
        return _FRACTIONS
    host = next((x for m in own for x in m.taken if x in members), min(members, key=str))
    lines = (line_for({host: n}) for n in (*choices, *doubts, sp.S.One))
    raise Unsettled(
        f"the size of the population {to_text(law.sum)} is not determined. Give it under "
        f"[initial], or add a line such as {' or '.join(lines)}"
    )
