"""How the loops that serve every model are compiled. None imports numba until it must."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from symepi.codegen.compiled.loops import Loop

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": True}
_COMPILERS = ("entries", "loops", "machine_code", "symbolic", "translation")
#: The bytes that a processor fetches together: two lines of its cache.
_LINE = 128


@functools.cache
def source_digest() -> str:
    """Of the code that may be compiled into a loop or a kernel, beside the loop's own file."""
    here = Path(__file__).parent
    files, folders = (
        [here / "compiling.py", here.parent / "algebra" / "functions.py"],
        ("chance", "exact", "lattice", "ode"),
    )
    files += [here.parent / "codegen" / "compiled" / f"{name}.py" for name in _COMPILERS]
    files += sorted(file for name in folders for file in (here / name).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def compiled(function: F, **options: Any) -> F:
    """A loop that Python calls. It releases the GIL, and its machine code is cached."""
    return cast(F, Loop(function, source_digest(), **(_OPTIONS | options)))


def borrowing(function: F) -> F:
    """A loop that allocates nothing, and so need not count references to its arrays."""
    return compiled(function, _nrt=False)


def step(function: F) -> F:
    """A part of a loop, which is compiled into it."""
    return compiled(function, _nrt=False, forceinline=True)


def intrinsic(result: type, *arguments: type) -> Callable[[Callable[..., Any]], Any]:
    """A `step` written as LLVM instructions, by a function of a builder and the arguments.

    The types are `int`, `float` and `np.ndarray`. An array arrives as a pointer to its data.
    """
    return lambda emit: compiled(emit, _nrt=False, forceinline=True, emits=(result, *arguments))


def apart(shape: int | tuple[int, ...], dtype: Any = np.float64) -> Any:
    """Zeros on cache lines of their own, for a small array to which a loop keeps writing.

    numpy deals out small blocks from one pool, so those of two threads would lie side by side,
    and the cores would take the line from each other at every write.
    """
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    room = np.zeros(size + 2 * _LINE, np.uint8)
    skip = -room.ctypes.data % _LINE
    return room[skip : skip + size].view(dtype).reshape(shape)
