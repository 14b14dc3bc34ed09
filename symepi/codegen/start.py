"""Where a run starts, and how many individuals a unit of a class stands for.

Exports and adapters share this with the simulators, so that all begin at the same state.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.errors import InputError
from symepi.model import Model

Array = NDArray[np.float64]

FRACTIONS_SIZE = 10_000
_MOST_INDIVIDUALS = 2**53


def amounts_of(model: Model, state: dict[sp.Symbol, sp.Expr], what: str) -> Array:
    """A state in numbers. `what` names it in errors."""
    amounts = []
    for x in model.classes:
        expr = state.get(x, sp.S.Zero)
        for p in sorted(expr.free_symbols - model.values.keys(), key=str):
            raise InputError(f"{what} of {x} needs a value for {p}", f"Give --set {p}=1.")
        try:
            amounts.append(float(evaluate(expr, model.values)))
        except Undefined as error:
            raise InputError(f"{what} of {x} has no value: {error}", "Change the values.") from None
        if not 0 <= amounts[-1] < np.inf:
            raise InputError(
                f"{what} of {x} is {amounts[-1]:g}", "An amount is finite and at least 0."
            )
    return np.array(amounts)


def start_of(model: Model) -> tuple[Array, list[str]]:
    """`[initial]`; or else the disease-free state with a small seed, and a note that says so."""
    if model.initial:
        return amounts_of(model, dict(model.initial), "the initial amount"), []
    from symepi.codegen.seeding import seeded_start  # it imports much of derivation

    return seeded_start(model)


def are_fractions(start: Array, *, inferred: bool = False) -> bool:
    """Amounts are fractions if none is over 1 and they are not simply a few whole individuals."""
    return bool(0 < start.max() <= 1 and (inferred or (start != np.round(start)).any()))


def size_of(model: Model, start: Array) -> float:
    """The model's `size`; or else 1 for head counts and 10000 for fractions."""
    return model.size or (FRACTIONS_SIZE if are_fractions(start) else 1)


def whole_counts(model: Model, start: Array, size: float) -> tuple[NDArray[np.int64], list[str]]:
    """The start in whole individuals, and a note if it was rounded. Rounding keeps the total."""
    exact = start * size
    if exact.sum() > _MOST_INDIVIDUALS:
        raise InputError(f"{exact.sum():g} individuals are too many to count", "Lower the size.")
    counts = np.floor(exact + 1e-9).astype(np.int64)
    spare = int(np.floor(exact.sum() + 0.5)) - int(counts.sum())
    counts[np.lexsort((exact, np.round(counts - exact, 9)))[: max(spare, 0)]] += 1
    rounded = []
    for x, amount, count in zip(model.classes, exact, counts, strict=True):
        if amount > 0 and count == 0:
            raise InputError(
                f"{x} starts at {amount:g} individuals, which rounds to none",
                f"Raise its [initial] amount, or the size above {size:g}.",
            )
        if abs(amount - count) > 1e-6:
            rounded.append(f"{x} from {amount:g} to {count}")
    note = f"The start is rounded to whole individuals: {', '.join(rounded)}."
    return counts, [note] if rounded else []
