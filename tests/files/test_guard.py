"""No command destroys a user's file, and each replaces its own earlier output."""

import os
import runpy
import shlex
import stat
from pathlib import Path

import pytest

import symepi

MODEL = 'reactions = "S + I -> 2 I : b; I -> R : c"\nvalues = {b = 3, c = 1}\n'
CLAIM = '[[claim]]\nquantity = "R0"\nequals = "b/c"\n'
TIE = "% symepi model: model.toml\n% symepi: R0\n\\[ R_0 = b/c \\]\n"
FILES = {
    "model.toml": MODEL,
    "edges.csv": "source,target\n0,1\n1,2\n",
    "sites.csv": "S,I,S\n",
    "claims.toml": 'model = "model.toml"\n' + CLAIM,
    "graph.toml": 'model = "sir"\nlattice = "edges.csv"\n' + CLAIM,
    "paper.tex": "\\input{chapter}\n" + TIE,
    "chapter.tex": "",
    "notes.txt": "The work of a year.\nKeep it.\n",
}
ON_GRAPH = "model.toml --lattice edges.csv --sites sites.csv --until 1 --seed 1"
SWEEP = "sweep model.toml --over b=1,2 --quantity R0"
#: Each command up to its output, and a name for that.
WRITERS = [
    ("simulate model.toml --until 1 --seed 1 -o", "out.csv"),
    ("distribution model.toml --size 5 --initial S=0.8,I=0.2 -o", "out.csv"),
    (f"{SWEEP} -o", "out.csv"),
    *((f"{SWEEP} --plot", f"out.{suffix}") for suffix in ("pdf", "svg", "png")),
    pytest.param(f"snapshot {ON_GRAPH} -o", "out.npz", marks=pytest.mark.slow),
    pytest.param(f"snapshot {ON_GRAPH} -o", "out.png", marks=pytest.mark.slow),
    ("check claims.toml --junit", "out.xml"),
    *((f"export model.toml --to {target} -o", "out") for target in ("python", "c", "sbml")),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(cli, monkeypatch):
    """The message of a command that is refused before it starts work, and changes no file."""

    def run(command):
        before = contents()
        with monkeypatch.context() as patch:
            patch.setattr("symepi.verification.claims.judge.Judge.__call__", None)
            patch.setattr("symepi.simulation.setup.Setup.__init__", None)
            patch.setattr("symepi.derivation.derivation.Derivation.__getitem__", None)
            done = cli(*shlex.split(command))
        assert (done.status, done.out) == (2, "")
        assert contents() == before
        return done.err

    return run


@pytest.mark.parametrize(("command", "name"), WRITERS)
def test_a_file_of_another_kind_needs_force_and_then_is_the_commands_own(
    command, name, cli, refused
):
    path, words = Path(name), [*command.split(), name]
    path.write_text(FILES["notes.txt"])
    path.chmod(0o640)
    assert "--force" in refused(f"{command} {name}")
    assert cli(*words, "--force").status == 0
    assert b"year" not in path.read_bytes()
    assert cli(*words).status == 0
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert {*map(str, contents())} == {*FILES, name}


@pytest.mark.parametrize(
    "command",
    [
        f"simulate {ON_GRAPH} -o edges.csv",
        f"simulate {ON_GRAPH} -o sites.csv",
        f"sweep {ON_GRAPH} --over b=1,2 -o edges.csv",
        f"sweep {ON_GRAPH} --over b=1,2 -o sites.csv",
        "distribution model.toml -o model.toml",
        "export model.toml --to c -o ./model.toml",
        "check claims.toml --junit claims.toml",
        "check claims.toml --junit model.toml",
        "check graph.toml --junit edges.csv",
        "check paper.tex --junit chapter.tex",
        "check paper.tex --junit model.toml",
        "check . --junit paper.tex",
    ],
)
def test_no_input_is_replaced(command, refused):
    for message in (refused(command), refused(f"{command} --force")):
        assert "is an input" in message and "not even --force" in message


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_nor_through_a_link(link, refused):
    link("edges.csv", "out.csv")
    link("sites.csv", "out.png")
    assert "is an input" in refused(f"simulate {ON_GRAPH} -o out.csv")
    assert "is an input" in refused(f"snapshot {ON_GRAPH} -o out.png")


@pytest.mark.parametrize("detour", ["missing/..", "a/b/../.."])
def test_nor_by_way_of_a_folder_that_is_not_there(detour, refused):
    os.symlink(f"{detour}/notes.txt", "link.c")
    Path("report.tex").write_text("mine")
    assert "is an input" in refused(f"simulate {ON_GRAPH} -o {detour}/edges.csv")
    for name in (f"{detour}/notes.txt", "link.c"):
        assert "--force" in refused(f"export sir --to c -o {name}")
    assert "--force" in refused(f"report sir -o {detour}")


def test_a_forgotten_name_after_junit_does_not_cost_a_manuscript(refused):
    assert "not JUnit XML" in refused("check --junit paper.tex claims.toml")


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("simulate model.toml --until 1 -o", "cases.csv", "date,cases\n2020-03-01,4\n"),
        ("simulate model.toml --until 1 -o", "cases.csv", "day,cases\n0,4\n1,9\n"),
        ("simulate model.toml --until 1 -o", "cases.csv", "time,I\n0,4\n1,9\n2,11\n"),
        ("simulate model.toml --until 1 -o", "seen.csv", "time,S,I,R\n0,9,1,0\n1,8,2,0\n2,6,3,1\n"),
        ("simulate model.toml --until 1 -o", "laps.csv", "run,time,pulse\n1,62.5,140\n"),
        ("distribution model.toml -o", "degrees.csv", "k,probability\n1,0.5\n2,0.5\n"),
        (f"{SWEEP} -o", "posterior.csv", "b,c\n2.9,1.1\n3.2,0.9\n"),
        (f"{SWEEP} -o", "estimates.csv", "week,R0\n1,2.5\n"),
        (f"{SWEEP} -o", "column.csv", "cases\n4\n"),
        ("check claims.toml --junit", "unit.xml", '<?xml version="1.0"?><testsuites name="mine"/>'),
        ("simulate model.toml --until 1 -o", "matrix.csv", "1,2\n3,4\n"),
        ("simulate model.toml --until 1 -o", "line.txt", "Dear editor, no.\n"),
        ("export model.toml --to python -o", "fit.py", "import numpy\n"),
        ("export model.toml --to sbml -o", "mine.xml", '<?xml version="1.0"?>\n<sbml/>\n'),
        ("check claims.toml --junit", "mine.xml", '<?xml version="1.0"?>\n<sbml/>\n'),
        (f"{SWEEP} --plot", "paper.pdf", "%PDF-1.5\n"),
    ],
)
def test_the_suffix_does_not_make_a_file_ours(command, name, text, refused):
    Path(name).write_text(text)
    assert "--force" in refused(f"{command} {name}")


