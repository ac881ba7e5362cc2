"""What a user waits for before any calculation: imports, and compiling on first use."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from fastqm.bench._run import duration

HEADER = ("command", "first run", "later runs")
COMMANDS = {
    "import numba, scipy.sparse.linalg": ["-c", "import numba, scipy.sparse.linalg"],
    "import fastqm": ["-c", "import fastqm"],
    "from fastqm import ising, eigensolve": ["-c", "from fastqm import ising, eigensolve"],
    **{
        f"fastqm {line}": ["-m", "fastqm", *line.split()]
        for line in (
            "--help",
            "chain ising --sites 24 --field 1",
            "chain ising --sites 24 --field 1 --sector none",
        )
    },
}


def rows() -> Iterator[tuple[str, ...]]:
    for name, arguments in COMMANDS.items():
        with tempfile.TemporaryDirectory() as cache:
            times = []
            for _ in range(3):
                start = time.perf_counter()
                environment = os.environ | {"NUMBA_CACHE_DIR": cache}
                subprocess.run(
                    [sys.executable, *arguments], env=environment, capture_output=True, check=True
                )
                times.append(time.perf_counter() - start)
        yield f"`{name}`", duration(times[0]), duration(min(times[1:]))
