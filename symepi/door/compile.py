"""`symepi.compile`."""

from __future__ import annotations

from typing import overload

from symepi.codegen.compiled.kernels import Kernels, between_events
from symepi.codegen.compiled.quantities import CompiledQuantity
from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Quantity
from symepi.formats.load import ModelLike, load


@overload
def compile(model: Quantity) -> CompiledQuantity: ...
@overload
def compile(model: ModelLike, *, ignore_events: bool = False) -> Kernels: ...
def compile(
    model: ModelLike | Quantity, *, ignore_events: bool = False
) -> Kernels | CompiledQuantity:
    """A model as numba functions, cached on disk; or a derived quantity as a function of arrays."""
    if isinstance(model, Quantity):
        is_general = model.model.blocks is None  # or else it is a number at the values alone
        return CompiledQuantity(model if is_general else Derivation(model.model)[model.name])
    return Kernels(between_events(load(model), ignore_events))
