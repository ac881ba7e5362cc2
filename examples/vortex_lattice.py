"""A condensate in a rotating trap mimics a rigid body with a triangular lattice of vortices."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def trap(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x**2 + y**2) / 2


def main(points: int = 159, kappa: float = 500, rotation: float = 0.8) -> tuple[int, float]:
    box = fq.Box((points, points), 19, centered=True)
    cloud = fq.condensate(box, trap, kappa, rotation=rotation, tol=1e-4)
    found = fq.vortices(cloud.state, box)
    rigid = rotation * 2 * box.average(cloud.state, trap)
    spacing = np.linalg.norm(found.positions[1] - found.positions[0])
    feynman = np.sqrt(np.pi / rotation / np.sin(np.pi / 3))
    print(cloud)
    print(f"{len(found)} vortices, {spacing:.3f} apart; Feynman's rule gives {feynman:.3f}")
    print(f"Lz = {cloud.angular_momentum:.3f}; a rigid body has {rigid:.3f}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    fq.plot.density(cloud.state, box, ax=left)
    fq.plot.phase(cloud.state, box, vortices=found, ax=right)
    figure.savefig("vortex_lattice.png")
    return len(found), spacing / feynman


if __name__ == "__main__":
    main()
    plt.show()
