"""The equations of the moments: exact and unclosed, and with the normal closure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import active_classes, rates_of
from symepi.derivation.kinetics.rates import size_label
from symepi.derivation.outbreak.start import rates_at_totals
from symepi.derivation.quantity import Formula, Prose, Quantity, Step
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

TITLE = "Moment equations"
ORDER = 85

#: The power of each class of the model in a moment.
Powers = tuple[int, ...]

_HIGHEST_ORDER = 10
_MOST_EQUATIONS = 500
_MOST_LISTED_CLASSES = 3


def moment(derived: Derivation, powers: Powers) -> sp.Expr:
    """The symbol of a raw moment, such as m_S_I for the mean of S I."""
    pairs = [(x, n) for x, n in zip(derived.model.classes, powers, strict=True) if n]
    if not pairs:
        return sp.S.One
    tex = " ".join(
        derived.notation.latex(x) if n == 1 else f"{{{derived.notation.latex(x)}}}^{{{n}}}"
        for x, n in pairs
    )
    name = "_".join(["m", *(x.name for x, n in pairs for _ in range(n))])
    return derived.notation.label(name, rf"\langle {tex} \rangle")


def _monomials(derived: Derivation, rate: sp.Expr) -> dict[Powers, sp.Expr] | None:
    classes, found = derived.model.classes, dict[Powers, sp.Expr]()
    for term in terms(sp.expand_multinomial(rate)):
        constant, varying = term.as_independent(*classes, as_Add=False)
        factors = {} if varying == 1 else varying.as_powers_dict()
        if not all(x in classes and sp.S(n).is_Integer and n > 0 for x, n in factors.items()):
            return None
        powers = tuple(int(factors.get(x, 0)) for x in classes)
        found[powers] = found.get(powers, 0) + constant
    return found


@shared
def _rates(derived: Derivation) -> tuple[list[dict[Powers, sp.Expr]], tuple[Prose, ...]]:
    """Each rate as a polynomial in the classes, and what that assumes."""
    model, notes, found = derived.model, list[Prose](), []
    if model.events:
        raise NotDerivable("the model has events, which the moment equations do not follow")
    for number, (reaction, rate) in enumerate(zip(model.reactions, rates_of(model), strict=True)):
        polynomial = _monomials(derived, rate)
        if polynomial is None and (model.initial or "linearisation" in derived):
            state = model.initial or disease_free(derived).state
            state = {x: state.get(x, sp.S.Zero) for x in model.classes}
            polynomial = _monomials(derived, rates_at_totals(derived, state)[number])
            origin = "in [initial]" if model.initial else "at the disease-free state"
            notes.append((f"In the rates, each conserved sum is replaced by its total {origin}.",))
        if polynomial is None:
            raise NotDerivable(
                f"the rate of {reaction} is not a polynomial in the classes, so its mean is no sum "
                "of moments. For a large population see covariance_rate"
            )
        if max(reaction.reactants.values(), default=0) > 1:
            notes.append((f"This neglects that {reaction} stops when it is short of reactants.",))
        found.append(polynomial)
    return found, tuple(dict.fromkeys(notes))


def _below(powers: Powers) -> Iterator[tuple[Powers, Powers, int]]:
    """Each way to split the powers in two, with its binomial coefficient."""
    for part in itertools.product(*(range(n + 1) for n in powers)):
        rest = tuple(n - k for n, k in zip(powers, part, strict=True))
        yield part, rest, math.prod(map(math.comb, powers, part))


@shared
def moment_rate_terms(derived: Derivation, powers: Powers) -> dict[Powers, sp.Expr]:
    """The coefficient of each moment in N Σ_r <w_r (m(x + ν_r/N) - m(x))>."""
    model, size, found = derived.model, size_label(derived), dict[Powers, sp.Expr]()
    for reaction, rate in zip(model.reactions, _rates(derived)[0], strict=True):
        change = [reaction.change.get(x, 0) for x in model.classes]
        for moved, kept, ways in _below(powers):
            jump = ways * math.prod(map(pow, change, moved)) * any(moved)
            for own, constant in rate.items() if jump else ():
                key = tuple(a + b for a, b in zip(own, kept, strict=True))
                found[key] = found.get(key, 0) + jump * constant / size ** (sum(moved) - 1)
    return {key: coefficient for key, coefficient in found.items() if coefficient != 0}


def _recursion(derived: Derivation, powers: Powers, order: int, highest: int) -> sp.Expr:
    """The terms of m(a + e) = Σ C(a, b) κ(b + e) m(a - b) with cumulants up to `highest`."""
    first = next(i for i, n in enumerate(powers) if n)
    parts = []
    for part, rest, ways in _below(tuple(n - (i == first) for i, n in enumerate(powers))):
        if sum(part) < highest:
            raised = tuple(n + (i == first) for i, n in enumerate(part))
            parts.append(ways * _cumulant(derived, raised) * closed_moment(derived, rest, order))
    return sp.Add(*(term for part in parts for term in terms(part)))


@shared
def _cumulant(derived: Derivation, powers: Powers) -> sp.Expr:
    return moment(derived, powers) - _recursion(derived, powers, sum(powers), sum(powers) - 1)


@shared
def closed_moment(derived: Derivation, powers: Powers, order: int) -> sp.Expr:
    """A moment in terms of those up to `order`, when the cumulants beyond it vanish."""
    if sum(powers) <= order:
        return moment(derived, powers)
    return _recursion(derived, powers, order, order)


def up_to(derived: Derivation, order: int) -> list[Powers]:
    """The moments of the classes that matter to the dynamics, by rising order."""
    _require_order(order)
    active, classes = active_classes(derived), derived.model.classes
    if math.comb(len(active) + order, order) - 1 > _MOST_EQUATIONS:
        raise NotDerivable(
            f"that makes more than {_MOST_EQUATIONS} equations: ask for them one at a time, as "
            "moment_rate.CLASS.CLASS"
        )
    groups = (itertools.combinations_with_replacement(active, n + 1) for n in range(order))
    return [tuple(map(chosen.count, classes)) for group in groups for chosen in group]


def _require_order(order: int) -> None:
    if not 1 <= order <= _HIGHEST_ORDER:
        raise NotDerivable(f"the order of a moment is from 1 to {_HIGHEST_ORDER}")


def _named(derived: Derivation, words: str) -> Powers:
    chosen = [derived.model.class_named(word) for word in words.split(".")]
    _require_order(len(chosen))
    return tuple(map(chosen.count, derived.model.classes))


def rate_of_moment(derived: Derivation, powers: Powers, closure: int | None = None) -> Quantity:
    order = closure or _HIGHEST_ORDER + max(sum(key) for rate in _rates(derived)[0] for key in rate)
    parts = moment_rate_terms(derived, powers).items()
    expr = sp.Add(*(c * closed_moment(derived, key, order) for key, c in parts))
    label = derived.notation.rate_of(moment(derived, powers))
    size = ("Here ", size_label(derived), " is the size: the individuals in one unit of a class.")
    notes = (*_rates(derived)[1], *([size] if expr.has(size_label(derived)) else []))
    closed = f", closed at order {closure}" if closure else ""
    return Quantity(f"rate of change of a moment{closed}", label, expr, notes=notes)


@provides("moment_rate.{words}")
def moment_rate(derived: Derivation, words: str) -> Quantity:
    return rate_of_moment(derived, _named(derived, words))


@provides("normal_moment_rate.{n}.{words}")
def normal_moment_rate(derived: Derivation, order: int, words: str) -> Quantity:
    _require_order(order)
    powers = _named(derived, words)
    if sum(powers) > order:
        raise NotDerivable(f"a closure at order {order} follows no moment of a higher order")
    return rate_of_moment(derived, powers, order)


def _second_order(derived: Derivation) -> list[tuple[int]]:
    if len(active_classes(derived)) > _MOST_LISTED_CLASSES:
        raise NotDerivable("they are many: ask for moments.2 or moments.normal.2 by name")
    return [(2,)]


def _equations(rates: list[Quantity]) -> list[Formula]:
    return [formula for rate in rates for formula in rate.formulas()]


@provides("moments.{n}", listing=_second_order)
def moments(derived: Derivation, order: int) -> Quantity:
    rates = [rate_of_moment(derived, powers) for powers in up_to(derived, order)]
    example = Label("m_X_Y", r"\langle X Y \rangle")
    step = Step(
        "Write ", example, " for the mean of a product of classes. The master equation gives the "
        f"moments up to order {order} exactly:", *_equations(rates),
    )  # fmt: skip
    notes = dict.fromkeys(note for rate in rates for note in rate.notes)
    return Quantity(f"moment equations to order {order}", steps=(step,), notes=tuple(notes))


@provides("moments.normal.{n}", listing=_second_order)
def normal_moments(derived: Derivation, order: int) -> Quantity:
    followed = up_to(derived, order)
    used = {key for powers in followed for key in moment_rate_terms(derived, powers)}
    beyond = sorted((key for key in used if sum(key) > order), reverse=True)
    rules = (Formula(moment(derived, key), closed_moment(derived, key, order)) for key in beyond)
    rates = [rate_of_moment(derived, powers, order) for powers in followed]
    steps: tuple[Step, ...] = (
        Step(f"The normal closure sets the cumulants beyond order {order} to zero:", *rules),
        Step("That approximation closes the equations:", *_equations(rates)),
    )
    if not beyond:
        steps = (
            Step(f"Up to order {order} the equations close by themselves:", *_equations(rates)),
        )
    notes = dict.fromkeys(note for rate in rates for note in rate.notes)
    return Quantity(f"moment equations closed at order {order}", steps=steps, notes=tuple(notes))
