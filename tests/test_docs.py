"""The manual's examples run, page by page, in an empty folder.

- A block whose first line is a comment holding a file name is saved as that file.
- In a `console` block each `$ symepi ...` runs, and the lines under it must appear in its output,
  apart from spacing; `...` skips text. A trailing `# exit 1` gives another status than 0.
- `python` blocks run, and `pycon` blocks are doctests. A block that needs one of the `consumers`
  extra is passed over without it, and the page then counts as skipped.
- `sh` blocks and commands in the prose are not run, but what they name must exist.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest
import typer

import symepi
from symepi.cli import build

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OTHER_PAGES = [ROOT / "derivations/README.md", ROOT / "reports/lattice-sirs/README.md"]
CONSUMERS = re.compile(r"\b(diffrax|EoN|gillespy2|jax|rebop|roadrunner)('$| is not installed)")


def check_console(text, cli):
    for example in re.split(r"(?m)^\$ ", text.replace("\\\n", " "))[1:]:
        command, _, expected = example.partition("\n")
        words, status = shlex.split(command, comments=True), re.search(r"# exit (\d)", command)
        assert words[0] == "symepi", f"put {command!r} in an sh block"
        run = cli(*words[1:])
        assert run.status == (int(status[1]) if status else 0), run.err
        printed = "".join((run.out + run.err).split())
        for line in expected.split("\n"):
            for piece in line.split("..."):
                assert "".join(piece.split()) in printed, f"{command}\n{run.out}{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("derivations", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    names, missing = {"__name__": "example"}, []
    for language, text in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text()):
        if saved := re.match(r"(?:#|%|//) (\w[\w-]*\.\w+)\n", text):
            (tmp_path / saved[1]).write_text(text)
        elif language == "console":
            check_console(text, cli)
        elif language == "python":
            try:
                exec(compile(text, page.name, "exec"), names)  # noqa: S102
            except (ModuleNotFoundError, symepi.InputError) as error:
                if not (found := CONSUMERS.search(str(error))):
                    raise
                missing.append(found[1])
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            names = test.globs
    if missing:
        pytest.skip(f"the examples ran, but for those that need {', '.join(missing)}")


@pytest.mark.parametrize(
    "page", [*PAGES, *OTHER_PAGES], ids=lambda page: str(page.relative_to(ROOT))
)
def test_commands_that_are_only_shown_exist(page):
    text, commands = page.read_text(), typer.main.get_command(build()).commands
    shown = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", text)).replace("\\\n", " ").splitlines()
    shown += re.findall(r"`([^`\n]+)`", re.sub(r"(?ms)^```.*?^```", "", text))
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    for line in shown:
        match line.partition(" #")[0].split():
            case ["make", target, *_]:
                assert target in targets, line
            case ["python", script, *_] if "/" in script:
                assert (ROOT / script).is_file(), line
            case ["symepi", name, *words] if name.islower() and name.isalpha():
                flags = {f for p in commands[name].params for f in (*p.opts, *p.secondary_opts)}
                assert {w for w in words if re.match("--?[a-z]", w)} <= {*flags, "--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose):
        assert (page.parent / target).exists(), target
