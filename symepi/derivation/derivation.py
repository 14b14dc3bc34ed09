"""The lazy derivation of one model: each result is worked out when first asked for, and kept."""

from __future__ import annotations

import copy
import functools
import itertools
from collections import ChainMap
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, MutableMapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import sympy as sp

from symepi._support import Progress, no_progress
from symepi.algebra.budget import Allowance, TooHard, attempt, spend, within
from symepi.algebra.rational.field import MAX_TERMS, at_most
from symepi.algebra.rational.tidy import tidy
from symepi.algebra.signs.zero import vanishes_numerically
from symepi.derivation.naming.name import names_of
from symepi.derivation.naming.table import Names
from symepi.derivation.quantity import LEFT_OUT, Quantity
from symepi.derivation.registry import (
    MOST_LISTED,
    Ambiguous,
    Family,
    Topic,
    families,
    family_of,
    topics,
)
from symepi.derivation.special import is_comparable, reconciled
from symepi.errors import InputError, NotDerivable, SelfCheckError, suggest
from symepi.model import Model
from symepi.model.graph import Graph
from symepi.model.special import Rules, Ties, specialised
from symepi.notation.symbols import Notation

T = TypeVar("T")
P = ParamSpec("P")

DEFAULT_BUDGET = 5.0
#: A whole quantity may take this many step budgets.
_STEPS = 6
#: A full derivation may take this many, and then this share of one for each family that is left.
_WHOLE, _LEAST = 6, 0.04
#: The families that do not finish share this many more, with steps of this share of a budget.
_SECOND_TRY, _HURRIED = 3, 0.02
#: The same two limits for the numbers and the printing of all its quantities.
_SHOWING, _LEAST_SHOWING = 6, 0.01
#: A budget below this hurries the search for closed forms, but shortens nothing else.
_SHORTEST = 1.0

#: The derivations whose results this thread is working out. Those rest on general formulas alone.
_working: ContextVar[frozenset[Derivation]] = ContextVar("working", default=frozenset())


@dataclass(frozen=True)
class Missing:
    """A quantity that could not be given, and why."""

    name: str
    reason: str


@dataclass(frozen=True)
class Section:
    """The results of one topic, family by family."""

    title: str
    results: tuple[tuple[Family, Quantity | Missing], ...]


