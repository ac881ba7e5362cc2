"""The levels of a periodic potential against the Bloch wavenumber."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, VectorField, sample
from fastqm.box._particle import particle
from fastqm.core import _checks, _progress
from fastqm.solvers._eigensolve import eigensolve

_POINTS = 41


@dataclass(frozen=True, eq=False)
class Bands:
    """The result of `bands`."""

    bloch: NDArray
    """The wavenumbers: numbers, or one row for each wavevector."""
    energies: NDArray
    """`energies[i, band]` belongs to `bloch[i]`, ascending."""

    def __repr__(self) -> str:
        ranges = ", ".join(f"{band.min():.6g} to {band.max():.6g}" for band in self.energies.T)
        return f"Bands(at {len(self.bloch)} wavenumbers: {ranges})"


def bands(
    box: Box,
    potential: Field | None = None,
    k: int = 4,
    *,
    bloch: ArrayLike | None = None,
    spin: float = 0,
    field: VectorField | None = None,
    mass: float = 1,
    hbar: float = 1,
    progress: bool | None = None,
) -> Bands:
    """The k lowest levels of `particle` in one unit cell, `box`, at many Bloch wavenumbers.

    `bloch` lists wavenumbers along the first periodic axis, or has a row for each wavevector with
    one entry per axis. The default is 41 points across the Brillouin zone, both edges included.

    >>> import fastqm as fq
    >>> cell = fq.Box(16, np.pi, periodic=True)
    >>> fq.bands(cell, lambda x: np.cos(2 * x), 2, bloch=[0, 1]).energies.round(4)
    array([[-0.2276,  1.9585],
           [-0.0551,  0.9296]])
    """
    if not any(check_box(box).periodic):
        raise ValueError(f"bands needs a box with a periodic axis, got {box!r}; use periodic=True")
    axis = box.periodic.index(True)
    if bloch is None:
        bloch = np.linspace(-1, 1, _POINTS) * np.pi / box.lengths[axis]
    given = np.array(_checks.array("bloch", bloch), ndmin=1)
    if not given.size or given.dtype.kind == "c" or given.shape[1:] not in ((), (box.ndim,)):
        raise ValueError(
            f"bloch must be a list of real wavenumbers, or of rows with {box.ndim} each, got "
            f"{given.dtype} of shape {given.shape}"
        )
    vectors = given if given.ndim == 2 else np.outer(given, np.eye(box.ndim)[axis])
    values, energies = sample("potential", potential, box), []
    with _progress.bar(progress, "bands", len(vectors)) as bar:
        for q in vectors:
            H = particle(box, values, spin=spin, field=field, bloch=q, mass=mass, hbar=hbar)
            energies.append(eigensolve(H, k, vectors=False, progress=False).energies)
            bar.update()
    return Bands(given, np.array(energies))
