"""Each kind of claim, right and wrong. The right formulas are the papers' or textbook ones."""

import json

import pytest

import symepi
from symepi.verification.claims.check import read_ledger
from symepi.verification.claims.judge import Judge

STANDARD = "N = S + I + R; -> S @ L; S -> I @ beta*S*I/N; I -> R : g; S -> : m; I -> : m; R -> : m"
STAGES = "S + I -> E1 + I : b; E1 -> E2 : k; E2 -> E3 : k; E3 -> E4 : k; E4 -> I : k; I -> R : c"
STRAINS = "S + I -> 2 I : b; S + J -> 2 J : d; I -> R : c; J -> R : h"
CLOSED = "N = S + I + R; S -> I @ beta*S*I/N; I -> R : gamma"
ALPHA = "(sqrt((k - c)^2 + 4*b*k) - k - c)/2"


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


@pytest.fixture
def judge(write):
    def judge(model, mend=False, **keys):
        lines = [f"{key} = {as_toml(value)}" for key, value in {"model": model, **keys}.items()]
        (claim,) = read_ledger(write("\n".join(["[[claim]]", *lines]), "claims.toml")).claims
        return Judge(mend=mend)(claim)

    return judge


@pytest.mark.parametrize(
    ("model", "quantity", "formula"),
    [
        ("seir", "growth_rate", ALPHA),
        ("seir", "growth_rate", "sqrt((k + c)^2/4 + k*(b - c)) - (k + c)/2"),
        ("seir", "growth_rate", "2*k*(b - c)/(k + c + sqrt((k + c)^2 + 4*k*(b - c)))"),
        ("seir", "growth_rate", "(k + c)/2*(sqrt(1 + 4*k*(b - c)/(k + c)^2) - 1)"),
        ("seir", "R0.growth", f"b/(b - {ALPHA})"),
        ("sir", "R0", "sqrt(b^2 + 2*b*c + c^2)/c - 1"),
        ("sir", "R0", "sqrt(2*b)*sqrt(3*b)/sqrt(6)/c"),
        ("sir", "R0", "(sqrt(b + c + 2*sqrt(b*c)) - sqrt(c))^2/c"),
        ("sir", "R0", "exp(log(b*b + b*c) - log(c) - log(b + c))"),
        ("sir", "R0", "(b^c)^(1/c)/c"),
        ("sir", "R0", "(b^(1/3) + 1)*(b^(1/6) - 1)*(b^(1/6) + 1)*b/(c*(b^(2/3) - 1))"),
        ("sir", "R0", "max(b, c)*min(b, c)/c^2"),
        ("sis", "endemic.I", "abs(b - c)/b"),
        ("sis", "endemic.I", "sqrt((c - b)^2)/b"),
        ("sis", "order_parameter", "piecewise(1 - c/b, b > c, 0)"),
        ("sis", "drift.I", "b*I*(1 - I) - c*I"),
        ("sir", "final.S", "-LambertW(-b/c/exp(b/c))*c/b"),
        ("sir", "log(final.S)", "-b/c - LambertW(-b/c*exp(-b/c))"),
        (STRAINS, "R0.next_generation", "(b/c + d/h + abs(b/c - d/h))/2"),
        (STANDARD, "endemic.S", "N*(g + m)/beta"),
        (STANDARD, "disease_free.S", "N"),
        (STANDARD, "R0.next_generation", "beta*L/(m*N*(g + m))"),
        ("S + I -> 2 I : R0*g; I -> R : g", "growth_rate", "g*(R0 - 1)"),
        ("S + I -> 2 I : R0*g; I -> R : g", "g", "g*R0"),
        ("sis", "covariance_rate.I.I", "2*b*I*chi_I_S + 2*(b*S - c)*chi_I_I + b*S*I + c*I"),
        ("sis", "spectrum.I", "2*c*(1 - c/b)/(omega^2 + (b - c)^2)"),
        ("sis", "solution.I", "(b - c)/(b + ((b - c)/I_0 - b)*exp(c*t)/exp(b*t))"),
    ],
)
def test_right_formulas_are_proved(judge, model, quantity, formula):
    assert judge(model, quantity=quantity, equals=formula).verdict == "proved"


