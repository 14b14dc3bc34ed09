"""The disk cache, seen by whole processes."""

import os
import subprocess
import sys

import pytest

from symepi.codegen.compiled import cache

#: Prints the result, and whether its machine code came from the disk.
SCRIPT = """
import sys
from symepi.codegen.compiled.cache import load_module
half = load_module('''
from numba import njit
@njit(cache=True)
def half(x):
    return x / 2
''').half
print("ready", flush=True)
sys.stdin.readline()
print(*map(half, (7, 7.0)[:: int(sys.argv[1])]), len(half.stats.cache_hits))
"""


def start(folder, order=1, script=SCRIPT):
    environment = os.environ | {"SYMEPI_CACHE": str(folder)}
    process = subprocess.Popen(
        [sys.executable, "-c", script, str(order)], env=environment, text=True,
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    )  # fmt: skip
    assert process.stdout.readline() == "ready\n", process.stderr.read()
    return process


def hits(process):
    """How many of the two signatures were loaded, after checking the results."""
    out, err = process.communicate(timeout=200)
    assert (process.returncode, err, out.split()[:2]) == (0, "", ["3.5", "3.5"])
    return int(out.split()[2])


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    """A cache filled by two processes at once, which compile two signatures in opposite orders."""
    folder = tmp_path_factory.mktemp("cache")
    racers = [start(folder, order) for order in (1, -1)]
    for racer in racers:
        print(file=racer.stdin, flush=True)
    for racer in racers:
        hits(racer)
    return folder


def test_racing_processes_leave_a_whole_cache(raced):
    assert sorted(path.suffix for path in files(raced)) == [".code", ".code", ".py"]
    assert hits(start(raced)) == 2


def test_a_read_only_cache_is_still_read(raced):
    """Permissions do not bind root, so an audit hook denies every write below the folder."""
    denial = f"""
import os, sys
def deny(event, given):
    writes = event == "open" and given[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event in ("os.mkdir", "os.rename")) and str(given[0]).startswith({str(raced)!r}):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(deny)
"""
    lost, before = files(raced)[0], files(raced)[1:]
    content = lost.read_bytes()
    lost.unlink()
    try:
        assert hits(start(raced, script=denial + SCRIPT)) == 1
        assert files(raced) == before
    finally:
        lost.write_bytes(content)


def test_damage_is_noticed_and_repaired(raced):
    flipped, cut = raced.glob("*.code")
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    cut.write_bytes(cut.read_bytes()[:100])
    (source,) = raced.glob("*.py")
    source.write_text("raise SystemExit(9)")
    assert hits(start(raced)) == 0
    assert hits(start(raced)) == 2
    assert "def half" in source.read_text()


def test_a_file_in_place_of_the_folder(tmp_path, monkeypatch):
    (tmp_path / "taken").write_text("not a folder")
    monkeypatch.setenv("SYMEPI_CACHE", str(tmp_path / "taken" / "cache"))
    source = "from numba import njit\n@njit(cache=True)\ndef twice(x):\n    return 2 * x\n"
    assert cache.load_module(source).twice(21) == 42
    assert files(tmp_path) == [tmp_path / "taken"]


def test_kernels_are_kept_and_shared_between_values(tmp_path):
    script = """
import sys, symepi
print("ready", flush=True)
drift = symepi.compile(symepi.load("-> X : b", values={"b": 2 + int(sys.argv[1])})).drift
print(*drift(0, [1], [3.5]), *drift(0.0, (2,), (3.5,)), len(drift.stats.cache_hits))
"""
    assert [hits(start(tmp_path, order, script)) for order in (1, -1)] == [0, 1]


def test_without_numbas_hook_nothing_is_cached(tmp_path):
    """Its own store, which is unsafe in a race, is not used instead."""
    removal = "from numba.core.caching import IndexDataCacheFile\ndel IndexDataCacheFile.flush\n"
    assert hits(start(tmp_path, script=removal + SCRIPT)) == 0
    assert [path.suffix for path in files(tmp_path)] == [".py"]
