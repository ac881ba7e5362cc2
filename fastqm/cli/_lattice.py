"""The options that describe a spin model and its solver, shared by `chain` and `sweep`."""

import argparse
from typing import TYPE_CHECKING

import fastqm as fq

if TYPE_CHECKING:
    from fastqm.solvers._problem import Options
    from fastqm.spins._operator import SpinOperator

_LABELS = ("sz", "momentum", "reflection", "flip", "sz_parity")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", choices=["ising", "xy", "heisenberg"])
    add = parser.add_argument_group("model").add_argument
    add("--sites", type=int, metavar="N", help="number of spins (default: all those in --bonds)")
    add("--spin", type=_half_integer, default=0.5, metavar="S", help="0.5 (default), 1, 3/2, ...")
    add("--coupling", type=float, metavar="J", help="default: -1, or +1 for heisenberg")
    add("--delta", type=float, help="anisotropy of heisenberg (default: 1)")
    add("--boundary", choices=["periodic", "open"], help="default: periodic")
    add("--bonds", metavar="FILE", help="rows of site, site and optional weight, for any lattice")
    add("--one-based", action="store_true", help="the file counts its sites from 1, not 0")
    add("--decimal-comma", action="store_true", help="in the file, 1,234 is not a thousand")

    add = parser.add_argument_group("symmetry").add_argument
    add(
        "--sector",
        choices=["auto", "ground", "none"],
        default="auto",
        help="auto (default): use all symmetries; ground: stay in the sector that provably holds "
        "the ground state; none: the full space. The labels below name a sector instead",
    )
    add("--sz", type=_half_integer, metavar="M", help="total Sz")
    add("--momentum", type=int, metavar="Q", help="in units of 2 pi / N")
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
    if "lattice" not in args:  # a sweep reads the file once, and it may be a pipe
        args.sites, args.lattice = _lattice(args)
    couplings = {"j": args.coupling, "delta": args.delta}
    return getattr(fq, args.model)(
        args.sites,
        field,
        **{name: value for name, value in couplings.items() if value is not None},
        spin=args.spin,
        periodic=args.boundary != "open",
        bonds=args.lattice,
        sector=fq.Sector(**labels) if labels else "ground" if args.sector == "ground" else None,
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
    if args.bonds is None:
        if args.one_based or args.decimal_comma:
            raise ValueError("--one-based and --decimal-comma describe a file; pass --bonds FILE")
        if args.sites is None:
            raise ValueError("--sites is required, unless --bonds gives the lattice")
        return args.sites, None
    if args.boundary is not None:
        raise ValueError("--boundary conflicts with --bonds, which lists every bond; drop one")
    from fastqm.cli._bonds import read_bonds

    return read_bonds(args.bonds, args.sites, int(args.one_based), args.decimal_comma)


def _half_integer(text: str) -> float:
    try:
        return int(text[:-2]) / 2 if text.endswith("/2") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a number such as 1 or 3/2, got {text!r}"
        ) from None
