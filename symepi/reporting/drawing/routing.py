"""The geometry of a diagram of boxes and labelled arrows. Lengths are in columns.

Boxes go in columns along the flow. Then each arrow, and after them each label, takes whichever of
a few candidate positions keeps clearest of everything placed before it.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]

_ROW = 0.9
_BOX = 0.2  # the radius that arrows keep clear of
_STUB = 0.42  # the length of an arrow to or from the outside
_BULGES = (0, 0.11, -0.11, 0.25, -0.25, 0.4, -0.4, 0.6, -0.6, 0.8, -0.8)
_ALONG = np.linspace(0, 1, 41)[:, None]


@dataclass(frozen=True)
class Link:
    """None is the outside."""

    source: Hashable | None
    target: Hashable | None
    #: Half the width and half the height of its label.
    label: tuple[float, float]


@dataclass(frozen=True)
class Route:
    start: Points
    end: Points
    #: How far the middle stands out, to the left of the straight line.
    bulge: float

    @property
    def normal(self) -> Points:
        across, up = self.end - self.start
        return np.array([-up, across]) / np.hypot(across, up)

    @property
    def points(self) -> Points:
        straight = self.start + _ALONG * (self.end - self.start)
        return straight + 4 * _ALONG * (1 - _ALONG) * self.bulge * self.normal


def place_boxes(boxes: Sequence[Hashable], links: Sequence[Link]) -> dict[Hashable, Points]:
    """Each box stands one column after the last of its parents, not counting links that go back."""
    children = {
        x: [k.target for k in links if k.source == x and k.target is not None] for x in boxes
    }
    parents: dict[Hashable, list[Hashable]] = {}
    finished: list[Hashable] = []

    def visit(x: Hashable) -> None:
        parents[x] = []
        for child in children[x]:
            if child not in parents:
                visit(child)
            if child in finished:
                parents[child].append(x)
        finished.append(x)

    for x in boxes:
        if x not in parents:
            visit(x)
    column: dict[Hashable, int] = {}
    for x in reversed(finished):
        column[x] = 1 + max((column[parent] for parent in parents[x]), default=-1)
    places: dict[Hashable, Points] = {}
    for number in sorted(set(column.values())):
        members = [x for x in boxes if column[x] == number]
        members.sort(key=lambda x: -np.mean([places[parent][1] for parent in parents[x]] or [0]))
        for row, x in enumerate(members):
            places[x] = np.array([number, _ROW * ((len(members) - 1) / 2 - row)])
    return places


def _crowding(points: Points, others: Sequence[Points], reach: float) -> float:
    """The share of the points that lie within reach of something else."""
    if not len(others):
        return 0.0
    gaps = np.linalg.norm(points[:, None] - np.vstack(others)[None], axis=-1)
    return float((gaps.min(axis=1) < reach).mean())


def _candidates(link: Link, places: dict[Hashable, Points]) -> list[Route]:
    if link.source is not None and link.target is not None:
        return [Route(places[link.source], places[link.target], bulge) for bulge in _BULGES]
    angles = np.radians([90, 55, 125, 180, 0, -125, -55, -90])
    offsets = _STUB * np.column_stack([np.cos(angles), np.sin(angles)])
    if link.source is None:
        return [Route(places[link.target] + step, places[link.target], 0) for step in offsets]
    return [Route(places[link.source], places[link.source] + step * (1, -1), 0) for step in offsets]


def route_links(places: dict[Hashable, Points], links: Sequence[Link]) -> list[Route]:
    routes: dict[int, Route] = {}
    pairs = {(link.source, link.target) for link in links}

    def urgency(k: int) -> float:
        ends = links[k].source, links[k].target
        return 1.5 if None in ends else float(np.abs(places[ends[0]] - places[ends[1]]).max())

    for k in sorted(range(len(links)), key=urgency):
        link, taken = links[k], [route.points for route in routes.values()]
        boxes = [p[None] for x, p in places.items() if x not in (link.source, link.target)]
        outside = None in (link.source, link.target)
        options = _candidates(link, places)[not outside and (link.target, link.source) in pairs :]
        costs = [
            30 * _crowding(route.points, boxes, _BOX)
            + 4 * _crowding(route.points[4:-4], taken, 0.12 if outside else 0.09)
            + 2 * _crowding(route.points[[0, -1]], taken, 0.2) * outside
            + 0.04 * rank
            for rank, route in enumerate(options)
        ]
        routes[k] = options[int(np.argmin(costs))]
    return [routes[k] for k in range(len(links))]


def place_labels(
    places: dict[Hashable, Points], links: Sequence[Link], routes: Sequence[Route]
) -> list[Points]:
    """The centre of each label."""
    grid = np.array([(u, v) for u in np.linspace(-1, 1, 9) for v in (-1, 0, 1)])
    taken = [route.points for route in routes] + [p + 0.1 * grid for p in places.values()]
    centres = []
    for link, route in zip(links, routes, strict=True):
        half = np.array(link.label)
        side = route.normal * (np.sign(route.bulge) or (1 if route.normal[1] >= 0 else -1))
        spots = [(route.points[k], sign * side) for k in (20, 15, 25, 11, 29) for sign in (1, -1)]
        if None in (link.source, link.target):
            tip, base = (
                (route.start, route.end) if link.source is None else (route.end, route.start)
            )
            spots = [(tip, (tip - base) / _STUB), (tip, side), (tip, -side)]
        options = [spot + way * (np.abs(way) @ half + 0.035) for spot, way in spots]
        costs = [_crowding(c + grid * half, taken, 0.03) + 0.004 * k for k, c in enumerate(options)]
        centres.append(options[int(np.argmin(costs))])
        taken.append(centres[-1] + grid * half)
    return centres
