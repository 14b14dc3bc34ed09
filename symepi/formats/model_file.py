"""The model file: reactions, and the optional tables around them."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from symepi._support import Frozen
from symepi.errors import InputError, Place, suggest
from symepi.files.inputs import announce
from symepi.formats import strata
from symepi.formats.described import described, move_values
from symepi.formats.equations.totals import summands
from symepi.formats.expressions import (
    Functions,
    expanding,
    parse_condition,
    parse_expression,
    symbol_name,
)
from symepi.formats.optimal_control import with_control_problem, with_idle_controls
from symepi.formats.reactions import parse_reactions
from symepi.formats.scripts.kinds import as_equations
from symepi.formats.tables.cells import read_table
from symepi.formats.tables.values import read_values
from symepi.formats.toml import TomlFile
from symepi.model import TIME, Event, Model
from symepi.model.model import exact, value_of
from symepi.model.names import find, normal
from symepi.model.special import solved_for, specialised
from symepi.notation.printing import to_text

FORMAT = 1
KEYS = (
    "format", "name", "reactions", "symbols", "values", "initial", "infected", "disease_free",
    "assume", "size", "strata", "event", "claim", "parameters", "classes", "optimal_control",
)  # fmt: skip
#: A command outside the comments of the reaction language.
_LATEX = re.compile(r"(?m)^[^#\n]*\\[A-Za-z\[(]")


def check_format(file: TomlFile) -> None:
    """Refuse a file that was written for a later version of the format."""
    if file.data.get("format", FORMAT) != FORMAT:
        cause = f"this symepi reads format {FORMAT}, not {file.data['format']}"
        raise InputError(cause, "Upgrade symepi.", file.place("format"))


def read_model_file(file: TomlFile) -> Model:
    """The model in a TOML file. Claims in the file are left to the checker."""
    check_format(file)
    if "model" in file.data and "reactions" not in file.data:
        fix = "Give the model that it names, or check its claims with: symepi check"
        raise InputError("this is a claims file, not a model", fix, file.place("model"))
    file.check_keys(file.data, KEYS)
    lines = file.strings("reactions")
    if lines is None:
        fix = 'Add one, before any [table]: reactions = "S + I -> 2 I : b; I -> R : c"'
        raise InputError('there is no key "reactions"', fix, Place(file.source))
    model = _reactions(file, "\n".join(lines))
    model = replace(model, name=file.get("name", str, Path(file.source).stem))
    announce(read := list(_read_tables(file)))
    model = replace(model, notes=(*model.notes, *read))
    move_values(file)
    groups = strata.Strata(model, file) if "strata" in file.data else None
    if groups:
        model, file.data = groups.model(), groups.data
    initial = read_state(_entries(file, "initial"), model) or model.initial
    model = replace(model, initial=initial, events=tuple(_events(file, model)))
    model = with_control_problem(file, model, read_amount)
    model = _with_values(file, _with_options(file, model), groups.spare if groups else ())
    model = with_idle_controls(file, model)
    if groups is None:
        return described(file, model)
    model = replace(model, warnings=(*model.warnings, *groups.doubts(model)))
    return groups.finished(described(file, model, groups.copies_of))


def _read_tables(file: TomlFile) -> Iterator[str]:
    """Put the entries of each table that is a file's name in its place, and say so."""
    for key in (key for key in ("values", "initial") if isinstance(file.data.get(key), str)):
        table = read_table(Path(file.source).parent / file.data[key])
        entries = read_values(table, strata.groups_of(file) if "strata" in file.data else ())
        file.data[key] = {name: amount for name, (amount, _) in entries.items()}
        file.elsewhere |= {(key, name): place for name, (_, place) in entries.items()}
        yield f"Read {Path(table.source).name}: [{key}] has {', '.join(entries)}."


def read_lines(
    text: str, source: str = "reactions", first_line: int = 1, functions: Functions | None = None
) -> Model:
    """The model in lines of the reaction language, or in LaTeX."""
    if _LATEX.search(text):
        from symepi.formats.manuscript.excerpt import read_excerpt

        return read_excerpt(text, Place(source, first_line))
    return parse_reactions(as_equations(text) or text, source, first_line, functions)


def _reactions(file: TomlFile, text: str) -> Model:
    functions = strata.FUNCTIONS if "strata" in file.data else None
    return read_lines(text, file.source, file.first_line("reactions"), functions)


