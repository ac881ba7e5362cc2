"""`fastqm condensate`: the ground state of a trapped gas, from laboratory units."""

import argparse
import math
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from fastqm.cli import _figure

if TYPE_CHECKING:
    from fastqm.box import Condensate, Trap

Number = TypeVar("Number", int, float)

_SQUEEZED = 1e-4  # the share of the peak density next to a wall from which the wall matters
_MOST_POINTS = 1_000_000_000


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "condensate",
        help="ground state of a condensate in a harmonic trap",
        description="Solve the Gross-Pitaevskii equation in three dimensions, and print the "
        "energies per atom and the size of the cloud. The default atom is rubidium-87.",
    )
    add = parser.add_argument
    add("--atoms", type=float, required=True, help="the number of atoms")
    add("--trap", type=float, nargs="+", required=True, metavar="HZ", help="1 or 3 frequencies")
    add("--mass", type=float, default=86.909187, help="in atomic mass units (default %(default)s)")
    add("--scattering-length", type=float, default=100.4, help="in Bohr radii (default 100.4)")
    add(
        "--points",
        type=int,
        nargs="+",
        default=[63],
        help=f"per axis, 1 or 3 numbers (default 63, at most {_MOST_POINTS} in all)",
    )
    add("--length", type=float, nargs="+", metavar="UM", help="of the box (default: to suit)")
    add("--output", metavar="FILE.npz", help="save the results, the grid and the state")
    add("--json", action="store_true", help="print one JSON object")
    _figure.add_option(parser, "the column density and cuts along the axes")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm.box import Box, condensate, trap
    from fastqm.core import _checks, _files, _text

    out = None if args.output is None else _files.writable("--output", args.output, (".npz",))
    picture = _figure.target(args.plot)
    points = [_checks.integer("--points", n, minimum=1) for n in _three("--points", args.points)]
    _checks.integer("the product of --points", math.prod(points), maximum=_MOST_POINTS)
    gas = trap(args.mass, _three("--trap", args.trap), args.scattering_length, args.atoms)
    lengths = _three("--length", args.length) if args.length else _roomy_lengths(gas)
    box = Box(points, lengths, centered=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = condensate(box, gas.potential, gas.kappa, mass=gas.mass)
    notes = [str(warning.message) for warning in caught]
    density = box.density(result.state)
    if max(density.take(0, axis).max() for axis in range(3)) > _SQUEEZED * density.max():
        notes.append("the cloud touches the walls of the box; raise --length")

    names = "energy", "chemical_potential", "kinetic_energy", "potential_energy"
    hertz = {name: getattr(result, name) / math.tau for name in (*names, "interaction_energy")}
    widths, peak = box.moments(result.state)[1], args.atoms * density.max() * 1e12
    report = {
        **{f"{name}_hz": value for name, value in hertz.items()},
        "residual_hz": result.residual / math.tau,
        "rms_widths_um": widths,
        "peak_density_per_cm3": peak,
        "points": box.shape,
        "lengths_um": box.lengths,
    }
    for note in notes:
        print("fastqm: warning:", note, file=sys.stderr)
    if args.json:
        print(_files.to_json(report))
    else:
        rows = [(f"{name.replace('_', ' ')} / h", f"{e:.8g}", "Hz") for name, e in hertz.items()]
        rows += [(f"rms {x}", f"{width:.6g}", "um") for x, width in zip("xyz", widths, strict=True)]
        rows += [("peak density", f"{peak:.4g}", "cm^-3")]
        print(_text.table(("quantity", "value", "unit"), rows))
        grid = " x ".join(map(str, box.shape)), " x ".join(f"{a:.4g}" for a in box.lengths)
        print(f"{grid[0]} points in {grid[1]} um, residual {report['residual_hz']:.1e} Hz")
    if out:
        axes = dict(zip(("x_um", "y_um", "z_um"), box.axes, strict=True))
        _files.save_npz(out, "fastqm condensate", 1, {**report, **axes, "state": result.state})
    if picture:
        _draw(picture, result, gas, args.atoms)


def _draw(file: Path, result: "Condensate", gas: "Trap", atoms: float) -> None:
    from fastqm import plot
    from fastqm.box import thomas_fermi

    # The limit is no guide to a cloud that its kinetic energy holds up.
    dense = result.interaction_energy > result.kinetic_energy
    parabola = thomas_fermi(gas.omega, gas.kappa, mass=gas.mass) if dense else None
    # Look along the middle one of the three frequencies, to see the longest and the shortest axis.
    hidden = sorted((0, 2, 1), key=lambda axis: gas.omega[axis])[1]
    across, up = (f"${name}$ / µm" for name in "xyz" if name != "xyz"[hidden])
    title = f"{atoms:g} atoms; densities are per atom, with lengths in µm"
    with _figure.drawing(file, title, columns=2) as (left, right):
        plot.density(result.state, result.box, axis=hidden, ax=left).set(xlabel=across, ylabel=up)
        plot.cuts(result.state, result.box, thomas_fermi=parabola, ax=right)
        right.set_xlabel("position / µm")


def _three(name: str, values: list[Number]) -> list[Number]:
    if len(values) not in (1, 3):
        raise ValueError(f"{name} takes one number, or three for x, y and z; got {len(values)}")
    return values * (3 // len(values))


def _roomy_lengths(gas: "Trap") -> list[float]:
    """The Thomas-Fermi diameter and the tails of a non-interacting cloud, added in quadrature."""
    from fastqm.box import thomas_fermi

    radii = thomas_fermi(gas.omega, gas.kappa, mass=gas.mass).radii if gas.kappa > 0 else [0] * 3
    tails = (5.5 / math.sqrt(gas.mass * omega) for omega in gas.omega)
    return [2 * math.hypot(1.25 * radius, tail) for radius, tail in zip(radii, tails, strict=True)]
