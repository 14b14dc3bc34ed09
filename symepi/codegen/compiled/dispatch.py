"""numba functions that take any sequence from Python, can be pickled, and have C pointers."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, typeof_impl

from symepi.codegen.compiled.cache import load_module
from symepi.codegen.program import Index


class _Portable:
    py_func: Callable[..., Any]
    #: The source of its module, from which another process rebuilds it.
    source: str

    def _ready(self, arguments: tuple[Any, ...]) -> list[Any]:
        names = self.py_func.__code__.co_varnames[: len(arguments)]
        return [_converted(*pair) for pair in zip(names, arguments, strict=True)]

    def __reduce__(self) -> tuple[Any, ...]:
        return load_kernel, (self.source, self.py_func.__name__)


@functools.cache
def _hooked(dispatcher: Any) -> Any:
    """A subclass in which arrays of floats take numba's own path, and the rest is converted."""

    class Kernel(_Portable, dispatcher):
        def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
            """numba calls this when no compiled version fits, and then calls what it returns."""
            ready = self._ready(arguments)
            if all(new is old for new, old in zip(ready, arguments, strict=True)):
                return super()._compile_for_args(*arguments)
            return lambda *unconverted: self(*ready)

    return Kernel


class _Wrapped(_Portable):
    """For a numba without that hook. It converts at every call, which takes some microseconds."""

    def __init__(self, jitted: Any) -> None:
        self.jitted, self.py_func = jitted, jitted.py_func

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        given = inspect.signature(self.py_func).bind(*arguments, **named).args if named else None
        return self.jitted(*self._ready(given or arguments))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.jitted, name)


@typeof_impl.register(_Wrapped)
def _type_of(kernel: _Wrapped, _context: Any) -> Any:
    return numba.typeof(kernel.jitted)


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


#: The decorator of generated kernels.
compiled = numba.njit(cache=True, error_model="numpy")


def load_kernel(source: str, name: str) -> Any:
    kernel = getattr(load_module(source), name)
    if is_jitted(kernel) and not isinstance(kernel, _Portable):  # none is under NUMBA_DISABLE_JIT
        if hasattr(kernel, "_compile_for_args"):
            kernel.__class__ = _hooked(kernel.__class__)
        else:
            kernel = _Wrapped(kernel)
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
