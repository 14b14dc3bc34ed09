"""The spectral radius of a next-generation matrix, block by block, and how papers write it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from symepi.algebra.matrices.dense import DOUBLE_DIGITS, to_array
from symepi.algebra.matrices.linear import characteristic, diagonal_blocks, leading_minors
from symepi.algebra.matrices.spectral import largest, perron_root
from symepi.algebra.numeric.numbers import Undefined, evaluate
from symepi.algebra.numeric.precision import mp
from symepi.algebra.rational.field import Field
from symepi.algebra.rational.tidy import factored, size
from symepi.derivation.derivation import Derivation, shared
from symepi.derivation.invasion.linearisation import (
    Linearisation,
    infection_ends,
    linearisation,
    next_generation_matrix,
)
from symepi.derivation.quantity import Formula, Prose, Quantity, in_powers
from symepi.errors import NotDerivable, SelfCheckError
from symepi.notation.symbols import Label

#: The most rows of a block whose determinant is written out.
LARGEST_EXPANDED = 6
_LONGEST_POLYNOMIAL = 150
_MOST_HOSTS = 8
RADIUS = Label("spectral radius of F V^-1", r"\rho(F V^{-1})")


@dataclass(frozen=True)
class Block:
    """An irreducible block of K: the hosts that pass one infection among themselves."""

    #: Its rows of K.
    rows: list[int]
    square: sp.Matrix
    #: Its spectral radius, if a closed form was found.
    radius: sp.Expr | None
    #: Whether it has rank one, so that the radius is its trace.
    additive: bool


def conditions_of(derived: Derivation, linear: Linearisation) -> tuple[sp.Basic, ...]:
    """Where the spectral radius counts offspring."""
    return (*linear.conditions, *infection_ends(derived, linear))


@shared
def generation_blocks(derived: Derivation, linear: Linearisation) -> list[Block] | None:
    """The blocks of K that are not zero, or None if K is too hard or has no useful structure."""
    matrix = next_generation_matrix(derived, linear) if _may_be_simple(derived, linear) else None
    if matrix is None:
        return None
    region = derived.region.given(*conditions_of(derived, linear))

    def solved(rows: list[int], square: sp.Matrix) -> Block:
        root = derived.attempt(lambda: perron_root(square, region), terms=2_000)
        if root is None:
            return Block(rows, square, None, False)
        additive, short = root == square.trace(), derived.tidy(root)
        # A sum over routes says more than one fraction, unless that is far shorter.
        keep = root.is_Add and 2 * size(short) > size(root)
        return Block(rows, square, root if keep else short, additive)

    return [solved(rows, square) for rows, square in diagonal_blocks(matrix) if square.values()]


def _may_be_simple(derived: Derivation, linear: Linearisation) -> bool:
    """Whether K is small, or else sparse or of low rank at a random point."""
    count, region = len(linear.entry_rows), derived.region.given(*conditions_of(derived, linear))
    for point in region.points(linear.symbols, 1, decades=0.5) if count > _MOST_HOSTS else ():
        try:
            with mp.workdps(DOUBLE_DIGITS):
                numbers = to_array(linear.next_generation(point))
        except Undefined:
            break
        sparse = np.count_nonzero(numbers) <= LARGEST_EXPANDED * count
        return bool(sparse or np.linalg.matrix_rank(numbers, rtol=1e-10) <= 3)
    return True


def spectral_radius(
    derived: Derivation, linear: Linearisation, meaning: str, label: Label
) -> Quantity:
    """The spectral radius of F V^-1: in closed form, or else by its polynomial and as a number."""
    found, conditions = generation_blocks(derived, linear), conditions_of(derived, linear)
    roots = [None] if found is None else [block.radius for block in found] or [sp.S.Zero]
    expr = None if None in roots else largest(roots, derived.region.given(*conditions))
    equations = [Formula(label, RADIUS)]
    notes = [*linear.notes, *_cycle_notes(found or [])]
    if expr is not None:
        _confirm(derived, linear, expr)
    elif found:
        equations += [_polynomial(derived, linear, block) for block in found]
        which = "this polynomial" if len(found) == 1 else "any of these polynomials"
        notes.append((f"It is the largest real root of {which} in ", _unknown(derived), "."))
    return Quantity(
        meaning,
        label,
        expr,
        equations=tuple(equations),
        conditions=conditions,
        notes=tuple(notes),
        numeric=linear.radius,
        needs=linear.symbols,
    )


def _confirm(derived: Derivation, linear: Linearisation, expr: sp.Expr) -> None:
    region = derived.region.given(*conditions_of(derived, linear))
    for point in region.points(linear.symbols, 2, decades=0.5):
        with mp.workdps(15):
            try:
                agree = mp.almosteq(evaluate(expr, point), linear.radius(point), 1e-6)
            except Undefined:
                continue
        if not agree:
            raise SelfCheckError("R0 failed the check against the numerical eigenvalues.")


def _cycle_notes(found: list[Block]) -> list[Prose]:
    notes: list[Prose] = []
    for square in (block.square for block in found):
        if square.rows > 1 and square.trace() == 0 and len(square.values()) == square.rows:
            root = "square root" if square.rows == 2 else f"root of order {square.rows}"
            notes.append((
                f"Infection passes through {square.rows} kinds of host in turn, and each passage "
                f"counts as a generation. So the spectral radius is the {root} of the host-to-host "
                "number, which many papers call R0. Both cross 1 together.",
            ))  # fmt: skip
    return list(dict.fromkeys(notes))


def _unknown(derived: Derivation) -> Label:
    return derived.notation.label("z")


def _polynomial(derived: Derivation, linear: Linearisation, block: Block) -> Formula:
    """det(z - K) = 0 for one block: in the parameters if that is short, else in its entries."""
    z, hosts = _unknown(derived), [linear.classes[linear.entry_rows[i]] for i in block.rows]

    def written_out(square: sp.Matrix) -> Formula:
        field = Field(square.values())
        return in_powers([factored(field, ratio) for ratio in characteristic(field, square)], z)

    def named(i: int, j: int) -> sp.Expr:
        entry = derived.notation.indexed("K", "K", hosts[i], hosts[j])
        return entry if block.square[i, j] != 0 else sp.S.Zero

    if block.square.rows <= LARGEST_EXPANDED:
        for square in (block.square, sp.Matrix(*block.square.shape, named)):
            formula = derived.attempt(partial(written_out, square), terms=60)
            if formula and formula.size <= _LONGEST_POLYNOMIAL:
                return formula
    return Formula(Label(f"det({z} - K)", rf"\det({z.tex} - K)"), 0)


@shared
def critical_matrices(derived: Derivation) -> list[sp.Matrix]:
    """Matrices that are all non-singular M-matrices exactly when the growth rate is negative."""
    linear = linearisation(derived)
    try:
        found = generation_blocks(derived, linear)
    except NotDerivable:
        found = None
    if found is None:
        return [square for _, square in diagonal_blocks(-linear.matrix)]
    return [
        sp.Matrix([[1 - b.square.trace()]]) if b.additive else sp.eye(len(b.rows)) - b.square
        for b in found
    ]


def subcritical(derived: Derivation) -> list[sp.Expr] | None:
    """Expressions that are all positive exactly where infection cannot invade."""
    matrices, linear = critical_matrices(derived), linearisation(derived)
    if not linear.cooperative or any(matrix.rows > LARGEST_EXPANDED for matrix in matrices):
        return None
    try:
        ends = [c.gts - c.lts for c in infection_ends(derived)]
    except NotDerivable:
        ends = []
    return [*ends, *(minor for m in matrices for minor in leading_minors(m, derived.region))]
