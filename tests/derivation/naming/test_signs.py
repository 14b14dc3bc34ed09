"""The algebra under the names: signs through them, nested forms, and identity testing."""

import numpy as np
import sympy as sp
from formulas import read

import symepi
from symepi.algebra.rational.field import Field
from symepi.algebra.rational.nested import Nester
from symepi.algebra.signs.identity import passes_at_random
from symepi.derivation.naming.name import Depth, opened
from symepi.notation.symbols import Label


def test_a_sign_is_proved_inside_the_names_and_never_assumed():
    names = symepi.derive("S + I -> 2 I : b; I -> R : g; R -> S : w; I -> : m; -> S @ m").names
    b, g, m = sp.symbols("b g m")
    chance = names.name(Label("P"), g / (g + m), "a chance", Depth.TIME)
    gap = names.name(Label("D"), b - g, "of either sign")
    assert (chance.sign, gap.sign) == (1, None)
    assert names.region.sign(1 - chance) == 1
    assert names.region.sign(gap * chance) is None
    assert names.region.given(sp.Gt(gap, 0, evaluate=False)).sign(b - g * chance) == 1
    assert names.region.sign(b - g * chance) is None
    assert opened(gap * chance) == (b - g) * g / (g + m)


def test_nesting_keeps_the_value_and_shortens():
    generator, symbols = np.random.default_rng(1), sp.symbols("a:f")
    for _ in range(20):
        sums = (
            sum(int(generator.choice([-1, 1, 2])) * x for x in generator.choice(symbols, 3, False))
            for _ in range(6)
        )
        flat = sp.expand(
            next(sums) * next(sums) * next(sums) + next(sums) * next(sums) * next(sums)
        )
        field = Field([flat])
        nested = Nester(field, lambda _: False)(field.of(flat))
        assert sp.expand(nested) == flat and sp.count_ops(nested) <= sp.count_ops(flat)


def test_identity_testing_tells_a_true_identity_from_a_nearly_true_one():
    total = "+".join(f"x{k}" for k in range(30))
    root = f"sqrt(1 + ({total})^9)"
    true = read(f"(({total})^8 + 1)*(({total})^8 - 1) + 1") - read(f"({total})^16")
    assert passes_at_random(true) and not passes_at_random(true + read("x1/10^60"))
    assert passes_at_random(read(f"({root} + 1)*({root} - 1) - ({total})^9"))
    assert not passes_at_random(read(f"sqrt(({total} - x0*x1)^2) - ({total} - x0*x1)"))
    unknown, a = sp.Dummy(), sp.Symbol("a")
    assert passes_at_random(unknown**4 - a * unknown, [unknown**3 - a])
    assert not passes_at_random(unknown - a, [unknown**3 - a])
