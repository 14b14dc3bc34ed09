"""What an author states beside the equations: S + I + R = N, S(0) + I(0) = N and S(0) = 990."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass, replace

import sympy as sp

from symepi.algebra.signs.zero import vanishes_numerically
from symepi.errors import InputError, Place
from symepi.model import TIME, Model
from symepi.notation.printing import to_text

_FORMS = "Write a total as S + I + R = N or S(0) + I(0) = 1000, and a start as S(0) = 990."


@dataclass(frozen=True)
class Stated:
    """A sum of names and its amount, at the start or at all times."""

    names: tuple[sp.Symbol, ...]
    amount: sp.Expr
    at_start: bool
    place: Place


def summands(expr: sp.Expr) -> tuple[sp.Symbol, ...]:
    """The names of a plain sum such as S + I + R. Empty for any other expression."""
    parts = sp.Add.make_args(expr)
    return tuple(sorted(parts, key=str)) if all(part.is_Symbol for part in parts) else ()


def defined_by(stated: Stated, known: Set[sp.Symbol]) -> tuple[sp.Symbol, sp.Expr] | None:
    """The one name in a total that has no equation or definition, and what is left for it."""
    new = [x for x in stated.names if x not in known]
    if stated.at_start or len(new) != 1:
        return None
    return new[0], stated.amount - sp.Add(*stated.names) + new[0]


def is_constant(model: Model, members: Iterable[sp.Symbol], amount: sp.Expr) -> bool:
    """Whether a sum of classes that has this amount keeps it."""
    first, *others = members
    changes = (r.change.get(x, 0) * r.rate for r in model.reactions for x in (first, *others))
    change = sp.Add(*changes).xreplace({first: amount - sp.Add(*others)})
    return change == 0 or vanishes_numerically([change], model.region) is not False


def with_totals(model: Model, statements: Iterable[Stated]) -> Model:
    """A copy with these starts and totals. The one start that a total leaves open follows."""
    amounts: dict[frozenset[sp.Symbol], sp.Expr] = {}
    places, warnings = {}, []
    for stated in statements:
        members, amount = _members(model, stated)
        if amounts.setdefault(members, amount) != amount:
            shown = " + ".join(f"{x}{'(0)' * stated.at_start}" for x in stated.names)
            raise InputError(f"{shown} is given twice", "Remove one.", stated.place)
        places[members] = stated.place
        if not stated.at_start and not is_constant(model, sorted(members, key=str), amount):
            warnings.append(
                f"{stated.place}: {to_text(sp.Add(*members))} changes with time, so "
                f"{to_text(amount)} is taken as its amount at the start."
            )
    initial = {min(m, key=str): amount for m, amount in amounts.items() if len(m) == 1}
    totals = {members: amount for members, amount in amounts.items() if len(members) > 1}
    for members, amount in totals.items() if initial else ():
        unknown = [x for x in model.classes if x in members and x not in initial]
        left = amount - sp.Add(*(initial.get(x, 0) for x in members))
        if left.is_number and (left < 0 or (left > 0 and not unknown)):
            cause = f"the starting amounts do not add up to {to_text(amount)}"
            raise InputError(cause, "Correct one of them.", places[members])
        if unknown and (len(unknown) == 1 or unknown[0] == model.classes[0]):
            initial[unknown[0]] = left
            warnings += [
                f"{places[members]}: {x} has no start, so it is 0, and {unknown[0]} has the rest."
                for x in unknown[1:]
            ]
    return replace(model, initial=initial, totals=totals, warnings=(*model.warnings, *warnings))


def _members(model: Model, stated: Stated) -> tuple[frozenset[sp.Symbol], sp.Expr]:
    """The classes of a statement, with definitions such as N = S + I + R expanded."""
    whole = sp.Add(*(model.definitions.get(x, x) for x in stated.names))
    fixed, varying = whole.as_independent(*model.classes, as_Add=True)
    if stated.amount.has(TIME, *model.classes):
        raise InputError("this amount depends on a class or on time", _FORMS, stated.place)
    for x in stated.names:
        if x not in model.definitions:
            model.class_named(x.name, stated.place)
    if stated.amount.is_negative:
        raise InputError("this amount is negative", "An amount is at least 0.", stated.place)
    for sign in (1, -1):  # S(0) = 990, where S = N - I - R, gives the sum of I and R
        if members := summands(sign * varying):
            return frozenset(members), sign * (stated.amount - fixed)
    raise InputError("this is no sum of classes", _FORMS, stated.place)
