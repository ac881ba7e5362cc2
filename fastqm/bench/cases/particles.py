"""Overlap tensors, two bosons and Rashba coupling, against NumPy and SciPy."""

from functools import partial

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import eigsh

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival

CONTACT, ALPHA, DELTA = 5.0, 20.0, 1.0
TOLERANCE = 1e-10


def delta_table(n: int) -> NDArray:
    """The quartic overlaps of the sine modes of a unit box, filling only what is not zero."""
    table = np.zeros((n, n, n, n))
    a, b, c = np.indices((n, n, n)).reshape(3, -1) + 1
    positive, negative = (a + b - c, a + c - b, b + c - a), (a - b - c, b - a - c, c - a - b)
    for way, d in enumerate((*positive, *negative, a + b + c)):
        inside = (d >= 1) & (d <= n)
        table[tuple(mode[inside] - 1 for mode in (a, b, c, d))] += 0.5 if way < 3 else -0.5
    return table


def overlap_case(n: int, target: float | None, quick: bool = False) -> Case:
    def transformed() -> NDArray:
        return scipy.fft.dstn(delta_table(n), 1, norm="ortho", overwrite_x=True, workers=-1)

    rival = Rival("delta table + scipy dstn", lambda: transformed, target)
    return Case(f"quartic overlap, n={n}", lambda: partial(fq.quartic_overlap, n), (rival,), quick)


def lowest(matrix: NDArray | scipy.sparse.csr_array, k: int) -> NDArray:
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return np.sort(eigsh(matrix, k, which="SA", tol=TOLERANCE, v0=start)[0])


def boson_case(n: int, k: int, target: float) -> Case:
    def ours() -> NDArray:
        bosons = fq.two_particles(fq.Box(n, 1), contact=CONTACT, statistics="bosons")
        return fq.eigensolve(bosons, k, tol=TOLERANCE).energies

    def dense() -> NDArray:
        kinetic = (np.pi * np.arange(1, n + 1)) ** 2 / 2
        i, j = np.triu_indices(n)
        weight = np.where(i == j, 1, np.sqrt(2))
        matrix = CONTACT * weight[:, None] * delta_table(n)[i, j][:, i, j] * weight
        return lowest(matrix + np.diag(kinetic[i] + kinetic[j]), k)

    rival = Rival("dense tensor + scipy eigsh", lambda: dense, target)
    return Case(f"two bosons, n={n}, {k} levels", lambda: ours, (rival,))


def rashba(n: int) -> fq.Operator:
    return fq.rashba(fq.Box((n, n), 1, centered=True), ALPHA, DELTA)


def rashba_csr(n: int) -> scipy.sparse.csr_array:
    box, one, kron = (
        fq.Box(n, 1),
        scipy.sparse.eye_array(n),
        partial(scipy.sparse.kron, format="csr"),
    )
    p, kinetic = map(scipy.sparse.csr_array, (box.momentum_matrix(), box.kinetic_matrix()))
    sx, sy, sz = fq.spin_matrices(0.5)
    matrix = kron(scipy.sparse.kronsum(kinetic, kinetic), np.eye(2))
    matrix += DELTA * kron(kron(one, one), sz)
    return matrix + ALPHA * (kron(kron(p, one), sy) - kron(kron(one, p), sx))


def product_case(n: int, target: float, quick: bool = False) -> Case:
    def job(matrix: fq.Operator | scipy.sparse.csr_array) -> Job:
        x = np.random.default_rng(0).normal(size=4 * n * n).view(complex)
        return lambda: matrix @ x

    rival = Rival("scipy CSR", lambda: job(rashba_csr(n)), target)
    return Case(f"Rashba H@x, n={n}", lambda: job(rashba(n)), (rival,), quick)


def levels_case(n: int, k: int, target: float) -> Case:
    def ours() -> NDArray:
        return fq.eigensolve(rashba(n), k, tol=TOLERANCE).energies

    rival = Rival("scipy CSR + eigsh", lambda: lambda: lowest(rashba_csr(n), k), target)
    return Case(f"Rashba, n={n}, {k} levels", lambda: ours, (rival,))


CASES = [
    overlap_case(50, 8),
    boson_case(50, 6, 30),
    product_case(50, 5, quick=True),
    product_case(200, 15),
    levels_case(50, 4, 20),
]
