"""The document as text for a terminal."""

from __future__ import annotations

from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from symepi.derivation.quantity import Prose, prose_text
from symepi.notation.printing import TextPrinter
from symepi.reporting.document import (
    Code,
    Document,
    Equations,
    Heading,
    Line,
    Paragraph,
    Table,
    UseNotation,
)


def printable(text: str) -> str:
    """Without control characters, with which a title could take over the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


class _Terminal:
    def __init__(self, console: Console, document: Document) -> None:
        self.console = console
        self.printer = TextPrinter(document.notation)

    def text(self, prose: Prose, style: str = "") -> Text:
        return Text(printable(prose_text(prose, self.printer)), style)

    def line(self, line: Line) -> None:
        formula, aside = line.formula, line.name or line.meaning
        shown = formula.text(self.printer)
        if line.name and formula.is_named:
            label = self.printer(formula.sides[0])
            shown, aside = (
                line.name + shown.removeprefix(label),
                "" if label == line.name else label,
            )
        number = "" if line.value is None else f"  ≈ {line.value:.6g}"
        text = Text.assemble(
            "        where " if line.meaning else "    ",
            (shown, "cyan"),
            (number, "green"),
            (printable(f"   [{aside}]") if aside else "", "dim"),
        )
        self.console.print(text, soft_wrap=True)

    def table(self, table: Table) -> None:
        grid = Grid(box=None, show_header=any(table.header), padding=(0, 1))
        for title in table.header:
            grid.add_column(Text(title), overflow="fold")
        for row in table.rows:
            grid.add_row(*map(self.text, row))
        self.console.print(Padding(grid, (0, 0, 1, 1), expand=False))


def print_document(document: Document, console: Console) -> None:
    terminal = _Terminal(console, document)
    if document.title:
        console.print(terminal.text((document.title,), "bold underline"))
    for block in document.blocks:
        if isinstance(block, Heading):
            console.print()
            console.print(terminal.text((block.text,), "bold"))
        elif isinstance(block, Paragraph):
            prose = ("Warning: ", *block.prose) if block.warning else block.prose
            console.print(
                Padding(terminal.text(prose, "yellow" * block.warning), (0, 0, 0, 2), expand=False)
            )
        elif isinstance(block, Equations):
            for line in block.lines:
                terminal.line(line)
        elif isinstance(block, Table):
            terminal.table(block)
        elif isinstance(block, Code):
            console.print(Padding(terminal.text((block.text,)), (0, 0, 0, 4), expand=False))
        elif isinstance(block, UseNotation):
            terminal = _Terminal(console, Document("", block.notation, ()))
