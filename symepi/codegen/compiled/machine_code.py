"""Where numba keeps the machine code of generated modules.

Its own store has an index, which two racing processes can leave pointing at the wrong code, and
it raises or crashes on a damaged file. Here each entry is one file that carries its checksum.
"""

from __future__ import annotations

import contextlib
import hashlib
import pickle
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

from symepi.errors import InputError
from symepi.files.writing import replacing

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Store:
    """The entries of one function. What cannot be read or written is compiled again."""

    def __init__(self, directory: Path, name: str) -> None:
        self.directory, self.name = directory, name

    def _path(self, key: Any) -> Path:
        """The key holds the signature, the processor's features and a hash of the bytecode."""
        digest = hashlib.sha256(f"{numba.__version__} {key!r}".encode()).hexdigest()
        return self.directory / f"{self.name}.{digest[:16]}.code"

    def load(self, key: Any) -> Any:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(content) if checksum == _checksum(path, content) else None

    def save(self, key: Any, data: Any) -> None:
        path, content = self._path(key), dumps(data)
        with contextlib.suppress(InputError, OSError), replacing(path, binary=True) as file:
            file.write(_checksum(path, content) + content)

    def flush(self) -> None:
        """Nothing goes stale, since a module is named by its source."""


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def keep_in(directory: Path, module: ModuleType) -> None:
    """Make `directory` the store of the module's own functions that have `cache=True`."""
    for name, function in vars(module).items():
        own = isinstance(function, Dispatcher) and function.py_func.__module__ == module.__name__
        if own and hasattr(function._cache, "_cache_file"):
            function._cache._cache_file = Store(directory, f"{module.__name__}.{name}")