def _with_options(file: TomlFile, model: Model) -> Model:
    infected = file.strings("infected")
    if infected is not None:
        model = replace(model, infected=read_classes(infected, file.place("infected"), model))
    disease_free = read_state(_entries(file, "disease_free"), model)
    model = replace(model, disease_free=disease_free, size=_size(file))
    model = replace(model, symbols=_symbols(file, model))
    return with_assumptions(
        model, file.strings("assume") or [], file.place("assume"), file.get("values", dict, {})
    )


def _events(file: TomlFile, model: Model) -> Iterator[Event]:
    for k, table in enumerate(file.get("event", list, [])):
        when, sets = (file.place(key, "event", k) for key in ("when", "set"))
        if isinstance(table, dict):
            file.check_keys(table, ("name", "when", "set"), "event", k)
        if not isinstance(table, dict) or not (
            isinstance(table.get("when"), str) and isinstance(table.get("set"), dict)
        ):
            fix = 'Under [[event]], write when = "t >= 20" and set = { b = "b/2" }.'
            raise InputError('an event needs "when" and "set"', fix, when)
        resolve = expanding(model.definitions)
        trigger = parse_condition(table["when"], Place(when.source, when.line), resolve)
        assignments = {
            find(key, model.classes) or model.parameter(key, sets): read_amount(
                new, key, sets, model
            )
            for key, new in table["set"].items()
        }
        yield Event(str(table.get("name", k + 1)), trigger, Frozen(assignments))


def _entries(file: TomlFile, table: str) -> Iterator[tuple[str, Any, Place]]:
    for key, value in file.get(table, dict, {}).items():
        place = file.place(key, table)
        if key in KEYS and isinstance(value, list):
            fix = "In TOML a key belongs to the table above it: move it to the top of the file."
            raise InputError(f'"{key}" stands inside [{table}]', fix, place)
        yield key, value, place


def read_amount(value: Any, name: str, place: Place, model: Model) -> sp.Expr:
    """A number, or a formula in quotes, in which the model's definitions are expanded."""
    if isinstance(value, sp.Expr) and value.free_symbols:
        return value
    if not isinstance(value, str):
        return exact(value, name, place)
    return parse_expression(value, Place(place.source, place.line), expanding(model.definitions))


def read_state(entries: Iterable[tuple[str, Any, Place]], model: Model) -> dict[sp.Symbol, sp.Expr]:
    """Amounts of classes, from (name, amount, place)."""
    state = {}
    for key, value, place in entries:
        amount = read_amount(value, key, place, model)
        if amount.free_symbols & {TIME, *model.classes}:
            fix = "Use numbers and parameters. For a total, name a new parameter, such as N0."
            raise InputError(f"the amount of {key} depends on a class or on time", fix, place)
        if amount.is_negative:
            raise InputError(f"{key} = {value} is negative", "An amount is at least 0.", place)
        state[model.class_named(key, place)] = amount
    return state


def read_classes(names: Iterable[str], place: Place, model: Model) -> tuple[sp.Symbol, ...]:
    chosen = {model.class_named(str(name), place) for name in names}
    return tuple(x for x in model.classes if x in chosen)


def _size(file: TomlFile) -> float | None:
    if "size" not in file.data:
        return None
    size = exact(file.data["size"], "size", file.place("size"))
    if not 0 < size < 1e18:
        raise InputError(f"size = {size} is out of range", "Give a population.", file.place("size"))
    return float(size)


def _symbols(file: TomlFile, model: Model) -> dict[sp.Symbol, str]:
    own = (*model.classes, *model.parameters)
    taken = {symbol.name for symbol in (*own, *model.definitions, TIME)}
    printed = {}
    for key, value, place in _entries(file, "symbols"):
        symbol = find(key, own) or model.class_named(key, place)
        printed[symbol] = symbol_name(str(value), place)
        if printed[symbol] in taken - {symbol.name}:
            raise InputError(f'"{value}" already names something else', "Choose another.", place)
        taken.add(printed[symbol])
    return printed


def _with_equality(model: Model, gap: sp.Expr, order: list[sp.Symbol], place: Place) -> Model:
    rule = solved_for(gap, order)
    found = specialised(model, rule) if rule else None
    if found is None or any(value.is_negative for value in rule.values()):
        fix = "Solve it for a parameter, as in a = d + m, so that every rate stays defined."
        raise InputError("this equality cannot be put into the model", fix, place)
    notes = (
        f"{p} = {to_text(value)} is assumed, and put into the rates." for p, value in rule.items()
    )
    return replace(found, notes=(*found.notes, *notes))


