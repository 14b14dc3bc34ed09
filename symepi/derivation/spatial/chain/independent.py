"""The closed hierarchy of the chain, from independent sites.

Each further site of a run then multiplies a family by the density of the run's class. The equations
keep that form, so the member n = 1 of each family is all that is left to find.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symepi.algebra.matrices.spectral import DOUBLE_DIGITS
from symepi.algebra.numeric.numbers import (
    Number,
    Point,
    Undefined,
    evaluate_matrix,
    evaluator,
    in_floats,
)
from symepi.algebra.numeric.precision import mp
from symepi.algebra.signs.region import Region
from symepi.derivation.derivation import Derivation
from symepi.derivation.spatial.chain.exponentials import Transform
from symepi.derivation.spatial.chain.hierarchy import LENGTH, Family, Hierarchy, Unknown
from symepi.derivation.spatial.chain.start import start
from symepi.errors import NotDerivable
from symepi.model import TIME

_LONGEST_TIME = 1e30


@dataclass(frozen=True)
class Amplitudes:
    """d(unknowns)/dt = matrix unknowns, where a family stands for its member n = 1."""

    unknowns: tuple[Unknown, ...]
    matrix: sp.Matrix
    start: tuple[sp.Expr, ...]
    #: The ratio of consecutive members. It decays if a run also changes from within.
    base: sp.Expr

    @property
    def is_constant(self) -> bool:
        return not self.matrix.has(TIME)

    @property
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(sp.Tuple(*self.matrix, *self.start).free_symbols - {TIME})

    def needed_by(self, unknown: Unknown) -> Amplitudes:
        """The part that one unknown depends on, with that one first."""
        kept = [self.unknowns.index(unknown)]
        for i in kept:
            kept += [j for j, entry in enumerate(self.matrix[i, :]) if entry != 0 and j not in kept]
        unknowns, first = (tuple(part[i] for i in kept) for part in (self.unknowns, self.start))
        return Amplitudes(unknowns, self.matrix.extract(kept, kept), first, self.base)

    def at(self, values: dict[sp.Symbol, sp.Expr]) -> Amplitudes:
        first = tuple(sp.S.Zero + amount.xreplace(values) for amount in self.start)
        return Amplitudes(self.unknowns, self.matrix.xreplace(values), first, self.base)

    def transform(self, region: Region) -> Transform:
        return Transform(self.matrix, self.start, region)

    def value(self, point: Point) -> Number:
        """The first unknown at the point's time, by the exponential of the matrix."""
        time = evaluator(point)(TIME)
        if not 0 <= time <= _LONGEST_TIME:
            raise Undefined(f"the time is not between 0 and {_LONGEST_TIME:g}")
        if not self.is_constant:
            return self._integrated(point, float(time))
        with mp.workdps(mp.dps + 25):
            flow = mp.expm(evaluate_matrix(self.matrix, point) * evaluator(point)(TIME))
            return mp.fdot(flow[0, :], map(evaluator(point), self.start))

    def final(self, point: Point) -> Number:
        """The first unknown as t → ∞. The numbers go in first, so no rate is taken as generic."""
        if not self.is_constant:
            return self._integrated(point, np.inf)
        exact = {x: _rational(point[x]) for x in self.symbols}
        try:
            return evaluator({})(self.at(exact).transform(Region()).limit(0))
        except ZeroDivisionError:
            raise Undefined("it does not settle") from None

    def path(self, point: Point, times: np.ndarray) -> np.ndarray:
        """All the unknowns at rising times, by numerical integration: (unknown, time)."""
        from scipy.integrate import solve_ivp

        numbers = self.at({x: _rational(point[x]) for x in self.symbols})
        entries = in_floats(list(numbers.matrix), [TIME])

        def matrix(t: float, _: object = None) -> np.ndarray:
            return np.reshape(np.array(entries([t]), float), self.matrix.shape)

        first = np.array([float(amount) for amount in numbers.start])
        if times[-1] == 0:
            return first[:, None]
        solved = solve_ivp(
            lambda t, x: matrix(t) @ x, (0, times[-1]), first,
            method="LSODA", t_eval=times, jac=matrix, rtol=1e-12, atol=1e-16,
        )  # fmt: skip
        if not solved.success:
            raise Undefined("the numerical integration failed")
        return solved.y

    def _integrated(self, point: Point, until: float) -> Number:
        """After a thousand times the slowest time scale, nothing changes any more."""
        if mp.dps > DOUBLE_DIGITS:
            raise Undefined("it is found by numerical integration, to about ten digits only")
        early, late = (evaluator({**point, TIME: t}) for t in (0, _LONGEST_TIME))
        rates = [value(entry) for entry in self.matrix.values() for value in (early, late)]
        rates.append(early(self.base.diff(TIME)))
        settled = 1e3 / float(min((abs(rate) for rate in rates if rate), default=1))
        value = self.path(point, np.array([min(until, settled)]))[0, -1]
        return mp.mpf(value) if value > 1e-15 else mp.zero


def _rational(value: Number) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else sp.Rational(str(value))


def coupling(closed: Hierarchy, base: sp.Expr) -> tuple[tuple[Unknown, ...], sp.Matrix]:
    """The unknowns, and their equations at n = 1, with a factor `base` for each further site."""
    equations = {**closed.densities, **closed.families}
    unknowns = tuple(equations)
    matrix = sp.zeros(len(unknowns))
    for i, equation in enumerate(equations.values()):
        for (source, power), rate in equation.items():
            further = power - (unknowns[i] in closed.densities and isinstance(source, Family))
            matrix[i, unknowns.index(source)] += rate.xreplace({LENGTH: sp.S.One}) * base**further
    return unknowns, matrix.as_immutable()


def erosion(closed: Hierarchy) -> sp.Expr:
    """The rate at which each site of a run changes by itself, or with the next site of the run."""
    slopes = {
        rate.diff(LENGTH) if key == (family, 0) else sp.nan
        for family, equation in closed.families.items()
        for key, rate in equation.items()
        if key == (family, 0) or rate.has(LENGTH)
    }
    if len(slopes) > 1 or sp.nan in slopes:
        raise NotDerivable("the families close, but independent sites do not stay geometric in n")
    return -slopes.pop() if slopes else sp.S.Zero


def amplitudes(derived: Derivation, closed: Hierarchy) -> Amplitudes:
    density = start(derived).densities
    base = density[closed.run] * sp.exp(-erosion(closed) * TIME) if closed.run else sp.S.One
    unknowns, matrix = coupling(closed, base)
    words = (x.word(1) if isinstance(x, Family) else (x,) for x in unknowns)
    first = tuple(sp.Mul(*(density[x] for x in word)) for word in words)
    return Amplitudes(unknowns, matrix, first, base)
