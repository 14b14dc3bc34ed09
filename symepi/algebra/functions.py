"""The one table of functions, which the readers, the evaluators and the printers all consult.

Roots are powers and cases are `Piecewise`, so they are part of each grammar, and not listed here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

Rule = Callable[..., sp.Expr]


@dataclass(frozen=True)
class Function:
    """A function and its names. One that is not given is `name`; an empty one means it has none."""

    kind: Any
    #: In the model file's syntax. Both it and LaTeX also read the `aliases`.
    name: str
    aliases: tuple[str, ...] = ()
    #: The least and the most arguments.
    arity: tuple[int, float] = (1, 1)
    #: Whether it is a command of LaTeX itself under the name `tex`, and needs no \operatorname.
    is_command: bool = False
    #: Its spellings in "tex", "mathml", "c" (and the languages like it), "numpy" and "mpmath".
    #: Arb's methods have mpmath's names.
    spellings: Mapping[str, str] = field(default_factory=dict)
    #: For an analytic function, a bound on its slope from its argument and its value, as arrays.
    slope: Callable[[Any, Any], Any] | None = None
    #: The whole number at which its value is a whole number too, and that value.
    exact: tuple[int, int] | None = None
    is_increasing: bool = False
    #: Whether it is real for every real argument, and has that argument's sign.
    keeps_sign: bool = False
    #: The same function in exponentials, logarithms, sines and cosines, for proofs.
    elementary: Rule | None = None
    #: If given, it is only a way of writing this, and is read and computed so.
    meaning: Rule | None = None

    def spelt(self, language: str) -> str:
        return self.spellings.get(language, self.name)

    def takes(self, count: int) -> bool:
        return self.arity[0] <= count <= self.arity[1]

    @property
    def build(self) -> Rule:
        """What a reader applies to the arguments."""
        return self.meaning or self.kind


def _trigonometric(kind: Any, **facts: Any) -> Function:
    """One of the circular and hyperbolic functions, or of their inverses."""
    name = kind.__name__
    if not name.startswith("a"):
        return Function(kind, name, is_command=name not in ("sech", "csch"), **facts)
    arc, area = f"arc{name[1:]}", f"ar{name[1:]}"
    aliases = (arc, area) if name.endswith("h") else (arc,)
    spellings = {"tex": aliases[-1], "mathml": arc, "numpy": arc}
    is_command = name in ("asin", "acos", "atan")
    return Function(kind, name, aliases, is_command=is_command, spellings=spellings, **facts)


def _inverse_root(square: Any) -> Any:
    return abs(square) ** -0.5


def _step(x: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    return sp.Piecewise((1, x > 0), (0, x < 0), (at_zero, True))


_ODD_AND_RISING: dict[str, Any] = {"exact": (0, 0), "is_increasing": True, "keeps_sign": True}
_MANY = (2, float("inf"))

TABLE = (
    Function(sp.exp, "exp", is_command=True, slope=lambda x, y: y, exact=(0, 1),
             is_increasing=True),
    Function(sp.log, "log", ("ln",), is_command=True, spellings={"tex": "ln", "mathml": "ln"},
             slope=lambda x, y: 1 / x, exact=(1, 0), is_increasing=True),
    _trigonometric(sp.sin, slope=lambda x, y: 1, exact=(0, 0)),
    _trigonometric(sp.cos, slope=lambda x, y: 1, exact=(0, 1)),
    _trigonometric(sp.tan, slope=lambda x, y: 1 + y * y, exact=(0, 0),
                   elementary=lambda x: sp.sin(x) / sp.cos(x)),
    _trigonometric(sp.sinh, slope=lambda x, y: 1 + abs(y), **_ODD_AND_RISING,
                   elementary=lambda x: (sp.exp(x) - sp.exp(-x)) / 2),
    _trigonometric(sp.cosh, slope=lambda x, y: y, exact=(0, 1),
                   elementary=lambda x: (sp.exp(x) + sp.exp(-x)) / 2),
    _trigonometric(sp.tanh, slope=lambda x, y: 1, **_ODD_AND_RISING,
                   elementary=lambda x: sp.sinh(x) / sp.cosh(x)),
    _trigonometric(sp.asin, slope=lambda x, y: _inverse_root(1 - x * x), exact=(0, 0),
                   is_increasing=True),
    _trigonometric(sp.acos, slope=lambda x, y: _inverse_root(1 - x * x), exact=(1, 0),
                   elementary=lambda x: sp.pi / 2 - sp.asin(x)),
    _trigonometric(sp.atan, slope=lambda x, y: 1 / (1 + x * x), **_ODD_AND_RISING),
    _trigonometric(sp.asinh, slope=lambda x, y: _inverse_root(1 + x * x), **_ODD_AND_RISING,
                   elementary=lambda x: sp.log(x + sp.sqrt(x**2 + 1))),
    _trigonometric(sp.acosh, slope=lambda x, y: _inverse_root(x * x - 1), exact=(1, 0),
                   is_increasing=True,
                   elementary=lambda x: sp.log(x + sp.sqrt(x + 1) * sp.sqrt(x - 1))),
    _trigonometric(sp.atanh, slope=lambda x, y: 1 / (1 - x * x), exact=(0, 0), is_increasing=True,
                   elementary=lambda x: (sp.log(1 + x) - sp.log(1 - x)) / 2),
    _trigonometric(sp.sec, meaning=lambda x: 1 / sp.cos(x)),
    _trigonometric(sp.csc, meaning=lambda x: 1 / sp.sin(x)),
    _trigonometric(sp.cot, meaning=lambda x: sp.cos(x) / sp.sin(x)),
    _trigonometric(sp.sech, meaning=lambda x: 1 / sp.cosh(x)),
    _trigonometric(sp.csch, meaning=lambda x: 1 / sp.sinh(x)),
    _trigonometric(sp.coth, meaning=lambda x: 1 / sp.tanh(x)),
    _trigonometric(sp.asec, meaning=lambda x: sp.acos(1 / x)),
    _trigonometric(sp.acsc, meaning=lambda x: sp.asin(1 / x)),
    _trigonometric(sp.acot, meaning=lambda x: sp.atan(1 / x)),
    _trigonometric(sp.asech, meaning=lambda x: sp.acosh(1 / x)),
    _trigonometric(sp.acsch, meaning=lambda x: sp.asinh(1 / x)),
    _trigonometric(sp.acoth, meaning=lambda x: sp.atanh(1 / x)),
    Function(sp.Abs, "abs", spellings={"mpmath": "fabs"}),
    Function(sp.sign, "sign", ("sgn",), spellings={"mathml": "", "c": ""}, is_increasing=True),
    Function(sp.floor, "floor", is_increasing=True),
    Function(sp.ceiling, "ceiling", ("ceil",), is_increasing=True,
             spellings={"c": "ceil", "numpy": "ceil", "mpmath": "ceil"}),
    Function(sp.Min, "min", arity=_MANY, is_command=True, spellings={"numpy": "minimum"},
             is_increasing=True),
    Function(sp.Max, "max", arity=_MANY, is_command=True, spellings={"numpy": "maximum"},
             is_increasing=True),
    Function(sp.Heaviside, "Heaviside", arity=(1, 2), spellings={"mathml": ""}, meaning=_step),
    Function(sp.Mod, "mod", arity=(2, 2), spellings={"mathml": ""},
             meaning=lambda x, y: x - y * sp.floor(x / y) if y != 0 else sp.nan),
    Function(sp.LambertW, "LambertW", arity=(1, 2), exact=(0, 0),
             spellings={"tex": "W", "mathml": "", "c": "", "numpy": "", "mpmath": "lambertw"}),
)  # fmt: skip

#: By sympy's class, as in `BY_KIND.get(type(expr))`.
BY_KIND = {function.kind: function for function in TABLE}
#: By every name that is read.
BY_NAME = {name: function for function in TABLE for name in (function.name, *function.aliases)}


def spellings(language: str) -> dict[str, str]:
    """From sympy's names to a language's, for the functions that are printed as calls in it."""
    own = (function for function in TABLE if function.spelt(language) and not function.meaning)
    return {function.kind.__name__: function.spelt(language) for function in own}


def written_out(expr: sp.Basic) -> sp.Expr | None:
    """What a function stands for, if it is only a way of writing something else."""
    function = BY_KIND.get(type(expr))
    return function.meaning(*expr.args) if function and function.meaning else None
