"""Matrices made with kron, and others, given to SciPy's two functions."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from scipy.sparse.linalg import aslinearoperator, expm_multiply

n, rng = 9, np.random.default_rng(0)
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def on(pauli, site):
    return sp.kron(sp.kron(sp.identity(2**site), pauli), sp.identity(2 ** (n - site - 1)))


ising = sum(on(Z.real, i) @ on(Z.real, i - 1) for i in range(1, n))
ising += sum(rng.uniform(1, 2) * on(X.real, i) + 0.1 * on(Z.real, i) for i in range(n))
matrices = {
    "Ising": ising,
    "complex": (ising + on(X, 0) @ on(Y, 4)).tocsc(),
    "impurity": ising + sp.diags(np.eye(1, 2**n, 77)[0]),
    "grid": sp.diags([1.0, np.linspace(-50, 60, 300), 1.0], [-1, 0, 1], (300, 300)),
}
results = {}
for name, A in matrices.items():
    psi = rng.normal(size=A.shape[0])
    levels, states = scipy.sparse.linalg.eigsh(A, 3, None, None, "SA")
    results[name] = [
        np.sort(levels),
        abs(states[:, levels.argmin()]),
        scipy.sparse.linalg.eigsh(A, k=1, v0=psi, return_eigenvectors=False),
        scipy.sparse.linalg.eigsh(A.tocsc(), k=1, sigma=0.3)[0],
        scipy.sparse.linalg.eigsh(aslinearoperator(A), k=1, which="LA")[0],
        expm_multiply(-0.2j * A, psi),
        expm_multiply(-0.01 * A, np.stack([psi, psi**2], axis=1), start=0, stop=1, num=3),
        expm_multiply((-0.1j - 0.01) * A, psi),
    ]

# SciPy stays in the block that v0 lies in.
blocks = sp.block_diag([ising, ising + 30 * sp.identity(2**n)], "csr")
inside = np.append(np.zeros(2**n), rng.normal(size=2**n))
results["confined"] = scipy.sparse.linalg.eigsh(blocks, k=1, which="SA", v0=inside)[0]
