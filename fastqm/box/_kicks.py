"""The part of a split step that acts point by point: potential, mean field and spin rotation."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.angular import spin_matrices
from fastqm.box import _mixture
from fastqm.box._functions import depends_on_time, evaluate, frozen_at
from fastqm.box._inputs import Field, VectorField, sample, sample_vector
from fastqm.box._motion import Motion
from fastqm.box._pool import Pool
from fastqm.box._stage import Kick
from fastqm.core import _memory
from fastqm.core._vectors import reals
from fastqm_kernels.box import phases

Kappa = ArrayLike | Callable[[float], ArrayLike]
"""A number, a mixture's matrix, or a function of time that gives either."""

Landscape = tuple[NDArray, NDArray | None]
"""The real part of a potential and, unless it is zero, the imaginary part, as in a `Kick`."""


class Kicks:
    """Makes the `Kick` for any time, and applies it to ranges of points."""

    def __init__(
        self,
        motion: Motion,
        mixed: bool,
        potential: Field | None,
        drive: Field | None,
        kappa: Kappa,
        field: VectorField | None,
    ) -> None:
        self._box, self._levels, self._mixed = motion.box, (0,) * len(motion.masses), mixed
        self._drive, self._kappa = drive, kappa if callable(kappa) else None
        self._coupling = 0.0 if callable(kappa) else self._checked_coupling(kappa)
        rows = self._sample("potential", potential)
        if drive is None:  # a drive may hold the cloud, or be meant to release it
            for row, mass in zip(rows, motion.masses, strict=False):
                motion.require_confined(row.real, mass)
        if motion.rotation:
            rows = [
                row + motion.centrifugal(m) for row, m in zip(rows, motion.masses, strict=False)
            ]
        self.static = self._landscape(rows)

        pulsed = depends_on_time(field, self._box.ndim)
        self._pulse = field if pulsed else None
        self._field = None if pulsed else sample_vector(field, self._box, len(self._levels))
        self._angles: dict[float, NDArray] = {}
        if field is not None:
            spin = (len(self._levels) - 1) / 2
            eigenvectors = np.linalg.eigh(spin_matrices(spin)[0].toarray())[1][:, ::-1]
            self._frames = np.ascontiguousarray([eigenvectors.T, eigenvectors])
            self._scratch = Pool(np.zeros, (2, 2 * len(self._levels), phases.BLOCK))
        changes = drive is not None or callable(kappa) or pulsed
        self.mergeable = not changes and not (mixed and field is not None)
        """Whether two kicks in a row are exactly one of twice the length."""

    def prepare(self, taus: set[float]) -> None:
        """Turn a static field into its rotations for these lengths of kicks."""
        if self._field is not None:
            self._angles = {tau: _euler_turns(self._field, tau) for tau in taus}
            self._field = None

    def schedule(self) -> Callable[[float, float], Kick]:
        """The kick as a function of the time and tau. Each call may overwrite the last result."""
        potential_at = None if self._drive is None else self._driven(self._drive)

        def at(time: float, tau: float) -> Kick:
            potential, gain = potential_at(time) if potential_at else self.static
            angles = self._angles.get(tau)
            if self._pulse is not None:
                now = frozen_at(self._pulse, self._box.ndim, time)
                angles = _euler_turns(sample_vector(now, self._box, len(self._levels)) or [], tau)
            coupling = self._checked_coupling(self._kappa(time)) if self._kappa else self._coupling
            return Kick(potential, gain, coupling, tau, angles)

        return at

    @property
    def interacting(self) -> bool:
        return self._kappa is not None or bool(np.any(self._coupling))

    def on(self, state: NDArray, kick: Kick) -> Callable[[int, int], None]:
        values, (potential, gain, coupling, tau, angles) = reals(state), kick
        turn = phases.kick_mixture if self._mixed else phases.kick
        # A field moves atoms between the components of a mixture, and so changes the mean field.
        around = self._mixed and angles is not None
        arguments = values, self._levels, potential, gain, coupling, tau / 2 if around else tau

        def apply(start: int, stop: int) -> None:
            turn(start, stop, *arguments)
            if angles is not None:
                scratch = self._scratch.take()
                phases.rotate(start, stop, values, self._levels, angles, self._frames, scratch)
                self._scratch.give(scratch)
            if around:
                turn(start, stop, *arguments)

        return apply

    def _checked_coupling(self, kappa: object) -> float | NDArray:
        value, count = _mixture.couplings(kappa), len(self._levels) if self._mixed else 1
        if np.size(value) != count**2:
            raise ValueError(f"kappa must keep its {count} x {count} entries, got {kappa!r}")
        return (value if self._mixed else np.asarray(value).item()) / self._box.cell

    def _sample(self, name: str, field: Field | None, *time: float) -> list[NDArray]:
        if self._mixed:
            count = len(self._levels)
            return _mixture.sample_each(name, field, self._box, count, *time, complex_ok=True)
        if isinstance(field, list) and len(field) == 1 < self._box.shape[0]:  # a mixture of one
            (field,) = field
        return [sample(name, field, self._box, *time, complex_ok=True)]

    def _landscape(self, rows: list[NDArray]) -> Landscape:
        shape = (len(rows), -1) if self._mixed else (-1,)
        real = np.array([row.real for row in rows]).reshape(shape)
        if not any(row.dtype.kind == "c" and row.imag.any() for row in rows):
            return real, None
        return real, np.array([row.imag for row in rows]).reshape(shape)

    def _driven(self, drive: Field) -> Callable[[float], Landscape]:
        """The potential plus the drive, as a function of time."""
        box, (static, gain) = self._box, self.static
        coordinates, base = box.coordinates, static.reshape(*static.shape[:-1], *box.shape)
        for axis in coordinates:
            axis.flags.writeable = False  # which spares a copy in each call
        total = _memory.empty(static.shape, float)
        grids = total.reshape(base.shape)
        shapes = {(), *itertools.product(*((1, n) for n in box.shape))}

        def at(time: float) -> Landscape:
            values: Any = evaluate("drive", drive, coordinates, time) if callable(drive) else drive
            # The usual case needs no checks here: a NaN shows in the state.
            plain = (
                isinstance(values, np.ndarray) and values.shape in shapes and values.dtype == float
            )
            if plain or isinstance(values, float):
                np.add(base, values, out=grids)
                return total, gain
            real, imag = self._landscape(self._sample("drive", values, time))
            np.add(static, real, out=total)
            return total, gain if imag is None else imag + (0 if gain is None else gain)

        return at


def _euler_turns(field: list[NDArray], tau: float) -> NDArray:
    """exp(-i tau field . S) as rotations about z, x and z, read off the matrix for spin 1/2."""
    x, y, z = map(_without_repeats, field)
    across = np.hypot(x, y)
    half_angle = tau / 2 * np.hypot(across, z)
    cosine, sine = np.cos(half_angle), tau / 2 * np.sinc(half_angle / np.pi)  # sine over |field|
    twist, azimuth = np.arctan2(sine * z, cosine), np.arctan2(y, x)
    tilt = 2 * np.arctan2(sine * across, np.hypot(cosine, sine * z))
    turns = np.array([twist - azimuth, tilt, twist + azimuth]) / (2 * math.pi)
    return np.broadcast_to(turns, (3, *field[0].shape)).copy().reshape(3, -1)


def _without_repeats(values: NDArray) -> NDArray:
    """A broadcast array, cut back to length 1 along the axes in which it does not vary."""
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]
