"""The final-size relation, its solution, and the state in which an outbreak ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symepi.algebra.matrices.linear import derivative, jacobian, solve
from symepi.algebra.matrices.spectral import DOUBLE_DIGITS, solve_numbers
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.exponentials import ExpSum, differentiated, sign_changes, value_at
from symepi.algebra.rational.tidy import size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import infection_ends, linearisation
from symepi.derivation.kinetics.dynamics import Vector
from symepi.derivation.kinetics.network import reach
from symepi.derivation.outbreak.exposure import Course, course
from symepi.derivation.outbreak.path import DIGITS, Path, path_at, path_needs
from symepi.derivation.outbreak.start import require_one_strain, start_of, strains
from symepi.derivation.quantity import Formula, Quantity
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

#: Stands for the value of Lambert's function while forms are being tidied.
W = Label("W")


class NeverEnds(Undefined):
    def __init__(self) -> None:
        super().__init__("the outbreak does not end, but becomes endemic")


@dataclass(frozen=True)
class Lambert:
    """The relation as u = `bound` - `gain` exp(-u), where u is `rate` times the exposure.

    Its one root with u >= 0 at which the infected die out is u = bound + W_0(-gain exp(-bound)).
    """

    rate: sp.Expr
    gain: sp.Expr
    bound: sp.Expr

    @property
    def function(self) -> sp.Expr:
        return sp.LambertW(-self.gain * sp.exp(-self.bound), evaluate=False)


@dataclass(frozen=True, eq=False)
class Relation:
    """The exposures at which nobody is left to cause more. A form is an expression in them."""

    derived: Derivation
    course: Course
    seeded: bool

    @cached_property
    def start(self) -> Vector:
        return start_of(self.derived, self.seeded).state

    def started(self, function: ExpSum) -> ExpSum:
        return function.map(lambda c: self.derived.tidy(c.xreplace(self.start)))

    @cached_property
    def gap(self) -> ExpSum:
        """With one clock: the exposure that is still to come from those now infected."""
        return self.started(self.course.pending(0, 0) + ExpSum.of(self.course.load(0)))

    @cached_property
    def gaps(self) -> list[sp.Expr]:
        """The same for each clock, as forms. They vanish at the end."""
        found, clocks = self.course, list(enumerate(self.course.exposures))
        return [
            found.load(k).xreplace(self.start)
            + sp.Add(*(self.started(found.pending(k, j)).at(tau) for j, tau in clocks))
            for k, _ in clocks
        ]

    @cached_property
    def slopes(self) -> sp.Matrix:
        return jacobian(self.gaps, self.course.exposures)

    @cached_property
    def equations(self) -> tuple[Formula, ...]:
        exposures = self.course.exposures
        if len(exposures) == 1 and self.gap.coefficient(power=1) != -1:
            return (Formula(self.neat(self.gaps[0]), 0),)
        pairs = zip(exposures, self.gaps, strict=True)
        return tuple(Formula(tau, self.neat(gap + tau)) for tau, gap in pairs)

    def neat(self, form: sp.Expr) -> sp.Expr:
        """Tidied, with each exponential left as it is."""
        hidden = {e: Label(f"#{k}") for k, e in enumerate(sp.ordered(form.atoms(sp.exp)))}
        shown = {name: e for e, name in hidden.items()}
        return self.derived.tidy(form.xreplace(hidden)).xreplace(shown)

    @cached_property
    def extents(self) -> list[sp.Expr]:
        """How many events each flow has had by the end, as forms."""
        found = self.course
        counts = {
            i: self.started(found.speed(flow).integral()).at(found.exposures[flow.clock])
            for i, flow in enumerate(found.flows)
            if flow.clock is not None
        }
        names = {i: Label(f"#{i}") for i in counts if found.flows[i].source}
        contacts = [(found.flows[i], name) for i, name in names.items()]
        arrivals = [
            self.start[y] + sp.Add(*(flow.change.get(y, 0) * count for flow, count in contacts))
            for y in found.transient
        ]
        areas = solve(found.transfers, arrivals, self.derived.region)
        named = {name: counts[i] for i, name in names.items()}
        area = {y: a.xreplace(named) for y, a in zip(found.transient, areas, strict=True)}
        return [
            counts[i] if i in counts else sp.Add(*(c * area[y] for y, c in flow.form.items()))
            for i, flow in enumerate(found.flows)
        ]

    def final(self, x: sp.Symbol) -> sp.Expr:
        found = self.course
        if x in found.transient:
            return sp.S.Zero
        if x in found.paths:
            return self.started(found.paths[x]).at(found.exposures[found.clock_of[x]])
        pairs = zip(found.flows, self.extents, strict=True)
        return self.start[x] + sp.Add(*(flow.change.get(x, 0) * count for flow, count in pairs))

    @cached_property
    def cases(self) -> sp.Expr:
        pairs = zip(self.course.flows, self.extents, strict=True)
        return sp.Add(*(flow.cases * count for flow, count in pairs))

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        own = start_of(self.derived, self.seeded).conditions
        inherited = (*linearisation(self.derived).conditions, *infection_ends(self.derived))
        return tuple(dict.fromkeys((*own, *inherited)))

    @cached_property
    def lambert(self) -> Lambert | None:
        if len(self.course.exposures) > 1 or (self.seeded and self._seed(0) == 0):
            return None
        decaying = [(rate, power) for rate, power, _ in self.gap if rate != 0 or power > 1]
        if len(decaying) != 1 or decaying[0][1]:
            return None
        rate, drain = decaying[0][0], -self.gap.coefficient(power=1)
        region, tidy = self.derived.region.given(*self.conditions), self.derived.tidy
        if region.sign(rate) != 1 or region.sign(drain) != 1:
            return None
        gain, bound = (
            c * rate / drain for c in (-self.gap.coefficient(rate), self.gap.coefficient())
        )
        return Lambert(rate, tidy(gain), tidy(bound))

    def _seed(self, k: int) -> sp.Expr:
        return self.course.load(k).xreplace(self.start)

    def in_lambert(self, form: sp.Expr) -> sp.Expr:
        """A form in terms of `W`."""
        found, (tau,) = self.lambert, self.course.exposures
        assert found is not None
        powers = {e: self.derived.tidy(-e.exp / tau / found.rate) for e in form.atoms(sp.exp)}
        whole = {e: (-W / found.gain) ** n for e, n in powers.items() if n.is_Integer}
        return form.xreplace(whole).xreplace({tau: (found.bound + W) / found.rate})

    def closed(self, form: sp.Expr) -> sp.Expr | None:
        if not form.has(*self.course.exposures):
            return self.derived.tidy(form)
        if self.lambert is None:
            return None
        expr, tidy = self.in_lambert(form), self.derived.tidy
        slope = tidy(derivative(expr, W))
        expr = min(
            tidy(expr - slope * W) + slope * W, tidy(expr), key=lambda e: (e.count(W), size(e))
        )
        return expr.xreplace({W: self.lambert.function})

    def locate(self, point: Point) -> dict[sp.Symbol, Number]:
        """`point` with the final exposures, which are infinite if infection only fades for ever."""
        key = mp.dps, frozenset(point.items())
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = self._solve(point)
        return self._latest[key]

    @cached_property
    def _latest(self) -> dict[object, dict[sp.Symbol, Number]]:
        return {}

    def _solve(self, point: Point) -> dict[sp.Symbol, Number]:
        taus = self.course.exposures
        if self.seeded and not any(evaluator(point)(self._seed(k)) for k in range(len(taus))):
            return {**point, **dict.fromkeys(taus, mp.zero)}
        return (
            {**point, taus[0]: self._first_zero(point)} if len(taus) == 1 else self._newton(point)
        )

    def _first_zero(self, point: Point) -> Number:
        gap = self.gap.numbers(point)
        leading = gap
        while leading and not value_at(leading, 0):
            leading = differentiated(leading)
        if value_at(leading, 0) <= 0:
            return mp.zero
        if zeros := sign_changes(gap):
            return zeros[0]
        if all(rate > 0 for rate, _ in gap):
            return mp.inf
        raise NeverEnds

    def _reached(self, point: Point) -> set[int]:
        """The clocks that the seed sets going, directly or through others."""
        clocks = range(len(self.gaps))
        links = evaluate_matrix(self.slopes, {**point, **dict.fromkeys(self.course.exposures, 0)})
        first = [k for k in clocks if evaluator(point)(self._seed(k))]
        return reach(first, lambda j: (k for k in clocks if links[k, j]))

    def _newton(self, point: Point) -> dict[sp.Symbol, Number]:
        """From above. The relation is concave, so the iterates fall to its largest solution."""
        taus = self.course.exposures
        if not self.seeded and self.derived["growth_rate"].evaluate(point, mp.dps) <= 0:
            return {**point, **dict.fromkeys(taus, mp.zero)}
        running = self._reached(point) if self.seeded else range(len(taus))
        here = {**point, **{tau: mp.mpf(10**9 * (k in running)) for k, tau in enumerate(taus)}}
        for _ in range(4 * mp.prec):
            gaps = mp.matrix(list(map(evaluator(here), self.gaps)))
            step = solve_numbers(evaluate_matrix(self.slopes, here), gaps)
            here |= {tau: here[tau] - move for tau, move in zip(taus, step, strict=True)}
            if mp.norm(step) <= mp.sqrt(mp.eps) * max(here[tau] for tau in taus):
                return here
        raise Undefined("the final-size relation could not be solved")

    def value(self, form: sp.Expr, point: Point) -> Number:
        with mp.workdps(2 * mp.dps + 20):  # near the threshold, terms cancel
            here = self.locate(point)
            tau = self.course.exposures[0]
            if mp.isfinite(here[tau]):
                return evaluator(here)(form)
            far = mp.prec / min(rate for rate, _ in self.gap.numbers(point))
            near, further = (evaluator({**here, tau: k * far})(form) for k in (1, 2))
            if abs(near - further) > mp.sqrt(mp.eps) * (1 + abs(near)):
                raise Undefined("it is infinite, since infection fades ever more slowly")
            return mp.chop(further, mp.sqrt(mp.eps))

    def quantity(self, meaning: str, label: Label, form: sp.Expr) -> Quantity:
        symbols = form.free_symbols.union(*(gap.free_symbols for gap in self.gaps))
        if len(self.gaps) > 1 and not self.seeded:
            symbols |= self.derived["growth_rate"].symbols
        closed = self.derived.attempt(lambda: self.closed(form))
        if closed is not None and self.lambert:
            root = (self.lambert.bound + self.lambert.function) / self.lambert.rate
            at_root = {self.course.exposures[0]: root}
            residuals = (closed - form.xreplace(at_root), self.gaps[0].xreplace(at_root))
            self.derived.confirm("A final size", residuals, *self.conditions)
        return Quantity(
            meaning,
            label,
            closed,
            equations=(Formula(label, self.neat(form)), *self.equations),
            conditions=self.conditions,
            notes=start_of(self.derived, self.seeded).notes,
            numeric=lambda point: self.value(form, point),
            needs=frozenset(symbols.difference(self.course.exposures)),
        )


@shared
def relation(derived: Derivation, seeded: bool) -> Relation:
    """The final-size relation, or a refusal that says why there is none."""
    try:
        found = course(derived, seeded)
    except NotDerivable as refusal:
        raise NotDerivable(f"no final-size relation was found: {refusal}") from None
    only_depletes = all(
        (n < 0) == (x == flow.source) and (x == flow.source or x not in found.paths)
        for flow in found.flows
        for x, n in flow.change.items()
        if flow.source or x in found.paths
    )
    if len(found.exposures) > 1 and not (only_depletes and strains(derived) == 1):
        raise NotDerivable("no final-size relation was found that singles out one end")
    return Relation(derived, found, seeded)


def relation_if_any(derived: Derivation, seeded: bool = False) -> Relation | None:
    try:
        return relation(derived, seeded)
    except NotDerivable:
        return None


def integrated(
    derived: Derivation,
    seeded: bool,
    meaning: str,
    definition: Formula,
    read: Callable[[Path], float],
    reason: str,
) -> Quantity:
    """A quantity that is read from the numerical solution of the drift equations."""
    label, start = definition.sides[0], start_of(derived, seeded)
    assert isinstance(label, Label)

    def numeric(point: Point) -> Number:
        if mp.dps > DOUBLE_DIGITS:
            raise Undefined(f"it comes from numerical integration, to about {DIGITS} digits")
        return mp.mpf(read(path_at(derived, seeded, point)))

    how = f"The number comes from integrating the equations, to about {DIGITS} digits: {reason}."
    return Quantity(
        meaning,
        label,
        equations=(definition,),
        conditions=start.conditions,
        notes=(*start.notes, (how,)),
        numeric=numeric,
        needs=path_needs(derived, seeded),
    )


def at_end(
    derived: Derivation,
    seeded: bool,
    meaning: str,
    definition: Formula,
    from_relation: Callable[[Relation], sp.Expr],
    from_path: Callable[[Path], float],
) -> Quantity:
    """A quantity at the end of an outbreak: from the relation, or else by integration."""
    start_of(derived, seeded)
    if not seeded:
        require_one_strain(derived)

    def read(path: Path) -> float:
        if not path.ends:
            raise NeverEnds
        return from_path(path)

    try:
        found = relation(derived, seeded)
    except NotDerivable as refusal:
        return integrated(derived, seeded, meaning, definition, read, str(refusal))
    label = definition.sides[0]
    assert isinstance(label, Label)
    quantity = found.quantity(meaning, label, from_relation(found))
    if quantity.expr is not None:
        return quantity
    which = "first root at which the infected die out" if len(found.gaps) == 1 else "largest root"
    return replace(quantity, notes=(*quantity.notes, (f"The exposure is the {which}.",)))
