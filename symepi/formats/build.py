"""Building expressions within the limits on input, for every reader."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import sympy as sp

from symepi.algebra.rational.tidy import size
from symepi.errors import InputError, Place
from symepi.formats import limits

#: sympy unfolds cases inside a comparison into all their combinations. More than this are not.
_MOST_UNFOLDED = 2
_LARGEST_LOGARITHM = 2.3 * limits.DIGITS


def check_count(count: int, limit: int, what: str, source: str) -> None:
    if count > limit:
        cause = f"{count:,} {what} are over the limit of {limit:,}"
        raise InputError(cause, "Use a smaller model.", Place(source))


def check_depth(depth: int, place: Place) -> None:
    if depth > limits.NESTING:
        cause = f"the expression nests deeper than the limit of {limits.NESTING} levels"
        raise InputError(cause, "Write it with fewer brackets.", place)


def _check_exponent(exponent: float, place: Place) -> None:
    if exponent > limits.EXPONENT:
        cause = f"an exponent is over the limit of {limits.EXPONENT}"
        raise InputError(cause, "Use a smaller power.", place)


@lru_cache(maxsize=1 << 16)
def _depth_and_power(expr: sp.Basic) -> tuple[int, float]:
    """How deep an expression nests, and its largest product of nested numerical exponents."""
    if not expr.args:
        return 0, 1
    depths, powers = zip(*map(_depth_and_power, expr.args), strict=True)
    own = max(1, abs(expr.exp)) if expr.is_Pow and expr.exp.is_Rational else 1
    return max(depths) + (not expr.is_Mul), own * max(powers)


@lru_cache(maxsize=1 << 16)
def _is_infinite(expr: sp.Basic) -> bool:
    return expr in (sp.zoo, sp.oo, -sp.oo, sp.nan) or any(map(_is_infinite, expr.args))


def checked(expr: sp.Expr, place: Place) -> sp.Expr:
    """The expression, unless it is past a limit or is no real number."""
    nesting, exponent = _depth_and_power(expr)
    check_depth(nesting, place)
    _check_exponent(exponent, place)
    number = expr.as_coeff_Mul()[0]
    digits = max(abs(number.p), number.q).bit_length() // 4 if number.is_Rational else 0
    if size(expr) > limits.EXPRESSION_SIZE or digits > 2 * limits.DIGITS:
        cause = f"the expression passes the limit of {limits.EXPRESSION_SIZE:,} symbols"
        raise InputError(f"{cause} or {limits.DIGITS} digits", "Simplify it.", place)
    if (expr.is_number and not expr.is_real) or _is_infinite(expr):
        fix = "Look for a division by zero, or the root or logarithm of a negative number."
        raise InputError("this is not a finite real number", fix, place)
    return expr


def power(base: sp.Expr, exponent: sp.Expr, place: Place) -> sp.Expr:
    if exponent.is_number:
        _check_exponent(abs(exponent), place)
    return base**exponent


def applied(function: Callable[..., sp.Basic], args: Sequence[sp.Expr], place: Place) -> sp.Basic:
    """`function(*args)`, unless that would be a number past the limit on digits."""
    for term in sp.Add.make_args(args[0]) if function in (sp.exp, sp.sinh, sp.cosh) else ():
        if (
            term.is_number
            and abs(term) > _LARGEST_LOGARITHM
            and (term == args[0] or term.has(sp.log))
        ):
            cause = f"an exponential is over the limit of {limits.DIGITS} digits"
            raise InputError(cause, "Rescale the units.", place)
    return function(*args)


def substitute(expr: sp.Basic, rules: Mapping[sp.Symbol, sp.Expr], place: Place) -> sp.Basic:
    """`xreplace`, within the limits at every step."""
    if expr.free_symbols.isdisjoint(rules):
        return expr
    if expr.is_Symbol:
        return rules[expr]
    if isinstance(expr, sp.Piecewise):  # a branch that is not taken may be undefined
        cases = [(value, substitute(where, rules, place)) for value, where in expr.args]
        taken = sp.Piecewise(*cases)
        if not isinstance(taken, sp.Piecewise):
            return substitute(checked(taken, place), rules, place)
        return sp.Piecewise(*((substitute(v, rules, place), where) for v, where in taken.args))
    args = [substitute(arg, rules, place) for arg in expr.args]
    rebuilt = power(args[0], args[1], place) if expr.is_Pow else applied(expr.func, args, place)
    return checked(rebuilt, place) if isinstance(rebuilt, sp.Expr) else rebuilt


def indicator(condition: sp.Basic) -> sp.Expr:
    """1 where the condition holds, and 0 elsewhere."""
    return sp.Piecewise((1, condition), (0, True))


def compare(relation: Callable[..., sp.Basic], left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """`relation(left, right)`, in a form that can be the condition of a further case."""
    if len(left.atoms(sp.Piecewise) | right.atoms(sp.Piecewise)) > _MOST_UNFOLDED:
        left, right = (side.replace(sp.Piecewise, _without_cases) for side in (left, right))
    return relation(left, right)


def _without_cases(*cases: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    total = sp.S.Zero
    for value, condition in reversed(cases):
        holds = _truth(condition)
        total = holds * value + (1 - holds) * total
    return total


def _truth(condition: sp.Basic) -> sp.Expr:
    """`indicator`, in arithmetic."""
    if condition in (sp.true, sp.false):
        return sp.Integer(bool(condition))
    if isinstance(condition, sp.And):
        return sp.Mul(*map(_truth, condition.args))
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _truth(part) for part in condition.args))
    if not condition.is_Relational:
        return _truth(condition.to_nnf(simplify=False))
    if condition.rel_op in ("==", "!="):
        differs = sp.sign(condition.lhs - condition.rhs) ** 2
        return differs if condition.rel_op == "!=" else 1 - differs
    rounding = sp.floor if condition.rel_op in ("<", ">") else sp.ceiling
    return rounding((sp.sign(condition.gts - condition.lts) + 1) / 2, evaluate=False)
