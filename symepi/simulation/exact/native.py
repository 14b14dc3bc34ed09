"""Compiling and caching an emitted kernel, and calling it by its address.

A driver that is handed an address serves every model, so a new model compiles only its kernel.
"""

from __future__ import annotations

import functools
import inspect
import itertools
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from symepi.codegen.compiled import machine_code
from symepi.codegen.compiled.cache import load_module
from symepi.codegen.compiled.symbolic import FLAG, REAL, WORD, Block, Number, lift
from symepi.codegen.compiled.translation import KERNEL, call_kernel, translate
from symepi.simulation.compiling import intrinsic, source_digest
from symepi.simulation.exact import draws, kernels
from symepi.simulation.exact.kernels import Arguments
from symepi.simulation.exact.vectors import Lanes, Vector

_COMPILING = threading.RLock()
_ADDRESSES: dict[str, int] = {}


def emitted_address(
    key: str, emit: Callable[[ir.IRBuilder, Arguments], ir.Value], source: str | None = None
) -> int:
    """Compile the kernel whose body `emit` writes, and whose result it returns.

    `key` must tell it from every other kernel: `emit` is not called if the cache has that key. One
    that serves every model names its `source` file.
    """
    name = machine_code.name_of(f"{source_digest()} {key}")

    def make() -> machine_code.Code:
        function = ir.Function(ir.Module(), KERNEL, name)
        builder = ir.IRBuilder(function.append_basic_block())
        builder.ret(emit(builder, Arguments(*function.args)))
        module = machine_code.parsed(str(function.module))
        return machine_code.assembled(module, name, optimise=True)

    with _COMPILING:
        if name in _ADDRESSES:
            return _ADDRESSES[name]
        code = machine_code.kept(name, make, source)
        if not (address := machine_code.linked(code)):
            raise OSError(f"the C library lacks one of {', '.join(code.needs)}")
        _ADDRESSES[name] = address
        return address


def kernel_address(programs: str, emitter: str, *names: str, **options: Any) -> int:
    """Compile `kernels.emitter`, for the `names` that the source `programs` defines."""

    def emit(builder: ir.IRBuilder, given: Arguments) -> ir.Value:
        defined = vars(load_module(programs))
        return getattr(kernels, emitter)(builder, given, *(defined[n] for n in names), **options)

    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        key = f"{emitter} {names} {options}\n{programs}"
    return emitted_address(key, emit)


def run_translated(function: Callable[..., int], *arrays: np.ndarray) -> int:
    """`function(*arrays)` in machine code, without the GIL. `translation` says what it may do."""
    if not all(array.flags.c_contiguous for array in arrays):
        raise ValueError("translated code takes contiguous arrays")
    address = _translated(function, *((array.dtype, array.ndim) for array in arrays))
    words = np.array([n for array in arrays for n in (array.ctypes.data, *array.shape)], np.uint64)
    return call_kernel(address, words, words, words, 0)


@functools.cache
def _translated(function: Callable[..., int], *kinds: tuple[np.dtype, int]) -> int:
    def emit(builder: ir.IRBuilder, given: Arguments) -> ir.Value:
        builder.function.attributes.add("optsize")  # its loops are too short to gain by unrolling
        words = (Lanes(builder, 1).load(given.state, k, WORD).code for k in itertools.count())
        blocks = []
        for dtype, axes in kinds:
            data = builder.inttoptr(next(words), REAL.as_pointer())
            shape = [Number(builder, next(words)) for _ in range(axes)]
            blocks.append(Block(builder, data, dtype, shape))
        return lift(builder, translate(builder, function, *blocks), WORD)

    return emitted_address(
        f"{inspect.getsource(function)} {kinds}", emit, inspect.getfile(function)
    )


def register_lanes() -> int:
    """How many reals fit a vector register of the processor that code is compiled for."""
    _, features = machine_code.processor()
    enabled = features.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled or not features else 2


@intrinsic(int, int, np.ndarray, np.ndarray, np.ndarray, int)
def call(builder: ir.IRBuilder, address: ir.Value, *given: ir.Value) -> ir.Value:
    """In a loop, call the kernel at `address` with three contiguous arrays and a word."""
    return builder.call(builder.inttoptr(address, KERNEL.as_pointer()), given)


@intrinsic(float, float)
def minus_log(builder: ir.IRBuilder, u: ir.Value) -> ir.Value:
    """In a loop, the kernels' logarithm, to the last bit."""
    f = Lanes(builder, 1)
    return draws.minus_log(f, Vector(f, u)).code


@intrinsic(int, int)
def lowest_bit(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    """In a loop, the place of the lowest bit that is set."""
    return builder.cttz(word, FLAG(1))
