"""A step that is given up stops cleanly, and every command ends on a model that stays hard."""

import json
import os
import pty
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import symepi
from symepi.algebra.budget import Allowance, TooHard, attempt, spend, within
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, at_most
from symepi.algebra.signs.region import Region
from symepi.derivation.derivation import Derivation
from symepi.derivation.quantity import Quantity, prose_text
from symepi.derivation.registry import Family, Topic
from symepi.notation.symbols import Label
from symepi.reporting.records import derivation_record
from symepi.verification.rows import Skipped
from symepi.verification.trial import Trial

a, b, c = sp.symbols("a b c")


def spin(*_):
    while True:
        pass


def count(*_):
    while True:
        spend(1000)


def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def test_counted_work_stops_at_the_same_place_whatever_the_clock_says():
    def steps_taken(pause):
        taken = []

        def step():
            while True:
                spend(1_000_000)
                burn(pause)
                taken.append(1)

        with pytest.raises(TooHard, match="more work than a budget of 20 s"):
            within(20, step)
        return len(taken)

    assert steps_taken(0) == steps_taken(0.005) == 10


def test_polynomial_arithmetic_is_counted():
    field = Field([a, b, c])
    base = field.of(1 + a + b + c)
    with pytest.raises(TooHard, match="more work"):
        within(0.1, lambda: [base**30 for _ in range(1000)])


@pytest.mark.parametrize("endless", [spin, count])
def test_the_limit_that_ran_out_is_the_one_that_answers(endless):
    assert within(60, lambda: (attempt(0.01, endless), "on")) == (None, "on")
    with pytest.raises(TooHard, match="0.01 s"):
        within(0.01, lambda: [attempt(60, endless), pytest.fail("it went on")])


def test_steps_that_end_as_their_time_does_throw_nothing_into_the_caller():
    def race(offset):
        for k in range(15):
            found = attempt(0.001, lambda k=k: attempt(0.002, lambda: burn((k + offset) / 1500)))
            burn(0.001)
        return found

    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(race, range(6))) == [None] * 6
    finally:
        sys.setswitchinterval(before)


def test_a_run_of_short_steps_shares_one_watchdog_which_then_ends():
    def patrols():
        return {thread for thread in threading.enumerate() if thread.name == "symepi-watchdog"}

    seen = set().union(*(within(1, patrols) for _ in range(300)))
    assert 0 < len(seen) < 30
    for thread in seen:
        thread.join()
    assert attempt(0.01, spin) is None


def test_one_threads_work_does_not_change_what_another_is_given():
    def derivation():
        return symepi.derive("sirs", values={"a": 0, "b": 2, "c": 1})

    def answer(derived):
        return derived["R0"].expr, "final_size" in derived

    shared = derivation()
    with ThreadPoolExecutor(1) as pool:
        meanwhile = shared.remember("busy", lambda: pool.submit(answer, shared).result())
    assert meanwhile == answer(derivation()) == (b / c, True)


def test_forty_hurried_derivations_on_threads_leave_the_next_one_right():
    def hurried(k):
        derived = symepi.derive(("sirs", "seir", "siri", "sisr")[k % 4], budget=0.01)
        return [name in derived for name in ("R0.growth", "covariance.I.I")]

    with ThreadPoolExecutor(3) as pool:
        assert len(list(pool.map(hurried, range(40)))) == 40
    infected = symepi.derive("sirs")["endemic.I"].expr
    assert sp.cancel(infected - a * (b - c) / (b * (a + c))) == 0


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="no clocks of threads")
def test_another_threads_time_is_not_charged():
    def wait():
        other = threading.Thread(target=burn, args=(0.3,))
        other.start()
        while other.is_alive():
            time.sleep(0.01)
        return "done"

    assert within(0.1, wait) == "done"


def test_the_clock_stops_a_step_where_threads_have_no_clocks(monkeypatch):
    monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(attempt, 0.01, spin).result() is None


