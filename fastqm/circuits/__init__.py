"""Quantum circuits on state vectors. Qubit 0 is the most significant bit, and |0> is spin up."""

from fastqm.circuits._circuit import Circuit
from fastqm.circuits._measure import pauli_expectation, probabilities, sample, tomography
from fastqm.circuits._phase_estimation import phase_estimation

__all__ = [
    "Circuit",
    "pauli_expectation",
    "phase_estimation",
    "probabilities",
    "sample",
    "tomography",
]
