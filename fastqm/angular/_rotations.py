"""Rotations of one spin, and the states that point in a given direction."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.angular._matrices import levels, projections, raising_elements
from fastqm.core import _checks, _memory


def spin_rotation(s: float, axis: str | ArrayLike, angle: float) -> NDArray:
    """The dense matrix exp(-i angle n.S), with n along `axis`: "x", "y", "z" or any 3-vector.

    About y this is Wigner's small d matrix.

    >>> import fastqm as fq
    >>> fq.spin_rotation(0.5, "y", np.pi / 2).real.round(4)
    array([[ 0.7071, -0.7071],
           [ 0.7071,  0.7071]])
    """
    from scipy.linalg import eigh_tridiagonal

    size, angle = levels("s", s), _checks.real("angle", angle)
    x, y, z = _direction(axis)
    way_out = "rotate a state with evolve(n.S, psi, [angle]) instead"
    _memory.require(56 * size**2, f"the rotation matrix of spin {s}", way_out)
    # A turn about z makes n.S real and tridiagonal. Its eigenvalues are the projections.
    m = projections(size)
    _, modes = eigh_tridiagonal(z * m, math.hypot(x, y) / 2 * raising_elements(size))
    rotation = (modes * np.cos(angle * m)) @ modes.T + 1j * ((modes * np.sin(angle * m)) @ modes.T)
    turn = np.exp(-1j * math.atan2(y, x) * m)
    rotation *= turn[:, None]
    rotation *= turn.conj()
    return rotation


def spin_coherent_state(s: float, theta: float, phi: float = 0.0) -> NDArray:
    """The state of spin `s` that points along the polar angle `theta` and the azimuth `phi`.

    <M|psi> = sqrt(binom(2s, s+M)) (cos(theta/2) exp(-i phi))^(s+M) sin(theta/2)^(s-M)

    >>> import fastqm as fq
    >>> fq.spin_coherent_state(1, np.pi / 2, np.pi).real.round(4)
    array([ 0.5   , -0.7071,  0.5   ])
    """
    size, theta, phi = levels("s", s), _checks.real("theta", theta), _checks.real("phi", phi)
    _memory.require(96 * size, f"a state of spin {s}", "use a smaller spin")
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    down = np.arange(size)
    up = down[::-1]
    # Ratios of neighbours, multiplied outwards from the peak, cannot overflow.
    ratios = np.sqrt(up[:-1] / down[1:]) * abs(sin / cos)
    peak = np.count_nonzero(ratios > 1)
    before = np.cumprod(1 / ratios[:peak][::-1])[::-1]
    moduli = np.concatenate((before, [1.0], np.cumprod(ratios[peak:])))
    signs = math.copysign(1, cos) ** up * math.copysign(1, sin) ** down
    return moduli / np.linalg.norm(moduli) * signs * np.exp(-1j * phi * up)


def _direction(axis: str | ArrayLike) -> NDArray:
    if isinstance(axis, str):
        return np.eye(3)["xyz".index(_checks.choice("axis", axis, "xyz"))]
    vector = _checks.vector("axis", axis, 3)
    if vector.dtype.kind == "c" or not vector.any():
        raise ValueError(f"axis must be a real, non-zero direction, got {axis!r}")
    return vector.astype(float) / math.hypot(*vector)
