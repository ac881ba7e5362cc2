"""Rubidium-87: the Breit-Rabi diagram, a magic field, and a Rabi oscillation.

Energies are in MHz, fields in gauss and times in microseconds.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(duration: float = 25) -> tuple[float, np.ndarray, np.ndarray]:
    rb = fq.atom("Rb87")
    figure, (diagram, clock, rabi) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    fq.plot.breit_rabi(rb.levels(np.linspace(0, 6000, 201)), ax=diagram)

    # At the magic field, noise in the field does not move this transition to first order.
    magic = rb.magic_field((1, -1), (2, 1))
    weak = rb.levels(np.linspace(0, 2 * magic, 101))
    clock.plot(weak.fields, 1000 * (weak[2, 1] - weak[1, -1] - 2 * rb.hyperfine))
    clock.axvline(magic, color="0.5", linestyle=":")
    clock.set(xlabel="field / G", ylabel="shift / kHz", title="(1, -1) to (2, 1)")
    print(f"magic field {magic:.6f} G")

    driven = rb.drive(3.22895, ac=(0.1, 0, 0), frequency=6827.9)
    pair = driven.transition((2, -2), (1, -1))
    times = np.linspace(0, duration, 101)
    rotating = abs(pair.evolve((1, -1), times)[:, 0]) ** 2
    exact = abs(driven.evolve((1, -1), times)[:, driven.levels.index((2, -2))]) ** 2
    print(f"Rabi period {pair.period:.5f} us")
    print(f"the rotating-wave populations are off by at most {abs(exact - rotating).max():.1e}")

    rabi.plot(times, rotating, label="rotating wave")
    rabi.plot(times, exact, ".", label="all eight levels")
    rabi.set(xlabel="time / µs", ylabel="population of (2, -2)", ylim=(-0.03, 1.15))
    rabi.legend(ncols=2, loc="upper center", frameon=False)
    figure.savefig("rubidium.png")
    return magic, times, exact


if __name__ == "__main__":
    main()
    plt.show()
