"""LaTeX as TeX sees it: tokens, and a cursor that moves through them."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from symepi.errors import InputError, Place
from symepi.formats.expressions import TYPOGRAPHY
from symepi.model.names import GREEK, normal

_TOKEN = re.compile(r"%[^\n]*|\\(?:begin|end)\s*\{[A-Za-z]+\*?\}|\\[A-Za-z]+|\\.|#\d|\S", re.S)
_OWN_MEANING = "≤≥≠≈≃∞±∂′’→"


@dataclass(frozen=True)
class Token:
    text: str
    #: Where it stands in the source. A macro's tokens stand where the macro was used.
    start: int
    #: Whether space comes before it. `SI` may be one name, but `S I` is two.
    spaced: bool = False


class Source:
    """A text of one or more lines, the first of which is line `place.line`."""

    def __init__(self, text: str, place: Place) -> None:
        self.text, self.place = text, place

    @cached_property
    def _lines(self) -> tuple[list[int], list[str]]:
        lines = self.text.split("\n")
        return [0, *itertools.accumulate(len(line) + 1 for line in lines[:-1])], lines

    def at(self, offset: int) -> Place:
        starts, lines = self._lines
        k = bisect.bisect_right(starts, offset) - 1
        line = self.place.line and self.place.line + k
        return Place(self.place.source, line, lines[k], offset - starts[k])

    def error(self, cause: str, fix: str, offset: int) -> InputError:
        return InputError(cause, fix, self.at(offset))


class Cursor:
    """A position in a list of tokens."""

    def __init__(self, tokens: Sequence[Token], source: Source, end: int | None = None) -> None:
        self.tokens, self.source, self.index = tokens, source, 0
        last = tokens[-1].start + 1 if tokens else 0
        self.end = Token("", last if end is None else end, True)

    def token(self, ahead: int = 0) -> Token:
        index = self.index + ahead
        return self.tokens[index] if index < len(self.tokens) else self.end

    def peek(self, ahead: int = 0) -> str:
        index = self.index + ahead
        return self.tokens[index].text if index < len(self.tokens) else ""

    def take(self) -> Token:
        self.index += 1
        return self.token(-1)

    def accept(self, *texts: str) -> bool:
        """Move past these tokens, if they come next."""
        for ahead, text in enumerate(texts):
            if self.peek(ahead) != text:
                return False
        self.index += len(texts)
        return True

    def place(self, token: Token | None = None) -> Place:
        return self.source.at((token or self.token()).start)

    def fail(self, cause: str, fix: str, token: Token | None = None) -> NoReturn:
        raise InputError(cause, fix, self.place(token))

    def argument(self) -> list[Token]:
        """What TeX takes as one argument: a group without its braces, or a single token."""
        if self.peek() in ("", "}"):
            self.fail("an argument is missing", "Give it in braces.")
        opening = self.take()
        if opening.text != "{":
            return [opening]
        start, depth = self.index, 1
        while depth:
            if not self.peek():
                self.fail('this "{" is never closed', 'Add the "}".', opening)
            depth += {"{": 1, "}": -1}.get(self.take().text, 0)
        return list(self.tokens[start : self.index - 1])

    def option(self) -> list[Token] | None:
        """An optional argument without its square brackets, if one comes next."""
        if not self.accept("["):
            return None
        tokens: list[Token] = []
        while not self.accept("]"):
            if not self.peek():
                self.fail('"]" is missing', "Close every bracket.")
            start = self.index
            self.argument()
            tokens += self.tokens[start : self.index]
        return tokens


def spelling(tokens: Sequence[Token]) -> str:
    """The tokens without spaces."""
    return "".join(token.text for token in tokens)


def split(text: str) -> Iterator[Token]:
    end = 0
    for found in _TOKEN.finditer(text):
        word, spaced, end = found[0], found.start() > end, found.end()
        if word[0] == "%":
            continue
        for piece in _spelt(word):
            yield Token(piece, found.start(), spaced)


def _spelt(word: str) -> list[str]:
    """A character that was pasted or typed in Unicode, as the tokens that it stands for."""
    if word.startswith((r"\begin", r"\end")):
        return ["".join(word.split()).replace("*", "")]
    if word.isascii() or word in _OWN_MEANING:
        return [word]
    plain = normal(word.translate(TYPOGRAPHY))
    script = "^" if word in "⁰¹²³⁴⁵⁶⁷⁸⁹" else "_" if word in "₀₁₂₃₄₅₆₇₈₉" else ""
    return [script, plain] if script else ["\\" + GREEK[plain] if plain in GREEK else plain]