def test_an_import_or_a_clean_up_is_not_cut_short(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text(
        "import time\nend = time.thread_time() + 0.15\nwhile time.thread_time() < end: pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    closed = []

    class Resource:
        def __enter__(self):
            __import__("slow_module")

        def __exit__(self, *_):
            burn(0.6)
            closed.append(True)

    def step():
        with Resource():
            spin()

    assert attempt(0.01, step) is None
    assert sys.modules.pop("slow_module") and closed


def test_a_step_that_is_given_up_leaves_no_setting_behind():
    def step():
        mp.dps = 99
        with at_most(1):
            count()

    assert attempt(0.01, step) is None
    assert mp.dps == 15 and len(Field([a, b]).of(a + b)) == 3


def test_a_sign_that_was_interrupted_is_found_later():
    expr, stopped = (a + b) ** 2 - a * b, 0
    for work in range(0, 120, 5):
        region = Region()
        stopped += attempt(5, lambda w=work, r=region: (spend(2.5e6 - w), r.sign(expr))) is None
        assert region.sign(expr) == 1
    assert stopped > 5


def test_ctrl_c_is_not_swallowed_by_a_limit_that_ends_while_it_unwinds():
    def step():
        try:
            raise KeyboardInterrupt
        finally:
            spin()

    with pytest.raises(KeyboardInterrupt):
        attempt(0.01, lambda: attempt(60, step))
    assert within(1, lambda: "next") == "next"


def test_hard_steps_leave_the_easy_ones_their_share():
    allowance = Allowance(10, 1)
    for _ in range(8):
        with pytest.raises(TooHard):
            allowance.run(count)
    assert allowance.run(lambda: spend(400_000)) is None


def doubling(depth):
    """An expression that is small in memory, and has about 2^depth symbols in print."""
    expr = a
    for _ in range(depth):
        expr = sp.Add(
            sp.Mul(b, expr, evaluate=False), sp.Mul(c, expr, evaluate=False), evaluate=False
        )
    return expr


def toilsome(*_):
    spend(2_500_000)
    return Quantity("slow", Label("s"), a)


def closed_in_time(derived):
    expr = derived.attempt(lambda: spend(400_000) or b)
    return Quantity("closed", Label("k"), expr, numeric=lambda point: 2)


@pytest.fixture
def hard(monkeypatch):
    """A derivation with every kind of endless result, and an easy one after them all."""
    computes = {f"endless{k}": count for k in range(6)} | {
        "slow": toilsome,
        "closed": closed_in_time,
        "vast": lambda _: Quantity("vast", Label("v"), doubling(60)),
        "long": lambda _: Quantity("long", Label("l"), doubling(14)),
        "number": lambda _: Quantity("number", Label("n"), numeric=count),
        "easy": lambda _: Quantity("easy", Label("e"), b / c),
    }
    families = {k: Family(k, f, None, False, True, False) for k, f in computes.items()}
    topics = (Topic("All", tuple(families.values())),)
    monkeypatch.setattr("symepi.derivation.derivation.topics", lambda: topics)
    monkeypatch.setattr("symepi.derivation.derivation.family_of", families.get)
    return Derivation(symepi.load("sirs", values={"a": 1, "b": 2, "c": 1}), budget=1)


def test_a_full_derivation_names_what_it_leaves_out_and_it_can_be_asked_for(hard):
    record = json.loads(json.dumps(derivation_record(hard, hard.sections())))
    assert record["quantities"]["easy"]["value"] == 2
    assert "--only" in record["not_derived"]["slow"] and hard["slow"].expr == a
    assert {"endless5", "vast"} <= record["not_derived"].keys()
    assert "--only" in record["quantities"]["number"]["undefined"]


def test_a_closed_form_that_is_crowded_out_leaves_its_number(hard):
    closed = derivation_record(hard, hard.sections())["quantities"]["closed"]
    assert closed["expr"] is None and closed["value"] == 2 and "--only" in closed["notes"][0]
    assert hard["closed"].expr == b


def test_a_formula_that_is_too_long_to_print_leaves_its_number(hard):
    (section,) = hard.sections(["long"])
    short = Allowance(0, 0.1)
    results = tuple((f, Quantity(**vars(q) | {"allowance": short})) for f, q in section.results)
    long = derivation_record(hard, [type(section)("", results)])["quantities"]["long"]
    assert long["expr"] is None and long["value"] == 3**14 and "--only" in long["left_out"]
    said = prose_text(("It is ", doubling(60)))  # on a failure, pytest would print the argument
    assert said.startswith("It is (a formula of ")


def test_a_report_does_not_try_again_what_was_left_out(hard):
    hard.sections()
    hard.close()
    assert "slow" not in hard and "easy" in hard


def test_a_comparison_that_does_not_end_is_skipped_and_keeps_its_rows():
    def rows(trial):
        yield "first"
        count()

    found = []
    with pytest.raises(Skipped, match="too long"):
        Trial(symepi.derive("sir")).gather(rows, found)
    assert found == ["first"]


def test_progress_is_shown_on_a_terminal():
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "symepi", "derive", "sir", "--only", "R0", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    run = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    shown = os.read(reader, 1 << 16)
    os.close(reader), os.close(terminal)
    assert b"Writing" in shown and json.loads(run.stdout)["quantities"]["R0"]["expr"] == "b/c"
