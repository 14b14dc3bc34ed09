"""What every target prints: the opening comment, the constants, and a function's statements."""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symepi import __version__
from symepi.codegen import program
from symepi.codegen.identifiers import identifiers, words
from symepi.codegen.order import order_of
from symepi.codegen.printer import Printer
from symepi.codegen.program import Function, Index
from symepi.codegen.start import Array, size_of, start_of
from symepi.errors import InputError
from symepi.model import TIME, Model, Reaction
from symepi.notation.printing import to_text
from symepi.notation.symbols import Notation

_WIDTH = 92
#: Up to this many zeros are written out, which is faster than clearing the array first.
_WRITTEN_ZEROS = 12
#: What the generated code itself names, in every language.
_OWN = words(
    "t x p out chi covariance_rate CLASSES PARAMETERS OUTPUTS VALUES INITIAL SIZE STOICHIOMETRY",
    *program.MAKERS,
)

COVARIANCE_MEANING = "The rate of change of chi, which is J chi + chi J' + h."


class Language(Printer):
    """A printer that also knows how its language writes statements."""

    #: A pattern for the words that cannot name a variable, besides its `functions`.
    reserved = ""
    comment = "#"
    first_index = 0
    #: Templates: a new variable, a store, an argument's entry, and an expression of many lines.
    declaration = store = "{} = {}"
    argument = continued = "{}"

    def element(self, array: str, index: Index, shape: Index = ()) -> str:
        return f"{array}[{', '.join(str(i + self.first_index) for i in index)}]"


