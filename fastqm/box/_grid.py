"""The box: a grid between hard walls, and its two bases."""

import functools
import math
from collections.abc import Sequence, Sized
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _sine, _states
from fastqm.box._inputs import Field, on_grid, per_axis
from fastqm.core import _checks, _memory


class Box:
    """A grid between hard walls, in one to three dimensions.

    An axis of length a has the n points x_j = j a / (n + 1), j = 1..n, less a / 2 if `centered`.
    A state is the array v_j = psi(x_j) sqrt(cell), shaped like the grid or flat, so that
    sum |v|^2 = 1. Its components in the modes sqrt(2 / a) sin(m pi x / a) are `transform(v)`.

    The methods that read a state expect it in the position basis and cannot tell if it is not. Pass
    a state of `rashba`, or of `particle(..., basis="momentum")`, through `transform` first.

    >>> box = Box((3, 4), (2.0, 1.0), centered=True)
    >>> box.shape, box.spacing, box.axes[0].tolist()
    ((3, 4), (0.5, 0.2), [-0.5, 0.0, 0.5])
    """

    def __init__(
        self,
        points: int | Sequence[int],
        length: float | Sequence[float],
        *,
        centered: bool = False,
    ) -> None:
        ndim = next((len(x) for x in (points, length) if _is_sequence(x)), 1)
        if not 1 <= ndim <= 3:
            raise ValueError(f"points and length must describe 1, 2 or 3 axes, got {ndim}")
        self._shape = per_axis(
            "points", points, ndim, functools.partial(_checks.integer, minimum=1)
        )
        self._lengths = per_axis("length", length, ndim, _checks.positive)
        self._centered = bool(_checks.choice("centered", centered, (False, True)))
        _memory.require(16 * sum(self._shape), "the axes of this box", "use fewer points")

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return self._shape

    @property
    def lengths(self) -> tuple[float, ...]:
        """The distance between the walls along each axis."""
        return self._lengths

    @property
    def centered(self) -> bool:
        """Whether the origin is in the middle of the box, and not in its corner."""
        return self._centered

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of grid points."""
        return math.prod(self._shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbouring points along each axis."""
        return tuple(a / (n + 1) for n, a in zip(self._shape, self._lengths, strict=True))

    @property
    def cell(self) -> float:
        """The volume that belongs to one point."""
        return math.prod(self.spacing)

    @property
    def axes(self) -> tuple[NDArray, ...]:
        """One 1D grid per axis."""
        return tuple(
            (np.arange(1, n + 1) - self._centered * (n + 1) / 2) * d
            for n, d in zip(self._shape, self.spacing, strict=True)
        )

    @property
    def coordinates(self) -> tuple[NDArray, ...]:
        """The axes, shaped to broadcast against each other: `x, y = box.coordinates`."""
        return np.ix_(*self.axes)

    def transform(self, state: ArrayLike) -> NDArray:
        """A state in the other basis: momentum from position, or position from momentum.

        This is the orthonormal DST-I on every axis. The shape is kept, and spin is left alone.
        """
        state = _checks.array("state", state)
        return _sine.dst(on_grid("state", state, self), tuple(range(self.ndim))).reshape(
            state.shape
        )

    def transform_operator(self, matrix: ArrayLike) -> NDArray:
        """A dense operator or density matrix in the other basis, X A X."""
        matrix = _checks.array("matrix", matrix)
        size = matrix.shape[0] if matrix.ndim else 0
        if matrix.shape != (size, size) or size == 0 or size % self.size:
            raise ValueError(
                f"matrix must have shape {(self.size, self.size)}, or a multiple of it for a "
                f"particle with spin, got {matrix.shape}"
            )
        axes = tuple(axis for axis in range(2 * self.ndim + 1) if axis != self.ndim)
        return _sine.dst(matrix.reshape(2 * (*self._shape, size // self.size)), axes).reshape(
            size, size
        )

    def gaussian(self, center: ArrayLike, width: ArrayLike, k: ArrayLike = 0) -> NDArray:
        """The normalised packet exp(-(x - center)^2 / (4 width^2) + i k x), real if k is 0.

        `width` is the rms width of the density. Each argument is one number, or one per axis.
        """
        return _states.gaussian(self, center, width, k)

    def wavefunction(self, state: ArrayLike, *points: ArrayLike) -> NDArray:
        """psi(x, ...) from the sine series, at coordinates that broadcast; zero outside the box.

        A state with spin adds a last axis to the result. One of `rashba` is in the momentum basis:
        `transform` it first.
        """
        return _states.wavefunction(self, state, points)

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

        A state of `rashba` is in the momentum basis: `transform` it first.
        """
        return _states.moments(self, state)

    def position_matrix(self, axis: int = 0, *, basis: str = "momentum") -> NDArray:
        """The exact (n, n) matrix of the coordinate along one axis."""
        n, length = self._dense_axis(axis)
        return _in_basis(_sine.position(n, length, 0 if self._centered else length / 2), basis)

    def momentum_matrix(
        self, axis: int = 0, *, basis: str = "momentum", hbar: float = 1
    ) -> NDArray:
        """The exact (n, n) matrix of p along one axis. Its square is not the kinetic operator."""
        derivative = _in_basis(_sine.derivative(*self._dense_axis(axis)), basis)
        return -1j * _checks.positive("hbar", hbar) * derivative

    def kinetic_matrix(
        self, axis: int = 0, *, basis: str = "momentum", mass: float = 1, hbar: float = 1
    ) -> NDArray:
        """The exact (n, n) matrix of p^2 / (2 mass) along one axis."""
        self._dense_axis(axis)
        return _in_basis(np.diag(self.kinetic_energies(axis, mass=mass, hbar=hbar)), basis)

    def kinetic_energies(self, axis: int = 0, *, mass: float = 1, hbar: float = 1) -> NDArray:
        """(m pi hbar / a)^2 / (2 mass) for the modes m = 1..n of one axis."""
        units = _checks.positive("mass", mass), _checks.positive("hbar", hbar)
        return _sine.kinetic_energies(*self._axis(axis), *units)

    def _axis(self, axis: int) -> tuple[int, float]:
        axis = _checks.integer("axis", axis, -self.ndim, self.ndim - 1)
        return self._shape[axis], self._lengths[axis]

    def _dense_axis(self, axis: int) -> tuple[int, float]:
        n, length = self._axis(axis)
        _memory.require(48 * n**2, f"a dense {n} x {n} matrix", "use the matrix-free `particle`")
        return n, length

    def _key(self) -> tuple:
        return self._shape, self._lengths, self._centered

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Box) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        points, length = (x if self.ndim > 1 else x[0] for x in (self._shape, self._lengths))
        return f"Box({points}, {length}{', centered=True' * self._centered})"


def check_box(box: Any, ndim: int | None = None) -> Box:
    """`box`, if it is a Box with `ndim` axes (by default, any number)."""
    if not isinstance(box, Box):
        raise TypeError(
            f"box must be a fastqm.Box, such as Box(127, 1.0), got {type(box).__name__}"
        )
    if ndim is not None and box.ndim != ndim:
        raise ValueError(f"box must be {ndim}-dimensional here, got {box!r}")
    return box


def _is_sequence(value: Any) -> TypeGuard[Sized]:
    return np.iterable(value) and isinstance(value, Sized) and not isinstance(value, str)


def _in_basis(matrix: NDArray, basis: str) -> NDArray:
    basis = _checks.choice("basis", basis, ("momentum", "position"))
    return matrix if basis == "momentum" else _sine.dst(matrix, (0, 1))
