"""A file appears whole or not at all. A stream is only ever added to."""

from __future__ import annotations

import io
import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from symepi.errors import InputError

_DESCRIPTORS = ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")
_MOST_LINKS = 40
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def cannot_write(path: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write {path}: {reason}", "Choose a place that you can write to.")


def nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if os.path.exists(place))


def _descriptor(path: Path) -> int | None:
    """The open descriptor that a name such as /dev/stdout stands for."""
    folders = set(map(os.path.realpath, _DESCRIPTORS))
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in folders:
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return None


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a terminal, /dev/null or an open descriptor."""
    return _descriptor(path) is not None or path.is_fifo() or path.is_char_device()


@contextmanager
def tidying() -> Iterator[None]:
    """SIGTERM unwinds this block, so that it can clear up, and only then ends the process."""
    caught: list[int] = []

    def unwind(number: int, frame: Any) -> None:
        caught.append(number)
        if len(caught) == 1:
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [
        number for number in _ENDINGS if is_main and signal.getsignal(number) == signal.SIG_DFL
    ]
    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def replacing(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Write to a path, with text in UTF-8. A path that a user gave goes through `guard.Output`."""
    try:
        with _appending(path) if is_stream(path) else _drafting(path) as file:
            if binary:
                yield file
                return
            text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
            try:
                yield text
            finally:
                text.detach()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write(path, error.strerror) from error


def _appending(path: Path) -> IO[bytes]:
    """To open /dev/stdout anew would lose the place at which the shell's file is being written."""
    if (number := _descriptor(path)) is None:
        return path.open("ab")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    return open(os.dup(number), "ab")


@contextmanager
def _drafting(path: Path) -> Iterator[IO[bytes]]:
    """During the work the draft has no name, so nothing is left however the process ends."""
    target = Path(os.path.realpath(path))
    with tempfile.TemporaryFile(dir=nearest_existing(target.parent)) as draft:
        yield draft
        draft.seek(0)
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_name(f".{uuid.uuid4().hex}.part")
        with tidying():
            try:
                with part.open("xb") as file:
                    _inherit(part, target)
                    shutil.copyfileobj(draft, file)
                os.replace(part, target)
            finally:
                part.unlink(missing_ok=True)


def _inherit(part: Path, target: Path) -> None:
    """The group, the owner and the mode of the file that is replaced, as far as is allowed."""
    if not os.path.exists(target):
        return
    old = target.stat()
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(part, owner, group)
    with suppress(OSError):  # some file systems have no modes
        part.chmod(stat.S_IMODE(old.st_mode))
