"""The one table of names of a derivation."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import ChainMap
from collections.abc import Callable, Iterator, MutableMapping
from functools import cached_property, lru_cache

import sympy as sp

from symepi.algebra.budget import TooHard
from symepi.algebra.matrices.dense import DOUBLE_DIGITS
from symepi.algebra.numeric.numbers import Number, Point, Undefined, evaluate, evaluator, holds
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field, Ratio, at_most, coefficients
from symepi.algebra.rational.nested import Nester
from symepi.algebra.rational.tidy import atoms, factored, positivity, size, tidy
from symepi.algebra.signs.region import excess
from symepi.derivation.naming.name import Depth, Name, names_of, opened, replaced, symbols_of
from symepi.derivation.naming.signs import NamedRegion, Samples
from symepi.model import TIME, Model
from symepi.notation.printing import to_text
from symepi.notation.symbols import Label, Notation, name_to_latex

#: The most characters in the formula of a name, and in that of a main result.
LONGEST_NAME, LONGEST_RESULT = 280, 140
#: A formula of at most so many symbols reads best in the model's own parameters.
PLAIN = 9
_LONGEST_FACTORED = 1_500
_SHORTEST_PART, _MOST_IN_EQUATION = 3, 1_500
_SHORTEST_JOINED, _MOST_JOINED = 60, 100

#: For each kind of name, the letters to choose from. The first that the model leaves free is taken.
_LETTERS = {
    "exit": ("q", "k", "Q"),
    "time": ("T", "tau", "L", "D", "Theta"),
    "chance": ("P", "Pi", "Y"),
    "link": ("m", "M", "ell"),
    "share": ("s", "u", "U"),
    "route": ("R",),
    "matrix": ("K", "M"),
    "weight": ("C", "W", "Z", "Omega"),
    "entry": ("J", "Phi", "Psi"),
    "total": ("N", "M", "Z"),
    "force": ("lambda", "phi", "Phi"),
    "coefficient": ("a", "A", "b"),
    "factor": ("d", "n", "Gamma", "Delta"),
    "characteristic": ("c", "C", "Xi"),
    "right": ("w", "x", "xi"),
    "left": ("v", "r", "zeta"),
    "future": ("n", "G", "Y"),
    "turn": ("x", "z", "xi"),
    "free": ("A", "G", "Phi"),
    "scaled": ("B", "H", "Psi"),
    "outbreak": ("y", "z", "Upsilon"),
}


class Names:
    """Gives each formula one name, and each name a symbol that nothing else has."""

    def __init__(self, model: Model, notation: Notation) -> None:
        self.model, self.notation = model, notation
        self.samples = Samples(model.region)
        self.region = NamedRegion(model.region.assumptions, model.signed, self.samples)
        self._known: MutableMapping[object, Name] = {}
        self._wholes: dict[Name, sp.Expr] = {}
        self._at: dict[sp.Symbol, Number] = dict(model.values)
        self._evaluators = {digits: evaluator(self._at) for digits in (30, 60)}
        self._truths: dict[sp.Basic, bool] = {}
        self._taken: set[str] = set()
        self._letters: dict[str, str] = {}

    def extend(self, other: Names) -> None:
        """Use the names of a more general model's table, and give none of its symbols again."""
        self._known, self._taken, self._letters = (
            ChainMap({}, other._known),
            other._taken,
            other._letters,
        )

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

    def name(
        self,
        label: Label,
        definition: sp.Expr,
        meaning: str,
        depth: Depth = Depth.COMBINED,
        *,
        least: int = 2,
        basis: sp.Expr | None = None,
        longest: int = LONGEST_NAME,
        signed: bool = False,
    ) -> sp.Expr:
        """A name for a formula; or the formula itself, if it has fewer than `least` symbols.

        A formula that the author has named keeps that name. One that is too long is cut in parts.
        No proof of its sign is sought if it is `signed`.
        """
        if size(definition) < least:
            return definition
        key = (definition, label) if depth is Depth.STATE or least == 0 else definition
        is_new = key not in self._known and key is definition
        if is_new and (twin := self._twin(definition, depth)) is not None:
            self._known[key] = twin
        if key not in self._known:
            own = self._authors.get(opened(definition)) if depth < Depth.STATE else None
            if own is not None:
                return own
            claimed = self._claimed(label)
            shown = self.fitted(definition, claimed, longest)
            name = self._known[key] = Name(claimed, meaning, depth)
            name.definition, name.basis = shown, definition if basis is None else basis
            if depth is Depth.STATE or not signed:
                name.sign = 1 if depth is Depth.STATE else self.region.sign(name.basis) or None
        return self._known[key]

    def _twin(self, definition: sp.Expr, depth: Depth) -> Name | None:
        """A name for the same formula in another spelling."""
        symbols = symbols_of(definition)
        alike = (n for n in self._known.values() if n.depth is depth and symbols_of(n) == symbols)
        return next((name for name in alike if self.samples.agree(name, definition)), None)

    def root(
        self,
        label: Label,
        unknown: sp.Symbol,
        equation: sp.Expr,
        meaning: str,
        numeric: Callable[[Point], Number],
        sign: int | None = 1,
    ) -> Name:
        """A name for the value of `unknown` that makes `equation` zero, and that `numeric` picks."""
        if (equation, label) not in self._known:
            claimed = self._claimed(label)
            shown = self._short_equation(equation, unknown, claimed)
            name = self._known[equation, label] = Name(claimed, meaning, Depth.STATE)
            name.solves, name.numeric, name.sign = shown.xreplace({unknown: name}), numeric, sign
        return self._known[equation, label]

    def _short_equation(self, equation: sp.Expr, unknown: sp.Symbol, owner: Label) -> sp.Expr:
        """As it is; or if that is long, as a polynomial with a name for each coefficient."""
        if _fits(equation.xreplace({unknown: owner}), LONGEST_NAME):
            return equation
        field = Field([equation])
        try:
            with at_most(_MOST_IN_EQUATION):
                powers = coefficients(field.of(equation).num, field.index[unknown])
        except (TooHard, KeyError):
            return equation
        if any(g != unknown and g.has(unknown) for g in field.generators):
            return equation
        terms = []
        for k, power in enumerate(powers):
            label = self.marked(owner, f"c{k}", f"[{k}]")
            meaning = f"the coefficient of power {k} in the equation of {owner}"
            formula = self.written(field, Ratio(power))
            terms.append(
                self.name(label, formula, meaning, least=_SHORTEST_PART, signed=True) * unknown**k
            )
        return sp.Add(*terms)

    def fitted(self, expr: sp.Expr, owner: Label, longest: int) -> sp.Expr:
        """A formula with its longest parts named, until it has at most so many characters."""
        for count in itertools.count(1):
            options = [] if _fits(expr, longest) else sorted(_parts(expr), key=size, reverse=True)
            options = [part for part in options if size(part) >= _SHORTEST_PART]
            if not options:
                break
            part = next((part for part in options if _fits(part, LONGEST_NAME)), options[-1])
            label = self.marked(owner, f"part{count}", f"[{count}]")
            expr = _with_part(expr, part, self.name(label, part, f"a part of {owner}", signed=True))
        return expr

    @cached_property
    def _authors(self) -> dict[sp.Expr, Name]:
        """The author's definitions, by their formulas in classes and parameters."""
        found: dict[sp.Expr, Name] = {}
        for symbol, expr in sorted(self.model.definitions.items(), key=lambda item: size(item[1])):
            if size(expr) > 1 and expr not in found and atoms(expr):
                label = Label(symbol.name, self.notation.latex(symbol))
                name = Name(label, "defined in the model", Depth.RATE)
                name.definition = name.basis = folded_in(expr, found)
                name.sign = self.model.region.sign(expr) or None
                found[expr] = name
        return found

    @cached_property
    def _exit_sums(self) -> dict[sp.Symbol, sp.Expr]:
        """For each class, the constant rate at which an individual leaves it, if that is a sum."""
        varying, parts = {TIME, *self.model.classes}, dict[sp.Symbol, list[sp.Expr]]()
        for reaction in self.model.reactions:
            for x in reaction.consumed:
                if varying.isdisjoint(atoms(each := reaction.rate / x)):
                    parts.setdefault(x, []).append(-reaction.change[x] * each)
        sums = {x: tidy(sp.Add(*parts[x]), self.model.region) for x in parts}
        return {x: sums[x] for x in self.model.classes if x in sums and sums[x].is_Add}

    def _exit(self, x: sp.Symbol) -> sp.Expr:
        total = self._exit_sums[x]
        alike = " or ".join(y.name for y, rate in self._exit_sums.items() if rate == total)
        first = next(y for y, rate in self._exit_sums.items() if rate == total)
        meaning = f"the rate of leaving {alike}"
        return self.name(self.label("exit", first), self.own(total), meaning, Depth.RATE)

    def leaving(self, x: sp.Symbol, rate: sp.Expr) -> sp.Expr:
        """A total rate of loss from a class, in the name of its exit rate where that is a part."""
        terms = sp.Add.make_args(self._exit_sums.get(x, sp.nan))
        rate = rate if set(terms) <= set(rate.args) or size(rate) > 4 * PLAIN else tidy(rate)
        if set(terms) <= set(sp.Add.make_args(rate)):
            return self._exit(x) + self.own(rate - self._exit_sums[x])
        return self.own(rate)

    def own(self, expr: sp.Basic) -> sp.Basic:
        """In the author's definitions."""
        return folded_in(expr, self._authors) if self._authors else expr

    def folded(self, expr: sp.Basic) -> sp.Basic:
        """In the author's definitions, and in the exit rates that occur whole."""
        classes = {total: x for x, total in self._exit_sums.items()}
        sums = [part for part in (expr, *_parts(expr, False)) if part in classes]
        return self.own(expr.xreplace({total: self._exit(classes[total]) for total in sums}))

    def whole(self, expr: sp.Basic) -> sp.Basic:
        """In the model's own symbols, by substitution. Each long sum is first made one fraction."""
        return replaced(expr, {n: self._whole(n) for n in names_of(expr) if n.basis is not None})

    def _whole(self, name: Name) -> sp.Expr:
        if name not in self._wholes:
            options = [self.whole(name.basis)]
            if name.depth < Depth.STATE and size(options[0]) >= _SHORTEST_JOINED:
                with contextlib.suppress(TooHard, ZeroDivisionError), at_most(_MOST_JOINED):
                    options.append(self.whole(self._nested(_in_rates(name.basis))))
            self._wholes[name] = min(options, key=size)
        return self._wholes[name]

    def spelt_out(self, expr: sp.Expr, terms: int = 24) -> sp.Expr:
        """In the model's own symbols: factored, if that has few `terms` and is shorter."""
        whole = self.whole(expr)
        if size(whole) > _LONGEST_FACTORED or size(whole) < 2:
            return whole
        try:
            field = Field([whole])
            with at_most(20 * terms):
                ratio = field.of(whole)
            short = factored(field, ratio, self.model.region) if len(ratio) <= terms else whole
        except (TooHard, ZeroDivisionError):
            return whole
        return short if size(short) <= size(whole) else whole

    def spelt_condition(self, condition: sp.Basic, terms: int = 24) -> sp.Basic:
        """A condition in the model's own symbols, without the factors of known sign if it is short."""
        if not names_of(condition):
            return condition
        if isinstance(condition, (sp.And, sp.Or)):
            return condition.func(*(self.spelt_condition(c, terms) for c in condition.args))
        gap = excess(condition)
        whole = None if gap is None else self.spelt_out(gap, terms)
        is_short = whole is not None and size(whole) <= terms
        found = positivity([whole], self.model.region) if is_short else None
        return sp.And(*found) if found else self.whole(condition)

    def nested(self, expr: sp.Expr) -> sp.Expr:
        """One fraction in lowest terms, as nested sums of products. May raise `TooHard`."""
        return self.folded(self._nested(expr))

    def _nested(self, expr: sp.Expr) -> sp.Expr:
        field = Field([expr])
        return self.written(field, field.of(expr))

    def written(self, field: Field, ratio: Ratio) -> sp.Expr:
        return Nester(field, self.samples.is_negative)(ratio)

    def neat(self, expr: sp.Expr, terms: int = 200) -> sp.Expr:
        """`nested`, unless the expression is shorter as it stands."""
        try:
            with at_most(terms):
                return min(self.nested(expr), self.folded(expr), key=size)
        except (TooHard, ZeroDivisionError):
            return self.folded(expr)

    def value(self, name: Name) -> float | None:
        """Its number at the model's values, if it has one."""
        values, whole = self.model.values, opened(name)
        if not symbols_of(name) <= values.keys():
            return None
        try:
            for root in (root for root in names_of(whole) if root not in self._at):
                self._at[root] = mp.nan  # a search that fails is not made again
                with mp.workdps(DOUBLE_DIGITS):
                    self._at[root] = root.numeric(values)
            numbers = []
            for digits, value in self._evaluators.items():
                with mp.workdps(digits):
                    numbers.append(value(whole))
            is_settled = mp.almosteq(*numbers, rel_eps=1e-16, abs_eps=0)
            number = float(numbers[-1] if is_settled else evaluate(whole, self._at))
        except (Undefined, KeyError):
            return None
        return number if math.isfinite(number) else None

    def holds(self, condition: sp.Basic) -> bool:
        """Whether a condition is true at the model's values. Many results share one."""
        if condition not in self._truths:
            self._truths[condition] = holds(condition, self.model.values)
        return self._truths[condition]

    def called(self, label: Label, formula: sp.Expr) -> Label:
        """The name that looks like a label and has this formula, if there is one; else the label."""
        twins = (
            n for n in self._known.values() if n.tex == label.tex and formula in (n, n.definition)
        )
        return next(twins, label)

    def shortest(self, named: sp.Expr, whole: sp.Expr | None, plain_up_to: int = PLAIN) -> sp.Expr:
        """The named form, unless the whole one is so short that names would only hide it."""
        if whole is None or not names_of(named):
            return named
        plain = self.own(whole) if size(whole) < 20 * PLAIN else whole
        return plain if size(plain) <= max(plain_up_to, size(named)) else named


