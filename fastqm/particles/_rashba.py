"""A spin 1/2 in a rectangle, with Rashba spin-orbit coupling."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.angular import spin_matrices
from fastqm.box import _sine
from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, sample
from fastqm.box._kinetic import Preconditioner, free_inverse, kinetic_preconditioner
from fastqm.box._pool import Pool
from fastqm.core import _checks, _memory, _vectors
from fastqm.core._operator import Operator
from fastqm.particles._spinors import SpinorObservables
from fastqm.particles._transform import SineTransform
from fastqm_kernels.particles import rashba as kernels

_SHORT = 96  # up to this many modes a side, BLAS spends too much of its time on packing


def rashba(
    box: Box,
    alpha: float,
    delta: float = 0,
    *,
    potential: Field | None = None,
    mass: float = 1,
    hbar: float = 1,
) -> "Rashba":
    """H = T + V(x, y) + delta Sz + alpha (px Sy - py Sx) for a spin 1/2 in a rectangle.

    States are in the *momentum* basis, ordered (x, y, spin), where px and py are exact. The
    observables of the result, such as `density` and `spin_texture`, are on the grid. What `Box`,
    `split_step` and `fastqm.plot` take is in the position basis: give them `box.transform(state)`.

    >>> import fastqm as fq
    >>> H = fq.rashba(fq.Box((50, 50), 1.0, centered=True), alpha=20, delta=1)
    >>> levels = fq.eigensolve(H, 2)
    >>> print(levels.energies.round(4), H.spin_texture(levels.states[:, 0]).spin.shape)
    [-45.9076 -45.9055] (50, 50, 3)
    """
    box = check_box(box, 2, walls_for="rashba")
    alpha, delta = _checks.real("alpha", alpha), _checks.real("delta", delta)
    mass, hbar = _checks.positive("mass", mass), _checks.positive("hbar", hbar)
    needed = 200 * box.size + 40 * max(box.shape) ** 2
    _memory.require(needed, f"a Rashba operator on {box!r}", "use fewer points")
    values = None if potential is None else sample("potential", potential, box).copy()
    return Rashba(box, alpha * hbar, delta, values, mass, hbar)


class Rashba(SpinorObservables, Operator):
    """The operator that `rashba` returns."""

    representation = "momentum"

    def __init__(
        self,
        box: Box,
        coupling: float,
        delta: float,
        potential: NDArray | None,
        mass: float,
        hbar: float,
    ) -> None:
        super().__init__(2 * box.size, complex)
        self.hbar = hbar
        self.box, self._coupling, self._delta, self._potential = box, coupling, delta, potential
        self._kinetic = np.add.outer(
            *(box.kinetic_energies(i, mass=mass, hbar=hbar) for i in (0, 1))
        )
        self._binding = mass * (coupling / hbar) ** 2 / 8  # how far the coupling lowers a level
        derivatives = list(map(_sine.derivative, box.shape, box.lengths))
        self._derivatives = derivatives if max(box.shape) <= _SHORT else []
        # d/dx takes odd modes to even ones and back, so only two half-size blocks are not zero.
        self._halves = [(d[0::2, 1::2].copy(), d[1::2, 0::2].copy()) for d in derivatives]
        self._sines = [] if potential is None else [SineTransform(n) for n in box.shape]
        self._scratch = Pool(_memory.empty, (2, 4 * box.size), float)
        # On (Re up, Im up, Re down, Im down): 1, Sz, and -i Sy and i Sx after their exchanges.
        signs = np.array([[2, 2, 2, 2], [1, 1, -1, -1], [-1, -1, 1, 1], [-1, 1, -1, 1]])
        self._factors = signs / 2 * np.array([[1], [delta], [coupling], [coupling]])

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The matrix, in compressed sparse rows. A potential fills half of it."""
        nx, ny = self.box.shape
        entries = self.box.size * (nx + ny + 2 + (0 if self._potential is None else 2 * nx * ny))
        _memory.require(80 * entries, "this sparse matrix", "use the operator as it is")
        sparse = scipy.sparse
        px, py = (sparse.csr_array(self.box.momentum_matrix(axis)) for axis in (0, 1))
        sx, sy, sz = spin_matrices(0.5)
        space = sparse.diags_array(self._kinetic.ravel())
        if self._potential is not None:
            space += sparse.csr_array(self.box.transform_operator(np.diag(self._potential.ravel())))
        terms = [
            (space, sparse.eye_array(2)),
            (sparse.eye_array(nx * ny), self._delta * sz),
            (sparse.kron(px, sparse.eye_array(ny), "csr"), self._coupling * sy),
            (sparse.kron(sparse.eye_array(nx), py, "csr"), -self._coupling * sx),
        ]
        return sparse.csr_array(sum(sparse.kron(*term, "csr") for term in terms), dtype=complex)

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        nx, ny = self.box.shape
        if self._potential is not None:
            grid = self._transform(x[None]).reshape(nx, ny, 2)
            grid *= self._potential[:, :, None]
            _vectors.combine(a, self._transform(grid.reshape(1, -1))[0], c, y)
            c = 1
        spinor, out = x.view(float).reshape(nx, -1), y.view(float).reshape(nx, -1)
        scratch = self._scratch.take()
        along_x, along_y = scratch[0].reshape(nx, -1), scratch[1].reshape(ny, -1)
        if self._derivatives:
            kernels.differentiate(self._derivatives[0], spinor, 4 * ny, 4, along_x)
            kernels.differentiate(self._derivatives[1], spinor, 4, 4 * ny, along_y)
        else:
            flipped = along_x.reshape(ny, -1)  # that buffer is free until the other derivative
            kernels.transpose(0, nx, spinor, flipped)
            _differentiate(self._halves[1], flipped, along_y)
            _differentiate(self._halves[0], spinor, along_x)
        factors = a * self._factors
        if shift:
            factors[1] -= a * shift
        terms = spinor, along_x, along_y, self._kinetic, factors
        overlap = kernels.assemble(0, nx, *terms, float(c), out)
        self._scratch.give(scratch)
        return overlap

    def _transform(self, rows: NDArray) -> NDArray:
        result = np.empty(rows.shape, complex)
        for row, out in zip(rows, result, strict=True):
            # With y last, the four reals of a point lead, and each axis is one wide product.
            parts = row.view(float).reshape(-1, 4).T.copy().reshape(4, *self.box.shape)
            parts = self._sines[1](self._sines[0](parts, 1), 2)
            out.view(float).reshape(-1, 4)[:] = parts.reshape(4, -1).T
        return result

    def _preconditioner(self) -> Preconditioner:
        kinetic = np.repeat(self._kinetic.ravel(), 2)
        zeeman = abs(self._delta) / 2
        if self._potential is None:

            def in_modes(rows: NDArray, energies: NDArray | None) -> NDArray:
                if energies is None:
                    return rows / kinetic
                motions = energies + zeeman
                shift = max(motions[-1], 4 * self._binding, kinetic[0])
                rows *= free_inverse(kinetic, motions, shift / 2)
                return rows

            return in_modes
        potential = np.repeat(self._potential.ravel(), 2) - zeeman
        on_grid = kinetic_preconditioner(kinetic, potential, self._transform)
        return lambda rows, energies: self._transform(on_grid(self._transform(rows), energies))


def _differentiate(halves: tuple[NDArray, NDArray], modes: NDArray, out: NDArray) -> None:
    """The derivative along the first axis."""
    np.matmul(halves[0], modes[1::2], out=out[0::2])
    np.matmul(halves[1], modes[0::2], out=out[1::2])
