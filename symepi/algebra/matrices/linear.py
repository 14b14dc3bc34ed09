"""Linear algebra over rational functions, using sparsity and block structure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set

import sympy as sp
from sympy.core.cache import cacheit
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import strongly_connected_components

from symepi.algebra.functions import BY_KIND
from symepi.algebra.rational.field import Field, Ratio
from symepi.algebra.rational.tidy import factored
from symepi.algebra.signs.region import Region

Row = dict[int, Ratio]


def jacobian(
    exprs: Sequence[sp.Expr],
    variables: Sequence[sp.Symbol],
    at: Mapping[sp.Symbol, sp.Expr] | None = None,
    *,
    upward: bool = False,
) -> sp.Matrix:
    """The sparse matrix of derivatives: in general, or `at` a point, where some may be NaN.

    If `upward`, a corner at 0 in the variables is left as they grow.
    """
    column = {x: j for j, x in enumerate(variables)}
    tangent = _Tangents(column.keys(), at or {}, upward)
    entries = {
        (i, column[x]): slope
        for i, expr in enumerate(exprs)
        for x, slope in tangent(sp.S.Zero + expr)[1].items()
    }
    return sp.ImmutableSparseMatrix(len(exprs), len(variables), dict(sorted(entries.items())))


Tangent = tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]


class _Tangents:
    """An expression's value and all its slopes in one pass, so that zeros prune the work."""

    def __init__(
        self, variables: Set[sp.Symbol], point: Mapping[sp.Symbol, sp.Expr], upward: bool
    ) -> None:
        self.variables, self.point, self.upward = variables, point, upward
        self.known: dict[sp.Expr, Tangent] = {}

    def __call__(self, expr: sp.Expr) -> Tangent:
        if expr.is_Atom:
            return self.point.get(expr, expr), {expr: sp.S.One} if expr in self.variables else {}
        if expr not in self.known:
            arithmetic = expr.is_Add or expr.is_Mul
            self.known[expr] = self._arithmetic(expr) if arithmetic else self._function(expr)
        return self.known[expr]

    def _arithmetic(self, expr: sp.Expr) -> Tangent:
        values, slopes = zip(*map(self, expr.args), strict=True)
        parts: dict[sp.Symbol, list[sp.Expr]] = {}
        for i, own in enumerate(slopes):
            weight = sp.Mul(*values[:i], *values[i + 1 :]) if own and expr.is_Mul else sp.S.One
            for x, slope in own.items() if weight != 0 else ():
                parts.setdefault(x, []).append(_scaled(weight, slope))
        value = expr if values == expr.args else expr.func(*values)
        return value, {x: sp.Add(*part) for x, part in parts.items()}

    def _function(self, expr: sp.Expr) -> Tangent:
        if expr.is_Pow and expr.exp.is_Number:
            base, slopes = self(expr.base)
            outer = expr.exp * base ** (expr.exp - 1) if slopes else sp.S.Zero
            return base**expr.exp, {x: _scaled(outer, slope) for x, slope in slopes.items()}
        own = expr.free_symbols & self.variables
        rising = frozenset(own if self.upward else ())
        slopes = {x: put(derivative(expr, x, rising), self.point) for x in own}
        return put(expr, self.point), slopes


def _scaled(weight: sp.Expr, slope: sp.Expr) -> sp.Expr:
    return slope if weight is sp.S.One else weight if slope is sp.S.One else weight * slope


