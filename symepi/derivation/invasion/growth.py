"""The disease-free state, its linearisation, and the rate at which infection grows from it."""

from __future__ import annotations

from functools import partial

import sympy as sp

from symepi.algebra.matrices.linear import blocks, diagonal_blocks, solve, sparse_rows
from symepi.algebra.matrices.spectral import (
    abscissa,
    is_leading,
    largest,
    leading_vector,
    perron_root,
)
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.tidy import size
from symepi.algebra.signs.region import Region
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import linearisation, routes, slopes, summed
from symepi.derivation.invasion.named import named_linearisation
from symepi.derivation.kinetics.dynamics import frozen_drift, frozen_note
from symepi.derivation.naming.name import formula_of, opened, replaced
from symepi.derivation.naming.table import PLAIN
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, some
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import incidence_of, infection
from symepi.derivation.registry import provides
from symepi.errors import SelfCheckError
from symepi.notation.symbols import Label

TITLE = "Growth from the disease-free state"
ORDER = 20

#: Beyond so many entry classes, or symbols, the equation for α is left as a determinant.
_MOST_ENTRIES, _LONGEST = 3, 200
CASES_PER_INFECTIVE = Label("sum(F v)/y(v)", r"\frac{\sum_{i} (F v)_{i}}{y(v)}")


def alpha_label(derived: Derivation) -> Label:
    return derived.notation.label("alpha")


def _mentions(prose: Prose, x: sp.Symbol) -> bool:
    return any(not isinstance(part, str) and part.has(x) for part in prose)


@provides("disease_free.{class}", shown=False)
def disease_free_amount(derived: Derivation, x: sp.Symbol) -> Quantity:
    free = disease_free(derived)
    return Quantity(
        f"{x} at the disease-free state",
        derived.notation.marked(x, "0"),
        free.state[x],
        conditions=free.conditions,
        notes=(*frozen_note(derived), *(p for p in free.inferences if _mentions(p, x))),
    )


@shared
def _jacobian(derived: Derivation) -> sp.Matrix:
    classes = derived.model.classes
    return slopes(derived, [frozen_drift(derived)[x] for x in classes], classes)


