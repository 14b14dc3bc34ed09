"""The families of patterns that close on the chain, and their series for any uniform start."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.algebra.numeric.numbers import Number, Point, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.quantity import Formula, Quantity, Step
from symepi.derivation.registry import provides
from symepi.derivation.spatial.chain.exponentials import Transform
from symepi.derivation.spatial.chain.families import (
    closes,
    closure_step,
    family_named,
    free_symbol,
    names,
    whole,
    written,
)
from symepi.derivation.spatial.chain.hierarchy import LENGTH, Family
from symepi.derivation.spatial.chain.independent import coupling
from symepi.derivation.spatial.geometry import standing_notes
from symepi.errors import NotDerivable
from symepi.model import TIME
from symepi.notation.printing import LatexPrinter, TextPrinter, to_latex
from symepi.notation.symbols import Label, name_to_latex

TITLE = "On the chain: closing the hierarchy"
ORDER = 94


def _on_chain(derived: Derivation) -> list[tuple[()]]:
    return [()] if derived.lattice == "chain" else []


def _if_closed(derived: Derivation) -> list[tuple[()]]:
    return [()] if closes(derived) and whole(derived).families else []


def _unknowns(derived: Derivation) -> list[tuple[str]]:
    return [(name,) for name in names(whole(derived)).values()] if closes(derived) else []


def _classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    return [(x,) for x in derived.model.classes] if closes(derived) else []


@provides("chain.closure", listing=_on_chain)
def closure(derived: Derivation) -> Quantity:
    return Quantity(
        "closure of the hierarchy", steps=(closure_step(derived, derived.model.classes),)
    )


@provides("chain.family_drift.{word}", listing=_unknowns)
def family_drift(derived: Derivation, name: str) -> Quantity:
    label, expr = written(derived, whole(derived), family_named(derived, name))
    steps = (closure_step(derived, derived.model.classes),)
    meaning = f"rate of change of the family {name}"
    return Quantity(meaning, label, expr, notes=standing_notes(derived), steps=steps)


@provides("chain.drift.{class}", listing=_classes)
def density_drift(derived: Derivation, x: sp.Symbol) -> Quantity:
    label, expr = written(derived, whole(derived), x)
    steps = (closure_step(derived, derived.model.classes),)
    meaning = f"exact rate of change of the density of {x}"
    return Quantity(meaning, label, expr, notes=standing_notes(derived), steps=steps)


@shared
def _shift_matrix(derived: Derivation) -> tuple[list[Family], sp.Matrix]:
    """The equations of the families, with u standing for the shift from n to n + 1."""
    closed = whole(derived)
    if any(rate.has(LENGTH) for equation in closed.families.values() for rate in equation.values()):
        raise NotDerivable("the coefficients depend on n, so they do not commute with its shift")
    unknowns, matrix = coupling(closed, free_symbol(derived, "u"))
    kept = [unknowns.index(family) for family in names(closed)]
    return list(names(closed)), matrix.extract(kept, kept)


@provides("chain.kernel.{word}.{word}", listing=lambda derived: [])
def kernel(derived: Derivation, first: str, second: str) -> Quantity:
    families, matrix = _shift_matrix(derived)
    i, j = (families.index(family_named(derived, name)) for name in (first, second))
    unit, u = list(sp.eye(matrix.rows)[:, j]), free_symbol(derived, "u")
    label = Label(f"K_{first}_{second}", f"K_{{{first},{second}}}")

    def numeric(point: Point) -> Number:
        return mp.expm(evaluate_matrix(matrix, point) * evaluator(point)(TIME))[i, j]

    n, k = (free_symbol(derived, letter) for letter in "nl")
    meaning = f" is the weight of {second}({n} + {k}) at the start in {first}({n}) at time t."
    return Quantity(
        f"generating function of the series of {first} in {second}",
        label,
        derived.attempt(lambda: Transform(matrix, unit, derived.region).solution(i)),
        equations=(
            Formula(Label("K"), Label("exp(t M)", r"\exp(t M)")),
            Formula(Label("M"), matrix),
        ),
        notes=(*standing_notes(derived), ("The coefficient of ", u**k, meaning)),
        numeric=numeric,
        needs=frozenset({TIME, *matrix.free_symbols}),
    )


@provides("chain.series", listing=_if_closed)
def series(derived: Derivation) -> Quantity:
    return Quantity("solution for any uniform start", steps=tuple(_series_steps(derived)))


def _series_steps(derived: Derivation) -> Iterator[Step]:
    opening = "For any start that is the same at every site, "
    if any(r.has(LENGTH) for e in whole(derived).families.values() for r in e.values()):
        terms = Label(
            "sum_l t^l/l! (L^l V)(n, 0)", r"\sum_{l=0}^{\infty} \frac{t^l}{l!} (L^l V)(n, 0)"
        )
        yield Step(
            opening + "write these equations as dV/dt = L V. Each power of L reaches one site "
            "further, so every term of this series is a finite sum:",
            Formula(Label("V(n, t)", "V(n, t)"), terms),
        )
        return
    families, matrix = _shift_matrix(derived)
    if matrix.is_upper:
        yield Step(
            opening + "each family can be solved in turn, with the later ones as its source:",
            *(_variation(derived, i) for i in reversed(range(len(families)))),
        )
    else:
        u, listing = free_symbol(derived, "u"), ", ".join(names(whole(derived)).values())
        terms = Label("sum_l K_l(t) V(n + l, 0)", r"\sum_{l=0}^{\infty} K_l(t) V(n + l, 0)")
        powers = Label(f"sum_l K_l(t) {u}^l", rf"\sum_{{l=0}}^{{\infty}} K_l(t) {to_latex(u)}^l")
        yield Step(
            opening + f"collect ({listing}) in a vector V, and let ", u, " shift n by one. Then",
            Formula(Label("V(n, t)", "V(n, t)"), terms),
            Formula(powers, Label("exp(t M)", r"\exp(t M)")),
            Formula(Label("M"), matrix.applyfunc(derived.tidy)),
        )  # fmt: skip
    yield Step("The densities follow by integrating their equations.")


def _variation(derived: Derivation, i: int) -> Formula:
    """One family by variation of constants: its own shift gives a Poisson sum over lengths."""
    families, matrix = _shift_matrix(derived)
    named = names(whole(derived))
    u, n, k = (free_symbol(derived, letter) for letter in "unl")
    decay, growth = derived.tidy(matrix[i, i].xreplace({u: sp.S.Zero})), matrix[i, i].diff(u)
    text, tex = TextPrinter(derived.notation), LatexPrinter(derived.notation)

    def at(family: Family, length: str, length_tex: str, when: str) -> Label:
        name = named[family]
        return Label(f"{name}({length}, {when})", f"{name_to_latex(name)}({length_tex}, {when})")

    def spread(family: Family, shift: int, span: sp.Expr, when: str) -> Label:
        """exp(decay span) Σ_l (growth span)^l / l! family(n + l + shift, when)."""
        more = " + 1" * shift
        source = at(family, f"{n} + {k}{more}", f"{tex(n)} + {tex(k)}{more}", when)
        fall, rise = sp.exp(decay * span), growth * span
        return Label(
            f"{text(fall)}*sum_{k} ({text(rise)})^{k}/{k}! {source}",
            rf"{tex(fall)} \sum_{{{tex(k)}=0}}^{{\infty}} "
            rf"\frac{{\left({tex(rise)}\right)^{{{tex(k)}}}}}{{{tex(k)}!}} {source.tex}",
        )

    terms = [spread(families[i], 0, TIME, "0")]
    for (source, shift), rate in whole(derived).families[families[i]].items():
        if isinstance(source, Family) and source != families[i]:
            inside = spread(source, shift, TIME - Label("t'", "t'"), "t'")
            terms.append(
                rate * Label(f"(integral_0^t dt' {inside})", rf"\int_0^t dt' \, {inside.tex}")
            )
    return Formula(at(families[i], str(n), tex(n), "t"), sp.Add(*terms))
