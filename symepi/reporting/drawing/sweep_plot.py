"""The plot of a sweep: curves against one axis, and a family of curves or a map against two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symepi.codegen.compiled.kernels import Array
from symepi.errors import InputError
from symepi.reporting.document import Figure
from symepi.reporting.drawing.plots import render_figure

_FORMATS = ("pdf", "svg", "png")
#: With more values than this on the shorter of two axes, a map replaces the curves.
_MOST_CURVES = 6
_MOST_PANELS, _PANELS_IN_A_ROW = 24, 3
_AS_TEXT = {"parse_math": False}

Axis = tuple[str, Array]


def check_plot(path: Path, shape: Sequence[int]) -> str:
    """The format of the file, if a sweep of this shape can be drawn to it."""
    if (kind := path.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"cannot draw to {path}", "End its name in .pdf, .svg or .png.")
    if (varying := sum(length > 1 for length in shape)) > 2:
        fix = "Fix a parameter with --set. With --points, time counts as one."
        raise InputError(f"a plot has two axes, but {varying} things vary", fix)
    return kind


def _scale(values: Array) -> str:
    """Logarithmic for values that are about evenly spaced on such a scale, and far apart."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return "linear"
    steps = np.diff(np.log(values))
    return "log" if steps.max() < 1.5 * steps.min() else "linear"


def _curves(panel: Any, axes: Sequence[Axis], mean: Array, sd: Array | None) -> None:
    (name, x), *families = axes
    labels = [f"{key} = {value:g}" for key, values in families for value in values] or [""]
    for k, label in enumerate(labels):
        y = mean.reshape(len(x), -1)[:, k]
        (line,) = panel.plot(x, y, marker="o" if len(x) <= 30 else "", label=f" {label}")
        if sd is not None:
            spread = sd.reshape(len(x), -1)[:, k]
            panel.fill_between(x, y - spread, y + spread, color=line.get_color(), alpha=0.2, lw=0)
    panel.set_xlabel(name, **_AS_TEXT)
    panel.set_xscale(_scale(x))
    panel.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)  # also where there is no value
    panel.autoscale_view()


def _map(panel: Any, axes: Sequence[Axis], mean: Array) -> None:
    (across, x), (up, y) = axes
    mesh = panel.pcolormesh(x, y, mean.T, shading="nearest", rasterized=True)
    panel.figure.colorbar(mesh, ax=panel)
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), xscale=_scale(x), yscale=_scale(y))
    panel.set_xlabel(across, **_AS_TEXT)
    panel.set_ylabel(up, **_AS_TEXT)


def _arranged(
    axes: Mapping[str, Array], columns: Mapping[str, Array]
) -> tuple[list[Axis], dict[str, Array]]:
    """Only the axes that vary, each ascending, and with a short one last."""
    names, orders = list(axes), [np.argsort(values) for values in axes.values()]
    shown = [k for k, order in enumerate(orders) if len(order) > 1] or [0]
    shown.sort(key=lambda k: -min(len(orders[k]), _MOST_CURVES + 1))
    shape = [len(orders[k]) for k in shown]
    arrays = {
        name: np.moveaxis(array[np.ix_(*orders)], shown, range(len(shown))).reshape(shape)
        for name, array in columns.items()
    }
    return [(names[k], axes[names[k]][orders[k]]) for k in shown], arrays


def draw_sweep(axes: Mapping[str, Array], columns: Mapping[str, Array], kind: str) -> bytes:
    shown, arrays = _arranged(axes, columns)
    drawn = [name for name in arrays if not name.endswith("-sd")]
    names, as_map = drawn[:_MOST_PANELS], len(shown) == 2 and len(shown[1][1]) > _MOST_CURVES
    across = 2 if len(names) == 4 else min(len(names), _PANELS_IN_A_ROW)
    down = -(-len(names) // across)

    def draw(canvas: Any) -> None:
        for k, name in enumerate(names, 1):
            panel, stem = canvas.add_subplot(down, across, k), name.removesuffix("-mean")
            sd = None if as_map else arrays.get(f"{stem}-sd")
            if as_map:
                _map(panel, shown, arrays[name])
            else:
                _curves(panel, shown, arrays[name], sd)
            panel.set_title(name if sd is None else f"{stem}: mean ± sd", **_AS_TEXT)
        if len(shown) == 2 and not as_map:
            handles = canvas.axes[0].get_legend_handles_labels()
            canvas.legend(*handles, loc="outside lower center", ncols=3 * min(across, 2))
        if len(drawn) > len(names):
            canvas.suptitle(f"The first {len(names)} of {len(drawn)} columns")

    figure = Figure("sweep", (), draw, (1 + 3.0 * across, 0.4 + 2.6 * down))
    return render_figure(figure, (kind,))[kind]
