"""Rates, drift and diffusion, and the three equations of the stochastic process."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.rational import tidy
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.kinetics.dynamics import Vector, diffusion_of, drift_of
from symepi.derivation.kinetics.named import in_forces
from symepi.derivation.naming.table import PLAIN
from symepi.derivation.quantity import Formula, Quantity, Step, Terms
from symepi.derivation.registry import provides
from symepi.errors import NotDerivable
from symepi.notation.symbols import Label

TITLE = "Rates and evolution equations"
ORDER = 10

_MOST_WRITTEN_OUT = 6  # classes, beyond which the general formula says more than its expansion


def size_label(derived: Derivation) -> Label:
    """The number of individuals per unit of a class: N, unless the model uses that letter."""
    return Label("N") if derived.notation.is_free(Label("N")) else derived.notation.label("Omega")


def _rate_label(derived: Derivation, number: int) -> Label:
    return derived.notation.label(f"w_{number}")


def _brief(derived: Derivation, expr: sp.Expr) -> sp.Expr | None:
    """In the forces of infection, unless it reads as well without them."""
    named = in_forces(derived, expr)
    return named if tidy.size(named) + PLAIN <= tidy.size(derived.names.own(expr)) else None


@shared
def _drift(derived: Derivation) -> tuple[Vector, Step]:
    step = Step(
        "Reaction ", Label("r"), " changes class ", Label("i"), " by ", Label("nu_ir"),
        " individuals. The drift, which is the rate of change in a large population, is",
        Formula(Label("f_i"), Label("sum_r nu_ir w_r", r"\sum_{r} \nu_{ir} w_{r}")),
    )  # fmt: skip
    return drift_of(derived.model), step


@shared
def _diffusion(derived: Derivation) -> tuple[dict[tuple[sp.Symbol, sp.Symbol], sp.Expr], Step]:
    step = Step(
        "The diffusion matrix is symmetric, and its entries that are not shown vanish:",
        Formula(Label("h_ij"), Label("sum_r nu_ir nu_jr w_r", r"\sum_{r} \nu_{ir} \nu_{jr} w_{r}")),
    )
    return diffusion_of(derived.model), step


@provides(
    "rate.{n}", listing=lambda d: [(n + 1,) for n in range(len(d.model.reactions))], shown=False
)
def rate(derived: Derivation, number: int) -> Quantity:
    reactions = derived.model.reactions
    if not 1 <= number <= len(reactions):
        raise NotDerivable(f"the reactions are numbered from 1 to {len(reactions)}")
    reaction = reactions[number - 1]
    return Quantity(f"rate of {reaction}", _rate_label(derived, number), reaction.rate)


@provides("drift.{class}")
def drift(derived: Derivation, x: sp.Symbol) -> Quantity:
    vector, step = _drift(derived)
    label, brief = derived.notation.indexed("f", "f", x), _brief(derived, vector[x])
    return Quantity(f"drift of {x}", label, vector[x], steps=(step,), brief=brief)


@provides("diffusion.{class}.{class}", symmetric=True)
def diffusion(derived: Derivation, x: sp.Symbol, y: sp.Symbol) -> Quantity:
    matrix, step = _diffusion(derived)
    label = derived.notation.indexed("h", "h", x, y)
    expr = matrix.get((x, y), sp.S.Zero)
    brief = _brief(derived, expr)
    return Quantity(f"diffusion of {x} and {y}", label, expr, steps=(step,), brief=brief)


@provides("master_equation")
def master_equation(derived: Derivation) -> Quantity:
    model, notation, size = derived.model, derived.notation, size_label(derived)
    counts = {x: notation.indexed("n", "n", x) for x in model.classes}
    change = Label("dP/dt", r"\frac{dP}{dt}")
    general = Label(
        "sum_r [W_r(n - nu_r) P(n - nu_r) - W_r(n) P(n)]",
        r"\sum_{r} \left[ W_{r}(n - \nu_{r}) P(n - \nu_{r}) - W_{r}(n) P(n) \right]",
    )
    events = Label(f"{size} w_r(n/{size})", rf"{size.tex} \, w_{{r}}(n/{size.tex})")
    steps = [
        Step(
            "With ", size, " individuals to a unit of a class, the head counts ", Label("n"),
            " jump by ", Label("nu_r"), " at the rate ", sp.Eq(Label("W_r"), events,
            evaluate=False),
            ", unless that would take more individuals than there are. Their probability obeys "
            "the master equation",
            Formula(change, general),
        )
    ]  # fmt: skip
    if len(model.classes) <= _MOST_WRITTEN_OUT and len(model.reactions) <= 2 * _MOST_WRITTEN_OUT:
        gains, losses = [], []
        for reaction in model.reactions:
            before = {x: n - reaction.change.get(x, 0) for x, n in counts.items()}
            shifts = [(counts[x], f"{-n:+d}") for x, n in reaction.change.items()]
            source = Label(
                f"P({', '.join(n.name + shift for n, shift in shifts)})",
                f"P({', '.join(n.tex + shift for n, shift in shifts)})",
            )
            gains.append(_in_counts(derived, reaction.rate, before) * source)
            losses.append(-_in_counts(derived, reaction.rate, counts) * Label("P"))
        steps.append(
            Step(
                "Written out, with only the shifted arguments of ", Label("P"), " shown:",
                Formula(change, Terms((*gains, *losses))),
            )
        )  # fmt: skip
    return Quantity("master equation", steps=tuple(steps))


def _in_counts(derived: Derivation, rate: sp.Expr, counts: Vector) -> sp.Expr:
    size = size_label(derived)
    scaled = size * rate.xreplace({x: x / size for x in counts})
    return derived.tidy(scaled).xreplace(counts)


@provides("fokker_planck")
def fokker_planck(derived: Derivation) -> Quantity:
    size = size_label(derived)
    first = Label("sum_i d(f_i rho)/dx_i", r"\sum_{i} \frac{\partial (f_{i} \rho)}{\partial x_{i}}")
    second = Label(
        f"1/(2 {size}) sum_ij d2(h_ij rho)/dx_i dx_j",
        rf"\frac{{1}}{{2 {size.tex}}} \sum_{{i,j}} "
        r"\frac{\partial^{2} (h_{ij} \rho)}{\partial x_{i} \, \partial x_{j}}",
    )
    step = Step(
        "To second order in ", 1 / size, ", the density ", Label("rho"), " of the amounts ",
        Label("x_i"), " of the classes obeys the Fokker–Planck equation",
        Formula(Label("d rho/dt", r"\frac{\partial \rho}{\partial t}"), Terms((-first, second))),
    )  # fmt: skip
    return Quantity("Fokker–Planck equation", steps=(step,))


@provides("langevin")
def langevin(derived: Derivation) -> Quantity:
    model, notation, size = derived.model, derived.notation, size_label(derived)
    noises = []
    for number in range(1, len(model.reactions) + 1):
        w, xi = _rate_label(derived, number), notation.label(f"xi_{number}")
        noises.append(Label(f"sqrt({w}/{size})*{xi}", rf"\sqrt{{{w.tex}/{size.tex}}} \, {xi.tex}"))
    formulas = []
    for x in model.classes:
        kicks = (
            r.change[x] * noise
            for r, noise in zip(model.reactions, noises, strict=True)
            if x in r.change
        )
        formulas.append(
            Formula(notation.rate_of(x), Terms((notation.indexed("f", "f", x), *kicks)))
        )
    step = Step(
        "The same process, in Itô's sense, has one independent white noise of unit strength for "
        "each reaction. The Langevin equations are",
        *formulas,
    )
    return Quantity("Langevin equations", steps=(step,))
