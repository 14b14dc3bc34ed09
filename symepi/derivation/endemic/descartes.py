"""The number of endemic states, from the signs of their polynomial's coefficients."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.state import endemic
from symepi.derivation.endemic.steady import Outline, infected_classes
from symepi.derivation.endemic.threshold_factor import said, thresholds_of
from symepi.derivation.kinetics.dynamics import frozen_note
from symepi.derivation.quantity import Prose, Quantity, Step, listed
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable

TITLE = "The number of endemic states"
ORDER = 52

_MOST_OPEN = 4  # coefficients of unknown sign
_MARKS = {1: "+", 0: "0", -1: "-"}


def _outline(derived: Derivation) -> Outline:
    outline = endemic(derived).point.outline
    if outline is None or outline.root is None or not infected_classes(derived):
        raise NotDerivable(
            "the endemic state was not reduced to a polynomial of degree two or more"
        )
    return outline


def _if_rooted(derived: Derivation) -> list[tuple[()]]:
    try:
        return [()] * bool(_outline(derived))
    except NotDerivable:
        return []


def _counts(signs: tuple[int, ...], at_most_one: bool) -> str:
    present = [sign for sign in signs if sign]
    changes = sum(a != b for a, b in itertools.pairwise(present))
    counts = [n for n in range(changes % 2, changes + 1, 2) if n < 2 or not at_most_one]
    return "".join(map(str, listed(map(str, counts), " or ")))


def _rows(derived: Derivation, outline: Outline) -> Iterator[list[Prose]]:
    """One for each pattern of signs that no proof rules out."""
    region, constant = derived.names.region, outline.polynomial[-1]
    known, thresholds = region.sign(constant), thresholds_of(derived, outline.gaps)
    for sign in (1, -1) if known is None else (known,):
        case = (sp.Gt if sign > 0 else sp.Lt)(constant, 0, evaluate=False)
        signs = [*map(region.given(case).sign, outline.polynomial[:-1]), sign]
        if signs.count(None) > _MOST_OPEN:
            raise NotDerivable("too many coefficients can have either sign: see endemic_count")
        where = ("always",) if known is not None else (said(derived, case, thresholds),)
        for pattern in itertools.product(*((1, -1) if s is None else (s,) for s in signs)):
            yield [where, *((_MARKS[s],) for s in pattern), (_counts(pattern, outline.unique),)]


@provides("endemic_signs", listing=_if_rooted)
def signs_and_counts(derived: Derivation) -> Quantity:
    outline, region = _outline(derived), derived.names.region
    counted = "endemic states" if outline.feasible else "positive roots"
    positive = [c for c in outline.polynomial if region.sign(c) == 1]
    proved = (
        "For all allowed parameters ",
        *listed(sp.Gt(c, 0, evaluate=False) for c in positive),
        ". ",
    )
    falling = (
        " Each unit of force returns less than the one before, so there is never more than one."
    )
    step = Step(
        *(proved if positive else ()),
        f"Descartes' rule of signs then gives the number of {counted}.{falling * outline.unique} "
        "A row is left out where its signs are provably impossible, and others may be too.",
        table=[
            [("where",), *((c,) for c in outline.polynomial), (counted,)],
            *_rows(derived, outline),
        ],
    )
    return Quantity("number of endemic states, by signs", steps=(step,), notes=frozen_note(derived))
