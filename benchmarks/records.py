"""The largest solves, each in a fresh process, with their time, memory and error."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fastqm.bench._peak import peak_memory
from fastqm.bench._run import duration

HEADER = ("ring", "dimension", "basis", "time", "products", "peak memory", "error, at most")

_SOLVE = """
import json, pathlib, time
start = time.perf_counter()
H = {operator}
H.basis.build()
basis = time.perf_counter() - start
try:
    result = fq.eigensolve(H, vectors=False, {options})
except fq.ConvergenceError as error:
    result = error.result
facts = H.shape[0], basis, time.perf_counter() - start, result.matvecs, result.energies[0]
pathlib.Path({file!r}).write_text(json.dumps(facts))
"""

# name: operator, solver options, and the energy from free fermions or the Bethe ansatz
RECORDS = {
    "Ising n=30, full space": ("fq.ising(30, 1)", "", -9.5536613046487),
    "Ising n=32": ("fq.ising(32, 1, sector='ground')", "", -10.190008123548058),
    "Heisenberg n=36, 4 GiB budget": (
        "fq.heisenberg(36, sector='ground')",
        "max_memory='4GiB'",
        -15.976235822064222,
    ),
    "Heisenberg n=40, three steps only": (
        "fq.heisenberg(40, sector='ground')",
        "max_memory='19GiB', max_matvecs=2",
        None,
    ),
}


def rows() -> Iterator[tuple[str, ...]]:
    for name, (operator, options, exact) in RECORDS.items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "facts.json")
            peak, _ = peak_memory(_SOLVE.format(operator=operator, options=options, file=str(file)))
            dimension, basis, seconds, matvecs, energy = json.loads(file.read_text())
        step = f"{(seconds - basis) / matvecs:.0f} s a step"
        yield (
            name,
            f"{dimension:,}",
            duration(basis) if "sector" in operator else "",
            duration(seconds) if exact else step,
            str(matvecs),
            f"{peak / 2**30:.2f} GiB",
            f"{max(abs(energy - exact), 1e-14):.0e}" if exact else "not solved",
        )
