"""Functions of the momentum along a short axis, as dense matrix products.

With N = n + 1, the element X[m, j] of the sine transform keeps or flips its sign under j -> N - j.
So odd modes see only the sums of mirrored points and even modes only their differences: two blocks
and half the work. For even N the same holds under m -> N - m, for odd and even points, and four
blocks remain with a quarter of the work.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _sine
from fastqm.box._pool import Pool
from fastqm.core import _memory
from fastqm_kernels.box import tiles
from fastqm_kernels.simd import REGISTER


class DenseAxis:
    """Multiplies the sine modes along the middle axis of real (outer, n, inner) arrays."""

    def __init__(self, n: int, inner: int, dtype: np.dtype) -> None:
        self.batch = tile_columns(dtype)
        self._n, self._inner, self._dtype = n, inner, dtype
        self._slots, self._blocks, self._modes = _tables(n, dtype)
        self._scratch = Pool(_memory.empty, (2, 2 * len(self._modes) * self.batch), dtype)

    def weights(self, factors: NDArray) -> NDArray:
        """One factor per mode, in the form that `filter` takes."""
        n = self._n
        first, second = np.concatenate(([0], factors))[self._modes.T]
        if n % 2:
            return self._pack(first + second, first - second, first - second, first + second)
        return self._pack(first, 0, 0, second)

    def filter(
        self,
        start: int,
        stop: int,
        source: NDArray,
        target: NDArray,
        weights: NDArray | None,
        add: bool,
    ) -> None:
        """Write the filtered columns `start:stop` of `source` to `target`, or `add` them to it.

        Without weights, the columns are sine-transformed instead.
        """
        scratch = self._scratch.take()
        tables = self._n, self._inner, self._slots, self._blocks
        middle = (self._unmixing, True) if weights is None else (weights, False)
        tiles.filter_columns(start, stop, source, target, *tables, *middle, add, scratch)
        self._scratch.give(scratch)

    @functools.cached_property
    def _unmixing(self) -> NDArray:
        """The weights that turn folded modes into what the blocks on the way back expect."""
        first, second = self._modes.T
        if self._n % 2:
            return self._pack(np.where(second > 0, 1, 0.5), 0, 0, 1)  # the middle counts twice
        half = np.where(first < second, 0.5, -0.5)
        return self._pack(0.5, half, 0.5, -half)

    def _pack(self, *entries: ArrayLike) -> NDArray:
        kind = np.result_type(self._dtype, np.complex64)
        return np.stack(np.broadcast_arrays(*entries), axis=1).astype(kind)


def tile_columns(dtype: np.dtype) -> int:
    return tiles.VECTORS * REGISTER // dtype.itemsize


def nanoseconds(n: int, columns: int, dtype: np.dtype) -> float:
    """Roughly the time that one core takes."""
    tile_count = -(-columns // tile_columns(dtype))
    return tile_count * n * (0.21 * n if n % 2 else 0.42 * n) + 0.5 * n * columns


@functools.lru_cache(maxsize=16)
def _tables(n: int, dtype: np.dtype) -> tuple[NDArray, NDArray, NDArray]:
    """The kernel's slots and blocks, and the pair of modes behind each row of weights (0: none)."""
    half, classes = (n + 1) // 2, 1 + n % 2
    depth = -(-half // classes)
    rows = -(-depth // tiles.ROWS) * tiles.ROWS
    modes = np.arange(1, 2 * rows + 1).reshape(rows, 2).T  # odd modes, then even modes
    modes = np.where(modes <= (half if n % 2 else n), modes, 0)
    if n % 2 == 0:
        modes[1] = np.where(modes[0] > 0, n + 1 - modes[0], 0)  # each beside its mirror image
    points = np.arange(1, classes * rows + 1).reshape(rows, classes).T  # odd and even, or all
    points = np.where(points <= half, points, 0)

    back = _sine.elements(n, modes[None, :, None, :], points[:, None, :, None])
    middle = (2 * points == n + 1)[
        :, None, :, None
    ]  # folded onto itself: counted twice or not at all
    back[:, 1:] *= ~middle
    forth = np.where(middle, back / 2, back).swapaxes(2, 3)
    blocks = np.array([forth, back])[..., :depth].reshape(2, 2 * classes, -1, tiles.ROWS, depth)

    if n % 2:
        low = modes.ravel()
        modes = np.array([low, np.where((low > 0) & (low < half), n + 1 - low, 0)])
    row, group = divmod(np.arange(half), classes)
    row_of_mode = np.zeros(n + 1, int)
    row_of_mode[modes] = np.arange(modes.shape[1])
    slots = np.array([2 * group * rows + row, row_of_mode[1 : half + 1]]) * tile_columns(dtype)
    return slots, blocks.swapaxes(3, 4).astype(dtype, order="C"), modes.T