class Derivation:
    """`derived[name]` is a `Quantity`; `name in derived` says whether the model has it."""

    #: Whether a result that would be long in symbols may be found at the values instead.
    is_numerical = False

    def __init__(
        self,
        model: Model,
        budget: float = DEFAULT_BUDGET,
        lattice: str | Graph | None = None,
        per_edge: bool = False,
    ) -> None:
        if not 0 < budget < float("inf"):
            raise InputError(f"the budget is {budget}", "Give a positive number of seconds.")
        self.model, self.budget, self.lattice, self.per_edge = model, budget, lattice, per_edge
        self.region, self.notation = model.region, Notation(model)
        self.names = Names(model, self.notation)
        self._known: MutableMapping[Hashable, Any] = {}
        self._unfinished: set[str] = set()
        self._is_closed, self._span = False, max(budget, _SHORTEST)

    def __repr__(self) -> str:
        return f"<Derivation of {self.model.name!r}>"

    @property
    def reader(self) -> Derivation:
        """The one that says how the model is read."""
        return self

    @property
    def is_working(self) -> bool:
        """Whether this thread is inside one of its results."""
        return self in _working.get()

    def __getitem__(self, name: str) -> Quantity:
        family, arguments = self._resolve(name)
        return self._member(family, arguments)

    def __contains__(self, name: str) -> bool:
        try:
            self[name]
        except (NotDerivable, InputError):
            return False
        return True

    def __iter__(self) -> Iterator[str]:
        """The names of everything that a full derivation finds."""
        results = (result for section in self.sections() for _, result in section.results)
        return (result.name for result in results if isinstance(result, Quantity))

    def _resolve(self, name: str) -> tuple[Family, tuple[Any, ...]]:
        if family := family_of(name.strip()):
            return family, family.read(family.match(name.strip()) or [], self.model)
        examples = {"class": self.model.classes[:1], "parameter": self.model.sketch.parameters[:1]}
        known = [f.name((examples.get(slot) or ["1"])[0] for slot in f.slots) for f in families()]
        raise InputError(f'there is no quantity "{name}"', suggest(name, known, "quantities"))

    def general(self, name: str) -> Quantity:
        """For general parameters, even if the values are special."""
        return self._general_member(*self._resolve(name))

    def _member(self, family: Family, arguments: tuple[Any, ...]) -> Quantity:
        if self.is_working or not self._met:
            return self._general_member(family, arguments)
        work = functools.partial(self.at_values, family.name(arguments), self.model)
        return self.remember(("at the values", family.pattern, arguments), work)

    @functools.cached_property
    def ties(self) -> Ties:
        return Ties(self.model)

    @functools.cached_property
    def _met(self) -> Rules:
        return self.ties.met_by(self.model.values) if self.model.values else {}

    def at_values(self, name: str, model: Model) -> Quantity:
        """A quantity at the values of `model`, which differs from this one in nothing else."""
        family, arguments = self._resolve(name)
        general = functools.partial(self._general_member, family, arguments)
        rules = self.ties.met_by(model.values) if is_comparable(family) else {}
        twin = self._twin(rules) if rules else None
        if twin is None:
            return replace(general(), model=model)
        special = functools.partial(twin._general_member, family, arguments)
        return reconciled(general, special, rules, model)

    def _twin(self, rules: Rules) -> Derivation | None:
        def build() -> Derivation | None:
            model = specialised(self.model, rules)
            options = self.budget, self.lattice, self.per_edge
            twin = None if model is None else Derivation(model, *options)
            if twin is not None:
                twin.names.extend(self.names)
            return twin

        return self.remember(("twin", frozenset(rules.items())), build)

    def _general_member(self, family: Family, arguments: tuple[Any, ...]) -> Quantity:
        def compute() -> Quantity:
            if self._is_closed and family.pattern in self._unfinished:
                raise NotDerivable(LEFT_OUT)
            quantity = family.compute(self, *arguments)
            spend(quantity.size)  # whoever reads it will walk through it
            own = Allowance(0, _STEPS * self._span)
            name = family.name(arguments)
            return replace(quantity, name=name, model=self.model, names=self.names, allowance=own)

        return self.remember((family.pattern, arguments), lambda: self._bounded(compute))

    def _bounded(self, work: Callable[[], T]) -> T:
        try:
            return within(_STEPS * self._span, work)
        except TooHard as error:
            raise NotDerivable(f"the algebra was given up: {error}") from None

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once. A refusal is remembered too."""
        if key not in self._known:
            token = _working.set(_working.get() | {self})
            try:
                self._known[key] = compute()
            except NotDerivable as refusal:
                self._known[key] = refusal
            finally:
                _working.reset(token)
        if isinstance(self._known[key], NotDerivable):
            raise self._known[key].with_traceback(None)
        return self._known[key]

    def attempt(self, step: Callable[[], T], terms: int | None = None) -> T | None:
        """The result of one step of algebra, or None if it passes the budget.

        With `terms`, it is also given up once a polynomial has more than that many, which is much
        sooner. That limit is for the default budget, and grows with a larger one.
        """
        scaled = MAX_TERMS if terms is None else int(terms * max(1, self.budget / DEFAULT_BUDGET))
        with at_most(min(scaled, MAX_TERMS)):
            return attempt(self.budget, step)

    def tidy(self, expr: sp.Expr) -> sp.Expr:
        return tidy(expr, self.region)

    def confirm(self, what: str, residuals: Iterable[sp.Expr], *conditions: sp.Basic) -> None:
        """Check a result by substitution: withhold it if its residuals do not vanish."""
        gaps = list(residuals)
        if any(map(names_of, (*gaps, *conditions))):
            fails = any(self.names.region.given(*conditions).seen_signs(gap) for gap in gaps)
        else:
            fails = vanishes_numerically(gaps, self.region.given(*conditions)) is False
        if fails:
            raise SelfCheckError(
                f"{what} failed the check by substitution. This is a fault in symepi, not in the "
                "model: please report it with the model."
            )

    def sections(
        self, only: Iterable[str] | None = None, progress: Progress = no_progress
    ) -> list[Section]:
        """Everything, topic by topic; or `only` some names, where a stem means its whole family."""
        if only is not None:
            return self._chosen(list(only), progress)
        allowance = Allowance(_WHOLE * self._span, _LEAST * self._span)
        showing = Allowance(_SHOWING * self._span, _LEAST_SHOWING * self._span)
        hurried, reserve = self._hurried(), Allowance(_SECOND_TRY * self._span, _LEAST * self._span)
        found, done, count = [], itertools.count(), len(families())
        for topic in topics():
            results = []
            for family in topic.families:
                progress("Deriving", next(done), count)
                members = self._listed(family, allowance)
                if family.pattern in self._unfinished:
                    members = _completed(members, hurried._listed(family, reserve))
                results += [
                    (family, replace(r, allowance=showing) if isinstance(r, Quantity) else r)
                    for r in members
                ]
            found += [Section(topic.title, tuple(results))] if results else []
        progress("Deriving", count, count)
        return found

    def family(self, family: Family) -> Iterator[Quantity | Missing]:
        """The members of a family, within limits on their number and their work."""
        return iter(self._listed(family, Allowance(0, _STEPS * self._span)))

    def _listed(self, family: Family, allowance: Allowance) -> list[Quantity | Missing]:
        """What passes the allowance is named but not remembered, so it can still be asked for."""
        found: list[Quantity | Missing] = []
        self._unfinished.discard(family.pattern)

        def work() -> None:
            members = self._members(family, MOST_LISTED + 1)
            if len(members) > MOST_LISTED:
                raise NotDerivable("there are too many to list: ask for them by name")
            for arguments in members:
                try:
                    found.append(self._member(family, arguments))
                except NotDerivable as refusal:
                    found.append(Missing(family.name(arguments), str(refusal)))

        try:
            allowance.run(work)
        except NotDerivable as refusal:
            found.append(Missing(family.stem, str(refusal)))
        except TooHard:
            self._unfinished.add(family.pattern)
            found.append(Missing(family.stem, f"in part, {LEFT_OUT}" if found else LEFT_OUT))
        return found

    def _hurried(self) -> Derivation:
        """One that soon gives up on closed forms. It reads this one's results, and adds none."""
        other = copy.copy(self)
        other.budget, other._unfinished = _HURRIED * self.budget, set()
        other._known = ChainMap({}, self._known)
        return other

    def _members(self, family: Family, most: int | None = None) -> list[tuple[Any, ...]]:
        return self._bounded(lambda: list(itertools.islice(family.members(self), most)))

    def close(self) -> None:
        """From now on, refuse at once what the full derivation had to leave out."""
        self._is_closed = True

    def _chosen(self, names: list[str], progress: Progress) -> list[Section]:
        whole = {family.stem: family for family in families() if family.slots}
        whole = {k: f for k, f in whole.items() if all(g.pattern != k for g in families())}
        asked = [(whole[name], None) if name in whole else self._resolve(name) for name in names]
        by_topic: dict[Topic, list[tuple[Family, Quantity | Missing]]] = {}
        for done, (family, arguments) in enumerate(asked):
            progress("Deriving", done, len(asked))
            members = self._members(family) if arguments is None else [arguments]
            topic = next(topic for topic in topics() if family in topic.families)
            shown = replace(family, shown=True, symmetric=False)
            for member in members:
                try:
                    by_topic.setdefault(topic, []).append((shown, self._member(family, member)))
                except Ambiguous as doubt:
                    asked += map(self._resolve, doubt.choices)
                    by_topic[topic].append((shown, Missing(family.name(member), str(doubt))))
                except NotDerivable as refusal:
                    raise NotDerivable(f"{family.name(member)}: {refusal}") from None
        progress("Deriving", len(asked), len(asked))
        distinct = ({r.name: (f, r) for f, r in results}.values() for results in by_topic.values())
        return [Section(t.title, tuple(own)) for t, own in zip(by_topic, distinct, strict=True)]


