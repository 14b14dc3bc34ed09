"""The distribution in time: by uniformisation, in which no term is negative."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.simulation.markov import kernels
from symepi.simulation.markov.space import Chain
from symepi.simulation.ode.integrate import corners

_LARGEST_DENSE = 1500
_JUMPS_A_WINDOW = 1500
#: States visited: after this many the rest is forecast, and with so many it would take hours.
_FORECAST_AFTER, _MOST_WORK = 2e9, 3e12


def _too_long(chain: Chain, end: float) -> InputError:
    return InputError(
        f"following {len(chain.states):,} states up to t = {end:g} would take hours",
        "Stop earlier, or lower the size. For late times see: symepi distribution --help",
    )


def _poisson(mean: float) -> Array:
    jumps = np.arange(int(mean + 8.5 * np.sqrt(mean) + 12))
    weights = np.exp(jumps * np.log(mean) - mean - gammaln(jumps + 1))
    return weights / weights.sum()


def _uniformised(chain: Chain, times: Array) -> Iterator[Array]:
    """The clock is only as fast as the states that hold any probability need."""
    now, work, fastest = chain.start(), 0, float(chain.exits.max())
    for t, until in itertools.pairwise(times):
        needed = 0.0
        while t < until and (busiest := chain.exits[now > kernels.NEGLIGIBLE].max()):
            clock = min(fastest, 1.3 * max(busiest, needed))
            later, ahead = np.zeros(len(now)), min(until, t + _JUMPS_A_WINDOW / clock)
            needed, visits = kernels.uniformise(
                now, chain.targets, chain.rates, chain.exits, clock, _poisson(clock * (ahead - t)),
                later,
            )  # fmt: skip
            work += visits + len(now) + 10_000
            if not needed:
                now, t = later, ahead
            if work > _FORECAST_AFTER and work * times[-1] > _MOST_WORK * t:
                raise _too_long(chain, times[-1])
        yield now


def _dense(chain: Chain, times: Array) -> Iterator[Array]:
    """For few states and long times: the matrix of a short step, squared again and again."""
    clock, step = float(chain.exits.max()), times[1]
    squarings = max(0, int(np.ceil(np.log2(clock * step))))
    jump = chain.flows().toarray() / clock + np.diag(1 - chain.exits / clock)
    matrix = np.zeros_like(jump)
    for weight in _poisson(clock * step / 2**squarings)[::-1]:
        matrix = matrix @ jump + weight * np.eye(len(jump))
    for _ in range(squarings):
        matrix[matrix < 1e-150] = 0  # denormal numbers are slow
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    now = chain.start()
    for _ in times[1:]:
        now = now @ matrix
        yield now


def _integrated(chain: Chain, times: Array) -> Iterator[Array]:
    """For rates that change in time: Runge-Kutta, restarted at each step in a rate."""
    from scipy.integrate import RK45

    rules, count = chain.rules, len(chain.states)
    present = chain.targets[:count] >= 0
    arrivals = chain.targets[:count][present]

    def change(t: float, now: Array) -> Array:
        rates = rules.rates(min(t, last), chain.states)
        likely = now[:count] > 1e-9
        rules.require_sound(t, chain.states[likely], rates[likely])
        flux = np.where(present & (rates > 0) & (rates < np.inf), rates, 0) * now[:count, None]
        net = np.bincount(arrivals, flux[present], len(now)).astype(float)
        net[:count] -= flux.sum(axis=1)
        return net

    now, work, last, first = chain.start(), 0, 0.0, 0.0
    branches = corners(rules.setup.model, rules.setup.parameters, times[-1])
    for t, until in itertools.pairwise(times):
        while t < until:
            if first <= t:
                last, first = next(branches)
            solver = RK45(change, t, now, min(first, until), times[-1] / 200, rtol=1e-8, atol=1e-14)
            while solver.status == "running":
                solver.step()
                work += 100 * len(now) + 100_000
                if work > _FORECAST_AFTER and work * times[-1] > _MOST_WORK * solver.t:
                    raise _too_long(chain, times[-1])
            if solver.status == "failed":
                raise InputError(
                    f"the master equation cannot be followed beyond t = {solver.t:g}",
                    "Look for a rate that diverges there.",
                )
            now, t = solver.y, solver.t
        yield np.maximum(now, 0)


def evolve(chain: Chain, times: Array) -> Iterator[Array]:
    """The probabilities of the states, and of the losses, at each of some even times from 0."""
    yield chain.start()
    count, jumps = len(chain.targets), chain.exits.max() * times[-1]
    if chain.rules.setup.model.depends_on_time:
        yield from _integrated(chain, times)
    elif count <= _LARGEST_DENSE and jumps > count**2 + count * len(times):
        yield from _dense(chain, times)
    else:
        yield from _uniformised(chain, times)
