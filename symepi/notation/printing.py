"""Expressions as text in the model file's syntax, and as LaTeX.

One layout serves both: constants before classes, positive terms first, one fraction bar.
sympy's printers sort by name, and would write b S I as I S b.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.functions import TABLE
from symepi.algebra.rational.tidy import atoms
from symepi.notation.symbols import Label, Notation

_SIGNS = {"==": "=", "<=": r"\le", ">=": r"\ge", "!=": r"\ne"}
_FUNCTIONS = {function.kind.__name__: function for function in TABLE}
#: In the model file's syntax pi is a name like any other, so these digits stand for the number.
PI_DIGITS = "3.14159265358979323846"


def is_negative(term: sp.Expr) -> bool:
    """Whether a term is printed with a minus sign in front."""
    return not term.is_Add and _oriented(term)[0]


@lru_cache(maxsize=1 << 14)
def _oriented(product: sp.Expr) -> tuple[bool, tuple[sp.Expr, ...]]:
    """The sign and the other factors, with -a - b turned to a + b, and -(p - 1) to 1 - p."""
    number, rest = product.as_coeff_Mul()
    negative, factors = bool(number.is_negative), []
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if base.is_Add and power in (1, -1):
            backwards = all(term.as_coeff_Mul()[0].is_negative for term in base.args)
            if backwards or (number.is_negative and negative and base.as_coeff_Add()[0] == -1):
                negative, factor = not negative, (-base) ** power
        factors += [] if factor == 1 else [factor]
    return negative, tuple(factors)


class TextPrinter:
    """Prints in the syntax that `expressions.py` reads."""

    times, comma, pi = "*", ", ", "π"

    def __init__(self, notation: Notation | None = None) -> None:
        self.notation = notation or Notation()
        self.rank = {x: i for i, x in enumerate(self.notation.classes)}
        self._sums: dict[sp.Basic, str] = {}

    def __call__(self, expr: sp.Basic) -> str:
        if not getattr(expr, "is_Add", False) or isinstance(expr, sp.MatrixBase):
            return self._print(expr)
        if expr not in self._sums:  # a formula built by substitution holds one sum many times
            self._sums[expr] = self._print(expr)
        spend(len(self._sums[expr]) / 10)
        return self._sums[expr]

    def _print(self, expr: sp.Basic) -> str:
        spend(10 + 15 * len(expr.args if isinstance(expr, sp.Basic) else ()))
        if isinstance(expr, sp.MatrixBase):
            return self.matrix([[self(entry) for entry in row] for row in expr.tolist()])
        if expr.is_Symbol:
            return self.symbol(expr)
        if expr.is_Relational:
            return f"{self(expr.lhs)} {self.relation(expr.rel_op)} {self(expr.rhs)}"
        if isinstance(expr, (sp.And, sp.Or)):
            parts = [self(a) if a.is_Relational else self.bracket(self(a)) for a in expr.args]
            return self.connective(isinstance(expr, sp.And)).join(parts)
        if isinstance(expr, sp.Not):
            return self(expr.to_nnf())
        if expr.is_Add:
            return self.sum(expr)
        if expr.is_Mul or expr.is_Rational or (_divides(expr)):
            return self.product(expr)
        if expr.is_Pow:
            return self.root(expr.base) if expr.exp == sp.S.Half else self.power(*expr.args)
        if isinstance(expr, sp.Piecewise):
            return self.cases(expr)
        if expr is sp.E:
            return self.function("exp", [sp.S.One])
        if expr.is_Function or isinstance(expr, (sp.Max, sp.Min)):
            return self.function(type(expr).__name__, expr.args)
        return self.other(expr)

    def ordered_terms(self, expr: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum in the order of printing."""
        terms = sp.Add.make_args(expr)
        counts = all(isinstance(term, Label) or term.is_Number for term in terms)  # n + 1
        return sorted(
            terms, key=lambda t: (is_negative(t), counts and t.is_Number, self._term_key(t))
        )

    def _term_key(self, term: sp.Expr) -> tuple[object, ...]:
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term.as_coeff_Mul()[1])]
        keys = sorted((self._factor_key(b), -e if e.is_Rational else 0) for b, e in powers)
        return tuple(keys)

    def _factor_key(self, base: sp.Expr) -> tuple[int, int, str]:
        if base.is_Symbol:
            group = base.place if isinstance(base, Label) else 3 if base in self.rank else 1
            return group, self.rank.get(base, 0), base.name.swapcase()
        if base.is_Rational:
            return 0, 0, str(base)
        varies = any(x in self.rank for x in atoms(base))
        first = min((x.name.swapcase() for x in atoms(base)), default="")
        return 4 if varies or not base.is_Add else 2, len(base.args), first

    def sum(self, expr: sp.Expr) -> str:
        below = _common_denominator(expr.args)
        if below != 1:
            return self.fraction([sp.Add(*(term * below for term in expr.args))], [below])
        first, *rest = self.ordered_terms(expr)
        return self(first) + "".join(map(self.signed, rest))

    def signed(self, term: sp.Expr) -> str:
        """A term with the sign that joins it to the one before."""
        text = self.factor(term)
        return f" - {text[1:]}" if text.startswith("-") else f" + {text}"

    def split(self, expr: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
        """Whether a product is negative, and its factors above and below the bar."""
        top, bottom = abs(expr.as_coeff_Mul()[0]).as_numer_denom()
        above, below = [top] * (top != 1), [bottom] * (bottom != 1)
        negative, pieces = _oriented(expr)
        for piece in sorted(pieces, key=lambda f: self._factor_key(f.as_base_exp()[0])):
            if _divides(piece):
                below.append(piece.base**-piece.exp)
            else:
                above.append(piece)
        return negative, above or [sp.S.One], below

    def product(self, expr: sp.Expr) -> str:
        negative, above, below = self.split(expr)
        decimal = _as_decimal(above[0], below[0]) if below else None
        if decimal:
            above, below = [Label(decimal, _decimal_latex(decimal)), *above[1:]], below[1:]
        body = self.fraction(above, below) if below else self.factors(above)
        return "-" + body if negative else body

    def factors(self, factors: Sequence[sp.Expr]) -> str:
        return self.times.join(map(self.factor, factors))

    def factor(self, expr: sp.Expr) -> str:
        if expr.is_Integer:
            return str(expr)
        text = self(expr)
        return self.bracket(text) if expr.is_Add or text.endswith("*") else text

    def tight(self, expr: sp.Expr) -> str:
        """As the base or exponent of a power."""
        bare = expr.is_Symbol or (expr.is_Integer and expr >= 0) or expr.is_Function
        return self.factor(expr) if bare else self.bracket(self(expr))

    def symbol(self, symbol: sp.Symbol) -> str:
        return self.notation.text(symbol)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def relation(self, sign: str) -> str:
        return "=" if sign == "==" else sign

    def connective(self, both: bool) -> str:
        return " & " if both else " | "

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        bottom = self.factors(below)
        grouped = len(below) > 1 or below[0].is_Mul
        return f"{self.factors(above)}/{self.bracket(bottom) if grouped else bottom}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return f"{self.tight(base)}^{self.tight(exponent)}"

    def root(self, radicand: sp.Expr) -> str:
        return f"sqrt({self(radicand)})"

    def function(self, name: str, args: Sequence[sp.Expr]) -> str:
        name = _FUNCTIONS[name].name if name in _FUNCTIONS else name
        return f"{name}({self.comma.join(map(self, args))})"

    def cases(self, expr: sp.Piecewise) -> str:
        parts = [part for case in expr.args for part in case if part is not sp.true]
        return self.function("piecewise", parts)

    def matrix(self, rows: list[list[str]]) -> str:
        return "[" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "]"

    def other(self, expr: sp.Basic) -> str:
        if expr.is_Float:
            return f"{float(expr):.6g}"
        return self.pi if expr is sp.pi else str(expr)


class LatexPrinter(TextPrinter):
    """Prints LaTeX that needs only amsmath."""

    def factors(self, factors: Sequence[sp.Expr]) -> str:
        printed = [self.factor(factor) for factor in factors]
        text = printed[0]
        for before, piece in zip(printed, printed[1:], strict=False):
            wordy = before.startswith(r"\math") or piece.startswith(r"\math")
            text += (r" \cdot " if piece[0].isdigit() else r" \, " if wordy else " ") + piece
        return text

    def symbol(self, symbol: sp.Symbol) -> str:
        return self.notation.latex(symbol)

    def bracket(self, text: str) -> str:
        tall = re.search(r"\\(frac|sqrt|left|begin)", text)
        return rf"\left({text}\right)" if tall else f"({text})"

    def relation(self, sign: str) -> str:
        return _SIGNS.get(sign, sign)

    def connective(self, both: bool) -> str:
        return r" \text{ and } " if both else r" \text{ or } "

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        top, bottom = (self(p[0]) if len(p) == 1 else self.factors(p) for p in (above, below))
        return rf"\frac{{{top}}}{{{bottom}}}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        shown = self.tight(base)
        if base.is_Function or (base.is_Symbol and re.search(r"\^|\\frac", shown)):
            shown = self.bracket(shown)
        return f"{shown}^{{{self(exponent)}}}"

    def root(self, radicand: sp.Expr) -> str:
        return rf"\sqrt{{{self(radicand)}}}"

    def function(self, name: str, args: Sequence[sp.Expr]) -> str:
        inside = self.comma.join(map(self, args))
        if name == "Abs":
            return rf"\left|{inside}\right|"
        if name == "LambertW":
            branch = self(args[1]) if len(args) > 1 else "0"
            return rf"\operatorname{{W}}_{{{branch}}}{self.bracket(self(args[0]))}"
        known = _FUNCTIONS.get(name)
        word = known.spelt("tex") if known else name
        head = f"\\{word}" if known and known.is_command else rf"\operatorname{{{word}}}"
        return head + self.bracket(inside)

    def cases(self, expr: sp.Piecewise) -> str:
        rows = (
            self(value) + " & " + (r"\text{otherwise}" if where is sp.true else self(where))
            for value, where in expr.args
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def matrix(self, rows: list[list[str]]) -> str:
        return r"\begin{pmatrix} " + r" \\ ".join(map(" & ".join, rows)) + r" \end{pmatrix}"

    def other(self, expr: sp.Basic) -> str:
        if expr.is_Float:
            return _decimal_latex(f"{float(expr):.6g}")
        return sp.latex(expr, symbol_names={s: self.symbol(s) for s in expr.atoms(sp.Symbol)})


def _common_denominator(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The number to put under a whole sum: one that all terms have, or the 2 under a root."""
    below = [term.as_coeff_Mul()[0].as_numer_denom()[1] for term in terms]
    if len(set(below)) == 1 and all(map(_is_whole, terms)):
        return below[0]
    rests = [term.as_coeff_Mul()[1] for term in terms]
    halved = (n == 2 and r.is_Pow and r.exp == sp.S.Half for n, r in zip(below, rests, strict=True))
    return sp.Integer(2 if any(halved) and set(below) <= {1, 2} else 1)


def _divides(factor: sp.Expr) -> bool:
    """Whether a factor goes below the bar."""
    return bool(factor.is_Pow and factor.exp.as_coeff_Mul()[0].is_negative)


def _is_whole(term: sp.Expr) -> bool:
    return not any(map(_divides, sp.Mul.make_args(term)))


def _as_decimal(top: sp.Expr, bottom: sp.Expr) -> str | None:
    """A fraction such as 4762/100000 as the decimal that its author will have typed."""
    if not (top.is_Integer and bottom.is_Integer and bottom >= 20):
        return None
    places = next((k for k in range(1, 25) if 10**k % bottom.p == 0), None)
    if places is None:
        return None
    return str(Decimal(f"{top.p * 10**places // bottom.p}e-{places}")).lower()


def _decimal_latex(number: str) -> str:
    mantissa, _, power = number.partition("e")
    return rf"{mantissa} \times 10^{{{int(power)}}}" if power else mantissa


def plain_printer(classes: Sequence[sp.Symbol] = ()) -> TextPrinter:
    """Prints the model file's syntax, under the names that the reactions use."""
    printer = TextPrinter()
    printer.pi = PI_DIGITS
    printer.rank = {x: i for i, x in enumerate(classes)}
    return printer


def to_text(expr: sp.Basic, classes: Sequence[sp.Symbol] = ()) -> str:
    return plain_printer(classes)(expr)


def to_latex(expr: sp.Basic, notation: Notation | None = None) -> str:
    """In LaTeX, under the printed names."""
    return LatexPrinter(notation)(expr)
