"""What `fastqm chain` does."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from fastqm import _checks, _files, _memory, plot
from fastqm.cli import _figure, _lattice
from fastqm.distributed._forecast import Forecast
from fastqm.distributed._mpi import start_mpi
from fastqm.distributed._ranks import ALONE, Ranks, ranks_of
from fastqm.sectors._detect import families
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._limits import largest_sectors, require_few_levels
from fastqm.sectors._sector import Sector
from fastqm.sectors._spectrum import Spectrum, lowest_levels
from fastqm.sectors._survey import Survey
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._methods import choose
from fastqm.solvers._problem import Problem
from fastqm.spins._operator import SpinOperator

_FORMAT, _VERSION = "fastqm chain", 1
_MOST_RANKS = 1 << 20


def run(args: argparse.Namespace) -> None:
    ranks = ranks_of(start_mpi().COMM_WORLD) if args.mpi else ALONE
    if args.field is None and args.model == "ising":
        raise ValueError("ising needs --field; the critical point is --field 1")
    if args.ranks is not None and not args.dry_run:
        raise ValueError("--ranks goes with --dry-run; to run, use mpiexec -n COUNT and --mpi")
    with ranks.together():
        output = args.output and _files.writable("--output", args.output, (".json", ".npz"))
        checkpoint = args.checkpoint and _files.writable("--checkpoint", args.checkpoint)
        if output and checkpoint and output.resolve() == checkpoint.resolve():
            raise ValueError("--output would overwrite --checkpoint; name two files")
        picture = _figure.target(args.plot, args.checkpoint)
    with_states = bool(output) and output.suffix.lower() == ".npz"
    options, began = _lattice.solver_options(args), time.perf_counter()
    H = _lattice.build(args, args.field or 0.0)
    _checks.integer("--levels", args.levels, 1, H.shape[0])
    H, every_sector = _choose_space(H, args)
    if not args.dry_run:
        require_few_levels("--levels", args.levels, H, every_sector)
    spaces = largest_sectors(H) if every_sector else [H]
    dimension = spaces[0].shape[0]
    if args.mpi and not args.dry_run:
        n, spin = H.basis.n, H.basis.spin
        H = SpinOperator(H.terms, n, spin=spin, sector=H.basis, dtype=H.dtype, comm=ranks)

    record: dict[str, Any] = {
        "model": args.model,
        "sites": H.basis.n,
        "spin": H.basis.spin,
        "field": args.field or 0.0,
        "terms": repr(H.terms),
        "sector": "all" if every_sector else H.basis.sector and H.basis.sector.labels(),
        "dimension": dimension,
    }
    space = "all sectors, the largest of" if every_sector else f"{H.basis.sector or 'full space'},"
    text = f"{args.model}, {H.basis.n} sites of spin {H.basis.spin:g}, field {record['field']:g}\n"
    text += f"{space} dimension {dimension:,}"
    if args.mpi or args.ranks is not None:
        count = ranks.size if args.ranks is None else args.ranks
        record["ranks"] = _checks.integer("--ranks", count, 1, _MOST_RANKS)
        text += f", on {count} ranks"

    if args.dry_run:
        fields, report = max(
            (
                _dry_run(part, args, with_states, every_sector, record.get("ranks"), ranks)
                for part in spaces
            ),
            key=lambda outcome: outcome[0]["memory_needed"],
        )
        record |= fields
    else:
        if every_sector:
            survey, method = Survey(**options), "sector by sector"
            levels = lowest_levels(survey, H, args.levels)
            states = _states(survey, H, levels.sectors) if with_states else []
        else:
            result = eigensolve(
                H, args.levels, vectors=with_states, checkpoint=args.checkpoint, **options
            )
            sectors, method = [H.basis.sector or Sector()] * args.levels, result.method
            levels = Spectrum(result.energies, sectors, result.residuals, result.matvecs)
            states = list(result.states.T) if with_states else []
        record |= vars(levels) | {"method": method, "seconds": time.perf_counter() - began}
        record["sectors"] = [sector.labels() for sector in levels.sectors]
        table = levels if every_sector else str(result).rpartition("\n")[0]
        report = f"{table}\n{method}: {levels.matvecs} products with H in {record['seconds']:.2f} s"

    if ranks.rank == 0:
        print(_files.to_json(record) if args.json else f"{text}\n{report}", flush=True)
    if output and not args.dry_run:
        _save(output, record, states, ranks)
    if picture and not args.dry_run and ranks.rank == 0:
        with _figure.drawing(picture, text.partition("\n")[0]) as ax:
            plot.spectrum(levels, H.basis.n, ax=ax)


def _save(output: Path, record: dict[str, Any], states: list[np.ndarray], ranks: Ranks) -> None:
    """With MPI, each rank's parts of the states go to a file of their own."""
    if not states:
        if ranks.rank == 0:
            _files.save_json(output, _FORMAT, _VERSION, record)
        return
    record = record | {name: _files.to_json(record[name]) for name in ("sector", "sectors")}
    named = {f"state_{i}": state for i, state in enumerate(states)}
    if ranks.distributed:
        with ranks.together():
            part = output.with_suffix(f".rank{ranks.rank}{output.suffix}")
            _files.save_npz(part, _FORMAT, _VERSION, record | {"rank": ranks.rank} | named)
        named = {}
    if ranks.rank == 0:
        _files.save_npz(output, _FORMAT, _VERSION, record | named)


