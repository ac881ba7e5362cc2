"""What `fastqm chain` does."""

import argparse
import time
from typing import Any

import numpy as np

from fastqm import _checks, _files, _memory
from fastqm.cli import _lattice
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._sector import Sector
from fastqm.sectors._spectrum import Spectrum, Survey, sectors_of
from fastqm.sectors._symmetry import Symmetry
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._plan import plan
from fastqm.spins._operator import SpinOperator

_FORMAT, _VERSION = "fastqm chain", 1


def run(args: argparse.Namespace) -> None:
    if args.field is None and args.model == "ising":
        raise ValueError("ising needs --field; the critical point is --field 1")
    output = args.output and _files.writable("--output", args.output, (".json", ".npz"))
    if (
        output
        and args.checkpoint
        and output.resolve() == _files.writable("--checkpoint", args.checkpoint).resolve()
    ):
        raise ValueError("--output would overwrite --checkpoint; name two files")
    with_states = bool(output) and output.suffix.lower() == ".npz"
    options, began = _lattice.solver_options(args), time.perf_counter()
    H = _lattice.build(args, args.field or 0.0)
    _checks.integer("--levels", args.levels, 1, H.shape[0])
    H, every_sector = _choose_space(H, args)
    largest = _largest_sector(H) if every_sector else H

    record: dict[str, Any] = {
        "model": args.model,
        "sites": H.basis.n,
        "spin": H.basis.spin,
        "field": args.field or 0.0,
        "terms": repr(H.terms),
        "sector": "all" if every_sector else H.basis.sector and H.basis.sector.labels(),
        "dimension": largest.shape[0],
    }
    space = "all sectors, the largest of" if every_sector else f"{H.basis.sector or 'full space'},"
    text = f"{args.model}, {H.basis.n} spins {H.basis.spin:g}, field {record['field']:g}\n"
    text += f"{space} dimension {largest.shape[0]:,}\n"

    if args.dry_run:
        fields, report = _dry_run(largest, args, with_states)
        record |= fields
    else:
        if every_sector:
            survey, method = Survey(**options), "sector by sector"
            levels = survey.levels(H, args.levels)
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

    print(_files.to_json(record) if args.json else text + report, flush=True)
    if with_states and not args.dry_run:
        record |= {name: _files.to_json(record[name]) for name in ("sector", "sectors")}
        record |= {f"state_{i}": state for i, state in enumerate(states)}
        _files.save_npz(output, _FORMAT, _VERSION, record)
    elif output and not args.dry_run:
        _files.save_json(output, _FORMAT, _VERSION, record)


def _choose_space(H: SpinOperator, args: argparse.Namespace) -> tuple[SpinOperator, bool]:
    """The operator to solve, and whether to go through all its sectors."""
    if args.sector != "auto" or H.basis.sector:
        return H, False
    if args.levels == 1 and (sector := ground_sector(H._strings, H.basis.n, H.basis._levels)):
        return H._like(H.terms, sector), False
    # A checkpoint belongs to one solve, so it takes the full space.
    return H, not args.checkpoint and sectors_of(H) != [(Sector(),)]


def _largest_sector(H: SpinOperator) -> SpinOperator:
    def size(sector: Sector) -> tuple[int, int]:
        symmetry = Symmetry(sector, H.basis.n, H.basis._levels)
        return symmetry.dimension, not symmetry.is_real

    return H._like(H.terms, max((family[0] for family in sectors_of(H)), key=size))


def _dry_run(
    H: SpinOperator, args: argparse.Namespace, vectors: bool
) -> tuple[dict[str, Any], str]:
    levels = min(args.levels, H.shape[0])
    chosen = plan(H, levels, vectors, args.max_memory, bool(args.checkpoint))
    limit = _memory.budget(args.max_memory)
    fields = {
        "method": chosen.method,
        "memory_needed": chosen.needed,
        "memory_available": limit,
        "fits": chosen.needed <= limit,
    }
    needed, free = map(_memory.format_size, (chosen.needed, limit))
    verdict = "it fits" if fields["fits"] else "it does not fit"
    return fields, f"{chosen.method}: needs {needed} of memory, {free} available: {verdict}"


def _states(survey: Survey, H: SpinOperator, sectors: list[Sector]) -> list[np.ndarray]:
    """The state of each level, in the basis of its own sector."""
    columns = {
        sector: list(survey.solve(survey.restrict(H, sector), sectors.count(sector), True).states.T)
        for sector in dict.fromkeys(sectors)
    }
    return [columns[sector].pop(0) for sector in sectors]
