"""Spin lattices in symmetry sectors, with the same symmetries on both sides."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastqm as fq
from fastqm.bases._ranking import ranking
from fastqm.bench import _quspin
from fastqm.bench._case import Case, Job, Rival


def _ground_state(
    name: str,
    build: Callable[[], fq.SpinOperator],
    target: float | None,
    *static: Any,
    **blocks: Any,
) -> Case:
    def ours() -> float:
        ranking.cache_clear()
        return fq.eigensolve(build()).energies[0]

    theirs = partial(_quspin.ground_energy, *static, **blocks)
    rival = Rival("QuSpin", lambda: theirs, target, "quspin")
    return Case(f"{name} ground state", lambda: ours, (rival,), quick=target is None)


def _ring_blocks(n: int) -> dict[str, Any]:
    sites = np.arange(n)
    return {
        "kblock": (np.roll(sites, -1), 0),
        "pblock": (sites[::-1], 0),
        "zblock": (-1 - sites, 0),
    }


def _heisenberg(n: int, spin: float, target: float | None) -> Case:
    return _ground_state(
        f"spin-{'1/2' if spin == 0.5 else spin} Heisenberg ring, n={n},",
        partial(fq.heisenberg, n, spin=spin, sector="ground"),
        target,
        _quspin.heisenberg([(i, (i + 1) % n) for i in range(n)]),
        n,
        S="1/2" if spin == 0.5 else "1",
        Nup=round(n * spin),
        **_ring_blocks(n),
    )


def _ten_digits(n: int, target: float) -> Case:
    def ours() -> float:
        ranking.cache_clear()
        operator = fq.heisenberg(n, sector="ground")
        return fq.eigensolve(operator, vectors=False, energy_tol=1e-10).energies[0]

    static = _quspin.heisenberg([(i, (i + 1) % n) for i in range(n)])
    options = {"tol": _quspin.TEN_DIGITS, "vectors": False, "Nup": n // 2, **_ring_blocks(n)}
    theirs = partial(_quspin.ground_energy, static, n, **options)
    rival = Rival("QuSpin", lambda: theirs, target, "quspin", tolerance=1e-10)
    return Case(f"Heisenberg ring, n={n}, ten digits of the energy", lambda: ours, (rival,))


def _ising(n: int, target: float) -> Case:
    build = partial(fq.ising, n, 1, sector="ground")
    blocks = _ring_blocks(n)
    return _ground_state(f"Ising ring, n={n},", build, target, _quspin.ising(n, 1), n, **blocks)


def _torus(width: int, height: int, target: float) -> Case:
    n = width * height
    sites = np.arange(n).reshape(height, width)
    perms: dict[str, Any] = {
        "kx": (np.roll(sites, -1, 1).ravel(), 0),
        "ky": (np.roll(sites, -1, 0).ravel(), height // 2),
        "px": (sites[:, ::-1].ravel(), 0),
        "py": (sites[::-1].ravel(), 1),
    }
    bonds = [(i, int(perms[step][0][i])) for step in ("kx", "ky") for i in range(n)]
    sector = fq.Sector(sz=0, flip=-1, permutations=list(perms.values()))
    blocks: dict[str, Any] = {f"{name}block": pair for name, pair in perms.items()}
    return _ground_state(
        f"{width}x{height} Heisenberg torus,",
        partial(fq.heisenberg, n, bonds=bonds, sector=sector),
        target,
        _quspin.heisenberg(bonds),
        n,
        Nup=n // 2,
        zblock=(-1 - np.arange(n), 1),
        **blocks,
    )


def triangular_torus() -> fq.SpinOperator:
    """The 6x6 torus, symmetric under its 432 permutations and the flip."""
    return fq.heisenberg(36, bonds=fq.lattice("triangular", (6, 6)).bonds(), sector="symmetric")


def _product(build: Callable[[], fq.SpinOperator], budget: int | None) -> Job:
    operator = build()
    operator.store(budget)
    x = np.random.default_rng(0).random(operator.shape[0])
    return partial(operator.apply, x, np.empty_like(x))


def _csr_product(build: Callable[[], fq.SpinOperator]) -> Job:
    """With 32-bit indices, which SciPy reads fastest."""
    matrix = build().to_sparse()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return partial(matrix.dot, np.random.default_rng(0).random(matrix.shape[0]))


_RING = partial(fq.heisenberg, 32, sector="ground")

CASES = [
    _heisenberg(24, 0.5, None),
    _heisenberg(28, 0.5, 10),
    _ten_digits(28, 40),
    _ising(26, 15),
    _heisenberg(16, 1, 5),
    _torus(5, 6, 5),
    Case(
        "Heisenberg ring, n=32, matrix-free H@x",
        partial(_product, _RING, 0),
        (
            Rival("SciPy, stored CSR", partial(_csr_product, _RING), 1 / 1.5),
            Rival("fastqm, stored", partial(_product, _RING, None)),
        ),
    ),
    Case(
        "triangular 6x6 torus, matrix-free H@x",
        partial(_product, triangular_torus, 0),
        (Rival("fastqm, stored", partial(_product, triangular_torus, None)),),
    ),
]
