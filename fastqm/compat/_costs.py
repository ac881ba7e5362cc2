"""Rough seconds that the peers take, from a glance at a matrix. Only their order matters."""

import math

import numpy as np
import scipy.sparse

from fastqm.compat._types import Matrix

_SAMPLE = 1000


def product(A: Matrix) -> float:
    """One product, with the vector work that a solver adds to it."""
    size = A.shape[0]
    entries = A.size if isinstance(A, np.ndarray) else getattr(A, "nnz", 20 * size)
    return (entries + 15 * size) * (2e-9 if np.dtype(A.dtype).kind == "c" else 1e-9)


def levels(A: Matrix, k: int) -> float:
    return 150 * math.sqrt(k) * product(A)


def evolution(A: Matrix, duration: float) -> float:
    """exp(t A) on one vector: a few products for each radian of the fastest phase."""
    values = A.data if scipy.sparse.issparse(A) else A
    if isinstance(values, np.ndarray) and values.size and values.dtype.kind in "iufc":
        sample = np.linspace(0, values.size - 1, _SAMPLE).astype(int)
        norm = float(abs(np.asarray(values).flat[sample]).mean()) * values.size / A.shape[0]
    else:
        norm = 10.0
    return (10 + 4 * norm * abs(duration)) * product(A)
