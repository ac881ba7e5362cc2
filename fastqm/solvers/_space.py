"""The arithmetic of a Lanczos solve, with its count of products and its tolerance."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._operator import Operator, UpdatingProduct
from fastqm.core._space import VectorSpace
from fastqm.solvers._goal import Goal
from fastqm_kernels import subspace
from fastqm_kernels.threads import parallel

T = TypeVar("T")
_GUESS_WEIGHT, _CLOSE = 30.0, 3e-9


class Space:
    """Products, norms and random vectors, each taken over the whole of the operator's vectors."""

    def __init__(
        self, operator: Operator, goal: Goal, seed: int, vectors: VectorSpace | None = None
    ) -> None:
        self.operator, self.goal, self.seed = operator, goal, seed
        self.vectors, self.dtype = vectors or operator.vector_space, operator.dtype
        self.rounding = operator.product_rounding()
        self.matvecs = 0
        self.draws = 0
        self.scale = 0.0
        """An estimate of the operator's norm, which the recurrences raise as they learn more."""

    def target(self, energy: float, gap: float = 0.0) -> float:
        """The residual at which a level counts as converged."""
        return self.goal.residual(energy, self.scale, gap)

    def empty(self, count: int) -> NDArray:
        return self.vectors.allocate(count, self.dtype)

    def apply(self, x: NDArray, y: NDArray, a: float = 1, c: float = 0) -> float:
        """Set y = a H x + c y and return Re <x, y>."""
        self.matvecs += 1
        return self._total(self.operator.apply_fused(x, y, float(a), float(c), 0.0))

    def apply_updating(
        self, product: UpdatingProduct, x: NDArray, y: NDArray, *factors: float
    ) -> tuple[float, float]:
        self.matvecs += 1
        overlap, square = product(x, y, *factors)
        return self._total(overlap), self._total(square)

    def combine(self, a: float, x: NDArray, c: float, y: NDArray) -> float:
        """Set y = a x + c y and return |y|."""
        return math.sqrt(self._total(_vectors.combine(a, x, c, y)))

    def norm(self, x: NDArray) -> float:
        return math.sqrt(self._total(_vectors.dot(x, x)))

    def measure(self, x: NDArray, work: NDArray) -> tuple[float, float]:
        """The energy E of a unit vector and |H x - E x|, the residual, which is left in `work`."""
        energy = self.apply(x, work) / self.norm(x) ** 2
        return energy, self.combine(-energy, x, 1, work)

    def randomize(self, x: NDArray) -> None:
        """Fill x with the next random vector of this seed."""
        self.vectors.randomize(x, _vectors.random_key(self.seed, self.draws))
        self.draws += 1

    def start(self, x: NDArray, guess: NDArray | None) -> None:
        """Fill x with noise, and add as much of a guess at the lowest state as cannot mislead.

        The guess may be an excited state. If it weighs w times as much as any one state in the
        noise, it hides the levels up to w times the final residual below it. So w is modest, and
        1 at a tolerance at which that would be more than `_CLOSE` times the norm of H.
        """
        self.randomize(x)
        if guess is not None:
            weight = min(max(_CLOSE / self.goal.finest, 1.0), _GUESS_WEIGHT)
            one_state = self.norm(x) / math.sqrt(self.vectors.dimension)
            self.combine(weight * one_state / self.norm(guess), guess, 1, x)

    def add_rows(self, weights: NDArray, rows: NDArray, x: NDArray) -> float:
        """Add `weights @ rows` to x and return |x|."""
        parts = self._over_columns(subspace.add_rows, rows, weights.astype(self.dtype), x)
        return math.sqrt(self._total(sum(parts)))

    def project_out(self, rows: NDArray, x: NDArray) -> float:
        """Make x orthogonal to orthonormal rows and return |x|."""
        zeros = np.zeros(len(rows), np.result_type(self.dtype, float))
        for _ in range(3):
            parts = self._over_columns(subspace.overlaps, rows, x, zeros)
            overlaps = self.vectors.total(np.sum(parts, axis=0))
            norm = self.add_rows(-overlaps, rows, x)
            if np.linalg.norm(overlaps) <= norm:  # little has cancelled, so once was enough
                break
        return norm

    def rotate(self, matrix: NDArray, rows: NDArray) -> None:
        """Overwrite the first rows with `matrix @ rows`, for a real matrix."""
        self._over_columns(subspace.rotate, _vectors.reals(rows), np.ascontiguousarray(matrix))

    def _total(self, part: float) -> float:
        total = self.vectors.total(part)
        if not math.isfinite(total):
            raise ValueError("H gives NaN or infinity; its entries must be finite")
        return total

    def _over_columns(self, kernel: Callable[..., T], rows: NDArray, *args: NDArray) -> list[T]:
        return parallel(kernel, rows.shape[1], rows, *args, grain=_vectors.GRAIN // (len(rows) + 1))
