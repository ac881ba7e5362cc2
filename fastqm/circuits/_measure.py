"""Measurements on a state of qubits. The state is left alone, and need not be normalised."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.circuits._gates import ONE, Qubits, X, Y, Z, check_qubits
from fastqm.core import _checks, _memory, _vectors
from fastqm_kernels.circuits import measure
from fastqm_kernels.circuits.tiles import offsets
from fastqm_kernels.threads import parallel

_LETTERS = "IXYZ"
_PAULIS = np.array([ONE, X, Y, Z]).reshape(4, 4)

Seed = int | np.random.SeedSequence | np.random.Generator | None


def probabilities(state: ArrayLike, qubits: Qubits | None = None) -> NDArray:
    """The probability of each outcome on `qubits` (default: all), the first most significant.

    >>> import fastqm as fq
    >>> fq.probabilities(fq.Circuit(3).h(0).x(2).run(), [2, 0])
    array([0. , 0. , 0.5, 0.5])
    """
    psi, n, weight = _state(state)
    chosen = check_qubits("qubits", qubits, n)
    size = 1 << len(chosen)
    _memory.require(8 * size, "these probabilities", "measure fewer qubits")
    strides = np.zeros(n, np.int64)
    strides[[n - 1 - qubit for qubit in chosen]] = size >> np.arange(1, len(chosen) + 1)
    by_column, by_row = offsets(strides[: n // 2]), offsets(strides[n // 2 :])
    rows = psi.reshape(by_row.size, by_column.size)

    def piece(start: int, stop: int) -> NDArray:
        out = np.zeros(size)
        measure.add_weights(start, stop, rows, by_row, by_column, out)
        return out

    # Each thread fills a table of its own, which pays only while the tables are small.
    first, *others = parallel(piece, len(rows), grain=max(64 * size, 1 << 16) // by_column.size)
    for other in others:
        first += other
    first /= weight
    return first


def sample(
    state: ArrayLike, shots: int, qubits: Qubits | None = None, *, seed: Seed = None
) -> NDArray:
    """The outcomes of `shots` measurements, as integers that index `probabilities`.

    `seed` is an integer or a NumPy generator.

    >>> import fastqm as fq
    >>> outcomes = fq.sample(fq.Circuit(2).h(0).cnot(0, 1).run(), 100, seed=1)
    >>> np.unique(outcomes)
    array([0, 3])
    """
    shots = _checks.integer("shots", shots, 0)
    _memory.require(16 * shots, f"{shots} shots", "draw fewer at a time")
    totals = probabilities(state, qubits)
    np.cumsum(totals, out=totals)
    totals /= totals[-1]
    return totals.searchsorted(_generator(seed).random(shots), side="right")


def pauli_expectation(state: ArrayLike, paulis: str, qubits: Qubits | None = None) -> float:
    """<P> for a string such as "XIZ", with one letter for each of `qubits` (default: all).

    >>> import fastqm as fq
    >>> round(fq.pauli_expectation(fq.Circuit(3).h(0).cnot(0, 2).run(), "YY", [0, 2]), 12)
    -1.0
    """
    psi, n, weight = _state(state)
    chosen = check_qubits("qubits", qubits, n)
    letters = _letters("paulis", paulis, len(chosen))
    bits = [(letter, 1 << (n - 1 - qubit)) for letter, qubit in zip(letters, chosen, strict=True)]
    flips, signs = (sum(bit for letter, bit in bits if letter in kind) for kind in ("XY", "YZ"))
    parts = parallel(measure.pauli_sum, psi.size, psi, flips, signs, grain=1 << 16)
    return (1j ** (letters.count("Y") % 4) * sum(parts)).real / weight


def tomography(
    state: ArrayLike | Mapping[str, float],
    qubits: Qubits | None = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
) -> NDArray:
    """The density matrix 2^-k sum_P <P> P of k `qubits` (default: all), over Pauli strings P.

    With `shots`, each <P> is the mean of that many simulated measurements, and the result may have
    slightly negative eigenvalues. In place of a state, pass measured values such as
    `{"XX": 0.98, "ZZ": 0.97}`; strings that are left out count as zero.

    >>> import fastqm as fq
    >>> fq.tomography({"X": 0.6, "Z": 0.8}).real
    array([[0.9, 0.3],
           [0.3, 0.1]])
    """
    if not isinstance(state, Mapping):
        means = _all_expectations(state, qubits)
    elif qubits is None and shots is None:
        means = _tabulate(state)
    else:
        raise ValueError("qubits and shots apply to a state, not to measured values")
    if shots is not None:
        shots = _checks.integer("shots", shots, 1)
        means = 2 * _generator(seed).binomial(shots, np.clip((1 + means) / 2, 0, 1)) / shots - 1
    k = np.ndim(means)
    pairs = _on_each_axis(_PAULIS.T / 2, means).reshape((2,) * 2 * k)
    return pairs.transpose([*range(0, 2 * k, 2), *range(1, 2 * k, 2)]).reshape(2**k, 2**k)


def _all_expectations(state: ArrayLike, qubits: Qubits | None) -> NDArray:
    """<P> for every Pauli string, with one axis of length four for each qubit."""
    from fastqm.core._density import partial_trace

    psi, n, _ = _state(state)
    chosen = check_qubits("qubits", qubits, n)
    k = _require_table(len(chosen))
    rho = partial_trace(psi, (2,) * n, chosen).reshape((2,) * 2 * k)
    pairs = rho.transpose([axis + shift for axis in range(k) for shift in (0, k)])
    means = _on_each_axis(_PAULIS.conj(), pairs.reshape((4,) * k)).real
    return means / means.flat[0]


def _tabulate(measured: Mapping[str, float]) -> NDArray:
    k = _require_table(len(str(next(iter(measured), ""))))
    means = np.zeros((4,) * k)
    means.flat[0] = 1.0
    for paulis, mean in measured.items():
        index = tuple(map(_LETTERS.index, _letters("each key", paulis, k)))
        means[index] = _checks.real(f"the value of {paulis}", mean)
    return means


def _require_table(k: int) -> int:
    if k == 0:
        raise ValueError("tomography needs at least one qubit")
    _memory.require(80 * 4**k, f"tomography of {k} qubits", "choose fewer qubits")
    return k


def _on_each_axis(matrix: NDArray, tensor: NDArray) -> NDArray:
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor


def _letters(name: str, paulis: object, count: int) -> str:
    if not isinstance(paulis, str):
        raise TypeError(f"{name} must be a string such as 'XIZ', got {paulis!r}")
    if len(paulis) != count or set(paulis.upper()) - set(_LETTERS):
        raise ValueError(f"{name} must be {count} of the letters I, X, Y, Z, got {paulis!r}")
    return paulis.upper()


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be an integer >= 0 or a generator, got {seed!r}") from None


def _state(state: ArrayLike) -> tuple[NDArray, int, float]:
    """The flat state, its number of qubits and its squared norm."""
    values = _checks.array("state", state, finite=False)
    n = max(values.size.bit_length() - 1, 1)
    if values.shape not in ((1 << n,), (1 << n, 1)):
        raise ValueError(f"state must be a vector of length 2^n, got shape {values.shape}")
    psi = _checks.vector("state", values, 1 << n, finite=False)
    if not 0 < (weight := _vectors.dot(psi, psi)) < np.inf:
        raise ValueError(f"state must have a finite, non-zero norm, got {weight**0.5}")
    return psi, n, weight
