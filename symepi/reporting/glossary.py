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

    def lines(self, blocks: Iterable[Block]) -> tuple[Line, ...]:
        """The definitions that some blocks need, and neither they nor earlier ones give."""
        blocks = list(blocks)
        self._met.update(name for block in blocks for name in _defined_by(block))
        used = (name for block in blocks for expr in _exprs(block) for name in names_of(expr))
        fresh = [name for name in in_order(used) if name not in self._met]
        self._met.update(fresh)
        return tuple(map(self._line, fresh))

    def _line(self, name: Name) -> Line:
        value = self._names.values.of(name)
        if name.definition is not None:
            return Line(Formula(name, name.definition), value=value, meaning=name.meaning)
        number = "" if value is None else f", {value:.6g}"
        return Line(
            Formula(name.solves, 0), meaning=f"no closed form: {name} is {name.meaning}{number}"
        )

    def beneath(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """For a terminal: each block, and then the new names with their meanings beside them."""
        for block in blocks:
            lines = self.lines([block])
            yield from (block, Equations(lines)) if lines else (block,)

    def in_prose(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """For a page: each block, then the new names, and then their meanings in a sentence."""
        for block in blocks:
            yield block
            before = set(self._met)
            if lines := self.lines([block]):
                fresh = sorted(self._met - before - {*_defined_by(block)}, key=lambda n: n.serial)
                told: Prose = tuple(part for n in fresh for part in ("; ", n, f" is {n.meaning}"))
                yield from (
                    Paragraph(("with",)),
                    Equations(lines),
                    Paragraph(("Here ", *told[1:], ".")),
                )
