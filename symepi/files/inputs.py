"""Which files a piece of work has read, however it came to them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


@contextmanager
def recording() -> Iterator[list[str]]:
    """The absolute paths of the files that are read inside this block. Blocks may nest."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """Tell every open `recording` of a file that is read, now or later in the work."""
    for record in _records.get():
        record.append(os.path.realpath(path))
