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


def _product(n: int, budget: int | None) -> Job:
    operator = fq.heisenberg(n, sector="ground")
    operator.store(budget)
    x = np.random.default_rng(0).random(operator.shape[0])
    return partial(operator.apply, x, np.empty_like(x))


CASES = [
    _heisenberg(24, 0.5, None),
    _heisenberg(28, 0.5, 10),
    _ising(26, 15),
    _heisenberg(16, 1, 5),
    _torus(5, 6, 5),
    Case(
        "Heisenberg ring, n=32, matrix-free H@x",
        partial(_product, 32, 0),
        (Rival("fastqm, stored", partial(_product, 32, None)),),
    ),
]
