"""The options that describe a spin model and its solver, shared by `chain` and `sweep`."""

import argparse
import math
from fractions import Fraction
from typing import TYPE_CHECKING

import fastqm as fq

if TYPE_CHECKING:
    from fastqm.solvers._problem import Options
    from fastqm.spins._operator import SpinOperator

_LABELS = ("sz", "momentum", "reflection", "flip", "sz_parity", "irrep")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", choices=["ising", "xy", "heisenberg"])
    add = parser.add_argument_group("model").add_argument
    add("--sites", type=int, metavar="N", help="number of spins (default: all those in --bonds)")
    add("--spin", type=_half_integer, default=0.5, metavar="S", help="0.5 (default), 1, 3/2, ...")
    add("--coupling", type=float, metavar="J", help="default: -1, or +1 for heisenberg")
    add("--delta", type=float, help="anisotropy of heisenberg (default: 1)")
    add(
        "--lattice",
        nargs="+",
        metavar=("NAME", "SIZE"),
        help="chain, ladder, square, triangular, honeycomb or kagome, and its size in unit cells, "
        "as in: square 6 6. Four numbers are the rows of a supercell matrix",
    )
    add("--j2", type=float, metavar="RATIO", help="second neighbours' coupling over --coupling")
    add(
        "--boundary",
        choices=["periodic", "open", "cylinder"],
        help="default: periodic. A cylinder is open along the first size, closed around the last",
    )
    add("--bonds", metavar="FILE", help="rows of site, site and optional weight, for any lattice")
    add("--one-based", action="store_true", help="the file counts its sites from 1, not 0")
    add("--decimal-comma", action="store_true", help="in the file, 1,234 is not a thousand")

    add = parser.add_argument_group("symmetry").add_argument
    add(
        "--sector",
        choices=["auto", "ground", "symmetric", "none"],
        default="auto",
        help="auto (default): use all symmetries; ground: stay in the sector that provably holds "
        "the ground state by a ring's symmetries; symmetric: in that where every symmetry is 1; "
        "none: the full space. The labels below name a sector instead",
    )
    add("--sz", type=_half_integer, metavar="M", help="total Sz")
    add(
        "--momentum",
        type=_momentum,
        metavar="Q",
        help="in units of 2 pi / N; with --lattice, fractions of the reciprocal vectors such as "
        "1/2,0, or G, X, Y, M or K",
    )
    add("--irrep", metavar="NAME", help="with --lattice: of the point group, such as A1 or E1+")
    for name in ("--reflection", "--flip", "--sz-parity"):
        add(name, type=int, choices=[1, -1])

    add = parser.add_argument_group("solver").add_argument
    add("--precision", choices=["double", "single"], default="double")
    add("--tol", type=float, help="residual relative to |H| (default: 1e-10, or 1e-5 if single)")
    add("--seed", type=int, default=0)
    add("--max-memory", metavar="SIZE", help="such as 4GiB (default: what is free)")
    add("--threads", type=int, metavar="COUNT", help="default: all cores")


def build(args: argparse.Namespace, field: float) -> "SpinOperator":
    """The model, in the sector that the options name; in the full space for auto and none."""
    labels = {name: value for name in _LABELS if (value := getattr(args, name)) is not None}
    if labels and args.sector != "auto":
        raise ValueError(
            f"--sector {args.sector} conflicts with the labels given; use one or the other"
        )
    if args.delta is not None and args.model != "heisenberg":
        raise ValueError(f"--delta belongs to heisenberg, not to {args.model}")
    if args.lattice is None and (args.irrep or not isinstance(args.momentum, int | None)):
        raise ValueError("--irrep, and --momentum as fractions or a name, need --lattice")
    if "bond_list" not in args:  # a sweep reads the file once, and it may be a pipe
        args.sites, args.bond_list = _lattice(args)
    named = args.sector if args.sector in ("ground", "symmetric") else None
    couplings = {"j": args.coupling, "delta": args.delta}
    return getattr(fq, args.model)(
        args.sites,
        field,
        **{name: value for name, value in couplings.items() if value is not None},
        spin=args.spin,
        periodic=args.boundary != "open",
        bonds=args.bond_list,
        sector=fq.Sector(**labels) if labels else named,
        dtype="float32" if args.precision == "single" else "float64",
    )


def solver_options(args: argparse.Namespace) -> "Options":
    """Set the thread count, and return the keywords for the solver."""
    if args.threads is not None:
        fq.set_threads(args.threads)
    return {"tol": args.tol, "seed": args.seed, "max_memory": args.max_memory}


def _lattice(args: argparse.Namespace) -> tuple[int, list | None]:
    """The number of sites, and the bonds unless they are those of a chain."""
    if args.sites is not None and args.sites < 1:
        raise ValueError(f"--sites must be at least 1, got {args.sites}")
    if args.boundary == "cylinder" and args.lattice is None:
        raise ValueError("--boundary cylinder needs --lattice, such as --lattice square 6 4")
    if args.bonds is None:
        if args.one_based or args.decimal_comma:
            raise ValueError("--one-based and --decimal-comma describe a file; pass --bonds FILE")
        if args.lattice is None and args.sites is None:
            raise ValueError("--sites is required, unless --lattice or --bonds gives the lattice")
        if args.lattice is None and args.j2 is None:
            return args.sites, None
        lattice = _cluster(*args.lattice or ("chain", str(args.sites)), boundary=args.boundary)
        if args.sites not in (None, lattice.n):
            raise ValueError(f"--sites {args.sites} conflicts with the {lattice}; drop --sites")
        if args.j2 and not math.isfinite(args.j2):
            raise ValueError(f"--j2 must be finite, got {args.j2}")
        return lattice.n, lattice.bonds() + (lattice.bonds(2, args.j2) if args.j2 else [])
    for name in ("boundary", "lattice", "j2"):
        if getattr(args, name) is not None:
            raise ValueError(f"--{name} conflicts with --bonds, which lists every bond; drop one")
    from fastqm.cli._bonds import read_bonds

    return read_bonds(args.bonds, args.sites, int(args.one_based), args.decimal_comma)


def _cluster(name: str, *size: str, boundary: str | None) -> "fq.Lattice":
    try:
        cells = [int(number) for number in size]
    except ValueError:
        cells = []
    if len(cells) not in (1, 2, 4):
        raise ValueError(
            "--lattice takes a name and its size in whole unit cells, such as square 6 6, or the "
            f"four entries of a supercell matrix; got {' '.join([name, *size])}"
        )
    if boundary == "cylinder" and name in ("chain", "ladder"):
        raise ValueError(f"--boundary cylinder needs two dimensions; a {name} is periodic or open")
    periodic = (False, True) if boundary == "cylinder" else boundary != "open"
    return fq.lattice(name, [cells[:2], cells[2:]] if len(cells) == 4 else cells, periodic)


def _momentum(text: str) -> int | str | tuple[float, ...]:
    try:
        if text.isalpha():
            return text
        if set(text).isdisjoint(",./"):
            return int(text)
        return tuple(float(Fraction(part)) for part in text.strip("(),").split(","))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"expected a whole number, fractions such as 1/2,0 or a name such as K, got {text!r}"
        ) from None


def _half_integer(text: str) -> float:
    try:
        return int(text[:-2]) / 2 if text.endswith("/2") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a number such as 1 or 3/2, got {text!r}"
        ) from None
