"""`fastqm thermal`: the thermodynamics of a spin lattice."""

import argparse

from fastqm.cli import _measurement

_MOST_POINTS = 100_000


def register(subparsers: argparse._SubParsersAction) -> None:
    summary = "energy, specific heat, entropy and susceptibility over a range of temperatures"
    parser = subparsers.add_parser("thermal", help=summary, description=summary.capitalize() + ".")
    add = parser.add_argument_group("temperatures and accuracy").add_argument
    add("--temperatures", type=float, nargs=2, required=True, metavar=("FIRST", "LAST"))
    add("--points", type=int, default=21, help="how many temperatures (default: 21)")
    add("--log", action="store_true", help="space them by equal ratios")
    add("--samples", type=int, metavar="COUNT", help="random vectors in a sector (default: 16)")
    add("--error", type=float, help="sample until the specific heat has this standard error")
    add("--levels", type=int, default=32, metavar="K", help="exact low levels (default: up to 32)")
    add("--exact", type=int, metavar="DIMENSION", help="diagonalise sectors up to this size")
    _measurement.add_options(parser, "these quantities with their error bands")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from fastqm import plot
    from fastqm.analysis._averages import QUANTITIES
    from fastqm.analysis._canonical import Effort
    from fastqm.analysis._thermal import Thermodynamics
    from fastqm.core import _checks

    job = _measurement.Measurement(args, "fastqm thermal")
    points = _checks.integer("--points", args.points, 1, _MOST_POINTS)
    first, last = (_checks.positive("--temperatures", end) for end in args.temperatures)
    temperatures = (np.geomspace if args.log else np.linspace)(first, last, points)
    effort = Effort(args.levels, args.exact, args.sector != "none")
    settings = temperatures, (), args.samples, args.error, effort, job.options
    if args.dry_run:
        job.report_plan(Thermodynamics(job.H, *settings).ensemble.estimate(job.count, job.ranks))
        return
    result = Thermodynamics(job.spread(), *settings).run()
    fields: _measurement.Record = {"temperatures": temperatures}
    for name in QUANTITIES:
        fields |= {name: getattr(result, name), f"{name}_error": result.errors[name]}
    job.report(
        result, fields | {"samples": result.samples, "levels": result.levels}, result.matvecs
    )
    if job.picture:
        last_panel = "magnetization" if result.magnetization.any() else "energy"
        with job.drawing(2, 2) as axes:
            panels = "specific_heat", "susceptibility", "entropy", last_panel
            for quantity, ax in zip(panels, axes, strict=True):
                plot.thermal(result, quantity, ax=ax).set_xscale("log" if args.log else "linear")
