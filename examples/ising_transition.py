"""The quantum phase transition of the transverse Ising ring, H = -sum Sz Sz - (b/2) sum Sx.

Below b = 1 the ground state is a cat of "all up" and "all down", with no gap and one bit of
entropy. Above it the spins turn along the field, and the gap opens as (b - 1) / 2.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def overlaps(n: int, b: float) -> list[float]:
    """The ground state's weight in the two states that it tends to: the cat, and all along x."""
    H = fq.ising(n, b, sector="ground")
    psi = fq.eigensolve(H).states[:, 0]
    up, down, along = (fq.product_overlap(psi, H.basis, axis) for axis in ("+z", "-z", "+x"))
    return [abs(up + down) ** 2 / 2, abs(along) ** 2]


def main(n: int = 14, points: int = 25) -> tuple[fq.Sweep, np.ndarray]:
    fields = np.linspace(0.1, 2.5, points)
    result = fq.sweep(lambda b: fq.ising(n, b), fields)
    weights = np.array([overlaps(n, b) for b in fields])
    print(result)

    figure, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
    figure.suptitle(f"Transverse Ising ring of {n} spins")
    quantities = "energy", "gap", "mx", "correlation", "entropy"
    for quantity, ax in zip(quantities, axes.flat[:5], strict=True):
        fq.plot.sweep(result, quantity, ax=ax, label=f"{n} spins")
    axes[0, 1].plot(fields, np.maximum(fields - 1, 0) / 2, "k--", lw=1, label="infinite ring")
    axes[0, 1].legend()
    axes[1, 2].plot(fields, weights, ".-", label=["up + down", "along $x$"])
    axes[1, 2].set(xlabel="field $b$", ylabel="squared overlap")
    axes[1, 2].legend()
    figure.savefig("ising_transition.png")
    return result, weights


if __name__ == "__main__":
    main()
    plt.show()
