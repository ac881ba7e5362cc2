"""Vectors in files, for when memory holds only some of them."""

import contextlib
import errno
import mmap
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.core._memory import format_size
from fastqm.core._space import VectorSpace

PIECE = 1 << 20
"""The bytes of the buffer through which two vectors trade places."""

_BYTES_PER_SECOND = 1e11  # of mapped files, for each second between two releases of their pages
_PAUSES = 0.001, 0.05  # the least and the most seconds between them


class DiskSpace(VectorSpace):
    """The first `in_memory` vectors that are allocated lie in memory, and the others in `folder`.

    Those are mapped into the address space, so kernels see ordinary arrays, which are fast as long
    as they are read in order. Their files have no names, and so vanish however the process ends.
    """

    def __init__(self, dimension: int, folder: Path, in_memory: int) -> None:
        super().__init__(dimension)
        self._folder, self._in_memory = folder, in_memory
        self._mapped: list[tuple[weakref.ref[mmap.mmap], range]] = []

    def allocate(self, count: int, dtype: DTypeLike) -> NDArray:
        if count <= self._in_memory:
            self._in_memory -= count
            return super().allocate(count, dtype)
        length = count * self.size * np.dtype(dtype).itemsize
        with tempfile.TemporaryFile(dir=self._folder) as file:
            _reserve(file, length)
            mapping = mmap.mmap(file.fileno(), length)  # which keeps the file open by itself
        rows = np.frombuffer(mapping, dtype).reshape(count, self.size)
        addresses = range(rows.ctypes.data, rows.ctypes.data + length)
        self._mapped.append((weakref.ref(mapping), addresses))
        return rows

    def exchange(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        if not any(y.ctypes.data in addresses for _, addresses in self._mapped):
            return y, x
        step = min(PIECE // x.itemsize, x.size // 8 + 1)
        for first in range(0, x.size, step):
            piece = slice(first, first + step)
            x[piece], y[piece] = y[piece], x[piece].copy()
        return x, y

    @contextlib.contextmanager
    def releasing(self) -> Iterator[None]:
        """Keep handing the files' pages back to the system, which does so itself on Windows.

        Nothing is lost by that. Otherwise they would count as this process's memory, and the
        system might swap out the vector that is read at random to make room for them.
        """
        finished = threading.Event()

        def release() -> None:
            total = 0
            while not finished.wait(float(np.clip(total / _BYTES_PER_SECOND, *_PAUSES))):
                total = sum(len(addresses) for _, addresses in self._mapped)
                for reference, _ in self._mapped:
                    if (mapping := reference()) is not None:
                        mapping.madvise(mmap.MADV_DONTNEED)

        if hasattr(mmap, "MADV_DONTNEED"):
            threading.Thread(target=release, name="fastqm scratch", daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def scratch_folder(name: str, path: object) -> Path:
    """Check that files can be made there."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a folder, got {path!r}")
    folder = Path(path).expanduser()
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"{name} must be a folder that exists and can be written, but '{folder}' gives: "
            f"{error.strerror}"
        ) from None
    return folder


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def require_disk(needed: int, folder: Path, job: str) -> None:
    if needed > (free := free_bytes(folder)):
        raise OSError(
            errno.ENOSPC,
            f"{job} needs {format_size(needed)} of disk in '{folder}' but {format_size(free)} is "
            "free; make room, or name a folder on a larger disk",
        )


def _reserve(file: IO[bytes], length: int) -> None:
    """Claim the blocks now: a write to a mapped file that finds the disk full kills the process."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fileno(), 0, length)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise
        else:
            return
    for first in range(0, length, PIECE):
        file.write(bytes(min(PIECE, length - first)))
    file.flush()
