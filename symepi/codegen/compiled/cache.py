"""Generated modules on disk, where numba can cache their machine code.

A module's file is named by the hash of its source, and is renamed into place whole. So processes
that race write the same bytes, and a damaged file is noticed and replaced. Where the cache cannot
be written, a private temporary folder holds the source, and machine code is only read.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from types import CodeType, ModuleType

import platformdirs

from symepi import __version__
from symepi.errors import InputError
from symepi.files.writing import replacing

_LOADING = threading.RLock()


def cache_directory() -> Path:
    """`$SYMEPI_CACHE`, or else the user's cache folder."""
    return Path(os.environ.get("SYMEPI_CACHE") or platformdirs.user_cache_dir("symepi"))


@functools.cache
def _private_directory() -> Path:
    directory = tempfile.mkdtemp(prefix="symepi-")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return Path(directory)


def _store(directory: Path, name: str, source: str) -> Path:
    path = directory / f"{name}.py"
    (directory / "__pycache__").mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=directory / "__pycache__").close()  # numba will write there
    with contextlib.suppress(FileNotFoundError):
        if path.read_bytes() == source.encode():
            return path
    with replacing(path) as file:
        file.write(source)
    return path


class _Loader(importlib.machinery.SourceFileLoader):
    """Runs the source that was asked for: never a file's content, nor bytecode from the disk."""

    def __init__(self, name: str, path: Path, source: str) -> None:
        super().__init__(name, str(path))
        self.source = source

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.source.encode(), self.path)


def load_module(source: str) -> ModuleType:
    """Import generated source, once for each process."""
    name = "symepi_" + hashlib.sha256(f"{__version__}\n{source}".encode()).hexdigest()[:32]
    with _LOADING:
        if name in sys.modules:
            return sys.modules[name]
        try:
            path = _store(cache_directory(), name, source)
        except (OSError, InputError):
            path = _store(_private_directory(), name, source)
        spec = importlib.util.spec_from_file_location(
            name, path, loader=_Loader(name, path, source)
        )
        assert spec and spec.loader
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        if "numba" in sys.modules:  # plain Python does not pay for importing it
            from symepi.codegen.compiled.store import keep_in

            keep_in(cache_directory(), module)
        return module