class Listing:
    """A model as one language will show it."""

    def __init__(
        self,
        model: Model,
        language: type[Language],
        notes: Sequence[str] = (),
        *,
        in_loops: bool = False,
    ) -> None:
        self.model, self.notes = model, notes
        self.order = order_of(model)
        self.parameters = tuple(self.order.place) if in_loops else model.rate_parameters
        self._compact = model.blocks.compact if in_loops and model.blocks else ()
        self._reserved = words(_OWN, language.reserved, *language.functions.values())
        symbols = (*model.classes, *self.parameters)
        safe = identifiers((symbol.name for symbol in symbols), self._reserved)
        self.names = {symbol: safe[symbol.name] for symbol in symbols}
        self.printer = language(self.names | {TIME: "t"}, Notation(model))

    @cached_property
    def functions(self) -> list[Function]:
        """All that the model has: without parameters, say, there are no derivatives by them."""
        made = (make(self.model) for make in program.MAKERS.values())
        return [function for function in made if math.prod(function.shape)]

    @property
    def jacobian(self) -> Function:
        return next(function for function in self.functions if function.name == "jacobian")

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The names of the classes, parameters and outputs, as the user wrote them."""
        labels = {
            "CLASSES": [str(x.name) for x in self.model.classes],
            "PARAMETERS": self.order.names,
        }
        return labels | ({"OUTPUTS": list(self.model.outputs)} if self.model.outputs else {})

    @cached_property
    def values(self) -> Array:
        return self.order.numbers(self.model.values)

    @cached_property
    def _start(self) -> tuple[Array, list[str]]:
        return start_or_nan(self.model)

    @property
    def initial(self) -> Array:
        return self._start[0]

    @property
    def size(self) -> float:
        return float(size_of(self.model, self.initial))

    @property
    def requirement(self) -> str:
        """The message for arguments of the wrong length."""
        counts = len(self.model.classes), len(self.parameters)
        return "x must have length {} and p length {}".format(*counts)

    def numbers(self, values: Iterable[float]) -> str:
        return ", ".join(map(self.printer.number, values))

    def stoichiometry(self) -> list[str]:
        """Its rows, each with commas between the entries."""
        return [", ".join(map(str, row)) for row in program.stoichiometry(self.model).tolist()]

    def header(self, usage: str) -> Iterator[str]:
        """The comment that opens the file. `usage` shows how to call the code."""
        lines = [*description(self.model, self._compact), *_filled(self._remarks()), ""]
        for line in (*lines, *textwrap.dedent(usage).strip().split("\n")):
            yield f"{self.printer.comment} {harmless(line)}".rstrip()

    def _remarks(self) -> Iterator[str]:
        if renamed := [f"{s} is {name}" for s, name in self.names.items() if name != s.name]:
            yield f"In the code, {', '.join(renamed)}."
        yield (
            "Units: x is in the units of the classes, t in the unit of time of the parameters, and "
            f"a rate in their ratio. Individuals in one unit of a class: SIZE = {self.size:.15g}. "
            "Reactions fire at SIZE*w, dx = f dt + B dW/sqrt(SIZE), and the covariance is chi/SIZE."
        )
        if missing := self.order.without_value(self.values):
            yield f"VALUES holds NaN where the model gives no value: {', '.join(missing)}."
        yield from self._start[1]
        if self.model.depends_on_time:
            yield "Rates depend on t: bound the solver's step, or it may skip a short change."
        yield from self.notes

    def statements(self, function: Function) -> Iterator[str]:
        """The body of a function. It writes all of `out`, unless that `needs_clearing`."""
        yield from self.variables(function)
        entries = dict(function.entries)
        if not needs_clearing(function):
            every = itertools.product(*map(range, function.shape))
            entries = {index: entries.get(index, sp.S.Zero) for index in every}
        for index, expr in entries.items():
            target = self.printer.element("out", index, function.shape)
            yield from self._statement(self.printer.store, target, expr)

    def variables(self, function: Function) -> Iterator[str]:
        """Declare the classes and parameters that a function uses, and then its temporaries."""
        printer = self.printer
        exprs = (expr for _, expr in (*function.temporaries, *function.entries))
        used = set().union(*(expr.free_symbols for expr in exprs))
        for array, symbols in (("x", self.model.classes), ("p", self.parameters)):
            for i, symbol in enumerate(symbols):
                if symbol in used:
                    entry = printer.argument.format(printer.element(array, (i,)))
                    yield printer.declaration.format(self.names[symbol], entry)
        wished = {s: re.sub(r"^(?=\d)", "v", s.name[1:]) for s, _ in function.temporaries}
        safe = identifiers(wished.values(), self._reserved, self.names.values())
        printer.names |= {symbol: safe[name] for symbol, name in wished.items()}
        for symbol, expr in function.temporaries:
            yield from self._statement(printer.declaration, printer.names[symbol], expr)

    def _statement(self, template: str, target: str, expr: sp.Expr) -> list[str]:
        text = folded(self.printer.doprint(expr), _WIDTH - len(template) - len(target))
        whole = self.printer.continued.format(text) if "\n" in text else text
        return template.format(target, whole).split("\n")


def start_or_nan(model: Model) -> tuple[Array, list[str]]:
    """The start and the notes on it. Code is of use without one, so its lack is no error."""
    try:
        return start_of(model)
    except InputError as error:
        unknown = np.full(len(model.classes), math.nan)
        return unknown, [f"The start has no numbers, since {error.cause}."]


def needs_clearing(function: Function) -> bool:
    return math.prod(function.shape) - len(function.entries) > _WRITTEN_ZEROS


def folded(code: str, width: int = _WIDTH - 30) -> str:
    """Break long code after a sign or comma, where every language reads on in the next line."""
    lines = [""]
    for piece in re.split(r"(?<=[-+,]) ", code):
        if lines[-1] and len(lines[-1]) + len(piece) >= width:
            lines.append("")
        lines[-1] += f" {piece}" if lines[-1] else piece
    return "\n    ".join(lines)


def indented(lines: Iterable[str], spaces: int = 4) -> Iterator[str]:
    return (textwrap.indent(line, " " * spaces) for line in lines)


def description(model: Model, compact: Sequence[Reaction] = ()) -> Iterator[str]:
    """The reactions and the orders. The title is not in the two lines that may set an encoding."""
    yield f"Generated by symepi {__version__}."
    yield ""
    yield f'Model: "{model.name[:200]}"'
    yield "Reactions, in the order of the rates w:"
    for r, reaction in enumerate(compact or model.reactions, 1):
        yield f"  {r}. {'* ' * reaction.marked}{reaction} @ {to_text(reaction.rate, model.classes)}"
    names = ["see PARAMETERS"] if compact else order_of(model).names
    orders = [
        f"Classes, in the order of x: {', '.join(map(str, model.classes))}",
        f"Parameters, in the order of p: {', '.join(names) or 'none'}",
    ]
    orders += [f"Outputs, in their order: {', '.join(model.outputs)}"] * bool(model.outputs)
    yield from _filled(orders)


def _filled(paragraphs: Iterable[str]) -> Iterator[str]:
    for paragraph in paragraphs:
        yield from textwrap.wrap(paragraph, _WIDTH, subsequent_indent="  ", break_long_words=False)


def harmless(line: str) -> str:
    """Text that cannot leave a line comment, nor draw the next line into it."""
    printable = "".join(c if c.isprintable() else " " for c in line)
    return printable.replace("??", "? ?").rstrip("\\ ")
