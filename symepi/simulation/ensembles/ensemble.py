"""Many runs of a stochastic method, shared out in batches and gathered in their order."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from symepi._support import Progress
from symepi.codegen.compiled.kernels import Array
from symepi.simulation.ensembles.summary import Moments, Summary
from symepi.simulation.ensembles.workers import Parcel, Workers, in_order, open_workers
from symepi.simulation.outputs import column_names, with_outputs
from symepi.simulation.result import Result
from symepi.simulation.setup import Prepare, Setup
from symepi.simulation.tables import header_line, labels, run_lines

#: What a batch should take, in seconds, on a thread and on a cluster.
_LOCAL_SECONDS, _REMOTE_SECONDS = 0.1, 1.0
#: The numbers in a batch: what stays in the processor's cache, and the most that memory is given.
_FEW_NUMBERS, _MOST_NUMBERS = 2**18, 2**22


@dataclass(frozen=True)
class Share:
    """What a batch sends back."""

    first: int
    count: int
    subtrees: list[Moments]
    paths: Array | None
    lines: str
    notes: list[str]
    seconds: float


class _Work:
    """Does batches, and with them as much of the gathering as can be done apart."""

    def __init__(self, prepare: Prepare, setup: Setup, keep: bool, write: bool) -> None:
        self._setup, self._keep, self._write, self.batch = setup, keep, write, prepare(setup)

    def __call__(self, first: int, count: int) -> Share:
        setup, began = self._setup, time.perf_counter()
        paths = self.batch(first, count)
        if paths.shape[-1] == len(setup.model.classes):
            paths = with_outputs(setup, paths, setup.model.classes)
        summary = Summary()
        summary.add_runs(first, paths)
        lines = run_lines(first, setup.times, paths) if self._write else ""
        kept, seconds = paths if self._keep else None, time.perf_counter() - began
        return Share(first, count, summary.subtrees, kept, lines, list(setup.notes), seconds)


class Pace:
    """Sizes batches: long enough to repay handing them out, and shorter as the runs run out."""

    def __init__(self, workers: Workers, runs: int) -> None:
        self.remote, self._workers = workers.remote, workers
        self._runs, self._left, self._wanted = runs, runs, 1

    def learn(self, share: Share) -> None:
        seconds = _REMOTE_SECONDS if self.remote else _LOCAL_SECONDS
        self._wanted = int(share.count * min(16, seconds / max(share.seconds, 1e-9)))

    def next(self, grain: int, numbers: int, most: int) -> int:
        """Up to `most` runs, of so many `numbers` each."""
        workers = self._workers.count
        grain = min(grain, -(-self._runs // workers))
        room = (_MOST_NUMBERS if self.remote else _FEW_NUMBERS) // numbers
        grains = min(self._wanted, room, self._left // (2 * workers)) // grain
        grains = 1 << (max(1, grains).bit_length() - 1)  # so that it has few subtrees to merge
        count = min(grains * grain, max(1, _MOST_NUMBERS // numbers), most)
        self._left -= count
        return count


class Ensemble:
    """Hands out `tasks`, and is to `take` their shares in the same order."""

    def __init__(
        self,
        method: str,
        prepare: Prepare,
        setup: Setup,
        pace: Pace,
        *,
        keep: bool = False,
        file: IO[str] | None = None,
    ) -> None:
        self._method, self._setup, self._pace, self._file = method, setup, pace, file
        self._columns = column_names(setup.model)
        self._shape = (len(setup.times), len(self._columns))
        self._paths = np.empty((setup.runs, *self._shape)) if keep else None
        work = _Work(prepare, setup, keep, file is not None)  # also checks the input, here
        self._grain = getattr(work.batch, "grain", 1)
        recipe = (prepare, replace(setup, notes=[]), keep, file is not None)
        self._work: Callable[[int, int], Share] = Parcel(_Work, *recipe) if pace.remote else work
        self._summary, self._notes, self._late_notes = Summary(), list(setup.notes), set[str]()

    def tasks(self) -> Iterator[Callable[[], Share]]:
        first = 0
        while left := self._setup.runs - first:
            count = self._pace.next(self._grain, self._shape[0] * self._shape[1], left)
            yield functools.partial(self._work, first, count)
            first += count

    def take(self, share: Share) -> int:
        """Returns the number of runs so far."""
        self._pace.learn(share)
        self._summary.add_subtrees(share.subtrees)
        self._late_notes.update(share.notes)
        if self._paths is not None:
            self._paths[share.first : share.first + share.count] = share.paths
        if self._file is not None:
            if not share.first:
                self._file.write(header_line(labels(["run", "time"], self._columns)))
            self._file.write(share.lines)
        return share.first + share.count

    def result(self) -> Result:
        setup, (mean, sd) = self._setup, self._summary.mean_and_sd().reshape(2, *self._shape)
        return Result(
            self._method,
            setup.times,
            self._columns,
            mean,
            sd,
            self._paths,
            size=setup.size if setup.lattice is None else None,
            seed=setup.seed,
            notes=(*self._notes, *sorted(self._late_notes.difference(self._notes))),
        )


def run_ensemble(
    method: str,
    prepare: Prepare,
    setup: Setup,
    summary: bool,
    progress: Progress,
    *,
    threads: int | None = None,
    client: Any = None,
    file: IO[str] | None = None,
) -> Result:
    """All the runs. Unless only a `summary` is wanted they are kept, or else written to `file`."""
    keep, stream = not summary and file is None, None if summary else file
    with open_workers(threads, client) as workers:
        pace = Pace(workers, setup.runs)
        ensemble = Ensemble(method, prepare, setup, pace, keep=keep, file=stream)
        progress("Simulating", 0, setup.runs)
        for share in in_order(workers, ensemble.tasks()):
            progress("Simulating", ensemble.take(share), setup.runs)
    return ensemble.result()
