"""What each name in a claim means: a symbol, an abbreviation, a state of a class, a quantity."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.rational.tidy import atoms
from symepi.derivation.control.pontryagin import adjoints
from symepi.derivation.derivation import Derivation
from symepi.derivation.registry import family_of
from symepi.errors import InputError, NotDerivable, Place
from symepi.formats.expressions import NAME, parse_condition, symbol_name
from symepi.formats.latex import Vocabulary, read_statements
from symepi.formats.latex.names import loose
from symepi.formats.latex.symbols import PARTIAL
from symepi.model import TIME
from symepi.model.names import normal
from symepi.notation.symbols import Label
from symepi.verification.claims.claim import KINDS, Claim
from symepi.verification.claims.posing.plain_text import DOT, read_plain, undotted
from symepi.verification.claims.posing.quantities import Terms
from symepi.verification.claims.problem import put

Meaning = Callable[[], sp.Expr]
#: dS stands for the drift of S times this, so dS/dt and dR/dS need no rules of their own.
DT = sp.Symbol("dt")

#: The state to which the quantities with these stems belong.
_HOMES = {
    "disease_free": "disease_free jacobian F V g growth_rate R0 threshold elasticity bifurcation",
    "endemic": "endemic covariance discriminant characteristic hurwitz spectrum",
    "final": "final final_size final_size_variance",
}
#: In claims on these, a class by itself means its amount at that state.
_AT_HOME = ("disease_free", "jacobian", "F", "V", "endemic", "final")
#: The quantities that are about an optimal solution, and the letters that its adjoints may have.
_OPTIMAL = ("hamiltonian", "adjoint.", "switching.", "optimal.control.")
_ADJOINT_LETTERS = ("lambda", "p", "psi", "xi")


def initial(x: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{x}_0")


def is_quantity(name: str) -> bool:
    return family_of(name) is not None


class Scope:
    """The names of one claim. It records the quantities and the unknown names that are met."""

    def __init__(self, claim: Claim, derived: Derivation) -> None:
        self.claim, self.derived, self.model = claim, derived, derived.model
        self.terms, self.unknown = Terms(derived), list[str]()
        #: Abbreviations, and what replaces the model's own symbols.
        self.defined: dict[str, Meaning] = {}
        self.substitutions: dict[sp.Symbol, Meaning] = {}
        self.home, self._classes_at_home = "", False
        self._open: list[str] = []
        self._meanings: dict[tuple[int, int, str], dict[str, Meaning]] = {}
        symbols = (*self.model.classes, *self.model.parameters, TIME, *self.model.definitions)
        # A helper value called R0 must not stand in for the quantity that it is meant to be.
        hidden = {
            p for p in self.model.helpers if is_quantity(p.name) and p.name not in claim.where
        }
        symbols = tuple(symbol for symbol in symbols if symbol not in hidden)
        self.own = {name: symbol for symbol, name in self.model.symbols.items()}
        self.own |= {symbol.name: symbol for symbol in symbols}
        #: The symbols that the claim adds to the model's.
        self.introduced = [self._key(name) for name in claim.constants]
        for key, text in claim.where.items():
            count = len(self.substitutions)
            self.define(self._key(key), partial(self.read, text), _has_quantities(text, self.own))
            if len(self.substitutions) > count:
                self.introduced += filter(_is_free, _names_in(text))

    def _key(self, key: str) -> str:
        if re.fullmatch(NAME, key):
            return symbol_name(key, self.claim.place)
        name = read_statements(key, self.claim.place, self.claim.macros)[0].sides[0].name()
        return name or symbol_name(key, self.claim.place)

    def define(self, name: str, meaning: Meaning, is_result: bool = False) -> None:
        """Give a name a meaning. For a parameter or a class, that is a substitution."""
        symbol = self.own.get(_alike(name, self.own) or "")
        guarded = partial(self._guarded, name, meaning)
        replaces = symbol in self.model.classes and not is_result
        if replaces or symbol in (*self.model.parameters, TIME):
            self.substitutions[symbol] = guarded
        else:
            self.defined[name] = guarded

    def _guarded(self, name: str, meaning: Meaning) -> sp.Expr:
        if name in self._open or len(self._open) > 20:
            raise self.claim.error(f"{name} is defined in terms of itself", "Use a new name.")
        self._open.append(name)
        try:
            return meaning()
        finally:
            self._open.pop()

    def settle(self) -> None:
        """Take the state to which the claim refers from the quantities that were read so far."""
        stems = {name.partition(".")[0] for name in self.terms.used}
        homes = [home for home, names in _HOMES.items() if stems <= set(names.split())]
        self.home = homes[0] if stems and homes else ""
        self._classes_at_home = bool(self.home) and stems <= set(_AT_HOME) and not self.claim.kind

    def at(self, state: str, expr: sp.Expr) -> sp.Expr:
        present = [x for x in self.model.classes if expr.has(x)]
        return put(expr, {x: self.terms(f"{state}.{x}") for x in present})

    def _plain(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.model.definitions:
            expr = self.model.definitions[symbol]
            return self.at(self.home, expr) if self.home and not self.claim.kind else expr
        at_home = self._classes_at_home and symbol not in self.substitutions
        return self.at(self.home, symbol) if at_home else symbol

    def _starred(self, expr: sp.Expr) -> sp.Expr:
        ends = f"endemic.{self.model.classes[0]}" not in self.derived
        return self.at(self.home or self.claim.linearised or ("final" if ends else "endemic"), expr)

    def _at_start(self, expr: sp.Expr) -> sp.Expr:
        return put(expr, {x: initial(x) for x in self.model.classes})

    def _decorated(self) -> Iterator[tuple[str, Meaning]]:
        """The names that follow from others: x_bar, x_star, x_0, dx and their like."""
        for name, symbol in self.own.items():
            expr = self.model.definitions.get(symbol, symbol)
            if atoms(expr).isdisjoint(self.model.classes):
                continue
            yield from ((f"{name}_{mark}", partial(self._plain, symbol)) for mark in ("bar", "t"))
            yield f"{name}_star", partial(self._starred, expr)
            if self.claim.kind in KINDS[:2] or f"{symbol}_0" in self.terms.brought:
                yield f"{name}_0", partial(self._at_start, expr)
            elif self.home == "disease_free" and name != "R" and self.claim.form == "latex":
                is_free = f"{name}_0" not in self.introduced
                yield from [(f"{name}_0", partial(self.at, "disease_free", expr))] * is_free
            yield f"{name}_star_star", partial(self.at, "endemic", expr)
            yield f"{name}_naught", partial(self.at, "disease_free", expr)
            yield f"{name}_infty", partial(self.at, "final", expr)
        if "d" not in self.own and "d" not in self.defined:
            for name in (*self._varying(), TIME.name):
                yield f"d{name}", partial(self._differential, name)

    def _differential(self, name: str) -> sp.Expr:
        return self.rate(self.resolve(name, self.claim.place)) * DT

    def _varying(self) -> list[str]:
        fixed = {*self.model.parameters, TIME}
        own = (name for name, symbol in self.own.items() if symbol not in fixed)
        return [*own, *self.defined, *(name for name, _ in self._optimal())]

    def _optimal(self) -> Iterator[tuple[str, Meaning]]:
        """Along an optimal solution: H, S* for S, u* for u, and the adjoints by class or number."""
        control, asked = self.model.control, (self.claim.quantity, *self.terms.used)
        if control is None or not any(name.startswith(_OPTIMAL) for name in asked):
            return
        yield from ((u.name, partial(self._plain, u)) for u in control.bounds)
        if "H" not in self.own:
            yield "H", partial(self.terms, "hamiltonian")
        for name, symbol in self.own.items():
            if symbol in control.bounds or symbol not in self.model.parameters:
                yield f"{name}_star", partial(self._plain, symbol)
        for k, (x, adjoint) in enumerate(adjoints(self.model).items(), 1):
            indices = dict.fromkeys((x.name, self.model.symbols.get(x, x.name), k))
            names = (f"{letter}_{index}" for letter in _ADJOINT_LETTERS for index in indices)
            yield from ((n, partial(sp.Symbol, adjoint.name)) for n in names if n not in self.own)

    def _brought(self) -> Iterator[tuple[str, Meaning]]:
        """The quantities' own symbols, also with their classes swapped or under printed names."""
        for name in self.terms.brought:
            stem, *indices = name.split("_")
            printed = [self.model.symbols.get(sp.Symbol(index), index) for index in indices]
            orders = [indices, printed] + [indices[::-1], printed[::-1]] * (stem == "chi")
            yield from (("_".join([stem, *order]), partial(sp.Symbol, name)) for order in orders)

    def meanings(self) -> dict[str, Meaning]:
        """Every name. Of two that look alike, the one that is closer to the claim is kept."""
        state = len(self.defined), len(self.terms.brought), self.home
        if state not in self._meanings:
            self._meanings[state] = self._all_meanings()
        return self._meanings[state]

    def _all_meanings(self) -> dict[str, Meaning]:
        own = ((name, partial(self._plain, symbol)) for name, symbol in self.own.items())
        found: dict[str, Meaning] = {}
        new = ((name, partial(sp.Symbol, name)) for name in self.introduced)
        derived = self._brought(), self._optimal(), self._decorated()
        for group in (self.defined.items(), own, *derived, new):
            taken = set(map(loose, found))
            found |= {name: meaning for name, meaning in group if loose(name) not in taken}
        return found

    def resolve(self, name: str, place: Place, quantities: bool = False) -> sp.Expr:
        meanings = self.meanings()
        known = _alike(name, meanings)
        is_free = known is None or (known in self._open and known in self.defined)
        if quantities and (DOT in name or (is_free and is_quantity(name))):
            return self.quantity(name.replace(DOT, "."), place)
        if DOT in name:
            fix = 'Give it a name first, as in where = { s = "final_size" }'
            raise InputError(f"a formula cannot hold the quantity {name}", fix, place)
        if known is None and name[0] == "d" and name[1:] in (*self._varying(), TIME.name):
            return self._differential(name[1:])  # as one word, it is no product with a symbol d
        if known is None and loose(name) == "pi":
            return sp.pi
        if known is None:
            self.unknown.append(name)
            return sp.Symbol(name)
        return meanings[known]()

    def quantity(self, name: str, place: Place) -> sp.Expr:
        try:
            term = self.terms(name)
        except InputError as error:
            raise InputError(error.cause, error.fix, place) from None
        return self.linear(term)

    def vocabulary(self, quantities: bool = False) -> Vocabulary:
        notation, names = self.derived.notation, self.meanings()
        printed = {n: notation.latex(s) for n, s in self.own.items() if notation.text(s) == n}
        printed |= {n: s.tex for n, s in self.terms.brought.items() if isinstance(s, Label)}
        varying = self._varying()
        return Vocabulary(
            names,
            varying=[*varying, *(f"{name}_bar" for name in varying)],
            printed={name: tex for name, tex in printed.items() if name in names},
            resolve=partial(self.resolve, quantities=quantities),
        )

    def read(self, text: str) -> sp.Expr:
        """A formula in the model file's syntax, which may hold quantities."""
        resolve = partial(self.resolve, quantities=True)
        return read_plain(text, self.claim.place, Vocabulary(resolve=resolve))

    def subject(self, text: str) -> sp.Expr:
        """The claim's `quantity`. Here a quantity's name wins over a parameter's."""

        def resolve(name: str, place: Place) -> sp.Expr:
            if is_quantity(name):
                return self.quantity(name, place)
            count, found = len(self.unknown), self.resolve(name, place, quantities=True)
            return found if len(self.unknown) == count else self.quantity(name, place)

        if is_quantity(text) and re.fullmatch(r"[\w.]+", text):
            return self.quantity(text, self.claim.place)
        return read_plain(text, self.claim.place, Vocabulary(resolve=resolve))

    def condition(self, text: str) -> sp.Basic:
        place = Place(self.claim.place.source, self.claim.place.line)
        text = re.sub(r"(?<=\s)or(?=\s)", "|", re.sub(r"(?<=\s)and(?=\s)", "&", text))
        return parse_condition(undotted(text), place, partial(self.resolve, quantities=True))

    def linear(self, expr: sp.Expr) -> sp.Expr:
        """To first order about the claim's fixed point, if it is about linearised equations."""
        state, classes = self.claim.linearised, self.model.classes
        present = [x for x in classes if expr.has(x)]
        if not state or not present:
            return expr
        steps = (self.at(state, derivative(expr, x)) * (x - self.at(state, x)) for x in present)
        return sp.Add(self.at(state, expr), *steps)

    def rate(self, expr: sp.Expr) -> sp.Expr:
        """The time derivative along the drift."""
        self._require_closed_form(expr, {TIME, *self.model.classes})
        parts = [derivative(expr, TIME)]
        for x in filter(expr.has, self.model.classes):
            parts.append(derivative(expr, x) * self.linear(self.terms(f"drift.{x}")))
        for x, adjoint in adjoints(self.model).items() if self.model.control else ():
            if expr.has(adjoint):
                parts.append(derivative(expr, adjoint) * self.terms(f"adjoint.{x}"))
        return sp.Add(*parts)

    def _require_closed_form(self, expr: sp.Expr, variables: set[sp.Symbol]) -> None:
        for symbol in expr.free_symbols & self.terms.implicit.keys():
            if not variables.isdisjoint(self.terms.implicit[symbol].arguments.values()):
                raise NotDerivable(f"{symbol.name} has no closed form to differentiate")

    def differentiated(self, expr: sp.Expr) -> sp.Expr:
        """With the derivatives that were read from LaTeX carried out."""

        def carry_out(node: sp.Expr) -> sp.Expr:
            inner = self.differentiated(node.args[0])
            for by in [node.args[1]] if node.func == PARTIAL else _variables(node):
                if node.func != PARTIAL and by in (TIME, *self.model.classes):
                    inner = self.rate(inner) / self.rate(by)
                else:
                    self._require_closed_form(inner, {by})
                    inner = derivative(inner, by)
            return inner

        return expr.xreplace({node: carry_out(node) for node in expr.atoms(sp.Derivative, PARTIAL)})


def _variables(node: sp.Derivative) -> list[sp.Symbol]:
    return [by for by, count in node.variable_count for _ in range(count)]


def _alike(name: str, known: dict[str, Meaning] | dict[str, sp.Symbol]) -> str | None:
    """The known name that is this one, or else the only one that looks like it."""
    alike = [name] if name in known else [other for other in known if loose(other) == loose(name)]
    return alike[0] if len(alike) == 1 else None


def _names_in(text: str) -> list[str]:
    return re.findall(rf"(?<![\w.]){NAME}(?![\w(])", undotted(normal(text)))


def _is_free(name: str) -> bool:
    return DOT not in name and not is_quantity(name)


def _has_quantities(text: str, own: dict[str, sp.Symbol]) -> bool:
    return any(name not in own and not _is_free(name) for name in _names_in(text))
