"""Calling users' functions of position, whether they are written for arrays or for one point."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _checks, _memory


def evaluate(
    name: str, function: Callable[..., Any], coordinates: Sequence[NDArray], *extra: float
) -> Any:
    """`function(x, ..., *extra)` on the grid that the broadcast `coordinates` span.

    A function that cannot take arrays, because it uses `if` or `math`, is called point by point.
    So is one that reduces them to a single number, as `numpy.linalg.norm(x)` does.
    """
    try:
        values = function(*(x.copy() for x in coordinates), *extra)
    except (TypeError, ValueError):
        return _point_by_point(name, function, coordinates, extra)
    if values is None:
        raise TypeError(f"{name} must return its values on the grid, but it returned None")
    if isinstance(values, np.number) and not _is_constant(function, coordinates, extra, values):
        return _point_by_point(name, function, coordinates, extra)
    return values


def _is_constant(
    function: Callable[..., Any],
    coordinates: Sequence[NDArray],
    extra: tuple[float, ...],
    value: np.number,
) -> bool:
    points = ([x.flat[int(where * x.size)] for x in coordinates] for where in (0, 0.4))
    try:
        if all(function(*point, *extra) == value for point in points):
            return True
        return bool(function(*coordinates, *extra) != value)  # noise, the same everywhere
    except (TypeError, ValueError, IndexError):  # it needs arrays, so it meant what it returned
        return True


def _point_by_point(
    name: str,
    function: Callable[..., Any],
    coordinates: Sequence[NDArray],
    extra: tuple[float, ...],
) -> NDArray:
    """The values on the grid; the components of a vector come first."""
    shape = tuple(x.size for x in coordinates)
    points = itertools.product(*(x.ravel() for x in coordinates))
    results = (function(*point, *extra) for point in points)
    try:
        first = _checks.array("its result", next(results), finite=False)
        _memory.require(24 * math.prod(shape) * first.size, name, "use fewer points")
        entry = np.dtype((complex, first.shape))
        values = np.fromiter(itertools.chain([first], results), entry, math.prod(shape))
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):
            raise
        arguments = ", ".join([*"xyz"[: len(shape)], *"t" * len(extra)])
        raise type(error)(
            f"{name} must be a function of ({arguments}), but it failed both on arrays and at a "
            f"single point: {error}"
        ) from error
    values = values if values.imag.any() else values.real.copy()
    return np.moveaxis(values, 0, -1).reshape(*first.shape, *shape)
