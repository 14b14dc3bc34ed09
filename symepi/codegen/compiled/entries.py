"""numba's side of `loops.py`, which is imported only when something must be compiled."""

from __future__ import annotations

import contextlib
import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, is_jitted, typeof_impl

from symepi.codegen.compiled import machine_code
from symepi.codegen.compiled.loops import DATA, SHAPE, STRIDES, Loop, leaves
from symepi.errors import InputError

_WORD = ir.IntType(64)
#: Options that only save time, and that numba does not promise to keep.
_OPTIONAL = {
    "_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True,
}  # fmt: skip
_TYPES = {int: types.int64, float: types.float64}


@functools.cache
def accepted_options() -> bool:
    """Whether this numba has all of the optional ones."""
    try:
        numba.njit("void()", **_OPTIONAL)(lambda: None)
    except (KeyError, NameError, TypeError, numba.NumbaError):
        numba.njit("void()")(lambda: None)
        return False
    return True


def _usable(options: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if k not in _OPTIONAL or accepted_options()}


@functools.cache
def jitted(loop: Loop, *, inner: bool) -> Any:
    """As a numba function. Only numba code can call an `inner` one."""
    options: dict[str, Any] = loop.options | {"no_cpython_wrapper": inner, "no_cfunc_wrapper": True}
    emits = options.pop("emits", None)
    if emits and not is_jitted(numba.njit(lambda: None)):
        raise InputError("this simulation needs numba's compiler", "Unset NUMBA_DISABLE_JIT.")
    function = _emitting(loop.py_func, *emits) if emits else loop.py_func
    return numba.njit(**_usable(options))(function)


@typeof_impl.register(Loop)
def type_of(loop: Loop, _context: Any) -> Any:
    return numba.typeof(jitted(loop, inner=True))


def _emitting(emit: Callable[..., ir.Value], result: type, *wanted: type) -> Callable[..., Any]:
    """A function whose body `emit` writes, given each number, and the data of each array."""

    @intrinsic
    def body(_context: Any, given: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, _: Any, packed: Any) -> ir.Value:
            def plain(k: int) -> ir.Value:
                value = builder.extract_value(packed[0], k)
                if wanted[k] is np.ndarray:
                    return context.make_array(given[k])(context, builder, value).data
                return context.cast(builder, value, given[k], _TYPES[wanted[k]])

            return emit(builder, *map(plain, range(len(wanted))))

        return (_TYPES[result](given), lower) if len(given) == len(wanted) else None

    return lambda *given: body(given)


def _carrier(kind: Any) -> Any:
    """The type of the word that carries a number."""
    if isinstance(kind, types.Float | types.Boolean):
        return types.float64
    return types.int64 if getattr(kind, "signed", True) else types.uint64


def _loaded(context: Any, builder: ir.IRBuilder, kind: Any, places: Iterator[ir.Value]) -> ir.Value:
    def load(address: ir.Value, k: int = 0, element: ir.Type = _WORD) -> ir.Value:
        place = builder.add(address, _WORD(8 * k))
        return builder.load(builder.inttoptr(place, element.as_pointer()))

    if isinstance(kind, types.BaseTuple):
        parts = [_loaded(context, builder, part, places) for part in kind]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array, source = context.make_array(kind)(context, builder), load(next(places))
        shape, strides = (
            [load(load(source, field), k) for k in range(kind.ndim)] for field in (SHAPE, STRIDES)
        )
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        data = load(source, DATA, array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()
    kind = kind.dtype if isinstance(kind, types.IntEnumMember) else kind
    word = load(next(places), 0, context.get_value_type(_carrier(kind)))
    return context.cast(builder, word, _carrier(kind), kind)


def _store(
    context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value, places: Iterator[ir.Value]
) -> None:
    if isinstance(kind, types.BaseTuple):
        for k, part in enumerate(kind):
            _store(context, builder, part, builder.extract_value(value, k), places)
    elif kind != types.none:
        kind = kind.dtype if isinstance(kind, types.IntEnumMember) else kind
        word = context.cast(builder, value, kind, _carrier(kind))
        builder.store(word, builder.inttoptr(next(places), word.type.as_pointer()))


class _UnfitError(Exception):
    """A result that words cannot carry."""


def _example(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return _importable(kind.instance_class)(*map(_example, kind))
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_example, kind))
    if isinstance(kind, types.IntEnumMember):
        return next(iter(_importable(kind.instance_class)))
    if isinstance(kind, types.Integer):
        return np.int64(0) if kind.signed else np.uint64(0)
    for family, example in ((types.Float, 0.0), (types.Boolean, False), (types.NoneType, None)):
        if isinstance(kind, family):
            return example
    raise _UnfitError


def _importable(kind: Any) -> Any:
    if getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is not kind:
        raise _UnfitError
    return kind


def _is_conventional(function: Any) -> bool:
    """Whether it takes room for a result, room for an exception, and one word."""
    given = ["pointer" if x.type.is_pointer else str(x.type) for x in function.arguments]
    return given == ["pointer", "pointer", "i64"]


def entry(loop: Loop, arguments: tuple[Any, ...], name: str) -> tuple[Any, Any] | None:
    """The loop's machine code and an example of its result; or None, if it needs Python."""
    if not is_jitted(inner := jitted(loop, inner=True)):  # under NUMBA_DISABLE_JIT
        return None
    kind, words, examples = numba.typeof(arguments), sum(1 for _ in leaves(arguments)), []

    def places(builder: ir.IRBuilder, block: ir.Value, first: int) -> Iterator[ir.Value]:
        return (builder.add(block, _WORD(8 * k)) for k in itertools.count(first))

    @intrinsic
    def unpack(_context: Any, block: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, _: Any, given: Any) -> ir.Value:
            return _loaded(context, builder, kind, places(builder, given[0], 0))

        return kind(block), lower

    @intrinsic
    def pack(_context: Any, block: Any, result: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, _: Any, given: Any) -> ir.Value:
            with contextlib.suppress(_UnfitError):
                examples.append(_example(result))
                _store(context, builder, result, given[1], places(builder, given[0], words))
            return context.get_dummy_value()

        return types.void(block, result), lower

    def whole(block: int) -> None:
        pack(block, (1, inner(*unpack(block))))

    try:
        function = numba.cfunc("void(int64)", **_usable({"_nrt": loop.options["_nrt"]}))(whole)
        # The C wrapper would only report an exception through Python, so what it wraps is called.
        text, wrapped = function.inspect_llvm(), function.native_name.removeprefix("cfunc.")
    except (AttributeError, TypeError, numba.NumbaError):  # plain numba reports a faulty loop
        return None
    module = machine_code.parsed(text)
    found = [f for f in module.functions if f.name == wrapped and _is_conventional(f)]
    if not (examples and found) or "numba.dynamic.globals" in text:  # addresses in this process
        return None
    found[0].name = name
    code = machine_code.assembled(module, name, optimise=False)
    if any(need.startswith(("Py", "_Py", "numba_gil")) for need in code.needs):
        return None
    return code, examples[0][1]
