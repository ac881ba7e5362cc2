"""Rewrite a list of gates as a cheaper one that does the same."""

import numpy as np
from numpy.typing import NDArray

from fastqm.circuits._gates import ONE, SWAP, Gate


def hoist_swaps(gates: list[Gate], n: int) -> tuple[list[int], list[Gate]]:
    """Move all plain swaps to the start, where they are a renaming of the input's qubits.

    Return the qubit that each qubit of the input becomes, and the remaining gates.
    """
    names, kept, moved = list(range(n)), [], False
    for gate in reversed(gates):
        if gate.matrix is SWAP and not gate.controls:
            a, b = gate.targets
            names[a], names[b], moved = names[b], names[a], True
        else:
            kept.append(gate.renamed(names) if moved else gate)
    return names, kept[::-1]


def fuse(gates: list[Gate]) -> list[Gate]:
    """Multiply runs of gates on one or two qubits together, wherever that saves arithmetic.

    Wider products do not pay: on a tile in the cache, arithmetic is the limit.
    """
    runs: list[list[Gate]] = []
    latest: dict[int, tuple[list[Gate], set[int]]] = {}  # the last run on each qubit, its qubits
    for gate in gates:
        qubits = {*gate.targets, *gate.controls}
        run, span = latest.get(gate.targets[0], ([], set()))
        if qubits <= span and len(span) <= 2 and all(latest[q][0] is run for q in qubits):
            _extend(run, gate)
            continue
        run = []
        if len(qubits) == 2:
            for earlier, span in (latest[q] for q in qubits if q in latest):
                if len(span) == 1:
                    run.append(earlier.pop())
        run.append(gate)
        runs.append(run)
        latest.update(dict.fromkeys(qubits, (run, qubits)))
    return [gate for run in runs for gate in _cheapest(run)]


def cost(gate: Gate) -> float:
    """Complex multiplications per amplitude."""
    return (0.5 if gate.diagonal else len(gate.matrix)) / 2 ** len(gate.controls)


def _extend(run: list[Gate], gate: Gate) -> None:
    """Add `gate` to `run`, merged with the last gate on its qubits if that acts just as it does."""
    for place in range(len(run) - 1, -1, -1):
        earlier = run[place]
        if earlier[1:] == gate[1:]:
            run[place] = gate._replace(matrix=gate.matrix @ earlier.matrix)
            return
        if not {*gate.targets, *gate.controls}.isdisjoint(earlier.targets + earlier.controls):
            break
    run.append(gate)


def _cheapest(run: list[Gate]) -> list[Gate]:
    if len(run) < 2 or sum(map(cost, run)) < 4:
        return run
    first, second = {qubit for gate in run for qubit in gate.targets + gate.controls}
    product = _on_pair(run[0], first)
    for gate in run[1:]:
        product = _on_pair(gate, first) @ product
    return [Gate(product, (first, second))]


def _on_pair(gate: Gate, first: int) -> NDArray:
    """The 4 x 4 matrix of a gate within two qubits, of which `first` is the more significant."""
    if gate.controls:
        matrix = np.eye(4, dtype=complex)
        matrix[2:, 2:] = gate.matrix
    elif len(gate.targets) == 1:
        matrix = (gate.matrix[:, None, :, None] * ONE[:, None, :]).reshape(4, 4)
    else:
        matrix = gate.matrix
    return matrix if (gate.controls + gate.targets)[0] == first else SWAP @ matrix @ SWAP
