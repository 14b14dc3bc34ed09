"""The evolution operator H on the chain, and the master equation of a small ring."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import sympy as sp

from symepi.algebra.matrices.spectral import DOUBLE_DIGITS
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate_matrix, evaluator
from symepi.algebra.numeric.precision import mp
from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Formula, Quantity, Step
from symepi.derivation.registry import provides
from symepi.derivation.spatial.chain.families import closes, whole
from symepi.derivation.spatial.chain.hierarchy import require_chain
from symepi.derivation.spatial.chain.independent import amplitudes
from symepi.derivation.spatial.chain.ring import Ring
from symepi.derivation.spatial.chain.start import FromStart, start
from symepi.derivation.spatial.geometry import geometry, rules, standing_notes
from symepi.errors import NotDerivable, SelfCheckError
from symepi.model import TIME
from symepi.notation.symbols import Label, name_to_latex

TITLE = "On the chain: the evolution operator"
ORDER = 98

_MOST_STATES_CHECKED = 260
_MOST_STATES_WRITTEN = 1100
_PLACES = {-1: ("_left", "i-1"), 0: ("", "i"), 1: ("_right", "i+1")}


def _on_chain(derived: Derivation) -> list[tuple[()]]:
    return [()] if derived.lattice == "chain" else []


def _ring(derived: Derivation, sites: int) -> Ring:
    require_chain(derived)
    return Ring(rules(derived), geometry(derived).share, sites)


def _vacuum(derived: Derivation) -> sp.Symbol | None:
    return next((x for x, density in start(derived).densities.items() if density.is_Add), None)


def _at_site(derived: Derivation, x: sp.Symbol, y: sp.Symbol, offset: int) -> Label:
    """The operator that turns x into y at a site, or that counts x if the two are the same."""
    suffix, site = _PLACES[offset]
    old, new = (f"{name_to_latex(z.name)},{site}" for z in (x, y))
    if x == y:
        return Label(f"n_{x}{suffix}", f"n_{{{old}}}")
    create = rf"a^{{\dagger}}_{{{new}}}" * (y != _vacuum(derived))
    return Label(f"{x}_to_{y}{suffix}", f"{create} " + f"a_{{{old}}}" * (x != _vacuum(derived)))


@provides("chain.operator", listing=_on_chain)
def operator(derived: Derivation) -> Quantity:
    require_chain(derived)
    local, terms = rules(derived), []
    for rule in local.sites:
        (x,), (y,) = rule.before, rule.after
        terms.append(rule.constant * (_at_site(derived, x, y, 0) - _at_site(derived, x, x, 0)))
    for rule in local.contacts:
        (x, u), (y, v) = rule.before, rule.after
        moves, counts = (sp.Add(*(_at_site(derived, x, z, k) for k in (-1, 1))) for z in (y, x))
        here = _at_site(derived, u, u, 0)
        both = (
            (moves - counts) * here
            if u == v
            else moves * _at_site(derived, u, v, 0) - counts * here
        )
        terms.append(sp.Mul(rule.constant * geometry(derived).share, both))
    vacuum = f" A site of {_vacuum(derived)} is the vacuum." * (_vacuum(derived) is not None)
    master = Label("dP/dt = -H P", "dP/dt = -H P")
    step = Step(
        "The master equation is ", master, ", where ", Label("H"), " is a sum over the sites ",
        Label("i"), ". Each rule adds the operator that makes its move, less the number operators ",
        Label("n"), " that count where it can happen.", vacuum,
    )  # fmt: skip
    return Quantity(
        "minus the evolution operator, for each site",
        Label("-H_i", "-H_{i}"),
        sp.Add(*terms),
        notes=standing_notes(derived),
        steps=(step,),
    )


def _checked_ring(derived: Derivation, sites: int) -> Ring:
    """A ring whose operator has been compared with the master equation, entry by entry."""
    ring = _ring(derived, sites)
    if ring.states > _MOST_STATES_WRITTEN:
        raise NotDerivable(f"a ring of {sites} sites has too many states to write out")
    for rule in ring.rates:
        if not np.array_equal(ring.operator(rule).toarray(), ring.jumps(rule)):
            raise SelfCheckError(f"the operator of {rule} is not its part of the master equation")
    return ring


def _is_generator(ring: Ring) -> Step:
    return Step(
        f"On a ring of {ring.sites} sites, H was built from tensor products, as a matrix on "
        f"{ring.states} states. For all values of the parameters, -H equals the generator that "
        "comes from listing the jumps out of every state."
    )


@provides("ring.check", listing=_on_chain)
def check(derived: Derivation) -> Quantity:
    count = len(derived.model.classes)
    sites = max((n for n in range(3, 7) if count**n <= _MOST_STATES_CHECKED), default=3)
    ring = _checked_ring(derived, sites)
    steps = (_is_generator(ring), *_against_solution(derived, ring))
    return Quantity("check of the operator and of the solution", steps=steps)


def _numbers(derived: Derivation, ring: Ring, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """-H and the starting distribution. Inert sites have no state on the ring."""
    value = evaluator(point)
    densities = [float(value(density)) for density in start(derived).densities.values()]
    if min(densities) < -1e-12 or abs(sum(densities) - 1) > 1e-9:
        raise Undefined("the starting densities do not fill the ring exactly")
    rates = {rule: float(value(rate)) for rule, rate in ring.rates.items()}
    return ring.generator(rates), ring.independent(densities)


def _against_solution(derived: Derivation, ring: Ring) -> Iterator[Step]:
    """Derivative k involves k + 1 sites, so a ring shares its first ones with the chain."""
    try:
        system = amplitudes(derived, whole(derived)) if closes(derived) else None
    except NotDerivable:
        return
    if system is None or not system.is_constant:
        return
    point = dict(next(derived.region.points(derived.model.parameters, 1, decades=0.3)))
    weights = {x: k + 1 for k, x in enumerate(ring.classes)}
    for x, density in start(derived).densities.items():
        point[density] = sp.Rational(weights[x], sum(weights.values()))
    generator, state = _numbers(derived, ring, point)
    matrix = np.array(evaluate_matrix(system.matrix, point).tolist(), float)
    exact = np.array([float(evaluator(point)(amount)) for amount in system.start])
    rows = [system.unknowns.index(x) for x in ring.classes]
    for _ in range(ring.sites - 1):
        state, exact = generator @ state, matrix @ exact
        if np.abs(ring.densities(state) - exact[rows]).max() > 1e-9 * np.abs(state).sum():
            raise SelfCheckError("the exact solution does not agree with the operator H")
    yield Step(
        f"Such a ring shares the first {ring.sites - 1} time derivatives of every density with "
        "the infinite chain. At a seeded choice of parameters, those that H gives agree with the "
        "exact solution's to nine digits."
    )


@provides("ring.operator.{n}", listing=lambda derived: [])
def matrix(derived: Derivation, sites: int) -> Quantity:
    ring = _checked_ring(derived, sites)
    entries: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for rule, rate in ring.rates.items():
        for (row, column), count in ring.operator(rule).todok().items():
            entries[column, row] -= int(count) * rate
    states = [" ".join(map(str, state)) for state in ring.configurations()]
    tex = [r" \, ".join(name_to_latex(x.name) for x in state) for state in ring.configurations()]
    formulas = (
        Formula(
            Label(f"<{states[i]}|H|{states[j]}>", rf"\langle {tex[i]} | H | {tex[j]} \rangle"), e
        )
        for (j, i), e in sorted(entries.items())
        if e != 0
    )
    steps = _is_generator(ring), Step("The entries of H that do not vanish are", *formulas)
    return Quantity(f"operator H on {sites} sites", notes=standing_notes(derived), steps=steps)


@provides("ring.density.{n}.{class}", listing=lambda derived: [])
def density(derived: Derivation, sites: int, x: sp.Symbol) -> Quantity:
    ring, begin = _ring(derived, sites), start(derived)

    def numeric(point: Point) -> Number:
        time = float(evaluator(point)(TIME))
        if mp.dps > DOUBLE_DIGITS or time < 0:
            raise Undefined("it is computed for t ≥ 0, in double precision only")
        state = ring.evolve(*_numbers(derived, ring, point), time)
        if state is None:
            raise Undefined("the time is too long for a ring of this size")
        return mp.mpf(ring.densities(state)[ring.classes.index(x)])

    label = Label(f"n_{x}(t)", f"n_{{{name_to_latex(x.name)}}}(t)")
    mean = Label(
        f"<s|n_{x} exp(-H t)|P(0)>",
        rf"\langle s | n_{{{name_to_latex(x.name)}}} e^{{-Ht}} | P(0) \rangle",
    )
    used = sp.Tuple(TIME, *ring.rates.values(), *begin.densities.values())
    return FromStart(
        f"density of {x} at time t on a ring of {sites} sites",
        label,
        equations=(Formula(label, mean),),
        conditions=(begin.condition,),
        notes=(*standing_notes(derived), begin.note),
        numeric=numeric,
        needs=frozenset(used.free_symbols),
        defaults=begin.defaults,
    )
