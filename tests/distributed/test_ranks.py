"""The library on real ranks. The checks themselves are in on_ranks.py."""

from pathlib import Path

import pytest

PRODUCTS = ["full_space", "sectors", "threads", "traffic"]
CHECKS = {
    2: [
        *PRODUCTS,
        "solvers",
        "observables",
        "evolution",
        "refusals",
        "checkpoints",
        "communicators",
    ],
    3: [*PRODUCTS, "solvers", "observables", "evolution", "refusals", "checkpoints"],
    4: [*PRODUCTS, "solvers"],
}

ONE_FAILS = """
import fastqm as fq
from mpi4py import MPI
H = fq.ising(8, 1, comm=MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank in {failing}:
    raise KeyError("lost")
fq.eigensolve(H)
"""


@pytest.mark.parametrize("ranks", CHECKS)
def test_ranks_agree_with_one_process(mpiexec, ranks):
    code, out, err = mpiexec(ranks, Path(__file__).with_name("on_ranks.py"), *CHECKS[ranks])
    assert (code, out.split()) == (0, CHECKS[ranks]), err


def test_an_uncaught_error_ends_all_ranks_with_one_traceback(mpiexec):
    code, _, err = mpiexec(3, "-c", ONE_FAILS.format(failing=(1, 2)), timeout=120)
    assert code != 0
    assert err.count("Traceback") == err.count("KeyError: 'lost'") == 1
    assert "on MPI rank" in err


def test_the_manuals_script(mpiexec):
    manual = (Path(__file__).parents[2] / "docs" / "mpi.md").read_text(encoding="utf-8")
    script, printed = (manual.split(f"```{kind}\n")[1].split("```")[0] for kind in ("py", "text"))
    code, out, err = mpiexec(2, "-c", script)
    assert (code, out) == (0, printed), err
