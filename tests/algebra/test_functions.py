"""Every function of the table, through every reader, evaluator and printer."""

import ctypes
import math
import shutil
import subprocess
from xml.etree.ElementTree import tostring

import numpy as np
import pytest
import scipy.special
import sympy as sp

import symepi
from symepi.algebra.functions import TABLE
from symepi.algebra.numeric import balls
from symepi.algebra.numeric.numbers import evaluate, in_floats
from symepi.algebra.numeric.precision import arb_precision
from symepi.algebra.rational.series import Expansion
from symepi.algebra.signs.region import Region
from symepi.codegen.compiled import bounds
from symepi.codegen.mathml import MathML
from symepi.codegen.python import PythonPrinter
from symepi.codegen.targets.c import C
from symepi.errors import InputError, Place
from symepi.formats.expressions import parse_expression
from symepi.formats.latex import Vocabulary, read_expression
from symepi.notation.printing import to_latex, to_text
from symepi.notation.symbols import Notation
from symepi.simulation.outputs import over_arrays

x, y = sp.symbols("x y")
X, Y = 0.375, 1.25
POINT = {x: sp.Rational(3, 8), y: sp.Rational(5, 4)}
#: The arguments of each function, and its value from Python's own library.
CASES = {
    **{name: ((x,), getattr(math, name)(X)) for name in
       ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh",
        "atanh"]},
    "acosh": ((y,), math.acosh(Y)),
    "sec": ((x,), 1 / math.cos(X)), "csc": ((x,), 1 / math.sin(X)), "cot": ((x,), 1 / math.tan(X)),
    "sech": ((x,), 1 / math.cosh(X)), "csch": ((x,), 1 / math.sinh(X)),
    "coth": ((x,), 1 / math.tanh(X)),
    "asec": ((y,), math.acos(0.8)), "acsc": ((y,), math.asin(0.8)), "acot": ((y,), math.atan(0.8)),
    "asech": ((x,), math.acosh(8 / 3)), "acsch": ((y,), math.asinh(0.8)),
    "acoth": ((y,), math.atanh(0.8)),
    "abs": ((x - y,), 0.875), "sign": ((x - y,), -1), "floor": ((x - y,), -1), "ceiling": ((y,), 2),
    "min": ((x, y), X), "max": ((x, y), Y), "Heaviside": ((y - x,), 1), "mod": ((y, x), 0.125),
    "LambertW": ((x,), scipy.special.lambertw(X).real),
}  # fmt: skip
every = pytest.mark.parametrize("function", TABLE, ids=lambda function: function.name)
CODED = [function for function in TABLE if function.name != "LambertW"]


def case(function):
    arguments, value = CASES[function.name]
    return function.kind(*arguments), pytest.approx(value, rel=1e-13)


def value_of(expr):
    return float(evaluate(expr, POINT))


def from_latex(text, names=("x", "y")):
    return read_expression(text, Place(""), Vocabulary(names))


@every
def test_each_evaluator_gives_its_value(function):
    expr, value = case(function)
    assert value_of(expr) == value
    assert in_floats([expr], [x, y])([X, Y])[0] == value
    with arb_precision(100):
        assert float(balls.shown(balls.acb(balls.Evaluator(POINT)(expr)), 20)) == value
    quick = bounds.Evaluator({x: np.float64(X), y: np.float64(Y)})(expr)
    assert (
        quick.value == value if function.slope else not quick.is_within(1) or quick.value == value
    )


@every
def test_what_is_printed_is_read_back(function):
    expr, value = case(function)
    for whole in (expr, 1 / (2 + expr) ** 2, y * expr**2):
        same = pytest.approx(value_of(whole), rel=1e-13)
        assert value_of(parse_expression(to_text(whole), Place(""))) == same
        assert value_of(from_latex(to_latex(whole))) == same
    inside = ", ".join(map(to_text, CASES[function.name][0]))
    for name in (function.name, *function.aliases):
        assert value_of(parse_expression(f"{name}({inside})", Place(""))) == value
        assert value_of(from_latex(rf"\operatorname{{{name}}}({inside})")) == value


@every
def test_its_name_is_a_plain_symbol_without_a_bracket(function):
    for name in (function.name, *function.aliases):
        symbol = sp.Symbol(name)
        model = symepi.load(f"S + I -> 2 I : b; I -> R : {name}")
        assert symbol in model.parameters
        assert from_latex(to_latex(symbol * (x + y)), ("x", "y", name)) == symbol * (x + y)


@pytest.mark.parametrize("function", [f for f in TABLE if f.slope], ids=lambda f: f.name)
def test_the_facts_on_a_smooth_function_are_true(function):
    (symbol,), value = CASES[function.name]
    at, h = float(POINT[symbol]), sp.Symbol("h")
    plain = getattr(math, function.name)
    slope = (plain(at + 1e-6) - plain(at - 1e-6)) / 2e-6
    assert abs(slope) <= abs(function.slope(at, value)) * (1 + 1e-8)
    assert slope > 0 or not function.is_increasing
    assert plain(function.exact[0]) == function.exact[1]
    assert not function.keeps_sign or plain(-3) < 0 < plain(3)
    series = Expansion(h, Region())(function.kind(POINT[symbol] + h))
    assert float(series.at(1)) == pytest.approx(slope, rel=1e-7)
    if function.elementary:
        assert value_of(function.elementary(symbol)) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("function", CODED, ids=lambda f: f.name)