def _fits(expr: sp.Expr, characters: int) -> bool:
    lengths = [len(symbol.name) for symbol in atoms(expr)] or [1]
    if size(expr) * (4 + max(lengths)) <= characters:
        return True
    return size(expr) * (1 + min(lengths)) <= 2 * characters and len(to_text(expr)) <= characters


@lru_cache(maxsize=1 << 12)
def _in_rates(expr: sp.Expr) -> sp.Expr:
    """With no names left but those of rates, and of roots."""
    inner = (n for n in names_of(expr) if n.depth is not Depth.RATE and n.basis is not None)
    return replaced(expr, {name: _in_rates(name.basis) for name in inner})


def _parts(expr: sp.Basic, halves: bool = True) -> Iterator[sp.Expr]:
    """Each distinct sum, product and power inside, and with `halves` some runs of their terms."""
    seen, stack = set(), list(expr.args)
    yield from _halves(expr) if halves else ()
    while stack:
        part = stack.pop()
        if part.args and part not in seen:
            seen.add(part)
            stack.extend(part.args)
            if isinstance(part, sp.Expr):
                yield part
                yield from _halves(part) if halves else ()


def _halves(expr: sp.Basic) -> Iterator[sp.Expr]:
    ordered, count = sorted(expr.args, key=size), 2 * len(expr.args) // 3
    while (expr.is_Add or expr.is_Mul) and count > 1:
        yield expr.func(*ordered[:count])
        count = 2 * count // 3


def _with_part(expr: sp.Expr, part: sp.Expr, name: sp.Expr) -> sp.Expr:
    return expr.xreplace({part: name}) if expr.has_xfree({part}) else folded_in(expr, {part: name})


def folded_in(expr: sp.Basic, names: dict[sp.Expr, Name]) -> sp.Basic:
    """With each of some formulas replaced, also where it is a part of a longer sum or product."""
    present = atoms(expr)
    usable = [formula for formula in names if atoms(formula) <= present]
    if not usable or not expr.args:
        return expr
    if expr in names:
        return names[expr]
    args = list(expr.args)
    for formula in sorted(usable, key=size, reverse=True) if expr.is_Add or expr.is_Mul else ():
        if formula.func is expr.func and set(formula.args) <= set(args):
            args = [arg for arg in args if arg not in formula.args] + [names[formula]]
    inner = {formula: names[formula] for formula in usable}
    args = [folded_in(arg, inner) for arg in args]
    if tuple(args) == expr.args:
        return expr
    lazy = expr.is_Relational or isinstance(expr, (sp.Max, sp.Min, sp.Piecewise))
    return expr.func(*args, evaluate=False) if lazy else expr.func(*args)
