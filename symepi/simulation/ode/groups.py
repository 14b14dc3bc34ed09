"""The two kernels of a model of many groups, from its loops."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from numba import carray, cfunc, types

from symepi.codegen.compiled.kernels import Kernels
from symepi.model import Model

_SIGNATURE = types.int64(*[types.CPointer(types.float64)] * 3, types.int64)
_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.POINTER(ctypes.c_double)] * 3, ctypes.c_int64)


def drift_kernel(model: Model, changing: list[int], others: int, *, clipped: bool) -> Any:
    """A `cfunc`. Word 0 is the drift, and any other goes to the kernel at `others`."""
    kernels, classes = Kernels(model), {x: i for i, x in enumerate(model.classes)}
    n, size, count = len(classes), len(kernels.parameters), len(model.reactions)
    entries = (
        (r, classes[x], change)
        for r, reaction in enumerate(model.sketch.reactions)
        for x, change in reaction.change.items()
    )
    changes, places = np.array(list(entries)), np.array(changing, np.int64)
    rates, other, floor = kernels.rates_into, _KERNEL(others), 0.0 if clipped else -np.inf

    def kernel(state: Any, constants: Any, out: Any, word: int) -> int:
        if word:
            return other(state, constants, out, word)
        x, w = np.empty(n), np.empty(count)
        for i in range(n):
            x[i], out[i] = max(state[i], floor), 0.0
        for k in range(len(places)):
            constants[places[k]], out[n + k] = state[n + k], 0.0
        rates(constants[size], x, carray(constants, size), w)
        for k in range(len(changes)):  # 0/0 is 0 where there is nobody to take
            if changes[k, 2] < 0 and np.isnan(w[changes[k, 0]]) and x[changes[k, 1]] <= 0:
                w[changes[k, 0]] = 0.0
        for k in range(len(changes)):
            out[changes[k, 1]] += changes[k, 2] * w[changes[k, 0]]
        return 0

    return cfunc(_SIGNATURE)(kernel)


def slopes_kernel(model: Model, changing: list[int]) -> Any:
    """A `cfunc` for the Jacobian. It only steers the iteration, so what is not finite is 0."""
    kernels, places = Kernels(model), np.array(changing, np.int64)
    n, size, slopes = len(model.classes), len(kernels.parameters), kernels.jacobian_into

    def kernel(state: Any, constants: Any, out: Any, _word: int) -> int:
        for k in range(len(places)):
            constants[places[k]] = state[n + k]
        slopes(constants[size], carray(state, n), carray(constants, size), carray(out, (n, n)))
        for k in range(n * n):
            out[k] = out[k] if np.isfinite(out[k]) else 0.0
        return 0

    return cfunc(_SIGNATURE)(kernel)
