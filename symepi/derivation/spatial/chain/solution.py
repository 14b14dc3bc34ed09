"""The exact solution on the chain, from independent sites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.matrices.spectral import largest
from symepi.algebra.numeric.numbers import evaluate, evaluator
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, listed
from symepi.derivation.registry import provides
from symepi.derivation.spatial.chain.families import (
    closes,
    family_named,
    free_symbol,
    member,
    names,
    whole,
)
from symepi.derivation.spatial.chain.hierarchy import Family, Hierarchy, Unknown, hierarchy_of
from symepi.derivation.spatial.chain.independent import Amplitudes, amplitudes
from symepi.derivation.spatial.chain.start import FromStart, start
from symepi.derivation.spatial.geometry import standing_notes
from symepi.derivation.spatial.patterns import probability, rate_of
from symepi.errors import NotDerivable, SelfCheckError
from symepi.model import TIME
from symepi.notation.symbols import Label, name_to_latex

TITLE = "On the chain: the exact solution for independent sites"
ORDER = 96

_MOST_FOR_CLOSED_FORM = 14  # unknowns


def _families(derived: Derivation) -> list[tuple[str]]:
    return [(name,) for name in names(whole(derived)).values()] if closes(derived) else []


def _classes(derived: Derivation) -> list[tuple[sp.Symbol]]:
    return [(x,) for x in derived.model.classes] if derived.lattice == "chain" else []


def _amplitude(derived: Derivation, closed: Hierarchy, unknown: Unknown) -> Label:
    if not isinstance(unknown, Family):
        return probability((unknown,))
    return member(derived, names(closed)[unknown], 1, fixed=True)


def _equations(derived: Derivation, closed: Hierarchy, system: Amplitudes) -> Iterator[Formula]:
    labels = [_amplitude(derived, closed, unknown) for unknown in system.unknowns]
    rates = system.matrix.applyfunc(derived.tidy) * sp.Matrix(labels)
    yield from map(Formula, map(rate_of, labels), rates)
    for label, first in zip(labels, system.start, strict=True):
        yield Formula(Label(f"{label}(0)", rf"{label.tex} |_{{t=0}}"), first)


@shared
def _steps(derived: Derivation) -> tuple[Step, ...]:
    if not (closes(derived) and whole(derived).families):
        return ()
    closed = whole(derived)
    system, (family, name) = amplitudes(derived, closed), next(iter(names(closed).items()))
    form = _amplitude(derived, closed, family) * system.base ** (free_symbol(derived, "n") - 1)
    return (
        Step(
            "From independent sites every family is geometric in its length, and stays so: ",
            sp.Eq(member(derived, name), form, evaluate=False), ". That leaves finitely many "
            "linear equations", ", which the Laplace transform solves" * system.is_constant, ":",
            *_equations(derived, closed, system),
        ),
    )  # fmt: skip


def _quantity(derived: Derivation, meaning: str, label: Label, **parts: Any) -> Quantity:
    begin = start(derived)
    notes = (*standing_notes(derived), begin.note, *parts.pop("notes", ()))
    return FromStart(
        meaning, label, notes=notes, conditions=(begin.condition,), steps=_steps(derived),
        defaults=begin.defaults, **parts,
    )  # fmt: skip


def _closed_form(derived: Derivation, system: Amplitudes) -> sp.Expr | None:
    """The first unknown in time. It is checked against the matrix exponential at one point."""
    if not system.is_constant or len(system.unknowns) > _MOST_FOR_CLOSED_FORM:
        return None
    expr = derived.attempt(lambda: system.transform(start(derived).region).solution(0))
    if expr is None:
        return None
    point = next(start(derived).region.points({TIME, *system.symbols}, 1, decades=0.3))
    if abs(evaluate(expr, point) - system.value(point)) > 1e-12:
        raise SelfCheckError("the exact solution on the chain does not solve its own equations")
    return expr


def _removable(derived: Derivation, system: Amplitudes, expr: sp.Expr | None) -> Iterator[Prose]:
    """Where a denominator can vanish, two exponents meet, and the solution takes its limit."""
    if expr is None:
        return
    powers = (p for p in sp.preorder_traversal(expr) if p.is_Pow and p.exp.is_negative)
    edges = [
        {density: sp.S.One} for density in start(derived).densities.values() if density.is_Symbol
    ]
    region, places = start(derived).region, []
    for below in dict.fromkeys(power.base for power in powers):
        if region.sign(below) is None or any(below.xreplace(edge) == 0 for edge in edges):
            places.append(sp.Eq(below, 0, evaluate=False))
    if places:
        yield (
            "Where ", *listed(places, " or "), ", the singularity is removable, and the number "
            "given is the limit.", *_limit(derived, system, places),
        )  # fmt: skip


def _limit(derived: Derivation, system: Amplitudes, places: list[sp.Basic]) -> Prose:
    """The formula at a singularity that the model's values lie on."""
    values = {**start(derived).defaults, **derived.model.values}
    values.pop(TIME, None)
    if all(place.lhs.xreplace(values) != 0 for place in places) or system.symbols - values.keys():
        return ()
    special = _closed_form(derived, system.at(values))
    return () if special is None else (" The given values lie there, and give ", special, ".")


