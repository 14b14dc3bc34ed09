"""What the form of the rates says about the unit in which classes are counted."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.rational.tidy import terms
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import is_undefined, put
from symepi.derivation.kinetics.network import Classes, network

#: The numbers that are the size of a population, and those that may be.
Counts = tuple[list[sp.Expr], list[sp.Expr]]

#: An amount of a class above this is no fraction.
MANY = 10
#: The least number that divides a contact as the size of a population, unless it has a name.
_CROWD = 100
_DAYS_OF_A_YEAR = (360, 365)


def _powers(term: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    return [factor.as_base_exp() for factor in sp.Mul.make_args(term)]


@shared
def _time_scales(derived: Derivation) -> set[sp.Symbol]:
    """The parameters of the rates that are linear in one class, which no size can enter."""
    everything, found = network(derived).everything, set[sp.Symbol]()
    for term in (t for r in derived.model.reactions if r.consumed for t in terms(r.rate)):
        own = [f for f in sp.Mul.make_args(term) if not everything.isdisjoint(f.free_symbols)]
        if len(own) == 1 and own[0].is_Symbol:
            found |= term.free_symbols - everything
    return found


def scales_of(derived: Derivation, term: sp.Expr) -> set[sp.Symbol]:
    """The parameters that, scaled with the classes, make a contact scale as a count does.

    That is N in b S I/N, b S I/(N - D), b S (I/N)^2 and S (1 - exp(-b I/N)), but not K in
    b S I/(K + I) or b S I (1 - I/K).
    """
    everything, powers = network(derived).everything, _powers(term)
    degree = sp.Add(*(n for x, n in powers if x in everything))
    found = set[sp.Symbol]()
    for x, n in powers:
        if x.is_Symbol:
            is_even = n + degree == 1 or (n == -1 and not (degree.is_number and degree > 2))
            found |= {x} if is_even and x not in everything and n != 0 else set()
        elif x.is_Add and n == -1:
            found |= {p for p in _whole(x, everything) if p.is_Symbol}
        elif degree == 1 and not n.is_negative:  # the force of infection is a function
            inner = (p for p in (x**n).atoms(sp.Mul) if not everything.isdisjoint(p.args))
            found |= {p for part in inner for p, k in _powers(part) if p.is_Symbol and k == -1}
    above = {x for x, n in powers if n == 1}
    return found - everything - above - _time_scales(derived)


def _whole(divisor: sp.Expr, classes: Classes) -> set[sp.Expr]:
    """The N of N - D: a total, less some of its classes."""
    constant, rest = divisor.as_independent(*classes, as_Add=True)
    lost = (term.could_extract_minus_sign() for term in sp.Add.make_args(rest))
    return {constant} if constant.is_Atom and constant != 0 and rest != 0 and all(lost) else set()


def is_time(term: sp.Expr, classes: Classes) -> bool:
    """Whether a contact has no constant but its divisor, which is then a time, as in S I/T."""
    return [n for x, n in _powers(term) if x not in classes] == [-1]


def crowding_scales(derived: Derivation, members: Classes) -> set[sp.Symbol]:
    """The parameters with which the rates compare these classes, as in K + I or 1 - I/K."""
    net, found = network(derived), set[sp.Symbol]()
    everything, rates = net.everything, {r.rate for x in members for r in net.taking[x]}
    for part in set().union(*(rate.atoms(sp.Add, sp.Min, sp.Max) for rate in rates)):
        plain = [arg for arg in part.args if everything.isdisjoint(arg.free_symbols)]
        for term in part.args if plain else ():
            if term in members or -term in members:
                found.update(*(arg.free_symbols for arg in plain if arg.is_Symbol))
            elif term.is_Mul and len(members.intersection(term.args)) == 1:
                found |= {p for p, n in _powers(term) if p.is_Symbol and n == -1}
    return found - everything - _time_scales(derived)


def head_counts(derived: Derivation, meetings: list[sp.Expr]) -> Counts:
    """The numbers that divide all these contacts as a size; and those that only may.

    N = 1000 leaves no symbol in b S I/N, so its number is looked for in the coefficient.
    """
    everything = network(derived).everything
    divisors = (x for term in meetings for x, n in _powers(term) if x.is_Add and n == -1)
    if wholes := {n for x in divisors for n in _whole(x, everything) if n.is_number and n > MANY}:
        return sorted(wholes), []
    pairs = [term for term in meetings if _is_pair(term, everything)]
    defined = {n for n in derived.model.definitions.values() if n.is_Rational}
    inner = _inner_counts(meetings, everything)
    factors = [abs(term.as_coeff_Mul()[0]) for term in pairs]
    large = (n for n in defined if n > MANY and factors and max(factors) < 1)
    named = [n for n in large if all(c.q % n == 0 or c * n in defined for c in factors)]
    if named := sorted([n for n in named if set(factors) == {1 / n}] or named or inner & defined):
        return named, []
    if not factors or max(factors) > sp.Rational(1, _CROWD):
        return ([], sorted(inner)) if inner else _named_count(derived, pairs)
    is_bare, divisor = any(term.free_symbols <= everything for term in pairs), 1 / max(factors)
    if not is_bare and divisor.is_Integer and divisor not in _DAYS_OF_A_YEAR:
        return [divisor], []
    is_slow = bool(_fastest_exit(derived, pairs) > _CROWD / 2 * max(factors))
    return [], [sp.Symbol("N")] * (is_slow and is_bare)


def _is_pair(term: sp.Expr, classes: Classes) -> bool:
    """Whether it is of second degree in the classes while they are small."""
    empty, powers = dict.fromkeys(classes, sp.S.Zero), _powers(term)
    rest = put(sp.Mul(*(x**n for x, n in powers if x not in classes)), empty)
    is_plain = term.as_coeff_Mul()[0].is_Rational and rest != 0 and not is_undefined(rest)
    return bool(is_plain and sum(n for x, n in powers if x in classes) == 2)


def _inner_counts(meetings: list[sp.Expr], classes: Classes) -> set[sp.Expr]:
    """The large numbers with which a class is compared, as in 500 + I or exp(-b I/500)."""
    factors = (f for term in meetings for f in sp.Mul.make_args(term) if f.free_symbols & classes)
    numbers = {abs(n) for factor in factors for n in factor.atoms(sp.Rational) if n != 0}
    return {n for n in (max(n, 1 / n) for n in numbers) if n.is_Integer and n >= _CROWD}


def _named_count(derived: Derivation, pairs: list[sp.Expr]) -> Counts:
    """An N = 1000 that divides no contact. It is doubtful if the constants suit fractions."""
    model, count = derived.model, derived.model.definitions.get(sp.Symbol("N"), sp.S.Zero)
    if not pairs or not count.is_Rational or count <= MANY:
        return [], []
    constants = (
        term.xreplace({**model.values, **dict.fromkeys(model.classes, 1)}) for term in pairs
    )
    limit = _CROWD * _fastest_exit(derived, pairs) / count
    is_large = any(sp.S(c).is_comparable and abs(c) > limit for c in constants)
    return ([], [count]) if is_large else ([count], [])


def _fastest_exit(derived: Derivation, meetings: list[sp.Expr]) -> sp.Expr:
    """The largest rate for each head at which a class of these contacts is left. 1 if unknown."""
    net, values = network(derived), derived.model.values
    met = net.everything & set().union(*(term.free_symbols for term in meetings))
    each = ((r.rate / x).xreplace(values) for x in met for r in net.taking[x])
    rates = (rate for rate in each if net.everything.isdisjoint(rate.free_symbols))
    return max((rate if rate.is_comparable else sp.S.One for rate in rates), default=sp.S.Zero)
