"""Samples of a Jastrow state and their local energies. z[site, walker] holds the M of each spin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import binom

from fastqm.spins._magnet import Magnet
from fastqm.spins._well import Well


class Jastrow(NamedTuple):
    """The amplitude of z is exp(z K z / 2 + h z) times the one that spins along x give it."""

    pairs: NDArray
    """K."""
    fields: NDArray
    """h."""

    def logs(self, z: NDArray, levels: int) -> NDArray:
        """The logarithm of the amplitude of each column."""
        alone = _along_x(levels)[((levels - 1) / 2 - z).astype(int)]
        return (z * (self.pairs @ z / 2 + self.fields[:, None]) + alone).sum(axis=0)


class Moves:
    """The off-diagonal terms of a magnet, each a product of two factors out of S+, S- and 1."""

    def __init__(self, magnet: Magnet) -> None:
        n, hop, pair = magnet.n, (magnet.jx + magnet.jy) / 4, (magnet.jx - magnet.jy) / 4
        sizes = np.zeros((2 * n + 1, 2 * n + 1))
        sizes[:-1, :-1] = np.block([[pair, hop], [hop, pair]])
        sizes[:-1, -1] = np.tile(magnet.hx / 2, 2)
        self._magnet, self._factors = magnet, np.array(np.nonzero(np.triu(sizes) > 0))
        self._sizes = sizes[tuple(self._factors)][:, None]
        self.changes = np.vstack([np.eye(n), -np.eye(n), np.zeros(n)])[self._factors].sum(axis=0)
        """[move, site]: what it adds to z."""

    def local(self, z: NDArray, state: Jastrow) -> tuple[NDArray, NDArray]:
        """(H psi) / psi for each walker, and the rates [move, walker] by which moves lower it."""
        magnet, (first, second) = self._magnet, self._factors
        pulls = self.changes @ state.pairs
        constants = (pulls * self.changes).sum(axis=1) / 2 + self.changes @ state.fields
        rates = self._sizes * np.exp(np.minimum(pulls @ z + constants[:, None], 20))
        # On the amplitudes of spins along x, the elements of S+ and S- become S - M and S + M.
        ladders = np.vstack([magnet.spin - z, magnet.spin + z, np.ones(z.shape[1])])
        rates *= ladders[first] * ladders[second]
        diagonal = (z * (magnet.jz @ z / 2 + magnet.hz[:, None])).sum(axis=0)
        return diagonal - rates.sum(axis=0), rates


def scattered(well: Well, walkers: int, rng: np.random.Generator) -> NDArray:
    """Samples of spins that point along x."""
    n, spin, halves = well.magnet.n, well.magnet.spin, well.magnet.levels - 1
    draws = rng.random((n * halves, walkers))
    down = draws < 0.5 if well.charge is None else draws.argsort(axis=0) < well.charge
    return spin - down.reshape(n, halves, walkers).sum(axis=1)


def walk(z: NDArray, well: Well, state: Jastrow, rng: np.random.Generator) -> NDArray:
    """Heat-bath steps towards |amplitude|^2. At fixed Sz, any other site makes up for a change."""
    (n, walkers), levels, spin = z.shape, well.magnet.levels, well.magnet.spin
    is_fixed = well.charge is not None
    sweeps = 4 if levels > 2 else 2 if is_fixed else 3  # as fast as each kind of step mixes
    sites = np.concatenate([rng.permutation(n) for _ in range(sweeps)])
    others = (sites + rng.integers(1, n, sites.size)) % n
    directions = np.eye(n)[sites] - is_fixed * np.eye(n)[others]
    pulls = directions @ np.column_stack([state.pairs, state.fields])
    curvatures = ((pulls[:, :n] * directions).sum(axis=1) / 2).tolist()
    draws = rng.random((sites.size, walkers)).clip(1e-9)
    thresholds = np.log(draws / (1 - draws)) / 2
    padded = np.vstack([z, np.ones(walkers)])  # the last row is for h
    rows = list(padded)
    alone = np.pad(_along_x(levels), levels, constant_values=-np.inf)

    def own(m: NDArray) -> NDArray:
        return alone[(m + (spin + levels)).astype(int)]

    for t, (i, k) in enumerate(zip(sites.tolist(), others.tolist(), strict=True)):
        if levels == 2:
            change = rows[k] - rows[i] if is_fixed else -2 * rows[i]
        else:
            change = rng.integers(1, 1.5 + spin**0.5, walkers) * np.sign(rng.random(walkers) - 0.5)
        gain = change * (pulls[t].dot(padded) + curvatures[t] * change)
        if levels > 2:
            gain += own(rows[i] + change) - own(rows[i])
            gain += own(rows[k] - change) - own(rows[k]) if is_fixed else 0
        change *= gain > thresholds[t]
        rows[i] += change
        if is_fixed:
            rows[k] -= change
    return padded[:n]


def _along_x(levels: int) -> NDArray:
    """The logarithms of the amplitudes of one spin that points along x."""
    return np.log(binom(levels - 1, np.arange(levels))) / 2
