"""Ready models for other simulators, with the meaning that `ssa` gives a model."""

from __future__ import annotations

import importlib
import keyword
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symepi.codegen.identifiers import identifiers, words
from symepi.codegen.printer import Printer
from symepi.codegen.start import size_of, start_of, whole_counts
from symepi.derivation.kinetics.dynamics import put
from symepi.errors import InputError
from symepi.model import TIME, Model, Reaction
from symepi.model.local import edge_rate, local_rules
from symepi.model.model import exact

#: Added to a denominator that can be empty, so that 0/0 is no event. It changes no other value.
_TINY = 1e-300


class _Arithmetic(Printer):
    """With nothing but + - * / and powers, which is all that these simulators share."""

    functions = {}

    def call(self, name: str, arguments: Sequence[sp.Expr]) -> str:
        first, *rest = arguments
        if name == "exp":
            return f"({self.power.format(base=math.e, exponent=self.operand(first))})"
        if name == "Abs":
            square = f"({self.operand(first)}*{self.operand(first)})"
            return f"({self.power.format(base=square, exponent='0.5')})"
        if name in ("Min", "Max"):
            other = getattr(sp, name)(*rest)
            lead = other - first if name == "Min" else first - other
            # (a + b - |a - b|)/2 would lose the digits of a under a large cap b.
            sign = f"{self.operand(lead)}/({self.call('Abs', [lead])} + {_TINY})"
            shares = f"{self.operand(first)}*(1.0 + {sign}) + {self.operand(other)}*(1.0 - {sign})"
            return f"(({shares})/2.0)"
        raise self.refusal(f"the function {name}")

    def cases(self, expr: sp.Piecewise) -> str:
        raise self.refusal("a piecewise rate")

    def propensity(self, model: Model, reaction: Reaction, rate: sp.Expr) -> str:
        """A rate in head counts, which is 0 where the reaction lacks an individual."""
        try:
            factors = [self.operand(_guarded(rate, model))]
        except InputError as error:
            raise InputError(f"in {reaction}, {error.cause}", error.fix, reaction.place) from None
        for x, needed in reaction.reactants.items():
            if needed > 1:
                above, below = (self.call("Abs", [x - n]) for n in (needed - 1, needed))
                factors.append(f"(({above} - {below} + 1.0)/2.0)")
        return "*".join(factors)


class _Rebop(_Arithmetic):
    language = "rebop"

    def negated(self, product: str) -> str:
        return f"(0.0 - {product})"


