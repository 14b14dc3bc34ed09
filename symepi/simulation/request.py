"""What is asked of a simulation apart from its model, checked once."""

from __future__ import annotations

import importlib
import math
import numbers
import secrets
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from symepi._support import module_names, whole
from symepi.codegen.compiled.kernels import parameter_values
from symepi.errors import InputError, suggest
from symepi.model import TIME, Model
from symepi.simulation.setup import Options, Setup, size_of, start_of

_METHODS = "symepi.simulation.methods"
_WHOLE = {"points": (2, 10**7), "runs": (1, 10**12), "seed": (0, 2**63 - 1)}


def _positive(name: str, value: Any) -> None:
    if not (isinstance(value, numbers.Real) and 1e-300 <= float(value) < math.inf):
        raise InputError(f"{name} is {value}", "Give a number above 0.")


@dataclass(frozen=True)
class Request(Options):
    """The options, and what becomes part of a `Setup` only once it is settled."""

    until: float
    points: int = 101
    method: str = "ssa"
    size: float | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.method not in (known := module_names(_METHODS)):
            cause = f'there is no method "{self.method}"'
            raise InputError(cause, suggest(self.method, known, "methods"))
        for name in ("until", "size", "step"):
            if name == "until" or getattr(self, name) is not None:
                _positive(name, getattr(self, name))
        if self.seed is None:
            object.__setattr__(self, "seed", secrets.randbits(32))
        for name, (low, high) in _WHOLE.items():
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))
        self._refuse_idle_options()

    def _refuse_idle_options(self) -> None:
        """An option that would be ignored is taken for a mistake."""
        if self.step is not None and self.method not in ("discrete", "langevin"):
            cause = f"the method {self.method} has no time step"
            raise InputError(cause, "Leave out --step, or use discrete or langevin.")
        if self.cutoff is not None and self.method != "master":
            cause = f"the method {self.method} has no cutoff"
            raise InputError(cause, "Leave out --cutoff, or use master.")
        placed = not (isinstance(self.sites, str) and self.sites == "random")
        if self.lattice is None and (self.side is not None or self.per_edge or placed):
            cause = "--side, --per-edge and --sites describe a lattice, but there is none"
            raise InputError(cause, "Add --lattice square, or leave them out.")
        if self.lattice is not None and self.size is not None:
            raise InputError("a lattice sets the size itself", "Give --side in place of --size.")

    def functions(self) -> tuple[Any, Any]:
        """The method's `prepare` if it is stochastic, and its `solve` if it is not."""
        if self.lattice is not None:
            lattices = importlib.import_module("symepi.simulation.lattice.methods")
            return lattices.preparer(self.method), None
        module = importlib.import_module(f"{_METHODS}.{self.method}")
        return getattr(module, "prepare", None), getattr(module, "solve", None)

    def summary_notes(self) -> list[str]:
        if self.runs == 1 and self.functions()[0] is not None:
            return ["This summarises a single run, so every sd is 0. Give more with --runs."]
        return []

    def setup(self, model: Model) -> Setup:
        parameters, (start, notes) = parameter_values(model), start_of(model)
        given = {p.name for p in model.sketch.values.keys() - set(model.sketch.parameters)}
        notes += [
            f"{x}_0 sets the start of the exact chain only. A simulation starts from [initial]."
            for x in model.classes
            if f"{x}_0" in given
        ]
        if TIME in model.values:
            notes.append("A simulation starts at t = 0, whatever value t was given.")
        if self.runs > 1 and self.functions()[0] is None:
            notes.append(f"The method {self.method} draws no runs, so --runs has no effect.")
        return Setup(
            model,
            np.linspace(0, float(self.until), self.points),
            parameters,
            start,
            size=self.size or size_of(model, start),
            seed=self.seed or 0,
            notes=notes,
            **{option.name: getattr(self, option.name) for option in fields(Options)},
        )