@pytest.mark.parametrize(
    ("model", "quantity", "formula"),
    [
        ("sir", "R0", "b/c*(1 + 1e-40)"),
        ("sir", "R0", "b/c + 1e-300"),
        ("seir", "growth_rate", f"{ALPHA}*(1 + 1e-40)"),
        ("seir", "growth_rate", "(sqrt((k - c)^2 + 4*b*k*(1 + 1e-200)) - k - c)/2"),
        ("seir", "growth_rate", f"{ALPHA} + exp(-1e60*(1 + b))"),
        ("seir", "growth_rate", f"abs({ALPHA})"),
        ("sir", "final.S", "-LambertW(-b/c*exp(-b/c))*c/b*(1 - 1e-40)"),
        ("sir", "final.S", "-LambertW(-b/c*exp(-b/c), -1)*c/b"),
        ("sir", "growth_rate", "sqrt((b - c)^2)"),
        ("sir", "R0", "min(b/c, 1e200)"),
        ("sir", "R0", "max(b/c, 1e-200)"),
        ("sir", "R0", "b/c + max(0, 1e-30 - (b - 7.3)^2)"),
        ("sir", "R0", "b/c + max(0, 1e-9 - abs(b - 7.3) - abs(c - 0.123))"),
        ("sir", "R0", "b/c + max(0, 1e-12 - abs(log(b) - 20))"),
        ("sir", "R0", "piecewise(7, b = 1234*c, b/c)"),
        ("sir", "R0", "piecewise(7, (b > 1000) & (b < 1000.0001) & (c > 1e9), b/c)"),
        ("sir", "R0", "b/c + floor(b/1e50)"),
        (
            "sir",
            "R0",
            "b/c + sqrt(b - 1e-30*c)*sqrt(b - 2e-30*c) - sqrt((b - 1e-30*c)*(b - 2e-30*c))",
        ),
        ("sir", "R0", "b/c + log((b - c)^2) - 2*log(b - c)"),
        ("sir", "R0", "b*S/c"),
        ("sir", "R0", "b/c + abs(1 + LambertW(-b)) - 1 - LambertW(-b)"),
        ("sis", "order_parameter", "1 - c/b"),
        (STRAINS, "R0.next_generation", "b/c"),
        (CLOSED, "drift.I", "beta*S*I - gamma*I"),
        (STAGES, "growth_rate", "b - c"),
    ],
)
def test_wrong_formulas_are_refuted(judge, model, quantity, formula):
    result = judge(model, quantity=quantity, equals=formula)
    assert result.verdict == "refuted"
    witness = result.counterexample
    assert witness.derived != witness.claimed or witness.gap


def test_a_counterexample_gives_a_gap_that_its_digits_hide(judge):
    assert judge("sir", quantity="R0", equals="b/c + 3e-40").counterexample.gap == "3e-40"
    assert judge("sir", quantity="R0", equals="b/c + 3").counterexample.gap == ""


@pytest.mark.parametrize(
    "formula",
    [
        "b/c + max(0, 1e-8 - (b - 7.3)^2 - (c - 0.37)^2)",
        "piecewise(7, b^2 = 2*c^2, b/c)",
        "b/c + 1/(b - b*c/c + (b + c)^2 - b^2 - 2*b*c - c^2)",
    ],
)
def test_a_branch_that_is_hard_to_reach_does_not_pass(judge, formula):
    assert not judge("sir", quantity="R0", equals=formula).passed


SOLVED = "I = (b - c)*I_0/(b*I_0 + (b - c - b*I_0)*exp(-(b - c)*t))"
NEAR = {"quantity": "final_size", "near": "threshold.b", "assume": ["b > c"]}
ORBIT = {"kind": "solution", "start": "disease_free"}
EIGEN = {"quantity": "jacobian", "kind": "eigenvalues"}
FOCUS = "a*(a + b)^2 < 4*(b - c)*(a + c)^2"
AT = {"quantity": "covariance.S.S", "where": {"a": 0.05, "b": 0.55, "c": 0.4}}
SOUZA = {"quantity": "endemic.S", "where": {"a": "(1 - c)/2 - p", "b": "(1 - c)/2 + p"}}


