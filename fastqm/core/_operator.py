"""The base of every fastqm operator: a SciPy LinearOperator with a fused product."""

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm.core import _blocks, _checks, _memory, _vectors
from fastqm.core._space import VectorSpace

# SciPy's solvers would take inner products over the local part alone.
_SCIPY = "matvec, which SciPy's solvers and sums of operators call,"

Preconditioner = Callable[[NDArray, NDArray | None], NDArray]
"""precondition(residuals, energies) -> corrections: an approximate inverse of a stiff operator.

`residuals` is a C-contiguous (m, size) array with one vector in each *row*, and may be overwritten.
`energies` holds the m Ritz values, ascending. Row i of the result is M_i residuals[i], where M_i is
Hermitian, positive definite and resembles 1/(H - energies[i]) on the high end of the spectrum, up
to any factor. For the random start `energies` is None, and M should smooth it evenly over all of
space. A poor M costs time, never accuracy.
"""

UpdatingProduct = Callable[[NDArray, NDArray, float, float, float, float], tuple[float, float]]
"""product(x, y, owed, a, c, shift): adds `owed` times y to x, then does `Operator.apply_fused`.

It returns this process's parts of Re <x, y> and |y|^2, which saves Lanczos a pass over its vectors.
"""

Twin = tuple["Operator", Callable[[NDArray], NDArray]]
"""An operator in another basis, and the orthogonal map of rows back from that basis."""


class FittedStart(NamedTuple):
    """A state that is close to the ground state, and sure to hold a large part of it."""

    fill: Callable[[NDArray], None]
    """Writes this process's part of it into a vector, with entries of at most about 1."""
    is_isolated: bool
    """Whether no other level that it overlaps can lie so close to the lowest as to pass for it."""


class Symbolic:
    """An operator on paper, which becomes a matrix only through `Operator.beside`."""

    lacks: str
    """What it needs to become a matrix, as the end of an error message."""


