"""The program form as Python source, for numpy alone or for numba."""

from __future__ import annotations

import keyword
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy as sp

from symepi.algebra.functions import spellings
from symepi.codegen import program
from symepi.codegen.identifiers import words
from symepi.codegen.listing import (
    COVARIANCE_MEANING,
    Language,
    Listing,
    folded,
    indented,
    needs_clearing,
)
from symepi.codegen.program import Function, Index
from symepi.model import TIME, Model

#: From sympy's names to numpy's.
NUMPY_FUNCTIONS = spellings("numpy") | {"sqrt": "sqrt"}

_OWN = "np math len range zip ValueError diffusion_into slopes places slope row column other"
#: numba's time grows faster than the length of a function, so a longer one is cut into parts.
_MOST_ENTRIES = 100


class PythonPrinter(Language):
    """Scalar float64 arithmetic."""

    language = "Python"
    functions = {name: f"np.{own}" for name, own in NUMPY_FUNCTIONS.items()} | {
        "Min": "min", "Max": "max", "gamma": "math.gamma",
    }  # fmt: skip
    reserved = words(*keyword.kwlist, _OWN)
    nan, infinity = "np.nan", "np.inf"
    both, either = " and ", " or "
    power = "{base}**{exponent}"
    choice = "({then} if {condition} else {otherwise})"
    argument, continued = "np.float64({})", "({})"


def array_names(model: Model) -> dict[sp.Symbol, str]:
    """Time as `t`, the classes as entries of `x`, and the parameters as entries of `p`."""
    classes = {x: f"x[{i}]" for i, x in enumerate(model.classes)}
    return {TIME: "t"} | classes | {p: f"p[{i}]" for i, p in enumerate(model.rate_parameters)}


def assignments(function: Function, printer: PythonPrinter) -> Iterator[str]:
    """Those of the temporaries, whose names the printer knows from then on."""
    for k, (symbol, expr) in enumerate(function.temporaries):
        printer.names[symbol] = f"v{k}"
        yield f"v{k} = {printer.doprint(expr)}"


def body(function: Function, names: Mapping[sp.Symbol, str], target: str = "out") -> Iterator[str]:
    """The assignments of a function, without indentation."""
    printer = PythonPrinter(names)
    yield from assignments(function, printer)
    for index, expr in function.entries:
        yield f"{printer.element(target, index)} = {printer.doprint(expr)}"


def module_source(model: Model, functions: Iterable[Function], *, jit: bool) -> str:
    """A module with `name(t, x, p)` for each function, for callers whose arguments are right."""
    lines = ["import math", "import numpy as np", *(["from numba import njit"] if jit else [])]
    for function in functions:
        lines += ["", "", *(['@njit(cache=True, error_model="numpy", nogil=True)'] if jit else [])]
        lines += [f"def {function.name}(t, x, p):", f'    """{function.meaning}"""']
        lines += [f"    out = np.zeros({function.shape})"]
        lines += indented((*body(function, array_names(model)), "return out"))
    return "\n".join(lines) + "\n"


def filling(listing: Listing, function: Function) -> Iterator[str]:
    """`name_into(t, x, p, out)`, which checks its arguments and allocates nothing."""
    opening = [
        f'"""{function.meaning}"""',
        f"if len(x) != {len(listing.model.classes)} or len(p) != {len(listing.parameters)}:",
        f'    raise ValueError("{listing.requirement}")',
        *shape_check("out", function.shape),
    ]
    if needs_clearing(function) or len(function.entries) > _MOST_ENTRIES:
        opening.append("out.fill(0.0)")
    parts = [listing.statements(part) for part in program.parts(function, _MOST_ENTRIES)]
    yield from _in_parts(function.name, "t, x, p, out", opening, parts)


def filling_covariance_rate(listing: Listing, jacobian: Function) -> Iterator[str]:
    """`covariance_rate_into(t, x, chi, p, out)`. It needs `diffusion_into` beside it."""
    opening = [
        f'"""{COVARIANCE_MEANING}"""',
        *shape_check("chi", jacobian.shape),
        "diffusion_into(t, x, p, out)",
    ]
    parts = [_spreading(listing, part) for part in program.parts(jacobian, _MOST_ENTRIES)]
    yield from _in_parts("covariance_rate", "t, x, chi, p, out", opening, parts)


def _spreading(listing: Listing, jacobian: Function) -> Iterator[str]:
    """Add to `out` what these entries of J bring to J chi + chi J'."""
    if not jacobian.entries:
        return
    named = {sp.Symbol(f"#J{i}_{k}"): slope for (i, k), slope in jacobian.entries}
    yield from listing.variables(
        replace(jacobian, temporaries=(*jacobian.temporaries, *named.items()))
    )
    yield f"slopes = ({folded(', '.join(map(listing.printer.doprint, named)))},)"
    yield f"places = {folded(repr(tuple(index for index, _ in jacobian.entries)))}"
    yield "for (row, column), slope in zip(places, slopes):"
    yield "    for other in range(len(out)):"
    yield "        out[row, other] += slope*chi[column, other]"
    yield "        out[other, row] += slope*chi[other, column]"


def _in_parts(
    name: str, arguments: str, opening: list[str], parts: list[Iterator[str]]
) -> Iterator[str]:
    if len(parts) == 1:
        rest: Iterable[str] = parts[0]
    else:
        rest = [f"_{name}_{k}({arguments})" for k in range(len(parts))]
        for call, part in zip(rest, parts, strict=True):
            yield from ("", "", "@compiled", f"def {call}:", *indented(part))
    yield from ("", "", "@compiled", f"def {name}_into({arguments}):", *indented((*opening, *rest)))


def returning(name: str, shape: Index, decorator: str, convert: str = "{}") -> Iterator[str]:
    """`name(...)`, which returns a new array. `convert` is applied to each array argument."""
    arrays = ("x", "chi", "p") if name == "covariance_rate" else ("x", "p")
    yield from ("", "", f"@{decorator}", f"def {name}(t, {', '.join(arrays)}):")
    yield f"    out = np.empty({shape})"
    yield f"    {name}_into(t, {', '.join(map(convert.format, arrays))}, out)"
    yield "    return out"


def shape_check(array: str, shape: Index) -> Iterator[str]:
    lengths = (f"{array}.shape[{axis}] != {length}" for axis, length in enumerate(shape))
    yield f"if {array}.ndim != {len(shape)} or {' or '.join(lengths)}:"
    yield f'    raise ValueError("{array} must have shape {shape}")'
