"""QuSpin's side of the spin benchmarks, written the way its manual recommends."""

import os
import warnings
from typing import Any

import numpy as np

import fastqm as fq

RESIDUAL = 1e-10
"""The `tol` of `eigsh` that matches fastqm's default: both bound the relative residual."""

TEN_DIGITS = 1e-5
"""The `tol` of `eigsh` for an energy to 1e-10, whose error goes as the square of the residual.
Give the rival `tolerance=1e-10`, so that the digits are checked."""


def hamiltonian(static: list, n: int, **blocks: Any) -> Any:
    """Build the basis and the stored matrix, on all cores and with QuSpin's checks off.

    The general basis is threaded, and several times faster than the one for chains.
    """
    os.environ.setdefault("OMP_NUM_THREADS", str(fq.get_threads()))
    from quspin.basis import spin_basis_general
    from quspin.operators import hamiltonian

    with warnings.catch_warnings(action="ignore"):  # that symmetries might not commute
        basis = spin_basis_general(n, pauli=0, **blocks)
    checks = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
    return hamiltonian(static, [], basis=basis, dtype=np.float64, **checks)


def ground_energy(
    static: list, n: int, *, tol: float = RESIDUAL, vectors: bool = True, **blocks: Any
) -> float:
    """From nothing to the lowest energy and, unless `vectors` is False, its state."""
    operator = hamiltonian(static, n, **blocks)
    start = np.random.default_rng(0).uniform(-1, 1, operator.Ns)  # eigsh's own is not seeded
    found = operator.eigsh(k=1, which="SA", tol=tol, v0=start, return_eigenvectors=vectors)
    return found[0][0] if vectors else found[0]


def ising(n: int, b: float) -> list:
    return [
        ["zz", [[-1.0, i, (i + 1) % n] for i in range(n)]],
        ["x", [[-b / 2, i] for i in range(n)]],
    ]


def heisenberg(bonds: list[tuple[int, int]]) -> list:
    return [
        [name, [[j, *bond] for bond in bonds]]
        for name, j in (("zz", 1.0), ("+-", 0.5), ("-+", 0.5))
    ]
