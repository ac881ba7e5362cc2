"""Checks that run under mpiexec: every rank compares its part with the one-process answer."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal

import fastqm as fq
from fastqm.core import _files, _memory
from fastqm.distributed import _mpi, _node, _sizes, _slabs
from fastqm.distributed._forecast import Forecast
from fastqm.distributed._mpi import Communicator, ranks_of
from fastqm.solvers._search import Search
from fastqm_kernels.cpus import granted

comm = MPI.COMM_WORLD
ranks = ranks_of(comm)
S, last = fq.Sector, comm.rank == comm.size - 1


def close(ours, theirs, tolerance=1e-10):
    assert_allclose(ours, theirs, rtol=0, atol=tolerance)


def both(build, *args, **options):
    return build(*args, **options), build(*args, **options, comm=comm)


def noise(size, dtype=float):
    parts = np.random.default_rng(1).normal(size=(size, 2)) / size**0.5
    return (parts @ [1, 1j] if np.dtype(dtype).kind == "c" else parts[:, 0]).astype(dtype)


def tangle(n):
    """Complex, non-Hermitian terms of up to three sites at any distance."""
    rng, kinds = np.random.default_rng(n), [fq.sx, fq.sy, fq.sz, fq.sp, fq.sm]
    return 0.3 + sum(
        complex(*rng.normal(size=2)) * a(i) * b(j) * (c(k) if number % 2 else 1)
        for number in range(12)
        for (a, b, c), (i, j, k) in [(rng.choice(kinds, 3), rng.integers(n, size=3).tolist())]
    )


def chiral(n):
    ring = [(i, (i + 1) % n, (i + 2) % n) for i in range(n)]
    return sum((1 + 2j) * fq.sp(i) * fq.sz(j) * fq.sm(k) + fq.sz(i) * fq.sz(k) for i, j, k in ring)


def same_product(whole, split, dtype):
    x, local = noise(whole.shape[0], dtype), split.basis.local
    y = x[::-1].copy()
    tolerance = 1e-12 if np.finfo(dtype).bits == 64 else 1e-5
    for c in (0.0, -0.5):
        out, part = (y if c else y * np.nan).copy(), (y if c else y * np.nan)[local].copy()
        expected = whole.apply_fused(x, out, 0.7, c, 0.2)
        close(
            split.vector_space.total(split.apply_fused(x[local], part, 0.7, c, 0.2)),
            expected,
            tolerance,
        )
        close(part, out[local], tolerance)


def check_full_space(patch):
    patch.setattr(_slabs, "SMALLEST", 64)
    for n, spin in [(1, 0.5), (2, 0.5), (9, 0.5), (5, 1), (4, 1.5)]:
        whole, split = both(fq.SpinOperator, tangle(n), n, spin=spin)
        same_product(whole, split, complex)
        x, local = noise(whole.shape[0]), split.basis.local
        close(split.H @ x[local], (whole.H @ x)[local])
        close(fq.expect(split, x[local]), fq.expect(whole, x))
        close(split.trace(), whole.trace())
    for build in (fq.ising, fq.heisenberg):
        whole, split = both(build, 11, 0.8)
        assert split.shape[0] <= 1.07 * 2**11 / comm.size
        same_product(whole, split, float)
        same_product(whole, split, complex)
    same_product(*both(fq.xy, 9, 0.8, dtype="float32"), np.float32)
    columns = noise(2**12).reshape(-1, 2)
    close(split @ columns[split.basis.local], (whole @ columns)[split.basis.local])


def check_sectors(patch):
    patch.setattr(_sizes, "SMALLEST", 4000)
    rows = np.arange(20).reshape(4, 5)
    torus = [(np.roll(rows, 1, 0).ravel(), 2), (np.roll(rows, 1, 1).ravel(), 0)]
    bonds = [(i, int(perm[i])) for perm, _ in torus for i in range(20)]
    cases = [
        both(fq.heisenberg, 13, sector=S(sz=0.5)),
        both(fq.heisenberg, 20, sector=S(0, 10, 1, -1)),  # some orbits have no basis vector
        both(fq.heisenberg, 20, bonds=bonds, sector=S(sz=2, permutations=torus)),
        both(fq.ising, 16, 0.7, sector="ground"),
        both(fq.xy, 10, spin=1, sector=S(sz_parity=1, momentum=5)),
        both(fq.SpinOperator, chiral(18), 18, sector=S(sz=0, momentum=3)),
        both(fq.heisenberg, 36, sector=S(sz=14, momentum=18)),  # states of more than 32 bits
        both(fq.heisenberg, 4, sector="ground"),
        both(fq.heisenberg, 3, sector=S(sz=1.5)),
    ]
    for whole, split in cases:
        sizes = ranks.every(split.shape[0])
        assert sizes.sum() == whole.shape[0]
        assert sizes.max() < whole.shape[0] or whole.shape[0] < 10
        split.store(0)
        same_product(whole, split, whole.dtype)
        everything = split.vector_space.most(split.store())
        same_product(whole, split, complex)
        assert split.store(everything // 2) <= everything // 2
        same_product(whole, split, whole.dtype)


def check_threads(patch):
    assert fq.get_threads() == granted(len(_node.cores()) // comm.size, comm.size)
    fq.set_threads(3)
    whole, split = both(fq.heisenberg, 26, sector="ground")
    assert split.shape[0] < 1.1 * whole.shape[0] / comm.size
    for budget in (0, None):
        assert bool(split.store(budget)) == (budget is None)
        same_product(whole, split, float)
    fq.set_threads(1)


def check_solvers(patch):
    for (whole, split), k in [
        (both(fq.ising, 10, 1.2), 1),
        (both(fq.heisenberg, 8), 4),
        (both(fq.heisenberg, 18, sector=S(sz=0, momentum=2)), 1),
        (both(fq.heisenberg, 2, sector=S(sz=0)), 2),
    ]:
        expected, result = fq.eigensolve(whole, k), fq.eigensolve(split, k)
        close(result.energies, expected.energies)
        states = np.concatenate(ranks.gather(result.states))
        close(states.conj().T @ states, np.eye(k))
        close(whole @ states, states * result.energies, 1e-8)
    whole, split = both(fq.xy, 10, sector=S(sz=0))
    guess = noise(whole.shape[0], complex)[split.basis.local]
    close(fq.eigensolve(split, vectors=False, start=guess).energies, fq.eigensolve(whole).energies)
    whole, split = both(fq.ising, 9, 0.8, periodic=False)
    close(*(fq.eigensolve(H, 2, near=-2.5).energies for H in (whole, split)))
    close(*(fq.spectrum(H, 3).energies for H in both(fq.ising, 4, 1.5)))


def check_observables(patch):
    for whole, split in [
        both(fq.ising, 5, 1),
        both(fq.heisenberg, 3, spin=1),
        both(fq.heisenberg, 18, sector=S(sz=1, momentum=1)),
    ]:
        psi = noise(whole.shape[0], complex)
        psi.imag[: ranks.every(split.shape[0])[0]] = 0
        part = psi[split.basis.local]
        part = part.real if comm.rank == 0 else part  # the ranks must settle on one dtype
        for observable in (fq.magnetization, fq.correlations):
            close(observable(part, split.basis), observable(psi, whole.basis))
        terms = fq.sp(0) * fq.sm(2) + fq.sy(1)
        close(fq.expect(terms, part, split.basis), fq.expect(terms, psi, whole.basis))


def check_evolution(patch):
    for whole, split in [both(fq.ising, 8, 1), both(fq.heisenberg, 18, sector=S(0, 0))]:
        n, local = whole.basis.n, split.basis.local
        neel = [0.5, -0.5] * (n // 2)
        psi, part = whole.basis.state(neel), split.basis.state(neel)
        assert_array_equal(part, psi[local])
        bonds = sum(fq.sz(i) * fq.sz((i + 1) % n) for i in range(n))
        for options in ({}, {"imaginary": True}):
            expected, result = (
                fq.evolve(H, start, [0.2, 0.5], observables=[bonds, H], tol=1e-12, **options)
                for H, start in ((whole, psi), (split, part))
            )
            close(result.states, expected.states[:, local])
            close(result.expect, expected.expect)
    whole, split = both(fq.xy, 2, sector=S(sz=0))
    expected, result = (
        fq.evolve([H, (fq.sz(0), np.cos)], H.basis.state([0.5, -0.5]), [0.05], max_step=1).state
        for H in (whole, split)
    )
    close(result, expected[split.basis.local])


def check_refusals(patch):
    H = fq.heisenberg(6, sector=S(sz=0), comm=comm)
    psi, full = np.ones(H.shape[0]), fq.ising(6, 1, comm=comm)
    for call in [
        H.to_dense,
        H.to_sparse,
        H.trace,
        lambda: H.basis.expand(psi),
        lambda: H.basis.project(np.ones(64)),
        lambda: fq.entanglement(psi, H.basis, [0]),
        lambda: fq.product_overlap(psi, H.basis, "+x"),
        lambda: fq.sweep(lambda b: H, [1]),
        lambda: fq.eigensolve(H + H),
        lambda: scipy.sparse.linalg.eigsh(H, 1),
        lambda: fq.evolve(H, psi, [1], observables=[np.eye(psi.size)]),
    ]:
        with pytest.raises(ValueError, match="split over MPI ranks"):
            call()
    for call, message in [
        (lambda: H @ np.ones(psi.size + last), "length"),
        (lambda: H.apply(psi, psi if last else psi.copy()), "overlaps"),
        (lambda: fq.expect(H, psi * (np.nan if last else 1)), "NaN"),
        (lambda: fq.evolve(H, np.ones(20), [1]), "length"),
        (lambda: fq.magnetization(0 * psi, H.basis), "zero vector"),
        (lambda: fq.ising(6, comm.rank, comm=comm), "same on all ranks"),
        (lambda: fq.eigensolve(H, seed=comm.rank), "same on all ranks"),
        (lambda: fq.evolve(H, psi, [comm.rank]), "same on all ranks"),
        (lambda: fq.eigensolve(H, checkpoint="missing/a" if last else "a"), "missing"),
        (lambda: fq.ising(6, 1, sector=full.basis, comm=MPI.COMM_SELF), "another communicator"),
        (lambda: H.basis.state([0.5] * 6), "no part"),
        (lambda: fq.xy(4, sector=S(momentum=1), comm=comm).basis.state([0.5] * 4), "no part"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="communicator"):
        fq.ising(6, 1, comm=4)
    with pytest.raises(MemoryError, match="each of"):
        fq.heisenberg(50, sector="ground", comm=comm)
    patch.setattr(_memory, "available", lambda: 2**20 if last else 2**40)
    for call in (lambda: fq.eigensolve(full), lambda: fq.evolve(H, psi, [1])):
        patch.setattr(full.basis, "workspace_bytes", lambda: 2**20)
        with pytest.raises(MemoryError, match=f"{2**20 // comm.size:,} bytes"):
            call()
    fq.eigensolve(full, max_memory="16MiB")  # a stated limit is believed


def check_communicators(patch):
    """Freed communicators leave nothing behind, and an operator outlives its own."""
    patch.setattr(_mpi, "_COLLECT_EVERY", 16)
    own = comm.Dup()
    kept = fq.ising(4, 1.0, comm=own)
    own.Free()
    for _ in range(100):
        own = comm.Split(0)
        operator = fq.ising(4, 1.0, comm=own)
        operator.cycle = operator
        own.Free()
        assert len(_mpi._duplicates) <= 16
    close(fq.eigensolve(kept).energies, fq.eigensolve(fq.ising(4, 1.0)).energies)


def check_traffic(patch):
    """The dry run's figure is what is sent, and no message is larger than the limit."""
    sent, send = [], Communicator.send
    patch.setattr(Communicator, "send", lambda *args: sent.append(args[1].nbytes) or send(*args))
    for (whole, split), margin, limit in [
        (both(fq.heisenberg, 18, 1), 0, _slabs.SMALLEST),
        (both(fq.heisenberg, 24, sector="ground"), 0.25, _sizes.SMALLEST),
    ]:
        split @ np.ones(split.shape[0])
        sent.clear()
        split @ np.ones(split.shape[0])
        expected = Forecast(whole.strings, whole.basis, whole.dtype, comm.size, None).exchanged
        assert ranks.every(sum(sent)).sum() == pytest.approx(expected, rel=margin)
        assert max(sent) <= 8 * limit


