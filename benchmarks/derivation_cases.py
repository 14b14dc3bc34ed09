"""One derivation by one tool, as a process of its own: TOOL CASE SIZE.

It prints the processor seconds of the work, without those of the imports, and a number to compare.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

#: From, to and the whole rate. An empty name is the outside.
Flow = tuple[str, str, sp.Expr]


@dataclass(frozen=True)
class Case:
    flows: list[Flow]
    infected: list[str]
    disease_free: dict[str, sp.Expr]
    values: dict[str, float]

    @property
    def classes(self) -> list[str]:
        return list(dict.fromkeys(x for *ends, _ in self.flows for x in ends if x))

    def file(self) -> str:
        lines = [f"{source} -> {target} @ {rate}" for source, target, rate in self.flows]
        values = [f"{name} = {value}" for name, value in self.values.items()]
        return "\n".join(['reactions = """', *lines, '"""', "[values]", *values])


def stages(count: int) -> Case:
    """Staged progression: every stage has its own infectiousness and its own duration."""
    s, n, d = sp.symbols("S N d")
    amounts, betas, nus = (sp.symbols(f"{x}1:{count + 1}") for x in ("I", "beta", "nu"))
    names = [x.name for x in amounts]
    flows = [("S", "I1", s * sp.Add(*(b * x for b, x in zip(betas, amounts, strict=True))) / n)]
    for x, after, nu in zip(amounts, [*names[1:], ""], nus, strict=True):
        flows += [(x.name, after, nu * x), (x.name, "", d * x)]
    values = {p.name: 0.1 for p in betas} | {p.name: 0.05 * count for p in nus}
    return Case(flows, names, {"S": n}, values | {"d": 0.001, "N": 1000})


def seirs(size: int) -> Case:
    """SEIRS with births, deaths and standard incidence. Beyond 4 classes, E, I and R are chains."""
    length = (size - 1) // 3
    names = ["S", *(f"{x}{k}" for x in "EIR" for k in range(1, length + 1))]
    amounts = [sp.Symbol(name) for name in names]
    births, beta, mu, *speeds = sp.symbols("Lambda beta mu sigma gamma omega")
    infectives = sp.Add(*amounts[1 + length : 1 + 2 * length])
    flows = [("", "S", births), ("S", "E1", beta * amounts[0] * infectives / sp.Add(*amounts))]
    for k, (x, after) in enumerate(zip(amounts[1:], [*names[2:], "S"], strict=True)):
        flows.append((x.name, after, length * speeds[k // length] * x))
    flows += [(x.name, "", mu * x) for x in amounts]
    values = {"Lambda": 10, "beta": 0.3, "mu": 0.01, "sigma": 0.3, "gamma": 0.2, "omega": 0.2}
    return Case(flows, names[1 : 1 + 2 * length], {"S": births / mu}, values)


def by_symepi(kind: str, case: Case) -> Callable[[], float]:
    import symepi

    text = case.file()
    symepi.derive("sis")["drift.S"]

    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.toml")
            path.write_text(text)
            derived = symepi.derive(path, budget=5 if kind == "seirs" else 60)
        classes = case.classes
        names = ["R0.next_generation"]
        if kind == "seirs":
            pairs = [f"covariance.{x}.{y}" for x in classes for y in classes]
            names = [*(f"endemic.{x}" for x in classes), *pairs[::-1]]
        results = [derived[name] for name in names]
        symbolic = kind == "stages" or len(classes) == 4
        if symbolic and any(result.expr is None for result in results):
            raise RuntimeError("a closed form is missing")
        return [result.value for result in results][-1]

    return work


def by_sympy(kind: str, case: Case) -> Callable[[], float]:
    """What a user would write. The infected classes and the disease-free state are given."""
    classes, infected = ([sp.Symbol(x) for x in own] for own in (case.classes, case.infected))
    values = {sp.Symbol(name): sp.Float(value) for name, value in case.values.items()}

    def drift(flows: list[Flow], rows: list[sp.Symbol]) -> sp.Matrix:
        signed = [((x, rate), (y, -rate)) for y, x, rate in flows]
        return sp.Matrix([sum(w for pair in signed for z, w in pair if z == x.name) for x in rows])

    def reproduction() -> float:
        state = {x: case.disease_free.get(x.name, 0) for x in classes}
        arrivals = [flow for flow in case.flows if flow[0] in case.disease_free]
        new = drift(arrivals, infected).jacobian(infected).xreplace(state)
        transfers = new - drift(case.flows, infected).jacobian(infected).xreplace(state)
        return max(float(z.xreplace(values)) for z in (new * transfers.inv()).eigenvals())

    def fluctuations() -> float:
        flow, n = drift(case.flows, classes), len(classes)
        state = next(s for s in sp.solve(flow, classes, dict=True) if s[infected[0]] != 0)
        jumps = [(drift([(a, b, sp.S.One)], classes), w) for a, b, w in case.flows]
        noise = sum((jump * jump.T * w for jump, w in jumps), sp.zeros(n)).xreplace(state)
        slopes = flow.jacobian(classes).xreplace(state)
        chi = sp.Matrix(n, n, lambda i, j: sp.Symbol(f"chi_{min(i, j)}_{max(i, j)}"))
        solved = sp.solve(slopes * chi + chi * slopes.T + noise, list(chi.free_symbols))
        return float(solved[chi[0, 0]].xreplace(values))

    return fluctuations if kind == "seirs" else reproduction


def by_pygom(kind: str, case: Case) -> Callable[[], float]:
    """Its own F, V and eigenvalues. The disease-free state is given, as its solver sets S to 0."""
    from pygom import Event, SimulateOde, Transition
    from pygom.model import epi_analysis

    def transition(source: str, target: str) -> Any:
        if source and target:
            return Transition(origin=source, destination=target, transition_type="T")
        if source:
            return Transition(origin=source, transition_type="D")
        return Transition(destination=target, transition_type="B")

    def work() -> float:
        events = [Event(transition_list=[transition(a, b)], rate=str(w)) for a, b, w in case.flows]
        system = SimulateOde(case.classes, list(case.values), event=events)
        matrices = epi_analysis.disease_progression_matrices(system, case.infected)
        numbers = {p: sp.Float(value) for p, value in case.values.items()}
        for x in case.classes:
            amount = sp.S.Zero + case.disease_free.get(x, 0)
            numbers[x] = amount.xreplace({p: numbers[p.name] for p in amount.free_symbols})

        def put(expr: Any) -> Any:
            return expr.xreplace({p: numbers[p.name] for p in expr.free_symbols})

        roots = epi_analysis.R0_from_matrix(*matrices)
        return max(abs(complex(put(root))) for root in roots)

    return work


CASES = {"stages": stages, "seirs": seirs}
TOOLS = {"symepi": by_symepi, "sympy": by_sympy, "PyGOM": by_pygom}

if __name__ == "__main__":
    tool, kind, size = sys.argv[1:]
    prepared = TOOLS[tool](kind, CASES[kind](int(size)))
    start = time.process_time()
    number = prepared()
    print(json.dumps([time.process_time() - start, number]))
