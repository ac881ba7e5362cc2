"""`fastqm structure`: the dynamical structure factor of a spin lattice."""

import argparse
from typing import TYPE_CHECKING

from fastqm.cli import _measurement

if TYPE_CHECKING:
    from fastqm.analysis._structure import StructureFactor

_COMPONENTS = {"z": "z", "x": "x", "y": "y", "+-": "+-", "pm": "+-", "mp": "-+"}
_MOST_POINTS = 1_000_000


def register(subparsers: argparse._SubParsersAction) -> None:
    summary = "the dynamical structure factor S(q, omega) of the ground state"
    description = f"Compute {summary}. Without --lattice, site j is taken to lie at j."
    parser = subparsers.add_parser("structure", help=summary, description=description)
    add = parser.add_argument_group("spectrum").add_argument
    add(
        "--component",
        choices=_COMPONENTS,
        default="z",
        help="of the spin (default: z); +- or pm probes with S-, and mp with S+",
    )
    add("--width", type=float, help="half width of each pole (default: the coupling over 20)")
    add("--error", type=float, default=1e-6, help="allowed at that width, relative to the peak")
    add("--omega", type=float, nargs=2, metavar=("FIRST", "LAST"), help="default: where S is")
    add("--points", type=int, default=401, help="how many frequencies (default: 401)")
    _measurement.add_options(parser, "S(q, omega) as a map")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from fastqm import plot
    from fastqm.analysis._response import MOST_STEPS, goal_for
    from fastqm.analysis._scattering import Scattering
    from fastqm.core import _checks

    job = _measurement.Measurement(args, "fastqm structure")
    points = _checks.integer("--points", args.points, 2, _MOST_POINTS)
    ends = args.omega and [_checks.real("--omega", end) for end in args.omega]
    if ends and ends[0] >= ends[1]:
        raise ValueError(f"--omega must ascend, got {ends[0]:g} and {ends[1]:g}")
    width = None if args.width is None else _checks.positive("--width", args.width)
    if not 1e-14 <= args.error < 1:
        raise ValueError(f"--error must be at least 1e-14 and below 1, got {args.error}")
    goal, component = goal_for(job.H, width, args.error, MOST_STEPS), _COMPONENTS[args.component]
    settings = component, None, None, goal, args.sector != "none", job.options
    if args.dry_run:
        job.report_plan(Scattering(job.H, *settings).estimate(job.count, job.ranks))
        return
    result = Scattering(job.spread(), *settings).run()
    low, high = ends or result.span()
    omega = np.linspace(low, high, points)
    job.report(result, _fields(result) | {"omega": omega, "values": result(omega)}, result.matvecs)
    if job.picture:
        with job.drawing() as ax:
            plot.response(result, omega, ax=ax)


def _fields(result: "StructureFactor") -> _measurement.Record:
    import numpy as np

    names = "component", "q", "energy", "width", "error", "sum_rule"
    return {name: getattr(result, name) for name in names} | {
        "sectors": [sector.labels() for sector in result.sectors],
        "pole_counts": [poles.size for poles in result.poles],
        "poles": np.concatenate(result.poles),
        "weights": np.concatenate(result.weights),
    }
