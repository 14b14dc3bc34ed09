"""The flow diagram: a box for each class, and an arrow for each way in, between and out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.derivation.endemic.fixed_points import infected_classes
from symepi.notation.symbols import name_to_latex
from symepi.reporting.document import Block, Figure, Paragraph
from symepi.reporting.drawing.routing import Link, place_boxes, place_labels, route_links
from symepi.reporting.render.layout import Typesetter, width

_MOST_CLASSES = 40
_INFECTED, _HEALTHY = "#f8d5bd", "#d3e6f3"
_MOST_ARROWS = 120
_EM = 0.105  # of a label, in columns


@dataclass(frozen=True)
class _Arrow:
    #: None is the outside.
    source: sp.Symbol | None
    target: sp.Symbol | None
    label: str
    #: The source causes the birth of the target, and is not used up.
    sheds: bool


def _arrows(derived: Derivation) -> list[_Arrow]:
    model, typesetter = derived.model, Typesetter(derived.notation)
    routes: dict[tuple[sp.Symbol | None, sp.Symbol | None, bool], list[int]] = {}
    for number, reaction in enumerate(model.reactions):
        makers = [x for x in model.classes if reaction.rate.has(x) and x not in reaction.change]
        sheds = not reaction.consumed and 0 < len(makers) <= 2
        for source in makers if sheds else reaction.consumed or [None]:
            for target in reaction.produced or [None]:
                routes.setdefault((source, target, sheds), []).append(number)
    arrows = []
    for (source, target, sheds), numbers in routes.items():
        label = typesetter.printer(sp.Add(*(model.reactions[n].rate for n in numbers)))
        if width(label) > (5 if len(model.classes) < 7 else 3) or "\\begin" in label:
            label = " + ".join(f"w_{{{n + 1}}}" for n in numbers[:3]) + r" + \ldots" * (
                len(numbers) > 3
            )
        arrows.append(_Arrow(source, target, label, sheds))
    return arrows


def flow_diagram(derived: Derivation) -> Block:
    classes, arrows = derived.model.classes, _arrows(derived)
    if len(classes) > _MOST_CLASSES or len(arrows) > _MOST_ARROWS:
        return Paragraph(("The model is too large for a flow diagram that could be read.",))
    links = [Link(a.source, a.target, (_EM * width(a.label) / 2, 0.6 * _EM)) for a in arrows]
    places = place_boxes(classes, links)
    routes = route_links(places, links)
    centres = place_labels(places, links, routes)
    halves = np.array([link.label for link in links])
    drawn = np.vstack(
        [*places.values(), *(r.points for r in routes), centres + halves, centres - halves]
    )
    low, high = drawn.min(axis=0) - 0.22, drawn.max(axis=0) + 0.22
    scale = float(min(1.3, *((6.3, 7.5) / (high - low))))  # inches to a column
    font, infected = 72 * _EM * scale, infected_classes(derived)

    def draw(canvas: Any) -> None:
        canvas.set_layout_engine("none")
        axes = canvas.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.axis("off")
        boxes = {}
        for x in classes:
            name, colour = name_to_latex(x.name), _INFECTED if x in infected else _HEALTHY
            style = {"boxstyle": "round,pad=0.45", "fc": colour, "lw": 0.8}
            size = font * min(1.15, 5.5 / width(name))
            text = axes.text(
                *places[x], f"${name}$", ha="center", va="center", size=size, bbox=style
            )
            boxes[x] = text.get_bbox_patch()
        for arrow, route, centre in zip(arrows, routes, centres, strict=True):
            curvature = -2 * route.bulge / np.linalg.norm(route.end - route.start)
            style = {"arrowstyle": "-|>", "color": "0.2", "lw": 0.9, "shrinkA": 1, "shrinkB": 1}
            style |= {
                "ls": "--" if arrow.sheds else "-",
                "connectionstyle": f"arc3,rad={curvature}",
            }
            style |= {"patchA": boxes.get(arrow.source), "patchB": boxes.get(arrow.target)}
            axes.annotate("", route.end, route.start, size=font, arrowprops=style)
            axes.text(*centre, f"${arrow.label}$", ha="center", va="center", size=font)

    caption = "The flows between classes, with their rates. Infected classes are orange."
    if any(arrow.sheds for arrow in arrows):
        caption += " A dashed arrow makes its target without using up its source."
    across, up = scale * (high - low)
    return Figure("flow", (caption,), draw, (across, up))
