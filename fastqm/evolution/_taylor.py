"""Matrix-free steps that sum the Taylor series of the state in time.

Within a step, s runs from 0 to 1 and each drive is a polynomial: h H(s) = sum_kj g[k, j] s^j H_k.
The terms of psi(s) = sum_n c[n] s^n then follow from

    (n + 1) c[n + 1] = -i sum_k H_k sum_j g[k, j] c[n - j]

at one product with each H_k. Only the polynomials are approximate, so the error of a step is known
from f alone, and a step that is too long is refused before any product.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._bounds import Bounds
from fastqm.core._operator import Operator
from fastqm.evolution._recorder import Recorder
from fastqm.evolution._survey import fit

_DEGREE, _TERMS = 12, 56
VECTORS = _TERMS + 2
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(j, [0, 1]).convert(kind=Polynomial).coef, (0, _DEGREE - j))
        for j in range(_DEGREE + 1)
    ]
)


class Taylor:
    """A stepper for systems that have room for many vectors."""

    order, batch, degree = _DEGREE, 64, _DEGREE
    nodes = (1 - np.cos(np.linspace(0, np.pi, 19))) / 2
    rounding = 4 * float(np.finfo(float).eps)

    def __init__(
        self, parts: list[Operator], bounds: list[Bounds], psi: NDArray, recorder: Recorder
    ) -> None:
        recorder.allocate(VECTORS)
        self._parts, self._recorder, task = parts, recorder, recorder.task
        self._centers, self._radii = np.array([(b.center, b.radius) for b in bounds]).T
        self.strengths = np.abs(self._centers) + self._radii
        rows = _memory.empty((VECTORS, psi.size), task.dtype)
        self._series, self._mixed, self._state = rows[:-2], rows[-2], rows[-1]
        self._state[:] = psi
        self._norm = math.sqrt(_vectors.dot(self._state, self._state))
        self._log_norm = 0.0
        # The terms grow to about exp(radius h) before they fall, and rounding with them.
        self._reach = 5.0 if task.rounding < 1e-10 and not task.imaginary else 2.5
        # Row n of the series holds c[n] / turns[n], which takes the -i out of the recurrence.
        self._turns = np.resize([1, -1] if task.imaginary else [1, -1j, -1, 1j], _TERMS)
        self._turns = self._turns.astype(task.dtype)

    def advance(
        self, widths: NDArray, values: NDArray, allowed: NDArray, lands: NDArray
    ) -> NDArray:
        """Take steps until one has more than its allowed error. Untried steps report infinity."""
        static = np.ones((widths.size, len(self._parts) - values.shape[1], self.nodes.size))
        factors = widths[:, None, None] * np.concatenate([static, values], axis=1)
        series, residuals = fit(self.nodes, _DEGREE, factors)
        phases = (series[:, :, ::2] @ (1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2))) @ self._centers
        errors = residuals @ self.strengths
        tails = np.abs(series[:, :, ::-1]).cumsum(axis=2)[:, :, ::-1] * self._radii[:, None]
        powers = (series * (tails > allowed[:, None, None] / (2 * len(self._parts)))) @ _TO_POWERS
        # A step that reaches too far counts as an error that grows in the same way.
        reach = np.abs(powers) @ (1 / np.arange(1, _DEGREE + 2)) @ self._radii / self._reach
        errors = np.maximum(errors, allowed * np.minimum(reach, 10) ** self.order)
        for step in range(widths.size):
            if errors[step] > allowed[step]:
                break
            if not self._step(powers[step], phases[step], allowed[step]):
                errors[step] = allowed[step] * 2**self.order
                break
            if lands[step]:
                self._recorder.record(self._state[None], self._mixed, self._log_norm)
        errors[step + 1 :] = np.inf
        return errors

    def _step(self, powers: NDArray, phase: float, allowed: float) -> bool:
        """Advance the state, or return False if its series does not end in time."""
        series, task = self._series, self._recorder.task
        series[0] = self._state
        terms = []
        for part, center, row in zip(self._parts, self._centers, powers, strict=True):
            if (row := np.trim_zeros(row, "b")).size:
                scale = float(np.abs(row).max())
                weights = (row / scale / self._turns[: row.size])[::-1].astype(task.dtype)
                terms.append((part, float(center), scale if row.size > 1 else row[0], weights))
        # gains[j] bounds what c[n - j] can still add to any later term.
        gains = np.maximum.accumulate((self._radii @ np.abs(powers))[::-1])
        norms = np.zeros(_DEGREE + _TERMS)
        norms[_DEGREE], n = self._norm, 0
        enough = self._norm * max(allowed, task.rounding) / (100 if task.imaginary else 4)
        while gains @ norms[n : n + _DEGREE + 1] > (n + 1) * enough:
            if n + 1 == _TERMS:
                return False
            for index, (part, center, scale, weights) in enumerate(terms):
                source = series[n]
                if weights.size > 1:
                    count = min(weights.size, n + 1)
                    source = np.dot(weights[-count:], series[n + 1 - count : n + 1], self._mixed)
                part.apply_fused(source, series[n + 1], scale / (n + 1), float(index > 0), center)
            n += 1
            norms[_DEGREE + n] = math.sqrt(_vectors.dot(series[n], series[n]))
        self._recorder.matvecs += n
        np.dot(self._turns[: n + 1], series[: n + 1], self._state)
        if task.imaginary:
            length = math.sqrt(_vectors.dot(self._state, self._state))
            self._state /= length
            self._norm, self._log_norm = 1.0, self._log_norm + math.log(length) - phase
        else:
            self._state *= complex(math.cos(phase), -math.sin(phase))
        return True
