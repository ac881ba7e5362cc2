"""The Hamiltonian of one particle, with or without spin."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.angular import _matrices
from fastqm.box import _sine
from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, sample, sample_vector
from fastqm.box._kinetic import kinetic_preconditioner
from fastqm.box._modes import Modes, buffer_bytes
from fastqm.core import _checks, _memory
from fastqm.core._operator import Operator, Preconditioner


def particle(
    box: Box,
    potential: Field | None = None,
    *,
    spin: float = 0,
    field: Any = None,
    mass: float = 1,
    hbar: float = 1,
    basis: str = "position",
) -> Operator:
    """H = p^2 / (2 mass) + V(r) + field(r) . S, on flat states ordered (x, ..., spin).

    Args:
        potential: An array on the grid, or a function of the coordinates: V(x), V(x, y), ...
        field: Three components, each a number or like `potential`; or a function that returns
            all three. S is the dimensionless spin, so the field is an energy.
        basis: "position" is matrix-free, with the potential diagonal on the grid. "momentum", in
            one dimension, is a dense matrix with the exact elements of functions between the modes;
            `box.transform` takes its states to the grid, where the other calls expect them.

    >>> import fastqm as fq
    >>> H = fq.particle(fq.Box(100, 16, centered=True), lambda x: x**2 / 2)
    >>> fq.eigensolve(H, 3).energies.round(9)
    array([0.5, 1.5, 2.5])
    """
    check_box(box)
    levels = _matrices.levels("spin", spin)
    kinetic = [box.kinetic_energies(axis, mass=mass, hbar=hbar) for axis in range(box.ndim)]
    if _checks.choice("basis", basis, ("position", "momentum")) == "momentum":
        from fastqm.box._momentum import MomentumParticle

        return MomentumParticle(
            check_box(box, 1), kinetic[0], float(hbar), levels, potential, field
        )
    needed = 8 * box.size * (2 if field is None else 8)
    _memory.require(needed, f"a particle in {box!r}", "use fewer points")
    values = sample("potential", potential, box)
    return Particle(box, kinetic, float(hbar), levels, values, sample_vector(field, box, levels))


class Particle(Operator):
    """T + V + field . S in the position basis."""

    representation = "position"

    def __init__(
        self,
        box: Box,
        kinetic: list[NDArray],
        hbar: float,
        levels: int,
        potential: NDArray,
        field: list[NDArray] | None = None,
    ) -> None:
        self.box, self._kinetic, self.hbar, self._levels = box, kinetic, hbar, levels
        self._potential = potential.reshape(-1, 1).copy()
        self._along = self._across = None  # Bz, and (Bx - i By) / 2, which multiplies S+
        if field is not None:
            x, y, z = (part.reshape(-1, 1) for part in field)
            self._along, self._across = z.copy(), (x - 1j * y) / 2 if y.any() else x / 2
        self._engines: dict[np.dtype, tuple[Modes, list[NDArray]]] = {}
        super().__init__(box.size * levels, float if self._across is None else self._across.dtype)

    def to_sparse(self) -> scipy.sparse.csr_array:
        size, shape = self.shape[0], (*self.box.shape, self._levels)
        way_out = "use the operator as it is (H @ x, eigensolve)"
        _memory.require(64 * size * (sum(shape) + 2), "this sparse matrix", way_out)
        diagonal, upper = self._bands()
        matrix = scipy.sparse.diags_array(diagonal.ravel(), dtype=self.dtype).tocsr()
        if upper is not None:
            band = np.pad(upper, ((0, 0), (0, 1))).ravel()[:-1]
            matrix += scipy.sparse.diags_array([band, band.conj()], offsets=[1, -1])
        for axis, energies in enumerate(self._kinetic):
            before, after = map(scipy.sparse.eye_array, _around(shape, axis))
            inner = scipy.sparse.kron(_sine.on_points(energies), after, "coo")
            matrix += scipy.sparse.kron(before, inner, "csr")
        return scipy.sparse.csr_array(matrix)

    def to_dense(self) -> NDArray:
        if self._levels > 1 or self.box.ndim > 1:
            return super().to_dense()
        self._require_dense()
        matrix = _sine.on_points(self._kinetic[0])
        matrix[np.diag_indices_from(matrix)] += self._potential[:, 0]
        return matrix

    def _product(self, x: NDArray) -> NDArray:
        spinors, (diagonal, upper) = x.reshape(-1, self._levels), self._bands()
        result = np.multiply(diagonal, spinors)
        if upper is not None:
            result[:, :-1] += upper * spinors[:, 1:]
            result[:, 1:] += upper.conj() * spinors[:, :-1]
        modes, weights = self._engine(x.dtype)
        modes.add(x if x.flags.writeable else x.copy(), result.reshape(-1), weights)
        return result

    def workspace_bytes(self) -> int:
        buffers = 0 if self._engines else buffer_bytes(self.box.shape)
        return super().workspace_bytes() + buffers

    def _engine(self, dtype: np.dtype) -> tuple[Modes, list[NDArray]]:
        if dtype not in self._engines:
            modes = Modes(self.box.shape, self._levels, dtype)
            self._engines[dtype] = modes, modes.weights(self._kinetic)
        return self._engines[dtype]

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
        return kinetic_preconditioner(
            np.repeat(functools.reduce(np.add.outer, self._kinetic), self._levels),
            np.repeat(floor, self._levels),
            self._transform,
        )


def _around(shape: tuple[int, ...], axis: int) -> tuple[int, int]:
    return math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
