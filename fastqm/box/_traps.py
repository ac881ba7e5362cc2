"""Harmonic traps: laboratory units and the Thomas-Fermi limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._inputs import per_axis
from fastqm.core import _checks


@dataclass(frozen=True)
class Trap:
    """The result of `trap`, in micrometres and seconds with hbar = 1. E / (2 pi) is in hertz."""

    mass: float
    omega: tuple[float, ...]
    kappa: float

    def potential(self, x: NDArray, y: NDArray, z: NDArray) -> NDArray:
        wx, wy, wz = self.omega
        return self.mass / 2 * ((wx * x) ** 2 + (wy * y) ** 2 + (wz * z) ** 2)


def trap(mass: float, frequencies: ArrayLike, scattering_length: float, atoms: float) -> Trap:
    """The parameters of a three-dimensional condensate, kappa = (N - 1) 4 pi hbar^2 a / mass.

    Args:
        mass: Of one atom, in atomic mass units.
        frequencies: Of the trap in hertz: three, or one for a round trap.
        scattering_length: In Bohr radii; negative for attraction.

    >>> round(trap(86.909187, (115, 540, 540), 100.4, 1000).kappa, 1)
    48738.4
    """
    from scipy import constants

    mass = _checks.positive("mass", mass) * constants.atomic_mass / constants.hbar * 1e-12
    omega = tuple(
        2 * math.pi * f for f in per_axis("frequencies", frequencies, 3, _checks.positive)
    )
    bohr = constants.value("Bohr radius") * 1e6
    length = _checks.real("scattering_length", scattering_length) * bohr
    if _checks.real("atoms", atoms) < 1:
        raise ValueError(f"atoms must be at least 1, got {atoms}")
    return Trap(mass, omega, (atoms - 1) * 4 * math.pi * length / mass)


@dataclass(frozen=True, eq=False)
class ThomasFermi:
    """The result of `thomas_fermi`."""

    chemical_potential: float
    energy: float
    radii: NDArray
    widths: NDArray
    """The rms width along each axis."""
    peak_density: float

    def density(self, *coordinates: ArrayLike) -> NDArray:
        """|psi|^2, an inverted parabola about the origin."""
        if len(coordinates) != self.radii.size:
            raise TypeError(f"coordinates must be {self.radii.size} arrays, got {len(coordinates)}")
        reach = sum(np.square(x / r) for x, r in zip(coordinates, self.radii, strict=True))
        return self.peak_density * np.maximum(1 - reach, 0)


def thomas_fermi(omega: ArrayLike, kappa: float, *, mass: float = 1) -> ThomasFermi:
    """A condensate without kinetic energy, |psi|^2 = max(mu - V, 0) / kappa, in a harmonic trap.

    `omega` holds one angular frequency for each of one to three axes.

    >>> round(thomas_fermi([1, 1], 100 * math.pi).chemical_potential, 9)
    10.0
    """
    d = np.size(omega)
    if not 1 <= d <= 3:
        raise ValueError(f"omega must hold 1, 2 or 3 frequencies, one per axis, got {omega!r}")
    frequencies = np.array(per_axis("omega", omega, d, _checks.positive))
    kappa, mass = _checks.positive("kappa", kappa), _checks.positive("mass", mass)
    unit_radii = math.sqrt(2 / mass) / frequencies  # at mu = 1
    unit_volume = (2, math.pi, 4 * math.pi / 3)[d - 1] * math.prod(unit_radii)
    mu = float(kappa * (d + 2) / (2 * unit_volume)) ** (2 / (d + 2))
    radii = math.sqrt(mu) * unit_radii
    return ThomasFermi(mu, mu * (d + 2) / (d + 4), radii, radii / math.sqrt(d + 4), mu / kappa)
