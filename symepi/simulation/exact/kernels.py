"""The machine code that is generated for each model.

A kernel takes three arrays of reals and a word, and returns a word. The functions here emit the
body of one by running a printed program on symbolic values.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from symepi.simulation.exact.draws import Ahead
from symepi.simulation.exact.intervals import Interval, Intervals, ends
from symepi.simulation.exact.vectors import REAL, WORD, Lanes, Vector

Program = Callable[[Any, Any, Any, Any], list[Any]]
Changes = Sequence[Sequence[tuple[int, int]]]

#: The rows of the lanes' state. The stream has four, and what is drawn ahead has four.
STREAM, AHEAD = 0, 4
#: A lane stops when its time passes its halt. The counts come last, and then the old counts.
TIME, OLD_TIME, HALT, COUNTS = range(8, 12)
#: The rows of `thinned`'s `out`. After these come the triggers as they stand, and then the low
#: and high end of each forcing.
EXCESS, GAP, NEGATIVE, UNSETTLED, HELD = range(5)
#: The most steps in one call.
_BURST = 4096
#: What `moment` is asked for.
WINDOW, POINT = 0, 1
#: What `candidate` answers.
DROPPED, FIRED, UNUSABLE = range(3)


class Arguments(NamedTuple):
    state: ir.Value
    constants: ir.Value
    out: ir.Value
    word: ir.Value


class Memory:
    """Loads an entry where a program uses it."""

    def __init__(self, load: Callable[[ir.Value, int], Any], memory: ir.Value) -> None:
        self._load, self._memory = load, memory

    def __getitem__(self, index: int) -> Any:
        return self._load(self._memory, index)


def group_size(reactions: int) -> int:
    """Rates are summed within groups, and then the groups: in one order, whatever the path."""
    return max(8, math.isqrt(reactions))


def _running_sums(rates: Sequence[Vector]) -> list[Vector]:
    sums: list[Vector] = []
    size = group_size(len(rates))
    for first in range(0, len(rates), size):
        within = list(itertools.accumulate(rates[first : first + size]))
        sums += [sums[-1] + partial for partial in within] if sums else within
    return sums


def _fire(
    f: Lanes, counts: list[Vector], changes: Changes, sums: list[Vector], pick: Vector
) -> list[Vector]:
    """The counts after the first reaction whose running sum is above `pick`."""
    passed = [f.less_equal(partial, pick) for partial in sums[:-1]]
    steps, tables = [], [dict(change) for change in changes]
    for i, count in enumerate(counts):
        column = [table.get(i, 0) for table in tables]
        step = f.lift(column[0])
        for flags, (before, after) in zip(passed, itertools.pairwise(column), strict=True):
            if after != before:
                step = f.where(flags, after, step)
        steps.append(count + step if any(column) else count)
    return steps


class _Steps:
    """Opens a loop of steps in every lane, which `close` ends."""

    def __init__(self, f: Lanes, given: Arguments, classes: int) -> None:
        builder, self._f, self._given = f.builder, f, given
        first = [f.load(given.state, row) for row in (TIME, *range(COUNTS, COUNTS + classes))]
        first += [f.load(given.state, row) for row in range(AHEAD, TIME)]
        builder.function.attributes.alignstack = 64  # or else spilt vectors straddle cache lines
        entry, self._body = builder.block, builder.append_basic_block()
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self._phis = []
        for code in (WORD(0), *(value.code for value in first)):
            self._phis.append(builder.phi(code.type))
            self._phis[-1].add_incoming(code, entry)
        self._old_time, *carried = (Vector(f, phi) for phi in self._phis[1:])
        self.counts, self._ahead = carried[:classes], Ahead(*carried[classes:])

    def pick(self, total: Vector) -> Vector:
        return self._ahead.share * total

    def close(
        self, counts: list[Vector], total: Vector, calm: Vector, drained: Sequence[int]
    ) -> tuple[ir.Value, Vector]:
        """Go on until a lane whose bit is in `word` is not `calm`, halts or has a negative count.

        Returns a word with the bits of those lanes, and above bit 32 the steps taken; and the time.
        """
        f, builder, state = self._f, self._f.builder, self._given.state
        time = self._old_time + self._ahead.wait / total
        calm &= f.less_equal(time, f.load(state, HALT))
        for i in drained:
            calm &= f.less_equal(0, counts[i])
        stopped = builder.and_(f.bits(~calm), self._given.word)

        # This is `state`, but LLVM cannot tell, and so leaves the scarce registers to the counts.
        same = builder.gep(state, [builder.lshr(self._given.word, WORD(32))])
        stream = [f.load(same, STREAM + k, WORD) for k in range(4)]
        ahead = self._ahead.next(f, stream)
        for row, word in enumerate(stream, STREAM):
            f.store(state, row, word)

        taken, leave = builder.add(self._phis[0], WORD(1)), builder.append_basic_block()
        later = (taken, *(value.code for value in (time, *counts, *ahead)))
        for phi, code in zip(self._phis, later, strict=True):
            phi.add_incoming(code, self._body)
        due = builder.or_(stopped, builder.and_(taken, WORD(_BURST)))
        builder.cbranch(builder.icmp_unsigned("==", due, WORD(0)), self._body, leave)
        builder.position_at_end(leave)
        for row, value in enumerate([*ahead, time, self._old_time], AHEAD):
            f.store(state, row, value)
        for row, value in enumerate([*counts, *self.counts], COUNTS):
            f.store(state, row, value)
        return builder.or_(stopped, builder.shl(taken, WORD(32))), time


def direct(
    builder: ir.IRBuilder,
    given: Arguments,
    rates: Program,
    *,
    width: int,
    classes: int,
    changes: Changes,
    doubtful: Sequence[int],
    drained: Sequence[int],
) -> ir.Value:
    """`_Steps` of the direct method. A lane with an unusable rate stops, with the time NaN."""
    f = Lanes(builder, width)
    steps = _Steps(f, given, classes)
    constants = Memory(f.broadcast, given.constants)
    speeds = [f.lift(rate) for rate in rates(f, None, steps.counts, constants)]
    sums = _running_sums(speeds)
    counts = _fire(f, steps.counts, changes, sums, steps.pick(sums[-1]))
    checks = [f.less(sums[-1], math.inf), *(f.less_equal(0, speeds[r]) for r in doubtful)]
    usable = functools.reduce(operator.and_, checks)
    answer, time = steps.close(counts, f.abs(sums[-1]) if doubtful else sums[-1], usable, drained)
    f.store(given.state, TIME, f.where(usable, time, math.nan))
    return answer


def _forced(load: Callable[[int], Vector], events: int) -> Memory:
    """The bounds of the forcings, from the rows of `thinned`'s `out`."""
    return Memory(lambda row, k: Interval(load(row + 2 * k), load(row + 2 * k + 1)), HELD + events)


