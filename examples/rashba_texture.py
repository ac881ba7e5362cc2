"""The spin texture that Rashba coupling winds into the ground state of a square box."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(points: int = 50) -> tuple[np.ndarray, float]:
    box = fq.Box((points, points), 1, centered=True)
    H = fq.rashba(box, alpha=20, delta=1)
    levels = fq.eigensolve(H, 4)
    psi = levels.states[:, 0]  # in the momentum basis
    spread = box.average(box.transform(psi), lambda x, y: x**2)
    print(f"levels {levels.energies.round(6)}")
    print(f"<x^2> = {spread:.7f}")
    print(f"the spin shares {fq.entropy(H.spin_density_matrix(psi)):.4f} bits with the motion")

    figure, ax = plt.subplots(figsize=(7, 6), layout="compressed")
    fq.plot.spin_texture(H.spin_texture(psi), box, ax=ax)
    figure.savefig("rashba_texture.png")
    return levels.energies, spread


if __name__ == "__main__":
    main()
    plt.show()
