"""The phase diagram and Table I of de Souza & Tomé, arXiv:0908.1296, from the SIRS reactions.

Writes critical.csv, README.md and phase-diagram.svg. It resumes if it is interrupted.
"""

from __future__ import annotations

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

import symepi
from symepi.files.guard import Output
from symepi.files.kinds import PICTURE, Kind
from symepi.reporting.document import Figure
from symepi.reporting.drawing.plots import render_figure
from symepi.simulation.lattice.criticality.result import Criticality

HERE = Path(__file__).resolve().parent
COLUMNS = {
    "critical": "c", "beta": "β", "beta/nu": "β/ν", "eta": "η", "z": "z", "delta": "δ",
}  # fmt: skip
#: Table I of the preprint by a, in the order of COLUMNS; then its rows for the two classes.
PRINTED = {
    0: "0.1765(5) 0.129(10) 0.096(7) 0.586(1) 1.773(1) 0.094(3)",
    0.025: "0.19640(5) 0.574(13) 0.806(11) 0.22(2) 1.2(1) 0.42(3)",
    0.05: "0.21355(5) 0.56(2) 0.805(14) 0.232(7) 1.163(7) 0.424(15)",
    0.1: "0.23270(5) 0.56(2) 0.83(3) 0.230(8) 1.126(10) 0.435(12)",
    0.2: "0.2377(1) 0.56(2) 0.81(2) 0.227(2) 1.132(2) 0.446(2)",
}
CLASSES = {
    "dynamic percolation": "- 0.1389 0.1042 0.586 1.771 0.092",
    "directed percolation": "- 0.583(4) 0.795(10) 0.2295(10) 1.1325(10) 0.4505(10)",
}
TOLERANCES = {"critical": 0.001, "delta": 0.02, "eta": 0.02}
#: The effort for each a. A small a needs most, because its runs look like those of a = 0 for long.
EFFORTS = {0: 7, 0.025: 70, 0.05: 20, 0.1: 7, 0.2: 4}
EFFORTS |= dict.fromkeys((0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), 0.25)

Results = dict[float, Criticality]


def measure(a: float, options: argparse.Namespace) -> Criticality:
    found = symepi.critical(
        "sirs", lattice="square", vary="c", values={"a": a}, along={"b": "1 - a - c"},
        effort=EFFORTS[a] * options.scale, static=a in PRINTED, threads=options.threads,
        checkpoint=options.checkpoint,
    )  # fmt: skip
    print(f"a = {a}: c = {found['critical']}", *found.warnings, file=sys.stderr, flush=True)
    return found


def numbers(row: str) -> dict[str, float]:
    cells = zip(COLUMNS, row.split(), strict=True)
    return {name: float(cell.partition("(")[0]) for name, cell in cells if cell != "-"}


def differences(a: float, found: Criticality) -> dict[str, float]:
    """Of c from the printed value, and of δ and η from those of the universality class."""
    wanted = numbers(CLASSES["directed percolation" if a else "dynamic percolation"])
    wanted["critical"] = numbers(PRINTED[a])["critical"]
    return {name: found[name].value - wanted[name] for name in TOLERANCES}


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def page(results: Results) -> Iterator[str]:
    rows = {a: found for a, found in results.items() if a in PRINTED}
    yield "# SIRS on the square lattice"
    yield (
        "The phase diagram and Table I of de Souza & Tomé (arXiv:0908.1296), with a + b + c = 1.\n"
        "`python reports/lattice-sirs/reproduce.py` writes this page, the figure and\n"
        "[critical.csv](critical.csv). [Criticality](../../docs/criticality.md) gives the method."
    )
    yield "![The phase diagram](phase-diagram.svg)"
    yield "## Table I"
    yield "Errors are in units of the last digits. Ours include the drift of the fit window."
    lines = []
    for a, found in rows.items():
        lines.append([f"{a}", "symepi", *(str(found.estimates.get(n, "-")) for n in COLUMNS)])
        lines.append(["", "preprint", *PRINTED[a].split()])
    lines += [["", name, *row.split()] for name, row in CLASSES.items()]
    yield table(["a", "source", *COLUMNS.values()], lines)
    if missing := [str(a) for a in PRINTED if a not in rows]:
        yield f"This run left out a = {', '.join(missing)}."
    yield "## Differences"
    yield (
        "c is held against the printed value, to 0.001. δ and η are held against their\n"
        "universality class, to 0.02: dynamic percolation for a = 0, and else directed percolation."
    )
    header = ["a", *(COLUMNS[name] for name in TOLERANCES), "times fitted", "box sides", "attempts"]
    yield table(header, [verdict(a, found) for a, found in rows.items()])
    yield from (text for a, found in rows.items() for text in doubts(a, found))
    yield from (f"At a = {a}: {text}" for a, found in results.items() for text in found.warnings)


