"""Patterns as a user writes them: S.I on a row, S.I/_.R on a plane, and S@a.I@b on a graph."""

from __future__ import annotations

import sympy as sp

from symepi.derivation.spatial.geometry import Geometry
from symepi.derivation.spatial.patterns import Pattern, bracketed
from symepi.errors import InputError, suggest
from symepi.model import Model
from symepi.notation.symbols import Label, name_to_latex

ANY = "_"
_MOST_CELLS = 64


def read_pattern(text: str, model: Model, geometry: Geometry) -> Pattern:
    """Dots part the sites of a row, / parts rows, // parts planes, and _ is a site left open."""
    if text.count(".") + text.count("/") >= _MOST_CELLS:
        raise InputError(f"the pattern has over {_MOST_CELLS} sites", "Ask for a smaller one.")
    if geometry.graph is not None:
        return _on_graph(text, model, geometry)
    cells = {
        (k, j, i): model.class_named(cell)
        for k, plane in enumerate(text.split("//"))
        for j, row in enumerate(plane.split("/"))
        for i, cell in enumerate(row.split("."))
        if cell != ANY
    }
    if not cells:
        raise InputError("the pattern has no site with a class", "Write it as cluster.S.I")
    if any(any(site[: 3 - geometry.dimension]) for site in cells):
        cause = f"the pattern {text} has more dimensions than the lattice {geometry.name}"
        raise InputError(cause, "Rows (/) need a plane, and planes (//) the cubic lattice.")
    return at_origin(frozenset(cells.items()))


def _on_graph(text: str, model: Model, geometry: Geometry) -> Pattern:
    cells, nodes = dict[str, sp.Symbol](), geometry.graph or {}
    for cell in text.split("."):
        name, at, node = cell.partition("@")
        if not at or node in cells:
            cause = "on a graph, a pattern names each of its nodes once"
            raise InputError(cause, f"Write it as cluster.{model.classes[0]}@{next(iter(nodes))}")
        if node not in nodes:
            raise InputError(f'the graph has no node "{node}"', suggest(node, nodes, "nodes"))
        cells[node] = model.class_named(name)
    return frozenset(cells.items())


def at_origin(pattern: Pattern) -> Pattern:
    """A pattern of a lattice, moved so that its least coordinates are zero."""
    corner = [min(axis) for axis in zip(*(site for site, _ in pattern), strict=True)]
    return frozenset(
        (tuple(a - b for a, b in zip(site, corner, strict=True)), x) for site, x in pattern
    )


def pattern_label(pattern: Pattern, geometry: Geometry) -> Label:
    """The probability of a pattern. In text, an open site is "any", and rows are parted by __."""
    if geometry.graph is not None:
        cells = sorted(pattern, key=lambda cell: (len(cell[0]), cell[0]))
        printed = (f"{{{name_to_latex(x.name)}}}_{{{name_to_latex(node)}}}" for node, x in cells)
        return bracketed("_".join(f"{x}_{node}" for node, x in cells), r" \, ".join(printed))
    held = dict(pattern)
    planes, rows, columns = (range(max(axis) + 1) for axis in zip(*held, strict=True))
    cube = [[[held.get((k, j, i)) for i in columns] for j in rows] for k in planes]
    text = "___".join("__".join(map(_row_text, plane)) for plane in cube)
    if len(planes) == len(rows) == 1:
        return bracketed(text, _row_tex(cube[0][0], r" \, "))
    sheets = (r" \\ ".join(_row_tex(row, " & ") for row in plane) for plane in cube)
    tex = r" \, | \, ".join(
        rf"\begin{{smallmatrix}} {sheet} \end{{smallmatrix}}" for sheet in sheets
    )
    return Label(f"P_{text}", rf"{{\left[ {tex} \right]}}")


def _row_text(row: list[sp.Symbol | None]) -> str:
    return "_".join(x.name if x else "any" for x in row)


def _row_tex(row: list[sp.Symbol | None], glue: str) -> str:
    return glue.join(name_to_latex(x.name) if x else r"{\cdot}" for x in row)
