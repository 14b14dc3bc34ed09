"""The elasticities of R0 at the given values, as bars."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symepi.algebra.numeric.numbers import Undefined
from symepi.derivation.control.sensitivity import numerical_elasticities
from symepi.reporting.document import Figure
from symepi.verification.rows import Skipped
from symepi.verification.trial import Trial

TITLE = "figure of the elasticities"
ORDER = 32

_MOST_BARS = 20


def bars(trial: Trial) -> list[tuple[sp.Symbol, float]]:
    """Each parameter of R0 with its elasticity, the largest in magnitude first."""
    whole = trial.derived["R0.next_generation"]
    if whole.value is None or whole.holds is False or whole.needs - trial.model.values.keys():
        raise Skipped("R0 has no number at the given values")
    try:
        found = numerical_elasticities(trial.derived, trial.model.values)
    except Undefined as error:
        raise Skipped(str(error)) from None
    pairs = [(p, round(float(e), 10) + 0) for p, e in found.items() if p in whole.symbols]
    if not pairs:
        raise Skipped("R0 depends on no parameter")
    return sorted(pairs, key=lambda pair: (-abs(pair[1]), -pair[1], pair[0].name))


def figures(trial: Trial) -> Iterator[Figure]:
    pairs = bars(trial)
    shown = pairs[:_MOST_BARS]

    def draw(canvas: Any) -> None:
        axes = canvas.add_subplot()
        lengths = [e for _, e in shown]
        colours = ["C1" if e > 0 else "C0" for e in lengths]
        drawn = axes.barh(range(len(shown)), lengths, height=0.65, color=colours)
        texts = [f"{e:.3g}".replace("-", "\N{MINUS SIGN}") for e in lengths]
        axes.bar_label(drawn, texts, padding=3, fontsize=8)
        axes.set_yticks(
            range(len(shown)), [f"${trial.derived.notation.latex(p)}$" for p, _ in shown]
        )
        reach = 1.3 * max(map(abs, lengths)) or 1
        axes.set(xlabel="elasticity of $R_0$", xlim=(-reach, reach), ylim=(len(shown) - 0.4, -0.6))
        axes.axvline(0, color="0.3", lw=0.8)

    caption = (
        "The elasticities of ", trial.derived["R0.next_generation"].label, " at the given values: "
        "the percentage by which it changes when one parameter rises by one per cent.",
        f" These are the largest {len(shown)} of {len(pairs)}." * (len(shown) < len(pairs)),
    )  # fmt: skip
    yield Figure("elasticities", caption, draw, (4.6, 0.8 + 0.21 * len(shown)))
