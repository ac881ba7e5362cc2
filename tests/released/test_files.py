"""What a release stored opens whole, and means today what it meant then."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from distributed.conftest import mpiexec  # noqa: F401
from fastqm.cli import main
from released import cases

HEAD_START = 100_000  # added to a checkpoint's count of products, to tell it from a fresh solve's


@pytest.fixture(params=cases.RELEASES, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def load(file):
    if file.suffix == ".json":
        return json.loads(file.read_text(encoding="utf-8"))
    if file.suffix == ".csv":
        header, *rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
        return dict(zip(header, np.array(rows, float).T, strict=True))
    with np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def assert_same_entries(old, new):
    for name, value in old.items():
        assert name in new
        if isinstance(value, dict) and name != "versions":
            assert_same_entries(value, new[name])
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            assert_same_entries(value[0], new[name][0])


SAME_VALUES = {
    "chain.npz": "energies dimension sites spin field",
    "chain.json": "energies dimension sites spin field",
    "sweep.csv": "field energy gap mx my mz entropy correlation_0_3",
    "sweep.json": "fields energies gaps magnetization correlations entropies sites",
    "levels.npz": "energies points walls x potential",
    "condensate.npz": "energy_hz chemical_potential_hz rms_widths_um x_um lengths_um state",
    "bench.json": "",
}


@pytest.mark.parametrize("name", cases.COMMANDS)
def test_commands_still_write_what_they_did(folder, name, tmp_path):
    assert main(cases.arguments(name, tmp_path)) == 0
    old, new = load(folder / name), load(tmp_path / name)
    assert_same_entries(old, new)
    assert old.get("format") == new.get("format")
    for entry in SAME_VALUES[name].split():
        assert_allclose(new[entry], old[entry], rtol=1e-4, atol=1e-5, err_msg=entry)


def test_stored_states_are_eigenstates(folder):
    stored = load(folder / "chain.npz")
    sectors = json.loads(str(stored["sectors"]))
    assert len(sectors) == 3
    for i, (labels, energy) in enumerate(zip(sectors, stored["energies"], strict=True)):
        H, psi = fq.heisenberg(10, sector=fq.Sector(**labels)), stored[f"state_{i}"]
        assert np.linalg.norm(psi) == pytest.approx(1)
        assert_allclose(H @ psi, energy * psi, atol=1e-9)
        full = H.basis.expand(psi)
        assert_allclose(fq.heisenberg(10) @ full, energy * full, atol=1e-9)


def test_stored_wavefunctions_are_eigenstates(folder):
    stored = load(folder / "levels.npz")
    H = fq.particle(fq.Box(int(stored["points"]), np.ptp(stored["walls"])), stored["potential"])
    assert_allclose(H @ stored["states"], stored["states"] * stored["energies"], atol=1e-7)
    assert_allclose(stored["energies"], [0.5, 1.5, 2.5], atol=1e-6)


def give_head_start(file):
    """Raise the count of products in a checkpoint, and return what it was."""
    entries = load(file)
    done = int(entries["counters"][0])
    entries["counters"][0] += HEAD_START
    with file.open("wb") as stream:
        np.savez(stream, **entries)
    return done


def assert_resumed(products, done, afresh):
    assert products > HEAD_START + done, "the checkpoint was not read"
    assert products - HEAD_START - done <= afresh - done / 2, "its products were made again"


@pytest.mark.parametrize("name", cases.CHECKPOINTS)
def test_checkpoints_resume(folder, name, tmp_path):
    model, settings, options, exact = cases.CHECKPOINTS[name]
    H, file = model(**settings), tmp_path / "run.ckpt"

    def solve(checkpoint):
        result = fq.eigensolve(H, checkpoint=checkpoint, max_matvecs=2 * HEAD_START, **options)
        tol = 1e-9 if H.dtype == float else 2e-4
        assert result.energies[0] == pytest.approx(exact, abs=tol)
        if result.states is not None:
            assert_allclose(H @ result.states, result.states * result.energies, atol=tol)
        return result

    afresh = solve(tmp_path / "new.ckpt")
    shutil.copyfile(folder / f"{name}.ckpt", file)
    assert_allclose(solve(file).energies, afresh.energies, rtol=1e-5)
    shutil.copyfile(folder / f"{name}.ckpt", file)
    done = give_head_start(file)
    assert_resumed(solve(file).matvecs, done, afresh.matvecs)


ON_TWO_RANKS = """
import json, sys
sys.path.insert(0, sys.argv[1])
from mpi4py import MPI
import fastqm as fq
from released.cases import SPLIT_CHECKPOINTS
for name, (model, settings, options, _) in SPLIT_CHECKPOINTS.items():
    H, options = model(**settings, comm=MPI.COMM_WORLD), options | {"max_matvecs": 10**6}
    afresh = fq.eigensolve(H, checkpoint=f"{name}.new", **options)
    r = fq.eigensolve(H, checkpoint=f"{name}.ckpt", **options)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([r.energies[0], r.residuals[0], r.matvecs, afresh.matvecs]))
"""


def test_checkpoints_on_two_ranks_resume(folder, tmp_path, mpiexec):  # noqa: F811
    done = {}
    for name in cases.SPLIT_CHECKPOINTS:
        for file in folder.glob(f"{name}.ckpt*"):
            done[name] = give_head_start(shutil.copyfile(file, tmp_path / file.name))
    code, out, err = mpiexec(2, "-c", ON_TWO_RANKS, Path(__file__).parents[1])
    assert code == 0, err
    for (name, case), line in zip(cases.SPLIT_CHECKPOINTS.items(), out.splitlines(), strict=True):
        energy, residual, products, afresh = json.loads(line)
        assert (energy, residual) == pytest.approx((case[-1], 0), abs=1e-8)
        assert_resumed(products, done[name], afresh)


def test_bases_keep_their_order_and_phases(folder):
    for name, recorded in load(folder / "orders.json")["sectors"].items():
        assert_allclose(cases.fingerprint(*cases.SECTORS[name]), recorded, atol=1e-9, err_msg=name)


def test_seeds_keep_their_first_vector(folder, tmp_path):
    for name, recorded in load(folder / "orders.json")["seeds"].items():
        seen = cases.vectors_seen(*cases.SEEDS[name], tmp_path / name)
        assert any(np.allclose(vector, recorded, atol=1e-6) for vector in seen[:4]), name
