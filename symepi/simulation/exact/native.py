"""Where emitted code meets numba: compiling and caching a kernel, and calling it by its address.

A driver that is handed an address serves every model, so a new model compiles only its kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.core.types.function_type import CompileResultWAP
from numba.extending import intrinsic

from symepi.codegen.compiled.cache import load_module
from symepi.simulation.compiling import source_digest
from symepi.simulation.exact import draws
from symepi.simulation.exact.kernels import Arguments
from symepi.simulation.exact.vectors import FLAG, REAL, WORD, Lanes, Vector

_REALS = types.CPointer(types.float64)
_SIGNATURE = types.int64(_REALS, _REALS, _REALS, types.int64)

_MODULE = """# Emitters: {digest}
from numba import njit

from symepi.simulation.exact import kernels, native


{programs}

body = native.emitted(lambda builder, given: kernels.{emitter})


@njit(cache=True, no_cpython_wrapper=True, error_model="numpy")
def kernel(state, constants, out, word):
    return body(state, constants, out, word)
"""


def emitted(emit: Callable[[ir.IRBuilder, Arguments], ir.Value]) -> Any:
    """A function for numba whose body `emit` writes."""

    def body(_context: Any, state: Any, constants: Any, out: Any, word: Any) -> Any:
        return _SIGNATURE, lambda _, builder, __, given: emit(builder, Arguments(*given))

    return intrinsic(body)


def kernel_address(programs: str, emitter: str, *names: str, **options: Any) -> int:
    """Compile `kernels.emitter`, for the `names` that the source `programs` defines."""
    listed = ["builder", "given", *names, *(f"{key}={value!r}" for key, value in options.items())]
    source = _MODULE.format(
        digest=source_digest(), programs=programs, emitter=f"{emitter}({', '.join(listed)})"
    )
    compiled = load_module(source).kernel.get_compile_result(_SIGNATURE)
    return CompileResultWAP(compiled).__wrapper_address__()


def register_lanes() -> int:
    """How many reals fit a vector register of the processor that numba compiles for."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    enabled = features.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled or not features else 2


def _data(context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value) -> ir.Value:
    return context.make_array(kind)(context, builder, array).data


@intrinsic
def call(_context: Any, address: Any, state: Any, constants: Any, out: Any, word: Any) -> Any:
    """In numba code, call the kernel at `address` with three contiguous arrays and a word."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> ir.Value:
        kind = ir.FunctionType(WORD, [REAL.as_pointer()] * 3 + [WORD])
        arrays = [_data(context, builder, signature.args[k], given[k]) for k in (1, 2, 3)]
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), [*arrays, given[4]])

    return types.int64(types.int64, state, constants, out, types.int64), emit


@intrinsic
def minus_log(_context: Any, u: Any) -> Any:
    """In numba code, the kernels' logarithm, to the last bit."""

    def emit(_: Any, builder: ir.IRBuilder, __: Any, given: Any) -> ir.Value:
        f = Lanes(builder, 1)
        return draws.minus_log(f, Vector(f, given[0])).code

    return types.float64(types.float64), emit


@intrinsic
def lowest_bit(_context: Any, word: Any) -> Any:
    """In numba code, the place of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(given[0], FLAG(1))
