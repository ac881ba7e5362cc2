"""The part of a split step that acts point by point: potential, mean field and spin rotation."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.angular import spin_matrices
from fastqm.box._functions import evaluate
from fastqm.box._grid import Box
from fastqm.box._inputs import sample
from fastqm.box._pool import Pool
from fastqm.core import _memory
from fastqm.core._vectors import reals
from fastqm_kernels.box import phases

Landscape = tuple[NDArray, NDArray | None]
"""The real part of a potential and, unless it is zero, the imaginary part; both flat."""


def landscape(values: NDArray) -> Landscape:
    absorbs = values.dtype.kind == "c" and values.imag.any()
    return values.real.flatten(), values.imag.flatten() if absorbs else None


def driven(box: Box, static: Landscape, drive: Callable[..., Any]) -> Callable[[float], Landscape]:
    """The potential plus the drive as a function of time. Each call overwrites the last result."""
    coordinates, base = box.coordinates, static[0].reshape(box.shape)
    total = _memory.empty(box.shape, float)
    flat = total.reshape(-1)
    shapes = {(), *itertools.product(*((1, n) for n in box.shape))}

    def at(time: float) -> Landscape:
        values = evaluate("drive", drive, coordinates, time)
        # The usual case needs no checks here: a NaN shows in the state.
        plain = isinstance(values, np.ndarray) and values.shape in shapes and values.dtype == float
        if plain or isinstance(values, float):
            np.add(base, values, out=total)
            return flat, static[1]
        values = sample("drive", values, box, complex_ok=True)
        np.add(base, values.real, out=total)
        if values.dtype.kind != "c":
            return flat, static[1]
        return flat, values.imag.flatten() + (0 if static[1] is None else static[1])

    return at


class Kicks:
    """Applies exp(-i tau (V + coupling |v|^2 + field . S)) to ranges of points."""

    def __init__(
        self, levels: int, coupling: float, field: list[NDArray] | None, taus: set[float]
    ) -> None:
        self.coupling, self._levels = coupling, (0,) * levels
        self._angles = {}
        if field is not None:
            self._angles = {tau: _euler_turns(field, tau) for tau in taus}
            eigenvectors = np.linalg.eigh(spin_matrices((levels - 1) / 2)[0].toarray())[1][:, ::-1]
            self._frames = np.ascontiguousarray([eigenvectors.T, eigenvectors])
            self._scratch = Pool(np.zeros, (2, 2 * levels, phases.BLOCK))

    def on(self, state: NDArray, potential: Landscape, tau: float) -> Callable[[int, int], None]:
        values = reals(state)

        def kick(start: int, stop: int) -> None:
            phases.kick(start, stop, values, self._levels, *potential, self.coupling, tau)
            if self._angles:
                scratch = self._scratch.take()
                phases.rotate(
                    start, stop, values, self._levels, self._angles[tau], self._frames, scratch
                )
                self._scratch.give(scratch)

        return kick


def _euler_turns(field: list[NDArray], tau: float) -> NDArray:
    """exp(-i tau field . S) as rotations about z, x and z, read off the matrix for spin 1/2."""
    x, y, z = field
    across = np.hypot(x, y)
    half_angle = tau / 2 * np.hypot(across, z)
    cosine, sine = (
        np.cos(half_angle),
        tau / 2 * np.sinc(half_angle / np.pi),
    )  # the sine over |field|
    twist, azimuth = np.arctan2(sine * z, cosine), np.arctan2(y, x)
    tilt = 2 * np.arctan2(sine * across, np.hypot(cosine, sine * z))
    return np.array([twist - azimuth, tilt, twist + azimuth]).reshape(3, -1) / (2 * math.pi)
