"""The flow on the centre manifold of the disease-free state, where the growth rate is zero.

With u the total of the infected classes, du/dt = b (p - p_c) u + a u^2 + ... If w and v are the
right and left null vectors of the Jacobian, scaled so that the infected part of w sums to 1 and
v w = 1, then a = v D^2f(w, w) / 2 and b = v (dJ/dp) w. See van den Driessche and Watmough (2002),
section 5. The a of Castillo-Chavez and Song (2004) is twice this one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symepi.algebra.matrices.dense import eigenvalues, multiply, solve_numbers
from symepi.algebra.matrices.linear import (
    derivative,
    diagonal_blocks,
    jacobian,
)
from symepi.algebra.matrices.spectral import leading_vector, norm
from symepi.algebra.numeric.numbers import Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.steady import removed_classes
from symepi.derivation.invasion.linearisation import linearisation, slopes
from symepi.derivation.invasion.named import generations, named_linearisation
from symepi.derivation.kinetics.dynamics import Vector, frozen_drift, is_undefined
from symepi.derivation.naming.flows import Amounts, Channel, Flow, settle
from symepi.derivation.naming.name import Depth, exposed, replaced, symbols_of
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.stability.local import uninfected_block
from symepi.errors import NotDerivable


@dataclass(frozen=True)
class Expansion:
    """The drift around the disease-free state, with the conserved directions removed."""

    infected: tuple[sp.Symbol, ...]
    uninfected: tuple[sp.Symbol, ...]
    #: The derivatives of the uninfected drift by the uninfected, and by the infected, classes.
    relaxation: sp.Matrix
    coupling: sp.Matrix
    #: A displacement of each infected and then each uninfected class, and the part of each
    #: infected drift that is quadratic in them.
    direction: tuple[sp.Dummy, ...]
    curvature: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Coefficients:
    """As expressions, or as numbers."""

    quadratic: Any  # a
    unfolding: Any  # b
    #: w by class; as expressions, only for the infected classes.
    mode: dict[sp.Symbol, Any]


@shared
def require_isolated(derived: Derivation) -> None:
    """Refuse a model in which no branch of endemic states can cross the disease-free state."""
    linear, (_, relaxation) = linearisation(derived), uninfected_block(derived)
    if not disease_free(derived).is_steady:
        raise NotDerivable("the population grows or shrinks without disease, so it has no branch")
    if not linear.cooperative or not removed_classes(derived).keys().isdisjoint(linear.classes):
        raise NotDerivable("the infected classes deplete each other, so no single mode invades")
    for point in derived.region.given(*linear.conditions).points(relaxation.free_symbols, 1):
        with mp.workdps(30):
            try:
                numbers = evaluate_matrix(relaxation, point)
            except Undefined:
                continue
            if any(abs(z) <= 1e-12 * norm(numbers) for z in eigenvalues(numbers)):
                raise NotDerivable(
                    "the disease-free states form a continuum, as they do when nothing renews the "
                    "susceptibles, so no single branch of endemic states starts at R0 = 1"
                )


@shared
def expansion(derived: Derivation) -> Expansion:
    require_isolated(derived)
    infected, (uninfected, relaxation) = linearisation(derived).classes, uninfected_block(derived)
    removed = removed_classes(derived)
    drift = {x: frozen_drift(derived)[x].xreplace(removed) for x in uninfected}
    direction = tuple(sp.Dummy(f"w{i}") for i in range(len(infected) + len(uninfected)))
    curvature = _curvature(derived, disease_free(derived).state, direction)
    if any(is_undefined(c) or any(p.base == 0 for p in c.atoms(sp.Pow)) for c in curvature):
        raise NotDerivable("a rate has no second derivative at the disease-free state")
    coupling = slopes(derived, [drift[x] for x in uninfected], infected)
    return Expansion(infected, uninfected, relaxation, coupling, direction, curvature)


def _curvature(
    derived: Derivation, state: Vector, direction: tuple[sp.Dummy, ...]
) -> tuple[sp.Expr, ...]:
    infected, removed = linearisation(derived).classes, removed_classes(derived)
    classes, step = (*infected, *uninfected_block(derived)[0]), sp.Dummy("s")
    line = {x: state[x] + step * w for x, w in zip(classes, direction, strict=True)}
    drifts = (frozen_drift(derived)[x].xreplace(removed).xreplace(line) for x in infected)
    seconds = jacobian([derivative(drift, step) for drift in drifts], [step], {step: sp.S.Zero})
    return tuple(derived.region.decided(second) / 2 for second in seconds)


def exact_coefficients(derived: Derivation, p: sp.Symbol, critical: sp.Expr) -> Coefficients | None:
    """In names, where `p` has the value `critical`. None unless one block alone turns critical.

    Infections of one kind are followed round the cycle that renews them. The mean times on the way
    are the right null vector, and the infections still to come are the left one.
    """
    local, names, linear = expansion(derived), derived.names, named_linearisation(derived)
    cut = _cut(derived, p)
    if cut is None:
        return None

    def there(expr: sp.Basic) -> sp.Basic:
        return replaced(exposed(names.folded(expr), p), {p: critical})

    def called(kind: str, side: str) -> Callable[[sp.Symbol, sp.Expr], sp.Expr]:
        meaning = "the entry for {} of the " + side + " null vector at the threshold"
        return lambda x, e: names.name(names.label(kind, x), e, meaning.format(x), Depth.TIME)

    channel, rates = cut
    others = sp.Matrix(
        *linear.new.shape,
        lambda i, j: 0 if linear.classes[i] in channel.shares else linear.new[i, j],
    )
    flow = Flow.of((linear.transfers - others).applyfunc(there), linear.classes)
    shares, rates = ({x: there(e) for x, e in own.items()} for own in (channel.shares, rates))
    try:
        right = settle(names, flow, shares, called("right", "right"))
        left = settle(names, flow.reversed(), rates, called("left", "left"))
        w = sp.Matrix([right.get(x, 0) for x in local.infected])
        pushes = local.coupling.applyfunc(there) * w if local.uninfected else []
        relaxation = Flow.of(-local.relaxation.applyfunc(there), local.uninfected)
        pushed = {x: names.neat(push) for x, push in zip(local.uninfected, pushes, strict=True)}
        rest = settle(names, relaxation, pushed, called("right", "right"))
    except ZeroDivisionError:
        return None
    mode = {
        d: (right | rest).get(x, sp.S.Zero)
        for d, x in zip(local.direction, (*local.infected, *local.uninfected), strict=True)
    }
    left |= shares if len(shares) == 1 else {}  # at the threshold, one infection causes one more
    v = sp.Matrix([[left.get(x, 0) for x in local.infected]])
    scale = names.name(
        names.label("time", "gen"), (v * w)[0], "the product of the two null vectors", least=4
    )
    total = names.name(
        names.label("right", "inf"),
        sp.Add(*w),
        "the sum of the right null vector over the infected",
        least=4,
    )
    curvature = sp.Matrix([there(names.neat(c)) for c in _named_curvature(derived)])
    quadratic = names.neat((v * curvature)[0]).xreplace(mode)
    change = _by_parameter(linear.matrix.applyfunc(lambda e: exposed(e, p)), p).applyfunc(there)
    return Coefficients(
        quadratic / (scale * total),
        names.neat((v * change * w)[0]) / scale,
        {x: right.get(x, sp.S.Zero) / total for x in local.infected},
    )


def _cut(derived: Derivation, p: sp.Symbol) -> tuple[Channel, Amounts] | None:
    """A kind of infection on the cycle that `p` makes critical, and the rates that cause it."""
    found = generations(derived)
    squares = diagonal_blocks(found.matrix) if found else []
    moved = [rows for rows, square in squares if p in symbols_of(sp.Tuple(*square.values()))]
    return (
        (found.channels[moved[0][0]], found.rates[moved[0][0]])
        if found and len(moved) == 1
        else None
    )


def _named_curvature(derived: Derivation) -> tuple[sp.Expr, ...]:
    """With a name for each long amount at the disease-free state."""
    names, state = derived.names, disease_free(derived).state
    named = {
        x: names.name(
            names.marked(x, "dfe", "0"),
            names.folded(amount),
            f"{x} at the disease-free state",
            Depth.RATE,
            least=4,
        )
        for x, amount in state.items()
    }
    local = expansion(derived)
    return local.curvature if named == state else _curvature(derived, named, local.direction)


def _by_parameter(matrix: sp.Matrix, p: sp.Symbol) -> sp.Matrix:
    entries = {key: derivative(entry, p) for key, entry in matrix.todok().items()}
    return sp.ImmutableSparseMatrix(*matrix.shape, entries)


def numerical_coefficients(derived: Derivation, p: sp.Symbol, point: Point) -> Coefficients:
    """At a point where p is at its threshold."""
    local, general = expansion(derived), linearisation(derived).matrix
    block = evaluate_matrix(general, point)
    if sum(abs(z) <= 1e-9 * norm(block) for z in eigenvalues(block)) > 1:
        raise Undefined("several modes turn critical at once")
    right, left = leading_vector(block), leading_vector(block.T)
    right /= mp.fsum(right)
    left /= mp.fdot(left, right)
    mode = list(right)
    if local.uninfected:
        push = multiply(evaluate_matrix(local.coupling, point), right)
        mode += list(-solve_numbers(evaluate_matrix(local.relaxation, point), push))
    value = evaluator({**point, **dict(zip(local.direction, mode, strict=True))})
    change = evaluate_matrix(_by_parameter(general, p), point)
    return Coefficients(
        mp.fdot(left, map(value, local.curvature)),
        mp.fdot(left, multiply(change, right)),
        dict(zip((*local.infected, *local.uninfected), mode, strict=True)),
    )
