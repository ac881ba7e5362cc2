"""Unchanged scripts, run plainly and under `compat.install`, both at the peers' own tolerances."""

import contextlib
import functools
import io
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import fastqm as fq
from fastqm import compat
from fastqm.bench._case import Case, Job, Rival

if TYPE_CHECKING:
    import qutip

_Result = TypeVar("_Result")
_Script = Callable[[], Job]
"""The untimed part of a script, which returns the timed part."""


def _j1_j2(n: int, general: bool = False) -> Job:
    """QuSpin builds its matrix several times faster on the general basis, which is threaded."""
    from quspin.basis import spin_basis_1d, spin_basis_general
    from quspin.operators import hamiltonian

    def bonds(factor: float) -> list[list[float]]:
        return [[factor * j, i, (i + d) % n] for d, j in ((1, 1.0), (2, 0.35)) for i in range(n)]

    def job() -> float:
        momentum = ((np.arange(n) + 1) % n, n // 2) if general else n // 2
        kind = spin_basis_general if general else spin_basis_1d
        basis = kind(n, Nup=n // 2, kblock=momentum, pauli=False)
        static = [["+-", bonds(0.5)], ["-+", bonds(0.5)], ["zz", bonds(1.0)]]
        energies, _ = hamiltonian(static, [], basis=basis, dtype=np.float64).eigsh(k=1, which="SA")
        return energies[0]

    return job


@functools.lru_cache(maxsize=1)
def _kron_ising(n: int) -> scipy.sparse.csr_array:
    def on(site: int, matrix: list[list[float]]) -> scipy.sparse.csr_array:
        before, after = (scipy.sparse.eye_array(2**count) for count in (site, n - site - 1))
        return scipy.sparse.kron(scipy.sparse.kron(before, matrix, "csr"), after, "csr")

    z = [on(site, [[1.0, 0], [0, -1]]) for site in range(n)]
    fields = np.random.default_rng(0).uniform(0.5, 1.5, n)
    return sum(-z[i - 1] @ z[i] - fields[i] * on(i, [[0, 1.0], [1, 0]]) for i in range(n))


def _ising(n: int) -> Job:
    H = _kron_ising(n)
    return lambda: scipy.sparse.linalg.eigsh(H, k=1, which="SA")[0]


def _quench(n: int) -> Job:
    import qutip

    def on(operator: "qutip.Qobj", *sites: int) -> "qutip.Qobj":
        return qutip.tensor([operator if i in sites else qutip.qeye(2) for i in range(n)])

    x, y, z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    H = sum(on(x, i, i + 1) + on(y, i, i + 1) + 0.7 * on(z, i, i + 1) for i in range(n - 1))
    H += sum(0.5 * on(x, i) for i in range(n))
    neel, spins = qutip.basis([2] * n, [i % 2 for i in range(n)]), [on(z, i) for i in range(n)]
    return lambda: qutip.sesolve(H, neel, np.linspace(0, 3, 31), e_ops=spins).expect


def _hubbard(n: int) -> Job:
    from quspin.basis import spinful_fermion_basis_general
    from quspin.operators import hamiltonian

    hops = {"+-|": -1.0, "-+|": 1.0, "|+-": -1.0, "|-+": 1.0}
    static = [[name, [[t, i, i + 1] for i in range(n - 1)]] for name, t in hops.items()]
    static.append(["n|n", [[4.0, i, i] for i in range(n)]])
    basis = spinful_fermion_basis_general(n, Nf=(n // 2, n // 2))
    H = hamiltonian(static, [], basis=basis, dtype=np.float64, check_pcon=False)
    return lambda: H.eigsh(k=1, which="SA")[0]


def _run(part: Callable[[], _Result], accelerated: bool) -> _Result:
    os.environ.setdefault("OMP_NUM_THREADS", str(fq.get_threads()))  # for QuSpin
    with contextlib.redirect_stdout(io.StringIO()), contextlib.ExitStack() as stack:
        if accelerated:
            compat.install()
            stack.callback(compat.uninstall)
        return part()


def _prepare(script: _Script, accelerated: bool) -> Job:
    return functools.partial(_run, _run(script, accelerated), accelerated)


def _case(
    name: str, script: _Script, peer: str, target: float | None, tolerance: float = 1e-12
) -> Case:
    rival = Rival(peer, functools.partial(_prepare, script, False), target, peer.lower(), tolerance)
    return Case(name, functools.partial(_prepare, script, True), (rival,))


_ALL = [
    _case("J1-J2 ring of 26, basis to ground state", functools.partial(_j1_j2, 26), "QuSpin", 10),
    _case("the same on spin_basis_general", functools.partial(_j1_j2, 26, True), "QuSpin", None),
    _case("eigsh, Ising from kron, n=19", functools.partial(_ising, 19), "SciPy", 6),
    # The difference is the error of QuTiP's own integrator, at its default tolerances.
    _case("sesolve, chain of 17 from tensor", functools.partial(_quench, 17), "QuTiP", 5, 1e-4),
    _case("eigsh, open Hubbard chain of 12", functools.partial(_hubbard, 12), "QuSpin", 1.5),
]
CASES = [case for case in _ALL if case.rivals[0].installed]  # fastqm's side needs the peer too
