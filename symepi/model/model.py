"""The model as its author wrote it. What follows from it is worked out in `derivation`."""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import sympy as sp

from symepi._support import Frozen
from symepi.algebra.numeric.numbers import Undefined, evaluate, holds
from symepi.algebra.signs.region import Region
from symepi.errors import InputError, Place, suggest
from symepi.model.groups import CONTACT, Blocks, NamesWithContacts, WithContacts, plain
from symepi.model.implied import implied
from symepi.model.names import Names, find
from symepi.model.reaction import Reaction

TIME = sp.Symbol("t")
#: The angular frequency of spectra. Like time, it can be given a value.
FREQUENCY = sp.Symbol("omega")

_PERIOD = "(hour|day|week|month|year)s?"
_PER_TIME = rf"(?:/ ?|per ){_PERIOD}$|{_PERIOD}(?:\^-1|⁻¹)$"
_MAPPINGS = (
    "definitions", "symbols", "values", "initial", "disease_free", "outputs", "tied", "totals",
    "descriptions", "units", "ranges",
)  # fmt: skip


@dataclass(frozen=True)
class Event:
    """When `trigger` turns true, classes and parameters jump to new values, all at once.

    Events that fire together all read the state before any of them, and write in their order.
    """

    name: str
    trigger: sp.Basic
    assignments: Mapping[sp.Symbol, sp.Expr]
    #: Whether a trigger that is already true at t = 0 fires then.
    fires_at_start: bool = True


@dataclass(frozen=True)
class ControlProblem:
    """Minimise the integral of `cost` up to `until`, plus `at_end`, over bounded parameters."""

    bounds: Mapping[sp.Symbol, tuple[sp.Expr, ...]]
    cost: sp.Expr
    until: sp.Expr
    at_end: sp.Expr

    @property
    def exprs(self) -> list[sp.Expr]:
        return [self.cost, self.until, self.at_end, *itertools.chain(*self.bounds.values())]

    def substitute(self, rules: Mapping[sp.Symbol, sp.Expr]) -> ControlProblem:
        bounds = {u: tuple(x.xreplace(rules) for x in pair) for u, pair in self.bounds.items()}
        return ControlProblem(Frozen(bounds), *(e.xreplace(rules) for e in self.exprs[:3]))

    def broken_bound(self, model: Model) -> str:
        """What is wrong with the bounds at the model's values, as far as those tell."""
        values = {p: sp.S.One * v for p, v in model.values.items() if p not in self.bounds}
        limits = {u: [x.xreplace(values) for x in pair] for u, pair in self.bounds.items()}
        for u, (low, high) in limits.items():
            if (low - high).is_nonnegative:
                return f"the bounds of {u} leave it no room"
            if low.is_negative and u not in model.signed:
                return f"the lower bound of {u} is negative, but parameters are positive"
        for corner in itertools.islice(itertools.product(*limits.values()), 256):
            at = dict(zip(limits, corner, strict=True))
            for condition in model.region.assumptions:
                gap = (condition.gts - condition.lts) if hasattr(condition, "gts") else sp.S.One
                if used := [u for u in at if gap.has(u) and gap.xreplace(values | at).is_negative]:
                    where = " and ".join(f"{u} = {float(at[u]):g}" for u in used)
                    return f"{where} breaks {condition}, which the model needs"
        return ""


@dataclass(frozen=True)
class Range:
    """The values that the author thinks plausible for a parameter."""

    low: sp.Expr
    high: sp.Expr
    #: Whether it is sampled evenly in the logarithm.
    logarithmic: bool = False


