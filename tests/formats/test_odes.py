"""Differential equations, typed or pasted, against the reactions that they stand for."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symepi
from symepi.errors import InputError
from symepi.notation.printing import to_text


def processes(model):
    """The total rate of each change, which fixes both the drift and the noise."""
    rates = {}
    for reaction in model.reactions:
        change = frozenset(reaction.change.items())
        rates[change] = rates.get(change, 0) + reaction.rate
    return {change: sp.cancel(sp.together(rate)) for change, rate in rates.items()}


SIR = "S + I -> 2 I : b; I -> R : c"
PAIRED = {
    "dS/dt = -b*S*I; dI/dt = b*S*I - c*I; dR/dt = c*I": SIR,
    "S' = -b*S*I\nI' = b*S*I  # gain\n  - c*I\nR' = 2*c*I -\n c*I": SIR,
    "dS(t)/dt = -b*S(t)*I(t); I'(t) = (b*S - c)*I; R′ = c*I": SIR,
    "dS/dt = -b*S*I; dI/dt = b*S*I - c*I; dR/dt = c*I; dC/dt = b*S*I":
        "S + I -> 2 I + C : b; I -> R : c",
    "S' = m*N - b*S*I/N - m*S; I' = b*S*I/N - (c + m)*I; R' = c*I - m*R; N = S + I + R":
        "-> S @ m*N; S -> I @ b*S*I/N; I -> R : c; S -> : m; I -> : m; R -> : m; N = S + I + R",
    "S' = -f*S; I' = p*f*S - c*I; A' = (1 - p)*f*S - c*A; f = b*(I + h*A)":
        "S -> I @ p*f*S; S -> A @ (1 - p)*f*S; I -> : c; A -> : c; f = b*(I + h*A)",
    "S' = (e - 1)*b*S*I; I' = b*S*I - e*b*S*I": "S + I -> 2 I : (1 - e)*b",
    "E' = -k*E; A' = k*E - p*k*E; I' = p*k*E": "E -> A : (1 - p)*k; E -> I : p*k",
    "I' = -c*I; A' = c*I/2; B' = c*I/2": "I -> A : c/2; I -> B : c/2",
    "T' = -b*T*V; I' = b*T*V - a*I; V' = -b*T*V - u*V": "T + V -> I : b; I -> : a; V -> : u",
    "T' = l - b*T*V; I' = b*T*V - a*I; V' = k*I - u*V":
        "-> T : l; T + V -> I + V : b; I -> : a; -> V @ k*I; V -> : u",
    "x' = a*y*(1 - x) - r*x; y' = c*x*(1 - y) - m*y":
        "-> x @ a*y*(1 - x); x -> : r; -> y @ c*x*(1 - y); y -> : m",
    "S' = r*S*(1 - S/K)": "S -> 2 S : r; 2 S -> S : r/K",
    "I' = g*(R0 - 1)*I": "I -> 2 I : g*R0; I -> : g",
    "A' = -k*(A - B); B' = k*(A - B)": "A -> B : k; B -> A : k",
    "P' = -2*k*P^2; D' = k*P^2": "2 P -> D : k",
    "S' = -b*(1 + cos(t))*S*I; I' = b*(1 + cos(t))*S*I": "S + I -> 2 I : b*(1 + cos(t))",
    "S + I -> 2 I : b; dC/dt = b*S": "S + I -> 2 I : b; -> C @ b*S",
    r"\frac{dS}{dt} &= -b S I, \\ \frac{\mathrm{d}I}{\mathrm{d}t} &= bSI - cI, \\ \dot R &= c I.":
        SIR,
    "\\dot S = -b S I\n\\dot I = b S I\n  - c I\n\\dot R = c I": SIR,
    r"""\newcommand{\dd}[1]{\frac{d#1}{dt}}
    The model is \begin{align} \dd{S} &= -\lambda S \label{a} \\ \dd{I} &= \lambda S \end{align}
    where $\lambda = \beta_h I/N$, and $S + I = N$ is the size of $S$ and $I$. % $N = 1$""":
        "S -> I @ beta_h*S*I/(S + I)",
}  # fmt: skip


@pytest.mark.parametrize("equations", PAIRED)
def test_terms_are_paired_without_a_warning(equations):
    model = symepi.load(equations)
    assert processes(model) == processes(symepi.load(PAIRED[equations]))
    assert not model.warnings


def test_the_comparison_sees_another_pairing():
    unpaired = "S + I -> I : b; S + I -> S + 2 I : b; I -> R : c"
    assert processes(symepi.load(unpaired)) != processes(symepi.load(SIR))


def test_the_pairing_is_shown(cli):
    run = cli("derive", next(iter(PAIRED)), "--only", "R0")
    assert SIR in " ".join(run.out.split())


@pytest.mark.parametrize(
    ("equations", "warning"),
    [
        ("S' = -b*S*I/N; I' = b*S*I", "S loses b*S*I/N, but I gains b*S*I"),
        ("S' = -b*S*I/N; I' = b*S*I; N = S + I", "but I gains b*S*I"),
        ("S' = -b*S*I; I' = 2*b*S*I", "S loses b*S*I, but I gains 2*b*S*I"),
        ("S' = -b*S*I; I' = b*S*I - c*I; R' = g*I", "I loses c*I, but R gains g*I"),
        ("S' = -b*S*I; I' = b*S*I - c*I; R' = c*R", "I loses c*I, but R gains c*R"),
        ("E' = -(s + m)*E; I' = p*s*E - m*I", "E loses s*E, but I gains p*s*E"),
        ("S' = b*S*I; I' = b*S*I - c*I", "Is a sign mistyped?"),
        ("I' = -c*I; R' = -c*I", "does not depend on R"),
        (r"\dot I = \beta(t) I", "read as a constant"),
    ],
)
def test_a_likely_typo_is_warned_of(equations, warning):
    assert any(warning in found for found in symepi.load(equations).warnings)


COEFFICIENTS = ["a", "b", "2*a", "(1 - p)*a", "p*a", "(a + b)", "(a - b)", "(p - 1)", "0.3"]
FACTORS = [
    "1",
    "X",
    "Y",
    "X*Y",
    "X^2",
    "(X + Y)",
    "X*(1 - Y/K)",
    "(K - X)*Z",
    "(X - Y)",
    "X/(1 + Z)",
]
TERM = st.tuples(st.sampled_from("+-"), st.sampled_from(COEFFICIENTS), st.sampled_from(FACTORS))


@settings(max_examples=80)
@given(st.lists(st.lists(TERM, min_size=1, max_size=5), min_size=3, max_size=3))
def test_any_pairing_keeps_the_drift(equations):
    sides = ["".join(f"{sign}{c}*{x}" for sign, c, x in terms) for terms in equations]
    text = "; ".join(f"d{x}/dt = {side}" for x, side in zip("XYZ", sides, strict=True))
    model = symepi.load(text + "; dW/dt = 1")
    numbers = dict(zip("abpKXYZ", (0.7, 1.9, 0.3, 5.1, 2.3, 3.7, 0.9), strict=True))
    point = {sp.Symbol(name): value for name, value in numbers.items()}
    for x, side in zip(model.classes, sides, strict=False):
        drift = sum(r.change.get(x, 0) * float(r.rate.xreplace(point)) for r in model.reactions)
        assert drift == pytest.approx(eval(side.replace("^", "**"), dict(numbers)), abs=1e-9)  # noqa: S307


def test_latex_brings_values_and_a_start_and_needs_no_escapes(write):
    path = write(
        'reactions = """\n\\frac{dI}{dt} = -\\beta I, \\quad \\beta = 0.5, \\quad I(0) = 3\n"""'
    )
    model = symepi.load(path)
    assert to_text(model.reactions[0].rate) == "beta*I"
    assert [*model.values.values(), *model.initial.values()] == [sp.Rational(1, 2), 3]


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("dS/dt = −βSI; dI/dt = βSI", r"β\*S\*I"),
        ("S' = -S; S' = S", "two equations"),
        ("S' = -S; S -> I : b", "both an equation and a reaction"),
        ("S' = 0", "nothing changes"),
        (r"\dot S = -\dot I \\ \dot I = S", "derivative stands on a right side"),
        (r"2 \dot S = -S", "left side"),
        (r"\dot S = -a/bS", "ambiguous"),
    ],
)
def test_bad_equations(equations, message):
    with pytest.raises(InputError, match=message):
        symepi.load(equations)


@pytest.mark.parametrize("cure", ["min(r*I, m)", "piecewise(r*I, I <= c, m)"])
def test_capped_treatment_stops_with_the_disease(cure):
    model = symepi.load(f"S' = -b*S*I + {cure}; I' = b*S*I - {cure}")
    assert [str(reaction) for reaction in model.reactions] == ["S + I -> 2 I", "I -> S"]
    assert to_text(symepi.derive(model)["R0"].expr) == "b/r"
