"""Where numba keeps the machine code of generated modules.

Its own store has an index, which two racing processes can leave pointing at the wrong code, and
it raises or crashes on a damaged file. Here each entry is one file that carries its checksum.
"""

from __future__ import annotations

import hashlib
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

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
        write(self._path(key), dumps(data))

    def flush(self) -> None:
        """Nothing goes stale, since a module is named by its source."""


def keep_in(directory: Path, module: ModuleType) -> None:
    """Make `directory` the store of the module's own functions that have `cache=True`."""
    for name, function in vars(module).items():
        own = isinstance(function, Dispatcher) and function.py_func.__module__ == module.__name__
        if own and hasattr(function._cache, "_cache_file"):
            function._cache._cache_file = Store(directory, f"{module.__name__}.{name}")
