"""The evolution equation of the probability of any pattern of sites, from the local rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from symepi.model.local import LocalRules, Rule
from symepi.notation.symbols import Label, name_to_latex

Site = Any
#: Some sites, each with its class. The other sites may hold anything.
Pattern = frozenset[tuple[Site, sp.Symbol]]
#: A pattern of consecutive sites.
Word = tuple[sp.Symbol, ...]
#: The ordered pairs of neighbours that hold a site, each with the factor on contact constants.
Links = Callable[[Site], Iterable[tuple[tuple[Site, Site], sp.Expr]]]


def evolution(pattern: Pattern, rules: LocalRules, links: Links) -> dict[Pattern, sp.Expr]:
    """The time derivative of a pattern's probability, as coefficients of other probabilities."""
    held = dict(pattern)
    edges = dict(link for site in held for link in links(site))
    places: list[tuple[Rule, tuple[Site, ...], sp.Expr]]
    places = [(rule, (site,), sp.S.One) for rule in rules.sites for site in held]
    places += [(rule, edge, factor) for rule in rules.contacts for edge, factor in edges.items()]
    change: dict[Pattern, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for rule, sites, factor in places:
        for sign, source in _gain_and_loss(held, rule, sites):
            change[source] += sign * factor * rule.constant
    return {source: rate for source, rate in change.items() if rate != 0}


def _gain_and_loss(
    held: Mapping[Site, sp.Symbol], rule: Rule, sites: tuple[Site, ...]
) -> Iterator[tuple[int, Pattern]]:
    """A rule makes the pattern if its outcome fits it, and destroys it if its start does."""
    for sign, side in ((1, rule.after), (-1, rule.before)):
        if all(held.get(site, x) == x for site, x in zip(sites, side, strict=True)):
            yield sign, frozenset({**held, **dict(zip(sites, rule.before, strict=True))}.items())


def word_evolution(
    word: Word, rules: LocalRules, share: sp.Expr, branches: sp.Expr | int = 1
) -> dict[Word, sp.Expr]:
    """The same for consecutive sites, each end of which has `branches` further neighbours."""

    def links(site: int) -> Iterator[tuple[tuple[int, int], sp.Expr]]:
        for other in (site - 1, site + 1):
            factor = share if 0 <= other < len(word) else share * branches
            yield from (((site, other), factor), ((other, site), factor))

    change = evolution(frozenset(enumerate(word)), rules, links)
    return gathered((tuple(x for _, x in sorted(p)), rate) for p, rate in change.items())


def gathered(terms: Iterable[tuple[Any, sp.Expr]]) -> dict[Any, sp.Expr]:
    """The coefficients of equal keys added up, without those that cancel."""
    sums: dict[Any, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for key, coefficient in terms:
        sums[key] += coefficient
    return {key: total for key, total in sums.items() if sp.expand_mul(total) != 0}


def unordered(word: Word, classes: Word) -> Word:
    """A word or its mirror image, whichever starts with the earlier class."""
    return min(word, word[::-1], key=lambda w: [classes.index(x) for x in w])


def probability(word: Word) -> Label:
    """The label of a word's probability: P_S_I in text, and [S I] in print."""
    return bracketed("_".join(map(str, word)), r" \, ".join(name_to_latex(x.name) for x in word))


def bracketed(text: str, tex: str) -> Label:
    return Label(f"P_{text}", f"{{[{tex}]}}")


def rate_of(label: Label) -> Label:
    return Label(f"d{label.name}/dt", rf"\frac{{d {label.tex}}}{{dt}}")
