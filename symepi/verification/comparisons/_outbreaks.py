"""Exact runs of whole outbreaks, for the comparisons and the figures that read them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Undefined
from symepi.codegen.compiled.kernels import Array
from symepi.derivation.derivation import Derivation
from symepi.derivation.invasion.linearisation import linearisation
from symepi.derivation.outbreak.path import path_at
from symepi.derivation.outbreak.start import require_ending
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import gain, infection
from symepi.model import Model
from symepi.simulation.result import Result
from symepi.simulation.setup import amounts_of
from symepi.simulation.simulate import simulate
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial

CASES = sp.Symbol("#cases")  # no user's name can look like this


def counting(derived: Derivation) -> Model:
    """The model with a last class that counts the new cases."""
    model, found = derived.model, infection(derived)
    reactions = tuple(
        replace(r, products={**r.products, CASES: gain(r, found.infected)}) if i in found.new else r
        for i, r in enumerate(model.reactions)
    )
    return replace(model, classes=(*model.classes, CASES), reactions=reactions, outputs={})


def started(model: Model, start: Array) -> Model:
    return replace(model, initial=dict(zip(model.classes, map(sp.Rational, start), strict=False)))


def seeded_start(derived: Derivation, amount: float) -> Array:
    """The disease-free state, with some of the fullest class moved to where infections begin."""
    model, linear = derived.model, linearisation(derived)
    start = amounts_of(model, disease_free(derived).state, "the disease-free amount")
    entry = linear.classes[linear.entry_rows[0]]
    new = (model.reactions[i] for i in infection(derived).new)
    hosts = [model.classes.index(x) for r in new if entry in r.produced for x in r.consumed]
    if hosts:
        start[max(hosts, key=start.__getitem__)] -= amount
    start[model.classes.index(entry)] += amount
    return start


def mean_row(name: str, prediction: float, samples: Array, allowance: float, method: str) -> Row:
    error = float(samples.std(ddof=1) / np.sqrt(len(samples)))
    return Row(name, prediction, float(samples.mean()), error, allowance, method)


@dataclass(frozen=True)
class Outbreaks:
    """How to run outbreaks to their end."""

    trial: Trial
    until: float
    #: The disease-free total, and the events of one outbreak for each unit of size.
    population: float
    events: float

    @classmethod
    def of(cls, trial: Trial, *, seeded: bool = False) -> Outbreaks:
        derived = trial.derived
        require_ending(derived)
        if not seeded and trial.value("growth_rate") <= 0:
            raise Skipped("a small seed dies out at these values")
        try:
            path = path_at(derived, seeded, trial.model.values)
        except Undefined as error:
            raise Skipped(str(error)) from None
        if not path.ends or len(path.times) < 2:
            raise Skipped("at these values no outbreak runs its course and ends")
        return cls(trial, path.times[-1], path.scale, path.events())

    def run(
        self,
        start: Array,
        size: float,
        runs: int,
        number: int = 0,
        until: float = 0,
        points: int = 2,
    ) -> Result:
        model, seed = started(counting(self.trial.derived), start), self.trial.seed + 7919 * number
        return simulate(
            model, until=until or self.until, points=points, runs=runs, size=size, seed=seed
        )
