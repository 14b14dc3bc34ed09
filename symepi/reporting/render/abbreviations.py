"""Names for the parts that a long formula repeats. A name keeps its meaning through a document."""

from __future__ import annotations

from collections import Counter

import sympy as sp

from symepi.algebra.rational.tidy import size
from symepi.derivation.quantity import Formula
from symepi.notation.symbols import Label, Notation

#: Formulas up to this size read best as they are.
_SHORT = 24


def _is_nameable(part: sp.Basic) -> bool:
    """Sums, roots and functions. A product or a whole power would only hide the structure."""
    return bool(
        part.is_Add or isinstance(part, sp.Function) or (part.is_Pow and not part.exp.is_Integer)
    )


class Abbreviations:
    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        #: The author's own definitions, which need no introduction.
        self.own = {expr: name for name, expr in notation.definitions.items() if size(expr) > 1}
        self.known: dict[sp.Expr, sp.Symbol] = dict(self.own)
        self._letter = next(
            (x for x in ("kappa", "zeta", "Gamma", "Theta") if not notation.uses_letter(x)), "kappa"
        )
        self._count = 0

    def name(self, expr: sp.Expr) -> tuple[sp.Symbol, list[Formula]]:
        """The name of an expression, and its definition if the name is new."""
        if expr in self.known:
            return self.known[expr], []
        self._count += 1
        label: Label = self.notation.label(f"{self._letter}_{self._count}")
        self.known[expr] = label
        return label, [Formula(label, expr)]

    def shorten(self, formula: Formula) -> tuple[Formula, list[Formula]]:
        """The formula with its repeated parts named, and the definitions of the new names."""
        fresh: list[Formula] = []
        inner = {expr: name for expr, name in self.own.items() if expr not in formula.sides}
        formula = formula.replaced(inner) if inner else formula
        while formula.size > _SHORT:
            parts = [part for expr in formula.exprs for part in sp.preorder_traversal(expr)]
            counts = Counter(filter(_is_nameable, parts))
            savings = {
                p: (n - (p not in self.known)) * (size(p) - 1)
                for p, n in counts.items()
                if p not in formula.exprs
            }
            worth = [p for p in savings if savings[p] >= (1 if p in self.known else 3)]
            if not worth:
                break
            best = max(worth, key=lambda part: (savings[part], sp.default_sort_key(part)))
            label, definition = self.name(best)
            fresh += definition
            formula = formula.replaced({best: label})
        return formula, fresh
