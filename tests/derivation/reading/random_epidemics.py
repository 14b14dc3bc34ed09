"""Random epidemic models, the ways to write each, and their results by plain numerics.

Nothing here uses symepi. A model is made in fractions. N stands for the number of hosts, M for that
of vectors, and PER for the N that divides a contact.
"""

import json
import random
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.integrate import odeint

N, M, PER = sp.symbols("N M PER")
S, E, I, A, R, V, J, B, P, Z, X, U, L, W = sp.symbols("S E I A R V J B P Z X U L W")  # noqa: E741
COUNTS = {N: 2000, M: 6000}


@dataclass
class Epidemic:
    chance: random.Random
    #: Of (the classes that lose one, those that gain one, the rate, whether it is a new infection).
    flows: list = field(default_factory=list)
    values: dict = field(default_factory=dict)
    infected: list = field(default_factory=list)
    #: Without disease. The classes that are left out start empty.
    start: dict = field(default_factory=lambda: {S: 1})
    #: The parameters of the contacts that PER divides.
    contacts: list = field(default_factory=list)
    #: The populations of constant size, each with its susceptibles first.
    constant: dict = field(default_factory=dict)
    hosts: list = field(default_factory=list)
    features: list = field(default_factory=list)

    def has(self, feature, probability):
        if self.chance.random() < probability:
            self.features.append(feature)
        return feature in self.features

    def one_of(self, *features):
        self.features.append(self.chance.choice(features))
        return self.features[-1]

    def rate(self, name, low, high):
        self.values.setdefault(sp.Symbol(name), round(self.chance.uniform(low, high), 2))
        return sp.Symbol(name)

    def contact(self, name, low, high):
        self.contacts.append(self.rate(name, low, high))
        return self.contacts[-1] / PER

    def flow(self, source, target, rate, new=False):
        sides = (
            side if isinstance(side, list) else [side] * bool(side) for side in (source, target)
        )
        self.flows.append((*sides, rate, new))

    @property
    def classes(self):
        return list(dict.fromkeys(x for lost, gained, *_ in self.flows for x in (*lost, *gained)))

    def unit(self, x):
        return M if x in (U, L, W) else N


def _course(m, may_recover):
    """Who is infected, and how that ends. Gives the class in which infection begins."""
    first, m.infected, m.hosts = I, [I], [S, I]
    if m.has("latent", 0.4):
        first, end = E, m.rate("sigma", 0.5, 2)
        m.infected.append(E)
        if m.has("two courses", 0.3):
            share = m.rate("q", 0.2, 0.8)
            m.infected.append(A)
            m.flow(E, A, (1 - share) * end * E)
            end *= share
        m.flow(E, I, end * E)
    after = m.one_of("immunity", "immunity", "no immunity") if may_recover else "death"
    target = {"immunity": R, "no immunity": S, "death": None}[after]
    for x in (x for x in m.infected if x != E):
        m.flow(x, target, m.rate(f"gamma{x}", 0.5, 1.5) * x)
    m.hosts = [S, *m.infected, *[R] * (target == R)]
    if target == R and m.has("waning", 0.3):
        m.flow(R, S, m.rate("w", 0.1, 0.5) * R)
    return first, target


def _direct(m):
    force = m.contact("beta", 0.5, 5) * I
    if A in m.infected:
        force += m.contact("betaA", 0.2, 2) * A
    elif "growing" not in m.features and m.has("saturation", 0.15):
        force /= 1 + m.rate("alpha", 0.5, 3) * I / N
    return force


def _vectors(m):
    death, first = m.rate("nu", 0.5, 2), L if m.has("vector latency", 0.3) else W
    members = list(dict.fromkeys([U, first, W]))
    m.flow(None, U, death * M)
    m.flow(U, first, m.contact("c", 1, 4) * U * I, new=True)
    if first == L:
        m.flow(L, W, m.rate("tau", 0.5, 2) * L)
    for x in members:
        m.flow(x, None, death * x)
    m.infected += members[1:]
    m.start[U], m.constant[M] = 1, members
    return m.rate("bite", 1, 4) * W / M


def _water(m):
    m.flow(None, B, m.rate("xi", 0.5, 2) * I)
    m.flow(B, None, m.rate("delta", 0.5, 2) * B)
    m.infected.append(B)
    half = m.rate("h", 0.5, 2) * N + B
    return m.rate("e", 0.5, 3) * B / half if m.has("dose", 0.5) else m.contact("e", 0.5, 3) * B


