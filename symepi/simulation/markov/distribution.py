"""Exact distributions from the master equation."""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
import sympy as sp

from symepi.codegen.compiled.kernels import Array, parameter_values
from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.fixed_points import infected_classes
from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.outbreak.start import infected_hosts
from symepi.derivation.reading.infection import gain, infection
from symepi.errors import InputError, NotDerivable, suggest
from symepi.model import Model
from symepi.simulation.markov.absorption import Absorption, never_ends
from symepi.simulation.markov.evolve import evolve
from symepi.simulation.markov.space import Chain, Rules, build, truncated, truncation_note
from symepi.simulation.setup import Setup, size_of, start_of
from symepi.simulation.tables import labels

_WITHOUT_CLASSES = ("final-size", "extinction-time")
KINDS = (*_WITHOUT_CLASSES, "final", "quasi-stationary", "state")


@dataclass(frozen=True)
class Distribution:
    """Row k of `counts` holds head counts in the order of `columns`, with `probabilities[k]`."""

    columns: tuple[str, ...]
    counts: Any = field(repr=False)
    probabilities: Array = field(repr=False)
    #: The mean and sd of the time to extinction: from the start or from quasi-stationarity.
    mean_time: float | None = None
    sd_time: float | None = None
    truncation_error: float = 0.0
    notes: tuple[str, ...] = ()

    def to_csv(self, file: IO[str]) -> None:
        """Write the table that `symepi distribution` prints."""
        writer = csv.writer(file, lineterminator="\n")
        if not self.columns:
            writer.writerows([("mean", "sd"), (f"{self.mean_time:.12g}", f"{self.sd_time:.12g}")])
            return
        writer.writerow([*labels(["probability"], self.columns)[1:], "probability"])
        rows = zip(self.counts.tolist(), self.probabilities, strict=True)
        writer.writerows([*counts, f"{probability:.12g}"] for counts, probability in rows)


@dataclass(frozen=True)
class _Solved:
    chain: Chain
    probabilities: Array
    times: tuple[float | None, float | None] = (None, None)


def _marginal(solved: _Solved, columns: list[int]) -> tuple[Any, Array]:
    probabilities = solved.probabilities[: len(solved.chain.states)]
    counts = solved.chain.states[probabilities > 0][:, columns]
    if not columns:
        return counts[:0], np.zeros(0)
    distinct, row = np.unique(counts, axis=0, return_inverse=True)
    return distinct, np.bincount(row.ravel(), probabilities[probabilities > 0]).astype(float)


def _until_extinct(chain: Chain, infected: list[int], *, reflect: bool) -> Absorption:
    """The chain stopped when nobody is infected; without infection, when nothing can happen."""
    count = len(chain.states)
    over = np.ones(len(chain.targets), bool)
    over[:count] = ~chain.states[:, infected].any(axis=1) if infected else chain.exits[:count] == 0
    stopped = chain.without(over[:, None] | (reflect & (chain.targets >= count)))
    stuck = stopped.states[stopped.exits[: len(stopped.states)] == 0]
    if stuck[:, infected].any() or not (len(stuck) or not reflect and len(chain.cutoffs.caps)):
        raise never_ends()
    return Absorption(stopped)


def _at_time(chain: Chain) -> tuple[_Solved, Array]:
    *_, last = evolve(chain, chain.rules.setup.times)
    return _Solved(chain, last), last[len(chain.states) :]


def _at_extinction(chain: Chain, infected: list[int]) -> tuple[_Solved, Array]:
    process = _until_extinct(chain, infected, reflect=False)
    start = process.chain.start()
    ends = process.outcome(start, process.stays(start))
    return _Solved(process.chain, ends), ends[len(process.chain.states) :]


def _lifetime(chain: Chain, infected: list[int], settled: bool) -> _Solved:
    process = _until_extinct(chain, infected, reflect=True)
    if not settled:
        stays = process.stays(process.chain.start())
        return _Solved(process.chain, stays / (stays.sum() or 1), process.duration(stays))
    if not process.has_cycles:
        raise InputError(
            "no state is ever visited twice before extinction, so nothing is quasi-stationary",
            "Ask for --of final-size or --of extinction-time.",
        )
    probabilities, mean = process.quasi_stationary()
    return _Solved(process.chain, probabilities, (mean, mean))


