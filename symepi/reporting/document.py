"""The tree that every renderer reads. Strings in it are plain text, never markup."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from symepi.derivation.quantity import Formula, Prose, abridged
from symepi.notation.symbols import Notation


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    prose: Prose
    #: A warning stands out from the text around it.
    warning: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "prose", abridged(self.prose))


@dataclass(frozen=True)
class Line:
    """A displayed formula. `name` is what to ask for; `value` is its number at the given values."""

    formula: Formula
    name: str = ""
    value: float | None = None
    #: For the definition of a name, what it means.
    meaning: str = ""


@dataclass(frozen=True)
class Equations:
    lines: tuple[Line, ...]


@dataclass(frozen=True)
class Table:
    """The columns listed in `wide` hold sentences or formulas, and share the spare width."""

    header: tuple[str, ...]
    rows: tuple[tuple[Prose, ...], ...]
    wide: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(tuple(map(abridged, row)) for row in self.rows))


@dataclass(frozen=True)
class Code:
    """Text to be typed, shown in a fixed-width font with its line ends."""

    text: str


@dataclass(frozen=True)
class Figure:
    """`draw` fills a blank `matplotlib.figure.Figure`. `name` becomes the name of its file."""

    name: str
    caption: Prose
    draw: Callable[[Any], None]
    #: Width and height in inches. The text is 6.3 inches wide.
    inches: tuple[float, float] = (6.3, 2.8)


@dataclass(frozen=True)
class UseNotation:
    """From here on, symbols are printed as this model prints them."""

    notation: Notation


Block = Heading | Paragraph | Equations | Table | Code | Figure | UseNotation


@dataclass(frozen=True)
class Document:
    title: str
    notation: Notation
    blocks: tuple[Block, ...]
