"""A QuSpin script for the XXZ ring, ported in two steps. It needs QuSpin, to compare with.

`fastqm run script.py` needs no porting at all. These steps lead on to fastqm's own calls.
`from_quspin` replaces one line and keeps QuSpin's lists, basis and vectors. The native version
needs no QuSpin. Both are matrix-free.
"""

import matplotlib.pyplot as plt
import numpy as np
from quspin.basis import spin_basis_1d
from quspin.operators import hamiltonian

import fastqm as fq
from fastqm.compat import from_quspin


def main(n: int = 16, delta: float = 0.5, count: int = 6) -> dict[str, np.ndarray]:
    # The original. With pauli=0 its operators are spins S, as in fastqm.
    basis = spin_basis_1d(n, Nup=n // 2, kblock=0, pauli=0)
    flips = [[0.5, i, (i + 1) % n] for i in range(n)]
    static = [["+-", flips], ["-+", flips], ["zz", [[delta, i, (i + 1) % n] for i in range(n)]]]
    H = hamiltonian(static, [], basis=basis, dtype=np.float64)
    original, _ = H.eigsh(k=count, which="SA")

    # Step 1: change the line that builds H.
    H = from_quspin(static, basis)
    ported, _ = H.eigsh(k=count, which="SA")

    # Step 2: say it in fastqm's own words.
    H = fq.heisenberg(n, delta=delta, sector=fq.Sector(sz=0, momentum=0))
    native = fq.eigensolve(H, count).energies

    versions = {"QuSpin": np.sort(original), "from_quspin": ported, "fastqm": native}
    figure, ax = plt.subplots(layout="constrained")
    for (name, energies), marker in zip(versions.items(), "o+x", strict=True):
        print(f"{name:>11}: {energies}")
        ax.plot(energies, marker, markersize=11, fillstyle="none", label=name)
    ax.set(xlabel="level", ylabel="energy")
    ax.legend()
    figure.savefig("porting_quspin.png")
    return versions


if __name__ == "__main__":
    main()
    plt.show()
