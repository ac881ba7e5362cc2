"""How much memory there is, refusing jobs that exceed it, and cache-aligned allocation."""

import contextlib
import functools
import math
import numbers
import os
import re
import sys
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray

from fastqm_kernels import cpus

_ALIGNMENT = 64
_ALWAYS_FITS = 1 << 24  # not worth asking the operating system about
_CGROUPS, _MEMBERSHIP = cpus.CGROUPS, cpus.MEMBERSHIP
_OVERRIDE = "FASTQM_MAX_MEMORY"

# The files of a control group's limit and usage, and the prefix of its statistics, by version.
_CGROUP_NAMES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def capacity() -> int:
    """The physical memory, or the limit of a container or batch job if that is less."""
    limits = [limit for _, limit, _, _ in _cgroup_limits(_CGROUPS, _MEMBERSHIP)]
    return min([psutil.virtual_memory().total, *limits])


def available() -> int:
    """Bytes that can be allocated now, within the limits of a container or batch job.

    The variable FASTQM_MAX_MEMORY replaces this estimate, also for calls without a `max_memory`.
    """
    if stated := os.getenv(_OVERRIDE):
        return min(parse_size(_OVERRIDE, stated), capacity())
    return min([_free(), *_cgroup_headroom()])


def budget(max_memory: object) -> int:
    """The bytes a job may use: those available, or the user's `max_memory` if that many exist."""
    if max_memory is None:
        return available()
    return min(parse_size("max_memory", max_memory), capacity())


def require(needed: int, job: str, way_out: str, max_memory: object = None) -> None:
    """Raise MemoryError unless `needed` bytes fit."""
    if needed <= _ALWAYS_FITS and max_memory is None:
        return
    if needed <= (limit := budget(max_memory)):
        return
    if max_memory is None:
        reason = "is free"
        if needed <= capacity():
            way_out += f". If the system can free more, set max_memory or {_OVERRIDE}"
    elif limit == parse_size("max_memory", max_memory):
        reason = "is the memory limit"
    else:
        reason = "is all that this machine or container has"
    raise MemoryError(f"{job} needs {_exact(needed)} but {_exact(limit)} {reason}; {way_out}")


def parse_size(name: str, size: object) -> int:
    """Bytes, from a number or from text such as '4GiB', '500 MB' or '4G' (which is binary)."""
    value = math.nan
    if isinstance(size, str):
        match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+) *(?:([kmgt])(ib|b)?|b?)", size.lower())
        if match:
            power = "kmgt".index(match[2]) + 1 if match[2] else 0
            value = float(match[1]) * (1000 if match[3] == "b" else 1024) ** power
    elif isinstance(size, numbers.Real) and not isinstance(size, bool):
        value = float(size)
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be a number of bytes or a size such as '4GiB', got {size!r}")
    return int(value)


def format_size(size: int) -> str:
    if size >= 1024**7:
        return f"2^{math.log2(size):.0f} bytes"
    power = max(int(size).bit_length() - 1, 0) // 10
    return f"{size / 1024**power:.4g} {' KMGTPE'[power]}iB" if power else f"{size} bytes"


def empty(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Like `numpy.empty`, starting on a cache line so that no SIMD load straddles two."""
    size = math.prod(shape) if isinstance(shape, tuple) else int(shape)
    length = size * np.dtype(dtype).itemsize
    raw = np.empty(length + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + length].view(dtype).reshape(shape)


def _exact(size: int) -> str:
    return format_size(size) + (f" ({size:,} bytes)" if 1024 <= size < 1024**7 else "")


def _free() -> int:
    memory = psutil.virtual_memory()
    if sys.platform != "darwin":
        return memory.available
    # macOS keeps its memory full, and makes room on demand by compressing all that is not wired.
    movable = memory.total - getattr(memory, "wired", 0)
    return max(memory.available, movable * 3 // 4 - psutil.Process().memory_info().rss)


def _cgroup_headroom() -> list[int]:
    """Unused bytes under each control-group limit. Cached files, active or not, make way."""
    headroom = []
    for folder, limit, usage, prefix in _cgroup_limits(_CGROUPS, _MEMBERSHIP):
        with contextlib.suppress(OSError, ValueError):
            statistics = (folder / "memory.stat").read_text()
            cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", statistics, re.M)
            used = max(int((folder / usage).read_text()) - sum(map(int, cached)), 0)
            headroom.append(max(limit - used, 0))
    return headroom


@functools.cache
def _cgroup_limits(top: Path, membership: Path) -> list[tuple[Path, int, str, str]]:
    """Each limited group: its folder, its limit, its file of usage and its statistics' prefix."""
    limits = []
    for folder in cpus.control_groups("memory", top, membership):
        for name, usage, prefix in _CGROUP_NAMES:
            with contextlib.suppress(OSError, ValueError):  # no such file, or the limit is "max"
                if (limit := int((folder / name).read_text())) < 1 << 60:
                    limits.append((folder, limit, usage, prefix))
    return limits
