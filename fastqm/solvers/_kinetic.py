"""The preconditioner for a kinetic energy plus a potential of any strength."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def kinetic_preconditioner(
    kinetic: NDArray,
    potential: NDArray,
    transform: Callable[[NDArray], NDArray],
    invert: Callable[[NDArray, float], NDArray] | None = None,
) -> Callable[[NDArray, NDArray], NDArray]:
    """An approximate inverse of T + V - E, as `Operator._preconditioner` returns it.

    `kinetic` and `potential` are the flat diagonals of T and V, each in its own basis. `transform`
    takes the rows of an (m, size) array from either basis to the other; states are in that of V.

        M = D (T + s)^-1 D + (1 - D^2) / (h + s + mean T),   D^2 = s / (s + h),   h = max(V - E, 0)

    The first term inverts T where the particle may go, with s its mean classical kinetic energy
    there. The second inverts the diagonal of H inside barriers, however high they are. Where other
    terms bind the particle below all of V, that depth moves from h to s. `invert(modes, s)` may
    replace (T + s)^-1 by something closer to H.
    """
    least, typical = kinetic.min(), kinetic.mean()

    def precondition(residuals: NDArray, energies: NDArray) -> NDArray:
        excess = potential - energies[-1]
        depth = max(excess.min(), 0)
        excess -= depth
        barrier = np.maximum(excess, 0)
        allowed = max(np.count_nonzero(excess < 0), 1)
        shift = max((barrier - excess).sum() / allowed, 2 * depth, least)
        free = shift / (shift + barrier)
        damping = np.sqrt(free)
        modes = transform(residuals * damping)
        if invert:
            modes = invert(modes, shift)
        else:
            modes *= 1 / (kinetic + shift)
        corrections = transform(modes)
        corrections *= damping
        residuals *= (1 - free) / (barrier + shift + typical)
        corrections += residuals
        return corrections

    return precondition