def _with_lifetime(chain: Chain, infected: list[int], settled: bool) -> tuple[_Solved, Array]:
    """Moves beyond a cutoff are barred. Its error is what changes if it is a tenth lower."""
    solved, cutoffs = _lifetime(chain, infected, settled), chain.cutoffs
    errors, lowest = np.zeros(len(cutoffs.caps)), cutoffs.weights @ chain.rules.start
    for k in np.unique(chain.targets[chain.targets >= len(chain.states)]) - len(chain.states):
        caps = cutoffs.caps.copy()
        caps[k] = max(lowest[k], int(0.9 * caps[k]))
        beyond = solved.chain.states @ cutoffs.weights[k] >= caps[k]
        errors[k] = solved.probabilities[: len(beyond)][beyond].sum()
        if errors[k] < 1e-3 and solved.times[0]:
            lower = _lifetime(build(chain.rules, replace(cutoffs, caps=caps)), infected, settled)
            errors[k] = max(errors[k], abs((lower.times[0] or 0) / solved.times[0] - 1))
    return solved, errors


def _counter(derived: Derivation) -> list[int]:
    try:
        found = infection(derived)
    except NotDerivable as refusal:
        raise InputError(f"there are no cases to count: {refusal}", "Ask for --of final.") from None
    numbered = enumerate(derived.model.reactions)
    return [gain(r, found.infected) * (i in found.new) for i, r in numbered]


def _solve(setup: Setup, of: str, shown: Sequence[sp.Symbol]) -> Distribution:
    model, derived = setup.model, Derivation(setup.model)
    ignored = set(model.classes).difference(
        active_classes(derived), infected_classes(derived), shown
    )
    rules = Rules.of(setup, ignored, _counter(derived) if of == "final-size" else None)
    infected = [model.classes.index(x) for x in infected_classes(derived)]
    meaning = "the probability of passing a cutoff, which the table lacks"
    if of == "state":
        solved, chain, error = truncated(rules, _at_time)
    elif of in ("final", "final-size"):
        solved, chain, error = truncated(rules, lambda chain: _at_extinction(chain, infected))
    else:
        settled = of == "quasi-stationary"
        solved, chain, error = truncated(rules, lambda c: _with_lifetime(c, infected, settled))
        meaning = "an estimate, from the relative change when a cutoff is a tenth lower"
    columns = [len(model.classes)] if of == "final-size" else list(map(model.classes.index, shown))
    counts, probabilities = _marginal(solved, columns)
    notes = [*setup.notes, truncation_note(chain, error, meaning)]
    if of == "final-size":
        seed = sum(rules.start[model.classes.index(x)] for x in infected_hosts(derived))
        counts += seed
        notes.append(f"The cases include the {seed} infected at the start, and any reinfections.")
    elif of == "quasi-stationary":
        notes.append(
            f"From this distribution the mean time to extinction is {solved.times[0]:.9g}."
        )
    names = tuple(rules.names[i] for i in columns)
    return Distribution(names, counts, probabilities, *solved.times, error, tuple(notes))


def distribution(
    model: Model,
    of: str,
    classes: Sequence[str] | None,
    until: float | None,
    size: float | None,
    cutoff: int | None,
) -> Distribution:
    if of not in KINDS:
        raise InputError(f'there is no distribution "{of}"', suggest(of, KINDS, "distributions"))
    if (of == "state") != (until is not None):
        raise InputError(
            "a time goes with the state, and only with it", "Give --of state --until T."
        )
    for name, number in (("until", until), ("size", size)):
        if number is not None and not (number > 0 and math.isfinite(number)):
            raise InputError(f"{name} is {number}", "Give a number above 0.")
    of_classes = of not in _WITHOUT_CLASSES
    if classes is not None and not of_classes:
        raise InputError(f"the {of} has no classes to choose from", "Leave the classes out.")
    if model.depends_on_time and of != "state":
        raise InputError("the rates change in time", "Give --of state --until T.")
    names = [classes] if isinstance(classes, str) else classes
    shown = list(dict.fromkeys(map(model.class_named, names))) if names else list(model.classes)
    parameters, (start, notes) = parameter_values(model), start_of(model)
    times, size = np.array([0, until or 1.0]), size or size_of(model, start)
    setup = Setup(model, times, parameters, start, size, cutoff=cutoff, notes=notes)
    return _solve(setup, of, shown if of_classes else [])
