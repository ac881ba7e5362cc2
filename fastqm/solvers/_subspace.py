"""An orthonormal basis with its products, for Rayleigh-Ritz steps. Vectors are rows throughout."""

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._operator import Operator

_DEPENDENT = 1e-14  # squared lengths below this part of the largest are lost in a Gram matrix
_NOTHING_NEW = 1e-26  # the squared length that projecting a unit vector out leaves by rounding


def norms(rows: NDArray) -> NDArray:
    """The length of each row."""
    parts = _vectors.reals(np.ascontiguousarray(rows))
    return np.sqrt(np.vecdot(parts, parts))


class Subspace:
    """Up to `capacity` orthonormal vectors v_i, the products H v_i and the matrix <v_i|H|v_j>."""

    def __init__(self, operator: Operator, capacity: int) -> None:
        self.operator, self.capacity = operator, capacity
        self.count = self.matvecs = 0
        self.largest = 0.0
        """The longest product since the last `refresh`, which sets the size of rounding."""
        dtype = np.result_type(operator.dtype, float)
        self._basis = _memory.empty((capacity, operator.shape[0]), dtype)
        self._products = _memory.empty(self._basis.shape, dtype)
        self._matrix = np.zeros((capacity, capacity), dtype)

    @property
    def basis(self) -> NDArray:
        return self._basis[: self.count]

    @property
    def products(self) -> NDArray:
        return self._products[: self.count]

    @property
    def matrix(self) -> NDArray:
        return self._matrix[: self.count, : self.count]

    def extend(self, rows: NDArray) -> int:
        """Add what is new in `rows`, which are overwritten; return the number of vectors gained."""
        rows = _orthonormal(rows, self.basis)[: self.capacity - self.count]
        if len(rows):
            new = slice(self.count, self.count + len(rows))
            self._basis[new], self._products[new] = rows, self._multiply(rows)
            self.count = new.stop
            self.largest = max(self.largest, norms(self._products[new]).max())
            # Rounding in H v is smaller for the older, smoother vectors.
            elements = rows.conj() @ self.products.T
            self.matrix[:, new] = elements.conj().T
            self.matrix[new] = elements
        return len(rows)

    def ritz(self, count: int) -> tuple[NDArray, NDArray]:
        """The lowest Ritz values, and the coefficients of their vectors."""
        energies, columns = _lowest_pairs(self.matrix, count)
        return energies, np.ascontiguousarray(columns.T)

    def residuals(self, energies: NDArray, ritz: NDArray) -> NDArray:
        """(H - E) x for each Ritz pair."""
        result = ritz @ self.products
        result -= (energies[:, None] * ritz) @ self.basis
        return result

    def shrink(self, ritz: NDArray, previous: NDArray) -> NDArray:
        """Keep the span of two sets of coefficients; return `ritz` in the new basis.

        `previous` dates from before the last `extend`, so its rows are shorter.
        """
        both = np.zeros((len(ritz) + len(previous), self.count), ritz.dtype)
        both[: len(ritz)] = ritz
        both[len(ritz) :, : previous.shape[1]] = previous
        kept = np.ascontiguousarray(np.linalg.qr(both.T).Q.T[: self.capacity - 1])
        matrix = kept.conj() @ self.matrix @ kept.T
        self._basis[: len(kept)] = kept @ self.basis
        self._products[: len(kept)] = kept @ self.products
        self.count = len(kept)
        self.matrix[:] = (matrix + matrix.conj().T) / 2
        return ritz @ kept.conj().T

    def refresh(self, count: int) -> None:
        """Start again from the lowest Ritz vectors, with new products."""
        states = self.ritz(count)[1] @ self.basis
        self.count, self.largest = 0, 0.0
        self.extend(states)

    def verify(self, count: int) -> tuple[NDArray, NDArray, NDArray]:
        """The lowest Ritz vectors, between their energies and residual norms from new products."""
        states = self.ritz(count)[1] @ self.basis
        states /= norms(states)[:, None]
        products = self._multiply(states)
        energies = np.vecdot(states, products).real
        residuals = norms(products - energies[:, None] * states)
        order = np.argsort(energies, kind="stable")
        return energies[order], states[order], residuals[order]

    def noise(self, states: NDArray) -> float:
        """The rounding error of H x, from the same product at two scales of x."""
        difference = self._multiply(0.7 * states) - 0.7 * self._multiply(states)
        return norms(difference).max()

    def _multiply(self, rows: NDArray) -> NDArray:
        self.matvecs += len(rows)
        return self.operator.matmat(rows.T).T


def _lowest_pairs(matrix: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """The lowest eigenpairs, accurate on their own scale even beside far higher ones.

    LAPACK's rounding is that of the largest eigenvalue, which may be the height of a wall. So the
    low part is solved again by itself, and what couples it to the rest is a small perturbation.
    """
    values, vectors = np.linalg.eigh(matrix)
    if values[-1] <= 1e4 * max(-values[0], values[count - 1]):
        return values[:count], vectors[:, :count]
    low = np.searchsorted(values, values[-1] / 100)
    rotated = vectors.conj().T @ (matrix @ vectors[:, :low])
    energies, inside = _lowest_pairs(rotated[:low], count)
    outside = rotated[low:] @ inside / (energies - values[low:, None])
    return energies, vectors @ np.vstack((inside, outside))


def _orthonormal(rows: NDArray, basis: NDArray) -> NDArray:
    """Orthonormal rows that span the part of `rows` orthogonal to `basis`."""
    lengths = norms(rows)
    if not np.isfinite(lengths).all():
        raise ValueError("H gives NaN or infinity; choose units that keep its entries moderate")
    rows *= 1 / np.where(lengths > 0, lengths, 1)[:, None]
    mutual = False  # whether the rows are already orthonormal among themselves
    for _ in range(4):
        overlaps = (rows.conj() @ basis.T).conj()
        rows -= overlaps @ basis
        if mutual and np.abs(overlaps).max(initial=0) < 1e-9:  # which changes no length
            break
        weights, directions = np.linalg.eigh(rows.conj() @ rows.T)
        new = weights > max(_DEPENDENT * weights[-1], _NOTHING_NEW)
        weights = weights[new]
        rows = (directions[:, new] / np.sqrt(weights)).T @ rows
        if not weights.size or weights[0] > 0.25:  # little cancelled, so little rounding is left
            break
        mutual = weights[0] > weights[-1] / 100
    return rows
