"""numba functions that, once their machine code is in the cache, run without importing numba.

For each set of argument types, `entries.py` has numba compile a function of one block of words:
a word for each number or array among the arguments, a mark that the loop has ended, and a word for
each number of the result. ctypes calls that, and releases the GIL meanwhile.
"""

from __future__ import annotations

import ctypes
import functools
import hashlib
import importlib.util
import inspect
import os
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from symepi.codegen.compiled import machine_code

#: Where numpy's C struct of an array has its data, shape and strides, in words from its start.
DATA, SHAPE, STRIDES = (object.__basicsize__ // 8 + k for k in (0, 2, 3))
#: numba's convention: room for a result, room for an exception, and then the arguments.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_SCRATCH = 16
_REALS = (float, np.float64, np.float32, bool, np.bool_)

Call = Callable[[list[Any]], Any]


class Loop:
    """Python and numba code both call it. `sources` digests the other files compiled into it.

    It takes arrays, numbers, and tuples of them, and returns numbers or tuples of them. With
    anything else, or with a closure or defaults, it is plain numba, which each process compiles.
    """

    def __init__(self, function: Callable[..., Any], sources: str, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.options = function, options
        # The files are read now, since by the first call they may no longer be what was imported.
        self._sources, self._own = sources, _digest(function.__code__.co_filename)
        self._preparing = threading.Lock()
        self._calls: dict[tuple[Any, ...], Call | None] = {}

    @property
    def _numba_type_(self) -> Any:
        """For a caller's own numba code, which may meet a loop before `entries` is imported."""
        return _entries().type_of(self, None)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        kinds: list[Any] = []
        words: list[Any] = []
        _flatten(arguments, kinds, words)
        key = tuple(kinds)
        if key not in self._calls:
            with self._preparing:
                if key not in self._calls:
                    self._calls[key] = self._prepare(arguments, key)
        call = self._calls[key]
        return call(words) if call else _entries().jitted(self, inner=False)(*arguments)

    def _key(self, kinds: tuple[Any, ...]) -> str | None:
        """What determines the machine code, if that can be told."""
        code = self.py_func.__code__
        if code.co_freevars or self.py_func.__defaults__ or not self._own:
            return None
        place = self.py_func.__module__, code.co_qualname, code.co_code, [*code.co_positions()]
        fields = [(kind, getattr(kind, "_fields", None)) for kind in kinds]
        return f"{_compiler()} {self._sources} {self._own} {place} {self.options} {fields}"

    def _prepare(self, arguments: tuple[Any, ...], kinds: tuple[Any, ...]) -> Call | None:
        letters, key = [_letter(value) for value in leaves(arguments)], self._key(kinds)
        if key is None or "?" in letters or not _arrays_are_readable():
            return None
        name = machine_code.name_of(key)
        source = self.py_func.__code__.co_filename
        entry = machine_code.kept(name, lambda: _entries().entry(self, arguments, name), source)
        if entry is None:
            return None
        code, example = entry
        if sys.platform not in ("linux", "darwin") or not machine_code.linked(code):
            _entries().accepted_options()  # numba's first compilation brings its own helpers
        address = machine_code.linked(code)
        return _caller(self.py_func.__name__, address, letters, example) if address else None


@functools.cache
def _digest(file: str) -> str | None:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if os.path.isfile(file) else None


def _entries() -> Any:
    from symepi.codegen.compiled import entries

    return entries


def _flatten(values: tuple[Any, ...], kinds: list[Any], words: list[Any]) -> None:
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            flags = value.flags
            order = flags.c_contiguous or 2 * flags.f_contiguous
            kinds += value.dtype, value.ndim, order, flags.writeable
            words.append(id(value))
        elif isinstance(value, tuple):
            kinds += kind, len(value)
            _flatten(value, kinds, words)
        else:
            kinds.append(np.uint64 if kind is int and value >= 2**63 else kind)
            words.append(value)


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for part in value:
            yield from leaves(part)
    else:
        yield value


def _letter(value: Any) -> str:
    """How `struct` packs it into a word, or "?" if it cannot."""
    if type(value) in _REALS:
        return "d"
    if type(value) is np.ndarray or isinstance(value, np.unsignedinteger):
        return "Q"
    if isinstance(value, int | np.signedinteger):
        return "Q" if value >= 2**63 else "q"
    return "?"


def _rebuilt(example: Any, numbers: Iterator[Any]) -> Any:
    if isinstance(example, tuple):
        parts = [_rebuilt(part, numbers) for part in example]
        return getattr(example, "_make", tuple)(parts)
    if example is None:
        return None
    return int(next(numbers)) if isinstance(example, np.integer) else type(example)(next(numbers))


def _caller(name: str, address: int, letters: list[str], example: Any) -> Call:
    """`example` has the types of the result."""
    function, given = _ENTRY(address), struct.Struct("".join(letters))
    answer = struct.Struct("q" + "".join(_letter(x) for x in leaves(example) if x is not None))
    room = ctypes.c_int64 * ((2 * _SCRATCH + given.size + answer.size) // 8)

    def call(words: list[Any]) -> Any:
        block = room()
        start = ctypes.addressof(block)
        given.pack_into(block, 2 * _SCRATCH, *words)
        function(start, start + _SCRATCH, start + 2 * _SCRATCH)
        numbers = iter(answer.unpack_from(block, 2 * _SCRATCH + given.size))
        if not next(numbers):
            raise RuntimeError(f"the compiled loop {name} raised an exception")
        return _rebuilt(example, numbers)

    return call


@functools.cache
def _arrays_are_readable() -> bool:
    """Whether arrays are laid out as compiled code will take them to be."""
    if sys.implementation.name != "cpython" or ctypes.sizeof(ctypes.c_void_p) != 8:
        return False
    array = np.zeros((3, 5))
    words = (ctypes.c_uint64 * (STRIDES + 1)).from_address(id(array))
    if words[DATA] != array.ctypes.data:
        return False
    found = [tuple((ctypes.c_int64 * 2).from_address(words[k])) for k in (SHAPE, STRIDES)]
    return found == [array.shape, array.strides]


@functools.cache
def _compiler() -> str:
    """Tells one numba from another without importing it, and gives its settings."""
    spec = importlib.util.find_spec("numba")
    stamp = os.stat(spec.origin).st_mtime_ns if spec and spec.origin else None
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
    )
    return f"{stamp} {np.__version__} {settings}"
