r"""Manuscripts that \input each other."""

import pytest

import symepi

TIE = "% symepi model: sir\n% symepi: R0\n\\[ R_0 = b/c \\]\n"


@pytest.mark.parametrize("named", ["a.tex", "."])
def test_a_cycle_is_shown(named, write, cli, tmp_path):
    write(TIE + "\\input{b}", "a.tex")
    write(TIE + "\\include{a}", "b.tex")
    run = cli("check", tmp_path / named)
    assert run.status == 2
    assert "b.tex:4: a.tex includes itself: a.tex -> b.tex -> a.tex" in run.err


def test_a_deep_nest_is_refused(write, cli):
    files = [write(f"{TIE}\\input{{f{k + 1}}}", f"f{k}.tex") for k in range(1200)]
    run = cli("check", files[0])
    assert run.status == 2 and "f49.tex:4: files are included more than 50 deep" in run.err


def test_what_is_no_cycle(write, tmp_path):
    (tmp_path / "part").mkdir()
    write(TIE, "table.tex")
    write("\\input{table}", "part/table.tex")  # TeX looks beside the main file
    write("\\RequirePackage{two}", "one.sty")
    write("\\RequirePackage{one}", "two.sty")
    text = "\\usepackage{one}\\input{part/table}\\input{table}\n% \\input{main}\n"
    assert [result.verdict for result in symepi.check(write(text, "main.tex"))] == ["proved"]
