"""The matrix-free Hamiltonian of one particle on the grid."""

import functools
import math

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

from fastqm.angular import _matrices
from fastqm.box import _sine
from fastqm.box._kinetic import kinetic_preconditioner
from fastqm.box._kinetic_term import KineticTerm, Pass, kinetic_bytes
from fastqm.box._motion import Motion
from fastqm.core import _memory
from fastqm.core._operator import Operator, Preconditioner


class Particle(Operator):
    """T + V + field . S - rotation Lz in the position basis."""

    representation = "position"

    def __init__(self, motion: Motion, potential: NDArray, field: list[NDArray] | None) -> None:
        self.box, self.hbar, self._motion = motion.box, motion.hbar, motion
        self._levels, self._mass = len(motion.masses), motion.masses[0]
        self._potential = (potential + motion.centrifugal(self._mass)).reshape(-1, 1)
        self._along = self._across = None  # Bz, and (Bx - i By) / 2, which multiplies S+
        if field is not None:
            x, y, z = (part.reshape(-1, 1) for part in field)
            self._along, self._across = z.copy(), (x - 1j * y) / 2 if y.any() else x / 2
        self._engines: dict[np.dtype, tuple[KineticTerm, list[Pass]]] = {}
        real = not motion.twisted and (self._across is None or np.isrealobj(self._across))
        super().__init__(self.box.size * self._levels, float if real else complex)

    def to_sparse(self) -> scipy.sparse.csr_array:
        size, shape = self.shape[0], (*self.box.shape, self._levels)
        way_out = "use the operator as it is (H @ x, eigensolve)"
        _memory.require(
            (128 if self._motion.twisted else 64) * size * (sum(shape) + 2),
            "this sparse matrix",
            way_out,
        )
        diagonal, upper = self._bands()
        matrix = scipy.sparse.diags_array(diagonal.ravel(), dtype=self.dtype).tocsr()
        if upper is not None:
            band = np.pad(upper, ((0, 0), (0, 1))).ravel()[:-1]
            matrix += scipy.sparse.diags_array([band, band.conj()], offsets=[1, -1])
        for axes, phases in self._motion.gauges(self._mass):
            for axis in axes:
                before, after = map(scipy.sparse.eye_array, _around(shape, axis))
                inner = scipy.sparse.kron(self._kinetic_matrix(axis), after, "coo")
                term = scipy.sparse.kron(before, inner, "csr")
                if phases is not None:
                    gauge = scipy.sparse.diags_array(self._on_levels(phases))
                    term = gauge.conj() @ term @ gauge
                matrix += term
        return scipy.sparse.csr_array(matrix)

    def to_dense(self) -> NDArray:
        if self._levels > 1 or self.box.ndim > 1 or self._motion.twisted:
            return super().to_dense()
        self._require_dense()
        matrix = self._kinetic_matrix(0)
        matrix[np.diag_indices_from(matrix)] += self._potential[:, 0]
        return matrix

    def _product(self, x: NDArray) -> NDArray:
        spinors, (diagonal, upper) = x.reshape(-1, self._levels), self._bands()
        result = np.multiply(diagonal, spinors)
        if upper is not None:
            result[:, :-1] += upper * spinors[:, 1:]
            result[:, 1:] += upper.conj() * spinors[:, :-1]
        kinetic, passes = self._engine(x.dtype)
        kinetic.add(x if x.flags.writeable else x.copy(), result.reshape(-1), passes)
        return result

    def workspace_bytes(self) -> int:
        buffers = 0 if self._engines else kinetic_bytes(self._motion)
        return super().workspace_bytes() + buffers

    def _engine(self, dtype: np.dtype) -> tuple[KineticTerm, list[Pass]]:
        if dtype not in self._engines:
            kinetic = KineticTerm(self._motion, dtype)
            self._engines[dtype] = kinetic, kinetic.sum()
        return self._engines[dtype]

    def _kinetic_matrix(self, axis: int) -> NDArray:
        """T between the points of one axis, without its gauge."""
        energies = self._motion.energies(self._mass)[axis]
        if not self.box.periodic[axis]:
            return _sine.on_points(energies)
        column = np.fft.ifft(energies)
        return scipy.linalg.circulant(column if self._motion.bloch[axis] else column.real)

    def _on_levels(self, values: NDArray) -> NDArray:
        return np.repeat(np.broadcast_to(values, self.box.shape), self._levels)

    def _transform(self, rows: NDArray) -> NDArray:
        """Each row in the other basis."""
        result = np.array(rows, order="C")
        for row in result:
            self._engine(row.dtype)[0].transform(row)
        return result

    def _bands(self) -> tuple[NDArray, NDArray | None]:
        """The diagonal of V + field . S at each point, and the band above it."""
        if self._along is None:
            return np.broadcast_to(self._potential, (self.box.size, self._levels)), None
        diagonal = self._potential + self._along * _matrices.projections(self._levels)
        return diagonal, self._across * _matrices.raising_elements(self._levels)

    def _preconditioner(self) -> Preconditioner:
        floor = self._potential
        if self._along is not None and self._across is not None:
            floor = floor - (self._levels - 1) / 2 * np.hypot(self._along, 2 * abs(self._across))
        kinetic = functools.reduce(np.add.outer, self._motion.rough_energies(self._mass))
        # The modes know nothing of the rotation, and see the potential as it is at rest.
        floor = floor.reshape(self.box.shape) - self._motion.centrifugal(self._mass)
        plain = kinetic_preconditioner(
            self._on_levels(kinetic), self._on_levels(floor), self._transform
        )
        if (phases := self._motion.bloch_gauge()) is None:
            return plain
        gauge = self._on_levels(phases)
        return lambda residuals, energies: plain(residuals * gauge, energies) * gauge.conj()


def _around(shape: tuple[int, ...], axis: int) -> tuple[int, int]:
    return math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
