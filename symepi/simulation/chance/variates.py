"""Poisson and beta variates from a stream of `streams.py`."""

from __future__ import annotations

import math

from llvmlite import ir

from symepi.simulation.chance.streams import State, uniform
from symepi.simulation.compiling import borrowing, intrinsic


@intrinsic(float, float)
def _log_gamma(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """The C library's. `math.lgamma` is a helper of numba's, which would have to be imported."""
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(builder.module.declare_intrinsic("lgamma", fnty=kind), [x])


@borrowing
def poisson(stream: State, mean: float) -> int:
    """By transformed rejection (Hörmann, 1993), or for a small mean by counting arrivals."""
    if mean < 10.0:
        count, product, least = 0, uniform(stream), math.exp(-mean)
        while product > least:
            count, product = count + 1, product * uniform(stream)
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(u)
        count = math.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if count >= 0 and math.log(height) <= (
            count * math.log(mean) - mean - _log_gamma(count + 1.0)
        ):
            return count


@borrowing
def _gamma(stream: State, shape: int) -> float:
    """Marsaglia & Tsang (2000), for a shape of at least 1."""
    d = shape - 1 / 3
    while True:
        x = math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(stream)) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v


@borrowing
def beta(stream: State, a: int, b: int) -> float:
    """The a-th smallest of a + b - 1 uniform numbers."""
    below = _gamma(stream, a)
    return below / (below + _gamma(stream, b))
