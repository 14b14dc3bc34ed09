"""Random numbers for numba code: one xoshiro256 stream for each run (Blackman & Vigna, 2021).

A stream depends only on the seed and the run's number, never on how the runs are shared out.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from symepi.simulation.compiling import borrowing, step

State = NDArray[np.uint64]
_U = np.uint64
_Words = tuple[_U, _U, _U, _U]


@borrowing
def stream_word(seed: int, run: int, k: int) -> np.uint64:
    """Word `k` of the four with which a run's stream starts, by SplitMix64."""
    z = _U(seed)
    for steps in (1, 4 * run + k + 1):
        z += _U(steps) * _U(0x9E3779B97F4A7C15)
        z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
        z ^= z >> _U(31)
    return z


@borrowing
def open_stream(seed: int, run: int, state: State) -> None:
    """Fill the four words of `state`."""
    for k in range(4):
        state[k] = stream_word(seed, run, k)


@step
def _turn(words: _Words) -> tuple[np.uint64, _Words]:
    s0, s1, s2, s3 = words
    total = s0 + s3
    result = ((total << _U(23)) | (total >> _U(41))) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return result, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << _U(17)), (s3 << _U(45)) | (s3 >> _U(19)))


@step
def _share(bits: np.uint64) -> float:
    return (np.int64(bits >> _U(12)) + 0.5) * 2.0**-52


@step
def next_bits(state: State) -> np.uint64:
    result, words = _turn((state[0], state[1], state[2], state[3]))
    state[0], state[1], state[2], state[3] = words
    return result


@step
def uniform(state: State) -> float:
    """Strictly between 0 and 1, by xoshiro256++."""
    return _share(next_bits(state))


@step
def fill_uniform(state: State, shares: NDArray[np.float64], count: int) -> None:
    """The same as so many calls of `uniform`, with the state in registers."""
    words = state[0], state[1], state[2], state[3]
    for k in range(count):
        bits, words = _turn(words)
        shares[k] = _share(bits)
    state[0], state[1], state[2], state[3] = words


@step
def quick_uniform(state: State) -> float:
    """By xoshiro256+, which its authors offer for reals: only its lowest bits are weak."""
    bits = state[0] + state[3]
    next_bits(state)
    return _share(bits)
