"""What `fastqm structure` and `fastqm thermal` share: their options, dry run and files."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fastqm.cli import _figure, _lattice

if TYPE_CHECKING:
    from fastqm.analysis._forecast import Plan
    from fastqm.spins._operator import SpinOperator

_VERSION = 1
_MOST_RANKS = 1 << 20
Record = dict[str, object]


def add_options(parser: argparse.ArgumentParser, picture: str) -> None:
    _lattice.add_options(parser)
    add = parser.add_argument
    add("--field", type=float, metavar="B", help="required for ising; otherwise 0 by default")
    add("--json", action="store_true", help="print one JSON object instead of a table")
    add("--output", metavar="FILE", help="save the result: .json or .npz")
    add("--dry-run", action="store_true", help="report dimension, method and memory, and stop")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar on standard error (default: on a terminal, in long runs)",
    )
    _figure.add_option(parser, picture)
    add = parser.add_argument_group("MPI").add_argument
    add(
        "--mpi",
        action="store_true",
        help="split the states over the ranks started by mpiexec or srun; --threads and "
        "--max-memory are then for each rank",
    )
    add("--ranks", type=int, metavar="COUNT", help="with --dry-run: plan for so many ranks")


class Measurement:
    """One run of either command. Its files are checked before any work is done."""

    def __init__(self, args: argparse.Namespace, kind: str) -> None:
        from fastqm.core import _checks, _files
        from fastqm.distributed._mpi import ranks_of, start_mpi

        self._args, self._kind, self._began = args, kind, time.perf_counter()
        self.ranks = ranks = ranks_of(start_mpi().COMM_WORLD) if args.mpi else None
        self._leads = ranks is None or ranks.rank == 0
        if args.field is None and args.model == "ising":
            raise ValueError("ising needs --field; the critical point is --field 1")
        if args.ranks is not None and not args.dry_run:
            raise ValueError("--ranks goes with --dry-run; to run, use mpiexec -n COUNT and --mpi")
        self.count = ranks.size if ranks else None
        """The number of ranks to run on or to plan for."""
        if args.ranks is not None:
            self.count = _checks.integer("--ranks", args.ranks, 1, _MOST_RANKS)
        with ranks.together() if ranks else contextlib.nullcontext():
            self._output = args.output and _files.writable(
                "--output", args.output, (".json", ".npz")
            )
            picture = _figure.target(args.plot)
        self.picture = picture if self._leads else None
        self.options = _lattice.solver_options(args)
        self.options["progress"] = args.progress
        self.H = _lattice.build(args, args.field or 0.0)

    def spread(self) -> "SpinOperator":
        """H, split over the ranks if there are any."""
        from fastqm.distributed._split import split

        return self.H.within(split(self.H.basis, self.ranks)) if self.ranks else self.H

    def report_plan(self, plan: "Plan") -> None:
        from fastqm.core._memory import format_size

        fields: Record = {
            "method": plan.method,
            "dimension": plan.dimension,
            "memory_needed": plan.needed,
            "memory_available": plan.available,
            "fits": plan.needed <= plan.available,
        }
        each = "" if self.count is None else " per rank"
        verdict = "it fits" if fields["fits"] else "it does not fit"
        text = (
            f"{plan.method}, up to dimension {plan.dimension:,}: needs {format_size(plan.needed)} "
            f"of memory{each}, {format_size(plan.available)} available: {verdict}"
        )
        self._print(self._problem() | fields, text)

    def report(self, result: object, fields: Record, matvecs: int) -> None:
        """Print the result, and then save it."""
        from fastqm.core import _files

        seconds = time.perf_counter() - self._began
        record = self._problem() | fields | {"matvecs": matvecs, "seconds": seconds}
        self._print(record, f"{result}\n{matvecs} products with H in {seconds:.2f} s")
        if not (self._output and self._leads):
            return
        if self._output.suffix.lower() == ".json":
            _files.save_json(self._output, self._kind, _VERSION, record)
        else:
            texts = {key: _files.to_json(record[key]) for key in record if key.startswith("sector")}
            _files.save_npz(self._output, self._kind, _VERSION, record | texts)

    @contextlib.contextmanager
    def drawing(self, rows: int = 1, columns: int = 1) -> Iterator[Any]:
        assert self.picture is not None
        with _figure.drawing(self.picture, self._title(), rows, columns) as axes:
            yield axes

    def _problem(self) -> Record:
        basis, lattice = self.H.basis, self.H.lattice
        return {
            "model": self._args.model,
            "sites": basis.n,
            "spin": basis.spin,
            "field": self._args.field or 0.0,
            "terms": repr(self.H.terms),
            "lattice": lattice and str(lattice),
            "sector": basis.sector and basis.sector.labels(),
            "seed": self._args.seed,
            "ranks": self.count,
        }

    def _title(self) -> str:
        args, basis = self._args, self.H.basis
        sites = f"{basis.n} sites of" if args.lattice is None else f"{self.H.lattice},"
        return f"{args.model}, {sites} spin {basis.spin:g}, field {args.field or 0:g}"

    def _print(self, record: Record, text: str) -> None:
        from fastqm.core._files import to_json

        where = f", in {sector}" if (sector := self.H.basis.sector) else ""
        ranks = "" if self.count is None else f", on {self.count} ranks"
        if self._leads:
            heading = f"{self._title()}{where}{ranks}"
            print(to_json(record) if self._args.json else f"{heading}\n{text}", flush=True)
