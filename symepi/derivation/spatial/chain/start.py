"""A start of independent sites, with the density X_0 for each class X."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from symepi.algebra.matrices.spectral import DOUBLE_DIGITS
from symepi.algebra.numeric.numbers import Number, Point
from symepi.algebra.signs.region import Region
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.quantity import Prose, Quantity, listed
from symepi.derivation.spatial.geometry import rules
from symepi.errors import InputError
from symepi.model.local import starting_fractions
from symepi.notation.symbols import Label


@dataclass(frozen=True)
class Start:
    #: The density of each class: its symbol, or for one class what the others leave.
    densities: dict[sp.Symbol, sp.Expr]
    #: The values of the symbols that the model gives none.
    defaults: dict[sp.Symbol, sp.Expr]
    condition: sp.Basic
    region: Region
    note: Prose


@dataclass(frozen=True, eq=False, repr=False)
class FromStart(Quantity):
    """A quantity in the starting densities, whose number does not rest on its closed form.

    The closed form may be 0/0 where two rates coincide, while the quantity is smooth there.
    """

    defaults: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = {**self.defaults, **self.model.values}
        object.__setattr__(self, "model", replace(self.model, values=values))

    def evaluate(self, point: Point, digits: int = DOUBLE_DIGITS) -> Number:
        whole = {**self.model.values, **point}
        if self.needs <= whole.keys():
            return Quantity.evaluate(replace(self, expr=None), whole, digits)
        return super().evaluate(whole, digits)


def _symbol(derived: Derivation, x: sp.Symbol) -> sp.Symbol:
    """X_0, unless the model means something else by that name."""
    model, symbol = derived.model, sp.Symbol(f"{x.name}_0")
    total = sp.Add(*model.initial.values())
    is_start = model.initial.get(x) == symbol and total == 1
    if symbol in (*model.classes, *model.definitions, *model.parameters) and not is_start:
        return Label(f"{x.name}_start", f"{derived.notation.latex(x)}(0)")
    return symbol


def _remainder(derived: Derivation) -> sp.Symbol | None:
    """The class of the sites that the others leave: one in no contact, and never left if it may."""
    local = rules(derived)
    apart = [x for x in local.classes if all(x not in rule.before for rule in local.contacts)]
    final = [x for x in apart if all(rule.before != (x,) for rule in local.sites)]
    born = {x for rule in local.contacts for x in rule.after}
    return next(iter(final + [x for x in apart[::-1] if x not in born]), None)


@shared
def start(derived: Derivation) -> Start:
    model, rest = derived.model, _remainder(derived)
    symbols = {x: _symbol(derived, x) for x in model.classes if x != rest}
    total = sp.Add(*symbols.values())
    densities = {x: symbols.get(x, 1 - total) for x in model.classes}
    defaults = _defaults(derived, symbols)
    _check_values(derived, densities, {**defaults, **model.values})
    others: Prose = (f"The other sites hold {rest}.",) if rest else ("Any other sites are inert.",)
    note = ("The sites start independent, with the densities ", *listed(symbols.values()), ". ")
    if defaults:
        taken = (sp.Eq(x, sp.Float(v, 6), evaluate=False) for x, v in defaults.items())
        others += (" Numbers are for ", *listed(taken), ".")
    condition = sp.Le(total, 1, evaluate=False)
    return Start(densities, defaults, condition, derived.region.given(condition), (*note, *others))


def _defaults(derived: Derivation, symbols: dict[sp.Symbol, sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """From [initial]. Without it, a class left out is 0 once the susceptibles are given."""
    model = derived.model
    fractions = starting_fractions(model)
    first = next((rule.before[0] for rule in rules(derived).contacts), model.classes[0])
    if not fractions and symbols.get(first) in model.values:
        in_contact = {x for rule in rules(derived).contacts for x in rule.before}
        fractions = {x: sp.S.Zero for x in symbols if x not in in_contact}
    known = {x: share for x, share in fractions.items() if x in symbols and share.is_number}
    return {symbols[x]: share for x, share in known.items() if symbols[x] not in model.values}


def _check_values(
    derived: Derivation, densities: dict[sp.Symbol, sp.Expr], values: dict[sp.Symbol, sp.Expr]
) -> None:
    for x, density in densities.items():
        name, value = _symbol(derived, x), sp.S.Zero + density.xreplace(values)
        given = values.get(name)
        if given is not None and not 0 <= given <= 1:
            cause = f"{name} = {float(given):g} is not a fraction of the sites"
            raise InputError(cause, "Give a density between 0 and 1.")
        if given is not None and value.is_number and abs(given - value) > 1e-9:
            cause = f"{name} = {float(given):g}, but the other classes leave {float(value):g}"
            raise InputError(cause, f"Leave {name} out: {x} takes the remaining sites.")
