"""The kinetic energy and functions of it, applied to states on the grid."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.box._modes import Modes, Weights, buffer_bytes
from fastqm.box._motion import Motion
from fastqm.box._pool import Pool
from fastqm.core import _memory
from fastqm.core._vectors import reals
from fastqm_kernels.box import gauge
from fastqm_kernels.threads import parallel

_GRAIN = 1 << 16  # points

Factors = Callable[[int, NDArray], NDArray]
"""From an axis and the kinetic energies of its modes, the factors of those modes."""


class Pass(NamedTuple):
    """U* (the weighted modes) U, on one level."""

    level: int
    phases: NDArray | None
    weights: Weights


class KineticTerm:
    """Acts on flat arrays of shape `(*box.shape, levels)` and one dtype.

    Levels of equal mass and with no gauge are transformed together, where they lie. Otherwise each
    is copied out with its gauge, transformed, and copied back.
    """

    def __init__(self, motion: Motion, dtype: DTypeLike) -> None:
        self.motion, box = motion, motion.box
        self.together = len(set(motion.masses)) == 1 and not motion.twisted
        self.modes = Modes(
            box.shape, len(motion.masses) if self.together else 1, dtype, box.periodic
        )
        self._masses = motion.masses[:1] if self.together else motion.masses
        self._scratch = Pool(_memory.empty, box.size, dtype)
        self._parts = (0,) * (2 if np.dtype(dtype).kind == "c" else 1)

        def flat(phases: NDArray | None) -> NDArray | None:
            if phases is None:
                return None
            return reals(np.broadcast_to(phases, box.shape).astype(dtype, order="C").ravel())

        self._gauges = {
            mass: [(axes, flat(phases)) for axes, phases in motion.gauges(mass)]
            for mass in set(motion.masses)
        }

    def sum(self, factors: Factors = lambda _, energies: energies) -> list[Pass]:
        """For `add`: the sum of the factors over the axes. By default, the kinetic energy."""
        return self._passes(factors, (0, 1))

    def product(self, factors: Factors) -> list[Pass]:
        """For `multiply`: their product. With rotation, x comes both before and after the rest."""
        return self._passes(factors, (0, 1, 0))

    def exponential(self, exponent: complex) -> list[Pass]:
        """exp(exponent T), for `multiply`; in imaginary time, up to a factor that keeps it finite.

        With rotation, the momenta along x and y are to each other what position and momentum are in
        an oscillator. Three shears of the right sizes make its motion exactly.
        """
        shares = [1.0, 1.0, 1.0]
        if self.motion.rotation:
            angle = abs(exponent.imag * self.motion.hbar * self.motion.rotation)
            shares[0] = 0.5
            if 0 < angle < 1:
                shares[:2] = math.tan(angle) / (2 * angle), math.sin(2 * angle) / (2 * angle)

        def factors(axis: int, energies: NDArray) -> NDArray:
            least = 0 if exponent.imag else energies.min()
            return np.exp(exponent * shares[axis] * (energies - least))

        return self.product(factors)

    def add(self, source: NDArray, target: NDArray, passes: Sequence[Pass]) -> None:
        """Add a `sum`, applied to `source`, to `target`."""
        if self.together:
            self.modes.add(source, target, passes[0].weights)
            return
        line = self._scratch.take()
        for level, phases, weights in passes:
            for axis in weights:
                self._copy_out(source, level, phases, line)
                self.modes.multiply(line, {axis: weights[axis]})
                self._copy_back(line, level, phases, target, True)
        self._scratch.give(line)

    def multiply(
        self,
        state: NDArray,
        passes: Sequence[Pass],
        then: Callable[[int, int], object] | None = None,
    ) -> None:
        """Apply a `product` in place; call `then` on finished ranges of points."""
        if self.together:
            self.modes.multiply(state, passes[0].weights, then)
            return
        line = self._scratch.take()
        for level, phases, weights in passes:
            self._copy_out(state, level, phases, line)
            self.modes.multiply(line, weights)
            self._copy_back(line, level, phases, state, False)
        self._scratch.give(line)
        if then:
            parallel(then, line.size, grain=_GRAIN // 2)

    def transform(self, state: NDArray) -> None:
        """`Modes.transform` on every level, with no gauge."""
        if self.together or len(self._masses) == 1:
            self.modes.transform(state)
            return
        line = self._scratch.take()
        for level in range(len(self._masses)):
            self._copy_out(state, level, None, line)
            self.modes.transform(line)
            self._copy_back(line, level, None, state, False)
        self._scratch.give(line)

    def _passes(self, factors: Factors, order: tuple[int, ...]) -> list[Pass]:
        passes = []
        for level, mass in enumerate(self._masses):
            values = [factors(*axis) for axis in enumerate(self.motion.energies(mass))]
            weights = self.modes.weights(values)
            own = [
                Pass(level, phases, {axis: weights[axis] for axis in axes})
                for axes, phases in self._gauges[mass]
            ]
            passes += [own[i] for i in order] if self.motion.rotation else own
        return passes

    def _copy_out(self, state: NDArray, level: int, phases: NDArray | None, line: NDArray) -> None:
        layout = (0,) * len(self._masses), self._parts, level
        parallel(
            gauge.copy_out, line.size, reals(state), *layout, phases, reals(line), grain=_GRAIN
        )

    def _copy_back(
        self, line: NDArray, level: int, phases: NDArray | None, state: NDArray, add: bool
    ) -> None:
        arguments = reals(state), (0,) * len(self._masses), self._parts, level, phases, reals(line)
        parallel(gauge.copy_back, line.size, *arguments, add, grain=_GRAIN)


def kinetic_bytes(motion: Motion) -> int:
    """At most what a `KineticTerm` holds."""
    masses = len(set(motion.masses))
    gauges = masses * (2 if motion.rotation else 1) if motion.twisted else 0
    copies = gauges + 1 if motion.twisted or masses > 1 else 0
    return 16 * copies * motion.box.size + len(motion.masses) * buffer_bytes(motion.box.shape)
