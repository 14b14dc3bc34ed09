"""The two basic reproduction numbers, and the effective one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, Undefined
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import factor, size
from symepi.algebra.signs.zero import is_zero
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.generations import (
    Block,
    generation_blocks,
    spectral_radius,
)
from symepi.derivation.invasion.growth import alpha_label, g_form, growth_name, with_alpha
from symepi.derivation.invasion.linearisation import (
    Linearisation,
    Routes,
    generation_routes,
    linearisation,
    linearise,
)
from symepi.derivation.invasion.named import (
    generations,
    is_plain,
    named_linearisation,
    reproduction_number,
)
from symepi.derivation.kinetics.dynamics import Vector, drift_of
from symepi.derivation.naming.name import formula_of, has_closed_form
from symepi.derivation.naming.table import PLAIN
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, in_names, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import incidence_of, infection
from symepi.derivation.registry import Ambiguous, provides
from symepi.derivation.sources import Cite
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text
from symepi.notation.symbols import Label

TITLE = "Reproduction numbers"
ORDER = 30

_MOST_ROUTES = 8
_PRODUCT = Label("F V^-1", r"\mathbf{F} \mathbf{V}^{-1}")
#: The meaning and the label of each number.
BY_GENERATIONS = (
    "basic reproduction number, by generations",
    Label("R0.next_generation", r"R_{0}^{\mathrm{NG}}"),
)
FROM_GROWTH = (
    "basic reproduction number, from the growth rate",
    Label("R0.growth", r"R_{0}^{\mathrm{growth}}"),
)
AT_THE_START = "reproduction number at the start", Label("R0.initial", r"R_{0}^{\mathrm{init}}")


def _infected_pairs(derived: Derivation) -> Iterator[tuple[sp.Symbol, ...]]:
    classes = linearisation(derived).classes
    return itertools.product(classes, repeat=2)


def _entry(derived: Derivation, letter: str, matrix: sp.Matrix, *pair: sp.Symbol) -> Quantity:
    linear = linearisation(derived)
    for x in pair:
        if x not in linear.classes:
            raise NotDerivable(f"{x} is not an infected class")
    return Quantity(
        f"entry of the matrix {letter}",
        derived.notation.indexed(letter, letter, *pair),
        matrix[linear.classes.index(pair[0]), linear.classes.index(pair[1])],
        conditions=linear.conditions,
        notes=linear.notes,
    )


@provides("F.{class}.{class}", listing=_infected_pairs, shown=False)
def new_infections(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    return _entry(derived, "F", linearisation(derived).new, x, y)


@provides("V.{class}.{class}", listing=_infected_pairs, shown=False)
def transfers(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    return _entry(derived, "V", linearisation(derived).transfers, x, y)


@provides("R0.next_generation", headline=True)
def next_generation(derived: Derivation) -> Quantity:
    linear = linearisation(derived)
    quantity = spectral_radius(derived, linear, *BY_GENERATIONS)
    named, number = named_linearisation(derived), reproduction_number(derived)
    if number is None or is_plain(derived):
        named, number = linear, None
    split = Step(
        "Split the infected block, in the order ", *some(linear.classes, ", "), ", as ",
        Label("F") - Label("V"), ": new infections, and all other transfers ",
        Cite("driessche2002"), ".",
        Formula(Label("F"), named.new), Formula(Label("V"), named.transfers),
    )  # fmt: skip
    last = Step("The spectral radius of ", _PRODUCT, " counts the cases that one case causes:")
    quantity = replace(quantity, steps=(split, *_structure(derived), last))
    if number is None:
        return quantity
    if quantity.expr is None and has_closed_form(number):
        return in_names(derived.names, quantity, formula_of(number))
    return replace(quantity, brief=formula_of(number))


def _structure(derived: Derivation) -> Iterator[Step]:
    """What the channels and the blocks of K say about its spectral radius."""
    found = generations(derived)
    if found is None or not found.blocks:
        return
    matrix = found.matrix
    matrix = matrix.applyfunc(derived.names.spelt_out) if is_plain(derived) else matrix
    if len(found.channels) > 1:
        yield Step(
            "Infections begin in ", *some(c.title for c in found.channels), ". The numbers that "
            "one of each kind causes form the part of ", _PRODUCT, " that matters:",
            Formula(derived.names.label("matrix"), matrix),
        )  # fmt: skip
    if len(found.blocks) > 1:
        yield Step(
            "Infection persists separately in its blocks, as it does in competing strains or in "
            "hosts that do not infect each other in turn. The largest number decides."
        )
    elif len(found.routes) > 1:
        yield Step(
            "Each route of transmission, through ", *some(found.routes), ", adds its rate of "
            "infection times the time spent in that class.",
        )  # fmt: skip


def _by_class(linear: Linearisation, block: Block, parts: Routes) -> dict[sp.Symbol, sp.Expr]:
    """The trace of a block, split by the class that transmits."""
    terms: dict[int, sp.Expr] = {}
    for k, term in (item for i in block.rows for item in parts.get((i, i), {}).items()):
        terms[k] = terms.get(k, 0) + term
    return {linear.classes[k]: terms[k] for k in sorted(terms)}


@shared
def _routes(derived: Derivation) -> dict[sp.Symbol, sp.Expr]:
    linear = linearisation(derived)
    found, parts = generation_blocks(derived, linear), generation_routes(derived, linear)
    if not found or parts is None or len(found) > 1 or not found[0].additive:
        raise NotDerivable("R0 is a sum over routes only where F V^-1 has rank one")
    return _by_class(linear, found[0], parts)


def _route_classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    try:
        classes = list(_routes(derived))
    except NotDerivable:
        return []
    return [(x,) for x in classes] if 1 < len(classes) <= _MOST_ROUTES else []


@shared
def _route_step(derived: Derivation) -> Step:
    return Step("Of these cases, each route accounts for")


@provides("R0.route.{class}", listing=_route_classes)
def route(derived: Derivation, x: sp.Symbol) -> Quantity:
    whole, found = derived["R0.next_generation"], generations(derived)
    brief = found.routes.get(x) if found and not is_plain(derived) else None
    return Quantity(
        f"part of R0 that is transmitted by {x}",
        derived.notation.indexed("R", "R", x),
        _routes(derived).get(x, sp.S.Zero),
        conditions=whole.conditions,
        notes=whole.notes,
        steps=(_route_step(derived),),
        brief=None if brief is None else formula_of(brief),
    )


def _lacks_equilibrium(derived: Derivation) -> list[tuple[()]]:
    """R0.initial is listed where it can stand in for an R0 that is missing or says nothing."""
    try:
        susceptible = infection(derived).susceptible
    except NotDerivable:
        return []
    try:
        state = disease_free(derived).state
    except NotDerivable:
        return [()] if derived.model.initial or derived.model.disease_free else []
    starting = [x for x in susceptible if derived.model.initial.get(x, 0) != 0]
    return [()] if starting and state[starting[0]] == 0 else []


def starting_state(derived: Derivation) -> tuple[Vector, Prose]:
    """The start without its infected, and what must be said of a number there."""
    model, found = derived.model, infection(derived)
    table = "[disease_free]" if model.disease_free else "[initial]"
    amounts = model.disease_free or model.initial
    if not amounts:
        raise NotDerivable("it needs the amounts of the uninfected classes, under [initial]")
    state = {x: amounts.get(x, sp.S.Zero) for x in model.classes}
    state |= dict.fromkeys(found.infected, sp.S.Zero)
    note = (
        f"The uninfected classes are held at their amounts in {table}. Unless those are an "
        "equilibrium, this describes the first generations only, and is no threshold."
    )
    return state, (note,)


@provides("R0.initial", listing=_lacks_equilibrium)
def at_the_start(derived: Derivation) -> Quantity:
    found, (state, note) = infection(derived), starting_state(derived)
    linear = linearise(derived, found.infected, found.new, state)
    quantity = spectral_radius(derived, linear, *AT_THE_START)
    step = Step("At the starting amounts the spectral radius of ", _PRODUCT, " is")
    return replace(quantity, notes=(*quantity.notes, note), steps=(step,))


def _agree(derived: Derivation, first: sp.Expr, second: sp.Expr) -> bool:
    return derived.names.samples.agree(first, second) and is_zero(first - second)


def _growth_brief(derived: Derivation) -> sp.Expr | None:
    g, alpha = derived["g"], growth_name(derived)
    if g.brief is None or alpha is None or g.label is None:
        return None
    cases = derived.names.name(g.label, g.brief, "the incidence per infective", least=PLAIN)
    return cases / (cases - alpha)


@provides("R0.growth", headline=True)
def from_growth(derived: Derivation) -> Quantity:
    growth, g, alpha = derived["growth_rate"], derived["g"], alpha_label(derived)
    (meaning, label), form = FROM_GROWTH, g_form(derived)
    ratio = None if form is None else form / (form - alpha)
    cases = with_alpha(derived, form)
    if cases is not None and growth.expr is not None and _agree(derived, cases, growth.expr):
        raise NotDerivable("g equals the growth rate, so g/(g - alpha) is not finite")
    expr = with_alpha(derived, ratio)
    if expr is not None and size(expr) < 40:
        expr = derived.attempt(lambda: factor(expr, derived.region)) or expr

    def numeric(point: Point) -> Number:
        cases, rate = g.evaluate(point, mp.dps), growth.evaluate(point, mp.dps)
        if cases == rate:
            raise Undefined("g equals the growth rate")
        return cases / (cases - rate)

    definition = Formula(label, g.label / (g.label - alpha))
    step = Step(
        "Another definition ", Cite("tome2020"), " divides the new cases by those that would keep "
        "the number of infectives steady. At the start of an outbreak that gives", definition,
    )  # fmt: skip
    quantity = Quantity(
        meaning,
        label,
        expr,
        equations=(definition if form is None else Formula(label, ratio),),
        conditions=growth.conditions,
        notes=linearisation(derived).notes,
        steps=(step,),
        numeric=numeric,
        needs=growth.needs,
        brief=_growth_brief(derived),
    )
    if (replace(quantity, model=derived.model).value or 0) < 0:
        note = "At these values g is below the growth rate, so this ratio counts nothing."
        return replace(quantity, notes=(*quantity.notes, (note,)))
    return quantity


def two_numbers(first: Quantity, second: Quantity) -> Ambiguous:
    shown = [
        q.name + ("" if q.expr is None or size(q.expr) > 2 * PLAIN else f" = {to_text(q.expr)}")
        for q in (second, first)
    ]
    return Ambiguous(
        f"this model has two different numbers of that name: {shown[0]}, from the growth rate, "
        f"and {shown[1]}, by generations. Both cross 1 together. Ask for the one you mean",
        (first.name, second.name),
    )


@provides("R0")
def either(derived: Derivation) -> Quantity:
    first, second = derived["R0.next_generation"], derived["R0.growth"]
    region = derived.region.given(*first.conditions)
    compared = 0
    for point in region.points(first.symbols | second.symbols | first.needs, 6):
        try:
            same = mp.almosteq(first.evaluate(point), second.evaluate(point), 1e-9)
        except Undefined:
            continue
        compared += 1
        if not same:
            break
    if not compared or not same:
        raise two_numbers(first, second)
    gap = None if first.expr is None or second.expr is None else first.expr - second.expr
    proved = gap is not None and derived.attempt(lambda: is_zero(gap))
    how = "are equal" if proved else f"agree to nine digits at {compared} random points"
    step = Step(f"For this model the two {how}:")
    return replace(first, meaning="basic reproduction number", label=Label("R0"), steps=(step,))


@provides("R_effective")
def effective(derived: Derivation) -> Quantity:
    drift, infective = drift_of(derived.model), infection(derived).infective
    cases, change = incidence_of(derived), sp.Add(*(drift[x] for x in infective))
    if derived.tidy(cases - change) == 0:
        raise NotDerivable("infectives are never removed, so f/(f - dy/dt) is not finite")
    label, f = Label("R_effective", r"R_{\mathrm{eff}}"), derived.notation.label("f")
    growth = (
        derived.notation.rate_of(infective[0])
        if len(infective) == 1
        else Label("dy/dt", r"\frac{dy}{dt}")
    )
    total = () if len(infective) == 1 else (", with ", sp.Eq(Label("y"), sp.Add(*infective)))
    step = Step("At any later state", *total, ", the ratio ", f / (f - growth), " is")
    expr, cases = derived.tidy(cases / (cases - change)), derived.names.own(cases)
    brief = derived.names.neat(cases / (cases - derived.names.own(change)))
    return Quantity("effective reproduction number", label, expr, steps=(step,), brief=brief)
