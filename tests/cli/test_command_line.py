import json
import os
import subprocess
import sys

import pytest
from formulas import read, same

import symepi

WATCH = """
import atexit, sys
atexit.register(lambda: print("LOADED", *(m for m in ("numba", "matplotlib") if m in sys.modules)))
from symepi.cli import main
main(sys.argv[1:])
"""


@pytest.mark.parametrize("arguments", [["--help"], ["derive", "seir"]], ids=" ".join)
def test_help_and_derive_import_neither_numba_nor_matplotlib(arguments):
    run = subprocess.run([sys.executable, "-c", WATCH, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines()[-1] == "LOADED"


def test_every_command_has_examples(cli):
    commands = cli("--help").out.partition("Commands:")[2].partition("Examples:")[0]
    names = [line.split()[0] for line in commands.splitlines() if line[2:3].strip()]
    assert {"derive", "simulate", "report"} <= set(names)
    for name in names:
        assert f"symepi {name} " in cli(name, "--help").out.partition("Examples:")[2]


def test_json(cli):
    run = cli(
        "derive", "sirs", "--only", "R0.growth", "--set", "b=0.55", "--set", "c=0.4", "--json"
    )
    quantities = json.loads(run.out)["quantities"]
    assert list(quantities) == ["R0.growth"]
    assert (
        quantities["R0.growth"].items()
        >= {"expr": "b/c", "latex": r"\frac{b}{c}", "value": 1.375}.items()
    )


def test_every_expression_in_the_json_is_the_derived_one(cli):
    derived = symepi.derive("seir")
    for name, record in json.loads(cli("derive", "seir", "--json").out)["quantities"].items():
        expr = derived[name].expr
        if expr is not None and expr.free_symbols <= {
            *derived.model.classes,
            *derived.model.parameters,
        }:
            assert same(expr, record["expr"].replace("^", "**")), name


def test_reactions_may_open_with_a_birth(cli):
    run = cli("derive", "-> X @ b; X -> : d", "--only", "drift.X", "--json")
    assert read(json.loads(run.out)["quantities"]["drift.X"]["expr"]) == read("b - d*X")


def test_time_takes_a_value(cli):
    run = cli("derive", "-> X @ b*t; X -> : d", "--only", "rate.1", "--set", "b=2,t=3", "--json")
    assert json.loads(run.out)["quantities"]["rate.1"]["value"] == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["derive", "sirr"], 'Did you mean "sir"'),
        (["derive", "sir", "--only", "growthrate"], 'Did you mean "growth_rate"'),
        (["derive", "sir", "--only", "drift.X"], 'no class "X"'),
        (["derive", "sir", "--set", "B=3"], 'Did you mean "b"'),
        (["derive", "sir", "--set", "b"], "NAME=VALUE"),
        (["derive", "sir", "--set", "b=-1"], "negative"),
        (["simulate", "sir", "--until", "1"], "no value"),
        (["simulate", "sir", "--until", "1", "--method", "sa"], 'Did you mean "ssa"'),
        (["report", "sir", "-o", "/dev/null/out"], "cannot write"),
    ],
)
def test_bad_input_exits_with_2_and_a_fix(cli, arguments, message):
    run = cli(*arguments)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_title_cannot_control_the_terminal(cli, write):
    path = write('name = "[bold]x\\u001b[2J"\nreactions = "S + I -> 2 I : b; I -> R : c"')
    out = cli("derive", path).out
    assert "\x1b" not in out and "[bold]x" in out


def test_the_hash_seed_changes_nothing(tmp_path):
    model = "S + I -> E + I : b; E -> I : k; I -> R : c; R -> S : a; S -> R : v"
    for seed in "12":
        command = [sys.executable, "-m", "symepi", "report", model, "-o", tmp_path / seed]
        subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True
        )
    for name in ("report.tex", "report.html", "figures/flow.pdf"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--method ssa", "--method ode", "--lattice square --side 30"])
def test_a_warm_simulation_imports_neither_numba_nor_scipy(options):
    watch = WATCH.replace('"matplotlib"', '"matplotlib", "scipy"')
    command = f"simulate sirs --set a=1,b=3,c=1 --until 1 --runs 3 --summary {options}".split()
    for _ in range(2):
        run = subprocess.run(
            [sys.executable, "-c", watch, *command], capture_output=True, text=True
        )
    assert run.stdout.splitlines()[-1] == "LOADED", run.stderr
