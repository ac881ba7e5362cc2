"""The file behind a checkpoint: an uncompressed .npz archive, replaced atomically."""

import glob
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from fastqm.core import _files

Reader = Callable[[NpzFile], str | None]
"""Looks at an open file, and returns what is wrong with it if anything is."""

_PIECE = 1 << 24


class Archive:
    """Small fields and whole vectors, in one file."""

    def __init__(self, path: Path, kind: str, version: int) -> None:
        self.path, self._kind, self._version = path, kind, version

    def load(self, check: Reader, restore: Reader) -> bool:
        """If there is a file, `check` its fields and then `restore` from it."""
        found = self.path.exists()
        if found:
            self._read(self.path, check, restore)
        self._remove_drafts()
        return found

    def save(self, fields: Mapping[str, object], vectors: Mapping[str, NDArray]) -> None:
        self._write(self.path, {**fields, **vectors})

    def _write(self, file: Path, fields: Mapping[str, object]) -> None:
        _files.save_npz(file, self._kind, self._version, fields)

    def _read(self, file: Path, *readers: Reader) -> None:
        try:
            with file.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
                problems = (read(saved) for read in (self._wrong_format, *readers))
                problem = next(filter(None, problems), None)
        except FileNotFoundError:
            problem = "is missing"
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, OSError):
            problem = f"is damaged, cut short or not a {self._kind}"
        if problem:
            problem = problem if file == self.path else f"has a part, '{file.name}', that {problem}"
            raise ValueError(
                f"checkpoint '{self.path}' {problem}; it was left as it is: "
                "name another file, or delete this one to start afresh"
            )

    def _wrong_format(self, saved: NpzFile) -> str | None:
        if str(saved["format"]) != self._kind:
            return f"is not a {self._kind}"
        if saved["version"] != self._version:
            return f"has format version {saved['version']} and needs a newer fastqm"
        return None

    def _remove_drafts(self) -> None:
        for draft in self.path.parent.glob(f"{glob.escape(self.path.name)}.????????.partial"):
            draft.unlink(missing_ok=True)  # left by a run that was killed while writing


def read_into(saved: NpzFile, name: str, vector: NDArray) -> None:
    """Read a vector without a second copy of it in memory. Its checksum is verified."""
    assert saved.zip is not None
    with saved.zip.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if (shape, dtype) != (vector.shape, vector.dtype):
            raise ValueError("unexpected array")
        raw = vector.view(np.uint8)
        for first in range(0, raw.size, _PIECE):
            raw[first : first + _PIECE] = np.frombuffer(member.read(_PIECE), np.uint8)
