"""The largest solves, each in a fresh process, with their time, memory and error.

`python benchmarks/records.py n=40` runs those with that in their name, and prints their rows.
Checkpoints and scratch files go to the temporary folder, which needs up to 50 GiB of real disk.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fastqm.bench._peak import peak_memory
from fastqm.bench._run import duration

HEADER = ("problem", "dimension", "basis", "time", "products", "peak memory", "error")

_SOLVE = """
import json, pathlib, time
from fastqm.bench.cases.interior import disordered_ring
folder, start = pathlib.Path({folder!r}), time.perf_counter()
saved = folder / "run.ckpt"
H = {operator}
H.basis.build()
basis = time.perf_counter() - start
try:
    result, is_solved = fq.eigensolve(H, progress=True, {options}), True
except fq.ConvergenceError as error:
    result, is_solved = error.result, False
seconds, found = time.perf_counter() - start, (result.energies[0], result.residuals.max())
facts = H.shape[0], basis, seconds, result.matvecs, is_solved, *found
(folder / "facts.json").write_text(json.dumps(facts))
"""


class Record(NamedTuple):
    operator: str
    options: str
    exact: float | None
    """From free fermions, the Bethe ansatz, or for the tori VarBench's value divided by 4."""


def _torus(kind: str, sector: str, tol: float, exact: float) -> Record:
    operator = f"fq.heisenberg(36, bonds=fq.lattice({kind!r}, (6, 6)).bonds(), sector={sector!r})"
    return Record(operator, f"vectors=False, energy_tol={tol}, max_memory='6.5GiB'", exact)


RECORDS = {
    "Ising ring, n=30, full space": Record("fq.ising(30, 1)", "vectors=False", -9.5536613046487),
    "6x6 square torus": _torus("square", "auto", 1e-10, -24.4393973993),
    "6x6 triangular torus, symmetric sector": _torus(
        "triangular", "symmetric", 4e-10, -20.173442240311
    ),
    "Heisenberg ring, n=36": Record(
        "fq.heisenberg(36, sector='ground')",
        "vectors=False, energy_tol=1e-10, max_memory='4GiB'",
        -15.976235822064222,
    ),
    "Heisenberg ring, n=40": Record(
        "fq.heisenberg(40, sector='ground')",
        "vectors=False, energy_tol=5e-11, max_memory='15.5GiB', checkpoint=saved",
        -17.746522788333213,
    ),
    "Heisenberg ring, n=42, single, scratch": Record(
        "fq.heisenberg(42, sector='ground', dtype='float32')",
        "vectors=False, energy_tol=1e-5, max_memory='19GiB', scratch=folder, checkpoint=saved",
        -18.63183133066898,
    ),
    "50 central levels, disordered ring, n=20": Record(
        "disordered_ring(20)", "k=50, near=0, max_memory='1.5GiB'", None
    ),
}


def rows(only: str = "") -> Iterator[tuple[str, ...]]:
    for name, (operator, options, exact) in RECORDS.items():
        if only not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            peak, _ = peak_memory(_SOLVE.format(operator=operator, options=options, folder=folder))
            facts = json.loads(Path(folder, "facts.json").read_text())
        dimension, basis, seconds, matvecs, is_solved, energy, residual = facts
        error = f"residual {residual:.0e}" if exact is None else f"{abs(energy - exact):.0e}"
        yield (
            name,
            f"{dimension:,}",
            duration(basis) if basis > 0.1 else "",
            duration(seconds),
            f"{matvecs:,}",
            f"{peak / 2**30:.2f} GiB",
            error if is_solved else f"{error}, not converged",
        )


if __name__ == "__main__":
    for row in rows(*sys.argv[1:2]):
        print("|", " | ".join(row), "|", flush=True)
