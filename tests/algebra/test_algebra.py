"""The exact tools, against sympy's slower ones and against sampling."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symepi.algebra.budget import TooHard
from symepi.algebra.matrices.dense import eigenvalues, solve_numbers
from symepi.algebra.matrices.hurwitz import stability_tests
from symepi.algebra.matrices.linear import jacobian, null_space, through
from symepi.algebra.numeric.crossing import nearest_crossing
from symepi.algebra.numeric.numbers import Undefined, evaluate, holds, in_floats
from symepi.algebra.numeric.precision import mp
from symepi.algebra.numeric.roots import most_sign_changes, positive_quadratic_roots, real_roots
from symepi.algebra.rational.field import Field, at_most
from symepi.algebra.rational.tidy import factor, positivity
from symepi.algebra.signs.region import Region

a, b, c, d, x, y = sp.symbols("a b c d x y")
small = st.integers(-3, 3)


def test_the_one_pass_jacobian_is_sympys():
    exprs = [a * x * y / (x + y + b) ** 2, sp.exp(-a * x) * sp.sqrt(x + y), x**a * sp.log(y), b]
    gaps = jacobian(exprs, [x, y]) - sp.Matrix(exprs).jacobian([x, y])
    assert max(abs(gap) for gap in gaps.subs({a: 0.3, b: 2, x: 1.5, y: 0.7})) < 1e-14
    assert list(jacobian(exprs[:1], [x, y], {x: c, y: sp.S.Zero})) == [0, a * c / (b + c) ** 2]


@given(st.lists(st.lists(small, min_size=4, max_size=4), min_size=1, max_size=4))
def test_the_null_space_is_sympys(rows):
    basis = null_space([[sp.Integer(n) for n in row] for row in rows], 4)
    assert len(basis) == 4 - sp.Matrix(rows).rank()
    assert all(not any(sp.Matrix(rows) * sp.Matrix(vector)) for vector in basis)


@given(st.lists(small, min_size=9, max_size=9))
def test_the_stability_tests_agree_with_the_eigenvalues(entries):
    matrix = sp.Matrix(3, 3, entries) - sp.eye(3) * sp.Rational(7, 5)
    tests, zeros = stability_tests(matrix, Region())
    stable = max(mp.re(z) for z in eigenvalues(mp.matrix(matrix.tolist()))) < 0
    assert zeros == 0 and all(test > 0 for test in tests) == stable


@given(st.lists(small, min_size=5, max_size=5))
def test_a_proved_sign_holds_at_sampled_points(weights):
    region = Region([a < 1, b * c > a + d, d > a * b])
    parts = (1 - a, b * c - a, d - a * b, c * d, a * b)
    expr = sp.expand(sum(weight * part for weight, part in zip(weights, parts, strict=True)))
    sign = region.sign(expr)
    seen = {int(sp.sign(expr.xreplace(point))) for point in region.points([], 8, decades=2)}
    assert seen and (sign is None or seen == {sign})
    assert sign == 1 or min(weights) < 0 or not any(weights)


def test_conditions_that_follow_from_others_are_dropped():
    assert positivity([a - b, a * c - b * c - d], Region()) == (sp.Gt(c * (a - b), d),)
    assert positivity([a - b, b - a], Region()) is None


@pytest.mark.parametrize("lead", [a, -a, a - b])
def test_the_conditions_for_positive_roots_are_exact(lead):
    polynomial = [lead, b - c, c - d]
    found = positive_quadratic_roots(polynomial, Region())
    for point in Region().points([a, b, c, d], 40):
        roots = real_roots([evaluate(k, point) for k in polynomial])
        ours = [evaluate(r, point) for r, cases in found if all(holds(k, point) for k in cases)]
        assert sorted(map(float, ours)) == pytest.approx([float(r) for r in roots if r > 0])


def test_descartes_bound_covers_the_undecided_signs():
    assert most_sign_changes([a, a - b, b, -c], Region()) == 3
    assert most_sign_changes([a, sp.S.Zero, a - b, -c], Region()) == 1


def test_three_terms_are_grouped_as_gains_less_losses():
    assert factor(a * b - d**2 - d * c, Region()) == a * b - d * (c + d)


def test_a_size_limit_stops_an_expansion():
    expr = (a + b + c + d) ** 12
    with at_most(100), pytest.raises(TooHard):
        Field([expr]).of(expr)
    assert len(Field([expr]).of(expr).num) == 455


def test_linear_algebra_keeps_the_working_precision():
    with mp.workdps(60):
        golden = max(mp.re(z) for z in eigenvalues(mp.matrix([[1, 1], [1, 0]])))
        assert abs(golden - mp.phi) < 1e-58
        assert (
            abs(solve_numbers(mp.matrix([[3, 0], [1, 7]]), mp.ones(2, 1))[1] - mp.mpf(2) / 21)
            < 1e-58
        )
        with pytest.raises(Undefined):
            solve_numbers(mp.ones(2), mp.ones(2, 1))


def test_a_pole_is_no_crossing():
    assert nearest_crossing(lambda z, digits: 1 / (z - mp.pi), mp.one) is None
    assert nearest_crossing(lambda z, digits: (z - 5) / (z - mp.pi), mp.one) == pytest.approx(5)


def test_lambert_w_at_its_branch_point():
    expr = sp.LambertW(-x * sp.exp(-x))
    assert evaluate(expr, {x: 1}) == -1 and in_floats([expr], [x])([1.0]) == [-1]


@pytest.mark.parametrize("last", [sp.Symbol("a2"), sp.Dummy("b"), sp.sqrt(3)])
def test_an_expanded_polynomial_has_the_very_form_that_sympy_gives_it(last):
    a, b, z = sp.symbols("a10 b Z")
    expr = (a - 2 * b**2 + z * last / 3 + 1) ** 4 - a * z
    field = Field([expr])
    assert field.expanded(field.of(expr).num) == sp.expand(expr)


def test_a_product_with_an_inverse_by_halving():
    matrix = sp.Matrix(9, 9, lambda i, j: (i + 2) * (i == j) - bool(i > j) * ((i * j + i) % 3))
    left, ends = sp.Matrix(9, 9, lambda i, j: (i + 2 * j) % 4), [0, 2, 5]
    assert through(left, matrix, ends) == (left * matrix.inv()).extract(ends, ends)
