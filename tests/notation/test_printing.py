"""What is printed means what was derived."""

import pytest
import sympy as sp
from formulas import read, same
from hypothesis import given, settings
from hypothesis import strategies as st

from symepi.notation.printing import to_text

LEAVES = st.sampled_from(
    [*sp.symbols("a b p I"), *map(sp.Rational, ("1", "-1", "2", "1/2", "-0.35"))]
)


def grown(parts):
    several = st.lists(parts, min_size=2, max_size=3)
    powers = st.sampled_from([-1, -2, 3, sp.Rational(1, 2), sp.Rational(-3, 2), -sp.Symbol("a")])
    return st.one_of(
        several.map(lambda terms: sp.Add(*terms)),
        several.map(lambda factors: sp.Mul(*factors)),
        st.builds(lambda base, power: base**power if base != 0 else base, parts, powers),
    )


@settings(max_examples=200)
@given(st.recursive(LEAVES, grown, max_leaves=10).filter(lambda expr: not expr.has(sp.I)))
def test_text_reads_back_in_sympy(expr):
    assert same(expr, to_text(expr).replace("^", "**"))


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("I*S*b - I*c", "b*S*I - c*I"),
        ("-1/(-a - b)", "1/(a + b)"),
        ("-1*(a*(p - 1))", "a*(1 - p)"),
        ("sqrt(a)/2 - b/2 - c", "(sqrt(a) - b - 2*c)/2"),
        ("0.04762*a", "0.04762*a"),
    ],
)
def test_layout(formula, printed):
    assert to_text(read(formula), sp.symbols("S I")) == printed
