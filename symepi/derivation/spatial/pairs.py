"""The closures at one site and at pairs, and the thresholds that they give."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import drift_of
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, listed
from symepi.derivation.reading.infection import infection
from symepi.derivation.registry import provides
from symepi.derivation.spatial.closures import all_pairs, pair_closure, site_closure
from symepi.derivation.spatial.crossing import crossing
from symepi.derivation.spatial.geometry import geometry, region, rules, standing_notes
from symepi.derivation.spatial.invasion import independent_background, invasion, ratio_label
from symepi.derivation.spatial.marginal import closed_thresholds, marginal_equations, pivots
from symepi.derivation.spatial.patterns import Word, probability, rate_of, unordered
from symepi.errors import NotDerivable
from symepi.model import Reaction
from symepi.notation.symbols import Label

TITLE = "On the lattice: mean-field and pair approximations"
ORDER = 92

_MOST_CLASSES_LISTED = 6
_MOST_PAIRS_SHOWN = 15


def _classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    return [] if derived.lattice is None else [(x,) for x in rules(derived).classes]


def _pairs(derived: Derivation) -> list[Word]:
    if len(_classes(derived)) > _MOST_CLASSES_LISTED:
        raise NotDerivable("there are too many to list: ask for them by name")
    return [] if derived.lattice is None else all_pairs(derived.model.classes)


def _contact_parameters(derived: Derivation) -> list[tuple[sp.Symbol]]:
    """Those of the contacts. Any other can be asked for by name."""
    if derived.lattice is None:
        return []
    used = set().union(*(rule.constant.free_symbols for rule in rules(derived).contacts))
    return [(p,) for p in derived.model.parameters if p in used]


@shared
def _site_step(derived: Derivation) -> Step:
    space = geometry(derived)
    scaled = (", with each contact constant multiplied by ", space.z) if space.per_edge else ()
    return Step(
        "Closing the hierarchy at one site takes neighbours to be independent. That gives back "
        "the well-mixed equations, in fractions of the sites", *scaled, ".",
    )  # fmt: skip


@provides("site.drift.{class}", listing=_classes)
def site_drift(derived: Derivation, x: sp.Symbol) -> Quantity:
    closed, local = site_closure(derived, x), rules(derived)
    if not derived.per_edge:
        first, *others = local.classes
        whole = {first: 1 - sp.Add(*others)} | ({local.population: 1} if local.population else {})
        gap = (closed - drift_of(derived.model)[x]).xreplace(whole)
        derived.confirm("The closure at one site", [gap])
    return Quantity(
        f"drift of {x} in the mean-field approximation",
        derived.notation.rate_of(x),
        closed,
        notes=standing_notes(derived),
        steps=(_site_step(derived),),
    )


@shared
def mean_field(derived: Derivation) -> Derivation:
    """The derivation of the well-mixed model that the closure at one site gives."""
    space, local, model = geometry(derived), rules(derived), derived.model
    space.require_regular()
    reactions = []
    for rule in (*local.sites, *local.contacts):
        constant = rule.constant * (space.z * space.share) ** (len(rule.before) - 1)
        before, after = ({x: side.count(x) for x in side} for side in (rule.before, rule.after))
        reactions.append(Reaction(before, after, constant * sp.Mul(*rule.before), constant))
    mixed = replace(
        model,
        reactions=tuple(reactions),
        infected=infection(derived).infected,
        initial={},
        disease_free=independent_background(derived) or {},
    )
    return Derivation(mixed, derived.budget)


def _critical_label(derived: Derivation, p: sp.Symbol, kind: str) -> Label:
    name = derived.notation.latex(p)
    return Label(f"{derived.notation.text(p)}_{kind}", rf"{{{name}}}^{{\mathrm{{{kind}}}}}")


@provides("site.threshold.{parameter}", listing=_contact_parameters)
def site_threshold(derived: Derivation, p: sp.Symbol) -> Quantity:
    found = mean_field(derived)[f"threshold.{p}"]
    return replace(
        found,
        meaning=f"threshold in {p} in the mean-field approximation",
        label=_critical_label(derived, p, "site"),
        notes=(*standing_notes(derived), *found.notes),
        steps=(_site_step(derived),),
    )


@shared
def _pair_step(derived: Derivation) -> Step:
    x, y, w = sp.symbols("X Y W")
    product = probability((x, y)) * probability((y, w)) / probability((y,))
    return Step(
        "Closing it at pairs takes the neighbours of a site to be independent once that site is "
        "given. A pair has the same probability in either order, and a density is the sum of its "
        "pairs.",
        Formula(probability((x, y, w)), product),
    )


def _pair_notes(derived: Derivation) -> tuple[Prose, ...]:
    caveat = "The pair approximation knows only the number of neighbours, and ignores loops."
    return *standing_notes(derived), (caveat,)


@provides("pair.drift.{class}.{class}", listing=_pairs)
def pair_drift(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    pair = unordered((x, y), derived.model.classes)
    return Quantity(
        f"drift of the pair {x} {y} in the pair approximation",
        rate_of(probability(pair)),
        pair_closure(derived, pair),
        notes=_pair_notes(derived),
        steps=(_pair_step(derived),),
    )


@shared
def _invasion_steps(derived: Derivation) -> tuple[Step, ...]:
    system = invasion(derived)
    state = [sp.Eq(probability(w), p, evaluate=False) for w, p in system.background.pairs.items()]
    shown = sorted(i for cycle in system.cycles for i in cycle)
    pairs = [probability(system.active[i]) for i in shown]
    rates = system.matrix.extract(shown, shown).applyfunc(derived.tidy) * sp.Matrix(pairs)
    steps = [
        Step(
            "Without disease ", *listed(state), ". There the closure is 0/0 wherever the middle "
            "site holds another class, so the equations are expanded in the small pairs, and not "
            "differentiated. To first order, the pairs that pass the infection on obey",
            *map(Formula, map(rate_of, pairs[:_MOST_PAIRS_SHOWN]), rates),
        )
    ]  # fmt: skip
    if system.is_linear:
        return *steps, Step("The threshold is where the leading eigenvalue of these is zero.")
    x, y = ratio = next(term.ratio for term in system.terms if term.ratio)
    quotient = probability(unordered(ratio, system.classes)) / probability((x,))
    return *steps, Step(
        "Ratios such as ", sp.Eq(ratio_label(ratio), quotient, evaluate=False), " stay finite, "
        "so these are not linear. The threshold is where a mode that reproduces its own ratios "
        "stops growing.",
    )  # fmt: skip


def _defining(derived: Derivation) -> tuple[Formula, ...]:
    system = invasion(derived)
    if not system.is_linear:
        return tuple(Formula(e, 0) for e in marginal_equations(derived).values() if e != 0)
    last = derived.attempt(lambda: [pivots(derived, k)[-1] for k in range(len(system.cycles))])
    if last is None:
        return (Formula(Label("alpha_pair", r"\alpha^{\mathrm{pair}}"), 0),)
    return (Formula(sp.Mul(*(sp.numer(pivot) for pivot in last)), 0),)


@provides("pair.threshold.{parameter}", listing=_contact_parameters, headline=True)
def pair_threshold(derived: Derivation, p: sp.Symbol) -> Quantity:
    system = invasion(derived)
    found = derived.attempt(lambda: closed_thresholds(derived, p)) if p in system.symbols else []
    if found == []:
        raise NotDerivable(
            f"in the pair approximation with {geometry(derived).z} neighbours, no allowed value "
            f"of {p} makes the growth rate cross zero"
        )
    expr, conditions = found[0] if found and len(found) == 1 else (None, ())
    notes = _pair_notes(derived)
    if not system.is_linear:
        notes += ((
            "Beyond this threshold a mode that grows exists. The equations are not linear even "
            "for a small seed, so a seed of isolated sites may still die out before it gets there.",
        ),)  # fmt: skip
    if expr is None:
        notes += (("The number is the crossing nearest to the given value of ", p, "."),)
    elif system.is_linear:
        last = sp.Mul(*(pivots(derived, k)[-1] for k in range(len(system.cycles))))
        limits = (*region(derived).assumptions, *conditions)
        derived.confirm("A pair threshold", [last.xreplace({p: expr})], *limits)
    return Quantity(
        f"threshold in {p} in the pair approximation",
        _critical_label(derived, p, "pair"),
        expr,
        equations=_defining(derived),
        conditions=conditions,
        notes=notes,
        steps=_invasion_steps(derived),
        numeric=lambda point: crossing(derived, p, point),
        needs=system.symbols - {p},
    )
