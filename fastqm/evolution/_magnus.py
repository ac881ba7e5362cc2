"""Matrix-free steps by a sixth-order, commutator-free Magnus method.

A step is a product of five exponentials, each of a real combination of the terms of H, and so is
unitary. The coefficients are CF6:5 of Alvermann and Fehske, J. Comput. Phys. 230, 5930 (2011).
The error is estimated by comparing a whole step with two half steps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._bounds import Bounds
from fastqm.core._operator import Operator
from fastqm.evolution._chebyshev import Chebyshev
from fastqm.evolution._recorder import Recorder
from fastqm.evolution._sums import Sum

# The most radius * time of a step; a longer one is cut without being tried.
_WIDEST, _WIDEST_IMAGINARY = 400, 8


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

    order, batch, degree = 6, 1, 5
    nodes, _whole, _halves = _doubling()

    def __init__(
        self, parts: list[Operator], bounds: list[Bounds], psi: NDArray, recorder: Recorder
    ) -> None:
        recorder.allocate(6)
        self._recorder, self._sum, task = recorder, Sum(parts), recorder.task
        self._chebyshev = Chebyshev(self._sum, task.dtype, task.imaginary)
        self._state, *self._spare = (_memory.empty((1, psi.size), task.dtype) for _ in range(4))
        self._state[0] = psi
        self._norm = 1.0 if task.imaginary else self._sum.vector_space.norm(self._state[0]) or 1.0
        self._log_norm = 0.0
        self._centers, self._radii = np.array([(b.center, b.radius) for b in bounds]).T
        self.strengths = np.abs(self._centers) + self._radii
        self.rounding = 30 * task.rounding

    def advance(
        self, widths: NDArray, values: NDArray, allowed: NDArray, lands: NDArray
    ) -> NDArray:
        """Try one step, take it if its error is allowed, and return that error."""
        static = np.ones((self._radii.size - len(values[0]), self.nodes.size))
        factors, imaginary = widths[0] * np.vstack([static, values[0]]), self._chebyshev.imaginary
        reach = np.abs(factors).max(axis=1) @ self._radii
        if reach > (_WIDEST_IMAGINARY if imaginary else _WIDEST):
            return np.array([math.inf])
        first, second, third = self._spare
        tol = 0.0 if imaginary else allowed[0] / 100
        whole, free, rough_log = self._product(self._whole @ factors.T, first, second, tol)
        halves, _, log = self._product(self._halves @ factors.T, free, third, tol)
        gap = math.sqrt(
            self._sum.vector_space.total(_vectors.combine(1.0, halves[0], -1.0, whole[0]))
        )
        # At sixth order the half steps are off by gap / 63; a margin covers rough drives.
        phase = np.abs(factors).max(axis=1) @ self.strengths
        error = max(gap / self._norm + abs(log - rough_log) - self.rounding * phase, 0.0) / 16
        self._recorder.matvecs = self._chebyshev.matvecs
        if error <= allowed[0]:
            self._spare = [self._state, *(spare for spare in self._spare if spare is not halves)]
            self._state, self._log_norm = halves, self._log_norm + log
            if lands[0]:
                self._recorder.record(halves, self._chebyshev.work[0], self._log_norm)
                if self._recorder.done == self._recorder.task.times.size:
                    self._spare.clear()
        return np.array([error])

    def _product(
        self, exponents: NDArray, target: NDArray, other: NDArray, tol: float
    ) -> tuple[NDArray, NDArray, float]:
        """Apply the exponential of each row . terms.

        Return the result, the unused buffer, and the logarithm of the norm that was divided out.
        """
        source, log = self._state, 0.0
        for weights in exponents:
            center, radius = weights @ self._centers, np.abs(weights) @ self._radii
            self._sum.weights = weights.tolist()
            self._chebyshev.bounds = Bounds(center - radius, center + radius)
            self._chebyshev.propagate(source[0], np.ones(1), target, tol)
            if self._chebyshev.imaginary:
                target /= (length := self._sum.vector_space.norm(target[0]))
                log += math.log(length) - self._chebyshev.bounds.low
            source, target, other = target, other, target
        return source, target, log
