"""Integrals over products of four basis functions: the matrix elements of a contact interaction."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _checks, _memory, _vectors
from fastqm_kernels.particles import overlaps
from fastqm_kernels.threads import parallel

Index = int | slice | tuple[int | slice, ...]

_PAIRINGS = (0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)
_WAY_OUT = (
    "take single elements or slices with index=, or use fastqm.two_particles, which applies a "
    "contact interaction without the tensor"
)


def quartic_overlap(
    n: int, length: float = 1, *, basis: str = "position", index: Index = ()
) -> NDArray:
    """The (n, n, n, n) integrals of f_a f_b f_c f_d over a box.

    The f are the functions of the "position" or the "momentum" basis, counted from 0. `index`
    takes integers and slices and gives `tensor[index]` without making the rest.

    >>> quartic_overlap(3, basis="momentum")[0, 0, 0].tolist()
    [1.5, 0.0, -0.5]
    >>> quartic_overlap(1000, index=np.s_[500, 500, :, :]).shape
    (1000, 1000)
    """
    n, length = _checks.integer("n", n, minimum=1), _checks.positive("length", length)
    basis = _checks.choice("basis", basis, ("position", "momentum"))
    chosen, squeeze = _select(index, n)
    if basis == "momentum":
        return _sine_overlaps(chosen, 1 / (2 * length))[squeeze]

    # The trapezoid rule at half the grid's spacing is exact. On the grid itself only one function
    # is not zero, which leaves the n + 1 midpoints and a diagonal.
    weight = (n + 1) / (2 * length)
    tensor = _quadrature(chosen, n + 1, lambda points: (_at_midpoints(points, n), weight))
    common = [j for j in min(chosen, key=len) if all(j in axis for axis in chosen)]
    tensor[tuple([axis.index(j) for j in common] for axis in chosen)] += weight
    return tensor[squeeze]


def oscillator_overlap(n: int, *, index: Index = ()) -> NDArray:
    """The (n, n, n, n) integrals of four normalised Hermite functions of orders 0 to n - 1.

    Lengths are in units of sqrt(hbar / (mass omega)). The absolute error is below 1e-12 at any
    order. `index` takes integers and slices and gives `tensor[index]` without making the rest.

    >>> print(f"{oscillator_overlap(1)[0, 0, 0, 0] ** -2:.6f}")  # 2 pi
    6.283185
    >>> print(f"{oscillator_overlap(501, index=(500, 500, 0, 0)):.6f}")
    0.010063
    """
    chosen, squeeze = _select(index, _checks.integer("n", n, minimum=1))
    # A Hermite function ends just past its turning point, in x and in k alike. So the trapezoid
    # rule is exact to rounding once its step resolves the sum of the four wavenumbers.
    turning = [math.sqrt(2 * max(axis[0], axis[-1]) + 1) if axis else 0 for axis in chosen]
    step = 2 * math.pi / (sum(turning) + 16)
    nodes = math.ceil((min(turning) + 8) / step)

    def functions(orders: NDArray) -> tuple[NDArray, float]:
        values, x = np.empty((orders.size, nodes)), (np.arange(nodes) + 0.5) * step
        grain = 20_000 // (int(orders[-1]) + 1)
        parallel(overlaps.hermite_functions, nodes, x, orders, values, grain=grain)
        return values, 2 * step  # x < 0 adds as much again, or cancels

    tensor = _quadrature(chosen, nodes, functions)
    _fill(overlaps.clear_odd, *map(_listed, chosen), tensor)
    return tensor[squeeze]


def _select(index: Index, n: int) -> tuple[list[range], tuple[Any, ...]]:
    """The functions chosen on each axis, and the index that drops the axes given as integers."""
    entries = index if isinstance(index, tuple) else (index,)
    if len(entries) > 4:
        raise ValueError(f"index must have at most four entries, got {index!r}")
    chosen = [range(n)] * 4
    for axis, entry in enumerate(entries):
        if isinstance(entry, slice):
            chosen[axis] = range(n)[entry]
        else:
            place = _checks.integer("an index that is not a slice", entry, -n, n - 1) % n
            chosen[axis] = range(place, place + 1)
    return chosen, tuple(slice(None) if isinstance(entry, slice) else 0 for entry in entries)


def _listed(axis: range) -> NDArray:
    return np.arange(axis.start, axis.stop, axis.step, dtype=np.int64)


def _require(chosen: list[range], numbers: int) -> None:
    shape = " x ".join(str(len(axis)) for axis in chosen)
    _memory.require(8 * numbers, f"a {shape} overlap tensor", _WAY_OUT)


def _fill(kernel: Callable[..., None], *arguments: Any) -> None:
    """Run a kernel over the first axis of its last argument."""
    tensor = arguments[-1]
    grain = _vectors.GRAIN // max(math.prod(tensor.shape[1:]), 1)
    parallel(kernel, len(tensor), *arguments, grain=grain)


def _sine_overlaps(chosen: list[range], unit: float) -> NDArray:
    shape = tuple(map(len, chosen))
    _require(chosen, math.prod(shape) + sum(shape))
    tensor = np.zeros(shape)
    modes = [_listed(axis) + 1 for axis in chosen[:3]]
    _fill(overlaps.sine_overlaps, *modes, (chosen[3].start + 1, chosen[3].step), unit, tensor)
    return tensor


def _at_midpoints(points: NDArray, n: int) -> NDArray:
    """Position-basis functions, scaled to peak at 1, halfway between neighbouring grid points."""
    j, q = points[:, None] + 1, np.arange(n + 1)
    half = 1 / np.tan(np.pi / (2 * n + 2) * (np.arange(n + 1) + 0.5))
    cotangent = np.concatenate((half, -half[::-1]))  # one period, accurate next to both poles
    return (cotangent[q - j] - cotangent[q + j]) * (1 - 2 * ((j + q) & 1)) / (2 * n + 2)


def _quadrature(
    chosen: list[range], nodes: int, functions: Callable[[NDArray], tuple[NDArray, float]]
) -> NDArray:
    """Sum f_a f_b f_c f_d over nodes of equal weight, as one product of two tables of pairs."""
    shape = tuple(map(len, chosen))
    if 0 in shape:
        _require(chosen, sum(shape))
        return np.zeros(shape)

    def pairs(order: tuple[int, ...]) -> int:
        return shape[order[0]] * shape[order[1]] + shape[order[2]] * shape[order[3]]

    order = min(_PAIRINGS, key=pairs)
    quarters = (
        8 if len(set(chosen)) > 1 else 5
    )  # the whole tensor has a quarter as many distinct entries
    _require(chosen, quarters * math.prod(shape) // 4 + (2 * pairs(order) + 3 * sum(shape)) * nodes)
    listed = [_listed(chosen[axis]) for axis in order]
    distinct = np.unique(np.concatenate(listed))
    values, weight = functions(distinct)
    a, b, c, d = (values[np.searchsorted(distinct, axis)] for axis in listed)
    left, rows = _pair_table(a, b, chosen[order[0]] == chosen[order[1]])
    right, columns = _pair_table(c, d, chosen[order[2]] == chosen[order[3]])
    left *= weight
    product = left @ right.T
    if product.size < math.prod(shape):
        distinct, product = product, np.empty((rows.size, columns.size))
        _fill(overlaps.look_up, distinct, rows, columns, product)
    tensor = product.reshape([shape[axis] for axis in order]).transpose(np.argsort(order))
    return np.ascontiguousarray(tensor)


def _pair_table(f: NDArray, g: NDArray, same: bool) -> tuple[NDArray, NDArray]:
    """The distinct products of a row of f and a row of g, and the place of each pair among them."""
    if not same:
        return (f[:, None] * g).reshape(-1, f.shape[1]), np.arange(len(f) * len(g))
    i, j = np.triu_indices(len(f))
    places = np.empty((len(f), len(f)), np.intp)
    places[i, j] = places[j, i] = np.arange(i.size)
    return f[i] * f[j], places.ravel()