def _demography(m, kind, first):
    if kind == "closed":
        return
    death, living = m.rate("mu", 0.05, 0.3), sp.Add(*m.hosts)
    for x in m.hosts:
        m.flow(x, None, death * x)
    if kind != "balanced" and m.has("virulence", 0.5):
        m.flow(I, None, m.rate("v", 0.1, 0.6) * I)
    if kind == "balanced":
        passed = m.rate("p", 0.1, 0.6) * I if m.has("vertical", 0.35) else 0
        m.flow(None, S, death * (N - passed))
        if passed:
            m.flow(None, first, death * passed)
    elif kind == "recruitment":
        m.flow(None, S, m.rate("Lambda", 0.1, 0.4) * N)
    elif kind == "growing":
        m.flow(None, S, m.rate("r", 0.31, 0.5) * living / m.chance.choice([1, 10]))
    else:
        parents = living if m.has("fertile", 0.5) else S
        m.flow(None, S, m.rate("r", 1, 2) * parents * (1 - living / (m.rate("K", 1, 2) * N)))
        _neighbours(m)


def _neighbours(m):
    kind = m.one_of("alone", "predator", "predator", "competitor")
    if kind == "predator":  # at some values it starves
        for x in (S, I):
            eaten = m.contact(f"a{x}", 0.5, 1.5) * x * P
            m.flow(x, None, eaten)
            m.flow(None, P, m.rate("eps", 0.3, 0.8) * eaten)
        m.flow(P, None, m.rate("d", 0.1, 0.5) * P)
        m.start[P] = 0.3
    elif kind == "competitor":
        m.flow(None, Z, m.rate("rz", 0.5, 1) * Z * (1 - Z / N))
        m.flow(S, None, m.contact("az", 0.1, 0.4) * S * Z)
        m.start[Z] = 0.5


def _population(m):
    kind = m.one_of(
        *["closed", "balanced", "logistic"] * 3, "recruitment", "recruitment", "growing"
    )
    first, target = _course(m, kind != "logistic" or m.chance.random() < 0.5)
    route = m.one_of("direct", "direct", "vector", "water") if kind != "growing" else "direct"
    force = _direct(m) if route == "direct" or A in m.infected or m.has("also direct", 0.4) else 0
    force += _vectors(m) if route == "vector" else _water(m) if route == "water" else 0
    m.flow(S, first, S * force, new=True)
    if target == R and m.has("reinfection", 0.15):
        m.flow(R, first, m.rate("again", 0.1, 0.5) * R * force, new=True)
    elif target == R and m.has("relapse", 0.15):
        m.flow(R, I, m.rate("relapse", 0.05, 0.2) * R)
        m.flow(R, S, m.rate("cure", 0.2, 0.5) * R)
        m.infected.append(R)
    if route == "direct" and m.has("second strain", 0.3):
        m.flow(S, J, m.contact("beta2", 0.5, 5) * S * J, new=True)
        m.flow(J, target, m.rate("gammaJ", 0.5, 1.5) * J)
        if kind != "logistic" and m.has("superinfection", 0.2):
            m.flow(I, J, m.contact("beta3", 0.5, 2) * I * J)
        if m.has("mutation", 0.3):
            m.flow(I, J, m.rate("u", 0.05, 0.2) * I)
        m.infected.append(J)
        m.hosts.append(J)
    elif kind != "logistic" and m.has("vaccination", 0.25):
        m.flow(S, V, m.rate("phi", 0.1, 0.5) * S)
        m.flow(V, S, m.rate("theta", 0.1, 0.5) * V)
        if m.has("leaky", 0.5):
            m.flow(V, first, m.rate("leak", 0.1, 0.5) * V * force, new=True)
        m.hosts.append(V)
    _demography(m, kind, first)
    if kind in ("closed", "balanced"):
        m.constant[N] = m.hosts


def _within_host(m):
    first = E if m.has("eclipse", 0.4) else I
    m.infected, m.hosts = list(dict.fromkeys([first, I, B])), list(dict.fromkeys([S, first, I]))
    m.flow(
        [S, B] if m.has("absorption", 0.5) else S, first, m.contact("beta", 0.5, 3) * S * B, True
    )
    if first == E:
        m.flow(E, I, m.rate("sigma", 1, 3) * E)
    m.flow(I, None, m.rate("delta", 0.5, 1.5) * I)
    m.flow(None, B, m.rate("p", 2, 8) * I)
    m.flow(B, None, m.rate("c", 1, 3) * B)
    if m.has("renewal", 0.6):
        m.flow(None, S, m.rate("Lambda", 0.1, 0.4) * N)
        m.flow(S, None, m.rate("mu", 0.1, 0.3) * S)
    response = m.one_of("none", "resting cells", "raised cells")
    if response != "none":
        m.flow(I, None, m.contact("kill", 0.5, 2) * I * Z)
        m.start[Z] = 0.2
    if response == "resting cells":
        m.flow(None, Z, m.rate("r", 0.5, 1) * Z * (1 - Z / (m.rate("K", 0.3, 1) * N)))
    elif response == "raised cells":
        m.flow(None, Z, m.contact("rise", 0.5, 2) * I * Z)
        m.flow(Z, None, m.rate("d", 0.2, 0.5) * Z)


