"""The grounds on which a fitted start is trusted.

Without a sign problem, a positive state overlaps the ground state. But if the energy has several
wells, a fit may fall into the wrong one and overlap it by 1e-12. So a start is fitted only where
there is one well, up to a symmetry that the start shares. That takes two things.

The energy of classical spins (x, 0, z) with x >= 0 must be convex, which it is in two cases:

- easy plane: |jz| <= jx on every bond, and no negative Sz^2. It is convex in the z of the spins.
- easy axis: |jz| >= jx on every bond, no positive Sz^2, and one pattern of up and down spins
  satisfies every jz and hz. It is convex in their x, and the pattern must lie in the sector.

And terms that are not weak must join all the states of the sector, and on an easy axis all sites.
That rules out hidden conserved quantities, loose parts, and spins that a field pins down.

A close pair of levels then has two sources left. One is a broken symmetry, whose partner states
the start does not hold, since it has every symmetry of H; but the symmetry must not be nearly
exact. The other is distant parts that hardly feel each other, such as the ends of a Haldane chain.
So the lowest level counts as isolated if all sites are alike and H has no small parameter.

These are physical arguments and not proofs; the tests try them on random models.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.spins._magnet import Magnet, distances, pair_classes

_WEAK = 1 / 8  # of the largest term
_SMALL = 1e-3  # of the largest coefficient


class Well(NamedTuple):
    magnet: Magnet
    charge: int | None
    """The sum of S - M, if it is fixed."""
    pattern: NDArray | None
    """On an easy axis, the sign of each Sz at the bottom."""
    steps: NDArray
    """The distances between sites, along strong bonds."""
    classes: NDArray
    """Those of `pair_classes`."""
    is_isolated: bool


def only_well(magnet: Magnet, charge: int, modulus: int) -> Well | None:
    """The one well among states with this sum of S - M, exactly or modulo a modulus above 0."""
    if modulus == 0:  # a uniform field is a constant
        magnet = magnet._replace(hz=magnet.hz - np.median(magnet.hz))
    n, spin, jx, jy, jz, hx, hz = magnet.n, magnet.spin, *magnet[2:]
    sizes = spin * jx, spin * abs(jz), hx, 2 * abs(hz)
    weak = _WEAK * max(size.max() for size in sizes)
    hops, pairs, bonds = (spin * j > weak for j in (jx + jy, jx - jy, abs(jz)))
    if modulus == 1:
        is_joined = bool((distances(hops | pairs)[:, hx > weak] < n).any(axis=1).all())
    else:
        is_joined = bool(distances(hops).max() < n and (modulus == 0 or pairs.any()))
    if not is_joined:
        return None

    pattern, excess = None, abs(jz) - jx - np.diag(abs(jz).diagonal() + jz.diagonal())
    if excess.max() > 0:
        pattern = _pattern(magnet, charge, modulus)
        if excess.min() < 0 or pattern is None or distances(bonds).max() == n:
            return None
    classes = pair_classes(magnet)
    is_isolated = (
        np.ptp(classes.diagonal()) == 0
        and not any(_has_small_step(values) for values in (jx, jy, jz, hx, hz))
        and (pattern is None or not hz.any() or abs(hz).min() > weak)
    )
    steps = distances(hops | pairs | bonds)
    return Well(magnet, None if modulus else charge, pattern, steps, classes, bool(is_isolated))


def _pattern(magnet: Magnet, charge: int, modulus: int) -> NDArray | None:
    """Signs of Sz that satisfy every bond and field, if the sector has such a state."""
    signs = np.eye(magnet.n)[0]
    for _ in range(magnet.n):
        signs = np.where(signs, signs, -np.sign(np.sign(magnet.jz) @ signs))
    if not signs.all() or (magnet.jz * np.outer(signs, signs)).max() > 0:
        return None
    for pattern in (signs, -signs):
        surplus = (magnet.levels - 1) * np.count_nonzero(pattern < 0) - charge
        if (magnet.hz * pattern).max() <= 0 and (surplus % modulus if modulus else surplus) == 0:
            return pattern
    return None


def _has_small_step(values: NDArray) -> bool:
    """Whether a coefficient, or the difference of two, is small but more than rounding."""
    steps = np.diff(np.unique(np.append(abs(values), 0)))
    return bool(((steps > 1e-15) & (steps < _SMALL)).any())
