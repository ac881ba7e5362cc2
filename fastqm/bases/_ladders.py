"""Tables for the full-space kernel of spins above 1/2."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._elements import profile, step_of
from fastqm.bases._product import Product
from fastqm.terms._strings import String, Strings, as_ladders, is_real, row_elements
from fastqm_kernels.spins.ladders import Ladders, apply_rows
from fastqm_kernels.threads import parallel

_COLUMNS = 1024  # the most in a row: the result and its sources stay in the level-1 cache


def ladder_bytes(strings: Strings, n: int, levels: int) -> int:
    """The peak of building a `LadderProduct`."""
    row_sites, shapes, factors = _row_sites(n, levels), set(), 0
    for string in as_ladders(strings):
        outer = tuple(factor for factor in string if factor[0] < row_sites)
        factors += len(outer)
        if outer != string:
            shapes.add((outer, step_of(string, n, levels)))
    numbers = (len(shapes) + 2) * levels ** (n - row_sites) + factors * levels
    return 3 * 16 * numbers  # complex, as they are summed, stacked and rounded


def _row_sites(n: int, levels: int) -> int:
    row_sites = n - 1
    while row_sites and levels ** (n - row_sites + 1) <= _COLUMNS:
        row_sites -= 1
    return row_sites


class LadderProduct(Product):
    """y = a (H - shift) x + c y for one operator and one dtype of vector."""

    def __init__(self, strings: Strings, n: int, levels: int, dtype: np.dtype) -> None:
        row_sites = _row_sites(n, levels)
        self._rows, columns = levels**row_sites, levels ** (n - row_sites)
        dtype = np.dtype(dtype.char.lower()) if is_real(strings) else dtype

        # Products that agree on the row sites and in their step share one profile.
        plain: dict[tuple[String, int], complex] = {}
        shaped: dict[tuple[String, int], NDArray] = defaultdict(lambda: np.zeros(columns, complex))
        for string, value in as_ladders(strings).items():
            outer = tuple(factor for factor in string if factor[0] < row_sites)
            step = step_of(string, n, levels)
            if outer == string:
                plain[outer, step] = value
            else:
                shaped[outer, step] += value * profile(string, range(row_sites, n), levels)

        def typed(values: list) -> NDArray:
            array = np.array(values, complex)
            return (array if dtype.kind == "c" else array.real).astype(dtype)

        outers = [outer for outer, _ in (*plain, *shaped)]
        factors = [factor for outer in outers for factor in outer]
        self._ladders = Ladders(
            steps=np.array([step for _, step in (*plain, *shaped)], np.int64),
            coefficients=typed([*plain.values()] + [1] * len(shaped)),
            first_factor=np.cumsum([0, *map(len, outers)], dtype=np.int64),
            places=np.array([row_sites - 1 - site for site, _, _ in factors], np.int64),
            factors=typed([row_elements(q, p, levels) for _, q, p in factors]).reshape(-1, levels),
            profile_of=np.array([-1] * len(plain) + list(range(len(shaped))), np.int64),
            profiles=typed([*shaped.values()]).reshape(-1, columns),
            row_sites=row_sites,
        )
        self._grain = 1 + 200_000 // (columns * (len(outers) + 1))

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        arguments = self._ladders, x, y, a, c, shift
        return sum(parallel(apply_rows, self._rows, *arguments, grain=self._grain))