@pytest.mark.parametrize(
    ("model", "keys", "key", "right", "verdict", "wrong"),
    [
        ("sir", {}, "holds", "final.S = exp(-b/c*(1 - final.S))", "proved",
         ["final.S = exp(-b/c)"]),
        (STAGES, {}, "holds", "(growth_rate + k)^4*(growth_rate + c) = b*k^4", "proved",
         ["(growth_rate + k)^4*(growth_rate + c) = b*k^4*(1 + 1e-40)"]),
        (STAGES, {}, "holds", "R0.growth = b/(b - growth_rate)", "proved", ["R0.growth = b/c"]),
        (STAGES, {"holds": "growth_rate > 0"}, "iff", "b > c", "supported", ["b > 1.001*c"]),
        ("sir", NEAR, "equals", "2*(b - c)/b", "proved",
         ["(b - c)/c", "2*(b - c)^2/c", "2*(1 + 1e-40)*(b - c)/c", "2*(c - b)/c"]),
        ("sir", {"quantity": "final_size", "near": "b = oo"}, "equals", "1", "proved",
         ["1 + 1e-40"]),
        ("sir", {"quantity": "final_size", "near": "b = c"}, "equals", "0", "proved",
         ["2*(b - c)/c"]),
        ("seir", {"quantity": "growth_rate", "near": "b = c"}, "equals", "k*(b - c)/(k + c)",
         "proved", ["b - c", "k*abs(b - c)/(k + c)"]),
        ("seir", {"assume": "b > c"}, "holds", "growth_rate < b - c", "proved",
         ["growth_rate > b - c", "growth_rate < (b - c)*(1 - 1e-30)"]),
        ("sir", {}, "holds", "R0 + 1/R0 >= 2", "proved",
         ["R0 + 1/R0 > 2", "R0 + 1/R0 >= 2 + 1e-50"]),
        ("sir", {"assume": "b > c"}, "holds", "final_size > 1 - 1/R0", "proved",
         ["final_size < 0.999"]),
        ("seir", {"holds": "R0.growth > 1"}, "iff", "R0.next_generation > 1", "proved",
         ["b >= c", "b > c*(1 + 1e-40)", "(b > c) & (k < 1e30)"]),
        ("sirs", {"holds": "endemic.I > 0"}, "iff", "R0 > 1", "proved", ["R0 > 1/2", "b > 0"]),
        ("sir", {"quantity": "R0"}, "latex", r"R_0^{\rm NG} = \rho(FV^{-1}) = b/c", "proved",
         [r"R_0 = \rho(FV^{-1}) = c/b", r"R_0 = \rho(FV^{-1})"]),
        ("sirs", {"holds": "discriminant < 0"}, "iff", FOCUS, "proved", [FOCUS.replace("4", "3")]),
        ("sis", {"kind": "solution"}, "holds", SOLVED, "proved",
         [SOLVED.replace("exp(-", "exp("), SOLVED.replace("c - b*I_0", "c + b*I_0"),
          "I = 1 - c/b"]),
        ("sir", ORBIT, "holds", "S = exp(-b*R/c)", "proved", ["S = 2*exp(-b*R/c)", "S = exp(-R)"]),
        ("sir", {"kind": "solution"}, "holds", "log(S/S_0) = -b/c*(R - R_0)", "proved",
         ["log(S/S_0) = -b/c*R", "log(S/S_0) = b/c*(R - R_0)"]),
        ("sir", {"kind": "conserved"}, "latex", r"S e^{bR/c} = \mathrm{const}", "proved",
         [r"S e^{-bR/c} = C", r"H = S + I + \frac{c}{b}\ln S"]),
        ("sir", {"kind": "conserved"}, "holds", "S + I + R = 1", "proved", ["S + I + R = 2"]),
        ("sir", {"quantity": "drift.R"}, "latex", r"\dot R = cI", "proved", [r"\dot R = q"]),
        ("sirs", {}, "holds", "dI/dt + dR/dt = b*S*I - a*R", "proved", ["dR/dS = -c/(b*S)"]),
        ("sir", {"where": {"R_0": "R0"}}, "latex", r"\frac{\partial R_0}{\partial c} = -b/c^2",
         "proved", [r"\frac{\partial R_0}{\partial b} = b/c"]),
        ("seir", {"quantity": "F"}, "latex",
         r"F = \left[\begin{array}{cc}0&bS\\0&0\end{array}\right]",
         "proved", [r"\begin{bmatrix} 0 & 0 \\ b & 0 \end{bmatrix}"]),
        ("sis", {"quantity": "endemic"}, "latex", r"(S^*, I^*) = (c/b, 1 - c/b)", "proved",
         ["(1 - c/b, c/b)"]),
        ("sir", EIGEN, "equals", ["0", "b - c"], "proved",
         [["b - c"], ["0", "b - c", "b - c"], ["0", "c - b"], ["0", "0", "0", "b - c"]]),
        ("seir", EIGEN | {"classes": ["E", "I"]}, "latex",
         r"\lambda_\pm = \frac{-(k+c) \pm \sqrt{(k-c)^2 + 4bk}}{2}", "proved",
         [r"\lambda_\pm = \frac{-(k+c) \pm \sqrt{(k+c)^2 + 4bk}}{2}", r"\lambda^2 + \lambda = bk"]),
        ("seir", {"quantity": "R0.next_generation"}, "independent_of", "k", "proved", ["b"]),
        (STAGES, {"independent_of": "k"}, "quantity", "threshold.b", "proved", ["growth_rate"]),
        ("sirs", AT, "number", "5.09", "supported", ["5.10", "5.090", "5.3(2)", "5.0 ± 0.05"]),
        ("sirs", AT, "latex", r"\chi \approx 51(1) \times 10^{-1}", "supported", [r"\chi = 5.2"]),
        ("sirs", SOUZA, "equals", "2*c/(1 - c + 2*p)", "proved", ["2*c/(1 - c + 2*abs(p))"]),
        ("sirs", {"quantity": "R0", "assume": "a + b + c = 1"}, "equals", "(1 - a - c)/c", "proved",
         ["(1 - c)/c"]),
        ("sir", {"quantity": "R0^2"}, "latex", "R_0^2 = b^2/c^2", "proved", ["R_0^2 = b/c"]),
        ("sir", {"quantity": "R0"}, "latex", "R_0^2 = b^2/c^2", "proved", ["R_0^2 = b/c"]),
        ("sir", {"quantity": "R0"}, "latex", r"b/c = \mathcal{R}_0", "proved", ["R_0 = b/c = c/b"]),
        ("sis", {"quantity": "endemic.S"}, "latex", "bS^* = c", "proved",
         ["I^* = c/b", "S^* = b", "S^* = q", "bS^* = q"]),
        ("sir", {"quantity": "R0"}, "latex", r"R_0 = bq, \quad \text{where } q = 1/c", "proved",
         [r"R_0 = bq \text{ with } q = c"]),
    ],
)  # fmt: skip
def test_each_kind_of_claim(judge, model, keys, key, right, verdict, wrong):
    found = judge(model, **keys, **{key: right})
    assert found.passed and found.verdict == verdict
    for formula in wrong:
        assert judge(model, **keys, **{key: formula}).verdict == "refuted", formula


