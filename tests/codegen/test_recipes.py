"""The recipes of docs/export.md that need a compiler or R. The manual's test runs the others."""

import re
import sys
from pathlib import Path

import pytest
from codegen_consumers import program, rscript, run, stan_home

from symepi import export

PAGE = (Path(__file__).parents[2] / "docs" / "export.md").read_text()


@pytest.fixture
def folder(tmp_path):
    """With each file that the page shows."""
    for text, name in re.findall(r"(?ms)^```\w+\n((?:#|//) (\w+\.\w+)\n.*?)^```", PAGE):
        (tmp_path / name).write_text(text)
    return tmp_path


def test_c(folder):
    export(folder / "sir.toml", "c", folder / "sir.c")
    compiler, *flags = re.search(r"(?m)^cc .*", PAGE)[0].split()
    run(program(compiler), *flags, cwd=folder)
    assert run(sys.executable, "use_c.py", cwd=folder) == ""


def test_r(folder):
    export(folder / "sir.toml", "r", folder / "sir.R")
    assert rscript('source("use.R"); cat(nrow(path))', folder) == "401"


def test_stan(folder):
    export(folder / "sir.toml", "stan", folder / "sir.stan")
    run(stan_home() / "stanc", "--include-paths=.", "fit.stan", cwd=folder)
    assert "ode_rk45" in (folder / "fit.hpp").read_text()
