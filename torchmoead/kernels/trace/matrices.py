"""Small linear systems, determinants and Cholesky factors, spelled out. Matrices are the last two dimensions."""

import operator

import numpy as np

from torchmoead.kernels.trace.elementwise import log, sqrt
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.reductions import fold, leading, total
from torchmoead.kernels.trace.symbols import Symbols, stacked

LARGEST_MATRIX = 16
SINGULAR = "a matrix was singular, or not positive definite"


def _rows(A: Symbols, B: Symbols | None = None) -> list[Symbols]:
    """Return the rows of A, with those of B beside them."""
    if not 0 < A.entries.shape[-1] <= LARGEST_MATRIX:
        raise UntraceableError(f"it factors a matrix of over {LARGEST_MATRIX} rows, or of none")
    parts = [A.entries] if B is None else [A.entries, B.entries]
    stack = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
    joined = np.concatenate([np.broadcast_to(part, (*stack, *part.shape[-2:])) for part in parts], axis=-1)
    return [A.holding(joined[..., row, :]) for row in range(joined.shape[-2])]


def _matrix(rows: list[Symbols]) -> Symbols:
    return rows[0].holding(np.moveaxis(stacked(rows).entries, 0, -2))


def _eliminated(rows: list[Symbols]) -> tuple[list[Symbols], Symbols]:
    """Gauss's elimination with pivoting. Row k keeps its columns from k on. Return the sign of the swaps too."""
    sign = rows[0].like(1)
    for k in range(len(rows)):
        for other in range(k + 1, len(rows)):
            larger = abs(rows[other][..., :1]) > abs(rows[k][..., :1])
            rows[k], rows[other] = larger.where(rows[other], rows[k]), larger.where(rows[k], rows[other])
            sign = larger[..., 0].where(-sign, sign)
        pivot = rows[k][..., :1]
        for other in range(k + 1, len(rows)):
            factor = pivot.equals(0).where(0, rows[other][..., :1] / pivot)
            rows[other] = rows[other][..., 1:] - factor * rows[k][..., 1:]
    return rows, sign


def _substituted(rows: list[Symbols]) -> Symbols:
    """Solve a system whose rows start at their diagonal."""
    solved: list[Symbols] = []
    for row in reversed(rows):
        rest = row[..., 1 + len(solved) :]
        for offset, known in enumerate(solved, 1):
            rest = rest - row[..., offset, None] * known
        solved.insert(0, rest / row[..., :1])
    return _matrix(solved)


def solve(A: Symbols, B: Symbols, left: bool = True, check_errors: bool = False) -> Symbols:
    if not left:
        raise UntraceableError("it calls solve with left=False; transpose the system")
    vector = B.entries.ndim == 1 or B.entries.shape == A.entries.shape[:-1]
    rows, _ = _eliminated(_rows(A, B[..., None] if vector else B))
    A.builder.require(stacked([row[..., 0].differs(0) for row in rows]), SINGULAR)
    return _substituted(rows)


def inverse(A: Symbols, check_errors: bool = False) -> Symbols:
    return solve(A, A.like(np.broadcast_to(np.eye(A.entries.shape[-1]), A.entries.shape)))


def solve_triangular(A: Symbols, B: Symbols, upper: bool, left: bool = True, unitriangular: bool = False) -> Symbols:
    if not left or unitriangular:
        raise UntraceableError("it calls solve_triangular with left=False or unitriangular=True")
    if not upper:
        return solve_triangular(A[..., ::-1, ::-1], B[..., ::-1, :], True)[..., ::-1, :]
    return _substituted([row[..., k:] for k, row in enumerate(_rows(A, B))])


def cholesky_solve(B: Symbols, factor: Symbols, upper: bool = False) -> Symbols:
    transposed = factor.holding(factor.entries.swapaxes(-1, -2))
    L, U = (transposed, factor) if upper else (factor, transposed)
    return solve_triangular(U, solve_triangular(L, B, upper=False), upper=True)


def _pivots(A: Symbols) -> Symbols:
    rows, sign = _eliminated(_rows(A))
    return stacked([rows[0][..., 0] * sign, *(row[..., 0] for row in rows[1:])])


def determinant(A: Symbols) -> Symbols:
    return fold(_pivots(A), operator.mul)


def log_determinant(A: Symbols) -> tuple[Symbols, Symbols]:
    pivots = _pivots(A)
    return fold((pivots > 0).to(A.kind) - (pivots < 0).to(A.kind), operator.mul), total(log(abs(pivots)))


def cholesky(A: Symbols, upper: bool = False, check_errors: bool = False) -> tuple[Symbols, Symbols]:
    """The second value says that it worked, as the alarm goes otherwise."""
    entries = _matrix(_rows(A)).entries
    A = A.holding(entries.swapaxes(-1, -2) if upper else entries)
    L = A.holding(np.full(entries.shape, A.like(0).entries))
    for k in range(entries.shape[-1]):
        column = A[..., k:, k] - total(leading(L[..., k:, :k] * L[..., k, None, :k], -1))
        A.builder.require(column[..., 0] > 0, SINGULAR)
        root = sqrt(column[..., 0])
        L.entries[..., k, k] = root.entries
        L.entries[..., k + 1 :, k] = (column[..., 1:] / root[..., None]).entries
    return A.holding(L.entries.swapaxes(-1, -2)) if upper else L, A.like(0)