def put(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """An expression at a point. What is undefined there comes back as NaN."""
    try:
        value = sp.S.Zero + expr.xreplace(point)
    except (TypeError, ValueError):  # a comparison with NaN inside min, max or piecewise
        return sp.nan
    zeros = [p for p in value.atoms(sp.Pow) if p.base == 0 and Region().sign(p.exp) == 1]
    return put(value, dict.fromkeys(zeros, sp.S.Zero)) if zeros else value


#: Functions whose slope is 0 wherever they have one.
_STEPS = (sp.floor, sp.ceiling, sp.sign)


@cacheit
def derivative(expr: sp.Expr, x: sp.Symbol, rising: frozenset[sp.Symbol] = frozenset()) -> sp.Expr:
    """Like `diff`, but many times faster on long sums and products, and real for `Abs`.

    At the corner of a min, max or abs the slope is that of either side. But where the corner is at
    0 in the `rising` symbols, it is that of a growing x.
    """
    if not expr.has_free(x):
        return sp.S.Zero
    args = expr.args
    if expr.is_Add:
        return sp.Add(*(derivative(arg, x, rising) for arg in args))
    if expr.is_Mul:
        slopes = ((i, derivative(arg, x, rising)) for i, arg in enumerate(args))
        return sp.Add(*(sp.Mul(*args[:i], s, *args[i + 1 :]) for i, s in slopes if s != 0))
    if expr.is_Pow:
        slope = expr.exp * expr.base ** (expr.exp - 1) * derivative(expr.base, x, rising)
        rise = derivative(expr.exp, x, rising)
        return slope if rise == 0 else slope + expr * sp.log(expr.base) * rise
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((derivative(value, x, rising), where) for value, where in args))
    if isinstance(expr, (sp.Max, sp.Min, sp.Abs)):
        first, rest = args[0], -args[0] if isinstance(expr, sp.Abs) else expr.func(*args[1:])
        wins = first <= rest if isinstance(expr, sp.Min) else first >= rest
        own, other = derivative(first, x, rising), derivative(rest, x, rising)
        pick = sp.Min if isinstance(expr, sp.Min) else sp.Max
        is_at_zero = rising and put(first - rest, dict.fromkeys(rising, sp.S.Zero)) == 0
        tie = [(pick(own, other), sp.Eq(first - rest, 0))] if is_at_zero else []
        return sp.Piecewise(*tie, (own, wins), (other, True))
    if type(expr) in BY_KIND and BY_KIND[type(expr)].slope:
        return expr.fdiff() * derivative(args[0], x, rising)
    return sp.S.Zero if isinstance(expr, _STEPS) else expr.diff(x)


def blocks(matrix: sp.Matrix) -> list[list[int]]:
    """The irreducible diagonal blocks. A row reaches only into its own block and earlier ones."""
    edges = sorted(key for key, entry in matrix.todok().items() if entry != 0)
    return [sorted(b) for b in strongly_connected_components((range(matrix.rows), edges))]


def diagonal_blocks(matrix: sp.Matrix) -> list[tuple[list[int], sp.Matrix]]:
    """Each of the `blocks` with its square of entries."""
    rows, found = sparse_rows(matrix), []
    for block in blocks(matrix):
        place = {i: k for k, i in enumerate(block)}
        entries = {(place[i], place[j]): e for i in block for j, e in rows[i].items() if j in place}
        found.append((block, sp.ImmutableSparseMatrix(len(block), len(block), entries)))
    return found


def null_space(rows: Iterable[Sequence[sp.Rational]], width: int) -> list[list[sp.Rational]]:
    """A basis of the vectors that are orthogonal to every row, in reduced echelon form."""
    basis = sparse_null_space((dict(enumerate(row)) for row in rows), width)
    return [[vector.get(j, sp.S.Zero) for j in range(width)] for vector in basis]


def sparse_null_space(
    rows: Iterable[Mapping[int, sp.Rational]], width: int
) -> list[dict[int, sp.Rational]]:
    """The same for rows and vectors that hold only their non-zero entries."""
    last = width - 1  # the columns are mirrored, so that each vector starts with its 1
    mirrored = ({last - j: sp.QQ.convert(x) for j, x in row.items() if x} for row in rows)
    filled = dict(enumerate(filter(None, mirrored)))
    reduced, pivots = DomainMatrix(filled, (len(filled), width), sp.QQ).rref(method="GJ")
    basis = {j: {last - j: sp.S.One} for j in sorted(set(range(width)) - set(pivots), reverse=True)}
    for (i, j), entry in reduced.to_dok().items():
        if j in basis:
            basis[j][last - pivots[i]] = -sp.QQ.to_sympy(entry)
    return [dict(sorted(vector.items())) for vector in basis.values()]


def eliminate(field: Field, rows: Sequence[Mapping[int, Ratio]], unknowns: int) -> list[Ratio]:
    """Solve sparse equations sum_j row[j] x_j + row[-1] = 0. `ZeroDivisionError` if singular."""
    return eliminate_with_pivots(field, rows, unknowns)[0]