@dataclass(frozen=True, repr=False)
class Model:
    """Classes, the reactions between them, and whatever else the author has said.

    All symbols are plain `sympy.Symbol`s without assumptions; `region` holds their signs.
    """

    name: str
    classes: tuple[sp.Symbol, ...]
    reactions: Sequence[Reaction]
    #: Named expressions, each already expanded into classes and parameters.
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=Frozen)
    #: The name under which a class or parameter is printed.
    symbols: Mapping[sp.Symbol, str] = field(default_factory=Frozen)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=Frozen)
    #: Parameters whose value is computed from other values, until it is itself set. Each comes
    #: after those that it uses. To the algebra they are parameters like any other.
    tied: Mapping[sp.Symbol, sp.Expr] = field(default_factory=Frozen)
    #: Starting amounts, as numbers or expressions in the parameters.
    initial: Mapping[sp.Symbol, sp.Expr] = field(default_factory=Frozen)
    infected: tuple[sp.Symbol, ...] | None = None
    disease_free: Mapping[sp.Symbol, sp.Expr] = field(default_factory=Frozen)
    assume: tuple[sp.Basic, ...] = ()
    #: The parameters that are not taken to be positive.
    signed: frozenset[sp.Symbol] = frozenset()
    size: float | None = None
    events: tuple[Event, ...] = ()
    #: Further columns of a simulation, as expressions in time, classes and parameters.
    outputs: Mapping[str, sp.Expr] = field(default_factory=Frozen)
    #: What the reader inferred from the input, and what it found doubtful there.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str = field(default="", compare=False)
    #: The absolute paths of the files that it was read from. No output replaces them.
    files: tuple[str, ...] = field(default=(), compare=False)
    #: Private. Sums of classes that the author states, as in S + I + R = N or S(0) + I(0) = 1000:
    #: numbers or expressions in the parameters. Each holds at the start, at least.
    totals: Mapping[frozenset[sp.Symbol], sp.Expr] = field(default_factory=Frozen)
    #: The author's plain text about classes, parameters and definitions. Units are not checked.
    descriptions: Mapping[sp.Symbol, str] = field(default_factory=Frozen)
    units: Mapping[sp.Symbol, str] = field(default_factory=Frozen)
    ranges: Mapping[sp.Symbol, Range] = field(default_factory=Frozen)
    control: ControlProblem | None = None

    def __post_init__(self) -> None:
        for name in _MAPPINGS:
            if not isinstance(table := getattr(self, name), Frozen):
                object.__setattr__(self, name, Frozen(table))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {'; '.join(map(str, self.sketch.reactions))}>"

    @property
    def blocks(self) -> Blocks | None:
        """Of a model of many groups, the reactions with their sums over groups kept apart."""
        return self.reactions if isinstance(self.reactions, Blocks) else None

    @property
    def sketch(self) -> Model:
        """With `blocks`, a model that has the same structure, but not the same numbers."""
        return self if self.blocks is None else self._sketch

    @cached_property
    def _sketch(self) -> Model:
        assert self.blocks is not None
        values = {**plain(self.values), CONTACT: exact(self.blocks.contacts.numbers.max() or 1, "")}
        definitions = plain(self.definitions)
        return replace(self, reactions=self.blocks.sketch, values=values, definitions=definitions)

    def names_of(self, sketched: Iterable[sp.Symbol]) -> list[str]:
        """The names of some parameters of the sketch and of the contacts, in their order."""
        own = [p.name for p in sketched if p != CONTACT]
        return (
            own
            if self.blocks is None
            else sorted(dict.fromkeys([*own, *self.blocks.contacts.names]))
        )

    def _with_contacts(self, sketched: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
        assert self.blocks is not None
        found = {*sketched, *self.blocks.contacts.symbols} - {CONTACT}
        return tuple(sorted(found, key=lambda symbol: symbol.name))

    def _parameters_of(self, exprs: Iterable[sp.Basic]) -> tuple[sp.Symbol, ...]:
        found = set().union(*(expr.free_symbols for expr in exprs)) - {TIME, *self.classes}
        return tuple(sorted(found, key=lambda symbol: symbol.name))

    @cached_property
    def rate_parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters of rates, events and outputs, sorted by name: the order of the kernels."""
        if self.blocks is not None:
            return self._with_contacts(self.sketch.rate_parameters)
        in_events = [
            expr
            for event in self.events
            for expr in (event.trigger, *event.assignments, *event.assignments.values())
        ]
        rates = (reaction.rate for reaction in self.reactions)
        return self._parameters_of([*rates, *in_events, *self.outputs.values()])

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """Every parameter, also one that only the start or the disease-free state uses."""
        if self.blocks is not None:
            return self._with_contacts(self.sketch.parameters)
        tables = (self.definitions, self.initial, self.disease_free, self.tied, self.totals)
        costs = self.control.exprs if self.control else ()
        return self._parameters_of(
            [*self.rate_parameters, *(e for t in tables for e in t.values()), *costs]
        )

    @property
    def bare(self) -> Model:
        """Only what generated code depends on, so that models with other numbers are equal."""
        events = tuple(replace(e, assignments=Frozen(e.assignments)) for e in self.events)
        return Model("", self.classes, self.reactions, events=events, outputs=self.outputs)

    @cached_property
    def helpers(self) -> frozenset[sp.Symbol]:
        """The parameters that serve only to compute the values of others."""
        return frozenset(self.sketch.parameters) - set(replace(self.sketch, tied={}).parameters)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(TIME in reaction.rate.free_symbols for reaction in self.sketch.reactions)

    @property
    def changes_in_time(self) -> bool:
        """By its rates or by events. The rates of one instant then decide nothing."""
        return self.depends_on_time or bool(self.events)

    @cached_property
    def time_units(self) -> str:
        """Such as "days", if the units of the author's rates have one and the same."""
        found = (re.search(_PER_TIME, unit) for unit in self.units.values())
        named = {f"{match[1] or match[2]}s" for match in found if match}
        return named.pop() if len(named) == 1 else ""

    @cached_property
    def implied(self) -> Mapping[sp.Basic, Reaction]:
        """Conditions on parameters that keep a rate from being negative, with its reaction."""
        if self.blocks is not None:
            return Frozen((c, r) for c, r in self.sketch.implied.items() if not c.has(CONTACT))
        stated, parameters = Region(self.assume, self.signed), set(self.parameters)
        found = ((c, r) for r in self.reactions for c in implied(r.rate, parameters, stated))
        return Frozen(found)

    @cached_property
    def region(self) -> Region:
        """The allowed parameters: positive unless `signed`, as assumed and as implied."""
        return Region((*self.assume, *self.implied), self.signed)

    @cached_property
    def parameter_names(self) -> Names:
        if self.blocks is not None:
            own = (p for p in self.sketch.parameters if p != CONTACT)
            return NamesWithContacts(own, self.blocks.contacts)
        return Names(self.parameters)

    @cached_property
    def class_names(self) -> Names:
        return Names(self.classes)

    def parameter(self, name: str, place: Place | None = None) -> sp.Symbol:
        """The parameter with this name, or an error that suggests one."""
        return self._find(name, self.parameter_names, "parameter", "parameters", place)

    def class_named(self, name: str, place: Place | None = None) -> sp.Symbol:
        """The class with this name or printed name, or an error that suggests one."""
        if self.class_names.find(name) is None:
            for x in (x for x in self.classes if self.symbols.get(x) == name):
                return x
        return self._find(name, self.class_names, "class", "classes", place)

    def _find(
        self, name: str, among: Names, kind: str, kinds: str, place: Place | None
    ) -> sp.Symbol:
        symbol = among.find(name)
        if symbol is not None:
            return symbol
        fix = suggest(name, among.known, kinds)
        if find(name, self.definitions) is not None:
            fix = f"{name} is a definition, so it follows from the symbols in it. {fix}"
        elif find(name, self.classes) is not None:
            fix = f"{name} is a class: its starting amount belongs in [initial]. {fix}"
        raise InputError(f'the model has no {kind} "{name}"', fix, place)

    def with_values(self, values: Mapping[Any, Any], place: Place | None = None) -> Model:
        """A copy in which these parameters (or `t`, `omega`, `S_0`) have these values."""
        merged, tied = dict(plain(self.values)), dict(self.tied)
        starts = (sp.Symbol(f"{x.name}_0") for x in self.classes)
        others = Names((TIME, FREQUENCY, sp.Symbol(f"{FREQUENCY}_"), *starts))
        for key, value in values.items():
            known = self.parameter_names.find(str(key)) is not None or others.find(str(key)) is None
            symbol = self.parameter(str(key), place) if known else others.find(str(key))
            number = exact(value, str(key), place)
            merged[symbol] = number if number.is_Rational else value_of(number, {}, str(key), place)
            tied.pop(symbol, None)
            if known and merged[symbol].is_negative and symbol not in self.signed:
                raise InputError(
                    f"{key} = {value} is negative, but parameters are positive",
                    f'If it may be negative, give its range: assume = ["{key} > -1"]',
                    place,
                )
        for symbol, formula in tied.items():
            if formula.free_symbols <= merged.keys():
                merged[symbol] = value_of(formula, merged, symbol.name, place)
                if merged[symbol].is_negative and symbol not in self.signed:
                    raise InputError(
                        f"{symbol} = {formula} is negative, but parameters are positive",
                        f'If it may be negative, give its range: assume = ["{symbol} > -1"]',
                        place,
                    )
        self._check_conditions(merged, place)
        if isinstance(self.values, WithContacts):
            return replace(self, values=WithContacts(merged, self.values.contacts), tied=tied)
        return replace(self, values=merged, tied=tied)

    def _check_conditions(self, merged: Mapping[sp.Symbol, sp.Expr], place: Place | None) -> None:
        for condition in (*self.assume, *self.implied):
            relaxed = with_boundary(condition)
            if condition.free_symbols <= merged.keys() and not holds(relaxed, merged):
                reaction = self.implied.get(condition)
                why = (
                    f"keeps the rate of {reaction} from being negative"
                    if reaction
                    else "is assumed"
                )
                raise InputError(
                    f"the values break {condition}, which {why}", "Change the values.", place
                )

    def substitute(self, rules: Mapping[sp.Symbol, sp.Expr]) -> Model:
        """A copy in which some parameters are replaced by expressions in others."""

        def put(table: Mapping[Any, sp.Expr]) -> dict[Any, sp.Expr]:
            return {key: expr.xreplace(rules) for key, expr in table.items()}

        def moved(r: Reaction) -> Reaction:
            constant = None if r.constant is None else r.constant.xreplace(rules)
            return replace(r, rate=r.rate.xreplace(rules), constant=constant)

        events = (
            replace(e, trigger=e.trigger.xreplace(rules), assignments=Frozen(put(e.assignments)))
            for e in self.events
        )
        return replace(
            self,
            reactions=tuple(map(moved, self.reactions)),
            events=tuple(events),
            definitions=put(self.definitions),
            initial=put(self.initial),
            disease_free=put(self.disease_free),
            outputs=put(self.outputs),
            totals=put(self.totals),
            tied={p: formula for p, formula in put(self.tied).items() if p not in rules},
            assume=tuple(condition.xreplace(rules) for condition in self.assume),
            values={p: value for p, value in self.values.items() if p not in rules},
            ranges={p: span for p, span in self.ranges.items() if p not in rules},
            control=self.control and self.control.substitute(rules),
        )


def with_boundary(condition: sp.Basic) -> sp.Basic:
    """A value may lie on the edge of a condition: p < 1 admits p = 1."""
    closed = {">": sp.Ge, "<": sp.Le}.get(getattr(condition, "rel_op", ""))
    return closed(*condition.args) if closed else condition


def exact(value: Any, name: str, place: Place | None = None) -> sp.Expr:
    """A Python number as an exact one: 0.1 is 1/10."""
    if isinstance(value, sp.Expr) and value.is_number and not value.is_Float:
        if value.is_real:
            return value
    elif isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    elif isinstance(value, (numbers.Real, Decimal, sp.Float)) and not isinstance(value, bool):
        decimal = Decimal(str(value))
        if decimal.is_finite() and abs(decimal.adjusted()) <= 400:
            return sp.Rational(*decimal.as_integer_ratio())
    raise InputError(
        f"the value of {name} is {value}, which is not a finite real number",
        f"Write a number, such as {name} = 0.5",
        place,
    )


def value_of(
    formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], name: str, place: Place | None = None
) -> sp.Expr:
    """A formula at these values: exact if that is a short fraction, and else to 30 digits."""
    try:
        number = evaluate(formula, values, 30)
    except Undefined as error:
        raise InputError(f"{name} has no value: {error}", "Change the values.", place) from None
    if number and not 1e-300 < abs(number) < 1e300:
        raise InputError(f"{name} is beyond the range of numbers", "Rescale the units.", place)
    if all(power.exp.is_Rational for power in formula.atoms(sp.Pow, sp.exp)):
        value = formula.xreplace(values)
        if value.is_Rational and value.q < 10**400:
            return value
    return exact(sp.Float(number, 30), name, place)
