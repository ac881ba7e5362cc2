"""The pieces that a split step is made of."""

from typing import NamedTuple

from numpy.typing import NDArray


class Kick(NamedTuple):
    """exp(-i tau (potential + i gain + coupling |v|^2 + field . S)), with tau a time over hbar."""

    potential: NDArray
    """Flat; a mixture has one row for each component."""
    gain: NDArray | None
    coupling: float | NDArray
    """kappa / cell; a matrix for a mixture."""
    tau: float
    angles: NDArray | None
    """The Euler angles by which the field turns the spin at each point."""


Stage = tuple[float, Kick]
"""A kinetic drift for this time over hbar (none if zero), then a kick."""
