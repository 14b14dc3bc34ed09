"""Whether the cluster equations close on the chain, and into which families of patterns.

A family is a run of n sites of one class, with at most one other site at each end. The search
starts from single sites, and follows every pattern that their equations bring in.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.spatial.geometry import geometry, rules
from symepi.derivation.spatial.patterns import Word, gathered, unordered, word_evolution
from symepi.errors import NotDerivable

#: The length of a run.
LENGTH = sp.Symbol("n", integer=True)
_MOST_FAMILIES = 60
#: From length 3 on, one more site adds the same terms, since rules reach one neighbour only.
_LENGTHS = (1, 2, 3, 4)
_LONGEST_COUNTED = 5
_MOST_COUNTED = 400


class Family(NamedTuple):
    """The patterns `left`, n sites of `run`, `right`, averaged with their mirror images."""

    left: Word
    run: sp.Symbol
    right: Word

    def word(self, n: int) -> Word:
        return *self.left, *[self.run] * n, *self.right


#: The density of a class, or a family. In an equation it comes with a length, or a shift of n.
Unknown: TypeAlias = sp.Symbol | Family
Equation = dict[tuple[Unknown, int], sp.Expr]


@dataclass(frozen=True)
class Hierarchy:
    """Closed equations: of densities in families at fixed lengths, and of families at n + shift."""

    densities: dict[sp.Symbol, Equation]
    families: dict[Family, Equation]

    @property
    def run(self) -> sp.Symbol | None:
        return next((family.run for family in self.families), None)


class _Open(Exception):
    """The equations bring in a pattern that belongs to no family."""


def require_chain(derived: Derivation) -> None:
    if geometry(derived).name != "chain":
        raise NotDerivable("the exact solution is for the chain: give --lattice chain")


@shared
def _equation(derived: Derivation, word: Word) -> dict[Word, sp.Expr]:
    change = word_evolution(word, rules(derived), geometry(derived).share)
    return gathered((unordered(w, derived.model.classes), rate) for w, rate in change.items())


@shared
def hierarchy(derived: Derivation, wanted: Word) -> Hierarchy:
    """The closed equations that these classes need. Raises `NotDerivable` if there are none."""
    require_chain(derived)
    changed = [rule.before[0] for rule in rules(derived).contacts]
    for run in dict.fromkeys(changed or wanted[:1]):
        try:
            return _Search(derived, run).closure(wanted)
        except _Open:
            continue
    counts = ", ".join(map(str, _census(derived, wanted)))
    raise NotDerivable(
        "the hierarchy does not close into runs of one class: the equations keep bringing in "
        f"patterns of new kinds ({counts}, ... of 1, 2, 3, ... sites). No exact solution follows; "
        "use the pair approximation, a small ring or simulation"
    )


def hierarchy_of(derived: Derivation, x: sp.Symbol) -> Hierarchy:
    """That of all the classes if it closes, and else that of one."""
    try:
        return hierarchy(derived, derived.model.classes)
    except NotDerivable as whole:
        try:
            return hierarchy(derived, (x,))
        except NotDerivable:
            raise whole from None


def _census(derived: Derivation, wanted: Word) -> Iterator[int]:
    """How many patterns of each length are needed, mirror images counted once."""
    found, pending = set[Word](), {(x,) for x in wanted}
    for length in range(1, _LONGEST_COUNTED + 1):
        while fresh := {word for word in pending if len(word) <= length} - found:
            found |= fresh
            pending |= {source for word in fresh for source in _equation(derived, word)}
        yield sum(len(word) == length for word in found)
        if len(pending) > _MOST_COUNTED:
            return


class _Search:
    def __init__(self, derived: Derivation, run: sp.Symbol) -> None:
        self.derived, self.run = derived, run

    def closure(self, wanted: Word) -> Hierarchy:
        found, pending = Hierarchy({}, {}), list[Unknown](wanted)
        while pending:
            unknown = pending.pop(0)
            if unknown in found.densities or unknown in found.families:
                continue
            if len(found.families) > _MOST_FAMILIES:
                raise NotDerivable(f"the hierarchy has over {_MOST_FAMILIES} families of patterns")
            if isinstance(unknown, Family):
                equation = found.families[unknown] = self.of_family(unknown)
            else:
                equation = found.densities[unknown] = self.of_density(unknown)
            pending += [source for source, _ in equation]
        return found

    def member(self, word: Word) -> tuple[Family, int]:
        """The family of a word, and the length of its run."""
        ends = [x for x in (word[0], word[-1]) if x != self.run]
        length = len(word) - len(ends)
        if length < 1 or word.count(self.run) != length:
            raise _Open
        ends.sort(key=self.derived.model.classes.index)
        return Family(tuple(ends[:-1]), self.run, tuple(ends[-1:])), length

    def of_density(self, x: sp.Symbol) -> Equation:
        terms = _equation(self.derived, (x,)).items()
        return {((w[0], 0) if len(w) == 1 else self.member(w)): rate for w, rate in terms}

    def at_length(self, family: Family, n: int) -> Equation:
        terms = _equation(self.derived, family.word(n)).items()
        members = ((self.member(word), rate) for word, rate in terms)
        return gathered(((source, length - n), rate) for (source, length), rate in members)

    def of_family(self, family: Family) -> Equation:
        """The coefficients are linear in n. They are read off at two lengths, and tried at all."""
        samples = {n: self.at_length(family, n) for n in _LENGTHS}
        equation: Equation = {}
        for key in dict.fromkeys(key for sample in samples.values() for key in sample):
            rates = {n: sample.get(key, sp.S.Zero) for n, sample in samples.items()}
            slope = self.derived.tidy(sp.expand_mul(rates[2] - rates[1]))
            if key[1] < 0 or any(
                sp.expand_mul(rates[1] + (n - 1) * slope - rates[n]) for n in rates
            ):
                raise _Open
            equation[key] = self.derived.tidy(sp.expand_mul(rates[1] - slope)) + slope * LENGTH
        return equation
