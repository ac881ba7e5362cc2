import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastqm as fq
from fastqm.bases import _tiling
from fastqm.solvers._search import Search

H = fq.ising(11, 1)


def interrupt(monkeypatch, step, *args, **options):
    """Press Ctrl-C in the middle of a step."""
    advance = Search.advance

    def pressing(search, last_chance):
        if search.space.matvecs == step:
            signal.raise_signal(signal.SIGINT)
        advance(search, last_chance)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Search, "advance", pressing)
        fq.eigensolve(*args, **options)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(("k", "vectors"), [(1, False), (1, True), (3, True)])
def test_a_resumed_solve_is_the_same_solve(tmp_path, monkeypatch, k, vectors):
    whole = fq.eigensolve(H, k, vectors=vectors, checkpoint=tmp_path / "whole")
    options = {"vectors": vectors, "checkpoint": tmp_path / "parts"}
    for step in range(5, whole.matvecs - 3, 23):
        interrupt(monkeypatch, step, H, k, **options)
    for _ in range(2):  # the second call finds the finished solve
        resumed = fq.eigensolve(H, k, **options)
        assert_array_equal(resumed.energies, whole.energies)
        assert_array_equal(resumed.states, whole.states)
        assert resumed.matvecs == whole.matvecs


@pytest.mark.parametrize("vectors", [False, True])
def test_a_subtraction_left_to_the_next_step_is_saved(tmp_path, monkeypatch, vectors):
    for name, value in {"_RESIDENT": 0, "_CACHED": 11, "_SHARED": 11, "_TILE": 14}.items():
        monkeypatch.setattr(_tiling, name, value)
    operator = fq.ising(13, 1)
    assert operator.updating_product(operator.dtype)
    whole = fq.eigensolve(operator, vectors=vectors, checkpoint=tmp_path / "whole")
    options = {"vectors": vectors, "checkpoint": tmp_path / "parts"}
    for step in range(5, whole.matvecs - 3, 23):
        interrupt(monkeypatch, step, operator, **options)
    resumed = fq.eigensolve(operator, **options)
    assert resumed.energies == pytest.approx(whole.energies, abs=1e-13)
    assert resumed.matvecs == whole.matvecs


KILLED = """
import os, sys, numpy as np
from fastqm.cli import main
from fastqm.solvers._checkpoint import Checkpoint
saves, savez = [], np.savez

def dying(stream, **arrays):
    saves.append(savez(stream, **arrays))
    if len(saves) == 12:
        stream.truncate(1000)
        os._exit(9)

np.savez, Checkpoint.after_step = dying, Checkpoint._save
main(sys.argv[1:])
"""


def test_the_same_command_resumes_after_a_kill_in_mid_write(tmp_path, monkeypatch, capsys):
    from fastqm.cli import main

    monkeypatch.chdir(tmp_path)
    line = ["chain", "ising", "--sites=11", "--field=1", "--sector=none", "--checkpoint=run.ckpt"]
    assert subprocess.run([sys.executable, "-c", KILLED, *line]).returncode == 9
    assert len(os.listdir()) == 2
    with np.load("run.ckpt") as archive:
        assert archive["alphas"].size == 11
    assert main(line) == 0
    assert f"{fq.eigensolve(H).energies[0]:.10f}"[:-1] in capsys.readouterr().out
    assert os.listdir() == ["run.ckpt"]


def test_wrong_files_are_refused_and_left_alone(tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    interrupt(monkeypatch, 10, H, checkpoint=path)
    good = path.read_bytes()
    with np.load(path) as archive:
        np.savez(tmp_path / "newer.npz", **{**archive, "version": 2})
    np.savez(tmp_path / "other.npz", data=[1])
    np.save(tmp_path / "array.npy", [1])
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1
    for content, operator, options, message in [
        (good, fq.ising(11, 1 + 1e-6), {}, "another operator"),
        (good, fq.ising(11, -1), {}, "another operator"),
        (good, fq.ising(12, 1), {}, "another problem"),
        (good, H, {"k": 2}, "another problem"),
        (good[:-100], H, {}, "cut short"),
        (bytes(flipped), H, {}, "damaged"),
        (b"", H, {}, "not a fastqm"),
        (b"my thesis", H, {}, "not a fastqm"),
        ((tmp_path / "other.npz").read_bytes(), H, {}, "not a fastqm"),
        ((tmp_path / "array.npy").read_bytes(), H, {}, "not a fastqm"),
        ((tmp_path / "newer.npz").read_bytes(), H, {}, "newer fastqm"),
        (good, fq.ising(3, 1), {}, "another problem"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"run.ckpt.*{message}"):
            fq.eigensolve(operator, checkpoint=path, **options)
        assert path.read_bytes() == content


def test_a_full_disk_keeps_the_previous_checkpoint(tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    interrupt(monkeypatch, 10, H, checkpoint=path)
    before = path.read_bytes()

    def full(stream, **arrays):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = fq.eigensolve(H, checkpoint=path)
    assert result.energies == pytest.approx(fq.eigensolve(H).energies)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize(("dtype", "change"), [("float32", 2e-5), ("float64", 1e-11)])
@pytest.mark.parametrize("j", [1, 1e-30])
def test_a_slightly_different_operator_is_refused(tmp_path, dtype, change, j):
    def solve(extra):
        terms = j * (fq.heisenberg(14, j=-1, delta=2).terms + extra)
        H = fq.SpinOperator(terms, 14, dtype=dtype)
        return fq.eigensolve(H, vectors=False, checkpoint=tmp_path / "run.ckpt")

    first = solve(0)
    for extra in fq.sz(3), fq.sx(0) * fq.sx(5), 1:
        with pytest.raises(ValueError, match="another operator"):
            solve(change * extra)
    assert solve(0).energies == first.energies


def test_any_form_of_the_same_operator_resumes(tmp_path, monkeypatch):
    for scale in 1, 1e-100:
        path, spins = tmp_path / f"{scale}.ckpt", fq.SpinOperator(scale * H.terms, 11)
        interrupt(monkeypatch, 30, spins, checkpoint=path)
        resumed = fq.eigensolve(spins.to_sparse(), checkpoint=path)
        assert resumed.energies / scale == pytest.approx(fq.eigensolve(H).energies, abs=1e-10)
