"""The hardware and software that a measurement was taken on, and what it can hold."""

import contextlib
import importlib.metadata
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import psutil
import threadpoolctl

import fastqm as fq
from fastqm.bench import _instructions
from fastqm.core import _memory
from fastqm.solvers._methods import choose
from fastqm.solvers._problem import Problem

_PACKAGES = "numpy scipy numba pyfftw quspin qutip ducc0 qulacs qsimcirq pywigxjpf"


def describe() -> dict[str, Any]:
    versions = {"fastqm": fq.__version__, "Python": platform.python_version()}
    for name in _PACKAGES.split():
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    libraries = [info for info in threadpoolctl.threadpool_info() if info["user_api"] == "blas"]
    return {
        "processor": f"{_processor()} ({llvmlite.binding.get_host_cpu_name()})",
        "instructions": _instructions.in_use(),
        "native_instructions": _instructions.native(),
        "threads": fq.get_threads(),
        "memory": psutil.virtual_memory().total,
        "system": f"{platform.system()} {platform.machine()}",
        "blas": sorted(
            {f"{i['internal_api']} {i.get('architecture', '')}".strip() for i in libraries}
        ),
        "versions": versions,
    }


def is_limited(machine: dict[str, Any]) -> bool:
    """Whether the kernels were held to narrower instructions than the processor has."""
    return bool(machine["instructions"] != machine["native_instructions"])


def summary(machine: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    instructions = machine["instructions"]
    if is_limited(machine):
        instructions = f"limited to {instructions}"
    return (
        f"{machine['processor']}, {instructions}, {machine['threads']} threads, "
        f"{_memory.format_size(machine['memory'])}, {machine['system']}, "
        f"BLAS: {', '.join(machine['blas'])}.\n{versions}."
    )


def largest_chains() -> list[dict[str, Any]]:
    """For each kind of ring, the most sites whose ground state fits in the free memory."""
    kinds: dict[str, tuple[Callable[[int], fq.SpinOperator], int]] = {
        "spin 1/2, full space": (partial(fq.ising, b=1), 1),
        "spin 1/2, full space, single precision": (partial(fq.ising, b=1, dtype="float32"), 1),
        "Ising, all symmetries": (partial(fq.ising, b=1, sector="ground"), 1),
        "Heisenberg, all symmetries": (partial(fq.heisenberg, sector="ground"), 2),
        "spin-1 Heisenberg, all symmetries": (partial(fq.heisenberg, spin=1, sector="ground"), 2),
    }
    return [
        {"chain": name, "energy": _most_sites(*kind, False), "state": _most_sites(*kind, True)}
        for name, kind in kinds.items()
    ]


def _most_sites(model: Callable[[int], fq.SpinOperator], step: int, vectors: bool) -> int:
    n, free = 12, _memory.available()
    while choose(Problem(model(n + step), 1, vectors)).needed <= free:
        n += step
    return n


def _processor() -> str:
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line for line in lines if line.startswith("model name")).split(": ", 1)[1]
    return platform.processor() or platform.machine()
