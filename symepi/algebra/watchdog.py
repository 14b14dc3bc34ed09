"""The last resort of `budget.py`: a thread that stops a step whose time is up.

Python can raise an exception in another thread, but it may land anywhere: in an import, inside a
lock, or after the step has ended. So the watchdog first reads the step's stack, and raises only
if the step is still running and stands in plain computation. Otherwise it looks again later.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import sys
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from types import FrameType
from typing import Any

_POLL_SECONDS = 0.02
#: The time that a stopped step has to unwind, before it is taken to have swallowed the stop.
_GRACE_SECONDS = 0.5

#: Code that holds locks or changes shared state, and that ends by itself.
_DELICATE_PACKAGES = frozenset((
    "importlib", "_frozen_importlib", "_frozen_importlib_external", "threading", "concurrent",
    "multiprocessing", "queue", "subprocess", "tempfile", "logging", "warnings", "weakref",
    "_weakrefset", "numba", "llvmlite", "rich", "matplotlib",
))  # fmt: skip
_DELICATE_FUNCTIONS = frozenset(("__enter__", "__exit__", "__del__"))
_OWN_MODULES = (__name__, "symepi.algebra.budget")

_raise_in = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.py_object)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)


class Stopped(BaseException):
    """Unwinds a step. It is no `Exception`, so that nothing on the way swallows it."""


@dataclass
class Limit:
    """One call of `within`, with the readings of the clock and of the count at which it ends."""

    seconds: float
    time: float
    work: float
    #: The least `work` of this limit and of those around it.
    least_work: float
    #: The `id` of the call's frame.
    frame: int
    #: Why it was stopped, once it is.
    reason: str = ""


class Worker:
    """A thread that runs steps: its limits from the outermost in, and the work it has counted."""

    def __init__(self) -> None:
        self.limits: tuple[Limit, ...] = ()
        self.spent = 0.0
        self.patrol: threading.Thread | None = None
        self._others = 0.0

    def own_time(self) -> float:
        """Its processor time. For the thread itself to call."""
        now = time.thread_time()
        if not hasattr(time, "pthread_getcpuclockid"):
            self._others = time.process_time() - now
        return now

    def time(self, clock: int | None) -> float:
        """Its processor time, from outside. Without its `clock`, an upper bound."""
        return time.process_time() - self._others if clock is None else time.clock_gettime(clock)


def watch(worker: Worker) -> None:
    """Watch the calling thread, whose limits are set, until it is found without any.

    To start a thread takes longer than most steps do, so one patrol serves a run of them.
    """
    if worker.patrol and worker.patrol.is_alive():  # none survives a fork
        return
    thread = threading.get_ident()
    clock = time.pthread_getcpuclockid(thread) if hasattr(time, "pthread_getcpuclockid") else None

    def patrol() -> None:
        spared = 0.0
        with contextlib.suppress(OSError):  # the thread has ended, and its clock with it
            while worker.patrol is own:
                time.sleep(_POLL_SECONDS)
                if not (limits := worker.limits):
                    # A step that began before this patrol resigned is counting on it.
                    worker.patrol = None
                    if worker.limits:
                        worker.patrol = own
                    continue
                now = worker.time(clock)
                late = next((limit for limit in limits if now > limit.time), None)
                is_unwinding = late and late.reason and now < spared
                if late and not is_unwinding and _stop(worker, thread, limits, late):
                    spared = now + _GRACE_SECONDS

    own = worker.patrol = threading.Thread(target=patrol, name="symepi-watchdog", daemon=True)
    with contextlib.suppress(RuntimeError):  # where no thread can be started, the count remains
        own.start()


def _stop(worker: Worker, thread: int, limits: tuple[Limit, ...], late: Limit) -> bool:
    """Raise `Stopped` in the thread, if it is safe to do so now."""
    reason, collects = f"it did not finish within {late.seconds:g} s", gc.isenabled()
    if collects:
        gc.disable()  # before Python 3.11.9, a collection in _current_frames can deadlock
    try:
        top = sys._current_frames().get(thread)
        if top is None or not _is_plain(top, late):
            return False
        # Threads switch only at calls and loops. This looks again without either, so the thread
        # cannot move between the test and the raising.
        again: dict[int, Any] = defaultdict(sys._current_frames)
        if worker.limits is limits and again[0][thread] is top:
            late.reason = reason
            _raise_in(thread, Stopped)
            return True
        return False
    finally:
        if collects:
            gc.enable()


def _is_plain(top: FrameType, limit: Limit) -> bool:
    """Whether nothing delicate is under way between a limit's frame and the top of the stack."""
    if top.f_globals.get("__name__") in _OWN_MODULES:
        return False
    frame: FrameType | None = top
    while frame is not None and id(frame) != limit.frame:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in _DELICATE_PACKAGES or frame.f_code.co_name in _DELICATE_FUNCTIONS:
            return False
        frame = frame.f_back
    return frame is not None
