"""QuSpin's side of the spin benchmarks, written the way its manual recommends."""

import os
import warnings
from typing import Any

import numpy as np

import fastqm as fq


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


def ground_energy(static: list, n: int, **options: Any) -> float:
    """From nothing to the ground state and its vector."""
    energies, _ = hamiltonian(static, n, **options).eigsh(k=1, which="SA")
    return energies[0]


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
