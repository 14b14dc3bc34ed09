"""The pair equations near the disease-free state.

The pairs that hold a class which is absent there are small. The closure divides by the density of
a triple's middle site. If that class is present, the term is linear in the small pairs, or
negligible. If it is absent, the term is a small pair times a ratio of small quantities: the
chance q(Y|X) that a neighbour of X is Y. These ratios have to be found together with the growth.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symepi.algebra.matrices.linear import blocks
from symepi.algebra.rational.systems import solve_system
from symepi.algebra.rational.tidy import positivity
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.populations import populations
from symepi.derivation.spatial.closures import all_pairs, exact_equation, halves, pair_closure
from symepi.derivation.spatial.geometry import region, rules
from symepi.derivation.spatial.patterns import Word, probability, unordered
from symepi.errors import NotDerivable
from symepi.model.local import starting_fractions
from symepi.notation.symbols import Label, name_to_latex

_MOST_CLASSES = 16


@dataclass(frozen=True)
class Background:
    """The state without disease: the probability of each pair of the classes that are present."""

    classes: Word
    pairs: Mapping[Word, sp.Expr]
    conditions: tuple[sp.Basic, ...] = ()

    def density(self, x: sp.Symbol) -> sp.Expr:
        return sp.Add(*(self.pairs[unordered((x, y), self.classes)] for y in self.classes))

    def beside(self, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        """The chance that a neighbour of x is y."""
        return self.pairs[unordered((x, y), self.classes)] / self.density(x)


def _present(derived: Derivation) -> Word:
    present = tuple(x for x, amount in disease_free(derived).state.items() if amount != 0)
    if not present:
        raise NotDerivable("the disease-free state is empty")
    return present


def independent_background(derived: Derivation) -> dict[sp.Symbol, sp.Expr] | None:
    """The densities without disease. None if contacts go on there, and so correlate the sites."""
    present, local, state = _present(derived), rules(derived), disease_free(derived).state
    if any(set(rule.before) <= set(present) for rule in local.contacts):
        return None
    unit = {local.population: sp.S.One} if local.population else {}
    found: dict[sp.Symbol, sp.Expr] = {}
    for group, share in _shares(derived).items():
        total = sp.Add(*(state[x] for x in group))
        found |= {x: share * state[x] / total for x in group if x in present}
    return {x: derived.tidy(found[x].xreplace(unit)) for x in present}


def _shares(derived: Derivation) -> dict[frozenset[sp.Symbol], sp.Expr]:
    """The fraction of the sites that each separate population holds, such as hosts and vectors."""
    model = derived.model
    groups = dict.fromkeys(populations(derived)[x] for x in _present(derived))
    if len(groups) == 1 or model.disease_free:
        return {frozenset(model.classes): sp.S.One}
    if not (start := starting_fractions(model)):
        raise NotDerivable(
            "the classes form separate populations, whose shares of the sites are not known. "
            "Give them under [initial] or [disease_free]"
        )
    return {group: sp.Add(*(start[x] for x in group)) for group in groups}


@shared
def background(derived: Derivation) -> Background:
    present, density = _present(derived), independent_background(derived)
    if density is None:
        return _correlated(derived, present)
    pairs = {(x, y): density[x] * density[y] for x, y in all_pairs(present)}
    return Background(present, pairs, disease_free(derived).conditions)


def _correlated(derived: Derivation, present: Word) -> Background:
    """The stationary state of the pair equations, with every pair of these classes present."""
    unknown = Background(present, {pair: probability(pair) for pair in all_pairs(present)})
    known = {probability((x,)): unknown.density(x) for x in present}
    equations = [sp.Add(*known.values()) - 1]
    for pair in unknown.pairs:
        terms = sp.Add.make_args(pair_closure(derived, pair))
        allowed = {*known, *unknown.pairs.values()}
        kept = (t for t in terms if {s for s in t.free_symbols if isinstance(s, Label)} <= allowed)
        equations.append(sp.Add(*kept).xreplace(known))
    symbols = list(unknown.pairs.values())
    branches = derived.attempt(lambda: solve_system(equations, symbols, region(derived))) or []
    states = []
    for branch in branches:
        conditions = positivity(branch.values.values(), region(derived))
        if branch.root is None and not branch.free and conditions is not None:
            pairs = {pair: branch.values[symbol] for pair, symbol in unknown.pairs.items()}
            states.append(Background(present, pairs, conditions))
    if len(states) != 1:
        raise NotDerivable(
            f"contacts go on among {', '.join(map(str, present))} without the disease, and no "
            "single stationary state of their pair equations was found"
        )
    return states[0]


@dataclass(frozen=True)
class Term:
    """`rate` times the small pair `source`, and times q(Y|X) if `ratio` is (X, Y)."""

    target: Word
    source: Word
    rate: sp.Expr
    ratio: Word | None = None


def ratio_label(ratio: Word) -> Label:
    x, y = ratio
    return Label(f"q_{y}_{x}", f"q_{{{name_to_latex(y.name)} | {name_to_latex(x.name)}}}")


@dataclass(frozen=True)
class Invasion:
    classes: Word
    background: Background
    #: The small pairs that a seed can fill: those with an infected site, and the others.
    active: tuple[Word, ...]
    passive: tuple[Word, ...]
    terms: tuple[Term, ...]
    #: The (target, source) of each term that infects a site whose neighbour is uninfected.
    births: frozenset[tuple[Word, Word]]

    @cached_property
    def matrix(self) -> sp.Matrix:
        """The coefficients of the active pairs in their own equations, with the ratios named."""
        index = {pair: i for i, pair in enumerate(self.active)}
        matrix = sp.zeros(len(index))
        for term in self.terms:
            if term.target in index:
                ratio = ratio_label(term.ratio) if term.ratio else 1
                matrix[index[term.target], index[term.source]] += term.rate * ratio
        return matrix.as_immutable()

    @cached_property
    def cycles(self) -> list[list[int]]:
        """The irreducible blocks that can grow, each with the pairs that are born last."""
        found = []
        for block in blocks(self.matrix):
            pairs = {self.active[i] for i in block}
            born = {target for target, source in self.births if {target, source} <= pairs}
            found += [sorted(block, key=lambda i: self.active[i] in born)] if born else []
        return found

    @cached_property
    def is_linear(self) -> bool:
        """Whether growth is decided without the ratios."""
        ratios = {ratio_label(term.ratio) for term in self.terms if term.ratio}
        return all(ratios.isdisjoint(self.matrix.extract(c, c).free_symbols) for c in self.cycles)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """The parameters on which growth depends."""
        squares = [self.matrix.extract(cycle, cycle) for cycle in self.cycles]
        exprs = squares if self.is_linear else [term.rate for term in self.terms]
        return frozenset().union(*(expr.free_symbols for expr in exprs))


@shared
def invasion(derived: Derivation) -> Invasion:
    classes, infected = rules(derived).classes, set(infection(derived).infected)
    if len(classes) > _MOST_CLASSES:
        raise NotDerivable(f"over {_MOST_CLASSES} classes make too many pairs")
    state = background(derived)
    small = [pair for pair in all_pairs(classes) if not set(pair) <= set(state.classes)]
    terms = [term for pair in small for term in _small_terms(derived, pair)]
    filled = {unordered((x, y), classes) for x in state.classes for y in infected}

    def acts(term: Term) -> bool:
        return term.source in filled and (
            not term.ratio or unordered(term.ratio, classes) in filled
        )

    while fresh := {term.target for term in terms if acts(term)} - filled:
        filled |= fresh
    terms = [term for term in terms if acts(term)]
    active = tuple(pair for pair in small if pair in filled and infected & set(pair))
    passive = tuple(pair for pair in small if pair in filled and pair not in active)
    if any(term.target in active and term.source not in active for term in terms):
        raise NotDerivable("an uninfected class causes infection, so the pairs do not separate")
    found = Invasion(classes, state, active, passive, tuple(terms), frozenset(_births(derived)))
    if not found.cycles:
        raise NotDerivable(
            f"with only {', '.join(map(str, state.classes))} present before the disease, no chain "
            "of infections passes from pair to pair"
        )
    return found


def _small_terms(derived: Derivation, pair: Word) -> Iterator[Term]:
    """The terms of first order in one pair's equation."""
    state, classes = background(derived), derived.model.classes
    infected = set(infection(derived).infected)
    for word, rate in exact_equation(derived, pair).items():
        absent = [x for x in word if x not in state.classes]
        if len(word) == 2:
            yield Term(pair, word, rate)
        elif word[1] in absent:
            first, second = halves(word, classes)
            keeps_first = (first == pair, bool(infected & set(first)))
            if keeps_first >= (second == pair, bool(infected & set(second))):
                yield Term(pair, first, rate, word[1:])
            else:
                yield Term(pair, second, rate, (word[1], word[0]))
        elif len(absent) == 1:
            near, middle, far = word if word[0] in absent else word[::-1]
            chance = derived.tidy(state.beside(middle, far))
            yield Term(pair, unordered((near, middle), classes), rate * chance)


def _births(derived: Derivation) -> Iterator[tuple[Word, Word]]:
    """A contact infects one site of an uninfected pair: the pair made, and the pair in contact."""
    infected, classes = set(infection(derived).infected), derived.model.classes
    for rule in rules(derived).contacts:
        for old, new in zip(rule.before, rule.after, strict=True):
            if old not in infected and new in infected:
                made = (unordered((x, new), classes) for x in classes if x not in infected)
                yield from ((pair, unordered(rule.before, classes)) for pair in made)
