"""States to start from: a smooth cloud, separated components, and lattices of vortices."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.box._descent import Preconditioner
from fastqm.box._grid import Box
from fastqm.box._mean_field import MeanField, densities

# Where the axis of rotation lies in a triangular lattice of spacing 1: near a site, the middle of a
# triangle, and the middle of a bond. None is exact, since a symmetric start stays symmetric.
_CENTERS = 0.03 + 0.02j, 0.52 + 0.27j, 0.48 + 0.04j
_ENCLOSED = 0.98  # the share of the atoms that marks the edge of a cloud


def smooth_cloud(problem: MeanField) -> NDArray:
    """The Thomas-Fermi profile where it applies, and otherwise a smoothed constant."""
    v, motion = np.ones(problem.shape, problem.dtype), problem.gas.motion
    gauge = motion.bloch_gauge()
    wave = 1 if gauge is None else np.broadcast_to(gauge.conj(), problem.box.shape).ravel()
    felt = problem.couplings @ problem.norms
    if felt.min() > 0:
        mus = np.array([_fill(*row) for row in zip(problem.potentials, felt, strict=True)])
        profile = np.sqrt(np.maximum(1 - problem.potentials / mus[:, None], 0)) * wave
        profile = problem.normalise(profile.astype(problem.dtype, copy=False))
        if problem.energies(profile)[0] < mus @ problem.norms:
            return profile
    smooth = Preconditioner(problem)
    for i, mass in enumerate(motion.masses):
        lowest = sum(axis[0] for axis in motion.rough_energies(mass))
        smooth.tune(i, problem.potentials[i], lowest, lowest)
    for _ in range(2):
        smooth(v * wave, v)
        v[:] = abs(v)
        problem.normalise(v)
    return v * wave


def _fill(potential: NDArray, coupling: float) -> float:
    """The mu at which (mu - V) / coupling has norm 1."""
    filled, count = potential, 0
    while filled.size != count:  # each pass lowers mu towards its value
        count = filled.size
        mu = (coupling + filled.sum()) / count
        filled = filled[filled <= mu]
    return mu


def tilted(problem: MeanField, v: NDArray) -> NDArray:
    """A little more weight on one side, along no axis or diagonal; the next row leans back."""
    slopes = 0.03, 0.02, 0.013
    ramp = sum(slope * side for slope, side in zip(slopes, _sides(problem.box, v), strict=False))
    ramp = np.broadcast_to(ramp, problem.box.shape).ravel()
    signs = (-1.0) ** np.arange(len(v)) if problem.couplings.max() > 0 else np.ones(len(v))
    return problem.normalise(v * (1 + signs[:, None] * ramp))


def separated(problem: MeanField, v: NDArray) -> Iterator[NDArray]:
    """The components in layers: side by side along each axis, and one around the other."""
    box, cloud = problem.box, densities(v).sum(axis=0)
    sides = _sides(box, v)
    orders = list(itertools.islice(itertools.permutations(range(len(v))), 6))
    for height in [*sides, sum(side**2 for side in sides)]:
        points = np.argsort(np.broadcast_to(height, box.shape), axis=None, kind="stable")
        below = np.empty(box.size)  # the share of the atoms that lie lower
        below[points] = np.cumsum(cloud[points]) - cloud[points] / 2
        for order in orders:
            start, edge = np.empty_like(v), 0.0
            for i in order:
                inside = abs(below - edge - problem.norms[i] / 2) <= problem.norms[i] / 2
                start[i] = v[i] * np.where(inside, 1, 0.01)
                edge += problem.norms[i]
            yield problem.normalise(start)


def _sides(box: Box, v: NDArray) -> list[NDArray]:
    """For each axis, a smooth function that goes from -1 to 1 across the cloud."""
    sides = []
    for axis, (middle, width) in enumerate(zip(*box.moments(v.T), strict=True)):
        offsets = box.coordinates[axis] - middle
        if box.periodic[axis]:
            sides.append(np.sin(math.tau * offsets / box.lengths[axis]))
        else:
            sides.append(np.tanh(offsets / max(width, box.spacing[axis])))
    return sides


class VortexLattices:
    """Puts vortices into a cloud that has none, as densely as rigid rotation asks for."""

    def __init__(self, problem: MeanField, cloud: NDArray, mus: list[float]) -> None:
        self._problem, self._cloud, box, motion = problem, cloud, problem.box, problem.gas.motion
        x, y = motion.plane()
        self._z, self._outlines = x + 1j * y, []
        counts = []
        for row, mu, mass in zip(cloud, mus, motion.masses, strict=True):
            weights = densities(row).reshape(*box.shape[:2], -1).sum(axis=2).ravel()
            weights, z = weights / weights.sum(), self._z.ravel()
            middle = weights @ z
            offsets = np.array([(z - middle).real, (z - middle).imag])
            spread = (offsets * weights) @ offsets.T + np.diag(np.square(box.spacing[:2]))
            metric = np.linalg.inv(spread) * math.sqrt(np.linalg.det(spread))  # keeps areas
            radii = np.einsum("ap,ab,bp->p", offsets, metric, offsets)
            order = np.argsort(radii)
            area = math.pi * radii[order][np.searchsorted(np.cumsum(weights[order]), _ENCLOSED)]
            area_each = math.pi * motion.hbar / (mass * abs(motion.rotation))  # Feynman's rule
            core = motion.hbar**2 / (mass * max(mu, motion.hbar * abs(motion.rotation)))
            self._outlines.append((middle, metric, area_each, core))
            counts.append(area / area_each)
        self.rigid = max(counts)
        """The most vortices that any component would hold if it turned like a solid body."""
        self._shares = np.array(counts) / (self.rigid or 1)

    def start(self, count: int, pattern: int) -> NDArray:
        """The cloud with `count` vortices, about one of the centres of the lattice."""
        problem, v = self._problem, self._cloud.astype(complex)
        for i, (middle, metric, area_each, core) in enumerate(self._outlines):
            spacing, reach = math.sqrt(area_each / math.sin(math.pi / 3)), 3 * math.isqrt(count) + 2
            steps = np.arange(-reach, reach + 1)
            sites = np.add.outer(steps, steps * np.exp(1j * math.pi / 3)).ravel()
            sites = spacing * (sites - _CENTERS[(pattern + i) % 3])
            offsets = np.array([sites.real, sites.imag])
            nearest = np.argsort(np.einsum("ap,ab,bp->p", offsets, metric, offsets))
            factor = np.ones_like(self._z)
            for site in sites[nearest[: round(count * self._shares[i])]]:
                w = self._z - middle - site
                factor *= w / np.sqrt(densities(w) + core)
            factor = factor if problem.gas.motion.rotation > 0 else factor.conj()
            v[i].reshape(problem.box.shape)[...] *= factor
        return problem.normalise(v)
