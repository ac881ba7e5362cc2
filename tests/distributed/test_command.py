"""`fastqm chain --mpi`, and planning for ranks without MPI."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import heisenberg_ring_energy, ising_ring_energy
from fastqm.cli import main

KILLED = """
import os, sys, numpy as np
from mpi4py import MPI
from fastqm.cli import main
from fastqm.solvers._checkpoint import Checkpoint
saves, savez = [], np.savez

def dying(stream, **arrays):
    saves.append(savez(stream, **arrays))
    if len(saves) == 6 and MPI.COMM_WORLD.rank == 1:
        stream.truncate(500)
        os._exit(9)

np.savez, Checkpoint.after_step = dying, Checkpoint._save
main(sys.argv[1:])
"""


def chain(line):
    return ["chain", *line.split()]


def test_one_result_and_a_state_file_for_each_rank(mpiexec, tmp_path):
    line = chain("heisenberg --sites 20 --mpi --json --output a.npz")
    code, out, err = mpiexec(4, "-m", "fastqm", *line)
    assert (code, err) == (0, "")
    result = json.loads(out)
    assert (result["ranks"], result["dimension"]) == (4, 2518)
    assert_allclose(result["energies"], [heisenberg_ring_energy(20)], rtol=0, atol=1e-10)
    parts = []
    for name in (f"a.rank{rank}.npz" for rank in range(4)):
        with np.load(tmp_path / name) as archive:
            parts.append(archive["state_0"])
    psi = np.concatenate(parts)
    assert_allclose(fq.heisenberg(20, sector="ground") @ psi, result["energies"] * psi, atol=1e-8)
    assert (tmp_path / "a.npz").exists()


def test_a_run_killed_while_one_rank_writes_resumes(mpiexec, tmp_path):
    line = chain("ising --sites 9 --field 1 --sector none --mpi --json --checkpoint run.ckpt")
    assert mpiexec(2, "-c", KILLED, *line)[0] != 0
    with np.load(tmp_path / "run.ckpt") as head:
        assert head["alphas"].size == 5
    assert list(tmp_path.glob("*.partial"))
    code, out, err = mpiexec(2, "-m", "fastqm", *line)
    assert (code, err) == (0, "")
    assert_allclose(json.loads(out)["energies"], [ising_ring_energy(9, 1)], rtol=0, atol=1e-10)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [("ising --sites 45 --field 1", "each of 2 ranks"), ("xy --sites eight", "--sites")],
)
def test_errors_are_one_line(mpiexec, line, message):
    code, out, err = mpiexec(2, "-m", "fastqm", *chain(f"{line} --mpi"), timeout=120)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_without_mpi4py_it_says_what_to_install():
    script = "import sys; sys.modules['mpi4py'] = None; import fastqm.cli as c; sys.exit(c.main())"
    command = [sys.executable, "-c", script, *chain("xy --sites 8 --mpi")]
    job = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PMI_RANK": "0"}
    )
    assert (job.returncode, job.stdout, job.stderr.count("\n")) == (2, "", 1)
    assert "pip install mpi4py" in job.stderr


def test_dry_run_for_a_number_of_ranks(capsys):
    def planned(line):
        assert main(chain(f"{line} --dry-run --json")) == 0
        return json.loads(capsys.readouterr().out)

    full = planned("ising --sites 42 --field 1 --sector none --ranks 1024 --max-memory 65GiB")
    assert full["bytes_per_step"] == 10 * 8 * 2**42  # each of ten flips crosses to another rank
    assert full["memory_needed"] == pytest.approx(2 * 8 * 2**32, rel=0.01)
    assert full["fits"]
    sector = planned("heisenberg --sites 48 --ranks 512 --max-memory 1GiB")
    assert 16 < sector["memory_needed"] * 512 / sector["dimension"] < 22
    assert not sector["fits"]
    assert planned("xy --sites 12 --ranks 1")["bytes_per_step"] == 0
    for line in ("--ranks 2", "--ranks 0 --dry-run"):
        assert main(chain(f"xy --sites 8 {line}")) == 2
        assert "--ranks" in capsys.readouterr().err
