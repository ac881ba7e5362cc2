"""The `fastqm` command.

Each module in `commands` defines `register(subparsers)`, which adds its parser and sets `run`.
Those modules import NumPy and the rest of fastqm inside `run`, so that `--help` is immediate.
"""

import argparse
import importlib
import os
import pkgutil
import re
import sys
import time
from collections.abc import Sequence
from typing import Any, NoReturn

from fastqm import __version__
from fastqm.cli import commands
from fastqm.core._errors import ConvergenceError

_RANK_VARIABLES = "PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID"
_NEGATIVE = re.compile(r"-(\.?\d|inf(inity)?$|nan$)", re.IGNORECASE)


class _UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    """The parser of every command. -1e-4 and -3/2 are values, which argparse takes for options."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = _NEGATIVE

    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{self.prog}: {message} (see --help)")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="fastqm", description="Fast, matrix-free quantum mechanics.")
    parser.add_argument("--version", action="version", version=f"fastqm {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    mpi = "--mpi" in (sys.argv[1:] if argv is None else argv)
    try:
        args = parser.parse_args(argv)
        mpi = getattr(args, "mpi", False)
        args.run(args)
    except _UsageError as error:
        sys.exit(_fail(str(error), 2, mpi))
    except (ValueError, TypeError, MemoryError, OSError, ImportError, ConvergenceError) as error:
        return _fail(" ".join(["fastqm:", *str(error).split()]), 2, mpi)
    except KeyboardInterrupt:
        return _fail("fastqm: interrupted", 130, mpi)
    return 0


def _fail(line: str, code: int, mpi: bool) -> int:
    """Print one line, however many ranks there are."""

    def report() -> None:
        print(line, file=sys.stderr)

    if mpi and (MPI := sys.modules.get("mpi4py.MPI")):
        from fastqm.distributed._abort import abort

        abort(MPI.COMM_WORLD, report, code)
    elif mpi and next(filter(None, map(os.getenv, _RANK_VARIABLES)), "0") != "0":
        time.sleep(1)  # rank 0 fails alike, and a launcher may end it when this one exits
    else:
        report()
    return code
