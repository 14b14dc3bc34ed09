"""What release 0.1.0 offered keeps working.

`interface.json` and `outputs/` were written by that release, from `inputs/`. They are never made
again: a later release adds a record of its own.
"""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import symepi
from symepi.cli import build

HERE = Path(__file__).parent
RECORD = json.loads((HERE / "interface.json").read_bytes())
SIS = {"values": {"b": 2, "c": 1}, "initial": {"S": 0.8, "I": 0.2}}
KERNELS = "rates drift jacobian diffusion noise parameter_derivatives outputs covariance_rate"
#: An object of each kind, and what its manual names, with the arguments of methods.
ATTRIBUTES = {
    "model": (lambda: symepi.load("sis"), "name classes parameters values warnings"),
    "derivation": (lambda: symepi.derive("sis"), "__getitem__ __contains__ __iter__"),
    "quantity": (
        lambda: symepi.derive("sis")["R0"],
        "name meaning expr latex conditions holds value undefined _repr_latex_",
    ),
    "kernels": (
        lambda: symepi.compile(symepi.load("sis", **SIS)),
        f"{KERNELS} {KERNELS.replace(' ', '_into ')}_into classes parameters reactions "
        "stoichiometry values initial size pointer(name) to_rebop(size) to_gillespy2(size) "
        "to_eon(neighbours,per_edge)",
    ),
    "simulation": (
        lambda: symepi.simulate("sis", until=1, method="ode", **SIS),
        "times columns mean sd paths chi size seed notes truncation_error __getitem__ "
        "to_csv(file) to_pandas() to_xarray()",
    ),
    "distribution": (
        lambda: symepi.distribution("sis", "final", size=5, **SIS),
        "columns counts probabilities mean_time sd_time truncation_error notes to_csv(file)",
    ),
    "sweep": (
        lambda: symepi.sweep("sis", {"b": [1, 2]}, "R0", **SIS),
        "axes columns times seed notes __getitem__ to_csv(file) to_pandas() plot(path)",
    ),
    "verdicts": (lambda: symepi.check(HERE / "inputs/every-key.toml"), "passed __getitem__"),
    "verdict": (
        lambda: symepi.check(HERE / "inputs/every-key.toml")[0],
        "id verdict passed derived",
    ),
}


def test_names_and_classes():
    assert set(RECORD["names"].split()) <= set(symepi.__all__)
    assert all(callable(getattr(symepi, name)) for name in symepi.__all__)
    assert issubclass(symepi.InputError, symepi.SymepiError)
    assert issubclass(symepi.NotDerivable, symepi.SymepiError)
    assert isinstance(symepi.load("sis"), symepi.Model)
    assert isinstance(symepi.derive("sis")["R0"], symepi.Quantity)


def spelt(parameter):
    default = getattr(parameter.default, "__name__", None) or repr(parameter.default)
    stars = "**" * (parameter.kind is parameter.VAR_KEYWORD)
    return stars + parameter.name + f"={default}" * (parameter.default is not parameter.empty)


