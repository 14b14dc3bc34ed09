"""Quantities and simulations at every point of a grid."""

from __future__ import annotations

import functools
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from symepi._support import Progress
from symepi.codegen.compiled.kernels import Array
from symepi.derivation.derivation import Derivation
from symepi.derivation.groups.grouped import Grouped, derivation_of, is_from_blocks
from symepi.derivation.overview import warnings
from symepi.derivation.quantity import Quantity, prose_text
from symepi.errors import InputError, NotDerivable
from symepi.model import Model
from symepi.model.names import find
from symepi.notation.printing import to_text
from symepi.simulation.ensembles.ensemble import Ensemble, Pace
from symepi.simulation.ensembles.grid import Grid, Point, describe
from symepi.simulation.ensembles.settings import Rows, Settings
from symepi.simulation.ensembles.workers import Parcel, in_order, open_workers
from symepi.simulation.outputs import column_names
from symepi.simulation.request import Request
from symepi.simulation.result import Result, summary_table
from symepi.simulation.setup import Setup

T = TypeVar("T")
#: A quantity's value at a point, or the reason why it has none.
Cell = float | str

#: Work in Python goes to other processes if more seconds of it are left than starting them takes.
_WORTH_SHARING = 4.0
_TRIAL_SECONDS, _CHUNK_SECONDS = 0.5, 0.3
#: The most points in a batch of the drift equations, and the most numbers in its arrays.
_BATCH, _NUMBERS = 512, 2**20


@contextmanager
def _at(point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"at {describe(point)}: {error.cause}", error.fix, error.place) from None


def _chunk(function: Callable[[Point], T], points: Sequence[Point]) -> list[T]:
    return [function(point) for point in points]


@dataclass(frozen=True)
class Sharing:
    threads: int | None
    client: Any
    progress: Progress

    def map(self, function: Callable[[Point], T], grid: Grid) -> list[T]:
        """For work that holds the GIL. It starts here, and is shared out if it proves long."""
        points = iter(grid)
        results, began, each = [function(next(points))], time.perf_counter(), 0.0
        for point in points:
            self.progress("Sweeping", len(results), len(grid))
            results.append(function(point))
            spent = time.perf_counter() - began
            each = spent / (len(results) - 1)
            long = spent > _TRIAL_SECONDS and each * (len(grid) - len(results)) > _WORTH_SHARING
            if self.client is not None or (long and self.threads != 1):
                break
        with open_workers(self.threads, self.client, processes=True) as workers:
            size = math.ceil(min(_CHUNK_SECONDS / (each or 1), len(grid) / (4 * workers.count)))
            parcel = Parcel(_same, function)
            chunks = iter(lambda: list(itertools.islice(points, size)), [])
            for done in in_order(workers, (functools.partial(_chunk, parcel, c) for c in chunks)):
                results += done
                self.progress("Sweeping", len(results), len(grid))
        self.progress("Sweeping", len(grid), len(grid))
        return results


def _same(function: T) -> T:
    return function


def _cell(quantity: Quantity) -> Cell:
    for p in sorted(quantity.symbols - quantity.model.values.keys(), key=str):
        raise InputError(f"{quantity.name} needs a value for {p}", f"Give --set {p}=1.")
    if quantity.holds is False:
        return f"it needs {' and '.join(map(to_text, quantity.conditions))}"
    if quantity.value is None:
        return quantity.undefined or "it has no number"
    return quantity.value


