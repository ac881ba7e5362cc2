"""Write what the installed fastqm promises into a folder. See README.md."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import fastqm as fq
from fastqm.cli import main
from released import cases, surface


def interrupt(case, file, **split):
    """Solve, and press Ctrl-C after two thirds of the products."""
    model, settings, options, _ = case
    H = model(**settings, **split)
    with tempfile.TemporaryDirectory() as scratch:
        whole = Path(split["comm"].bcast(scratch) if split else scratch, "whole")
        left, apply = 2 * fq.eigensolve(H, checkpoint=whole, **options).matvecs // 3, H._apply
        if split:
            split["comm"].barrier()

    def counting(*arguments):
        nonlocal left
        if (left := left - 1) == 0:
            signal.raise_signal(signal.SIGINT)
        return apply(*arguments)

    H._apply = counting
    with contextlib.suppress(KeyboardInterrupt):
        fq.eigensolve(H, checkpoint=file, **options)


def orders(scratch):
    return {
        "sectors": {name: cases.fingerprint(*case) for name, case in cases.SECTORS.items()},
        "seeds": {
            name: _first_random(cases.vectors_seen(*case, scratch / name))
            for name, case in cases.SEEDS.items()
        },
    }


def _first_random(seen):
    """A checkpointed solve multiplies its first random vector twice: to probe H, and to start."""
    return next(vector for i, vector in enumerate(seen) if _among(vector, seen[i + 1 :]))


def _among(vector, others):
    return any(
        max(abs(a - b) for a, b in zip(vector, other, strict=True)) < 1e-6 for other in others
    )


def record(folder, scratch):
    def missing(name):
        return not (folder / name).exists()

    for name, describe in ("surface", surface.describe), ("orders", lambda: orders(scratch)):
        if missing(f"{name}.json"):
            (folder / f"{name}.json").write_text(_as_lines(describe()), encoding="utf-8")
    for name in filter(missing, cases.COMMANDS):
        main(cases.arguments(name, scratch))
        shutil.copyfile(scratch / name, folder / name)
    for name, case in cases.CHECKPOINTS.items():
        if missing(f"{name}.ckpt"):
            interrupt(case, folder / f"{name}.ckpt")
    for name in cases.SPLIT_CHECKPOINTS:
        if missing(f"{name}.ckpt"):
            command = "mpiexec", "-n", "2", sys.executable, "-m", "released.record", folder, name
            subprocess.run(command, check=True)


def _as_lines(sections):
    """JSON with one line for each entry of each section."""
    parts = []
    for title, section in sections.items():
        if isinstance(section, dict):
            lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
            parts.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
        else:
            parts.append(f'"{title}": {json.dumps(section)}')
    return "{" + ",\n".join(parts) + "}\n"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(exist_ok=True)
    if len(sys.argv) > 2:  # as one of the ranks
        from mpi4py import MPI

        stem = sys.argv[2]
        interrupt(cases.SPLIT_CHECKPOINTS[stem], target / f"{stem}.ckpt", comm=MPI.COMM_WORLD)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            record(target, Path(temporary))
