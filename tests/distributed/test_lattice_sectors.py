import json

import numpy as np
from numpy.testing import assert_allclose

import fastqm as fq

SCRIPT = """
from mpi4py import MPI
import fastqm as fq
from fastqm.cli import main

square = fq.lattice("square", (4, 4))
H = fq.heisenberg(16, bonds=square, sector="auto", comm=MPI.COMM_WORLD)
pairs = fq.correlations(fq.eigensolve(H).states[:, 0], H.basis)
assert abs(32 * pairs[0, 1] + 11.2284832) < 1e-6
main("chain heisenberg --lattice triangular 3 3 --levels 6 --mpi --json".split())
"""


def test_lattice_sectors_on_two_ranks(mpiexec):
    code, out, err = mpiexec(2, "-c", SCRIPT)
    assert (code, err) == (0, "")
    H = fq.heisenberg(9, bonds=fq.lattice("triangular", (3, 3)))
    result = json.loads(out)
    assert_allclose(result["energies"], np.linalg.eigvalsh(H.to_dense())[:6])
    assert all("irrep" in labels for labels in result["sectors"][:4])
