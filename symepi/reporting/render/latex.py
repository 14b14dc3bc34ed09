"""The document as LaTeX, in plain ASCII and with standard packages only."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from symepi.derivation.quantity import Prose
from symepi.model.names import GREEK
from symepi.notation.symbols import TEX_GREEK
from symepi.reporting.document import (
    Block,
    Code,
    Document,
    Equations,
    Figure,
    Heading,
    Paragraph,
    Table,
    UseNotation,
)
from symepi.reporting.render.layout import Display, Typesetter, width

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper,textwidth=6.3in,textheight=9.6in]{geometry}
\usepackage{amsmath,amssymb,graphicx,float,array,booktabs,longtable}
\allowdisplaybreaks
\sloppy
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6ex}
"""
_TEXT_EMS = 45.5
_MOST_UNBROKEN = 16  # lines of a table that stays on one page

_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": r"{`}",
    "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``",
    "”": "''", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "æ": r"\ae{}",
    "…": r"\ldots{}",
}  # fmt: skip
_MATHS = {
    "±": r"\pm", "×": r"\times", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne", "−": "-",
    "→": r"\to", "∞": r"\infty", "·": r"\cdot", "√": r"\surd", "∫": r"\int", "∂": r"\partial",
    "²": "^2", "³": "^3", "₀": "_0", "⟨": r"\langle", "⟩": r"\rangle",
} | {letter: "\\" + name for letter, name in GREEK.items() if name in TEX_GREEK}  # fmt: skip
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030b\u030c\u0327", "`'^~=\"rHvc", strict=True)
)


def _character(c: str) -> str:
    if c in _ESCAPES:
        return _ESCAPES[c]
    if c in _MATHS:
        return f"${_MATHS[c]}$"
    if c.isascii():
        return c if c.isprintable() else " "
    base, *marks = list(unicodedata.normalize("NFD", c))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(c):04X}{{]}}"


def _word(word: str) -> str:
    """A long name may break after a dot or an underscore, and a very long one anywhere."""
    if len(word) > 28:
        return r"\allowbreak{}".join(map(_character, word))
    pieces = re.split(r"(?<=[._])(?=[A-Za-z])", word) if len(word) > 16 else [word]
    return r"\allowbreak{}".join("".join(map(_character, piece)) for piece in pieces)


def escape(text: str) -> str:
    """Any text, as text."""
    words = re.split(r"(\s)", text.replace("->", "→"))
    return "".join("-{}" + _word(w[1:]) if w.startswith("--") else _word(w) for w in words)


class _Writer:
    def __init__(self, document: Document) -> None:
        self.typesetter, self.labels = Typesetter(document.notation), set[str]()

    def prose(self, prose: Prose) -> str:
        return "".join(
            escape(p) if isinstance(p, str) else f"${self.typesetter.inline(p)}$" for p in prose
        )

    def block(self, block: Block) -> Iterator[str]:
        if isinstance(block, UseNotation):
            self.typesetter = Typesetter(block.notation)
        elif isinstance(block, Heading):
            yield f"\n\\{'sub' * min(block.level - 1, 2)}section{{{escape(block.text)}}}"
        elif isinstance(block, Paragraph):
            yield "\n" + r"\textbf{Warning.} " * block.warning + self.prose(block.prose)
        elif isinstance(block, Equations):
            shown, defined = self.typesetter.display(block.lines)
            yield from self.align(shown)
            yield from ("where", *self.align(defined)) if defined else ()
        elif isinstance(block, Table):
            yield from self.table(block)
        elif isinstance(block, Code):
            lines = (_typewriter(line) + r"\par" for line in block.text.split("\n"))
            yield from (
                r"\begin{quote}\ttfamily\raggedright\setlength{\parskip}{0pt}",
                *lines,
                r"\end{quote}",
            )
        elif isinstance(block, Figure):
            yield "\n" + r"\begin{figure}[H]"
            yield rf"\centering\includegraphics{{figures/{block.name}.pdf}}"
            yield rf"\caption{{{self.prose(block.caption)}}}"
            yield r"\end{figure}"

    def align(self, displays: list[Display]) -> Iterator[str]:
        rows = []
        for display in displays:
            first, *rest = display.lines
            label = re.sub(r"[^A-Za-z0-9.]", "-", display.name)
            tag = rf" \label{{eq:{label}}}" if label and label not in self.labels else ""
            self.labels.add(label)
            lines = [f"{display.left} &{first}", *(rf"&\quad {{}} {line}" for line in rest)]
            rows.append("  " + " \\nonumber \\\\\n  ".join(lines) + tag)
        yield from (r"\begin{align}", " \\\\\n".join(rows), r"\end{align}") if rows else ()

    def table(self, table: Table) -> Iterator[str]:
        cells = [[self.prose(cell) for cell in row] for row in table.rows]
        natural = [
            max(self.ems(cell) for cell in (*column, (title,)))
            for title, *column in zip(table.header, *table.rows, strict=True)
        ]
        columns = "".join(
            "l" if ems is None else rf">{{\raggedright\arraybackslash}}p{{{ems:.1f}em}}"
            for ems in _column_widths(natural, table.wide)
        )
        lines = sum(max(map(self.ems, row)) // 20 + 1 for row in table.rows)
        kind = "longtable" if lines > _MOST_UNBROKEN else "tabular"
        yield "\n" + r"\begin{center}\renewcommand{\arraystretch}{1.25}"
        yield rf"\begin{{{kind}}}{{@{{}}{columns}@{{}}}}"
        yield r"\toprule"
        if any(table.header):
            repeat = r" \endhead" if kind == "longtable" else ""
            yield " & ".join(map(escape, table.header)) + r" \\ \midrule" + repeat
        yield from (" & ".join(row) + r" \\" for row in cells)
        yield from (r"\bottomrule", rf"\end{{{kind}}}", r"\end{center}")

    def ems(self, prose: Prose) -> float:
        return sum(
            0.53 * len(p) if isinstance(p, str) else width(self.typesetter.inline(p)) for p in prose
        )


def _typewriter(line: str) -> str:
    codes = (rf"\char{ord(c)}{{}}" if c in "\\{}_^~<>|\"'`" else _character(c) for c in line)
    return r"\mbox{}" + (r"\allowbreak{}" if len(line) > 70 else "").join(codes)


def _column_widths(natural: list[float], wide: tuple[int, ...]) -> list[float | None]:
    """None for a column that keeps its natural width; the others share what is left."""
    spare = _TEXT_EMS - 1.2 * len(natural)
    widths: list[float | None] = [None] * len(natural)
    order = sorted(range(len(natural)), key=lambda j: (j in wide and natural[j] > 12, natural[j]))
    for done, j in enumerate(order):
        left = len(order) - done - 1
        share = (
            spare / (left + 1) if j in wide else max(spare / (left + 1), min(spare - 9 * left, 16))
        )
        widths[j] = share if natural[j] > share else None
        spare -= min(natural[j], share)
    return widths


def render_latex(document: Document) -> str:
    writer = _Writer(document)
    body = [line for block in document.blocks for line in writer.block(block)]
    title = rf"\title{{{escape(document.title)}}}\author{{}}\date{{}}"
    return "\n".join(
        [_PREAMBLE + title, r"\begin{document}", r"\maketitle", *body, "", "\\end{document}\n"]
    )
