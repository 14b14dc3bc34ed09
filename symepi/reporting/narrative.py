"""Derived quantities as blocks of a document: steps first, then the result and its conditions."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import sympy as sp

from symepi.algebra.rational.tidy import size
from symepi.derivation.derivation import Derivation, Missing, Section
from symepi.derivation.kinetics.named import in_forces
from symepi.derivation.naming.name import Name, needed
from symepi.derivation.overview import inferences
from symepi.derivation.quantity import Formula, Prose, Quantity, Step, listed, some
from symepi.derivation.registry import Family, families
from symepi.model.groups import plain
from symepi.notation.symbols import Label
from symepi.reporting.document import Block, Equations, Heading, Line, Paragraph, Table

#: A closed form with more symbols than this is left to `derive --only`.
READABLE = 260
_LONGEST_INLINE = 16
_MOST_REACTIONS = 200
_NO_CLOSED_FORM = "No closed form was found, so this is the defining equation."
_LONG = "The closed form is long: derive --only prints it."
_AS_BEFORE = "The same conditions and remarks apply."
_BROKEN = "The given values break that condition, so the number describes no state of the model."


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."


def reaction_blocks(derived: Derivation) -> Iterator[Block]:
    model, names = derived.model, derived.names
    if model.blocks is not None and not model.blocks.is_few:
        yield Paragraph((f"It has {len(model.reactions):,} reactions, which derive --json gives.",))
        return
    rows = tuple(
        ((str(n),), (derived.notation.reaction(r),), _short(in_forces(derived, r.rate)))
        for n, r in enumerate(model.reactions[:_MOST_REACTIONS], 1)
    )
    definitions = [
        Formula(name, name.definition)
        if isinstance(name := names.own(expr), Name) and name.name == x.name
        else Formula(x, expr)
        for x, expr in list(model.definitions.items())[:_MOST_REACTIONS]
    ]
    if definitions:
        yield Paragraph(("The model defines",))
        yield Equations(tuple(map(Line, _readable(definitions))))
    yield Paragraph(("Reaction ", Label("r"), " runs at the rate ", Label("w_r"), ":"))
    yield Table(("r", "Reaction", "Rate"), rows, wide=(1, 2))
    if len(rows) < len(model.reactions):
        yield Paragraph((f"{len(model.reactions) - len(rows)} more reactions are not shown.",))
    if model.symbols:
        pairs = (part for x in model.symbols for part in (", ", x, f" for {x.name}"))
        yield Paragraph(("We write ", *list(pairs)[1:], "."))


def _short(expr: sp.Expr) -> Prose:
    return (expr,) if size(expr) <= READABLE else ("a long formula, which derive --json gives",)


def assumption_table(derived: Derivation) -> Table:
    """Everything that was inferred or assumed, and the values."""
    model = derived.model
    rows = [((heading,), prose) for heading, prose in inferences(derived)]
    given = itertools.islice(plain(model.values).items(), 60)
    values = [sp.Eq(p, sp.Float(v, 6), evaluate=False) for p, v in given]
    rows += [(("Values",), listed(values, ", "))] if values else []
    return Table(("", ""), tuple(rows), wide=(1,))


def _readable(formulas: Iterable[Formula], longest: float = READABLE) -> list[Formula]:
    return [f for f in formulas if f.size <= longest * (1 + 4 * f.has_matrix)]


def step_blocks(step: Step, longest: float = READABLE) -> Iterator[Block]:
    yield Paragraph(step.prose)
    shown = _readable(step.formulas, longest)
    if shown:
        yield Equations(tuple(map(Line, shown)))
    if len(shown) < len(step.formulas):
        count = len(step.formulas) - len(shown)
        yield Paragraph(
            (f"(derive --only prints {count} more long formula{'s' * (count > 1)} here.)",)
        )
    if step.table:
        yield Table(("",) * len(step.table[0]), step.table)


def _length(short: sp.Expr) -> int:
    """With the parts that were cut from its names only because those are long."""
    return size(short) + sum(size(name.definition) for name in needed([short]) if name.is_part)


def result_lines(
    quantity: Quantity, value: float | None, longest: float = READABLE
) -> tuple[list[Line], list[Prose]]:
    """How a quantity is displayed, and what must be said beneath it."""
    remarks, name, short = list(quantity.notes), quantity.name, quantity.short
    if quantity.label is None:
        return [], remarks
    if short is not None and _length(short) <= longest:
        label = quantity.names.called(quantity.label, short) if quantity.names else quantity.label
        lines = [Line(Formula(label, short), name, None if short.is_Integer else value)]
        if isinstance(short, Name) and short.solves is not None:
            lines.insert(0, Line(Formula(short.solves, 0)))
            remarks.insert(0, (_NO_CLOSED_FORM,))
    else:
        lines = [Line(formula) for formula in _readable(quantity.equations, longest)]
        if lines and lines[0].formula.sides[0] == quantity.label:
            lines[0] = Line(lines[0].formula, name, value)
        elif value is not None or not lines or lines[0].formula.is_named:
            lines.append(Line(Formula(quantity.label), name, value))
        else:
            lines[0] = Line(lines[0].formula, name)
        if quantity.interval is None:
            remarks.insert(0, (_NO_CLOSED_FORM if short is None else _LONG,))
    if quantity.undefined:
        remarks.append((f"At the given values there is no number: {quantity.undefined}.",))
    return lines, remarks


def _condition_blocks(
    quantity: Quantity, count: int, longest: float, *, numbered: bool
) -> Iterator[Block]:
    conditions, subject = quantity.short_conditions, "This holds" if count == 1 else "These hold"
    broken = quantity.holds is False
    unmet = ", which the given values do not meet" if broken and not numbered else ""
    if sum(map(size, conditions)) > _LONGEST_INLINE:
        opening = f"{subject} under these conditions{unmet}:" if unmet else f"{subject} where"
        yield from step_blocks(Step(opening, *map(Formula, conditions)), longest)
    elif conditions:
        yield Paragraph((f"{subject} for ", *listed(conditions), f"{unmet}."))
    if broken and numbered:
        yield Paragraph((_BROKEN,), warning=True)


def _merged(lines: list[Line]) -> tuple[Line, ...]:
    """Each formula once, with those that several quantities share first and unnamed."""
    count = Counter(line.formula.sides for line in lines)
    distinct = {line.formula.sides: line for line in lines}.values()
    shared = [line for line in distinct if count[line.formula.sides] > 1 and line.value is None]
    return (*(Line(line.formula) for line in shared), *(x for x in distinct if x not in shared))


def quantity_blocks(
    quantities: Iterable[Quantity], *, steps: bool = True, longest: float = READABLE
) -> Iterator[Block]:
    """Neighbours with the same steps, conditions and remarks share one display.

    A number whose conditions fail is left out among the steps, and flagged where it stands alone.
    """
    described = [
        (q, *result_lines(q, None if steps and q.holds is False else q.value, longest))
        for q in quantities
    ]
    seen: set[Step] = set()
    previous = None

    def likeness(item: tuple[Quantity, list[Line], list[Prose]]) -> tuple[object, ...]:
        return item[0].steps, item[0].conditions, item[2]

    for _, neighbours in itertools.groupby(described, likeness):
        group = list(neighbours)
        first, _, remarks = group[0]
        for step in first.steps if steps or first.label is None else ():
            if step not in seen:
                seen.add(step)
                yield from step_blocks(step, longest)
        if lines := _merged([line for _, own, _ in group for line in own]):
            yield Equations(lines)
        beneath = [*_condition_blocks(first, len(group), longest, numbered=not steps)]
        beneath += map(Paragraph, remarks)
        is_repeat = steps and len(beneath) > 1 and previous == (first.conditions, remarks)
        yield from [Paragraph((_AS_BEFORE,))] if is_repeat else beneath
        previous = first.conditions, remarks


def is_shown(family: Family, result: Quantity | Missing, derived: Derivation) -> bool:
    if isinstance(result, Missing):  # a stem such as R0 needs no excuse where its variants stand
        return family.shown and not any(f.stem.startswith(f"{family.pattern}.") for f in families())
    if not family.symmetric:
        return family.shown
    x, y = (derived.model.classes.index(sp.Symbol(name)) for name in result.name.split(".")[-2:])
    return family.shown and x <= y and result.short != 0


def section_blocks(derived: Derivation, sections: list[Section]) -> Iterator[Block]:
    """Each topic that has results; then everything that was not given, with the reasons."""
    reasons: dict[str, list[str]] = {}
    for section in sections:
        results = [r for family, r in section.results if is_shown(family, r, derived)]
        found = [result for result in results if isinstance(result, Quantity)]
        if found:
            yield Heading(section.title)
            yield from quantity_blocks(found)
        for result in results:
            if isinstance(result, Missing):
                reasons.setdefault(result.reason, []).append(result.name)
    if reasons:
        yield Heading("What is not given, and why")
    for reason, names in reasons.items():
        yield Paragraph((*some(names, ", "), f": {reason.rstrip('.')}."))
