"""The loops of a model of many groups, against the same model written out and against scipy."""

from dataclasses import replace

import numpy as np
import pytest
from many_groups import SEIR, arrays, text
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import symepi
from symepi.codegen import program
from symepi.codegen.compiled.kernels import interpreted


def test_every_exported_function(write, monkeypatch):
    monkeypatch.setattr("symepi.formats.strata._FEW_CONTACTS", 0)
    contacts, values = arrays(3)
    rows = contacts.tolist()
    rows[0][1], rows[2][0] = "2*beta^2", 0
    reactions = """S -> I @ beta*u*S*(2 + cos(t))*mix(v*I^sigma/total(S + I))/mix(N)
    I -> R : gamma; 2 R -> R : mu"""
    extra = 'reactions = "S_1 -> S_2 : 0.5; S_2 -> S_3 : 0.25"'
    source = text(reactions, rows, values, extra).replace("groups = 3", 'groups = ["z", "10", "9"]')
    model = symepi.load(
        write(source.replace("S_1", "S_z").replace("S_2", "S_10").replace("S_3", "S_9"))
    )
    code = {}
    exec(symepi.export(model, "python").replace("from numba", "from no_numba"), code)  # noqa: S102
    whole, x = replace(model, reactions=tuple(model.reactions)), np.arange(1.0, 10)
    assert code["PARAMETERS"] == tuple(p.name for p in whole.rate_parameters)
    p = np.array([float(whole.values[p]) for p in whole.rate_parameters])
    assert (code["VALUES"] == p).all()
    assert (code["STOICHIOMETRY"] == program.stoichiometry(whole)).all()
    for name, make in program.MAKERS.items():
        expected = interpreted(whole, make(whole))(0.3, x, p)
        assert code[name](0.3, x, p) == pytest.approx(expected, rel=1e-12), name
    chi, slopes = np.outer(x, x), code["jacobian"](0.3, x, p)
    expected = slopes @ chi + chi @ slopes.T + code["diffusion"](0.3, x, p)
    assert code["covariance_rate"](0.3, x, chi, p) == pytest.approx(expected)


@pytest.mark.slow
def test_stiff_drift_equations_with_an_event(write, monkeypatch):
    monkeypatch.setattr("symepi.model.groups.FEW_GROUPS", 0)
    sigma, (contacts, values) = 1e6, arrays(14)
    u, v, gamma, N = (values[name] for name in ("u", "v", "gamma", "N"))
    rest = 'initial = {S = "N", I_1 = 5}\nevent = [{when = "t >= 5", set = {beta = 0.1}}]'
    model = symepi.load(write(text(SEIR, contacts, values | {"sigma": sigma}, rest=rest)))

    def flow(t, state, beta):
        s, e, i = state.reshape(3, -1)
        new = beta * u * s * (contacts @ (v * i / N))
        return np.ravel([0.01 * N - new, new - sigma * e, sigma * e - gamma * i]) - 0.01 * state

    state = np.ravel([N, 0 * N, 5 * np.eye(14)[0]])
    for beta in (0.2, 0.1):
        state = solve_ivp(flow, (0, 5), state, "LSODA", args=(beta,), rtol=1e-10, atol=1e-14).y[
            :, -1
        ]
    found = symepi.simulate(model, method="ode", until=10)
    assert found.mean[-1, :42] == pytest.approx(state, rel=1e-5)
    assert "whole" not in vars(model.blocks)


@pytest.mark.slow
def test_exact_runs_of_a_linear_process_have_its_mean_and_can_end(write):
    contacts, values = arrays(41, "sparse")
    given = {name: values[name] for name in ("v", "gamma")}
    path = write(text("-> I @ mix(v*I)/3; I -> : gamma", contacts, given, rest="initial.I = 2"))
    runs = symepi.simulate(path, method="ssa", until=3, points=2, runs=400, seed=1).paths[:, -1]
    slopes = contacts * given["v"] / 3 - np.diag(given["gamma"])
    expected = expm(3 * slopes) @ np.full(41, 2)
    assert (abs(runs.mean(axis=0) - expected) < 4 * runs.std(axis=0) / 20).all()
    quick = {f"gamma_{g}": 2 for g in range(1, 42)}
    ended = symepi.simulate(path, method="ssa", until=1e30, points=2, values=quick, seed=1)
    assert not ended.paths[0, -1].any()


def test_a_sum_inside_a_min_is_solved(write, monkeypatch):
    monkeypatch.setattr("symepi.model.groups.FEW_GROUPS", 0)
    reactions, rest = "S -> I @ S*min(mix(I), k)", "initial = {S = 100, I = 9}"
    model = symepi.load(write(text(reactions, arrays(13)[0], {"k": 0.2}, rest=rest)))
    found = symepi.simulate(model, method="ode", until=1)
    assert found["S_1"][-1] == pytest.approx(100 * np.exp(-0.2))


def test_a_target_without_a_list_of_parameters_names_them_in_order(write):
    source = symepi.export(write(text(SEIR, *arrays(13))), "stan")
    assert "Parameters, in the order of p: C_10_1, C_10_10," in source
