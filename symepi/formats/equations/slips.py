"""Warnings about what is legal in a model, but is more often a slip."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from symepi.formats.equations.matching import match
from symepi.formats.equations.merged import FIX
from symepi.formats.equations.terms import Signs, Splitter, Term, grouped
from symepi.model import Model, Reaction
from symepi.model.names import spelt_out
from symepi.notation.printing import is_negative, to_text

_MOST_SHOWN = 10
_E = sp.Symbol("e")


def with_doubts(model: Model, advice: str = "") -> Model:
    """Add warnings of look-alike names, and of rates that drain an empty class."""
    doubts, spellings = [], dict[str, sp.Symbol]()
    for symbol in (*model.classes, *model.parameters):
        twin = spellings.setdefault(spelt_out(symbol.name), symbol)
        if twin != symbol:
            doubts.append(f"{twin} and {symbol} are read as two different symbols.")
    for reaction in model.reactions:
        plain = reaction.rate.free_symbols.isdisjoint(model.signed) and not reaction.rate.atoms(
            sp.Add, sp.Function
        )
        if plain and is_negative(reaction.rate):
            doubts.append(f"{reaction.place}: the rate of {reaction} is negative.")
        for power in sorted(reaction.rate.atoms(sp.Pow), key=str):
            if power.base == _E and not power.exp.is_number:
                doubts.append(f"{reaction.place}: e is a symbol. For Euler's number, write exp().")
        for x in reaction.consumed:
            if x not in reaction.rate.free_symbols:
                doubts.append(
                    f"{reaction.place}: the rate of {reaction} does not depend on {x}, so it goes "
                    f"on when {x} is empty. {advice}".strip()
                )
    return replace(model, warnings=(*model.warnings, *dict.fromkeys(doubts)))


def negative_rate(reaction: Reaction, signs: Signs) -> Iterator[str]:
    """A warning, unless the rate only falls to zero as the reaction uses up a remainder."""
    factor = signs.doubtful(reaction.rate)
    if factor is not None and not (signs.is_remainder(factor) and factor.has(*reaction.produced)):
        yield (
            f"{reaction.place}: the rate of {reaction} is negative where {to_text(factor)} is. "
            "The drift holds there, but the noise and the stochastic methods do not."
        )


def one_sided(reactions: list[Reaction], signs: Signs) -> list[str]:
    """A warning if a term leaves one class and enters another by two separate reactions."""
    drift: dict[sp.Symbol, sp.Expr] = {}
    for reaction in reactions:
        if len(reaction.change) == 1:
            [(x, change)] = reaction.change.items()
            drift[x] = drift.get(x, 0) + change * reaction.rate
    moves = [
        f"{to_text(flow[0].rate)} leaves {flow[0].owner} and enters {flow[-1].owner}"
        for flow in match(Splitter(drift, signs).terms())
        if flow[0].sign < 0 < flow[-1].sign
    ]
    if not moves:
        return []
    return [
        f"One-sided reactions make the noise doubtful: {'; '.join(moves[:5])}, by reactions that "
        "fire independently. The drift is unaffected. If such a term moves individuals, write it "
        "as one reaction with both sides."
    ]


def slips(flows: list[list[Term]], show: Callable[[sp.Expr], str]) -> list[str]:
    """Terms that seem to leave one class and arrive in another in a different amount."""
    found = [
        (flow[0].owner, flow[0].uneven, flow[1].owner, flow[1].uneven)
        for flow in flows
        if flow[0].uneven is not None
    ]
    loose, classes = _Loose(flows), {term.owner for flow in flows for term in flow}
    for gain in loose.gains:
        if gain.owner not in {arrival for _, _, arrival, _ in found}:
            suspects = [loss for loss in loose.losses if loose.resemble(loss, gain)]
            found += [(loss.owner, loss.rate, gain.owner, gain.rate) for loss in suspects[:1]]
        if len(found) >= _MOST_SHOWN:
            break
    return [*loose.unsigned(show)][:_MOST_SHOWN] + [
        f"{source} loses {show(lost)}, but {target} gains {show(gained)}. If that is one flow, "
        "one of the two is mistyped; as they stand, the difference is a separate birth or death."
        + _of_numbers(lost, gained, classes)
        for source, lost, target, gained in found[:_MOST_SHOWN]
    ]


def _of_numbers(lost: sp.Expr, gained: sp.Expr | None, classes: set[sp.Symbol]) -> str:
    is_numeric = gained is not None and (lost / gained).is_number and lost.free_symbols <= classes
    return f" Numbers alone do not say which terms are one flow. {FIX}" if is_numeric else ""


class _Loose:
    """The terms that found no partner."""

    def __init__(self, flows: list[list[Term]]) -> None:
        alone = [flow[0] for flow in flows if len(flow) == 1]
        losses = [term for term in alone if term.sign < 0]
        per_head = Counter(term.coefficient for term in losses if term.monomial == term.owner)
        #: Classes with a death rate that others have too.
        mortal = [t for t in losses if t.monomial == t.owner and per_head[t.coefficient] > 1]
        self.losses = [term for term in losses if term not in mortal]
        self.gains = [term for term in alone if term.sign > 0 and term.monomial != 1]
        linked = {term.owner for flow in flows if len(flow) > 1 for term in flow}
        #: Classes that decay on their own and exchange with none, such as pathogen in water.
        self.reservoirs = {term.owner for term in self.losses} - linked
        self.reservoirs -= {term.owner for term in mortal}

    def unsigned(self, show: Callable[[sp.Expr], str]) -> Iterator[str]:
        """Two classes gain the same term, which one of them could be losing."""
        for rate, same in grouped(self.gains, "rate").items():
            if len(same) > 1 and any(term.owner in _above(term.monomial) for term in same):
                owners = " and ".join(term.owner.name for term in same)
                yield f"{owners} gain {show(rate)}, and no class loses it. Is a sign mistyped?"

    def resemble(self, loss: Term, gain: Term) -> bool:
        if loss.owner == gain.owner:
            return False
        if loss.monomial != gain.monomial:
            births = gain.monomial.is_Add
            related = loss.coefficient.free_symbols & gain.coefficient.free_symbols
            same_classes = _above(loss.monomial) == _above(gain.monomial)
            alike = loss.coefficient == gain.coefficient or (bool(related) and same_classes)
            return alike and not births
        shed = gain.owner in self.reservoirs and loss.monomial == loss.owner
        return not shed


def _above(monomial: sp.Expr) -> set[sp.Symbol]:
    """The classes that stand as plain factors."""
    return {factor for factor in sp.Mul.make_args(monomial) if factor.is_Symbol}
