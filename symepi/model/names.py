"""The spelling of names: Greek letters, and finding the symbol that a user means."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from functools import cached_property

import sympy as sp

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
#: A name: letters, digits and underscores, not starting with a digit.
NAME = rf"[^\W\d{SUPERSCRIPTS}¼-¾⅐-⅞][^\W{SUPERSCRIPTS}¼-¾⅐-⅞]*"

_LOWER = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "omicron",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
]
#: Each Greek letter's name.
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LOWER, strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}


def normal(name: str) -> str:
    """One spelling for look-alikes: the micro sign is μ, italic 𝛽 is β, a subscript ₁ is 1."""
    return unicodedata.normalize("NFKC", str(name))


def spelt_out(name: str) -> str:
    """The name with its Greek letters written in Latin ones: β_h is beta_h."""
    return "".join(GREEK.get(letter, letter) for letter in normal(name))


class Names:
    """Some symbols, by name. `beta` also finds β, and β finds `beta`, if nothing else fits."""

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        self.known = {symbol.name: symbol for symbol in symbols}

    @cached_property
    def _alike(self) -> dict[str, list[sp.Symbol]]:
        alike: dict[str, list[sp.Symbol]] = {}
        for name, symbol in self.known.items():
            alike.setdefault(spelt_out(name), []).append(symbol)
        return alike

    def find(self, name: str) -> sp.Symbol | None:
        if normal(name) in self.known:
            return self.known[normal(name)]
        alike = self._alike.get(spelt_out(name), [])
        return alike[0] if len(alike) == 1 else None


def find(name: str, symbols: Iterable[sp.Symbol]) -> sp.Symbol | None:
    """The symbol with this name. For many look-ups, keep a `Names`."""
    return Names(symbols).find(name)
