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
    named_routes,
    spectral_radius,
)
from symepi.derivation.invasion.growth import alpha_label, g_form, with_alpha
from symepi.derivation.invasion.linearisation import (
    Linearisation,
    Routes,
    generation_routes,
    linearisation,
    linearise,
    summed,
)
from symepi.derivation.kinetics.dynamics import drift_of
from symepi.derivation.quantity import Formula, Quantity, Step, Terms, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import incidence_of, infection
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text
from symepi.notation.symbols import Label

TITLE = "Reproduction numbers"
ORDER = 30

_MOST_TOLD = 16  # infected classes, beyond which nobody reads the terms of K
_MOST_ROUTES = 8
_PRODUCT = Label("F V^-1", "F V^{-1}")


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


def _label() -> Label:
    return Label("R0.next_generation", r"R_{0}^{\mathrm{NG}}")


@provides("R0.next_generation", headline=True)
def next_generation(derived: Derivation) -> Quantity:
    linear, meaning = linearisation(derived), "basic reproduction number, by generations"
    quantity = spectral_radius(derived, linear, meaning, _label())
    split = Step(
        "Split the infected block, in the order ", *some(linear.classes, ", "), ", as ",
        Label("F") - Label("V"), ": new infections, and all other transfers (van den Driessche "
        "and Watmough, 2002).",
        Formula(Label("F"), linear.new), Formula(Label("V"), linear.transfers),
    )  # fmt: skip
    last = Step("The spectral radius of ", _PRODUCT, " counts the cases that one case causes:")
    return replace(quantity, steps=(split, *_structure(derived), last))


def _structure(derived: Derivation) -> Iterator[Step]:
    """K in named rates, and what its blocks say about its spectral radius."""
    linear = linearisation(derived)
    found = generation_blocks(derived, linear)
    if not found or len(linear.classes) > _MOST_TOLD:
        return
    names, parts = named_routes(derived)
    several = len(linear.entry_rows) > 1 or len(parts[0, 0]) > 1
    if len(names) > 1 or (names and several):
        yield Step("Name the total rates at which classes are left:", *names)
    if len(linear.entry_rows) > 1:
        entries = [linear.classes[i] for i in linear.entry_rows]
        yield Step(
            "Only the rows and columns of ", *some(entries), ", where infections begin, matter in ",
            _PRODUCT, ". They form", Formula(Label("K"), summed(linear, parts)),
        )  # fmt: skip
    if len(found) > 1:
        groups = [
            " + ".join(linear.classes[linear.entry_rows[i]].name for i in b.rows) for b in found
        ]
        yield Step(
            "Infection persists separately in ", *some(groups), ", as it does in competing strains "
            "or in hosts that do not infect each other in turn. The largest number decides.",
        )  # fmt: skip
    elif len(found[0].rows) == 2 and not found[0].additive:
        a, b, c, d = (Label(f"K_{i}{j}") for i in (1, 2) for j in (1, 2))
        root = (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
        if len(linear.entry_rows) == 2:
            yield Step("The larger eigenvalue of a matrix of two rows is", Formula(_label(), root))
    elif found[0].additive:
        terms = _by_class(linear, found[0], parts)
        rank = "It has rank one, so its trace is its spectral radius. " * (len(found[0].rows) > 1)
        if len(terms) > 1:
            yield Step(
                rank, "Each route of transmission, through ", *some(terms), ", adds its rate of "
                "infection times the time spent in that class:",
                Formula(_label(), Terms(tuple(terms.values()))),
            )  # fmt: skip
        elif rank or len(names) > 1:
            yield Step(rank, "So", Formula(_label(), *terms.values()))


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
    whole = derived["R0.next_generation"]
    return Quantity(
        f"part of R0 that is transmitted by {x}",
        derived.notation.indexed("R", "R", x),
        _routes(derived).get(x, sp.S.Zero),
        conditions=whole.conditions,
        notes=whole.notes,
        steps=(_route_step(derived),),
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


@provides("R0.initial", listing=_lacks_equilibrium)
def at_the_start(derived: Derivation) -> Quantity:
    model, found = derived.model, infection(derived)
    table = "[disease_free]" if model.disease_free else "[initial]"
    amounts = model.disease_free or model.initial
    if not amounts:
        raise NotDerivable("it needs the amounts of the uninfected classes, under [initial]")
    state = {x: amounts.get(x, sp.S.Zero) for x in model.classes}
    state |= dict.fromkeys(found.infected, sp.S.Zero)
    linear = linearise(derived, found.infected, found.new, state)
    label = Label("R0.initial", r"R_{0}^{\mathrm{init}}")
    quantity = spectral_radius(derived, linear, "reproduction number at the start", label)
    note = (
        f"The uninfected classes are held at their amounts in {table}. Unless those are an "
        "equilibrium, this describes the first generations only, and is no threshold."
    )
    step = Step("At the starting amounts the spectral radius of ", _PRODUCT, " is")
    return replace(quantity, notes=(*quantity.notes, (note,)), steps=(step,))


@provides("R0.growth", headline=True)
def from_growth(derived: Derivation) -> Quantity:
    growth, g, alpha = derived["growth_rate"], derived["g"], alpha_label(derived)
    label, form = Label("R0.growth", r"R_{0}^{\mathrm{growth}}"), g_form(derived)
    if g.expr is not None and growth.expr is not None and derived.tidy(g.expr - growth.expr) == 0:
        raise NotDerivable("g equals the growth rate, so g/(g - alpha) is not finite")
    expr = with_alpha(derived, None if form is None else form / (form - alpha))
    if expr is not None and size(expr) < 40:
        expr = derived.attempt(lambda: factor(expr, derived.region)) or expr

    def numeric(point: Point) -> Number:
        cases, rate = g.evaluate(point, mp.dps), growth.evaluate(point, mp.dps)
        if cases == rate:
            raise Undefined("g equals the growth rate")
        return cases / (cases - rate)

    definition = Formula(label, g.label / (g.label - alpha))
    step = Step(
        "Tomé and de Oliveira (2020) instead divide the new cases by those that would keep the "
        "number of infectives steady. At the start of an outbreak that gives", definition,
    )  # fmt: skip
    quantity = Quantity(
        "basic reproduction number, from the growth rate",
        label,
        expr,
        equations=(definition if form is None else Formula(label, form / (form - alpha)),),
        conditions=growth.conditions,
        notes=linearisation(derived).notes,
        steps=(step,),
        numeric=numeric,
        needs=growth.needs,
    )
    if (replace(quantity, model=derived.model).value or 0) < 0:
        note = "At these values g is below the growth rate, so this ratio counts nothing."
        return replace(quantity, notes=(*quantity.notes, (note,)))
    return quantity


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
        shown = [
            q.name + ("" if q.expr is None or size(q.expr) > 40 else f" = {to_text(q.expr)}")
            for q in (second, first)
        ]
        raise NotDerivable(
            f"this model has two different numbers of that name: {shown[0]}, from the growth rate, "
            f"and {shown[1]}, by generations. Both cross 1 together. Ask for the one you mean"
        )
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
    expr = derived.tidy(cases / (cases - change))
    return Quantity("effective reproduction number", label, expr, steps=(step,))
