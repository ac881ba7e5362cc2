"""The matrix of a spin operator in the full space, built with NumPy."""

from collections import defaultdict

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.core import _memory
from fastqm.terms._pauli import as_masks, signs
from fastqm.terms._strings import String, Strings, as_ladders, row_elements


def full_matrix_bytes(strings: Strings, n: int, levels: int, dtype: np.dtype) -> int:
    """The peak of `full_matrix`."""
    size, moves = levels**n, len(_by_move(strings, n, levels))
    per_entry = 2 * dtype.itemsize + 2 * _index_type(size, moves).itemsize + 1
    return size * (moves * per_entry + 64)


def full_matrix(strings: Strings, n: int, levels: int, dtype: np.dtype) -> scipy.sparse.csr_array:
    needed = full_matrix_bytes(strings, n, levels, dtype)
    _memory.require(needed, "to_sparse()", "use the operator as it is: H @ x needs no matrix")
    size, by_move = levels**n, _by_move(strings, n, levels)
    index = _index_type(size, len(by_move))
    rows = np.arange(size, dtype=index)
    columns = np.empty((len(by_move), size), index)
    values = np.zeros(columns.shape, dtype)
    for column, total, (move, parts) in zip(columns, values, by_move.items(), strict=True):
        column[:] = rows ^ move if levels == 2 else rows + move
        for part, value in parts:
            elements = signs(rows, part) if levels == 2 else profile(part, range(n), levels)
            total += (value if dtype.kind == "c" else value.real) * elements
    present = values.T != 0
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(index)
    matrix = scipy.sparse.csr_array((values.T[present], columns.T[present], starts), (size, size))
    matrix.sort_indices()
    return matrix


def profile(string: tuple, sites: range, levels: int) -> NDArray:
    """The element of a ladder product in each row of the space of `sites`."""
    factors = {site: row_elements(q, p, levels) for site, q, p in string}
    result = np.ones(1)
    for site in reversed(sites):
        result = np.outer(factors.get(site, np.ones(levels)), result).ravel()
    return result


def step_of(string: String, n: int, levels: int) -> int:
    """How far the column of a ladder product lies from its row."""
    return sum(q * levels ** (n - 1 - site) for site, q, _ in string)


def _by_move(strings: Strings, n: int, levels: int) -> dict[int, list]:
    """The terms, grouped by the column that they reach."""
    by_move: dict[int, list] = defaultdict(list)
    if levels == 2:
        for (flip, sign), value in as_masks(strings, n).items():
            by_move[flip].append((sign, value))
    else:
        for string, value in as_ladders(strings).items():
            by_move[step_of(string, n, levels)].append((string, value))
    return by_move


def _index_type(size: int, moves: int) -> np.dtype:
    return np.dtype(np.int32 if size * (moves + 1) < 2**31 else np.int64)
