"""Calling users' functions of position, whether they are written for arrays or for one point."""

import inspect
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
    So is one that reduces them to a single number, as `numpy.linalg.norm(x)` does. The function
    gets copies of the coordinates, unless they are read-only.
    """
    given = [x.copy() for x in coordinates] if coordinates[0].flags.writeable else coordinates
    try:
        values = function(*given, *extra)
    except (TypeError, ValueError):
        return _point_by_point(name, function, coordinates, extra)
    if values is None:
        raise TypeError(f"{name} must return its values on the grid, but it returned None")
    if isinstance(values, np.number) and not _is_constant(function, coordinates, extra, values):
        return _point_by_point(name, function, coordinates, extra)
    return values


def depends_on_time(field: object, ndim: int) -> bool:
    """Whether a function, or any in a list, is one of (x, ..., t) or of t alone."""
    if isinstance(field, list | tuple):
        return any(depends_on_time(part, ndim) for part in field if callable(part))
    names = _required_arguments(field)
    return len(names) == ndim + 1 or _time_alone(names)


def frozen_at(field: Any, ndim: int, time: float) -> Any:
    """What `depends_on_time`, at one time: values, or functions of position."""
    if isinstance(field, list | tuple):
        return [frozen_at(part, ndim, time) if callable(part) else part for part in field]
    names = _required_arguments(field)
    if _time_alone(names):
        return field(time)
    return (lambda *position: field(*position, time)) if len(names) == ndim + 1 else field


def _time_alone(names: list[str]) -> bool:
    """In one dimension only the name can tell f(t) from f(x), so it does in all."""
    return names in (["t"], ["time"])


def _required_arguments(function: object) -> list[str]:
    if not callable(function) or isinstance(function, np.ufunc):
        return []
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return [p.name for p in parameters if p.kind in positional and p.default is p.empty]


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
