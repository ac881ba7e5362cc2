"""Two condensates part once they repel each other more than themselves: at rest, and in time."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def couplings(between: float) -> np.ndarray:
    return 100 * np.array([[1, between], [between, 1]])


def overlap(state: np.ndarray) -> float:
    """1 for equal clouds, 0 for separate ones."""
    return 2 * float(abs(state[:, 0] * state[:, 1]).sum())


def main(points: int = 256, steps: int = 20_000) -> tuple[list[float], np.ndarray]:
    figure, (*panels, film) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    box, at_rest = fq.Box(points - 1, 16, centered=True), []
    for between, ax in zip((0.8, 1.3), panels, strict=True):
        cloud = fq.condensate(box, lambda x: x**2 / 2, couplings(between), fractions=(0.6, 0.4))
        at_rest.append(overlap(cloud.state))
        print(f"kappa12 / kappa11 = {between}: overlap {at_rest[-1]:.3f}")
        for component in cloud.state.T:
            fq.plot.cuts(component, box, ax=ax).set_title(rf"$\kappa_{{12}} = {between}\,\kappa$")

    # On a ring, a Feshbach ramp takes an even mixture across the threshold, and domains grow.
    ring = fq.Box(points, 30, periodic=True)
    psi = 1 + 1e-3 * np.random.default_rng(0).normal(size=(points, 2))
    run = fq.split_step(
        ring,
        psi / np.linalg.norm(psi),
        40,
        steps,
        kappa=lambda t: couplings(0.8 + 0.7 * min(t / 20, 1)),
        every=steps // 200,
        observables=[overlap],
    )
    print(f"during the ramp the overlap falls to {run.expect[0].min():.3f}")
    fq.plot.spacetime(run, component=0, ax=film).set_title("one component, during a ramp")
    figure.savefig("phase_separation.png")
    return at_rest, run.expect[0]


if __name__ == "__main__":
    main()
    plt.show()
