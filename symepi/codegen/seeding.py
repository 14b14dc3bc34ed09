"""The start of a model that gives none: its disease-free state, with a small seed."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symepi.codegen.start import Array, amounts_of, are_fractions
from symepi.derivation.derivation import Derivation
from symepi.derivation.groups.grouped import derivation_of
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.derivation.reading.trials import Unsettled
from symepi.errors import NotDerivable
from symepi.model import Model

SEED_FRACTION = 0.01


def seeded_start(model: Model) -> tuple[Array, list[str]]:
    """The amounts, and a note that says what they are."""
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
