"""Exponential variates, nearly all without a logarithm (Marsaglia & Tsang, 2000)."""

from __future__ import annotations

import math

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.chance.streams import State, next_bits, uniform
from symepi.simulation.compiling import step

#: Where the tail starts, if 256 layers of equal area are to cover the density.
_TAIL = 7.69711747013105


def _layers() -> Array:
    """Their widths, from the bottom up. The lowest stands for the tail too."""
    widths, area = [_TAIL + 1, _TAIL], (_TAIL + 1) * math.exp(-_TAIL)
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _layers()
_HEIGHTS = np.exp(-_WIDTHS)


@step
def exponential(state: State) -> float:
    """Of mean 1, and above 0."""
    while True:
        bits = next_bits(state)
        layer = np.int64(bits & np.uint64(255))
        x = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52 * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _TAIL - np.log(uniform(state))
        if _HEIGHTS[layer] + uniform(state) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < np.exp(-x):
            return x
