"""Batches of complex FFTs on FFTW, with bounded planning time and wisdom kept between runs.

pyFFTW has no wheel for some platforms. Without it, the same batches run on `scipy.fft`.
"""

import contextlib
import functools
import hashlib
import json
import math
import os
import platform
import threading
from pathlib import Path

import numpy as np
import platformdirs
from numpy.typing import NDArray

from fastqm.core import _files, _memory
from fastqm.core._vectors import reals

try:
    import pyfftw
except ImportError:
    pyfftw = None

_WORTH_TUNING = 2e8  # elements transformed, about half a second of work
_PLANNING_SECONDS = 0.3
_BATCH_BYTES = 1 << 18  # input and output stay in the level-2 cache
_IN_PLACE_BYTES = 1 << 20
_LARGEST_TUNED = 1 << 24  # bytes; beyond this a single trial would overrun the time limit
_FORMAT, _VERSION = "fastqm FFTW wisdom", 1

# FFTW's planner runs without the GIL. Wisdom must not be touched meanwhile, nor the process forked.
_PLANNER = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_PLANNER.acquire, after_in_parent=_PLANNER.release, after_in_child=_PLANNER.release
    )


class Batch:
    """`execute()` puts the forward FFT of each row of `source` in `result`, spoiling `source`.

    Both are real views whose rows are padded beyond 2 * length entries; for long rows they are
    the same array. If `two_way`, `invert()` is the unscaled way back, which spoils `result`.
    """

    def __init__(self, rows: int, length: int, dtype: np.dtype, two_way: bool = False) -> None:
        kind = np.result_type(dtype, np.complex64)
        shape = rows, (length // 8 + 1) * 8
        source = result = _memory.empty(shape, kind)
        if length * kind.itemsize < _IN_PLACE_BYTES:
            result = _memory.empty(shape, kind)
        self.source, self.result = reals(source), reals(result)
        self._arrays = source[:, :length], result[:, :length]
        self._two_way, self._until_tuning = two_way, math.inf
        if pyfftw is None:
            self.source[:] = self.result[:] = 0
            self.execute = functools.partial(_scipy_fft, *self._arrays, False)
            self.invert = functools.partial(_scipy_fft, *self._arrays[::-1], True)
            return
        _load_once(wisdom_file())
        try:
            self._plan("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
        except RuntimeError:
            self._plan("FFTW_ESTIMATE")
            if source.nbytes <= _LARGEST_TUNED:
                self._until_tuning = _WORTH_TUNING

    def count(self, executions: int) -> None:
        """Note work done; once that has earned a measured plan, make it and clear the buffers."""
        self._until_tuning -= executions * self._arrays[0].size
        if self._until_tuning <= 0:
            self._until_tuning = math.inf
            self._plan("FFTW_MEASURE")
            save_wisdom(wisdom_file())

    def _plan(self, *flags: str) -> None:
        flags = (*flags, "FFTW_DESTROY_INPUT")
        with _PLANNER:
            plan = functools.partial(pyfftw.FFTW, flags=flags, planning_timelimit=_PLANNING_SECONDS)
            self.execute = plan(*self._arrays).execute
            if self._two_way:
                self.invert = plan(*self._arrays[::-1], direction="FFTW_BACKWARD").execute
        self.source[:] = self.result[:] = 0


def _scipy_fft(source: NDArray, result: NDArray, backward: bool) -> None:
    import scipy.fft

    if backward:
        result[...] = scipy.fft.ifft(source, norm="forward", overwrite_x=True, workers=1)
    else:
        result[...] = scipy.fft.fft(source, overwrite_x=True, workers=1)


def batch_rows(lines: int, length: int, dtype: np.dtype) -> int:
    """How many of `lines` transforms to do at once: whole cache lines of a strided array."""
    per_cache_line = 32 // dtype.itemsize
    return min(lines, max(_BATCH_BYTES // (64 * length), 1) * per_cache_line)


def wisdom_file() -> Path:
    """Wisdom holds for one machine and one build of FFTW, and home folders are often shared."""
    return _wisdom_file(os.environ.get("FASTQM_CACHE_DIR"))


@functools.cache
def _wisdom_file(folder: str | None) -> Path:
    machine = _digest([platform.node(), platform.machine(), pyfftw.__version__])[:12]
    return Path(folder or platformdirs.user_cache_dir("fastqm")) / f"wisdom-{machine}.json"


def load_wisdom(path: Path) -> bool:
    """Hand the stored wisdom to FFTW, unless it is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
        if (stored["version"], stored["sha256"]) != (_VERSION, _digest(stored["wisdom"])):
            return False
        with _PLANNER:
            return any(pyfftw.import_wisdom(tuple(text.encode() for text in stored["wisdom"])))
    except (OSError, ValueError, TypeError, LookupError, AttributeError):
        return False


def save_wisdom(path: Path) -> None:
    load_wisdom(path)  # keep what other processes have learnt meanwhile
    with _PLANNER:
        wisdom = [text.decode() for text in pyfftw.export_wisdom()]
    with contextlib.suppress(OSError):  # a read-only cache only costs planning time
        path.parent.mkdir(parents=True, exist_ok=True)
        _files.save_json(path, _FORMAT, _VERSION, {"wisdom": wisdom, "sha256": _digest(wisdom)})


_load_once = functools.cache(load_wisdom)


def _digest(texts: list[str]) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()
