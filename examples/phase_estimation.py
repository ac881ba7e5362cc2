"""Quantum phase estimation of U = diag(1, exp(2 pi i phase)), gate by gate and in one call."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq


def main(bits: int = 4, phase: float = 0.2) -> tuple[np.ndarray, np.ndarray]:
    register, system = list(range(bits)), bits
    circuit = fq.Circuit(bits + 1).x(system)  # |1> is the eigenstate with that phase
    for qubit in register:
        power = 2 ** (bits - 1 - qubit)
        circuit.h(qubit).phase_z(system, 2 * np.pi * phase * power, controls=qubit)
    circuit.qft(register, inverse=True)
    by_gates = fq.probabilities(circuit.run(), register)

    unitary = np.diag([1, np.exp(2j * np.pi * phase)])
    direct = fq.phase_estimation(unitary, [0, 1], bits)
    estimates = np.arange(2**bits) / 2**bits
    for outcome in np.flatnonzero(direct > 0.005):
        print(f"{outcome:0{bits}b}: phase {estimates[outcome]:.4f}, P = {direct[outcome]:.3f}")

    figure, ax = plt.subplots(layout="constrained")
    ax.bar(estimates, by_gates, width=0.8 / 2**bits, label="circuit")
    ax.plot(estimates, direct, "o", color="C1", label="phase_estimation")
    ax.axvline(phase, color="k", linestyle=":", label="true phase")
    ax.set(xlabel="estimated phase", ylabel="probability")
    ax.legend()
    figure.savefig("phase_estimation.png")
    return by_gates, direct


if __name__ == "__main__":
    main()
    plt.show()
