"""Models outside the usual pattern: two populations, odd incidence, singular values."""

import numpy as np
import pytest
from formulas import read, same
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symepi
from symepi.derivation.quantity import prose_text
from symepi.errors import NotDerivable


def test_a_removable_singularity_at_equal_rates_gives_the_limit():
    chain = symepi.load("A -> B : k; B -> : m", values={"k": 2, "m": 2, "t": 1}, initial={"A": 1})
    assert symepi.derive(chain)["solution.B"].value == pytest.approx(2 * np.exp(-2))  # k t e^(-k t)


def test_the_growth_rate_of_host_and_vector_with_latency_is_given_by_its_cubic():
    text = (
        "-> S @ m; S -> : m; S + V -> I + V : a; I -> : g; "
        "-> U @ d; U -> : d; U + I -> E + I : b; E -> V : k; E -> : d; V -> : d"
    )
    (equation,) = symepi.derive(text)["growth_rate"].equations
    left, right = (read(str(side)) for side in equation.sides)
    assert same(left, "(alpha + g)*(alpha + k + d)*(alpha + d)") and same(right, "a*b*k")


def test_the_equation_for_the_growth_rate_of_three_groups_has_it_as_a_root():
    rows = (f"S{i} -> I{i} @ S{i}*(a*I1 + {i}*I2 + b*I3/{i}); I{i} -> : {i}*c" for i in (1, 2, 3))
    model = symepi.load("; ".join(rows), disease_free={"S1": 1, "S2": 1, "S3": 1})
    (equation,) = symepi.derive(model)["growth_rate"].equations
    jacobian = np.array([[2, i, 3 / i] for i in (1, 2, 3)]) - np.diag([1, 2, 3])
    point = {"a": 2, "b": 3, "c": 1, "alpha": np.linalg.eigvals(jacobian).real.max()}
    left, right = (float(read(str(side)).subs(point)) for side in equation.sides)
    assert left == pytest.approx(right)


def test_a_pole_has_no_number():
    pole = symepi.derive("-> X @ 1/(a - b)^2; X -> : 1", values={"a": 1, "b": 1})["rate.1"]
    assert pole.value is None and "divides by zero" in pole.undefined


def settled(drift, start):
    path = solve_ivp(lambda t, x: drift(*x), (0, 2000), start, "LSODA", rtol=1e-10, atol=1e-13)
    return path.y[:, -1]


@pytest.mark.parametrize("men, women", [("Nf", "Nm"), ("Nm", "Nf"), ("F", "M")])
def test_each_sex_sums_to_the_divisor_named_after_it(men, women):
    derived = symepi.derive(
        f"Sm -> Im @ a*Sm*If/{men}; Sf -> If @ b*Sf*Im/{women}; Im -> Sm : g; If -> Sf : g"
    )
    assert derived["disease_free.Sm"].expr.name in ("Nm", "M")
    assert derived["disease_free.Sf"].expr.name in ("Nf", "F")


def test_hosts_do_not_sum_to_the_number_of_vectors():
    derived = symepi.derive(
        "Sh -> Ih @ b*Sh*Iv/Nv; Sv -> Iv @ c*Sv*Ih/Nh; Ih -> Sh : r;"
        "-> Sv @ m*Nv; Sv -> : m; Iv -> : m"
    )
    assert derived["disease_free.Sh"].expr == read("Nh")


def test_divisors_that_may_belong_to_either_population_are_not_guessed():
    derived = symepi.derive("S -> I @ a*S*Y/P; X -> Y @ b*X*I/Q; I -> S : g; Y -> X : g")
    with pytest.raises(NotDerivable, match="not determined"):
        derived["R0.next_generation"]


@pytest.mark.parametrize(
    "reactions, number",
    [
        ("S -> I @ b*S*I*(1 - I/K); I -> R : c", "b/c"),
        ("S -> I @ S*I/Tc; I -> R @ I/Tr", "Tr/Tc"),
        ("S + I -> 2 I : b; S + I -> F + I : q; F + I -> 2 I : e; I -> R : c", "b/c"),
    ],
)
def test_a_population_of_fractions_starts_all_susceptible(reactions, number):
    derived = symepi.derive(reactions)
    assert derived["disease_free.S"].expr == 1
    assert same(derived["R0"].expr, number)


def test_the_order_parameter_where_the_pathogen_grows_by_itself():
    derived = symepi.derive(
        "-> S @ m; S + B -> I + B : b; I -> : g; -> B @ x*I; -> B @ n*B*(1 - B); B -> : d;S -> : m",
        values={"m": 1, "b": 1, "g": 2, "x": 1, "n": 2, "d": 1},
    )
    end = settled(
        lambda s, i, b: [1 - s * b - s, s * b - 2 * i, i + 2 * b * (1 - b) - b], [1, 0, 1e-6]
    )
    assert derived["order_parameter"].value == pytest.approx(end[2])


def test_where_strains_do_not_coexist_the_stable_state_is_named():
    derived = symepi.derive(
        "-> S @ 1; S + I -> 2 I : a; S + J -> 2 J : b; I -> J : u; I -> : 1; J -> : 2; S -> : 1",
        values={"a": 2, "b": 6, "u": 0.1},
    )
    end = settled(
        lambda s, i, j: [
            1 - s * (2 * i + 6 * j + 1),
            (2 * s - 1.1) * i,
            (6 * s - 2) * j + 0.1 * i,
        ],
        [1, 1e-3, 0],
    )
    assert derived["order_parameter"].value == pytest.approx(end[1] + end[2])
    assert derived["endemic.J"].holds is False
    assert "fixed_point.2." in " ".join(map(prose_text, derived["endemic.J"].notes))
    assert derived["fixed_point.2.J"].value == pytest.approx(end[2])


