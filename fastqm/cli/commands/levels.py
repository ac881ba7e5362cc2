"""`fastqm levels`: the levels of a one-dimensional potential that is given as a table."""

import argparse
import itertools
import sys
from collections.abc import Mapping
from pathlib import Path

from fastqm.cli import _figure

# Each unit as a factor and the name of a constant in SI units.
_LENGTHS = {"bohr": (1, "Bohr radius"), "angstrom": (1e-10, ""), "nm": (1e-9, ""), "um": (1e-6, "")}
_ENERGIES = {
    "hartree": (1, "Hartree energy"),
    "eV": (1, "electron volt"),
    "meV": (1e-3, "electron volt"),
    "cm-1": (100, "inverse meter-joule relationship"),
    "Hz": (1, "Planck constant"),
    "kHz": (1e3, "Planck constant"),
    "MHz": (1e6, "Planck constant"),
}
_MASSES = {"u": (1, "atomic mass constant"), "electron": (1, "electron mass")}
_COLUMN_NAMES = {"x", "z", "r", "position", "distance"}, {"v", "u", "e", "potential", "energy"}
_MOST_POINTS, _MOST_LEVELS = 10_000_000, 10_000


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "levels",
        help="levels of a 1D potential read from a table",
        description="Print the lowest levels of a particle in the potential V(x), between hard "
        "walls at the first and last x of the table. Without --units, hbar = 1.",
    )
    add = parser.add_argument
    add("file", help="a text file with rows of x and V")
    add("-k", "--levels", type=int, default=6, help=f"how many (default 6, at most {_MOST_LEVELS})")
    add(
        "--points",
        type=int,
        default=2047,
        help=f"of the grid (default 2047, at most {_MOST_POINTS})",
    )
    add("--mass", type=float, default=1.0, help="of the particle (default 1)")
    units = "; ".join(", ".join(known) for known in (_LENGTHS, _ENERGIES, _MASSES))
    add("--units", nargs=3, metavar=("X", "V", "MASS"), help=f"one from each group: {units}")
    add(
        "--interpolation",
        choices=("monotone", "akima", "cubic", "linear"),
        default="monotone",
        help="between the rows. The default, monotone, stays between neighbouring values; cubic "
        "suits smooth potentials but rings at steps",
    )
    add("--decimal-comma", action="store_true", help="read 1,234 as 1.234")
    add("--output", metavar="FILE.npz", help="save the results, the grid and the states")
    add("--json", action="store_true", help="print one JSON object")
    _figure.add_option(parser, "the potential and the wavefunctions")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm import plot
    from fastqm.box._table_levels import table_levels
    from fastqm.core import _checks, _files, _text

    out = None if args.output is None else _files.writable("--output", args.output, (".npz",))
    picture = _figure.target(args.plot, args.file)
    k = _checks.integer("--levels", args.levels, 1, _MOST_LEVELS)
    points = _checks.integer("--points", args.points, 2 * k, _MOST_POINTS)
    mass = _checks.positive("--mass", args.mass) * _mass_scale(args.units)
    x, values = _read(args.file, args.decimal_comma)
    found = table_levels(x, values, k, points, mass, args.interpolation)
    result, errors = found.result, found.grid_errors
    report = {
        "energies": result.energies,
        "grid_errors": errors,
        "residuals": result.residuals,
        "points": points,
        "walls": [x[0], x[-1]],
        "units": args.units,
    }
    for doubt in found.doubts:
        print("fastqm: warning:", doubt, file=sys.stderr)
    if args.json:
        print(_files.to_json(report))
    else:
        header = "level", f"energy/{args.units[1]}" if args.units else "energy", "grid error"
        rows = [(i, f"{result.energies[i]:.10g}", f"{errors[i]:.0e}") for i in range(k)]
        print(_text.table(header, rows))
        print(f"{points} points between walls at {x[0]:g} and {x[-1]:g}")
    if out:
        arrays = {"x": found.x, "potential": found.potential, "states": result.states}
        _files.save_npz(out, "fastqm levels", 1, report | arrays)
    if picture:
        with _figure.drawing(picture, Path(args.file).name) as ax:
            plot.levels(result, found.box, found.potential, offset=x[0], ax=ax)
            if args.units:
                ax.set(xlabel=f"$x$ / {args.units[0]}", ylabel=f"energy / {args.units[1]}")


def _read(file: str, decimal_comma: bool) -> tuple[list[float], list[float]]:
    """x, ascending, and V."""
    from fastqm.core._tables import read_table, reject

    rows = read_table(file, (2,), names=_COLUMN_NAMES, decimal_comma=decimal_comma)
    rows.sort(key=lambda row: row.values[0])
    for first, second in itertools.pairwise(rows):
        if first.values[0] == second.values[0] and first.values != second.values:
            problem = f"x={first.values[0]:g} has another value in line {first.line}"
            reject(file, second.line, f"{problem}; for a step, move one of them a little")
    table = {row.values[0]: row.values[1] for row in rows}
    if len(table) < 2:
        raise ValueError(f"'{file}' needs at least two different x, one for each wall")
    return list(table), list(table.values())


def _mass_scale(units: list[str] | None) -> float:
    """What turns the mass into the units of the table, with hbar = 1."""
    if units is None:
        return 1.0
    from scipy import constants

    from fastqm.core import _checks

    sizes = []
    groups: dict[str, Mapping[str, tuple[float, str]]] = {
        "X": _LENGTHS,
        "V": _ENERGIES,
        "MASS": _MASSES,
    }
    for (name, known), unit in zip(groups.items(), units, strict=True):
        factor, constant = known[_checks.choice(f"--units {name}", unit, known)]
        sizes.append(factor * (constants.value(constant) if constant else 1))
    length, energy, mass = sizes
    return mass * energy * (length / constants.hbar) ** 2
