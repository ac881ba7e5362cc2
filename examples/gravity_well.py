"""The levels of a particle above a hard floor, V = x. The exact ones are zeros of Airy's Ai."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import constants, special

import fastqm as fq


def gravity(x: np.ndarray) -> np.ndarray:
    return x


def main(points: int = 255, count: int = 6) -> tuple[np.ndarray, float]:
    box = fq.Box(points, 12)
    levels = fq.eigensolve(fq.particle(box, gravity), count)
    exact = -special.ai_zeros(count)[0] / 2 ** (1 / 3)
    for energy, airy in zip(levels.energies, exact, strict=True):
        print(f"{energy:.7f}  exact {airy:.7f}")

    unit = (constants.hbar**2 / (constants.m_n**2 * constants.g)) ** (1 / 3)  # of length, in m
    height = box.average(levels.states[:, 0], lambda x: x) * unit * 1e6
    print(f"a neutron in the lowest level floats {height:.5f} um above the floor")

    figure, ax = plt.subplots(layout="constrained")
    fq.plot.levels(levels, box, gravity, ax=ax)
    figure.savefig("gravity_well.png")
    return levels.energies, height


if __name__ == "__main__":
    main()
    plt.show()
