"""Find the symmetry that a state shares with H, from products with H alone.

Every symmetry that permutes the basis states or changes their phases is covered: conserved charges,
translations, reflections and flips. Under those, some amplitudes stay zero for ever and the others
fall into classes, within which they keep equal moduli and fixed relative phases. The classes of the
start are split until no product with H tells two members of a class apart.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.core._operator import Operator
from fastqm.evolution._sums import Composite

BYTES_PER_STATE = 200
_EPS = float(np.finfo(float).eps)


class Subspace:
    """The span of one unit vector for each class."""

    def __init__(self, labels: NDArray, phases: NDArray) -> None:
        entries = phases / np.sqrt(np.bincount(labels))[labels]
        self._columns = scipy.sparse.csr_array((entries, labels, np.arange(labels.size + 1)))
        self._rows = self._columns.conj().T
        self.dtype = phases.dtype

    def project(self, x: NDArray) -> NDArray:
        return self._columns @ (self._rows @ x)


class Confined(Composite):
    """H within a subspace that it maps to itself, and a constant `level` outside.

    The level is the energy of `psi`, which never lies below the lowest one inside. So what rounding
    spills out of the subspace cannot outgrow the state.
    """

    def __init__(self, H: Operator, subspace: Subspace, psi: NDArray) -> None:
        super().__init__([H], np.complex64 if subspace.dtype.kind == "c" else np.float32)
        self._subspace = subspace
        self._level = float(np.vdot(psi, H.apply(psi)).real / np.vdot(psi, psi).real)

    def to_dense(self) -> NDArray:
        level = self._level * np.eye(self.shape[0])
        return self._subspace.project(self.parts[0].to_dense() - level) + level

    def _product(self, x: NDArray) -> NDArray:
        shifted = np.empty_like(x)
        self.parts[0].apply_fused(x, shifted, 1.0, 0.0, self._level)
        return self._subspace.project(shifted) + self._level * x


def invariant_subspace(operators: Sequence[Operator], psi: NDArray) -> Subspace | None:
    """A proper subspace that holds psi and that all operators map to itself, up to rounding."""
    random = np.random.default_rng(0)
    dtype = np.result_type(float, psi, *(H.dtype for H in operators))
    noise = 8 * float(np.finfo(psi.dtype).eps) * np.abs(psi).max()
    phases = (np.sign(psi.astype(dtype)) * (np.abs(psi) > noise)).astype(dtype)
    labels = _split(np.zeros(psi.size, int), np.abs(psi) * (phases != 0), noise)
    probe = random.uniform(-2, 2, psi.size)
    noises = [
        max(128 * _EPS, 4 * float(np.finfo(H.dtype).eps)) * np.abs(H.apply(probe)).max()
        for H in operators
    ]
    for _ in range(max(200, (1 << 24) // psi.size)):
        before = labels.max(), np.count_nonzero(phases)
        if before == (psi.size - 1, psi.size):
            return None
        for H, blur in zip(operators, noises, strict=True):
            product = H.apply(phases * random.uniform(1, 2, psi.size)[labels])
            reached = (phases == 0) & (np.abs(product) > blur)
            phases[reached] = np.sign(product[reached])
            product *= phases.conj()
            labels = _split(labels, product.real + np.euler_gamma * product.imag, blur)
        if before == (labels.max(), np.count_nonzero(phases)):
            subspace = Subspace(labels, phases)
            return subspace if np.abs(subspace.project(psi) - psi).max() <= 4 * noise else None
    return None


def _split(labels: NDArray, keys: NDArray, blur: float) -> NDArray:
    """New labels, which also tell apart keys that differ by more than `blur`."""
    order = np.lexsort((keys, labels))
    apart = (np.diff(labels[order]) > 0) | (np.diff(keys[order]) > blur)
    finer = np.empty_like(labels)
    finer[order] = np.concatenate(([0], apart.cumsum()))
    return finer
