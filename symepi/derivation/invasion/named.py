"""R0 in named quantities: exit rates, mean times, and the routes of transmission."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.matrices.linear import cofactor_sum, diagonal_blocks, sparse_rows
from symepi.algebra.rational.tidy import size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.generations import generation_blocks
from symepi.derivation.invasion.linearisation import Linearisation, infection_ends, linearisation
from symepi.derivation.naming.flows import Amounts, Channel, Flow, channels, mean_times
from symepi.derivation.naming.table import LONGEST_RESULT, PLAIN
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

_MOST_CLASSES, _MOST_CHANNELS = 40, 4
_LONGEST_ENTRY = 4


@shared
def named_linearisation(derived: Derivation) -> Linearisation:
    """F and V with a name for each exit rate, and for what the disease-free state brings to F."""
    linear, names = linearisation(derived), derived.names
    entries = [*linear.new.values(), *linear.transfers.values()]
    if sum(map(size, entries)) <= PLAIN or len(linear.classes) > _MOST_CLASSES:
        return linear
    transfers = {
        (i, j): names.leaving(linear.classes[i], entry) if i == j else names.own(entry)
        for (i, j), entry in sorted(linear.transfers.todok().items())
    }
    new: dict[tuple[int, int], sp.Expr] = {}
    for i, row in enumerate(sparse_rows(linear.new)):
        shared_part = _shared_part(list(row.values()))
        meaning = (
            f"the factor that the disease-free state brings to infection of {linear.classes[i]}"
        )
        label = names.preferred(names.label("share", 0), names.label("share", linear.classes[i]))
        name = names.name(label, names.folded(shared_part), meaning, least=_LONGEST_ENTRY + 1)
        new |= {(i, j): name * names.folded(entry / shared_part) for j, entry in row.items()}
    return replace(
        linear,
        new=sp.ImmutableSparseMatrix(*linear.new.shape, new),
        transfers=sp.ImmutableSparseMatrix(*linear.new.shape, transfers),
    )


def _shared_part(entries: list[sp.Expr]) -> sp.Expr:
    """The sums that are factors of every entry, but for plain complements such as 1 - p."""
    common = set.intersection(*(set(sp.Mul.make_args(e)) for e in entries)) if entries else set()
    bases = {factor: factor.as_base_exp()[0] for factor in common}
    return sp.Mul(*(f for f, b in bases.items() if b.is_Add and (size(b) > 2 or 1 not in b.args)))


@dataclass(frozen=True)
class Generations:
    """The next-generation matrix between channels: the distinct ways in which infections begin."""

    channels: list[Channel]
    #: For each channel, the new infections in unit time from one individual of each class.
    rates: list[Amounts]
    #: And the mean time that one of its infections spends in each class.
    times: list[Amounts]
    matrix: sp.Matrix
    #: With one channel, the part of R0 that each class transmits.
    routes: Amounts

    @property
    def blocks(self) -> list[sp.Matrix]:
        return [square for _, square in diagonal_blocks(self.matrix) if square.values()]


@shared
def generations(derived: Derivation) -> Generations | None:
    """None if infections begin in too many ways for names to help."""
    linear, names = named_linearisation(derived), derived.names
    infection_ends(derived)
    if len(linear.classes) > _MOST_CLASSES or len(linear.entry_rows) > 2 * _MOST_CHANNELS:
        return None
    classes, rows = linear.classes, sparse_rows(linear.new)
    arrivals = {
        x: sp.Add(*(rate * classes[j] for j, rate in row.items()))
        for x, row in zip(classes, rows, strict=True)
    }
    found = channels(names, arrivals, set(classes))
    if not 0 < len(found) <= _MOST_CHANNELS:
        return None
    rates = [
        {
            classes[j]: derived.tidy(rate / c.shares[c.first])
            for j, rate in rows[classes.index(c.first)].items()
        }
        for c in found
    ]
    flow = Flow.of(linear.transfers, classes)
    times = derived.attempt(lambda: [mean_times(names, flow, channel) for channel in found])
    if times is None:
        return None
    terms = [[{x: r * t[x] for x, r in own.items() if x in t} for t in times] for own in rates]
    if len(found) == 1:
        routes = _routes(derived, terms[0][0])
        return Generations(
            found, rates, times, sp.ImmutableMatrix([[sp.Add(*routes.values())]]), routes
        )

    def entry(i: int, j: int) -> sp.Expr:
        label = names.label("matrix", f"{i + 1}{j + 1}")
        meaning = f"the number who enter {found[i].title} from one who enters {found[j].title}"
        return names.name(label, sp.Add(*terms[i][j].values()), meaning)

    return Generations(found, rates, times, sp.ImmutableMatrix(len(found), len(found), entry), {})


def _routes(derived: Derivation, terms: Amounts) -> Amounts:
    if len(terms) == 1:
        return terms
    names = derived.names
    return {
        x: names.name(names.label("route", x), term, f"the part of R0 that {x} transmits")
        for x, term in terms.items()
    }


def is_plain(derived: Derivation) -> bool:
    """Whether R0 is so short in the model's own symbols that names would only hide it."""
    found = generation_blocks(derived, linearisation(derived))
    radii = [None] if found is None else [block.radius for block in found]
    return None not in radii and sum(map(size, radii)) <= PLAIN


