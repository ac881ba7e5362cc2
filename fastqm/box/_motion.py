"""How particles move in a box: their masses, a Bloch phase, and the rotation of the frame.

Both of the latter only shift the momentum, and a shift is a change of gauge:

    U* (p^2 / (2 mass)) U = (p + hbar grad(phase))^2 / (2 mass),    U = exp(i phase).

A Bloch state times exp(-i bloch x) is periodic. In a frame that turns about z at the rate w,

    T - w Lz = U* Tx U + U Ty U* + Tz - mass w^2 (x^2 + y^2) / 2,    U = exp(i mass w x y / hbar).

So the plain transforms serve for everything, and rotation needs no matrix of p between walls.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import per_axis
from fastqm.core import _checks

Gauge = tuple[tuple[int, ...], NDArray | None]
"""Some axes, and the U that goes with them: it broadcasts against the grid, and None is 1."""


@dataclasses.dataclass(frozen=True)
class Motion:
    """The checked arguments behind the kinetic term. `Motion.checked` makes it."""

    box: Box
    masses: tuple[float, ...]
    """One for each *level*: a spin level or a component of a mixture."""
    hbar: float
    bloch: tuple[float, ...]
    """Reduced to the first Brillouin zone."""
    rotation: float

    @classmethod
    def checked(
        cls, box: Box, masses: Sequence[float], hbar: float, bloch: ArrayLike, rotation: float
    ) -> "Motion":
        bloch = per_axis("bloch", bloch, check_box(box).ndim, _checks.real)
        for axis, q in enumerate(bloch):
            if q:
                box.wavenumbers(axis, bloch=q)  # refuses walls
        turns = (q * a / math.tau for q, a in zip(bloch, box.lengths, strict=True))
        reduced = [
            math.remainder(turn, 1) * math.tau / a
            for turn, a in zip(turns, box.lengths, strict=True)
        ]
        if (rotation := _checks.real("rotation", rotation)) and not can_rotate(box):
            raise ValueError(
                f"rotation is about z and needs x and y axes with walls, not periodic ones, got "
                f"{box!r}; on a ring, bloch plays its part"
            )
        checked = tuple(_checks.positive("mass", mass) for mass in masses)
        return cls(box, checked, _checks.positive("hbar", hbar), tuple(reduced), rotation)

    @property
    def twisted(self) -> bool:
        """Whether there is a gauge, which makes every state complex."""
        return bool(self.rotation or any(self.bloch))

    def of_level(self, level: int) -> "Motion":
        return dataclasses.replace(self, masses=(self.masses[level],))

    def energies(self, mass: float) -> list[NDArray]:
        """The kinetic energy of each mode, for each axis."""
        return [
            self.box.kinetic_energies(axis, mass=mass, hbar=self.hbar, bloch=q)
            for axis, q in enumerate(self.bloch)
        ]

    def rough_energies(self, mass: float) -> list[NDArray]:
        """The same for preconditioners: even in k, and never zero."""
        units = {"mass": mass, "hbar": self.hbar}
        return [
            np.maximum(
                self.box.kinetic_energies(axis, **units), (np.pi * self.hbar / a) ** 2 / mass / 2
            )
            for axis, a in enumerate(self.box.lengths)
        ]

    def gauges(self, mass: float) -> list[Gauge]:
        """The kinetic term is the sum over these of U* (T along their axes) U."""
        axes, untwist = tuple(range(self.box.ndim)), self.bloch_gauge()
        if not self.rotation:
            return [(axes, untwist)]
        x, y = self.plane()
        along_x = np.exp(1j * mass * self.rotation / self.hbar * x * y)
        return [
            (axes[:1], along_x),
            (axes[1:], along_x.conj() * (1 if untwist is None else untwist)),
        ]

    def bloch_gauge(self) -> NDArray | None:
        """exp(-i bloch . r), which makes a Bloch state periodic."""
        phases = [q * x for q, x in zip(self.bloch, self.box.coordinates, strict=True) if q]
        return np.exp(-1j * sum(phases)) if phases else None

    def plane(self) -> tuple[NDArray, NDArray]:
        """x and y, measured from the axis of rotation, which runs through the middle of the box."""
        x, y = self.box.coordinates[:2]
        return x - x.mean(), y - y.mean()

    def centrifugal(self, mass: float) -> NDArray:
        """What the gauges leave to be added to the potential."""
        if not self.rotation:
            return np.zeros(())
        x, y = self.plane()
        return -mass / 2 * self.rotation**2 * (x**2 + y**2)

    def require_confined(self, potential: NDArray, mass: float) -> None:
        """Refuse a trap from which the rotation throws the particles against the walls.

        A potential that is no trap in the first place leaves the holding to the walls.
        """
        if not self.rotation or min(self.box.shape[:2]) < 3:
            return
        shape = self.box.shape[:2]
        floor = potential.reshape(*shape, -1).min(axis=2)
        floor = floor - floor.min()
        rim = np.ones(shape, bool)
        rim[1:-1, 1:-1] = False
        lip = floor[rim].min()
        rises = all(
            (side[0] >= side[1]).all() for side in (floor, floor[::-1], floor.T, floor.T[::-1])
        )
        if not (lip > 0 and (rises or np.mean(floor < lip) > 0.1)):
            return
        outward = self.centrifugal(mass).reshape(shape)
        effective = floor + outward
        if effective[rim].min() <= effective[~rim].min() + 1e-9 * lip:
            frequency = abs(self.rotation) * math.sqrt((floor[rim] / -outward[rim]).min())
            raise ValueError(
                f"rotation must stay below the trap frequency, about {frequency:.3g} at the edge "
                f"of this box, got {self.rotation:g}; rotate more slowly or steepen the potential"
            )


def can_rotate(box: Box) -> bool:
    return box.ndim > 1 and not any(box.periodic[:2])
