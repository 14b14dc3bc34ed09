"""Limits on algebra, so that nothing hangs.

A step is limited twice. The polynomial arithmetic, the evaluators and the printers count their
work with `spend`, and a step that passes its count stops at the same place on every machine.
What is not counted, such as sympy's own work, is stopped by the clock of the step's thread.
Compiled code cannot be stopped at all, so `field.py` refuses operands that are too large.

A step is stopped by an exception that only `within` catches. So whatever the step was about to
cache is dropped, and is worked out afresh when it is next asked for.
"""

from __future__ import annotations

import contextvars
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from symepi.algebra.numeric.precision import mp
from symepi.algebra.watchdog import Limit, Stopped, Worker, watch

T = TypeVar("T")

#: The counted work that a second of budget buys. A unit takes about a microsecond, so that the
#: count ends before the clock does, even with some uncounted work or on a slower machine.
WORK_PER_SECOND = 500_000


class TooHard(Exception):
    """A step was given up: it outran its budget, or its operands grew too large."""


class _Thread(threading.local):
    def __init__(self) -> None:
        self.worker = Worker()


_thread = _Thread()


def spend(work: float) -> None:
    """Count work that is about to be done, and stop the step that cannot afford it."""
    worker = _thread.worker
    worker.spent += work
    if worker.limits and worker.spent > worker.limits[-1].least_work:
        limit = min(worker.limits, key=lambda limit: limit.work)
        worker.spent -= work
        limit.reason = f"it is more work than a budget of {limit.seconds:g} s allows"
        raise Stopped


def within(seconds: float, step: Callable[[], T]) -> T:
    """Run `step`, or raise `TooHard` once it has used the work or the time of `seconds`.

    The time is this thread's processor time, so a busy machine changes nothing. Calls nest.
    """
    return _limited(seconds, seconds * WORK_PER_SECOND, step)


def attempt(seconds: float, step: Callable[[], T]) -> T | None:
    """The result of `step`, or None if it is too hard."""
    try:
        return within(seconds, step)
    except TooHard:
        return None


def _limited(seconds: float, work: float, step: Callable[[], T]) -> T:
    worker, precision, handled = _thread.worker, mp.prec, sys.exception()
    outer, work = worker.limits, worker.spent + work
    least_work = min(work, outer[-1].least_work) if outer else work
    limit = Limit(seconds, worker.own_time() + seconds, work, least_work, id(sys._getframe()))
    try:
        try:
            worker.limits = (*outer, limit)
            watch(worker)
            return contextvars.copy_context().run(step)
        finally:
            worker.limits = outer  # before any call: from here on, the watchdog leaves it alone
            worker.own_time()  # a stop that is already on its way arrives in this call
    except Stopped as stop:
        mp.prec = precision
        _pass_on_interrupt(stop, handled)
        if any(other.reason for other in outer):
            raise
        raise TooHard(limit.reason) from None
    except RecursionError:
        mp.prec = precision
        raise TooHard("its expressions nest too deeply") from None


def _pass_on_interrupt(stop: BaseException | None, handled: BaseException | None) -> None:
    """A stop that arrives while Ctrl-C unwinds the step must not take its place."""
    while stop is not None and stop is not handled:
        if isinstance(stop, (KeyboardInterrupt, SystemExit)):
            raise stop from None
        stop = stop.__context__


class Allowance:
    """A budget for many steps together.

    Each may use half of what is left, and `least` seconds in any case. So hard steps cannot starve
    the easy ones after them, and n steps take at most `seconds` + n `least`.
    """

    def __init__(self, seconds: float, least: float) -> None:
        self._seconds, self._work, self._least = seconds, seconds * WORK_PER_SECOND, least

    def run(self, step: Callable[[], T]) -> T:
        """The result of `step`. Raises `TooHard` if it needs more than its share."""
        worker = _thread.worker
        began, spent = worker.own_time(), worker.spent
        try:
            seconds = max(self._seconds / 2, self._least)
            return _limited(seconds, max(self._work / 2, self._least * WORK_PER_SECOND), step)
        finally:
            self._seconds -= worker.own_time() - began
            self._work -= worker.spent - spent
