"""Quantities, or an ensemble, over a grid of parameters: a table and a plot."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError, suggest
from symepi.files.guard import Output
from symepi.files.kinds import PICTURE
from symepi.model import TIME, Model
from symepi.reporting.drawing.sweep_plot import check_plot, draw_sweep
from symepi.simulation.ensembles.grid import Grid, describe
from symepi.simulation.ensembles.sweeping import Quantities, Sharing, simulations
from symepi.simulation.request import Request
from symepi.simulation.result import optional
from symepi.simulation.tables import NUMBER, header_line, labels

_MOST_NOTES, _NUMBERS_AT_ONCE = 8, 2**16


@dataclass(frozen=True)
class Sweep:
    """`sweep[name]` is an array with an axis for each of `axes`. It is NaN where there is none."""

    #: The values of each parameter; and then the times, if several were recorded.
    axes: dict[str, Array]
    columns: dict[str, Array]
    #: The times of the simulation, if there was one.
    times: Array | None = None
    seed: int | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        axes = " by ".join(f"{len(values)} of {name}" for name, values in self.axes.items())
        return f"<Sweep of {', '.join(self.columns)} over {axes}>"

    def __getitem__(self, column: str) -> Array:
        if column not in self.columns:
            raise InputError(
                f'there is no column "{column}"', suggest(column, self.columns, "columns")
            )
        return self.columns[column]

    def _table(self) -> tuple[list[str], Array]:
        axes = list(self.axes.items())
        if self.times is not None and len(self.times) == 1:
            axes.append((_time_axis(self.axes), self.times))
        places = np.meshgrid(*(values for _, values in axes), indexing="ij")
        table = np.column_stack([array.ravel() for array in (*places, *self.columns.values())])
        return labels([name for name, _ in axes], self.columns), table

    def to_csv(self, file: IO[str]) -> None:
        """Write the table that `symepi sweep` prints. A cell without a value is empty."""
        names, table = self._table()
        file.write(header_line(names))
        line, stride = ",".join([NUMBER] * len(names)) + "\n", _NUMBERS_AT_ONCE // len(names) + 1
        for rows in np.split(table, range(stride, len(table), stride)):
            file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))

    def to_pandas(self) -> Any:
        """The same table as a DataFrame."""
        names, table = self._table()
        return optional("pandas").DataFrame(table, columns=names)

    def plot(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Draw every column against one or two axes, to a .pdf, .svg or .png file.

        Without `force`, no file is replaced but an earlier picture.
        """
        kind = check_plot(Path(path), [len(values) for values in self.axes.values()])
        Output(path, PICTURE, (), force).write(draw_sweep(self.axes, self.columns, kind))


def _time_axis(parameters: Mapping[str, Array]) -> str:
    return "time-simulated" if "time" in parameters else "time"


def _quantity_columns(
    evaluate: Quantities, names: Sequence[str], grid: Grid, sharing: Sharing, notes: list[str]
) -> Iterator[tuple[str, Array]]:
    rows = sharing.map(evaluate, grid)
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        gaps = [(p, cell) for p, cell in zip(grid, cells, strict=True) if isinstance(cell, str)]
        if gaps:
            where = f"{len(gaps)} of the {len(grid)} points, such as {describe(gaps[0][0])}"
            notes.append(f"{name} has no value at {where}: {gaps[0][1].rstrip('.')}.")
        numbers = [np.nan if isinstance(cell, str) else cell for cell in cells]
        yield name, np.reshape(numbers, grid.shape)


def _simulated_columns(
    model: Model, request: Request, grid: Grid, kept: slice, sharing: Sharing, notes: list[str]
) -> Iterator[tuple[str, Array]]:
    places, sizes, done = dict[str, list[int]](), dict[float | None, int](), 0
    for outcome in simulations(model, request, grid, sharing):
        tables = outcome.tables[:, kept]
        if not done:
            whole = np.empty((len(grid), *tables.shape[1:]))
        whole[done : done + len(tables)] = tables
        sizes.setdefault(outcome.size, done)
        for number, found in enumerate(outcome.notes, done):
            for note in found:
                places.setdefault(note, []).append(number)
        done += len(tables)
    if len(sizes) > 1 and request.lattice is None:
        listed = " and ".join(f"{size:g} at {describe(grid[k])}" for size, k in sizes.items())
        notes.append(f"The size follows from each start, and is {listed}. --size fixes it.")
    for note, points in list(places.items())[:_MOST_NOTES]:
        where = describe(grid[points[0]])
        others = f" and {len(points) - 1} more points" if len(points) > 1 else ""
        notes.append(note if len(points) >= len(grid) else f"At {where}{others}: {note}")
    if len(places) > _MOST_NOTES:
        notes.append(f"There are {len(places) - _MOST_NOTES} more such notes at other points.")
    stacked = whole.reshape(*grid.shape, *whole.shape[1:])
    return zip(outcome.names, np.moveaxis(stacked, -1, 0), strict=True)


def sweep(
    model: Model,
    grid: Grid,
    names: Sequence[str],
    request: Request | None,
    sharing: Sharing,
    *,
    over_time: bool,
    **options: Any,
) -> Sweep:
    """The quantities `names`, derived with `options`; and a simulation, at its end or over time."""
    if not names and TIME.name in grid.axes:
        raise InputError("a simulation sets t itself", "For a row at each time, give --points.")
    axes = dict(grid.floats)
    columns, notes = dict[str, Array](), list[str]()
    if names:
        evaluate = Quantities(model, names, grid, **options)
        notes += evaluate.notes
        columns.update(_quantity_columns(evaluate, names, grid, sharing, notes))
    if request is None:
        return Sweep(axes, columns, notes=tuple(notes))

    notes += request.summary_notes()
    kept = slice(0 if over_time else -1, None)
    times = np.linspace(0, request.until, request.points)[kept]
    columns = {name: np.repeat(a[..., None], len(times), -1) for name, a in columns.items()}
    for name, array in _simulated_columns(model, request, grid, kept, sharing, notes):
        columns[f"{name}-simulated" if name in columns else name] = array
    if not over_time:
        columns = {name: array[..., 0] for name, array in columns.items()}
    else:
        axes[_time_axis(axes)] = times
    seed = request.seed if request.functions()[1] is None else None
    return Sweep(axes, columns, times, seed, tuple(notes))