class Operator(LinearOperator):
    """A square, matrix-free operator.

    A subclass defines `to_sparse` and either `_product` or, to fuse the vector updates of a solver
    into its own loops, `_apply`. A stiff one also defines `_preconditioner`, and one that is not
    Hermitian `_adjoint`.
    """

    hermitian: bool = True
    """Whether the operator equals its adjoint."""

    products_are_cheap = False
    """Whether a product costs little more than writing a vector to fresh memory."""

    ways_to_shrink = "use a smaller problem"
    """The advice in a MemoryError."""

    def __init__(self, size: int, dtype: DTypeLike) -> None:
        super().__init__(np.dtype(dtype), (size, size))

    def apply(
        self, x: ArrayLike, out: NDArray | None = None, *, a: float = 1.0, c: float = 0.0
    ) -> NDArray:
        """Return `out = a * (H @ x) + c * out`, for real a and c, reusing the buffer `out`."""
        a, c, space = _checks.real("a", a), _checks.real("c", c), self.vector_space
        x = space.vector("x", x, finite=False)
        dtype = np.result_type(self.dtype, x.dtype)
        with space.together():
            if out is None:
                if c != 0:
                    raise ValueError(f"c={c} scales the contents of out; pass out as well")
                _memory.require(x.size * dtype.itemsize, "H @ x", "pass an existing buffer as out")
                out = _memory.empty(x.size, dtype)
            else:
                _check_output(out, x, dtype)
        space.require_same("the dtype of out", out.dtype)
        self._apply(x.astype(out.dtype, copy=False), out, a, c, 0.0)
        return out

    def dot(self, x: Any) -> Any:
        """H @ x."""
        if not self.vector_space.is_split or isinstance(x, LinearOperator) or np.isscalar(x):
            return super().dot(x)
        return self._by_columns(x) if np.ndim(x) == 2 else self.apply(x)

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The matrix, in compressed sparse rows."""
        raise NotImplementedError

    def to_dense(self) -> NDArray:
        """The matrix, as a NumPy array."""
        self._require_dense()
        return self.to_sparse().toarray()

    # What a subclass defines

    def _product(self, x: NDArray) -> NDArray:
        """H x, for an x as `apply_fused` takes it."""
        raise NotImplementedError

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        """The work of `apply_fused`."""
        product = np.ascontiguousarray(self._product(x), x.dtype).reshape(x.size)
        return _vectors.finish_product(product, x, y, a, c, shift)

    def _preconditioner(self) -> Preconditioner | None:
        """The work of `approximate_inverse`."""
        return None

    # What solvers and propagators ask about the product

    @functools.cached_property
    def vector_space(self) -> VectorSpace:
        """Where the vectors live. `shape` is that of the part that this process holds."""
        return VectorSpace(self.shape[0])

    def apply_fused(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        """Set y = a (H - shift) x + c y and return this process's part of Re <x, y>.

        With c = 0, y is not read. Nothing is checked: x and y are flat, contiguous, apart in
        memory, and share a dtype that is complex if the operator is and at least as precise.
        """
        return self._apply(x, y, a, c, shift)

    def apply_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        """`apply_fused` for each column of two C-contiguous blocks, as `_blocks` makes them."""
        return _blocks.one_by_one(self._apply, x, y, a, c, shift)

    def prefers_blocks(self) -> bool:
        """Whether `apply_block` is faster than its columns one by one."""
        return False

    def updating_product(self, dtype: np.dtype) -> UpdatingProduct | None:
        """One for vectors of this dtype, if it is faster than the update and product apart."""
        return None

    def approximate_inverse(self) -> Preconditioner | None:
        """A preconditioner if the operator is stiff, so that its norm dwarfs its low levels."""
        return self._preconditioner()

    def in_cheaper_basis(self) -> Twin | None:
        """This operator in a basis in which its products are cheaper, if there is one."""
        return None

    def fitted_start(self) -> FittedStart | None:
        """A better start than noise for the lowest level, if one is known and repays its cost."""
        return None

    def start_is_isolated(self) -> bool | None:
        """What `fitted_start` is expected to say, found without fitting; None for no start."""
        return None

    def product_seconds(self, stored: int) -> float:
        """A rough guess at the time of a product on one core, with so many bytes stored."""
        return 2e-8 * self.vector_space.largest_part

    def product_rounding(self) -> float:
        """The relative rounding error of the numbers that products are computed in."""
        return float(np.finfo(self.dtype).eps)

    def entry_size(self) -> float:
        """The size of the operator's entries, within a few powers of ten. It takes one product."""
        x, y = self.vector_space.allocate(2, self.dtype)
        self.vector_space.randomize(x, key=0)
        with np.errstate(over="ignore", invalid="ignore"):
            self._apply(x, y, 1.0, 0.0, 0.0)
        if not math.isfinite(largest := self.vector_space.largest(y)):
            raise ValueError("H gives NaN or infinity; its entries must be finite")
        return largest

    def beside(self, symbolic: Symbolic) -> "Operator | None":
        """An operator on paper as a matrix on this one's vectors, if it has a meaning there."""
        return None

    # What they ask about its memory. The answers build nothing.

    def workspace_bytes(self) -> int:
        """What products will need, beyond x and y and what is held already."""
        return 2 * self.shape[0] * self.dtype.itemsize

    def held_bytes(self) -> int:
        """The tables that are built already, which count towards a memory limit."""
        return 0

    def sparse_bytes(self) -> int:
        """The peak of `to_sparse`, which `to_dense` starts with, if it is known."""
        return 0

    def storable_bytes(self) -> int:
        """What the operator could put to use to make its products faster."""
        return 0

    def storing(self, size: int) -> AbstractContextManager[None]:
        """A context within which the operator may hold `size` such bytes."""
        return nullcontext()

    # What SciPy calls

    def _matvec(self, x: NDArray) -> NDArray:
        self.vector_space.require_whole(_SCIPY)
        if x.ndim > 1 and x.shape[-1] == self.shape[0]:  # a batch of rows, from SciPy 1.18 on
            return self._matmat(x.reshape(-1, self.shape[0]).T).T.reshape(x.shape)
        return self.apply(x)

    def _matmat(self, columns: NDArray) -> NDArray:
        self.vector_space.require_whole(_SCIPY)
        return self._by_columns(columns)

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._adjoint()._matvec(x)

    def _adjoint(self) -> "Operator":
        if not self.hermitian:
            raise NotImplementedError(f"{type(self).__name__} has no adjoint")
        return self

    def _by_columns(self, columns: NDArray) -> NDArray:
        columns = _checks.array("x", columns, finite=False)
        if columns.ndim == 2 and columns.shape[1] > 2 and self.prefers_blocks():
            return self._by_blocks(columns)
        rows = np.swapaxes(columns, -1, -2)  # further axes in front are a batch of matrices
        result = np.empty(rows.shape, np.result_type(self.dtype, columns.dtype))
        for index in np.ndindex(rows.shape[:-1]):
            self.apply(rows[index], result[index])
        return np.swapaxes(result, -1, -2)

    def _by_blocks(self, columns: NDArray) -> NDArray:
        (size, count), dtype = columns.shape, np.result_type(self.dtype, columns.dtype)
        width = _blocks.lanes(dtype)
        needed = size * (count + 2 * width) * dtype.itemsize
        _memory.require(needed, "H @ x", "multiply one column at a time")
        x, y = _blocks.empty(size, dtype), _blocks.empty(size, dtype)
        result = y if count == width else np.empty((size, count), dtype)
        for first in range(0, count, width):
            used = min(width, count - first)
            x[:, :used], x[:, used:] = columns[:, first : first + used], 0
            self.apply_block(x, y, 1.0, 0.0, 0.0)
            if result is not y:
                result[:, first : first + used] = y[:, :used]
        return result

    def _require_dense(self) -> None:
        self.vector_space.require_whole("to_dense()")
        size = self.shape[0]
        way_out = "use the operator as it is (H @ x, eigensolve) or to_sparse()"
        _memory.require(size**2 * self.dtype.itemsize, f"a dense {size} x {size} matrix", way_out)


def _check_output(out: object, x: NDArray, dtype: np.dtype) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if out.shape != x.shape:
        raise ValueError(f"out must have shape {x.shape}, got {out.shape}")
    if out.dtype.char not in "fdFD" or not out.dtype.isnative or not np.can_cast(dtype, out.dtype):
        raise TypeError(f"out must have dtype {dtype} to hold the product, got {out.dtype}")
    if not out.flags.carray:
        raise ValueError("out must be contiguous and writable; make it with numpy.empty")
    if np.may_share_memory(out, x):
        raise ValueError("out overlaps x, which the product still reads; use a separate buffer")
