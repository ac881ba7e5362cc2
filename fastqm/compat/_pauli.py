"""Recover the Pauli strings that a stored matrix was built from."""

import math
from typing import TYPE_CHECKING, cast

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray

from fastqm.compat import _calls
from fastqm.compat._multiples import probe
from fastqm.compat._types import Matrix, Sparse
from fastqm.core import _checks
from fastqm.core._matrices import is_qobj
from fastqm.spins._operator import SpinOperator
from fastqm.terms._terms import Terms, sx, sy, sz
from fastqm_kernels.compat.walsh import transform_tiles
from fastqm_kernels.threads import parallel

if TYPE_CHECKING:
    import qutip

    from fastqm.bases._basis import Basis
    from fastqm.sectors._sector import Sector

_TILE = 1024  # rows
_PER_TILE = 2048  # coefficients
_NOISE, _MISMATCH = 4, 100  # in units of rounding: in a coefficient, and in the final check
_REPAYS = 1 << 14  # the dimension from which a solver gains more than recognition costs
_PER_ENTRY = 16  # strings that cost the kernel as much as one stored entry in each row


def from_matrix(
    A: "Matrix | qutip.Qobj",
    *,
    sector: "Sector | Basis | str | None" = None,
    dtype: DTypeLike = np.float64,
) -> SpinOperator:
    """A matrix of dimension 2^n that is a short sum of Pauli strings, as a `SpinOperator`.

    A is a sparse matrix, an array or a Qobj, such as `kron` and `tensor` give. The result has the
    same matrix to rounding, which is verified. `sector` and `dtype` are those of `SpinOperator`.
    A ValueError says that A has no such structure.

    >>> X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> from_matrix(np.kron(Z, Z) + 0.5 * np.kron(X, np.eye(2))).terms
    4*sz(0)*sz(1) + sx(0)
    """
    if is_qobj(A):
        A = cast("qutip.Qobj", A).to("csr").data.as_scipy()
    matrix = A if scipy.sparse.issparse(A) else _checks.array("A", A)
    if (n := _sites(matrix)) is None:
        raise ValueError(f"A must be a square matrix of dimension 2^n, got shape {matrix.shape}")
    most = 256 + 16 * n**2
    found = _recognise(A if scipy.sparse.issparse(A) else scipy.sparse.csr_array(matrix), n, most)
    if found is None:
        raise ValueError(
            f"A is not a sum of at most {most:,} Pauli strings; eigensolve and evolve take it as "
            "it is"
        )
    return SpinOperator(found.terms, n, sector=sector, dtype=dtype)


def matrix_free(A: Matrix) -> Matrix:
    """The `SpinOperator` equal to a large sparse matrix, if one is faster; otherwise A itself."""
    n = _sites(A) if scipy.sparse.issparse(A) else None
    if n is None or A.shape[0] < _calls.least(_REPAYS):
        return A
    found = _recognise(A, n, _PER_ENTRY * (1 + A.size // A.shape[0]))
    if found is None:
        return A
    _calls.note("recognised as Pauli strings")
    return found


def _sites(matrix: Matrix) -> int | None:
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    fits = matrix.shape == (size, size) and size > 1 and int(size).bit_count() == 1
    return int(size).bit_length() - 1 if fits else None


def _recognise(A: Sparse, n: int, most: int) -> SpinOperator | None:
    transposed = A.format == "csc"  # whose columns are read as rows, to spare a conversion
    rows = A.T if transposed else A.tocsr()
    if rows.dtype.char not in "fdFD":
        rows = rows.astype(complex if rows.dtype.kind == "c" else float)
    rounding = float(np.finfo(rows.dtype).eps)
    masks = _masks(rows, most, rounding)
    if masks is None:
        return None
    terms = Terms()
    for (flip, sign), value in masks.items():
        terms += value * _string(flip, sign, n, transposed)
    found = SpinOperator(terms, n)
    # No entry of x is small, so a single wrong element of the matrix shows.
    x = probe(1 << n)
    x += np.copysign(1.0, x)
    image = (A if transposed else rows) @ x
    allowed = _MISMATCH * rounding * abs(image).max()
    return found if abs(found @ x - image).max() <= allowed < np.inf else None


def _masks(rows: Sparse, most: int, rounding: float) -> dict[tuple[int, int], complex] | None:
    """{(flip, sign): value}, for entries A[s, s ^ flip] = sum value (-1)^popcount(s & sign)."""
    size, indptr = rows.shape[0], rows.indptr
    if indptr[0] or indptr[-1] > rows.data.size or (indptr[1:] < indptr[:-1]).any():
        raise ValueError("A is a damaged sparse matrix: its indices are out of range")
    width = min(size, _TILE)
    tiles = size // width
    data = np.ascontiguousarray(rows.data)
    data = data.view(data.real.dtype).reshape(data.size, 2 if data.dtype.kind == "c" else 1)
    ends = data[: indptr[width]], data[indptr[size - width] : indptr[size]]
    scale = max(abs(end).max(initial=0) for end in ends) or abs(data).max(initial=0)
    noise = _NOISE * rounding * float(scale)

    room = min(2 * most, _PER_TILE)
    keys, values = np.empty((tiles, room), np.int64), np.empty((tiles, room))
    counts = np.zeros(tiles, np.int64)
    arguments = indptr, rows.indices, data, width, noise, keys, values, counts
    if not all(parallel(transform_tiles, tiles, *arguments, grain=4)):
        return None
    room = counts.max()
    filled = np.arange(room) < counts[:, None]
    labels, places = np.unique(keys[:, :room][filled], return_inverse=True)
    if labels.size > 2 * most or (labels < 0).any() or (labels >= 2 * size * width).any():
        return None
    table = np.zeros((labels.size, tiles))
    table[places, np.nonzero(filled)[0]] = values[:, :room][filled]
    _walsh(table)
    lines, highs = np.nonzero(abs(table) > noise)
    if lines.size > 2 * most or not np.isfinite(table).all():
        return None
    masks: dict[tuple[int, int], complex] = {}
    for line, high in zip(lines.tolist(), highs.tolist(), strict=True):
        label, low = divmod(int(labels[line]), width)
        flip, imaginary = divmod(label, 2)
        key = flip, high * width + low
        masks[key] = masks.get(key, 0) + table[line, high] * (1j if imaginary else 1)
    return masks if len(masks) <= most else None


def _walsh(table: NDArray) -> None:
    """Replace each row by its Walsh coefficients."""
    for bit in range(table.shape[1].bit_length() - 1):
        pairs = table.reshape(table.size >> bit + 1, 2, 1 << bit)
        even, odd = pairs[:, 0] / 2, pairs[:, 1] / 2
        pairs[:, 0], pairs[:, 1] = even + odd, even - odd


def _string(flip: int, sign: int, n: int, transposed: bool) -> Terms | int:
    """The operator with elements (-1)^popcount(s & sign) at [s, s ^ flip], or its transpose."""
    factors = []
    for site in range(n):
        bit = 1 << (n - 1 - site)
        if flip & sign & bit:
            factors.append((-2j if transposed else 2j) * sy(site))
        elif (flip | sign) & bit:
            factors.append(2 * (sx if flip & bit else sz)(site))
    return math.prod(factors)
