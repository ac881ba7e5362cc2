"""Observables of a spin 1/2 that moves in a box."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.angular import spin_matrices
from fastqm.box._grid import Box
from fastqm.box._inputs import on_grid
from fastqm.core import _checks, _memory
from fastqm.particles._states import normalised


class SpinTexture(NamedTuple):
    """The spin at each grid point. Where the density is zero, so are `matrices` and `spin`."""

    density: NDArray
    """The probability density, shaped like the grid."""
    matrices: NDArray
    """The spin's density matrix, with trace 1, given that the particle is there: (..., 2, 2)."""
    spin: NDArray
    """(<Sx>, <Sy>, <Sz>) in that density matrix: (..., 3)."""


class SpinorObservables:
    """For operators on (space, spin). States are flat or (*box.shape, 2), of any norm."""

    box: Box
    representation: str
    """The basis of the states: "position" or "momentum"."""

    def density(self, psi: ArrayLike) -> NDArray:
        """The probability density on the grid, summed over spin."""
        return np.sum(np.abs(self._spinor(psi)) ** 2, axis=-1) / self.box.cell

    def spin_texture(self, psi: ArrayLike) -> SpinTexture:
        """The density, the local spin density matrices and the local <S> on the grid."""
        spinor = self._spinor(psi)
        length = np.linalg.norm(spinor, axis=-1, keepdims=True)
        local = spinor / np.where(length > 0, length, 1)
        matrices = local[..., :, None] * local[..., None, :].conj()
        spins = np.array([matrix.toarray() for matrix in spin_matrices(0.5)])
        spin = np.tensordot(matrices, spins, ((-2, -1), (2, 1))).real
        return SpinTexture(length[..., 0] ** 2 / self.box.cell, matrices, spin)

    def spin_density_matrix(self, psi: ArrayLike) -> NDArray:
        """The (2, 2) density matrix of the spin, with space traced out."""
        spinor = self._spinor(psi, self.representation).reshape(-1, 2)
        return spinor.T @ spinor.conj()

    def space_density_matrix(self, psi: ArrayLike, *, basis: str = "position") -> NDArray:
        """The (box.size, box.size) density matrix of the motion, with the spin traced out."""
        basis = _checks.choice("basis", basis, ("position", "momentum"))
        spinor = self._spinor(psi, basis).reshape(-1, 2)
        way_out = "density(psi) is its diagonal, and spin_density_matrix(psi) has its eigenvalues"
        _memory.require(spinor.itemsize * self.box.size**2, "this density matrix", way_out)
        return spinor @ spinor.conj().T

    def _spinor(self, psi: ArrayLike, basis: str = "position") -> NDArray:
        spinor = normalised(on_grid("psi", psi, self.box, 2))
        return spinor if basis == self.representation else self.box.transform(spinor)
