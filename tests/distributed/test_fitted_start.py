SCRIPT = """
import numpy as np
from mpi4py import MPI

import fastqm as fq
from fastqm.distributed import _slabs
from fastqm.spins import _operator

_operator.FITTED_FROM, _slabs.SMALLEST = {"sector": 0, "full space": 0}, 64
for make in [
    lambda **options: fq.ising(12, 1, **options),
    lambda **options: fq.heisenberg(8, spin=1, **options),
    lambda **options: fq.heisenberg(14, sector=fq.Sector(sz=1), **options),
    lambda **options: fq.heisenberg(20, sector="ground", **options),
]:
    whole, split = make(), make(comm=MPI.COMM_WORLD)
    x, part = np.full(whole.shape[0], np.nan), np.full(split.shape[0], np.nan)
    whole.fitted_start().fill(x)
    split.fitted_start().fill(part)
    np.testing.assert_allclose(part, x[split.basis.local], rtol=1e-9)
"""


def test_each_rank_fills_its_part_of_one_state(mpiexec):
    code, _, err = mpiexec(3, "-c", SCRIPT)
    assert code == 0, err
