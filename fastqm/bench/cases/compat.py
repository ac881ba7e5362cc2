"""Scripts written for SciPy, QuSpin and QuTiP, before and after changing one line."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse.linalg

import fastqm as fq
from fastqm import compat
from fastqm.bench import _quspin
from fastqm.bench._case import Case, Job, Rival

_RESIDUAL = 1e-12  # relative to the level, for both sides


def _levels(eigsh: Callable[..., Any], n: int, k: int) -> Job:
    matrix = fq.ising(n, 1).to_sparse()

    def job() -> np.ndarray:
        levels, states = eigsh(matrix, k, which="SA", tol=_RESIDUAL)
        residuals = np.linalg.norm(matrix @ states - states * levels, axis=0)
        return np.where(residuals <= _RESIDUAL * abs(levels), levels, np.nan)

    return job


def _eigsh(n: int, k: int, target: float | None) -> Case:
    rival = Rival("SciPy eigsh", partial(_levels, scipy.sparse.linalg.eigsh, n, k), target)
    name = f"eigsh, Ising in CSR, n={n}, k={k}"
    return Case(name, partial(_levels, compat.eigsh, n, k), (rival,), quick=n < 16)


def _quench(expm_multiply: Callable[..., Any], n: int) -> Job:
    return partial(expm_multiply, -5j * fq.ising(n, 1).to_sparse(), np.eye(1, 2**n)[0])


def _script(n: int, changed: bool) -> Job:
    """The ground state of a disordered XXZ chain at half filling, from the lists on."""
    fields = np.random.default_rng(0).uniform(-1, 1, n)
    couplings = {"zz": 0.7, "+-": 0.5, "-+": 0.5}
    static = [[name, [[j, i, i + 1] for i in range(n - 1)]] for name, j in couplings.items()]
    static.append(["z", [[h, i] for i, h in enumerate(fields)]])
    if not changed:
        return partial(_quspin.ground_energy, static, n, Nup=n // 2)

    def job() -> float:
        H = compat.from_quspin(static, n, Nup=n // 2, pauli=0)
        energies, _ = H.eigsh(k=1, which="SA")
        return energies[0]

    return job


def _wigner(levels: int, points: int, changed: bool) -> Job:
    factor = np.random.default_rng(0).normal(size=(levels, levels, 2)) @ [1, 1j]
    rho, x = factor @ factor.conj().T / np.linalg.norm(factor) ** 2, np.linspace(-12, 12, points)
    if changed:
        return partial(compat.wigner, rho, x, x)
    import qutip

    return partial(qutip.wigner, qutip.Qobj(rho), x, x)


CASES = [
    _eigsh(14, 1, None),
    _eigsh(20, 1, 3),
    _eigsh(20, 4, None),
    Case(
        "expm_multiply, Ising in CSR, n=18",
        partial(_quench, compat.expm_multiply, 18),
        (Rival("SciPy expm_multiply", partial(_quench, scipy.sparse.linalg.expm_multiply, 18)),),
    ),
    Case(
        "QuSpin script, disordered XXZ, n=24",
        partial(_script, 24, True),
        (Rival("QuSpin", partial(_script, 24, False), 10, "quspin"),),
    ),
    Case(
        "Wigner function, 64 levels on 256^2 points",
        partial(_wigner, 64, 256, True),
        (Rival("QuTiP", partial(_wigner, 64, 256, False), 20, "qutip"),),
    ),
]
