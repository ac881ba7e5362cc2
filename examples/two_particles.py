"""Two particles in a box with a contact interaction.

As the repulsion grows, bosons come to avoid each other as fermions do, who never feel it.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(points: int = 50) -> dict[str, np.ndarray]:
    box, plane = fq.Box(points, 1), fq.Box((points, points), 1)
    scenes = {
        "attracting bosons": fq.two_particles(box, contact=-5, statistics="bosons"),
        "repelling bosons": fq.two_particles(box, contact=5, statistics="bosons"),
        "almost hard bosons": fq.two_particles(box, contact=50, statistics="bosons"),
        "fermions": fq.two_particles(box, statistics="fermions"),
    }
    energies = {}
    figure, axes = plt.subplots(1, 4, figsize=(12, 3.4), layout="constrained")
    for (name, H), ax in zip(scenes.items(), axes, strict=True):
        levels = fq.eigensolve(H, 3)
        energies[name], psi = levels.energies, levels.states[:, 0]
        print(f"{name:>18}: {levels.energies.round(4)}, <|x1 - x2|> = {H.distance_moment(psi):.4f}")
        fq.plot.density(H.basis.expand(psi), plane, colorbar=False, ax=ax)
        ax.set(xlabel="$x_1$", ylabel="$x_2$", title=name)
    figure.savefig("two_particles.png")
    return energies


if __name__ == "__main__":
    main()
    plt.show()
