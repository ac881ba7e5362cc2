"""`fastqm sweep`: a spin lattice's ground state over a range of fields."""

import argparse
from typing import Any

from fastqm.cli import _lattice


def register(subparsers: Any) -> None:
    summary = "energy, gap, magnetization, correlations and entropy over a range of fields"
    parser = subparsers.add_parser("sweep", help=summary, description=summary.capitalize() + ".")
    _lattice.add_options(parser)
    add = parser.add_argument
    add("--fields", type=float, nargs=2, required=True, metavar=("FIRST", "LAST"))
    add("--points", type=int, default=11, help="how many fields (default: 11)")
    add("--entropy-sites", type=int, nargs="+", metavar="SITE", help="default: the first half")
    add("--no-gap", action="store_true", help="skip the gap, which needs all sectors")
    add("--json", action="store_true", help="print one JSON object instead of a table")
    add("--output", metavar="FILE", help="save the result as .csv or .json")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from fastqm import _checks, _files
    from fastqm.analysis._sweep import sweep

    output = args.output and _files.writable("--output", args.output, (".csv", ".json"))
    result = sweep(
        lambda field: _lattice.build(args, field),
        np.linspace(args.fields[0], args.fields[1], _checks.integer("--points", args.points, 1)),
        sites=args.entropy_sites,
        gap=not args.no_gap,
        symmetries=args.sector != "none",
        **_lattice.solver_options(args),
    )
    print(_files.to_json(result._record()) if args.json else result, flush=True)
    if output:
        result.save(output)
