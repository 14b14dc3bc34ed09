"""The Jacobian at the endemic state in named quantities, and its characteristic polynomial."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.matrices.hurwitz import Monic
from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.rational.nested import Nester
from symepi.algebra.rational.tidy import size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.short import at_state, is_same
from symepi.derivation.endemic.state import endemic, reduced
from symepi.derivation.invasion.named import reproduction_number
from symepi.derivation.kinetics.dynamics import active_classes, frozen_rates, is_undefined
from symepi.derivation.kinetics.named import drift_slopes
from symepi.derivation.naming.name import Depth, Name, has_closed_form, names_of, replaced

_LARGEST = 12
_MOST_TERMS = 3_000
_SHORTEST_ENTRY = 3


@shared
def named_jacobian(derived: Derivation) -> sp.Matrix | None:
    """Without the conserved directions. None where the state has no formula, or needs no names."""
    point, system, active = endemic(derived).point, reduced(derived), active_classes(derived)
    if point.outline is None or len(active) > _LARGEST or (point.is_plain and not point.root):
        return None
    slopes = drift_slopes(derived, tuple(frozen_rates(derived)))
    full = sp.Matrix([[slopes[x].get(y, 0) for y in active] for x in system.classes])
    matrix = full * jacobian([system.removed.get(x, x) for x in active], system.classes)
    entries = {key: at_state(derived, point, entry) for key, entry in matrix.todok().items()}
    if any(entry is None or is_undefined(entry) for entry in entries.values()):
        return None
    relations = _relations(derived, list(entries.values()))
    short = {key: _simplified(derived, entry, relations) for key, entry in entries.items()}
    return sp.ImmutableSparseMatrix(*matrix.shape, short)


def _relations(derived: Derivation, entries: list[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each total that is R0 times a class, as N* = R0 S* under standard incidence."""
    number = reproduction_number(derived)
    stars = [
        n for n in names_of(sp.Tuple(*entries)) if n.depth is Depth.STATE and has_closed_form(n)
    ]
    totals = (n for n in stars if n.definition.is_Add and number is not None)
    pairs = ((total, x) for total in totals for x in total.definition.args if isinstance(x, Name))
    return {total: number * x for total, x in pairs if is_same(derived, total, number * x)}


def _simplified(
    derived: Derivation, entry: sp.Expr, relations: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    if entry.is_Add and has_closed_form(entry) and is_same(derived, entry, sp.S.Zero):
        return sp.S.Zero
    terms = sp.Add.make_args(replaced(entry, relations))
    return min(derived.names.neat(sp.Add(*terms)), sp.Add(*terms), key=size)


@shared
def named_coefficients(derived: Derivation) -> list[sp.Expr] | None:
    """1, and a name for each further coefficient of the characteristic polynomial."""
    matrix, names = named_jacobian(derived), derived.names

    if matrix is None:
        return None
    kept = reduced(derived).classes

    def entry(i: int, j: int) -> sp.Expr:
        label = derived.notation.indexed("A", "A", kept[i], kept[j])
        meaning = f"the slope of the drift of {kept[i]} in {kept[j]} at the endemic state"
        return names.name(label, matrix[i, j], meaning, least=_SHORTEST_ENTRY, signed=True)

    def nested() -> list[sp.Expr]:
        polynomial = Monic.of(sp.Matrix(*matrix.shape, entry))
        return list(map(Nester(polynomial.field, lambda _: False), polynomial.ratios))

    found = derived.attempt(nested, _MOST_TERMS)
    if found is None:
        return None
    meaning = "coefficient {} of the characteristic polynomial at the endemic state"
    return [
        names.name(names.label("characteristic", k), c, meaning.format(k), least=0, signed=True)
        if k
        else c
        for k, c in enumerate(found)
    ]