def test_a_refutation_explains_itself(judge):
    result = judge("sirs", mend=True, quantity="endemic.I", equals="a*(b - c)/(c*(a + c))")
    point = {str(symbol): value for symbol, value in result.counterexample.point.items()}
    assert str(result.derived) == "a*(b - c)/(b*(a + c))" and str(result.ratio) == "b/c"
    assert point["b"] > point["c"] and all(max(v.p, v.q) <= 10 for v in point.values())
    assert result.mend.formula == "a*(b - c)/(b*(a + c))"


@pytest.mark.parametrize(
    ("wrong", "mended"),
    [("(b + c)/b", "(b - c)/b"), ("(b - c)/b^2", "(b - c)/b"), ("(b - b)/b", "(b - c)/b"),
     ("(b - q)/b", "(b - c)/b"), ("-(b - c)/b", "(b - c)/b"), ("(q - c)/q", "(b - c)/b"),
     ("(b + c)/c^3", None)],
)  # fmt: skip
def test_the_single_edit_that_mends_it(judge, wrong, mended):
    mend = judge("sis", mend=True, quantity="endemic.I", equals=wrong).mend
    assert (mend and mend.formula) == mended


@pytest.mark.parametrize(
    ("formula", "verdict", "name"),
    [("b/(c + mu)", "refuted", "mu"), ("b*q/(c*q)", "proved", "q"), ("R0", "refuted", "R0"),
     ("b*S0/c", "refuted", "S0")],
)  # fmt: skip
def test_a_symbol_that_the_model_lacks_is_named(judge, formula, verdict, name):
    result = judge("sir", quantity="R0", equals=formula)
    assert (result.verdict, result.unknown) == (verdict, (name,))


