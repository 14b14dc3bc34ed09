"""The local rules of a model on a lattice, and the equation of any pattern of sites."""

from __future__ import annotations

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.quantity import Formula, Quantity, Step
from symepi.derivation.registry import provides
from symepi.derivation.spatial.closures import exact_equation
from symepi.derivation.spatial.drawing import at_origin, pattern_label, read_pattern
from symepi.derivation.spatial.geometry import geometry, if_lattice, rules, standing_notes
from symepi.derivation.spatial.patterns import Pattern, evolution, gathered, probability, rate_of
from symepi.errors import NotDerivable
from symepi.model.local import Rule
from symepi.notation.symbols import Label, name_to_latex

TITLE = "On the lattice: local rules and cluster equations"
ORDER = 90


def _rule_label(rule: Rule) -> Label:
    before, after = (
        r" \, ".join(name_to_latex(x.name) for x in side) for side in (rule.before, rule.after)
    )
    return Label(f"w({rule})", rf"w({before} \to {after})")


@provides("local_rules", listing=if_lattice)
def local_rules(derived: Derivation) -> Quantity:
    local, share = rules(derived), geometry(derived).share
    step = Step(
        "So far the population was well mixed. From here on every site holds one individual, and "
        "a site, or a site and any one of its neighbours, changes at these rates:",
        *(Formula(_rule_label(rule), rule.constant) for rule in local.sites),
        *(Formula(_rule_label(rule), rule.constant * share) for rule in local.contacts),
    )
    return Quantity("local rules", steps=(step,), notes=standing_notes(derived))


def _listed(derived: Derivation) -> list[tuple[str]]:
    """Each site, and each pair in contact. A graph's patterns name nodes, so none is listed."""
    if derived.lattice is None or geometry(derived).graph is not None:
        return []
    words = [(x,) for x in derived.model.classes] + [r.before for r in rules(derived).contacts]
    return [(".".join(map(str, word)),) for word in dict.fromkeys(words)]


@shared
def _step(derived: Derivation) -> Step:
    return Step(
        "The probability of a pattern of sites gains from each rule that makes the pattern, and "
        "loses to each rule that changes one of its sites. A contact across its edge brings in a "
        "larger pattern, so these exact equations form a hierarchy."
    )


@provides("cluster.{words}", listing=_listed)
def cluster(derived: Derivation, text: str) -> Quantity:
    space = geometry(derived)
    pattern = read_pattern(text, derived.model, space)
    if space.has_sites:
        terms, remark = _on_sites(derived, pattern), "The start is the same at every site."
    else:
        terms, remark = _on_any(derived, pattern), "The start favours no site and no direction."
    if space.graph is not None:
        remark = "Each class carries the name of its node."
    return Quantity(
        f"rate of change of the probability of the pattern {text}",
        rate_of(pattern_label(pattern, space)),
        sp.Add(*(derived.tidy(rate) * label for label, rate in terms.items())),
        notes=(*standing_notes(derived), (remark,)),
        steps=(_step(derived),),
    )


def _on_sites(derived: Derivation, pattern: Pattern) -> dict[Label, sp.Expr]:
    space = geometry(derived)
    change = evolution(pattern, rules(derived), space.links)
    return gathered(
        (pattern_label(source if space.graph else at_origin(source), space), rate)
        for source, rate in change.items()
    )


def _on_any(derived: Derivation, pattern: Pattern) -> dict[Label, sp.Expr]:
    cells = sorted(pattern)
    if cells[-1][0] > (0, 0, 1):
        raise NotDerivable(
            "a number of neighbours fixes the equations of sites and pairs only: for a larger "
            "pattern, name a lattice"
        )
    equation = exact_equation(derived, tuple(x for _, x in cells))
    return {probability(word): rate for word, rate in equation.items()}
