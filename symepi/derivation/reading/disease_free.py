"""The disease-free state of the reading that was decided on."""

from __future__ import annotations

from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.reading.healthy import DiseaseFree as DiseaseFree
from symepi.derivation.reading.healthy import drift_without, healthy_state
from symepi.derivation.reading.infection import infection


@shared
def disease_free(derived: Derivation) -> DiseaseFree:
    return healthy_state(derived, infection(derived))


def healthy_drift(derived: Derivation) -> Vector:
    """The drift without the reactions that stop when the infected classes are empty."""
    return drift_without(derived, infection(derived).infected)
