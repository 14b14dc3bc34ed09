"""master against exact results, and the other methods against master."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import symepi
from symepi import distribution
from symepi.simulation import stepping
from symepi.simulation.request import Request

SIR = symepi.load("sir", values={"b": 3, "c": 1}, initial={"S": 0.9, "I": 0.1})
IMMIGRATION = symepi.load("-> X @ b; X -> : d", values={"b": 30, "d": 1}, initial={"X": 0})
LINEAR = "I -> 2 I : b; I -> : c"
PULSE = symepi.load(
    "A -> B @ k*A*min(1, max(0, 1000000*(t - 1)))", values={"k": 2}, initial={"A": 40}
)


def sis(size, b=2):
    return symepi.load("sis", values={"b": b, "c": 1}, initial={"S": 1 - 1 / size, "I": 1 / size})


def sis_generator(size, b):
    n = np.arange(size + 1)
    up, down = b * n * (size - n) / size, 1.0 * n
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


def p_value(samples, counts, probabilities):
    """Pearson's test of rows of head counts, with the rare states pooled."""
    place = {tuple(row): k for k, row in enumerate(counts.tolist())}
    seen = np.bincount([place[tuple(row)] for row in samples.tolist()], minlength=len(place))
    expected = len(samples) * probabilities
    common = expected > 10
    pooled = [np.append(x[common], x[~common].sum() + 1e-9) for x in (seen, expected)]
    return stats.chisquare(*pooled).pvalue


def sampled(model, method, until, size, runs=20_000, **options):
    result = symepi.simulate(
        model, method=method, until=until, points=2, runs=runs, size=size, seed=1, **options
    )
    return np.rint(result.paths[:, -1] * size).astype(int)


@pytest.mark.parametrize("until", [2, 3000])
def test_master_is_the_matrix_exponential(until):
    result = symepi.simulate(sis(30), method="master", size=30, until=until, points=3)
    exact, y = expm(sis_generator(30, 2) * until)[1], np.arange(31) / 30
    assert result["I"][-1] == pytest.approx(exact @ y, rel=1e-8)
    assert result.sd[-1, 1] == pytest.approx(np.sqrt(exact @ y**2 - (exact @ y) ** 2), rel=1e-8)


def test_an_open_population_is_poisson_and_its_cutoff_is_found():
    result = symepi.simulate(IMMIGRATION, method="master", until=2, points=5)
    mean = 30 * (1 - np.exp(-result.times))
    assert result["X"] == pytest.approx(mean) and result.sd[:, 0] ** 2 == pytest.approx(mean)
    assert result.truncation_error < 1e-9 and "truncation error" in result.notes[-1]


@pytest.mark.parametrize("case", ["00001", "00003", "00011", "00019", "00020", "00030", "00038"])
def test_master_gives_the_exact_moments_of_the_dsmts(case, outside_data):
    pytest.importorskip("libsbml")
    folder = outside_data / "dsmts" / case
    result = symepi.simulate(folder / f"{case}-sbml-l3v1.xml", method="master", until=50, points=51)
    table = np.genfromtxt(folder / f"{case}-results.csv", delimiter=",", names=True)
    for k, name in enumerate(result.columns):
        assert result.mean[:, k] == pytest.approx(table[f"{name}mean"], rel=1e-4, abs=1e-4)
        assert result.sd[:, k] == pytest.approx(table[f"{name}sd"], rel=1e-4, abs=1e-4)


def test_the_truncation_error_is_the_lost_probability():
    result = symepi.simulate("-> X @ 5", method="master", initial={"X": 0}, until=2, cutoff=12)
    assert result.truncation_error == pytest.approx(stats.poisson.sf(12, 10), rel=1e-9)
    assert "raise the cutoff" in result.notes[-1]


def test_too_many_states_are_refused_without_allocating_them():
    tracemalloc.start()
    with pytest.raises(symepi.InputError, match="more than 2,000,000 states"):
        symepi.simulate(SIR, method="master", size=10**7, until=1)
    assert tracemalloc.get_traced_memory()[1] < 100e6
    tracemalloc.stop()


def test_the_gap_between_lna_and_master_shrinks_as_one_over_n():
    def gap(size):
        exact, linear = (
            symepi.simulate(SIR, method=method, size=size, until=0.5, points=2)
            for method in ("master", "lna")
        )
        return np.array([exact["I"][-1] - linear["I"][-1], exact.sd[-1, 1] / linear.sd[-1, 1] - 1])

    assert gap(100) / gap(200) == pytest.approx([2, 2], rel=0.05)


