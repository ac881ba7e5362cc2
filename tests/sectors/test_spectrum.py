import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.analysis import _spectrum


def ring(n, term, **options):
    half = sum(term(i, (i + 1) % n) for i in range(n))
    return fq.SpinOperator(half + half.adjoint(), n, **options)


def xyz(i, k):
    return fq.sx(i) * fq.sx(k) + 0.4 * fq.sy(i) * fq.sy(k) - 0.7 * fq.sz(i) * fq.sz(k)


OPERATORS = [
    fq.heisenberg(8),
    fq.heisenberg(7),
    fq.heisenberg(8, j=-1),
    fq.heisenberg(7, 0.9, periodic=False),
    fq.heisenberg(5, spin=1),
    fq.heisenberg(1),
    fq.heisenberg(2),
    fq.heisenberg(2, periodic=False, spin=1.5),
    fq.ising(8, 0.6),
    fq.ising(6, 0),
    ring(7, xyz),
    ring(4, xyz, spin=1),
    ring(7, lambda i, k: np.exp(0.4j) * fq.sp(i) * fq.sm(k)),
    ring(7, lambda i, k: fq.sx(i) * fq.sz(k) + fq.sz(i)),
    fq.SpinOperator(fq.sx(0) + fq.sz(0) + 2 * fq.sy(1) * fq.sz(2), 4),
]


@pytest.mark.parametrize("operator", OPERATORS)
def test_levels_and_quantum_numbers(operator, monkeypatch):
    monkeypatch.setattr(_spectrum, "_TINY", 0)
    exact = np.linalg.eigvalsh(operator.to_dense())
    for k in (1, min(12, exact.size), exact.size):
        result = fq.spectrum(operator, k)
        assert_allclose(result.energies, exact[:k], atol=1e-10)
    for sector in set(result.sectors):
        block = fq.SpinOperator(
            operator.terms, operator.basis.n, spin=operator.basis.spin, sector=sector
        )
        mine = result.energies[[other == sector for other in result.sectors]]
        assert_allclose(mine, np.linalg.eigvalsh(block.to_dense()), atol=1e-10)


def test_a_larger_ring_agrees_with_the_full_space():
    result = fq.spectrum(fq.heisenberg(16), 6)
    assert_allclose(result.energies, fq.eigensolve(fq.heisenberg(16), 6).energies)
    assert sorted(sector.sz for sector in result.sectors[1:4]) == [-1, 0, 1]
    assert "momentum=8" in str(result)


@pytest.mark.parametrize(("n", "b", "flip"), [(12, 0.01, 1), (11, -0.01, -1), (13, 0.001, 1)])
def test_the_true_ground_state_leads_a_tie(n, b, flip):
    assert fq.spectrum(fq.ising(n, b), 1).sectors[0].flip == flip


def test_an_operator_in_a_sector_stays_there():
    operator = fq.heisenberg(8, sector=fq.Sector(sz=2))
    assert_allclose(fq.spectrum(operator, 3).energies, fq.eigensolve(operator, 3).energies)


def test_bad_input():
    with pytest.raises(TypeError, match="eigensolve"):
        fq.spectrum(np.eye(2), 1)
    with pytest.raises(ValueError, match="k must be at most 4"):
        fq.spectrum(fq.xy(2), 5)
    with pytest.raises(MemoryError):
        fq.spectrum(fq.ising(45, 1), 2)