def with_assumptions(
    model: Model, texts: list[str], place: Place, valued: Container[str] = ()
) -> Model:
    """A copy with more conditions. A bound below zero frees a parameter from being positive.

    An equality removes a parameter: if possible, one that is not `valued`.
    """

    def resolve(name: str, at: Place) -> sp.Expr:
        defined = model.definitions.get(sp.Symbol(name))
        if defined is not None and defined.free_symbols <= set(model.parameters):
            return defined
        return model.parameter(name, at)

    assume, signed = list(model.assume), set(model.signed)
    gaps, leading = list[sp.Expr](), list[sp.Symbol]()
    for text in texts:
        condition = parse_condition(text, Place(place.source, place.line), resolve)
        for part in sp.And.make_args(condition):
            if isinstance(part, sp.Eq):
                gaps.append(part.lhs - part.rhs)
                leading += [part.lhs] * part.lhs.is_Symbol
                continue
            if hasattr(part, "gts"):
                if part.gts.is_Symbol and part.lts.is_negative:
                    signed.add(part.gts)
                if part.lts.is_Symbol and part.gts.is_nonpositive:
                    signed.add(part.lts)
            assume.append(part)
    changed = replace(model, assume=tuple(assume), signed=frozenset(signed))
    for gap in gaps:
        left = gap.xreplace(changed.definitions)
        order = sorted(
            left.free_symbols, key=lambda p: (p.name in valued, p not in leading, p.name)
        )
        changed = _with_equality(changed, left, order, place) if left != 0 else changed
    if texts and not list(changed.region.points((), 1)):
        raise InputError("no parameters satisfy the assumptions", "Correct them.", place)
    return changed


def _with_values(file: TomlFile, model: Model, spare: Container[sp.Symbol]) -> Model:
    """A formula ties its parameter to the values above it, among which may be helpers."""
    values = {p: v for p, v in model.values.items() if p.name in model.parameter_names.known}
    tied, numbers = dict(model.tied), dict[sp.Symbol, tuple[str, Place]]()
    for key, value, place in _entries(file, "values"):
        amount = read_amount(value, key, place, model)
        amount = amount.xreplace({p: find(p.name, values) or p for p in amount.free_symbols})
        for unknown in sorted((p for p in amount.free_symbols if p not in values), key=str):
            fix = suggest(unknown.name, map(str, values), "values above it")
            raise InputError(f"the value of {key} uses {unknown}, which has none yet", fix, place)
        symbol = model.parameter_names.find(key) or sp.Symbol(normal(key))
        values[symbol] = amount if amount.is_Rational else value_of(amount, values, key, place)
        tied |= {symbol: amount} if amount.free_symbols else {}
        numbers[symbol] = key, place
    needed = set(model.parameters)
    for symbol in reversed(tied):
        needed |= tied[symbol].free_symbols if symbol in needed else set()
    below_zero = {p for p in needed - set(model.parameters) if values[p].is_negative}
    tied = {p: formula for p, formula in tied.items() if p in needed}
    model = replace(model, tied=tied, signed=model.signed | below_zero, values={})
    bare, given = replace(model, assume=(), tied={}), dict[sp.Symbol, sp.Expr]()
    for symbol, amount in values.items():
        key, place = numbers.get(symbol, (symbol.name, file.place("values")))
        if symbol in model.definitions:
            model = _with_defined(model, symbol, values, place)
        elif symbol not in needed and symbol in spare:
            continue
        elif symbol not in needed or (amount.is_negative and symbol not in model.signed):
            given |= bare.with_values({key: amount}, place).values  # an error, but for t and omega
        elif symbol not in tied:
            given[symbol] = amount
    return model.with_values(given, file.place("values"))


def _with_defined(
    model: Model, name: sp.Symbol, values: dict[sp.Symbol, sp.Expr], place: Place
) -> Model:
    """The value of N = S + I + R is a total. That of any other definition must agree with it."""
    formula = model.definitions[name]
    members = frozenset(summands(formula))
    if members and members <= set(model.classes):
        return replace(model, totals={**model.totals, members: values[name]})
    if not formula.free_symbols <= values.keys():
        model.parameter(name.name, place)
    if value_of(formula, values, name.name, place) != values[name]:
        fix = "Remove this value, or correct it."
        raise InputError(f"this value breaks {name} = {to_text(formula)}", fix, place)
    return model
