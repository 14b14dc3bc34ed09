"""One claim judged: posed, decided, and if it is wrong, explained."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import TooHard, attempt, within
from symepi.algebra.rational.tidy import factor, size
from symepi.algebra.signs.region import Region
from symepi.derivation.derivation import DEFAULT_BUDGET, Derivation
from symepi.derivation.overview import reading
from symepi.derivation.quantity import Prose, listed
from symepi.derivation.registry import Ambiguous
from symepi.errors import InputError, NotDerivable, suggest
from symepi.formats.graphs import read_lattice
from symepi.formats.latex import read_statements
from symepi.model import Model
from symepi.model.special import Rules, specialised
from symepi.verification.claims.claim import Claim
from symepi.verification.claims.deciding.decide import VERDICTS, Decision, decide
from symepi.verification.claims.deciding.limits import LimitSearch
from symepi.verification.claims.deciding.mend import Edit, edits
from symepi.verification.claims.deciding.reading import (
    FAILURES,
    Reading,
    correction,
    decide_reading,
    mended,
    trouble,
)
from symepi.verification.claims.deciding.search import Search, Witness
from symepi.verification.claims.deciding.space import Space
from symepi.verification.claims.posing.pose import Posed, pose
from symepi.verification.claims.posing.quantities import equation_sides
from symepi.verification.claims.posing.special import can_take, equalities
from symepi.verification.claims.problem import Goal, Problem, put
from symepi.verification.claims.result import Result
from symepi.verification.claims.theorems.verdict import judge_theorem

#: A claim may take this many step budgets, the derivation of its quantities included.
_STEPS = 14
#: The quantities that follow from the reactions whoever is infected.
_AS_WRITTEN = ("rate", "drift", "diffusion", "covariance_rate", "chain")
_SIMPLE = 14  # symbols and numbers in a ratio or difference that is worth showing


class Judge:
    """Judges claims, and shares the derivations between those on one model."""

    def __init__(self, budget: float = DEFAULT_BUDGET, *, mend: bool = True) -> None:
        if not 0 < budget < float("inf"):
            raise InputError(f"the budget is {budget}", "Give a positive number of seconds.")
        self.budget, self.mend = budget, mend
        self._derivations: dict[object, Derivation] = {}
        self._models: dict[object, Model | None] = {}

    def derivation(self, claim: Claim) -> Derivation:
        key = id(claim.model), claim.lattice, claim.per_edge
        if key not in self._derivations:
            lattice = read_lattice(claim.lattice)
            self._derivations[key] = Derivation(claim.model, self.budget, lattice, claim.per_edge)
        return self._derivations[key]

    def __call__(self, claim: Claim) -> Result:
        """Raises `InputError` if the claim cannot be read.

        Equalities that change the model's structure are put into it before anything is derived.
        Others are put into the general formulas, and into the model only if those fail there.
        """
        if claim.reading is not None:
            return self._found(claim, claim.reading)
        is_printed = claim.form == "latex" and claim.quantity == "R0"
        if is_printed and _has_two_numbers(self.derivation(claim)):
            return self._either_number(claim)
        derived = self.derivation(claim)
        if claim.theorem:
            return judge_theorem(claim, derived)
        read = partial(equalities, claim, derived)
        given = attempt(self.budget, partial(read, at_values=claim.form == "number")) or {}
        met = derived.ties.met_by(given) if given else {}
        result, at_values = self._judged_with(claim, met)
        if at_values and claim.form != "number":
            valued = derived.ties.met_by(attempt(self.budget, partial(read, at_values=True)) or {})
            result = result if valued == met else self._judged_with(claim, valued)[0]
        own = set(claim.model.parameters)
        alike = {p: v for p, v in given.items() if v.free_symbols and v.free_symbols <= own}
        if result.verdict == "undecided" and alike and not met and can_take(claim, alike):
            other = self._judged_with(claim, alike)[0]
            return result if other.verdict == "undecided" else other
        return result

    def _either_number(self, claim: Claim) -> Result:
        """In print, R0 is the next-generation number unless only the other one fits."""
        first = self(replace(claim, quantity="R0.next_generation", expect=""))
        second = first if first.passed else self(replace(claim, quantity="R0.growth", expect=""))
        result = second if second.passed else first
        note = (f"R0 is taken as {result.claim.quantity}.",)
        return replace(result, claim=claim, notes=(note, *result.notes))

    def _found(self, claim: Claim, understood: Reading) -> Result:
        """One that was found in a manuscript comes posed, on the reading that fits it best."""
        try:
            decision = attempt(self.budget, lambda: decide_reading(understood, self.budget))
        except FAILURES as error:
            return Result(claim, "undecided", trouble(error))
        if decision is None:
            return Result(claim, "undecided", "The algebra was given up.")
        result = Result(
            claim,
            decision.verdict,
            decision.evidence,
            error=decision.error,
            counterexample=decision.witness,
            unknown=understood.unknown,
            notes=tuple((note,) for note in understood.notes),
        )
        if decision.witness is None:
            return result
        goal, seconds = decision.goal, self.budget / 10
        correct = partial(correction, understood, goal, self.derivation(claim))
        mend = partial(mended, understood, goal, claim.formula, claim.model)
        result = replace(result, part=goal.part)
        with contextlib.suppress(*FAILURES):  # the counterexample stands without them
            derived, claimed = attempt(2 * seconds, correct) or (None, None)
            result = replace(result, derived=derived, claimed=claimed)
            if derived is not None:
                compare = partial(_compared, result, Problem((goal,)), goal)
                result = attempt(seconds, compare) or result
        with contextlib.suppress(*FAILURES):
            result = replace(result, mend=attempt(seconds, mend) if self.mend else None)
        return result

    def _judged_with(self, claim: Claim, rules: Rules) -> tuple[Result, bool]:
        """The result in the model with these rules, and whether it is one at the model's values."""
        key = id(claim.model), frozenset(rules.items())
        if key not in self._models and rules:
            self._models[key] = specialised(claim.model, rules)
        model = self._models[key] if can_take(claim, rules) else None
        if model is None:
            return self._judged(claim)
        result, at_values = self._judged(replace(claim, model=model))
        substitutions = {**rules, **result.substitutions}
        return replace(result, claim=claim, substitutions=substitutions), at_values

    def _judged(self, claim: Claim) -> tuple[Result, bool]:
        try:
            posed, problem, decision = within(_STEPS * self.budget, lambda: self._decide(claim))
        except NotDerivable as refusal:
            return Result(
                claim, "undecided", f"It cannot be derived: {str(refusal).rstrip('.')}."
            ), False
        except TooHard as error:
            return Result(claim, "undecided", f"The algebra was given up: {error}."), False
        except ZeroDivisionError:
            return Result(claim, "undecided", "It divides by something that is always zero."), False
        goal = decision.goal if problem.approach else posed.problem.goals[decision.number]
        derived, claimed = (_shown(side, problem.region) for side in (goal.derived, goal.claimed))
        result = Result(
            claim,
            decision.verdict,
            decision.evidence,
            None if goal.derived.is_Dummy else derived,
            claimed,
            goal.part,
            tuple(_shown(condition, Region()) for condition in posed.problem.stated),
            {s: value for s, value in problem.rules.items() if s not in posed.idle},
            decision.error,
            decision.witness,
            unknown=posed.unknown,
            notes=tuple(self._notes(claim, posed, decision)),
            reading=tuple(reading(self.derivation(claim))) if _needs_reading(posed) else (),
        )
        result = self._explained(result, posed, decision) if decision.witness else result
        return result, posed.at_values

    def _decide(self, claim: Claim) -> tuple[Posed, Problem, Decision]:
        posed = pose(claim, self.derivation(claim))
        found = self._decide_posed(posed)
        if posed.numbers is None or found[2].verdict == "refuted":
            return found
        both = found, self._decide_posed(posed.numbers)
        return max(both, key=lambda judged: VERDICTS.index(judged[2].verdict))

    def _decide_posed(self, posed: Posed) -> tuple[Posed, Problem, Decision]:
        decision = decide(posed.problem, self.budget)
        if decision.verdict in VERDICTS[:2] or posed.conserving is None:
            return posed, posed.problem, decision
        return posed, posed.conserving, decide(posed.conserving, self.budget)

    def _notes(self, claim: Claim, posed: Posed, decision: Decision) -> list[Prose]:
        model, notes = claim.model, list[Prose]((note,) for note in posed.notes)
        own = [*map(str, (*model.parameters, *model.classes, *model.definitions))]
        for name in posed.unknown:
            hint = _hint(name, own) if decision.witness else "It makes no difference."
            notes.append((f'The model has no symbol "{name}". {hint}',))
        for name in posed.quantities if decision.verdict != "proved" else ():
            quantity = self.derivation(claim).general(name)
            known = [sp.Eq(*pair, evaluate=False) for pair in equation_sides(quantity.equations)]
            closed = sp.S.Zero if quantity.expr is None else quantity.expr
            if known and quantity.expr is None:
                notes.append((f"{name} has no closed form: ", *listed(known, "; "), "."))
            elif known and name == claim.quantity and closed.has(sp.LambertW):
                notes.append(("Without Lambert's function, ", *listed(known), "."))
            notes += quantity.notes
        return list(dict.fromkeys(notes))

    def _explained(self, result: Result, posed: Posed, decision: Decision) -> Result:
        compared = attempt(self.budget / 5, lambda: _compared(result, posed.problem, decision.goal))
        result = result if compared is None else compared
        if not self.mend or result.claim.form not in ("equals", "latex", "holds"):
            return result
        return replace(result, mend=attempt(self.budget, lambda: self._mend(result, posed)))

    def _mend(self, result: Result, posed: Posed) -> Edit | None:
        """The first single edit with which the claim passes, and is still about its quantity."""
        claim, derived = result.claim, self.derivation(result.claim)
        names = _names_on_the_left(claim)
        for edit in edits(claim.formula, replacements(claim, posed), latex=claim.form == "latex"):
            mended = replace(claim, formula=edit.formula)
            try:
                other = pose(mended, derived)
                problem = other.conserving or other.problem
                if _is_trivial(other, posed) or not _may_hold(problem, result.counterexample):
                    continue
                renamed = zip(names, _names_on_the_left(mended), strict=False)
                if any(old and old != new for old, new in renamed):
                    continue
                if self._decide(mended)[2].verdict in VERDICTS[:2]:
                    return edit
            except (InputError, NotDerivable, TooHard, ZeroDivisionError):
                continue
        return None


