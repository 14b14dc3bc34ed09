"""libsbml's trees of MathML as sympy expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symepi.algebra.functions import TABLE
from symepi.errors import InputError, Place
from symepi.formats import build, limits
from symepi.formats.sbml.document import Document, library
from symepi.model import TIME
from symepi.model.model import exact

_AVOGADRO = 602214179 * 10**15  # as the SBML specification fixes it
#: How COPASI marks a function that stands for something which MathML lacks.
_DERIVATIVE, _RANDOM = "wiki/Derivative", "sbml.org/annotations/distribution"


def _quotient(x: sp.Expr, y: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.floor(x / y), build.compare(sp.Ge, x / y, sp.S.Zero)),
                        (sp.ceiling(x / y), True))  # fmt: skip


_CONSTANTS = {
    "CONSTANT_E": sp.E, "CONSTANT_PI": sp.pi, "CONSTANT_TRUE": sp.true, "CONSTANT_FALSE": sp.false,
    "NAME_TIME": TIME, "NAME_AVOGADRO": sp.Integer(_AVOGADRO),
}  # fmt: skip
_FUNCTIONS = {f.spelt("mathml").upper(): f for f in TABLE if f.spelt("mathml")}
_BINARY: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "MINUS": lambda x, y: x - y,
    "DIVIDE": lambda x, y: x / y,
    "LOG": lambda base, x: sp.log(x) / sp.log(base),
    "QUOTIENT": _quotient,
    "REM": lambda x, y: x - y * _quotient(x, y),
}
_VARIADIC = {"PLUS": sp.Add, "TIMES": sp.Mul, "MIN": sp.Min, "MAX": sp.Max}
_RELATIONS = {"EQ": sp.Eq, "NEQ": sp.Ne, "GT": sp.Gt, "GEQ": sp.Ge, "LT": sp.Lt, "LEQ": sp.Le}
_LOGIC = {"AND": sp.And, "OR": sp.Or, "XOR": sp.Xor, "NOT": sp.Not, "IMPLIES": sp.Implies}


@cache
def _kinds() -> dict[int, str]:
    libsbml = library()
    names = (name for name in dir(libsbml) if name.startswith("AST_") and "TYPECODE" not in name)
    return {getattr(libsbml, name): name.removeprefix("AST_") for name in names}


def kind_of(node: Any) -> str:
    kind = _kinds().get(node.getType(), "UNKNOWN")
    return kind.removeprefix("FUNCTION_").removeprefix("RELATIONAL_").removeprefix("LOGICAL_")


def _is_condition(value: sp.Basic) -> bool:
    return isinstance(value, (sp.Rel, BooleanFunction, BooleanAtom))


def as_number(value: sp.Basic) -> sp.Expr:
    return build.indicator(value) if _is_condition(value) else value


def as_condition(value: sp.Basic) -> sp.Basic:
    return value if _is_condition(value) else build.compare(sp.Ne, value, sp.S.Zero)


@dataclass(frozen=True)
class Scope:
    """What the names in one formula mean."""

    meaning: Callable[[str, Place], sp.Expr]
    rate_of: Callable[[str, Place], sp.Expr]
    place: Place
    #: Local parameters, or the arguments of a function.
    local: Mapping[str, sp.Basic]
    calls: tuple[str, ...] = ()


class Maths:
    def __init__(self, document: Document) -> None:
        self._called: dict[tuple[object, ...], sp.Basic] = {}
        self.functions = {f.getId(): f for f in document.model.getListOfFunctionDefinitions()}

    def read(self, node: Any, scope: Scope) -> sp.Basic:
        kind = kind_of(node)
        if kind == "NAME":
            name = node.getName()
            return scope.local[name] if name in scope.local else scope.meaning(name, scope.place)
        if kind == "UNKNOWN":
            raise InputError("a formula is empty", "Give it one.", scope.place)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node, kind, scope.place)
        children = _operands(node, kind)
        if kind == "RATE_OF" or (kind == "FUNCTION" and self._is_marked(node, _DERIVATIVE)):
            return self._rate_of(children, scope)
        args = [self.read(child, scope) for child in children]
        if kind == "FUNCTION":
            return self._call(node, args, scope)
        value = _apply(kind, args, scope.place)
        if value is None:
            cause = f'the MathML function "{node.getName() or kind.lower()}" is not supported'
            fix = "Replace a delay by a chain of stages." if kind == "DELAY" else "Do without it."
            raise InputError(f"{cause} with {len(args)} arguments" if kind in _BINARY else cause,
                             fix, scope.place)  # fmt: skip
        return value if _is_condition(value) else build.checked(value, scope.place)

    def _is_marked(self, call: Any, mark: str) -> bool:
        function = self.functions.get(call.getName())
        return function is not None and mark in function.getAnnotationString()

    def _rate_of(self, children: list[Any], scope: Scope) -> sp.Expr:
        if len(children) != 1 or kind_of(children[0]) != "NAME" or scope.calls:
            cause = "rateOf is supported only of a plain name, outside function definitions"
            raise InputError(cause, "Write the rate out.", scope.place)
        name = children[0].getName()
        return sp.S.Zero if name in scope.local else scope.rate_of(name, scope.place)

    def _call(self, node: Any, args: list[sp.Basic], scope: Scope) -> sp.Basic:
        name = node.getName()
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f'the function "{name}" is not defined', "Define it.", scope.place)
        if self._is_marked(node, _RANDOM):
            cause = f'the random function "{name}" is not supported'
            raise InputError(cause, "Give a number in its place.", scope.place)
        if name in scope.calls:
            raise InputError(f'the function "{name}" calls itself', "SBML forbids it.", scope.place)
        build.check_depth(len(scope.calls), scope.place)
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            cause = f'the function "{name}" takes {len(names)} arguments, not {len(args)}'
            raise InputError(cause, "Correct the call.", scope.place)
        if (name, *args) not in self._called:
            bound = dict(zip(names, args, strict=True))
            inner = replace(scope, local=bound, calls=(*scope.calls, name))
            self._called[name, *args] = self.read(function.getBody(), inner)
        return self._called[name, *args]


def _operands(node: Any, kind: str) -> list[Any]:
    """The children. libsbml stores a long sum or product as a chain, which is laid flat."""
    found, stack = [], [node]
    while stack:
        current = stack.pop()
        if current is node or (kind in ("PLUS", "TIMES") and kind_of(current) == kind):
            stack += map(current.getChild, reversed(range(current.getNumChildren())))
        else:
            found.append(current)
    return found


def _number(node: Any, kind: str, place: Place) -> sp.Expr:
    if kind == "INTEGER":
        return sp.Integer(node.getInteger())
    if kind == "RATIONAL":
        return build.checked(sp.Integer(node.getNumerator()) / node.getDenominator(), place)
    mantissa = node.getMantissa() if kind == "REAL_E" else node.getReal()
    exponent = node.getExponent() if kind == "REAL_E" else 0
    if not math.isfinite(mantissa) or abs(exponent) > limits.DIGITS:
        cause = "a number that is infinite, NaN or out of range is not supported"
        raise InputError(cause, "Write a finite number.", place)
    return exact(mantissa, "a number", place) * sp.Integer(10) ** exponent


def _apply(kind: str, args: list[sp.Basic], place: Place) -> sp.Basic | None:
    if kind in _LOGIC and len(args) == {"NOT": 1, "IMPLIES": 2}.get(kind, len(args)):
        joined = _LOGIC[kind](*map(as_condition, args))
        return joined if kind in ("AND", "OR") else sp.to_nnf(joined, simplify=False)
    if kind == "PIECEWISE" and args:
        conditions = [*map(as_condition, args[1::2]), sp.true]
        if all(map(_is_condition, args[::2])) and len(args) % 2:
            return as_condition(_apply(kind, [as_number(arg) for arg in args], place))
        return sp.Piecewise(*zip(map(as_number, args[::2]), conditions, strict=False))
    numbers = [as_number(arg) for arg in args]
    if kind in _RELATIONS:
        return sp.And(*(build.compare(_RELATIONS[kind], *pair) for pair in pairwise(numbers)))
    if kind in _VARIADIC:
        return _VARIADIC[kind](*numbers)
    if len(numbers) == 1:
        return _unary(kind, numbers[0], place)
    if len(numbers) != 2:
        return None
    if kind in ("POWER", "ROOT"):
        base, exponent = numbers if kind == "POWER" else (numbers[1], 1 / numbers[0])
        return build.power(base, build.checked(exponent, place), place)
    if kind in _BINARY and numbers[1] == 0 and kind != "MINUS":
        raise InputError("a formula divides by zero", "Correct it.", place)
    return _BINARY[kind](*numbers) if kind in _BINARY else None


def _unary(kind: str, x: sp.Expr, place: Place) -> sp.Expr | None:
    if kind in _FUNCTIONS:
        return build.applied(_FUNCTIONS[kind].build, [x], place)
    if kind == "FACTORIAL" and x.is_Integer and 0 <= x <= limits.EXPONENT:
        return sp.factorial(x)
    return {"MINUS": -x, "ROOT": sp.sqrt(x)}.get(kind)