class _GillesPy(_Arithmetic):
    language = "GillesPy2"
    power = "pow({base}, {exponent})"

    def raised(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent.is_Integer:
            return f"({'*'.join([self.operand(base)] * int(exponent))})"
        return super().raised(base, exponent)


def _guarded(rate: sp.Expr, model: Model) -> sp.Expr:
    empty = dict.fromkeys(model.classes, sp.S.Zero)

    def can_vanish(expr: sp.Basic) -> bool:
        return bool(expr.is_Pow and expr.exp.is_negative and put(expr.base, empty) == 0)

    return rate.replace(can_vanish, lambda power: 1 / (power.base**-power.exp + _TINY))


def _library(name: str, model: Model, consumer: str) -> Any:
    if model.outputs:
        warnings.warn(
            f"{consumer} cannot record the outputs {', '.join(model.outputs)}. "
            "Compute them from its result with kernels.outputs.",
            stacklevel=4,
        )
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{name} is not installed", f"Run: pip install {name}") from None


def _in_head_counts(
    model: Model, size: float | None, consumer: str
) -> tuple[list[sp.Expr], dict[sp.Symbol, int]]:
    """The rates size * w(n / size), and the start."""
    start, _ = start_of(model)
    scale = exact(size_of(model, start) if size is None else size, "size")
    if scale <= 0:
        raise InputError(f"size is {size}", "Give a number above 0.")
    for reaction in model.reactions:
        _require_jump_process(model, reaction, consumer)
    counts, notes = whole_counts(model, start, float(scale))
    for note in notes:
        warnings.warn(note, stacklevel=4)
    fractions = {x: x / scale for x in model.classes}
    rates = [scale * reaction.rate.xreplace(fractions) for reaction in model.reactions]
    return rates, dict(zip(model.classes, counts.tolist(), strict=True))


def _require_jump_process(model: Model, reaction: Reaction, consumer: str) -> None:
    if TIME in reaction.rate.free_symbols:
        raise InputError(
            f"the rate of {reaction} depends on time, which {consumer} does not follow exactly",
            "Use symepi simulate.",
            reaction.place,
        )
    for x in reaction.consumed:
        if put(reaction.rate.xreplace(model.values), {x: sp.S.Zero}) != 0:
            raise InputError(
                f"the rate of {reaction} does not vanish when {x} is empty, so {consumer} would "
                "take the count below zero",
                f"Give the rate a factor {x}.",
                reaction.place,
            )


def _individuals(side: Mapping[sp.Symbol, int], names: Mapping[sp.Symbol, str]) -> list[str]:
    return [names[x] for x, count in side.items() for _ in range(count)]


def _safe_names(symbols: Sequence[sp.Symbol], reserved: str) -> dict[sp.Symbol, str]:
    safe = identifiers(map(str, symbols), reserved)
    return {symbol: safe[symbol.name] for symbol in symbols}


def to_rebop(model: Model, size: float | None) -> tuple[Any, dict[str, int]]:
    """Mass action among distinct classes is rebop's own, which is faster than a formula."""
    system = _library("rebop", model, "rebop").Gillespie()
    rates, counts = _in_head_counts(model, size, "rebop")
    names = _safe_names(model.classes, words("time (?i:inf|infinity|nan)"))
    for reaction, rate in zip(model.reactions, rates, strict=True):
        rate = rate.xreplace(model.values)
        constant, product = rate.as_independent(*model.classes, as_Add=False)
        present = [x for x in sp.Mul.make_args(product) if x != 1]
        is_simple = all(x.is_Symbol for x in present) and set(reaction.reactants.values()) <= {1}
        if is_simple and reaction.reactants.keys() <= set(present):
            law: float | str = float(constant)
            bystanders = [names[x] for x in present if x not in reaction.reactants]
        else:
            law, bystanders = _Rebop(names).propensity(model, reaction, rate), []
        sides = (reaction.reactants, reaction.products)
        system.add_reaction(law, *(_individuals(side, names) + bystanders for side in sides))
    return system, {names[x]: count for x, count in counts.items()}


def to_gillespy2(model: Model, size: float | None) -> Any:
    """Its C++ solvers hold counts as unsigned integers, so each is multiplied by 1.0 first.

    It reads `e` as Euler's number, and replaces names inside other words, such as p in `pow`.
    """
    gillespy2 = _library("gillespy2", model, "GillesPy2")
    rates, counts = _in_head_counts(model, size, "GillesPy2")
    reserved = words(*keyword.kwlist, r"e t time vol pow reaction_\d+")
    for clashes in ("", "p o w po ow"):
        names = _safe_names((*model.classes, *model.rate_parameters), words(reserved, clashes))
        printer = _GillesPy(names | {x: f"(1.0*{names[x]})" for x in model.classes})
        laws = [
            printer.propensity(model, *pair) for pair in zip(model.reactions, rates, strict=True)
        ]
        if not any("pow(" in law for law in laws):
            break
    system = gillespy2.Model(name=identifiers([model.name], words("vol"))[model.name])
    for p in model.rate_parameters:
        system.add_parameter(gillespy2.Parameter(names[p], repr(float(model.values[p]))))
    for x, count in counts.items():
        system.add_species(gillespy2.Species(names[x], count, mode="discrete"))
    for r, (reaction, law) in enumerate(zip(model.reactions, laws, strict=True), 1):
        sides = (reaction.reactants, reaction.products)
        left, right = ({names[x]: n for x, n in side.items()} for side in sides)
        system.add_reaction(gillespy2.Reaction(f"reaction_{r}", left, right, law))
    return system


def to_eon(model: Model, neighbours: float | None, per_edge: bool) -> tuple[Any, Any]:
    """An induced transition goes from (source, target) to (source, what the target becomes)."""
    if per_edge == (neighbours is not None) or not (per_edge or 0 < (neighbours or 0) < math.inf):
        raise InputError(
            "EoN needs the rate of a contact on one edge",
            "Give the mean number of neighbours z, for a rate b/z; or per_edge=True, for b.",
        )
    networkx, rules = _library("networkx", model, "EoN"), local_rules(model)
    spontaneous, induced = networkx.DiGraph(), networkx.DiGraph()
    spontaneous.add_nodes_from(map(str, model.classes))
    for rule in rules.sites:
        rate = float(rule.constant.xreplace(model.values))
        spontaneous.add_edge(str(rule.before[0]), str(rule.after[0]), rate=rate)
    for rule in rules.contacts:
        if rule.before[1] != rule.after[1]:
            raise InputError(
                f"in the contact {rule} both neighbours change, and EoN changes only one",
                "Use symepi simulate with --lattice.",
            )
        before, after = (tuple(map(str, reversed(pair))) for pair in (rule.before, rule.after))
        constant = edge_rate(rule.constant, exact(neighbours or 1, "neighbours"), per_edge)
        induced.add_edge(before, after, rate=float(constant.xreplace(model.values)))
    spontaneous.graph["notes"] = rules.notes
    return spontaneous, induced
