"""An atom in a cavity turns a coherent field into one whose Wigner function is negative."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(points: int = 63) -> tuple[np.ndarray, np.ndarray]:
    box = fq.Box(points, 10, centered=True)
    H = fq.jaynes_cummings(box, omega_a=1, omega_c=1, g=0.1)
    run = fq.evolve(H, H.coherent_state(1, spin="down"), np.linspace(0, 100, 201))
    excited = np.array([H.spin_density_matrix(psi)[0, 0].real for psi in run.states])
    fields = [H.space_density_matrix(psi) for psi in run.states[[0, -1]]]
    w = fq.wigner(fields, box, k=np.linspace(-4, 4, 101), frames=True)
    minima = w.values.min(axis=(1, 2))
    print(f"the least value of W is {minima[0]:.4f} at t = 0 and {minima[1]:.4f} at t = 100")

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.7), layout="constrained")
    axes[0].plot(run.times, excited)
    axes[0].set(xlabel="$t$", ylabel="population of the excited level")
    for frame, (t, ax) in enumerate(zip(run.times[[0, -1]], axes[1:], strict=True)):
        fq.plot.wigner(w, frame=frame, colorbar=frame == 1, ax=ax)
        ax.set(xlabel="$X$", ylabel="$P$", xlim=(-4, 4), aspect="equal", title=f"$t = {t:g}$")
    figure.savefig("jaynes_cummings.png")
    return excited, minima


if __name__ == "__main__":
    main()
    plt.show()
