"""Tests of a proposed disease-free state, on the drift as it was written."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.numeric.numbers import Undefined, evaluator
from symepi.algebra.rational.tidy import factor, positivity
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.derivation import Derivation
from symepi.derivation.kinetics.dynamics import (
    Vector,
    active_classes,
    frozen_drift,
    is_undefined,
    put,
)
from symepi.derivation.kinetics.network import network
from symepi.derivation.reading.occupants import with_eliminated
from symepi.derivation.reading.populations import starting_number
from symepi.derivation.reading.roles import Infection
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text

_NEAR = 0.15
_MOST_TESTED = 400  # classes, beyond which their eigenvalues take longer than all the rest


class Unsettled(NotDerivable):
    """There may be a disease-free state, but the author has to say which."""


class Unbalanced(NotDerivable):
    """There is no disease-free equilibrium unless the two sides of an inequality are equal."""

    def __init__(self, reason: str, inequality: sp.Basic) -> None:
        self.balance = sp.Eq(*inequality.args, evaluate=False)
        super().__init__(f"{reason} unless {to_text(self.balance)}")


def line_for(state: Mapping[sp.Symbol, sp.Expr | str]) -> str:
    """The line of a model file that gives these amounts."""
    texts = {x: v if isinstance(v, str) else to_text(v) for x, v in state.items()}
    keys = {x: x.name if x.name.isascii() else f'"{x.name}"' for x in state}
    amounts = ", ".join(f'{keys[x]} = "{text}"' for x, text in texts.items())
    return f"disease_free = {{ {amounts} }}"


def require_invariant(derived: Derivation, found: Infection) -> None:
    """Nothing may fill the infected classes once they are empty."""
    net = network(derived)
    healthy = net.filled_from(found.susceptible).difference(found.infected)
    for way in (way for x in found.infected for way in net.ways_into[x] if way.is_open(healthy)):
        raise NotDerivable(
            f"there is no disease-free state: {way.reaction} goes on when "
            f"{', '.join(map(str, found.infected))} are empty"
        )


def require_equilibrium(
    derived: Derivation, drift: Vector, state: Vector, conditions: tuple[sp.Basic, ...]
) -> None:
    residuals = {x: put(drift[x], state) for x in active_classes(derived)}
    is_defined = not any(map(is_undefined, residuals.values()))
    if is_defined and vanishes_numerically(residuals.values(), derived.region.given(*conditions)):
        return
    for x, residual in residuals.items():
        if is_undefined(residual):
            raise NotDerivable(f"the rate of change of {x} is undefined at the disease-free state")
        if vanishes_numerically([residual], derived.region.given(*conditions)) is False:
            shown = derived.attempt(partial(factor, residual, derived.region)) or residual
            where = ", ".join(f"{y} = {to_text(v)}" for y, v in state.items() if v != 0)
            reason = (
                f"there is no disease-free equilibrium at {where or 'the empty state'}: there, "
                f"d{x}/dt = {to_text(shown)}, which is not zero"
            )
            gaps = [g for g in sp.Mul.make_args(shown) if derived.region.sign(g) is None]
            balance = positivity(gaps, derived.region) if len(gaps) == 1 else None
            raise Unbalanced(reason, balance[0]) if balance else NotDerivable(reason)


def require_invadable(derived: Derivation, found: Infection, state: Vector) -> None:
    """There are hosts, and the infected have finite slopes and do not deplete each other."""
    is_empty = found.susceptible and all(state[x] == 0 for x in found.susceptible)
    if is_empty and not with_eliminated(derived, found):
        raise NotDerivable("there are no hosts at the disease-free state")
    slopes = jacobian([frozen_drift(derived)[x] for x in found.infected], found.infected, state)
    for (i, j), slope in slopes.todok().items():
        if is_undefined(slope) or (i != j and derived.region.sign(slope) == -1):
            raise NotDerivable(f"{found.infected[j]} does not act as an infected class")


def is_stable_at_values(derived: Derivation, drift: Vector, state: Vector) -> bool | None:
    """Whether no displacement of the classes of `drift` grows. None if that has no number."""
    values = derived.model.values
    if not values or not 0 < len(drift) <= _MOST_TESTED:
        return None
    slopes = jacobian(list(drift.values()), list(drift), state).todok()
    if not all(slope.free_symbols <= values.keys() for slope in slopes.values()):
        return None
    numbers, value = np.zeros((len(drift), len(drift))), evaluator(values)
    try:
        for place, slope in slopes.items():
            numbers[place] = value(slope)
    except Undefined:
        return None
    if not np.isfinite(numbers).all():
        return None
    roots = np.linalg.eigvals(numbers)
    return bool(roots.real.max() <= 1e-7 * np.abs(roots).max() + 1e-12 * np.abs(numbers).max())


def is_near_start(derived: Derivation, state: Vector) -> bool:
    """Whether [initial] has each occupied class at about its amount in a state."""
    for x, amount in ((x, amount) for x, amount in state.items() if amount != 0):
        start, number = starting_number(derived, frozenset([x])), put(amount, derived.model.values)
        if start is None or not number.is_comparable or abs(start - number) > _NEAR * number:
            return False
    return True
