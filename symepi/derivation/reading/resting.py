"""Where the uninfected classes come to rest without disease, and the choice among such states."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.budget import TooHard, within
from symepi.algebra.matrices.hurwitz import stability_tests
from symepi.algebra.matrices.linear import diagonal_blocks, jacobian, m_matrix_tests, solve
from symepi.algebra.matrices.spectral import quadratic_roots
from symepi.algebra.numeric.alike import shape
from symepi.algebra.rational.systems import Branch, independent_parts, solve_system
from symepi.algebra.rational.tidy import positivity
from symepi.derivation.derivation import Derivation
from symepi.derivation.kinetics.dynamics import Vector, is_undefined, put
from symepi.derivation.kinetics.network import Classes, network
from symepi.derivation.quantity import Prose, all_hold, listed
from symepi.derivation.reading.trials import (
    Unbalanced,
    Unsettled,
    is_near_start,
    is_stable_at_values,
    line_for,
)
from symepi.errors import NotDerivable

_MOST_ELIMINATED = 5  # unknowns, beyond which linear equations are solved without multiplying out
_MOST_CAPS = 4


@dataclass
class Rest:
    state: Vector = field(default_factory=dict)
    #: The conditions under which each min and max takes the side that it has there.
    cases: list[sp.Basic] = field(default_factory=list)
    #: How it was chosen among several, and the conditions under which that choice is right.
    remarks: list[Prose] = field(default_factory=list)
    conditions: list[sp.Basic] = field(default_factory=list)


def resting_state(
    derived: Derivation, drift: Vector, totals: list[sp.Expr], hosts: Classes
) -> Rest:
    """The state at which the drift and the `totals` vanish: with some `hosts`, if there is one."""
    whole = Rest()
    for equations, unknowns in independent_parts([*drift.values(), *totals], list(drift)):
        if unknowns:
            own = {x: drift[x] for x in unknowns}
            part = _choose(derived, own, _solutions_alike(derived, equations, unknowns), hosts)
            whole.state |= part.state
            whole.cases += part.cases
            whole.remarks += part.remarks
            whole.conditions += part.conditions
    return whole


def _solutions_alike(
    derived: Derivation, equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> list[Rest]:
    """Groups differ in their symbols alone, so the first one's solutions serve the others."""
    region = derived.region
    assumed = region.about(sp.Tuple(*equations).free_symbols)
    form, symbols = shape([sp.Tuple(*unknowns), *equations, *assumed])
    key = "solutions", form, tuple(symbol in region.signed for symbol in symbols)
    first, found = derived.remember(
        key, lambda: (symbols, _solutions(derived, equations, unknowns))
    )
    own = dict(zip(first, symbols, strict=True))
    return [
        Rest(
            {own[x]: amount.xreplace(own) for x, amount in rest.state.items()},
            [case.xreplace(own) for case in rest.cases],
        )
        for rest in found
    ]


