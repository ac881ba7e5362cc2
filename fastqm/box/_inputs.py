"""Checks of what users put on a grid: boxes, potentials and states."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._functions import depends_on_time, evaluate
from fastqm.core import _checks

Field = ArrayLike | Callable[..., Any] | Sequence[ArrayLike | Callable[..., Any] | None]
"""Values on the grid, or a function of the coordinates that gives them; or several such."""

VectorField = Field
"""Three of those: listed, along a first or last axis, or returned by one function."""

Number = TypeVar("Number")


class Grid(Protocol):
    """Points at which functions are sampled."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    @property
    def size(self) -> int: ...
    @property
    def coordinates(self) -> tuple[NDArray, ...]: ...


def sample(
    name: str, field: Field | None, box: Grid, *extra: float, complex_ok: bool = False
) -> NDArray:
    """`field(x, ..., *extra)` as a read-only, broadcast array of shape `box.shape`; None is zero.

    The result may be a view of the caller's array: copy it to keep it.
    """
    if callable(field):
        field = evaluate(name, field, box.coordinates, *extra)
    values = _checks.array(name, 0.0 if field is None else field)
    if values.dtype.kind == "c" and not complex_ok:
        if values.imag.any():
            raise ValueError(f"{name} must be real here; only split_step takes an absorbing part")
        values = values.real
    if values.shape in ((box.size,), (box.size, 1)):
        values = values.reshape(box.shape)
    fits = all(size in (1, n) for size, n in zip(values.shape, box.shape, strict=False))
    if values.ndim not in (0, box.ndim) or not fits:
        raise ValueError(
            f"{name} must have one value per grid point, shape {box.shape}, got {values.shape}"
        )
    return np.broadcast_to(values.astype(np.result_type(values, float), copy=False), box.shape)


def sample_vector(field: VectorField | None, box: Grid, levels: int) -> list[NDArray] | None:
    """The three components of a field that acts on a spin, each as `sample` gives it."""
    if field is None:
        return None
    return [
        sample(f"field[{i}]", part, box) for i, part in enumerate(components(field, box, levels))
    ]


def components(field: VectorField, box: Grid, levels: int) -> list[Field]:
    """The three parts of a field: listed, along a first or last axis, or from a function."""
    if levels == 1:
        raise ValueError("field acts on a spin, but spin is 0; pass spin=0.5 or higher")
    if depends_on_time(field, box.ndim):
        raise TypeError(
            f"field must be a function of the {box.ndim} coordinates alone here; only split_step "
            "takes one that depends on time"
        )
    if callable(field):
        field = evaluate("field", field, box.coordinates)
    if isinstance(field, np.ndarray) and field.shape == (*box.shape, 3) != (3, *box.shape):
        field = np.moveaxis(field, -1, 0)
    parts: list = list(field) if np.iterable(field) else [field]
    if len(parts) != 3:
        raise ValueError(f"field must have the three components (x, y, z), got {len(parts)}")
    return parts


def on_grid(name: str, state: ArrayLike, box: Grid, levels: int | None = None) -> NDArray:
    """A flat or grid-shaped state, as an array of shape `(*box.shape, levels)`.

    `levels` counts the spin components; by default the state's size decides.
    """
    values = _checks.array(name, state)
    count = max(values.size // box.size, 1) if levels is None else levels
    size, shape = box.size * count, (*box.shape, count)
    if values.shape not in (shape, (box.size, count), (size,), (size, 1)) and (
        count > 1 or values.shape != box.shape
    ):
        expected = shape if count > 1 and levels else box.shape
        raise ValueError(
            f"{name} must have shape {expected} or be flat with {np.prod(expected)} entries, "
            f"got shape {values.shape}"
        )
    return values.reshape(shape)


def per_axis(
    name: str, value: object, ndim: int, check: Callable[[str, Any], Number]
) -> tuple[Number, ...]:
    """One checked number for each axis, from a sequence or from one number for all."""
    entries = list(value) if np.iterable(value) and not isinstance(value, str) else [value] * ndim
    if len(entries) != ndim:
        raise ValueError(f"{name} must be one number or {ndim}, one per axis, got {value!r}")
    return tuple(check(name, entry) for entry in entries)
