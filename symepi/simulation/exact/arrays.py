"""The operations of a lowered program, on numpy's arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

#: Two numbers this close, relatively, are equal: 0.1 + 0.2 - 0.3 is 0, and no negative rate.
ROUNDING = 2.0**-50


class _Arrays:
    """numpy, and the few operations that it lacks."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        return a * b + c

    def reciprocal(self, a: Any) -> Any:
        return np.divide(1.0, a)

    def difference(self, a: Any, b: Any) -> Any:
        return np.where(np.abs(a - b) < ROUNDING * np.abs(b), 0.0, a - b)

    def whole(self, a: Any) -> Any:
        return np.floor(a + ROUNDING * np.abs(a))

    def vanish(self, a: Any, empty: Any) -> Any:
        return np.where(np.isnan(a) & empty, 0.0, a)


ARRAYS = _Arrays()
