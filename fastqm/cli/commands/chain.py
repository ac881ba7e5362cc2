"""`fastqm chain`: the lowest levels of a spin lattice."""

import argparse

from fastqm.cli import _figure, _lattice


def register(subparsers: argparse._SubParsersAction) -> None:
    summary = "the lowest levels of a spin chain"
    parser = subparsers.add_parser("chain", help=summary, description=summary.capitalize() + ".")
    _lattice.add_options(parser)
    add = parser.add_argument
    add("--field", type=float, metavar="B", help="required for ising; otherwise 0 by default")
    add("--levels", type=int, default=1, metavar="K", help="how many, with multiplicity")
    add("--json", action="store_true", help="print one JSON object instead of a table")
    add("--output", metavar="FILE", help="save the result: .json, or .npz with the states")
    add("--checkpoint", metavar="FILE", help="save progress here, and resume from it")
    add("--energy-tol", type=float, metavar="TOL", help="stop on this relative error of the energy")
    add("--scratch", metavar="FOLDER", help="keep vectors that do not fit in memory there")
    add("--dry-run", action="store_true", help="report method, memory, disk and time, and stop")
    _figure.add_option(parser, "the levels by momentum")
    add = parser.add_argument_group("MPI").add_argument
    add(
        "--mpi",
        action="store_true",
        help="split the states over the ranks started by mpiexec or srun; --threads and "
        "--max-memory are then for each rank",
    )
    add("--ranks", type=int, metavar="COUNT", help="with --dry-run: plan for so many ranks")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm.cli import _chain

    _chain.run(args)
