"""How much memory there is, refusing jobs that exceed it, and cache-aligned allocation."""

import contextlib
import functools
import math
import numbers
import re
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64
_ALWAYS_FITS = 1 << 24  # not worth asking the operating system about
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available() -> int:
    """Bytes that can be allocated now, within the limits of a container or batch job."""
    return min([psutil.virtual_memory().available, *_cgroup_headroom()])


def budget(max_memory: Any) -> int:
    """The bytes a job may use: those available, capped by the user's `max_memory`."""
    if max_memory is None:
        return available()
    return min(available(), parse_size("max_memory", max_memory))


def require(needed: int, job: str, way_out: str, max_memory: Any = None) -> None:
    """Raise MemoryError unless `needed` bytes fit."""
    if needed <= _ALWAYS_FITS and max_memory is None:
        return
    if needed > (limit := budget(max_memory)):
        capped = max_memory is not None and limit == parse_size("max_memory", max_memory)
        raise MemoryError(
            f"{job} needs {_exact(needed)} but {_exact(limit)} "
            f"{'is the memory limit' if capped else 'is free'}; {way_out}"
        )


def parse_size(name: str, size: Any) -> int:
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


def _cgroup_headroom() -> list[int]:
    """Unused bytes under each Linux control-group limit that applies to this process."""
    headroom = []
    for folder, limit, usage, cache in _cgroup_limits(_CGROUPS, _MEMBERSHIP):
        with contextlib.suppress(OSError, ValueError):
            idle = re.search(rf"^{cache} (\d+)", (folder / "memory.stat").read_text(), re.M)
            used = int((folder / usage).read_text()) - (int(idle[1]) if idle else 0)
            headroom.append(max(limit - used, 0))
    return headroom


@functools.cache
def _cgroup_limits(top: Path, membership: Path) -> list[tuple[Path, int, str, str]]:
    """Each limited group: its folder, its limit, and what it calls usage and droppable cache."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return []
    limits = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers == "":
            root, names = top, ("memory.max", "memory.current", "inactive_file")
        elif "memory" in controllers.split(","):
            root = top / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (root / level for level in (group, *group.parents)):
            with contextlib.suppress(OSError, ValueError):  # no such group, or the limit is "max"
                if (limit := int((folder / names[0]).read_text())) < 1 << 60:
                    limits.append((folder, limit, *names[1:]))
    return limits
