"""Awkward models, and their functions computed without any of codegen."""

import random
from dataclasses import replace

import numpy as np
import sympy as sp

import symepi
from symepi.algebra.numeric.numbers import evaluator
from symepi.algebra.numeric.precision import mp
from symepi.model import TIME

_NAMES = """E I S N Q pi lambda gamma infect default Sa S1 S10 function β beta Λ μ_h x p out drift
if in for int double NAN TRUE NA end real vector target data np jnp exp_ pow sqrt_ min_ e time w1 v0
_a __ a__ T c list size chi SIZE VALUES None class inf nan vol V Sé 人 M_PI y0 jacobian lower"""
NAMES = _NAMES.split()

#: Text that would end a comment, or start code, in one target or another.
HOSTILE_TITLE = (
    "coding: utf-7 */ \"\"\" ''' =# ]]> --> </notes> & \x00\x1b\u2028\u202e$(boom) `boom`\r\n"
    'raise SystemExit(9)\nstop("boom")\n#include <boom>\n??/'
)

_SHAPES = (
    "{a}*{x}",
    "{a}*{x}*{y}/({x} + {y} + {z})",
    "{a}*{x}*{y}^2/(1 + {b}*{y}^2)",
    "{a}*{x}^{b}*exp(-{y}/3)",
    "{a}*{x}*(1 + cos(2*t)/2)*sqrt(1 + {z})",
    "{a}*{x}*piecewise({b}, t < 1, 1/7, {y} > 1/2 & t < 9, log(1 + {z}))",
    "{x}*min({a}, {b}*{y}, 2) + {x}*max(0, {z} - {b})*abs({y} - 1)",
    "{x}*(1 - exp(-{a}*{y}))/(1 + {z})^(3/2)",
)


def random_model(seed):
    """With every shape of rate. Seeds 0 to 3 share out all the names, and so do 4 to 7."""
    generator, names = random.Random(seed), NAMES.copy()
    random.Random(seed // 4).shuffle(names)
    names = names[seed % 4 :: 4]
    classes, parameters = names[:5], names[5:]
    lines = [f"-> {classes[0]} @ {' + '.join(f'{p}/20' for p in parameters)}"]
    for k, shape in enumerate(_SHAPES):
        x = classes[k % 5]
        y, z = generator.sample([name for name in classes if name != x], 2)
        a, b = generator.sample(parameters, 2)
        product = generator.choice([y, f"2 {z}", f"{y} + {z}", ""] if k > 4 else [y])
        lines.append(f"{x} -> {product} @ {shape.format(x=x, y=y, z=z, a=a, b=b)}")
    lines.append(f"2 {classes[1]} -> {classes[1]} + {classes[2]} : {parameters[0]}")
    model = symepi.load(
        "\n".join(lines),
        values={p: round(generator.uniform(1, 1.5), 3) for p in parameters},
        initial={x: round(generator.uniform(0.2, 0.9), 3) for x in classes},
    )
    x, y = model.classes[:2]
    outputs = {"share": x / (x + y), "lambda": model.rate_parameters[0] * TIME}
    return replace(model, name=HOSTILE_TITLE, outputs=outputs)


def arguments(model, seed, t):
    """(t, x, chi, p), with a chi that is not symmetric, so that a slip of an index shows."""
    generator, n = np.random.default_rng(seed), len(model.classes)
    p = generator.uniform(0.5, 1.5, len(model.rate_parameters))
    return t, generator.uniform(0.1, 1.4, n), generator.normal(size=(n, n)), p


def reference(model, t, x, chi, p):
    """From the rates in 50 digits, with derivatives as central differences."""
    change = np.array([[r.change.get(c, 0) for r in model.reactions] for c in model.classes])
    symbols = (TIME, *model.classes, *model.rate_parameters)
    point = dict(zip(symbols, map(mp.mpf, (t, *x, *p)), strict=True))

    def rates(at):
        value = evaluator(at)
        return np.array([value(r.rate) for r in model.reactions])

    def slopes(variables):
        step = mp.mpf(10) ** -20
        columns = [
            (rates(point | {s: point[s] + step}) - rates(point | {s: point[s] - step})) / (2 * step)
            for s in variables
        ]
        return change @ np.array(columns, float).T

    with mp.workdps(50):
        w, jacobian = rates(point).astype(float), slopes(model.classes)
        by_parameters = slopes(model.rate_parameters)
        outputs = [float(evaluator(point)(sp.S.Zero + e)) for e in model.outputs.values()]
    diffusion = (change * w) @ change.T
    return {
        "rates": w,
        "drift": change @ w,
        "jacobian": jacobian,
        "diffusion": diffusion,
        "noise": change * np.sqrt(w),
        "parameter_derivatives": by_parameters,
        "outputs": np.array(outputs),
        "covariance_rate": jacobian @ chi + chi @ jacobian.T + diffusion,
    }


def assert_agree(found, expected):
    assert found, "nothing was compared"
    for name, value in found.items():
        value = np.asarray(value).reshape(expected[name].shape)
        np.testing.assert_allclose(value, expected[name], rtol=1e-10, atol=1e-13, err_msg=name)
