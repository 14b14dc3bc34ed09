"""Curated BioModels entries against their reference trajectories and a numerical R0."""

import csv

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symepi
from symepi.errors import NotDerivable

NUMBERS = [
    249, 707, 708, 715, 716, 845, 851, 874, 876, 882, 922, 950, 955, 956, 958, 962, 964, 969, 972,
    974, 978, 981, 982, 984, 988, 1045,
]  # fmt: skip
#: In 882 the dead rise without any zombie, and 922 has only the life stages of a mosquito.
WITHOUT_R0 = {882: "no disease-free state", 922: "no transmission"}


def entry(outside_data, number):
    folder, name = outside_data / "biomodels", f"BIOMD{number:010}"
    pytest.importorskip("libsbml")
    with (folder / "INDEX.tsv").open() as index:
        row = next(row for row in csv.DictReader(index, delimiter="\t") if row["id"] == name)
    return symepi.load(folder / f"{name}.xml"), row, folder / f"{name}.csv"


def worst_error(model, table):
    reference = np.genfromtxt(table, delimiter=",", names=True)
    path = symepi.simulate(model, method="ode", until=reference["time"][-1], points=len(reference))
    return max(
        np.abs(path[name] - reference[name]).max() / (np.abs(reference[name]).max() or 1)
        for name in reference.dtype.names[1:]
    )


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.slow
def test_trajectories_match_the_reference(outside_data, number):
    model, _, table = entry(outside_data, number)
    assert worst_error(model, table) < 1e-5


def test_a_rate_that_is_slightly_off_does_not_match(outside_data):
    model, _, table = entry(outside_data, 1045)
    assert worst_error(symepi.load(model, values={"k": 0.3301}), table) > 1e-5


def numerical_r0(model, infected_names):
    """By differences, at the state that is reached at t = 0's rates once the infected are cured."""
    numbers = {**model.values, sp.Symbol("t"): sp.S.Zero}
    rates = sp.lambdify([model.classes], [r.rate.xreplace(numbers) for r in model.reactions])
    change = np.array([[r.change.get(x, 0) for r in model.reactions] for x in model.classes])
    sick = np.array([x.name in infected_names for x in model.classes])
    state = cured(model, change, sick)
    settle = solve_ivp(
        lambda t, x: np.where(sick, 0, change @ rates(x)), (0, 1e7), state, "LSODA",
        rtol=1e-10, atol=1e-12 * state.max(),
    )  # fmt: skip
    free = settle.y[:, -1]
    step = 1e-9 * min(1, free.max())
    slopes = np.array([np.subtract(rates(free + step * e), rates(free)) / step
                       for e in np.eye(len(sick))[sick]]).T  # fmt: skip
    new = (change[~sick] < 0).any(axis=0) | ((change >= 0).all(axis=0) & contacts(model, sick))
    gains = np.maximum(change[sick], 0) * new
    return max(
        abs(np.linalg.eigvals(gains @ slopes @ np.linalg.inv((gains - change[sick]) @ slopes)))
    )


def contacts(model, sick):
    """Whether a rate is a contact: the product of an infected class and one that is not."""
    healthy = {x for x, ill in zip(model.classes, sick, strict=True) if not ill}
    return np.array([bool(healthy & set(sp.Mul.make_args(r.rate))) for r in model.reactions])


def cured(model, change, sick):
    """The start, with all that infection has reached put back, and no case counted."""
    state = np.array([float(model.initial[x].xreplace(model.values)) for x in model.classes])
    moves = [(i, j) for c in change.T for i in np.flatnonzero(c < 0) for j in np.flatnonzero(c > 0)]
    home = {}
    for _ in state:
        for i, j in moves:
            if (
                j not in home
                and (i in home or (sick[j] and not sick[i]))
                and j not in home.values()
            ):
                home[j] = home.get(i, i)
    for j, i in home.items():
        state[i], state[j] = state[i] + state[j], 0
    counters = (change >= 0).all(axis=1) & [x.name.startswith("Total") for x in model.classes]
    return np.where(sick | counters, 0, state)


@pytest.mark.parametrize("number", [n for n in NUMBERS if n not in WITHOUT_R0])
@pytest.mark.slow
def test_r0_agrees_with_a_numerical_next_generation_matrix(outside_data, number):
    model, row, _ = entry(outside_data, number)
    expected = numerical_r0(model, row["infected_species"].split(","))
    assert symepi.derive(model)["R0.next_generation"].value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("number", WITHOUT_R0)
def test_a_model_without_r0_gets_the_reason(outside_data, number):
    with pytest.raises(NotDerivable, match=WITHOUT_R0[number]):
        symepi.derive(entry(outside_data, number)[0])["R0.next_generation"]
