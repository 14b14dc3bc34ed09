"""The master equation, solved on every state that the start can reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.simulation.markov.evolve import evolve
from symepi.simulation.markov.space import TOLERABLE, Chain, Rules, truncated, truncation_note
from symepi.simulation.outputs import column_names, with_outputs
from symepi.simulation.result import Result
from symepi.simulation.setup import Setup


def _moments(chain: Chain) -> tuple[Array, Array]:
    """The means and sds as (time, 2, column), given that no cutoff is passed; and the losses."""
    setup, count = chain.rules.setup, len(chain.states)
    table = np.full((len(setup.times), 2, len(column_names(setup.model))), np.nan)
    for k, probabilities in enumerate(evolve(chain, setup.times)):
        lost, held = probabilities[count:], np.flatnonzero(probabilities[:count] > 0)
        if setup.cutoff is None and lost.sum() > TOLERABLE:
            break  # the cutoffs will be raised
        if not len(held):
            raise InputError(
                f"by t = {setup.times[k]:g} all the probability has passed the cutoff",
                "Raise the cutoff, or leave it out.",
            )
        now = replace(setup, times=setup.times[k : k + 1])
        amounts = chain.states[held, None, :] / setup.size
        columns = with_outputs(now, amounts, setup.model.classes)[:, 0]
        weights = probabilities[held] / probabilities[held].sum()
        mean = columns[0] + weights @ (columns - columns[0])  # exact for what does not vary
        table[k] = mean, np.sqrt(weights @ (columns - mean) ** 2)
    return table, lost


def solve(setup: Setup) -> Result:
    table, chain, error = truncated(Rules.of(setup), _moments)
    meaning = "the probability of passing a cutoff by the last time; the moments are of the rest"
    return Result(
        "master", setup.times, column_names(setup.model), table[:, 0], table[:, 1], size=setup.size,
        truncation_error=error, notes=(truncation_note(chain, error, meaning),),
    )  # fmt: skip
