"""Circuits, from a list of gates and a random state to the final state.

Every side pays for building and optimising its circuit, and for one copy of the state.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival

Gates = list[tuple[Any, ...]]
_STRIDE = 1021  # answers are compared on a sample, which spares a copy


def _qft(n: int) -> Gates:
    gates: Gates = []
    for i in range(n):
        gates += [("h", i), *(("phase", k, i, math.pi / 2 ** (k - i)) for k in range(i + 1, n))]
    return gates + [("swap", i, n - 1 - i) for i in range(n // 2)]


def _layers(n: int, scattered: bool = False) -> Gates:
    """20 layers of random one-qubit gates, then CNOTs on neighbours or on random pairs."""
    rng = np.random.default_rng(0)
    gates: Gates = []
    for layer in range(20):
        raw = rng.normal(size=(n, 2, 2)) + 1j * rng.normal(size=(n, 2, 2))
        gates += [("unitary", matrix, qubit) for qubit, matrix in enumerate(np.linalg.qr(raw)[0])]
        order = rng.permutation(n).tolist() if scattered else range(n)
        gates += [("cnot", order[i], order[i + 1]) for i in range(layer % 2, n - 1, 2)]
    return gates


def _state(n: int, dtype: type) -> NDArray:
    parts = np.random.default_rng(1).random(2 << n) - 0.5
    return (parts / np.linalg.norm(parts)).view(complex).astype(dtype, copy=False)


def _ours(model: Callable[[int], Gates], n: int, dtype: type) -> Job:
    gates, psi = model(n), _state(n, dtype)

    def job() -> NDArray:
        circuit = fq.Circuit(n)
        for name, *args in gates:
            if name == "phase":
                circuit.phase_z(args[1], args[2], controls=args[0])
            else:
                getattr(circuit, name)(*args)
        return circuit.run(psi)[::_STRIDE]

    return job


def _numpy(model: Callable[[int], Gates], n: int) -> Job:
    gates, psi = model(n), _state(n, complex)

    def job() -> NDArray:
        state = psi.copy()
        for name, first, second in gates:
            if name == "unitary":
                state = (first @ state.reshape(2**second, 2, -1)).ravel()
            else:
                pair = np.moveaxis(state.reshape((2,) * n), (first, second), (0, 1))
                pair[1] = pair[1, ::-1]
        return state[::_STRIDE]

    return job


def _qulacs(model: Callable[[int], Gates], n: int, block: int | None) -> Job:
    """Gate by gate, or with the light optimiser (block 0), or fused into blocks of that size."""
    import qulacs
    from qulacs.circuit import QuantumCircuitOptimizer

    gates, start, top = model(n), qulacs.QuantumState(n), n - 1
    start.load(_state(n, complex))  # type: ignore[call-overload]

    def job() -> NDArray:
        circuit = qulacs.QuantumCircuit(n)
        for name, *args in gates:
            if name == "h":
                circuit.add_H_gate(top - args[0])
            elif name == "unitary":
                circuit.add_dense_matrix_gate(top - args[1], args[0])
            elif name == "phase":
                gate = qulacs.gate.DenseMatrix(top - args[1], np.diag([1, np.exp(1j * args[2])]))
                gate.add_control_qubit(top - args[0], 1)
                circuit.add_gate(gate)
            else:
                getattr(circuit, f"add_{name.upper()}_gate")(top - args[0], top - args[1])
        if block == 0:
            QuantumCircuitOptimizer().optimize_light(circuit)
        elif block:
            QuantumCircuitOptimizer().optimize(circuit, block)
        state = start.copy()
        circuit.update_quantum_state(state)
        return np.array([state.get_amplitude(i) for i in range(0, 2**n, _STRIDE)])

    return job


def _qsim(model: Callable[[int], Gates], n: int, block: int) -> Job:
    import cirq
    import qsimcirq

    qubits, psi = cirq.LineQubit.range(n), _state(n, np.complex64)
    makers: dict[str, Callable[..., Any]] = {
        "h": lambda i: cirq.H(qubits[i]),
        "unitary": lambda matrix, i: cirq.MatrixGate(matrix)(qubits[i]),
        "phase": lambda i, k, phi: cirq.CZ(qubits[i], qubits[k]) ** (phi / math.pi),
        "swap": lambda i, k: cirq.SWAP(qubits[i], qubits[k]),
        "cnot": lambda i, k: cirq.CNOT(qubits[i], qubits[k]),
    }
    # Cirq's own slow bookkeeping is left out of the time.
    circuit = qsimcirq.QSimCircuit(cirq.Circuit(makers[name](*args) for name, *args in model(n)))
    options = qsimcirq.QSimOptions(max_fused_gate_size=block, cpu_threads=fq.get_threads())
    simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)

    def job() -> NDArray:
        return simulator.simulate_into_1d_array(circuit, initial_state=psi)[1][::_STRIDE]

    return job


def _cases(
    name: str, model: Callable[[int], Gates], n: int, target: float, blocks: list[int | None]
) -> list[Case]:
    labels = {None: "Qulacs", 0: "Qulacs, light optimiser"}
    qulacs = [
        Rival(
            labels.get(b, f"Qulacs, blocks of {b}"), partial(_qulacs, model, n, b), target, "qulacs"
        )
        for b in blocks
    ]
    qsim = [
        Rival(f"qsim, blocks of {b}", partial(_qsim, model, n, b), None, "qsimcirq", 1e-4)
        for b in (2, 3, 4)
    ]
    return [
        Case(f"{name}, n={n}", partial(_ours, model, n, complex), tuple(qulacs)),
        Case(f"{name}, n={n}, single", partial(_ours, model, n, np.complex64), tuple(qsim)),
    ]


def _small(n: int) -> Case:
    rivals = (
        Rival("NumPy", partial(_numpy, _layers, n)),
        Rival("Qulacs", partial(_qulacs, _layers, n, None), needs="qulacs"),
    )
    return Case(f"random depth 20, n={n}", partial(_ours, _layers, n, complex), rivals, n > 10)


CASES = [
    _small(8),
    _small(16),
    *_cases("QFT from gates", _qft, 24, 3, [None]),
    *_cases("random depth 20", _layers, 24, 1, [0, 4]),
    *_cases("random depth 20 on any pairs", partial(_layers, scattered=True), 24, 1, [0]),
]
