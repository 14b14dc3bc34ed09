"""Loops whose machine code runs without numba."""

import enum
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from symepi.codegen.compiled import loops
from symepi.simulation.compiling import apart, borrowing, compiled, step

RECORD = np.dtype([("weight", np.float64), ("tag", np.uint8)])


class Side(enum.IntEnum):
    LEFT, RIGHT = 0, 1


class Given(NamedTuple):
    table: np.ndarray
    records: np.ndarray
    pair: tuple[int, float]


@step
def weighed(table):
    total = 0.0
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            total += (i + 10 * j) * table[i, j]
    return total


@borrowing
def mixed(given, side, flag, small, large):
    record = given.records[1]
    total = weighed(given.table) + record["weight"] * record["tag"] + given.pair[0] * given.pair[1]
    return (Side.LEFT if side == Side.RIGHT else Side.RIGHT), (total, not flag), small - 1, large


@borrowing
def double(numbers):
    for k in range(len(numbers)):
        numbers[k] *= 2


@borrowing
def root(x):
    if x < 0:
        raise ValueError("negative")
    return math.sqrt(x)


@compiled
def squares(n):
    return np.arange(n) ** 2


@compiled
def sum_of_squares(n):
    return squares(n).sum() + math.lgamma(n)


def is_native(loop):
    return all(loop._calls.values())


TABLE = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize("table", [TABLE, TABLE.T, TABLE[::-1, ::2]])
def test_arguments_and_results_keep_their_values_and_types(table):
    given = Given(table, np.array([(1, 2), (0.5, 200)], RECORD), (-3, 0.25))
    arguments = given, Side.RIGHT, np.True_, np.int8(-5), 2**64 - 1
    side, (total, flag), small, large = result = mixed(*arguments)
    weights = np.add.outer(np.arange(table.shape[0]), 10 * np.arange(table.shape[1]))
    assert result == (Side.LEFT, ((weights * table).sum() + 99.25, False), -6, 2**64 - 1)
    assert [*map(type, (side, total, flag, small, large))] == [Side, float, bool, int, int]
    assert is_native(mixed)


def test_an_exception_is_not_lost():
    assert root(x=9.0) == 3
    with pytest.raises(RuntimeError, match="root"):
        root(-1.0)


def test_a_read_only_array_is_not_written():
    numbers = np.ones(3)
    assert double(numbers) is None
    numbers.flags.writeable = False
    with pytest.raises(Exception, match="readonly"):
        double(numbers)
    assert list(numbers) == [2, 2, 2]


def test_what_words_cannot_carry_goes_through_numba():
    assert list(squares(4)) == [0, 1, 4, 9]


def test_closures_are_told_apart():
    def adding(k):
        return borrowing(lambda x: x + k)

    assert [adding(k)(1) for k in (1, 2)] == [2, 3]


def test_a_loop_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(root)) is root


def test_arrays_of_an_unknown_layout_go_through_numba(monkeypatch):
    monkeypatch.setattr(loops, "DATA", loops.DATA + 1)
    monkeypatch.setattr(loops, "_arrays_are_readable", loops._arrays_are_readable.__wrapped__)
    first = borrowing(lambda numbers: numbers[0])
    assert first(np.array([7])) == 7
    assert not is_native(first)


def run(folder, code, **variables):
    """What the code prints in a new process, and whether that imported numba."""
    script = f"import sys\nfrom test_loops import *\n{code}\nprint('numba' in sys.modules)"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    variables = {"NUMBA_CACHE_DIR": str(folder), "SYMEPI_CACHE": str(folder)} | variables
    variables["PYTHONPATH"] = path
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, text=True, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.slow
def test_the_cache_serves_only_what_is_whole_and_for_this_processor(tmp_path):
    code = "print(root(4.0))"
    assert [run(tmp_path, code) for _ in range(2)] == [["2.0", "True"], ["2.0", "False"]]
    (entry,) = tmp_path.glob("*.code")
    entry.write_bytes(entry.read_bytes()[:-1])
    assert run(tmp_path, code) == ["2.0", "True"]
    assert run(tmp_path, code, NUMBA_CPU_NAME="generic") == ["2.0", "True"]
    assert len([*tmp_path.glob("*.code")]) == 2


@pytest.mark.slow
def test_the_cache_of_the_models_serves_where_the_other_cannot_be_written(tmp_path):
    (taken := tmp_path / "taken").write_text("not a folder")
    runs = [run(taken, "print(root(4.0))", SYMEPI_CACHE=str(tmp_path)) for _ in range(2)]
    assert runs == [["2.0", "True"], ["2.0", "False"]]


@pytest.mark.slow
def test_a_cached_loop_finds_the_helpers_of_numba(tmp_path):
    code = "print(round(sum_of_squares(4), 9), is_native(sum_of_squares))"
    for _ in range(2):
        assert run(tmp_path, code) == [str(round(14 + math.log(6), 9)), "True", "True"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("removal", "native"),
    [
        ("from numba.core.cpu import CPUTargetOptions as O; del O.__mro__[1]._nrt", True),
        ("from numba.core.ccallback import CFunc; CFunc.native_name = 'another'", False),
        ("from numba.core.ccallback import CFunc; del CFunc.inspect_llvm", False),
    ],
)
def test_without_a_part_of_numba(tmp_path, removal, native):
    code = f"{removal}\nx = np.ones(1)\ndouble(x)\nprint(*x, is_native(double))"
    assert run(tmp_path, code) == ["2.0", str(native), "True"]


def test_arrays_set_apart_share_no_cache_line():
    arrays = [apart(shape, np.int32) for shape in (1, 0, (3, 11), 32, 1)]
    assert [array.shape for array in arrays] == [(1,), (0,), (3, 11), (32,), (1,)]
    for array in filter(len, arrays):
        end = -(-(array.ctypes.data + array.nbytes) // 128) * 128
        assert array.ctypes.data % 128 == 0 and not array.any()
        assert end <= array.base.ctypes.data + array.base.nbytes
