"""The fixed-step scheme of Tomé and de Oliveira (arXiv:2009.03409, section II B).

In each step τ one reaction is chosen in proportion to its constant k_r, and is carried out with
the product of its reactants' fractions, where τ N Σ k_r = 1. So reaction r happens with the
probability τ N w_r, and that is how it is drawn here, for any rate. While the rates stand still,
the idle steps before the next event are geometric in number, and are drawn all at once.
"""

from __future__ import annotations

import numpy as np
import sympy as sp

from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.algebra.rational.tidy import terms
from symepi.codegen import program
from symepi.codegen.compiled.kernels import Array, interpreted
from symepi.derivation.derivation import Derivation
from symepi.derivation.outbreak.start import rates_at_totals
from symepi.simulation import stepping
from symepi.simulation.setup import Batch, Setup

#: Where the rates have no known bound: the chance of an event in a step, at the busiest time.
_CHANCE, _CHANCE_IF_TIMED = 1e-3, 0.05
#: The relative error that is allowed in the integral of a rate over time.
_TIMED_ERROR = 1e-2

_SOURCE = """

@compiled
def run(paths, cursor, x, stream, seed, first, work, p, size, start, step, marks, timed, least,
        places, changes, needs, takes):
    k, filled, done = cursor[0], cursor[1], cursor[2]
    w, n = np.empty(len(places)), np.rint(x * size)
    while k < len(paths):
        if filled == 0 and done == 0:
            open_stream(seed, first + k, stream)
            n[:], x[:] = start, start / size
        while filled < len(marks):
            if work <= 0 and done > 0:
                cursor[0], cursor[1], cursor[2] = k, filled, done
                return PAUSED, -1, 0.0
            work -= 1
            rates(done * step, x, p, w)
            for row in range(len(least)):
                if n[least[row, 1]] < least[row, 2]:
                    w[least[row, 0]] = 0.0
            status, culprit = sound(x, w, needs, takes)
            total = w.sum()
            chance = total * size * step
            if status != DONE or chance > 1.0 + 1e-9:
                return (status if status != DONE else STEP_TOO_LONG), culprit, done * step
            happens, idle = chance > 0.0, 0.0
            if timed:
                happens = uniform(stream) < chance
            elif chance < 1.0:
                idle = math.log(uniform(stream)) / math.log1p(-chance) if happens else np.inf
            done += int(min(idle, 2.0 * marks[-1] + 1)) + 1
            while filled < len(marks) and marks[filled] < done:
                paths[k, filled] = x
                filled += 1
            if happens:
                pick, r = uniform(stream) * total, 0
                for candidate in range(len(w)):
                    if w[candidate] > 0.0 and pick >= 0.0:
                        r = candidate
                    pick -= w[candidate]
                for j in range(places.shape[1]):
                    n[places[r, j]] += changes[r, j]
                    x[places[r, j]] = n[places[r, j]] / size
        k, filled, done = k + 1, 0, 0
    return DONE, -1, 0.0
"""


def _sum_of_constants(setup: Setup) -> float | None:
    """Σ k_r: a bound on the total rate, if the population cannot grow and the rates are plain."""
    model, counts = setup.model, setup.counts()
    if model.depends_on_time or any(sum(r.change.values()) > 0 for r in model.reactions):
        return None
    state = {x: sp.Rational(n / setup.size) for x, n in zip(model.classes, counts, strict=True)}
    full, bound = dict.fromkeys(model.classes, sp.Add(*state.values())), 0.0
    for term in (t for rate in rates_at_totals(Derivation(model), state) for t in terms(rate)):
        if not term.is_polynomial(*model.classes) or any(
            base.has(*model.classes) and not base.is_Symbol for base in term.as_powers_dict()
        ):
            return None
        try:
            bound += max(0.0, float(evaluate(term, {**model.values, **full})))
        except Undefined:
            return None
    return bound or None


def choose_step(setup: Setup) -> tuple[float, str]:
    """The step, and where it comes from."""
    if setup.step is not None:
        return setup.step, "as given"
    if bound := _sum_of_constants(setup):
        return 1 / (setup.size * bound), "one over the size times the sum of the rate constants"
    rates = interpreted(setup.model, program.rates(setup.model))
    with np.errstate(all="ignore"):
        totals = [
            np.nansum(np.abs(rates(t, x, setup.parameters)))
            for t, x in zip(*stepping.pilot(setup), strict=True)
        ]
    busiest = max(setup.size * max(totals), 100 / setup.times[-1])
    chance = _CHANCE_IF_TIMED if setup.model.depends_on_time else _CHANCE
    return chance / busiest, "chosen along the drift equations, since the rates have no known bound"


def prepare(setup: Setup) -> Batch:
    model = setup.model
    run, (step, origin) = stepping.kernel(model, _SOURCE), choose_step(setup)
    stepping.require_few_steps(setup, step, 1e11 if model.depends_on_time else 1e18)

    def beginnings(length: float) -> tuple[Array, Array]:
        count = int(setup.times[-1] / length * (1 + 1e-12))
        return np.arange(count, dtype=float) * length, np.full(count, length)

    step = stepping.step_for_pulses(setup, step, beginnings, _TIMED_ERROR)
    setup.notes.append(
        f"The time step is {step:.6g}: {origin}. The order of events is exact, but their timing "
        "only tends to that of the master equation as --step shrinks."
    )
    marks = np.floor(setup.times / step * (1 + 1e-12)).astype(np.int64)
    least = [
        (r, model.classes.index(x), needed)
        for r, reaction in enumerate(model.reactions)
        for x, needed in reaction.reactants.items()
        if needed > 1
    ]
    return stepping.batches(
        setup, run, step, setup.counts().astype(float), float(step), marks, model.depends_on_time,
        np.array(least, np.int64).reshape(-1, 3), *stepping.tables(model),
    )  # fmt: skip
