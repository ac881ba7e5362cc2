"""Steps for small systems: Gauss collocation in the interaction picture of H0.

H0 is diagonalised and so costs nothing, however fast it is. What remains is solved by a Gauss rule
of high order, which is unitary and spans several periods of a carrier in one step. A Lobatto rule,
which also sees the ends of the step, estimates the error.
"""

import functools

import numpy as np
import scipy.special
from numpy.polynomial import legendre
from numpy.typing import NDArray

from fastqm.core._operator import Operator
from fastqm.evolution._recorder import Recorder
from fastqm.evolution._static import eigensystem
from fastqm.evolution._sums import total
from fastqm_kernels.evolution.collocation import STAGES, take_steps


@functools.cache
def _rules() -> tuple[NDArray, NDArray]:
    """The Gauss and the Lobatto nodes on (0, 1), and integrals of their Lagrange polynomials.

    `integrals[rule, j, i]` runs over polynomial j from 0 to node i; an extra row runs up to 1.
    """
    # The Lobatto rule is of lower order, or the two would share their error on a resonance. Its
    # number of nodes is odd, or they would agree about a jump in the middle. Spare stages idle.
    gauss = scipy.special.roots_legendre(STAGES)[0]
    lobatto = np.concatenate(([-1], scipy.special.roots_jacobi(STAGES - 5, 1, 1)[0], [1]))
    points = np.array([gauss, np.pad(lobatto, (0, 3), "edge")])
    integrals = np.zeros((2, STAGES + 1, STAGES))
    for table, x, stages in zip(integrals, (gauss, lobatto), points, strict=True):
        lagrange = np.linalg.inv(legendre.legvander(x, x.size - 1))
        table[: x.size] = legendre.legval(stages, legendre.legint(lagrange, lbnd=-1)) / 2
        table[-1, : x.size] = lagrange[0]
    return (points + 1) / 2, integrals


class InteractionPicture:
    """A stepper that takes a whole batch in one compiled call."""

    order, batch = 24, 512  # the error falls at least this steeply where it matters
    degree, rounding = 36, 4 * float(np.finfo(float).eps)

    def __init__(
        self, static: list[Operator], driven: list[Operator], psi: NDArray, recorder: Recorder
    ) -> None:
        recorder.allocate(0, self.bytes_needed(psi.size, len(driven)))
        self._recorder = recorder
        if static:
            self._energies, self._modes = eigensystem(total(static))
        else:
            self._energies, self._modes = np.zeros(psi.size), np.eye(psi.size)
        to_modes = self._modes.conj().T
        couplings = np.array([to_modes @ H.to_dense() @ self._modes for H in driven])
        self.strengths = np.abs(np.linalg.eigvalsh(couplings)).max(axis=1)
        # A complex matrix acts on (real parts, imaginary parts) as this real one.
        real, imag = couplings.real, couplings.imag
        self._couplings = np.ascontiguousarray(np.block([[real, -imag], [imag, real]]))
        self._state = (to_modes @ psi).astype(complex)
        self._norm = float(np.linalg.norm(self._state)) or 1.0
        self._state /= self._norm
        self._points, self._integrals = _rules()
        self.nodes, places = np.unique(self._points, return_inverse=True)
        self._places = places.reshape(2, STAGES)

    @classmethod
    def bytes_needed(cls, size: int, drives: int) -> int:
        return (96 + 112 * drives) * size**2 + (64 * cls.batch + 100 * STAGES) * size

    def advance(
        self, widths: NDArray, values: NDArray, allowed: NDArray, lands: NDArray
    ) -> NDArray:
        """Take steps until one has more than its allowed error. Untried steps report infinity."""
        errors = np.full(widths.size, np.inf)
        states = np.empty((widths.size, self._state.size), complex)
        system = self._energies, self._couplings, self.strengths
        rules = self._points, self._places, self._integrals
        taken = take_steps(*system, *rules, widths, values, allowed, self._state, states, errors)
        if (arrivals := states[:taken][lands[:taken]]).size:
            self._recorder.record(self._norm * arrivals @ self._modes.T)
        return errors
