"""A linear flow between classes, solved in named mean times and chances."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field
from symepi.algebra.rational.tidy import factored
from symepi.derivation.naming.name import Depth, Name
from symepi.derivation.naming.table import Names
from symepi.notation.symbols import Label

Amounts = dict[sp.Symbol, sp.Expr]

_LARGEST_CYCLE = 12
_LONGEST_LINK = 8


@dataclass(frozen=True)
class Channel:
    """Arrivals that always divide among some classes in the same shares."""

    rate: sp.Expr
    shares: Amounts

    @property
    def first(self) -> sp.Symbol:
        return next(iter(self.shares))

    @property
    def title(self) -> str:
        return " or ".join(x.name for x in self.shares)


def channels(names: Names, arrivals: Amounts, variables: set[sp.Symbol]) -> list[Channel]:
    """The rates of arrival in each class, grouped where their ratio is free of the variables."""
    groups: list[Amounts] = []
    field = Field(arrivals.values())
    varying = {i for i, g in enumerate(field.generators) if g.free_symbols & variables}

    def is_alike(first: sp.Expr, second: sp.Expr) -> bool:
        ratio = field.of(first) / field.of(second)
        return varying.isdisjoint([*field.used(ratio.num), *field.used(ratio.den)])

    for x, rate in ((x, rate) for x, rate in arrivals.items() if field.of(rate)):
        group = next((g for g in groups if is_alike(rate, next(iter(g.values())))), {})
        groups += [] if group else [group]
        group[x] = rate
    found = []
    for group in groups:
        total, region = field.of(sp.Add(*group.values())), names.region
        shares = {x: factored(field, field.of(e) / total, region) for x, e in group.items()}
        rate = next(iter(group.values())) if len(group) == 1 else factored(field, total, region)
        found.append(Channel(rate, shares))
    return found


@dataclass(frozen=True)
class Flow:
    """Class x loses `out[x]` of its amount in unit time, and gains `into[x][y]` of that of y."""

    out: Amounts
    into: Mapping[sp.Symbol, Amounts]

    @classmethod
    def of(cls, matrix: sp.Matrix, classes: Sequence[sp.Symbol]) -> Flow:
        """From the matrix of losses, whose diagonal holds the exit rates."""
        into: dict[sp.Symbol, Amounts] = {x: {} for x in classes}
        for (i, j), entry in sorted(matrix.todok().items()):
            if i != j:
                into[classes[i]][classes[j]] = -entry
        return cls({x: matrix[i, i] for i, x in enumerate(classes)}, into)

    def reversed(self) -> Flow:
        into = {y: {x: row[y] for x, row in self.into.items() if y in row} for y in self.out}
        return Flow(self.out, into)

    def cycles(self) -> list[list[sp.Symbol]]:
        """The groups of classes that feed each other, each after those that feed it."""
        order = list(self.out)
        edges = [(x, y) for x, row in self.into.items() for y in row]
        groups = strongly_connected_components((order, edges))
        return [sorted(group, key=order.index) for group in groups]


def settle(
    names: Names, flow: Flow, source: Amounts, call: Callable[[sp.Symbol, sp.Expr], sp.Expr]
) -> Amounts:
    """The steady amounts under a constant source. `call` names each as it is found.

    Raises `ZeroDivisionError` if some classes keep all that enters them.
    """
    found: Amounts = {}
    for group in flow.cycles():
        fed = {x: source.get(x, sp.S.Zero) + _inflow(flow.into[x], found) for x in group}
        if any(amount != 0 for amount in fed.values()):
            for x, row, out in _unwound(names, flow, group, fed):
                found[x] = call(x, (fed[x] + _inflow(row, found)) / out)
    return found


def _inflow(row: Amounts, found: Amounts) -> sp.Expr:
    return sp.Add(*(rate * found[y] for y, rate in row.items() if y in found))


def _unwound(
    names: Names, flow: Flow, group: list[sp.Symbol], fed: Amounts
) -> list[tuple[sp.Symbol, Amounts, sp.Expr]]:
    """Remove the classes of a cycle from the last to the first, so each needs only earlier ones.

    It gives each class with its rates of gain and of lasting loss, and updates `fed`.
    """
    if len(group) > _LARGEST_CYCLE:
        raise TooHard(f"more than {_LARGEST_CYCLE} classes feed each other")
    links = {x: {y: rate for y, rate in flow.into[x].items() if y in group} for x in group}
    rules = []
    for z in reversed(group):
        row = links.pop(z)
        lasting = _lasting(names, z, flow.out[z], row.pop(z, sp.S.Zero))
        row = {y: _link(names, y, z, rate) for y, rate in row.items()}
        for x, own in links.items():
            share = own.pop(z, sp.S.Zero) / lasting
            fed[x] += share * fed[z]
            own |= {y: own.get(y, 0) + share * rate for y, rate in row.items() if share != 0}
        rules.append((z, row, lasting))
    return rules[::-1]


def _link(names: Names, y: sp.Symbol, z: sp.Symbol, rate: sp.Expr) -> sp.Expr:
    meaning = f"the rate at which {y} feeds {z}, directly or through later classes"
    return names.name(names.label("link", y, z), rate, meaning, Depth.TIME, least=_LONGEST_LINK)


def _lasting(names: Names, z: sp.Symbol, out: sp.Expr, back: sp.Expr) -> sp.Expr:
    """The rate of leaving a class for good, where some come `back`."""
    if names.samples.agree(out, back):
        raise ZeroDivisionError(f"nothing leaves {z} for good")
    if back == 0:
        return out
    if names.region.sign(back) != 1 or names.region.sign(out - back) != 1:
        return out - back
    meaning = f"the chance that one who leaves {z} comes back to it through later classes"
    return out * (1 - chance(names, names.label("chance", z), back / out, meaning))


def chance(names: Names, label: Label, expr: sp.Expr, meaning: str) -> sp.Expr:
    """A name for a probability, which proofs may take to be below 1 if that can be shown."""
    if names.samples.agree(expr, sp.S.One) and names.region.sign(1 - expr) == 0:
        return sp.S.One
    name = names.name(label, expr, meaning, Depth.TIME)
    if isinstance(name, Name) and not name.below_one:
        name.below_one = names.region.sign(1 - expr) == 1
    return name


def mean_times(names: Names, flow: Flow, channel: Channel, until: str = "") -> Amounts:
    """The time that one arrival spends in each class, on average."""
    moved = {y for r in names.model.reactions if r.consumed for y in r.produced}

    def call(x: sp.Symbol, time: sp.Expr) -> sp.Expr:
        start = f"one who enters {channel.title}"
        meaning = (
            f"the mean time that {start} spends in {x}{until}"
            if x in moved
            else f"the amount of {x}, summed over time, that {start} gives rise to{until}"
        )
        plain, first = names.label("time", x), channel.first
        labels = (plain, names.marked(plain, f"from_{first}", names.notation.latex(first)))
        return names.name(names.preferred(*labels), time, meaning, Depth.TIME)

    return settle(names, flow, channel.shares, call)
