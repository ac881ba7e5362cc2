"""Gaps open between the bands of an optical lattice, and the lowest band flattens."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(depths: tuple[float, ...] = (1, 5, 15), points: int = 32) -> dict[float, float]:
    # Lengths are in 1 / k of the light, and with mass = 1/2 energies are in recoils.
    cell = fq.Box(points, np.pi, periodic=True)
    (x,) = cell.axes
    figure, axes = plt.subplots(1, len(depths), figsize=(11, 4), sharey=True, layout="constrained")
    tunnelling = {}
    for depth, ax in zip(depths, axes, strict=True):
        bands = fq.bands(cell, depth * np.sin(x) ** 2, 4, mass=0.5)
        lowest, second = bands.energies.T[:2]
        tunnelling[depth] = np.ptp(lowest) / 4
        gap = second.min() - lowest.max()
        print(f"{depth:3g} recoils deep: tunnelling J = {tunnelling[depth]:.5f}, gap {gap:.4f}")
        fq.plot.bands(bands, ax=ax).set(title=rf"$V_0 = {depth:g}\,E_r$", ylabel="energy / $E_r$")
    figure.savefig("optical_lattice.png")
    return tunnelling


if __name__ == "__main__":
    main()
    plt.show()
