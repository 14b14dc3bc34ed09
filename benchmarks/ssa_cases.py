"""The work that the simulation benchmarks time, for symepi and for its peers."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

import symepi
from symepi.model import Model, Reaction

Work = Callable[[], object]


@dataclass(frozen=True)
class Case:
    """A model in head counts, with its numbers written in."""

    title: str
    reactions: str
    initial: Mapping[str, int]
    until: float
    runs: int
    points: int = 101

    @cached_property
    def model(self) -> Model:
        return symepi.load(self.reactions, initial=self.initial)

    @cached_property
    def start(self) -> dict[str, int]:
        return {x.name: self.initial.get(x.name, 0) for x in self.model.classes}

    def with_runs(self, runs: int) -> Case:
        return replace(self, runs=runs)

    def forced(self, forcing: str) -> Case:
        """With the rate of its first reaction, which must be a product, multiplied by a formula."""
        first, rest = re.split("[;\n]", self.reactions.strip(), maxsplit=1)
        return replace(self, reactions=f"{first}*({forcing}); {rest.strip()}")

    def arguments(self) -> list[str]:
        """For `symepi simulate`."""
        start = [f"--initial={name}={count}" for name, count in self.initial.items()]
        sizes = [f"--until={self.until}", f"--points={self.points}", f"--runs={self.runs}"]
        return ["simulate", self.reactions, *start, *sizes, "--seed=1"]

    def ours(self, **options: object) -> Work:
        options = {"until": self.until, "points": self.points, "runs": self.runs, **options}
        return lambda: symepi.simulate(self.model, seed=1, **{"threads": 1, **options})

    @cached_property
    def events(self) -> float:
        """The mean number of events in a run, from a counter that every reaction feeds."""
        counter = sp.Symbol("events")
        counting = (replace(r, products={**r.products, counter: 1}) for r in self.model.reactions)
        model = replace(self.model, classes=(*self.model.classes, counter), reactions=(*counting,))
        runs = min(self.runs, 256)
        return symepi.simulate(model, until=self.until, runs=runs, seed=1).mean[-1, -1]


def sir(size: int, runs: int) -> Case:
    seed = max(1, size // 1000) if size > 100 else 5
    reactions = f"S + I -> 2 I : 3/{size}; I -> R : 1"
    return Case(f"SIR, N = {size:,}", reactions, {"S": size - seed, "I": seed}, 20, runs)


def sirs(until: float) -> Case:
    """At its endemic state, with 10⁵ events in a unit of time."""
    reactions = "S + I -> 2 I : 3/100000; I -> R : 1; R -> S : 1"
    return Case("SIRS", reactions, {"S": 33_334, "I": 33_333, "R": 33_333}, until, 1)


def sidarthe(runs: int) -> Case:
    """Giordano et al., Nature Medicine 26 (2020), at about its rates before any measures."""
    reactions = """
    S -> I @ S*(0.57*I + 0.011*D + 0.456*A + 0.011*R)/10000
    I -> D @ 0.171*I; I -> A @ 0.125*I; I -> H @ 0.034*I; D -> R @ 0.125*D; D -> H @ 0.034*D
    A -> R @ 0.371*A; A -> T @ 0.017*A; A -> H @ 0.017*A; R -> T @ 0.027*R; R -> H @ 0.017*R
    T -> H @ 0.017*T; T -> E @ 0.01*T
    """
    return Case("SIDARTHE, 13 reactions, N = 10,000", reactions, {"S": 9980, "I": 20}, 200, runs)


def grouped_seir(groups: int, runs: int) -> Case:
    """Groups of 1000, with contacts that fall off with the distance between two groups."""
    lines, initial = [], {}
    for i in range(groups):
        force = " + ".join(f"0.0008/{1 + abs(i - j)}*I{j}" for j in range(groups))
        lines += [f"S{i} -> E{i} @ S{i}*({force})", f"E{i} -> I{i} : 2", f"I{i} -> R{i} : 1"]
        initial |= {f"S{i}": 995, f"I{i}": 5}
    return Case(f"SEIR in {groups} groups", "; ".join(lines), initial, 30, runs)


def patches(count: int, runs: int) -> Case:
    """SIR in a ring of patches: many reactions, each of which changes few rates."""
    lines = []
    for i in range(count):
        near = f"I{(i - 1) % count} + I{(i + 1) % count}"
        lines += [f"S{i} -> I{i} @ S{i}*(2*I{i} + ({near})/4)/1000", f"I{i} -> R{i} : 1"]
    initial = {f"S{i}": 995 for i in range(count)} | {f"I{i}": 5 for i in range(count)}
    return Case(f"SIR in a ring of {count} patches", "; ".join(lines), initial, 20, runs)


def _listed(side: Mapping[sp.Symbol, int]) -> list[str]:
    return [x.name for x, count in side.items() for _ in range(count)]


def _constant(reaction: Reaction) -> float | None:
    """Peers are given mass action wherever the rate is that, since it is their quicker form."""
    ratio = reaction.rate / sp.Mul(*(x**count for x, count in reaction.reactants.items()))
    return float(ratio) if ratio.is_number else None


def _formula(reaction: Reaction) -> str:
    return sp.sstr(reaction.rate.evalf(), min=-30, max=30)


def rebop_core(case: Case, sparse: bool = False) -> Work:
    import rebop

    peer = rebop.Gillespie()
    for r in case.model.reactions:
        peer.add_reaction(_constant(r) or _formula(r), _listed(r.reactants), _listed(r.products))
    core = peer.gillespie
    core.set_init(case.start)
    return lambda: [
        core.run(case.until, case.points - 1, params={}, seed=run, sparse=sparse)
        for run in range(case.runs)
    ]


def gillespy2_solver(case: Case) -> Work:
    import gillespy2

    peer = gillespy2.Model("case")
    peer.add_species([gillespy2.Species(x, n, mode="discrete") for x, n in case.start.items()])
    for k, r in enumerate(case.model.reactions):
        sides = ({x.name: n for x, n in side.items()} for side in (r.reactants, r.products))
        peer.add_reaction(gillespy2.Reaction(f"r{k}", *sides, propensity_function=_formula(r)))
    peer.timespan(np.linspace(0, case.until, case.points))
    solver = gillespy2.SSACSolver(model=peer)
    return lambda: solver.run(number_of_trajectories=case.runs, seed=1)


def roadrunner_solver(case: Case, integrator: str = "gillespie") -> Work:
    import antimony
    import roadrunner

    lines = [f"species {x} = {count}" for x, count in case.start.items()]
    antimony.loadAntimonyString(
        "\n".join(lines + [f"{r}; {_formula(r)}" for r in case.model.reactions])
    )
    peer = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    peer.setIntegrator(integrator)
    peer.integrator.variable_step_size = False
    if integrator == "gillespie":
        peer.integrator.seed = 1

    def work() -> None:
        for _ in range(case.runs):
            peer.reset()
            peer.simulate(0, case.until, case.points)

    return work