def eliminate_with_pivots(
    field: Field, rows: Sequence[Mapping[int, Ratio]], unknowns: int
) -> tuple[list[Ratio], list[Ratio]]:
    """The solution, and the pivots, whose product is the determinant but for its sign."""
    active = [{j: entry for j, entry in row.items() if entry} for row in rows]
    solved: list[tuple[int, Row]] = []
    pivots = []
    for _ in range(unknowns):
        i, j = _least_fill(active)
        row = active.pop(i)
        pivots.append(-row.pop(j))
        rule = {k: entry / pivots[-1] for k, entry in row.items()}
        solved.append((j, rule))
        for other in (other for other in active if j in other):
            weight = other.pop(j)
            for k, entry in rule.items():
                other[k] = other.get(k, field.zero) + entry * weight
                if not other[k]:
                    del other[k]
    values = {-1: field.one}
    for j, row in reversed(solved):
        values[j] = sum((entry * values[k] for k, entry in row.items()), field.zero)
    return [values[j] for j in range(unknowns)], pivots


def _least_fill(rows: list[Row]) -> tuple[int, int]:
    """The pivot that promises the fewest new entries (Markowitz's rule)."""
    column_size = Counter(j for row in rows for j in row)
    choices = [
        ((len(row) - 1 - (-1 in row)) * (column_size[j] - 1), len(entry), i, j)
        for i, row in enumerate(rows)
        for j, entry in row.items()
        if j >= 0
    ]
    if not choices:
        raise ZeroDivisionError("the matrix is singular")
    return min(choices)[2:]


def solve(matrix: sp.Matrix, right: Sequence[sp.Expr], region: Region) -> list[sp.Expr]:
    """Solve `matrix` x = `right` block by block, substituting without multiplying out."""
    x = solver(matrix, region)(dict(enumerate(right)))
    return [x.get(i, sp.S.Zero) for i in range(len(right))]


def through(left: sp.Matrix, matrix: sp.Matrix, ends: Sequence[int]) -> sp.Matrix:
    """`left` times the inverse of a matrix without cycles, on the rows and columns `ends`.

    Every second unknown is eliminated, then every second of the rest, and so on. For a chain of n
    that gives n log n symbols, nested log n deep, where the sum over its paths has n^2.
    """
    n, rows, outer = matrix.rows, sparse_rows(matrix), sparse_rows(left)
    # Row n + k is the result's row k, and column -1 - k its column k.
    into = {i: {j: -e for j, e in row.items() if j != i} for i, row in enumerate(rows)}
    for k, end in enumerate(ends):
        into[end][-1 - k], into[n + k] = sp.S.One, dict(outer[end])
    users: dict[int, list[int]] = {}
    for i, j in ((i, j) for i, row in into.items() for j in row):
        users.setdefault(j, []).append(i)
    for _, (k,) in sorted(enumerate(blocks(matrix), 1), key=lambda item: item[0] & -item[0]):
        sources = {j: entry / rows[k][k] for j, entry in into.pop(k).items()}
        for i in (i for i in users.get(k, ()) if i in into):
            weight = into[i].pop(k)
            for j, entry in sources.items():
                users[j] += [i] * (j not in into[i])
                into[i][j] = into[i].get(j, sp.S.Zero) + weight * entry
    entries = {(i - n, -1 - j): entry for i, row in into.items() for j, entry in row.items()}
    return sp.ImmutableSparseMatrix(len(ends), len(ends), entries)


def solver(
    matrix: sp.Matrix, region: Region
) -> Callable[[Mapping[int, sp.Expr]], dict[int, sp.Expr]]:
    """`solve` for many right sides, which like the solutions may leave out their zeros."""
    rows, order = sparse_rows(matrix), blocks(matrix)

    def solve_for(right: Mapping[int, sp.Expr]) -> dict[int, sp.Expr]:
        x: dict[int, sp.Expr] = {}
        for block in order:
            known = ([-e * x[j] for j, e in rows[i].items() if j in x] for i in block)
            sides = [sp.Add(right.get(i, 0), *part) for i, part in zip(block, known, strict=True)]
            if any(side != 0 for side in sides):
                square = [[rows[i].get(j, sp.S.Zero) for j in block] for i in block]
                x.update(zip(block, _solve_block(square, sides, region), strict=True))
        return x

    return solve_for


