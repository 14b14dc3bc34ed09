"""What a simulation returns, and its tables."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError, suggest
from symepi.simulation.tables import NUMBER, header_line, labels, run_lines

_NUMBERS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Result:
    """Amounts in the units of the classes. The last axis of each array follows `columns`."""

    method: str
    times: Array
    columns: tuple[str, ...]
    #: (time, column): the solution, or the mean over runs.
    mean: Array
    #: (time, column), where the method has noise.
    sd: Array | None = None
    #: (run, time, column), unless only a summary was asked for.
    paths: Array | None = None
    #: (time, class, class), from `lna`: the covariance times `size`.
    chi: Array | None = None
    size: float | None = None
    seed: int | None = None
    #: From `master`: the probability that was lost beyond the cutoffs.
    truncation_error: float | None = None
    #: What was inferred, rounded or truncated.
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        runs = "" if self.paths is None else f"{len(self.paths)} runs, "
        span = f"{len(self.times)} times up to {self.times[-1]:g}"
        return f"<Result of {self.method}: {runs}{span}, {', '.join(self.columns)}>"

    def __getitem__(self, column: str) -> Array:
        """One column: (run, time) where there are paths, and else the mean over time."""
        if column not in self.columns:
            raise InputError(
                f'there is no column "{column}"', suggest(column, self.columns, "columns")
            )
        return (self.mean if self.paths is None else self.paths)[..., self.columns.index(column)]

    def to_csv(self, file: IO[str]) -> None:
        """Write the table that `symepi simulate` prints."""
        if self.paths is None:
            names, table = summary_table(self)
            file.write(header_line(labels(["time"], names)))
            np.savetxt(file, np.column_stack([self.times, table]), fmt=NUMBER, delimiter=",")
            return
        file.write(header_line(labels(["run", "time"], self.columns)))
        stride = max(1, _NUMBERS_AT_ONCE // self.paths[0].size)
        for first in range(0, len(self.paths), stride):
            file.write(run_lines(first, self.times, self.paths[first : first + stride]))

    def to_pandas(self) -> Any:
        """The same table as a DataFrame."""
        frame = optional("pandas").DataFrame
        if self.paths is None:
            names, table = summary_table(self)
            return frame(np.column_stack([self.times, table]), columns=labels(["time"], names))
        runs, names = np.arange(len(self.paths)), labels(["run", "time"], self.columns)[2:]
        rows = frame(self.paths.reshape(-1, len(self.columns)), columns=names)
        rows.insert(0, "time", np.tile(self.times, len(runs)))
        rows.insert(0, "run", np.repeat(runs, len(self.times)))
        return rows

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each column, over `time`, and `run` if there are paths."""
        xarray = optional("xarray")
        if self.paths is None:
            return xarray.Dataset.from_dataframe(self.to_pandas().set_index("time"))
        names = labels(["run", "time"], self.columns)[2:]
        data = {name: (("run", "time"), self.paths[..., k]) for k, name in enumerate(names)}
        return xarray.Dataset(data, {"run": np.arange(len(self.paths)), "time": self.times})


def summary_table(result: Result) -> tuple[list[str], Array]:
    """The names, and (time, name): each column, or its mean and sd where there is noise."""
    if result.sd is None:
        return list(result.columns), result.mean
    names = [f"{name}-{what}" for name in result.columns for what in ("mean", "sd")]
    return names, np.stack([result.mean, result.sd], axis=-1).reshape(len(result.times), -1)


def optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{name} is not installed", 'Install symepi with the extra "tables".'
        ) from None
