"""Thermal averages against dense sums and free fermions, and the coverage of their error bars."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastqm as fq
from dense_spins import matrix, terms
from fastqm.analysis._averages import QUANTITIES

T = np.array([0.02, 0.15, 0.4, 1, 30])
PRODUCTS = {
    "local": [(2, [("sz", 0)]), (1, [("sx", 1)]), (1, [("sy", 2)])],
    "hop": [(1, [("sp", 0), ("sm", 1)]), (0.5j, [("sz", 0), ("sz", 2)])],
}
OBSERVABLES = {key: terms(products) for key, products in PRODUCTS.items()}


def dense(H, temperatures=T):
    n, spin = H.basis.n, H.basis.spin
    energies, states = np.linalg.eigh(H.to_dense())
    states, gaps = H.basis.expand(states), (energies - energies[0])[:, None]
    weights = np.exp(-gaps / temperatures)
    z = weights.sum(axis=0)

    def mean(operator):
        return np.vecdot(states.T, (operator @ states).T) @ weights / z

    total = matrix([(1, [("sz", i)]) for i in range(n)], n, spin)
    energy, m = np.sum(gaps * weights, axis=0) / z, mean(total).real
    return {
        "energy": energies[0] + energy,
        "specific_heat": np.sum((gaps - energy) ** 2 * weights, axis=0) / z / temperatures**2,
        "free_energy": energies[0] - temperatures * np.log(z),
        "entropy": np.log(z) + energy / temperatures,
        "magnetization": m,
        "susceptibility": (mean(total @ total).real - m * m) / temperatures,
    } | {key: mean(matrix(products, n, spin)) for key, products in PRODUCTS.items()}


def deviations(t, expected):
    """In standard errors, with a row for each quantity."""
    values = {name: getattr(t, name) for name in QUANTITIES} | dict(t.expect)
    errors = t.errors | dict(t.errors["expect"])
    return np.array([(values[key] - expected[key]) / (errors[key] + 1e-8) for key in values])


def twisted(n):
    hops = sum((0.5 + 0.3j) * fq.sp(i) * fq.sm((i + 1) % n) for i in range(n))
    return fq.SpinOperator(hops + hops.adjoint() - 0.4 * sum(map(fq.sz, range(n))), n)


TRIANGLES = fq.lattice("triangular", (3, 3))
MODELS = {
    "ring": lambda: fq.heisenberg(8),
    "field": lambda: fq.heisenberg(7, 0.6, delta=0.5),
    "ferromagnet": lambda: fq.heisenberg(6, j=-1, periodic=False),
    "spin 1": lambda: fq.heisenberg(5, 0.2, spin=1, periodic=False),
    "ising": lambda: fq.ising(7, 0.8),
    "parity": lambda: fq.SpinOperator(fq.xy(7).terms + fq.sx(0) * fq.sx(3), 7),
    "twisted": lambda: twisted(7),
    "no symmetry": lambda: fq.SpinOperator(fq.ising(6, 1).terms + fq.sy(1) + fq.sz(0), 6),
    "sector": lambda: fq.heisenberg(10, sector=fq.Sector(sz=1, momentum=2)),
    "lattice": lambda: fq.heisenberg(9, 0.3, bonds=TRIANGLES.bonds()),
}


@pytest.mark.parametrize("name", MODELS)
def test_exact_and_sampled_sectors(name):
    H = MODELS[name]()
    expected = dense(H)
    for observables in {}, OBSERVABLES:
        t = fq.thermal(H, T, observables)
        assert (t.samples, t.levels, t.errors["energy"].max()) == (0, H.shape[0], 0)
        assert abs(deviations(t, expected)).max() < 0.1
    t = fq.thermal(H, T, OBSERVABLES, exact=4, levels=6, samples=12)
    assert t.samples > 0
    assert abs(deviations(t, expected)).max() < 4.5


def test_low_temperatures_stay_right():
    H, cold = fq.heisenberg(7, 0.1), np.array([1e-300, 1e-9, 0.01, 0.03])
    t = fq.thermal(H, cold, OBSERVABLES, exact=0, samples=4)
    expected = dense(H, cold[2:])
    for name in QUANTITIES:
        assert_allclose(getattr(t, name)[2:], expected[name], atol=1e-7)
    assert_allclose(t.entropy[:2], np.log(2))  # the momenta k and -k
    assert_allclose(t.specific_heat[:2], 0, atol=1e-12)
    assert_allclose(t.expect["hop"][0], expected["hop"][0], atol=1e-4)


@pytest.mark.parametrize(
    "options", [{"levels": 2}, {"levels": 0, "samples": 24}, {"levels": 3, "error": 0.06}]
)
def test_error_bars_cover_the_truth_as_often_as_they_should(options):
    H = fq.SpinOperator(
        fq.ising(7, 1.2, periodic=False).terms + 0.2 * fq.sz(1) * fq.sz(2) + 0.1 * fq.sx(0), 7
    )
    temperatures, bond = np.array([0.15, 0.5, 3]), {"hop": OBSERVABLES["hop"]}
    expected = dense(H, temperatures)
    runs = [fq.thermal(H, temperatures, bond, exact=0, seed=seed, **options) for seed in range(40)]
    scores = np.array([deviations(t, expected).real for t in runs])
    scores = np.delete(scores, QUANTITIES.index("magnetization"), axis=1)  # 0 by symmetry
    assert 0.58 < np.mean(abs(scores) < 1) < 0.78
    assert 0.89 < np.mean(abs(scores) < 2) < 0.99
    assert abs(scores.mean(axis=0)).max() < 0.65  # four standard errors of a mean of 40


@pytest.mark.parametrize(
    ("delta", "j", "momentum", "dtype"),
    [(0.5, 1, 0, float), (0.5, 1, 1, float), (0.5, 1, 1, np.float32), (1e30, 1e-30, 1, float)],
)
def test_blocks_give_what_single_vectors_do(delta, j, momentum, dtype, monkeypatch):
    """The last model is classical, so that its few levels exhaust each run."""
    H = fq.heisenberg(
        20, j=j, delta=delta, sector=fq.Sector(sz=2 - momentum * 7, momentum=momentum), dtype=dtype
    )
    options = {"exact": 0, "levels": 0, "samples": 5}
    blocks = fq.thermal(H, T[2:], OBSERVABLES, **options)
    monkeypatch.setattr(fq.SpinOperator, "prefers_blocks", lambda H: False)
    singles = fq.thermal(H, T[2:], OBSERVABLES, **options)
    assert_allclose(blocks.specific_heat, singles.specific_heat, rtol=1e-3)
    assert_allclose(blocks.errors["energy"], singles.errors["energy"], rtol=1e-2)
    assert_allclose(blocks.expect["hop"], singles.expect["hop"], atol=1e-4)


def test_memory_limits_are_kept():
    sector, limit = fq.Sector(sz=0, flip=1), 8 << 20
    fq.thermal(fq.heisenberg(20, sector=sector), 0.3, samples=2, max_memory=limit)  # loads code
    H = fq.heisenberg(20, sector=sector)
    tracemalloc.start()
    t = fq.thermal(H, 0.3, samples=2, max_memory=limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limit
    assert 1 < t.levels < 5


def test_free_fermions_beyond_dense_reach():
    n, b, temperatures = 17, 0.3, np.array([0.03, 0.2, 0.6, 5])
    modes = np.cos(np.pi * np.arange(1, n + 1) / (n + 1))[:, None] - b / 2
    filled = 1 / (np.exp(modes / temperatures) + 1)
    energy = np.sum(modes * filled, axis=0) + n * b / 4
    free = n * b / 4 + temperatures * -np.logaddexp(0, -modes / temperatures).sum(axis=0)
    expected = {
        "energy": energy,
        "specific_heat": np.sum(modes**2 * filled * (1 - filled), axis=0) / temperatures**2,
        "free_energy": free,
        "entropy": (energy - free) / temperatures,
        "magnetization": filled.sum(axis=0) - n / 2,
        "susceptibility": np.sum(filled * (1 - filled), axis=0) / temperatures,
    }
    t = fq.thermal(fq.xy(n, b, periodic=False), temperatures, samples=4)
    assert abs(deviations(t, expected)).max() < 4
    assert t.errors["specific_heat"].max() < 0.1


def test_target_errors_and_seeds():
    H, targets = fq.heisenberg(9, periodic=False), {"energy": 0.015, "hop": 3e-3}
    first, again, other = (
        fq.thermal(H, T, OBSERVABLES, error=targets, exact=50, levels=4, seed=seed)
        for seed in (5, 5, 6)
    )
    assert first.errors["energy"].max() <= 0.015
    assert first.errors["expect"]["hop"].max() <= 3e-3
    assert_array_equal(first.energy, again.energy)
    assert first.energy[2] != other.energy[2]
    with pytest.raises(fq.ConvergenceError, match="specific_heat at T=") as caught:
        fq.thermal(H, T, error=1e-9, exact=30)
    assert caught.value.result.energy == pytest.approx(first.energy, abs=0.1)


@pytest.mark.parametrize("exact", [None, 0])
@pytest.mark.parametrize(("scale", "dtype"), [(1e-200, float), (1e200, float), (1e-30, np.float32)])
def test_any_scale_and_precision(scale, dtype, exact):
    # Rounding may decide which sector gets the last exact level.
    options = {"exact": exact, "levels": 4 if dtype is float else 0, "samples": 3}
    H = fq.heisenberg(7, 0.3 * scale, j=scale, periodic=False, dtype=dtype)
    t = fq.thermal(H, scale * T, [scale * fq.sz(0)], **options)
    plain = fq.thermal(fq.heisenberg(7, 0.3, periodic=False), T, [fq.sz(0)], **options)
    assert_allclose(t.energy / scale, plain.energy, atol=1e-4)
    assert_allclose(t.errors["energy"] / scale, plain.errors["energy"], atol=1e-4)
    assert_allclose(t.specific_heat, plain.specific_heat, atol=1e-3)
    assert_allclose(t.susceptibility * scale, plain.susceptibility, atol=1e-3)
    assert_allclose(t.expect[0] / scale, plain.expect[0], atol=1e-4)


@pytest.mark.parametrize("exact", [None, 0])
def test_matrices_as_hamiltonian_and_observable(exact):
    H = fq.ising(6, 0.8)
    expected, local = dense(H), matrix(PRODUCTS["local"], 6)
    for operator in H, H.to_sparse():
        t = fq.thermal(operator, T, [local], exact=exact, levels=4)
        assert (abs(t.energy - expected["energy"]) < 4 * t.errors["energy"] + 1e-8).all()
        assert (abs(t.expect[0] - expected["local"]) < 4 * t.errors["expect"][0] + 1e-8).all()
    assert t.susceptibility is None
    assert "specific heat" in repr(t)


@pytest.mark.parametrize("exact", [None, 0])
def test_no_hamiltonian_at_all(exact):
    t = fq.thermal(fq.SpinOperator(0, 4), 2, exact=exact)
    assert_allclose([t.energy, t.entropy, t.susceptibility], [[0], [4 * np.log(2)], [0.5]])


def test_refusals():
    H = fq.heisenberg(6)
    for error, message, call in [
        (ValueError, "temperatures must be positive, got 0", lambda: fq.thermal(H, [1, 0])),
        (ValueError, "temperatures must be positive, got -1", lambda: fq.thermal(H, -1)),
        (ValueError, "temperatures contains NaN", lambda: fq.thermal(H, np.nan)),
        (ValueError, "temperatures must be one", lambda: fq.thermal(H, [])),
        (ValueError, r"observables\[0\].*site 6", lambda: fq.thermal(H, 1, fq.sz(6))),
        (ValueError, "samples must be at least 2", lambda: fq.thermal(H, 1, samples=1)),
        (ValueError, "error must be positive", lambda: fq.thermal(H, 1, error=0)),
        (ValueError, "each key of error", lambda: fq.thermal(H, 1, error={"heat": 1})),
        (ValueError, "not Hermitian", lambda: fq.thermal(fq.SpinOperator(fq.sp(0), 2), 1)),
        (MemoryError, "needs", lambda: fq.thermal(fq.heisenberg(32), 1, max_memory="64MiB")),
    ]:
        with pytest.raises(error, match=message):
            call()
