"""The correlation functions and the power spectrum at the endemic state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from symepi.derivation.kinetics.dynamics import active_classes
from symepi.derivation.noise.oscillations import frequency, linear_noise, watched_classes
from symepi.model import TIME
from symepi.reporting.document import Figure
from symepi.verification.comparisons.oscillations import covariances, power
from symepi.verification.trial import Trial, at_size

TITLE = "figure of the correlations"
ORDER = 50

_POINTS, _MARKS = 160, 32


def figures(trial: Trial) -> Iterator[Figure]:
    derived, model, found = trial.derived, trial.model, covariances(trial)
    ((y,), *_), latex = watched_classes(derived), derived.notation.latex
    others = [y, *[x for x in active_classes(derived) if x != y][-1:]]
    i, mean = model.classes.index(y), found.mean
    roots = linear_noise(derived, model.values).roots
    lags = np.linspace(0, found.lags[-1], _POINTS)
    omega = np.linspace(0, 3 * abs(roots[roots.real.argmax()]), _POINTS)

    def along(name: str, variable: Any, grid: Any) -> list[float]:
        return [float(derived[name].evaluate({**model.values, variable: v})) for v in grid]

    curves = {x: along(f"correlation.{y}.{x}", TIME, lags) for x in others}
    spectrum = along(f"spectrum.{y}", frequency(model), omega)

    def draw(canvas: Any) -> None:
        left, right = canvas.subplots(1, 2)
        marked = slice(None, None, max(1, len(found.lags) // _MARKS))
        left.axhline(0, color="0.7", lw=0.6)
        for k, (x, curve) in enumerate(curves.items()):
            left.plot(lags, curve, color=f"C{k}", label=f"${latex(y)}(t)$ with ${latex(x)}(0)$")
            simulated = mean[marked, i, model.classes.index(x)]
            left.plot(found.lags[marked], simulated, "o", color=f"C{k}", mfc="none")
        left.set(xlabel="lag $t$", ylabel="covariance times the size")
        left.legend()
        sparse = omega[:: _POINTS // _MARKS]
        right.plot(omega, spectrum)
        right.plot(sparse, power(found.lags, mean[:, i, i], sparse), "o", color="C0", mfc="none")
        right.set(xlabel="angular frequency", ylabel=f"spectrum of ${latex(y)}$", ylim=(0, None))

    caption = (
        "The correlation functions and the power spectrum of ", y, " at the endemic state: the "
        f"linear-noise theory (lines), and {found.runs} exact runs {at_size(found.plan.size)} "
        "(circles).",
    )  # fmt: skip
    yield Figure("correlations", caption, draw, (6.3, 2.6))