def _sick_predator(m):
    first, _ = _course(m, m.chance.random() < 0.5)
    m.flow(S, first, S * _direct(m), new=True)
    m.flow(None, X, m.rate("r", 0.5, 1.5) * X * (1 - X / N))
    eaten = m.contact("a", 1.5, 3) * X * S
    if m.has("one for one", 0.4):
        m.flow(X, S, eaten)
    else:
        m.flow(X, None, eaten)
        m.flow(None, S, m.rate("eps", 0.5, 0.9) * eaten)
    for x in m.hosts:
        m.flow(x, None, m.rate("mu", 0.2, 0.5) * x)
    m.start = {X: 0.5, S: 0.3}


def epidemic(seed):
    m = Epidemic(random.Random(seed))
    makers = {
        "population": _population,
        "within host": _within_host,
        "sick predator": _sick_predator,
    }
    makers[m.one_of(*["population"] * 7, "within host", "within host", "sick predator")](m)
    return m


class Numerics:
    """The results of the generating model, in fractions."""

    def __init__(self, m):
        self.m, self.classes = m, m.classes
        numbers = {**m.values, N: 1, M: 1, PER: sp.Add(*m.hosts) if "growing" in m.features else 1}
        self.rates = sp.lambdify([self.classes], [flow[2].xreplace(numbers) for flow in m.flows])
        self.change = np.array([[(x in f[1]) - (x in f[0]) for f in m.flows] for x in self.classes])
        self.new = np.array([flow[3] for flow in m.flows])
        self.sick = np.array([x in m.infected for x in self.classes])

    def drift(self, x, t=0):
        return self.change @ self.rates(x)

    @cached_property
    def free(self):
        def healthy(x, t):
            change = np.where(self.sick, 0, self.drift(np.where(self.sick, 0, x)))
            return change - x * change.sum() / x.sum() if "growing" in self.m.features else change

        start = [float(self.m.start.get(x, 0)) for x in self.classes]
        return odeint(healthy, start, [0, 1e6], rtol=1e-11, atol=1e-14, mxstep=10**6)[-1]

    @cached_property
    def invasion(self):
        """R0 and the growth rate, from slopes by complex steps."""
        steps = 1e-30j * np.eye(len(self.classes))[self.sick]
        slopes = np.array([np.imag(self.rates(self.free + step)) * 1e30 for step in steps]).T
        block, new = (
            self.change[self.sick] @ slopes,
            np.maximum(self.change[self.sick], 0) * self.new @ slopes,
        )
        radius = np.abs(np.linalg.eigvals(new @ np.linalg.inv(new - block))).max()
        return radius, np.linalg.eigvals(block).real.max()

    @cached_property
    def end(self):
        """The state and the count of cases long after a small seed, if they have settled."""

        def counted(y, t):
            rates = self.rates(np.maximum(y[:-1], 0))
            return [*self.change @ rates, self.new @ rates]

        start = [*(self.free + 1e-10 * self.sick), 0]
        path = odeint(counted, start, [0, 2e3, 4e3], rtol=1e-10, atol=1e-18, mxstep=10**5)
        return path[-1] if np.abs(path[-1] - path[-2])[:-1].max() < 1e-8 else None

    def expected(self):
        """Each quantity with its class, if it has one, its number, and the unit of that."""
        radius, growth = self.invasion
        yield "R0.next_generation", None, radius, 1
        yield "growth_rate", None, growth, 1
        for x, amount in zip(self.classes, self.free, strict=True):
            yield "disease_free", x, amount, self.m.unit(x)
        if growth < 0.1 or {J, P, Z} & set(self.classes) or "growing" in self.m.features:
            return
        if self.end is None:
            return
        if self.end[self.classes.index(I)] > 1e-4 and len(self.classes) <= 5:
            yield "endemic", I, self.end[self.classes.index(I)], N
        elif self.end[:-1][self.sick].max() < 1e-12 and U not in self.classes:
            yield "final_size", None, self.end[-1], N


@dataclass(frozen=True)
class Spelling:
    form: str
    #: How the size of the population is written.
    size: str
    is_renamed: bool
    is_reordered: bool
    has_start: bool
    #: If not, the values are put into the formulas afterwards.
    has_values: bool


