"""The states that a model can reach in head counts, and the rates between them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from symepi.codegen.compiled.cache import load_module
from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.model.reaction import Reaction, vanishes
from symepi.simulation.exact.arrays import ARRAYS
from symepi.simulation.exact.faults import Watch
from symepi.simulation.exact.job import Job, Moment, Status
from symepi.simulation.markov import kernels
from symepi.simulation.setup import Setup

T = TypeVar("T")

MOST_STATES = 2_000_000
_MOST_BYTES = 1.2e9
#: Cutoffs are raised until the truncation error is below `TOLERANCE`. If the states run out first,
#: a result is still given if its error is below `TOLERABLE`.
TOLERANCE, TOLERABLE = 1e-9, 1e-4
_GROWTH = 1.4


class TooManyStates(InputError):
    """Raised while the states are being counted, before any generator or distribution exists."""


def _least(reaction: Reaction, x: sp.Symbol) -> int:
    """The least count of a class at which a reaction can happen."""
    named = reaction.reactants.get(x, 0)
    if x in reaction.consumed or named > 1:
        return named
    return int(reaction.rate.has(x) and vanishes(reaction.rate, {x}))


@dataclass(frozen=True)
class Rules:
    """The moves on the followed counts: the classes, and perhaps last a counter of events."""

    setup: Setup
    job: Job
    start: Any
    changes: Any
    #: The least counts at which each reaction can happen.
    needs: Any
    names: tuple[str, ...]

    @classmethod
    def of(
        cls, setup: Setup, ignored: Collection[sp.Symbol] = (), counter: list[int] | None = None
    ) -> Rules:
        """`ignored` classes, on which nothing may depend, stay at their start."""
        model = setup.model
        if model.events:
            raise InputError("the master equation cannot follow events", "Use the method ssa.")
        job, pairs = Job.of(setup), [(r, x) for r in model.reactions for x in model.classes]
        shape = len(model.reactions), len(model.classes)
        changes = np.array([r.change.get(x, 0) * (x not in ignored) for r, x in pairs], np.int64)
        needs = np.array([_least(r, x) for r, x in pairs], np.int64)
        found = cls(
            setup, job, job.start.astype(np.int64), changes.reshape(shape), needs.reshape(shape),
            tuple(x.name for x in model.classes),
        )  # fmt: skip
        if counter is None:
            return found
        return replace(
            found,
            start=np.append(found.start, 0),
            changes=np.column_stack([found.changes, counter]),
            needs=np.column_stack([found.needs, np.zeros_like(counter)]),
            names=(*found.names, "cases"),
        )

    @cached_property
    def unbounded(self) -> Any:
        """Which counts some combination of reactions raises without lowering any other."""
        from scipy.optimize import linprog

        reactions, counts = self.changes.shape
        if (self.changes.sum(axis=1) <= 0).all():
            return np.zeros(counts, bool)
        best = linprog(
            np.append(np.zeros(reactions), -np.ones(counts)),
            np.hstack([-self.changes.T, np.eye(counts)]),
            np.zeros(counts),
            bounds=[(0, None)] * reactions + [(0, 1)] * counts,
        )
        return best.x[reactions:] > 0.5

    def rates(self, t: float, states: Any) -> Array:
        """Events per unit time by state and reaction, under the exact simulator's conventions."""
        programs, constants = load_module(self.job.network.source), self.job.constants
        counts = list(states[:, : len(self.setup.start)].T.astype(float))
        with np.errstate(all="ignore"):
            forcings = programs.forcings(ARRAYS, np.float64(t), None, constants)
            columns = programs.rates(ARRAYS, forcings, counts, constants)
        table = np.empty((len(states), len(columns)))
        for r, column in enumerate(columns):
            table[:, r] = column
        return table

    def require_sound(self, t: float, states: Any, rates: Array) -> None:
        """Refuse a rate that is negative, undefined, or positive when its source is empty."""
        for r, change in enumerate(self.changes):
            drained = (states[:, change < 0] < -change[change < 0]).any(axis=1) & (rates[:, r] > 0)
            broken = ~((rates[:, r] >= 0) & (rates[:, r] < np.inf))
            for status, faulty in ((Status.BAD_RATE, broken), (Status.EMPTY_SOURCE, drained)):
                if faulty.any():
                    state = states[faulty.argmax(), : len(self.setup.start)].astype(float)
                    Watch(self.job)(Moment(status, t, state, 0, r))


@dataclass(frozen=True)
class Cutoffs:
    """Only states with `weights` @ counts <= `caps` are followed."""

    weights: Any
    caps: Any

    @classmethod
    def first(cls, rules: Rules) -> Cutoffs:
        """The user's cutoff; or a guess for each unbounded count, and for their sum."""
        unit, cutoff = np.eye(len(rules.start), dtype=np.int64), rules.setup.cutoff
        if cutoff is None:
            classes = rules.unbounded & (np.arange(len(unit)) < len(rules.setup.start))
            weights = np.vstack([unit[rules.unbounded], *([classes] if classes.sum() > 1 else [])])
            level = weights @ rules.start
            return cls(weights, (level + 6 * np.sqrt(level) + 12).astype(np.int64))
        if cutoff < 1:
            raise InputError(f"the cutoff is {cutoff}", "Give a whole number from 1.")
        for i in np.flatnonzero(rules.unbounded & (rules.start > cutoff))[:1]:
            raise InputError(
                f"{rules.names[i]} starts at {rules.start[i]}, above the cutoff of {cutoff}",
                "Raise the cutoff, or leave it out.",
            )
        weights = unit[rules.start <= cutoff]
        return cls(weights, np.full(len(weights), min(cutoff, 2**62)))

    def describe(self, rules: Rules) -> str:
        sums = (" + ".join(np.array(rules.names)[row > 0]) for row in self.weights)
        return ", ".join(f"{name} <= {cap}" for name, cap in zip(sums, self.caps, strict=True))


