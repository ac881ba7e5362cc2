"""The preconditioner for a kinetic energy plus a potential of any strength."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm.core._operator import Preconditioner


def kinetic_preconditioner(
    kinetic: NDArray,
    potential: NDArray,
    transform: Callable[[NDArray], NDArray],
    invert: Callable[[NDArray, float], NDArray] | None = None,
) -> Preconditioner:
    """An approximate inverse of T + V - E, as `Operator._preconditioner` returns it.

    `kinetic` and `potential` are the flat diagonals of T and V, each in its own basis. `transform`
    takes the rows of an (m, size) array from either basis to the other; states are in that of V.

        M = D K D + (1 - D^2) / (h + s + mean T),   D^2 = s / (s + h),   h = max(V - E, 0)

    The first term inverts T where the particle may go, with s its mean classical kinetic energy
    there; K is `free_inverse`, or else `invert(modes, s)` in place of (T + s)^-1. The second term
    inverts the diagonal of H inside barriers, however high they are. Where other terms bind the
    particle below all of V, that depth moves from h to s.
    """
    least, typical, bottom = kinetic.min(), kinetic.mean(), potential.min()
    relief = potential.max() - bottom

    def precondition(residuals: NDArray, energies: NDArray | None) -> NDArray:
        if energies is None:
            return transform(transform(residuals) * (1 / kinetic))
        excess = potential - max(energies[-1], bottom)
        barrier = np.maximum(excess, 0)
        motion = (barrier - excess).sum() / max(np.count_nonzero(excess < 0), 1)
        shift = max(motion, 2 * (bottom - energies[-1]), least)

        def unhindered(rows: NDArray, floor: float) -> NDArray:
            modes = transform(rows)
            if invert:
                return transform(invert(modes, shift))
            modes *= free_inverse(kinetic, motion - (energies[-1] - energies), floor)
            return transform(modes)

        if not barrier.any():
            # The flatter V is, the closer to its poles 1 / (T - motion) may be trusted.
            return unhindered(residuals, max(shift / 8, min(relief, shift / 2), shift / 2 - motion))
        free = shift / (shift + barrier)
        damping = np.sqrt(free)
        corrections = unhindered(residuals * damping, shift / 2)
        corrections *= damping
        residuals *= (1 - free) / (barrier + shift + typical)
        corrections += residuals
        return corrections

    return precondition


def free_inverse(kinetic: NDArray, motions: NDArray, floor: float) -> NDArray:
    """1 / (max(T - motion, 0) + floor), with one row for each level's kinetic energy `motion`."""
    factors = kinetic + (floor - np.maximum(motions, 0))[:, None]
    np.maximum(factors, floor, out=factors)
    return np.reciprocal(factors, out=factors)