def sparse_rows(matrix: sp.Matrix) -> list[dict[int, sp.Expr]]:
    """For each row, its non-zero entries by column."""
    rows: list[dict[int, sp.Expr]] = [{} for _ in range(matrix.rows)]
    for (i, j), entry in sorted(matrix.todok().items()):
        rows[i][j] = entry
    return rows


def _solve_block(
    square: list[list[sp.Expr]], sides: list[sp.Expr], region: Region
) -> list[sp.Expr]:
    if len(sides) == 1:
        if square[0][0] == 0:
            raise ZeroDivisionError("the matrix is singular")
        return [sides[0] / square[0][0]]
    field = Field([*(entry for row in square for entry in row), *sides])
    equations = [
        {**dict(enumerate(map(field.of, row))), -1: -field.of(side)}
        for row, side in zip(square, sides, strict=True)
    ]
    return [factored(field, value, region) for value in eliminate(field, equations, len(sides))]


def characteristic(field: Field, matrix: sp.Matrix) -> list[Ratio]:
    """The coefficients 1, a_1, ..., a_n of det(λ - matrix), by Berkowitz's method."""
    return _berkowitz(field, [[field.of(entry) for entry in row] for row in matrix.tolist()])


def determinant(field: Field, rows: list[list[Ratio]]) -> Ratio:
    last = _berkowitz(field, rows)[-1]
    return -last if len(rows) % 2 else last


def _berkowitz(field: Field, rows: list[list[Ratio]]) -> list[Ratio]:
    def dot(left: Sequence[Ratio], right: Sequence[Ratio]) -> Ratio:
        return sum((a * b for a, b in zip(left, right, strict=False)), field.zero)

    result = [field.one]
    for k, row in enumerate(rows):
        column, toeplitz = [rows[i][k] for i in range(k)], [field.one, -row[k]]
        for power in range(k):
            column = [dot(rows[i], column) for i in range(k)] if power else column
            toeplitz.append(-dot(row, column))
        result = [dot(toeplitz[i::-1], result) for i in range(k + 2)]
    return result


def cofactor_sum(rows: list[list[sp.Expr]]) -> sp.Expr:
    """The determinant of a small matrix, with nothing multiplied out or cancelled."""
    if len(rows) <= 1:
        return rows[0][0] if rows else sp.S.One
    minors = ([row[:j] + row[j + 1 :] for row in rows[1:]] for j in range(len(rows)))
    pairs = enumerate(zip(rows[0], minors, strict=True))
    return sp.Add(*((-1) ** j * top * cofactor_sum(minor) for j, (top, minor) in pairs if top != 0))


def leading_minors(matrix: sp.Matrix, region: Region) -> list[sp.Expr]:
    """The determinants of the top left 1 x 1, 2 x 2, ... corners, factored."""
    if matrix.rows <= 1:
        return list(matrix)
    field = Field(matrix.values())
    rows = [[field.of(entry) for entry in row] for row in matrix.tolist()]
    corners = ([row[:k] for row in rows[:k]] for k in range(1, len(rows) + 1))
    return [factored(field, determinant(field, corner), region) for corner in corners]


def m_matrix_tests(matrix: sp.Matrix, region: Region) -> list[sp.Expr]:
    """For an irreducible matrix with nothing positive off its diagonal: what must be positive for
    all its eigenvalues to lie to the right of zero. Nothing, if it leaks as compartments do."""
    leaks = {region.sign(sp.Add(*column.values())) for column in sparse_rows(matrix.T)}
    return [] if 1 in leaks and leaks <= {0, 1} else leading_minors(matrix, region)


def lyapunov(field: Field, drift: sp.Matrix, noise: sp.Matrix) -> list[list[Ratio]]:
    """The symmetric X with drift X + X drift^T + noise = 0."""
    n = drift.rows
    pairs = [(i, j) for i in range(n) for j in range(i, n)]
    slot = {key: k for k, pair in enumerate(pairs) for key in (pair, pair[::-1])}
    equations = []
    for i, j in pairs:
        row = {-1: field.of(noise[i, j])}
        for k in range(n):
            for unknown, entry in ((slot[k, j], drift[i, k]), (slot[i, k], drift[j, k])):
                row[unknown] = row.get(unknown, field.zero) + field.of(entry)
        equations.append(row)
    values = eliminate(field, equations, len(pairs))
    return [[values[slot[i, j]] for j in range(n)] for i in range(n)]