def spellings(m):
    """Every form and every way to write the size, each at least once, in random company."""
    forms = ["reactions", "equations", "collected", "multiplied out"]
    forms += ["eliminated", "eliminated and multiplied out"] * bool(m.constant)
    sizes = ["fractions", "parameter", "number", "definition", "in the constants"]
    sizes += ["sum"] * (N in m.constant)
    sizes = ["sum"] * 3 if "growing" in m.features else sizes
    m.chance.shuffle(sizes)
    for k in range(max(len(forms), len(sizes))):
        size = sizes[k % len(sizes)]
        renamed, reordered, started = (m.chance.random() < 0.5 for _ in range(3))
        # Nothing else gives these their size, or says whether the predator is host or disease.
        needed = size in ("in the constants", "sum") or "one for one" in m.features
        needed |= {"closed", "dose"} <= set(m.features) and "also direct" not in m.features
        valued = m.chance.random() < 0.7 or "predator" in m.features  # they say whether it starves
        yield Spelling(forms[k % len(forms)], size, renamed, reordered, started or needed, valued)


def _spread(term):
    """A product with its brackets multiplied out, and its divisor left whole."""
    above, below = sp.fraction(term)
    return sp.Add(*(part / below for part in sp.Add.make_args(sp.expand_mul(above))))


def written(m, spelling):
    """The model file, the name of each class in it, the numbers N and M, and the values."""
    sizes = {N: 1, M: 1} if spelling.size == "fractions" else COUNTS
    values, definitions, rules = dict(m.values), {}, {PER: N}
    gone = {own[0]: total - sp.Add(*own[1:]) for total, own in m.constant.items()}
    gone = gone if spelling.form.startswith("eliminated") else {}
    if spelling.size in ("fractions", "number"):
        rules = {**sizes, PER: sizes[N]}
    elif spelling.size == "definition":
        definitions = dict(sizes)
    elif spelling.size == "sum" and S not in gone:
        definitions, values = {N: sp.Add(*m.hosts)}, values | {M: sizes[M]}
    else:
        values |= sizes
    if spelling.size == "in the constants":
        rules, values = {PER: 1}, values | {p: values[p] / sizes[N] for p in m.contacts}

    classes, flows = [x for x in m.classes if x not in gone], list(m.flows)
    if spelling.is_reordered:
        m.chance.shuffle(classes)
        m.chance.shuffle(flows)
    names = {x: x for x in (*classes, *values, *definitions)}
    if spelling.is_renamed:
        words = [first + second for first in "abcfghpquwxyzCGHQY" for second in ("", "1", "_k")]
        names = dict(zip(names, map(sp.Symbol, m.chance.sample(words, len(names))), strict=True))

    def text(expr):
        whole = sp.S(expr).xreplace(gone).xreplace(rules)
        return str(
            (sp.Add(*map(_spread, sp.Add.make_args(whole))) if is_spread else whole).xreplace(names)
        )

    is_spread, used = "multiplied" in spelling.form, set()
    if spelling.form == "reactions":
        sides = [[" + ".join(names[x].name for x in side) for side in flow[:2]] for flow in flows]
        lines = [f"{a} -> {b} @ {text(flow[2])}" for (a, b), flow in zip(sides, flows, strict=True)]
    else:
        lines = []
        for x in classes:
            parts = [((x in f[1]) - (x in f[0])) * f[2] for f in flows]
            parts = [sp.collect(sp.Add(*parts), x)] if spelling.form == "collected" else parts
            right = " + ".join(text(part) for part in parts if part != 0).replace("+ -", "- ")
            lines.append(f"{names[x]}' = {right}")
    for lost, gained, rate, _ in flows:
        used |= (
            rate.xreplace(gone).xreplace(rules).free_symbols
            if {*lost, *gained} - gone.keys()
            else set()
        )
    lines += [f"{names[x]} = {text(meaning)}" for x, meaning in definitions.items() if x in used]

    def table(numbers):
        return "{ " + ", ".join(f"{names[x]} = {float(n)!r}" for x, n in numbers.items()) + " }"

    file = [f"reactions = {json.dumps(lines)}"]
    values = {p: n for p, n in values.items() if p in used}
    file += ["values = " + table(values)] * spelling.has_values
    if spelling.has_start:
        start = {**m.start, S: m.start[S] - 0.002, I: 0.002}
        start |= {B: 2} if "within host" in m.features else {}
        amounts = {x: round(n * sizes[m.unit(x)], 6) for x, n in start.items() if x in classes}
        file.append("initial = " + table(amounts))
    point = {names[p]: n for p, n in values.items()}
    return "\n".join(file), {x: names[x].name for x in classes}, sizes, point