def _has_two_numbers(derived: Derivation) -> bool:
    try:
        derived.general("R0")
    except NotDerivable as refusal:
        return isinstance(refusal, Ambiguous)
    return False


def _names_on_the_left(claim: Claim) -> list[str | None]:
    if claim.form != "latex":
        return []
    statements = read_statements(claim.formula, claim.formula_place, claim.macros)
    return [statement.sides[0].name() for statement in statements if statement.relations]


def _needs_reading(posed: Posed) -> bool:
    return any(name.split(".")[0] not in _AS_WRITTEN for name in posed.quantities)


def _hint(name: str, own: list[str]) -> str:
    stem = name.removesuffix("0").removesuffix("_")
    meant = "R0.next_generation" if stem == "R" else f"disease_free.{stem}" * (stem in own)
    if meant and name.endswith("0"):
        return f'If it is an abbreviation, say so: where = {{ {name} = "{meant}" }}'
    return suggest(name, own, "symbols")


def _shown(expr: sp.Basic, region: Region) -> sp.Basic:
    """With implicit quantities under their names, and without branches that are never taken."""
    named = put(expr, {symbol: sp.Symbol(symbol.name) for symbol in expr.atoms(sp.Dummy)})
    if named != expr:
        return named
    choices = {}
    for node in expr.atoms(sp.Abs, sp.Max, sp.Min):
        options = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
        wanted = -1 if isinstance(node, sp.Min) else 1
        for option in options:
            if all(region.sign(option - other) == wanted for other in options if other != option):
                choices[node] = option
    return put(expr, choices)


