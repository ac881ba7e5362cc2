"""Ranks against one process on the same cores: speed, and the memory that each rank holds."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("mpi4py")

SCRIPT = """
import json, time, psutil, fastqm as fq
from fastqm.bench._peak import high_water_mark
comm = None
if {ranks} > 1:
    from mpi4py.MPI import COMM_WORLD as comm
fq.set_threads({threads})

def solve(n, steps=None):
    H = {model}
    try:
        return fq.eigensolve(H, vectors=False, max_matvecs=steps).energies[0]
    except fq.ConvergenceError as error:
        return error.result.energies[0]

def free(H):
    H.store(0)
    return H

solve(20)  # loads the kernels, which count as the interpreter's own
before, times = psutil.Process().memory_info().rss, []
for _ in range({repeats}):
    start = time.perf_counter()
    energy = solve({n}, {steps})
    times.append(time.perf_counter() - start)
held = high_water_mark() - before
held = held if comm is None else max(comm.allgather(held))
if comm is None or comm.rank == 0:
    print(json.dumps([min(times), held, energy]))
"""
SECTOR = "fq.heisenberg(n, sector='ground', comm=comm)"
CASES = {
    "Ising n=26, full space": ("fq.ising(n, 1, comm=comm)", 26, 20),
    "Heisenberg n=32, sector, stored": (SECTOR, 32, None),
    "Heisenberg n=32, sector, matrix-free": (f"free({SECTOR})", 32, 12),
}
"""Each is timed from building the operator to the energy, or to a number of Lanczos steps."""


def measure(case, ranks, threads, repeats=1, steps=None):
    model, n, usual = CASES[case]
    settings = {"ranks": ranks, "threads": threads, "repeats": repeats, "steps": steps or usual}
    command = [sys.executable, "-c", SCRIPT.format(model=model, n=n, **settings)]
    if ranks > 1:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.getenv('PATH', '')}"
        launcher = shutil.which("mpiexec", path=path) or pytest.skip("needs mpiexec")
        command = [launcher, "-n", str(ranks), *command]
    job = subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=500)
    return json.loads(job.stdout)


@pytest.mark.parametrize("case", CASES)
def test_two_ranks_against_two_threads(case):
    (alone, _, expected), (split, _, energy) = measure(case, 1, 2, 2), measure(case, 2, 1, 2)
    print(f"\n{case}: threads {alone:.2f} s, ranks {split:.2f} s, ratio {alone / split:.2f}")
    assert energy == pytest.approx(expected, abs=1e-10)
    assert alone / split >= 0.6


@pytest.mark.parametrize("case", CASES)
def test_memory_of_four_ranks(case):
    (_, alone, expected), (_, split, energy) = (measure(case, n, 1, steps=4) for n in (1, 4))
    print(f"\n{case}: {alone >> 20} MiB alone, {split >> 20} MiB a rank, ratio {split / alone:.2f}")
    assert energy == pytest.approx(expected, abs=1e-10)
    assert split / alone <= 0.4
