"""The box: a grid between hard walls or with periodic axes, and its two bases."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _sine, _states
from fastqm.box._geometry import Geometry
from fastqm.box._inputs import Field, on_grid
from fastqm.core import _checks, _memory


class Box(Geometry):
    """A grid in one to three dimensions, with hard walls unless an axis is `periodic`.

    Between walls, an axis of length a has the n points x_j = j a / (n + 1), j = 1..n, and the modes
    sqrt(2 / a) sin(m pi x / a). A periodic one has x_j = j a / n, j = 0..n-1, and the modes
    exp(i k x) / sqrt(a). If `centered`, a / 2 is subtracted from the points.

    A state is the array v_j = psi(x_j) sqrt(cell), shaped like the grid or flat, so that
    sum |v|^2 = 1. Its components in the modes are `transform(v)`.

    The methods that read a state expect it in the position basis and cannot tell if it is not. Pass
    a state of `rashba`, or of `particle(..., basis="momentum")`, through `transform` first.

    >>> box = Box((3, 4), (2.0, 1.0), centered=True)
    >>> box.shape, box.spacing, box.axes[0].tolist()
    ((3, 4), (0.5, 0.2), [-0.5, 0.0, 0.5])
    >>> Box(4, 2.0, periodic=True).axes[0].tolist()
    [0.0, 0.5, 1.0, 1.5]
    """

    def transform(self, state: ArrayLike, *, inverse: bool = False) -> NDArray:
        """A state in the other basis. The shape is kept, and spin is left alone.

        Between walls this is the orthonormal DST-I, which leads either way. On a periodic axis it
        is the orthonormal FFT, and the way back from momentum to position needs `inverse`.
        """
        state = _checks.array("state", state)
        return _states.transform(self, on_grid("state", state, self), inverse).reshape(state.shape)

    def transform_operator(self, matrix: ArrayLike, *, inverse: bool = False) -> NDArray:
        """A dense operator or density matrix in the other basis: X A X*, for X = `transform`."""
        matrix = _checks.array("matrix", matrix)
        size = matrix.shape[0] if matrix.ndim else 0
        if matrix.shape != (size, size) or size == 0 or size % self.size:
            raise ValueError(
                f"matrix must have shape {(self.size, self.size)}, or a multiple of it for a "
                f"particle with spin, got {matrix.shape}"
            )
        values = matrix.reshape(2 * (*self.shape, size // self.size))
        values = _states.transform(self, values, inverse)
        return _states.transform(self, values, not inverse, self.ndim + 1).reshape(size, size)

    def gaussian(self, center: ArrayLike, width: ArrayLike, k: ArrayLike = 0) -> NDArray:
        """The normalised packet exp(-(x - center)^2 / (4 width^2) + i k x), real if k is 0.

        `width` is the rms width of the density. Each argument is one number, or one per axis. On
        a periodic axis the tails wrap around.
        """
        return _states.gaussian(self, center, width, k)

    def wavefunction(self, state: ArrayLike, *points: ArrayLike, bloch: ArrayLike = 0) -> NDArray:
        """psi(x, ...) from the series of modes, at coordinates that broadcast.

        It is zero beyond a wall, and repeats along a periodic axis with the phase of `bloch`. A
        state with spin adds a last axis to the result. One of `rashba` is in the momentum basis:
        `transform` it first.
        """
        return _states.wavefunction(self, state, points, bloch)

    def density(self, state: ArrayLike) -> NDArray:
        """|psi|^2 at the grid points, summed over spin.

        A state of `rashba` is in the momentum basis: `transform` it first, or use `H.density`.
        """
        return _states.probabilities(self, state) / self.cell

    def average(self, state: ArrayLike, function: Field) -> float:
        """<psi| f(x, ...) |psi> / <psi|psi> for an array on the grid or a function.

        A state of `rashba` is in the momentum basis: `transform` it first.

        >>> box = Box(99, 10.0)
        >>> round(box.average(box.gaussian(4, 0.5), lambda x: x**2), 9)
        16.25
        """
        return _states.average(self, state, function)

    def moments(self, state: ArrayLike) -> tuple[NDArray, NDArray]:
        """The mean position and the rms width about it, each with one entry per axis.

        A periodic axis is cut opposite the cloud, so that one which straddles its ends stays whole.
        A state of `rashba` is in the momentum basis: `transform` it first.
        """
        return _states.moments(self, state)

    def position_matrix(self, axis: int = 0, *, basis: str = "momentum") -> NDArray:
        """The exact (n, n) matrix of the coordinate along an axis that has walls."""
        axis = self._dense_axis(axis)
        if self.periodic[axis]:
            raise ValueError(
                f"position_matrix needs walls, but axis {axis} of {self!r} is periodic, where x "
                "jumps; use a periodic function of box.axes"
            )
        n, length = self.shape[axis], self.lengths[axis]
        matrix = _sine.position(n, length, 0 if self.centered else length / 2)
        return self._in_basis(matrix, axis, basis)

    def momentum_matrix(
        self, axis: int = 0, *, basis: str = "momentum", hbar: float = 1
    ) -> NDArray:
        """The exact (n, n) matrix of p along one axis. Between walls, p @ p is not 2 mass T."""
        axis, hbar = self._dense_axis(axis), _checks.positive("hbar", hbar)
        if self.periodic[axis]:
            return self._in_basis(np.diag(hbar * self.wavenumbers(axis)), axis, basis)
        derivative = _sine.derivative(self.shape[axis], self.lengths[axis])
        return -1j * hbar * self._in_basis(derivative, axis, basis)

    def kinetic_matrix(
        self, axis: int = 0, *, basis: str = "momentum", mass: float = 1, hbar: float = 1
    ) -> NDArray:
        """The exact (n, n) matrix of p^2 / (2 mass) along one axis."""
        axis = self._dense_axis(axis)
        energies = self.kinetic_energies(axis, mass=mass, hbar=hbar)
        return self._in_basis(np.diag(energies), axis, basis).real

    def _dense_axis(self, axis: int) -> int:
        n = self.shape[self._index(axis)]
        _memory.require(48 * n**2, f"a dense {n} x {n} matrix", "use the matrix-free `particle`")
        return self._index(axis)

    def _in_basis(self, matrix: NDArray, axis: int, basis: str) -> NDArray:
        if _checks.choice("basis", basis, ("momentum", "position")) == "momentum":
            return matrix
        line = Box(self.shape[axis], 1, periodic=self.periodic[axis])
        return line.transform_operator(matrix, inverse=True)


def check_box(box: object, ndim: int | None = None, *, walls_for: str | None = None) -> Box:
    """`box`, if it is a Box with `ndim` axes (by default, any number).

    `walls_for` names a call that cannot do with a periodic axis.
    """
    if not isinstance(box, Box):
        raise TypeError(
            f"box must be a fastqm.Box, such as Box(127, 1.0), got {type(box).__name__}"
        )
    if ndim is not None and box.ndim != ndim:
        raise ValueError(f"box must be {ndim}-dimensional here, got {box!r}")
    if walls_for and any(box.periodic):
        raise ValueError(f"{walls_for} needs a box with walls, got {box!r}; use periodic=False")
    return box
