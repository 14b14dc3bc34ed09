"""A model of many groups as Python loops: one for each kind of rate, over a table of places.

The sums over groups are the array `s`, and the terms of each are a row of `q`. The groups stand in
`q` in the order of their names, as they do in `p`, so that a row of the matrix is a run of `p`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.numeric.alike import batches
from symepi.codegen import program
from symepi.codegen.listing import folded, indented
from symepi.codegen.order import order_of
from symepi.codegen.program import Index
from symepi.codegen.python import PythonPrinter, shape_check
from symepi.model import TIME, Model

_HELPERS = """
@compiled
def _mix(p, terms, s, first):
    for k in range(len(RUNS)):
        total, h, place = 0.0, RUNS[k, 1], RUNS[k, 2]
        for j in range(RUNS[k, 3]):
            total += p[place + j]*terms[h + j]
        s[first + RUNS[k, 0]] += total


@compiled
def _add(out, rows, weights, column, slope):
    for k in range(len(rows)):
        out[rows[k], column] += weights[k]*slope


@compiled
def _add_row(out, rows, weights, inner, slope):
    for k in range(len(rows)):
        for j in range(len(inner)):
            out[rows[k], j] += weights[k]*slope*inner[j]
"""
_RATES = ["w = np.empty(len(FIRST) - 1)", "rates_into(t, x, p, w)", "for r in range(len(w)):"]
_ALONG_RUNS = "for k in range(len(RUNS)):", "    for j in range(RUNS[k, 3]):"
_EACH = "for k in range(FIRST[r], FIRST[r + 1]):"
#: The bodies that are the same for every model.
_FROM_RATES = {
    "drift": [*_RATES, f"    {_EACH}", "        out[ROWS[k]] += NU[k]*w[r]"],
    "noise": [
        *_RATES, f"    {_EACH}",
        "        out[ROWS[k], r] = 0.0 if w[r] <= 0 else NU[k]*np.sqrt(w[r])",
    ],
    "diffusion": [
        *_RATES, f"    {_EACH}", "        for j in range(FIRST[r], FIRST[r + 1]):",
        "            out[ROWS[k], ROWS[j]] += NU[k]*NU[j]*w[r]",
    ],
    "covariance_rate": [
        "diffusion_into(t, x, p, out)", "slopes = np.empty(out.shape)",
        "jacobian_into(t, x, p, slopes)", "for i in range(len(out)):",
        "    for k in range(len(out)):",
        "        for j in range(len(out) if slopes[i, k] != 0 else 0):",
        "            out[i, j] += slopes[i, k]*chi[k, j]",
        "            out[j, i] += slopes[i, k]*chi[j, k]",
    ],
}  # fmt: skip

#: A loop's table, its expression, and the array and the text of the index for each blank.
Loop = tuple[str, sp.Expr, Mapping[sp.Symbol, tuple[str, str]]]


class Loops:
    """`lines` defines `NAME_into` for each of `shapes`. It needs `np`, `math` and `compiled`."""

    def __init__(self, model: Model) -> None:
        assert model.blocks is not None
        self._blocks, self._order, contacts = model.blocks, order_of(model), model.blocks.contacts
        n, self._groups = len(model.classes), len(contacts.groups)
        sums = [symbol for each in self._blocks.sums for symbol in each.symbols]
        self._place = {p: ("p", k) for p, k in self._order.place.items()} | {TIME: ("t", 0)}
        self._place |= {x: ("x", i) for i, x in enumerate(model.classes)}
        self._place |= {symbol: ("s", k) for k, symbol in enumerate(sums)}
        self._sum_count, self._tables = len(sums), dict[str, Any]()
        self.shapes: dict[str, Index] = {
            "rates": (len(self._blocks),), "drift": (n,), "jacobian": (n, n), "diffusion": (n, n),
            "noise": (n, len(self._blocks)), "parameter_derivatives": (n, len(self._order.names)),
            "outputs": (len(model.outputs),), "covariance_rate": (n, n),
        }  # fmt: skip
        rank = np.argsort(np.argsort(contacts.groups))
        self._rates = self._loops(enumerate(r.rate for r in self._blocks.compact))
        self._outputs = self._loops(enumerate(model.outputs.values()))
        self._terms = [self._loops(zip(rank, s.terms, strict=True)) for s in self._blocks.sums]
        entries = contacts.formulas.items()
        self._formulas = self._loops((g * len(rank) + rank[h], f) for (g, h), f in entries)
        changes = [r.change for r in self._blocks.compact]
        self._tables |= {
            "RUNS": _runs(contacts.numbers, rank, self._order.contact_places),
            "FIRST": np.cumsum([0, *map(len, changes)]),
            "ROWS": np.array([self._place[x][1] for change in changes for x in change], int),
            "NU": np.array([count for change in changes for count in change.values()], float),
        }

    def _loops(self, numbered: Iterable[tuple[int, sp.Expr]]) -> list[Loop]:
        found: list[Loop] = []
        for batch in batches(numbered, lambda symbol: self._place[symbol][0]):
            name, places = f"T{len(self._tables)}", [map(self._place.get, r) for r in batch.rows]
            rows = zip(batch.members, places, strict=True)
            self._tables[name] = np.array([[r, *(at[1] for at in own if at)] for r, own in rows])
            blanks = {
                blank: (self._place[symbol][0], f"{name}[k, {j}]")
                for j, (blank, symbol) in enumerate(
                    zip(batch.blanks, batch.rows[0], strict=True), 1
                )
            }
            scale = sp.Rational(repr(batch.scales[0]))
            if len(set(batch.scales)) > 1:
                self._tables[f"{name}_SCALES"], scale = np.array(batch.scales), sp.Symbol("#scale")
                blanks[scale] = f"{name}_SCALES", "k"
            found.append((name, scale * batch.expr, blanks))
        return found

    def _filling(self, loops: list[Loop], statement: str) -> Iterator[str]:
        for loop in loops:
            yield from _around(loop, [statement.format(_printed(loop, loop[1]))])

    def _sloping(self, loops: list[Loop], by: str, target: str) -> Iterator[str]:
        """Add the derivatives by the array `by`. `target` is a matrix, some rows and weights."""
        for loop in loops:
            own = [blank for blank, (array, _) in loop[2].items() if array in (by, "s")]
            lines = []
            for (_, j), slope in jacobian([loop[1]], own).todok().items():
                slope = program.with_log_limits(program.powers_joined(slope), [loop[1]])
                (array, index), text = loop[2][own[j]], _printed(loop, slope)
                call = (
                    f"_add_row({target}, ds[{index}]" if array == "s" else f"_add({target}, {index}"
                )
                lines.append(f"{call}, {text})")
            yield from _around(loop, lines) if lines else ()

    def _sums(self) -> Iterator[str]:
        n = self._groups
        yield f"s, q = np.zeros({self._sum_count}), np.zeros(({len(self._terms)}, {n}))"
        for k, (each, loops) in enumerate(zip(self._blocks.sums, self._terms, strict=True)):
            first = self._place[each.symbols[0]][1]
            yield from self._filling(loops, f"q[{k}, r] = {{}}")
            yield f"_mix(p, q[{k}], s, {first})" if each.is_mixed else f"s[{first}] = q[{k}].sum()"
            added = f"s[{first} + r//{n}] += ({{}})*q[{k}, r%{n}]"
            yield from self._filling(self._formulas if each.is_mixed else [], added)
        yield "return s, q"

    def following(self) -> Iterator[str]:
        """From `s` and `q` of a state nearby, those of `x` and its rates `w`, with `_move`."""
        for k, (each, loops) in enumerate(zip(self._blocks.sums, self._terms, strict=True)):
            first = self._place[each.symbols[0]][1]
            yield from self._filling(loops, f"fresh[{k}, r] = {{}}")
            moved = f"_move(met, fresh[{k}], q[{k}], s[{first}:])"
            yield moved if each.is_mixed else f"s[{first}] = fresh[{k}].sum()"
        yield from self._filling(self._rates, "w[r] = {}")

    def _met(self) -> Iterator[str]:
        """Row h is column h of the contacts."""
        n = self._groups
        yield from (f"met = np.zeros(({n}, {n}))", *_ALONG_RUNS)
        yield "        met[RUNS[k, 1] + j, RUNS[k, 0]] = p[RUNS[k, 2] + j]"
        yield from (*self._filling(self._formulas, f"met[r%{n}, r//{n}] = {{}}"), "return met")

    def _derivatives(self, by: str) -> Iterator[str]:
        """`ds` has those of the sums."""
        n = self._groups
        yield "s, q = _sums(t, x, p)"
        yield f"ds, met, one = np.zeros((len(s), len({by}))), _met(t, x, p), np.ones(1)"
        for k, (each, loops) in enumerate(zip(self._blocks.sums, self._terms, strict=True)):
            first = self._place[each.symbols[0]][1]
            yield f"rows = np.arange({first}, {first + len(each.symbols)})"
            yield from self._sloping(loops, by, f"ds, rows, {'met[r]' if each.is_mixed else 'one'}")
            if each.is_mixed and by == "p":
                yield from _ALONG_RUNS
                yield f"        ds[rows[RUNS[k, 0]], RUNS[k, 2] + j] += q[{k}, RUNS[k, 1] + j]"
                yield from self._sloping(
                    self._formulas, by, f"ds, rows[r//{n}:][:1], q[{k}, r%{n}:]"
                )
        own = "[FIRST[r]:FIRST[r + 1]]"
        yield from self._sloping(self._rates, by, f"out, ROWS{own}, NU{own}")

    def lines(self) -> Iterator[str]:
        for name, table in self._tables.items():
            numbers, shape = folded(repr(table.ravel().tolist()), 92), table.shape
            yield f"{name} = np.array({numbers}, np.{table.dtype}).reshape({shape})"
        yield from ("", _HELPERS, "", "@compiled", "def _sums(t, x, p):", *indented(self._sums()))
        yield from ("", "", "@compiled", "def _met(t, x, p):", *indented(self._met()))
        bodies: dict[str, Iterable[str]] = {
            "rates": ["s, q = _sums(t, x, p)", *self._filling(self._rates, "out[r] = {}")],
            "outputs": self._filling(self._outputs, "out[r] = {}"),
            "jacobian": self._derivatives("x"),
            "parameter_derivatives": self._derivatives("p"),
        }
        counts = self.shapes["parameter_derivatives"]
        for name, body in (bodies | _FROM_RATES).items():
            arguments = "t, x, chi, p, out" if name == "covariance_rate" else "t, x, p, out"
            opening = [
                "if len(x) != {} or len(p) != {}:".format(*counts),
                '    raise ValueError("x must have length {} and p length {}")'.format(*counts),
                *shape_check("out", self.shapes[name]),
                *(shape_check("chi", self.shapes[name]) if name == "covariance_rate" else ()),
                "out.fill(0.0)",
            ]
            yield from ("", "", "@compiled", f"def {name}_into({arguments}):")
            yield from indented((*opening, *body))


def _printed(loop: Loop, expr: sp.Expr) -> str:
    names = {blank: "t" if a == "t" else f"{a}[{index}]" for blank, (a, index) in loop[2].items()}
    return PythonPrinter(names).doprint(expr)


def _around(loop: Loop, lines: list[str]) -> Iterator[str]:
    yield f"for k in range(len({loop[0]})):"
    yield from indented((f"r = {loop[0]}[k, 0]", *lines))


def _runs(matrix: Any, rank: Any, places: Any) -> Any:
    """The row, the first column, the first place in `p` and the length of each run of contacts."""
    rows, columns = matrix.nonzero()
    entries = np.column_stack([rows, rank[columns], places])[np.argsort(places)]
    steps = np.diff(entries, axis=0, prepend=-2)
    starts = np.flatnonzero((steps != [0, 1, 1]).any(axis=1))
    return np.column_stack([entries[starts], np.diff(starts, append=len(entries))])
