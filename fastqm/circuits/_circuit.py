"""Build a circuit gate by gate, and run it."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastqm.circuits import _gates
from fastqm.circuits._gates import Gate, Qubits, check_qubits, check_unitary, phase_rotation
from fastqm.circuits._program import Program, Start
from fastqm.core import _checks, _memory


class Circuit:
    """A sequence of gates on `n` qubits, of which qubit 0 is the most significant bit.

    Each gate method adds to the circuit and returns it. `controls` is a qubit, or several, that
    must all be 1 for the gate to act.

    >>> import fastqm as fq
    >>> fq.Circuit(2).h(0).cnot(0, 1).run().real.round(4)
    array([0.7071, 0.    , 0.    , 0.7071])
    """

    def __init__(self, n: int) -> None:
        self._n = _checks.integer("n", n, 1)
        self._gates: list[Gate] = []
        self._compiled: tuple[Any, Program] | None = None

    @property
    def n(self) -> int:
        """The number of qubits."""
        return self._n

    def __len__(self) -> int:
        return len(self._gates)

    def __repr__(self) -> str:
        return f"<Circuit of {len(self)} gates on {self.n} qubits>"

    def x(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """The Pauli matrix X: a NOT gate."""
        return self._add(_gates.X, controls, qubit=qubit)

    def y(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """The Pauli matrix Y."""
        return self._add(_gates.Y, controls, qubit=qubit)

    def z(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """The Pauli matrix Z."""
        return self._add(_gates.Z, controls, qubit=qubit)

    def h(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """The Hadamard gate (X + Z) / sqrt(2)."""
        return self._add(_gates.H, controls, qubit=qubit)

    def s(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """diag(1, i)."""
        return self._add(_gates.S, controls, qubit=qubit)

    def t(self, qubit: int, *, controls: Qubits = ()) -> Self:
        """diag(1, exp(i pi/4))."""
        return self._add(_gates.T, controls, qubit=qubit)

    def phase_x(self, qubit: int, phi: float, *, controls: Qubits = ()) -> Self:
        """exp(i phi/2) exp(-i phi X/2). The usual rx lacks the first factor."""
        return self._add(phase_rotation(_gates.X, phi), controls, qubit=qubit)

    def phase_y(self, qubit: int, phi: float, *, controls: Qubits = ()) -> Self:
        """exp(i phi/2) exp(-i phi Y/2). The usual ry lacks the first factor."""
        return self._add(phase_rotation(_gates.Y, phi), controls, qubit=qubit)

    def phase_z(self, qubit: int, phi: float, *, controls: Qubits = ()) -> Self:
        """diag(1, exp(i phi)), which is exp(i phi/2) times the usual rz."""
        return self._add(phase_rotation(_gates.Z, phi), controls, qubit=qubit)

    def swap(self, first: int, second: int, *, controls: Qubits = ()) -> Self:
        """Exchange two qubits."""
        return self._add(_gates.SWAP, controls, first=first, second=second)

    def sqrt_swap(self, first: int, second: int, *, controls: Qubits = ()) -> Self:
        """The square root of `swap` that has (1 + i)/2 on its inner diagonal."""
        return self._add(_gates.SQRT_SWAP, controls, first=first, second=second)

    def cnot(self, control: int, target: int) -> Self:
        """X on `target` under `control`."""
        return self.x(target, controls=[control])

    def cz(self, control: int, target: int) -> Self:
        """Z on `target` under `control`."""
        return self.z(target, controls=[control])

    def toffoli(self, control1: int, control2: int, target: int) -> Self:
        """X on `target` under two controls."""
        return self.x(target, controls=[control1, control2])

    def fredkin(self, control: int, first: int, second: int) -> Self:
        """A swap under `control`."""
        return self.swap(first, second, controls=[control])

    def unitary(self, matrix: ArrayLike, qubits: Qubits, *, controls: Qubits = ()) -> Self:
        """Any unitary `matrix` on `qubits`, the first of which is its most significant."""
        targets, checked = check_qubits("qubits", qubits, self.n), check_unitary("matrix", matrix)
        if not targets or len(checked) != 2 ** len(targets):
            raise ValueError(
                f"matrix must be 2^k x 2^k for k >= 1 qubits, got shape {checked.shape} "
                f"for qubits {list(targets)}"
            )
        self._gates.append(Gate(checked, targets, self._controls(controls, targets)))
        return self

    def qft(
        self, qubits: Qubits | None = None, *, inverse: bool = False, controls: Qubits = ()
    ) -> Self:
        """The Fourier transform exp(+2 pi i jk / N) / sqrt(N) on `qubits` (default: all).

        It is built from Hadamard gates, controlled phases and swaps.
        """
        chosen = check_qubits("qubits", qubits, self.n)
        size = len(chosen)
        phases = [phase_rotation(_gates.Z, math.ldexp(math.pi, -k)) for k in range(size)]
        gates = []
        for i in range(size):
            gates.append(Gate(_gates.H, (i,)))
            gates += [Gate(phases[k - i], (i,), (k,)) for k in range(i + 1, size)]
        gates += [Gate(_gates.SWAP, (i, size - 1 - i)) for i in range(size // 2)]
        return self._splice(_undo(gates) if inverse else gates, chosen, controls)

    def append(
        self, circuit: "Circuit", qubits: Qubits | None = None, *, controls: Qubits = ()
    ) -> Self:
        """All gates of another `circuit`, with its qubits on `qubits` (default: the first ones)."""
        if not isinstance(circuit, Circuit):
            raise TypeError(f"circuit must be a Circuit, got {type(circuit).__name__}")
        chosen = check_qubits("qubits", range(circuit.n) if qubits is None else qubits, self.n)
        if len(chosen) != circuit.n:
            raise ValueError(f"qubits must name {circuit.n} qubits, got {list(chosen)}")
        return self._splice(circuit._gates, chosen, controls)

    def inverse(self) -> "Circuit":
        """A new circuit that undoes this one."""
        return Circuit(self.n)._splice(_undo(self._gates), tuple(range(self.n)), ())

    def run(
        self,
        psi: ArrayLike | None = None,
        *,
        dtype: DTypeLike | None = None,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> NDArray:
        """The state that the circuit makes of `psi`, or of |0...0>.

        `dtype` is complex128 or complex64; by default it has the precision of `psi`. With
        `overwrite`, `psi` itself becomes the result and no second state is allocated.
        """
        size = 1 << self.n
        source = None if psi is None else _checks.vector("psi", psi, size)
        if dtype is None:
            dtype = float if source is None else source.dtype
        kind = np.result_type(_checks.precision(dtype), np.complex64)
        if overwrite and source is not None:
            own = isinstance(psi, np.ndarray) and np.may_share_memory(psi, source)
            if not (own and source.flags.writeable and source.dtype == kind):
                raise ValueError(f"overwrite needs psi as a contiguous, writable {kind} array")
            self._program(kind, "in place").run(source, source, progress)
            return source
        copies = 1 if source is None or source.dtype == kind else 2
        way_out = "use fewer qubits, dtype=complex64 or overwrite=True"
        _memory.require(copies * size * kind.itemsize, f"a state of {self.n} qubits", way_out)
        state = _memory.empty(size, kind)
        if source is None:
            state[:], state[0] = 0, 1
            self._program(kind, "zero").run(state, state, progress)
        else:
            self._program(kind, "copy").run(source.astype(kind, copy=False), state, progress)
        return state

    def to_dense(self) -> NDArray:
        """The matrix of the circuit, of shape (2^n, 2^n)."""
        size = 1 << self.n
        _memory.require(16 * size**2, f"the matrix of {self.n} qubits", "apply it with run(psi)")
        matrix = np.eye(size, dtype=complex)
        Circuit(2 * self.n).append(self).run(matrix.ravel(), overwrite=True)
        return matrix

    def _program(self, dtype: np.dtype, start: Start) -> Program:
        key, compiled = (len(self), dtype, start), self._compiled
        if compiled is None or compiled[0] != key:
            self._compiled = compiled = key, Program(self._gates, self.n, dtype, start)
        return compiled[1]

    def _add(self, matrix: NDArray, controls: Qubits, **named: int) -> Self:
        targets = tuple([_gates.check_qubit(name, q, self._n) for name, q in named.items()])
        if len(set(targets)) < len(targets):
            raise ValueError(f"first and second must not name a qubit twice, got {list(targets)}")
        self._gates.append(Gate(matrix, targets, self._controls(controls, targets)))
        return self

    def _splice(self, gates: list[Gate], qubits: tuple[int, ...], controls: Qubits) -> Self:
        extra = self._controls(controls, qubits)
        moved = [gate.renamed(qubits) for gate in gates]
        self._gates += [Gate(gate.matrix, gate.targets, gate.controls + extra) for gate in moved]
        return self

    def _controls(self, controls: Qubits | None, targets: tuple[int, ...]) -> tuple[int, ...]:
        if controls is None or (isinstance(controls, tuple) and not controls):
            return ()
        checked = check_qubits("controls", controls, self.n)
        if shared := set(checked).intersection(targets):
            raise ValueError(f"qubit {min(shared)} is named twice: as a control and as a target")
        return checked


def _undo(gates: list[Gate]) -> list[Gate]:
    return [gate.adjoint() for gate in reversed(gates)]
