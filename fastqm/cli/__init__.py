"""The `fastqm` command.

Each module in `commands` defines `register(subparsers)`, which adds its parser and sets `run`.
Those modules import NumPy and the rest of fastqm inside `run`, so that `--help` is immediate.
"""

import argparse
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from fastqm import __version__
from fastqm._errors import ConvergenceError
from fastqm.cli import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="fastqm", description="Fast, matrix-free quantum mechanics.")
    parser.add_argument("--version", action="version", version=f"fastqm {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    args = parser.parse_args(argv)
    try:
        args.run(args)
    except (ValueError, TypeError, MemoryError, OSError, ImportError, ConvergenceError) as error:
        print("fastqm:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fastqm: interrupted", file=sys.stderr)
        return 130
    return 0