@pytest.mark.parametrize(("method", "options"), [("ssa", {}), ("discrete", {"step": 1e-4})])
def test_runs_agree_with_master_in_distribution(method, options):
    samples = sampled(SIR, method, 1.5, 20, **options)
    right, wrong = (distribution(SIR, "state", until=t, size=20) for t in (1.5, 1.6))
    assert p_value(samples, right.counts, right.probabilities) > 1e-3
    assert p_value(samples, wrong.counts, wrong.probabilities) < 1e-9


def test_the_papers_step_gives_the_exact_final_distribution():
    final = distribution(SIR, "final", size=20)
    assert p_value(sampled(SIR, "discrete", 200, 20), final.counts, final.probabilities) > 1e-3


def test_discrete_is_the_chain_of_equation_9():
    step = 1 / (5 * (3 + 1))
    model = symepi.load(SIR, initial={"S": 0.8, "I": 0.2})
    states = [(s, i, 5 - s - i) for s in range(6) for i in range(6 - s)]
    chain = np.eye(len(states))
    for k, (s, i, r) in enumerate(states):
        for target, chance in (
            ((s - 1, i + 1, r), 3 / 4 * s * i / 25),
            ((s, i - 1, r + 1), i / 20),
        ):
            if chance:
                chain[k, states.index(target)], chain[k, k] = chance, chain[k, k] - chance
    samples = sampled(model, "discrete", 4 * step, 5, runs=100_000)
    after = [np.linalg.matrix_power(chain, n)[states.index((4, 1, 0))] for n in (4, 5)]
    assert p_value(samples, np.array(states), after[0]) > 1e-3
    assert p_value(samples, np.array(states), after[1]) < 1e-9


def test_a_step_that_is_too_long_is_an_error():
    with pytest.raises(symepi.InputError, match="too high for a step"):
        symepi.simulate(SIR, method="discrete", size=100, until=5, step=0.1)


def test_langevin_stays_non_negative_and_keeps_the_total():
    paths = symepi.simulate(SIR, method="langevin", size=10, until=15, runs=300, seed=1).paths
    assert paths.min() == 0 and paths.sum(axis=2) == pytest.approx(1, abs=1e-10)
    over = paths[:, :, 1] == 0
    assert over[:, -1].mean() > 0.9 and (over[:, 1:] >= over[:, :-1]).all()


def test_langevin_converges_with_order_two():
    """Linear rates give the diffusion exactly the jump process's mean and variance."""
    model = symepi.load(LINEAR, values={"b": 2, "c": 1}, initial={"I": 1000})

    def errors(step):
        result = symepi.simulate(
            model, method="langevin", until=2, points=2, step=step, runs=400_000, seed=1,
            summary=True,
        )  # fmt: skip
        exact = 1000 * math.e**2, 3000 * math.e**2 * (math.e**2 - 1)
        return np.abs(np.array([result["I"][-1], result.sd[-1, 0] ** 2]) / exact - 1)

    orders = np.log2(errors(0.5) / errors(0.25))
    assert (orders > 1.5).all()  # Euler's scheme would give less than 1


def test_langevin_dies_out_as_fellers_diffusion_does():
    model = symepi.load(LINEAR, values={"b": 2, "c": 1}, initial={"I": 2})
    runs = symepi.simulate(model, method="langevin", until=1, points=2, runs=20_000, seed=1)
    exact = math.exp(-2 * 2 * math.e / (3 * (math.e - 1)))
    assert (runs["I"][:, -1] == 0).mean() == pytest.approx(exact, abs=0.012)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("master", 1e-5), ("discrete", 0.02), ("langevin", 0.02)]
)
def test_a_step_in_time_is_honoured(method, tolerance):
    result = symepi.simulate(PULSE, method=method, until=1.5, points=4, runs=1000, seed=1)
    assert result.mean[:, 0] == pytest.approx([40, 40, 40, 40 / math.e], rel=tolerance)


@pytest.mark.parametrize("method", ["discrete", "langevin"])
def test_a_run_depends_only_on_the_seed_and_its_number(method):
    few, many = (
        symepi.simulate(SIR, method=method, size=50, until=3, runs=runs, seed=5, threads=threads)
        for runs, threads in ((3, 1), (40, 2))
    )
    assert np.array_equal(few.paths, many.paths[:3])