class Quantities:
    """Evaluates quantities at points, as `derive` would with those values.

    They are derived once, with the swept parameters left open. But values can steer a derivation,
    as when they single out the stable state. Then each point has a derivation of its own.
    """

    def __init__(self, model: Model, names: Sequence[str], grid: Grid, **options: Any) -> None:
        self._model, self._names, self._options = model, names, options
        probes = self._probes(grid)
        self._open = model.with_values(probes[-1])
        self._derived: Derivation | None = derivation_of(self._open, **options)
        if isinstance(self._derived, Grouped) and all(map(is_from_blocks, names)):
            fresh: list[Derivation] = [
                self._derived
            ]  # it sees for itself where other values need another reading
        else:
            swept = {find(name, model.values) for name in grid.axes} | model.tied.keys()
            held = {p: v for p, v in model.values.items() if p not in swept}
            self._open = replace(model, reactions=tuple(model.reactions), values=held)
            self._derived = Derivation(self._open, **options)
            fresh = [Derivation(model.with_values(point), **options) for point in probes]
        self.notes = [f"Warning: {warning}" for warning in warnings(fresh[-1])]
        for name in names:
            quantity = next((derived for derived in fresh if name in derived), fresh[0])[name]
            if quantity.expr is None and quantity.numeric is None:
                raise NotDerivable(f"{name} is a finding and not a number, so it cannot be swept")
            self.notes += [f"{name}: {prose_text(note)}" for note in quantity.notes]
        self._reused = all(name in self._derived for name in names) and all(
            _agree(kept, own)
            for derived in fresh
            for kept, own in zip(
                self._cells(self._derived, derived.model),
                self._cells(derived, derived.model),
                strict=True,
            )
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_derived": None}

    def _placed(self, point: Point) -> Model | InputError:
        try:
            return self._model.with_values(point)
        except InputError as error:
            return error

    def _probes(self, grid: Grid) -> list[Point]:
        """The first, middle and last points, or the nearest after them that the model allows."""
        found: list[Point] = []
        for start in sorted({0, len(grid) // 2, len(grid) - 1}):
            later = itertools.islice(grid, start, None)
            found += itertools.islice((p for p in later if isinstance(self._placed(p), Model)), 1)
        return found or [next(iter(grid))]

    def _cells(self, derived: Derivation, model: Model) -> list[Cell]:
        cells: list[Cell] = []
        for name in self._names:
            try:
                cells.append(_cell(derived.at_values(name, model)))
            except NotDerivable as refusal:
                cells.append(str(refusal))
        return cells

    def __call__(self, point: Point) -> list[Cell]:
        model = self._placed(point)
        if isinstance(model, InputError):
            return [model.cause] * len(self._names)
        if not self._reused:
            return self._cells(Derivation(model, **self._options), model)
        if self._derived is None:
            self._derived = derivation_of(self._open, **self._options)
        return self._cells(self._derived, model)


def _agree(first: Cell, second: Cell) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return type(first) is type(second)
    return math.isclose(first, second, rel_tol=1e-9)


@dataclass(frozen=True)
class Outcome:
    """The simulations at some points in a row."""

    names: list[str]
    #: (point, time, name).
    tables: Array
    notes: list[tuple[str, ...]]
    size: float | None = None

    @classmethod
    def of(cls, result: Result) -> Outcome:
        names, table = summary_table(result)
        return cls(names, table[None], [result.notes], result.size)


def _solve(model: Model, request: Request, point: Point) -> Outcome:
    with _at(point):
        setup = request.setup(model.with_values(point))
        result = request.functions()[1](setup)
    return Outcome.of(replace(result, notes=(*setup.notes, *result.notes)))


def _solve_rows(setup: Setup, rows: Rows) -> tuple[Outcome, list[int]]:
    """And the rows at which anything is in doubt, which must be solved singly."""
    from symepi.simulation.methods.ode import solve_many

    names, sure = list(column_names(setup.model)), np.flatnonzero(rows.is_sure)
    tables = np.empty((len(rows.starts), len(setup.times), len(names)))
    odd: list[int] = []
    if len(sure):
        tables[sure], odd = solve_many(setup, rows.starts[sure], rows.parameters[sure])
    return Outcome(names, tables, rows.notes), sorted([*sure[odd], *np.flatnonzero(~rows.is_sure)])


def _solutions(model: Model, request: Request, grid: Grid, sharing: Sharing) -> Iterator[Outcome]:
    """The drift equations go to threads in batches. Other methods hold the GIL."""
    if request.method == "ode":
        with _at(grid[0]):
            setup = request.setup(model.with_values(grid[0]))
        settings = Settings(setup, grid)
    if request.method != "ode" or not settings.is_usable:
        yield from sharing.map(functools.partial(_solve, model, request), grid)
        return
    most = min(_BATCH, _NUMBERS // (len(setup.times) * len(setup.start) + len(setup.parameters)))
    with open_workers(sharing.threads, sharing.client) as workers:
        size = max(1, min(most, len(grid) // (8 * workers.count)))
        firsts = range(0, len(grid), size)
        batches = (settings.rows(first, min(size, len(grid) - first)) for first in firsts)
        tasks = (functools.partial(_solve_rows, setup, rows) for rows in batches)
        for first, (outcome, doubtful) in zip(firsts, in_order(workers, tasks), strict=True):
            for k in doubtful:
                alone = _solve(model, request, grid[first + k])
                outcome.tables[k], outcome.notes[k] = alone.tables[0], alone.notes[0]
            sharing.progress("Sweeping", first + len(outcome.tables), len(grid))
            yield outcome


def simulations(model: Model, request: Request, grid: Grid, sharing: Sharing) -> Iterator[Outcome]:
    """The batches of all points form one queue, so that no core waits at the end of a point."""
    prepare, solve = request.functions()
    if solve is not None:
        yield from _solutions(model, request, grid, sharing)
        return
    unfinished: deque[tuple[Point, Ensemble]] = deque()
    with open_workers(sharing.threads, sharing.client) as workers:
        pace = Pace(workers, len(grid) * request.runs)

        def tasks() -> Iterator[Callable[[], Any]]:
            for point in grid:
                with _at(point):
                    setup = request.setup(model.with_values(point))
                    ensemble = Ensemble(request.method, prepare, setup, pace)
                unfinished.append((point, ensemble))
                yield from (functools.partial(_run_at, point, task) for task in ensemble.tasks())

        done = 0
        for share in in_order(workers, tasks()):
            done += share.count
            sharing.progress("Simulating", done, len(grid) * request.runs)
            if unfinished[0][1].take(share) == request.runs:
                yield Outcome.of(unfinished.popleft()[1].result())


def _run_at(point: Point, task: Callable[[], T]) -> T:
    with _at(point):
        return task()
