"""The two ways down to a minimum of the Gross-Pitaevskii energy."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.box._mean_field import MeanField, densities, overlap, scale
from fastqm.core._vectors import GRAIN, combine, dot, reals
from fastqm_kernels.box import mean_field
from fastqm_kernels.threads import parallel

_LONGEST_TURN = 0.5  # radians; a longer one could carry an attractive cloud over its barrier
_REFRESH = 20  # steps after which H v is computed anew, and not updated

Progress = Iterator[float]
"""Improves a state in place, and yields its distance from the goal, an energy, before each step."""


def descend(problem: MeanField, v: NDArray) -> Progress:
    """Preconditioned conjugate gradients, each component on its own sphere; yields the residual."""
    hv, hp, r, p, z = np.zeros((5, *v.shape), v.dtype)
    precondition, last_slope = Preconditioner(problem), math.inf
    for step in itertools.count():
        if step % _REFRESH == 0:
            problem.linear(problem.normalise(v), hv)
        mus, error = problem.residual(v, hv, r)
        yield error
        if step % _REFRESH == 0 or step in (3, 8):
            precondition.adapt(v, hv, mus)
        earlier = overlap(r, z)
        precondition(r, z)
        slope = overlap(r, z)
        memory = max((slope - earlier) / last_slope, 0)  # Polak-Ribiere
        combine(-1, z.reshape(-1), memory, p.reshape(-1))
        if (downhill := overlap(r, p)) >= 0:
            combine(-1, z.reshape(-1), 0, p.reshape(-1))
            downhill = -slope
        lengths = [
            combine(-dot(v[i], p[i]) / norm, v[i], 1, p[i]) for i, norm in enumerate(problem.norms)
        ]
        if not slope > 0 < sum(lengths):
            return
        growth = lengths / problem.norms
        t = _best_step(problem, v, p, hv, problem.linear(p, hp), growth, downhill)
        for i, shrink in enumerate((1 + growth * t**2) ** -0.5):
            combine(t * shrink, p[i], shrink, v[i])
            combine(t * shrink, hp[i], shrink, hv[i])
        last_slope = slope


def _best_step(
    problem: MeanField,
    v: NDArray,
    p: NDArray,
    hv: NDArray,
    hp: NDArray,
    growth: NDArray,
    downhill: float,
) -> float:
    """The first minimum of the energy of v + t p, with each component scaled back to its norm.

    That energy is a rational function of t. Its slope at 0 comes from `downhill`, the residual
    along p, which is known far better than any difference of energies.
    """
    v, p, hv, hp = map(reals, (v, p, hv, hp))
    linear, quartic = np.empty((len(v), 3)), np.zeros((len(v), len(v), 5))
    for i in range(len(v)):
        sums = parallel(mean_field.linear_sums, v[i].size, v[i], p[i], hv[i], hp[i], grain=GRAIN)
        linear[i] = functools.reduce(np.add, sums)
        for k in range(i + 1):
            arguments = problem.parts, v[i], p[i], v[k], p[k]
            sums = parallel(mean_field.quartic_sums, problem.box.size, *arguments, grain=GRAIN)
            quartic[i, k] = functools.reduce(np.add, sums)
            quartic[i, k] *= problem.couplings[i, k] / (2 if i == k else 1)
    longest = math.tan(_LONGEST_TURN) / math.sqrt(growth.max())
    return mean_field.first_minimum(growth, linear, quartic, 2 * downhill, longest)


def relax(problem: MeanField, v: NDArray, dbeta: float) -> Progress:
    """Split steps in imaginary time; yields how fast the state changes, |dv| / dbeta."""
    drifts = [kinetic.exponential(-dbeta) for kinetic in problem.kinetic]
    before, factor = np.empty_like(v), np.empty(problem.box.size)
    change = math.inf
    while True:
        yield change
        before[:] = v
        for half in range(2):
            n = densities(v)
            for i, row in enumerate(v):
                combine(-dbeta / 2, problem.potentials[i], 0, factor)
                for density, g in zip(n, problem.couplings[i], strict=True):
                    combine(-dbeta / 2 * g, density, 1, factor)
                factor -= factor.max()
                np.maximum(factor, -300, out=factor)  # deep wells must not wipe out the state
                row *= np.exp(factor, out=factor)
            problem.normalise(v)
            if half == 0:
                for row, kinetic, drift in zip(v, problem.kinetic, drifts, strict=True):
                    kinetic.multiply(row, drift)
                problem.normalise(v)
        change = math.sqrt(combine(1, v.reshape(-1), -1, before.reshape(-1))) / dbeta


class Preconditioner:
    """The approximate inverse of T + V - mu that `kinetic_preconditioner` describes.

    One state meets it hundreds of times at much the same mu, so its factors are kept from call to
    call, and it allocates nothing.
    """

    def __init__(self, problem: MeanField) -> None:
        self._problem, motion = problem, problem.gas.motion
        self._kinetic = [
            functools.reduce(np.add.outer, motion.rough_energies(mass)).ravel()
            for mass in motion.masses
        ]
        self._inverse, self._damping, self._diagonal = np.empty((3, *problem.shape))
        self._work = np.empty((2, problem.box.size), problem.dtype)
        self._gauge = motion.bloch_gauge()

    def adapt(self, v: NDArray, hv: NDArray, mus: list[float], softness: float = 1) -> None:
        """Suit the state v. A larger `softness` suits changes that cost less than mu."""
        problem = self._problem
        for i, (mu, norm) in enumerate(zip(mus, problem.norms, strict=True)):
            potential = problem.potentials[i]
            for k in np.flatnonzero(problem.couplings[i] > 0):
                if k != i:  # the other components are barriers too
                    potential = potential + problem.couplings[i, k] * densities(v[k])
            shift = max(dot(v[i], hv[i]) / norm, mu) / (2 * softness)
            self.tune(i, potential, mu, shift)

    def tune(self, i: int, potential: NDArray, mu: float, shift: float) -> None:
        """`shift` is the typical energy of a change within the cloud."""
        kinetic = self._kinetic[i]
        shift = max(shift, kinetic[0] / 2)
        barrier = np.subtract(potential, max(mu, 0), out=self._diagonal[i])
        np.maximum(barrier, 0, out=barrier)
        barrier += shift
        free = np.divide(shift, barrier, out=self._damping[i])
        np.divide(1 - free, barrier + kinetic.mean(), out=self._diagonal[i])
        np.sqrt(free, out=self._damping[i])
        np.reciprocal(kinetic + shift, out=self._inverse[i])

    def __call__(self, r: NDArray, out: NDArray) -> None:
        first, second = self._work
        for i, kinetic in enumerate(self._problem.kinetic):
            scale(self._damping[i], r[i], first)
            if self._gauge is not None:
                first.reshape(self._problem.box.shape)[...] *= self._gauge
            kinetic.transform(first)
            kinetic.transform(scale(self._inverse[i], first, second))
            if self._gauge is not None:
                second.reshape(self._problem.box.shape)[...] *= self._gauge.conj()
            scale(self._damping[i], second, out[i])
            scale(self._diagonal[i], r[i], out[i], add=True)