def _radius(square: sp.Matrix) -> sp.Expr | None:
    n = square.rows
    if n == 1:
        return square[0, 0]
    if len(square.values()) == n and square.trace() == 0:
        return sp.Mul(*square.values()) ** sp.Rational(1, n)
    if n > 2:
        return None
    a, b, c, d = square
    return (a + d + sp.sqrt((a + d if 0 in (a, d) else a - d) ** 2 + 4 * b * c)) / 2


@shared
def reproduction_number(derived: Derivation) -> sp.Expr | None:
    """The name R0, for the spectral radius of F V^-1."""
    try:
        found, linear = generations(derived), linearisation(derived)
    except NotDerivable:
        return None
    if found is None or not found.blocks:
        return None
    names, meaning = derived.names, "the basic reproduction number, by generations"
    label = names.preferred(Label("R0"), Label("R0_ng", r"R_{0}^{\mathrm{NG}}"))
    radii = list(map(_radius, found.blocks))
    if is_plain(derived):
        radii = [names.own(block.radius) for block in generation_blocks(derived, linear) or []]
    if None not in radii:
        largest = sp.Max(*radii, evaluate=False) if len(radii) > 1 else sp.Add(*radii)
        return names.name(label, largest, meaning, least=0, longest=LONGEST_RESULT)
    z = sp.Dummy()
    equation = cofactor_sum((z * sp.eye(found.matrix.rows) - found.matrix).tolist())
    return names.root(label, z, equation, f"{meaning}: the largest root", linear.radius)


def threshold_forms(derived: Derivation) -> list[tuple[sp.Expr, sp.Basic | None]]:
    """Ways to write det(1 - K) for a block of K, each with what its being negative means."""
    number = reproduction_number(derived)
    found = None if number is None else generations(derived)
    if number is None or found is None:
        return []
    above = sp.Gt(number, 1, evaluate=False)
    forms: list[tuple[sp.Expr, sp.Basic | None]] = [(1 - number, above), (1 - number**2, above)]
    for square in found.blocks:
        if square.rows == 2 and 0 in square.diagonal() and len(found.blocks) == 1:
            forms.append(((1 - number) * (1 + square[0, 1] * square[1, 0] / number), above))
        elif square.rows == 2 and len(found.blocks) == 1:
            forms.append(((1 - number) * (1 + number - square.trace()), None))
        forms.append((cofactor_sum((sp.eye(square.rows) - square).tolist()), None))
    return forms


@shared
def critical_forms(derived: Derivation) -> list[sp.Matrix] | None:
    """1 - K for each block of K, where names make it shorter."""
    try:
        found = None if is_plain(derived) else generations(derived)
    except NotDerivable:
        return None
    return None if found is None else [sp.eye(square.rows) - square for square in found.blocks]
