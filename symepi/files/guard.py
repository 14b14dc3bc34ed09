"""The one guard under every write to a path that a user gave."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from symepi.errors import InputError
from symepi.files.kinds import Kind
from symepi.files.writing import cannot_write, is_stream, nearest_existing, replacing

_FIX = "Write somewhere else, or give --force (in Python, force=True) to replace it."
_FIX_FOR_INPUT = "Write somewhere else: not even --force (in Python, force=True) replaces an input."


def check_folder(folder: Path) -> None:
    """Refuse a folder that can be neither made nor written to."""
    existing = nearest_existing(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write to the folder {folder}", "Choose a folder that you can write to."
        )


def _same_file(path: Path, other: Any) -> bool:
    """Also through a symbolic or a hard link."""
    with suppress(OSError, ValueError):
        return isinstance(other, (str, os.PathLike)) and os.path.samefile(path, other)
    return False


class Output:
    """A path that may be written. Making one raises the refusal, so make it before the work.

    It replaces only a file of its own `kind`, unless by `force`, and never one of the `inputs`.
    Inputs that are no paths of files, such as the name of a lattice, are passed over.
    """

    def __init__(
        self, path: str | os.PathLike[str], kind: Kind, inputs: Iterable[Any], force: bool
    ) -> None:
        self.path, self._kind, self._inputs, self._force = Path(path), kind, tuple(inputs), force
        self.check()

    def check(self) -> Path:
        """The file that would be written. So new/../a.csv is a.csv, though there is no new."""
        path = self.path
        try:
            if not (path.exists() or is_stream(path)):
                path = Path(os.path.realpath(path))
            self._check_place(path)
            if path.is_file() and any(_same_file(path, source) for source in self._inputs):
                raise InputError(f"{self.path} is an input of this work", _FIX_FOR_INPUT)
            if not self._force and (objection := self._objection(path)):
                raise InputError(f"{self.path} {objection}", _FIX)
        except OSError as error:
            raise cannot_write(self.path, error.strerror) from None
        return path

    def _check_place(self, path: Path) -> None:
        if is_stream(path):
            return
        if path.exists() and not path.is_file():
            raise cannot_write(self.path, "it is a folder" if path.is_dir() else "it is no file")
        folder = nearest_existing(Path(os.path.realpath(path)).parent)
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise cannot_write(self.path, f"{folder} is no folder that can be written to")

    def _objection(self, path: Path) -> str | None:
        if not path.is_file() or is_stream(path):
            return None
        if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            return "is read-only"
        if path.stat().st_size and not self._kind.fits(path):
            return f"exists, and is not {self._kind.name}"
        return None

    def open(self, *, binary: bool = False) -> AbstractContextManager[IO[Any]]:
        path = self.check()  # long work may lie between the first look and now
        return replacing(path, binary=binary)

    def write(self, content: str | bytes) -> None:
        write_together([(self, content)])


def write_together(contents: Iterable[tuple[Output, str | bytes]]) -> None:
    """Every file is checked and drafted before the first is replaced."""
    with ExitStack() as stack:
        for output, content in contents:
            stack.enter_context(output.open(binary=isinstance(content, bytes))).write(content)