@pytest.mark.parametrize("expect", [{}, {"expect": "refuted"}])
@pytest.mark.parametrize(
    ("model", "keys", "reason"),
    [
        ("sir", {"quantity": "endemic.I", "equals": "0"}, "no endemic state"),
        ("seir", {"quantity": "R0", "equals": "b/c"}, "R0.next_generation"),
        ("sis", {"quantity": "endemic.I", "equals": "7", "assume": "b < c"}, "No values"),
        ("sir", {"quantity": "R0", "number": "3"}, "needs values"),
        ("sir", {"equals": "2*(b - b)/c", **NEAR}, "vanishes identically"),
        ("sis", {"holds": "endemic.S < 1", "iff": "b > 0"}, "no point was found"),
        ("sir", {"holds": "R0^2 = 2", "iff": "R0^2 = 3"}, "no point was found"),
        ("sir", {"holds": "I = 0", **ORBIT}, "stays empty"),
    ],
)
def test_undecided_never_passes(judge, model, keys, reason, expect):
    result = judge(model, **keys, **expect)
    assert result.verdict == "undecided" and reason in result.evidence and not result.passed


def test_an_expected_misprint_that_is_right_fails(judge):
    assert not judge("sir", quantity="R0", equals="b/c", expect="refuted").passed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quantity": "endemic.Q", "equals": "1"}, 'no class "Q"'),
        ({"quantity": "growthrate", "equals": "1"}, "growth_rate"),
        ({"quantity": "R0", "equal": "1"}, 'Did you mean "equals"'),
        ({"quantity": "R0"}, "no formula"),
        ({"equals": "b/c"}, "names no quantity"),
        ({"quantity": "R0", "equals": "b/c", "latex": "b/c"}, "equals and latex"),
        ({"quantity": "R0", "equals": "b/"}, "ends too soon"),
        ({"quantity": "R0", "equals": "R0.growth"}, "cannot hold the quantity R0.growth"),
        ({"quantity": "R0", "equals": "b/c", "expect": "wrong"}, "refuted"),
        ({"quantity": "R0", "equals": "b/c", "assume": "beta > 1"}, 'no symbol "beta"'),
        ({"quantity": "R0", "equals": "x", "where": {"x": "y", "y": "x"}}, "in terms of itself"),
        ({"quantity": "R0", "equals": "1", "where": {"b": "2*b"}}, "refers to itself"),
        ({"quantity": "R0", "latex": "b\times c"}, "single quotes"),
        ({"quantity": "R0", "latex": r"R_0 \approx b/c"}, "near"),
        ({"quantity": "R0", "latex": r"R_0 = b/c, \quad x = 7"}, "2 statements"),
        ({"quantity": "R0", "independent_of": "k"}, "no symbol"),
        ({"quantity": "V", "equals": [["c", 0], [0, 1]]}, "has entries for I"),
    ],
)
def test_bad_claims_are_errors_with_their_line(judge, keys, message):
    with pytest.raises(symepi.InputError, match=message) as caught:
        judge("sir", **keys)
    assert caught.value.place.line
