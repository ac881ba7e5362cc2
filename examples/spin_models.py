"""Three more rings in a field, and the excitations of the Heisenberg antiferromagnet.

The Ising transition of spin 1 lies at a stronger field than that of spin 1/2. The XY and Heisenberg
rings conserve Sz, so they magnetize in steps, up to b = 2 and b = 4.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(n: int = 12, points: int = 45) -> tuple[dict[str, fq.Sweep], fq.Spectrum]:
    fields = np.linspace(0.05, 4.45, points)
    sweeps = {
        "Ising, spin 1": fq.sweep(lambda b: fq.ising(2 * n // 3, b, spin=1), fields),
        # Rings this small are solved sooner whole than in their many sectors.
        "XY": fq.sweep(lambda b: fq.xy(n, b), fields, symmetries=False),
        "Heisenberg": fq.sweep(lambda b: fq.heisenberg(n, b), fields, symmetries=False),
    }
    levels = fq.spectrum(fq.heisenberg(n), 6 * n)
    print(f"Heisenberg energy per site: {levels.energies[0] / n:.6f}")
    print(f"on the infinite ring:       {1 / 4 - np.log(2):.6f}")

    figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    gap, spin, entropy, bands = axes.flat
    for name, result in sweeps.items():
        along_field = "mx" if name.startswith("Ising") else "mz"
        fq.plot.sweep(result, "gap", ax=gap, label=name)
        fq.plot.sweep(result, along_field, ax=spin).set_ylabel("mean spin along the field")
        fq.plot.sweep(result, "entropy", ax=entropy)
    gap.legend()

    fq.plot.spectrum(levels, n, ax=bands).set_title(f"Heisenberg ring of {n} spins at $b = 0$")
    k = np.linspace(0, 2 * np.pi, 201)
    spinons = levels.energies[0] + np.pi / 2 * abs(np.sin(k))  # their lower edge for infinite n
    bands.plot(k, spinons, "k--", lw=1)
    figure.savefig("spin_models.png")
    return sweeps, levels


if __name__ == "__main__":
    main()
    plt.show()
