"""Anderson's tower of states on the triangular antiferromagnet.

A finite cluster cannot break a symmetry, but its spectrum shows the order that the infinite lattice
has. For the 120 degree order, the lowest levels of each total spin S lie on a line in S (S + 1),
well below the others, and have only the momenta Gamma and K. The correlations show the same order.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import ArrayLike

import fastqm as fq


def main(size: ArrayLike = ((5, 1), (-1, 4)), levels: int = 2) -> list[tuple[float, float, str]]:
    lattice = fq.lattice("triangular", size)
    H = fq.heisenberg(lattice.n, bonds=lattice)
    names: dict[object, str] = {(0, 0): "Γ", (1 / 3, 1 / 3): "K", (2 / 3, 2 / 3): "K"}

    found = []
    for family in fq.sectors_of(H):
        if (sz := family.sector.sz or 0) < 6:
            block = fq.heisenberg(lattice.n, bonds=lattice, sector=family)
            result = fq.eigensolve(block, min(levels, family.dimension))
            found += [(sz, energy, family) for energy in result.energies]
    # A multiplet has a member at each Sz up to S, so Sz = S where the next Sz lacks the level.
    tower = [
        (sz, energy, names.get(family.sector.momentum, "other"))
        for sz, energy, family in found
        if sz < 5 and not any(s == sz + 1 and abs(e - energy) < 1e-6 for s, e, _ in found)
    ]
    _, energy, family = min(found, key=lambda level: level[1])
    print(f"{lattice}: energy per site {energy / lattice.n:.6f} in {family.sector}")
    ground = fq.heisenberg(lattice.n, bonds=lattice, sector=family)
    pairs = fq.correlations(fq.eigensolve(ground).states[:, 0], ground.basis)

    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
    for name, style in ("other", "k_"), ("K", "C3^"), ("Γ", "C0."):
        points = [(spin * (spin + 1), energy) for spin, energy, label in tower if label == name]
        left.plot(*np.reshape(points, (-1, 2)).T, style, markersize=8, label=name)
    left.set(xlabel="$S (S + 1)$", ylabel="energy", title=f"{lattice.n} spins")
    left.legend(title="momentum", loc="lower right")
    fq.plot.lattice(lattice, pairs, site=lattice.n // 2, ax=middle)
    fq.plot.structure_factor(lattice, pairs, ax=right)
    figure.savefig("tower_of_states.png")
    return tower


if __name__ == "__main__":
    main()
    plt.show()
