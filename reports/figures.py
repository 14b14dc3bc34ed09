"""Redraw the computed figures of the papers from the built-in models.

    python reports/figures.py [-o FOLDER] [--format pdf|svg|png] [NAME ...]

stochastic-N is figure N of arXiv:2009.03409, deterministic-N of arXiv:2012.13374, and souza-N of
arXiv:0908.1296. Rates are those of the captions, with c = 1. Where a caption gives no rates or no
start, they are chosen here and shown in the legend. The flow diagrams are in the models' reports.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

import symepi
from symepi.algebra.numeric.numbers import in_floats
from symepi.codegen.compiled.kernels import Array
from symepi.files.guard import Output
from symepi.files.kinds import PICTURE
from symepi.reporting.document import Figure
from symepi.reporting.drawing.plots import render_figure
from symepi.reporting.figures._axes import curve
from symepi.reporting.figures.phases import classify, draw_phases
from symepi.simulation.result import Result
from symepi.verification.comparisons.oscillations import covariance_functions, crest
from symepi.verification.trial import Trial

Values = Mapping[str, float]

A, B, C = sp.symbols("a b c")
RATIOS = np.linspace(0, 4, 402)[1:]  # b/c, which steps over the threshold itself
SOUZA, SOUZA_SIZE = {"a": 0.05, "b": 0.55, "c": 0.40}, 5000


@cache
def trial(model: str, **values: float) -> Trial:
    return Trial(symepi.derive(model, values={"c": 1, **values}))


def against_b(model: str, name: str, **values: float) -> Array:
    """A quantity over `RATIOS`, with NaN where it does not hold."""
    found = trial(model, **values)
    return curve(found, found.derived[name], {B: RATIOS})


def run(model: str, values: Values, seed_fraction: float, until: float, **options: Any) -> Result:
    start = {"S": 1 - seed_fraction, "I": seed_fraction}
    options = {"method": "ode", "points": 601, **options}
    return symepi.simulate(model, values={"c": 1, **values}, initial=start, until=until, **options)


def incidence(model: str, values: Values, amounts: Array) -> Array:
    found = trial(model, **values)
    expr = found.derived["incidence"].expr.xreplace(found.model.values)
    return np.array(in_floats([expr], found.model.classes)(amounts.T)[0])


def plot_course(
    panels: Any, model: str, values: Values, result: Result, amounts: Array, **style: Any
) -> None:
    """The infective fraction in the first panel, and the epidemic curve in the second."""
    panels[0].plot(result.times, amounts[:, result.columns.index("I")], **style)
    panels[1].plot(result.times, incidence(model, values, amounts), **style)
    for axes, label in zip(panels, ("$y$", "$f$"), strict=False):
        axes.set(xlabel="$ct$", ylabel=label, xlim=(0, result.times[-1]))


def noisy_course(canvas: Any, model: str, values: Values, size: int, until: float) -> None:
    """The drift equations, and the first exact run that takes off."""
    panels, smooth = canvas.subplots(1, 2), run(model, values, 0.01, until)
    runs = run(model, values, 0.01, until, method="ssa", size=size, runs=50, seed=1)
    assert runs.paths is not None
    major = runs.paths[np.argmax(np.max(runs["I"], axis=1) > np.max(smooth["I"]) / 2)]
    plot_course(panels, model, values, runs, major, color="C1", lw=0.7, label=f"$N = {size}$")
    plot_course(panels, model, values, smooth, smooth.mean, color="black", label="average")
    panels[0].legend()


def courses(panels: Any, model: str, cases: Mapping[str, Values], until: float) -> None:
    for label, values in cases.items():
        result = run(model, values, 1e-3, until)
        plot_course(panels, model, values, result, result.mean, label=label)
    panels[0].legend()


def by_ratio(*ratios: float, **values: float) -> dict[str, Values]:
    return {f"$b/c = {ratio:g}$": {"b": ratio, **values} for ratio in ratios}


def order_parameter(axes: Any, model: str) -> None:
    axes.plot(RATIOS, against_b(model, "order_parameter"), "k")
    axes.set(xlabel="$b/c$", ylabel="$s$", xlim=(0, 4), ylim=(-0.02, 1))


def sir_transition(canvas: Any) -> None:
    left, right = canvas.subplots(1, 2)
    order_parameter(left, "sir")
    s = against_b("sir", "order_parameter")
    right.plot(RATIOS, against_b("sir", "final_size_variance"), "k", label="derived")
    printed = (1 - s) / (2 * (RATIOS * s - RATIOS + 1))
    right.plot(RATIOS, printed, "--", color="C1", label="(49) in the preprint")
    ratios, size = [1.5, 1.75, 2, 2.5, 3, 3.5], 20_000
    ends = [
        run("sir", {"b": b}, 5 / size, 500, method="ssa", points=2, size=size, runs=3000, seed=1)
        for b in ratios
    ]
    major = [np.array(left_over)[left_over < 0.8] for left_over in (r["S"][:, -1] for r in ends)]
    left.plot(ratios, [1 - x.mean() for x in major], "o", mfc="none")
    right.plot(ratios, [size * x.var() for x in major], "o", mfc="none", label="exact runs")
    right.set(xlabel="$b/c$", ylabel=r"$\chi$", xlim=(0, 4), ylim=(0, 6))
    right.legend()


def sis_transition(canvas: Any) -> None:
    left, right = canvas.subplots(1, 2)
    order_parameter(left, "sis")
    right.plot(RATIOS, against_b("sis", "covariance.I.I"), "k")
    below = [run("sis", {"b": b}, 0.5, 1e4, method="lna", points=2).chi for b in (0, 0.99, 1)]
    limits = [chi[-1, 1, 1] for chi in below if chi is not None]
    right.plot([0, 1], limits[:2], "k")
    right.plot(1, limits[2], "ko")
    right.set(xlabel="$b/c$", ylabel=r"$\chi$", xlim=(0, 4), ylim=(-0.02, 1.05))


def with_order_parameter(canvas: Any, model: str, until: float) -> None:
    panels = canvas.subplots(1, 3)
    courses(panels, model, by_ratio(1.5, 2, 3), until)
    order_parameter(panels[2], model)


def with_phases(
    canvas: Any, model: str, cases: Mapping[str, Values], until: float, top: float
) -> None:
    panels = canvas.subplots(1, 3)
    courses(panels, model, cases, until)
    across, up = np.meshgrid(RATIOS, np.linspace(0, top, 400)[1:])
    draw_phases(panels[2], across, up, classify(trial(model, a=1, b=2), {B: across, A: up}))
    panels[2].plot(*zip(*((v["b"], v["a"]) for v in cases.values()), strict=True), "k.")
    panels[2].set(xlabel="$b/c$", ylabel="$a/c$")
    canvas.legend(*panels[2].get_legend_handles_labels(), loc="outside upper right", ncols=4)


def seir_numbers(canvas: Any) -> None:
    axes = canvas.add_subplot()
    axes.plot(RATIOS, against_b("sir", "R0.growth"), label=r"$\ell = 0$")
    for latency in (0.2, 0.5, 1, 2, 5):
        numbers = against_b("seir", "R0.growth", k=1 / latency)
        axes.plot(RATIOS, numbers, label=rf"$\ell = {latency:g}$")
    axes.axhline(1, color="0.6", lw=0.6)
    axes.set(xlabel="$b/c$", ylabel="$R_0$", xlim=(0, 4), ylim=(0, 4))
    axes.legend()


def sirs_correlations(canvas: Any) -> None:
    found, lags = trial("sirs", **SOUZA), np.arange(201.0)
    start = {x.name: found.value(f"endemic.{x}") for x in found.model.classes}
    runs = symepi.simulate(
        found.model, initial=start, size=SOUZA_SIZE, until=4200, points=4201, runs=512, seed=1
    )
    assert runs.paths is not None
    paths = runs.paths[runs["I"][:, -1] > 0, 200:]
    paths -= paths.mean(axis=(0, 1))
    groups = [covariance_functions(paths[k::16], len(lags)).mean(axis=0) for k in range(16)]
    simulated = SOUZA_SIZE * np.mean(groups, axis=0)
    period = crest(lags, simulated[:, 1, 1], 72)
    error = np.std([crest(lags, group[:, 1, 1], period) for group in groups], ddof=1) / 4
    axes = canvas.add_subplot()
    axes.axhline(0, color="0.7", lw=0.6)
    for colour, (j, other, label) in enumerate([(1, "I", "inf-inf"), (2, "R", "inf-rem")]):
        theory = curve(found, found.derived[f"correlation.I.{other}"], {sp.Symbol("t"): lags})
        axes.plot(lags, theory, color=f"C{colour}", label=label)
        axes.plot(lags[::4], simulated[::4, 1, j], "o", color=f"C{colour}", mfc="none")
    title = (
        f"first peak: {found.value('period.correlation.I'):.1f} in theory (lines), "
        f"{period:.1f} ± {error:.1f} at N = {SOUZA_SIZE} (circles)"
    )
    axes.set_title(title, fontsize=9)
    axes.set(xlabel="time lag", ylabel=r"covariance times $N$", xlim=(0, 200))
    axes.legend()
    print(f"SIRS autocorrelation, {title}")


def sirs_triangle(canvas: Any) -> None:
    axes = canvas.add_subplot()
    p, c = np.meshgrid(np.linspace(-0.5, 0.5, 801), np.linspace(0, 1, 800)[1:])
    a, b = (1 - c) / 2 - p, (1 - c) / 2 + p
    phase = classify(trial("sirs", **SOUZA), {A: a, B: b, C: c})
    draw_phases(axes, p, c, np.where((a > 0) & (b > 0), phase, np.nan))
    axes.plot([-0.5, 0, 0.5, -0.5], [0, 1, 0, 0], "k", lw=0.8)
    axes.plot((SOUZA["b"] - SOUZA["a"]) / 2, SOUZA["c"], "k*", ms=7, label="figure 4")
    axes.set(xlabel="$p$", ylabel="$c$", ylim=(0, 1))
    axes.legend(loc="upper left")


TWO, THREE, ONE = (6.3, 2.6), (8.4, 2.8), (4.6, 3.3)
SIRS_CURVES = {"A": {"a": 1 / 3, "b": 2}, "B": {"a": 0.3, "b": 2.7}}
FIGURES: dict[str, tuple[Callable[[Any], None], tuple[float, float]]] = {
    "stochastic-1": (partial(noisy_course, model="sir", values={"b": 3}, size=100, until=10), TWO),
    "stochastic-2": (sir_transition, TWO),
    "stochastic-3": (
        partial(noisy_course, model="seir", values={"b": 3, "k": 1}, size=100, until=20),
        TWO,
    ),
    "stochastic-4": (partial(noisy_course, model="sis", values={"b": 2}, size=100, until=20), TWO),
    "stochastic-5": (sis_transition, TWO),
    "stochastic-6": (
        partial(noisy_course, model="sirs", values=SIRS_CURVES["A"], size=1000, until=40),
        TWO,
    ),
    "deterministic-2": (partial(with_order_parameter, model="sis", until=25), THREE),
    "deterministic-3": (partial(with_order_parameter, model="sir", until=25), THREE),
    "deterministic-4": (
        partial(with_phases, model="siri", cases=by_ratio(1.5, 2, 3, a=1.1), until=40, top=2),
        THREE,
    ),
    "deterministic-5": (
        partial(with_phases, model="sirs", cases=SIRS_CURVES, until=30, top=8),
        THREE,
    ),
    "deterministic-6": (seir_numbers, ONE),
    "souza-4": (sirs_correlations, ONE),
    "souza-5": (sirs_triangle, ONE),
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all of them")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).with_suffix(""))
    parser.add_argument("--format", choices=("pdf", "svg", "png"), default="pdf")
    parser.add_argument("--force", action="store_true", help="replace files that are not its own")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.names if name not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]}; there are {', '.join(FIGURES)}")
    paths = {name: given.output / f"{name}.{given.format}" for name in given.names or FIGURES}
    try:
        outputs = {name: Output(path, PICTURE, (), given.force) for name, path in paths.items()}
        for name, output in outputs.items():
            drawn = render_figure(Figure(name, (), *FIGURES[name]), (given.format,))
            output.write(drawn[given.format])
            print(output.path, flush=True)
    except symepi.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
