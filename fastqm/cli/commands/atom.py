"""`fastqm atom`: hyperfine levels and magic fields."""

import argparse
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from fastqm.cli import _figure

if TYPE_CHECKING:
    from fastqm.atoms import Atom, Levels


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "atom",
        help="hyperfine levels and magic fields of an alkali atom",
        description="Print the ground-state levels of an atom, and the fields at which "
        "transitions between its two hyperfine manifolds are stationary.",
    )
    parser.add_argument(
        "name",
        help="Li6, Li7, Na23, K39, K40, K41, Rb85, Rb87, Cs133, electron, or your own atom's name",
    )
    parser.add_argument("--field", type=float, default=0.0, help="along z, in gauss (default 0)")
    parser.add_argument(
        "--max-field",
        type=float,
        help="in gauss: look for magic fields up to here (default 100), and plot up to here "
        "(default: well past the hyperfine field)",
    )
    parser.add_argument(
        "--constants",
        type=float,
        nargs=3,
        metavar=("I", "A", "GI"),
        help="define an atom by its nuclear spin, hyperfine constant in MHz and nuclear g",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    _figure.add_option(parser, "the Breit-Rabi diagram")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm.atoms import Atom, atom
    from fastqm.core import _checks, _files

    chosen = Atom(*args.constants, name=args.name) if args.constants else atom(args.name)
    reach = 100.0 if args.max_field is None else _checks.positive("--max-field", args.max_field)
    picture = _figure.target(args.plot)
    levels = chosen.levels(args.field)
    magic = [
        (first, second, field, abs(chosen.levels(field)[second] - chosen.levels(field)[first]))
        for first, second in itertools.combinations(chosen.labels, 2)
        if first[0] != second[0]
        for field in chosen.magic_fields(first, second, (0.0, reach))
    ]
    magic.sort(key=lambda entry: entry[2])
    if args.json:
        keys = "first", "second", "field", "frequency"
        report = {
            "atom": chosen.name,
            "field": args.field,
            "labels": levels.labels,
            "energies": levels.energies,
            "slopes": levels.slopes,
            "magic_fields": [dict(zip(keys, entry, strict=True)) for entry in magic],
        }
        print(_files.to_json(report))
    else:
        _print_tables(chosen.name, levels, magic, reach)
    if picture:
        _draw(picture, chosen, args.field, args.max_field)


def _print_tables(name: str, levels: "Levels", magic: list[tuple], reach: float) -> None:
    from fastqm.core import _text

    rows = zip(levels.labels, levels.energies, levels.slopes.round(6) + 0.0, strict=True)
    print(f"{name} at {levels.fields:g} G")
    header = "F", "M", "energy/MHz", "slope/(MHz/G)"
    print(_text.table(header, [(*label, f"{e:.6f}", f"{slope:.6f}") for label, e, slope in rows]))
    print(f"\n{'Magic' if magic else 'No magic'} fields up to {reach:g} G")
    if magic:
        header = "from", "to", "field/G", "frequency/MHz"
        print(_text.table(header, [(a, b, f"{field:.6f}", f"{f:.6f}") for a, b, field, f in magic]))


def _draw(file: Path, atom: "Atom", field: float, reach: float | None) -> None:
    import numpy as np

    from fastqm import plot
    from fastqm.atoms._atom import BOHR_MAGNETON

    # The field at which the electron's Zeeman splitting equals the hyperfine splitting.
    crossover = abs(atom.hyperfine * (atom.nuclear_spin + 0.5) / (atom.g_s * BOHR_MAGNETON))
    fields = np.linspace(min(field, 0), max(field, reach or 3 * crossover or 100), 301)
    with _figure.drawing(file, atom.name) as ax:
        plot.breit_rabi(atom.levels(fields), ax=ax)
        if field:
            ax.axvline(field, color="0.5", linestyle=":")
