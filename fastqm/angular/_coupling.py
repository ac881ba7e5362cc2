"""Clebsch-Gordan coefficients, 3j and 6j symbols, in the Condon-Shortley convention."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks, _memory
from fastqm_kernels.angular import families, symbols
from fastqm_kernels.threads import get_threads, parallel

_PLAIN = (int, float, np.int64, np.float64)
_LARGEST = 1e7  # beyond this, j(j + 1) is soon no longer exact in double precision


def clebsch_gordan(
    j1: ArrayLike, m1: ArrayLike, j2: ArrayLike, m2: ArrayLike, j: ArrayLike, m: ArrayLike
) -> Any:
    """<j1, m1; j2, m2 | j, m>: zero outside the selection rules. Arrays broadcast.

    >>> import fastqm as fq
    >>> fq.clebsch_gordan(0.5, -0.5, 0.5, 0.5, [0, 1, 2], 0).round(4)
    array([-0.7071,  0.7071,  0.    ])
    """
    entries, top = _entries(j1=j1, j2=j2, j=j, m1=m1, m2=m2, m=m)
    a, b, total, _, _, projection = entries.T
    factor = np.sqrt(2 * total + 1) * (1 - 2 * ((a - b + projection) % 2))
    entries[..., 5] *= -1
    return factor.T * _evaluate(symbols.symbols_3j, entries, top) + 0.0  # never -0.0


def wigner_3j(
    j1: ArrayLike, j2: ArrayLike, j3: ArrayLike, m1: ArrayLike, m2: ArrayLike, m3: ArrayLike
) -> Any:
    """The 3j symbol (j1 j2 j3; m1 m2 m3): zero outside the selection rules. Arrays broadcast.

    >>> import fastqm as fq
    >>> print(round(fq.wigner_3j(1, 1, 0, 0, 0, 0), 6))
    -0.57735
    """
    return _evaluate(symbols.symbols_3j, *_entries(j1=j1, j2=j2, j3=j3, m1=m1, m2=m2, m3=m3))


def wigner_6j(
    j1: ArrayLike, j2: ArrayLike, j3: ArrayLike, j4: ArrayLike, j5: ArrayLike, j6: ArrayLike
) -> Any:
    """The 6j symbol {j1 j2 j3; j4 j5 j6}: zero unless all four triads couple. Arrays broadcast.

    >>> import fastqm as fq
    >>> print(round(fq.wigner_6j(1, 1, 1, 1, 1, 1), 6))
    0.166667
    """
    return _evaluate(symbols.symbols_6j, *_entries(j1=j1, j2=j2, j3=j3, j4=j4, j5=j5, j6=j6))


def wigner_3j_family(j2: float, j3: float, m2: float, m3: float) -> tuple[NDArray, NDArray]:
    """Every allowed j1, ascending, and the symbols (j1 j2 j3; -m2-m3 m2 m3).

    >>> import fastqm as fq
    >>> j1, values = fq.wigner_3j_family(1, 1, 0, 0)
    >>> j1, values.round(4)
    (array([0., 1., 2.]), array([-0.5774,  0.    ,  0.3651]))
    """
    j2, j3, m2, m3 = _numbers(j2=j2, j3=j3, m2=m2, m3=m3)
    if abs(m2) > j2 or abs(m3) > j3 or (j2 + m2) % 1 or (j3 + m3) % 1:
        return np.empty(0), np.empty(0)
    size = int(j2 + j3 - max(abs(j2 - j3), abs(m2 + m3))) + 1
    return _family(families.family_3j, size, j2, j3, m2, m3)


def wigner_6j_family(
    j2: float, j3: float, j4: float, j5: float, j6: float
) -> tuple[NDArray, NDArray]:
    """Every allowed j1, ascending, and the symbols {j1 j2 j3; j4 j5 j6}.

    >>> import fastqm as fq
    >>> j1, values = fq.wigner_6j_family(0.5, 0.5, 1, 0.5, 0.5)
    >>> j1, values.round(4)
    (array([0., 1.]), array([0.5   , 0.1667]))
    """
    j2, j3, j4, j5, j6 = _numbers(j2=j2, j3=j3, j4=j4, j5=j5, j6=j6)
    if not all(
        abs(a - b) <= j4 <= a + b and (a + b + j4) % 1 == 0 for a, b in ((j2, j6), (j3, j5))
    ):
        return np.empty(0), np.empty(0)
    size = int(min(j2 + j3, j5 + j6) - max(abs(j2 - j3), abs(j5 - j6))) + 1
    return _family(families.family_6j, size, j2, j3, j4, j5, j6)


def _family(kernel: Any, size: int, *entries: float) -> tuple[NDArray, NDArray]:
    _memory.require(48 * size, "this family", "use smaller spins")
    work = np.empty((4, size))
    low = kernel(*entries, work)
    return np.arange(low, low + size), work[0].copy()


def _evaluate(kernel: Any, entries: NDArray, top: float) -> Any:
    rows, longest = entries.reshape(-1, 6), int(2 * top) + 1
    out = np.empty(len(rows))
    _memory.require(32 * longest * get_threads(), "the recurrence", "use smaller spins")

    def piece(start: int, stop: int) -> None:
        kernel(rows, start, stop, np.empty((4, longest)), out)

    parallel(piece, len(rows), grain=max(20_000 // longest, 2048))
    return out.reshape(entries.shape[:-1])[()]


def _entries(**named: Any) -> tuple[NDArray, float]:
    """The arguments, checked and broadcast along a last axis of six, and the largest spin."""
    values = [_checked(name, value) for name, value in named.items()]
    if all(isinstance(value, float) for value in values):
        return np.array(values), max(values)
    try:
        shape = np.broadcast(*values).shape
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in named.items())
        raise ValueError(f"the shapes must broadcast together, got {shapes}") from None
    _memory.require(80 * np.prod(shape, dtype=object), "these symbols", "ask for fewer at once")
    entries = np.empty((*shape, 6))
    for place, value in enumerate(values):
        entries[..., place] = value
    return entries, entries.max(initial=0.0)


def _numbers(**named: Any) -> list[float]:
    return [
        _checked(name, value if type(value) in _PLAIN else _checks.real(name, value))
        for name, value in named.items()
    ]


def _checked(name: str, value: Any) -> Any:
    """A float or an array of half-integers; a name that starts with j must not be negative."""
    least = 0 if name[0] == "j" else -_LARGEST
    if type(value) in _PLAIN and least <= value <= _LARGEST and value % 0.5 == 0:
        return float(value)
    values = np.asarray(value)
    if values.dtype == object:  # such as fractions.Fraction(3, 2)
        values = np.vectorize(lambda number: _checks.real(name, number), "d")(values)
    values = _checks.array(name, values)
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got {value!r}")
    if (bad := (values < least) | (values > _LARGEST) | (np.rint(2 * values) != 2 * values)).any():
        raise ValueError(
            f"{name} must be an integer or half-integer from {least:g} to {_LARGEST:g}, "
            f"got {values[bad][0]}"
        )
    return values
