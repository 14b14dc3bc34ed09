"""`symepi.compile` of a model."""

import ctypes
import pickle
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
import sympy as sp
from codegen_consumers import call_all, run
from codegen_models import arguments, assert_agree, reference
from scipy.integrate import solve_ivp

import symepi
from symepi.codegen.compiled import dispatch
from symepi.model import TIME, Event

MODEL = symepi.load(
    "S -> I @ lambda*S*I^2/(S + I)*step(t - 1); I -> S : γ",
    values={"lambda": 3, "γ": 0.5},
    initial={"S": 0.9, "I": 0.1},
)
MODEL = replace(MODEL, outputs={"total": sum(MODEL.classes)})
T, X, CHI, P = GIVEN = arguments(MODEL, 0, t=2.0)
EXPECTED = reference(MODEL, *GIVEN)


@pytest.fixture(scope="module")
def kernels():
    return symepi.compile(MODEL)


def test_every_kernel_agrees_with_the_rates(kernels):
    found = call_all(kernels, *GIVEN)
    assert_agree(found, EXPECTED)
    np.testing.assert_allclose(kernels.stoichiometry @ found["rates"], found["drift"])
    np.testing.assert_allclose(found["noise"] @ found["noise"].T, found["diffusion"])


def test_orders_values_and_start(kernels):
    assert (kernels.classes, kernels.parameters) == (("S", "I"), ("lambda", "γ"))
    assert kernels.reactions == ("S -> I", "I -> S")
    assert (kernels.values.tolist(), kernels.initial.tolist()) == ([3, 0.5], [0.9, 0.1])
    assert kernels.size == 10_000


def test_solve_ivp_takes_drift_and_jacobian(kernels):
    """Before the step at t = 1 the infected only decay."""
    solution = solve_ivp(
        kernels.drift, (0, 0.9), [0.9, 0.1], "Radau", jac=kernels.jacobian, args=([3, 0.5],),
        rtol=1e-9, atol=1e-12,
    )  # fmt: skip
    assert solution.y[1, -1] == pytest.approx(0.1 * np.exp(-0.45), rel=1e-7)


@pytest.mark.parametrize(
    "x",
    [[3, 1], (3, 1.0), [3.0, 1], np.array([3, 1]), np.array([3.0, 0, 1])[::2], range(3, 0, -2)],
)
def test_any_sequence_will_do(kernels, x):
    assert kernels.drift(2, x, (4, 0.5)).tolist() == [-2.5, 2.5]
    assert len(kernels.drift.signatures) == 1


def test_whole_numbers_do_not_overflow(kernels):
    assert kernels.rates(2, np.array([10**10, 10**10]), [2, 1])[0] == pytest.approx(1e20)


@pytest.mark.parametrize(("x", "p"), [(X[:1], P), (X, P[:1]), (X, ()), ([*X, 1], P), (CHI, P)])
def test_a_wrong_length_is_an_error(kernels, x, p):
    with pytest.raises(ValueError, match="x must"):
        kernels.drift(T, x, p)


def test_into_overwrites_all_of_out_and_checks_it(kernels):
    out = np.full((2, 2), np.nan)
    kernels.jacobian_into(T, X, P, out)
    assert_agree({"jacobian": out}, EXPECTED)
    with pytest.raises(ValueError, match="out must have shape"):
        kernels.jacobian_into(T, X, P, np.empty((2, 1)))
    with pytest.raises(TypeError, match="float64"):
        kernels.jacobian_into(T, X, P, np.zeros((2, 2), int))
    with pytest.raises(ValueError, match="chi must have shape"):
        kernels.covariance_rate(T, X, np.zeros((1, 2)), P)


@pytest.mark.parametrize("name", ["drift_into", "covariance_rate_into"])
def test_into_allocates_nothing(kernels, name):
    from numba.core.runtime import _nrt_python, rtsys

    fill, is_drift = getattr(kernels, name), name == "drift_into"

    @numba.njit
    def repeat(count, *given):
        for _ in range(count):
            fill(*given)

    def allocations(count):
        before = rtsys.get_allocation_stats().alloc
        repeat(count, *((T, X, P, np.empty(2)) if is_drift else (*GIVEN, np.empty((2, 2)))))
        return rtsys.get_allocation_stats().alloc - before

    _nrt_python.memsys_enable_stats()
    try:
        assert 0 < allocations(1) == allocations(100)  # only for passing the arguments in
    finally:
        _nrt_python.memsys_disable_stats()


def test_inside_a_users_njit(kernels):
    @numba.njit
    def both(jacobian, x, p):
        return kernels.drift(T, (x[0], x[1]), p), jacobian(T, x, p)

    drift, jacobian = both(kernels.jacobian, X, P)
    assert_agree({"drift": drift, "jacobian": jacobian}, EXPECTED)
    with pytest.raises(ValueError, match="p length 2"):
        both(kernels.jacobian, X, P[:1])


@pytest.mark.parametrize(("name", "arrays"), [("jacobian", (X, P)), ("covariance_rate", GIVEN[1:])])
def test_c_pointers(kernels, name, arrays):
    signature = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * (len(arrays) + 1))
    out = np.empty((2, 2))
    signature(kernels.pointer(name).address)(T, *(a.ctypes.data for a in (*arrays, out)))
    assert_agree({name: out}, EXPECTED)


def test_pickles_work_in_another_process(kernels, tmp_path):
    (tmp_path / "sent").write_bytes(pickle.dumps((kernels.drift, kernels, T, X, P)))
    script = (
        "import pickle, sys; drift, kernels, *given = pickle.load(open(sys.argv[1], 'rb'));"
        "print(*drift(*given), *kernels.rates(*given))"
    )
    numbers = np.array(run(sys.executable, "-c", script, tmp_path / "sent").split(), float)
    assert_agree({"drift": numbers[:2], "rates": numbers[2:]}, EXPECTED)


def test_events_are_refused_by_name_unless_ignored():
    event = Event("lockdown", TIME > 5, {sp.Symbol("lambda"): sp.S.One})
    with pytest.raises(symepi.InputError, match="lockdown"):
        symepi.compile(replace(MODEL, events=(event,)))
    kernels = symepi.compile(replace(MODEL, events=(event,)), ignore_events=True)
    assert_agree({"drift": kernels.drift(T, X, P)}, EXPECTED)


def test_a_misspelt_kernel_gets_a_suggestion(kernels):
    with pytest.raises(AttributeError, match='Did you mean "jacobian"'):
        kernels.jacobain  # noqa: B018
    with pytest.raises(symepi.InputError, match='Did you mean "drift"'):
        kernels.pointer("drfit")


def test_without_numbas_hook_kernels_still_convert(monkeypatch):
    def lacking(thing, name):
        return name != "_compile_for_args" and hasattr(thing, name)

    monkeypatch.setattr(dispatch, "hasattr", lacking, raising=False)
    drift = symepi.compile(symepi.load("X -> 3 X : growth")).drift
    assert isinstance(drift, dispatch._Wrapped)
    assert drift(0, [3], (2,)) == drift(0, p=[2], x=range(3, 4)) == [12]
    assert len(drift.signatures) == 1
    assert pickle.loads(pickle.dumps(drift))(0, [1], [2]) == [4]
    assert numba.njit(lambda x: drift(0.0, x, x))(np.array([5.0])) == [50]
