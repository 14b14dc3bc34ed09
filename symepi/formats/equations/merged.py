"""Gains and losses that merge because their constants are numbers: 0.3 I - 0.1 I is 0.2 I.

The drift is the same, but the reactions are then a guess, and with them the noise and R0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.errors import Place
from symepi.formats.equations.monomials import Drift, Monomials, multiplied_out
from symepi.formats.equations.terms import powers
from symepi.formats.expressions import Resolver
from symepi.model import Reaction
from symepi.notation.printing import to_text

#: Reads the right side of an equation, given the meaning of its names.
Reader = Callable[[Resolver], sp.Expr]

FIX = "Write the reactions, or name the constants and give their numbers as values."
_MOST_SHOWN = 5


def as_written(read: Reader, resolve: Resolver, classes: Set[sp.Symbol]) -> list[sp.Expr]:
    """The terms multiplied out, but not added up: each mention of a class is read as a stranger."""
    meant: dict[sp.Symbol, sp.Symbol] = {}

    def apart(name: str, place: Place) -> sp.Expr:
        meaning = resolve(name, place)
        strangers = {x: sp.Dummy() for x in meaning.free_symbols & classes}
        meant.update({stranger: x for x, stranger in strangers.items()})
        return meaning.xreplace(strangers)

    return [term.xreplace(meant) for term in terms(read(apart))]


def merged(
    drift: Drift,
    readers: Mapping[sp.Symbol, Reader],
    resolve: Resolver,
    reactions: Sequence[Reaction],
    classes: Set[sp.Symbol],
) -> list[str]:
    """A warning for each class whose gains and losses in the reactions are not those written."""
    numeric = [x for x in drift if any(powers(m, classes) for m in multiplied_out(drift[x]))]
    paired: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in numeric}
    for reaction in reactions:
        for x in reaction.change.keys() & paired.keys():
            paired[x] += terms(reaction.change[x] * reaction.rate)
    found = []
    for x in numeric:
        written = _cancelling(as_written(readers[x], resolve, classes), classes)
        read = _cancelling(paired[x], classes)
        doubtful = {m for m in (*written, *read) if written.get(m) != read.get(m)}
        doubtful.update(() if x in read else _net_growth(x, drift, reactions))
        if doubtful:
            names = " and ".join(sorted(map(to_text, doubtful)))
            found.append(
                f"In d{x}/dt, gains and losses in proportion to {names} merge into one number, so "
                "the pairing into reactions is a guess. The drift is exact, but R0, the incidence "
                f"and the noise may not be those that you mean. {FIX}"
            )
    return found[:_MOST_SHOWN]


def _cancelling(products: Iterable[sp.Expr], classes: Set[sp.Symbol]) -> Monomials:
    """For each product of classes with only a number in front, how much is gained and also lost."""
    gains, losses = Monomials(), Monomials()
    for number, m in (product.as_coeff_Mul() for product in products):
        if powers(m, classes):
            side = gains if number > 0 else losses
            side[m] = side.get(m, 0) + abs(number)
    return {m: min(gains[m], losses[m]) for m in gains if m in losses}


def _net_growth(x: sp.Symbol, drift: Drift, reactions: Sequence[Reaction]) -> Iterator[sp.Symbol]:
    """The x of 0.2 x - 0.3 x^2: perhaps infection less recovery, if alone or feeding a class."""
    own = multiplied_out(drift[x])
    is_crowded = own.get(x, 0) > 0 and any(r.change == {x: -1} for r in reactions)
    is_logistic = any(1 in bracket.args for bracket in drift[x].atoms(sp.Add))
    feeds = any(multiplied_out(drift[y]).get(x, 0) > 0 for y in drift if y != x)
    has_square = any(k < 0 and m.as_coeff_exponent(x)[1] == 2 for m, k in own.items())
    if is_crowded and has_square and not is_logistic and (feeds or len(drift) == 1):
        yield x
