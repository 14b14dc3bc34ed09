"""Scaling fits to the local powers of a ladder's samples.

Over the doubling from mark m, the local power of each observable is fitted by

    power + A m^-theta + B u + C u^2,    u = (value - critical) m^omega,

where omega is 1/nu, along time or across space. The critical point and omega are common to the
observables, and nothing is taken from a universality class.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from symepi.codegen.compiled.kernels import Array
from symepi.simulation.lattice.criticality.sampler import BLOCKS, Sample
from symepi.simulation.lattice.criticality.spreading import NUMBER, SQUARES, SURVIVORS

#: A doubling is used if this many runs survive it, and if the distance from the critical point
#: changes its local power by less than this.
_FEWEST, _FURTHEST = 16, 0.4
#: A loose expectation of omega and its spread, which only matters where the data say nothing.
_OMEGA = {False: (0.75, 0.25), True: (1.0, 1.0)}


@dataclass(frozen=True)
class Powers:
    """Local powers. A row is one doubling of one sample, and a column is an observable."""

    values: Array
    #: The number of the mark that ends the doubling.
    levels: Array
    survivors: Array
    powers: Array
    #: (block, row, observable): what leaving out a block does to `powers`.
    shifts: Array
    #: About how much of the parameter changes the power by 1, at the last level.
    scale: float
    in_space: bool

    def since(self, level: int) -> Powers:
        kept = self.levels >= level
        return Powers(
            self.values[kept], self.levels[kept], self.survivors[kept], self.powers[kept],
            self.shifts[:, kept], self.scale, self.in_space,
        )  # fmt: skip


@dataclass(frozen=True)
class Fit:
    #: The critical point, omega, and the power of each observable.
    estimates: Array
    #: (block, estimate): what leaving out a block does to them.
    shifts: Array
    chi_squared: float
    freedom: int


def jackknife(shifts: Array) -> Array:
    """Standard errors, from the effects of leaving out each block."""
    return np.sqrt((BLOCKS - 1) * shifts.var(axis=0))


def _logarithms(sums: Array, in_space: bool) -> Array:
    """Of survival, number and mean square distance, with those on the last axis."""
    survivors, number, squares = (sums[..., row, :] for row in (SURVIVORS, NUMBER, SQUARES))
    with np.errstate(all="ignore"):
        columns = [survivors] if in_space else [survivors, number, squares / number]
        return np.log2(np.stack(columns, axis=-1))


def local_powers(
    samples: Sequence[Sample], centre: float, scales: Mapping[int, float], in_space: bool
) -> Powers:
    rows = []
    for sample in samples:
        sums = sample.sums
        with np.errstate(invalid="ignore"):
            whole = np.diff(_logarithms(sums, in_space), axis=-2)
            shifts = np.diff(_logarithms(sums - sample.blocks, in_space), axis=-2) - whole
        for level in range(2, min(sample.whole_to, max(scales)) + 1):
            scale = scales[max(level, min(scales))]
            near = abs(sample.value - centre) < _FURTHEST * abs(scale)
            shift = shifts[:, level - 1]
            if near and sums[SURVIVORS, level] >= _FEWEST and np.isfinite(shift).all():
                unbiased = whole[level - 1] - (BLOCKS - 1) * shift.mean(axis=0)
                rows.append((sample.value, level, sums[SURVIVORS, level - 1], unbiased, shift))
    values, levels, survivors, powers, moved = (np.array([r[k] for r in rows]) for k in range(5))
    return Powers(
        values, levels, survivors, powers, np.moveaxis(moved, 0, 1) if rows else moved,
        scales[max(scales)], in_space,
    )  # fmt: skip


def _whitener(data: Powers) -> Array:
    """Near a critical point, the covariance of a doubling's powers is one matrix over the number
    of its runs. So it is pooled, and no weight depends on the noise of the row that it weighs."""
    scaled = (data.shifts - data.shifts.mean(axis=0)) * np.sqrt(data.survivors)[:, None]
    pooled = np.einsum("bri,brj->ij", scaled, scaled) * (BLOCKS - 1) / BLOCKS / len(data.values)
    return np.linalg.inv(np.linalg.cholesky(pooled + 1e-9 * np.eye(len(pooled)))).T


def fit(data: Powers, centre: float, *, theta: float = 1.0, loose: bool = False) -> Fit:
    """Weighted least squares. In space, the critical point is not fitted, but is `centre`.

    If `loose`, the first level has a term of its own, and so no say in the powers.
    """
    weights, whitener = np.sqrt(data.survivors)[:, None], _whitener(data)
    marks, count = 2.0 ** (data.levels - data.levels.max()), data.powers.shape[1]
    corrections = [(marks / marks.min()) ** -theta, *[marks == marks.min()] * loose]
    free = not data.in_space
    omega, spread = _OMEGA[data.in_space]

    def terms(offset: float, omega: float) -> Array:
        u = ((data.values - centre) / data.scale - offset * free) * marks**omega
        return weights * np.column_stack([np.ones_like(u), u, u * u, *corrections])

    def residuals(x: Array) -> Array:
        misfit = terms(x[0], x[1]) @ x[2:].reshape(-1, count) - weights * data.powers
        return np.append(misfit @ whitener, [(x[1] - omega) / spread, x[0] * (1e-2 if free else 1)])

    linear = np.linalg.lstsq(terms(0, omega), weights * data.powers)[0]
    best = least_squares(residuals, np.append([0, omega], linear), x_scale="jac", max_nfev=200)
    pushes = ((weights * data.shifts) @ whitener).reshape(BLOCKS, -1)
    shifts = (pushes @ np.linalg.pinv(best.jac)[:, :-2].T)[:, : 2 + count]
    estimates = best.x[: 2 + count].copy()
    estimates[0], shifts[:, 0] = centre + estimates[0] * data.scale, shifts[:, 0] * data.scale
    return Fit(estimates, shifts, 2 * best.cost, len(best.fun) - len(best.x))
