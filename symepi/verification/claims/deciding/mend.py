"""The edits of one symbol, sign or exponent that a formula allows, made in its own text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from symepi.formats.expressions import NAME
from symepi.formats.latex.names import is_letter
from symepi.notation.symbols import name_to_latex

_PLAIN_SYMBOL = re.compile(rf"(?<![\w.]){NAME}(?:\.\w+)*")
_LATEX_SYMBOL = re.compile(
    r"\\(?:label|tag|text|begin|end|operatorname|mathrm)\*?\s*\{[^{}]*\}|_\s*\{[^{}]*\}|_\\?\w"
    r"|(?P<symbol>\\mathit\{[^{}]*\}|\\[A-Za-z]+|[^\W\d_])(?P<index>_\{[^{}]*\}|_\\[A-Za-z]+|_\w)?"
)
_EXPONENT = re.compile(r"(?:\^|\*\*)\s*\{?(\d+)\}?")
_NUMBER = re.compile(r"(?<![\w.^])(?<![_^]\{)\d+(?![\w.]*\.)")
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z]+$")
_RELATION = re.compile(r"(?<![<>!])=|\\approx|\\simeq|\\sim\b")


@dataclass(frozen=True)
class Edit:
    #: What it does, as a phrase.
    what: str
    formula: str


def _symbols(formula: str, latex: bool) -> list[re.Match[str]]:
    if not latex:
        names = _PLAIN_SYMBOL.finditer(formula)
        return [m for m in names if not formula[m.end() :].lstrip().startswith("(")]
    found = (match for match in _LATEX_SYMBOL.finditer(formula) if match["symbol"])
    return [m for m in found if is_letter(m["symbol"]) or m["symbol"].startswith(r"\mathit")]


def _bare(name: str) -> str:
    return re.sub(r"[{}\\_]", "", name)


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, _bare(first), _bare(second)).ratio()


def edits(formula: str, names: Sequence[str], *, latex: bool) -> Iterator[Edit]:
    """Every single edit, the likeliest slips first. `names` may take the place of a symbol."""
    editor = _Editor(formula, names, latex)
    for kind in (editor.signs, editor.swaps, editor.powers, editor.renamings, editor.factors):
        yield from kind()


class _Editor:
    def __init__(self, formula: str, names: Sequence[str], latex: bool) -> None:
        self.formula, self.latex, self.times = formula, latex, " " if latex else "*"
        self.symbols = _symbols(formula, latex)
        self.names = [name_to_latex(name) if latex else name for name in names]

    def spliced(self, formula: str, start: int, end: int, text: str) -> str:
        """With a space wherever a letter would run into a command."""
        before, after = formula[:start], formula[end:]
        if self.latex and text[:1].isalpha() and _ENDS_IN_COMMAND.search(before):
            text = " " + text
        if self.latex and after[:1].isalpha() and _ENDS_IN_COMMAND.search(before + text):
            text += " "
        return before + text + after

    def edit(self, start: int, end: int, text: str, what: str) -> Edit:
        return Edit(what, self.spliced(self.formula, start, end, text))

    def others(self, old: str) -> list[str]:
        return [name for name in self.names if _bare(name) != _bare(old)]

    def signs(self) -> Iterator[Edit]:
        formula = self.formula
        for sign in re.finditer(r"[-+−]", formula):
            leads = re.search(r"(^|[=({\[&,])\s*$", formula[: sign.start()])
            other = "-" if sign[0] == "+" else "" if leads else "+"
            yield self.edit(*sign.span(), other, "change a sign")
        for start in [found.end() for found in _RELATION.finditer(formula)] or [0]:
            start = len(formula) - len(formula[start:].lstrip(" &"))
            if formula[start : start + 1] != "-":
                yield self.edit(start, start, "-", "add a minus sign")

    def swaps(self) -> Iterator[Edit]:
        """Unknown symbols first, and then names that look alike."""
        pairs = [(found, name) for found in self.symbols for name in self.others(found[0])]
        pairs.sort(key=lambda pair: (pair[0][0] in self.names, -_likeness(pair[0][0], pair[1])))
        for found, name in pairs:
            yield self.edit(*found.span(), name, f"put {name} for {found[0]}")

    def powers(self) -> Iterator[Edit]:
        for found in _EXPONENT.finditer(self.formula):
            old = int(found[1])
            for power in range(max(old - 1, 1), old + 2):
                text = "" if power == 1 else f"^{{{power}}}" if self.latex else f"^{power}"
                if power != old:
                    yield self.edit(*found.span(), text, f"change the exponent {old} to {power}")
        for found in self.symbols:
            raised = _EXPONENT.match(self.formula, found.end())
            if raised is None:
                yield self.edit(found.end(), found.end(), "^2", f"square {found[0]}")
                yield self.without(found)
            elif raised[1] == "2":
                for name in self.others(found[0]):
                    text, what = name + self.times + found[0], f"put {name} for one factor"
                    yield self.edit(found.start(), raised.end(), text, f"{what} {found[0]}")

    def without(self, found: re.Match[str]) -> Edit:
        (start, end), what = found.span(), f"drop the factor {found[0]}"
        before, after = self.formula[:start].rstrip(), self.formula[end:].lstrip()
        if not self.latex and after[:1] == "*" and before[-1:] != "/":
            return self.edit(start, len(self.formula) - len(after) + 1, "", what)
        in_product = self.latex and (re.match(r"[\w(\\]", after) or re.search(r"[\w)]$", before))
        return self.edit(start, end, "" if in_product else "1", what)

    def renamings(self) -> Iterator[Edit]:
        for old in dict.fromkeys(found[0] for found in self.symbols):
            places = [found.span() for found in reversed(self.symbols) if found[0] == old]
            for name in self.others(old) if len(places) > 1 else ():
                formula = self.formula
                for start, end in places:
                    formula = self.spliced(formula, start, end, name)
                yield Edit(f"put {name} for every {old}", formula)

    def factors(self) -> Iterator[Edit]:
        for found in _NUMBER.finditer(self.formula):
            for number in (number for number in "1234" if number != found[0]):
                yield self.edit(*found.span(), number, f"put {number} for {found[0]}")
        logarithms = re.finditer(r"\\(ln|log)|\blog\(", self.formula)
        for start in sorted(found.start() for found in (*self.symbols, *logarithms)):
            for name in ("2", *self.names):
                yield self.edit(start, start, name + self.times, f"add the factor {name}")
