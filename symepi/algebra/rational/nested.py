"""Long polynomials as nested sums of products, which are far shorter than their terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import sympy as sp

from symepi.algebra.rational.field import Field, Poly, Ratio, factors

_MOST_TRIED = 3  # variables to split by
_LONGEST_COMPARED = 24  # terms; a longer sum is split by its commonest variable


class Nester:
    """Horner's scheme in many variables, with every level factored.

    `is_negative` says which sums to turn round. It only decides how the result looks.
    """

    def __init__(self, field: Field, is_negative: Callable[[sp.Expr], bool]) -> None:
        self.field, self.is_negative = field, is_negative
        self._known: dict[str, sp.Expr] = {}
        self._shares = {i for i, g in enumerate(field.generators) if is_negative(g - 1)}

    def __call__(self, ratio: Ratio, part: Callable[[Poly], sp.Expr] | None = None) -> sp.Expr:
        """`part` writes each irreducible factor, if that is to be done in another way."""
        if not ratio:
            return sp.S.Zero
        (top, above), (bottom, below) = factors(ratio.num), factors(ratio.den)
        constant, pieces = top / bottom, []
        for poly, power in [*above, *((poly, -power) for poly, power in below)]:
            if len(poly) > 1 and self._is_backwards(poly):
                poly, constant = -poly, constant * (-1) ** abs(power)
            pieces.append((poly, power))
        for k, (poly, power) in enumerate(pieces):  # a sum of either sign takes up the minus
            if constant < 0 and power % 2 and _is_mixed(poly) and not self._is_backwards(-poly):
                pieces[k], constant = (-poly, power), -constant
        write = part or self.irreducible
        return sp.Mul(constant, *(write(poly) ** power for poly, power in pieces))

    def _is_backwards(self, poly: Poly) -> bool:
        if not _is_mixed(poly):
            return bool(poly.leading_coefficient() < 0)
        return self.is_negative(self.irreducible(poly))

    def irreducible(self, poly: Poly) -> sp.Expr:
        if poly.leading_coefficient() < 0:
            return sp.Add(*(-term for term in sp.Add.make_args(self.irreducible(-poly))))
        key = str(poly)
        if key not in self._known:
            parts = list(self._parts(poly)) if len(poly) > 2 else []
            if len(poly) <= _LONGEST_COMPARED and len(parts) > 1:
                parts.sort(key=lambda part: _cost(part) + _cost(poly - part))
            best = parts[0] if parts else None
            self._known[key] = (
                self.field.expanded(poly)
                if best is None
                else self(Ratio(best)) + self(Ratio(poly - best))
            )
        return self._known[key]

    def _parts(self, poly: Poly) -> Iterator[Poly]:
        """What is left where one variable is 0; or 1, if it is a share."""
        monomials = poly.monoms()
        counts = {i: sum(1 for powers in monomials if powers[i]) for i in self.field.used(poly)}
        common = sorted((i for i in counts if counts[i] > 1), key=lambda i: -counts[i])
        yield from (poly.subs({i: 0}) for i in common[:_MOST_TRIED])
        for i in (i for i in common if i in self._shares):
            if 0 < len(rest := poly.subs({i: 1})) <= len(poly) - counts[i]:
                yield rest


def _is_mixed(poly: Poly) -> bool:
    return len({c > 0 for c in poly.coeffs()}) > 1


def _cost(poly: Poly) -> float:
    """About how many symbols the factors show. A minus sign counts against them."""
    return sum(
        max(1, sum(map(bool, powers))) + 0.5 * (c < 0)
        for part, _ in poly.factor()[1]
        for powers, c in part.terms()
    )
