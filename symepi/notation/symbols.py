"""How symbols look in print: the user's names, and the labels that symepi adds to them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from anyascii import anyascii

from symepi.model import Model, Reaction
from symepi.model.names import GREEK, spelt_out

#: The Greek letters that TeX has a command for. The others look like Latin ones.
TEX_GREEK = frozenset(
    [name for name in GREEK.values() if name.islower() and name != "omicron"]
    + [
        "Gamma",
        "Delta",
        "Theta",
        "Lambda",
        "Xi",
        "Pi",
        "Sigma",
        "Upsilon",
        "Phi",
        "Psi",
        "Omega",
        "varepsilon",
        "varphi",
        "ell",
    ]
)
_GREEK_STEM = re.compile(f"({'|'.join(sorted(TEX_GREEK))})([A-Z0-9].*)")


class Label(sp.Symbol):
    """A symbol of symepi's own, with its LaTeX. It never equals a user's symbol of that name.

    The LaTeX is trusted: build it from `Notation.latex`, never from a user's raw text.
    """

    __slots__ = ("tex",)
    tex: str
    #: Where it stands in a product: 1 is with the parameters, and 3 with the classes.
    place = 5

    def __new__(cls, text: str, tex: str | None = None) -> Label:
        label = sp.Symbol.__xnew__(cls, text)
        label.tex = name_to_latex(text) if tex is None else tex
        return label

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), self.tex)


def _letters(text: str) -> str:
    """Any name in characters that are safe in TeX's maths mode, transliterated if need be."""
    plain = text if text.isascii() else anyascii(text)
    return (
        "".join(r"\_" if c == "_" else c for c in plain if c.isalnum() or c in "_()*+-,./|") or "?"
    )


def transliterated(text: str) -> bool:
    """Whether a text has letters that are neither Latin nor Greek, for which TeX has no font."""
    scripts = (unicodedata.name(c, "").partition(" ")[0] for c in text if c.isalpha())
    return not {"LATIN", "GREEK", "MICRO"}.issuperset(scripts)


def _word(word: str, font: str) -> str:
    if word in TEX_GREEK:
        return "\\" + word
    safe = _letters(word)
    if transliterated(word):  # in a font of its own, so that г is not taken for g
        return rf"\mathsf{{{safe}}}"
    return safe if len(safe) == 1 or safe.isdigit() else rf"\{font}{{{safe}}}"


@lru_cache(maxsize=1 << 14)
def name_to_latex(name: str) -> str:
    r"""`beta_hv` is \beta_{hv}, `I2` is I_{2}, `betaH` is \beta_{H}, `foi` is \mathit{foi}."""
    if name[0] in GREEK and name[1:] and name[1] != "_":
        name = f"{name[0]}_{name[1:]}"
    name = spelt_out(name)
    stem, _, index = name.partition("_")
    split = _GREEK_STEM.fullmatch(stem) or re.fullmatch(r"(\D+)(\d+)", stem)
    if split and not index:
        stem, index = split.groups()
    if not stem or name.endswith("_") or "__" in name:
        return _word(name, "mathit")
    if not index:
        return _word(stem, "mathit")
    parts = (p if len(p) <= 3 and p == _letters(p) and p not in TEX_GREEK else _word(p, "mathrm")
             for p in index.split("_"))  # fmt: skip
    return f"{_word(stem, 'mathit')}_{{{','.join(parts)}}}"


class Notation:
    """The printed names of one model's symbols. No two of them look the same."""

    def __init__(self, model: Model | None = None) -> None:
        if model and model.blocks is not None and not model.blocks.is_few:
            model = model.sketch
        self.classes: tuple[sp.Symbol, ...] = model.classes if model else ()
        self.definitions: Mapping[sp.Symbol, sp.Expr] = model.definitions if model else {}
        self._text: dict[sp.Symbol, str] = dict(model.symbols) if model else {}
        self._latex: dict[sp.Symbol, str] = {}
        self._taken: set[str] = set()
        for symbol in (*model.classes, *model.parameters, *model.definitions) if model else ():
            tex = name_to_latex(self.text(symbol))
            if tex in self._taken:
                tex = rf"\mathrm{{{_letters(spelt_out(self.text(symbol)))}}}"
            while tex in self._taken:
                tex = rf"\hat{{{tex}}}"
            self._latex[symbol] = tex
            self._taken |= {tex, symbol.name, self.text(symbol)}

    @property
    def names(self) -> list[str]:
        return list(map(self.text, self._latex))

    def text(self, symbol: sp.Symbol) -> str:
        return "R0_ng" if self._is_rival_r0(symbol) else self._text.get(symbol, symbol.name)

    def _is_rival_r0(self, symbol: sp.Symbol) -> bool:
        """Whether it is the label R0, in a model that has a symbol of that name."""
        return type(symbol) is Label and symbol.name == "R0" and not self.is_free(symbol)

    def latex(self, symbol: sp.Symbol) -> str:
        if isinstance(symbol, Label):
            return r"R_{0}^{\mathrm{NG}}" if self._is_rival_r0(symbol) else symbol.tex
        return self._latex.get(symbol) or name_to_latex(symbol.name)

    def is_free(self, label: Label) -> bool:
        """Whether a label looks unlike every symbol of the model."""
        return not {label.tex, label.name} & self._taken

    def uses_letter(self, name: str) -> bool:
        """Whether some symbol of the model is this letter, with or without an index."""
        return any(tex.partition("_")[0] == name_to_latex(name) for tex in self._latex.values())

    def reaction(self, reaction: Reaction) -> Label:
        """A reaction as one symbol, under the names of its classes."""
        left, right = (
            " + ".join(f"{n if n > 1 else ''}{name_to_latex(x.name)}" for x, n in side.items())
            or r"\emptyset"
            for side in (reaction.reactants, reaction.products)
        )
        return Label(str(reaction), rf"{left} \to {right}")

    def label(self, text: str, tex: str | None = None) -> Label:
        """A label that cannot be taken for a symbol of the model: α gets a tilde if it must."""
        label = Label(text, tex)
        while not self.is_free(label):
            label = Label(label.name + "_", rf"\tilde{{{label.tex}}}")
        return label

    def indexed(self, text: str, tex: str, *indices: sp.Symbol) -> Label:
        """A label with symbols as its subscripts, such as chi_S_I."""
        glue = " " if all(len(self.text(x)) == 1 for x in indices) else ","
        below = glue.join(map(self.latex, indices))
        return self.label("_".join([text, *map(str, indices)]), f"{tex}_{{{below}}}")

    def marked(self, symbol: sp.Symbol, mark: str = "*", tex: str | None = None) -> Label:
        """A symbol with a superscript, such as S*."""
        shown = mark if mark == "*" else f"^{mark}"
        return Label(self.text(symbol) + shown, f"{self.latex(symbol)}^{{{tex or mark}}}")

    def rate_of(self, symbol: sp.Symbol) -> Label:
        """The time derivative, dS/dt."""
        return Label(f"d{self.text(symbol)}/dt", rf"\frac{{d{self.latex(symbol)}}}{{dt}}")
