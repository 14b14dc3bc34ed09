"""How the loops that serve every model are compiled, and cached beside the package."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

from symepi.codegen.compiled.machine_code import Store

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "nogil": True}


@functools.cache
def source_digest() -> str:
    """Of the code that may be compiled into a loop. numba itself watches only the loop's file."""
    here = Path(__file__).parent
    files, folders = (
        [here / "compiling.py", here.parent / "algebra" / "functions.py"],
        ("chance", "exact", "lattice"),
    )
    files += sorted(file for name in folders for file in (here / name).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def compiled(function: F, **options: Any) -> F:
    """A loop that Python calls. It releases the GIL, and is cached if anywhere can be written."""
    try:
        loop = njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return njit(**_OPTIONS, **options)(function)
    if hasattr(getattr(loop, "_cache", None), "_cache_file"):
        own = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()[:8]
        name = f"{function.__module__}.{function.__name__}.{own}{source_digest()}"
        loop._cache._cache_file = Store(Path(loop._cache.cache_path), name)
    return loop


def borrowing(function: F) -> F:
    """A loop that allocates nothing, and so need not count references to its arrays."""
    return compiled(function, _nrt=False)


def step(function: F) -> F:
    """A part of a `borrowing` loop, which is compiled into it."""
    inner = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(_nrt=False, **inner, **_OPTIONS)(function)