def doubts(a: float, found: Criticality) -> Iterator[str]:
    """Where a value is outside its tolerance, or is not known that well."""
    for name, gap in differences(a, found).items():
        e, limit = found[name], TOLERANCES[name]
        if max(abs(gap), e.error) > limit:
            yield (
                f"At a = {a}, {COLUMNS[name]} is off by {abs(gap) / e.error:.1f} times its error, "
                f"whose parts are {e.statistical:.2g} (statistical) and {e.drift:.2g} (drift)."
            ) + " That error is larger than the tolerance." * (e.error > limit)


def verdict(a: float, found: Criticality) -> list[str]:
    cells = [
        f"{gap:+.{5 if name == 'critical' else 3}f}{' **outside**' * (abs(gap) > TOLERANCES[name])}"
        for name, gap in differences(a, found).items()
    ]
    sides = "{} to {}".format(*found.sides) if found.sides else "-"
    return [f"{a}", *cells, "{:.0f} to {:.0f}".format(*found.times), sides, f"{found.attempts:.1e}"]


def boundary(name: str) -> tuple[Any, Any]:
    """A derived threshold in b, scaled to a + b + c = 1, as p = (b - a)/2 and c."""
    threshold = symepi.derive("sirs", lattice="square")[name].expr
    c = np.linspace(0, 1, 400)[1:]
    b = sp.lambdify(sp.symbols("a c"), threshold)(1 - c, c)
    return (b - 1 + c) / (1 + b) / 2, c / (1 + b)


def phase_diagram(results: Results) -> Figure:
    def place(points: dict[float, float]) -> tuple[list[float], list[float]]:
        return [(1 - c) / 2 - a for a, c in points.items()], list(points.values())

    def draw(canvas: Any) -> None:
        axes = canvas.add_subplot()
        axes.plot([-0.5, 0, 0.5], [0, 1, 0], "k", lw=0.8)
        axes.plot(*boundary("site.threshold.b"), "--", label="mean field")
        axes.plot(*boundary("pair.threshold.b"), "-.", label="pair approximation")
        ours = {a: found["critical"].value for a, found in results.items()}
        axes.plot(*place(ours), "o-", lw=0.8, label="Monte Carlo")
        printed = {a: numbers(row)["critical"] for a, row in PRINTED.items()}
        axes.plot(*place(printed), "ks", mfc="none", ms=6, mew=0.6, label="Table I of the preprint")
        axes.text(0, 0.6, "inactive", ha="center")
        axes.text(0.1, 0.08, "active", ha="center")
        axes.set(xlabel="$p = (b - a)/2$", ylabel="$c$", xlim=(-0.5, 0.5), ylim=(0, 1))
        axes.legend(loc="upper left")

    return Figure("phase-diagram", (), draw, (5.6, 4.2))


def outputs(folder: Path, force: bool) -> list[Output]:
    """The table, the page and the figure."""

    def holding(text: bytes) -> Kind:
        return Kind("what this script writes", lambda path: text in path.read_bytes())

    kinds = {
        "critical.csv": holding(b"a,quantity,value,"),
        "README.md": holding(b"reproduce.py` writes this page"),
        "phase-diagram.svg": PICTURE,
    }
    return [Output(folder / name, kind, (), force) for name, kind in kinds.items()]


def write(results: Results, table: Output, readme: Output, figure: Output) -> None:
    with table.open() as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["a", "quantity", "value", "error", "statistical", "drift"])
        for a, found in results.items():
            for name, e in found.estimates.items():
                errors = (f"{error:.2g}" for error in (e.error, e.statistical, e.drift))
                writer.writerow([a, "c" if name == "critical" else name, f"{e.value:.6g}", *errors])
    readme.write("\n\n".join(page(results)) + "\n")
    figure.write(render_figure(phase_diagram(results), ("svg",))["svg"])


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=HERE, help="the folder to write")
    parser.add_argument("--checkpoint", type=Path, default=HERE.parents[1] / "out" / "runs")
    parser.add_argument("--threads", type=int, help="by default, every core")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every effort")
    parser.add_argument("--only", type=float, nargs="+", choices=EFFORTS, help="values of a")
    parser.add_argument("--force", action="store_true", help="replace files that are not its own")
    options = parser.parse_args(arguments)
    try:
        files = outputs(options.output, options.force)
    except symepi.InputError as error:
        parser.error(str(error))
    results = {a: measure(a, options) for a in sorted(EFFORTS) if a in (options.only or EFFORTS)}
    write(results, *files)
    print(options.output / "README.md")
    gaps = (differences(a, found) for a, found in results.items() if a in PRINTED)
    return int(any(abs(row[name]) > limit for row in gaps for name, limit in TOLERANCES.items()))


if __name__ == "__main__":
    sys.exit(main())
