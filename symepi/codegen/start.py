"""Where a run starts, and how many individuals a unit of a class stands for.

Exports and adapters share this with the simulators, so that all begin at the same state.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.derivation.derivation import Derivation
from symepi.derivation.groups.grouped import derivation_of
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.trials import Unsettled
from symepi.errors import InputError, NotDerivable
from symepi.model import Model

Array = NDArray[np.float64]

FRACTIONS_SIZE = 10_000
SEED_FRACTION = 0.01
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
    derived = derivation_of(model).reader
    try:
        free = disease_free(derived)
    except Unsettled as question:
        note = f"There is no [initial], so every class starts at 0: {question}"
        return np.zeros(len(model.classes)), [note]
    except NotDerivable:
        return np.zeros(len(model.classes)), ["There is no [initial], so every class starts at 0."]
    start = amounts_of(model, free.state, "the disease-free amount")
    return start, [with_seed(derived, start)]


def with_seed(derived: Derivation, start: Array) -> str:
    """Put a small seed into the disease-free amounts `start`. Returns a note that says so."""
    host, target = _seeded(derived, start)
    seed = SEED_FRACTION * start[host]
    if not are_fractions(start, inferred=True):
        seed = max(1.0, round(seed))
    start[host] = max(0.0, start[host] - seed)
    start[target] += seed
    shown = ", ".join(
        f"{x} = {v:g}" for x, v in zip(derived.model.classes, start, strict=True) if v
    )
    return f"There is no [initial], so the start is the disease-free state with a seed: {shown}."


def _seeded(derived: Derivation, free: Array) -> tuple[int, int]:
    """The numbers of the class that gives the seed, and of the one that gets it."""
    model, found = derived.model, infection(derived)
    reaction = model.reactions[found.new[0]]
    target = next(x for x in (*reaction.produced, *found.infected) if x in found.infected)
    hosts = [model.classes.index(x) for x in reaction.consumed if x not in found.infected]
    return max(hosts, key=free.__getitem__, default=int(free.argmax())), model.classes.index(target)


def symbolic_start(derived: Derivation) -> list[sp.Expr]:
    """`start_of` as formulas in the parameters."""
    model = derived.model
    try:
        state = dict(model.initial) or disease_free(derived).state
    except NotDerivable:
        return [sp.S.Zero] * len(model.classes)
    start = [state.get(x, sp.S.Zero) for x in model.classes]
    if not model.initial:
        host, target = _seeded(derived, amounts_of(model, state, "the disease-free amount"))
        most, share = sp.Max(*start, evaluate=False), SEED_FRACTION * start[host]
        half = share + sp.S.Half
        is_tie = sp.Eq(half - 2 * sp.floor(half / 2), 1)  # it rounds to the even number
        whole = sp.Max(1, sp.floor(half) - sp.Piecewise((1, is_tie), (0, True)))
        seed = sp.Piecewise((share, (most > 0) & (most <= 1)), (whole, True))
        start[host] = sp.Max(0, start[host] - seed)
        start[target] += seed
    return start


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
