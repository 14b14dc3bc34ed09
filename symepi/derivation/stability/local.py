"""Whether a fixed point is stable: as conditions on the parameters."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.matrices.hurwitz import stability_tests
from symepi.algebra.rational.tidy import positivity, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.endemic.state import reduced
from symepi.derivation.endemic.steady import FixedPoint, infected_classes, removed_classes
from symepi.derivation.invasion.generations import subcritical
from symepi.derivation.invasion.linearisation import infection_ends, slopes
from symepi.derivation.invasion.named import critical_forms, reproduction_number
from symepi.derivation.kinetics.dynamics import active_classes, is_undefined
from symepi.derivation.naming.name import names_of
from symepi.derivation.reading.disease_free import disease_free, healthy_drift
from symepi.errors import NotDerivable

#: The most classes whose characteristic polynomial is sought in closed form.
LARGEST_SYMBOLIC = 6
#: The same for the stability of a state that is long without names.
_LARGEST_NAMED = 5
_LONGEST_CONDITION = 400


def term_limit(point: FixedPoint) -> int:
    """How far polynomials may grow. With a root left in them, they cancel and prove little."""
    return 3_000 if point.root is None else 300


@shared
def jacobian_at(derived: Derivation, point: FixedPoint) -> sp.Matrix:
    """The Jacobian at a fixed point, with the conserved directions removed."""
    general = reduced(derived).jacobian
    entries = {key: derived.tidy(point.at(entry)) for key, entry in general.todok().items()}
    if any(map(is_undefined, entries.values())):
        raise NotDerivable("a rate has no derivative at the fixed point")
    return sp.ImmutableSparseMatrix(*general.shape, entries)


def is_disease_free(derived: Derivation, point: FixedPoint) -> bool:
    """Whether this is the state at which R0 is taken."""
    try:
        state = disease_free(derived).state
    except NotDerivable:
        return False
    if point.occupied(infected_classes(derived)):
        return False
    gaps = (amount - state[x] for x, amount in point.coordinates.items())
    return not point.free and all(gap == 0 or derived.region.sign(gap) == 0 for gap in gaps)


def uninfected_block(derived: Derivation) -> tuple[tuple[sp.Symbol, ...], sp.Matrix]:
    """The uninfected classes that conservation leaves free, and their disease-free Jacobian."""
    infected, removed = set(infected_classes(derived)), removed_classes(derived)
    kept = tuple(x for x in active_classes(derived) if x not in infected and x not in removed)
    drift = [healthy_drift(derived)[x].xreplace(removed) for x in kept]
    return kept, slopes(derived, drift, kept)


def _tests(derived: Derivation, point: FixedPoint) -> tuple[list[sp.Expr], int] | None:
    region = derived.region.given(*point.conditions)
    if is_disease_free(derived, point):  # the Jacobian is block triangular there
        number = reproduction_number(derived) if critical_forms(derived) else None
        is_unnamed = number is None or infection_ends(derived)
        invasion = subcritical(derived) if is_unnamed else [sp.S.One - number]
        if invasion is not None:
            tests, zeros = stability_tests(uninfected_block(derived)[1], region)
            return [*tests, *invasion], zeros
    count = len(active_classes(derived)) - len(removed_classes(derived))
    if count > (2 * LARGEST_SYMBOLIC if point.is_plain else _LARGEST_NAMED) or not point.is_compact:
        return None
    return None if point.solver else stability_tests(jacobian_at(derived, point), region)


@shared
def stability_conditions(
    derived: Derivation, point: FixedPoint
) -> tuple[sp.Basic, ...] | bool | None:
    """What stability needs beyond existence. False if it never holds; None if that is not known."""

    def decide() -> tuple[sp.Basic, ...] | bool | None:
        found = _tests(derived, point)
        if found is None:
            return None
        tests, zeros = found
        region = derived.names.region if any(map(names_of, tests)) else derived.region
        region = region.given(*point.conditions)
        if any(region.sign(test) == -1 for test in tests):
            return False
        open_tests = [test for test in tests if region.sign(test) is None]
        if zeros > len(point.free) or any(size(test) > _LONGEST_CONDITION for test in open_tests):
            return None
        if any(region.sign(test) == 0 for test in tests):
            return None  # on the margin, where the linear terms do not decide
        left = positivity(open_tests, region)
        return False if left is None else left

    return derived.attempt(decide, term_limit(point))
