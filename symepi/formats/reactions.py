"""The reaction language: lines of reactions and definitions in, a model out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from symepi.errors import InputError, Place
from symepi.formats import limits
from symepi.formats.build import check_count, substitute
from symepi.formats.equations.odes import Definitions, add_equation, with_equations
from symepi.formats.equations.slips import with_doubts
from symepi.formats.equations.totals import Stated, defined_by, is_constant, with_totals
from symepi.formats.expressions import (
    NAME,
    TYPOGRAPHY,
    Functions,
    Resolver,
    parse_expression,
    plain,
    symbol_name,
)
from symepi.model import TIME, Model, Reaction
from symepi.notation.printing import to_text

ARROW = re.compile(r"-{1,3}>|=>|[→⟶⇒➝➔]")
_TWO_WAY = re.compile(r"<-|<=>|[←↔⇌⇄⟷]")
_DEFINITION = re.compile(rf"\s*({NAME})\s*:?=(?!>)")
_EQUATION = re.compile(
    rf"(?:d\s*({NAME})\s*/\s*d\s*t|({NAME})\s*['′’]|d\(({NAME})\)/dt|d/dt\s*\(?({NAME})\)?)\s*="
)
#: As in a program's source. It is an equation unless a formula uses that name.
_IN_CODE = re.compile(r"(d([^\W\d_]\w*?)_?dt)\s*=")
_OF_TIME = re.compile(rf"\b({NAME}['′’]?)\(t\)")
_TERM = re.compile(rf"\s*(?:([0-9]+)\s*\*?\s*)?({NAME})\s*")
_START = rf"{NAME}\s*\(\s*0\s*\)"
#: S + I + R = N, or S(0) + I(0) = N, or S(0) = 990.
_TOTAL = re.compile(rf"(?:{NAME}(?:\s*\+\s*{NAME})+|({_START}(?:\s*\+\s*{_START})*))\s*=(?!>)")
_NOTHING = ("", "0", "∅", "Ø")
_FORMS = "Write a reaction as S + I -> 2 I : b or S -> I @ b*S*I, and a definition as N = S + I."


@dataclass(frozen=True)
class Statement:
    """One reaction or definition, and the place where it starts."""

    text: str
    place: Place

    def at(self, offset: int) -> Place:
        return self.place.at((self.place.column or 0) + offset)

    def after(self, offset: int) -> Statement:
        return Statement(self.text[offset:], self.at(offset))

    def expression(self, resolve: Resolver, functions: Functions | None) -> sp.Expr:
        return parse_expression(self.text, self.place, resolve, functions)


def _joined(text: str, first_line: int) -> Iterator[tuple[int, str]]:
    """The numbered lines, joined where a formula is broken before a sign, or after an operator."""
    start, parts = first_line, list[str]()
    for number, line in enumerate(text.split("\n"), first_line):
        code = line.partition("#")[0].translate(TYPOGRAPHY).strip()
        before = parts[-1].partition("#")[0].rstrip() if parts else ""
        linked = code[:1] in ("+", "-") or before.translate(TYPOGRAPHY).endswith(tuple("+-*/("))
        if before and linked and not ARROW.search(code):
            parts[-1:] = [before, line.strip()]
        else:
            yield start, " ".join(parts)
            start, parts = number, [line]
    yield start, " ".join(parts)


def statements(text: str, source: str, first_line: int = 1) -> Iterator[Statement]:
    """The pieces between line ends and semicolons, without comments."""
    for number, line in _joined(text, first_line):
        for piece in re.finditer(r"[^;\s][^;]*", line.partition("#")[0].translate(TYPOGRAPHY)):
            yield Statement(piece[0].rstrip(), Place(source, number, line, piece.start()))


def parse_reactions(
    text: str, source: str = "reactions", first_line: int = 1, functions: Functions | None = None
) -> Model:
    """The model that some lines of the reaction language describe."""
    written = _Lines(text, source, first_line, functions)
    model = written.model()
    for stated in written.totals:
        own, found = stated.amount, defined_by(stated, {*model.classes, *model.definitions})
        if found and found[0] in model.parameters:
            written.define(stated, *found)
        elif own in model.parameters and _varies(model, stated):  # S + I + R = N then defines N
            written.define(stated, own, sp.Add(*stated.names))
    model = written.model() if written.has_changed else model
    expand = partial(substitute, rules=model.definitions)
    totals = (replace(s, amount=expand(s.amount, place=s.place)) for s in written.totals)
    return with_totals(model, totals)


def _varies(model: Model, stated: Stated) -> bool:
    is_of_classes = not stated.at_start and set(stated.names) <= set(model.classes)
    return is_of_classes and not is_constant(model, stated.names, stated.amount)


class _Lines:
    """The statements of a text, by kind."""

    def __init__(
        self, text: str, source: str, first_line: int, functions: Functions | None
    ) -> None:
        self.source, self.functions = source, functions
        self.definitions, self.equations = Definitions(), dict[sp.Symbol, Statement]()
        self.reactions, self.totals = list[Statement](), list[Stated]()
        self.has_changed = False
        for line in _without_arguments(list(statements(text, source, first_line))):
            match = _IN_CODE.match(line.text)
            if match and len(re.findall(rf"\b{match[1]}\b", re.sub("#.*", "", text))) == 1:
                x = sp.Symbol(symbol_name(match[2], line.place))
                add_equation(self.equations, x, line.after(match.end()), line.place)
            elif match := _DEFINITION.match(line.text):
                self._add_definition(symbol_name(match[1], line.place), line, match.end())
            elif match := _EQUATION.match(line.text):
                x = sp.Symbol(symbol_name(next(filter(None, match.groups())), line.place))
                add_equation(self.equations, x, line.after(match.end()), line.place)
            elif match := _TOTAL.match(line.text):
                self._add_total(match[0], line.after(match.end()), bool(match[1]))
            else:
                self.reactions.append(line)

    def _add_definition(self, name: str, line: Statement, start: int) -> None:
        body = line.after(start)
        if match := _TOTAL.match(body.text.lstrip()):  # N = S + I + R = 1000
            end = body.text.index("=")
            self._add_total(match[0], body.after(end + 1), bool(match[1]))
            body = body.after(end + 1) if match[1] else Statement(body.text[:end], body.place)
        read = partial(body.expression, functions=self.functions)
        self.definitions.define(name, line.place, read)

    def _add_total(self, left: str, right: Statement, at_start: bool) -> None:
        names = tuple(sp.Symbol(symbol_name(n, right.place)) for n in re.findall(NAME, left))
        amount = right.expression(plain, self.functions)
        self.totals.append(Stated(names, amount, at_start, right.place))

    def define(self, stated: Stated, name: sp.Symbol, meaning: sp.Expr) -> None:
        """Take a total as the definition of one of its names."""

        def read(resolve: Resolver) -> sp.Expr:
            rules = {s: resolve(s.name, stated.place) for s in meaning.free_symbols}
            return substitute(meaning, rules, stated.place)

        self.definitions.define(name.name, stated.place, read)
        self.totals, self.has_changed = [s for s in self.totals if s is not stated], True

    def model(self) -> Model:
        lines, equations, definitions = self.reactions, self.equations, self.definitions
        source, functions = self.source, self.functions
        if not lines and not equations:
            raise InputError("there is no reaction", _FORMS, Place(source))
        check_count(len(lines), limits.REACTIONS, "reactions", source)
        reactions = tuple(_reaction(line, definitions.resolve, functions) for line in lines)
        changed = [x for reaction in reactions for x in reaction.change]
        catalysts = [x for reaction in reactions for x in reaction.reactants]
        classes = tuple(dict.fromkeys([*equations, *changed, *catalysts]))
        check_count(len(classes), limits.CLASSES, "classes", source)
        model = Model("Model", classes, reactions, definitions.expanded(classes), source=source)
        for line, reaction in zip(lines, reactions, strict=True):
            _check_constant(line, reaction, classes)
        if not equations:
            return with_doubts(model, 'After "@" comes the whole rate; after ":", a constant.')
        readers = {x: partial(e.expression, functions=functions) for x, e in equations.items()}
        drift = {x: definitions.rate_of_change(x, read) for x, read in readers.items()}
        places = {x: body.place for x, body in equations.items()}
        return with_equations(model, drift, places, readers)


def _without_arguments(lines: list[Statement]) -> list[Statement]:
    """With S for S(t), where S has an equation or a definition. Columns stay as they are."""
    bare = [_OF_TIME.sub(r"\1", line.text) for line in lines]
    heads = (_DEFINITION.match(text) or _EQUATION.match(text) for text in bare)
    varying = {name for head in heads if head for name in head.groups()}

    def shorten(call: re.Match[str]) -> str:
        name = call[1] if call.start() else call[1].removeprefix("d")
        return call[1].ljust(len(call[0])) if {call[1].rstrip("'′’"), name} & varying else call[0]

    return [replace(line, text=_OF_TIME.sub(shorten, line.text)) for line in lines]


def _reaction(line: Statement, resolve: Resolver, functions: Functions | None) -> Reaction:
    separator = re.search("[:@]", line.text)
    head = line.text[: separator.start()] if separator else line.text
    if both_ways := _TWO_WAY.search(head):
        fix = "Write each direction as a reaction of its own, with ->."
        raise InputError("arrows point to the right", fix, line.at(both_ways.start()))
    arrows = list(ARROW.finditer(head))
    if len(arrows) != 1:
        cause = "a reaction has one arrow" if arrows else "this is no reaction or definition"
        raise InputError(cause, _FORMS, line.at(arrows[1].start() if arrows else 0))
    if not separator:
        raise InputError("the reaction has no rate", _FORMS, line.at(len(head)))
    marked = head.startswith("*")
    reactants = _side(line, int(marked), arrows[0].start())
    products = _side(line, arrows[0].end(), len(head))
    if reactants == products:
        raise InputError("the reaction changes nothing", "Correct its sides.", line.place)
    written = line.after(separator.end()).expression(resolve, functions)
    if separator[0] == "@":
        return Reaction(reactants, products, written, None, marked, line.place)
    rate = sp.Mul(written, *(x**n for x, n in reactants.items()))
    return Reaction(reactants, products, rate, written, marked, line.place)


def _side(line: Statement, start: int, end: int) -> dict[sp.Symbol, int]:
    side: dict[sp.Symbol, int] = {}
    if line.text[start:end].strip() in _NOTHING:
        return side
    for piece in line.text[start:end].split("+"):
        place = line.at(start + len(piece) - len(piece.lstrip()))
        term = _TERM.fullmatch(piece)
        if not term:
            fix = 'A side is a sum of classes with whole coefficients, such as "S + 2 I".'
            raise InputError(f'"{piece.strip()[:40]}" is not a class', fix, place)
        x, count = sp.Symbol(symbol_name(term[2], place)), int((term[1] or "1")[:9])
        if x == TIME:
            raise InputError("t is time, and cannot be a class", "Rename the class.", place)
        if not 0 < count <= limits.COEFFICIENT:
            cause = f"a coefficient is outside the limits of 1 and {limits.COEFFICIENT}"
            raise InputError(cause, "Correct it.", place)
        side[x] = side.get(x, 0) + count
        start += len(piece) + 1
    return side


def _check_constant(line: Statement, reaction: Reaction, classes: tuple[sp.Symbol, ...]) -> None:
    if reaction.constant is None or not reaction.constant.free_symbols.intersection(classes):
        return
    x = next(x for x in classes if x in reaction.constant.free_symbols)
    start = line.text.index(":") + 1
    mention = re.search(rf"\b{re.escape(x.name)}\b", line.text[start:])
    missing = [y**n for y, n in reaction.reactants.items() if not reaction.constant.has(y)]
    whole = to_text(sp.Mul(reaction.constant, *missing), classes)
    raise InputError(
        f'the rate constant "{line.text[start:].strip()}" contains the class {x}',
        f'After ":" comes a mass-action constant. For a whole rate, write: {reaction} @ {whole}',
        line.at(start + (mention.start() if mention else 1)),
    )
