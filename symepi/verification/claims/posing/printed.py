"""A number as it is printed: 5.09, 72(3), 0.80 ± 0.02 or 1.2e-3."""

from __future__ import annotations

import re
from dataclasses import dataclass
from decimal import Decimal

import sympy as sp

from symepi.verification.claims.problem import Goal

_DIGITS = r"\d{1,60}(?:\.\d{1,60})?|\.\d{1,60}"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<value>[-+]?(?:{_DIGITS}))"
    rf"(?:\((?P<last>{_DIGITS})\)|(?:±|\+/?-|\\pm)(?P<error>{_DIGITS}))?(?(open)\))"
    r"(?:(?:[eE]|[*×x]10\^\{?)(?P<power>[-+]?\d{1,2})\}?)?(?P<percent>\\?%)?"
)


@dataclass(frozen=True)
class PrintedNumber:
    value: sp.Rational
    #: Its stated error, or else half a unit of its last digit.
    error: sp.Rational


def printed_number(text: str) -> PrintedNumber | None:
    found = _NUMBER.fullmatch("".join(text.split()).replace("−", "-"))
    if not found:
        return None
    unit = sp.Integer(10) ** int(Decimal(found["value"]).as_tuple().exponent)
    error = unit / 2
    if stated := found["last"] or found["error"]:
        error = sp.Rational(stated) * (unit if found["last"] and "." not in stated else 1)
    scale = sp.Integer(10) ** (int(found["power"] or 0) - 2 * bool(found["percent"]))
    return PrintedNumber(sp.Rational(found["value"]) * scale, error * scale)


def number_goals(term: sp.Expr, number: PrintedNumber) -> list[Goal]:
    return [Goal(term, "=", number.value, error=number.error)]
