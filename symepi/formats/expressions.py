"""The expression language: a small grammar, and sympy objects built from it node by node.

No text ever reaches `eval` or sympy's own parsers, and every name is a plain symbol.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache, lru_cache
from itertools import pairwise

import sympy as sp
from lark import Lark, Token, Tree, UnexpectedInput

from symepi.algebra.functions import BY_NAME
from symepi.errors import InputError, Place, suggest
from symepi.formats import build, limits
from symepi.model.names import NAME, SUPERSCRIPTS, normal
from symepi.notation.printing import PI_DIGITS

_GRAMMAR = rf"""
?start: either
?either: both ("|" both)*
?both: relation ("&" relation)*
?relation: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power | NUMBER named_power -> scaled
?power: atom | atom _POWER signed | atom RAISED
?named_power: named | named _POWER signed -> power | named RAISED -> power
?atom: NUMBER | named | "(" either ")" -> group
?named: NAME | NAME "(" either ("," either)* ")" -> call
_POWER.2: "^" | "**"
RAISED: /⁻?[{SUPERSCRIPTS}]+/
SIGN: "+" | "-"
TIMES: "*" | "/"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">" | "=" | "≤" | "≥" | "≠"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /{NAME}/
%ignore /[ \t\n]+/
"""

#: What pasting from a PDF brings. One character for one, so that columns stay right.
TYPOGRAPHY = str.maketrans("−–—‐‑·⋅∙×∗÷∕⁄", "-----*****///")

_RELATIONS = {
    "<": sp.Lt, "<=": sp.Le, "≤": sp.Le, ">": sp.Gt, ">=": sp.Ge, "≥": sp.Ge,
    "=": sp.Eq, "==": sp.Eq, "!=": sp.Ne, "≠": sp.Ne,
}  # fmt: skip
#: What is written as a function, and is a power or cases inside.
_UNARY: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "sqrt": sp.sqrt,
    "step": lambda x: build.indicator(build.compare(sp.Ge, x, sp.S.Zero)),
}
FUNCTIONS = (*BY_NAME, *_UNARY, "piecewise")

#: Gives the meaning of a name that stands at a place.
Resolver = Callable[[str, Place], sp.Expr]
Functions = Mapping[str, Callable[[sp.Expr], sp.Expr]]


def plain(name: str, place: Place) -> sp.Expr:
    """The `Resolver` for which every name is a symbol."""
    return sp.Symbol(name)


def expanding(definitions: Mapping[sp.Symbol, sp.Expr]) -> Resolver:
    """The `Resolver` that puts each definition in place of its name."""
    return lambda name, place: definitions.get(sp.Symbol(name), sp.Symbol(name))


def parse_expression(
    text: str, place: Place, resolve: Resolver = plain, functions: Functions | None = None
) -> sp.Expr:
    """Read `text`, which starts at `place`, as an expression, with any further `functions`."""
    builder = _Builder(text, place, resolve)
    builder.unary |= functions or {}
    return builder.expression(builder.parse(), 0)


def parse_condition(text: str, place: Place, resolve: Resolver = plain) -> sp.Basic:
    """Read comparisons such as `0 < p <= 1`, joined by `&` and `|`."""
    builder = _Builder(text, place, resolve)
    return builder.condition(builder.parse(), 0)


def symbol_name(text: str, place: Place) -> str:
    """`text` in normal form, if it is a name."""
    if not re.fullmatch(NAME, text) or not re.fullmatch(NAME, normal(text)):
        fix = "A name has letters, digits and underscores, and starts with a letter."
        raise InputError(f'"{text[:40]}" is not a name', fix, place)
    if len(text) > limits.NAME_LENGTH:
        raise InputError(f"a name has over {limits.NAME_LENGTH} characters", "Shorten it.", place)
    return normal(text)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


Node = Tree[Token] | Token


@lru_cache(maxsize=256)
def _tree(text: str) -> Node:
    return _parser().parse(text)


class _Builder:
    def __init__(self, text: str, place: Place, resolve: Resolver) -> None:
        self.text, self.resolve = text.translate(TYPOGRAPHY), resolve
        self.unary = dict(_UNARY)
        self.place = place if place.text else Place(place.source, place.line, text, 0)

    def at(self, node: Node | int) -> Place:
        while isinstance(node, Tree):
            node = node.children[0]
        offset = node if isinstance(node, int) else node.start_pos or 0
        return self.place.at((self.place.column or 0) + offset)

    def parse(self) -> Node:
        try:
            return _tree(self.text)
        except UnexpectedInput as error:
            token = getattr(error, "token", None)
            if token is not None and token.type == "$END":
                fix = "Complete it, and close every bracket."
                raise InputError(
                    "the expression ends too soon", fix, self.at(len(self.text))
                ) from None
            position = error.pos_in_stream or 0
            found = str(token or self.text[position])
            fix = "Expressions have names, numbers, round brackets and + - * / ^."
            if found[0].isalnum() or found == "(":
                fix = 'Write a product with "*", as in b*S*I.'
            elif found == ",":
                fix = "Write decimals with a point, as in 0.5."
            raise InputError(f'unexpected "{found[:40]}"', fix, self.at(position)) from None

    def condition(self, node: Node, depth: int) -> sp.Basic:
        build.check_depth(depth, self.at(node))
        if isinstance(node, Tree) and node.data in ("either", "both", "group"):
            parts = [self.condition(child, depth + 1) for child in node.children]
            return sp.Or(*parts) if node.data == "either" else sp.And(*parts)
        if not isinstance(node, Tree) or node.data != "relation":
            raise InputError("this is no condition", "Compare two things: p < 1", self.at(node))
        sides = [self.expression(child, depth) for child in node.children[::2]]
        links = zip(node.children[1::2], pairwise(sides), strict=True)
        return sp.And(*(build.compare(_RELATIONS[str(sign)], *pair) for sign, pair in links))

    def expression(self, node: Node, depth: int) -> sp.Expr:
        place = self.at(node)
        build.check_depth(depth, place)
        expr = self.leaf(node) if isinstance(node, Token) else self.branch(node, depth)
        return build.checked(expr, place)

    def leaf(self, token: Token) -> sp.Expr:
        if token.type == "NAME":
            return self.resolve(symbol_name(token, self.at(token)), self.at(token))
        if token == PI_DIGITS:
            return sp.pi
        digits = normal(token).translate(TYPOGRAPHY)
        mantissa, _, power = digits.lower().partition("e")
        if len(mantissa) > limits.DIGITS or len(power) > 5 or abs(int(power or 0)) > limits.DIGITS:
            cause = f"a number is over the limit of {limits.DIGITS} digits"
            raise InputError(cause, "Rescale the units.", self.at(token))
        return sp.Rational(*Decimal(digits).as_integer_ratio())

    def branch(self, node: Tree[Token], depth: int) -> sp.Expr:
        kind, children = node.data, node.children
        if kind in ("sum", "product"):
            parts = self.leading(children[0], depth, apart=kind == "product")
            for sign, child in zip(children[1::2], children[2::2], strict=True):
                part = self.expression(child, depth)
                if sign == "/":
                    self.refuse_scaled(child)
                    if part == 0:
                        raise InputError("this divides by zero", "Correct it.", self.at(child))
                parts.append(-part if sign == "-" else 1 / part if sign == "/" else part)
            return sp.Add(*parts) if kind == "sum" else sp.Mul(*parts)
        if kind == "signed":
            return self.expression(children[1], depth + 1) * (-1 if children[0] == "-" else 1)
        if kind == "call":
            return self.call(children[0], children[1:], depth + 1)
        if kind in ("group", "scaled"):
            return sp.Mul(*(self.expression(child, depth + 1) for child in children))
        if kind == "power":
            self.refuse_scaled(children[1])
            base, exponent = (self.expression(child, depth + 1) for child in children)
            return build.power(base, exponent, self.at(children[1]))
        fix = "For a rate that switches, write step(t - 5) or piecewise(a, t < 5, b)."
        raise InputError("a condition stands where a number should", fix, self.at(node))

    def leading(self, node: Node, depth: int, *, apart: bool) -> list[sp.Expr]:
        """The first operand. In a product its sign stays apart, so -(a - b)*x keeps a - b."""
        if apart and isinstance(node, Tree) and node.data == "signed":
            sign = sp.Integer(-1 if node.children[0] == "-" else 1)
            return [sign, self.expression(node.children[1], depth + 1)]
        return [self.expression(node, depth)]

    def refuse_scaled(self, node: Node) -> None:
        while isinstance(node, Tree) and node.data == "signed":
            node = node.children[1]
        if isinstance(node, Tree) and node.data == "scaled":
            fix = "Use brackets: 1/(2*x) or (1/2)*x."
            raise InputError('a product without "*" is ambiguous here', fix, self.at(node))

    def call(self, name: Node, args: list[Node], depth: int) -> sp.Expr:
        if name not in (*FUNCTIONS, *self.unary):
            fix = f"For a product write {name}*(...). {suggest(str(name), FUNCTIONS, 'functions')}"
            raise InputError(f'"{name}" is not a function', fix, self.at(name))
        if name == "piecewise" and len(args) % 2:
            values = [self.expression(arg, depth) for arg in args[::2]]
            conditions = [self.condition(arg, depth) for arg in args[1::2]]
            return sp.Piecewise(*zip(values, [*conditions, True], strict=True))
        if name in self.unary and len(args) == 1:
            argument = self.expression(args[0], depth)
            return build.applied(self.unary[str(name)], [argument], self.at(name))
        if (known := BY_NAME.get(str(name))) and known.takes(len(args)):
            arguments = [self.expression(arg, depth) for arg in args]
            return build.applied(known.build, arguments, self.at(name))
        fix = (
            "The forms are exp(x), min(x, y, ...) and piecewise(value, condition, ..., otherwise)."
        )
        raise InputError(f"{name} does not take {len(args)} arguments", fix, self.at(name))