def test_each_form_of_table_is_replaced_by_any_other(cli):
    small = "--size 5 --initial S=0.8,I=0.2"
    for command in (
        "simulate 'A -> B : 1' --initial A=1 --until 1 --method ode",
        "simulate 'time -> run : 1' --initial time=5 --until 1 --seed 1",
        "simulate 'A -> B : 1' --initial A=5 --until 1 --seed 1 --runs 2 --summary",
        "simulate model.toml --initial S=1 --until 1 --method ode",
        "sweep model.toml --over c=1,2 --over b=0.5,3 --quantity R0,final_size",
        "sweep model.toml --over b=1,2 --until 1 --method ode",
        f"sweep model.toml --over b=1,2 --until 1 --runs 2 --seed 1 {small}",
        *(f"distribution model.toml {small} --of {of}" for of in ("final", "extinction-time")),
        f"distribution model.toml {small}",
        SWEEP,
    ):
        done = cli(*shlex.split(command), "-o", "out.csv")
        assert done.status == 0, (command, done.err)


@pytest.mark.parametrize(
    ("inches", "dpi", "status"),
    [((7, 5.6), 200, 0), ((6.3, 2.1), 200, 0), ((6.4, 4.8), 200, 2), ((8, 6), 100, 2)],
)
def test_a_png_without_a_mark_is_ours_only_in_the_first_releases_sizes(inches, dpi, status, cli):
    from matplotlib.figure import Figure

    Figure(inches).savefig("old.png", dpi=dpi)
    assert cli(*SWEEP.split(), "--plot", "old.png").status == status


@pytest.mark.parametrize("name", ["mine.pdf", "mine.svg", "mine.png"])
def test_a_users_own_matplotlib_figure_is_kept(name, refused):
    from matplotlib.figure import Figure

    Figure().savefig(name)
    assert "--force" in refused(f"{SWEEP} --plot {name}")


def test_other_refusals_come_before_the_work_too(refused):
    Path("kept.csv").write_text("time,S\n0,1\n")
    Path("kept.csv").chmod(0o444)
    assert "read-only" in refused(f"{SWEEP} -o kept.csv")
    assert "both" in refused(f"{SWEEP} -o same.pdf --plot same.pdf")
    assert "is a folder" in refused(f"{SWEEP} -o . --force")
    assert "cannot write" in refused(f"{SWEEP} --plot notes.txt/b.pdf")
    assert "cannot write" in refused(f"{SWEEP} -o {'x' * 300}")
    assert "cannot write" in refused("critical sis --lattice chain --checkpoint notes.txt")


