"""How states, messages and cores are shared out, checked without starting ranks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.distributed import _node
from fastqm.distributed._requests import _spans
from fastqm.distributed._slabs import LARGEST, Slabs
from fastqm_kernels import cpus, threads


@pytest.mark.parametrize(("n", "levels"), [(48, 2), (28, 3)])
@pytest.mark.parametrize("ranks", [1, 3, 96, 1000])
def test_any_number_of_ranks_gets_even_shares_in_bounded_slabs(n, levels, ranks):
    slabs = Slabs(n, levels, ranks)
    assert slabs.size <= LARGEST
    assert slabs.firsts[-1] * slabs.size == levels**n
    assert np.diff(slabs.firsts).max() * slabs.size <= 1.07 * levels**n / ranks
    first = slabs.firsts[ranks // 2]
    for block, fixed in slabs.blocks(ranks // 2):
        assert (block.start, len(block) * slabs.size) == (first, levels ** (n - fixed))
        assert slabs.owner(block[0]) == slabs.owner(block[-1]) == ranks // 2
        first = block.stop
    assert first == slabs.firsts[ranks // 2 + 1]


def test_a_rank_that_everyone_turns_to_answers_a_few_at_a_time():
    first, second = _spans(np.array([4, 0, 5, 3, 7]), 10)
    assert first == [(0, slice(0, 4)), (2, slice(4, 9))]
    assert second == [(3, slice(0, 3)), (4, slice(3, 10))]


def test_ranks_on_one_machine_share_its_cores(monkeypatch):
    for name in _node._LOCAL_SIZES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    every, left, right = list(range(8)), [0, 1, 2, 3], [4, 5, 6, 7]
    assert _node.share(every, [every] * 4) == (4, 2)
    assert _node.share(left, [left, right]) == (2, 4)
    assert _node.share(left, [left, left, right]) == (3, 2)
    monkeypatch.setenv("MPI_LOCALNRANKS", "8")  # six more, in other communicators
    assert _node.share(every, [every] * 2) == (8, 1)


def test_open_mpis_binding_to_one_core_gets_a_warning(monkeypatch, recwarn):
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    monkeypatch.setattr("os.environ", {"OMPI_COMM_WORLD_SIZE": "2"})
    monkeypatch.setattr(cpus, "_quotas", list)
    monkeypatch.setattr(threads, "_count", 2)
    for cores, chosen, warnings in [(range(8), False, 0), ([0, 8], True, 0), ([0, 8], False, 1)]:
        monkeypatch.setattr(_node, "cores", lambda cores=cores: cores)
        monkeypatch.setattr(threads, "_chosen", chosen)
        _node.limit_threads(len(cores), 2, warn=True)
        assert len(recwarn) == warnings
    assert "8 threads: pass --bind-to none" in str(recwarn[0].message)


@pytest.mark.parametrize("sector", [None, fq.Sector(sz=0), fq.Sector(sz=0, momentum=1)])
def test_basis_states(sector):
    basis = fq.heisenberg(4, spin=1, sector=sector).basis
    full = np.zeros(81)
    full[np.ravel_multi_index((1, 0, 2, 1), basis.dims)] = 1
    projected = np.abs(basis.project(full))
    assert_allclose(basis.state([0, 1, -1, 0]), projected / np.linalg.norm(projected))
    assert basis.local == slice(0, basis.dimension)
    for m in ([0, 1, -1], [0.5, -0.5, 0, 0], [2, -2, 0, 0]):
        with pytest.raises(ValueError, match="m must"):
            basis.state(m)
