"""Claims that are false only in a thin region, at special values, or for another strain."""

from pathlib import Path

import pytest

from symepi.verification.claims.check import read_ledger
from symepi.verification.claims.judge import Judge

MODELS = {
    "strains": '''reactions = """-> S @ mu; S -> : mu; S + I -> 2 I : b1; S + J -> 2 J : b2
        I -> : g1; J -> : g2"""
        values = { mu = 0.1, b1 = 3, b2 = 2, g1 = 1, g2 = 1 }''',
    "deadly": '''reactions = """N = S + I; -> S @ mu*N; S -> I @ b*S*I/N; I -> S : g
        S -> : mu; I -> : mu + a"""
        values = { b = 2, g = 0.9, mu = 0.1, a = 1 }''',
    "growing": '''reactions = """N = S + I; -> S @ a*N; S -> I @ b*S*I/N; I -> S : g
        S -> : d; I -> : d"""''',
    "leaky": '''reactions = """-> S @ mu; S + I -> 2 I : b; V + I -> 2 I : s*b; S -> V : f
        V -> S : w; I -> S : g; S -> : mu; V -> : mu; I -> : mu"""
        assume = ["s < 1"]''',
    "saturated": '''reactions = """-> S : L; S -> I @ b*S*I/(1 + k*I^2); I -> : g; S -> : m"""''',
    "shares": '''reactions = """S + I -> 2 I : b; I -> R : p*c; I -> S : (1 - p)*c"""''',
    "formulas": """reactions = "S + I -> 2 I : beta; I -> R : gamma"
        values = { R0 = 2.5, D = 5, gamma = "1/D", beta = "R0*gamma" }""",
    "lasting": """reactions = "S + I -> 2 I : b; I -> R : c; R -> S : a"
        values = { a = 0, b = 2, c = 1 }""",
}
MODELS["backward"] = (
    MODELS["leaky"] + "\nvalues = { b = 8.3, s = 0.2, f = 1, w = 0.02, g = 2, mu = 0.03 }"
)
SUSCEPTIBLE = 'holds = "endemic.S + s*endemic.V < disease_free.S + s*disease_free.V"'
TRUE, FALSE, NEITHER = {"proved", "supported"}, {"refuted"}, {"refuted", "undecided"}

CLAIMS = [
    # Which strain persists.
    ("strains", 'holds = "endemic.J = 0"|assume = ["b2/g2 > b1/g1", "b2 > g2"]', NEITHER),
    ("strains", 'holds = "endemic.S = g1/b1"|where = { b2 = "2*b1", g2 = "g1" }', NEITHER),
    ("strains", 'holds = "endemic.J = 0"|assume = ["b1/g1 > b2/g2"]', TRUE),
    ("strains", 'holds = "R0.next_generation = b1/g1"', FALSE),
    ("strains", 'holds = "R0.next_generation = max(b1/g1, b2/g2)"', TRUE),
    ("strains", 'holds = "growth_rate = b1 - g1"|assume = ["b1/g1 > b2/g2"]', FALSE),
    ("strains", 'holds = "threshold.b1 = g1"|assume = ["b2 > g2"]', NEITHER),
    ("strains", 'holds = "invasion.J.I > 1"|iff = "b2/g2 > b1/g1"', TRUE),
    ("strains", 'holds = "order_parameter = mu*(1/g1 - 1/b1)"|assume = ["b1 > g1"]', FALSE),
    ("strains", 'holds = "endemic_count = 2"|where = { b2 = "b1", g2 = "g1" }|assume = ["b1 > g1"]',
     NEITHER),
    ("strains", 'holds = "endemic_count <= 2"|assume = ["b1/g1 > b2/g2"]', TRUE),
    # Special values.
    ("deadly", 'holds = "endemic_count = 0"|where = { a = 0 }', FALSE),
    ("deadly", 'holds = "endemic_count = 0"|assume = ["a = 0"]', FALSE),
    ("deadly", 'holds = "endemic.I = 1 - (g + mu)/b"|where = { a = 0 }', TRUE),
    ("growing", 'holds = "endemic.I = 1 - (g + d)/b"|assume = ["a = d"]', TRUE),
    ("growing", 'holds = "R0.next_generation = b/g"|where = { d = "a" }', FALSE),
    ("sirs", 'holds = "final.S = exp(-b/c*final.R)"|where = { a = 0 }', TRUE),
    ("sirs", 'holds = "endemic.S = c/b"|where = { a = 0 }', NEITHER),
    ("sirs", 'holds = "order_parameter = 0"|where = { a = 0 }', FALSE),
    ("sirs", 'holds = "elasticity.a = 0"|where = { a = 0 }', TRUE),
    ("shares", 'holds = "endemic.I = 1 - c/b"|where = { p = 0 }', TRUE),
    ("shares", 'holds = "final_size = final.R"|where = { p = 1 }', TRUE),
    ("saturated", 'holds = "endemic.S = g/b"|where = { k = 0 }', TRUE),
    ("leaky", 'holds = "endemic.S = (g + mu)/b"|where = { s = 0 }', TRUE),
    ("seir", 'holds = "growth_rate = sqrt(b*c) - c"|where = { k = "c" }', TRUE),
    ("lasting", 'quantity = "final_size"|number = "0.7968"', TRUE),
    ("lasting", 'quantity = "order_parameter"|number = "0.000"', FALSE),
    ("lasting", 'holds = "endemic.I = a*(b - c)/(b*(a + c))"', TRUE),
    # Thin regions.
    ("backward", SUSCEPTIBLE, FALSE),
    ("leaky", 'holds = "bifurcation < 0"', FALSE),
    ("leaky", 'holds = "endemic_count <= 1"', FALSE),
    ("seir", 'holds = "(b - 7.31)^2 + (c - 0.042)^2 + (k - 113)^2 > 0.0001"', FALSE),
    ("sir", 'holds = "final_size - 1 + c/b < 0.29842"|assume = ["b > c"]', FALSE),
    ("sir", 'holds = "final_size - 1 + c/b < 0.29843"|assume = ["b > c"]', TRUE),
    ("sirs", 'holds = "endemic.I*c/a*(1 - endemic.I*b/a) < 0.1715"', FALSE),
    ("seir", 'holds = "R0.growth <= R0.next_generation"', FALSE),
    ("seir", 'holds = "growth_rate < sqrt(b*k)"', TRUE),
    # Values that are formulas.
    ("formulas", 'holds = "R0 = beta/gamma"|expect = "proved"', TRUE),
    ("formulas", 'holds = "growth_rate = beta - 1/D"', TRUE),
    ("formulas", 'quantity = "R0"|number = "2.5"|where = { gamma = 0.1 }', TRUE),
    ("formulas", 'quantity = "growth_rate"|number = "0.20"|where = { R0 = 2 }', TRUE),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("model", "claim", "verdicts"), CLAIMS)
def test_verdict(write, model, claim, verdicts):
    head = MODELS.get(model, f'model = "{model}"')
    path = Path(write(f"{head}\n[[claim]]\n" + claim.replace("|", "\n")))
    result = Judge(mend=False)(*read_ledger(path).claims)
    assert result.verdict in verdicts, (result.evidence, result.counterexample)
