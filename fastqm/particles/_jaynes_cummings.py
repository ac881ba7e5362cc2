"""A two-level atom in a cavity whose field is a particle in a harmonic well."""

import math
import warnings

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._kinetic import Preconditioner, kinetic_preconditioner
from fastqm.core import _checks, _memory
from fastqm.particles._rows import RowOperator
from fastqm.particles._spinors import SpinorObservables
from fastqm.particles._states import normalised
from fastqm.particles._transform import SineTransform

_SPINS = {"up": (1, 0), "down": (0, 1)}
_CUT_OFF = 1e-4  # the probability that a coherent state may lose to the grid without a warning


def jaynes_cummings(
    box: Box, omega_a: float, omega_c: float, g: float, *, mass: float = 1, hbar: float = 1
) -> "JaynesCummings":
    """H / hbar = omega_a Sz + omega_c (X^2 + P^2) / 2 + sqrt(2) g (X Sx - P Sy), a real matrix.

    The quadratures are X = x sqrt(mass / hbar) and P = p / sqrt(mass hbar) in a centered box, so
    the coupling is g (a S+ + a^dagger S-). States are in the position basis, ordered (X, spin).

    >>> import fastqm as fq
    >>> H = fq.jaynes_cummings(fq.Box(63, 16.0, centered=True), 1.0, 1.0, 0.1)
    >>> print(fq.eigensolve(H, 3).energies[1:].round(6))
    [0.9 1.1]
    """
    if not check_box(box, 1, walls_for="jaynes_cummings").centered:
        raise ValueError(
            f"box must have the field's X = 0 in its middle, centered=True, got {box!r}"
        )
    omega_a, g = _checks.real("omega_a", omega_a), _checks.real("g", g)
    omega_c, hbar = _checks.positive("omega_c", omega_c), _checks.positive("hbar", hbar)
    length = box.lengths[0] * math.sqrt(_checks.positive("mass", mass) / hbar)
    _memory.require(64 * box.size**2, f"a cavity on {box.size} points", "use fewer points")
    quadratures = Box(box.size, length, centered=True)
    return JaynesCummings(box, quadratures, hbar * omega_a, hbar * omega_c, hbar * g, hbar)


class JaynesCummings(SpinorObservables, RowOperator):
    """The operator that `jaynes_cummings` returns. Space is the field, and the spin is the atom."""

    representation = "position"

    def __init__(
        self, box: Box, quadratures: Box, atom: float, cavity: float, g: float, hbar: float
    ) -> None:
        super().__init__(2 * box.size)
        self.box, self._quadratures, self.hbar = box, quadratures, hbar
        (x,) = quadratures.axes
        self._modes = cavity * quadratures.kinetic_energies()
        self._kinetic = cavity * quadratures.kinetic_matrix(basis="position")
        self._potential = cavity * x[:, None] ** 2 / 2 + [atom / 2, -atom / 2]
        derivative = -quadratures.momentum_matrix(basis="position").imag
        self._absorption = g * (np.diag(x) + derivative) / math.sqrt(2)  # g a

    def coherent_state(self, alpha: complex, spin: str | ArrayLike = "down") -> NDArray:
        """The field in the eigenstate of a = (X + i P) / sqrt(2) with eigenvalue `alpha`.

        The atom is "up", "down" or given by two amplitudes. The result is flat and normalised.
        """
        value = _checks.array("alpha", alpha)
        if value.ndim:
            raise TypeError(f"alpha must be one complex number, got shape {value.shape}")
        amplitudes = _SPINS[_checks.choice("spin", spin, _SPINS)] if isinstance(spin, str) else spin
        atom = _checks.vector("spin", amplitudes, 2)
        if not atom.any():
            raise ValueError('spin is zero; pass "up", "down" or two amplitudes')
        x0, p0 = math.sqrt(2) * float(value.real), math.sqrt(2) * float(value.imag)
        (x,), (step,) = self._quadratures.axes, self._quadratures.spacing
        margins = x[-1] + step - abs(x0), math.pi / step - abs(p0)
        if min(margins) <= 0:
            raise ValueError(f"alpha={alpha} lies outside the grid; use a longer and finer box")
        if math.erfc(min(margins)) / 2 > _CUT_OFF:
            remedy = "a longer box" if margins[0] < margins[1] else "more points"
            warnings.warn(
                f"the grid cuts off the state with alpha={alpha}; use {remedy}", stacklevel=2
            )
        field = np.exp(-((x - x0) ** 2) / 2 + 1j * p0 * (x - x0 / 2))
        return normalised(np.outer(field, atom)).ravel()

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The matrix, in compressed sparse rows."""
        _memory.require(40 * self.shape[0] ** 2, "this sparse matrix", "use the operator as it is")
        return scipy.sparse.csr_array(self.to_dense())

    def _rows(self, rows: NDArray) -> NDArray:
        spinors = rows.reshape(len(rows), -1, 2)
        up, down = spinors.transpose(2, 0, 1).copy()
        result = self._potential * spinors
        result[:, :, 0] += up @ self._kinetic + down @ self._absorption.T
        result[:, :, 1] += down @ self._kinetic + up @ self._absorption
        return result.reshape(rows.shape)

    def _preconditioner(self) -> Preconditioner:
        sine = SineTransform(self.box.size)

        def transform(rows: NDArray) -> NDArray:
            return sine(rows.reshape(len(rows), -1, 2), 1).reshape(rows.shape)

        return kinetic_preconditioner(np.repeat(self._modes, 2), self._potential.ravel(), transform)
