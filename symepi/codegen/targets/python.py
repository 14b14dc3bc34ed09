"""A module that needs only numpy, and uses numba when it is there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symepi.codegen import python
from symepi.codegen.listing import Listing, folded
from symepi.codegen.loops import Loops
from symepi.model import Model

_USAGE = """
Each function NAME(t, x, p) returns a new array, and NAME_into(t, x, p, out) fills one.
  scipy.integrate.solve_ivp(drift, (0, 10), INITIAL, args=(VALUES,))
"""
_IMPORTS = """
import numpy as np

try:
    from numba import njit
    from numba.extending import register_jitable as jitable

    compiled = njit(error_model="numpy")
except ImportError:
    compiled = jitable = lambda function: function
"""


def constants(listing: Listing, array: str) -> Iterator[str]:
    """`array` is the function that makes one."""
    for name, labels in listing.labels.items():
        yield f"{name} = {folded(repr(tuple(labels)))}"
    yield f"VALUES = {array}([{folded(listing.numbers(listing.values))}])"
    yield f"INITIAL = {array}([{folded(listing.numbers(listing.initial))}])"
    yield f"SIZE = {listing.size!r}"


def stoichiometry(listing: Listing, array: str) -> Iterator[str]:
    yield f"STOICHIOMETRY = {array}(["
    yield from (f"    [{row}]," for row in listing.stoichiometry())
    yield "])"


def _in_loops(model: Model, notes: Sequence[str]) -> Iterator[str]:
    listing, loops = Listing(model, python.PythonPrinter, notes, in_loops=True), Loops(model)
    yield from (*listing.header(_USAGE), "\nimport math", _IMPORTS, *constants(listing, "np.array"))
    yield from loops.lines()
    for name, shape in loops.shapes.items():
        yield from python.returning(name, shape, "jitable", "np.asarray({}, np.float64)")
    yield from ("", "", f"STOICHIOMETRY = np.zeros({loops.shapes['noise']}, np.int64)")
    yield "STOICHIOMETRY[ROWS, np.repeat(np.arange(len(FIRST) - 1), np.diff(FIRST))] = NU"


def lines(model: Model, notes: Sequence[str]) -> Iterator[str]:
    if model.blocks is not None:
        yield from _in_loops(model, notes)
        return
    listing = Listing(model, python.PythonPrinter, notes)
    code, convert = list[str](), "np.asarray({}, np.float64)"
    for function in listing.functions:
        code += python.filling(listing, function)
        code += python.returning(function.name, function.shape, "jitable", convert)
    code += python.filling_covariance_rate(listing, listing.jacobian)
    code += python.returning("covariance_rate", listing.jacobian.shape, "jitable", convert)
    yield from listing.header(_USAGE)
    if any("math." in line for line in code):
        yield "\nimport math"
    yield from (
        _IMPORTS,
        *constants(listing, "np.array"),
        *stoichiometry(listing, "np.array"),
        *code,
    )