def _clamped(f: Lanes, low: Any) -> Vector:
    return f.where(f.less(0, low), low, 0)


def thinned(
    builder: ir.IRBuilder,
    given: Arguments,
    rates: Program,
    triggers: Program,
    *,
    width: int,
    classes: int,
    changes: Changes,
    doubtful: Sequence[int],
    drained: Sequence[int],
    events: int,
    amounts: int,
) -> ir.Value:
    """`_Steps` in which each reaction fires at the low end of its rate over the lane's window.

    Further candidates arrive at the rate `GAP`, the sum of what the high ends add, which is NaN if
    there is no bound. One of those stops its lane, with an `EXCESS` that is uniform from 0 to the
    gap. A lane also stops if low ends are `NEGATIVE`, or a trigger is `UNSETTLED`.
    """
    f = Lanes(builder, width)
    steps, zero = _Steps(f, given, classes), f.lift(0)
    forced = _forced(functools.partial(f.load, given.out), events)
    arguments = (
        Intervals(f, steps.counts[:amounts]),
        forced,
        steps.counts,
        Memory(f.broadcast, given.constants),
    )

    lows, gaps, negatives = [], [], []
    for r, rate in enumerate(rates(*arguments)):
        low, high = map(f.lift, ends(rate))
        lows.append(_clamped(f, low) if r in doubtful else low)
        if r in doubtful:
            negatives.append(lows[-1] - low)
        if isinstance(rate, Interval):
            gaps.append(high - lows[-1])
    gap, negative = (_running_sums(terms or [zero])[-1] for terms in (gaps, negatives))
    sums = _running_sums(lows or [zero])
    sure, total = sums[-1], sums[-1] + gap
    pick = steps.pick(total)
    counts = _fire(f, steps.counts, changes or [[]], sums, pick)

    settled = f.equal(0, 0)
    for row, trigger in enumerate(triggers(*arguments), HELD):
        held = f.less(0, f.load(given.out, row))
        for end in ends(trigger):
            settled &= ~(end ^ held)
    calm = f.less(pick, sure) & f.equal(negative, 0) & settled  # false if the total has no bound
    answer, _ = steps.close(counts, f.abs(total), calm, drained)

    bounded = f.less(total + negative, math.inf)
    found = pick - sure, f.where(bounded, gap, math.nan), negative, f.where(settled, 0, 1)
    for row, value in enumerate(found):
        f.store(given.out, row, value)
    return answer


