"""One process, however its equations are written."""

import pytest
import sympy as sp

import symepi
from symepi.notation.printing import to_text


def processes(model):
    """The total rate of each change, which fixes both the drift and the noise."""
    rates = {}
    for reaction in model.reactions:
        change = frozenset(reaction.change.items())
        rates[change] = rates.get(change, 0) + reaction.rate
    return {change: sp.cancel(rate) for change, rate in rates.items()}


def by_class(expr, classes):
    return sp.collect(sp.expand(expr), classes[::-1])


SPELLINGS = {
    "term by term": lambda expr, classes: expr,
    "multiplied out": lambda expr, classes: sp.expand(expr),
    "factored": lambda expr, classes: sp.factor(expr),
    "collected": by_class,
}
MEANT = [
    "-> I @ b*I*(1 - p - I); I -> : g",
    "-> I @ b*I*(N - V - I)/N; I -> : g",
    "-> I @ b*I*((1 - p)*N - I - R)/N; I -> R : g",
    "-> I @ b*(1 - p)*I*(1 - I); I -> : g",
    "-> E @ b*I*(1 - p - E - I); E -> I : k; I -> : g",
    "-> I @ b*I*(1 - (I + R)/K); I -> R : g",
    "-> I @ b*I*(1 - I); I -> : g",
    "-> I @ b*I*(N - I)/N; I -> : g",
    "-> I @ b*I*(H - I)",
    "-> I @ b*I*(1 - I - R); I -> R : g",
    "-> I @ b*I*(P - I - R)/P; I -> R : g; R -> : w",
    "-> I @ b*I*(1000 - I - R)/1000; I -> R : g",
    "-> I @ b*I*(L/m - I - R); I -> R : g; I -> : m; R -> : m",
    "-> I @ b*I*(1 - I - R)/(1 + a*I); I -> R : g",
    "-> I @ b*(1 + e*cos(t))*I*(1 - I - R); I -> R : g",
    "-> E @ b*(I + h*E)*(N - E - I - R)/N; E -> I : k; I -> R : g",
    "-> E @ (1 - p)*b*I*(1 - E - I); -> I @ p*b*I*(1 - E - I); E -> I : k; I -> : g",
    "-> I @ b1*I*(1 - I - J - R); -> J @ b2*J*(1 - I - J - R); I -> R : g; J -> R : g; R -> : m",
    "-> I @ b1*I*(1 - I - J); -> J @ b2*J*(1 - I - J); I + J -> 2 J : s; I -> : g; J -> : h",
    "-> I @ b*I*(1 - I - R); I -> R : g; R + I -> 2 I : s*b",
    "-> I @ b*I*(1 - I - V); -> V @ f*(1 - I - V); V + I -> 2 I : (1 - e)*b; I -> : g",
    "-> I @ b*I*(1 - I - R); I + I -> I + R : b; I + R -> 2 R : b",
    "-> I @ b*I*(N - I - R)/N; I -> R : g; -> N : L; N -> : m; I -> : m; R -> : m",
    "-> x @ a*y*(1 - x); -> y @ a*c*x*(1 - y); x -> : r; y -> : m",
    "-> x @ a*y*(H - x)/H; -> y @ c*x*(M - y)/H; x -> : r; y -> : m",
    "-> x @ (a*x + b*y)*(1 - x); -> y @ (c*x + d*y)*(1 - y); x -> : g; y -> : g",
    "-> S : m; S + v -> I + v : b; S -> : m; I -> : g + m; -> v @ c*I*(1 - v); v -> : u",
    "S + I -> 2 I : b; I -> : g; -> S @ a*(1 - S - I)",
    "S -> I @ b*S*I/N; I -> : g + m; -> S @ m*N + a*(N - S - I); S -> : m",
    "S -> @ b*S*(1 - S - R); -> R @ g*(1 - S - R)",
    "S -> @ b*S*(1 - S); -> S @ g*(1 - S)",
    "S -> @ b*S*v; -> R @ g*(1 - S - R); R -> S : w; -> v @ c*(1 - S - R)*(1 - v); v -> : m",
    "-> S @ m*N; S -> I @ b*S*I/N; I -> R : g; S -> : m; I -> : m; R -> : m",
    "-> S : L; S -> I @ b*S*I/(S + I + R); I -> R : g; S -> : m; I -> : m + d; R -> : m",
    "-> S : L; S -> I @ b*S*I/(1 + a*I); I -> : g; S -> : m",
    "S + I -> 2 I : b; I -> S : g",
    "S + I -> 2 I : g*R0; I -> S : g",
    "S + I -> 2 I : b; I -> R : b*r",
    "S + I -> 2 I : 2; I -> R : 1",
    "S + I -> 2 I : b*(1 + e*cos(t)); I -> R : g",
    "S -> I @ b*S*I*(1 - a*I); I -> R : g",
    "-> S @ m*(1 - p*I); I -> 2 I : p*m; S + I -> 2 I : b; S -> : d; I -> : g",
    "S + I -> 2 I : b; I + I -> I + R : b; I + R -> 2 R : b",
    "X + Y -> 2 Y : k; Y + Z -> 2 Z : k; Z + X -> 2 X : k",
    "X -> 2 X : r; 2 X -> X : r/Q",
    "S + B -> I + B : b; I -> : g; -> B @ x*I; B -> 2 B : r; 2 B -> B : r/Q; B -> : d",
    "-> S @ L*(1 - p*I/(S + I)); -> I @ L*p*I/(S + I); S -> : m; I -> : g",
    "S -> 2 S : r; S -> @ r*S*(S + I)/Q; S + I -> 2 I : b; I -> : d",
    "S -> 2 S : r; S -> @ r*S*(S + I); S + I -> 2 I : b; I -> : d",
    "S -> 2 S : r; S -> @ r*S*(S + I)/K; I -> @ r*I*(S + I)/K + d*I; S + I -> 2 I : b",
    "-> S @ r*(S + I); S -> @ r*S*(S + I)/Q; I -> @ r*I*(S + I)/Q + d*I; S + I -> 2 I : b",
    "S -> 2 S : a; S -> @ c*S*(S + I) + d*S; S + I -> 2 I : b; I -> : g",
    "X -> 2 X : r; X -> @ r*X*(X + Y)/Q; Y -> 2 Y : s; Y -> @ s*Y*(X + Y)/Q",
]


