"""`fastqm atom`: hyperfine levels and magic fields."""

import argparse
import itertools
from typing import Any


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "atom",
        help="hyperfine levels and magic fields of an alkali atom",
        description="Print the ground-state levels of an atom, and the fields at which "
        "transitions between its two hyperfine manifolds are stationary.",
    )
    parser.add_argument("name", help="Rb87, Rb85, Na23, Cs133, electron, or your own atom's name")
    parser.add_argument("--field", type=float, default=0.0, help="along z, in gauss (default 0)")
    parser.add_argument(
        "--max-field",
        type=float,
        default=100.0,
        help="look for magic fields up to here, in gauss (default 100)",
    )
    parser.add_argument(
        "--constants",
        type=float,
        nargs=3,
        metavar=("I", "A", "GI"),
        help="define an atom by its nuclear spin, hyperfine constant in MHz and nuclear g",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm import _checks, _files, _text
    from fastqm.atoms import Atom, atom

    chosen = Atom(*args.constants, name=args.name) if args.constants else atom(args.name)
    within = 0.0, _checks.positive("--max-field", args.max_field)
    levels = chosen.levels(args.field)
    magic = [
        (first, second, field, abs(chosen.levels(field)[second] - chosen.levels(field)[first]))
        for first, second in itertools.combinations(chosen.labels, 2)
        if first[0] != second[0]
        for field in chosen.magic_fields(first, second, within)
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
        return
    rows = zip(levels.labels, levels.energies, levels.slopes.round(6) + 0.0, strict=True)
    print(f"{chosen.name} at {args.field:g} G")
    header = "F", "M", "energy/MHz", "slope/(MHz/G)"
    print(_text.table(header, [(*label, f"{e:.6f}", f"{slope:.6f}") for label, e, slope in rows]))
    print(f"\n{'Magic' if magic else 'No magic'} fields up to {args.max_field:g} G")
    if magic:
        header = "from", "to", "field/G", "frequency/MHz"
        print(_text.table(header, [(a, b, f"{field:.6f}", f"{f:.6f}") for a, b, field, f in magic]))
