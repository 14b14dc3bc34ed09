"""A model's differential equations as two kernels: its functions, and their derivatives."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.codegen.compiled.cache import load_module
from symepi.codegen.operations import Operation, lowered, source
from symepi.codegen.order import order_of
from symepi.codegen.program import powers_joined
from symepi.errors import InputError
from symepi.formats.build import indicator
from symepi.model import TIME, Model, Reaction
from symepi.model.stairs import borders, timed_stairs
from symepi.simulation.exact.kernels import Arguments, Memory, switch
from symepi.simulation.exact.native import emitted_address
from symepi.simulation.exact.vectors import Lanes

#: Beside roots, the functions that a class just below 0 can make undefined.
_PARTIAL = (sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh)


class _Program(NamedTuple):
    """`out[place]` sums `weight * terms[k]` over the pairs (k, weight) in `sums[place]`."""

    terms: Sequence[sp.Basic]
    sums: Mapping[int, Sequence[tuple[int, int]]]


def _listed(terms: Sequence[sp.Basic]) -> _Program:
    return _Program(terms, {k: [(k, 1)] for k in range(len(terms))})


def _summed(terms: Sequence[sp.Basic], parts: Iterable[tuple[int, int, int]]) -> _Program:
    sums: dict[int, list[tuple[int, int]]] = {}
    for place, k, weight in parts:
        sums.setdefault(place, []).append((k, weight))
    return _Program(terms, sums)


def needed_classes(model: Model, reaction: Reaction) -> list[sp.Symbol]:
    """The reactants, and the classes that are factors of the rate."""
    factors = (x for x in sp.Mul.make_args(reaction.rate) if x in model.classes)
    return list(dict.fromkeys([*reaction.reactants, *factors]))


def _is_partial(expr: sp.Basic) -> bool:
    return isinstance(expr, _PARTIAL) or (expr.is_Pow and not expr.exp.is_Integer)


class System:
    """With `has_chi`, the χ equations join the drift's. If `is_smoothed`, no rate is watched.

    A rate that is 0/0 while a class that it needs is empty counts as 0, as in the exact simulator.
    If `is_lenient`, so does every rate that is not finite.
    """

    def __init__(self, model: Model, has_chi: bool, is_lenient: bool, is_smoothed: bool) -> None:
        #: With many groups the rates are loops, and the sketch serves for all else.
        self._looped = None if model.blocks is None else model
        order, model = order_of(model), model.sketch
        self._places, self.parameter_count = order.place, len(order.names)
        _refuse_equalities(model)
        self.model, self.has_chi, self._is_lenient = model, has_chi, is_lenient
        assigned = {target for event in model.events for target in event.assignments}
        #: The places in `model.rate_parameters` of those that events change.
        self.changing = [k for p, k in order.place.items() if p in assigned]
        self.variables = (*model.classes, *(p for p in order.place if p in assigned))
        self._place = {x: i for i, x in enumerate(self.variables)}
        self._clipped = {x: sp.Symbol(f"#clipped{i}") for i, x in enumerate(model.classes)}
        n = len(model.classes)
        self.size = len(self.variables) + has_chi * n * (n + 1) // 2
        triggers = [event.trigger for event in model.events]
        blocks = self._looped and self._looped.blocks
        rates = [reaction.rate for reaction in (blocks.compact if blocks else model.reactions)]
        known = {TIME, *self.variables, *self._places}  # a sum over groups is not watched
        sides = borders(model, triggers if is_smoothed else [*triggers, *rates])
        sides = {side: gap for side, gap in sides.items() if side.free_symbols <= known}
        #: The gap of each border in the classes at which the solver stops.
        self.watched = list(sides.values())
        self.stairs = [stair for stair in timed_stairs(model) if stair.free_symbols <= known]
        #: For each assignment, its event and its place in `variables`.
        self.targets = np.array(
            [(k, self._place[x]) for k, e in enumerate(model.events) for x in e.assignments], int
        ).reshape(-1, 2)
        written = () if self._looped else model.reactions
        self._rates = [self._defined(r, r.rate) for r in written]
        self._changes = [[(self._place[x], c) for x, c in r.change.items()] for r in written]
        changes = ((i, r, c) for r, change in enumerate(self._changes) for i, c in change)
        still = dict.fromkeys(range(len(self.variables)), ())
        self.kernel, operations = self._compiled(
            _Program(self._rates, {**still, **_summed(self._rates, changes).sums}),
            _listed(self.stairs),
            _listed([*sides, *self.watched]),
            _listed([indicator(trigger) for trigger in triggers]),
            _listed([value for event in model.events for value in event.assignments.values()]),
        )
        if self._looped:
            from symepi.simulation.ode.groups import drift_kernel  # numba is slow to import

            clipped = any(rate.find(_is_partial) for rate in rates)
            self._drift = drift_kernel(self._looped, self.changing, self.kernel, clipped=clipped)
            self.kernel, operations = self._drift.address, self.parameter_count + 10 * len(rates)
        #: About how many operations the right-hand side takes.
        self.operations = operations + has_chi * (3 * operations + 8 * n * n)

    @functools.cached_property
    def slopes(self) -> int:
        """The address of the second kernel, which only `lna` and stiff equations need."""
        if self._looped:
            from symepi.simulation.ode.groups import slopes_kernel

            self._slopes = slopes_kernel(self._looped, self.changing)
            return self._slopes.address
        model, n = self.model, len(self.model.classes)
        found = jacobian([r.rate for r in model.reactions], model.classes).todok()
        terms = [
            self._defined(model.reactions[r], powers_joined(slope), is_slope=True)
            for (r, _), slope in found.items()
        ]
        parts = [(i * n + j, k, c) for k, (r, j) in enumerate(found) for i, c in self._changes[r]]
        programs = [_summed(terms, parts)]
        if self.has_chi:
            noise = [
                (n * n + i * n - i * (i + 1) // 2 + j, len(terms) + r, c * d)
                for r, change in enumerate(self._changes)
                for i, c in change
                for j, d in change
                if i <= j
            ]
            programs.append(_summed([*terms, *self._rates], [*parts, *noise]))
        return self._compiled(*programs)[0]

    def _defined(self, reaction: Reaction, expr: sp.Expr, *, is_slope: bool = False) -> sp.Basic:
        """While the reaction is idle, 0 in place of NaN; and for a slope, of infinity too.

        A step can take a class just below 0. In a root or a divisor it then counts as 0.
        """
        risky = expr.find(lambda e: _is_partial(e) or (e.is_Pow and e.exp.is_negative))
        expr = expr.xreplace({e: e.xreplace(self._clipped) for e in risky})
        is_faulty = Operation("isnan", expr)
        if is_slope or self._is_lenient:
            is_faulty = Operation("isnan", Operation("multiply", expr, sp.S.Zero))
        if self._is_lenient:
            return Operation("where", is_faulty, sp.S.Zero, expr)
        needed = needed_classes(self.model, reaction)
        if not needed or not expr.has(sp.Pow, sp.Function):
            return expr
        empty = (Operation("less_equal", x, sp.S.Zero) for x in needed)
        is_idle = functools.reduce(functools.partial(Operation, "logical_or"), empty)
        return Operation("where", Operation("logical_and", is_faulty, is_idle), sp.S.Zero, expr)

    def _compiled(self, *programs: _Program) -> tuple[int, int]:
        """A kernel that runs the program that its word numbers; and the first one's operations."""
        names = {p: f"c[{k}]" for p, k in (*self._places.items(), (TIME, self.parameter_count))}
        names |= {x: f"x[{i}]" for x, i in self._place.items()}
        names |= {above: f"f.maximum({names[x]}, 0)" for x, above in self._clipped.items()}
        functions = [lowered(f"program{k}", p.terms) for k, p in enumerate(programs)]
        text = "\n\n".join(source(function, names) for function in functions)

        def emit(builder: Any, given: Arguments) -> Any:
            f, module = Lanes(builder, 1), load_module(text)
            x, c = Memory(f.load, given.state), Memory(f.load, given.constants)

            def case(k: int) -> None:
                terms = getattr(module, f"program{k}")(f, None, x, c)
                for place, pairs in programs[k].sums.items():
                    parts = (f.multiply(terms[j], weight) for j, weight in pairs)
                    f.store(given.out, place, sum(parts, f.lift(-0.0)))

            cases = [functools.partial(case, k) for k in range(len(programs))]
            return switch(builder, given.word, cases)

        operations = len(functions[0].temporaries) + sum(map(len, programs[0].sums.values()))
        return emitted_address(f"{[p.sums for p in programs]}\n{text}", emit), operations


def _refuse_equalities(model: Model) -> None:
    flowing = {x for reaction in model.reactions for x in reaction.change}
    for event in model.events:
        if any(not flowing.isdisjoint(test.free_symbols) for test in event.trigger.atoms(sp.Eq)):
            raise InputError(
                f"the event {event.name} waits for a continuous amount to equal a value exactly",
                "Compare with >= or <=, or use a stochastic method.",
            )


_systems = functools.lru_cache(maxsize=32)(System)


def system_of(
    model: Model, *, has_chi: bool = False, is_lenient: bool = False, is_smoothed: bool = False
) -> System:
    """Shared by models that differ only in their numbers."""
    is_looped = model.blocks is not None and not (model.blocks.is_few or has_chi or is_lenient)
    bare = model.bare if is_looped else replace(model.bare, reactions=tuple(model.reactions))
    return _systems(bare, has_chi, is_lenient, is_smoothed)
