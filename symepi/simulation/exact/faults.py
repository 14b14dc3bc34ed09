"""Why a run cannot go on, in the terms of the model."""

from __future__ import annotations

import warnings

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.simulation.exact.job import Job, Moment, Status

#: A run that would take more events than this, which is hours, is refused.
MOST_EVENTS = 1e12
#: A run is forecast when it has had this many events, and again at each eightfold.
_FIRST_FORECAST = 2**22
_FORECAST_STEPS = 1000


def _where(job: Job, moment: Moment, r: int) -> str:
    """The time, and the amounts that a reaction depends on."""
    model = job.setup.model
    reaction = model.reactions[r]
    used = reaction.rate.free_symbols | reaction.reactants.keys()
    amounts = zip(model.classes, moment.state / job.setup.size, strict=False)
    return ", ".join(
        [f"t = {moment.time:g}", *[f"{x} = {n:g}" for x, n in amounts if x in used][:8]]
    )


def _bad_rate(job: Job, moment: Moment) -> InputError:
    rates = job.rates(moment.time, moment.state)
    r = int(np.argmin(rates) if (rates < 0).any() else np.argmax(rates))  # NaN counts as largest
    reaction, rate = job.setup.model.reactions[r], rates[r] / job.setup.size
    if rate < 0:
        what = f"negative ({rate:g})"
        fix = "Keep it from falling below 0, as in max(0, ...), or give each direction a reaction."
    else:
        what = "undefined" if np.isnan(rate) else "infinite"
        fix = "Look for a division by zero, or the root or logarithm of a negative number."
    cause = f"the rate of {reaction} is {what} at {_where(job, moment, r)}"
    return InputError(cause, fix, reaction.place)


def _empty_source(job: Job, moment: Moment) -> InputError:
    model = job.setup.model
    reaction = model.reactions[moment.culprit]
    source = min(reaction.consumed, key=lambda x: moment.state[model.classes.index(x)])
    return InputError(
        f"the rate of {reaction} stays positive when {source} is empty, at t = {moment.time:g}",
        f"Make the rate vanish with {source}, for instance by a factor {source} or "
        f"min(1, {'' if job.setup.size == 1 else f'{job.setup.size:g}*'}{source}).",
        reaction.place,
    )


def _bad_jump(job: Job, moment: Moment) -> InputError:
    event, place = job.network.targets[moment.culprit]
    return InputError(
        f'at t = {moment.time:g} the event "{job.setup.model.events[event].name}" gives '
        f"{job.network.state[place]} a value that it cannot have",
        "A parameter is finite, and an amount is also at least 0.",
    )


def _stuck(job: Job, moment: Moment) -> InputError:
    return InputError(
        f"time does not advance beyond t = {moment.time:g}",
        "Look for events that set each other off, or a condition or rate that changes without end.",
    )


_EXPLANATIONS = {
    Status.BAD_RATE: _bad_rate,
    Status.EMPTY_SOURCE: _empty_source,
    Status.BAD_JUMP: _bad_jump,
    Status.STUCK: _stuck,
}


def _forecast(job: Job, moment: Moment) -> tuple[float, Array] | None:
    """The time and state at which the drift equations reach `MOST_EVENTS`, if they surely do."""
    from scipy.integrate import LSODA  # slow to import, and most jobs are over before this

    network = job.network
    entries = [(r, i, n) for r, change in enumerate(network.changes) for i, n in change]
    reactions, places, amounts = np.array(entries, np.int64).reshape(-1, 3).T

    def flow(t: float, y: Array) -> Array:
        rates = job.rates(moment.time + t, y[:-1])
        return np.append(np.bincount(places, amounts * rates[reactions], len(y) - 1), rates.sum())

    def triggers(t: float, y: Array) -> list[float]:
        return network.evaluate("triggers", moment.time + t, y[:-1], job.constants).tolist()

    start = np.append(moment.state, moment.fired)
    solver = LSODA(flow, 0.0, start, job.setup.times[-1] - moment.time, rtol=1e-4, atol=1e-3)
    held, busy = triggers(0.0, start), flow(0.0, start)[-1]
    for _ in range(_FORECAST_STEPS):
        time, state = solver.t, solver.y.copy()
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            exploding = flow(time, state)[-1] > 1e3 * busy
            return (moment.time + time, state[:-1]) if exploding else None
        if triggers(solver.t, solver.y) != held:
            break  # an event may change everything
        if solver.y[-1] > MOST_EVENTS:
            return moment.time + solver.t, solver.y[:-1]
        if solver.status == "finished":
            break
    return None


class Watch:
    """Turns a fault into an error, and refuses a run that would never end."""

    def __init__(self, job: Job) -> None:
        self._job, self._next_forecast = job, _FIRST_FORECAST

    def __call__(self, moment: Moment) -> None:
        if moment.status != Status.PAUSED:
            raise _EXPLANATIONS[moment.status](self._job, moment)
        if moment.fired >= self._next_forecast:
            self._next_forecast = 8 * moment.fired
            if reached := _forecast(self._job, moment):
                raise self._endless(moment, *reached)

    def _endless(self, moment: Moment, time: float, state: Array) -> InputError:
        model = self._job.setup.model
        rates = np.nan_to_num(self._job.rates(time, state))
        reaction = model.reactions[int(rates.argmax())]
        growth = (state / np.maximum(moment.state, 1))[: len(model.classes)]
        cause = f"one run would take over {MOST_EVENTS:g} events by t = {time:.3g}"
        if (
            growth.max() > 100
            and rates.sum() > 100 * self._job.rates(moment.time, moment.state).sum()
        ):
            cause = f"{model.classes[int(growth.argmax())]} explodes: {cause}"
        return InputError(
            f"{cause}, most of them {reaction}",
            "Stop earlier, lower the size, or use the method ode, lna or langevin.",
            reaction.place,
        )
