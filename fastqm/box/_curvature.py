"""Half the second derivative of the Gross-Pitaevskii energy, the A of `_bogoliubov`."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fastqm.box._descent import Preconditioner
from fastqm.box._mean_field import Gas, MeanField, densities, overlap

_SOFTNESS = 4  # the lowest modes cost far less than mu


class Curvature:
    """A d_i = (H[psi] - mu_i) d_i + 2 psi_i sum_k couplings[i, k] Re(conj(psi_k) d_k).

    Changes d are the rows of complex arrays, and orthogonal to each component of psi. A tiny shift
    keeps A positive along a way in which a pattern is free to move.
    """

    def __init__(self, gas: Gas, state: NDArray) -> None:
        self._present = present = gas.fractions > 0
        masses = tuple(np.compress(present, gas.motion.masses).tolist())
        motion = dataclasses.replace(gas.motion, masses=masses)
        gas = Gas(
            motion, gas.potentials[present], gas.kappa[present][:, present], gas.fractions[present]
        )
        self._problem = problem = MeanField(gas, complex)
        self._psi = psi = np.array(state.reshape(-1, present.size).T[present], complex, order="C")
        self.size = psi.size
        mus, residual = problem.measure(psi)
        scale = sum(map(abs, problem.energies(psi)))
        if residual > 1e-4 * scale + 1e-12 * problem.stiffness:
            raise ValueError(
                f"result has a residual of {residual:.1e}, too far from stationary to have modes; "
                "call condensate with a smaller tol and without dbeta"
            )
        self.floor = 1e-14 * problem.stiffness
        """The residual that rounding allows."""
        self._shift = 30 * residual + 1e-9 * scale + self.floor
        self._largest_shift = 1e-5 * scale
        self._local = problem.couplings @ densities(psi) - np.array(mus)[:, None] + self._shift
        self._precondition = Preconditioner(problem)
        self._precondition.adapt(psi, problem.linear(psi, np.empty_like(psi)), mus, _SOFTNESS)

    def raise_shift(self) -> float:
        """Allow for the grid's pull on a free motion; return by how much the shift has grown."""
        if (more := 9 * self._shift) > self._largest_shift:
            raise ValueError(
                "result is a saddle of the energy and not a minimum, so it is unstable; refine the "
                "grid, or call condensate with a less symmetric guess"
            )
        self._shift += more
        self._local += more
        return more

    def apply(self, changes: NDArray, out: NDArray) -> None:
        for change, result in zip(self._split(changes), self._split(out), strict=True):
            self._whole(change, result)
        self.project(out)

    def smooth(self, residuals: NDArray) -> NDArray:
        """An approximate inverse."""
        out = np.empty_like(residuals)
        for residual, result in zip(self._split(residuals), self._split(out), strict=True):
            self._precondition(residual, result)
        return self.project(out)

    def project(self, changes: NDArray) -> NDArray:
        """Remove, in place, the part of each component that lies along psi."""
        for change in self._split(changes):
            change -= self._along(change) * self._psi
        return changes

    def amplitudes(self, energies: NDArray, pairs: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The energies without the shift, u and v, from the (a, b) of each mode."""
        u, v = np.zeros((2, len(pairs), self._psi.shape[1], self._present.size), complex)
        energies, pushed = energies.copy(), np.empty_like(self._psi)
        for mode, pair in enumerate(pairs):
            a, b = self._split(pair)
            weight = overlap(b, -1j * a)  # sum |u|^2 - |v|^2
            # A free motion has hbar w = sqrt(shift * stiffness), and this takes that back to zero.
            lifted = self._shift * overlap(pair, pair) / (2 * weight)
            energy = np.sqrt(max(energies[mode] * (energies[mode] - 2 * lifted), 0))
            # A mode also rocks the overall phase, which the projection has left out.
            rocking = [
                self._along(self._whole(part, pushed)).real / energies[mode] for part in (a, b)
            ]
            a, b = a + 1j * rocking[1] * self._psi, b - 1j * rocking[0] * self._psi
            u[mode][:, self._present] = (a + 1j * b).T / (2 * np.sqrt(weight))
            v[mode][:, self._present] = (a - 1j * b).T.conj() / (2 * np.sqrt(weight))
            phase = np.exp(-1j * np.angle(u[mode].flat[abs(u[mode]).argmax()]))
            energies[mode], u[mode], v[mode] = energy, phase * u[mode], phase * v[mode]
        return energies, u, v

    def _whole(self, change: NDArray, out: NDArray) -> NDArray:
        psi = self._psi
        self._problem.linear(change, out)
        out += self._local * change
        out += 2 * self._problem.couplings @ (psi.real * change.real + psi.imag * change.imag) * psi
        return out

    def _along(self, change: NDArray) -> NDArray:
        overlaps = [np.vdot(*rows) for rows in zip(self._psi, change, strict=True)]
        return (overlaps / self._problem.norms)[:, None]

    def _split(self, changes: NDArray) -> NDArray:
        return changes.reshape(len(changes), *self._psi.shape)
