"""Checks of what describes a mixture: couplings, fractions, and each component's own values."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._functions import evaluate
from fastqm.box._grid import Box
from fastqm.box._inputs import Field, sample
from fastqm.core import _checks


def couplings(kappa: object) -> float | NDArray:
    """One number, or a symmetric matrix for a mixture."""
    if not np.iterable(kappa) or isinstance(kappa, str):
        return _checks.real("kappa", kappa)
    matrix = _checks.array("kappa", kappa)
    square = matrix.ndim == 2 and matrix.size and len(matrix) == len(matrix.T)
    if not square or matrix.dtype.kind == "c":
        raise ValueError(
            f"kappa must be a real number, or for a mixture a real square matrix, got {kappa!r}"
        )
    mismatch = abs(matrix - matrix.T)
    if mismatch.max() > 100 * np.finfo(matrix.dtype).eps * abs(matrix).max():
        i, j = np.unravel_index(mismatch.argmax(), matrix.shape)
        raise ValueError(
            f"kappa must be symmetric, got kappa[{i}, {j}] = {matrix[i, j]} and kappa[{j}, {i}] = "
            f"{matrix[j, i]}; unequal numbers of atoms belong in the fractions, or the norms"
        )
    return np.ascontiguousarray(matrix + matrix.T, float) / 2


def shares(fractions: ArrayLike | None, count: int) -> NDArray:
    """The norms of `count` components; equal by default."""
    if fractions is None:
        return np.full(count, 1 / count)
    values = np.atleast_1d(_checks.array("fractions", fractions))
    if values.shape != (count,) or values.dtype.kind == "c":
        raise ValueError(
            f"fractions must be {count} real numbers, one for each row of the matrix kappa, got "
            f"{fractions!r}"
        )
    if values.min() < 0 or abs(values.sum() - 1) > 1e-6:
        raise ValueError(
            f"fractions must not be negative and must add up to 1, got {values.tolist()}; divide "
            "the numbers of atoms by their sum"
        )
    return values.astype(float) / values.sum(dtype=float)


def masses(mass: ArrayLike, count: int) -> list[float]:
    """The mass of each of `count` components, from one for all or from a list."""
    values = list(mass) if np.iterable(mass) and not isinstance(mass, str) else [mass] * count
    if len(values) != count:
        raise ValueError(
            f"mass must be one number, or one for each of the {count} rows of kappa, got {mass!r}"
        )
    return [_checks.positive("mass", value) for value in values]


def sample_each(
    name: str, field: Field | None, box: Box, count: int, *extra: float, complex_ok: bool = False
) -> list[NDArray]:
    """`sample` for each component: of a list, an array's last axis, or one field for them all."""
    if callable(field):
        field = evaluate(name, field, box.coordinates, *extra)
    if (parts := _parts(field, box, count)) is None:
        return [sample(name, field, box, complex_ok=complex_ok)] * count
    if len(parts) != count:
        raise ValueError(
            f"{name} must be one for all {count} components or one each, got {len(parts)}"
        )
    return [
        sample(f"{name}[{i}]", part, box, *extra, complex_ok=complex_ok)
        for i, part in enumerate(parts)
    ]


def _parts(field: object, box: Box, count: int) -> list[Field | None] | None:
    if isinstance(field, list | tuple):
        if any(part is None or callable(part) for part in field):
            return list(field)
        if len(field) not in (box.shape[0], box.size):
            return list(field)
        field = np.asarray(field)
    if not isinstance(field, np.ndarray) or field.shape in (box.shape, (box.size, 1)):
        return None
    if field.ndim == box.ndim + 1 or field.shape == (box.size, count):
        last = field.shape[-1] == count or len(field) != count
        return list(np.moveaxis(field, -1, 0) if last else field)
    return list(field) if field.shape == (count,) else None
