"""Graphs, from an edge-list file or from networkx."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symepi.errors import InputError, Place
from symepi.formats.text import read_text
from symepi.model.graph import Graph
from symepi.model.local import COORDINATION

MOST_BYTES = 500_000_000
_HEADERS = (["source", "target"], ["from", "to"], ["node1", "node2"])
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_NO_LOOPS = "A site cannot be its own neighbour: remove that edge."


def read_lattice(lattice: Any) -> str | Graph | None:
    """The graph of an edge-list file or of networkx. Any other name stays a name."""
    if lattice is None or isinstance(lattice, Graph):
        return lattice
    if not isinstance(lattice, (str, os.PathLike)):
        return from_networkx(lattice)
    name = str(lattice)
    return name if name in COORDINATION or not os.path.exists(name) else read_edge_list(name)


def words_of(path: Path) -> Iterator[tuple[list[str], Place]]:
    """The lines of a file that are no comment, split at spaces and commas."""
    for number, line in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
        if words := line.partition("#")[0].replace(",", " ").split():
            yield words, Place(str(path), number, line)


def read_edge_list(path: str | os.PathLike[str]) -> Graph:
    """Two names a line are an edge, and one name is a site.

    Sites are in numerical order if every name is a whole number, and else in order of appearance.
    """
    lines, notes = [_ends(words, place) for words, place in words_of(Path(path))], []
    if _has_header(lines):
        notes.append(f'The first line of the edge list, "{" ".join(lines.pop(0))}", is a header.')
    labels = list(dict.fromkeys(name for line in lines for name in line))
    if all(map(_WHOLE.fullmatch, labels)):
        labels.sort(key=int)
    return _graph(labels, [line for line in lines if len(line) == 2], notes)


def _ends(words: list[str], place: Place) -> list[str]:
    if words[2:] not in ([], ["{}"]):  # networkx writes {} for an edge without data
        raise InputError(
            "an edge has two ends, and no weight", "Write two names on each line.", place
        )
    if words[:1] == words[1:2]:
        raise InputError(f"{words[0]} is joined to itself", _NO_LOOPS, place)
    return words[:2]


def _has_header(lines: list[list[str]]) -> bool:
    if len(lines) < 2:
        return False
    if [word.lower() for word in lines[0]] in _HEADERS:
        return True
    numbered = all(_WHOLE.fullmatch(name) for line in lines[1:] for name in line)
    return numbered and not any(map(_WHOLE.fullmatch, lines[0]))


def from_networkx(graph: Any) -> Graph:
    """Sites are in the order of `graph.nodes`."""
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise InputError(
            f"a {type(graph).__name__} is not a lattice",
            "Give a lattice's name, an edge-list file or a networkx graph.",
        )
    if graph.is_directed():
        raise InputError("the graph is directed, but contacts are mutual", "Use to_undirected().")
    edges = list(graph.edges(data="weight", default=1))
    for one, other, _ in edges:
        if one == other:
            raise InputError(f"{one} is joined to itself", _NO_LOOPS)
    weighted = any(weight != 1 for _, _, weight in edges)
    notes = ["The weights of the edges are ignored."] if weighted else []
    return _graph(list(graph.nodes), [edge[:2] for edge in edges], notes)


def _graph(labels: list[Any], pairs: Sequence[Sequence[Any]], notes: list[str]) -> Graph:
    if not pairs:
        raise InputError("the graph has no edges", "Give at least one pair of neighbours.")
    position = {label: k for k, label in enumerate(labels)}
    ends = np.sort(np.array([(position[a], position[b]) for a, b in pairs], np.int64), axis=1)
    codes = np.unique(ends[:, 0] * len(labels) + ends[:, 1])
    if len(codes) < len(pairs):
        notes = [*notes, f"Repeated edges count once: {len(pairs) - len(codes)} were dropped."]
    return Graph(tuple(labels), np.column_stack(np.divmod(codes, len(labels))), tuple(notes))
