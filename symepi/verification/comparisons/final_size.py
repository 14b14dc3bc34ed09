"""The end of a major outbreak, against exact runs from two infected individuals.

The bias of order 1/N is bounded through ε², the variance of the final susceptibles over the square
of their fall, which also grows as the threshold nears. Where few are left, their variance in
excess of a Poisson count's matters instead. The size is chosen to keep both small.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from symepi.codegen.compiled.kernels import Array
from symepi.derivation.outbreak.variance import first_susceptibles
from symepi.derivation.reading.infection import infection
from symepi.verification.comparisons._outbreaks import Outbreaks, mean_row, seeded_start
from symepi.verification.rows import Row, Skipped
from symepi.verification.trial import Trial, at_size

TITLE = "the final size and its variance"
ORDER = 40

_SEED = 2
_MAJOR = 20_000  # outbreaks, which give the variance to 1%
_EVENTS = 5e8
_NOISE = 3e-4  # the ε² aimed at
#: The relative bias allowed, in units of ε². SIR's master equation, at R0 1.5 to 5, shows 27.
_BIAS = 40
_MOST_CLASSES = 5


@dataclass(frozen=True)
class Ends:
    size: float
    noise: float
    started: int
    #: (run, class and then cases) at the end of the major outbreaks.
    major: Array
    #: The same runs' total of the first susceptibles.
    susceptibles: Array


def ends(trial: Trial) -> Ends:
    return trial.derived.remember(("ends", trial.seed, trial.effort), lambda: _ends(trial))


def _ends(trial: Trial) -> Ends:
    plan, watched = Outbreaks.of(trial), first_susceptibles(trial.derived)
    before = [trial.value(f"disease_free.{x}") for x in watched]
    left, chi = sum(trial.value(f"final.{x}") for x in watched), trial.value("final_size_variance")
    excess = (chi - left) / left**2 if left > 1e-6 * sum(before) else 0
    noise = max(chi / ((sum(before) - left) ** 2 or 1), excess / 20, 1 / min(before))
    budget = _EVENTS * trial.effort
    size = trial.round_size(min(noise / _NOISE, budget / (1000 * plan.events)))
    if noise / size > 0.005:
        raise Skipped("a population large enough for the theory would take too long to simulate")
    start, wanted = seeded_start(trial.derived, _SEED / size), budget / (size * plan.events)
    first = plan.run(start, size, 1000).paths
    assert first is not None
    half = first[:, -1, -1].max() / 2
    share = (first[:, -1, -1] > half).mean()
    if share < 0.01:
        raise Skipped("almost no run had a major outbreak")
    runs = int(min(wanted, _MAJOR * max(1, trial.effort)) / share)
    paths = plan.run(start, size, runs, 1).paths
    assert paths is not None
    major = paths[paths[:, -1, -1] > half, -1]
    columns = [trial.model.classes.index(x) for x in watched]
    return Ends(size, noise / size, runs, major, major[:, columns].sum(axis=1))


def rows(trial: Trial) -> Iterator[Row]:
    found, infected = ends(trial), infection(trial.derived).infected
    method = (
        f"The end of an outbreak: the {len(found.major)} of {found.started} runs from {_SEED} "
        f"infected that had over half the largest number of cases, {at_size(found.size)}. The "
        f"relative bias is allowed {_BIAS * found.noise:.2g}."
    )

    def row(name: str, samples: Array) -> Row:
        prediction = trial.value(name)
        return mean_row(name, prediction, samples, _BIAS * found.noise * abs(prediction), method)

    healthy = [(i, x) for i, x in enumerate(trial.model.classes) if x not in infected]
    for i, x in healthy[:_MOST_CLASSES]:
        amount, least = row(f"final.{x}", found.major[:, i]), 1 / found.size
        if amount.prediction > 5 * least or amount.estimate > 5 * least:
            yield replace(amount, allowance=amount.allowance + _SEED * least)
    yield row("final_size", found.major[:, -1])
    yield row("order_parameter", found.major[:, -1])
    if found.susceptibles.mean() * found.size > 1:
        centred = found.susceptibles - found.susceptibles.mean()
        yield row("final_size_variance", found.size * centred**2)
