"""All non-negative solutions of a system of rational equations, for generic parameters.

The method is elimination with case splitting: factor an equation and follow each factor, or solve
an equation for an unknown in which it is linear. What remains is at most one polynomial in one
unknown. Factors that cannot vanish for non-negative unknowns are dropped on the way.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp
from sympy.utilities.iterables import connected_components

from symepi.algebra.budget import TooHard
from symepi.algebra.rational.field import Field, Poly, Ratio, coefficients, factors
from symepi.algebra.rational.tidy import factored
from symepi.algebra.signs.region import Region

_MOST_BRANCHES = 64

Writer = Callable[[Field, Ratio], sp.Expr]


@dataclass(frozen=True)
class Branch:
    """A family of solutions: each unknown in terms of the `free` ones and of the `root`."""

    values: dict[sp.Symbol, sp.Expr]
    free: tuple[sp.Symbol, ...] = ()
    root: sp.Symbol | None = None
    #: The coefficients, highest power first, of the irreducible polynomial that `root` solves.
    polynomial: tuple[sp.Expr, ...] = ()
    #: Whether the polynomial is known to have at most one positive root.
    unique: bool = False


def solve_system(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    region: Region,
    write: Writer | None = None,
) -> list[Branch]:
    """The branches on which every expression vanishes. Earlier unknowns are kept longest.

    The results are factored, unless `write` says how to turn them into expressions.
    Raises `TooHard` if the system is not rational in the unknowns, or does not triangularise.
    """
    write = write or partial(factored, region=region)
    parts = [
        _solve_coupled(*part, region, write) for part in independent_parts(equations, unknowns)
    ]
    if math.prod(map(len, parts)) > _MOST_BRANCHES:
        raise TooHard(f"the equations have more than {_MOST_BRANCHES} families of solutions")
    return [_joined(choice, unknowns) for choice in itertools.product(*parts)]


def independent_parts(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> list[tuple[list[sp.Expr], list[sp.Symbol]]]:
    """The smallest subsystems that share no unknown. An equation without any stands alone."""
    position = {x: len(equations) + j for j, x in enumerate(unknowns)}
    edges = [
        (i, position[x]) for i, eq in enumerate(equations) for x in eq.free_symbols if x in position
    ]
    nodes, count = [*equations, *unknowns], len(equations)
    parts = sorted(map(sorted, connected_components((range(len(nodes)), edges))))
    return [
        ([nodes[k] for k in p if k < count], [nodes[k] for k in p if k >= count]) for p in parts
    ]


def _joined(branches: Sequence[Branch], unknowns: Sequence[sp.Symbol]) -> Branch:
    rooted = [branch for branch in branches if branch.root is not None]
    if len(rooted) > 1:
        raise TooHard("the solutions need the roots of several polynomials")
    values = {x: value for branch in branches for x, value in branch.values.items()}
    free = {x for branch in branches for x in branch.free}
    return replace(
        rooted[0] if rooted else Branch({}),
        values={x: values[x] for x in unknowns},
        free=tuple(x for x in unknowns if x in free),
    )


def _solve_coupled(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], region: Region, write: Writer
) -> list[Branch]:
    field = Field([*equations, *unknowns])
    if any(not g.is_Symbol and g.free_symbols & set(unknowns) for g in field.generators):
        raise TooHard("the equations are not rational in the unknowns")
    solver = _Solver(field, [field.index[x] for x in unknowns], region, write)
    ratios = [field.of(equation) for equation in equations]
    start = {i: field.of(field.generators[i]) for i in solver.unknowns}
    return list(solver.solve([r.num for r in ratios], [r.den for r in ratios], start))


class _Solver:
    def __init__(self, field: Field, unknowns: list[int], region: Region, write: Writer) -> None:
        self.field, self.unknowns, self.region, self.write = field, unknowns, region, write

    def involved(self, poly: Poly) -> list[int]:
        degrees = poly.degrees()
        return [i for i in self.unknowns if degrees[i] > 0]

    def never_zero(self, poly: Poly) -> bool:
        """Whether the polynomial is non-zero for generic parameters and non-negative unknowns."""
        involved = self.involved(poly)
        if not involved:
            return not poly.is_zero()
        if poly.subs(dict.fromkeys(involved, 0)).is_zero():
            return False
        positive = (self.region.sign(self.field.generators[i]) == 1 for i in self.field.used(poly))
        return len({c > 0 for c in poly.coeffs()}) == 1 and all(positive)

    def live_factors(self, poly: Poly, nonzero: list[Poly]) -> list[Poly]:
        return [f for f, _ in factors(poly)[1] if f not in nonzero and not self.never_zero(f)]

    def solve(
        self, equations: list[Poly], nonzero: list[Poly], values: dict[int, Ratio]
    ) -> Iterator[Branch]:
        if any(poly.is_zero() for poly in nonzero):
            return
        distinct = {str(f): f for poly in nonzero for f in self.live_factors(poly, [])}
        nonzero = list(distinct.values())
        cases = [self.live_factors(poly, nonzero) for poly in equations if not poly.is_zero()]
        if any(not case for case in cases):
            return
        if not cases:
            yield self.branch(values)
            return
        products = [_product(case) for case in cases]
        pivots = sorted(
            (self.cost(poly, i), k, i)
            for k, poly in enumerate(products)
            for i in self.involved(poly)
            if len(cases[k]) == 1 and poly.degrees()[i] == 1
        )
        splits = [k for k, case in enumerate(cases) if len(case) > 1]
        if splits and not (pivots and pivots[0][0][0] == 0):
            k = min(splits, key=lambda k: len(products[k]))
            others = products[:k] + products[k + 1 :]
            for n, part in enumerate(cases[k]):
                yield from self.solve([part, *others], nonzero + cases[k][:n], values)
        elif pivots:
            _, k, i = pivots[0]
            yield from self.eliminate(products.pop(k), i, products, nonzero, values)
        else:
            yield from self.nonlinear(products, nonzero, values)

    def cost(self, poly: Poly, i: int) -> tuple[int, int, int, int]:
        """Prefer linear equations, then slopes that cannot vanish, then unknowns listed last."""
        slope = coefficients(poly, i)[1]
        linear = all(sum(m[j] for j in self.unknowns) <= 1 for m in poly.monoms())
        risk = 0 if linear else 1 if not self.involved(slope) else 3 - self.never_zero(slope)
        return risk, len(self.involved(poly)) > 1, -self.unknowns.index(i), len(poly)

    def eliminate(
        self, poly: Poly, i: int, others: list[Poly], nonzero: list[Poly], values: dict[int, Ratio]
    ) -> Iterator[Branch]:
        constant, slope = coefficients(poly, i)
        value = -Ratio(constant) / Ratio(slope)

        def put(polys: list[Poly]) -> list[Poly]:
            return [Ratio(p).substitute(i, value).num for p in polys]

        still_nonzero = put(nonzero)
        denominators = put([ratio.den for ratio in values.values()])
        if not any(p.is_zero() for p in (*still_nonzero, *denominators)):
            known = {j: ratio.substitute(i, value) for j, ratio in values.items()}
            yield from self.solve(put(others), [*still_nonzero, slope], known)
        if self.live_factors(slope, nonzero):
            yield from self.solve([slope, constant, *others], nonzero, values)

    def nonlinear(
        self, equations: list[Poly], nonzero: list[Poly], values: dict[int, Ratio]
    ) -> Iterator[Branch]:
        """No equation is linear in anything: lower a degree by one step of Euclid's algorithm."""
        if len(equations) == 1 and len(self.involved(equations[0])) == 1:
            yield self.branch(values, equations[0])
            return
        for i in reversed(self.unknowns):
            holders = sorted(
                (k for k, poly in enumerate(equations) if poly.degrees()[i] > 0),
                key=lambda k: equations[k].degrees()[i],
            )
            if len(holders) < 2:
                continue
            low, high = (equations[k] for k in holders[:2])
            others = [poly for k, poly in enumerate(equations) if k not in holders[:2]]
            lead, top = coefficients(low, i)[-1], coefficients(high, i)[-1]
            x, gap = self.field.context.gen(i), high.degrees()[i] - low.degrees()[i]
            rest = Ratio(high) * Ratio(lead) - Ratio(low) * Ratio(top * x**gap)
            yield from self.solve([low, rest.num, *others], [*nonzero, lead], values)
            if self.live_factors(lead, nonzero):
                tail = low - lead * x ** low.degrees()[i]
                yield from self.solve([lead, tail, high, *others], nonzero, values)
            return
        raise TooHard("the equations do not reduce to one polynomial in one unknown")

    def branch(self, values: dict[int, Ratio], last: Poly | None = None) -> Branch:
        field, symbols = self.field, self.field.generators
        exprs = {symbols[i]: self.write(field, ratio) for i, ratio in values.items()}
        root = None if last is None else symbols[self.involved(last)[0]]
        free = tuple(x for x, value in exprs.items() if value == x and x != root)
        if last is None:
            return Branch(exprs, free)
        powers = coefficients(last, field.index[root])[::-1]
        polynomial = [self.write(field, Ratio(power)) for power in powers]
        if self.region.sign(polynomial[0]) == -1:
            polynomial = [self.write(field, Ratio(-power)) for power in powers]
        return Branch(exprs, free, root, tuple(polynomial))


def _product(polys: list[Poly]) -> Poly:
    return polys[0] if len(polys) == 1 else polys[0] * _product(polys[1:])
