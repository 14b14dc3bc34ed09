"""The definition of each name, put where a document first uses it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy as sp

from symepi.derivation.naming.name import Name, in_order, names_of
from symepi.derivation.naming.table import Names
from symepi.derivation.quantity import Formula, Prose
from symepi.reporting.document import Block, Equations, Line, Paragraph, Table


def _exprs(block: Block) -> list[sp.Basic]:
    if isinstance(block, Equations):
        return [expr for line in block.lines for expr in line.formula.exprs]
    if isinstance(block, Table):
        return [p for row in block.rows for cell in row for p in cell if not isinstance(p, str)]
    return (
        [p for p in block.prose if not isinstance(p, str)] if isinstance(block, Paragraph) else []
    )


def _defined_by(block: Block) -> Iterator[Name]:
    for line in block.lines if isinstance(block, Equations) else ():
        name, *rest = line.formula.sides
        if isinstance(name, Name) and rest == [name.definition]:
            yield name
        elif isinstance(name, sp.Expr) and rest == [0]:
            yield from (root for root in names_of(name) if root.solves == name)


class Glossary:
    """Remembers which names a reader has met."""

    def __init__(self, names: Names) -> None:
        self._names, self._met = names, set[Name]()

    def _fresh(self, blocks: list[Block]) -> list[Name]:
        """The names that some blocks need, and neither they nor earlier ones define."""
        self._met.update(name for block in blocks for name in _defined_by(block))
        used = (name for block in blocks for expr in _exprs(block) for name in names_of(expr))
        fresh = [name for name in in_order(used) if name not in self._met]
        self._met.update(fresh)
        return fresh

    def lines(self, blocks: list[Block]) -> tuple[Line, ...]:
        return tuple(map(self._line, self._fresh(blocks)))

    def _line(self, name: Name) -> Line:
        value = self._names.values.of(name)
        if name.definition is not None:
            return Line(Formula(name, name.definition), value=value, meaning=name.meaning)
        number = "" if value is None else f", {value:.6g}"
        return Line(
            Formula(name.solves, 0), meaning=f"no closed form: {name} is {name.meaning}{number}"
        )

    def beneath(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """For a terminal: each passage, and then the new names with their meanings beside them."""
        for passage in _passages(blocks):
            lines = self.lines(passage)
            yield from (*passage, Equations(lines)) if lines else passage

    def in_prose(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """For a page: each passage, then the new names, and then their meanings in a sentence."""
        for passage in _passages(blocks):
            yield from passage
            fresh = self._fresh(passage)
            told: Prose = tuple(part for n in fresh for part in ("; ", n, f" is {n.meaning}"))
            if fresh:
                yield from (Paragraph(("with",)), Equations(tuple(map(self._line, fresh))))
                yield Paragraph(("Here ", *told[1:], "."))


def _passages(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """A sentence stays with the display that it leads to."""
    passage: list[Block] = []
    for block in blocks:
        if passage and not (
            isinstance(passage[-1], Paragraph) and isinstance(block, (Equations, Table))
        ):
            yield passage
            passage = []
        passage.append(block)
    yield passage
