"""`fastqm sweep`: a spin lattice's ground state over a range of fields."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from fastqm.cli import _figure, _lattice

if TYPE_CHECKING:
    from fastqm.analysis._sweep import Sweep


def register(subparsers: argparse._SubParsersAction) -> None:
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
    _figure.add_option(parser, "these quantities against the field")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from fastqm.analysis._sweep import MOST_FIELDS, sweep
    from fastqm.core import _checks, _files

    output = args.output and _files.writable("--output", args.output, (".csv", ".json"))
    picture = _figure.target(args.plot)
    points = _checks.integer("--points", args.points, 1, MOST_FIELDS)
    first, last = (_checks.real("--fields", field) for field in args.fields)
    result = sweep(
        lambda field: _lattice.build(args, field),
        np.linspace(first, last, points),
        sites=args.entropy_sites,
        gap=not args.no_gap,
        symmetries=args.sector != "none",
        **_lattice.solver_options(args),
    )
    print(_files.to_json(result.record()) if args.json else result, flush=True)
    if output:
        result.save(output)
    if picture:
        _draw(picture, result, f"{args.model}, n = {args.sites}, S = {args.spin:g}")


def _draw(file: Path, result: "Sweep", title: str) -> None:
    from fastqm import plot

    n = result.correlations.shape[-1]
    with _figure.drawing(file, title, 2, 2) as (first, spins, pairs, entropy):
        plot.sweep(result, "energy" if result.gaps is None else "gap", ax=first)
        for axis in "xz":
            plot.sweep(result, f"m{axis}", ax=spins, label=f"$S^{axis}$")
        for site in sorted({1 % n, n // 4 or n // 2, n // 2}):
            plot.sweep(result, "correlation", site=site, ax=pairs, label=f"$C(0, {site})$")
        plot.sweep(result, "entropy", ax=entropy)
        for ax, name in (spins, "mean spin per site"), (pairs, "correlation"):
            ax.set_ylabel(name)
            ax.legend()
