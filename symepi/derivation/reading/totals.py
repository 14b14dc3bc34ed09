"""The size of a population, where the equations leave it free."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Law
from symepi.derivation.kinetics.network import reach
from symepi.derivation.quantity import Prose
from symepi.errors import NotDerivable
from symepi.model import Model


@dataclass(frozen=True)
class Total:
    amount: sp.Expr
    #: Where the amount comes from.
    reason: Prose


@shared
def populations(derived: Derivation) -> dict[sp.Symbol, frozenset[sp.Symbol]]:
    """For each class, all the classes that its individuals can come from or go to."""
    links: dict[sp.Symbol, set[sp.Symbol]] = {x: set() for x in derived.model.classes}
    for reaction in derived.model.reactions:
        for x in reaction.change if reaction.consumed and reaction.produced else ():
            links[x].update(reaction.change)
    found: dict[sp.Symbol, frozenset[sp.Symbol]] = {}
    for x in links:
        if x not in found:
            group = frozenset(reach([x], links.__getitem__))
            found |= dict.fromkeys(group, group)
    return found


@dataclass(frozen=True)
class _Divisors:
    """The parameters that divide a population's contacts and are no time scale."""

    #: Where it infects itself; where it is infected by another; and where it takes any part.
    own: set[sp.Symbol] = field(default_factory=set)
    foreign: set[sp.Symbol] = field(default_factory=set)
    met: set[sp.Symbol] = field(default_factory=set)


def _below(term: sp.Expr, classes: Set[sp.Symbol]) -> set[sp.Symbol]:
    """The parameters that divide a contact as the size of a population would."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
    if sum(n for x, n in powers if x in classes and n.is_number) > 2:  # the K in S I (1 - I/K)
        return set()
    below = {x for x, n in powers if x.is_Symbol and n == -1} - classes
    is_time = len(below) == 1 and all(x in classes or x in below for x, _ in powers)  # S I/T
    return {p for p in below if not is_time or p.name[0] in "Nn"}


@shared
def _divisors(derived: Derivation) -> dict[frozenset[sp.Symbol], _Divisors]:
    groups, classes = populations(derived), set(derived.model.classes)
    found = {group: _Divisors() for group in groups.values()}
    elsewhere = set[sp.Symbol]()
    for reaction in derived.model.reactions:
        for term in terms(reaction.rate) if reaction.consumed or reaction.marked else ():
            present = term.free_symbols & classes
            if len(present) < 2:
                elsewhere |= term.free_symbols
                continue
            below = _below(term, classes)
            for group in (groups[x] for x in reaction.consumed):
                (found[group].own if present <= group else found[group].foreign).update(below)
            for x in present:
                found[groups[x]].met.update(below)
    return {
        group: _Divisors(d.own - elsewhere, d.foreign - elsewhere, d.met - elsewhere)
        for group, d in found.items()
    }


def _is_named_after(p: sp.Symbol, group: frozenset[sp.Symbol]) -> bool:
    """Whether most of the classes carry the parameter's subscript, as Sh and Ih do for Nh or H."""
    mark = (p.name[1:].lstrip("_") or p.name).casefold()
    names = [x.name.casefold() for x in group]
    return 2 * sum(name[1:] == mark or name.endswith(f"_{mark}") for name in names) > len(names)


@shared
def _namesakes(derived: Derivation) -> dict[sp.Symbol, frozenset[sp.Symbol]]:
    """The divisors that are named after just one of the populations in their contacts.

    The rates alone cannot tell: Sm*If is divided by Nf in some papers, and by Nm in others.
    """
    named: dict[sp.Symbol, list[frozenset[sp.Symbol]]] = {}
    for group, divisors in _divisors(derived).items():
        for p in divisors.met:
            if _is_named_after(p, group):
                named.setdefault(p, []).append(group)
    return {p: groups[0] for p, groups in named.items() if len(groups) == 1}


def _candidates(derived: Derivation, group: frozenset[sp.Symbol]) -> set[sp.Symbol]:
    """The parameters that may be the size of a population."""
    divisors, namesakes = _divisors(derived)[group], _namesakes(derived)
    named = {p for p in divisors.met if namesakes.get(p) == group}
    return (named & divisors.own) or divisors.own or named or divisors.foreign


def _has_rival(derived: Derivation, p: sp.Symbol, mine: Set[frozenset[sp.Symbol]]) -> bool:
    """Whether a divisor may as well be the size of another closed population."""
    by_group, given = _divisors(derived), derived.model.disease_free
    is_own = any(p in by_group[group].own for group in mine)
    for group in _closed_populations(derived):
        amounts = [given[x] for x in group if given.get(x, 0) != 0]
        if group in mine or (amounts and not any(amount.has(p) for amount in amounts)):
            continue
        infects_mine = p in by_group[group].met and not is_own and not by_group[group].own
        if infects_mine or _candidates(derived, group) == {p}:
            return True
    return False


def population_total(derived: Derivation, law: Law) -> Total:
    """The total of a conserved sum: a divisor of the infection rate, the start's, or 1."""
    model = derived.model
    start = derived.tidy(law.at(model.initial))
    number = start.xreplace(model.values)
    known = bool(number.is_number and number > 0)

    # One population is normalised unless its start is far off. Several may be shares of a whole.
    slack = sp.Rational(1, 2 if len(_closed_populations(derived)) < 2 else 50)

    def near(value: sp.Expr) -> bool:
        return bool(abs(number - value) <= slack * value)

    mine, namesakes = {populations(derived)[x] for x in law.weights}, _namesakes(derived)
    divisors = sorted({p for group in mine for p in _candidates(derived, group)}, key=str)
    if known:
        divisors = [p for p in divisors if p not in model.values or near(model.values[p])]
    if len(divisors) > 1:
        divisors = [p for p in divisors if p.name[0] in "Nn"] or divisors
    if len(divisors) == 1:
        (p,) = divisors
        if p in namesakes:
            is_size = namesakes[p] in mine
        else:
            is_size = (known and p in model.values) or not _has_rival(derived, p, mine)
        if is_size:
            return Total(p, ("the infection rate is divided by ", p))
    if start != 0 and not (known and start.is_number and near(sp.S.One)):
        return Total(start, ("that is the total of [initial]",))
    if divisors and start == 0:
        raise NotDerivable(
            f"the size of the population {law.sum} is not determined: it need not be "
            f"{' or '.join(map(str, divisors))}. Give it under [disease_free]"
        )
    return Total(sp.S.One, ("classes are taken to be fractions",))


@shared
def _closed_populations(derived: Derivation) -> list[frozenset[sp.Symbol]]:
    """The populations into which nobody is born."""
    groups, reactions = populations(derived), derived.model.reactions
    born = {groups[x] for r in reactions if not r.consumed for x in r.produced}
    return [group for group in dict.fromkeys(groups.values()) if group not in born]


def mismatch(model: Model, totals: Mapping[sp.Expr, sp.Expr]) -> list[str]:
    """Warnings for conserved sums that start at another total than the theory uses."""
    warnings = []
    for conserved, total in totals.items() if model.initial else ():
        start = conserved.xreplace({x: model.initial.get(x, sp.S.Zero) for x in model.classes})
        first, second = (amount.xreplace(model.values) for amount in (start, total))
        if first.is_number and second.is_number and abs(first - second) > abs(second) / 10**6:
            warnings.append(
                f"{conserved} starts at {float(first):g}, but the derivation is for a total of "
                f"{float(second):g}. Change [initial], or set the total under [disease_free]."
            )
    return warnings
