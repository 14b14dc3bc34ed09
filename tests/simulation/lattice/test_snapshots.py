import matplotlib.image
import numpy as np
import pytest

import symepi
from symepi.reporting.drawing.plots import render_figure
from symepi.reporting.figures import snapshots
from symepi.verification.rows import Skipped
from symepi.verification.trial import Trial

SIR = ("sir", "--set", "b=6,c=1", "--initial", "S=0.9,I=0.1", "--until", 3, "--seed", 5)


def test_the_sites_are_those_that_simulate_counts(cli, tmp_path):
    where = ("--lattice", "square", "--side", 20, "--points", 3)
    assert cli("snapshot", *SIR, *where, "-o", tmp_path / "a.npz").status == 0
    counted = np.loadtxt(cli("simulate", *SIR, *where).out.split()[1:], delimiter=",")[:, 2:]
    saved = np.load(tmp_path / "a.npz")
    assert saved["sites"].shape == (3, 20, 20) and list(saved["classes"]) == ["S", "I", "R"]
    assert [np.bincount(s.ravel(), minlength=3) / 400 for s in saved["sites"]] == pytest.approx(
        counted
    )


@pytest.mark.parametrize("lattice", ["chain", "triangular", "cubic", "edges.txt"])
def test_a_picture_shows_the_recovered(cli, write, tmp_path, lattice):
    edges = write("".join(f"{k} {(k + 1) % 60}\n" for k in range(60)), "edges.txt")
    where = (edges,) if lattice == "edges.txt" else (lattice, "--side", 30)
    assert cli("snapshot", *SIR, "--lattice", *where, "-o", tmp_path / "a.png").status == 0
    pixels = (255 * matplotlib.image.imread(tmp_path / "a.png")).round()
    above_legend = pixels[: len(pixels) * 3 // 4, :, :3]
    assert (above_legend == (0x00, 0x9E, 0x73)).all(axis=-1).sum() > 100


@pytest.mark.parametrize(
    ("extra", "name"), [((), "a.gif"), (("--points", 50), "a.png"), (("--points", 1), "a.png")]
)
def test_refusals_write_nothing(cli, tmp_path, extra, name):
    assert cli("snapshot", *SIR, "--lattice", "square", *extra, "-o", tmp_path / name).status == 2
    assert not list(tmp_path.iterdir())


def test_only_a_report_on_a_lattice_has_the_picture():
    def figures(lattice):
        derived = symepi.derive("sir", values={"b": 6, "c": 1}, lattice=lattice)
        return list(snapshots.figures(Trial(derived)))

    assert figures(None) == []
    with pytest.raises(Skipped, match="number of neighbours"):
        figures("z=4")
    (figure,) = figures("square")
    assert render_figure(figure, ("svg",))["svg"].count(b"<image") == 4