def _choose_space(H: SpinOperator, args: argparse.Namespace) -> tuple[SpinOperator, bool]:
    """The operator to solve, and whether to go through all its sectors."""
    if args.sector != "auto" or H.basis.sector:
        return H, False
    if args.levels == 1 and (sector := ground_sector(H._strings, H.basis.n, H.basis._levels)):
        return H._like(H.terms, sector), False
    # A checkpoint belongs to one solve, so it takes the full space.
    if args.checkpoint:
        return H, False
    return H, next(families(H._strings, H.basis.n, H.basis._levels)) != [Sector()]


def _dry_run(
    H: SpinOperator,
    args: argparse.Namespace,
    vectors: bool,
    every_sector: bool,
    count: int | None,
    ranks: Ranks,
) -> tuple[dict[str, Any], str]:
    """Plan for one process, or for `count` ranks."""
    operator = H if count is None else Forecast(H, count, ranks)
    levels = min(args.levels, H.shape[0])
    chosen = choose(Problem(operator, levels, vectors, args.max_memory, args.checkpoint))
    limit, least = operator._ranks.budget(args.max_memory), chosen.needed
    if vectors and every_sector:  # the states of all levels are collected beside the solver's
        least += args.levels * operator._largest_part * H.dtype.itemsize
    fields = {
        "method": chosen.name,
        "memory_needed": least,
        "memory_available": limit,
        "fits": least <= limit,
    }
    needed, free = map(_memory.format_size, (least, limit))
    verdict = "it fits" if fields["fits"] else "it does not fit"
    each = "" if count is None else " per rank"
    report = f"{chosen.name}: needs {needed} of memory{each}, {free} available: {verdict}"
    if isinstance(operator, Forecast):
        if args.max_memory is None and not ranks.distributed:
            report += " on this machine (--max-memory sets what each rank has)"
        total = fields["bytes_per_step"] = operator.exchanged
        everyone, one = map(_memory.format_size, (total, total // (count or 1)))
        report += f"\neach step exchanges about {everyone}, or {one} per rank"
    return fields, report


def _states(survey: Survey, H: SpinOperator, sectors: list[Sector]) -> list[np.ndarray]:
    """The state of each level, in the basis of its own sector."""
    columns = {}
    for sector in dict.fromkeys(sectors):
        operator, count = survey.restrict(H, sector), sectors.count(sector)
        survey.reserved += count * operator._largest_part * operator.dtype.itemsize
        # Copies, because the states lie among the solver's other vectors.
        columns[sector] = [psi.copy() for psi in survey.solve(operator, count, True).states.T]
    return [columns[sector].pop(0) for sector in sectors]