@pytest.mark.parametrize("method", ["master", "discrete", "langevin"])
def test_a_rate_that_drains_an_empty_class_is_an_error(method):
    with pytest.raises(symepi.InputError, match="X ->"):
        symepi.simulate("X -> @ 5", method=method, initial={"X": 3}, until=10, seed=1)


def test_master_stops_a_pair_reaction_at_one_individual():
    result = distribution("2 I -> I + R : 1", "final", initial={"I": 4})
    assert result.counts.tolist() == [[1, 3]] and result.probabilities == pytest.approx([1])


def test_the_final_size_distribution_solves_balls_triangular_system():
    n, rate = 12, Fraction(2, 13)
    exact = []
    for k in range(n + 1):
        escape = 1 / (1 + rate * (n - k))
        earlier = sum(math.comb(n - j, k - j) * p / escape ** (j + 1) for j, p in enumerate(exact))
        exact.append((math.comb(n, k) - earlier) * escape ** (k + 1))
    for model, more in (("sir", {}), ("seir", {"k": 0.7})):
        found = distribution(model, values={"b": rate, "c": 1, **more}, initial={"S": n, "I": 1})
        assert found.counts[:, 0].tolist() == list(range(1, n + 2))
        assert found.probabilities == pytest.approx(list(map(float, exact)), rel=1e-11)


def test_an_unbounded_final_size_is_that_of_the_branching_process():
    found = distribution(LINEAR, values={"b": 1, "c": 2}, initial={"I": 1})
    catalan = [math.comb(2 * k, k) / (k + 1) * (1 / 3) ** k * (2 / 3) ** (k + 1) for k in range(8)]
    assert found.probabilities[:8] == pytest.approx(catalan) and found.truncation_error < 1e-9


@pytest.mark.parametrize("size", [10, 1000])
def test_the_mean_time_to_extinction_keeps_its_digits_when_it_is_astronomical(size):
    """From one infective it is Σ_n λ_1 ... λ_(n-1) / (μ_1 ... μ_n)."""
    term, exact = Fraction(1), Fraction(0)
    for n in range(1, size + 1):
        exact, term = exact + term / n, term * 2 * Fraction(size - n, size)
    found = distribution(sis(size), "extinction-time", size=size)
    assert found.mean_time == pytest.approx(float(exact), rel=1e-9)


def test_the_duration_of_a_pure_death_process():
    found = distribution("X -> : 1", "extinction-time", initial={"X": 3})
    assert (found.mean_time, found.sd_time) == pytest.approx((1 + 1 / 2 + 1 / 3, 7 / 6))


def test_the_quasi_stationary_distribution_is_the_leading_left_eigenvector():
    roots, vectors = np.linalg.eig(sis_generator(25, 1.5)[1:, 1:].T)
    vector = vectors[:, roots.real.argmax()].real
    found = distribution(sis(25, 1.5), "quasi-stationary", classes=["I"], size=25)
    assert found.probabilities == pytest.approx(vector / vector.sum(), rel=1e-8)
    assert found.mean_time == pytest.approx(-1 / roots.real.max(), rel=1e-8)


def test_a_subcritical_open_process_is_geometric_given_survival():
    found = distribution(LINEAR, "quasi-stationary", values={"b": 1, "c": 4}, initial={"I": 1})
    assert found.probabilities[:5] == pytest.approx(0.75 * 0.25 ** np.arange(5), rel=1e-7)


def test_the_command_prints_a_table(cli):
    run = cli("distribution", "sir", "--set", "b=1,c=1", "--initial", "S=1,I=1", "--size", "1")
    assert (run.status, run.out) == (0, "cases,probability\n1,0.5\n2,0.5\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sir", "--of", "quasi-stationary"], "nothing is quasi-stationary"),
        (["sir", "--of", "finale"], 'Did you mean "final"'),
        (["sir", "--of", "state"], "--until"),
        (["sir", "--of", "final", "--classes", "Q"], 'no class "Q"'),
        (["sir", "--cutoff", "0"], "cutoff is 0"),
        (["S + I -> 2 I : b*c", "--of", "extinction-time"], "never dies out"),
    ],
)
def test_bad_requests_are_explained(cli, arguments, message):
    run = cli("distribution", *arguments, "--set", "b=2,c=1", "--size", "100")
    assert run.status == 2 and message in run.err


def followed(reactions, start, until, method="ode", **options):
    return symepi.simulate(
        reactions, initial=start, until=until, points=3, method=method, **options
    )


