"""The symbols of names: letters that the model leaves free, and no symbol twice."""

from __future__ import annotations

import itertools

import sympy as sp

from symepi.notation.symbols import Label, Notation, name_to_latex

#: For each kind of name, the letters to choose from. The first that the model leaves free is taken.
_LETTERS = {
    "exit": ("q", "k", "Q"),
    "time": ("T", "tau", "L", "D", "Theta"),
    "chance": ("P", "Pi", "Y"),
    "link": ("m", "M", "ell"),
    "share": ("s", "u", "U"),
    "route": ("R",),
    "matrix": ("K", "M"),
    "weight": ("C", "W", "Z"),
    "entry": ("J", "Phi", "Psi"),
    "total": ("N", "M", "Z"),
    "force": ("lambda", "phi", "Phi"),
    "coefficient": ("a", "A", "b"),
    "factor": ("d", "n", "Gamma", "Delta"),
    "characteristic": ("c", "C", "Xi"),
    "right": ("w", "x", "xi"),
    "left": ("v", "r", "zeta"),
    "future": ("n", "G", "Y"),
    "turn": ("x", "xi", "zeta"),
    "free": ("A", "G", "Phi"),
    "scaled": ("B", "H", "Psi"),
    "outbreak": ("z", "y", "Upsilon"),
}


class Symbols:
    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self._taken: set[str] = set()
        self._letters: dict[str, str] = {}

    def label(self, kind: str, *indices: sp.Symbol | int | str) -> Label:
        """The letter of a kind of name, with subscripts."""
        if kind not in self._letters:
            free = (x for x in _LETTERS[kind] if not self.notation.uses_letter(x))
            unused = (x for x in free if x not in self._letters.values())
            self._letters[kind] = next(unused, _LETTERS[kind][0])
        stem = self._letters[kind]
        if not indices:
            return Label(stem)
        below = (self._subscript(index) for index in indices)
        text = "_".join([stem, *map(str, indices)])
        return Label(text, f"{name_to_latex(stem)}_{{{','.join(below)}}}")

    def _subscript(self, index: sp.Symbol | int | str) -> str:
        if isinstance(index, sp.Symbol):
            return self.notation.latex(index)
        return str(index) if str(index).isdigit() else rf"\mathrm{{{index}}}"

    def marked(self, symbol: sp.Symbol, mark: str, tex: str) -> Label:
        """A symbol with a superscript, which the text spells as in `S_star`."""
        base = self.notation.latex(symbol)
        base = f"{{{base}}}" if "^" in base else base
        return Label(f"{symbol.name}_{mark}", f"{base}^{{{tex}}}")

    def _is_free(self, label: Label) -> bool:
        return self.notation.is_free(label) and self._taken.isdisjoint((label.name, label.tex))

    def preferred(self, *labels: Label) -> Label:
        """The first of some labels that is still free."""
        return next(filter(self._is_free, labels), labels[-1])

    def _claimed(self, label: Label) -> Label:
        """The label; or if that is taken, the first free one of its numbered variants."""
        variants = (self.marked(label, f"v{k}", f"({k})") for k in itertools.count(2))
        free = next(filter(self._is_free, itertools.chain([label], variants)))
        self._taken |= {free.name, free.tex}
        return free
