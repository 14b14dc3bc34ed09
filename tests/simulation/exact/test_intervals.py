"""The bounds that thinning relies on, against the rates as numpy computes them."""

import numba
import numpy as np
import sympy as sp

from symepi.model import TIME as t
from symepi.model import Model, Reaction
from symepi.simulation.exact.kernels import POINT, WINDOW
from symepi.simulation.exact.native import call, kernel_address
from symepi.simulation.exact.network import Network

X, n = sp.symbols("X n")
u = t - 3
FORMULAS = [
    *(f(u) for f in (sp.sin, sp.cos, sp.tan, sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh)),
    *(f(u) for f in (sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.log, sp.sqrt, sp.acosh)),
    *(f(u / 4) for f in (sp.asin, sp.acos, sp.atanh)),
    u**2, u**3, 1 / u, u**-2, u**n, u**-n, t**u, 2**u, sp.Mod(t, 0.7),
    (X - 5) * sp.cos(t), X * u + sp.sin(X * t) * u, X / (X - t), t + u * X / 3 + X**2 * sp.cos(t),
    sp.Max(u, -u / 2, X - 2),
    sp.Min(t, X * sp.sin(t)),
    sp.Piecewise((t, (t > 1) & (t <= X)), (-t, (t > 5) | ~(sp.sin(t) > -0.5)), (7, True)),
]  # fmt: skip


def test_bounds_hold_and_close_in_on_the_value():
    network = Network(Model("", (X,), tuple(Reaction({}, {X: 1}, rate) for rate in FORMULAS)))
    whole = "whole = lambda f, t, x, c: rates(f, forcings(f, t, x, c), x, c)"
    source = f"{network.source}\n{whole}\nsame = lambda f, t, x, c: t\n"
    kernel = kernel_address(source, "moment", "whole", "same", "triggers", "jumps")
    run = numba.njit(lambda address, x, c, out, word: call(address, x, c, out, word))
    constants, rng = network.constants(np.array([4.0]), 1), np.random.default_rng(1)
    plain = sp.lambdify((t, X, n), FORMULAS, "numpy")
    out, point = np.zeros((1 + len(FORMULAS), 2)), np.zeros(2 + len(FORMULAS))
    for _ in range(500):
        start, width = rng.uniform(0, 6), rng.choice([0, 0.01, 0.5, 4])
        out[0] = point[:2] = start, start + width
        run(kernel, np.array([2.0]), constants, out, WINDOW)
        low, high = out[1:].T
        with np.errstate(all="ignore"):
            values = np.array(plain(np.linspace(*out[0], 50), 2.0, 4.0), float).T
            slack, bounded = 1e-9 * (1 + abs(values)), np.isfinite(high - low)
            assert ((low - slack <= values) & (values <= high + slack))[:, bounded].all()
        if width == 0:
            np.testing.assert_allclose([low, high], values[:2], rtol=1e-9)
            run(kernel, np.array([2.0]), constants, point, POINT)
            np.testing.assert_array_equal([low, high], [point[2:]] * 2)
