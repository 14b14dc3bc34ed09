"""The equalities that a claim lays down between the model's parameters."""

from __future__ import annotations

import re

import sympy as sp

from symepi.derivation.derivation import Derivation
from symepi.errors import NotDerivable
from symepi.model.special import Rules
from symepi.verification.claims.claim import Claim
from symepi.verification.claims.posing.plain_text import split_outside_brackets
from symepi.verification.claims.posing.pose import substitutions
from symepi.verification.claims.posing.scope import Scope


def equalities(claim: Claim, derived: Derivation, at_values: bool) -> dict[sp.Symbol, sp.Expr]:
    """What `where` and `assume` put for parameters, read apart from the claim's quantities."""
    scope, assumed = Scope(claim, derived), []
    for text in (text for line in claim.assume for text in split_outside_brackets(line)):
        try:
            assumed.append(scope.condition(text))
        except NotDerivable:
            continue
    try:
        rules = substitutions(scope, assumed, at_values)
    except NotDerivable:
        return {}
    return {p: value for p, value in rules.items() if p in derived.model.parameters}


def can_take(claim: Claim, rules: Rules) -> bool:
    """Whether the rules can go into the model: not if the claim varies one of their symbols."""
    texts = [claim.quantity, claim.formula, claim.iff, *claim.assume, *claim.where.values()]
    words = set(re.findall(r"(?<=[^\W\d])\d*\.(\w+)", " ".join(texts)))
    free = claim.near + " " + claim.formula * (claim.form == "independent_of")
    words.update(re.findall(r"\w+", free))
    names = {symbol.name for symbol in sp.Tuple(*rules, *rules.values()).free_symbols}
    is_numbered = any(word.isdecimal() for word in words - set(re.findall(r"\d+", free)))
    return (
        bool(rules)
        and names.isdisjoint(words)
        and not is_numbered
        and r"\partial" not in claim.formula
    )
