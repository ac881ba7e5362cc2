"""An operator as a magnet: XYZ bonds and fields, in the frame in which it has no sign problem."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.sectors._ground import marshall_sites
from fastqm.terms._strings import Strings

_X, _Y, _Z, _ZZ = (1, 0), (-1, 0), (0, 1), (0, 2)


class Magnet(NamedTuple):
    """H = sum over i < k of (jz Sz Sz - jx Sx Sx - jy Sy Sy) + sum of (hz Sz - hx Sx), plus a
    constant, after the sites `rotated` are turned by pi about z. Then jx >= |jy| and hx >= 0.

    The diagonal of jz holds twice the coefficient of Sz^2. The largest coefficient is 1.
    """

    levels: int
    rotated: NDArray
    jx: NDArray
    jy: NDArray
    jz: NDArray
    hx: NDArray
    hz: NDArray

    @property
    def n(self) -> int:
        return len(self.rotated)

    @property
    def spin(self) -> float:
        return (self.levels - 1) / 2

    @property
    def conserves_sz(self) -> bool:
        return not self.hx.any() and np.array_equal(self.jx, self.jy)


def as_magnet(strings: Strings, n: int, levels: int) -> Magnet | None:
    """None if the operator has terms of another form, or a sign problem."""
    bonds = {axis: np.zeros((n, n)) for axis in (_X, _Y, _Z)}
    fields = {axis: np.zeros(n) for axis in (_X, _Z)}
    unit = max((abs(value) for string, value in strings.items() if string), default=0)
    for string, value in strings.items():
        sites, axes = [site for site, _, _ in string], [(q, p) for _, q, p in string]
        if value.imag:
            return None
        if len(axes) == 1 and axes[0] in fields:
            fields[axes[0]][sites] = value.real / unit
        elif len(axes) == 2 and axes[0] == axes[1] and axes[0] in bonds:
            bonds[axes[0]][sites, sites[::-1]] = value.real / unit
        elif axes == [_ZZ]:
            bonds[_Z][sites, sites] = 2 * value.real / unit
        elif axes:
            return None
    if not unit or (mask := marshall_sites(strings)) is None:
        return None
    rotated = np.array([(mask >> site) & 1 for site in range(n)])
    signs = 1 - 2 * rotated
    jx, jy = (-np.outer(signs, signs) * bonds[axis] for axis in (_X, _Y))
    return Magnet(levels, rotated, jx, jy, bonds[_Z], -signs * fields[_X], fields[_Z])


def distances(linked: NDArray) -> NDArray:
    """The number of links between any two sites; n where no path joins them."""
    n = len(linked)
    steps = np.where(linked, 1, n) * (1 - np.eye(n, dtype=int))
    for via in range(n):
        np.minimum(steps, steps[:, via, None] + steps[via], out=steps)
    return steps


def pair_classes(magnet: Magnet) -> NDArray:
    """A number for each pair of sites, equal for pairs that a symmetry of H exchanges.

    No group is searched for. Pairs start out told apart by their couplings, and then by the kinds
    of the two-step paths between them, until nothing changes (Weisfeiler and Leman).
    """
    rng, classes = np.random.default_rng(0), np.eye(magnet.n, dtype=int)
    for values in (magnet.jx, magnet.jy, magnet.jz, np.diag(magnet.hx), np.diag(magnet.hz)):
        classes = _numbered(classes * values.size + _numbered(values.round(12)))
    while True:
        own, first, second = rng.integers(1 << 62, size=(3, classes.max() + 1))[:, classes]
        finer = _numbered(own + first @ second)  # a hash, which may overflow
        if finer.max() <= classes.max():
            return _numbered(np.minimum(classes, classes.T))
        classes = finer


def _numbered(values: NDArray) -> NDArray:
    return np.unique(values, return_inverse=True)[1].reshape(values.shape)
