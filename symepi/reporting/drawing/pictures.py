"""Snapshots of a lattice or a graph, as pictures."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symepi.derivation.quantity import Prose
from symepi.reporting.document import Figure
from symepi.reporting.drawing.plots import COLOURS

if TYPE_CHECKING:
    from symepi.simulation.lattice.snapshots import Snapshots
    from symepi.simulation.lattice.space import Space

#: A larger picture shows every second site, or every third.
_MOST_PIXELS = 1024
#: A larger graph is not laid out in the plane.
_MOST_NODES = 500
#: The colour of the class that is commonest at the start.
_PALE = (222, 228, 234, 255)
_COLUMNS, MOST_PANELS = 4, 24


def has_panels(space: Space) -> bool:
    """Whether each time gets a panel. Otherwise there is one picture, of sites against time."""
    if space.labels:
        return space.sites <= _MOST_NODES and importlib.util.find_spec("networkx") is not None
    return space.links.axes > 1


def picture(shots: Snapshots, labels: Sequence[str], caption: Prose = ()) -> Figure:
    """`labels` name the classes in the legend."""
    panels = has_panels(shots.space)
    columns = min(len(shots.times), _COLUMNS)
    rows = math.ceil(len(shots.times) / columns)
    aspect = 0.58 if shots.space.name == "triangular" else 1.0
    height = rows * (6.3 / columns * aspect + 0.25) if panels else 3.2

    def draw(canvas: Any) -> None:
        from matplotlib.patches import Patch

        colours = _colours(len(labels))
        colours[np.bincount(_thinned(shots.frames[0]).ravel()).argmax()] = _PALE
        if panels:
            _panels(canvas, shots, colours, rows, columns)
        else:
            _history(canvas.add_subplot(), shots, colours)
        patches = [Patch(color=colour / 255) for colour in colours]
        canvas.legend(patches, labels, loc="outside lower center", ncols=min(len(labels), 8))

    return Figure(
        "snapshots", caption, draw, (6.3, height + 0.1 + 0.2 * math.ceil(len(labels) / 8))
    )


def _colours(count: int) -> Any:
    import matplotlib

    few = count <= len(COLOURS)
    colours = COLOURS[:count] if few else matplotlib.colormaps["turbo"](np.linspace(0, 1, count))
    return (255 * matplotlib.colors.to_rgba_array(colours)).round().astype(np.uint8)


def _thinned(array: Any) -> Any:
    return array[tuple(slice(None, None, math.ceil(n / _MOST_PIXELS)) for n in array.shape)]


def _history(axes: Any, shots: Snapshots, colours: Any) -> None:
    rows = np.array([_thinned(frame) for frame in shots.frames])
    half = shots.times[1] / 2
    extent = (0, shots.space.sites, shots.times[-1] + half, -half)
    axes.imshow(colours[rows], extent=extent, aspect="auto", interpolation="none")
    axes.set(xlabel="site", ylabel="$t$")


def _panels(canvas: Any, shots: Snapshots, colours: Any, rows: int, columns: int) -> None:
    layout = _layout(shots.space) if shots.space.labels else None
    for k, (time, frame) in enumerate(zip(shots.times, shots.frames, strict=True), 1):
        axes = canvas.add_subplot(rows, columns, k)
        if layout is None:
            plane = frame[len(frame) // 2] if frame.ndim == 3 else frame
            _plane(axes, colours[_thinned(plane)], shots.space.name == "triangular")
        else:
            places, edges = layout
            axes.plot(*edges, color="0.8", lw=0.3, zorder=0)
            size = min(40, 2000 / len(frame))
            axes.scatter(*places.T, c=colours[frame] / 255, s=size, linewidths=0)
        axes.set_title(f"$t = {time:.4g}$", fontsize="medium")
        axes.set_aspect("equal")
        axes.set_axis_off()


def _plane(axes: Any, pixels: Any, sheared: bool) -> None:
    from matplotlib.transforms import Affine2D

    interpolation = "nearest" if sheared else "none"
    image = axes.imshow(pixels, extent=(0, 1, 1, 0), interpolation=interpolation)
    if sheared:
        height = math.sqrt(3) / 2
        image.set_transform(Affine2D.from_values(1, 0, 0.5, height, 0, 0) + axes.transData)
        axes.set(xlim=(0, 1.5), ylim=(height, 0))


def _layout(space: Space) -> tuple[Any, Any]:
    """The places of a graph's sites, and the x and y of one broken line along all its edges."""
    import networkx

    sources = np.repeat(np.arange(space.sites), np.diff(space.links.starts))
    graph = networkx.empty_graph(space.sites)
    graph.add_edges_from(zip(sources.tolist(), space.links.targets.tolist(), strict=True))
    places = np.array(list(networkx.spring_layout(graph, seed=1).values()))
    ends = places[np.array(graph.edges)]
    broken = np.concatenate([ends, np.full_like(ends[:, :1], np.nan)], axis=1)
    return places, broken.reshape(-1, 2).T
