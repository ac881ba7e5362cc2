"""A wave packet dropped on a hard floor.

Modulating gravity at the bounce frequency pumps the motion. An attractive mean field keeps the
packet compact, and a repulsive one spreads it.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def modulation(x: np.ndarray, t: float) -> np.ndarray:
    return 0.1 * x * np.sin(np.pi * t / np.sqrt(30))  # a fall from x = 15 takes sqrt(30)


def main(points: int = 255, steps: int = 10_000) -> dict[str, Any]:
    box = fq.Box(points, 30)
    (x,) = box.axes
    psi = box.gaussian(center=15, width=1)
    scenes: dict[str, dict[str, Any]] = {
        "plain": {},
        "pumped": {"drive": modulation},
        "attractive": {"kappa": -3},
        "repulsive": {"kappa": 3},
    }
    runs = {}
    figure, axes = plt.subplots(2, 2, figsize=(11, 6), layout="constrained")
    for (name, options), ax in zip(scenes.items(), axes.flat, strict=True):
        run = runs[name] = fq.split_step(
            box, psi, 50, steps, potential=x, every=steps // 500, **options
        )
        energy = fq.expect(fq.particle(box, x), run.state)
        length = np.mean([box.cell / np.sum(abs(state) ** 4) for state in run.states])
        print(f"{name:>10}: final <T + V> = {energy:.3f}, mean participation length {length:.2f}")
        fq.plot.spacetime(run, limit=0.5, ax=ax).set_title(name)
    figure.savefig("bouncing_packet.png")
    return runs


if __name__ == "__main__":
    main()
    plt.show()
