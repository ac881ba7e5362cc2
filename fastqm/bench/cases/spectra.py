"""Structure factors and thermodynamics, with the same sectors and equivalences on both sides."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import threadpoolctl
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bases._ranking import ranking
from fastqm.bench import _quspin
from fastqm.bench._case import Case, Job, Rival

_OMEGA, _WIDTH, _TOL = np.linspace(0, 4, 401), 0.1, 1e-4
_STEPS = 60  # the fewest, in tens, with which QuSpin's spectra are within _TOL of their peaks

_TEMPERATURES = np.geomspace(0.1, 5, 30)
_THERMAL_STEPS, _DIAGONALISED = 25, 256


def _rival(work: Callable[..., NDArray], *args: float) -> Job:
    """QuSpin on all cores, with one BLAS thread: more fight its own, at ten times the cost."""
    os.environ.setdefault("OMP_NUM_THREADS", str(fq.get_threads()))
    _quspin_structure(8, 2)  # it loads its libraries, and compiles on the first call

    def job() -> NDArray:
        with threadpoolctl.threadpool_limits(1, "blas"):
            return work(*args)

    return job


def _ring(n: int, up: int, momentum: int, flip: int | None) -> Any:
    """QuSpin's Heisenberg ring in one sector, real where it can be."""
    from quspin.basis import spin_basis_general
    from quspin.operators import hamiltonian

    sites = np.arange(n)
    blocks: dict[str, Any] = {"kblock": (np.roll(sites, -1), momentum)}
    if flip is not None:
        blocks["zblock"] = -1 - sites, flip
    with warnings.catch_warnings(action="ignore"):
        basis = spin_basis_general(n, pauli=0, Nup=up, **blocks)
        static = _quspin.heisenberg([(i, (i + 1) % n) for i in range(n)])
        checks = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
        dtype = np.complex128 if 2 * momentum % n else np.float64
        return hamiltonian(static, [], basis=basis, dtype=dtype, **checks)


def _structure(n: int) -> NDArray:
    ranking.cache_clear()
    return fq.structure_factor(fq.heisenberg(n), "z", width=_WIDTH, tol=_TOL)(_OMEGA)


def _quspin_structure(n: int, steps: int) -> NDArray:
    """For n a multiple of 4. S(0) vanishes, and S(-q) = S(q)."""
    from quspin.tools.lanczos import lanczos_iter

    ground = _ring(n, n // 2, 0, 0)
    start = np.random.default_rng(0).uniform(-1, 1, ground.Ns)
    (energy,), psi = ground.eigsh(k=1, which="SA", tol=1e-6, v0=start)
    values = np.zeros((n, _OMEGA.size))
    for m in range(1, n // 2 + 1):
        H = _ring(n, n // 2, m, 1)
        probe = [["z", [j], np.exp(-2j * np.pi * m * j / n) / np.sqrt(n)] for j in range(n)]
        x = H.basis.Op_shift_sector(ground.basis, probe, psi[:, 0])
        x = x.real.copy() if 2 * m == n else x
        nodes, vectors = lanczos_iter(H, x, steps, return_vec_iter=False)
        lines = _WIDTH / np.pi / ((_OMEGA[:, None] - nodes + energy) ** 2 + _WIDTH**2)
        values[[m, -m]] = np.vdot(x, x).real * (lines @ vectors[0] ** 2)
    return values


def _heat(n: int, error: float) -> NDArray:
    ranking.cache_clear()
    return fq.thermal(fq.heisenberg(n), _TEMPERATURES, error=error).specific_heat


def quspin_heat(n: int, samples: int) -> tuple[NDArray, NDArray]:
    """The specific heat of an even ring, and its jackknife error.

    The weights of `lanczos_iter` give it directly, which spares the second pass of QuSpin's
    `FTLM_static_iteration`. Small sectors are diagonalised.
    """
    from quspin.tools.lanczos import lanczos_iter

    rng, sums = np.random.default_rng(0), np.zeros((samples, 3, _TEMPERATURES.size))

    def moments(energies: NDArray, weights: NDArray) -> NDArray:
        x = (energies[:, None] + n / 2) / _TEMPERATURES
        return np.array([weights @ (np.exp(-x) * x**power) for power in range(3)])

    sectors = [(up, None) for up in range(n // 2)] + [(n // 2, flip) for flip in (0, 1)]
    for up, flip in sectors:
        for m in range(n // 2 + 1 if up else 1):
            H = _ring(n, up, m, flip)
            copies = (2 if flip is None else 1) * (2 if 2 * m % n else 1)
            if H.Ns <= _DIAGONALISED:
                sums += copies * moments(H.eigvalsh(), np.ones(H.Ns))
                continue
            for total in sums:
                x = rng.uniform(-1, 1, H.Ns * (2 if 2 * m % n else 1)).view(H.dtype)
                nodes, vectors = lanczos_iter(H, x, _THERMAL_STEPS, return_vec_iter=False)
                total += copies * H.Ns * moments(nodes, vectors[0] ** 2)

    def heat(z: NDArray, x: NDArray, x2: NDArray) -> NDArray:
        return x2 / z - (x / z) ** 2

    left_out = np.array([heat(*(sums.sum(axis=0) - total)) for total in sums])
    return heat(*sums.sum(axis=0)), left_out.std(axis=0) * np.sqrt(samples - 1)


def _quspin_heat(n: int, samples: int, error: float) -> NDArray:
    heat, errors = quspin_heat(n, samples)
    if errors.max() < 0.9 * error:  # what fastqm reaches
        raise ValueError(f"QuSpin's largest error bar is {errors.max():.3g}; give it fewer samples")
    return heat


def _heat_case(n: int, samples: int, error: float, target: float) -> Case:
    theirs = partial(_rival, _quspin_heat, n, samples, error)
    peak = 0.35 * n
    rival = Rival("QuSpin", theirs, target, "quspin", 4 * np.sqrt(2) * error / peak)
    name = f"Heisenberg ring, n={n}, specific heat to {error:g}"
    return Case(name, lambda: partial(_heat, n, error), (rival,))


CASES = [
    Case(
        "Heisenberg ring, n=24, S(q, omega) at all q",
        lambda: partial(_structure, 24),
        (Rival("QuSpin", partial(_rival, _quspin_structure, 24, _STEPS), 15, "quspin", 2 * _TOL),),
    ),
    _heat_case(22, 60, 0.15, 20),
]