def replacements(claim: Claim, posed: Posed) -> list[str]:
    """The names that an edit may bring in: the claim's own symbols first, then the model's."""
    model, used = claim.model, set().union(*(goal.symbols for goal in posed.problem.goals))
    symbols = sorted((*model.parameters, *model.classes), key=lambda symbol: symbol not in used)
    names = [model.symbols.get(symbol, symbol.name) for symbol in symbols]
    starts = [f"{model.symbols.get(x, x)}_0" for x in model.classes if claim.kind == "solution"]
    short = [name for name in claim.where if name.isidentifier() and name in claim.formula]
    idle = {name.name for name, meaning in model.definitions.items() if meaning == 0}
    found = dict.fromkeys([*names, *map(str, model.definitions), *starts, *short])
    return [name for name in found if name not in idle]


def _is_trivial(mended: Posed, original: Posed) -> bool:
    """An edit mends nothing if it turns the claim into a statement on something else."""
    before, after = ({name.split(".")[0] for name in p.quantities} for p in (original, mended))
    return bool(mended.unknown) or before != after


def _may_hold(problem: Problem, witness: Witness | None) -> bool:
    """A quick look, first at the point that refuted the claim before the edit."""
    space = Space(problem)
    known = witness.point if witness else {}
    again = {symbol: known.get(symbol, sp.Rational(1, 7)) for symbol in space.symbols}
    for goal in problem.goals:
        if problem.approach:
            limit = LimitSearch(space, goal)
            limit.run(1)
            if limit.witness:
                return False
            continue
        points = itertools.chain(filter(space.contains, [again]), space.simple_points(2))
        if False in map(Search(space, goal, 1).holds_at, points):
            return False
    return True


def _compared(result: Result, problem: Problem, goal: Goal) -> Result:
    """With the ratio and the difference of the two sides, where they are simple."""
    if goal.sign != "=" or goal.error is not None or goal.symbols & problem.implicit.keys():
        return result
    goal = replace(goal, derived=result.derived, claimed=result.claimed)
    if 0 in (goal.derived, goal.claimed) or goal.condition.has(sp.Piecewise):
        return result
    ratio, difference = (
        factor(form, problem.region)
        for form in (goal.claimed / goal.derived, goal.claimed - goal.derived)
    )
    return replace(
        result,
        ratio=ratio if size(ratio) <= (_SIMPLE if ratio.is_rational_function() else 6) else None,
        difference=difference if size(difference) <= min(size(ratio), _SIMPLE) else None,
    )
