"""symepi's precision is its own: other threads and the user's settings do not reach it."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest

import symepi
from symepi.algebra.numeric.precision import arb_precision, mp

CLAIMS = """model = "sir"
[[claim]]
quantity = "final.S"
equals = "exp(-b/c)"
assume = ["b > c"]
[[claim]]
quantity = "log(R0)"
equals = "log(b/c) + exp(-200 - b)"
[[claim]]
quantity = "sin(R0)^2"
equals = "(1 - cos(2*b/c))/2"
"""
STAGES = "S + I -> A + I : 3; A -> B : 2; B -> C : 5; C -> D : 7; D -> I : 4; I -> R : 1"


@pytest.fixture
def restless():
    """Threads are switched often."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def results(path):
    growth = symepi.derive(STAGES)["growth_rate"].evaluate({}, 40)
    return growth, [(r.verdict, r.error, r.counterexample) for r in symepi.check(path)]


def test_threads_neither_read_nor_change_the_global_precision(tmp_path, restless):
    path = tmp_path / "claims.toml"
    path.write_text(CLAIMS)
    alone = results(path)
    assert [verdict for verdict, *_ in alone[1]][:2] == ["refuted", "refuted"]
    with mpmath.workprec(7), flint.ctx.workprec(5), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(results, [path] * 3)) == [alone] * 3
        assert (mpmath.mp.prec, flint.ctx.prec) == (7, 5)


def test_a_number_takes_the_precision_of_the_thread_that_uses_it():
    one = mp.mpf(1)
    with mp.workdps(50), ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: one / 3).result() == 1 / 3
        assert mp.nstr(one / 3, 45) == "0." + "3" * 45


def test_numbers_are_pickled_with_all_their_digits():
    with mp.workdps(50):
        numbers = [mp.mpf(1) / 3, mp.mpc(1, 2) / 3]
    assert pickle.loads(pickle.dumps(numbers)) == numbers


def test_a_turn_that_is_given_up_lets_another_thread_in():
    seen = []

    def other():
        with arb_precision(77):
            seen.append(flint.ctx.prec)

    with arb_precision(200):
        with arb_precision(None):
            thread = threading.Thread(target=other, daemon=True)
            thread.start()
            thread.join(60)
        seen.append(flint.ctx.prec)
    assert seen == [77, 200]
