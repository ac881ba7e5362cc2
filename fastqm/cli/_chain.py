"""What `fastqm chain` reads, prints and saves."""

import argparse
import contextlib
import time
from pathlib import Path

from numpy.typing import NDArray

from fastqm import plot
from fastqm.analysis._job import Estimate, Job, saved_dimension
from fastqm.cli import _figure, _lattice
from fastqm.core import _checks, _disk, _files, _memory, _text
from fastqm.distributed._mpi import Communicator, ranks_of, start_mpi
from fastqm.sectors._sector import format_version

_FORMAT = "fastqm chain"
_MOST_RANKS = 1 << 20
_Record = dict[str, object]


def run(args: argparse.Namespace) -> None:
    ranks = ranks_of(start_mpi().COMM_WORLD) if args.mpi else None
    leads = ranks is None or ranks.rank == 0
    if args.field is None and args.model == "ising":
        raise ValueError("ising needs --field; the critical point is --field 1")
    if args.ranks is not None and not args.dry_run:
        raise ValueError("--ranks goes with --dry-run; to run, use mpiexec -n COUNT and --mpi")
    if args.scratch is not None and (args.mpi or args.ranks is not None):
        raise ValueError("--scratch does not combine with MPI; use more ranks instead")
    with ranks.together() if ranks else contextlib.nullcontext():
        output = args.output and _files.writable("--output", args.output, (".json", ".npz"))
        checkpoint = args.checkpoint and _files.writable("--checkpoint", args.checkpoint)
        if output and checkpoint and output.resolve() == checkpoint.resolve():
            raise ValueError("--output would overwrite --checkpoint; name two files")
        picture = _figure.target(args.plot, args.checkpoint)
    options, began = _lattice.solver_options(args), time.perf_counter()
    H = _lattice.build(args, args.field or 0.0)
    resumed = saved_dimension(checkpoint) if checkpoint and leads else None
    job = Job(
        H,
        _checks.integer("--levels", args.levels, 1, H.shape[0]),
        {**options, "energy_tol": args.energy_tol, "scratch": args.scratch},
        vectors=bool(output) and output.suffix.lower() == ".npz",
        symmetries=args.sector == "auto",
        checkpoint=checkpoint or None,
        resumed=ranks.gather(resumed)[0] if ranks else resumed,
    )
    count = ranks.size if ranks else None
    if args.ranks is not None:
        count = _checks.integer("--ranks", args.ranks, 1, _MOST_RANKS)
    record, text = _problem(args, job, count)

    if args.dry_run:
        fields, report = _dry_run(job.estimate(count, ranks), count, args)
        record |= fields
    else:
        levels, method, states, result = job.run(ranks, "--levels")
        seconds = time.perf_counter() - began
        record |= vars(levels) | {"method": method, "seconds": seconds}
        record["sectors"] = [sector.labels() for sector in levels.sectors]
        if args.energy_tol is not None:  # over several sectors, each residual bounds its error
            record["energy_errors"] = levels.residuals if result is None else result.energy_errors
        table = levels if result is None else str(result).rpartition("\n")[0]
        report = f"{table}\n{method}: {levels.matvecs} products with H in {seconds:.2f} s"

    if leads:
        print(_files.to_json(record) if args.json else f"{text}\n{report}", flush=True)
    if output and not args.dry_run:
        _save(output, format_version(levels.sectors), record, states, ranks)
    if picture and not args.dry_run and leads:
        with _figure.drawing(picture, text.partition("\n")[0]) as ax:
            plot.spectrum(levels, H.basis.n, ax=ax)


def _problem(args: argparse.Namespace, job: Job, count: int | None) -> tuple[_Record, str]:
    """What is solved, as fields and as two lines."""
    basis, field = job.H.basis, args.field or 0.0
    record: _Record = {
        "model": args.model,
        "sites": basis.n,
        "spin": basis.spin,
        "field": field,
        "terms": repr(job.H.terms),
        "sector": "all" if job.every_sector else basis.sector and basis.sector.labels(),
        "dimension": job.dimension,
    }
    space = (
        "all sectors, the largest of" if job.every_sector else f"{basis.sector or 'full space'},"
    )
    sites = f"{basis.n} sites of" if args.lattice is None else f"{job.H.lattice},"
    text = f"{args.model}, {sites} spin {basis.spin:g}, field {field:g}\n"
    text += f"{space} dimension {job.dimension:,}"
    if args.lattice is not None:
        record["lattice"] = str(job.H.lattice)
    if count is not None:
        record["ranks"] = count
        text += f", on {count} ranks"
    return record, text


def _dry_run(plan: Estimate, count: int | None, args: argparse.Namespace) -> tuple[_Record, str]:
    fields: _Record = {
        "method": plan.method,
        "memory_needed": plan.needed,
        "memory_available": plan.available,
        "disk_needed": plan.disk,
        "estimated_seconds": plan.seconds,
        "fits": plan.needed <= plan.available,
    }
    disk = ""
    if plan.disk:
        room = _disk.free_bytes(Path(args.scratch).expanduser())
        fields |= {"disk_available": room, "fits": fields["fits"] and plan.disk <= room}
        disk = f", and {_memory.format_size(plan.disk)} of disk, {_memory.format_size(room)} free"
    needed, free = map(_memory.format_size, (plan.needed, plan.available))
    verdict = "it fits" if fields["fits"] else "it does not fit"
    each = "" if count is None else " per rank"
    report = f"{plan.method}: needs {needed} of memory{each}, {free} available{disk}: {verdict}"
    if count is None and not fields["fits"] and args.scratch is None:
        report += "; with --scratch FOLDER, memory holds only one vector"
    if count is not None and plan.exchanged is not None:
        if args.max_memory is None and not args.mpi:
            report += " on this machine (--max-memory sets what each rank has)"
        fields["bytes_per_step"] = plan.exchanged
        everyone, one = map(_memory.format_size, (plan.exchanged, plan.exchanged // count))
        report += f"\neach step exchanges about {everyone}, or {one} per rank"
    return fields, f"{report}\none solve takes very roughly {_text.duration(plan.seconds)}"


def _save(
    output: Path, version: int, record: _Record, states: list[NDArray], ranks: Communicator | None
) -> None:
    """With MPI, each rank's parts of the states go to a file of their own."""
    leads = ranks is None or ranks.rank == 0
    if not states:
        if leads:
            _files.save_json(output, _FORMAT, version, record)
        return
    record = record | {name: _files.to_json(record[name]) for name in ("sector", "sectors")}
    named = {f"state_{i}": state for i, state in enumerate(states)}
    if ranks:
        with ranks.together():
            part = output.with_suffix(f".rank{ranks.rank}{output.suffix}")
            _files.save_npz(part, _FORMAT, version, record | {"rank": ranks.rank} | named)
        named = {}
    if leads:
        _files.save_npz(output, _FORMAT, version, record | named)
