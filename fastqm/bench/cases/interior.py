"""The middle of the spectrum, and the product on a block of vectors that it rests on."""

from functools import partial

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival


def disordered_ring(n: int) -> fq.SpinOperator:
    """A Heisenberg ring at Sz = 0, in random fields near the localisation crossover."""
    fields = np.random.default_rng(0).uniform(-3, 3, n)
    terms = fq.heisenberg(n).terms + sum(h * fq.sz(i) for i, h in enumerate(fields))
    return fq.SpinOperator(terms, n, sector=fq.Sector(sz=0))


def _central(n: int, target: float | None) -> Case:
    def ours() -> NDArray:
        return fq.eigensolve(disordered_ring(n), 50, near=0).energies

    def shift_invert() -> Job:
        matrix = disordered_ring(n).to_sparse().tocsc()
        return lambda: np.sort(scipy.sparse.linalg.eigsh(matrix, 50, sigma=0, tol=1e-10)[0])

    rival = Rival("SciPy shift-invert", shift_invert, target)
    return Case(f"50 central levels, disordered ring, n={n}", lambda: ours, (rival,))


def _eight(n: int, at_once: bool) -> Job:
    H = fq.heisenberg(n, sector="ground")
    H.store(0)
    x = np.random.default_rng(0).random((H.shape[0], 8))
    if at_once:
        return lambda: H @ x
    rows, out = np.ascontiguousarray(x.T), np.empty(x.shape[::-1])

    def one_by_one() -> NDArray:
        for row, result in zip(rows, out, strict=True):
            H.apply(row, result)
        return out.T

    return one_by_one


CASES = [
    _central(14, None),
    _central(16, 5),
    Case(
        "eight vectors at once, Heisenberg ring, n=28, matrix-free",
        partial(_eight, 28, True),
        (Rival("fastqm, one by one", partial(_eight, 28, False), 3),),
    ),
]