def equations(meant, spelling):
    drift = {
        x: sp.Add(*(r.change.get(x, 0) * r.rate for r in meant.reactions)) for x in meant.classes
    }
    return [f"{x}' = {to_text(SPELLINGS[spelling](f, meant.classes))}" for x, f in drift.items()]


@pytest.mark.parametrize("reactions", MEANT)
def test_every_spelling_gives_the_reactions(reactions):
    meant = symepi.load(reactions)
    for k, spelling in enumerate(SPELLINGS):
        text = "; ".join(equations(meant, spelling)[:: (-1) ** k])
        model = symepi.load(text)
        assert processes(model) == processes(meant), text
        assert not any("cos" in str(r.rate) and not r.rate.has(sp.Add) for r in model.reactions)


SIR = "S' = -b*S*I/N; I' = b*S*I/N - g*I; R' = g*I; "
LATEX = r"\[ \dot S = -bSI/N, \quad \dot I = bSI/N - gI, \quad \dot R = gI \] "
VITAL = "-> S @ m*N; S -> I @ b*S*I/N; I -> R : g; S -> : m; I -> : m; R -> : m"
BRACKET = "S' = m*(N - S) - b*S*I/N; I' = b*S*I/N - (m + g)*I; R' = g*I - m*R"
REDUCED = "-> I @ b*I*(K - I - R); I -> R : g"


@pytest.mark.parametrize(
    ("text", "reactions"),
    [
        (BRACKET, VITAL),
        (BRACKET + "; N = S + I + R", VITAL + "; N = S + I + R"),
        ("S' = r*S*(K - S)/K", "S -> 2 S : r; 2 S -> S : r/K"),
        ("I' = -p*I*Z; Z' = -p*I*Z", "I + Z -> Z : p; I + Z -> I : p"),
        ("I' = b*S*I - g*I; R' = g*I; S = K - I - R", REDUCED),
        ("I' = b*S*I - g*I; R' = g*I; S + I + R = K", REDUCED),
        (r"\[ \dot I = bSI - gI, \quad \dot R = gI, \quad S + I + R = K \]", REDUCED),
        ("I' = 2*I*(1 - I - R) - I; R' = I", "-> I @ 2*I*(1 - I - R); I -> R : 1"),
        ("I' = 0.2*I*(1 - I) - 0.5*I", "-> I @ 0.2*I*(1 - I); I -> : 0.5"),
        ("S' = 0.5*S*(1 - (S + I)/100) - 0.3*S*I; I' = 0.3*S*I - I",
         "S -> 2 S : 0.5; S -> @ S*(S + I)/200; S + I -> 2 I : 0.3; I -> : 1"),
        ("I' = I - 2*I^2 - 2*I*R; R' = I", "-> I @ 2*I*(1 - I - R); I -> R : 1"),
        ("I' = 0.2*I - 0.0003*I^2 - 0.0003*I*R; R' = 0.1*I",
         "-> I @ 0.0003*I*(1000 - I - R); I -> R : 0.1"),
        ("S' = 0.1*(1 - S - I) - 2*S*I; I' = 2*S*I - I",
         "-> S @ (1 - S - I)/10; S + I -> 2 I : 2; I -> : 1"),
        ("S' = L - b*S*I/N; I' = b*S*I/N; S + I = N", "-> S : L; S -> I @ b*S*I/(S + I)"),
    ],
)  # fmt: skip
def test_brackets_and_definitions(text, reactions):
    assert processes(symepi.load(text)) == processes(symepi.load(reactions))


