"""A real multiple of an operator, and the unit of energy that keeps its numbers moderate."""

import math
from contextlib import AbstractContextManager

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._operator import FittedStart, Operator, Preconditioner, Twin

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
        self.vector_space = operator.vector_space
        self.products_are_cheap, self.ways_to_shrink = (
            operator.products_are_cheap,
            operator.ways_to_shrink,
        )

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
        return self._operator.apply_fused(x, y, a * self._factor, c, shift / self._factor)

    def apply_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        if self._factor == 0:
            return super().apply_block(x, y, a, c, shift)
        return self._operator.apply_block(x, y, a * self._factor, c, shift / self._factor)

    def prefers_blocks(self) -> bool:
        return self._operator.prefers_blocks()

    def workspace_bytes(self) -> int:
        return self._operator.workspace_bytes()

    def held_bytes(self) -> int:
        return self._operator.held_bytes()

    def storable_bytes(self) -> int:
        return self._operator.storable_bytes()

    def storing(self, size: int) -> AbstractContextManager[None]:
        return self._operator.storing(size)

    def fitted_start(self) -> FittedStart | None:
        return self._operator.fitted_start() if self._factor > 0 else None

    def start_is_isolated(self) -> bool | None:
        return self._operator.start_is_isolated() if self._factor > 0 else None

    def product_rounding(self) -> float:
        return self._operator.product_rounding()

    def _preconditioner(self) -> Preconditioner | None:
        inverse, factor = self._operator.approximate_inverse(), self._factor
        if inverse is None or factor <= 0:
            return None

        def precondition(residuals: NDArray, energies: NDArray | None) -> NDArray:
            rows = inverse(residuals, None if energies is None else energies / factor)
            return rows / (_vectors.largest(rows) or 1.0)

        return precondition

    def in_cheaper_basis(self) -> Twin | None:
        twin = self._operator.in_cheaper_basis()
        return twin and (Scaled(twin[0], self._factor), twin[1])
