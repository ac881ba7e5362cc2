"""Where the points of a box lie, and which waves fit between them."""

import functools
import math
from collections.abc import Sequence, Sized
from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

from fastqm.box._inputs import per_axis
from fastqm.core import _checks, _memory


class Geometry:
    """The axes of a `Box`."""

    _periodic: tuple[bool, ...] = ()  # a box pickled without it has walls

    def __init__(
        self,
        points: int | Sequence[int],
        length: float | Sequence[float],
        *,
        centered: bool = False,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        ndim = next((len(x) for x in (points, length, periodic) if _is_sequence(x)), 1)
        if not 1 <= ndim <= 3:
            raise ValueError(f"points and length must describe 1, 2 or 3 axes, got {ndim}")
        count = functools.partial(_checks.integer, minimum=1)
        self._shape = per_axis("points", points, ndim, count)
        self._lengths = per_axis("length", length, ndim, _checks.positive)
        self._centered = _flag("centered", centered)
        self._periodic = per_axis("periodic", periodic, ndim, _flag)
        _memory.require(16 * sum(self._shape), "the axes of this box", "use fewer points")

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return self._shape

    @property
    def lengths(self) -> tuple[float, ...]:
        """The distance between the walls, or the period, along each axis."""
        return self._lengths

    @property
    def centered(self) -> bool:
        """Whether the origin is in the middle of the box, and not in its corner."""
        return self._centered

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each axis, whether it closes on itself and has no walls."""
        return self._periodic or (False,) * self.ndim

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
        return tuple(a / cells for a, cells in zip(self._lengths, self._cells(), strict=True))

    @property
    def cell(self) -> float:
        """The volume that belongs to one point."""
        return math.prod(self.spacing)

    @property
    def axes(self) -> tuple[NDArray, ...]:
        """One 1D grid per axis."""
        return tuple(
            (np.arange(cells - n, cells) - self._centered * cells / 2) * d
            for n, cells, d in zip(self._shape, self._cells(), self.spacing, strict=True)
        )

    @property
    def coordinates(self) -> tuple[NDArray, ...]:
        """The axes, shaped to broadcast against each other: `x, y = box.coordinates`."""
        return np.ix_(*self.axes)

    def wavenumbers(self, axis: int = 0, *, bloch: float = 0) -> NDArray:
        """The k of each mode of one axis, in the order of `transform`.

        Between walls it is m pi / a for m = 1..n. A periodic axis has the n values of
        `bloch` + 2 pi m / a that are closest to zero, in the order of `numpy.fft.fftfreq`.
        """
        axis = self._index(axis)
        n, length, bloch = self._shape[axis], self._lengths[axis], _checks.real("bloch", bloch)
        if not self.periodic[axis]:
            if bloch:
                raise ValueError(
                    f"bloch must be 0 along axis {axis} of {self!r}, which has walls, got "
                    f"{bloch:g}; give one value per axis, or make the axis periodic"
                )
            return np.arange(1, n + 1) * (np.pi / length)
        turns = np.arange(n) + math.remainder(bloch * length / math.tau, 1)
        return np.where(turns < n / 2, turns, turns - n) * (math.tau / length)

    def kinetic_energies(
        self, axis: int = 0, *, mass: float = 1, hbar: float = 1, bloch: float = 0
    ) -> NDArray:
        """(hbar k)^2 / (2 mass) for the `wavenumbers` of one axis."""
        mass, hbar = _checks.positive("mass", mass), _checks.positive("hbar", hbar)
        return (hbar * self.wavenumbers(axis, bloch=bloch)) ** 2 / (2 * mass)

    def _cells(self) -> list[int]:
        return [n if ring else n + 1 for n, ring in zip(self._shape, self.periodic, strict=True)]

    def _index(self, axis: int) -> int:
        return _checks.integer("axis", axis, -self.ndim, self.ndim - 1) % self.ndim

    def _key(self) -> tuple:
        return self._shape, self._lengths, self._centered, self.periodic

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        words = [str(x if self.ndim > 1 else x[0]) for x in (self._shape, self._lengths)]
        if self._centered:
            words.append("centered=True")
        if any(self.periodic):
            words.append(f"periodic={all(self.periodic) or self.periodic}")
        return f"Box({', '.join(words)})"


def _flag(name: str, value: object) -> bool:
    return bool(_checks.choice(name, value, (False, True)))


def _is_sequence(value: object) -> TypeGuard[Sized]:
    return np.iterable(value) and isinstance(value, Sized) and not isinstance(value, str)
