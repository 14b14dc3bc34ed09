"""numba functions that take any sequence from Python, can be pickled, and have C pointers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from symepi.codegen.compiled.cache import load_module
from symepi.codegen.program import Index


class Kernel(CPUDispatcher):
    """Arrays of floats take numba's own path. Anything else is converted, not compiled for."""

    #: The source of its module, from which another process rebuilds it.
    source: str

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        """numba calls this when no compiled version fits, and then calls what it returns."""
        names = self.py_func.__code__.co_varnames[: len(arguments)]
        ready = [_converted(*pair) for pair in zip(names, arguments, strict=True)]
        if all(new is old for new, old in zip(ready, arguments, strict=True)):
            return super()._compile_for_args(*arguments)
        return lambda *unconverted: self(*ready)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_kernel, (self.source, self.py_func.__name__)


def _converted(name: str, value: Any) -> Any:
    if name == "t":
        return float(value)
    if name == "out":
        if not (isinstance(value, np.ndarray) and value.dtype == np.float64):
            raise TypeError("out must be an array of float64")
        return value
    array = np.asarray(value, np.float64, order="C")
    if array.ndim != (2 if name == "chi" else 1):
        raise ValueError(f"{name} must be a {'matrix' if name == 'chi' else 'vector'}")
    return array


def compiled(function: Callable[..., Any]) -> Any:
    """The decorator of generated kernels."""
    kernel = numba.njit(cache=True, error_model="numpy")(function)
    if isinstance(kernel, CPUDispatcher):  # it is not under NUMBA_DISABLE_JIT
        kernel.__class__ = Kernel
    return kernel


def load_kernel(source: str, name: str) -> Any:
    kernel = getattr(load_module(source), name)
    kernel.source = source
    return kernel


def c_function(fill: Any, classes: int, parameters: int, shape: Index, *, chi: bool) -> Any:
    """`fill` as `void f(double t, double *x, [double *chi,] double *p, double *out)`."""

    def plain(t: float, x: Any, p: Any, out: Any) -> None:
        fill(t, numba.carray(x, classes), numba.carray(p, parameters), numba.carray(out, shape))

    def with_chi(t: float, x: Any, spread: Any, p: Any, out: Any) -> None:
        state, values = numba.carray(x, classes), numba.carray(p, parameters)
        fill(t, state, numba.carray(spread, shape), values, numba.carray(out, shape))

    pointers = [numba.types.CPointer(numba.float64)] * (4 if chi else 3)
    return numba.cfunc(numba.void(numba.float64, *pointers))(with_chi if chi else plain)
