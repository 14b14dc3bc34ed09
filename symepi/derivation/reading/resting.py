"""Where the uninfected classes come to rest without disease, and the choice among such states."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.budget import TooHard, within
from symepi.algebra.matrices.hurwitz import stability_tests
from symepi.algebra.matrices.linear import diagonal_blocks, jacobian, m_matrix_tests, solve
from symepi.algebra.matrices.spectral import abscissa, norm, quadratic_roots
from symepi.algebra.numeric.numbers import Undefined, evaluate_matrix, evaluator
from symepi.algebra.rational.systems import Branch, independent_parts, solve_system
from symepi.algebra.rational.tidy import positivity
from symepi.derivation.derivation import Derivation
from symepi.derivation.kinetics.dynamics import Vector, put
from symepi.derivation.quantity import Prose, listed
from symepi.errors import NotDerivable
from symepi.notation.printing import to_text

_FIX = "Give it under [disease_free]"
_MOST_ELIMINATED = 5  # unknowns, beyond which linear equations are solved without multiplying out


class Unbalanced(NotDerivable):
    """There is no disease-free equilibrium unless the two sides of an inequality are equal."""

    def __init__(self, reason: str, inequality: sp.Basic) -> None:
        self.balance = sp.Eq(*inequality.args, evaluate=False)
        super().__init__(f"{reason} unless {to_text(self.balance)}")


@dataclass
class Rest:
    state: Vector = field(default_factory=dict)
    #: How it was chosen among several, and the conditions under which that choice is right.
    remarks: list[Prose] = field(default_factory=list)
    conditions: list[sp.Basic] = field(default_factory=list)


def resting_state(derived: Derivation, drift: Vector, totals: list[sp.Expr]) -> Rest:
    """The state at which the drift and the `totals` vanish."""
    whole = Rest()
    for equations, unknowns in independent_parts([*drift.values(), *totals], list(drift)):
        if unknowns:
            own = {x: drift[x] for x in unknowns}
            part = _choose(derived, own, _solutions(derived, equations, unknowns))
            whole.state |= part.state
            whole.remarks += part.remarks
            whole.conditions += part.conditions
    return whole


def _solutions(
    derived: Derivation, equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> list[Vector]:
    def search() -> list[Vector]:
        large = len(equations) == len(unknowns) > _MOST_ELIMINATED
        if large and (state := _linear_solution(derived, equations, unknowns)):
            return [state]
        branches = solve_system(equations, unknowns, derived.region)
        return [state for branch in branches for state in _explicit(derived, branch)]

    try:
        states = within(derived.budget, search)
    except TooHard as error:
        raise NotDerivable(f"the disease-free state was not found: {error}. {_FIX}") from None
    return [s for s in states if all(derived.region.sign(v) != -1 for v in s.values())]


def _linear_solution(
    derived: Derivation, equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> Vector | None:
    slopes, empty = jacobian(equations, unknowns), dict.fromkeys(unknowns, sp.S.Zero)
    if not slopes.free_symbols.isdisjoint(unknowns):
        return None
    try:
        amounts = solve(-slopes, [put(equation, empty) for equation in equations], derived.region)
    except ZeroDivisionError:
        return None
    return dict(zip(unknowns, amounts, strict=True))


def _explicit(derived: Derivation, branch: Branch) -> list[Vector]:
    if branch.root is None:
        return [branch.values]
    if len(branch.polynomial) > 3:
        degree = len(branch.polynomial) - 1
        raise NotDerivable(
            f"the disease-free {branch.root} solves a polynomial of degree {degree}. {_FIX}"
        )
    roots = quadratic_roots(branch.polynomial, derived.region)
    return [
        {x: v.xreplace({branch.root: root}) for x, v in branch.values.items()} for root in roots
    ]


def _choose(derived: Derivation, drift: Vector, states: list[Vector]) -> Rest:
    """The state with the most classes occupied; of several, the one that is stable."""
    if not states:
        raise NotDerivable(
            "there is no disease-free equilibrium: without disease, the amounts of "
            f"{', '.join(map(str, drift))} do not settle"
        )
    most = max(map(_occupied, states))
    fullest = [state for state in states if _occupied(state) == most]
    if most == 0:
        _require_decay(derived, drift)
    isolated = not any(v.free_symbols & drift.keys() for s in fullest for v in s.values())
    best, reason = fullest, "has the most classes occupied"
    if isolated and len(fullest) > 1:
        best, reason = _stable(derived, drift, fullest)
    if len(best) != 1 or not isolated:
        shown = "; or ".join(
            ", ".join(f"{x} = {to_text(v)}" for x, v in s.items()) for s in fullest
        )
        raise NotDerivable(
            f"there are several disease-free states: {shown}. Choose one under [disease_free]"
        )
    others = [state for state in states if state is not best[0]]
    remarks: list[Prose] = [
        ("Another disease-free state is ", *_stated(other), f"; the chosen one {reason}.")
        for other in others
    ]
    if _is_stable_at_values(derived, drift, best[0]) is False:
        warning = " is unstable even without disease, so R0 < 1 does not make it stable."
        remarks.append(("At the given values ", *_stated(best[0]), warning))
    return Rest(best[0], remarks, _stability(derived, drift, best[0]) if len(fullest) > 1 else [])


def _stability(derived: Derivation, drift: Vector, state: Vector) -> list[sp.Basic]:
    slopes, region = jacobian(list(drift.values()), list(drift), state), derived.region
    found = derived.attempt(lambda: positivity(stability_tests(slopes, region)[0], region), 500)
    return list(found or ())


def _occupied(state: Vector) -> int:
    return sum(amount != 0 for amount in state.values())


def _stated(state: Vector) -> Prose:
    return listed([sp.Eq(x, amount, evaluate=False) for x, amount in state.items()], ", ")


def _stable(derived: Derivation, drift: Vector, states: list[Vector]) -> tuple[list[Vector], str]:
    """The states that are not shown to be unstable without disease, and the grounds."""
    traces = (jacobian(list(drift.values()), list(drift), state).trace() for state in states)
    left = [s for s, trace in zip(states, traces, strict=True) if derived.region.sign(trace) != 1]
    if len(left) == 1:
        return left, "alone can be stable without disease"
    left = [state for state in left if _is_stable_at_values(derived, drift, state)]
    return left, "is stable without disease at the given values"


def _is_stable_at_values(derived: Derivation, drift: Vector, state: Vector) -> bool | None:
    """Whether no displacement grows. None if values are missing or the state does not exist."""
    values, slopes = derived.model.values, jacobian(list(drift.values()), list(drift), state)
    if slopes.free_symbols.union(*(v.free_symbols for v in state.values())) - values.keys():
        return None
    try:
        if min(map(evaluator(values), state.values())) < 0:
            return None
        numbers = evaluate_matrix(slopes, values)
        return bool(abscissa(numbers) <= 1e-9 * norm(numbers))
    except Undefined:
        return None


def _require_decay(derived: Derivation, drift: Vector) -> None:
    """Where the empty state is the only one, refuse it if the population may as well grow."""
    slopes = jacobian(list(drift.values()), list(drift), dict.fromkeys(drift, sp.S.Zero))
    if slopes.has(sp.nan, sp.zoo):
        return
    for block, square in diagonal_blocks(-slopes):
        conditions = positivity(m_matrix_tests(square, derived.region), derived.region)
        if conditions != () and square.values():
            names = ", ".join(str(list(drift)[i]) for i in block)
            reason = (
                f"there is no disease-free equilibrium but the empty one: without disease, {names}"
            )
            if conditions is None:
                raise NotDerivable(f"{reason} grows exponentially")
            raise Unbalanced(f"{reason} grows or shrinks exponentially", conditions[-1])
