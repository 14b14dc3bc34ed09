"""The mean-field process of a lattice model with three classes, as a walk on a triangle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from symepi.derivation.spatial.pairs import mean_field
from symepi.model import Reaction
from symepi.notation.symbols import name_to_latex
from symepi.reporting.document import Figure
from symepi.verification.trial import Trial

ORDER = 94

_SITES = 6
_MOST_REACTIONS = 6


def _draw_walk(axes: Any, classes: Sequence[sp.Symbol], reactions: Sequence[Reaction]) -> None:
    x, y, _ = classes
    states = [(n, m) for n in range(_SITES + 1) for m in range(_SITES + 1 - n)]
    for n, m in states:
        counts = dict(zip(classes, (n, m, _SITES - n - m), strict=True))
        possible = [r for r in reactions if all(counts[z] >= k for z, k in r.reactants.items())]
        axes.plot(n, m, "o", ms=5, mec="k", mfc="w" if possible else "k", zorder=3)
        for reaction in possible:
            end = n + reaction.change.get(x, 0), m + reaction.change.get(y, 0)
            style = {"arrowstyle": "->", "shrinkA": 3, "shrinkB": 3, "lw": 0.8}
            colour = f"C{reactions.index(reaction)}"
            axes.annotate("", end, (n, m), arrowprops={**style, "color": colour})
    across, up = (f"sites of ${name_to_latex(z.name)}$" for z in (x, y))
    axes.set(xlabel=across, ylabel=up, aspect="equal", xticks=range(_SITES + 1))


def figures(trial: Trial) -> Iterator[Figure]:
    if trial.derived.lattice is None or len(trial.model.classes) != 3:
        return
    model = mean_field(trial.derived).model
    if len(model.reactions) > _MOST_REACTIONS:
        return
    first = model.classes[0]
    reactions = sorted(model.reactions, key=lambda reaction: first in reaction.produced)
    one_way = [reaction for reaction in reactions if first not in reaction.produced]
    walks = [reactions, one_way] if 0 < len(one_way) < len(reactions) else [reactions]

    def draw(canvas: Any) -> None:
        row = canvas.subplots(1, len(walks), squeeze=False)[0]
        for axes, walk in zip(row, walks, strict=True):
            _draw_walk(axes, model.classes, walk)
        for k, reaction in enumerate(reactions):
            label = trial.derived.notation.reaction(reaction).tex
            row[-1].plot([], [], color=f"C{k}", label=f"${label}$")
        row[-1].legend(loc="upper right")

    caption = (
        f"The birth-and-death process that remains of {_SITES} sites when only the numbers in each "
        "class are kept. A filled circle is an absorbing state.",
        f" On the right, nothing returns to {first}." * (len(walks) > 1),
    )
    yield Figure("jumps", caption, draw, (3.15 * len(walks) + 0.5 * (len(walks) == 1), 3.0))
