"""Operators that are made of others."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.core import _vectors
from fastqm.core._operator import Operator


class Composite(Operator):
    """An operator on the same vectors as its `parts`."""

    def __init__(self, parts: Sequence[Operator], dtype: DTypeLike = np.float32) -> None:
        super().__init__(parts[0].shape[0], np.result_type(dtype, *(part.dtype for part in parts)))
        self.parts = parts
        self.vector_space = parts[0].vector_space


class Sum(Composite):
    """A real linear combination of Hermitian operators. `weights` may be changed at any time."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        super().__init__(parts)
        self.weights = [1.0] * len(parts)

    def to_dense(self) -> NDArray:
        terms = zip(self.weights, self.parts, strict=True)
        return np.asarray(sum(weight * part.to_dense() for weight, part in terms))

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        terms = sorted(zip(self.weights, self.parts, strict=True), key=lambda term: -abs(term[0]))
        weight, part = terms[0]
        overlap = part.apply_fused(x, y, a * weight, c, shift / weight if weight else 0.0)
        for weight, part in terms[1:]:
            if weight:
                overlap = part.apply_fused(x, y, a * weight, 1.0, 0.0)
        return overlap


class HermitianPart(Composite):
    """(A + A^dagger) / 2, or with `odd` (A - A^dagger) / 2i."""

    def __init__(self, operator: Operator, adjoint: Operator | None, odd: bool) -> None:
        adjoint = operator.adjoint() if adjoint is None else adjoint
        super().__init__([operator, adjoint], np.complex64 if odd else np.float32)
        self._odd = odd

    def to_dense(self) -> NDArray:
        matrix = self.parts[0].to_dense()
        return (matrix - matrix.conj().T) / 2j if self._odd else (matrix + matrix.conj().T) / 2

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        operator, adjoint = self.parts
        if not self._odd:
            operator.apply_fused(x, y, a / 2, c, shift)
            return adjoint.apply_fused(x, y, a / 2, 1.0, shift)
        if c:
            y *= 1j
        operator.apply_fused(x, y, a / 2, c, 0.0)
        adjoint.apply_fused(x, y, -a / 2, 1.0, 0.0)
        y *= -1j
        _vectors.combine(-a * shift, x, 1.0, y)
        return _vectors.dot(x, y)


def total(parts: Sequence[Operator]) -> Operator:
    return parts[0] if len(parts) == 1 else Sum(parts)
