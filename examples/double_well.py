"""A packet tunnels between two wells, until a weak mean field traps it on its own side."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def double_well(x: np.ndarray) -> np.ndarray:
    return 250 * (16 * (x - 0.5) ** 2 - 1) ** 2


def main(points: int = 63, steps: int = 100_000) -> dict[float, np.ndarray]:
    box = fq.Box(points, 1)
    levels = fq.eigensolve(fq.particle(box, double_well), 4)
    print(f"tunnelling period {2 * np.pi / (levels.energies[1] - levels.energies[0]):.4f}")
    figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    fq.plot.levels(levels, box, double_well, ax=axes[0])

    psi = box.gaussian(center=0.2694, width=0.0554)
    right_side, shares = np.heaviside(box.axes[0] - 0.5, 0.5), {}
    for kappa, ax in zip((0, 0.5), axes[1:], strict=True):
        run = fq.split_step(
            box, psi, 20, steps, potential=double_well, kappa=kappa, every=steps // 200
        )
        shares[kappa] = np.array([box.average(state, right_side) for state in run.states])
        print(f"kappa = {kappa}: at most {shares[kappa].max():.1%} reaches the right well")
        fq.plot.spacetime(run, ax=ax).set_title(rf"$\kappa = {kappa}$")
    figure.savefig("double_well.png")
    return shares


if __name__ == "__main__":
    main()
    plt.show()