@pytest.mark.parametrize(
    ("text", "values", "name", "right"),
    [
        (BRACKET, {"m": 0.1, "N": 1000, "b": 2, "g": 0.9},
         "covariance.S.S", 3000),
        ("N = S + I; S' = r*S*(1 - N/K) - b*S*I; I' = b*S*I - r*I*N/K - d*I",
         {}, "diffusion.S.I", "-I*S*b"),
        ("S' = m - b*S*v - m*S; I' = b*S*v - (g + m)*I; v' = c*I - c*I*v - u*v",
         {"m": 0.1, "b": 2, "g": 0.9, "c": 2, "u": 1}, "R0.next_generation", 2),
        ("I' = b*I - b*I^2 - b*I*R - g*I; R' = g*I", {"b": 2, "g": 1}, "final_size", 0.796812),
        ("I' = a*I - a*I^2 - a*I*J - a*I*R - (g + m)*I; R' = g*I + g*J - m*R;"
         "J' = b*J - b*J^2 - b*I*J - b*J*R - (g + m)*J",
         {"a": 1.5, "b": 3, "g": 0.9, "m": 0.1}, "growth_rate", 2),
    ],
)  # fmt: skip
def test_results_that_rest_on_the_pairing(text, values, name, right):
    found = symepi.derive(symepi.load(text, values=values))[name]
    assert (found.value == pytest.approx(right)) if values else (str(found.expr) == right)


def shown(table):
    def name(key):
        return "".join(sorted(map(str, key))) if isinstance(key, frozenset) else str(key)

    return {name(key): to_text(amount) for key, amount in table.items()}


@pytest.mark.parametrize(
    ("text", "totals", "initial"),
    [
        (SIR + "S + I + R = N", {"IRS": "N"}, {}),
        (SIR + "S(t) + I(t) + R(t) = 1", {"IRS": "1"}, {}),
        (SIR + "S + I + R = N; N = 1000", {"IRS": "1000"}, {}),
        (SIR + "N = S + I + R = 500", {"IRS": "500"}, {}),
        (SIR + "N = S + I + R; N(0) = 500", {"IRS": "500"}, {}),
        (SIR + "S(0) + I(0) = N", {"IS": "N"}, {}),
        (SIR + "S(0) + I(0) = N; I(0) = 10", {"IS": "N"}, {"I": "10", "S": "N - 10"}),
        (SIR + "S(0) = 990; I(0) = 10", {}, {"S": "990", "I": "10"}),
        ("S + I -> 2 I : b; I -> S : g; S + I = 100", {"IS": "100"}, {}),
        (LATEX + "$S + I + R = 1$", {"IRS": "1"}, {}),
        (LATEX + "$N = S + I + R = 500$", {"IRS": "500"}, {}),
        (LATEX + "$N = S + I + R$ and $N = 500$", {"IRS": "500"}, {}),
        (LATEX + "$N = S(0) + I(0)$", {"IS": "N"}, {}),
        (LATEX + "$S(0) + I(0) = N$, $I(0) = 10$", {"IS": "N"}, {"I": "10", "S": "N - 10"}),
    ],
)
def test_stated_totals_are_kept(text, totals, initial):
    model = symepi.load(text)
    assert (shown(model.totals), shown(model.initial), model.warnings) == (totals, initial, ())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("S + I + Q = 1", 'no class "Q"'),
        ("S(0) = 1; S(0) = 2", "given twice"),
        ("S + I = 2*R", "depends on a class"),
        ("S(0) = -1", "negative"),
        ("S + I + R = 10; S(0) = 11", "do not add up"),
    ],
)
def test_bad_totals(line, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.load(SIR + line)


def test_an_eliminated_infected_class_is_asked_for(cli):
    run = cli("derive", "S' = -b*S*(N - S - R)/N; R' = g*(N - S - R)", "--only", "R0")
    assert "needs an equation of its own" in " ".join((run.out + run.err).split())
