"""A model's functions, compiled with numba."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from types import ModuleType
from typing import Any

from symepi.codegen import adapters, program, python
from symepi.codegen.compiled.cache import load_module
from symepi.codegen.listing import Listing
from symepi.codegen.loops import Loops
from symepi.codegen.order import order_of
from symepi.codegen.start import Array, size_of, start_of
from symepi.errors import InputError, suggest
from symepi.model import Model

__all__ = ["Array", "Kernel", "Kernels", "between_events", "interpreted", "parameter_values"]

Kernel = Callable[..., Array]

_FUNCTIONS = (*program.MAKERS, "covariance_rate")
_KERNELS = (*_FUNCTIONS, *(f"{name}_into" for name in _FUNCTIONS))
_IMPORTS = (
    "import math",
    "import numpy as np",
    "from symepi.codegen.compiled.dispatch import compiled",
)


def parameter_values(model: Model) -> Array:
    """The model's values in the order of the kernels, or an error that names the missing ones."""
    numbers = order_of(model).numbers(model.values)
    if missing := order_of(model).without_value(numbers):
        fix = f"Add a [values] table to the model file, or give --set {missing[0]}=VALUE for each."
        for name in (name for name in missing if name in ("pi", "π")):
            fix += f" {name} is a plain symbol: for the number, give it the value 4*atan(1)."
        verb = "has" if len(missing) == 1 else "have"
        raise InputError(f"{', '.join(missing[:20])} {verb} no value", fix)
    return numbers


def interpreted(model: Model, function: program.Function) -> Kernel:
    """One function in plain Python, for work too short to repay compiling it."""
    return getattr(load_module(python.module_source(model, [function], jit=False)), function.name)


def between_events(model: Model, ignore_events: bool) -> Model:
    """The model without its events, if the user agrees to that. Functions cannot make jumps."""
    if model.events and not ignore_events:
        names = ", ".join(f'"{event.name}"' for event in model.events[:20])
        raise InputError(
            f"the model has events ({names}), which functions of (t, x, p) cannot carry out",
            "symepi simulate and the sbml target keep them. For the flow between events, give "
            "--ignore-events (in Python, ignore_events=True).",
        )
    return replace(model, events=()) if model.events else model


class Kernels(ModuleType):
    """`rates`, `drift`, `jacobian`, `diffusion`, `noise`, `parameter_derivatives` and `outputs` of
    `(t, x, p)`, and `covariance_rate(t, x, chi, p)`. Each `NAME_into` fills a last argument `out`.

    `x` follows the order of `classes`, and `p` that of `parameters`. A function is compiled when it
    is first used. Being a module lets `kernels.drift` stand inside `@njit` code.
    """

    def __init__(self, model: Model) -> None:
        super().__init__("symepi kernels", type(self).__doc__)
        self._model = model
        self._loops = None if model.blocks is None else Loops(model)
        self._pointers: dict[str, Any] = {}
        self.classes = tuple(str(x.name) for x in model.classes)
        self.parameters = tuple(order_of(model).names)
        self.reactions = tuple(map(str, model.sketch.reactions))
        #: A row for each class and a column for each reaction: drift = stoichiometry @ rates.
        self.stoichiometry = program.stoichiometry(model)

    def __repr__(self) -> str:
        orders = f"x = ({', '.join(self.classes)}), p = ({', '.join(self.parameters)})"
        return f"<Kernels of {self._model.name!r}: {orders}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernels, (self._model,)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *vars(Kernels), *_KERNELS})

    def __getattr__(self, name: str) -> Any:
        if name not in _KERNELS:
            raise AttributeError(f'no kernel "{name}". {suggest(name, _KERNELS, "kernels")}')
        from symepi.codegen.compiled.dispatch import load_kernel

        stem = name.removesuffix("_into")
        source = self._source(stem)
        vars(self).update({each: load_kernel(source, each) for each in (stem, f"{stem}_into")})
        return vars(self)[name]

    def _function(self, name: str) -> program.Function:
        """For the χ equations, the Jacobian: it has their shape."""
        return program.MAKERS["jacobian" if name == "covariance_rate" else name](self._model)

    def _source(self, name: str) -> str:
        if self._loops is not None:
            returning = python.returning(name, self._loops.shapes[name], "compiled")
            return "\n".join([*_IMPORTS, *self._loops.lines(), *returning, ""])
        listing, function = Listing(self._model, python.PythonPrinter), self._function(name)
        if name == "covariance_rate":
            lines = [*python.filling(listing, self._function("diffusion"))]
            lines += python.filling_covariance_rate(listing, function)
        else:
            lines = [*python.filling(listing, function)]
        lines += python.returning(name, function.shape, "compiled")
        return "\n".join([*_IMPORTS, *lines, ""])

    @property
    def values(self) -> Array:
        """The model's values, as `p`."""
        return parameter_values(self._model)

    @property
    def initial(self) -> Array:
        """The state at which `symepi.simulate` starts, as `x`."""
        return start_of(self._model)[0]

    @property
    def size(self) -> float:
        """Individuals in one unit of a class."""
        return float(self._model.size or size_of(self._model, self.initial))

    def pointer(self, name: str) -> Any:
        """`NAME_into` as a numba `cfunc`, which has `.address` and `.ctypes`."""
        from symepi.codegen.compiled.dispatch import c_function

        if name not in _FUNCTIONS:
            raise InputError(f'there is no kernel "{name}"', suggest(name, _FUNCTIONS, "kernels"))
        if name not in self._pointers:
            fill = getattr(self, f"{name}_into")
            shape = self._function(name).shape if self._loops is None else self._loops.shapes[name]
            lengths = len(self.classes), len(self.parameters)
            self._pointers[name] = c_function(fill, *lengths, shape, chi=name == "covariance_rate")
        return self._pointers[name]

    def to_rebop(self, size: float | None = None) -> tuple[Any, dict[str, int]]:
        """A `rebop.Gillespie` in head counts, and the start to give its `run`."""
        return adapters.to_rebop(self._with_values(), size)

    def to_gillespy2(self, size: float | None = None) -> Any:
        """A `gillespy2.Model` in head counts."""
        return adapters.to_gillespy2(self._with_values(), size)

    def to_eon(self, neighbours: float | None = None, *, per_edge: bool = False) -> tuple[Any, Any]:
        """EoN's spontaneous and induced transition graphs, for sites with so many `neighbours`."""
        return adapters.to_eon(self._with_values(), neighbours, per_edge)

    def _with_values(self) -> Model:
        parameter_values(self._model)
        return self._model
