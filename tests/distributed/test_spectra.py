"""Spectra and thermal averages on real ranks agree with those of one process."""

import json

import numpy as np
from numpy.testing import assert_allclose

import fastqm as fq

SCRIPT = """
import numpy as np
from mpi4py import MPI
from numpy.testing import assert_allclose
import fastqm as fq
from fastqm.analysis import _probing
from fastqm.bases import _transfer

_transfer.ROWS = _probing.ROWS = 200  # several rounds, and not as many on every rank
comm, omega, T = MPI.COMM_WORLD, np.linspace(-2, 4, 31), [0.05, 0.5, 3]
probe = fq.sp(0) + fq.sz(1) * fq.sz(2)
for n, sector in (16, fq.Sector(sz=1, momentum=0)), (10, fq.Sector(sz=0)), (6, None):
    whole, split = (fq.heisenberg(n, sector=sector, comm=c) for c in (None, comm))
    psi = np.cos(np.arange(whole.shape[0]))
    terms = sum(map(fq.sx, range(n))) if n == 16 else probe
    ours = fq.response(split, psi[split.basis.local], terms, width=0.5)
    theirs = fq.response(whole, psi, terms, width=0.5)
    assert_allclose(ours(omega), theirs(omega), atol=1e-5 * psi @ psi)

whole, split = (fq.heisenberg(5, spin=0.5, comm=c) for c in (None, comm))
ours, theirs = (fq.structure_factor(H, "+-", width=0.3) for H in (split, whole))
assert ours.degeneracy == 4
assert_allclose(ours(omega), theirs(omega), atol=1e-5)

whole, split = (fq.ising(8, 0.7, periodic=False, comm=c) for c in (None, comm))
options = {"exact": 60, "levels": 2, "error": 0.1}
ours, theirs = (fq.thermal(H, T, [probe], **options) for H in (split, whole))
assert ours.samples == theirs.samples > 0
assert_allclose(ours.susceptibility, theirs.susceptibility, rtol=1e-5)
assert_allclose(ours.expect, theirs.expect, atol=1e-5)
assert len(set(comm.allgather(ours.energy.tobytes()))) == 1
print("agreed" * (comm.rank == 0), end="")
"""


def test_ranks_agree_with_one_process(mpiexec):
    code, out, err = mpiexec(3, "-c", SCRIPT)
    assert (code, out) == (0, "agreed"), err


def test_commands(mpiexec, tmp_path):
    line = "-m fastqm structure heisenberg --sites 8 --mpi --json --output s.npz"
    code, out, err = mpiexec(2, *line.split())
    assert code == 0, err
    with np.load(tmp_path / "s.npz") as saved:
        assert_allclose(
            saved["values"], fq.structure_factor(fq.heisenberg(8))(saved["omega"]), atol=1e-5
        )
    assert json.loads(out)["ranks"] == 2
    line = "-m fastqm thermal xy --sites 6 --temperatures 1 1 --points 1 --mpi --json"
    code, out, err = mpiexec(2, *line.split())
    assert code == 0, err
    assert_allclose(json.loads(out)["energy"], fq.thermal(fq.xy(6), 1).energy)
