"""The streams of `streams.py` on SIMD vectors, with a logarithm that is only arithmetic."""

from __future__ import annotations

import math
from typing import NamedTuple

from symepi.simulation.exact.vectors import REAL, WORD, Lanes, Vector

#: The bits of three reals.
_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
#: A Chebyshev fit of 2 artanh(s)/s as a polynomial in s², for |s| ≤ (√2 − 1)/(√2 + 1). Its error,
#: 4e-16, is that of the last bit.
_ARTANH = (
    0.16837659970680488, 0.18121934431215214, 0.22223434547517906, 0.2857141602110767,
    0.40000000061741614, 0.6666666666655292, 2.0000000000000004,
)  # fmt: skip


def uniform(stream: list[Vector]) -> Vector:
    """As `streams.quick_uniform`. Advances the four words of `stream`."""
    s0, s1, s2, s3 = stream
    bits = s0 + s3
    s2, s3 = s2 ^ s0, s3 ^ s1
    stream[:] = s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19)
    return ((bits >> 12) | _ONE).view(REAL) - (1 - 2.0**-53)


def _reduced(f: Lanes, u: Vector) -> tuple[Vector, Vector]:
    """With u = 2^e m and m within a factor √2 of 1: (1 − m)/(1 + m), and −e log 2."""
    shifted = u.view(WORD) + (_ONE - _ROOT_HALF)
    minus_exponent = f.lift(2.0**52 + 1023) - ((shifted >> 52) | _TWO_TO_52).view(REAL)
    mantissa = ((shifted & (2**52 - 1)) + _ROOT_HALF).view(REAL)
    return (f.lift(1) - mantissa) / (mantissa + 1), minus_exponent * math.log(2)


def _summed(f: Lanes, ratio: Vector, offset: Vector) -> Vector:
    """2 artanh(ratio) + offset."""
    square, series = ratio * ratio, f.lift(_ARTANH[0])
    for coefficient in _ARTANH[1:]:
        series = f.fma(series, square, coefficient)
    return f.fma(ratio, series, offset)


def minus_log(f: Lanes, u: Vector) -> Vector:
    return _summed(f, *_reduced(f, u))


class Ahead(NamedTuple):
    """The draws of a step, and the next waiting time half done.

    A logarithm takes longer than a step. Spread over the two steps before, it holds none up.
    """

    wait: Vector
    share: Vector
    ratio: Vector
    offset: Vector

    def next(self, f: Lanes, stream: list[Vector]) -> Ahead:
        wait, share = _summed(f, self.ratio, self.offset), uniform(stream)
        return Ahead(wait, share, *_reduced(f, uniform(stream)))
