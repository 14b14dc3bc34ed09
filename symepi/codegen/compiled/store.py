"""Where numba keeps the machine code of generated modules.

Its own store has an index, which two racing processes can leave pointing at the wrong code, and
it raises or crashes on a damaged file. Here each entry is one file that carries its checksum.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import pickle
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.extending import is_jitted

from symepi.codegen.compiled import entries  # noqa: F401 (these modules may call a `Loop`)
from symepi.codegen.compiled.machine_code import read, write


class Store:
    """The entries of one function. What cannot be read or written is compiled again."""

    def __init__(self, directory: Path, name: str) -> None:
        self.directory, self.name = directory, name

    def _path(self, key: Any) -> Path:
        """The key holds the signature, the processor's features and a hash of the bytecode."""
        digest = hashlib.sha256(f"{numba.__version__} {key!r}".encode()).hexdigest()
        return self.directory / f"{self.name}.{digest[:16]}.code"

    def load(self, key: Any) -> Any:
        return read(self._path(key))

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
            write(self._path(key), data)

    def flush(self) -> None:
        """Nothing goes stale, since a module is named by its source."""


def _fits(own: Any) -> bool:
    """Whether numba's own store is still used in the way that `Store` expects."""
    return all(
        hasattr(own, name)
        and [*inspect.signature(getattr(own, name)).parameters]
        == [*inspect.signature(getattr(Store, name)).parameters][1:]
        for name in ("load", "save", "flush")
    )


def keep_in(directory: Path, module: ModuleType) -> None:
    """Make `directory` the store of the module's own numba functions.

    numba has no public way to that. Where it fails, the function is not cached at all.
    """
    for name, function in list(vars(module).items()):
        if not (is_jitted(function) and function.py_func.__module__ == module.__name__):
            continue
        cache: Any = getattr(function, "_cache", None)
        if _fits(getattr(cache, "_cache_file", None)):
            cache._cache_file = Store(directory, f"{module.__name__}.{name}")
        else:
            setattr(module, name, numba.jit(**function.targetoptions)(function.py_func))
