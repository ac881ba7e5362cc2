"""A trapped spin 1/2 in a field gradient, which pulls up and down apart.

A transverse field mixes them again. In the ground state, position and spin are entangled.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(points: int = 100) -> dict[str, float]:
    box = fq.Box(points, 1, centered=True)
    (x,) = box.axes
    H = fq.particle(box, 5000 * x**2, spin=0.5, field=(500, 0, -5000 * x))
    ground = fq.eigensolve(H)
    psi = ground.states[:, 0]
    up, down = psi.reshape(points, 2).T  # the spin comes last
    sx, sz = up * down, (up**2 - down**2) / 2  # at each point; this state is real

    numbers = {
        "energy": ground.energies[0],
        "<Sx>": sx.sum(),
        "<x Sz>": x @ sz,
        "rms x": box.moments(psi)[1][0],
        "entropy": fq.entropy(fq.partial_trace(psi, (points, 2), [1])),
    }
    for name, value in numbers.items():
        print(f"{name:>8} {value:12.6f}")

    figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
    top.plot(x, box.density(psi), "k", label="total")
    top.plot(x, box.density(up), label="up")
    top.plot(x, box.density(down), label="down")
    top.set(ylabel="density")
    top.legend()
    weight = up**2 + down**2
    bottom.plot(x, np.column_stack([sx / weight, sz / weight]), label=["$S^x$", "$S^z$"])
    bottom.set(xlabel="$x$", ylabel="local spin")
    bottom.legend()
    figure.savefig("spin_dependent_force.png")
    return numbers


if __name__ == "__main__":
    main()
    plt.show()
