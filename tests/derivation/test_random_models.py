"""Random mass-action models against plain numerics that share no code with symepi."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import null_space, solve_continuous_lyapunov

import symepi


@dataclass
class Network:
    """Class 0 is susceptible, the next `stages` are infected, and the last is recovered."""

    stages: int
    reactions: list  # of (reactants, products, constant)
    closed: bool

    @property
    def names(self):
        return ["S", *(f"I{k}" for k in range(1, self.stages + 1)), "R"]

    @property
    def change(self):
        count = len(self.names)
        sides = [[np.bincount(side, minlength=count) for side in r[:2]] for r in self.reactions]
        return np.array([after - before for before, after in sides]).T

    def text(self):
        sides = [
            [" + ".join(self.names[i] for i in side) for side in r[:2]] for r in self.reactions
        ]
        return "; ".join(f"{left} -> {right} : k{n}" for n, (left, right) in enumerate(sides))

    def rates(self, x):
        return np.array([k * np.prod(x[list(reactants)]) for reactants, _, k in self.reactions])

    def slopes(self, x):
        """Of the rates, by complex steps."""
        return np.array([self.rates(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))]).T


@st.composite
def networks(draw):
    stages, closed = draw(st.integers(1, 3)), draw(st.booleans())
    infected, recovered = list(range(1, stages + 1)), stages + 1
    sources = sorted({stages, *draw(st.lists(st.sampled_from(infected), max_size=1))})
    shapes = [((0, i), (1, i)) for i in sources] + [((i,), (i + 1,)) for i in infected]
    extras = [
        ((i,), (j,)) for i in infected for j in (0, *infected, recovered) if j not in (i, i + 1)
    ]
    shapes += draw(st.lists(st.sampled_from(extras), max_size=2, unique=True))
    if closed or draw(st.booleans()):
        shapes.append(((recovered,), (0,)))
    if not closed:
        shapes += [((), (0,)), *(((i,), ()) for i in range(recovered + 1))]
    constants = [draw(st.integers(1, 30)) / 10 for _ in shapes]
    constants = [k * (12 if len(s[0]) == 2 else 1) for s, k in zip(shapes, constants, strict=True)]
    return Network(
        stages, [(*s, round(k, 6)) for s, k in zip(shapes, constants, strict=True)], closed
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(networks())
def test_against_numerics(net):
    values = {f"k{n}": k for n, (_, _, k) in enumerate(net.reactions)}
    derived = symepi.derive(net.text(), values=values, budget=1)
    free, infected = np.zeros(len(net.names)), slice(1, net.stages + 1)
    constant = {r[:2]: r[2] for r in net.reactions}
    free[0] = 1 if net.closed else constant[(), (0,)] / constant[(0,), ()]
    assert derived["disease_free.S"].value == pytest.approx(free[0])

    block = (net.change @ net.slopes(free))[infected, infected]
    contacts = [len(r[0]) == 2 for r in net.reactions]
    new = (net.change[:, contacts] @ net.slopes(free)[contacts])[infected, infected]
    roots, modes = np.linalg.eig(block)
    alpha, mode = roots.real.max(), modes[:, roots.real.argmax()].real
    radius = np.abs(np.linalg.eigvals(new @ np.linalg.inv(new - block))).max()
    g = (new @ mode).sum() / mode[new.any(axis=0)].sum()
    assert derived["growth_rate"].value == pytest.approx(alpha, abs=1e-9)
    assert derived["R0.next_generation"].value == pytest.approx(radius)
    assert derived["R0.growth"].value == pytest.approx(g / (g - alpha))
    assert derived["endemic.S"].holds == (radius > 1) or radius == pytest.approx(1)
    if radius < 1.1:
        return

    start = 0.9 * free + 0.1 * free[0] * np.eye(len(free))[1]
    flow = solve_ivp(
        lambda t, x: net.change @ net.rates(x), (0, 3000), start, "LSODA", rtol=1e-11, atol=1e-13
    )
    state = flow.y[:, -1]
    basis = null_space(np.ones((1, len(state)))) if net.closed else np.eye(len(state))
    jacobian = basis.T @ net.change @ net.slopes(state) @ basis
    noise = basis.T @ (net.change * net.rates(state)) @ net.change.T @ basis
    chi = basis @ solve_continuous_lyapunov(jacobian, -noise) @ basis.T
    for i, x in enumerate(net.names):
        assert derived[f"endemic.{x}"].value == pytest.approx(state[i], rel=1e-6)
    assert derived["covariance.I1.I1"].value == pytest.approx(chi[1, 1], rel=1e-5)
    assert derived["covariance.S.R"].value == pytest.approx(chi[0, -1], rel=1e-5, abs=1e-8)
    assert derived["characteristic.2"].value == pytest.approx(np.poly(jacobian)[2].real, rel=1e-5)
