"""The Gross-Pitaevskii energy of a gas with one or more components."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.box._kinetic_term import KineticTerm
from fastqm.box._motion import Motion, can_rotate
from fastqm.core._vectors import GRAIN, combine, dot, reals
from fastqm_kernels.box import mean_field
from fastqm_kernels.threads import parallel

_TRACE = 1e-12  # the norm that an empty component is given, so that it has a chemical potential


@dataclass(frozen=True, eq=False)
class Gas:
    """The checked arguments of `condensate`. Arrays have one row for each component."""

    motion: Motion
    potentials: NDArray
    kappa: NDArray
    fractions: NDArray

    @property
    def convex(self) -> bool:
        """Whether the energy is convex in the densities, and so has just one minimum."""
        least = np.linalg.eigvalsh(self.kappa)[0]
        return not self.motion.twisted and least >= -1e-12 * abs(self.kappa).max()


class MeanField:
    """E[v] = sum_i <v_i|T + V_i|v_i> + sum_ik (couplings[i, k] / 2) sum |v_i|^2 |v_k|^2.

    A state has one row v_i for each component, with the squared norm `norms[i]`. T includes the
    gauge, and V the centrifugal term; each V is lowered by its least value, `bottoms[i]`.
    """

    def __init__(self, gas: Gas, dtype: DTypeLike) -> None:
        motion, self.gas, self.box = gas.motion, gas, gas.motion.box
        self.dtype, self.shape = np.dtype(dtype), gas.potentials.shape
        self.norms, self.couplings = np.maximum(gas.fractions, _TRACE), gas.kappa / self.box.cell
        self.parts = (0,) * (2 if self.dtype.kind == "c" else 1)
        self.potentials = gas.potentials.copy()
        for row, mass in zip(self.potentials, motion.masses, strict=True):
            row.reshape(self.box.shape)[...] += motion.centrifugal(mass)
        self.bottoms = self.potentials.min(axis=1)
        self.potentials -= self.bottoms[:, None]
        self.kinetic = [KineticTerm(motion.of_level(i), dtype) for i in range(len(self.norms))]
        self._passes = [kinetic.sum() for kinetic in self.kinetic]
        self._work = np.empty((2, *self.shape), dtype)

    @functools.cached_property
    def stiffness(self) -> float:
        """The largest kinetic energy on the grid."""
        motion = self.gas.motion
        return float(sum(axis.max() for axis in motion.energies(min(motion.masses))))

    def normalise(self, v: NDArray) -> NDArray:
        for row, norm in zip(v, self.norms, strict=True):
            row *= math.sqrt(norm / dot(row, row))
        return v

    def linear(self, v: NDArray, out: NDArray) -> NDArray:
        """out = (T + V) v."""
        for i, kinetic in enumerate(self.kinetic):
            scale(self.potentials[i], v[i], out[i])
            kinetic.add(v[i], out[i], self._passes[i])
        return out

    def residual(self, v: NDArray, hv: NDArray, out: NDArray) -> tuple[list[float], float]:
        """Given hv = (T + V) v, set out = H[v] v - mu v; return each mu and the norm of `out`."""
        rows, mus, total = reals(v), [], 0.0
        for i, result in enumerate(reals(out)):
            base = reals(hv)[i]
            for other, g in zip(rows, self.couplings[i], strict=True):
                arguments = self.parts, rows[i], other, g, base, result
                sums = parallel(mean_field.add_mean_field, self.box.size, *arguments, grain=GRAIN)
                base = result
            mus.append(sum(sums) / self.norms[i])
            total += combine(-mus[i], rows[i], 1, result)
        return mus, math.sqrt(total)

    def measure(self, v: NDArray) -> tuple[list[float], float]:
        """Each mu, and |H[v] v - mu v|."""
        return self.residual(v, self.linear(v, self._work[0]), self._work[1])

    def energies(self, v: NDArray) -> tuple[float, float, float]:
        """The kinetic, potential and interaction energies."""
        moved, n = self._work[0], densities(v)
        moved[:] = 0
        for i, kinetic in enumerate(self.kinetic):
            kinetic.add(v[i], moved[i], self._passes[i])
        pairs = itertools.product(range(len(n)), repeat=2)
        interaction = sum(self.couplings[i, k] / 2 * dot(n[i], n[k]) for i, k in pairs)
        return overlap(v, moved), overlap(n, self.potentials), float(interaction)

    def angular_momentum(self, v: NDArray) -> float:
        """<Lz>, which is -dE/d(rotation). A periodic x or y leaves a flowing state without one."""
        motion, total = self.gas.motion, 0.0
        if self.dtype.kind != "c":
            return 0.0
        if not can_rotate(self.box):
            return math.nan
        x, y = motion.plane()
        for row, kinetic, mass in zip(v, self.kinetic, motion.masses, strict=True):
            sheared, grid = np.zeros_like(row), row.reshape(self.box.shape)
            kinetic.add(
                row, sheared, kinetic.sum(lambda axis, energies: (1, -1, 0)[axis] * energies)
            )
            total += mass * motion.rotation * overlap(grid, (x**2 + y**2) * grid)
            total -= 2 * mass / motion.hbar * overlap(sheared, 1j * x * y * grid)
        return total


def overlap(x: NDArray, y: NDArray) -> float:
    """Re <x, y>, over all components."""
    return dot(x.reshape(-1), y.reshape(-1))


def densities(v: NDArray) -> NDArray:
    return v.real**2 + v.imag**2 if v.dtype.kind == "c" else v**2


def scale(factors: NDArray, row: NDArray, out: NDArray, add: bool = False) -> NDArray:
    """Write real `factors` times a component to `out`, or `add` them."""
    parts = (0,) * (2 if row.dtype.kind == "c" else 1)
    arguments = parts, factors, reals(row), reals(out), add
    parallel(mean_field.scale, row.size, *arguments, grain=GRAIN)
    return out
