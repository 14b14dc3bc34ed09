"""The mean and spread over runs, accumulated as they arrive.

Runs are merged pairwise along one fixed binary tree over their numbers (Chan, Golub & LeVeque,
1979). A batch hands in the whole subtrees that it covers, so the result has the same bits however
the runs were shared out, and only a logarithm of their number is ever held.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.compiling import borrowing


@borrowing
def _merge(into: Array, count: int, later: Array, later_count: int) -> None:
    """Each has a row of means, and a row of sums of squared deviations from them."""
    share = later_count / (count + later_count)
    for k in range(into.shape[1]):
        gap = later[0, k] - into[0, k]
        into[0, k] += gap * share
        into[1, k] += later[1, k] + gap * gap * (share * count)


@borrowing
def _reduce(runs: Array, stack: Array) -> None:
    """Merge a power of two of runs into `stack[0]`, carrying as a binary counter does."""
    top = 0
    for run in range(len(runs)):
        for k in range(runs.shape[1]):
            stack[top, 0, k], stack[top, 1, k] = runs[run, k], 0.0
        count = 1
        while run & count:
            _merge(stack[top - 1], count, stack[top], count)
            top, count = top - 1, 2 * count
        top += 1


@dataclass(frozen=True)
class Moments:
    """Of the runs `first` up to `first + count`, with their samples in one row."""

    first: int
    count: int
    sums: Array

    def __add__(self, later: Moments) -> Moments:
        sums = self.sums.copy()
        _merge(sums, self.count, np.require(later.sums, requirements="W"), later.count)
        return Moments(self.first, self.count + later.count, sums)


class Summary:
    """Takes consecutive runs or subtrees."""

    def __init__(self) -> None:
        self.subtrees: list[Moments] = []

    def add_subtrees(self, subtrees: Iterable[Moments]) -> None:
        stack = self.subtrees
        for new in subtrees:
            while stack and stack[-1].count == new.count and new.first // new.count % 2:
                new = stack.pop() + new
            stack.append(new)

    def add_runs(self, first: int, paths: Array) -> None:
        runs = np.ascontiguousarray(paths, float).reshape(len(paths), -1)
        while len(runs):
            count = 1 << (len(runs).bit_length() - 1)
            while first % count:
                count //= 2
            stack = np.empty((count.bit_length(), 2, runs.shape[1]))
            _reduce(runs[:count], stack)
            self.add_subtrees([Moments(first, count, stack[0].copy())])
            first, runs = first + count, runs[count:]

    def mean_and_sd(self) -> Array:
        total = functools.reduce(Moments.__add__, self.subtrees)
        return np.array([total.sums[0], np.sqrt(total.sums[1] / max(total.count - 1, 1))])