def as_valued(derived: Derivation, varied: Container[sp.Symbol] = ()) -> Derivation:
    """With the equalities that its values meet put into the model, unless they are `varied`."""
    held = {p: value for p, value in derived.model.values.items() if p not in varied}
    rules = derived.ties.met_by(held) if varied else derived._met
    return (derived._twin(rules) if rules else None) or derived


def _completed(
    first: list[Quantity | Missing], hurried: list[Quantity | Missing]
) -> list[Quantity | Missing]:
    """The members that were finished in time, and the rest as they were found in a hurry."""
    finished = {result.name: result for result in first[:-1]}
    note = (f"The search for a closed form was {LEFT_OUT}.",)

    def marked(result: Quantity | Missing) -> Quantity | Missing:
        if isinstance(result, Missing):  # the hurry may be the only reason
            return Missing(result.name, LEFT_OUT)
        return result if result.expr is not None else replace(result, notes=(*result.notes, note))

    members = [finished.pop(r.name) if r.name in finished else marked(r) for r in hurried]
    return [*members, *finished.values()]


def shared(
    function: Callable[Concatenate[Derivation, P], T],
) -> Callable[Concatenate[Derivation, P], T]:
    """Mark an intermediate result, to be computed once for each derivation and arguments."""

    @functools.wraps(function)
    def remembered(derived: Derivation, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = (function, args, tuple(kwargs.items()))
        return derived.remember(key, lambda: function(derived, *args, **kwargs))

    return remembered
