"""What a report knows as its own. `tests/files` holds the refusals."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import symepi
from symepi.reporting.render.folder import FIGURES

CLAIMS = 'model = "sir"\n[[claim]]\nquantity = "R0"\nequals = "b/c"\n'


def test_every_figure_is_guarded_before_the_work():
    sources = (Path(symepi.__file__).parent / "reporting").rglob("*.py")
    code = "".join(path.read_text(encoding="utf-8") for path in sources)
    drawn = set(re.findall(r'(?:\bFigure\(|_figure\(\s*trial,)\s*"([\w-]+)"', code)) - {"sweep"}
    assert "flow" in drawn and drawn <= set(FIGURES)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_its_pdf_is_replaced_and_without_tex_removed(write, tmp_path, monkeypatch):
    claims, out = write(CLAIMS), tmp_path / "out"
    symepi.report(claims, out)
    subprocess.run(
        ["pdflatex", "report.tex"],
        cwd=out,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
    )
    assert symepi.report(claims, out).pdf.exists()  # also after the user has typeset it
    (out / "report.aux").unlink()
    monkeypatch.setenv("PATH", "")
    assert symepi.report(claims, out).pdf is None
    assert sorted(path.name for path in out.iterdir()) == [
        "report.html",
        "report.log",
        "report.tex",
    ]
