"""Turn what users pass into what kernels may trust, or raise an error that names the argument."""

import math
import numbers
from collections.abc import Collection, Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

T = TypeVar("T")


def integer(
    name: str, value: object, minimum: int | None = None, maximum: int | None = None
) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {value}")
    return int(value)


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def doubled(name: str, value: object) -> int:
    """Twice an integer or half-integer."""
    twice = 2 * real(name, value)
    if twice != round(twice):
        raise ValueError(f"{name} must be an integer or half-integer such as 1.5, got {value}")
    return round(twice)


def choice(name: str, value: T, options: Collection[object]) -> T:
    if isinstance(value, np.ndarray) or value not in list(options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def indices(name: str, chosen: object, count: int) -> list[int]:
    """One index, or several distinct ones, below `count`."""
    listed = chosen if isinstance(chosen, Iterable) else [chosen]
    result = [integer(f"each entry of {name}", i, 0, count - 1) for i in listed]
    if len(set(result)) < len(result):
        raise ValueError(f"{name} must not repeat an index, got {result}")
    return result


def precision(dtype: DTypeLike) -> np.dtype:
    """float32 or float64, from a real or complex dtype of that precision."""
    try:
        kind = np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind.char not in "fdFD":
        raise ValueError(f"dtype must be float32, float64, complex64 or complex128, got {dtype!r}")
    return np.dtype(kind.char.lower())


def array(name: str, value: object, *, finite: bool = True) -> NDArray:
    """A real or complex floating-point array; QuTiP objects give their matrix.

    Single precision is kept. The result may be the caller's own array: copy it before writing.
    """
    if hasattr(value, "full") and hasattr(value, "dims"):
        value = value.full()
    try:
        result = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if result.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, got {type(value).__name__}")
    if result.dtype.char not in "fdFD" or not result.dtype.isnative:
        result = result.astype(complex if result.dtype.kind == "c" else float)
    if finite and not _all_finite(result):
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    return result


def vector(name: str, value: object, size: int, *, finite: bool = True) -> NDArray:
    """A flat, contiguous `array` of `size` entries, from a vector or a single column."""
    result = array(name, value, finite=finite)
    if result.shape not in ((size,), (size, 1)):
        raise ValueError(f"{name} must be a vector of length {size}, got shape {result.shape}")
    return np.require(result.reshape(size), requirements=["C", "A"])


def _all_finite(values: NDArray) -> bool:
    with np.errstate(all="ignore"):  # a finite sum settles it without a temporary array
        return bool(np.isfinite(values.sum()) or np.isfinite(values).all())
