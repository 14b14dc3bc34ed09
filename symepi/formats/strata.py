"""Stratification: the reactions of one group, repeated over groups that a contact matrix mixes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.errors import InputError, Place, suggest
from symepi.formats import limits
from symepi.formats.build import check_count
from symepi.formats.expressions import NAME, parse_expression, symbol_name
from symepi.formats.mixing import contacts_of, is_list, singled_out, transposed
from symepi.formats.reactions import parse_reactions
from symepi.formats.toml import TomlFile
from symepi.model import TIME, Model, Reaction
from symepi.model.groups import CONTACT, FEW_GROUPS, Blocks, Contacts, Sum, WithContacts, WithSums
from symepi.model.names import Names, find, normal
from symepi.model.reaction import vanishes
from symepi.notation.printing import to_text

#: In group g, mix(x) is Σ_h C_g_h x_h, and total(x) is Σ_h x_h.
MIX, TOTAL = sp.Function("mix"), sp.Function("total")
FUNCTIONS = {"mix": MIX, "total": TOTAL}
KEYS = ("groups", "contacts", "vary", "shared", "ageing", "reactions")
#: With few groups and up to so many contacts, the sums are written out at once.
_FEW_CONTACTS = 150


def groups_of(file: TomlFile) -> list[str]:
    groups, place = file.get("strata", dict).get("groups"), file.place("groups", "strata")
    fix = 'Write groups = ["child", "adult"], or their number: groups = 16'
    if type(groups) is int and groups > 0:
        check_count(groups, limits.GROUPS, "groups", file.source)
        return [str(k + 1) for k in range(groups)]
    if not isinstance(groups, list) or not groups:
        raise InputError("[strata] needs its groups", fix, place)
    check_count(len(groups), limits.GROUPS, "groups", file.source)
    labels = [re.sub(r"\W+", "_", normal(str(g)).replace("+", "plus")) for g in groups]
    if len(set(labels)) < len(labels) or "" in labels:
        raise InputError("two groups have the same name, or one has none", fix, place)
    return labels


class Strata:
    """The `[strata]` table of a model file, for the model of one group."""

    def __init__(self, base: Model, file: TomlFile) -> None:
        self.base, self.file, self.table = base, file, file.get("strata", dict)
        file.check_keys(self.table, KEYS, "strata")
        self.groups = groups_of(file)
        shared = {base.class_named(name, self._place("shared")) for name in self._names("shared")}
        self.classes = [x for x in base.classes if x not in shared]
        count = len(self.classes) * len(self.groups)
        check_count(count, limits.CLASSES_IN_GROUPS, "classes", file.source)
        self.ageing = self._ageing()
        #: The classes and parameters of which each group has its own.
        self.own = {*self.classes, *self._varying()}
        self.definitions = [d for d, e in base.definitions.items() if e.has(MIX, *self.own)]
        self.copies = [
            {s: sp.Symbol(f"{s.name}_{group}") for s in (*self.own, *self.definitions)}
            for group in self.groups
        ]
        #: The parameters that a row or a column without contacts may leave out of every rate.
        self.spare = {copy[p] for copy in self.copies for p in base.rate_parameters if p in copy}
        self.repeated = Names(self.copies[0])
        self._notes: list[str] = []
        #: What divides the classes inside each mix: the size of the group that is met.
        self._divisors: set[sp.Expr] = set()
        self._sums: dict[sp.Expr, Sum] = {}
        self._calls: dict[sp.Expr, list[sp.Expr]] = {}
        self._blocks: Blocks | None = None
        explicit = any(reaction.rate.has(MIX, TOTAL) for reaction in base.reactions)
        self._pattern = base.reactions if explicit else tuple(map(self._mixed, base.reactions))
        self.contacts, self.values = self._contacts()
        self._check_names()

    def _place(self, key: str) -> Place:
        return self.file.place(key, "strata")

    def _names(self, key: str) -> list[str]:
        return self.file.strings(key, "strata") or []

    def _ageing(self) -> sp.Expr | None:
        if "ageing" not in self.table:
            return None
        place = self._place("ageing")
        if not isinstance(self.table["ageing"], str):
            fix = 'Write ageing = "a", and give a under [values]: one number, or one a group.'
            raise InputError('"ageing" is not text in quotes', fix, place)
        return parse_expression(self.table["ageing"], Place(place.source, place.line))

    def _varying(self) -> set[sp.Symbol]:
        """Those under `vary`, and those whose values differ between the groups."""
        written = [
            *self.base.parameters,
            *(self.ageing.free_symbols if self.ageing is not None else ()),
        ]
        for table in ("initial", "disease_free", "values"):
            texts = (v for v in self.file.get(table, dict, {}).values() if isinstance(v, str))
            written += [sp.Symbol(normal(n)) for text in texts for n in re.findall(NAME, text)]
        found = set()
        for name in self._names("vary"):
            if (p := find(name, written)) is None:
                fix = suggest(name, map(str, written), "parameters")
                raise InputError(f'the model has no parameter "{name}"', fix, self._place("vary"))
            found.add(p)
        for name, value in self.file.get("values", dict, {}).items():
            used = re.findall(NAME, value) if isinstance(value, str) else []
            if isinstance(value, list) or any(find(other, found) for other in used):
                place = self.file.place(name, "values")
                found.add(find(name, written) or self.base.parameter(name, place))
        return found

    def _words(self, *left_out: str) -> set[str]:
        """The names in the file, but for those under some keys."""
        rest = {key: value for key, value in self.data.items() if key not in left_out}
        if "strata" in rest:
            rest["strata"] = [self._names("reactions"), self.table.get("ageing")]
        return set(re.findall(NAME, normal(repr(rest).replace("\\n", " "))))

    def _contacts(self) -> tuple[Contacts, dict[sp.Symbol, sp.Expr]]:
        rates = (*(r.rate for r in self._pattern), *self.base.definitions.values())
        if "contacts" not in self.table and not any(rate.has(MIX) for rate in rates):
            return Contacts(tuple(self.groups), np.zeros((len(self.groups),) * 2)), {}
        found = contacts_of(self.file, self.groups, self._notes)
        used = {p.name for formula in found.formulas.values() for p in formula.free_symbols}
        return singled_out(found, sorted(used | self._words()))

    def _check_names(self) -> None:
        base = self.base
        taken = {*base.classes, *base.parameters, *base.definitions, *self.values} - self.own
        for symbol in sorted((s for c in self.copies for s in c.values()), key=lambda s: s.name):
            if symbol in taken or self.contacts.find(symbol.name):
                cause = f"{symbol} would name two things"
                raise InputError(cause, "Rename a group or a symbol.", self._place("groups"))
            taken.add(sp.Symbol(symbol_name(symbol.name, self._place("groups"))))

    def _within(self, expr: sp.Expr, g: int) -> sp.Expr:
        """An expression of the one-group model, in group g, with a symbol for each sum."""
        if expr not in self._calls:
            self._calls[expr] = list(sp.ordered(expr.atoms(MIX, TOTAL)))
        sums = {call: self._sum(call, g) for call in self._calls[expr]}
        return expr.xreplace(self.copies[g] | sums)

    def _sum(self, call: sp.Expr, g: int) -> sp.Expr:
        is_mixed = call.func == MIX
        if call not in self._sums:
            if call.args[0].has(MIX):
                raise InputError(
                    "mix stands inside a sum over groups", "Remove it.", self._place("")
                )
            terms = tuple(self._within(call.args[0], h) for h in range(len(self.groups)))
            text = f"({to_text(call.args[0], self.base.classes)})"
            names = [f"mix_{group}" for group in self.groups] if is_mixed else ["total"]
            self._sums[call] = Sum(is_mixed, tuple(sp.Symbol(n + text) for n in names), terms)
        if is_mixed and not self.contacts.has_row(g):
            return sp.S.Zero
        return self._sums[call].symbols[g * is_mixed]

    def _mixed(self, reaction: Reaction) -> Reaction:
        """A contact, with `mix` around the factors that belong to those who are met."""
        met = reaction.rate.free_symbols.intersection(self.classes).difference(reaction.consumed)
        if not (reaction.consumed and reaction.produced and met and vanishes(reaction.rate, met)):
            return reaction
        factors = sp.Mul.make_args(reaction.rate)
        below = [f for f in factors if f.is_Pow and f.exp.is_negative and f.has(*self.own)]
        theirs = [f for f in factors if f.has(*met) or (f in below and not f.has(*self.classes))]
        mine = sp.Mul(*(factor for factor in factors if factor not in theirs))
        if not all(vanishes(mine, {x}) for x in reaction.consumed):
            fix = "Put mix(...) around what belongs to those who are met, as in b*S*mix(I/N)."
            raise InputError(f"it is not clear who meets whom in {reaction}", fix, reaction.place)
        taken = {x: -reaction.change[x] for x in reaction.consumed}
        given = {x: reaction.change[x] for x in reaction.produced}
        rate = mine * MIX(sp.Mul(*theirs))
        return replace(reaction, reactants=taken, products=given, rate=rate, constant=None)

    def _repeated(self, reaction: Reaction) -> Iterator[Reaction]:
        alone = reaction.rate.xreplace(dict.fromkeys(reaction.rate.atoms(TOTAL), sp.Dummy()))
        once = not (alone.has(MIX, *self.own) or self.own.intersection(reaction.change))
        for g, copy in enumerate(self.copies[:1] if once else self.copies):
            left, right = (
                {copy.get(x, x): n for x, n in side.items()}
                for side in (reaction.reactants, reaction.products)
            )
            constant = None if reaction.constant is None else self._within(reaction.constant, g)
            if (rate := self._within(reaction.rate, g)) != 0:
                group = None if once else g
                yield Reaction(left, right, rate, constant, reaction.marked, reaction.place, group)

    def _moves(self, model: Model) -> Iterator[Reaction]:
        """Ageing, and the reactions that are written out for particular groups."""
        for g, older in enumerate(self.copies[1:] if self.ageing is not None else ()):
            rate, place = self._within(self.ageing, g), self._place("ageing")
            for x, y in ((self.copies[g][x], older[x]) for x in self.classes):
                yield Reaction({x: 1}, {y: 1}, rate * x, rate, place=place, group=g)
        if lines := self._names("reactions"):
            first = self.file.first_line("reactions", "strata")
            extra = parse_reactions("\n".join(lines), self.file.source, first)
            own, classes = {*self.own, *self.definitions}, set(model.classes)
            for reaction in extra.substitute(model.definitions).reactions:
                used = reaction.rate.free_symbols & own
                for x in (*reaction.reactants, *reaction.products, *sorted(used, key=str)):
                    model.class_named(x.name, reaction.place)
                mixed = reaction.constant is not None and reaction.constant.free_symbols & classes
                yield replace(reaction, constant=None) if mixed else reaction

    def model(self) -> Model:
        """Written out; or of many groups the sketch, which is to be `finished`."""
        base, pattern = self.base, self._pattern
        mixing = [reaction for reaction in pattern if reaction.rate.has(MIX)]
        if "contacts" in self.table and not mixing:
            fix = "Say what they mix, as in S -> I @ b*S*mix(I/N)."
            raise InputError("no reaction uses the contacts", fix, self._place("contacts"))
        self._divisors = {
            sp.denom(sp.together(x.args[0])) for r in mixing for x in r.rate.atoms(MIX)
        }
        count = len(pattern) * len(self.groups)
        check_count(count, limits.REACTIONS_IN_GROUPS, "reactions", base.source)
        classes = (copy.get(x, x) for x in base.classes for copy in self.copies)
        definitions = {
            copy.get(name, name): self._within(expr, g)
            for name, expr in base.definitions.items()
            for g, copy in enumerate(self.copies)
        }
        model = replace(base, classes=tuple(dict.fromkeys(classes)), definitions=definitions)
        totals, initial = {}, dict[sp.Symbol, sp.Expr]()
        for g, copy in enumerate(self.copies):
            initial |= {copy.get(x, x): self._within(n, g) for x, n in base.initial.items()}
            for members, amount in base.totals.items():
                totals[frozenset(copy.get(x, x) for x in members)] = self._within(amount, g)
        reactions = (*(r for one in pattern for r in self._repeated(one)), *self._moves(model))
        sums = {symbol for each in self._sums.values() for symbol in each.symbols}
        group = {name: g for g, copy in enumerate(self.copies) for name in copy.values()}
        summing = {d: (e, group.get(d, 0)) for d, e in definitions.items() if e.free_symbols & sums}
        blocks = Blocks(reactions, tuple(self._sums.values()), self.contacts, summing)
        notes = (*base.notes, *self._notes, self._note(mixing))
        model = replace(model, totals=totals, initial=initial, notes=notes)
        starts = set().union(*(n.free_symbols for n in (*totals.values(), *initial.values())))
        if self._is_many(model, blocks) and sums.isdisjoint(starts):
            self._blocks = blocks
            definitions |= blocks.sketched_definitions
            values = self.values | {CONTACT: sp.S.One}
            return replace(model, reactions=blocks.sketch, definitions=definitions, values=values)
        check_count(len(model.classes), limits.CLASSES, "classes", base.source)
        check_count(len(reactions), limits.REACTIONS, "reactions", base.source)
        summed = sp.Tuple(*definitions.values(), *totals.values(), *initial.values())
        model = replace(model, reactions=()).substitute(blocks.sums_in(summed))
        values = dict(WithContacts(self.values, self.contacts))
        return replace(model, reactions=blocks.whole, values=values)

    def _is_many(self, model: Model, blocks: Blocks) -> bool:
        """Whether the sums are kept apart. What the rest of the file reads must be whole."""
        if blocks.is_few and self.contacts.count <= _FEW_CONTACTS:
            return False
        summing = Names(blocks.definitions)
        used = self._words("reactions", "strata", "parameters", "classes", "claim", "name")
        varying = {TIME, *model.classes}
        return not (
            any(map(summing.find, used))
            or any(re.search("(?<![<>!])=", text) for text in self.data.get("assume", ()))
            or any(f.free_symbols & varying for f in self.contacts.formulas.values())
        )

    def finished(self, model: Model) -> Model:
        if (blocks := self._blocks) is None:
            return model
        values = {p: value for p, value in model.values.items() if p != CONTACT}
        return replace(
            model,
            reactions=blocks,
            values=WithContacts(values, self.contacts),
            definitions=WithSums(model.definitions, blocks),
        )

    def _note(self, mixing: list[Reaction]) -> str:
        many = len(self.groups) > FEW_GROUPS
        groups = [*self.groups[:3], "...", self.groups[-1]] if many else self.groups
        note = f"The reactions are repeated for the groups {', '.join(groups)}."
        if not mixing:
            return note
        shown = "; ".join(f"{r} @ {to_text(r.rate, self.base.classes)}" for r in mixing)
        return (
            f"{note} They meet in {shown}. For the group g, mix(x) is the sum of C_g_h*x_h over "
            "the groups h."
        )

    def doubts(self, model: Model) -> list[str]:
        start = {x: sp.S.Zero + model.initial.get(x, 0) for x in model.classes}
        numbers = {**{x: n.xreplace(model.values) for x, n in start.items()}, **model.values}
        for each in self._sums.values() if self._divisors else ():
            if not each.is_mixed:
                numbers[each.symbols[0]] = sp.Add(*(x.xreplace(numbers) for x in each.terms))
        every = range(len(self.groups))
        sizes = ([self._within(d, g) for g in every] for d in sorted(self._divisors, key=str))
        return transposed(self.contacts, sizes, numbers)

    def _renamed(self, value: Any, g: int) -> Any:
        def rename(match: re.Match[str]) -> str:
            symbol = self.repeated.find(match[0])
            return match[0] if symbol is None else self.copies[g][symbol].name

        return re.sub(rf"(?<![\d.]){NAME}", rename, value) if isinstance(value, str) else value

    def _is_only_ageing(self, name: str) -> bool:
        in_ageing = self.ageing is not None and find(name, self.ageing.free_symbols) is not None
        return in_ageing and find(name, self.base.parameters) is None

    def copies_of(self, name: str) -> list[tuple[str, str]]:
        """The names of a symbol's copies, each with its group. Empty if it is not repeated."""
        if self.repeated.find(name) is None:
            return []
        groups = self.groups[:-1] if self._is_only_ageing(name) else self.groups
        return [(self._renamed(name, g), group) for g, group in enumerate(groups)]

    def _spread(self, table: str, key: str, value: Any) -> dict[str, Any]:
        """An entry for each group, from a list or from one amount."""
        n = len(self.groups)
        if find(key, self.own) is None:
            return {key: value}
        if table == "symbols":
            return {self._renamed(key, g): f"{value}_{self.groups[g]}" for g in range(n)}
        if table == "values" and self._is_only_ageing(key):  # the last group does not age
            n -= 1
            value = value[:n] if is_list(value, n + 1) else value
        if isinstance(value, list) and len(value) != n:
            cause = f"{key} has {len(value)} entries, for {len(self.groups)} groups"
            raise InputError(cause, "Give one a group.", self.file.place(key, table))
        amounts = value if isinstance(value, list) else [value] * n
        return {self._renamed(key, g): self._renamed(amounts[g], g) for g in range(n)}

    @cached_property
    def data(self) -> dict[str, Any]:
        """The file's other keys, in the names of the groups. An entry for one group wins."""
        data, every = dict(self.file.data), range(len(self.groups))
        for table in ("values", "initial", "disease_free", "symbols"):
            spread: dict[str, Any] = {}
            written = self.file.get(table, dict, {})
            for key, value in written.items():
                copies = self._spread(table, key, value)
                spread |= {k: written.get(k, v) for k, v in copies.items()}
            data[table] = spread
        for key in ("infected", "assume"):
            if (texts := self.file.strings(key)) is not None:
                data[key] = list(dict.fromkeys(self._renamed(t, g) for t in texts for g in every))
        return data
