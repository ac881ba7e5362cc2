"""The one-dimensional Hamiltonian in the momentum basis, with exact matrix elements."""

import numpy as np
from numpy.typing import NDArray

from fastqm.angular import spin_matrices
from fastqm.box import _sine
from fastqm.box._grid import Box
from fastqm.box._hamiltonian import Particle
from fastqm.box._inputs import Field, VectorField, components, sample
from fastqm.box._motion import Motion
from fastqm.core import _memory
from fastqm.core._matrices import Foreign
from fastqm.core._operator import Preconditioner

_NODES = 12  # per cell: a product of two modes has at most one period there


class _Nodes:
    """Gauss-Legendre nodes in every cell of a box, which `sample` takes for a 1D grid."""

    ndim = 1

    def __init__(self, box: Box) -> None:
        (self.n,), (length,) = box.shape, box.lengths
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        self.offsets, self.weights = (nodes + 1) / 2, weights / 2
        cells = np.add.outer(np.arange(self.n + 1), self.offsets).ravel()
        self.coordinates = (length * (cells / (self.n + 1) - 0.5 * box.centered),)
        self.size, self.shape = cells.size, cells.shape

    def matrix(self, values: NDArray) -> NDArray:
        """<m|f|m'> from the values of f at the nodes."""
        period = 2 * self.n + 2
        sums = np.fft.fft(values.reshape(-1, _NODES), period, axis=0)
        shifts = np.exp(-2j * np.pi / period * np.outer(np.arange(period), self.offsets))
        return _sine.from_cosines((sums * shifts).real @ self.weights / (self.n + 1), self.n)


class MomentumParticle(Foreign):
    """T + V + field . S between the lowest n sine modes. Its levels are upper bounds."""

    representation = "momentum"

    def __init__(self, motion: Motion, potential: Field | None, field: VectorField | None) -> None:
        box, levels, (kinetic,) = motion.box, len(motion.masses), motion.energies(motion.masses[0])
        size = box.size * levels
        way_out = 'use the matrix-free basis="position"'
        _memory.require(48 * size**2, f"a dense {size} x {size} matrix", way_out)
        nodes = _Nodes(box)
        parts = [] if field is None else components(field, nodes, levels)
        terms = {"potential": potential, **{f"field[{i}]": part for i, part in enumerate(parts)}}
        spins = [np.eye(levels), *(s.toarray() for s in spin_matrices((levels - 1) / 2))]
        matrix = np.diag(np.repeat(kinetic, levels))
        on_grid = []
        for (name, term), spin in zip(terms.items(), spins, strict=False):
            if not callable(term) and np.asarray(term).size not in (1, nodes.size):
                raise TypeError(
                    f'{name} must be a function of x for basis="momentum", not an array'
                )
            values = sample(name, term, nodes)
            on_grid.append(np.interp(box.axes[0], nodes.coordinates[0], values))
            if values.any():
                matrix = matrix + np.kron(nodes.matrix(values), spin)
        super().__init__("H", matrix)
        self.box, self.hbar, self._hermitian = box, motion.hbar, True
        self._twin = Particle(motion, on_grid[0], on_grid[1:] or None)

    def _preconditioner(self) -> Preconditioner:
        on_grid, transform = self._twin._preconditioner(), self._twin._transform
        return lambda residuals, energies: transform(on_grid(transform(residuals), energies))
