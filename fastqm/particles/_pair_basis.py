"""The states of two particles on one axis: all of them, or those of bosons or fermions."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks
from fastqm_kernels.particles import pairs

SIGNS = {None: 0, "bosons": 1, "fermions": -1}


class PairBasis:
    """The pairs of grid points (i, j), row by row.

    Distinguishable particles have all n^2. Bosons have (|ij> + |ji>) / sqrt(2) for j > i and |ii>;
    fermions have (|ij> - |ji>) / sqrt(2) for j > i.
    """

    def __init__(self, n: int, statistics: str | None) -> None:
        self._n, self._sign = n, SIGNS[statistics]
        self.size = n * (n + self._sign) // 2 if self._sign else n * n

    def expand(self, psi: ArrayLike) -> NDArray:
        """The state as an (n, n) array over (x1, x2), with the same norm."""
        n = self._n
        psi = _checks.array("psi", psi)
        psi = _checks.vector("psi", psi.ravel() if self._is_grid(psi) else psi, self.size)
        if psi.dtype.kind == "c":
            return self.expand(psi.real) + 1j * self.expand(psi.imag)
        return self._unpack(psi.astype(float)[None]).reshape(n, n)

    def project(self, full: ArrayLike) -> NDArray:
        """The part of an (n, n) or flat state that has this symmetry; it is not normalised."""
        n = self._n
        full = _checks.array("full", full)
        if full.shape not in ((n, n), (n * n,), (n * n, 1)):
            raise ValueError(f"full must have shape {(n, n)} or {(n * n,)}, got {full.shape}")
        if full.dtype.kind == "c":
            return self.project(full.real) + 1j * self.project(full.imag)
        return self._pack(full.astype(float, order="C").reshape(1, n, n))[0]

    def _is_grid(self, psi: NDArray) -> bool:
        return not self._sign and psi.shape == (self._n, self._n)

    def _unpack(self, rows: NDArray) -> NDArray:
        if not self._sign:
            return rows.reshape(-1, self._n, self._n)
        grids = np.empty((len(rows), self._n, self._n))
        pairs.unpack(0, len(rows), rows, self._sign, grids)
        return grids

    def _pack(self, grids: NDArray) -> NDArray:
        if not self._sign:
            return grids.reshape(-1, self.size)
        rows = np.empty((len(grids), self.size))
        pairs.pack(0, len(rows), grids, self._sign, rows)
        return rows

    def _pairs(self) -> tuple[NDArray, NDArray]:
        """The two points, or modes, of each basis state."""
        if self._sign:
            return np.triu_indices(self._n, int(self._sign < 0))  # type: ignore[return-value]
        return np.divmod(np.arange(self.size), self._n)

    def _embedding(self) -> scipy.sparse.csr_array:
        """The (n^2, size) matrix of `expand`."""
        n, (i, j) = self._n, self._pairs()
        weight = np.where(i == j, 0.5, 0.5**0.5) if self._sign else np.ones(self.size)
        places = np.r_[i * n + j, j * n + i], np.tile(np.arange(self.size), 2)
        return scipy.sparse.csr_array(
            (np.r_[weight, self._sign * weight], places), (n * n, self.size)
        )
