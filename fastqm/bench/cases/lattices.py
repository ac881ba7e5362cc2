"""Finding a lattice's symmetries and planning its solve, in a fresh process as users meet it."""

import json
import subprocess
import sys
from functools import partial

from fastqm.bench._case import Case, Rival

CLUSTERS = {
    "square": "--lattice square 8 6",
    "triangular, all sectors": "--lattice triangular 8 4 -4 4 --levels 4",
    "kagome J1-J2, all sectors": "--lattice kagome 4 4 --j2 0.2 --levels 4",
}


def dry_run(options: str) -> float:
    """The dimension that the command reports."""
    command = [sys.executable, "-m", "fastqm", "chain", "heisenberg", "--dry-run", "--json"]
    return float(json.loads(subprocess.check_output([*command, *options.split()]))["dimension"])


# A ring's symmetries take no search, so its time is that of starting Python and the libraries.
_RING = Rival("a ring's dry run", lambda: partial(dry_run, "--sites 48"), 0.4, tolerance=None)


def _case(name: str, options: str) -> Case:
    return Case(f"detection and dry run, n=48, {name}", lambda: partial(dry_run, options), (_RING,))


CASES = [_case(*cluster) for cluster in CLUSTERS.items()]