def _divided(expr: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    return sp.Add(*(term / divisor for term in sp.Add.make_args(expr)))


@provides("chain.family.{word}", listing=_families)
def family_solution(derived: Derivation, name: str) -> Quantity:
    closed, family, n = whole(derived), family_named(derived, name), free_symbol(derived, "n")
    system = amplitudes(derived, closed).needed_by(family)
    amplitude, label = _closed_form(derived, system), member(derived, name)
    form = Formula(label, system.base ** (n - 1) * _amplitude(derived, closed, family))
    return _quantity(
        derived,
        f"probability of the family {name} at time t",
        label,
        expr=None if amplitude is None else system.base**n * _divided(amplitude, system.base),
        equations=(form,),
        numeric=lambda point: evaluator(point)(system.base ** (n - 1)) * system.value(point),
        needs=system.symbols | {TIME, n} | system.base.free_symbols,
    )


@provides("chain.relaxation_time", listing=lambda derived: [()] * bool(_families(derived)))
def relaxation_time(derived: Derivation) -> Quantity:
    system, region = amplitudes(derived, whole(derived)), start(derived).region
    kept = [i for i, unknown in enumerate(system.unknowns) if isinstance(unknown, Family)]
    if not (kept and system.is_constant):
        raise NotDerivable("the families are not sums of exponentials")
    unknowns, first = (tuple(part[i] for i in kept) for part in (system.unknowns, system.start))
    families = replace(
        system, unknowns=unknowns, matrix=system.matrix.extract(kept, kept), start=first
    )

    def slowest() -> sp.Expr | None:
        transform = families.transform(region)
        poles = [transform.poles(i) for i in range(len(kept))]
        found = list(dict.fromkeys(pole for group in poles for pole in group or ()))
        return None if None in poles else largest(found, region)

    exponent = derived.attempt(slowest) if len(kept) <= _MOST_FOR_CLOSED_FORM else None
    if exponent is None or exponent == 0:
        raise NotDerivable("the slowest exponent of the families was not found in closed form")
    time = 1 / derived.tidy(-exponent)
    return _quantity(
        derived,
        "relaxation time of the slowest family",
        derived.notation.label("tau"),
        expr=time,
        numeric=lambda point: evaluator(point)(time),
        needs=frozenset(time.free_symbols),
    )


def _density_label(derived: Derivation, x: sp.Symbol, text: str, tex: str) -> Label:
    return Label(f"n_{x}({text})", f"n_{{{name_to_latex(x.name)}}}({tex})")


@provides("chain.final.{class}", listing=_classes)
def final(derived: Derivation, x: sp.Symbol) -> Quantity:
    closed = hierarchy_of(derived, x)
    system = amplitudes(derived, closed).needed_by(x)

    def limit() -> sp.Expr:
        return system.transform(start(derived).region).limit(0)

    return _quantity(
        derived,
        f"exact final density of {x} on the chain",
        _density_label(derived, x, "oo", r"\infty"),
        expr=derived.attempt(limit) if system.is_constant else None,
        equations=tuple(_equations(derived, closed, system)),
        numeric=system.final,
        needs=system.symbols,
    )


@provides("chain.density.{class}", listing=_classes)
def density(derived: Derivation, x: sp.Symbol) -> Quantity:
    closed = hierarchy_of(derived, x)
    system = amplitudes(derived, closed).needed_by(x)
    expr = _closed_form(derived, system)
    return _quantity(
        derived,
        f"exact density of {x} at time t",
        _density_label(derived, x, "t", "t"),
        expr=expr,
        equations=tuple(_equations(derived, closed, system)),
        notes=tuple(_removable(derived, system, expr)),
        numeric=system.value,
        needs=system.symbols | {TIME},
    )
