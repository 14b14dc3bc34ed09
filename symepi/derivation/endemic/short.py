"""A steady state as a paper prints it: the force of infection, and each class in terms of it."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.rational.tidy import atoms, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.fixed_points import fixed_points
from symepi.derivation.endemic.state import Endemic, endemic
from symepi.derivation.endemic.steady import FixedPoint, Outline, infected_classes
from symepi.derivation.endemic.threshold_factor import showing, thresholds_of
from symepi.derivation.invasion.named import reproduction_number
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.naming.name import Depth, Name, formula_of, has_closed_form, opened, replaced
from symepi.derivation.naming.table import LONGEST_RESULT
from symepi.derivation.quantity import in_powers
from symepi.derivation.reading.disease_free import disease_free
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

_SHORTEST_ENTRY = 4


@dataclass(frozen=True)
class ShortState:
    #: The name of each class's amount and of each force; or the value itself, if it is that short.
    stars: Vector
    forces: Vector
    root: sp.Expr | None
    mark: tuple[str, str]


def _mark(derived: Derivation, point: FixedPoint) -> tuple[str, str]:
    """A star for the endemic state; a number as well for another fixed point."""
    points = fixed_points(derived) or []
    try:
        is_main = endemic(derived).point.outline is point.outline
    except NotDerivable:
        is_main = False
    number = points.index(point) + 1 if point in points else "b"
    return ("star", "*") if is_main else (f"star{number}", f"*{number}")


@shared
def short_state(derived: Derivation, point: FixedPoint) -> ShortState | None:
    """None if the state has no formula, or is one of a continuum."""
    outline, names = point.outline, derived.names
    if outline is None or point.free:
        return None
    mark, known = _mark(derived, point), dict[sp.Symbol, sp.Expr]()

    def name(
        symbol: sp.Symbol,
        formula: sp.Expr,
        meaning: str,
        least: int = 2,
        basis: sp.Expr | None = None,
    ) -> sp.Expr:
        return names.name(
            names.marked(symbol, *mark), formula, f"{meaning} at the steady state", Depth.STATE,
            least=least, basis=basis, longest=LONGEST_RESULT,
        )  # fmt: skip

    if point.root is not None:
        known[point.root] = _root(derived, point, outline, mark)
    thresholds = thresholds_of(derived, outline.gaps)
    for u, level in outline.levels.items():
        if u not in known:
            symbol, meaning = _unknown(derived, outline, u)
            shown = replaced(showing(derived, level, thresholds), known)
            known[u] = name(symbol, shown, meaning, basis=replaced(names.neat(level), known))
    known |= {x: known[u] for u, x in outline.forces.items() if x.is_Symbol}
    for x, rule in outline.rules.items():
        for entry in (e for e in outline.entries if e in atoms(rule) and e not in known):
            channel = outline.entries[entry]
            label = names.label("entry", *[channel.first] * (len(outline.entries) > 1))
            rate = replaced(names.folded(channel.rate), known)
            known[entry] = name(
                label, rate, f"the rate of entering {channel.title}", _SHORTEST_ENTRY
            )
        if x not in known:
            formula = replaced(rule, known)
            known[x] = name(x, _by_r0(derived, x, formula), x.name, basis=formula)
    stars = {x: known.get(x, sp.S.Zero) for x in point.coordinates}
    return ShortState(stars, {u: known[u] for u in outline.forces}, known.get(point.root), mark)


def _unknown(derived: Derivation, outline: Outline, u: Label) -> tuple[sp.Symbol, str]:
    """The symbol to be starred for a force or a class, and what it is."""
    force = outline.forces.get(u)
    if force is None or force.is_Symbol:
        x = next(x for x in derived.model.classes if derived.notation.marked(x) == u)
        return x, x.name
    return Label(u.name.removesuffix("*"), u.tex.removesuffix("^{*}")), "the force of infection"


def _root(
    derived: Derivation, point: FixedPoint, outline: Outline, mark: tuple[str, str]
) -> sp.Expr:
    assert point.root is not None
    (symbol, meaning), names = _unknown(derived, outline, point.root), derived.names
    label, meaning = names.marked(symbol, *mark), f"{meaning} at the steady state"
    if point.formula is not None and outline.formula is not None:
        return names.name(label, outline.formula, meaning, Depth.STATE)
    state = Endemic(point, sp.Add(*infected_classes(derived)), ())
    equation = sp.Add(*in_powers(outline.polynomial, point.root).exprs)
    which = "the positive root" if point.single else "the root that gives the most infection"
    return names.root(
        label, point.root, equation, f"{meaning}: {which}", lambda at: state.locate(at)[point.root]
    )


def _by_r0(derived: Derivation, x: sp.Symbol, formula: sp.Expr) -> sp.Expr:
    """The disease-free amount over R0, where that is what a longer formula comes to."""
    number, names = reproduction_number(derived), derived.names
    if number is None or x in infected_classes(derived):
        return formula
    share = names.folded(disease_free(derived).state[x]) / number
    return share if size(share) < size(formula) and is_same(derived, share, formula) else formula


def is_same(derived: Derivation, first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two formulas in the names of a steady state are one, by its equations."""
    return derived.names.samples.agree(opened(first), opened(second))


def amount_formula(state: ShortState, x: sp.Symbol) -> sp.Expr:
    """What stands right of the equals sign for one class."""
    star = state.stars[x]
    is_own = isinstance(star, Name) and star.name.startswith(f"{x.name}_{state.mark[0]}")
    return formula_of(star) if is_own else star


def at_state(derived: Derivation, point: FixedPoint, expr: sp.Expr) -> sp.Expr | None:
    """An expression in the classes, and in names that hold classes, at a steady state."""
    state, names = short_state(derived, point), derived.names
    if state is None or point.outline is None:
        return None
    classes, forces = set(derived.model.classes), point.outline.forces

    def there(part: sp.Symbol) -> sp.Expr:
        if not isinstance(part, Name) or classes.isdisjoint(atoms(whole := opened(part))):
            return state.stars.get(part, part)
        for u, force in forces.items():
            if names.samples.agree(whole, force):
                return state.forces[u]
        formula = inside(part.definition)
        total = _settled(derived, point, whole)
        label, meaning = names.marked(part, *state.mark), f"{part.name} at the steady state"
        return names.name(label, formula, meaning, Depth.STATE, basis=total)

    def inside(part: sp.Expr) -> sp.Expr:
        return replaced(part, {s: there(s) for s in atoms(part)})

    return inside(expr) if classes.intersection(atoms(opened(expr))) <= state.stars.keys() else None


def _settled(derived: Derivation, point: FixedPoint, form: sp.Expr) -> sp.Expr | None:
    """A sum of classes in the forces alone, which is far shorter to spell out than its terms."""
    state, classes = short_state(derived, point), derived.model.classes
    assert state is not None and point.outline is not None
    if state.root is not None and not has_closed_form(state.root):
        return None
    if not form.is_Add or atoms(sp.Tuple(*jacobian([form], classes))) & set(classes):
        return None
    composed = replaced(form, point.outline.amounts)
    return replaced(derived.names.neat(composed), state.forces | {point.root: state.root})
