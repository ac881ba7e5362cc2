"""Matrix-free steps by a sixth-order, commutator-free Magnus method.

A step is a product of five exponentials, each of a real combination of the terms of H, and so is
unitary. The coefficients are CF6:5 of Alvermann and Fehske, J. Comput. Phys. 230, 5930 (2011).
The error is estimated by comparing a whole step with two half steps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm import _memory, _vectors
from fastqm._operator import Operator
from fastqm.evolution._bounds import Bounds, norm
from fastqm.evolution._chebyshev import Chebyshev
from fastqm.evolution._result import Recorder
from fastqm.evolution._terms import Sum

_WIDEST = 200  # radius * time of one exponential; a longer step is cut without being tried


def _scheme() -> tuple[NDArray, NDArray]:
    """Four Lobatto nodes, and the weight of H at each node in each exponential, earliest first."""
    outer = np.array([0.16, 0.14587456942714338561, 0.11762370828143015682])
    inner = np.array([0.38752405202531186588, 0.15089113704380764664, -0.12805075909013044594])
    middle = np.array([1, 0, 0]) - np.array([2, 0, 2]) * (outer + inner)
    mirror = np.array([1, -1, 1])
    legendre_weights = np.array([mirror * outer, mirror * inner, middle, inner, outer])
    x, weights = np.array([-1, -(5**-0.5), 5**-0.5, 1]), np.array([1, 5, 5, 1]) / 12
    moments = np.array([1, 3, 5])[:, None] * np.polynomial.legendre.legvander(x, 2).T * weights
    return (x + 1) / 2, legendre_weights @ moments


def _doubling() -> tuple[NDArray, NDArray, NDArray]:
    """All nodes of a step, and the weights on them of a whole step and of two half steps."""
    nodes, weights = _scheme()
    merged, place = np.unique([nodes, nodes / 2, (nodes + 1) / 2], return_inverse=True)
    spread = weights @ np.eye(merged.size)[place.reshape(3, -1)]
    return merged, spread[0], np.concatenate(spread[1:]) / 2


class Magnus:
    """A stepper for systems of any size, in six vectors."""

    order, batch = 6, 1
    nodes, _whole, _halves = _doubling()

    def __init__(
        self, static: list[Operator], driven: list[Operator], psi: NDArray, recorder: Recorder
    ) -> None:
        recorder.allocate(6)
        self._recorder, self._static = recorder, len(static)
        self._sum = Sum([*static, *driven])
        self._chebyshev = Chebyshev(self._sum, recorder.dtype)
        self._state, *self._spare = (_memory.empty((1, psi.size), recorder.dtype) for _ in range(4))
        self._state[0] = psi
        self._norm = norm(self._sum, self._state[0]) or 1.0
        bounds = [self._chebyshev.find_bounds(H, self._state[0], math.inf) for H in self._sum.parts]
        self._centers, self._radii = np.array([(b.center, b.radius) for b in bounds]).T
        self.strengths = (np.abs(self._centers) + self._radii)[len(static) :]
        self.rounding = 30 * float(np.finfo(recorder.dtype).eps)

    def advance(
        self, widths: NDArray, values: NDArray, allowed: NDArray, lands: NDArray
    ) -> NDArray:
        """Try one step, take it if its error is allowed, and return that error."""
        factors = widths[0] * np.vstack([np.ones((self._static, self.nodes.size)), values[0]])
        if (np.abs(factors).max(axis=1) @ self._radii) > 2 * _WIDEST:
            return np.array([math.inf])
        first, second, third = self._spare
        tol = allowed[0] / 100
        whole, free = self._product(self._whole @ factors.T, first, second, tol)
        halves, _ = self._product(self._halves @ factors.T, free, third, tol)
        gap = math.sqrt(self._sum._reduce(_vectors.combine(1.0, halves[0], -1.0, whole[0])))
        # At sixth order the half steps are off by gap / 63; a margin covers rough drives.
        phase = np.abs(factors).max(axis=1) @ (np.abs(self._centers) + self._radii)
        error = max(gap / self._norm - self.rounding * phase, 0.0) / 16
        self._recorder.matvecs = self._chebyshev.matvecs
        if error <= allowed[0]:
            self._spare = [self._state, *(spare for spare in self._spare if spare is not halves)]
            self._state = halves
            if lands[0]:
                self._recorder.record(halves, self._chebyshev.work[0])
                if self._recorder.done == self._recorder.times.size:
                    self._spare.clear()
        return np.array([error])

    def _product(
        self, exponents: NDArray, target: NDArray, other: NDArray, tol: float
    ) -> tuple[NDArray, NDArray]:
        """Apply exp(-i row . terms) for each row; return the result and the unused buffer."""
        source = self._state
        for weights in exponents:
            center, radius = weights @ self._centers, np.abs(weights) @ self._radii
            self._sum.weights = weights.tolist()
            self._chebyshev.bounds = Bounds(center - radius, center + radius)
            self._chebyshev.propagate(source[0], np.ones(1), target, tol)
            source, target, other = target, other, target
        return source, target