def candidate(
    builder: ir.IRBuilder,
    given: Arguments,
    forcings: Program,
    rates: Program,
    *,
    width: int,
    classes: int,
    changes: Changes,
    events: int,
) -> ir.Value:
    """Set the counts of the lane `word`, which `thinned` has stopped with an excess.

    Each reaction takes of the gap what its true rate has above its low end.
    """
    f = Lanes(builder, 1)
    state, out = (builder.gep(rows, [given.word]) for rows in (given.state, given.out))
    constants = Memory(f.load, given.constants)
    forced = forcings(f, f.load(state, TIME * width), None, constants)
    old = [f.load(state, (COUNTS + classes + i) * width) for i in range(classes)]
    bounds = _forced(lambda row: f.load(out, row * width), events)
    pairs = rates(f, forced, old, constants), rates(Intervals(f), bounds, old, constants)

    shares, made, usable = [], [], f.equal(0, 0)
    for change, rate, bound in zip(changes, *pairs, strict=True):
        if isinstance(bound, Interval):
            shares.append(_clamped(f, f.lift(rate) - _clamped(f, bound.low)))
            made.append(change)
            usable &= f.less_equal(0, rate) & f.less(rate, math.inf)
    sums, excess = _running_sums([*shares, f.lift(0)]), f.load(out, EXCESS * width)
    for i, count in enumerate(_fire(f, old, [*made, []], sums, excess)):
        f.store(state, (COUNTS + i) * width, count)
    return builder.select(usable.code, f.bits(f.less(excess, sums[-1])), WORD(UNUSABLE))


def switch(builder: ir.IRBuilder, word: ir.Value, cases: Sequence[Callable[[], None]]) -> ir.Value:
    end = builder.append_basic_block()
    switch = builder.switch(word, end)
    for number, emit in enumerate(cases):
        block = builder.append_basic_block()
        switch.add_case(WORD(number), block)
        builder.position_at_end(block)
        emit()
        builder.branch(end)
    builder.position_at_end(end)
    return word


def single_rate(builder: ir.IRBuilder, given: Arguments, programs: Sequence[Program]) -> ir.Value:
    """Set `out[word]` to the rate of that reaction."""
    f = Lanes(builder, 1)
    state, constants = Memory(f.load, given.state), Memory(f.load, given.constants)

    def update(r: int) -> None:
        f.store(given.out, r, programs[r](f, None, state, constants)[0])

    return switch(builder, given.word, [functools.partial(update, r) for r in range(len(programs))])


def moment(
    builder: ir.IRBuilder,
    given: Arguments,
    forcings: Program,
    rates: Program,
    triggers: Program,
    jumps: Program,
) -> ir.Value:
    """For one run, with the results from `out[2]` on.

    `WINDOW`: the low and high end of each forcing, over the times from `out[0]` to `out[1]`.
    `POINT`: the rates, the triggers and the jumps at the time `out[0]`.
    """
    f = Lanes(builder, 1)
    state, constants = Memory(f.load, given.state), Memory(f.load, given.constants)

    def write(values: Iterable[Any]) -> None:
        for k, number in enumerate(map(f.lift, values), 2):
            f.store(given.out, k, number if number.element == REAL else f.where(number, 1, 0))

    def window() -> None:
        times = Interval(f.load(given.out, 0), f.load(given.out, 1))
        write(itertools.chain(*map(ends, forcings(Intervals(f), times, state, constants))))

    def point() -> None:
        forced = forcings(f, f.load(given.out, 0), state, constants)
        write([v for part in (rates, triggers, jumps) for v in part(f, forced, state, constants)])

    return switch(builder, given.word, [window, point])
