"""The Haldane gap: a spin-1 Heisenberg chain has a sharp magnon, which is gapped even at q = pi.

The gap tends to 0.4105 for long rings. It freezes out the susceptibility, which in the gapless
spin-1/2 chain would stay finite.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def gap(n: int) -> float:
    """The strongest pole at q = pi, which holds nearly all the weight there."""
    s = fq.structure_factor(fq.heisenberg(n, spin=1), q=np.pi)
    return float(s.poles[0][s.weights[0].argmax()])


def main(n: int = 14, warm: int = 10) -> dict[int, float]:
    gaps = {sites: gap(sites) for sites in range(6, n + 1, 2)}
    for sites, value in gaps.items():
        print(f"{sites} spins: gap {value:.6f}")

    figure, (spectrum, sizes, curve) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    figure.suptitle("Spin-1 Heisenberg rings")
    fq.plot.response(fq.structure_factor(fq.heisenberg(n, spin=1)), ax=spectrum, limit=5)
    sizes.plot([1 / sites for sites in gaps], list(gaps.values()), "o-", label="rings")
    sizes.axhline(0.4105, color="k", ls="--", lw=1, label="infinite chain")
    sizes.set(xlabel="$1 / n$", ylabel=r"gap at $q = \pi$", xlim=(0, None), ylim=(0, None))
    sizes.legend()
    t = fq.thermal(fq.heisenberg(warm, spin=1), np.linspace(0.03, 3, 100))
    fq.plot.thermal(t, "susceptibility", ax=curve, label=f"{warm} spins").legend()
    figure.savefig("haldane_gap.png")
    return gaps


if __name__ == "__main__":
    main()
    plt.show()
