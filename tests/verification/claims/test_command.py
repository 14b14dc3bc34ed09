"""`symepi check` as CI uses it: files, manuscripts, exit status, outputs, pytest and the audit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import symepi
from symepi import report

ROOT = Path(__file__).resolve().parents[3]
MODEL = 'reactions = "S + I -> 2 I : b; I -> S : c"\n[symbols]\nS = "x"\nI = "y"\n'
RIGHT = '[[claim]]\nid = "right"\nquantity = "endemic.x"\nequals = "c/b"\n'
WRONG = '[[claim]]\nid = "a<b, 5%"\nquantity = "endemic.I"\nlatex = \'y^* = 1 + c/b\'\n'


@pytest.fixture(autouse=True)
def outside_github(monkeypatch):
    monkeypatch.delenv("GITHUB_ACTIONS", raising=False)


def test_exit_status(cli, write, tmp_path):
    assert cli("check", write(MODEL + RIGHT)).status == 0
    assert cli("check", write(MODEL + RIGHT + WRONG)).status == 1
    assert cli("check", write(MODEL + WRONG + 'expect = "refuted"')).status == 0
    for path in (write(MODEL), tmp_path, write("\\[x\\]", "paper.tex")):
        run = cli("check", path)
        assert run.status == 2 and "no claim" in run.err
    assert cli("check", tmp_path / "missing.toml").status == 2


def test_a_folder_is_searched_and_models_are_found_beside_their_claims(cli, write, tmp_path):
    (tmp_path / "paper").mkdir()
    write(MODEL, "paper/sis.toml")
    write('model = "sis.toml"\n' + RIGHT, "paper/claims.toml")
    write("[project]\nname = 'other'", "pyproject.toml")
    run = cli("check", tmp_path, tmp_path / "paper" / "claims.toml", "--json")
    (claim,) = json.loads(run.out)["claims"]
    assert claim.items() >= {"id": "right", "verdict": "proved", "passed": True}.items()
    assert (claim["derived"], claim["line"], claim["conditions"]) == ("c/b", 2, ["b > c"])


def test_junit_and_annotations(cli, write, tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    path = write(MODEL + RIGHT + WRONG)
    run = cli("check", path, "--junit", tmp_path / "out.xml", "--json")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [case.get("name") for case in suite if case.find("failure") is not None] == ["a<b, 5%"]
    assert json.loads(run.out)["claims"][1]["mend"]["formula"] == "y^* = 1 - c/b"
    (line,) = run.err.splitlines()
    assert line.startswith(f"::error file={path},line=9,") and "5%25: refuted%0A" in line


PAPER = r"""\documentclass{article}
\usepackage{amsmath,own}
% symepi model: model.toml
\begin{document}
It costs 5\% symepi: nothing
%\input{absent}
\begin{verbatim}
% symepi: R0
\end{verbatim}
% symepi: drift.S, drift.I
For $b > c$, and so $N = 1$,
\begin{subequations}\begin{align}
  \dot x &= -bxy % the infections = 7
            + cy, \label{eq:drift} \\
  \dot y &= bxy \nonumber \\
         &\quad - cy.
\end{align}\end{subequations}
\input{chapter}
\end{document}
"""
CHAPTER = r"""\begin{eqnarray}
  % symepi: R0
  \Rn &=& \over{b}{c} \\
  % symepi: endemic.I; id: wrong
  y^* &=& \over{c}{b}
\end{eqnarray}
"""


def test_a_manuscript_is_reported_by_file_and_line(write, tmp_path):
    write(MODEL), write(CHAPTER, "chapter.tex")
    write(r"\def\Rn{{\cal R}_0} \renewcommand*\over[2]{\frac{#1}{#2}}", "own.sty")
    for path in (write(PAPER, "paper.tex"), tmp_path):
        found = [
            (Path(r.claim.place.source).name, r.claim.place.line, r.id, r.verdict)
            for r in symepi.check(path)
        ]
        assert found == [
            ("paper.tex", 12, "eq:drift", "proved"),
            ("chapter.tex", 3, "line 3", "proved"),
            ("chapter.tex", 5, "wrong", "refuted"),
        ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% symepi: R0\n\\[ R_0 =\n  b/cb \\]", 'paper.tex:4: a product after "/" is ambiguous'),
        ("% symepi: R0\nNo equation.", "paper.tex:2: no equation follows"),
        ("% symepi: R0\n% symepi: g\n\\[ b \\]", "paper.tex:2: no equation follows"),
        ("% symepi modle: sir", 'Did you mean "model"'),
        ("% symepi R0\n\\[ R_0 = 7 \\]", "paper.tex:2: this comment has no"),
        ("% symepi: R0; asume: b > c\n\\[ b/c \\]", 'Did you mean "assume"'),
        ("% symepi model: absent.toml", "paper.tex:2"),
    ],
)
def test_errors_in_a_manuscript(cli, write, text, message):
    run = cli("check", write("% symepi model: sir\n" + text, "paper.tex"))
    assert run.status == 2 and message in run.err


def test_shorthands_for_displays_and_inline_equations(write):
    text = r"""\def\be{\begin{equation}} \newcommand{\ee}{\end{equation}}
        \begin{document} % symepi model: sir
        % symepi: R0
        \be R_0 = {b \over c} \ee
        % symepi: growth_rate
        Where $b > c$, the rate is $\alpha = b - c$.
    """
    assert [result.verdict for result in symepi.check(write(text, "a.tex"))] == ["proved"] * 2


def run_pytest(folder):
    code = (
        "import sys, pytest\n"
        "pytest.main(['-q', '-p', 'symepi.pytest_plugin', '-p', 'no:cacheprovider'])\n"
        "print('sympy' in sys.modules)"
    )
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run([sys.executable, "-c", code], cwd=folder, env=env, capture_output=True)
    return run.stdout.decode()


@pytest.mark.slow
def test_the_pytest_plugin(write, tmp_path):
    write("[tool.other]\nmodel = 'x'", "pyproject.toml"), write(r"\documentclass{book}", "a.tex")
    write("def test_it():\n    assert 1 + 1 == 2", "test_other.py")
    printed = run_pytest(tmp_path)
    assert "1 passed" in printed and printed.endswith("False\n")
    write(MODEL + RIGHT + WRONG)
    printed = run_pytest(tmp_path)
    assert "1 failed, 2 passed" in printed and "counterexample: at b = " in printed


def test_the_audit_shows_the_formula_and_keeps_markup_out(write, tmp_path):
    hostile = (
        '[[claim]]\nid = "<b>\\\\input{x}"\nquantity = "R0"\nnote = "50% & <i>"\n'
        "latex = '\\int \\input{secret} = b/c'\n"
    )
    written = report(
        write('model = "sis"\n' + WRONG.replace("y^", "I^") + hostile), tmp_path / "out"
    )
    tex, html = written.tex.read_text(), written.html.read_text()
    assert not written.passed and "I^*=1+c/b" in tex and "I^*=1-c/b" in tex
    assert "counterexample" in html and r"\input" not in tex and "<i>" not in html
    assert written.pdf or not shutil.which("pdflatex")
