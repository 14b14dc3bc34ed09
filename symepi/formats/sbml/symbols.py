"""What each id of an SBML model means, in classes, parameters and time.

A species that changes is a class, and stands for its amount. Everything else that has a value is a
parameter. An assignment rule is a definition.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symepi.algebra.matrices.linear import derivative
from symepi.algebra.rational.tidy import size
from symepi.errors import InputError, Place, suggest
from symepi.formats import limits
from symepi.formats.build import substitute
from symepi.formats.sbml.document import Document
from symepi.formats.sbml.maths import Maths, Scope, as_number
from symepi.model import TIME
from symepi.model.model import exact, value_of

#: A constant formula with more symbols than this keeps its name in derivations.
_LONGEST_EXPANDED = 12


class Symbols:
    def __init__(self, document: Document) -> None:
        self.document, self.maths, model = document, Maths(document), document.model
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        self.compartments = {c.getId(): c for c in model.getListOfCompartments()}
        self.reactions = {r.getId(): r for r in model.getListOfReactions()}
        references = [ref for r in self.reactions.values() for ref, _ in sides(r)]
        self.elements = self._by_id([*model.getListOfParameters(), *references])
        self.assigned, self.rated = self._rules()
        self.started = {a.getSymbol(): a for a in model.getListOfInitialAssignments()}
        self.jumping = {
            a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()
        }
        for name in (*self.assigned, *self.rated, *self.started, *sorted(self.jumping)):
            self.element(name, Place(document.source))
        reacting = {ref.getSpecies() for ref in references}
        #: The ids that are not the names of their symbols.
        self.names: dict[str, str] = {}
        if TIME.name in self.elements:
            self.names[TIME.name] = self.fresh("t_")
        #: The id of each class.
        self.classes = {
            self.symbol(name): name for name in self.elements if self._is_class(name, reacting)
        }
        self.varying = {TIME, *self.classes, *map(self.symbol, self.jumping)}
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.tied: dict[sp.Symbol, sp.Expr] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        #: Ids of which the file gives no size or amount.
        self.unset: list[str] = []
        #: The rate of change of a class. The reader of reactions supplies it.
        self.drift: Callable[[sp.Symbol], sp.Expr]
        self._locals = Counter(
            p.getId() for r in self.reactions.values() for p in local_parameters(r)
        )
        self._known: dict[tuple[str, str], sp.Expr] = {}
        self._open: list[tuple[str, str]] = []
        self._from_start: set[sp.Symbol] = set()

    def _by_id(self, others: list[Any]) -> dict[str, Any]:
        model, found = self.document.model, dict[str, Any]()
        lists = (model.getListOfSpecies(), model.getListOfCompartments(), others)
        for element in (e for part in (*lists, model.getListOfReactions()) for e in part):
            name = element.getId()
            if name in found or len(name) > limits.NAME_LENGTH:
                cause = "is used twice" if name in found else "is over the limit on length"
                place = self.document.place(element)
                raise InputError(f'the id "{name[:60]}" {cause}', "Rename it.", place)
            if name:
                found[name] = element
        return found

    def _rules(self) -> tuple[dict[str, Any], dict[str, Any]]:
        assigned, rated = dict[str, Any](), dict[str, Any]()
        for rule in self.document.model.getListOfRules():
            if rule.isAlgebraic():
                fix = "Solve it for one variable, and write an assignment rule."
                self.document.refuse("an algebraic rule", rule, fix)
            if rule.getVariable() in assigned or rule.getVariable() in rated:
                cause = f"{rule.getVariable()} has two rules"
                raise InputError(cause, "Remove one.", self.document.place(rule))
            if rule.isSetMath():
                (rated if rule.isRate() else assigned)[rule.getVariable()] = rule
        return assigned, rated

    def _is_class(self, name: str, reacting: set[str]) -> bool:
        species = self.species.get(name)
        if species is None or name in self.assigned or name in self.rated:
            return name in self.rated
        fixed = species.getBoundaryCondition() or species.getConstant()
        return not fixed and (name in reacting or name in self.jumping)

    def symbol(self, name: str) -> sp.Symbol:
        return sp.Symbol(self.names.get(name, name))

    def fresh(self, name: str) -> str:
        """A name like this one that nothing else has."""
        while name in self.elements or name in self.names.values() or name == TIME.name:
            name += "_"
        return name

    def element(self, name: str, place: Place) -> Any:
        if name not in self.elements:
            fix = suggest(name, self.elements, "ids")
            raise InputError(f'"{name[:60]}" is not defined in the model', fix, place)
        return self.elements[name]

    def read(self, holder: Any, local: Mapping[str, sp.Basic] | None = None) -> sp.Basic:
        """The formula of a rule, law, trigger or assignment."""
        place = self.document.place(holder)
        if holder.getMath() is None:
            raise InputError(f"<{holder.getElementName()}> has no formula", "Give it one.", place)
        scope = Scope(self.meaning, self.rate_of, place, local or {})
        return self.maths.read(holder.getMath(), scope)

    def once(self, kind: str, name: str, compute: Callable[[], sp.Expr]) -> sp.Expr:
        """Compute something of an id when it is first needed, unless it needs itself."""
        key = kind, name
        if key in self._open:
            circle = " -> ".join(dict.fromkeys(n for _, n in self._open[self._open.index(key) :]))
            place = self.document.place(self.elements[name])
            raise InputError(f"{name} is defined by itself: {circle}", "Break the circle.", place)
        if key not in self._known:
            self._open.append(key)
            self._known[key] = compute()
            self._open.pop()
        return self._known[key]

    def volume(self, name: str) -> sp.Expr:
        """The amount of a species for each unit of its id. It is 1 for any other id."""
        species = self.species.get(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return sp.S.One
        return self._size_around(species)

    def _size_around(self, species: Any) -> sp.Expr:
        name, place = species.getCompartment(), self.document.place(species)
        if (
            name in self.compartments
            and self.compartments[name].getSpatialDimensionsAsDouble() == 0
        ):
            return sp.S.One
        return self.meaning(name, place)

    def meaning(self, name: str, place: Place) -> sp.Expr:
        """What an id stands for in a formula."""
        self.element(name, place)
        return self.amount(name) / self.volume(name)

    def amount(self, name: str) -> sp.Expr:
        """The amount of a species, or the value of anything else."""
        symbol = self.symbol(name)
        return symbol if symbol in self.classes else self.once("now", name, lambda: self._now(name))

    def _now(self, name: str) -> sp.Expr:
        symbol = self.symbol(name)
        if name in self.reactions:
            return self.law(name)
        if name in self.assigned:
            formula = as_number(self.read(self.assigned[name])) * self.volume(name)
            if not self.varying.isdisjoint(formula.free_symbols):
                return self.definitions.setdefault(symbol, formula)
        else:
            formula = self.start(name)
        plain = name not in self.species and self.elements[name].getElementName() != "parameter"
        if plain and name not in self.jumping and formula.is_number and (
            formula == 1 or name not in self.compartments
        ):  # fmt: skip
            return formula
        if name not in self.jumping and formula != symbol and self._expands(formula):
            return self.definitions.setdefault(symbol, formula)
        self._give_value(symbol, formula, self.document.place(self.elements[name]))
        return symbol

    def _expands(self, formula: sp.Expr) -> bool:
        """Whether a constant formula is short algebra, rather than a number or a switchboard."""
        used = formula.free_symbols
        if not used or used & (self.varying | self._from_start):
            return False
        if not used <= self.values.keys():
            return True
        switches = formula.has(sp.Piecewise) or any(self.values[p] == 0 for p in used)
        return size(formula) <= _LONGEST_EXPANDED and not switches

    def _give_value(self, symbol: sp.Symbol, formula: sp.Expr, place: Place) -> None:
        if formula.free_symbols - {symbol}:
            self.tied[symbol] = formula
        if formula.free_symbols <= self.values.keys():
            self.values[symbol] = value_of(formula, self.values, symbol.name, place)

    def start(self, name: str) -> sp.Expr:
        """The amount or value at t = 0, in the parameters."""
        return self.once("start", name, lambda: self._start(name))

    def _start(self, name: str) -> sp.Expr:
        element = self.elements[name]
        place = self.document.place(element)
        if name in self.started and self.started[name].isSetMath():
            formula = as_number(self.read(self.started[name])) * self.volume(name)
            if formula.free_symbols & self.classes.keys():
                self._from_start.add(self.symbol(name))
            return self.at_start(formula)
        if name in self.species and element.isSetInitialConcentration():
            concentration = exact(element.getInitialConcentration(), name, place)
            return concentration * self.at_start(self._size_around(element))
        for attribute in ("InitialAmount", "Size", "Value"):
            if getattr(element, f"isSet{attribute}", bool)():
                return exact(getattr(element, f"get{attribute}")(), name, place)
        if element.getElementName() == "parameter":
            return (
                self.symbol(name) if name not in self.rated else sp.Symbol(self.fresh(f"{name}_0"))
            )
        if name in self.species or name in self.compartments:
            self.unset.append(name)
            return sp.Integer(name in self.compartments)
        return self._stoichiometry(element)

    def at_start(self, formula: sp.Expr) -> sp.Expr:
        used = sorted(formula.free_symbols & self.classes.keys(), key=str)
        starts = {x: self.start(self.classes[x]) for x in used}
        place = Place(self.document.source)
        return substitute(formula, starts | {TIME: sp.S.Zero}, place)

    def _stoichiometry(self, reference: Any) -> sp.Expr:
        if reference.isSetStoichiometryMath():
            return as_number(self.read(reference.getStoichiometryMath()))
        if reference.getLevel() == 3 and not reference.isSetStoichiometry():
            return sp.S.One
        value = exact(
            reference.getStoichiometry(), "a stoichiometry", self.document.place(reference)
        )
        return value / reference.getDenominator()

    def coefficient(self, reference: Any) -> sp.Expr:
        """How many of a species one event of a reaction takes or gives."""
        if reference.getId() and not reference.isSetStoichiometryMath():
            return self.amount(reference.getId())
        return self._stoichiometry(reference)

    def law(self, name: str) -> sp.Expr:
        """The net rate of a reaction. A local parameter keeps its name if that is unique."""
        reaction = self.reactions[name]
        law, place = reaction.getKineticLaw(), self.document.place(reaction)
        if law is None:
            raise InputError(f"the reaction {name} has no kinetic law", "Give it one.", place)
        local = {}
        for parameter in local_parameters(reaction):
            own = parameter.getId()
            shared = own in self.elements or own == TIME.name or self._locals[own] > 1
            self.names[f"{name}.{own}"] = self.fresh(f"{own}_{name}" if shared else own)
            local[own] = self.symbol(f"{name}.{own}")
            if parameter.isSetValue():
                self.values[local[own]] = exact(parameter.getValue(), own, place)
        return as_number(self.read(law, local))

    def rate_of(self, name: str, place: Place) -> sp.Expr:
        """The time derivative of what an id stands for."""
        return self.derivative(self.meaning(name, place))

    def derivative(self, formula: sp.Expr) -> sp.Expr:
        moving = sorted(formula.free_symbols & self.classes.keys(), key=str)
        parts = (derivative(formula, x) * self.drift(x) for x in moving)
        return sp.Add(derivative(formula, TIME), *parts)


def sides(reaction: Any) -> list[tuple[Any, int]]:
    """Each species reference, with -1 for a reactant and +1 for a product."""
    reactants = [(reference, -1) for reference in reaction.getListOfReactants()]
    return reactants + [(reference, 1) for reference in reaction.getListOfProducts()]


def local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else list(map(law.getParameter, range(law.getNumParameters())))
