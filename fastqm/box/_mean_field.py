"""The Gross-Pitaevskii energy of real states, and the two ways down to its minimum."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.box._grid import Box
from fastqm.box._modes import Modes
from fastqm.core._vectors import GRAIN, combine, dot
from fastqm_kernels.box import mean_field
from fastqm_kernels.threads import parallel

_LONGEST_TURN = 0.5  # radians; a longer one could carry an attractive cloud over its barrier
_REFRESH = 20  # steps after which H v is computed anew, and not updated

Progress = Iterator[float]
"""Improves a state in place, and yields its distance from the goal, an energy, before each step."""


class MeanField:
    """E[v] = v . (T + V) v + (coupling / 2) sum v^4 on the unit sphere, for V >= 0."""

    def __init__(
        self, box: Box, kinetic: list[NDArray], potential: NDArray, coupling: float
    ) -> None:
        self.box, self.kinetic, self.potential, self.coupling = box, kinetic, potential, coupling
        self.modes = Modes(box.shape, 1, float)
        self._weights = self.modes.weights(kinetic)
        self._work = np.empty((2, box.size))

    def linear(self, v: NDArray, out: NDArray) -> NDArray:
        """out = (T + V) v."""
        np.multiply(self.potential, v, out=out)
        self.modes.add(v, out, self._weights)
        return out

    def residual(self, v: NDArray, hv: NDArray, out: NDArray) -> tuple[float, float]:
        """Given hv = (T + V) v, set out = H[v] v - mu v; return mu and the norm of `out`."""
        mu = sum(parallel(mean_field.gradient, v.size, v, hv, self.coupling, out, grain=GRAIN))
        return mu, math.sqrt(combine(-mu, v, 1, out))

    def energies(self, v: NDArray) -> tuple[float, float, float]:
        """The kinetic, potential and interaction energies."""
        moved, squares = self._work
        moved[:] = 0
        np.square(v, out=squares)
        self.modes.add(v, moved, self._weights)
        return (
            dot(v, moved),
            dot(squares, self.potential),
            self.coupling / 2 * dot(squares, squares),
        )

    def error(self, v: NDArray) -> float:
        """|H[v] v - mu v|."""
        return self.residual(v, self.linear(v, self._work[0]), self._work[1])[1]

    def first_guess(self) -> NDArray:
        """The Thomas-Fermi profile where it applies, and otherwise a smoothed constant."""
        if self.coupling > 0:
            filled, count = self.potential, 0
            while filled.size != count:  # each pass lowers mu towards its value
                count = filled.size
                mu = (self.coupling + filled.sum()) / count
                filled = filled[filled <= mu]
            profile = normalise(np.sqrt(np.maximum(1 - self.potential / mu, 0)))
            if self.energies(profile)[0] < mu:
                return profile
        lowest, v = sum(axis[0] for axis in self.kinetic), np.ones(self.box.size)
        smooth = _Preconditioner(self)
        smooth.adapt(lowest, lowest)
        for _ in range(2):
            smooth(v.copy(), v)
            normalise(np.abs(v, out=v))
        return v

    def descend(self, v: NDArray) -> Progress:
        """Preconditioned conjugate gradients along great circles; yields the residual."""
        hv, hp, r, p, direction, z = np.zeros((6, v.size))
        precondition, last_slope = _Preconditioner(self), math.inf
        for step in itertools.count():
            if step % _REFRESH == 0:
                self.linear(normalise(v), hv)
            mu, error = self.residual(v, hv, r)
            yield error
            if step % _REFRESH == 0 or step in (3, 8):
                precondition.adapt(mu, dot(v, hv) / 2)
            overlap = dot(r, z)
            precondition(r, z)
            slope = dot(r, z)
            combine(-1, z, max((slope - overlap) / last_slope, 0), direction)  # Polak-Ribiere
            if dot(r, direction) >= 0:
                combine(-1, z, 0, direction)
            length = math.sqrt(combine(-dot(v, direction), v, 1, direction))
            if not slope > 0 < length:
                return
            combine(1 / length, direction, 0, p)
            angle = self._best_turn(v, p, mu, dot(r, p), dot(p, self.linear(p, hp)))
            combine(math.sin(angle), p, math.cos(angle), v)
            combine(math.sin(angle), hp, math.cos(angle), hv)
            last_slope = slope

    def _best_turn(self, v: NDArray, p: NDArray, mu: float, slope: float, php: float) -> float:
        """The first minimum of E[v cos(angle) + p sin(angle)].

        dE/d(angle) is a positive factor times a quartic in t = tan(angle). Its constant term is
        `slope`, the residual along p, which is known far better than any difference of energies.
        """
        sums = parallel(mean_field.quartic_sums, v.size, v, p, grain=GRAIN)
        s0, s1, s2, s3, s4 = self.coupling * np.sum(sums, axis=0)
        gap, cross = php - (mu - s0), slope - s1
        quartic = [slope, gap + 3 * s2 - s0, 3 * (s3 - s1), gap + s4 - 3 * s2, -cross - s3]
        roots = np.roots(quartic)  # of 1 / t: the smallest step is then the most accurate root
        largest = roots.real[roots.imag == 0].max(initial=0)
        return min(math.atan2(1, largest), _LONGEST_TURN)

    def relax(self, v: NDArray, dbeta: float) -> Progress:
        """Split steps in imaginary time; yields how fast the state changes, |dv| / dbeta."""
        drift = self.modes.weights([np.exp(-dbeta * (axis - axis[0])) for axis in self.kinetic])
        before, factor = np.empty((2, v.size))
        change = math.inf
        while True:
            yield change
            before[:] = v
            for half in range(2):
                np.square(v, out=factor)
                combine(-dbeta / 2, self.potential, -dbeta / 2 * self.coupling, factor)
                factor -= factor.max()
                np.maximum(factor, -300, out=factor)  # deep wells must not wipe out the state
                v *= np.exp(factor, out=factor)
                normalise(v)
                if half == 0:
                    self.modes.multiply(v, drift)
                    normalise(v)
            change = math.sqrt(combine(1, v, -1, before)) / dbeta


class _Preconditioner:
    """The approximate inverse of T + V - mu that `kinetic_preconditioner` describes.

    One vector meets it hundreds of times at much the same mu, so its factors are kept from call to
    call, and it allocates nothing.
    """

    def __init__(self, problem: MeanField) -> None:
        self._potential, self._modes = problem.potential, problem.modes
        self._kinetic = functools.reduce(np.add.outer, problem.kinetic).ravel()
        self._inverse, self._damping, self._diagonal, self._work = np.empty((4, problem.box.size))

    def adapt(self, mu: float, scale: float) -> None:
        """`scale` is the least energy of motion within the cloud."""
        shift = max(scale, mu / 2)
        barrier = np.subtract(self._potential, max(mu, 0), out=self._diagonal)
        np.maximum(barrier, 0, out=barrier)
        barrier += shift
        free = np.divide(shift, barrier, out=self._damping)
        np.divide(1 - free, barrier + self._kinetic.mean(), out=self._diagonal)
        np.sqrt(free, out=self._damping)
        np.reciprocal(self._kinetic + shift, out=self._inverse)

    def __call__(self, r: NDArray, out: NDArray) -> None:
        self._modes.transform(np.multiply(self._damping, r, out=out))
        out *= self._inverse
        self._modes.transform(out)
        out *= self._damping
        out += np.multiply(self._diagonal, r, out=self._work)


def normalise(v: NDArray) -> NDArray:
    v *= 1 / math.sqrt(dot(v, v))
    return v
