"""What a neutron sees in a spin-1/2 Heisenberg chain: a continuum where a magnon would be a line.

One spin flip makes two spinons, which share its momentum in any way. Their energy lies between
(pi/2) |sin q|, the bound of des Cloizeaux and Pearson, and pi |sin(q/2)|.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(n: int = 24, width: float = 0.05) -> fq.StructureFactor:
    s = fq.structure_factor(fq.heisenberg(n), "z", width=width)
    print(s)

    ax = fq.plot.response(s, np.linspace(0, 3.5, 700), limit=1.5)
    q = np.linspace(0, 2 * np.pi, 301)
    for bound in np.pi / 2 * abs(np.sin(q)), np.pi * np.sin(q / 2):
        ax.plot(q / np.pi, bound, "w--", lw=1)
    ax.set(title=f"Heisenberg ring of {n} spins, and the two-spinon bounds", xlim=(0, 2 - 1 / n))
    plt.savefig("two_spinons.png", bbox_inches="tight")
    return s


if __name__ == "__main__":
    main()
    plt.show()
