import errno
import os
import shutil
import signal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.solvers._search import Search

TWISTED = sum(np.exp(0.3j) * fq.sp(i) * fq.sm((i + 1) % 15) for i in range(15))
MODELS = {
    "full space": fq.ising(17, 1.5),
    "single": fq.ising(18, 1.5, dtype="float32"),
    "complex": fq.SpinOperator(TWISTED + TWISTED.adjoint() + fq.ising(15, 3).terms, 15),
}


def room_for(H, vectors):
    return int(vectors * H.shape[0] * H.dtype.itemsize)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("k", "vectors", "room"), [(1, False, 1.5), (1, True, 2.5), (2, True, 1.5)]
)
def test_the_same_levels_within_the_limit(name, k, vectors, room, tmp_path):
    H, tol = MODELS[name], 1e-5
    exact = fq.eigensolve(H, k, tol=tol)
    with pytest.raises(MemoryError, match="scratch"):
        fq.eigensolve(H, k, vectors=vectors, max_memory=room_for(H, room))
    tracemalloc.start()
    options = {"max_memory": room_for(H, room), "scratch": tmp_path, "tol": tol}
    result = fq.eigensolve(H, k, vectors=vectors, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "on disk" in result.method
    assert peak < room_for(H, room) + (1 << 18)
    assert_allclose(result.energies, exact.energies, atol=1e-5)
    if vectors:
        assert_allclose(H @ result.states, result.states * result.energies, atol=2e-4)
    assert not os.listdir(tmp_path)


def test_what_fits_stays_in_memory(tmp_path):
    assert "disk" not in fq.eigensolve(fq.ising(12, 1), scratch=tmp_path).method


def test_without_a_call_that_reserves_blocks(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "posix_fallocate", raising=False)
    H = fq.ising(14, 1)
    result = fq.eigensolve(H, max_memory=room_for(H, 1.5), scratch=tmp_path)
    assert_allclose(result.energies, fq.eigensolve(H).energies)


def test_a_checkpoint_resumes_with_or_without_scratch(tmp_path, monkeypatch):
    H, advance, file = fq.ising(14, 1), Search.advance, tmp_path / "run.ckpt"
    tight = {"max_memory": room_for(H, 1.5), "scratch": tmp_path}
    whole = fq.eigensolve(H, checkpoint=tmp_path / "whole.ckpt")
    for step, options in (10, tight), (20, {}), (whole.matvecs - 10, tight):

        def pressing(search, last_chance, step=step):
            if search.space.matvecs == step:
                signal.raise_signal(signal.SIGINT)
            advance(search, last_chance)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Search, "advance", pressing)
            fq.eigensolve(H, checkpoint=file, **options)
    resumed = fq.eigensolve(H, checkpoint=file, **tight)
    assert (resumed.energies, resumed.matvecs) == (whole.energies, whole.matvecs)
    assert sorted(os.listdir(tmp_path)) == ["run.ckpt", "whole.ckpt"]


def test_a_full_disk_and_a_missing_folder_are_refused(tmp_path, monkeypatch):
    H, usage = fq.ising(14, 1), shutil.disk_usage(tmp_path)
    with pytest.raises(ValueError, match="scratch must be a folder that exists"):
        fq.eigensolve(H, scratch=tmp_path / "missing")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=room_for(H, 4)))
    options = {"max_memory": room_for(H, 1.5), "scratch": tmp_path}
    assert fq.eigensolve(H, **options).states.shape == (2**14, 1)
    with pytest.raises(OSError, match="of disk") as caught:
        fq.eigensolve(H, checkpoint=tmp_path / "run.ckpt", **options)
    assert caught.value.errno == errno.ENOSPC
    assert not os.listdir(tmp_path)