def _solutions(
    derived: Derivation, equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> list[Rest]:
    def roots(smooth: list[sp.Expr]) -> list[Vector]:
        large = len(smooth) == len(unknowns) > _MOST_ELIMINATED
        if large and (state := _linear_solution(derived, smooth, unknowns)):
            return [state]
        branches = solve_system(list(map(_without_logs, smooth)), unknowns, derived.region)
        return [state for branch in branches for state in _explicit(derived, branch)]

    def search() -> Iterator[Rest]:
        for smooth, margins in _uncapped(equations, unknowns):
            for state in roots(smooth):
                gaps = (derived.tidy(put(margin, state)) for margin in margins)
                cases = positivity((gap for gap in gaps if gap != 0), derived.region)
                if cases is not None and all(derived.region.sign(v) != -1 for v in state.values()):
                    yield Rest(state, list(cases))

    try:
        found = within(derived.budget, lambda: list(search()))
    except TooHard as error:
        line = line_for({x: f"{x}_0" for x in unknowns})
        raise Unsettled(f"the disease-free state was not found: {error}. Give it: {line}") from None
    return list({tuple(rest.state.items()): rest for rest in found}.values())


def _without_logs(equation: sp.Expr) -> sp.Expr:
    """With the same zeros, where a logarithm is a factor, as in Gompertz's r X log(K/X)."""
    factors = sp.Mul.make_args(equation)
    return sp.Mul(*(f.args[0] - 1 if isinstance(f, sp.log) else f for f in factors))


def _uncapped(
    equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> Iterator[tuple[list[sp.Expr], list[sp.Expr]]]:
    """The equations for each side of each min and max, with what is positive on those sides."""
    atoms = {cap for equation in equations for cap in equation.atoms(sp.Min, sp.Max)}
    caps = [cap for cap in sp.ordered(atoms) if cap.has(*unknowns)]
    if len(caps) > _MOST_CAPS:
        raise TooHard(f"the equations have more than {_MOST_CAPS} of min and max")
    for sides in itertools.product(*(cap.args for cap in caps)):
        taken = dict(zip(caps, sides, strict=True))
        margins = [
            side - other if isinstance(cap, sp.Max) else other - side
            for cap, side in taken.items()
            for other in cap.args
        ]
        yield [equation.xreplace(taken) for equation in equations], margins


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
        raise TooHard(f"{branch.root} solves a polynomial of degree {degree}")
    roots = quadratic_roots(branch.polynomial, derived.region)
    return [
        {x: v.xreplace({branch.root: root}) for x, v in branch.values.items()} for root in roots
    ]


def _choose(derived: Derivation, drift: Vector, found: list[Rest], hosts: Classes) -> Rest:
    """The state with hosts that is stable without disease."""
    if not found:
        raise NotDerivable(
            "there is no disease-free equilibrium: without disease, the amounts of "
            f"{', '.join(map(str, drift))} do not settle"
        )
    if hosts & drift.keys() and not any(map(_occupied, found)):
        _require_decay(derived, drift)
    left = [rest for rest in found if _occupied(rest) & hosts] or found
    best, reason = _best(derived, drift, left) if len(left) > 1 else (left, "alone has hosts")
    if len(best) > 1 or any(v.free_symbols & drift.keys() for v in best[0].state.values()):
        raise Unsettled(f"there are several disease-free states. Choose one: {_lines(best)}")
    (chosen,) = best
    stable = _stability(derived, drift, chosen) if _may_grow(derived, drift) else ()
    at_values = is_stable_at_values(derived, drift, chosen.state)
    if stable is None or (at_values is False and _exists(derived, chosen)):
        where = "" if stable is None else " at the given values"
        raise Unsettled(
            f"no disease-free state with hosts is stable{where}, so none decides whether the "
            f"disease invades. For R0 at one all the same, add {_lines(left)}"
        )
    others = [rest for rest in found if rest is not chosen]
    chosen.remarks = [
        ("Another disease-free state is ", *_stated(other.state), f"; the chosen one {reason}.")
        for other in others
    ]
    chosen.conditions = list(stable)
    return chosen


def _may_grow(derived: Derivation, drift: Vector) -> bool:
    """Whether any of these classes adds to them. Plain flows between classes are always stable."""
    present = {*drift, *derived.model.disease_free}
    ways = (way for x in drift for way in network(derived).ways_into[x] if way.is_open(present))
    return any(way.needs and (len(way.needs) > 1 or way.is_gain) for way in ways)


def _best(derived: Derivation, drift: Vector, left: list[Rest]) -> tuple[list[Rest], str]:
    """The states that the tests leave, and the last test that ruled out any."""
    possible = [rest for rest in left if _stability(derived, drift, rest) is not None]
    if len(possible) == 1:
        return possible, "alone can be stable without disease"
    left = possible or left
    real = [rest for rest in left if _exists(derived, rest) is not False] or left
    stability = [is_stable_at_values(derived, drift, rest.state) for rest in real]
    left = [rest for rest, stable in zip(real, stability, strict=True) if stable is not False]
    if None not in stability and left:
        near = [rest for rest in left if is_near_start(derived, rest.state)]
        if len(left) > 1 and len(near) == 1:
            return near, "is stable without disease at the given values, and is near [initial]"
        return left, "is stable without disease at the given values"
    left = left or real
    fullest = [rest for rest in left if not any(_occupied(rest) < _occupied(r) for r in left)]
    return fullest, "has the most classes occupied"


def _exists(derived: Derivation, rest: Rest) -> bool | None:
    """Whether its amounts are positive at the values. None if values are missing."""
    amounts = (sp.Gt(v, 0, evaluate=False) for v in rest.state.values() if v != 0)
    return all_hold([*amounts, *rest.cases], derived.model.values)


def _stability(derived: Derivation, drift: Vector, rest: Rest) -> tuple[sp.Basic, ...] | None:
    """What stability needs beyond existence, as far as that is found. None if it never holds."""

    def conditions() -> list[tuple[sp.Basic, ...] | None]:
        exists = positivity((v for v in rest.state.values() if v != 0), derived.region)
        if exists is None:
            return [None]
        region = derived.region.given(*exists, *rest.cases)
        slopes = jacobian(list(drift.values()), list(drift), rest.state).applyfunc(region.decided)
        if is_undefined(slopes):
            return [()]
        return [positivity((t for t in stability_tests(slopes, region)[0] if t != 0), region)]

    key = "resting", tuple(drift.items()), tuple(rest.state.items())
    return (derived.remember(key, lambda: derived.attempt(conditions, 500)) or [()])[0]


def _occupied(rest: Rest) -> Classes:
    return frozenset(x for x, amount in rest.state.items() if amount != 0)


def _stated(state: Vector) -> Prose:
    return listed([sp.Eq(x, amount, evaluate=False) for x, amount in state.items()], ", ")


def _lines(found: list[Rest]) -> str:
    """For each state, the line that asks for it. An amount that is free gets a name."""
    named = [{x: sp.Symbol(f"{x}_0") for x in rest.state} for rest in found]
    return " or ".join(
        line_for({x: amount.xreplace(names) for x, amount in rest.state.items()})
        for rest, names in zip(found, named, strict=True)
    )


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
