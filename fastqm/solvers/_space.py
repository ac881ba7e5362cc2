"""The vectors an operator acts on: all that a solver needs to know about where they live."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _memory, _vectors
from fastqm._operator import Operator
from fastqm_kernels import subspace, vectors
from fastqm_kernels.threads import parallel


class Space:
    """Products, inner products and random vectors, global even if the vectors are distributed."""

    def __init__(self, operator: Operator, tol: float, seed: int) -> None:
        self.operator, self.tol, self.seed = operator, tol, seed
        self.size, self.dtype = operator.shape[0], operator.dtype
        self.rounding = float(np.finfo(self.dtype).eps)
        self.matvecs = 0
        self.draws = 0
        self.scale = 0.0
        """An estimate of the operator's norm, which the recurrences raise as they learn more."""

    @property
    def target(self) -> float:
        """The residual that counts as converged."""
        return self.tol * self.scale

    def empty(self, count: int) -> NDArray:
        return _memory.empty((count, self.size), self.dtype)

    def apply(self, x: NDArray, y: NDArray, a: float = 1, c: float = 0) -> float:
        """Set y = a H x + c y and return Re <x, y>."""
        self.matvecs += 1
        overlap = self.operator._reduce(self.operator._apply(x, y, float(a), float(c), 0.0))
        if not math.isfinite(overlap):
            raise ValueError("H gives NaN or infinity; its entries must be finite")
        return overlap

    def combine(self, a: float, x: NDArray, c: float, y: NDArray) -> float:
        """Set y = a x + c y and return |y|."""
        return math.sqrt(self.operator._reduce(_vectors.combine(a, x, c, y)))

    def norm(self, x: NDArray) -> float:
        return math.sqrt(self.operator._reduce(_vectors.dot(x, x)))

    def measure(self, x: NDArray, work: NDArray) -> tuple[float, float]:
        """The energy E of a unit vector and |H x - E x|, the residual, which is left in `work`."""
        energy = self.apply(x, work) / self.norm(x) ** 2
        return energy, self.combine(-energy, x, 1, work)

    def randomize(self, x: NDArray) -> None:
        """Fill x with the next random vector of this seed, whatever the threads or ranks."""
        key = np.random.SeedSequence([self.seed, self.draws]).generate_state(1, np.uint64)[0]
        self.draws += 1
        flat = _vectors.reals(x)
        offset = self.operator._offset * (2 if self.dtype.kind == "c" else 1)
        parallel(vectors.fill_random, flat.size, flat, offset, key, grain=_vectors.GRAIN)

    def add_rows(self, weights: NDArray, rows: NDArray, x: NDArray) -> float:
        """Add `weights @ rows` to x and return |x|."""
        parts = self._over_columns(subspace.add_rows, rows, weights.astype(self.dtype), x)
        return math.sqrt(self.operator._reduce(sum(parts)))

    def project_out(self, rows: NDArray, x: NDArray) -> float:
        """Make x orthogonal to orthonormal rows and return |x|."""
        zeros = np.zeros(len(rows), np.result_type(self.dtype, float))
        for _ in range(3):
            parts = self._over_columns(subspace.overlaps, rows, x, zeros)
            overlaps = self.operator._reduce(sum(parts))
            norm = self.add_rows(-overlaps, rows, x)
            if np.linalg.norm(overlaps) <= norm:  # little has cancelled, so once was enough
                break
        return norm

    def rotate(self, matrix: NDArray, rows: NDArray) -> None:
        """Overwrite the first rows with `matrix @ rows`, for a real matrix."""
        self._over_columns(subspace.rotate, _vectors.reals(rows), np.ascontiguousarray(matrix))

    def _over_columns(self, kernel: Any, rows: NDArray, *args: Any) -> list[Any]:
        return parallel(kernel, rows.shape[1], rows, *args, grain=_vectors.GRAIN // (len(rows) + 1))