def test_python_has_the_same_guard(monkeypatch):
    symepi.export("model.toml", "python", "own.py")
    Path("model.csv").write_text("S + I -> 2 I : 3; I -> R : 1")
    model, before, here = symepi.load("model.csv"), contents(), Path.cwd()
    swept = symepi.sweep("model.toml", {"b": [1, 2]}, "R0")
    Path("notes.svg").symlink_to("notes.txt")
    monkeypatch.chdir(here.parent)  # a model remembers its file wherever the program goes
    for call in (
        lambda: swept.plot(here / "notes.svg"),
        lambda: symepi.export(here / "model.toml", "c", here / "model.toml", force=True),
        lambda: symepi.simulate(model, until=1, output=here / "model.csv", force=True),
    ):
        with pytest.raises(symepi.InputError, match="force=True"):
            call()
    assert all((here / path).read_bytes() == content for path, content in before.items())
    swept.plot(here / "notes.svg", force=True)
    assert "<svg" in (here / "notes.txt").read_text()
    assert (here / "notes.svg").is_symlink()


def test_an_empty_file_and_a_new_folder_are_written(cli):
    Path("empty").touch()
    for name in ("empty", "new/folder/sir.c"):
        assert cli("export", "sir", "--to", "c", "-o", name).status == 0
        assert "Generated by symepi" in Path(name).read_text()


def test_work_that_fails_leaves_the_old_file_and_no_folder(cli):
    Path("old.csv").write_text("time,S,I,R\n0,1,0,0\n")
    before = contents()
    for name in ("old.csv", "new/out.csv"):
        assert "no value" in cli("simulate", "sir", "--until", "1", "-o", name).err
    assert contents() == before and not Path("new").exists()


@pytest.mark.parametrize(
    ("script", "name"), [("lattice-sirs/reproduce.py", "README.md"), ("figures.py", "souza-5.pdf")]
)
def test_the_scripts_of_the_manual_have_the_guard_too(script, name, capsys):
    Path(name).write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(str(Path(__file__).parents[2] / "reports" / script))["main"](["-o", "."])
    assert "--force" in capsys.readouterr().err and Path(name).read_text() == "mine"


class TestReport:
    @pytest.fixture(autouse=True)
    def without_tex(self, monkeypatch):
        monkeypatch.setenv("PATH", "")

    @pytest.mark.parametrize(
        "name", ["report.tex", "report.html", "report.pdf", "figures/flow.pdf"]
    )
    def test_anybodys_file_is_kept(self, name, refused):
        Path("figures").mkdir()
        Path(name).write_text("\\documentclass[10pt]{article}\n")
        for source in ("sir", "claims.toml"):
            assert "--force" in refused(f"report {source} -o .")

    def test_its_input_is_kept(self, refused):
        Path("report.tex").write_text(TIE)
        Path("main.tex").write_text(TIE + "\\input{report}")
        for source in ("report.tex", "main.tex"):
            assert "is an input" in refused(f"report {source} -o . --force")

    def test_it_replaces_its_own_and_deletes_nothing_else(self, cli):
        Path("figures").mkdir()
        others = [Path(name) for name in ("figures/mine.pdf", "report.aux", "report.pdf")]
        for path in others:
            path.write_text("mine")
        assert cli("report", "claims.toml", "-o", ".", "--force").status == 0
        assert all(path.read_text() == "mine" for path in others)
        others.pop().unlink()
        assert cli("report", "I -> R : c", "-o", ".").status == 0
        assert "Audit" not in Path("report.tex").read_text()
        assert all(path.read_text() == "mine" for path in others)

    @pytest.mark.parametrize("name", ["report.tex", "report.html"])
    def test_an_edited_report_is_the_users(self, name, refused):
        symepi.report("claims.toml", ".")
        Path(name).write_bytes(Path(name).read_bytes().replace(b"A proved", b"My proved"))
        assert name in refused("report claims.toml -o .")

    def test_the_latex_is_known_without_the_page(self):
        symepi.report("claims.toml", ".").html.unlink()
        assert symepi.report("claims.toml", ".").html.exists()

    def test_a_file_that_appears_during_the_work_stops_every_write(self):
        def meanwhile(*_):
            Path("report.html").write_text("mine")

        with pytest.raises(symepi.InputError, match="report.html"):
            symepi.report("claims.toml", ".", progress=meanwhile)
        assert Path("report.html").read_text() == "mine" and not Path("report.tex").exists()