@pytest.mark.parametrize("name", RECORD["functions"])
def test_arguments_keep_their_names_places_and_defaults(name):
    positional, _, keywords = (part.split() for part in RECORD["functions"][name].partition(" * "))
    parameters = inspect.signature(getattr(symepi, name)).parameters.values()
    by_place = [spelt(p) for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert by_place[: len(positional)] == positional
    assert set(keywords) <= set(map(spelt, parameters))
    added = set(map(spelt, parameters)) - {*positional, *keywords}
    assert all("=" in word or "*" in word for word in added)


@pytest.mark.parametrize("name", RECORD["commands"])
def test_flags_keep_their_spellings_and_defaults(name):
    now = {}
    for p in typer.main.get_command(build()).commands[name].params:
        spellings = [*p.opts, *p.secondary_opts] if p.param_type_name == "option" else [len(now)]
        now |= dict.fromkeys(spellings, "required" if p.required else p.default)
    for place, (spellings, default) in enumerate(RECORD["commands"][name].items()):
        for spelling in spellings.split() if spellings.startswith("-") else [place]:
            assert default in (now.pop(spelling), "required"), spelling
    assert "required" not in now.values()


def assert_has(thing, attributes):
    for word in attributes.split():
        name, _, arguments = word.rstrip(")").partition("(")
        assert name in dir(thing)
        if arguments:
            wanted = arguments.split(",")
            assert list(inspect.signature(getattr(thing, name)).parameters)[: len(wanted)] == wanted


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_attributes(kind):
    make, attributes = ATTRIBUTES[kind]
    assert_has(make(), attributes)


@pytest.mark.slow
def test_attributes_of_a_critical_point(tmp_path):
    options = {"values": {"c": 1}, "effort": 0.01, "side": 4096, "checkpoint": tmp_path}
    found = symepi.critical("sis", lattice="chain", **options)
    assert_has(found, "parameter estimates times sides runs attempts seed notes warnings")
    for name in ("critical", "delta", "eta", "z"):
        assert_has(found[name], "value error statistical drift")


@pytest.mark.parametrize("case", RECORD["quantities"], ids=lambda case: case["names"].split()[0])
def test_a_name_of_every_family_of_quantities(case):
    model = symepi.load(case["model"], values=case.get("values"), initial=case.get("initial"))
    derived = symepi.derive(model, lattice=case.get("lattice"))
    assert [name for name in case["names"].split() if name not in derived] == []


def test_the_keys_of_the_json(cli):
    derived = json.loads(cli("derive", "sir", "--only", "R0", "--set", "b=2,c=1", "--json").out)
    checked = json.loads(cli("check", HERE / "inputs/lattice-claims.toml", "--json").out)
    found = derived, derived["quantities"]["R0"], checked, checked["claims"][0]
    for keys, record in zip(RECORD["json"].values(), found, strict=True):
        assert set(keys.split()) <= record.keys()


@pytest.mark.parametrize("name", RECORD["models"])
def test_model_files_mean_the_same(name):
    model, then = symepi.load(HERE / "inputs" / name), RECORD["models"][name]
    assert (model.name, [*map(str, model.parameters)]) == (then["name"], then["parameters"].split())
    result = symepi.simulate(model, method="ode", until=5, points=2)
    assert list(result.columns) == list(then["at_5"])
    assert list(result.mean[-1]) == pytest.approx(list(then["at_5"].values()), rel=1e-6)


def test_the_keys_that_the_drift_does_not_show():
    model = symepi.load(HERE / "inputs/every-key.toml")
    derived = symepi.derive(model)
    assert symepi.compile(model).size == 2
    assert "x" in derived["drift.E"].latex
    beta, k, mu, leaving = 0.9, 1 / 3, 0.01, 0.9 / 6 + 0.01
    assert derived["R0.next_generation"].value == pytest.approx(beta * k / (k + mu) / leaving)
    with pytest.raises(symepi.InputError, match="p < 1"):
        symepi.load(model, values={"p": 2})


@pytest.mark.parametrize("name", RECORD["claims"])
def test_claims_keep_their_verdicts(name):
    results = symepi.check(HERE / "inputs" / name)
    assert results.passed and [result.id for result in results] == list(RECORD["claims"][name])
    for result in results:
        assert RECORD["claims"][name][result.id] in (result.verdict, "supported")


def test_its_outputs_are_replaced_without_force(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "outputs", tmp_path / "out"))
    monkeypatch.setenv("PATH", "")
    claims, outputs = HERE / "inputs/every-key.toml", ["--plot", "plot.pdf", "-o", "sweep.csv"]
    for command in (
        ["check", claims, "--junit", "junit.xml"],
        ["export", "sis", "--to", "sbml", "-o", "model.xml"],
        ["export", "sis", "--to", "r", "-o", "model.R"],
        ["sweep", "sis", "--over=b=2,3", "--set=c=1", "--quantity=R0", *outputs],
    ):
        assert cli(*command).status == 0
    assert_has(symepi.report("I -> : c", "."), "tex html pdf passed notes")
    for old in (HERE / "outputs").iterdir():
        assert Path(old.name).read_bytes() != old.read_bytes()