@dataclass(frozen=True)
class Chain:
    """State 0 is the start. After the `states` comes one more for each cutoff, for what is lost."""

    rules: Rules
    cutoffs: Cutoffs
    states: Any
    targets: Any
    rates: Array

    @cached_property
    def exits(self) -> Array:
        return self.rates.sum(axis=1)

    def start(self) -> Array:
        return np.append(1.0, np.zeros(len(self.targets) - 1))

    def flows(self) -> Any:
        """The sparse matrix of the rates from state to state."""
        present, size = self.targets >= 0, len(self.targets)
        starts = np.append(0, present.sum(axis=1).cumsum()).astype(np.int32)
        return sparse.csr_array((self.rates[present], self.targets[present], starts), (size, size))

    def without(self, moves: Any) -> Chain:
        """Less some moves, given as a mask, and less the states that are then out of reach."""
        targets, rates = np.where(moves, -1, self.targets), np.where(moves, 0.0, self.rates)
        chain = replace(self, targets=targets, rates=rates)
        kept = np.arange(len(targets)) >= len(self.states)
        kept[breadth_first_order(chain.flows(), 0, return_predecessors=False)] = True
        if kept.all():
            return chain
        numbers = np.append(kept.cumsum() - 1, -1).astype(np.int32)
        states = self.states[kept[: len(self.states)]]
        return replace(self, states=states, targets=numbers[targets[kept]], rates=rates[kept])


def _explore(rules: Rules, cutoffs: Cutoffs) -> tuple[Any, Any]:
    reactions, counts = rules.changes.shape
    most = int(min(MOST_STATES, _MOST_BYTES / (24 * counts + 48 * reactions + 100)))
    for room in (4096, 65536, most):
        states, table = np.empty((room, counts), np.int64), np.empty(2 * room + 1, np.int32)
        states[0] = rules.start
        given = (table, rules.changes, rules.needs, cutoffs.weights, cutoffs.caps)
        count = kernels.explore(states, *given, np.empty((0, reactions), np.int32))
        if count > 0:
            targets = np.full((count + len(cutoffs.caps), reactions), -1, np.int32)
            states = states[:count].copy()
            kernels.explore(states, *given, targets)
            return states, np.where(targets < -1, count - 2 - targets, targets)
    where = f"with {cutoffs.describe(rules)}, " if len(cutoffs.caps) else ""
    raise TooManyStates(
        f"{where}the master equation has more than {most:,} states, the most that fit in 2 GB",
        f"The start has {rules.start.sum():,} individuals. Lower the size or the start, give a "
        "--cutoff and accept its truncation error, or use the method ssa or lna.",
    )


def build(rules: Rules, cutoffs: Cutoffs) -> Chain:
    """The chain, with its rates at t = 0."""
    states, targets = _explore(rules, cutoffs)
    chain = Chain(rules, cutoffs, states, targets, np.zeros(targets.shape))
    chain.rates[: len(states)] = rules.rates(0.0, states)
    if rules.setup.model.depends_on_time:
        return chain
    standing = targets == np.arange(len(targets))[:, None]
    chain = chain.without((targets < 0) | standing | ~(chain.rates > 0))
    rules.require_sound(0.0, chain.states, rules.rates(0.0, chain.states))
    return chain


def truncated(rules: Rules, solve: Callable[[Chain], tuple[T, Array]]) -> tuple[T, Chain, float]:
    """Raise the cutoffs until the error is negligible: the solution, its chain, and that error.

    `solve` gives a solution, and the error that is due to each cutoff.
    """
    cutoffs, best = Cutoffs.first(rules), None
    while True:
        try:
            chain = build(rules, cutoffs)
            solution, errors = solve(chain)
        except TooManyStates:
            if best is None:
                raise
            return best
        if errors.sum() <= TOLERANCE or rules.setup.cutoff is not None:
            return solution, chain, float(errors.sum())
        best = (solution, chain, float(errors.sum())) if errors.sum() <= TOLERABLE else None
        tight = errors > max(TOLERANCE / len(errors), 1e-6 * errors.max())
        caps = np.where(tight, _GROWTH * cutoffs.caps, cutoffs.caps).astype(np.int64)
        cutoffs = replace(cutoffs, caps=caps)
        del chain, solution


def truncation_note(chain: Chain, error: float, meaning: str) -> str:
    count = f"The master equation has {len(chain.states):,} states"
    if not (chain.targets >= len(chain.states)).any() and not error:
        return f"{count}, and is not truncated."
    where = chain.cutoffs.describe(chain.rules)
    warning = " That is large: raise the cutoff." * (error > TOLERABLE)
    return f"{count}, with {where}. The truncation error is {error:.2g}: {meaning}.{warning}"
