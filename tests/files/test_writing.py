"""Streams are added to, output is UTF-8, and a signal leaves nothing behind."""

import os
import signal
import subprocess
import sys

import pytest

import symepi

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX files and signals")
COMMAND = [sys.executable, "-m", "symepi"]


def test_standard_output_is_added_to(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("a") as file:
        export = [*COMMAND, "export", "sir", "--to", "c", "-o", "/dev/stdout"]
        subprocess.run(export, stdout=file, check=True)
        file.write("later\n")
    assert log.read_text() == f"earlier\n{symepi.export('sir', 'c')}later\n"


def test_a_descriptor_keeps_its_place(tmp_path):
    with (tmp_path / "log").open("w") as file:
        print("earlier", file=file, flush=True)
        text = symepi.export("sir", "c", f"/dev/fd/{file.fileno()}")
        file.write("later\n")
    assert (tmp_path / "log").read_text() == f"earlier\n{text}later\n"


def test_a_pipe_and_the_null_device_stay_what_they_are(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert symepi.export("sir", "r", pipe) == reader.read()
    (null := tmp_path / "null").symlink_to(os.devnull)
    symepi.export("sir", "r", null)
    assert pipe.is_fifo() and null.is_char_device()


DURING_THE_WORK = """
def stop(task, done, total):
    if done:
        os.kill(os.getpid(), signal.SIGTERM)
symepi.simulate("I -> R : 1", initial={"I": 9}, until=1, runs=99, output="out.csv", progress=stop)
"""
AT_THE_LAST_MOMENT = """
import shutil
shutil.copyfileobj = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
symepi.export("sir", "c", "out.csv", force=True)
"""


@pytest.mark.parametrize("script", [DURING_THE_WORK, AT_THE_LAST_MOMENT], ids=["work", "end"])
def test_sigterm_leaves_the_old_file_and_no_other(script, tmp_path):
    (old := tmp_path / "out.csv").write_text("time,I,R\n0,9,0\n")
    run = subprocess.run([sys.executable, "-c", f"import os, signal, symepi{script}"], cwd=tmp_path)
    assert run.returncode == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "time,I,R\n0,9,0\n"


def test_output_is_utf8_in_any_locale(write):
    path = write('name = "Épidémie β"\nreactions = "S + I -> 2 I : β; I -> R : c"')
    western = os.environ | {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0"}
    export = [*COMMAND, "export", path, "--to", "python"]
    run = subprocess.run(export, env=western, capture_output=True, check=True)
    assert "Épidémie β" in run.stdout.decode() and "β" in run.stderr.decode()


def test_accented_arguments_and_file_names_are_read_in_an_ascii_locale(tmp_path):
    (tmp_path / "é.txt").write_text("S + I -> 2 I : β; I -> R : c", "utf-8")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    export = [*COMMAND, "export", tmp_path / "é.txt", "--set", "β=2.75", "--to", "r"]
    assert b"2.75" in subprocess.run(export, env=plain, capture_output=True, check=True).stdout
