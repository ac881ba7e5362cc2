"""Several levels at once: thick-restart Lanczos with full reorthogonalisation.

The basis is filled, then shrunk to its lowest Ritz vectors, until k of them have converged. It
may miss further states of a degenerate level; `Search` looks for those afterwards.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm.solvers._space import Space


def candidates(
    space: Space,
    k: int,
    size: int,
    start: NDArray | None,
    proceed: Callable[[float, float], bool],
) -> NDArray:
    """k + 1 rows, the first k of them low states, from a basis of `size` vectors.

    `proceed(energy, residual)` is called after every product and says whether to go on.
    """
    basis, projected = space.empty(size + 1), np.zeros((size + 1, size + 1))
    space.randomize(basis[0])
    if start is not None:
        space.combine(1 / space.norm(start), start, 1 / space.norm(basis[0]), basis[0])
    space.combine(1 / space.norm(basis[0]), basis[0], 0, basis[0])
    kept, going, estimate = 0, True, (np.nan, np.inf)
    while True:
        for j in range(kept, size):
            _extend(space, basis, projected, j, 0 if j == kept else j - 1)
            going = proceed(*estimate)
        values, weights = np.linalg.eigh(projected[:size, :size])
        couplings = projected[size, size - 1] * weights[-1]
        estimate = values[0], np.abs(couplings[:k]).max()
        finished = estimate[1] <= space.target / 2 or not going
        kept = k if finished else k + (size - k) // 3
        space.rotate(weights[:, :kept].T, basis[:size])
        if finished:
            states = space.empty(k + 1)
            for old, new in zip(basis[:k], states, strict=False):
                space.combine(1, old, 0, new)
            return states
        space.combine(1, basis[size], 0, basis[kept])
        projected[:] = 0
        projected[range(kept), range(kept)] = values[:kept]
        projected[kept, :kept] = couplings[:kept]


def _extend(space: Space, basis: NDArray, projected: NDArray, j: int, first: int) -> None:
    """Add vector j + 1, given that H couples vector j to the vectors from `first` on."""
    new = basis[j + 1]
    alpha = projected[j, j] = space.apply(basis[j], new)
    space.add_rows(-projected[j, first : j + 1], basis[first : j + 1], new)
    beta = norm = space.project_out(basis[: j + 1], new)
    space.scale = max(space.scale, abs(alpha) + beta + abs(projected[j, j - 1]) * (j > 0))
    if beta <= 10 * space.rounding * space.scale:  # an invariant subspace: go on outside it
        space.randomize(new)
        beta, norm = 0.0, space.project_out(basis[: j + 1], new)
    space.combine(1 / norm, new, 0, new)
    projected[j + 1, j] = beta