@provides("jacobian.{class}.{class}", shown=False)
def jacobian_entry(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    classes = derived.model.classes
    return Quantity(
        f"derivative of the drift of {x} by {y} at the disease-free state",
        derived.notation.indexed("J", "J", x, y),
        _jacobian(derived)[classes.index(x), classes.index(y)],
        conditions=disease_free(derived).conditions,
        notes=frozen_note(derived),
    )


@provides("linearisation")
def linear_equations(derived: Derivation) -> Quantity:
    classes, state = derived.model.classes, disease_free(derived).state
    occupied = [Formula(derived.notation.marked(x, "0"), v) for x, v in state.items() if v != 0]
    steps = (
        Step("At the disease-free state every class is empty", " but for" * bool(occupied),
        *occupied),
        Step(
            "There the Jacobian of the drift, in the order ", *some(classes, ", "), ", is",
            Formula(Label("J"), _jacobian(derived)),
        ),
    )  # fmt: skip
    return Quantity("linearisation", steps=steps, notes=frozen_note(derived))


@provides("growth_rate", headline=True)
def growth_rate(derived: Derivation) -> Quantity:
    linear, alpha = linearisation(derived), alpha_label(derived)
    matrix, region = linear.matrix, derived.region.given(*linear.conditions)
    solvable = linear.cooperative or matrix.rows == 1
    expr = derived.attempt(lambda: _largest_root(matrix, region), 2_000) if solvable else None
    if expr is not None and region.sign(expr) != 0 and not is_leading(expr, matrix, region):
        raise SelfCheckError("The growth rate failed the check against the numerical eigenvalues.")
    block = Label("J_inf", r"J_{\mathrm{inf}}")
    equation = _characteristic_equation(derived) if expr is None else None
    name = _name_of(derived, expr)
    determinant = Label(f"det({alpha} - J_inf)", rf"\det({alpha.tex} - {block.tex})")
    step = Step(
        "While infection is rare, ", *some(linear.classes), " evolve apart from the rest. "
        "Infection then grows like ", Label(f"exp({alpha} t)", f"e^{{{alpha.tex} t}}"), ", where ",
        alpha, " is the eigenvalue with the largest real part of",
        Formula(block, matrix if name is None else named_linearisation(derived).matrix),
    )  # fmt: skip
    root = "largest real root" if linear.cooperative else "largest real part of a root"
    notes: list[Prose] = [(alpha, f" is the {root} of this equation.")] * (expr is None)
    if expr is None and equation is None:
        notes.append((block, " is the Jacobian of the infected classes at the disease-free state."))
    return Quantity(
        "growth rate",
        alpha,
        expr,
        equations=(equation or Formula(determinant, 0),),
        conditions=linear.conditions,
        notes=(*linear.notes, *notes),
        steps=(step,),
        numeric=lambda point: _leading(derived, point),
        needs=linear.symbols,
        brief=None if name is None else formula_of(name),
    )


def _leading(derived: Derivation, point: Point) -> Number:
    return abscissa(evaluate_matrix(linearisation(derived).matrix, point))


def growth_name(derived: Derivation) -> sp.Expr | None:
    """The name α. None if α has neither a formula nor an equation, or needs no name."""
    return _name_of(derived, derived["growth_rate"].expr)


@shared
def _name_of(derived: Derivation, expr: sp.Expr | None) -> sp.Expr | None:
    names, alpha, matrix = derived.names, alpha_label(derived), named_linearisation(derived).matrix
    if expr is None:
        equation = _characteristic_equation(derived)
        if equation is None:
            return None
        gap, meaning = (
            equation.exprs[0] - equation.exprs[1],
            "the growth rate: the largest real root",
        )
        return names.root(alpha, alpha, gap, meaning, partial(_leading, derived), None)
    if size(expr) <= 2 * PLAIN:
        return None
    brief = derived.attempt(lambda: _largest_root(matrix, names.region), 500)
    if brief is None or not names.samples.agree(brief, expr):
        brief = names.folded(expr)
    return names.name(alpha, brief, "the growth rate")


def _largest_root(matrix: sp.Matrix, region: Region) -> sp.Expr | None:
    roots = [perron_root(square, region) for _, square in diagonal_blocks(matrix)]
    return None if None in roots else largest(roots, region)


@shared
def _characteristic_equation(derived: Derivation) -> Formula | None:
    """The Euler-Lotka equation det(1 - K) = 0, where K counts offspring discounted at α."""
    linear, alpha = named_linearisation(derived), alpha_label(derived)
    entries = len(linear.entry_rows)
    if entries > _MOST_ENTRIES or len(blocks(linear.matrix)) != 1 or not linear.cooperative:
        return None
    shifted = linear.transfers + alpha * sp.eye(len(linear.classes))
    discounted = derived.attempt(lambda: summed(linear, routes(derived, linear, shifted)))
    if discounted is None:
        return None
    names = sp.Matrix(entries, entries, lambda i, j: sp.Dummy() if discounted[i, j] != 0 else 0)
    cycles = sp.expand(1 - (sp.eye(entries) - names).det("laplace"))
    offspring = cycles.xreplace({names[key]: value for key, value in discounted.todok().items()})
    if entries > 1 and size(offspring) > _LONGEST:
        return None
    return Formula(offspring, 1) if offspring.is_Add else Formula(*sp.fraction(offspring)[::-1])


@provides("incidence")
def incidence(derived: Derivation) -> Quantity:
    step = Step("The incidence counts the new cases per unit time:")
    return Quantity("incidence", derived.notation.label("f"), incidence_of(derived), steps=(step,))


def _growing_mode(derived: Derivation) -> list[sp.Expr] | None:
    """The eigenvector of α, in terms of α, with 1 in the first entry class."""
    linear = named_linearisation(derived)
    matrix, first = linear.matrix, linear.entry_rows[0]
    if len(blocks(matrix)) > 1 or (len(linear.entry_rows) > 1 and matrix.rows > 6):
        return None
    rest = [i for i in range(matrix.rows) if i != first]
    shifted = alpha_label(derived) * sp.eye(len(rest)) - matrix.extract(rest, rest)
    mode = solve(shifted, [matrix[i, first] for i in rest], derived.region)
    return [*mode[:first], sp.S.One, *mode[first:]]


@shared
def g_form(derived: Derivation) -> sp.Expr | None:
    """g in terms of named rates and of α."""
    linear = linearisation(derived)
    cases = _cases_by_column(derived)
    distinct = set(cases.values())
    if len(distinct) == 1:
        return distinct.pop()
    mode = derived.attempt(lambda: _growing_mode(derived)) if linear.cooperative else None
    if mode is None:
        return None
    total = sp.Add(*(rate * mode[j] for j, rate in cases.items()))
    return derived.tidy(total / sp.Add(*(mode[j] for j in cases)))


@shared
def _cases_by_column(derived: Derivation) -> dict[int, sp.Expr]:
    """New cases per unit time from one individual of each infective class."""
    linear, infective = named_linearisation(derived), infection(derived).infective
    columns = zip(linear.classes, sparse_rows(linear.new.T), strict=True)
    return {
        j: derived.tidy(sp.Add(*column.values()))
        for j, (x, column) in enumerate(columns)
        if x in infective
    }


def with_alpha(derived: Derivation, form: sp.Expr | None) -> sp.Expr | None:
    """A form in α, in the model's own symbols; None if either has no closed form."""
    label, alpha = alpha_label(derived), derived["growth_rate"].expr
    if form is None or not form.has(label):
        return None if form is None else derived.names.spelt_out(form)
    return None if alpha is None else derived.tidy(replaced(opened(form), {label: alpha}))


@provides("g")
def cases_per_infective(derived: Derivation) -> Quantity:
    linear, label = linearisation(derived), derived.notation.label("g")
    form, cases = g_form(derived), _cases_by_column(derived)

    def numeric(point: Point) -> Number:
        mode = leading_vector(evaluate_matrix(linear.matrix, point))
        infective, value = mp.fsum(mode[j] for j in cases), evaluator(point)
        if abs(infective) < 1e-9:
            raise Undefined("the leading mode holds no infective class")
        return mp.fdot((value(opened(rate)), mode[j]) for j, rate in cases.items()) / infective

    alpha = growth_name(derived)
    brief = None if form is None or alpha is None else form.xreplace({alpha_label(derived): alpha})
    step = Step(
        "Divide it by the infective total ", sp.Add(*infection(derived).infective),
        " along the growing mode ", Label("v"), " at the disease-free state:",
    )  # fmt: skip
    return Quantity(
        "incidence per infective",
        label,
        with_alpha(derived, form),
        equations=(Formula(label, CASES_PER_INFECTIVE if form is None else form),),
        conditions=linear.conditions,
        notes=linear.notes,
        steps=(step,),
        numeric=numeric,
        needs=linear.symbols,
        brief=brief,
    )
