"""Working precision that belongs to the calling thread. Import `mp` from here, not from mpmath.

mpmath and FLINT each keep one precision for the whole process. Other threads and the user's own
code may set it, so symepi neither reads it nor leaves it changed.
"""

from __future__ import annotations

import copyreg
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flint
import mpmath  # noqa: TID251


class _Thread(threading.local):
    def __init__(self) -> None:
        self.prec_rounding: list[Any] = [53, "n"]
        self.prec, self.dps = 53, 15
        #: FLINT's precision as it was found, while this thread has its turn.
        self.borrowed: int | None = None


_thread = _Thread()
_FLINT_TURN = threading.Lock()


def _per_thread(name: str) -> property:
    return property(lambda _: getattr(_thread, name), lambda _, new: setattr(_thread, name, new))


class _Context(mpmath.MPContext):
    """One context, so that numbers can pass between threads, with a precision for each thread."""

    _prec, _dps = _per_thread("prec"), _per_thread("dps")
    _prec_rounding = _per_thread("prec_rounding")

    def __init__(self) -> None:
        super().__init__()
        self._mp, self._fp = self, mpmath.fp
        for kind in (self.mpf, self.mpc, self.constant):
            kind._ctxdata = self._operands(*kind._ctxdata[:2])

    @staticmethod
    def _operands(result: type, new: Any) -> property:
        """What mpmath's numbers read before each operation."""
        return property(lambda _: (result, new, _thread.prec_rounding))


mp: Any = _Context()


def _unpickled(raw: tuple[Any, ...]) -> Any:
    return mp.make_mpc(raw) if len(raw) == 2 else mp.make_mpf(raw)


copyreg.pickle(mp.mpf, lambda x: (_unpickled, (x._mpf_,)))
copyreg.pickle(mp.mpc, lambda z: (_unpickled, (z._mpc_,)))


def arb_bits() -> int:
    """The precision of the `arb_precision` block that this thread is in."""
    return int(flint.ctx.prec)  # noqa: TID251


def _set_arb(bits: int | None) -> None:
    """Take this thread's turn at FLINT's precision and set it; or, for None, hand it back."""
    context = flint.ctx  # noqa: TID251
    if bits is not None:
        if _thread.borrowed is None:
            _FLINT_TURN.acquire()
            _thread.borrowed = context.prec
        context.prec = bits
    elif _thread.borrowed is not None:
        context.prec, _thread.borrowed = _thread.borrowed, None
        _FLINT_TURN.release()


@contextmanager
def arb_precision(bits: int | None) -> Iterator[None]:
    """Ball arithmetic at so many bits. FLINT has no private contexts, so threads take turns.

    None gives up the turn for a while: wrap it round any call out to work of other kinds.
    """
    outer = None if _thread.borrowed is None else arb_bits()
    try:
        _set_arb(bits)
        yield
    finally:
        _set_arb(outer)
