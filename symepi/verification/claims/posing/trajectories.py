"""Claims on the drift equations: their solutions, their orbits, and what they conserve."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

import sympy as sp

from symepi.algebra.rational.field import Field, coefficients
from symepi.algebra.rational.tidy import tidy
from symepi.derivation.endemic.fixed_points import conserved
from symepi.errors import InputError, NotDerivable
from symepi.model import TIME
from symepi.verification.claims.posing.parts import AnyStatement
from symepi.verification.claims.posing.scope import Scope, initial
from symepi.verification.claims.posing.statements import Reader
from symepi.verification.claims.problem import Goal, put

_CONSTANT = re.compile(r"(\\[a-z]+\{|\{?\\(rm|it))?[Cc]onst(ant)?\.?\}?")


def solved(gap: sp.Expr, among: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """`gap = 0` solved for the first symbol that it holds linearly, or within one logarithm."""
    return dict(_solved(gap, tuple(among)))


@lru_cache(maxsize=256)
def _solved(gap: sp.Expr, among: tuple[sp.Symbol, ...]) -> dict[sp.Symbol, sp.Expr]:
    field = Field([gap])
    poly = field.of(gap).num
    for through_log, symbol in ((log, x) for log in (False, True) for x in among):
        holders = [i for i in field.used(poly) if field.generators[i].has(symbol)]
        if len(holders) != 1 or poly.degrees()[holders[0]] != 1:
            continue
        rest, slope = map(field.expanded, coefficients(poly, holders[0]))
        generator, value = field.generators[holders[0]], tidy(-rest / slope)
        if generator == symbol and (rest != 0 or slope.is_number):
            return {symbol: value}
        is_log = through_log and isinstance(generator, sp.log)
        if is_log and (rule := solved(generator.args[0] - sp.exp(value), [symbol])):
            return rule
    return {}


def _extended(
    rules: Mapping[sp.Symbol, sp.Expr], rule: dict[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    return {symbol: put(value, rule) for symbol, value in rules.items()} | rule


def totals(scope: Scope) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each conserved sum with its total, unless a rate holds that sum and so has no fixed scale."""
    model = scope.model
    try:
        laws = conserved(scope.derived, model.classes)
    except NotDerivable:
        return []
    scale_free = [law for law, _ in laws if any(r.rate.has(law.sum) for r in model.reactions)]
    return [(law.sum, total) for law, total in laws if total != 1 or law not in scale_free]


def conservation(scope: Scope, kept: set[sp.Symbol], at_start: bool) -> dict[sp.Symbol, sp.Expr]:
    """One class of each conserved sum in terms of the others, sparing the `kept` ones if it can."""
    names = {x: initial(x) if at_start else x for x in scope.model.classes}
    last_first = [*names.values()][::-1]
    order = sorted(last_first, key=kept.__contains__)
    rules: dict[sp.Symbol, sp.Expr] = {}
    for conserved_sum, total in totals(scope):
        rules = _extended(rules, solved(put(put(conserved_sum, names), rules) - total, order))
    return rules


def conserved_goals(reader: Reader, statement: AnyStatement) -> list[Goal]:
    """The side that holds the classes is constant. Another side names it, or is its value."""
    scope, classes = reader.scope, reader.scope.model.classes
    sides = [
        reader.read(side)
        for side in statement.sides
        if not _CONSTANT.fullmatch(side.text)
        and side.name(scope.vocabulary()) in (None, *scope.meanings())
    ]
    varying = [side for side in sides if side.has(*classes)]
    if not varying or set(statement.relations) - {"="}:
        fix = "Write a formula in the classes, alone or equal to a constant."
        raise InputError("this is no conserved quantity", fix, statement.sides[0].place)
    first, start = varying[0], _start(scope, None)
    return [
        Goal(scope.rate(first), "=", sp.S.Zero, "its rate of change"),
        *(Goal(first, "=", side) for side in varying[1:]),
        *(Goal(put(first, start), "=", side, "its value") for side in sides if side not in varying),
    ]


def solution_goals(scope: Scope, equations: list[Goal]) -> list[Goal]:
    """Equations hold on a trajectory if they hold at its start, and if the drift keeps them."""
    claim, classes = scope.claim, scope.model.classes
    if any(equation.sign != "=" for equation in equations):
        raise claim.error("a solution is an equation", "Write it with =.")
    constants = [sp.Symbol(name) for name in scope.introduced[: len(claim.constants)]]
    mentioned = set().union(*(equation.symbols for equation in equations))
    rules, complete = conservation(scope, mentioned, at_start=False), True
    at_start: list[tuple[sp.Expr, sp.Expr]] = []
    rules = {x: value for x, value in rules.items() if x not in mentioned}
    for equation in equations:
        first = [x for x in classes if equation.derived.has(x)]
        gap = put(equation.derived - equation.claimed, rules)
        rule = solved(gap, [*constants, *first, *classes])
        rules, complete = _extended(rules, rule), complete and bool(rule)
        if equation.symbols.isdisjoint(constants):  # as solved: a divisor may vanish at the start
            at_start += rule.items() or [(equation.derived, equation.claimed)]
    if claim.start == "disease_free" and 0 in rules.values():
        raise NotDerivable("a class that stays empty is no solution of an outbreak")
    for conserved_sum, total in totals(scope):
        if conserved_sum.free_symbols <= mentioned:  # there was no spare class to remove
            rules = _extended(rules, solved(put(conserved_sum, rules) - total, classes))
    goals = [
        Goal(
            *(put(scope.rate(e.derived), rules), "=", put(scope.rate(e.claimed), rules)),
            part="the rates of change of its two sides",
            is_necessary=complete,
        )
        for e in equations
    ]
    start = _start(scope, mentioned)
    return goals + [
        Goal(put(left, start), "=", put(right, start), "its value at the start")
        for left, right in at_start
    ]


def _start(scope: Scope, mentioned: set[sp.Symbol] | None) -> dict[sp.Symbol, sp.Expr]:
    """The numbers of [initial] apply only to a solution that mentions no initial amount."""
    claim, model = scope.claim, scope.model
    start: dict[sp.Symbol, sp.Expr] = {
        x: scope.resolve(f"{x}_0", claim.place) for x in model.classes
    }
    if claim.start == "disease_free":
        start = {x: scope.at("disease_free", x) for x in model.classes}
    elif isinstance(claim.start, Mapping):
        start |= {model.class_named(x, claim.place): scope.read(v) for x, v in claim.start.items()}
    elif model.initial and (
        any(amount.free_symbols for amount in model.initial.values())
        or (mentioned is not None and mentioned.isdisjoint(start.values()))
    ):
        start = {x: model.initial.get(x, sp.S.Zero) for x in model.classes}
    return start | {TIME: sp.S.Zero}
