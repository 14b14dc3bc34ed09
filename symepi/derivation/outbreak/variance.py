"""χ at the end of an outbreak, from the final-size relation.

The stationary χ equation is singular there, since the end states form a continuum. But the final
amount is a function H of the present state, and is constant along the drift. Each event of
reaction r moves it by ν_r·∇H, independently, so that χ = Σ_r ∫ (ν_r·∇H)² w_r dt. In exposure, the
integrands are sums of exponentials.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.matrices.spectral import solve_numbers
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.exponentials import ExpSum
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.network import network
from symepi.derivation.outbreak.end import Relation, relation
from symepi.derivation.reading.disease_free import disease_free
from symepi.derivation.reading.infection import infection
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label


def first_susceptibles(derived: Derivation) -> list[sp.Symbol]:
    """The susceptible classes that are occupied before the outbreak.

    Those that births renew, such as vectors, are left out if there are others.
    """
    found = [x for x in infection(derived).susceptible if disease_free(derived).state[x] != 0]
    if not found:
        raise NotDerivable("no susceptible class is occupied at the disease-free state")
    renewed = network(derived).filled_from(())
    return [x for x in found if x not in renewed] or found


@dataclass(frozen=True)
class Spread:
    """χ of a sum of classes, as a form in the exposures and the `responses`."""

    relation: Relation
    form: sp.Expr
    #: The final change of the sum for each unit of extra exposure on a clock, knock-on included.
    responses: tuple[Label, ...]
    #: The same without knock-on: the derivatives of the sum by the exposures.
    direct: tuple[sp.Expr, ...]

    def single(self) -> sp.Expr:
        """With one clock: the form in the exposure alone."""
        return self.form.xreplace({self.responses[0]: -self.direct[0] / self.relation.slopes[0, 0]})

    def value(self, point: Point) -> Number:
        with mp.workdps(2 * mp.dps + 20):
            here = self.relation.locate(point)
            exposures = [here[tau] for tau in self.relation.course.exposures]
            if not all(map(mp.isfinite, exposures)):
                raise Undefined("infection fades ever more slowly, so χ does not settle")
            if not any(exposures):
                return mp.zero
            direct = mp.matrix(list(map(evaluator(here), self.direct)))
            responses = solve_numbers(-evaluate_matrix(self.relation.slopes, here).T, direct)
            return evaluator(here | dict(zip(self.responses, responses, strict=True)))(self.form)


@shared
def spread(derived: Derivation) -> Spread:
    found, watched = relation(derived, False), first_susceptibles(derived)
    course = found.course
    if not set(watched) <= course.paths.keys():
        raise NotDerivable("a susceptible class does not enter its own rate of infection")
    clocks = range(len(course.exposures))
    names = ["mu"] if len(clocks) == 1 else [f"mu_{k + 1}" for k in clocks]
    responses = tuple(map(derived.notation.label, names))
    transient = {
        y: sp.Add(*(responses[k] * course.weights[k].get(y, 0) for k in clocks))
        for y in course.transient
    }

    def effect_of(x: sp.Symbol) -> ExpSum:
        """∂H/∂x, as a function of the exposure that is still to come."""
        later = [course.pending(k, course.clock_of[x]) * responses[k] for k in clocks]
        whole = sum((*later, *(course.paths[z] for z in watched)), ExpSum())
        return whole.map(lambda coefficient: derivative(coefficient, x))

    effects, parts = {x: effect_of(x) for x in course.paths}, []
    for flow, extent in zip(course.flows, found.extents, strict=True):
        if flow.clock is None:
            parts.append(derived.tidy(flow.worth(transient)) ** 2 * extent)
            continue
        moved = (effects[x] * n for x, n in flow.change.items() if x in effects)
        jump = sum(moved, ExpSum.of(flow.worth(transient))).map(derived.tidy)
        noise = jump.squared().convolved(found.started(course.speed(flow)))
        parts.append(noise.at(course.exposures[flow.clock]))
    total = sp.Add(*map(found.final, watched))
    direct = tuple(derivative(total, tau) for tau in course.exposures)
    return Spread(found, sp.Add(*parts), responses, direct)
