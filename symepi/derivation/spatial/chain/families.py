"""How the chain's families are named and written out: H(n), G(n), and their equations."""

from __future__ import annotations

import itertools

import sympy as sp

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.quantity import Formula, Step
from symepi.derivation.spatial.chain.hierarchy import (
    LENGTH,
    Equation,
    Family,
    Hierarchy,
    Unknown,
    hierarchy,
)
from symepi.derivation.spatial.patterns import probability, rate_of
from symepi.errors import InputError, NotDerivable, suggest
from symepi.notation.symbols import Label, name_to_latex

#: By the number of ends that hold another class. H and G are those of Schütz, Brandau and Trimper.
_LETTERS = "FHG"


def whole(derived: Derivation) -> Hierarchy:
    return hierarchy(derived, derived.model.classes)


def closes(derived: Derivation) -> bool:
    """Whether the chain was asked for, and its whole hierarchy closes."""
    try:
        return derived.lattice == "chain" and bool(whole(derived))
    except NotDerivable:
        return False


def names(closed: Hierarchy) -> dict[Family, str]:
    """H for a run with one end, G with two, F with none; numbered where there are several."""
    found = {}
    for count in (1, 2, 0):
        alike = [f for f in closed.families if len(f.left + f.right) == count]
        for number, family in enumerate(alike, 1):
            found[family] = _LETTERS[count] + str(number) * (len(alike) > 1)
    return found


def family_named(derived: Derivation, name: str) -> Family:
    known = {text: family for family, text in names(whole(derived)).items()}
    if name not in known:
        raise InputError(f'there is no family "{name}"', suggest(name, known, "families"))
    return known[name]


def free_symbol(derived: Derivation, letter: str) -> sp.Symbol:
    """An index or a formal variable, primed if the model has that letter."""
    label = derived.notation.label(letter)
    return sp.Symbol(letter) if label.name == letter else label


def member(derived: Derivation, name: str, shift: int = 0, *, fixed: bool = False) -> Label:
    """H(n), H(n + 1) or H(1); in text H_n, H_n1 and H_1."""
    n = free_symbol(derived, "n")
    tex = str(shift) if fixed else derived.notation.latex(n) + f" + {shift}" * (shift > 0)
    text = str(shift) if fixed else "n" + str(shift) * (shift > 0)
    return Label(f"{name}_{text}", f"{name_to_latex(name)}({tex})")


def written(derived: Derivation, closed: Hierarchy, unknown: Unknown) -> tuple[Label, sp.Expr]:
    """The two sides of the equation of a density or a family."""
    named, fixed = names(closed), not isinstance(unknown, Family)
    equation: Equation = {**closed.densities, **closed.families}[unknown]

    def label(source: Unknown, shift: int, fixed: bool) -> Label:
        if isinstance(source, Family):
            return member(derived, named[source], shift, fixed=fixed)
        return probability((source,))

    right = sp.Add(*(rate * label(*key, fixed) for key, rate in equation.items()))
    return rate_of(label(unknown, 0, False)), right.xreplace({LENGTH: free_symbol(derived, "n")})


@shared
def closure_step(derived: Derivation, wanted: tuple[sp.Symbol, ...]) -> Step:
    closed = hierarchy(derived, wanted)
    if not closed.families:
        return Step("The equations of the densities close by themselves.")
    n = free_symbol(derived, "n")

    def spelt(family: Family) -> Label:
        run = (
            f"{family.run}^{n}",
            f"{{{name_to_latex(family.run.name)}}}^{{{derived.notation.latex(n)}}}",
        )
        left, right = ([(x.name, name_to_latex(x.name)) for x in end] for end in family[::2])
        text, tex = zip(*itertools.chain(left, [run], right), strict=True)
        return Label(f"[{' '.join(text)}]", "{[" + r" \, ".join(tex) + "]}")

    return Step(
        "Following the cluster equations from single sites brings in only runs of ", n,
        f" sites of {closed.run}, with ", sp.Ge(n, 1, evaluate=False), ". So for any start that "
        "is the same at every site, the hierarchy closes on these families, each the mean of a "
        "pattern and its mirror image:",
        *(Formula(member(derived, name), spelt(family)) for family, name in names(closed).items()),
    )  # fmt: skip
