"""The disease-free state of many groups that exchange individuals, as by ageing: in numbers."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symepi.algebra.matrices.linear import jacobian
from symepi.algebra.numeric.numbers import Undefined, evaluator
from symepi.algebra.rational.systems import independent_parts
from symepi.derivation.derivation import Derivation
from symepi.derivation.kinetics.dynamics import Vector, put
from symepi.derivation.reading.resting import Rest
from symepi.derivation.reading.trials import Unsettled
from symepi.errors import NotDerivable

_MOST_IN_SYMBOLS = 12
_ROUNDING = 1e-11
_GIVE = "Give the amounts under [disease_free], or ask for R0.initial"


def is_long_and_linear(derived: Derivation, drift: Vector) -> bool:
    """And has values. In symbols, each amount would hold the parameters of all the groups."""
    parts = independent_parts(list(drift.values()), list(drift))
    if all(len(unknowns) <= _MOST_IN_SYMBOLS for _, unknowns in parts):
        return False
    used = sp.Tuple(*drift.values()).free_symbols.difference(drift)
    slopes = jacobian(list(drift.values()), list(drift))
    return used <= derived.model.values.keys() and slopes.free_symbols.isdisjoint(drift)


def resting_numbers(derived: Derivation, drift: Vector, totals: list[sp.Expr]) -> Rest:
    """The state at which a linear drift and the `totals` vanish, if it is single and stable."""
    from scipy import sparse  # slow to import, and seldom needed

    from symepi.algebra.matrices.sparse import abscissa

    equations, n, values = [*drift.values(), *totals], len(drift), derived.model.values
    for p in sorted(sp.Tuple(*totals).free_symbols.difference(drift, values), key=str):
        raise Unsettled(f"the disease-free state of so many groups needs a value for {p}")
    value, empty = evaluator(values), dict.fromkeys(drift, sp.S.Zero)
    entries = jacobian(equations, list(drift)).todok()
    try:
        data = [float(value(entry)) for entry in entries.values()]
        inflow = np.array([float(value(put(equation, empty))) for equation in equations])
    except Undefined:
        raise NotDerivable("a rate is undefined at these values, without disease") from None
    whole = sparse.csr_array((data, np.array(list(entries)).T), (len(equations), n))
    flow, laws = whole[:n], whole[n:]
    bordered = sparse.block_array([[flow, laws.T], [laws, None]]) if totals else flow
    try:
        factors = sparse.linalg.splu(bordered.tocsc())
        pivots = abs(factors.U.diagonal())
    except RuntimeError:
        pivots = np.zeros(1)
    if pivots.min() <= _ROUNDING * abs(flow).max():
        raise Unsettled(f"without disease the groups have no single state of rest. {_GIVE}")
    state = factors.solve(-inflow)[:n]
    if abscissa(flow) > _ROUNDING * abs(flow).max() or state.min() < -_ROUNDING * state.max():
        raise NotDerivable(f"without disease the population grows exponentially. {_GIVE}")
    if totals:  # elimination without them subtracts nothing, so that even the least amount is right
        state[state < _ROUNDING * state.max()] = 0
    amounts = (sp.Float(amount, 15) if amount > 0 else sp.S.Zero for amount in state.tolist())
    remark = "The groups exchange individuals, so their amounts are solved at the given values."
    return Rest(dict(zip(drift, amounts, strict=True)), remarks=[(remark,)])
