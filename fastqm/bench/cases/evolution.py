"""Time evolution, at no greater error than the rivals, whose matrices are built untimed."""

import math
from functools import partial

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench import _quspin
from fastqm.bench._case import Case, Job, Rival
from fastqm.compat import from_quspin

_END = 4.0
_CARRIER = 6827.9  # MHz
_OMEGA = 2 * math.pi * _CARRIER
_TIMES = np.linspace(0, 30, 301)  # microseconds


def _all_up(n: int) -> NDArray:
    return np.eye(1, 2**n, dtype=complex)[0]


def _quench(n: int) -> Job:
    H, psi = fq.ising(n, 1), _all_up(n)
    return lambda: fq.evolve(H, psi, [_END], tol=1e-14).state


def _scipy_quench(n: int) -> Job:
    generator = -1j * _END * fq.ising(n, 1).to_sparse()
    return partial(scipy.sparse.linalg.expm_multiply, generator, _all_up(n), traceA=0)


def _quspin_quench(n: int) -> Job:
    H, psi = _quspin.hamiltonian(_quspin.ising(n, 1), n), _all_up(n)
    return lambda: H.evolve(psi, 0, _END, atol=1e-12, rtol=1e-12)


def _against_quench(n: int, target: float | None) -> Case:
    rivals = (
        Rival("SciPy expm_multiply", partial(_scipy_quench, n), target, tolerance=1e-12),
        Rival("QuSpin evolve", partial(_quspin_quench, n), target, "quspin", 1e-7),
    )
    return Case(f"Ising quench, n={n}", partial(_quench, n), rivals, quick=target is None)


def _small(size: int) -> Case:
    raw = np.random.default_rng(0).normal(size=(size, size))
    H, psi, times = (raw + raw.T) / size**0.5, np.eye(size)[0], np.linspace(0, 10, 100)

    def dense() -> NDArray:
        energies, modes = np.linalg.eigh(H)
        return np.exp(-1j * np.outer(times, energies)) * (psi @ modes) @ modes.T

    return Case(
        f"dense matrix of size {size}, 100 times",
        lambda: lambda: fq.evolve(H, psi, times).states,
        (Rival("NumPy eigh", lambda: dense),),
    )


def _rubidium() -> tuple[NDArray, NDArray, NDArray]:
    """H0, H1 and the state (1, -1) of Rb87 in a microwave field."""
    driven = fq.atom("Rb87").drive(3.22895, (0.1, 0, 0), _CARRIER)
    static, (coupling, _) = driven.hamiltonian
    return static, coupling, np.eye(8)[driven.levels.index((1, -1))]


def _carrier(t: float) -> float:
    return math.cos(_OMEGA * t)


def _by_period() -> Job:
    return lambda: fq.atom("Rb87").drive(3.22895, (0.1, 0, 0), _CARRIER).evolve((1, -1), _TIMES)


def _step_by_step() -> Job:
    """`evolve` with the same scalar Python function as QuTiP, and no knowledge of its period."""
    static, coupling, psi = _rubidium()
    return lambda: fq.evolve([static, (coupling, _carrier)], psi, _TIMES).states


def _qutip_rubidium() -> Job:
    import qutip

    static, coupling, psi = map(qutip.Qobj, _rubidium())
    # The fastest of QuTiP's integrators at this accuracy, about 1e-8.
    options = {"method": "vern9", "atol": 1e-12, "rtol": 1e-12, "nsteps": 10**9}

    def job() -> list[NDArray]:
        result = qutip.sesolve([static, [coupling, _carrier]], psi, _TIMES, options=options)
        return [state.full().ravel() for state in result.states]

    return job


def _slow(t: float) -> float:
    return 0.5 + 0.01 * t


def _ramp_lists(n: int) -> tuple[list, list]:
    """A disordered XXZ chain whose zz coupling doubles by t = 50, in QuSpin's notation."""
    fields = np.random.default_rng(0).uniform(-3.9, 3.9, n)
    hops, bonds = ([[j, i, i + 1] for i in range(n - 1)] for j in (0.5, 1.0))
    static = [["+-", hops], ["-+", hops], ["z", [[h, i] for i, h in enumerate(fields)]]]
    return static, [["zz", bonds, _slow, []]]


def _spread(n: int) -> NDArray:
    psi = np.random.default_rng(1).normal(size=math.comb(n, n // 2))
    return psi / np.linalg.norm(psi)


def _ramp(n: int) -> Job:
    static, dynamic = _ramp_lists(n)
    H, psi = from_quspin(static, n, dynamic=dynamic, Nup=n // 2, pauli=0), _spread(n)
    return lambda: fq.evolve(H, psi, [50], tol=1e-8).state


def _quspin_ramp(n: int) -> Job:
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    checks = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
    basis, psi = spin_basis_1d(n, Nup=n // 2, pauli=0), _spread(n)
    H = hamiltonian(*_ramp_lists(n), basis=basis, dtype=np.float64, **checks)
    return lambda: H.evolve(psi, 0, 50, atol=1e-10, rtol=1e-10)  # an error above 1e-8


def _against_ramp(n: int) -> Case:
    rival = Rival("QuSpin evolve", partial(_quspin_ramp, n), 1, "quspin", 1e-5)
    return Case(f"slow ramp of a disordered chain, n={n}", partial(_ramp, n), (rival,))


CASES = [
    _against_quench(14, None),
    _against_quench(18, 10),
    _against_quench(22, 10),
    _small(16),
    _small(200),
    _against_ramp(6),
    _against_ramp(10),
    _against_ramp(14),
    Case(
        "driven Rb87, 30 us",
        _step_by_step,
        (Rival("QuTiP sesolve", _qutip_rubidium, 10, "qutip", 1e-7),),
    ),
    Case("driven Rb87, 30 us, by its period", _by_period, (Rival("evolve", _step_by_step),)),
]