def test_infection_returns_on_time_from_a_deep_trough():
    """I = exp(t²/200 - t) sinks to 2e-22, and is 1 again at t = 200."""
    model = "I -> 2 I @ I*t/100; I -> : 1"
    variance = quad(lambda s: (1 + s / 100) * math.exp(s - s * s / 200), 0, 200)[0]
    assert followed(model, {"I": 1}, 200)["I"][-1] == pytest.approx(1, rel=1e-6)
    assert followed(model, {"I": 1}, 200, "lna").sd[-1, 0] ** 2 == pytest.approx(variance, rel=1e-5)


def test_covariances_keep_their_digits_through_a_trough():
    """The sd is that of the χ equations written by hand, under DOP853 with no absolute error."""
    model = "S + I -> E + I : 3*step(t - 150) + 0.2; E -> I : 1; I -> R : 1"
    result = followed(model, {"S": 0.99, "I": 0.01}, 250, "lna")
    assert result.sd[-1, 2] == pytest.approx(3.25248e12, rel=1e-4)


def test_an_import_lifts_a_class_out_of_a_deep_trough():
    model = "I -> 2 I @ 2*I*step(t - 400); I -> : 1; -> I @ step(t - 410)"
    assert followed(model, {"I": 1}, 412)["I"][-1] == pytest.approx(math.exp(2) - 1)


def test_a_class_that_decays_for_ever_does_not_stop_the_solver():
    result = followed("S -> V @ S*step(t - 1000); X -> : 1", {"X": 1, "S": 1e9}, 1001)
    assert result["S"][-1] == pytest.approx(1e9 / math.e)


def test_a_trough_too_deep_for_floats_is_refused():
    with pytest.raises(symepi.InputError, match="I falls to about"):
        followed("I -> 2 I @ I*step(t - 600); I -> @ I*step(600 - t)", {"I": 1}, 1200)


@pytest.mark.parametrize("method", ["ode", "lna"])
def test_rates_that_are_undefined_in_an_empty_class_are_zero(method):
    assert followed("X -> Y @ sqrt(X)", {"X": 4}, 6, method)["X"] == pytest.approx(
        [4, 0.25, 0], abs=1e-7
    )
    filling = followed("-> S @ 1; S -> I @ S*I/(S + I); I -> : 1", {"S": 0}, 2, method)
    assert filling["S"] == pytest.approx([0, 1, 2])


def test_a_large_class_does_not_hide_a_negative_one():
    with pytest.raises(symepi.InputError, match="S is negative"):
        followed("S -> V @ 0.05; -> B @ 1e7", {"S": 0.2}, 10)


def test_a_negative_rate_is_told_by_ode_and_refused_by_lna():
    model = "S -> V @ S*(1 - t)"
    assert "runs backwards" in followed(model, {"S": 20}, 1.5).notes[0]
    with pytest.raises(symepi.InputError, match="rate of S -> V is negative"):
        followed(model, {"S": 20}, 1.5, "lna")


@pytest.mark.parametrize(
    ("rate", "until", "total"),
    [
        ("tanh(1000*(t - 50.01)) - tanh(1000*(t - 50.03))", 100, 0.04),
        ("max(0, sin(t/100) - 1 + 1e-8)", 1000, 2 * 100 * 4 / 3 * 1e-8 * math.sqrt(2e-8)),
    ],
)
def test_ode_finds_narrow_pulses(rate, until, total):
    assert followed(f"-> X @ {rate}", {"X": 0}, until)["X"][-1] == pytest.approx(total, rel=1e-3)


@pytest.mark.parametrize("method", ["discrete", "langevin"])
def test_fixed_steps_neither_skip_nor_inflate_a_pulse(method, monkeypatch):
    monkeypatch.setattr(stepping, "kernel", lambda *_: None)  # the step is chosen without it
    monkeypatch.setattr(stepping, "batches", lambda setup, run, step, *_: step)
    model = symepi.load("-> X @ exp(-(t - 50.03)^2/0.0001)", initial={"X": 0})
    prepare, _ = Request(100, method=method).functions()
    assert prepare(Request(100, method=method).setup(model)) < 0.015
    coarse = Request(100, method=method, step=0.1).setup(model)
    assert prepare(coarse) == 0.1 and "too long for the rates' changes" in coarse.notes[0]


def test_runs_of_a_method_that_draws_none_are_noted():
    assert "--runs has no effect" in followed("X -> : 1", {"X": 3}, 1, "lna", runs=9).notes[0]