def test_the_slope_of_the_order_parameter_without_a_closed_endemic_state():
    derived = symepi.derive(
        "S -> I @ b*exp(-m*I)*S*I; I -> R : 1; R -> S : w", values={"b": 2, "m": 3, "w": 0.1}
    )
    step = 1e-6
    level = brentq(lambda i: (1 + step) * np.exp(-3 * i) * (1 - 11 * i) - 1, 0, 1, xtol=1e-16)
    assert derived["order_parameter.slope.b"].value == pytest.approx(level / step, rel=1e-4)


def test_hosts_that_die_out_leave_no_variance():
    derived = symepi.derive("S -> I @ b*S*I/(S + I); I -> : d", values={"b": 2, "d": 1})
    assert derived["final.S"].value == pytest.approx(0, abs=1e-9)  # S/I falls like exp(-t)
    assert derived["final_size_variance"].value == 0


def test_an_outbreak_races_a_vaccination_campaign():
    reactions = "S + I -> 2 I : 3; I -> R : 1; S -> V : 0.05"
    derived = symepi.derive(symepi.load(reactions, initial={"S": 0.99, "I": 0.01}))
    end = settled(lambda s, i, r: [-3 * s * i - s / 20, 3 * s * i - i, i], [0.99, 0.01, 0])
    assert derived["seeded.final_size"].value == pytest.approx(end[2])
    assert derived["disease_free.V"].expr == derived["extinction.I"].expr == 1
    with pytest.raises(NotDerivable, match="drain away"):
        derived["final_size"]


@pytest.mark.parametrize(
    "text, force",
    [
        ("log(1 + 2*I)", lambda i: np.log1p(2 * i)),
        ("1 - (1 + 10*I)^(-0.3)", lambda i: -np.expm1(-0.3 * np.log1p(10 * i))),
    ],
)
def test_a_dose_response_keeps_its_digits_at_a_small_seed(text, force):
    derived = symepi.derive(f"S -> I @ S*({text}); I -> R : 1")
    end = settled(lambda s, i: [-s * force(i), s * force(i) - i], [1, 1e-9])
    assert derived["final_size"].value == pytest.approx(1 - end[0])


def test_a_square_root_is_written_once():
    found = symepi.derive("S -> I @ b*S*I + e*S; I -> S : c")["endemic.I"].expr
    assert str(found).count("sqrt") == 1
    assert same(found, "(b - c - e + sqrt((b - c - e)^2 + 4*b*e))/(2*b)")  # (b I + e)(1 - I) = c I


def test_recovery_by_contact_does_not_make_the_susceptibles_the_infected():
    derived = symepi.derive("S + I -> 2 I : b; I -> R : c; S + R -> 2 S : k")
    assert same(derived["R0"].expr, "b/c")


def test_no_amount_is_given_of_a_state_that_does_not_exist():
    derived = symepi.derive(
        "N = S + I + J + R; -> S @ m; S -> : m; I -> : m; J -> : m; R -> : m; S -> I @ a*S*I/N;"
        "I -> J : k; I -> R : 1; S -> J @ b*S*J/N; J -> S : 1; R -> J @ k*R*I/N",
        values={"m": 0.25, "a": 3, "b": 2, "k": 1},
    )
    # I needs S = 2.25/3, but J alone holds S down to 1.25/2.
    assert derived["endemic.S"].value is None or derived["endemic.S"].holds is False


def test_zero_over_rounding_error_is_not_zero():
    model = symepi.load("sis", initial={"S": 0.9, "I": 0.1})
    found = symepi.derive(model, values={"b": 1, "c": 1, "t": 1.7})["solution.I"]
    assert found.value == pytest.approx(1 / 11.7)  # dI/dt = -I^2


@pytest.mark.parametrize("time, is_finite", [(0.28, True), (0.29, False)])
def test_a_solution_holds_only_until_it_blows_up(time, is_finite):
    model = symepi.load("X -> 2 X : 1; 2 X -> 3 X : 1", initial={"X": 3})
    found = symepi.derive(model, values={"t": time})["solution.X"]
    assert found.holds is is_finite  # the integral of 1/(x + x^2) from 3 on is log(4/3) = 0.2877


def test_a_final_size_says_that_it_counts_the_vectors():
    derived = symepi.derive("S + W -> I + W : b; I -> R : r; V + I -> W + I : c; W -> V : m")
    assert "populations of S and V" in " ".join(map(prose_text, derived["final_size"].notes))


def test_control_asks_for_no_negative_rate(cli):
    text = "S + I -> 2 I : b; I -> R : c; I -> S : d"  # α = b - c - d, which is 0 only at c = 0
    printed = cli("derive", text, "--set", "b=1,c=1,d=1", "--only", "control").out
    assert "b > 2" in printed and "c < 0" not in printed


def test_a_sign_in_a_rate_has_no_slope():
    derived = symepi.derive("-> X @ 1; X -> @ d*X + sign(X)/2")
    rate = read(str(derived["covariance_rate.X.X"].expr).replace("sign(X)", "1"))
    assert same(rate, "1 + d*X + 1/2 - 2*d*chi_X_X")


def test_a_misspelt_lattice_is_refused_whatever_is_asked(cli):
    run = cli("derive", "sir", "--only", "R0", "--lattice", "sqare")
    assert run.status == 2 and "square" in run.err
