"""Samples of spreading runs: shared among threads, and kept on disk until the work is done.

Every choice of what to sample follows from earlier samples, never from the clock. So work that is
started again asks for the same samples, and finds on disk those that were finished.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symepi import __version__
from symepi.codegen.compiled.kernels import Array
from symepi.files.writing import replacing
from symepi.simulation.ensembles.workers import Workers, in_order
from symepi.simulation.lattice.criticality import spreading
from symepi.simulation.lattice.criticality.carriers import carriers_of
from symepi.simulation.lattice.criticality.line import Line, Point
from symepi.simulation.lattice.criticality.spreading import COST, EDGE_HITS, OVERRUNS, SURVIVORS
from symepi.simulation.lattice.starts import running_shares
from symepi.simulation.lattice.tables import Tables, World, tables_of, world_of

#: The runs of a sample fall into this many blocks: the units of work, and of the jackknife.
BLOCKS = 32


@dataclass(frozen=True)
class Sample:
    """Runs at one value of the parameter. Mark k is the time 2^k lifetimes, or the distance 2^k."""

    value: float
    runs: int
    #: (block, row, mark), with the rows of `spreading`.
    blocks: Array

    @property
    def sums(self) -> Array:
        return self.blocks.sum(axis=0)

    @property
    def level(self) -> int:
        """The last mark."""
        return self.blocks.shape[2] - 1

    @property
    def whole_to(self) -> int:
        """The last mark before any run was cut short."""
        cut = np.flatnonzero(self.sums[EDGE_HITS] + self.sums[OVERRUNS])
        return int(cut[0]) - 1 if len(cut) else self.level

    @property
    def survivors(self) -> float:
        return float(self.sums[SURVIVORS, -1])

    @property
    def cost(self) -> float:
        return float(self.sums[COST, 0])


class Sampler:
    def __init__(
        self,
        line: Line,
        seed: int,
        workers: Workers,
        folder: Path | None,
        report: Callable[[float], None],
    ) -> None:
        """`report` is told the number of attempts so far."""
        self.line, self.seed, self._workers, self._folder = line, seed, workers, folder
        self._report, self._local = report, threading.local()
        self.files: list[Path] = []
        self.spent, self.taken, self.resumed = 0.0, 0, 0

    def sample(
        self, value: float, level: int, runs: float, most: float, *, in_space: bool = False
    ) -> Sample:
        """About `runs` new runs to a mark, each of at most `most` attempts."""
        each = int(np.clip(round(runs / BLOCKS), 1, 2**32 // BLOCKS))
        request = self.line.at(value), level, each, int(min(most, 2**62)), in_space, self.taken
        space = self.line.space
        key = repr((__version__, space.name, space.shape, self.seed, request))
        name = f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"
        blocks = self._stored(name, (BLOCKS, spreading.ROWS, level + 1))
        if blocks is None:
            blocks = self._run(*request)
            self._store(name, blocks)
        sample = Sample(value, each * BLOCKS, blocks)
        self.spent, self.taken = self.spent + sample.cost, self.taken + 1
        self._report(self.spent)
        return sample

    def _run(
        self, point: Point, level: int, each: int, most: int, in_space: bool, number: int
    ) -> Array:
        space = self.line.space
        carriers = carriers_of(point, space.mean_degree)
        moves = () if carriers.interval else point.moves
        tables = tables_of(moves, len(point.background), space, frozenset(point.infected))
        shares = running_shares(np.array(point.background))
        groups = tables.list_of[list(point.infected)]
        marks = 2.0 ** np.arange(level + 1) * (1.0 if in_space else point.lifetime)

        def block(k: int) -> Array:
            sums, first = np.zeros((spreading.ROWS, level + 1)), (number << 32) + k * each
            spreading.spread(
                space.links, tables, carriers, *self._world(tables), shares, point.seed_class,
                groups, marks, in_space, most, self.seed, (first, first + each), sums,
            )  # fmt: skip
            return sums

        tasks = (functools.partial(block, k) for k in range(BLOCKS))
        return np.array(list(in_order(self._workers, tasks)))

    def _world(self, tables: Tables) -> tuple[World, Array]:
        """This thread's lattice, and a time for each site, which takes memory only if it is used.

        They are made again only if the tables change their shape.
        """
        shape, space = (len(tables.channels), tables.lists, tables.tracked), self.line.space
        if getattr(self._local, "shape", None) != shape:
            self._local.world = world_of(tables, space, space.blank(), spreading=True)
            self._local.due, self._local.shape = np.zeros(space.cells), shape
        return self._local.world, self._local.due

    def _stored(self, name: str, shape: tuple[int, ...]) -> Array | None:
        if self._folder is None:
            return None
        self.files.append(self._folder / name)
        with contextlib.suppress(OSError, ValueError, EOFError):
            blocks = np.load(self._folder / name, allow_pickle=False)
            if blocks.shape == shape:
                self.resumed += 1
                return blocks
        return None

    def _store(self, name: str, blocks: Array) -> None:
        if self._folder is not None:
            with replacing(self._folder / name, binary=True) as file:
                np.save(file, blocks)
