"""A real multiple of an operator, and the unit of energy that keeps its numbers moderate."""

import math
from contextlib import AbstractContextManager

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm import _vectors
from fastqm._operator import Operator, Preconditioner, Twin

_MODERATE = {4: 20, 8: 100}  # binary exponents whose cubes are safe, by the bytes of a real number


def unit_for(magnitude: float, dtype: np.dtype) -> float:
    """A power of two near `magnitude`, by which division is exact; 1 if that is moderate."""
    exponent = math.frexp(magnitude)[1]
    if abs(exponent) <= _MODERATE[np.finfo(dtype).dtype.itemsize]:
        return 1.0
    return 2.0 ** min(max(exponent, -1000), 1000)


def scaled(operator: Operator, factor: float) -> Operator:
    return operator if factor == 1 else Scaled(operator, factor)


class Scaled(Operator):
    """A real multiple of a Hermitian operator, with its fused product and its use of memory."""

    def __init__(self, operator: Operator, factor: float) -> None:
        super().__init__(operator.shape[0], operator.dtype)
        self._operator, self._factor = operator, factor
        self._ranks, self._offset = operator._ranks, operator._offset
        self._dimension, self._largest_part = operator._dimension, operator._largest_part
        self._is_cheap, self._ways_to_shrink = operator._is_cheap, operator._ways_to_shrink

    def to_sparse(self) -> scipy.sparse.csr_array:
        return self._factor * self._operator.to_sparse()

    def to_dense(self) -> NDArray:
        if self.dtype.char in "fF":  # the entries themselves may lie outside its range
            self._require_dense()
            return self._by_columns(np.eye(self.shape[0], dtype=self.dtype))
        return self._factor * self._operator.to_dense()

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        if self._factor == 0:
            return _vectors.finish_product(np.zeros_like(x), x, y, a, c, shift)
        return self._operator._apply(x, y, a * self._factor, c, shift / self._factor)

    def _workspace(self) -> int:
        return self._operator._workspace()

    def _held(self) -> int:
        return self._operator._held()

    def _storable(self) -> int:
        return self._operator._storable()

    def _storing(self, size: int) -> AbstractContextManager[None]:
        return self._operator._storing(size)

    def _rounding(self) -> float:
        return self._operator._rounding()

    def _preconditioner(self) -> Preconditioner | None:
        inverse, factor = self._operator._preconditioner(), self._factor
        if inverse is None or factor <= 0:
            return None

        def precondition(residuals: NDArray, energies: NDArray | None) -> NDArray:
            rows = inverse(residuals, None if energies is None else energies / factor)
            return rows / (_vectors.largest(rows) or 1.0)

        return precondition

    def _in_modes(self) -> Twin | None:
        twin = self._operator._in_modes()
        return twin and (Scaled(twin[0], self._factor), twin[1])