def test_python_and_the_exact_simulator_compute_it(function):
    expr, value = case(function)
    assert over_arrays((expr,), (x, y))([np.float64(X), np.float64(Y)])[0] == value
    text = PythonPrinter({x: "x", y: "y"}).doprint(expr)
    assert eval(text, {"np": np, "x": X, "y": Y}) == value  # noqa: S307


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_c_computes_them_all(tmp_path):
    exprs, values = zip(*map(case, CODED), strict=True)
    lines = (f"out[{k}] = {C({x: 'x', y: 'y'}).doprint(e)};" for k, e in enumerate(exprs))
    code = f"#include <math.h>\nvoid f(double x, double y, double *out) {{{''.join(lines)}}}"
    library = tmp_path / "f.so"
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
    subprocess.run(command, input=code, text=True, check=True)
    out = (ctypes.c_double * len(exprs))()
    ctypes.CDLL(str(library)).f(ctypes.c_double(X), ctypes.c_double(Y), out)
    assert list(out) == list(values)


@pytest.mark.parametrize("function", CODED, ids=lambda f: f.name)
def test_mathml_is_written_and_read(function):
    libsbml = pytest.importorskip("libsbml")
    from symepi.formats.sbml.maths import Maths, Scope

    expr, value = case(function)
    scope = Scope(None, None, Place(""), {"x": x, "y": y})
    texts = [tostring(MathML({x: "x", y: "y"}, Notation())(expr), encoding="unicode")]
    if tag := function.spelt("mathml"):
        inside = "".join(tostring(MathML({x: "x", y: "y"}, Notation()).node(a), encoding="unicode")
                         for a in expr.args)  # fmt: skip
        texts.append(
            texts[0][: texts[0].index(">") + 1] + f"<apply><{tag}/>{inside}</apply></math>"
        )
    for text in texts:
        node = libsbml.readMathMLFromString(text)
        assert value_of(Maths.__new__(Maths).read(node, scope)) == value


def test_lamberts_function_is_refused_in_code():
    with pytest.raises(InputError, match="LambertW cannot be written for Python"):
        PythonPrinter({x: "x"}).doprint(sp.LambertW(x))


@pytest.mark.parametrize(
    ("text", "expr"),
    [
        (r"\arctan x", sp.atan(x)), (r"\arcsin\left(\frac{x}{y}\right)", sp.asin(x / y)),
        (r"\arccos^2(x)", sp.acos(x) ** 2), (r"\mathrm{arcsinh}(x)", sp.asinh(x)),
        (r"\text{artanh}(x)", sp.atanh(x)), ("y arctan(x)", y * sp.atan(x)),
        (r"\coth x", 1 / sp.tanh(x)),
    ],
)  # fmt: skip
def test_the_spellings_of_papers_are_read(text, expr):
    assert from_latex(text) == expr


@pytest.mark.parametrize("text", ["mod(x, 0)", "coth(0)", "asec(0)", "atan(x, y)", "asin(2)"])
def test_a_call_without_a_value_is_a_clear_error(text):
    with pytest.raises(InputError):
        parse_expression(text, Place(""))


@pytest.mark.parametrize(
    ("quantity", "formula", "verdict"),
    [
        ("atan(R0)", "equals = 'atan(b/c)'", "proved"),
        ("atan(R0)", r"latex = '\arctan\frac{b}{c}'", "proved"),
        ("atan(R0)", "equals = 'atan(c/b)'", "refuted"),
        ("atan(R0)", "equals = 'asin(b/sqrt(b^2 + c^2))'", "supported"),
        ("atan(R0)", "equals = 'π/2 - atan(c/b)'", "supported"),
        ("asinh(R0)", "equals = 'log((b + sqrt(b^2 + c^2))/c)'", "proved"),
        ("asinh(R0)", "equals = 'log(2*b/c)'", "refuted"),
        ("atanh(1/(1 + R0))", "equals = 'log(1 + 2*c/b)/2'", "proved"),
        ("R0*atan(1)", f"equals = '{to_text(sp.pi / 4)}*b/c'", "proved"),
    ],
)
def test_claims_are_decided(quantity, formula, verdict, tmp_path):
    path = tmp_path / "claims.toml"
    path.write_text(f"model = 'sir'\n[[claim]]\nquantity = '{quantity}'\n{formula}\n", "utf-8")
    assert symepi.check(path)[0].verdict == verdict


@pytest.mark.parametrize(
    ("model", "name"),
    [("sir", "pair.drift.S.S"), ("sir", "chain.family_drift.H"), ("sisr", "chain.operator")],
)
def test_a_lattice_formula_in_its_own_notation_is_pasted_back(model, name, tmp_path):
    latex, path = symepi.derive(model, lattice="chain")[name].latex, tmp_path / "claims.toml"
    claim = f"[[claim]]\nlattice = 'chain'\nquantity = '{name}'\nlatex = '{latex}'\n"
    path.write_text(f"model = '{model}'\n{claim}")
    assert symepi.check(path)[0].verdict == "proved"