def check_checkpoints(patch):
    H, advance, path = fq.ising(8, 1, comm=comm), Search.advance, Path("run.ckpt")
    whole = fq.eigensolve(H, checkpoint="whole.ckpt")

    def interrupt(step):
        def pressing(search, last_chance):
            if last and search.space.matvecs == step:
                signal.raise_signal(signal.SIGINT)
            advance(search, last_chance)

        with patch.context() as inner, pytest.raises(KeyboardInterrupt):
            inner.setattr(Search, "advance", pressing)
            fq.eigensolve(H, checkpoint=path)
        ranks.every(0)

    for step in (5, whole.matvecs - 9):
        interrupt(step)
        assert len(list(Path().glob("run.ckpt*"))) == 1 + comm.size
    (part,) = Path().glob(f"run.ckpt.*.rank{comm.rank}")
    good = part.read_bytes()
    for content, message in [(good[:-50], "damaged"), (ranks.gather(good)[0], "another rank")]:
        part.write_bytes(content if last else good)
        with pytest.raises(ValueError, match=f"rank{comm.size - 1}.*{message}"):
            fq.eigensolve(H, checkpoint=path)
    part.write_bytes(good)
    for other in (fq.ising(8, 1), fq.ising(8, 1, comm=MPI.COMM_SELF)):
        with pytest.raises(ValueError, match=f"another problem.*on {comm.size} ranks"):
            fq.eigensolve(other, checkpoint=path)
    with pytest.raises(ValueError, match="another operator"):
        fq.eigensolve(fq.ising(8, 1.1, comm=comm), checkpoint=path)

    def full_disk(*args):
        raise OSError("No space left on device")

    with patch.context() as inner:  # one rank cannot write: the last whole set stays
        if last:
            inner.setattr(_files, "save_npz", full_disk)
        with pytest.warns(match="No space") if comm.rank == 0 else patch.context():
            fq.eigensolve(H, checkpoint=path)
    assert list(Path().glob(f"run.ckpt.*.rank{comm.rank}")) == [part]
    for _ in range(2):
        resumed = fq.eigensolve(H, checkpoint=path)
        assert_array_equal(resumed.states, whole.states)
        assert resumed.matvecs == whole.matvecs


for name in sys.argv[1:]:
    with pytest.MonkeyPatch.context() as monkeypatch:
        globals()[f"check_{name}"](monkeypatch)
    ranks.every(0)
    if comm.rank == 0:
        print(name, flush=True)
