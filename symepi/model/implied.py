"""What rates imply about their parameters: a factor 1 - p cannot be negative."""

from __future__ import annotations

from collections.abc import Iterator, Set

import sympy as sp

from symepi.algebra.rational.tidy import inequality
from symepi.algebra.signs.region import Region


def implied(rate: sp.Expr, parameters: Set[sp.Symbol], region: Region) -> Iterator[sp.Basic]:
    """The conditions that the factors of a rate put on the parameters."""
    pieces = sp.Mul.make_args(rate)
    if not any(piece.is_Add for piece in pieces):
        return
    undecided = [piece for piece in pieces if region.sign(piece) != 1]
    for piece in undecided:
        if not piece.is_Add:
            continue
        if piece.free_symbols <= parameters:
            if region.sign(piece) is None and (len(undecided) == 1 or _is_complement(piece)):
                yield inequality(piece, strict=False)
        else:  # a sum of routes: only a complement is safe to read as a probability
            for term in piece.args:
                for part in sp.Mul.make_args(term):
                    if part.free_symbols <= parameters and _is_complement(part):
                        yield inequality(part, strict=False)


def _is_complement(expr: sp.Expr) -> bool:
    constant, rest = expr.as_coeff_Add()
    return bool(constant == 1 and rest != 0 and Region().sign(rest) == -1)
