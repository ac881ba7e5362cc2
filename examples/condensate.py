"""A thousand rubidium-87 atoms in a cigar-shaped trap, beside the Thomas-Fermi limit."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(points: tuple[int, int, int] = (95, 47, 47)) -> tuple[float, np.ndarray]:
    gas = fq.trap(mass=86.909187, frequencies=(115, 540, 540), scattering_length=100.4, atoms=1000)
    box = fq.Box(points, (10, 5, 5), centered=True)  # micrometres
    cloud = fq.condensate(box, gas.potential, gas.kappa, mass=gas.mass)
    parabola = fq.thomas_fermi(gas.omega, gas.kappa, mass=gas.mass)

    mu, widths = cloud.chemical_potential / (2 * np.pi), box.moments(cloud.state)[1]
    print(f"E / h = {cloud.energy / (2 * np.pi):.3f} Hz per atom")
    print(f"mu / h = {mu:.3f} Hz; Thomas-Fermi {parabola.chemical_potential / (2 * np.pi):.3f} Hz")
    print(f"rms widths {widths.round(4)} um; Thomas-Fermi {parabola.widths.round(4)} um")

    figure, (top, bottom) = plt.subplots(2, figsize=(8, 7), layout="constrained")
    fq.plot.density(cloud.state, box, ax=top).set(xlabel="$x$ / µm", ylabel="$y$ / µm")
    fq.plot.cuts(cloud.state, box, thomas_fermi=parabola, ax=bottom).set_xlabel("position / µm")
    figure.savefig("condensate.png")
    return mu, widths


if __name__ == "__main__":
    main()
    plt.show()
