"""The neutral form from which all code is printed: straight-line functions that fill an array."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.algebra.matrices.linear import jacobian
from symepi.derivation.kinetics.dynamics import diffusion_of, drift_of, rates_of
from symepi.model import Model

Index = tuple[int, ...]


@dataclass(frozen=True)
class Function:
    """Of time, the classes and the parameters. Entries that are not listed are zero."""

    name: str
    meaning: str
    shape: Index
    #: Common subexpressions, each of which may use those before it.
    temporaries: tuple[tuple[sp.Symbol, sp.Expr], ...]
    entries: tuple[tuple[Index, sp.Expr], ...]


def function(name: str, meaning: str, shape: Index, entries: Mapping[Index, sp.Expr]) -> Function:
    """Name the common subexpressions of the entries."""
    indices = sorted(index for index, expr in entries.items() if expr != 0)
    exprs = [sp.S.Zero + entries[index] for index in indices]
    fresh = (sp.Symbol(f"#{k}") for k in range(10**9))  # no user's name can look like this
    guarded = {case for expr in exprs for case in expr.atoms(sp.Piecewise)}
    cases = {
        c: sp.Symbol(f"#case{k}") for k, c in enumerate(sorted(guarded, key=sp.default_sort_key))
    }
    temporaries, reduced = sp.cse([expr.xreplace(cases) for expr in exprs], symbols=fresh)
    whole = {symbol: case for case, symbol in cases.items()}  # a branch is computed only if taken
    return Function(
        name,
        meaning,
        shape,
        tuple((symbol, expr.xreplace(whole)) for symbol, expr in temporaries),
        tuple((index, expr.xreplace(whole)) for index, expr in zip(indices, reduced, strict=True)),
    )


def rates(model: Model) -> Function:
    entries: dict[Index, sp.Expr] = {(r,): rate for r, rate in enumerate(rates_of(model))}
    return function("rates", "The rate w of each reaction.", (len(entries),), entries)


def _from_rates(
    model: Model, name: str, meaning: str, shape: Index, entries: Mapping[Index, sp.Expr]
) -> Function:
    """A function whose entries are written in `_rate_symbols`."""
    w, computed = _rate_symbols(model), rates(model)
    found = dict(computed.entries)
    named = tuple((symbol, found.get((r,), sp.S.Zero)) for r, symbol in enumerate(w))
    listed = tuple((index, entries[index]) for index in sorted(entries) if entries[index] != 0)
    return _pruned(Function(name, meaning, shape, (*computed.temporaries, *named), listed))


def _rate_symbols(model: Model) -> list[sp.Symbol]:
    return [sp.Symbol(f"#w{r}") for r in range(1, len(model.reactions) + 1)]


def _pruned(whole: Function) -> Function:
    """Without the temporaries that no entry needs."""
    needed = set().union(*(expr.free_symbols for _, expr in whole.entries))
    kept = []
    for symbol, expr in reversed(whole.temporaries):
        if symbol in needed:
            needed |= expr.free_symbols
            kept.append((symbol, expr))
    return replace(whole, temporaries=tuple(reversed(kept)))


def parts(whole: Function, most: int) -> list[Function]:
    """The function in pieces of at most so many entries, each with the temporaries it needs."""
    starts = range(0, max(len(whole.entries), 1), most)
    return [_pruned(replace(whole, entries=whole.entries[k : k + most])) for k in starts]


def drift(model: Model) -> Function:
    sums = drift_of(model, _rate_symbols(model)).values()
    entries: dict[Index, sp.Expr] = {(i,): f for i, f in enumerate(sums)}
    meaning = "The rate of change f of each class."
    return _from_rates(model, "drift", meaning, (len(entries),), entries)


def drift_jacobian(model: Model) -> Function:
    matrix = jacobian(list(drift_of(model).values()), model.classes)
    entries = {index: powers_joined(entry) for index, entry in matrix.todok().items()}
    return function("jacobian", "The derivative of f[i] by x[j].", matrix.shape, entries)


def powers_joined(expr: sp.Expr) -> sp.Expr:
    """x x^(a-1) as x^a, which is not 0 times infinity at x = 0."""
    is_general = any(not power.exp.is_number for power in expr.atoms(sp.Pow))
    return sp.powsimp(expr, combine="exp") if is_general else expr


def diffusion(model: Model) -> Function:
    place = {x: i for i, x in enumerate(model.classes)}
    entries: dict[Index, sp.Expr] = {
        (place[x], place[y]): h for (x, y), h in diffusion_of(model, _rate_symbols(model)).items()
    }
    shape = (len(place), len(place))
    return _from_rates(model, "diffusion", "The diffusion matrix h.", shape, entries)


def noise(model: Model) -> Function:
    """ν √w. A solver's step can take a rate just below zero, where it then adds no noise."""
    place, w = {x: i for i, x in enumerate(model.classes)}, _rate_symbols(model)
    roots = [sp.Symbol(f"#root{r}") for r in range(1, len(w) + 1)]
    entries = sorted(
        ((place[x], r), change * roots[r])
        for r, reaction in enumerate(model.reactions)
        for x, change in reaction.change.items()
    )
    meaning = "The matrix B, with a column for each reaction, for which B B' = h."
    every_rate: dict[Index, sp.Expr] = {(r,): symbol for r, symbol in enumerate(w)}
    base = _from_rates(model, "noise", meaning, (len(place), len(w)), every_rate)
    clipped = (sp.Piecewise((0, rate <= 0), (sp.sqrt(rate), True)) for rate in w)
    temporaries = (*base.temporaries, *zip(roots, clipped, strict=True))
    return _pruned(replace(base, temporaries=temporaries, entries=tuple(entries)))


def with_log_limits(slope: sp.Expr, flows: Iterable[sp.Expr]) -> sp.Expr:
    """The derivative of x^a by a holds x^a log x, which is given its limit 0 at x = 0."""
    powers = (power for f in flows for power in f.atoms(sp.Pow)) if slope.has(sp.log) else ()
    bases = {power.base for power in powers if not power.exp.is_number}
    limits = {sp.log(x): sp.Piecewise((0, sp.Eq(x, 0)), (sp.log(x), True)) for x in bases if x != 0}
    return slope.xreplace(limits)


def parameter_derivatives(model: Model) -> Function:
    flows = list(drift_of(model).values())
    matrix = jacobian(flows, model.rate_parameters)
    entries = {index: with_log_limits(entry, flows) for index, entry in matrix.todok().items()}
    meaning = "The derivative of f[i] by p[j]."
    return function("parameter_derivatives", meaning, matrix.shape, entries)


def outputs(model: Model) -> Function:
    entries: dict[Index, sp.Expr] = {(k,): expr for k, expr in enumerate(model.outputs.values())}
    return function("outputs", "The model's further columns.", (len(entries),), entries)


def stoichiometry(model: Model) -> NDArray[np.int64]:
    """ν, with a row for each class and a column for each reaction, so that f = ν w."""
    place = {x: i for i, x in enumerate(model.classes)}
    matrix = np.zeros((len(place), len(model.reactions)), np.int64)
    for r, reaction in enumerate(model.sketch.reactions):
        for x, change in reaction.change.items():
            matrix[place[x], r] = change
    return matrix


#: The maker of each function, by the name that it has in every target.
MAKERS: Mapping[str, Callable[[Model], Function]] = {
    "rates": rates,
    "drift": drift,
    "jacobian": drift_jacobian,
    "diffusion": diffusion,
    "noise": noise,
    "parameter_derivatives": parameter_derivatives,
    "outputs": outputs,
}
