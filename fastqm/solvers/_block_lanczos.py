"""Block Lanczos with full reorthogonalisation and thick restarts. Vectors are rows throughout."""

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._space import VectorSpace

_SPENT = 1e-13  # a direction this short is rounding: the Krylov space has closed there
_COLUMNS = 1 << 12  # rotated at once


class BlockLanczos:
    """The highest eigenvectors of an operator F of norm about 1, orthogonal to `locked` rows.

    F basis[:count] = matrix basis[:count], but for the `couplings` to the `pending` block.
    """

    def __init__(
        self, space: VectorSpace, dtype: np.dtype, width: int, capacity: int, seed: int
    ) -> None:
        self._space, self._seed, self._draws = space, seed, 0
        self.width, self.basis = width, space.allocate(capacity, dtype)
        self._matrix = np.zeros((capacity, capacity), dtype)
        self.begin(self.basis[:0])

    def begin(self, locked: NDArray) -> None:
        """Start afresh from noise."""
        self._locked, self.count, self.steps = locked, 0, 0
        self._couplings = np.zeros((self.width, 0))
        self.pending = self._orthonormal(self.noise())

    def noise(self) -> NDArray:
        rows = self._space.allocate(self.width, self.basis.dtype)
        for row in rows:
            self._space.randomize(row, _vectors.random_key(self._seed, self._draws))
            self._draws += 1
        return rows

    def overlaps(self, bras: NDArray, kets: NDArray) -> NDArray:
        """[i, j] is <bras[i] | kets[j]>. Only the kets are copied, so let them be the fewer."""
        return self._space.total((bras @ kets.conj().T).conj())

    def extend(self, images: NDArray) -> None:
        """Take in the pending block, given F times it."""
        new = slice(self.count, self.count + self.width)
        self.basis[new], self.count, self.steps = self.pending, new.stop, self.steps + 1
        column = self.overlaps(self.basis[: self.count], images)
        self._matrix[: self.count, new], self._matrix[new, : self.count] = column, column.conj().T
        images -= column.T @ self.basis[: self.count]
        self.pending = self._orthonormal(images.copy())
        self._couplings = np.zeros((self.width, self.count), images.dtype)
        self._couplings[:, new] = self.overlaps(self.pending, images)

    def is_full(self) -> bool:
        return self.count + self.width > len(self.basis)

    def ritz(self) -> tuple[NDArray, NDArray, NDArray]:
        """The Ritz values in descending order, their residuals, and their weights as rows."""
        values, columns = np.linalg.eigh(self._matrix[: self.count, : self.count])
        residuals = np.linalg.norm(self._couplings @ columns, axis=0)
        return values[::-1], residuals[::-1], columns.T[::-1]

    def shrink(self, count: int) -> None:
        """Make the first Ritz vectors the whole basis."""
        values, _, weights = (part[:count] for part in self.ritz())
        for first in range(0, self.basis.shape[1], _COLUMNS):
            part = self.basis[:, first : first + _COLUMNS]
            part[: len(weights)] = weights @ part[: self.count]
        self._couplings, self.count = self._couplings @ weights.T, len(weights)
        self._matrix[: self.count, : self.count] = np.diag(values)

    def _orthonormal(self, rows: NDArray) -> NDArray:
        """Rows that are orthonormal to each other and to all that is known; noise fills any gap."""
        for known in self._locked, self.basis[: self.count]:
            rows -= self.overlaps(known, rows).T @ known
        for i, row in enumerate(rows):
            length = self._project(rows[:i], rows[i : i + 1])
            if length < _SPENT:
                row[:] = self.noise()[0]
            # Where much has cancelled, rounding has brought the other vectors back in.
            while length < 1e-3:
                row /= self._space.norm(row)
                for known in self._locked, self.basis[: self.count], rows[:i]:
                    length = self._project(known, rows[i : i + 1])
            row /= length
        for known in self._locked, self.basis[: self.count]:
            rows -= self.overlaps(known, rows).T @ known
        return rows

    def _project(self, known: NDArray, row: NDArray) -> float:
        for _ in range(2):
            row -= self.overlaps(known, row).T @ known
        return self._space.norm(row[0])
