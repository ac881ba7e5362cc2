"""Spin chains in the full space, and at fixed Sz with no other symmetry."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench import _quspin
from fastqm.bench._case import Case, Job, Rival
from fastqm.bench._limits import stream_pass
from fastqm.core import _memory
from fastqm.solvers._goal import Goal
from fastqm.solvers._recurrence import Recurrence
from fastqm.solvers._space import Space


def _ising(n: int) -> fq.SpinOperator:
    return fq.ising(n, 1)


def _disordered(n: int) -> fq.SpinOperator:
    rng = np.random.default_rng(0)
    bonds = [(i, i + 1, rng.uniform(0.5, 1.5)) for i in range(n - 1)]
    fields = sum(rng.uniform(-3, 3) * fq.sz(i) for i in range(n))
    return fq.SpinOperator(fq.heisenberg(n, delta=0.7, bonds=bonds).terms + fields, n)


def _half_filled(n: int) -> fq.SpinOperator:
    return fq.SpinOperator(_disordered(n).terms, n, sector=fq.Sector(sz=0))


def _vectors(size: int) -> tuple[NDArray, NDArray]:
    x, y = _memory.empty(size, float), _memory.empty(size, float)
    np.random.default_rng(0).random(out=x)
    return x, y


def _product(model: Callable[[int], fq.SpinOperator], n: int) -> Job:
    operator = model(n)
    return partial(operator.apply, *_vectors(operator.shape[0]))


def _scipy_product(n: int) -> Job:
    matrix, (x, _) = _ising(n).to_sparse(), _vectors(2**n)
    return lambda: matrix @ x


def _quspin_product(n: int) -> Job:
    operator, (x, y) = _quspin.hamiltonian(_quspin.ising(n, 1), n), _vectors(2**n)
    return partial(operator.dot, x, out=y, check=False)


def _lanczos_step(n: int) -> Job:
    space = Space(_ising(n), Goal(1e-10), 0)
    recurrence = Recurrence(space)
    space.randomize(recurrence.current)
    recurrence.begin()

    def step() -> float:
        recurrence.step(space.empty(0))
        return recurrence.alphas[-1]

    return step


def _against_product(n: int, most: float | None, least: float | None) -> Case:
    rivals = (
        stream_pass(2**n, most),
        Rival("SciPy CSR", partial(_scipy_product, n)),
        Rival("QuSpin stored", partial(_quspin_product, n), least, "quspin"),
    )
    return Case(f"Ising H@x, n={n}", partial(_product, _ising, n), rivals, quick=n < 20)


def _small(n: int) -> Case:
    def dense() -> Job:
        matrix = _ising(n).to_dense()
        return lambda: np.linalg.eigh(matrix)[0][0]

    def ours() -> Job:
        operator = _ising(n)
        return lambda: fq.eigensolve(operator).energies[0]

    return Case(f"Ising ground state, n={n}", ours, (Rival("NumPy eigh, matrix given", dense),))


def _ground_state(n: int, target: float | None) -> Case:
    def scipy_eigsh() -> float:
        matrix = _ising(n).to_sparse()
        return scipy.sparse.linalg.eigsh(matrix, 1, which="SA", tol=_quspin.RESIDUAL)[0][0]

    quspin = partial(_quspin.ground_energy, _quspin.ising(n, 1), n)
    rivals = [Rival("QuSpin", lambda: quspin, target, "quspin")]
    if target is None:
        rivals.insert(0, Rival("SciPy CSR + eigsh", lambda: scipy_eigsh))
    return Case(
        f"Ising ground state, n={n}",
        lambda: lambda: fq.eigensolve(_ising(n)).energies[0],
        tuple(rivals),
        quick=target is None,
    )


CASES = [
    _against_product(18, None, None),
    _against_product(22, None, 12),
    *(
        Case(f"{name} H@x, n=26", partial(_product, model, 26), (stream_pass(2**26, most),))
        for name, model, most in [
            ("Ising", _ising, 3.5),
            ("Heisenberg", fq.heisenberg, 6),
            ("disordered XXZ", _disordered, 6),
        ]
    ),
    Case(
        "disordered XXZ H@x, Sz=0, n=26",
        partial(_product, _half_filled, 26),
        (stream_pass(math.comb(26, 13)),),
    ),
    Case(
        "spin-1 Heisenberg H@x, n=15",
        partial(_product, partial(fq.heisenberg, spin=1), 15),
        (stream_pass(3**15),),
    ),
    Case("Ising Lanczos step, n=26", partial(_lanczos_step, 26), (stream_pass(2**26, 4),)),
    *map(_small, (4, 8, 10)),
    _ground_state(16, None),
    _ground_state(20, 25),
    _ground_state(22, 25),
]
